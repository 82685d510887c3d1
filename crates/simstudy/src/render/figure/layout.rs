//! Where the nodes of a network go: by forces, and then moved apart until none overlaps another.
//!
//! The positions x minimise ½ Σ wᵢⱼ‖xᵢ − xⱼ‖² + ½ Σ ‖xᵢ‖² − Σ log ‖xᵢ − xⱼ‖, over pairs and nodes. Each
//! link's w is divided by the root of its ends' total weights, so that a dense module is drawn no more
//! tightly than a sparse one.

use std::f64::consts::TAU;

use msfax_core::stats::pairs;
use rand::RngExt;

use super::axis::extent;

/// About the sum of a node's w. Modules then fill 1/(1 + PULL) of the area.
const PULL: f64 = 2.5;
const SPARE: i32 = 5;
/// The least and the most height that the linked nodes take, unless they need more.
const HEIGHTS: (i32, i32) = (2400, 5400);
const STARTS: u64 = 6;
const STEPS: u32 = 250;

/// Two nodes, and a weight that is not negative.
pub(super) type Link = (usize, usize, f64);
type Point = [f64; 2];

/// The centres of boxes of these `sizes`, within `width`. Those with links take [`SPARE`] times their own area, and
/// the others follow in rows. Where two want one place, the earlier in `order` keeps it.
pub(super) fn arrange(
    sizes: &[(i32, i32)],
    order: &[usize],
    links: &[Link],
    width: i32,
) -> Vec<(i32, i32)> {
    let is_linked = |&node: &usize| links.iter().any(|link| link.0 == node || link.1 == node);
    let linked: Vec<usize> = order.iter().copied().filter(is_linked).collect();
    let mut places = vec![0; sizes.len()];
    for (place, &node) in linked.iter().enumerate() {
        places[node] = place;
    }
    let linked_sizes = Vec::from_iter(linked.iter().map(|&node| sizes[node]));
    let renumbered = Vec::from_iter(links.iter().map(|&(a, b, w)| (places[a], places[b], w)));
    let area: i32 = linked_sizes.iter().map(|(width, height)| width * height).sum();
    let height = (SPARE * area / width).clamp(HEIGHTS.0, HEIGHTS.1);
    let spread = spread(&linked_sizes, &renumbered, (width, height));
    let mut centres = Vec::from_iter(places.iter().map(|&place| spread.get(place).copied()));

    let bottoms = spread.iter().zip(&linked_sizes).map(|(centre, size)| centre.1 + 3 * size.1 / 4);
    let top = bottoms.fold(0, i32::max);
    let loose = Vec::from_iter((0..sizes.len()).filter(|node| !is_linked(node)));
    let cell_width = loose.iter().map(|&node| sizes[node].0).fold(1, i32::max);
    let cell_height = loose.iter().map(|&node| sizes[node].1).fold(1, i32::max);
    let columns = (width / cell_width).max(1);
    for (node, index) in loose.into_iter().zip(0..) {
        let x = index % columns * cell_width + cell_width / 2;
        centres[node] = Some((x, top + index / columns * cell_height + cell_height / 2));
    }
    centres.into_iter().flatten().collect()
}

/// The centres of the linked nodes' boxes: within `width` and, if they fit there, within `height`.
fn spread(sizes: &[(i32, i32)], links: &[Link], (width, height): (i32, i32)) -> Vec<(i32, i32)> {
    let springs = springs(sizes.len(), links);
    let settled = (0..STARTS).map(|start| settle(sizes.len(), &springs, start));
    let best = settled.min_by(|a, b| energy(a, &springs).total_cmp(&energy(b, &springs)));
    let points = levelled(best.unwrap_or_default());
    let ranges =
        [0, 1].map(|axis| extent(points.iter().map(|point| point[axis])).unwrap_or_default());

    let mut centres: Vec<Option<(i32, i32)>> = vec![None; sizes.len()];
    for node in 0..sizes.len() {
        let (box_width, box_height) = sizes[node];
        let stretch = |axis: usize, room: i32, length: i32| {
            let (low, high) = ranges[axis];
            let share =
                if high - low > 1e-3 { (points[node][axis] - low) / (high - low) } else { 0.5 };
            length / 2 + (share * f64::from(room - length)) as i32
        };
        let is_free = |&(distance, (x, y)): &(i32, (i32, i32))| {
            let is_inside = (box_width / 2..=width - box_width / 2).contains(&x)
                && y >= box_height / 2
                && (y <= height - box_height / 2 || distance > height);
            let is_apart = |(other, size): (&Option<(i32, i32)>, &(i32, i32))| {
                other.is_none_or(|(a, b)| {
                    2 * (x - a).abs() >= box_width + size.0
                        || 2 * (y - b).abs() >= box_height + size.1
                })
            };
            is_inside && centres.iter().zip(sizes).all(is_apart)
        };
        let wanted = (stretch(0, width, box_width), stretch(1, height, box_height));
        centres[node] = around(wanted).find(is_free).map(|(_, centre)| centre);
    }
    centres.into_iter().flatten().collect()
}

/// Points on ever wider circles, each with its distance.
fn around((x, y): (i32, i32)) -> impl Iterator<Item = (i32, (i32, i32))> {
    const STEP: i32 = 16;
    const DIRECTIONS: u32 = 48;
    (0..).map(|ring| ring * STEP).flat_map(move |distance| {
        (0..DIRECTIONS).map(move |direction| {
            let (sin, cos) = (TAU * f64::from(direction) / f64::from(DIRECTIONS)).sin_cos();
            let reach = |share: f64| (f64::from(distance) * share).round() as i32;
            (distance, (x + reach(cos), y + reach(sin)))
        })
    })
}

/// The links that have a weight, each with its w of the energy.
fn springs(nodes: usize, links: &[Link]) -> Vec<Link> {
    let mut totals = vec![0.0; nodes];
    for &(a, b, weight) in links {
        totals[a] += weight;
        totals[b] += weight;
    }
    let real = links.iter().filter(|link| link.2 > 0.0);
    real.map(|&(a, b, weight)| (a, b, PULL * weight / totals[a].sqrt() / totals[b].sqrt()))
        .collect()
}

/// The vector from the point `b` to the point `a`, and its squared length, which is never quite 0.
fn gap(points: &[Point], a: usize, b: usize) -> (Point, f64) {
    let [x, y] = [0, 1].map(|axis| points[a][axis] - points[b][axis]);
    ([x, y], x * x + y * y + 1e-9)
}

fn energy(points: &[Point], springs: &[Link]) -> f64 {
    let pulled: f64 = springs.iter().map(|&(a, b, w)| w * gap(points, a, b).1).sum();
    let pushed: f64 = pairs(points.len()).map(|(a, b)| gap(points, a, b).1.ln()).sum();
    0.5 * (pulled + points.iter().map(|[x, y]| x * x + y * y).sum::<f64>() - pushed)
}

/// Descends the energy from a seeded start, by steps that shrink to nothing.
fn settle(nodes: usize, springs: &[Link], start: u64) -> Vec<Point> {
    let mut rng = crate::base::random::stream("layout", &[start]);
    let radius = (nodes as f64).sqrt();
    let mut points: Vec<Point> =
        (0..nodes).map(|_| [(); 2].map(|()| rng.random_range(-radius..radius))).collect();
    for step in 0..STEPS {
        let mut forces: Vec<Point> =
            points.iter().map(|point| point.map(|coordinate| -coordinate)).collect();
        let mut push = |a: usize, b: usize, along: Point, strength: f64| {
            for axis in 0..2 {
                forces[a][axis] += strength * along[axis];
                forces[b][axis] -= strength * along[axis];
            }
        };
        for (a, b) in pairs(nodes) {
            let (along, squared) = gap(&points, a, b);
            push(a, b, along, 1.0 / squared);
        }
        for &(a, b, w) in springs {
            push(a, b, gap(&points, a, b).0, -w);
        }
        let longest = 0.3 * radius * (1.0 - f64::from(step) / f64::from(STEPS)).powi(2);
        for (point, [x, y]) in points.iter_mut().zip(forces) {
            let rate = (longest / x.hypot(y)).min(0.2);
            *point = [point[0] + rate * x, point[1] + rate * y];
        }
    }
    points
}

/// The points, turned about the origin so that they spread most from left to right.
fn levelled(points: Vec<Point>) -> Vec<Point> {
    let moment = |a: usize, b: usize| points.iter().map(|point| point[a] * point[b]).sum::<f64>();
    let (sin, cos) = (0.5 * (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1))).sin_cos();
    points.iter().map(|[x, y]| [cos * x + sin * y, cos * y - sin * x]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modules_lie_apart_and_no_boxes_overlap() {
        for (nodes, label) in [(4, 400), (12, 900), (63, 450), (100, 450), (100, 1600)] {
            // The odd nodes are one module, and the even ones another.
            let links: Vec<Link> =
                pairs(nodes).filter(|(a, b)| a % 2 == b % 2).map(|(a, b)| (a, b, 1.0)).collect();
            // Seven more have no link.
            let sizes = vec![(label, 200); nodes + 7];
            let order = Vec::from_iter(0..nodes + 7);
            let centres = arrange(&sizes, &order, &links, 4900);
            assert_eq!(centres, arrange(&sizes, &order, &links, 4900));
            for (a, b) in pairs(nodes + 7).map(|(a, b)| (centres[a], centres[b])) {
                assert!((a.0 - b.0).abs() >= label || (a.1 - b.1).abs() >= 200);
            }
            let across = label / 2..=4900 - label / 2;
            assert!(centres.iter().all(|&(x, y)| across.contains(&x) && y >= 100));
            // The last case cannot fit, and may only overflow.
            if label < 1600 {
                let is_left = |node: usize| centres[node].0 < 2450;
                let is_with_module = |node| is_left(node) == (is_left(0) == (node % 2 == 0));
                assert!((0..nodes).all(is_with_module), "{nodes}");
                assert!(centres[..nodes].iter().all(|&(_, y)| y <= HEIGHTS.1 - 100));
            }
        }
    }
}
