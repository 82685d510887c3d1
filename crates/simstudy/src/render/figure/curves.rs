//! Lines against a number: a ROC curve or a scree plot.

use itertools::Itertools;

use super::axis::{Axis, padded};
use super::canvas::{self, Frame};
use super::font::signed;
use super::look::Series;
use super::plot::{Panels, Plot};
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
pub(crate) struct PanelRow {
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
pub(crate) fn draw(frame: Frame, chart: &Chart<'_>, rows: &[PanelRow]) -> Result<String> {
    let panels = || rows.iter().flat_map(|row| &row.panels);
    let points = || panels().flat_map(|panel| &panel.curves).flatten();
    let (xs, ys): (Vec<f64>, Vec<f64>) = if chart.shares {
        [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| (share, share)).into_iter().unzip()
    } else {
        points().map(|point| (point.x, point.y)).unzip()
    };
    let levels = xs.iter().copied().sorted_by(f64::total_cmp).dedup();
    let ticks = levels.map(|level| (level, signed(&compact(level)))).collect();
    let x = Axis::with_ticks(padded(xs), ticks);
    // Six rows of curves are to fit on a printed page.
    let height = (3600 / rows.len().max(1) as i32).clamp(600, 1400);
    let longest = rows.iter().map(|row| row.panels.len()).fold(1, usize::max);
    let y = Axis::numbers(padded(ys), (height / 150).min(7));
    let layout = Panels::new(y, chart.y_title, longest.min(frame.panels_across()), height);

    canvas::draw(frame, chart.title, |canvas| {
        let is_drawn = |&index: &usize| panels().any(|panel| !panel.curves[index].is_empty());
        canvas.legend((0..chart.series.len()).filter(is_drawn).map(|index| &chart.series[index]));
        for row in rows {
            canvas.heading(&row.heading);
            let titles = row.panels.iter().map(|panel| panel.title.as_str());
            for (plot, panel) in layout.draw(canvas, titles, &x).iter().zip(&row.panels) {
                draw_curves(plot, &panel.curves, chart.series);
            }
        }
        canvas.axis_title(chart.x_title);
        canvas.footnote(chart.note);
        Ok(())
    })
}

fn draw_curves(plot: &Plot<'_>, curves: &[Vec<Point>], series: &[Series]) {
    /// A longer curve has only `FEW_MARKERS`, and the series take turns along it.
    const MOST_MARKERS: usize = 40;
    const FEW_MARKERS: usize = 4;
    for (curve, series) in curves.iter().zip(series) {
        plot.line(curve.iter().map(|point| (point.x, point.y)), series.look.line(10));
    }
    for (index, (curve, series)) in curves.iter().zip(series).enumerate() {
        let is_long = curve.len() > MOST_MARKERS;
        let every = if is_long { curve.len() / FEW_MARKERS } else { 1 };
        // Earlier series get larger markers, so that they show from under one that agrees with them.
        let radius = if is_long { 22 } else { 17 + 5 * (curves.len() - 1 - index).min(3) as i32 };
        for point in curve.iter().skip((index + 1) * every / (curves.len() + 1)).step_by(every) {
            series.look.mark(&plot.area, plot.spot(point.x, point.y), radius);
        }
    }
}
