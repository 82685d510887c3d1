//! One marker for each series in each panel, against a logarithmic horizontal axis.

use super::axis::Axis;
use super::canvas::{self, Frame};
use super::font::Font;
use super::look::Series;
use super::plot::Panels;
use crate::base::error::Result;

pub(crate) struct Point {
    pub(crate) series: usize,
    /// Positive.
    pub(crate) x: f64,
    pub(crate) y: f64,
}

pub(crate) struct Chart<'a> {
    pub(crate) title: &'a str,
    pub(crate) note: &'a str,
    pub(crate) x_title: &'a str,
    pub(crate) y_title: &'a str,
    /// Whether the vertical axis is logarithmic too.
    pub(crate) is_log: bool,
    pub(crate) series: &'a [Series],
    /// Each panel's title, which may be empty, and its points.
    pub(crate) panels: &'a [(String, Vec<Point>)],
}

/// All panels share both scales.
pub(crate) fn draw(frame: Frame, chart: &Chart<'_>) -> Result<String> {
    let points = || chart.panels.iter().flat_map(|(_, points)| points);
    let across = chart.panels.len().clamp(1, frame.panels_across());
    let ticks = frame.width() / across as i32 / 420;
    let x = Axis::spanning(points().map(|point| point.x), true, ticks).in_font(Font::LABEL);
    let y = Axis::spanning(points().map(|point| point.y), chart.is_log, 5).in_font(Font::LABEL);
    let layout = Panels::new(y, chart.y_title, across, 1100);
    canvas::draw(frame, chart.title, |canvas| {
        canvas.legend(chart.series);
        let titles = chart.panels.iter().map(|(title, _)| title.as_str());
        for (plot, (_, points)) in layout.draw(canvas, titles, &x).iter().zip(chart.panels) {
            for point in points {
                let look = chart.series[point.series].look;
                let radius = if look.stands_out { 38 } else { 30 };
                look.mark(&plot.area, plot.spot(point.x, point.y), radius);
            }
        }
        canvas.axis_title(chart.x_title);
        canvas.note(chart.note);
        Ok(())
    })
}
