//! Two estimates of the same things against each other, about the line on which they agree.

use std::collections::HashSet;

use super::axis::{Axis, padded};
use super::canvas::{self, Frame};
use super::look::{Look, MUTED, Series};
use super::plot::Panels;
use crate::base::error::Result;

/// Of the markers in each square of this side, only one is drawn, since it would hide the others.
const GRAIN: i32 = 20;
const SIDE: i32 = 2100;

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
    let range = padded(points().flat_map(|&(x, y, _)| [x, y]));
    let axis = Axis::numbers(range.clone(), 7);
    let usual = Series { label: chart.labels[0].to_owned(), look: Look::dot(MUTED) };
    let marked = Series { label: chart.labels[1].to_owned(), look: Look::nth(1) };
    let across = panels.len().clamp(1, 2);
    let layout = Panels { widest: SIDE, ..Panels::new(axis.clone(), chart.y_title, across, SIDE) };
    canvas::draw(Frame::default(), chart.title, |canvas| {
        let has_marked = points().any(|point| point.2);
        canvas.legend([&usual].into_iter().chain(has_marked.then_some(&marked)));
        let titles = panels.iter().map(|panel| panel.title.as_str());
        for (plot, panel) in layout.draw(canvas, titles, &axis).iter().zip(panels) {
            plot.line([(range.start, range.start), (range.end, range.end)], usual.look.line(4));
            for (stands_out, look, radius) in [(false, usual.look, 10), (true, marked.look, 18)] {
                let mut taken = HashSet::new();
                for &(x, y, _) in panel.points.iter().filter(|point| point.2 == stands_out) {
                    let spot = plot.spot(x, y);
                    if taken.insert((spot.0 / GRAIN, spot.1 / GRAIN)) {
                        look.mark_plainly(&plot.area, spot, radius);
                    }
                }
            }
        }
        canvas.axis_title(chart.x_title);
        Ok(())
    })
}
