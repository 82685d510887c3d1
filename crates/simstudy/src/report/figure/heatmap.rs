//! Heat maps on one diverging scale.

use faer::{Mat, MatRef};

use super::scene::{Align, Area, Colour, Raster, Scene, Style};
use crate::text::significant;

/// A row of matrices, or `None` where there is nothing to show.
pub(crate) struct Row {
    pub(crate) label: String,
    pub(crate) matrices: Vec<Option<Mat<f64>>>,
}

/// Square matrices over the variables, in a grid. The first row sets the scale, unless it is all 0.
pub(crate) fn grid(title: &str, scale_title: &str, columns: &[String], rows: &[Row]) -> Scene {
    const GAP: f64 = 26.0;
    let mut scene = Scene::titled(title);
    let matrices = || rows.iter().flat_map(|row| &row.matrices).flatten();
    let largest = matrices().map(Mat::norm_max).fold(0.0, f64::max);
    let first = rows.iter().take(1).flat_map(|row| &row.matrices).flatten().map(Mat::norm_max);
    let limit = first.filter(|&size| size > 0.0).reduce(f64::max).unwrap_or(largest);
    let header = scene.band(56.0);
    let step = ((header.width() - 60.0) / columns.len() as f64).min(520.0).floor();
    let left = (header.centre().0 + 35.0 - step * columns.len() as f64 / 2.0).floor();
    let side = step - GAP;
    for (c, column) in columns.iter().enumerate() {
        scene.text(
            (left + c as f64 * step + side / 2.0, header.centre().1),
            column,
            Style::HEADING,
            step - 10.0,
        );
    }
    for row in rows {
        let band = scene.band(step);
        scene.text(
            (left - 36.0, band.top + side / 2.0),
            &row.label,
            Style::HEADING.upwards(),
            step - 10.0,
        );
        for (c, matrix) in row.matrices.iter().take(columns.len()).enumerate() {
            let area = Area::new(left + c as f64 * step, band.top, side, side);
            match matrix {
                Some(matrix) => paint(&mut scene, matrix.as_ref(), limit, area),
                None => scene.text(area.centre(), "no fit", Style::SMALL, side),
            }
        }
    }
    colour_bar(&mut scene, scale_title, limit);
    let variables = matrices().next().map_or(0, Mat::nrows);
    scene.footnote(&format!(
        "In each square, variables 1 to {variables} run from left to right and from top to bottom."
    ));
    if largest > 1.05 * limit {
        scene.footnote(&format!(
            "Entries beyond the scale, which reach {} in size, have the colour of its end.",
            significant(largest)
        ));
    }
    scene
}

/// One matrix with named rows and columns.
pub(crate) fn labelled(
    title: &str,
    scale_title: &str,
    rows: &[&str],
    columns: &[String],
    matrix: MatRef<'_, f64>,
) -> Scene {
    const ROW: f64 = 36.0;
    let mut scene = Scene::titled(title);
    let label_room = Style::SMALL.widest(rows).min(600.0);
    let band = scene.band(0.0);
    let step = ((band.width() - label_room - 20.0) / columns.len() as f64).min(240.0);
    let left = (band.centre().0 + (label_room + 20.0 - step * columns.len() as f64) / 2.0).floor();
    let longest = Style::SMALL.widest(columns).min(500.0);
    let level = longest < step - 12.0;
    let header = scene.band(if level { 50.0 } else { longest + 30.0 });
    let area = Area::new(
        left,
        header.bottom,
        step * columns.len() as f64,
        scene.band(ROW * rows.len() as f64).height(),
    );
    for (c, column) in columns.iter().enumerate().step_by((30.0 / step).ceil() as usize) {
        let style = if level { Style::SMALL } else { Style::SMALL.upwards().aligned(Align::Start) };
        scene.text(
            (left + (c as f64 + 0.5) * step, header.bottom - if level { 26.0 } else { 14.0 }),
            column,
            style,
            longest,
        );
    }
    for (r, row) in rows.iter().enumerate() {
        scene.text(
            (left - 16.0, area.top + (r as f64 + 0.5) * ROW),
            row,
            Style::SMALL.aligned(Align::End),
            label_room,
        );
    }
    paint(&mut scene, matrix, matrix.norm_max(), area);
    scene.band(20.0);
    colour_bar(&mut scene, scale_title, matrix.norm_max());
    scene
}

/// Where entries outnumber pixels, each pixel shows its entry of largest magnitude.
fn paint(scene: &mut Scene, matrix: MatRef<'_, f64>, limit: f64, area: Area) {
    let (rows, columns) =
        (matrix.nrows().min(area.height() as usize), matrix.ncols().min(area.width() as usize));
    let mut shown = vec![0.0_f64; rows * columns];
    for (j, column) in matrix.col_iter().enumerate() {
        for (i, &value) in column.iter().enumerate() {
            let pixel =
                &mut shown[i * rows / matrix.nrows() * columns + j * columns / matrix.ncols()];
            *pixel = if value.abs() > pixel.abs() { value } else { *pixel };
        }
    }
    let colours = shown
        .into_iter()
        .map(|value| Colour::diverging(value / limit.max(f64::MIN_POSITIVE)))
        .collect();
    scene.rasters.push(Raster { area, columns, colours });
    scene.frame(area);
}

fn colour_bar(scene: &mut Scene, title: &str, limit: f64) {
    let band = scene.band(115.0);
    let bar = Area::new(band.centre().0 - 300.0, band.top + 15.0, 700.0, 34.0);
    paint(scene, Mat::from_fn(1, 201, |_, j| j as f64 - 100.0).as_ref(), 100.0, bar);
    scene.text((bar.left - 70.0, bar.centre().1), title, Style::LABEL.aligned(Align::End), 620.0);
    let limit = if limit > 0.0 { limit } else { 1.0 };
    for (x, value) in [(bar.left, -limit), (bar.centre().0, 0.0), (bar.right, limit)] {
        scene.line([(x, bar.bottom), (x, bar.bottom + 10.0)], Colour::MUTED, 2);
        scene.text(
            (x, bar.bottom + 34.0),
            &significant(value).replace('-', "−"),
            Style::SMALL,
            300.0,
        );
    }
}
