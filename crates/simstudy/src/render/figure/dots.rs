//! Dots on lines against named rows: lollipops and forest plots.

use plotters::prelude::*;

use super::axis::{Axis, BELOW, Grid, extent, line, padded, plot};
use super::canvas::{self, Frame, WIDTH, part};
use super::font::Font;
use super::look::{GRID, Look, MUTED, Series};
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
    const GAP: i32 = 80;
    let dots = || panels.iter().flat_map(|panel| &panel.dots);
    let drawn: Vec<usize> =
        (0..chart.series.len()).filter(|&s| dots().any(|dot| dot.series == s)).collect();
    let (rows, lines) = (chart.rows.len() as f64, drawn.len().max(1));
    let row_height = if lines > 1 { 66 * lines as i32 + 60 } else { 86 };
    let ends = dots().flat_map(|dot| [dot.line.0, dot.line.1]);
    let range = padded(extent(ends.chain([0.0])).unwrap_or_default());
    let label_room = Font::SMALL.widest(chart.rows).min(1250);
    let names = Font::SMALL.fit_all(chart.rows, label_room).into_iter();
    let names = Axis::with_ticks(rows..0.0, (0..).map(|row| f64::from(row) + 0.5).zip(names));
    let left = names.label_room();
    let step = (WIDTH - left + GAP) / panels.len().max(1) as i32;

    canvas::draw(Frame::default(), chart.title, |canvas| {
        canvas.legend(drawn.iter().map(|&s| &chart.series[s]))?;
        let height = row_height * chart.rows.len() as i32 + BELOW;
        let (header, body) = (canvas.band(160), canvas.band(height));
        for (panel, index) in panels.iter().zip(0..) {
            let (start, own_left) = (left + index * step, if index == 0 { left } else { 0 });
            Font::HEADING.draw(&header, &panel.title, (start + (step - GAP) / 2, 80), step - 40)?;
            let area = part(&body, (start - own_left, 0), (own_left + step - GAP, height));
            let axes = (Axis::numbers(range.clone(), step / 260), names.clone());
            let plot =
                plot(&area, axes, (own_left, BELOW), if lines > 1 { Grid::None } else { Grid::Y })?;
            for y in (0..chart.rows.len()).filter(|_| lines > 1).map(|row| row as f64) {
                line(&plot, [(range.start, y), (range.end, y)], GRID.stroke_width(5))?;
            }
            line(&plot, [(0.0, 0.0), (0.0, rows)], MUTED.stroke_width(5))?;
            for dot in &panel.dots {
                let place = drawn.iter().position(|&s| s == dot.series).unwrap_or(0);
                let y = dot.row as f64 + (place + 1) as f64 / (lines + 1) as f64;
                let look = chart.series.get(dot.series).map_or(Look::nth(0), |series| series.look);
                line(&plot, [(dot.line.0, y), (dot.line.1, y)], look.line(10))?;
                look.mark(plot.plotting_area(), (dot.value, y), 23)?;
            }
        }
        let foot = canvas.band(140);
        Font::LABEL.draw(&foot, chart.axis_title, (left.midpoint(WIDTH), 60), WIDTH - left)?;
        canvas.footnote(chart.note)
    })
}
