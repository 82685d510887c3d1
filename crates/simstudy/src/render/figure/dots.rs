//! Dots on lines against named rows: lollipops and forest plots.

use super::axis::{Axis, padded};
use super::canvas::{self, Frame, WIDTH};
use super::look::{GRID, Look, MUTED, Series};
use super::plot::Panels;
use crate::base::error::Result;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Dot {
    pub(crate) row: usize,
    pub(crate) series: usize,
    pub(crate) value: f64,
    /// The ends of its line: 0 and the value, or an interval.
    pub(crate) line: (f64, f64),
}

pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) dots: Vec<Dot>,
}

pub(crate) struct Chart<'a> {
    pub(crate) title: &'a str,
    pub(crate) axis_title: &'a str,
    pub(crate) rows: &'a [&'a str],
    /// With several series, a row has a line for each. With none, there is no legend.
    pub(crate) series: &'a [Series],
    pub(crate) note: &'a str,
}

/// All panels share one scale, which includes 0.
pub(crate) fn draw(chart: &Chart<'_>, panels: &[Panel]) -> Result<String> {
    let dots = || panels.iter().flat_map(|panel| &panel.dots);
    let is_drawn = |&index: &usize| dots().any(|dot| dot.series == index);
    let drawn = Vec::from_iter((0..chart.series.len()).filter(is_drawn));
    let lines = drawn.len().max(1);
    let row_height = if lines > 1 { 66 * lines as i32 + 60 } else { 86 };
    let height = row_height * chart.rows.len() as i32;
    let layout = Panels::new(Axis::rows(chart.rows, 1250), "", panels.len().max(1), height);
    let range = padded(dots().flat_map(|dot| [0.0, dot.line.0, dot.line.1]));
    let x = Axis::numbers(range, (WIDTH - layout.y.label_room()) / layout.across as i32 / 260);

    canvas::draw(Frame::default(), chart.title, |canvas| {
        canvas.legend(drawn.iter().map(|&index| &chart.series[index]));
        let titles = panels.iter().map(|panel| panel.title.as_str());
        for (plot, panel) in layout.draw(canvas, titles, &x).iter().zip(panels) {
            // A rule runs through a row of one line, and between rows of several.
            let first_rule = if lines > 1 { row_height } else { row_height / 2 };
            for y in (first_rule..height).step_by(row_height as usize) {
                plot.area.horizontal(y, GRID);
            }
            plot.area.vertical(plot.spot(0.0, 0.0).0, MUTED);
            for dot in &panel.dots {
                let place = drawn.iter().position(|&index| index == dot.series).unwrap_or(0);
                let y = dot.row as f64 + (place + 1) as f64 / (lines + 1) as f64;
                let look = chart.series.get(dot.series).map_or(Look::nth(0), |series| series.look);
                plot.line([(dot.line.0, y), (dot.line.1, y)], look.line(10));
                look.mark(&plot.area, plot.spot(dot.value, y), 23);
            }
        }
        canvas.axis_title(chart.axis_title);
        canvas.footnote(chart.note);
        Ok(())
    })
}
