//! Two estimates of the same things against each other, about the line on which they agree.

use std::collections::HashSet;

use super::axis::{Axis, BELOW, Grid, extent, line, padded, plot, with_side_title};
use super::canvas::{self, Frame, WIDTH, part};
use super::font::Font;
use super::look::{Look, MUTED, Series};
use crate::base::error::Result;

/// Markers that are nearer than this share of an axis would hide each other, so only one is drawn.
const RESOLUTION: f64 = 0.01;

pub(crate) struct Panel {
    pub(crate) title: String,
    /// Each point's two estimates, and whether it stands out.
    pub(crate) points: Vec<(f64, f64, bool)>,
}

pub(crate) struct Chart<'a> {
    pub(crate) title: &'a str,
    pub(crate) x_title: &'a str,
    pub(crate) y_title: &'a str,
    /// What the legend calls the usual points, and those that stand out.
    pub(crate) labels: [&'a str; 2],
}

/// All the axes have one scale.
pub(crate) fn draw(chart: &Chart<'_>, panels: &[Panel]) -> Result<String> {
    let points = || panels.iter().flat_map(|panel| &panel.points);
    let range = padded(extent(points().flat_map(|&(x, y, _)| [x, y])).unwrap_or((0.0, 1.0)));
    let axis = Axis::numbers(range.clone(), 7);
    let looks = [Look::dot(MUTED), Look::nth(1)];
    let series = chart
        .labels
        .iter()
        .zip(looks)
        .map(|(label, look)| Series { label: (*label).to_owned(), look });
    let series = Vec::from_iter(series.take(1 + usize::from(points().any(|point| point.2))));
    let (left, step) = (axis.label_room(), (WIDTH - 150) / 2);
    let side = step - left - 60;
    canvas::draw(Frame::default(), chart.title, |canvas| {
        canvas.legend(&series)?;
        for row in panels.chunks(2) {
            let band = with_side_title(&canvas.band(140 + side + BELOW), chart.y_title)?;
            for (panel, x) in row.iter().zip((0..).step_by(step as usize)) {
                Font::HEADING.draw(&band, &panel.title, (x + left + side / 2, 70), side)?;
                let area = part(&band, (x, 140), (left + side, side + BELOW));
                let plot = plot(&area, (axis.clone(), axis.clone()), (left, BELOW), Grid::None)?;
                line(
                    &plot,
                    [(range.start, range.start), (range.end, range.end)],
                    looks[0].line(4),
                )?;
                let (mut drawn, grain) = (HashSet::new(), RESOLUTION * (range.end - range.start));
                let usual = panel.points.iter().filter(|point| !point.2);
                for &(x, y, stands_out) in usual.chain(panel.points.iter().filter(|point| point.2))
                {
                    if drawn.insert(((x / grain) as i64, (y / grain) as i64, stands_out)) {
                        let (at, corner) = (plot.backend_coord(&(x, y)), area.get_base_pixel());
                        let radius = if stands_out { 18 } else { 10 };
                        looks[usize::from(stands_out)].mark_plainly(
                            &area,
                            (at.0 - corner.0, at.1 - corner.1),
                            radius,
                        )?;
                    }
                }
            }
        }
        let middle = 150 + step * panels.len().min(2) as i32 / 2 + left / 2;
        Font::LABEL.draw(&canvas.band(130), chart.x_title, (middle, 60), WIDTH)
    })
}
