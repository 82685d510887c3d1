//! The time of a fit in every cell of a sweep, against the size of the problem if that is swept.

use maud::{Markup, html};

use super::{BARS_NOTE, PageFigure, Section, error_bar, write_pages};
use crate::base::error::Result;
use crate::render::figure::grid::{Chart, Point};
use crate::render::page::ReportFolder;
use crate::simulation::report::layout::{Layout, pages};
use crate::simulation::report::view::Report;
use crate::simulation::report::words::notes;

pub(super) const FIGURE: PageFigure =
    PageFigure { section: Section::Cost, names: &["cost.time"], write };

/// How little a swept key affects the time, if it sets the size of a problem.
fn size_rank(key: &str) -> Option<usize> {
    let sizes = ["truth.variables", "studies.n", "studies.count"];
    let is_of_one_study = key.starts_with("study.") && key.ends_with(".n");
    sizes.iter().position(|&size| size == key).or(is_of_one_study.then_some(sizes.len()))
}

fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let Report { summary, run, style, .. } = report;
    if !report.is_swept() {
        return Ok(html! {});
    }
    let keys = style.varied_keys().into_iter();
    let size = keys.filter_map(|key| Some((size_rank(&run.sweep.keys[key])?, key))).min();
    let layout = Layout::new(style, size.map(|(_, key)| key));
    let mut points = Vec::new();
    for (cell, &site) in summary.cells.iter().zip(&layout.sites) {
        for (series, &method) in style.order.iter().enumerate() {
            let Some(time) = cell.methods[method].milliseconds() else { continue };
            let is_marked = cell.methods[method].failed > 0;
            points.push(Point { site, series, value: time.0, bar: error_bar(time), is_marked });
        }
    }
    let chart = Chart {
        title: format!("Time of a fit: {}", run.setting),
        note: notes(&[
            (true, "Mean of the fits."),
            (points.iter().any(|point| point.bar.0 < point.bar.1), BARS_NOTE),
            (points.iter().any(|point| point.is_marked), "† Some of the fits failed."),
            (true, style.timing_note()),
        ]),
        y_title: "Milliseconds".to_owned(),
        is_log: points.iter().all(|point| point.value > 0.0),
        series: style.order.iter().map(|&method| style.series(method, "")).collect(),
        blocks: vec![String::new()],
        panels: layout.panels,
        points,
    };
    write_pages(folder, pages(style, &chart, &["cost.time".to_owned()]))
}
