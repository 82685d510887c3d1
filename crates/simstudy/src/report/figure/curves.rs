//! Lines against a number, with bands: a metric over a sweep, or a scree plot.

use super::axis::{Scale, draw_bottom, extent};
use super::scene::{Align, Area, Colour, Scene, Style};
use crate::text::compact;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) band: (f64, f64),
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
    pub(crate) series: &'a [&'a str],
    pub(crate) note: &'a str,
    /// Both axes run from 0 to 1. Otherwise they fit the points, with a tick at each x.
    pub(crate) shares: bool,
}

/// All panels share both scales.
pub(crate) fn draw(chart: &Chart<'_>, rows: &[Row]) -> Scene {
    let mut scene = Scene::titled(chart.title);
    scene.series_legend(chart.series);
    let points =
        || rows.iter().flat_map(|row| &row.panels).flat_map(|panel| &panel.curves).flatten();
    let heights = extent(points().flat_map(|point| [point.y, point.band.0, point.band.1]));
    let y_range = heights.filter(|_| !chart.shares).unwrap_or((0.0, 1.0));
    let mut levels: Vec<f64> = if chart.shares {
        vec![0.0, 0.25, 0.5, 0.75, 1.0]
    } else {
        points().map(|point| point.x).collect()
    };
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    // Levels that spread out as they rise were most likely chosen as multiples.
    let logarithmic = matches!(levels[..], [first, second, .., last] if first > 0.0 && last >= 8.0 * first && last - levels[levels.len() - 2] > 2.0 * (second - first));
    let place = |x: f64| if logarithmic { x.ln() } else { x };
    let x_range = extent(levels.iter().map(|&x| place(x))).unwrap_or((0.0, 1.0));
    let x_title = format!("{}{}", chart.x_title, if logarithmic { " (log scale)" } else { "" });
    let columns = rows.iter().map(|row| row.panels.len()).fold(1, usize::max).min(3);
    let height = if rows.len() > 1 { 600.0 } else { 760.0 };

    for row in rows {
        if !row.heading.is_empty() {
            let band = scene.band(64.0);
            scene.text(
                (band.left, band.bottom - 16.0),
                &row.heading,
                Style::HEADING.aligned(Align::Start),
                band.width(),
            );
        }
        for panels in row.panels.chunks(columns) {
            let band = scene.band(height);
            scene.text(
                (band.left + 14.0, band.centre().1 - 20.0),
                chart.y_title,
                Style::LABEL.upwards(),
                height - 60.0,
            );
            let width = (band.width() - 45.0) / columns as f64;
            for (column, panel) in panels.iter().enumerate() {
                let mut area = Area::new(
                    band.left + 45.0 + column as f64 * width,
                    band.top + 70.0,
                    width - 20.0,
                    height - 185.0,
                );
                let y = Scale::new(y_range, area.bottom, area.top);
                area.left += y.label_room();
                let x = Scale::new(x_range, area.left, area.right);
                scene.text(
                    (area.centre().0, band.top + 42.0),
                    &panel.title,
                    Style::LABEL,
                    area.width(),
                );
                scene.text(
                    (area.centre().0, area.bottom + 82.0),
                    &x_title,
                    Style::LABEL,
                    area.width(),
                );
                y.draw_left(&mut scene, area);
                draw_bottom(
                    &mut scene,
                    area,
                    &levels
                        .iter()
                        .map(|&level| (x.at(place(level)), compact(level)))
                        .collect::<Vec<_>>(),
                );
                draw_curves(&mut scene, &panel.curves, |at, value| (x.at(place(at)), y.at(value)));
            }
        }
    }
    scene.footnote(chart.note);
    scene
}

fn draw_curves(scene: &mut Scene, curves: &[Vec<Point>], locate: impl Fn(f64, f64) -> (f64, f64)) {
    for (series, curve) in
        curves.iter().enumerate().filter(|(_, curve)| curve.iter().any(|p| p.band.0 < p.band.1))
    {
        let (lower, upper) = (
            curve.iter().map(|p| locate(p.x, p.band.0)),
            curve.iter().map(|p| locate(p.x, p.band.1)),
        );
        if curve.len() > 1 {
            scene.fill(lower.chain(upper.rev()).collect(), Colour::series(series), 0.2);
        } else {
            scene.line(lower.chain(upper).collect::<Vec<_>>(), Colour::series(series), 3);
        }
    }
    for (series, curve) in curves.iter().enumerate() {
        let path: Vec<_> = curve.iter().map(|point| locate(point.x, point.y)).collect();
        // Earlier series get larger dots, so that they show from under one that agrees with them.
        let radius = 6 + 2 * (curves.len() - 1 - series).min(3) as u32;
        path.iter()
            .filter(|_| path.len() <= 40)
            .for_each(|&centre| scene.dot(centre, radius, Colour::series(series)));
        scene.line(path, Colour::series(series), 4);
    }
}
