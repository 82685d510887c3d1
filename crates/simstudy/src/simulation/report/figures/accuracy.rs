//! Each method's accuracy by the leading metric, against its time.

use itertools::Itertools;
use maud::{Markup, html};

use super::{PageFigure, Section};
use crate::base::error::Result;
use crate::base::text::counted;
use crate::render::figure::scatter::{self, Chart, Point};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::report::view::Report;
use crate::simulation::report::words::{dagger, notes};
use crate::simulation::summary::mean;

pub(super) const FIGURE: PageFigure =
    PageFigure { section: Section::Cost, names: &["cost.accuracy"], write };

fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let Report { summary, style, .. } = report;
    let Some(metric) = report.metrics.first() else { return Ok(html! {}) };
    let is_log = metric.is_log();
    let mut methods = metric.methods.clone();
    methods.retain(|&method| metric.rows_of(method).any(|row| row.n_ok > 0));
    // The methods are averaged over the same cells, or one that fails in the hard cells would gain by that.
    let mut is_common = vec![true; summary.cells.len()];
    for row in methods.iter().flat_map(|&method| metric.rows_of(method)) {
        is_common[row.cell] &= row.n_ok > 0;
    }
    let cells = is_common.iter().positions(|&is_common| is_common).collect_vec();
    let point = |network: usize, series: usize| {
        let method = methods[series];
        let rows = cells.iter().filter_map(|&cell| metric.row(cell, network, method));
        let values = rows.clone().filter_map(|row| Some(metric.centre(row)?.0));
        let times = rows.filter_map(|row| summary.cells[row.cell].methods[method].milliseconds());
        let x = mean(times.map(|(time, _)| time)).filter(|&time| time > 0.0)?;
        let y = if is_log { mean(values.map(f64::ln))?.exp() } else { mean(values)? };
        Some(Point { series, x, y })
    };
    let has_panels = metric.networks.len() > 1;
    let panels = Vec::from_iter(metric.networks.iter().map(|&network| {
        let title = if has_panels { style.network(network) } else { String::new() };
        (title, (0..methods.len()).filter_map(|series| point(network, series)).collect_vec())
    }));
    if panels.iter().all(|(_, points)| points.is_empty()) {
        return Ok(html! {});
    }
    let lacks_values = |&method: &usize| metric.rows_of(method).any(|row| row.n_failed > 0);
    let series = methods.iter().map(|method| style.series(*method, dagger(lacks_values(method))));
    let averaged = format!(
        "Each point is the {} of those over the {} in which all these methods have values.",
        if is_log { "geometric mean" } else { "mean" },
        counted(cells.len(), "cell")
    );
    let note = notes(&[
        (true, &metric.describe_values()),
        (summary.cells.len() > 1, &averaged),
        (methods.iter().any(lacks_values), "† Some replicates have no value."),
        (true, style.timing_note()),
    ]);
    let chart = Chart {
        title: &format!("Accuracy against time: {}", report.run.setting),
        note: &note,
        x_title: "Milliseconds per fit (log scale)",
        y_title: &(metric.title.clone() + if is_log { ", log scale" } else { "" }),
        is_log,
        series: &series.collect_vec(),
        panels: &panels,
    };
    let frame = style.frame(if has_panels { 4.75 } else { 3.3 });
    let caption = format!("{} against the mean time of a fit.", metric.title);
    let caption = notes(&[(true, &caption), (!frame.has_titles, &note)]);
    folder.figure(Figure::new("cost.accuracy", caption, scatter::draw(frame, &chart)))
}
