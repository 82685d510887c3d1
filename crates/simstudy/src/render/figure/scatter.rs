//! One marker for each series in each panel, against a logarithmic horizontal axis.

use plotters::prelude::*;

use super::axis::{Axis, TICK, extent, padded, with_side_title};
use super::canvas::{self, Frame, LINE, part, size};
use super::font::Font;
use super::look::{GRID, MUTED, Series};
use super::{Area, Drawn};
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
    const HEIGHT: i32 = 1350;
    let across = chart.panels.len().clamp(1, frame.panels_across());
    let range = |of: &dyn Fn(&Point) -> f64| {
        padded(extent(chart.panels.iter().flat_map(|own| &own.1).map(of)).unwrap_or((0.0, 1.0)))
    };
    let x = Axis::logarithms(range(&|point| point.x.ln()), frame.width() / across as i32 / 420);
    let y = match chart.is_log {
        true => Axis::logarithms(range(&|point| point.y.ln()), 5),
        false => Axis::numbers(range(&|point| point.y), 5),
    };
    canvas::draw(frame, chart.title, |canvas| {
        canvas.legend(chart.series)?;
        for row in chart.panels.chunks(across) {
            let rest = with_side_title(&canvas.band(HEIGHT), chart.y_title)?;
            let mut each = row.iter().zip(rest.split_evenly((1, across)));
            each.try_for_each(|((title, points), area)| {
                draw_panel(&area, chart, (&x, &y), title, points)
            })?;
        }
        let lines = Font::LABEL.lines(chart.x_title, frame.width());
        Font::LABEL.draw_lines(
            &canvas.band(LINE * lines.len() as i32 + 50),
            &lines,
            (frame.width() / 2, 50),
        )?;
        canvas.note(chart.note)
    })
}

fn draw_panel(
    area: &Area<'_>,
    chart: &Chart<'_>,
    (x, y): (&Axis, &Axis),
    title: &str,
    points: &[Point],
) -> Drawn {
    let left = Font::LABEL.widest(y.ticks.iter().map(|own| &own.1)) + 3 * TICK;
    let width = size(area).0 - left - 60;
    let title = Font::HEADING.lines(title, width);
    let top = 50 + LINE * title.len() as i32;
    let height = size(area).1 - top - LINE - 30;
    Font::HEADING.left().draw_lines(area, &title, (left, 90))?;
    let panel = part(area, (left, top), (width, height));
    for (value, label) in &x.ticks {
        let at = x.map(value, (0, width));
        panel.draw(&PathElement::new([(at, 0), (at, height)], GRID.stroke_width(5)))?;
        Font::LABEL.put(&panel, label, (at, height + 70))?;
    }
    for (value, label) in &y.ticks {
        let at = y.map(value, (height, 0));
        panel.draw(&PathElement::new([(0, at), (width, at)], GRID.stroke_width(5)))?;
        Font::LABEL.right().put(&panel, label, (-TICK - 10, at))?;
    }
    panel.draw(&Rectangle::new([(0, 0), (width, height)], MUTED.stroke_width(5)))?;
    for point in points {
        let (look, value) =
            (chart.series[point.series].look, if chart.is_log { point.y.ln() } else { point.y });
        let at = (x.map(&point.x.ln(), (0, width)), y.map(&value, (height, 0)));
        look.mark(&panel, at, if look.stands_out { 38 } else { 30 })?;
    }
    Ok(())
}
