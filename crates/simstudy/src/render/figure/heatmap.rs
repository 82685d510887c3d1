//! Heat maps on one diverging scale.

use faer::{Mat, MatRef};
use plotters::prelude::*;

use super::axis::{Axis, BELOW, Grid, plot};
use super::canvas::{self, Canvas, Frame, WIDTH, part, size};
use super::font::Font;
use super::look::{INK, MUTED, diverging};
use super::{Area, Drawn};
use crate::base::error::Result;
use crate::base::text::significant;

/// A row of matrices, or `None` where there is nothing to show.
pub(crate) struct Row {
    pub(crate) label: String,
    pub(crate) matrices: Vec<Option<Mat<f64>>>,
}

/// Which way the rows of a [`grid`] run.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Run {
    Across,
    Down,
}

/// Square matrices over the variables, in a grid. The first row sets the scale, unless it is all 0.
pub(crate) fn grid(
    frame: Frame,
    title: &str,
    scale_title: &str,
    columns: &[String],
    rows: &[Row],
    run: Run,
) -> Result<String> {
    const GAP: i32 = 60;
    let matrices = || rows.iter().flat_map(|row| &row.matrices).flatten();
    let largest = matrices().map(Mat::norm_max).fold(0.0, f64::max);
    let first = rows.iter().take(1).flat_map(|row| &row.matrices).flatten().map(Mat::norm_max);
    let limit = first.filter(|&size| size > 0.0).reduce(f64::max).unwrap_or(largest);
    let columns = Vec::from_iter(columns);
    let labels = Vec::from_iter(rows.iter().map(|row| &row.label));
    let (above, beside) = if run == Run::Across { (columns, labels) } else { (labels, columns) };
    let step = ((WIDTH - 140) / above.len() as i32).min((2300 / beside.len() as i32).max(1250));
    let (left, side) = ((WIDTH - step * above.len() as i32) / 2 + 80, step - GAP);

    canvas::draw(frame.scaled(), title, |canvas| {
        let header = canvas.band(135);
        for (label, x) in above.iter().zip((left..).step_by(step as usize)) {
            Font::HEADING.draw(&header, label, (x + side / 2, 65), step - 25)?;
        }
        for (down, label) in beside.iter().enumerate() {
            let band = canvas.band(step);
            Font::HEADING.upwards().draw(&band, label, (left - 85, side / 2), step - 25)?;
            for across in 0..above.len() {
                let (r, c) = if run == Run::Across { (down, across) } else { (across, down) };
                let area = part(&band, (left + across as i32 * step, 0), (side, side));
                match &rows[r].matrices[c] {
                    Some(matrix) => paint(canvas, &area, matrix.as_ref(), limit)?,
                    None => Font::SMALL.draw(&area, "no fit", (side / 2, side / 2), side)?,
                }
            }
        }
        colour_bar(canvas, scale_title, limit)?;
        let variables = matrices().next().map_or(0, Mat::nrows);
        canvas.footnote(&format!("In each square, variables 1 to {variables} run from left to right and from top to bottom."))?;
        if largest > 1.05 * limit {
            canvas.footnote(&format!(
                "Entries beyond the scale, which reach {} in size, have the colour of its end.",
                significant(largest)
            ))?;
        }
        Ok(())
    })
}

/// One matrix with named rows and columns.
pub(crate) fn labelled(
    title: &str,
    scale_title: &str,
    rows: &[&str],
    columns: &[String],
    matrix: MatRef<'_, f64>,
) -> Result<String> {
    const ROW: i32 = 86;
    let label_room = Font::SMALL.widest(rows).min(1400);
    let step = ((WIDTH - label_room - 50) / columns.len() as i32).clamp(1, 580);
    let (width, height) = (step * columns.len() as i32, ROW * rows.len() as i32);
    let left = (WIDTH + label_room + 50 - width) / 2;
    let longest = Font::SMALL.widest(columns).min(1200);
    let (font, header_height, lift) = if longest < step - 25 {
        (Font::SMALL, 120, 60)
    } else {
        (Font::SMALL.upwards().left(), longest + 70, 35)
    };

    canvas::draw(Frame::default(), title, |canvas| {
        let (header, body) = (canvas.band(header_height), canvas.band(height + 50));
        for (column, c) in columns.iter().zip(0..).step_by(72_usize.div_ceil(step as usize)) {
            let at = (left + c * step + step / 2, header_height - lift);
            font.draw(&header, column, at, longest)?;
        }
        for (row, r) in Font::SMALL.fit_all(rows, label_room).iter().zip(0..) {
            Font::SMALL.right().put(&body, row, (left - 40, r * ROW + ROW / 2))?;
        }
        paint(canvas, &part(&body, (left, 0), (width, height)), matrix, matrix.norm_max())?;
        colour_bar(canvas, scale_title, matrix.norm_max())
    })
}

/// A value for each pair of some variables.
pub(crate) struct Square {
    pub(crate) label: String,
    pub(crate) values: Mat<f64>,
    /// The pairs that are selected, if they were tested. The others are faded.
    pub(crate) selected: Option<Vec<(usize, usize)>>,
}

impl Square {
    /// The values that set the scale.
    fn largest(&self) -> f64 {
        let of_selected = |pairs: &Vec<_>| {
            pairs.iter().map(|&pair: &(usize, usize)| self.values[pair].abs()).fold(0.0, f64::max)
        };
        self.selected.as_ref().map_or_else(|| self.values.norm_max(), of_selected)
    }

    fn paint(&self, canvas: &mut Canvas<'_>, area: &Area<'_>, cell: i32, limit: f64) -> Drawn {
        /// The share of its colour that a pair keeps if it is not selected.
        const FADED: f64 = 0.25;
        let Some(selected) = &self.selected else {
            return paint(canvas, area, self.values.as_ref(), limit);
        };
        let mut shown = &self.values * FADED;
        for (row, column) in selected.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            shown[(row, column)] = self.values[(row, column)];
            let centre = [column, row].map(|index| index as i32 * cell + cell / 2);
            let colour = if shown[(row, column)].abs() > 0.6 * limit { WHITE } else { INK };
            area.draw(&Circle::new(centre.into(), cell / 7, colour.filled()))?;
        }
        paint(canvas, area, shown.as_ref(), limit)
    }
}

/// Squares over a few dozen named variables, on one scale.
pub(crate) fn of_pairs(
    title: &str,
    scale_title: &str,
    names: &[&str],
    squares: &[Square],
) -> Result<String> {
    const GAP: i32 = 70;
    const CELL: std::ops::RangeInclusive<i32> = 74..=150;
    let room = Font::SMALL.widest(names).min(1000);
    let (labels, count) = (Font::SMALL.fit_all(names, room), names.len() as i32);
    let free = WIDTH - room - 40 + GAP;
    let across = (free / (CELL.start() * count + GAP)).clamp(1, squares.len().clamp(1, 2) as i32);
    let cell = ((free / across - GAP) / count).min(*CELL.end());
    let (side, limit) = (cell * count, squares.iter().map(Square::largest).fold(0.0, f64::max));
    let left = room + 40 + (free - across * (side + GAP)) / 2;
    canvas::draw(Frame::default(), title, |canvas| {
        let starts = || (left..).step_by((side + GAP) as usize);
        for row in squares.chunks(across as usize) {
            let (header, body, foot) =
                (canvas.band(140), canvas.band(side), canvas.band(room + 70));
            let middles = || (cell / 2..).step_by(cell as usize);
            for (label, y) in labels.iter().zip(middles()) {
                Font::SMALL.right().put(&body, label, (left - 30, y))?;
            }
            for (square, x) in row.iter().zip(starts()) {
                Font::HEADING.draw(&header, &square.label, (x + side / 2, 70), side)?;
                square.paint(canvas, &part(&body, (x, 0), (side, side)), cell, limit)?;
                for (label, offset) in labels.iter().zip(middles()) {
                    Font::SMALL.upwards().right().put(&foot, label, (x + offset, 30))?;
                }
            }
        }
        colour_bar(canvas, scale_title, limit)?;
        let is_tested = squares.iter().any(|square| square.selected.is_some());
        canvas.footnote(if is_tested {
            "A dot marks each pair that is selected. The others are faded."
        } else {
            ""
        })
    })
}

/// Where entries outnumber the dots of a print, each dot shows its entry of largest magnitude.
fn paint(canvas: &mut Canvas<'_>, area: &Area<'_>, matrix: MatRef<'_, f64>, limit: f64) -> Drawn {
    let ((width, height), dots) = (size(area), |units: i32| (units as usize * 2 / 5).max(1));
    let (rows, columns) = (matrix.nrows().min(dots(height)), matrix.ncols().min(dots(width)));
    let mut shown = vec![0.0_f64; rows * columns];
    for (j, column) in matrix.col_iter().enumerate() {
        for (i, &value) in column.iter().enumerate() {
            let dot =
                &mut shown[i * rows / matrix.nrows() * columns + j * columns / matrix.ncols()];
            *dot = if value.abs() > dot.abs() { value } else { *dot };
        }
    }
    let colours: Vec<_> =
        shown.into_iter().map(|value| diverging(value / limit.max(f64::MIN_POSITIVE))).collect();
    canvas.image(area, columns, &colours)?;
    Ok(area.draw(&Rectangle::new([(0, 0), (width, height)], MUTED.stroke_width(3)))?)
}

fn colour_bar(canvas: &mut Canvas<'_>, title: &str, limit: f64) -> Drawn {
    const BAR: (i32, i32) = (1700, 80);
    let (band, left) = (canvas.band(280), WIDTH / 2 - 700);
    let ramp = Mat::from_fn(1, 201, |_, j| j as f64 - 100.0);
    paint(canvas, &part(&band, (left, 35), BAR), ramp.as_ref(), 100.0)?;
    Font::LABEL.right().draw(&band, title, (left - 170, 75), left - 170)?;
    let limit = if limit > 0.0 { limit } else { 1.0 };
    let axes = (Axis::numbers(-limit..limit, 7), Axis::with_ticks(0.0..1.0, []));
    plot(&part(&band, (left, 35), (BAR.0, BAR.1 + BELOW)), axes, (0, BELOW), Grid::None).map(drop)
}
