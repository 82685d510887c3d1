//! Dots on lines against named rows: lollipops and forest plots.

use super::axis::{Scale, draw_bottom, extent};
use super::scene::{Align, Area, Colour, Scene, Style};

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
    /// With several, a row has a line for each, and there is a legend.
    pub(crate) series: &'a [&'a str],
    pub(crate) note: &'a str,
}

/// All panels share one scale, which includes 0.
pub(crate) fn draw(chart: &Chart<'_>, panels: &[Panel]) -> Scene {
    let mut scene = Scene::titled(chart.title);
    scene.series_legend(chart.series);
    let lines = chart.series.len().max(1) as f64;
    let row_height = if lines > 1.0 { 26.0 * lines + 24.0 } else { 36.0 };
    let header = scene.band(66.0);
    let body = scene.band(row_height * chart.rows.len() as f64 + 6.0);
    let label_room = Style::SMALL.widest(chart.rows).min(520.0);
    let left = body.left + label_room + 20.0;
    let middle = |row: usize| body.top + (row as f64 + 0.5) * row_height;
    for (row, label) in chart.rows.iter().enumerate() {
        scene.text((left - 20.0, middle(row)), label, Style::SMALL.aligned(Align::End), label_room);
    }
    let ends = panels.iter().flat_map(|panel| &panel.dots).flat_map(|dot| [dot.line.0, dot.line.1]);
    let range = extent(ends.chain([0.0])).unwrap_or_default();
    let step = (body.right - left + 30.0) / panels.len() as f64;
    for (index, panel) in panels.iter().enumerate() {
        let area = Area::new(left + index as f64 * step, body.top, step - 30.0, body.height());
        let scale = Scale::new(range, area.left, area.right);
        scene.text((area.centre().0, header.centre().1), &panel.title, Style::HEADING, step - 16.0);
        for row in 0..chart.rows.len() {
            let y = middle(row) + if lines > 1.0 { -row_height / 2.0 } else { 0.0 };
            scene.line([(area.left, y), (area.right, y)], Colour::GRID, 2);
        }
        scene.line([(scale.at(0.0), area.top), (scale.at(0.0), area.bottom)], Colour::MUTED, 2);
        draw_bottom(&mut scene, area, &scale.ticks(120.0));
        for dot in &panel.dots {
            let y = middle(dot.row)
                + if lines > 1.0 { 26.0 * (dot.series as f64 - (lines - 1.0) / 2.0) } else { 0.0 };
            scene.line(
                [(scale.at(dot.line.0), y), (scale.at(dot.line.1), y)],
                Colour::series(dot.series),
                4,
            );
            scene.dot((scale.at(dot.value), y), 10, Colour::series(dot.series));
        }
    }
    let footer = scene.band(115.0);
    scene.text(
        (left.midpoint(body.right), footer.top + 84.0),
        chart.axis_title,
        Style::LABEL,
        body.right - left,
    );
    scene.footnote(chart.note);
    scene
}
