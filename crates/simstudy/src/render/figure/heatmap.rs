//! Heat maps on one diverging scale.

use faer::{Mat, MatRef};
use plotters::prelude::{Color, WHITE};

use super::area::Area;
use super::axis::Axis;
use super::canvas::{self, Canvas, Frame, WIDTH};
use super::font::Font;
use super::look::{INK, MUTED, diverging};
use super::plot::{GAP, Panels};
use crate::base::error::Result;
use crate::base::text::significant;

/// A row of matrices, or `None` where there is nothing to show.
pub(crate) struct MatrixRow {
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
    rows: &[MatrixRow],
    run: Run,
) -> Result<String> {
    let matrices = || rows.iter().flat_map(|row| &row.matrices).flatten();
    let largest = matrices().map(Mat::norm_max).fold(0.0, f64::max);
    let first = rows.iter().take(1).flat_map(|row| &row.matrices).flatten().map(Mat::norm_max);
    let limit = first.filter(|&size| size > 0.0).reduce(f64::max).unwrap_or(largest);
    let mut above = Vec::from_iter(columns);
    let mut beside = Vec::from_iter(rows.iter().map(|row| &row.label));
    if run == Run::Down {
        std::mem::swap(&mut above, &mut beside);
    }
    let step = ((WIDTH - 140) / above.len() as i32).min((2300 / beside.len() as i32).max(1250));
    let left = (WIDTH - step * above.len() as i32) / 2 + 80;
    let side = step - 60;

    canvas::draw(frame.scaled(), title, |canvas| {
        let header = canvas.band(135);
        for (label, x) in above.iter().zip((left..).step_by(step as usize)) {
            Font::HEADING.put_cut(&header, label, (x + side / 2, 65), step - 25);
        }
        for (down, label) in beside.iter().enumerate() {
            let band = canvas.band(step);
            Font::HEADING.upwards().put_cut(&band, label, (left - 85, side / 2), step - 25);
            for across in 0..above.len() {
                let area = band.part((left + across as i32 * step, 0), side, side);
                let matrix = match run {
                    Run::Across => &rows[down].matrices[across],
                    Run::Down => &rows[across].matrices[down],
                };
                match matrix {
                    Some(matrix) => paint(canvas, &area, matrix.as_ref(), limit)?,
                    None => Font::SMALL.put_cut(&area, "no fit", (side / 2, side / 2), side),
                }
            }
        }
        colour_bar(canvas, scale_title, limit)?;
        let variables = matrices().next().map_or(0, Mat::nrows);
        let mut note = format!(
            "In each square, variables 1 to {variables} run from left to right and from top to bottom."
        );
        if largest > 1.05 * limit {
            note += &format!(
                " Entries beyond the scale, which reach {} in size, have the colour of its end.",
                significant(largest)
            );
        }
        canvas.footnote(&note);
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
    let names = Axis::rows(rows, 1400);
    let room = WIDTH - names.label_room();
    let width = room.min(580 * columns.len() as i32);
    let height = 86 * rows.len() as i32;
    let headings = Axis::columns(columns).labels(width);
    canvas::draw(Frame::default(), title, |canvas| {
        canvas.band(headings.height() + 20);
        let left = names.label_room() + (room - width) / 2;
        let area = canvas.band(height + 50).part((left, 0), width, height);
        headings.draw_above(&area);
        names.label_left_of(&area);
        paint(canvas, &area, matrix, matrix.norm_max())?;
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
    /// The largest of the values that set the scale.
    fn largest(&self) -> f64 {
        match &self.selected {
            Some(pairs) => pairs.iter().map(|&pair| self.values[pair].abs()).fold(0.0, f64::max),
            None => self.values.norm_max(),
        }
    }

    fn paint(&self, canvas: &mut Canvas<'_>, area: &Area<'_>, limit: f64) -> Result<()> {
        /// The share of its colour that a pair keeps if it is not selected.
        const FADED: f64 = 0.25;
        let cell = area.width / self.values.nrows() as i32;
        let mut shown = &self.values * if self.selected.is_some() { FADED } else { 1.0 };
        for (row, column) in self.selected.iter().flatten().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            shown[(row, column)] = self.values[(row, column)];
            let centre = [column, row].map(|index| index as i32 * cell + cell / 2);
            let colour = if shown[(row, column)].abs() > 0.6 * limit { WHITE } else { INK };
            area.circle(centre.into(), cell / 7, colour.filled());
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
    const SMALLEST_CELL: i32 = 74;
    const LARGEST_CELL: i32 = 150;
    let y = Axis::rows(names, 1000);
    let x = Axis::columns(&Font::SMALL.fit_all(names, 1000));
    let count = names.len() as i32;
    let room = WIDTH - y.label_room() + GAP;
    let across = (room / (SMALLEST_CELL * count + GAP)).clamp(1, squares.len().clamp(1, 2) as i32);
    let side = count * ((room / across - GAP) / count).min(LARGEST_CELL);
    let layout = Panels { y, y_title: "", across: across as usize, widest: side, height: side };
    let limit = squares.iter().map(Square::largest).fold(0.0, f64::max);
    canvas::draw(Frame::default(), title, |canvas| {
        let titles = squares.iter().map(|square| square.label.as_str());
        for (plot, square) in layout.draw(canvas, titles, &x).iter().zip(squares) {
            square.paint(canvas, &plot.area, limit)?;
        }
        colour_bar(canvas, scale_title, limit)?;
        if squares.iter().any(|square| square.selected.is_some()) {
            canvas.footnote("A dot marks each pair that is selected. The others are faded.");
        }
        Ok(())
    })
}

/// Where entries outnumber the dots of a print, each dot shows its entry of largest magnitude.
fn paint(
    canvas: &mut Canvas<'_>,
    area: &Area<'_>,
    matrix: MatRef<'_, f64>,
    limit: f64,
) -> Result<()> {
    let dots = |units: i32| (units as usize * 2 / 5).max(1);
    let rows = matrix.nrows().min(dots(area.height));
    let columns = matrix.ncols().min(dots(area.width));
    let mut shown = vec![0.0_f64; rows * columns];
    for (j, column) in matrix.col_iter().enumerate() {
        for (i, &value) in column.iter().enumerate() {
            let dot = i * rows / matrix.nrows() * columns + j * columns / matrix.ncols();
            if value.abs() > shown[dot].abs() {
                shown[dot] = value;
            }
        }
    }
    let colours = shown.into_iter().map(|value| diverging(value / limit.max(f64::MIN_POSITIVE)));
    area.outline(MUTED.stroke_width(3));
    canvas.image(area, columns, &Vec::from_iter(colours))
}

fn colour_bar(canvas: &mut Canvas<'_>, title: &str, limit: f64) -> Result<()> {
    const LEFT: i32 = WIDTH / 2 - 700;
    let bar = canvas.band(250).part((LEFT, 35), 1700, 80);
    Font::LABEL.right().put_cut(&bar, title, (-170, 40), LEFT - 170);
    let limit = if limit > 0.0 { limit } else { 1.0 };
    Axis::numbers(-limit..limit, 7).draw_below(&bar);
    paint(canvas, &bar, Mat::from_fn(1, 201, |_, j| j as f64 - 100.0).as_ref(), 100.0)
}
