//! A network on a ring.
//!
//! The nodes are evenly spaced in height, down the right side and up the left, so that level labels
//! never overlap however many there are.

use super::scene::{Align, Colour, Point, Scene, Style};
use crate::text::significant;

/// The width of the heaviest edge.
const WIDEST: f64 = 13.0;

pub(crate) struct Node<'a> {
    pub(crate) label: &'a str,
    /// Its place among the classes.
    pub(crate) class: Option<usize>,
}

pub(crate) struct Ring<'a> {
    /// Clockwise from the top.
    pub(crate) nodes: Vec<Node<'a>>,
    pub(crate) classes: &'a [&'a str],
    /// The weight that gets the widest line, in every network of the ring.
    pub(crate) heaviest: f64,
}

impl Ring<'_> {
    /// `edges` holds two places on the ring and a weight, the strongest first.
    pub(crate) fn draw(&self, title: &str, edges: &[(usize, usize, f64)], note: &str) -> Scene {
        let mut scene = Scene::titled(title);
        scene.series_legend(self.classes);
        let per_side = self.nodes.len().div_ceil(2);
        let band = scene.band((per_side as f64 * 46.0).max(1100.0) + 40.0);
        let label_room = Style::SMALL.widest(self.nodes.iter().map(|node| node.label)).min(480.0);
        let (centre, height) = (band.centre(), band.height() / 2.0 - 20.0);
        let width = (band.width() / 2.0 - label_room - 30.0).min(height);
        let place = |index: usize| -> Point {
            let (side, step) =
                if index < per_side { (1.0, index) } else { (-1.0, index - per_side) };
            let down = side * ((step as f64 + 0.5) / per_side as f64 * 2.0 - 1.0);
            (centre.0 + side * width * (1.0 - down * down).sqrt(), centre.1 + height * down)
        };
        for &(from, to, weight) in edges.iter().rev() {
            let strength = weight.abs() / self.heaviest;
            let colour = Colour::diverging((0.3 + 0.7 * strength).copysign(weight));
            scene.line(
                arc(place(from), place(to), centre),
                colour,
                (WIDEST * strength).round().max(2.0) as u32,
            );
        }
        for (index, node) in self.nodes.iter().enumerate() {
            let (x, y) = place(index);
            scene.dot(
                (x, y),
                14,
                node.class.map_or(Colour::INK.towards(Colour::WHITE, 0.2), Colour::series),
            );
            let (offset, align) =
                if index < per_side { (26.0, Align::Start) } else { (-26.0, Align::End) };
            scene.text((x + offset, y), node.label, Style::SMALL.aligned(align), label_room);
        }
        if !edges.is_empty() {
            self.draw_key(&mut scene);
        }
        scene.footnote(note);
        scene
    }

    fn draw_key(&self, scene: &mut Scene) {
        let key = scene.band(60.0);
        let y = key.centre().1;
        scene.text((key.left, y), "Partial correlation", Style::LABEL.aligned(Align::Start), 340.0);
        for (index, share) in [1.0, 0.5, -0.5, -1.0_f64].into_iter().enumerate() {
            let x = key.left + 370.0 + 290.0 * index as f64;
            scene.line(
                [(x, y), (x + 80.0, y)],
                Colour::diverging((0.3 + 0.7 * share.abs()).copysign(share)),
                (WIDEST * share.abs()).round() as u32,
            );
            scene.text(
                (x + 95.0, y),
                &significant(share * self.heaviest).replace('-', "−"),
                Style::SMALL.aligned(Align::Start),
                180.0,
            );
        }
    }
}

/// Bent towards the centre, so that edges between neighbours do not lie along the ring.
fn arc(from: Point, to: Point, centre: Point) -> Vec<Point> {
    const STEPS: u32 = 16;
    let bend = (0.1 + (to.0 - from.0).hypot(to.1 - from.1) / 700.0).min(0.8);
    let along = |a: f64, b: f64, c: f64, t: f64| {
        let control = a.midpoint(b) + bend * (c - a.midpoint(b));
        (1.0 - t).powi(2) * a + 2.0 * t * (1.0 - t) * control + t * t * b
    };
    let steps = (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS));
    steps.map(|t| (along(from.0, to.0, centre.0, t), along(from.1, to.1, centre.1, t))).collect()
}
