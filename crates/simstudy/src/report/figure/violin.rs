//! Violins of a metric: panels of groups, each with a violin for every method.

use msfax_core::stats::quantile;

use super::axis::{BrokenAxis, Scale};
use super::scene::{Align, Area, Colour, Scene, Style};
use crate::text::fixed;

pub(crate) struct Panel<'a> {
    pub(crate) title: String,
    pub(crate) groups: Vec<Group<'a>>,
}

pub(crate) struct Group<'a> {
    /// Empty to label each violin with its median.
    pub(crate) label: String,
    /// Each violin's place in the legend, and its values in rising order.
    pub(crate) violins: Vec<(usize, &'a [f64])>,
}

pub(crate) fn draw(
    title: &str,
    axis_title: &str,
    series: &[&str],
    panels: &[Panel<'_>],
    columns: usize,
) -> Scene {
    let mut scene = Scene::titled(title);
    scene.series_legend(series);
    let height = if panels.len() > 2 * columns { 560.0 } else { 800.0 };
    let mut broken = false;
    for row in panels.chunks(columns) {
        let band = scene.band(height);
        scene.text(
            (band.left + 14.0, band.centre().1),
            axis_title,
            Style::LABEL.upwards(),
            height - 20.0,
        );
        let width = (band.width() - 45.0) / columns as f64;
        for (column, panel) in row.iter().enumerate() {
            broken |= draw_panel(
                &mut scene,
                panel,
                Area::new(band.left + 45.0 + column as f64 * width, band.top, width - 15.0, height),
            );
        }
    }
    scene.footnote(&format!(
        "Bars mark the medians. Each panel has its own scale{}.",
        if broken { ", broken at the dashed lines" } else { "" }
    ));
    scene
}

/// Returns whether the axis is broken.
fn draw_panel(scene: &mut Scene, panel: &Panel<'_>, outer: Area) -> bool {
    let mut area = Area { top: outer.top + 80.0, bottom: outer.bottom - 90.0, ..outer };
    let all = panel.groups.iter().flat_map(|group| &group.violins);
    let axis = BrokenAxis::new(
        all.filter_map(|(_, values)| Some((*values.first()?, *values.last()?))).collect(),
        area,
    );
    area.left += axis.segments.iter().map(Scale::label_room).fold(125.0, f64::max);
    scene.text((area.centre().0, outer.top + 45.0), &panel.title, Style::HEADING, area.width());
    axis.draw_left(scene, area);
    scene.line([(area.left, area.bottom), (area.right, area.bottom)], Colour::INK, 2);

    let group_width = area.width() / panel.groups.len() as f64;
    for (g, group) in panel.groups.iter().enumerate() {
        let left = area.left + g as f64 * group_width;
        if g > 0 {
            scene.line([(left, area.top), (left, area.bottom - 2.0)], Colour::GRID, 2);
        }
        scene.text(
            (left + group_width / 2.0, area.bottom + 34.0),
            &group.label,
            Style::SMALL,
            group_width - 6.0,
        );
        if group.label.is_empty() {
            let style = Style { colour: Colour::MUTED, ..Style::SMALL }.aligned(Align::End);
            scene.text((area.left - 6.0, area.bottom + 46.0), "median", style, 120.0);
        }
        let slot = (group_width - 12.0) / group.violins.len() as f64;
        for (v, &(series, values)) in group.violins.iter().enumerate() {
            let (x, median) = (left + 6.0 + (v as f64 + 0.5) * slot, quantile(values, 0.5));
            if let Some(median) = median {
                draw_violin(
                    scene,
                    values,
                    median,
                    axis.scale_of(median),
                    (x, (0.42 * slot).min(70.0)),
                    Colour::series(series),
                );
            }
            if group.label.is_empty() {
                let label =
                    median.map_or("none".to_owned(), |median| fixed(median, 3).replace('-', "−"));
                // Crowded labels take turns on two lines.
                let lines = if slot < 105.0 { 2 } else { 1 };
                let y = area.bottom + 46.0 + 30.0 * (v % lines) as f64;
                scene.text((x, y), &label, Style::SMALL, lines as f64 * slot);
            }
        }
    }
    axis.segments.len() > 1
}

/// A Gaussian kernel density with Silverman's bandwidth, cut at the least and the greatest value.
/// Values too close to draw apart become a dot.
fn draw_violin(
    scene: &mut Scene,
    sorted: &[f64],
    median: f64,
    scale: &Scale,
    (x, half_width): (f64, f64),
    colour: Colour,
) {
    const STEPS: usize = 48;
    let (low, high, y) = (sorted[0], sorted[sorted.len() - 1], scale.at(median));
    let height = scale.at(low) - scale.at(high);
    if height >= 6.0 {
        let quartile = |probability: f64| quantile(sorted, probability).unwrap_or(median);
        let spread = (quartile(0.75) - quartile(0.25)) / 1.34;
        let bandwidth =
            (0.9 * spread * (sorted.len() as f64).powf(-0.2)).max((high - low) / STEPS as f64);
        let levels = (0..=STEPS).map(|step| low + (high - low) * step as f64 / STEPS as f64);
        let density = |level: f64| {
            sorted
                .iter()
                .map(|value| (-0.5 * ((value - level) / bandwidth).powi(2)).exp())
                .sum::<f64>()
        };
        let profile: Vec<(f64, f64)> =
            levels.map(|level| (density(level), scale.at(level))).collect();
        let peak = profile.iter().map(|point| point.0).fold(0.0, f64::max);
        let side = |sign: f64| {
            profile
                .iter()
                .map(move |&(density, y)| (x + sign * (half_width * density / peak).max(1.5), y))
        };
        scene.fill(side(1.0).chain(side(-1.0).rev()).collect(), colour, 1.0);
    }
    scene.line([(x - 0.75 * half_width, y), (x + 0.75 * half_width, y)], Colour::INK, 4);
    // The bar would hide a flat violin, and with it the method's colour.
    if height < 24.0 {
        scene.dot((x, y), half_width.clamp(4.0, 9.0) as u32, colour);
    }
}
