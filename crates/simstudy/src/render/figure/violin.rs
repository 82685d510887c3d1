//! Violins of a metric, each panel zoomed in on its values.

use std::ops::Range;

use msfax_core::stats::quantile;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::axis::{Axis, Grid, Plot, extent, line, padded, plot, with_side_title};
use super::canvas::{self, Frame, part, size};
use super::font::{Font, signed};
use super::look::{GRID, INK, Look, MUTED, Series};
use super::{Area, Drawn};
use crate::base::error::Result;
use crate::base::text::{fixed, significant};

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
    /// Empty to label each violin with its median or mean.
    pub(crate) label: String,
    /// Each violin's place among the series, and its values in rising order.
    pub(crate) violins: Vec<(usize, &'a [f64])>,
}

impl Panel<'_> {
    fn violins(&self) -> impl Iterator<Item = &(usize, &[f64])> {
        self.groups.iter().flat_map(|group| &group.violins)
    }
}

pub(crate) fn draw(
    frame: Frame,
    title: &str,
    axis_title: &str,
    series: &[Series],
    panels: &[Panel<'_>],
    columns: usize,
    statistic: Centre,
) -> Result<String> {
    canvas::draw(frame, title, |canvas| {
        let is_drawn = |s: &usize| panels.iter().flat_map(Panel::violins).any(|(own, _)| own == s);
        canvas.legend((0..series.len()).filter(is_drawn).map(|s| &series[s]))?;
        let (height, mut broken) = (if panels.len() > 2 * columns { 1200 } else { 1750 }, false);
        for row in panels.chunks(columns) {
            let rest = with_side_title(&canvas.band(height), axis_title)?;
            for (panel, area) in row.iter().zip(rest.split_evenly((1, columns))) {
                broken |= draw_panel(&area.margin(0, 0, 0, 35), panel, series, statistic)?;
            }
        }
        let broken = if broken { ", broken at the dashed lines" } else { "" };
        canvas.footnote(&format!(
            "Markers and bars are at the {}s. Each panel has its own scale{broken}.",
            statistic.name
        ))
    })
}

/// The parts of the axis to draw, from the bottom up. Up to two empty stretches are left out, so that values
/// bunched far apart can all be read. No range is cut.
fn stretches(mut ranges: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    ranges.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (low, high) =
        extent(ranges.iter().flat_map(|range| [range.0, range.1])).unwrap_or((0.0, 1.0));
    let (mut reached, mut gaps) = (low, Vec::new());
    for (start, end) in ranges {
        if start - reached > 0.2 * (high - low) {
            gaps.push((reached, start));
        }
        reached = reached.max(end);
    }
    gaps.sort_by(|a, b| (b.1 - b.0).total_cmp(&(a.1 - a.0)));
    gaps.truncate(2);
    // A break costs the reader something, so it must win back at least half the axis.
    if gaps.iter().map(|gap| gap.1 - gap.0).sum::<f64>() < 0.5 * (high - low) || high - low < 1e-4 {
        gaps.clear();
    }
    let mut ends: Vec<f64> =
        gaps.iter().flat_map(|gap| [gap.0, gap.1]).chain([low, high]).collect();
    ends.sort_by(f64::total_cmp);
    ends.chunks(2).map(|ends| (ends[0], ends[1])).collect()
}

/// Returns whether the axis is broken.
fn draw_panel(
    outer: &Area<'_>,
    panel: &Panel<'_>,
    series: &[Series],
    statistic: Centre,
) -> Drawn<bool> {
    const TOP: i32 = 180;
    const FOOT: i32 = 200;
    const BREAK: i32 = 90;
    let (width, height) = size(outer);
    let ranges =
        panel.violins().filter_map(|(_, values)| Some((*values.first()?, *values.last()?)));
    let stretches = stretches(ranges.collect());
    let step = (height - TOP - FOOT + BREAK) / stretches.len() as i32;
    let axes: Vec<Axis> =
        stretches.iter().map(|&ends| Axis::numbers(padded(ends), step / 170)).collect();
    let left = axes.iter().map(Axis::label_room).fold(300, i32::max);
    let (room, bottom) = (width - left, height - FOOT);
    Font::HEADING.draw(outer, &panel.title, (left + room / 2, 105), room)?;

    // Across the panel, a group is 1 wide.
    let across: Range<f64> = 0.0..panel.groups.len() as f64;
    let mut plots = Vec::new();
    for (axis, index) in axes.into_iter().zip(1..) {
        let top = bottom + BREAK - index * step;
        let area = part(outer, (0, top), (width, step - BREAK));
        plots.push(plot(&area, (Axis::with_ticks(across.clone(), []), axis), (left, 0), Grid::Y)?);
        if index > 1 {
            let y = top + step - BREAK / 2;
            let ends = [(left - 30, y), (width, y)];
            outer.draw(&DashedPathElement::new(ends, 45, 45, MUTED.stroke_width(5)))?;
        }
    }
    outer.draw(&PathElement::new([(left, bottom), (width, bottom)], INK.stroke_width(5)))?;

    let largest = stretches.iter().map(|ends| ends.0.abs().max(ends.1.abs())).fold(0.0, f64::max);
    let has_usual_units = largest == 0.0 || (0.1..1000.0).contains(&largest);
    let shown = |value: f64| if has_usual_units { fixed(value, 3) } else { significant(value) };
    let group_width = room / panel.groups.len() as i32;
    for (group, g) in panel.groups.iter().zip(0..) {
        let start = left + g * group_width;
        if g > 0 {
            let ends = [(start, TOP), (start, bottom - 5)];
            outer.draw(&PathElement::new(ends, GRID.stroke_width(5)))?;
        }
        let at = (start + group_width / 2, bottom + 80);
        Font::SMALL.draw(outer, &group.label, at, group_width - 15)?;
        if group.label.is_empty() {
            Font::SMALL.muted().right().draw(
                outer,
                statistic.name,
                (left - 15, bottom + 80),
                left,
            )?;
        }
        let share = 0.94 / group.violins.len() as f64;
        let slot = (share * f64::from(group_width)) as i32;
        for (&(own, values), v) in group.violins.iter().zip(0..) {
            let within = 0.03 + (f64::from(v) + 0.5) * share;
            let middle = (statistic.of)(values);
            if let Some(middle) = middle {
                let plot = &plots[stretches.iter().rposition(|ends| ends.0 <= middle).unwrap_or(0)];
                let half_width = (0.42 * share).min(170.0 / f64::from(group_width));
                let centre = (f64::from(g) + within, middle);
                let look = draw_violin(plot, values, centre, half_width, series[own].look)?;
                look.mark(plot.plotting_area(), centre, (slot / 7).clamp(17, 26))?;
            }
            if group.label.is_empty() {
                // Crowded labels take turns on two lines.
                let lines = if slot < 240 { 2 } else { 1 };
                let x = start + (within * f64::from(group_width)) as i32;
                let y = bottom + 80 + 75 * (v % lines);
                let label = middle.map_or("none".to_owned(), |middle| signed(&shown(middle)));
                Font::SMALL.draw(outer, &label, (x, y), lines * slot)?;
            }
        }
    }
    Ok(plots.len() > 1)
}

/// A Gaussian kernel density with Silverman's bandwidth, cut at the least and the greatest value. Returns
/// the look of a marker that shows on it.
fn draw_violin(
    plot: &Plot<'_>,
    sorted: &[f64],
    (x, middle): (f64, f64),
    half_width: f64,
    look: Look,
) -> Drawn<Look> {
    /// The outline has a point this often, up to `MOST_STEPS`. A flatter violin is only its bar.
    const STEP: i32 = 8;
    const MOST_STEPS: i32 = 48;
    let (low, high) = (sorted[0], sorted[sorted.len() - 1]);
    let height = plot.backend_coord(&(x, low)).1 - plot.backend_coord(&(x, high)).1;
    let steps = (height / STEP).min(MOST_STEPS);
    if steps > 1 {
        let quartile = |probability: f64| quantile(sorted, probability).unwrap_or(middle);
        let spread = (quartile(0.75) - quartile(0.25)) / 1.34;
        let step = (high - low) / f64::from(steps);
        let bandwidth = (0.9 * spread * (sorted.len() as f64).powf(-0.2)).max(step);
        let kernel = |gap: f64| (-0.5 * (gap / bandwidth).powi(2)).exp();
        let density = |level: f64| sorted.iter().map(|value| kernel(value - level)).sum::<f64>();
        let levels = (0..=steps).map(|i| low + step * f64::from(i));
        let profile: Vec<(f64, f64)> = levels.map(|level| (density(level), level)).collect();
        let peak = profile.iter().map(|point| point.0).fold(0.0, f64::max);
        let side = |sign: f64| {
            let edge = move |density: f64| x + sign * half_width * (density / peak).max(0.04);
            profile.iter().map(move |&(density, y)| (edge(density), y))
        };
        let outline: Vec<_> = side(1.0).chain(side(-1.0).rev()).collect();
        plot.plotting_area().draw(&Polygon::new(outline, look.colour))?;
    }
    let bar = [(x - 0.8 * half_width, middle), (x + 0.8 * half_width, middle)];
    line(plot, bar, INK.stroke_width(8))?;
    Ok(if steps > 12 { look.hollow() } else { look })
}
