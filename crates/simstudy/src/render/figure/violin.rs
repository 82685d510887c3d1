//! Violins of a metric, in panels that share one scale. The scale is broken where that makes their shapes readable.

use std::ops::Range;

use msfax_core::stats::quantile;
use plotters::prelude::Color;

use super::axis::{Axis, extent, padded};
use super::canvas::{self, Frame};
use super::font::{Font, signed};
use super::look::{INK, Look, Series};
use super::plot::{GAP, Panels, Plot, label_below, label_groups};
use crate::base::error::Result;
use crate::base::text::{fixed, significant};

/// The least width of a violin's place, in which its name can still be read.
const NARROWEST: i32 = 70;
/// About the width of the vertical axis's title and labels.
const AXIS_ROOM: i32 = 400;
const MOST_BREAKS: usize = 2;

/// What marks the middle of each violin.
#[derive(Clone, Copy)]
pub(crate) struct Centre {
    /// Such as "median".
    pub(crate) name: &'static str,
    /// Computes it from values in rising order.
    pub(crate) of: fn(&[f64]) -> Option<f64>,
}

pub(crate) struct Panel<'a> {
    pub(crate) title: String,
    pub(crate) groups: Vec<Group<'a>>,
}

pub(crate) struct Group<'a> {
    /// If no group of a figure has a label, each violin is labelled with its median or mean.
    pub(crate) label: String,
    pub(crate) violins: Vec<Violin<'a>>,
}

/// A violin's place among the series, and its values in rising order.
type Violin<'a> = (usize, &'a [f64]);

fn violins<'a>(groups: &[Group<'a>]) -> impl Iterator<Item = Violin<'a>> {
    groups.iter().flat_map(|group| group.violins.iter().copied())
}

pub(crate) fn draw(
    frame: Frame,
    title: &str,
    axis_title: &str,
    series: &[Series],
    panels: &[Panel<'_>],
    centre: Centre,
    note: &str,
) -> Result<String> {
    // A panel with more violins than a row can name goes on in further panels.
    let room = frame.width() - AXIS_ROOM;
    let mut parts = Vec::new();
    for panel in panels {
        let largest = panel.groups.iter().map(|group| group.violins.len()).fold(1, usize::max);
        let groups = ((room / NARROWEST) as usize / largest).max(1);
        parts.extend(panel.groups.chunks(groups).map(|groups| (panel.title.as_str(), groups)));
    }
    let fullest = parts.iter().map(|(_, groups)| violins(groups).count()).fold(1, usize::max);
    let fitting = (room + GAP) / (fullest as i32 * NARROWEST + GAP);
    let rows = parts.len().div_ceil((fitting.max(1) as usize).min(frame.panels_across())).max(1);

    let samples = parts.iter().flat_map(|(_, groups)| violins(groups)).map(|violin| violin.1);
    let stretches = stretches(&Vec::from_iter(samples));
    let height = (3800 / rows as i32).clamp(950, 2000);
    let y = Axis::broken(&stretches, height / stretches.len() as i32 / 150);
    let layout = Panels::new(y, axis_title, parts.len().div_ceil(rows).max(1), height);
    let largest = stretches.iter().map(|range| range.end.max(-range.start)).fold(0.0, f64::max);
    let has_usual_units = (0.1..1000.0).contains(&largest);
    let centre_label = |values: &[f64]| match (centre.of)(values) {
        Some(value) if has_usual_units => signed(&fixed(value, 3)),
        Some(value) => signed(&significant(value)),
        None => "none".to_owned(),
    };
    let has_groups =
        panels.iter().flat_map(|panel| &panel.groups).any(|group| !group.label.is_empty());

    canvas::draw(frame, title, |canvas| {
        for row in parts.chunks(layout.across) {
            let names = axes(row, |(index, _)| series[index].label.clone());
            let titled = Vec::from_iter(row.iter().map(|(title, _)| *title).zip(&names));
            let plots = layout.draw_row(canvas, &titled);
            if !has_groups {
                let centres = axes(row, |(_, values)| centre_label(values));
                let band = label_below(canvas, plots.iter().zip(&centres));
                let first = band.in_line_with(&plots[0].area);
                Font::SMALL.muted().right().put(&first, centre.name, (-30, 70));
            }
            label_below(canvas, plots.iter().zip(&names));
            if has_groups {
                let sizes = row.iter().map(|(_, groups)| {
                    Vec::from_iter(
                        groups.iter().map(|group| (group.violins.len(), group.label.clone())),
                    )
                });
                label_groups(canvas, &Vec::from_iter(plots.iter().zip(sizes)), plots.len());
            }
            for (plot, (_, groups)) in plots.iter().zip(row) {
                for (place, (index, values)) in violins(groups).enumerate() {
                    if let Some(middle) = (centre.of)(values) {
                        draw_violin(plot, place, values, middle, series[index].look);
                    }
                }
            }
        }
        let broken =
            if stretches.len() > 1 { ", whose scale changes at each dashed line" } else { "" };
        let name = centre.name;
        canvas.footnote(
            format!(
                "Markers and bars are at the {name}s. All panels share one axis{broken}. {note}"
            )
            .trim_end(),
        );
        Ok(())
    })
}

/// For each panel of a row, an axis with a label for each violin.
fn axes(row: &[(&str, &[Group<'_>])], label: impl Fn(Violin<'_>) -> String) -> Vec<Axis> {
    let labels = |groups| Vec::from_iter(violins(groups).map(&label));
    row.iter().map(|(_, groups)| Axis::columns(&labels(groups))).collect()
}

/// The stretches of the axis, from the bottom up. Breaks are added one at a time, each just below the violin at which
/// it helps most, for as long as one makes the violins clearly taller.
fn stretches(samples: &[&[f64]]) -> Vec<Range<f64>> {
    /// A break costs the reader something, so it must raise the mean logarithm of the heights by this much.
    const LEAST_GAIN: f64 = 0.2;
    let bodies = Vec::from_iter(samples.iter().filter_map(|sorted| body(sorted)));
    let (lowest, highest) =
        extent(samples.iter().copied().flatten().copied()).unwrap_or((0.0, 1.0));
    let starting_at = |starts: &[f64]| {
        let mut stretches = Vec::new();
        let mut floor = f64::NEG_INFINITY;
        for (index, &start) in starts.iter().enumerate() {
            let next = starts.get(index + 1).copied().unwrap_or(f64::INFINITY);
            let ends = bodies.iter().filter(|body| body.0 < next).map(|body| body.1.min(next));
            let end = if next.is_finite() { ends.fold(start, f64::max) } else { highest };
            let wanted = padded([start, end]);
            let ceiling = end.midpoint(next);
            stretches.push(wanted.start.max(floor)..wanted.end.min(ceiling));
            floor = ceiling;
        }
        stretches
    };

    let mut starts = vec![lowest];
    for _ in 0..MOST_BREAKS {
        let mut best = readability(&bodies, &starting_at(&starts)) + LEAST_GAIN;
        let earlier = starts.clone();
        for &(low, _) in bodies.iter().filter(|body| !earlier.contains(&body.0)) {
            let mut tried = [&earlier[..], &[low]].concat();
            tried.sort_by(f64::total_cmp);
            let score = readability(&bodies, &starting_at(&tried));
            if score > best {
                best = score;
                starts = tried;
            }
        }
    }
    starting_at(&starts)
}

/// The least and the greatest value that is not far out, by Tukey's rule of three interquartile ranges.
fn body(sorted: &[f64]) -> Option<(f64, f64)> {
    let lower = quantile(sorted, 0.25)?;
    let upper = quantile(sorted, 0.75)?;
    let fences = lower - 3.0 * (upper - lower)..=upper + 3.0 * (upper - lower);
    extent(sorted.iter().copied().filter(|value| fences.contains(value)))
}

/// The mean logarithm of the share of the axis that each body takes.
fn readability(bodies: &[(f64, f64)], stretches: &[Range<f64>]) -> f64 {
    const FLAT: f64 = 0.015;
    const TALL_ENOUGH: f64 = 0.15;
    /// A break through a body distorts it, which is far worse than leaving it flat.
    const CUT: f64 = 1e-6;
    let share = |&(low, high): &(f64, f64)| {
        let Some(range) = stretches.iter().find(|range| range.start <= low && high <= range.end)
        else {
            return CUT;
        };
        ((high - low) / (range.end - range.start) / stretches.len() as f64).clamp(FLAT, TALL_ENOUGH)
    };
    bodies.iter().map(|body| share(body).ln()).sum::<f64>() / bodies.len() as f64
}

/// A Gaussian kernel density with Silverman's bandwidth, of the values as the axis places them. It is cut at the
/// least and the greatest value.
fn draw_violin(plot: &Plot<'_>, place: usize, sorted: &[f64], middle: f64, look: Look) {
    /// The outline has a point this often. A flatter violin is only its bar.
    const STEP: f64 = 6.0;
    let area = &plot.area;
    let (x, y) = plot.spot(place as f64 + 0.5, middle);
    let slot = area.width / plot.x.ticks.len() as i32;
    let half_width = (slot * 44 / 100).min(170);

    let scale = f64::from(area.height);
    let heights = Vec::from_iter(sorted.iter().map(|&value| scale * plot.y.share(value)));
    let (low, high) = extent(heights.iter().copied()).unwrap_or_default();
    let steps = ((high - low) / STEP).min(80.0) as i32;
    if steps > 1 {
        let quartile = |probability: f64| quantile(&heights, probability).unwrap_or(low);
        let spread = (quartile(0.75) - quartile(0.25)) / 1.34;
        let step = (high - low) / f64::from(steps);
        let bandwidth = (0.9 * spread * (heights.len() as f64).powf(-0.2)).max(step);
        let kernel = |gap: f64| (-0.5 * (gap / bandwidth).powi(2)).exp();
        let density = |level: f64| heights.iter().map(|height| kernel(height - level)).sum::<f64>();
        let levels = (0..=steps).map(|index| low + step * f64::from(index));
        let profile = Vec::from_iter(levels.map(|level| (density(level), level)));
        let peak = profile.iter().map(|point| point.0).fold(0.0, f64::max);
        let side = |sign: i32| {
            profile.iter().map(move |(density, level)| {
                let reach = (f64::from(half_width) * density / peak).max(4.0).round() as i32;
                (x + sign * reach, area.height - level.round() as i32)
            })
        };
        area.polygon(side(1).chain(side(-1).rev()), look.colour);
    }
    let bar = half_width * 4 / 5;
    area.line([(x - bar, y), (x + bar, y)], INK.stroke_width(8));
    let marker = if steps > 16 { look.hollow() } else { look };
    marker.mark(area, (x, y), (slot / 9).clamp(14, 26));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Evenly spaced values that reach 0.005 to each side.
    fn around(middle: f64) -> Vec<f64> {
        (-5..=5).map(|step| middle + 0.001 * f64::from(step)).collect()
    }

    #[test]
    fn violins_that_lie_far_apart_each_get_a_stretch_of_the_axis() {
        let samples = [0.99, 0.545, 0.004].map(around);
        let axis = Axis::broken(&stretches(&samples.each_ref().map(Vec::as_slice)), 2);
        assert!(samples.iter().all(|values| axis.share(values[10]) - axis.share(values[0]) > 0.2));
        assert!([0.004, 0.3, 0.545, 0.99].map(|value| axis.share(value)).is_sorted_by(f64::lt));
    }

    #[test]
    fn violins_that_are_readable_together_keep_an_unbroken_axis() {
        let samples = [0.5, 0.52, 0.54].map(around);
        assert_eq!(stretches(&samples.each_ref().map(Vec::as_slice)).len(), 1);
    }
}
