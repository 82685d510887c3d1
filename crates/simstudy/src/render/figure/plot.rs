//! A plot with its two axes, and rows of such plots on shared scales.

use plotters::prelude::{Color, ShapeStyle};

use super::area::{Area, Spot};
use super::axis::{Axis, TICK};
use super::canvas::Canvas;
use super::font::{Font, LINE, height_of};
use super::look::{GRID, INK, MUTED};

/// The space between two panels of a row, and that between two rows.
pub(super) const GAP: i32 = 90;
pub(super) const ROW_GAP: i32 = 50;

pub(super) struct Plot<'a> {
    pub(super) area: Area<'a>,
    pub(super) x: Axis,
    pub(super) y: Axis,
}

impl<'a> Plot<'a> {
    /// Draws a frame around an area, with the ticks of both axes, and lines across it at those of a vertical scale.
    pub(super) fn framed(area: Area<'a>, x: &Axis, y: &Axis) -> Self {
        for (value, _) in &y.ticks {
            let down = y.down(*value, area.height);
            area.line([(-TICK, down), (0, down)], INK.stroke_width(5));
            if !y.has_names {
                area.horizontal(down, GRID);
            }
        }
        x.draw_ticks_below(&area);
        for share in y.breaks() {
            let down = ((1.0 - share) * f64::from(area.height)) as i32;
            area.dashed_line([(-TICK, down), (area.width, down)], 45, MUTED.stroke_width(5));
        }
        area.outline(MUTED.stroke_width(5));
        Self { area, x: x.clone(), y: y.clone() }
    }

    pub(super) fn spot(&self, x: f64, y: f64) -> Spot {
        (self.x.across(x, self.area.width), self.y.down(y, self.area.height))
    }

    pub(super) fn line(&self, points: impl IntoIterator<Item = (f64, f64)>, style: ShapeStyle) {
        self.area.line(points.into_iter().map(|(x, y)| self.spot(x, y)), style);
    }
}

/// Panels of one size that share their vertical axis, which is labelled once in each row.
pub(super) struct Panels<'t> {
    pub(super) y: Axis,
    pub(super) y_title: &'t str,
    /// The panels in a row.
    pub(super) across: usize,
    /// A panel is narrower than this if its row needs that.
    pub(super) widest: i32,
    pub(super) height: i32,
}

impl<'t> Panels<'t> {
    pub(super) fn new(y: Axis, y_title: &'t str, across: usize, height: i32) -> Self {
        Self { y, y_title, across, widest: i32::MAX, height }
    }

    /// Draws an empty plot for each title, in rows, all with one horizontal axis.
    pub(super) fn draw<'a, 's>(
        &self,
        canvas: &mut Canvas<'a>,
        titles: impl Iterator<Item = &'s str>,
        x: &Axis,
    ) -> Vec<Plot<'a>> {
        let mut plots = Vec::new();
        for row in Vec::from_iter(titles.map(|title| (title, x))).chunks(self.across) {
            let row = self.draw_row(canvas, row);
            label_below(canvas, row.iter().map(|plot| (plot, x)));
            plots.extend(row);
        }
        plots
    }

    /// Draws one row of empty plots, each from its title and its horizontal axis, which is left without labels.
    pub(super) fn draw_row<'a>(
        &self,
        canvas: &mut Canvas<'a>,
        panels: &[(&str, &Axis)],
    ) -> Vec<Plot<'a>> {
        let y_title = Font::LABEL.lines(self.y_title, self.height + LINE);
        let label_room = height_of(&y_title) + self.y.label_room();
        let room = canvas.width() - label_room + GAP;
        let width = self.widest.min(room / self.across as i32 - GAP);
        let margin = (room - (width + GAP) * self.across as i32) / 2;

        let titles = Vec::from_iter(panels.iter().map(|panel| Font::HEADING.lines(panel.0, width)));
        let top = ROW_GAP + titles.iter().map(|lines| height_of(lines)).fold(0, i32::max);
        let band = canvas.band(top + self.height);
        Font::LABEL.upwards().put_lines(&band, &y_title, (margin + 40, top + self.height / 2));
        let mut plots = Vec::new();
        for (index, (title, (_, x))) in (0..).zip(titles.iter().zip(panels)) {
            let left = margin + label_room + index * (width + GAP);
            let area = band.part((left, top), width, self.height);
            Font::HEADING.put_lines(&area, title, (width / 2, 35 - height_of(title)));
            if index == 0 {
                self.y.label_left_of(&area);
            }
            plots.push(Plot::framed(area, x, &self.y));
        }
        plots
    }
}

/// Takes the next band of the figure for the labels of horizontal axes, each below its plot. Returns the band.
pub(super) fn label_below<'a: 'p, 'p>(
    canvas: &mut Canvas<'a>,
    axes: impl Iterator<Item = (&'p Plot<'a>, &'p Axis)>,
) -> Area<'a> {
    let arranged = Vec::from_iter(axes.map(|(plot, axis)| (plot, axis.labels(plot.area.width))));
    let band = canvas.band(arranged.iter().map(|(_, labels)| labels.height()).fold(0, i32::max));
    for (plot, labels) in arranged {
        labels.draw_below(&band.in_line_with(&plot.area), 0);
    }
    band
}

/// Parts each plot into groups of its places, each given by their number and its name. The last `lowest` plots get
/// the names below them, each under a line as long as its group.
pub(super) fn label_groups<'a>(
    canvas: &mut Canvas<'a>,
    plots: &[(&Plot<'a>, Vec<(usize, String)>)],
    lowest: usize,
) {
    let lines = canvas.band(TICK);
    let mut axes = Vec::new();
    for (index, (plot, groups)) in plots.iter().enumerate() {
        let width = plot.area.width;
        let edge = |places: usize| width * places as i32 / plot.x.ticks.len().max(1) as i32;
        let mut places = 0;
        let mut ticks = Vec::new();
        for (count, name) in groups {
            let [start, end] = [places, places + count].map(edge);
            places += count;
            plot.area.vertical(start, MUTED);
            if index >= plots.len() - lowest {
                lines
                    .in_line_with(&plot.area)
                    .part((start + TICK, 0), end - start - 2 * TICK, 0)
                    .horizontal(TICK, MUTED);
                ticks.push((f64::from(start.midpoint(end)), name.clone()));
            }
        }
        axes.push((*plot, Axis::with_names(0.0..f64::from(width), ticks).in_font(plot.x.font)));
    }
    label_below(canvas, axes.iter().map(|(plot, axis)| (*plot, axis)));
}
