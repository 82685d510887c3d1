//! Lines against a number: a ROC curve or a scree plot.

use super::Drawn;
use super::axis::{Axis, BELOW, Grid, Plot, extent, line, padded, plot, with_side_title};
use super::canvas::{self, Frame, LINE, size};
use super::font::{Font, signed};
use super::look::Series;
use crate::base::error::Result;
use crate::base::text::compact;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

pub(crate) struct Panel {
    pub(crate) title: String,
    /// One for each series, with x rising.
    pub(crate) curves: Vec<Vec<Point>>,
}

/// Panels side by side, under a heading that may be empty.
pub(crate) struct Row {
    pub(crate) heading: String,
    pub(crate) panels: Vec<Panel>,
}

pub(crate) struct Chart<'a> {
    pub(crate) title: &'a str,
    pub(crate) x_title: &'a str,
    pub(crate) y_title: &'a str,
    pub(crate) series: &'a [Series],
    pub(crate) note: &'a str,
    /// Both axes run from 0 to 1. Otherwise they fit the points, with a tick at each x.
    pub(crate) shares: bool,
}

/// All panels share both scales.
pub(crate) fn draw(frame: Frame, chart: &Chart<'_>, rows: &[Row]) -> Result<String> {
    let panels = || rows.iter().flat_map(|row| &row.panels);
    let points = || panels().flat_map(|panel| &panel.curves).flatten();
    let mut levels: Vec<f64> = if chart.shares {
        vec![0.0, 0.25, 0.5, 0.75, 1.0]
    } else {
        points().map(|point| point.x).collect()
    };
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let range = padded(extent(levels.iter().copied()).unwrap_or((0.0, 1.0)));
    let x = Axis::with_ticks(range, levels.iter().map(|&x| (x, signed(&compact(x)))));
    let heights = extent(points().map(|point| point.y));
    let columns =
        rows.iter().map(|row| row.panels.len()).fold(1, usize::max).min(frame.panels_across());
    // Six rows of curves are to fit on a printed page.
    let height = if rows.len() > 1 { (5700 / rows.len() as i32).clamp(950, 1400) } else { 1800 };
    let heights = heights.filter(|_| !chart.shares).unwrap_or((0.0, 1.0));
    let y = Axis::numbers(padded(heights), (height / 200).min(7));

    canvas::draw(frame, chart.title, |canvas| {
        let is_drawn = |s: &usize| panels().any(|panel| !panel.curves[*s].is_empty());
        canvas.legend((0..chart.series.len()).filter(is_drawn).map(|s| &chart.series[s]))?;
        for row in rows {
            if !row.heading.is_empty() {
                let lines = Font::HEADING.lines(&row.heading, frame.width());
                Font::HEADING.left().draw_lines(
                    &canvas.band(50 + LINE * lines.len() as i32),
                    &lines,
                    (0, 105),
                )?;
            }
            for panels in row.panels.chunks(columns) {
                let rest = with_side_title(&canvas.band(height), chart.y_title)?;
                for (panel, area) in panels.iter().zip(rest.split_evenly((1, columns))) {
                    let (left, right) = (y.label_room(), size(&area).0 - 50);
                    for (text, y) in [(&panel.title[..], 100), (chart.x_title, height - 90)] {
                        Font::LABEL.draw(&area, text, (left.midpoint(right), y), right - left)?;
                    }
                    let inner = area.margin(170, 150, 0, 50);
                    let plot = plot(&inner, (x.clone(), y.clone()), (left, BELOW), Grid::Y)?;
                    draw_curves(&plot, &panel.curves, chart.series)?;
                }
            }
        }
        canvas.footnote(chart.note)
    })
}

fn draw_curves(plot: &Plot<'_>, curves: &[Vec<Point>], series: &[Series]) -> Drawn {
    /// A longer curve has only `FEW_MARKERS`, and the series take turns along it.
    const MOST_MARKERS: usize = 40;
    const FEW_MARKERS: usize = 4;
    let each = || curves.iter().zip(series.iter().map(|series| series.look));
    for (curve, look) in each() {
        line(plot, curve.iter().map(|p| (p.x, p.y)).collect::<Vec<_>>(), look.line(10))?;
    }
    for (s, (curve, look)) in each().enumerate() {
        let is_long = curve.len() > MOST_MARKERS;
        let every = if is_long { curve.len() / FEW_MARKERS } else { 1 };
        // Earlier series get larger markers, so that they show from under one that agrees with them.
        let radius = if is_long { 22 } else { 17 + 5 * (curves.len() - 1 - s).min(3) as i32 };
        for point in curve.iter().skip((s + 1) * every / (curves.len() + 1)).step_by(every) {
            look.mark(plot.plotting_area(), (point.x, point.y), radius)?;
        }
    }
    Ok(())
}
