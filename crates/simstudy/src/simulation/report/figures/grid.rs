//! For each metric of a sweep: a grid of panels, its data, and its two tables.

use itertools::{Itertools, chain};
use maud::{Markup, html};
use rayon::prelude::*;

use super::{BARS_NOTE, PageFigure, Section, error_bar, write_pages};
use crate::base::error::Result;
use crate::base::files::{distinct_names, safe_name};
use crate::base::sheet::Field::{self, Number, Text, Truth};
use crate::base::sheet::Sheet;
use crate::base::text::{counted, listed};
use crate::render::figure::grid::{Chart, Point, Site};
use crate::render::page::{ReportFolder, folded};
use crate::simulation::report::layout::{Layout, is_quantity, pages};
use crate::simulation::report::tables::sweep::{self, Emphasis};
use crate::simulation::report::view::{MetricView, Report};
use crate::simulation::report::words::notes;
use crate::simulation::summary::{CellWriter, network_name};

pub(super) const FIGURE: PageFigure = PageFigure {
    section: Section::Results,
    names: &["METRIC-grid", "METRIC-grid-*", "METRIC-by-*", "METRIC-best", "METRIC-wide"],
    write,
};

/// The leading metric is shown, and the others are folded.
fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let Report { run, style, .. } = report;
    if !report.is_swept() {
        return Ok(html! {});
    }
    let layout = Layout::new(style, None);
    // Each quantity also gets a grid with itself along the axis, and so does the first key that is none.
    let is_alone = |key: usize| key >= run.sweep.listed || run.sweep.listed == 1;
    let (quantities, others): (Vec<_>, Vec<_>) =
        style.varied_keys().into_iter().partition(|&key| is_alone(key) && is_quantity(run, key));
    let (on_axis, turned): (Vec<_>, Vec<_>) =
        chain(quantities, others.first().copied()).partition(|key| layout.x_keys.contains(key));
    let turned = turned.into_iter().map(|key| (key, Layout::new(style, Some(key)))).collect_vec();
    let key_names = distinct_names(run.sweep.keys.iter().map(String::as_str));

    let of_metric = |metric: &MetricView<'_>| {
        let file = |ending: &str| format!("{}-{ending}", safe_name(metric.name));
        let by = |key: usize| safe_name(&format!("{}-by-{}", metric.name, key_names[key]));
        let names = chain([file("grid")], on_axis.iter().copied().map(by)).collect_vec();
        let other_axes = turned.par_iter().map(|(key, layout)| {
            folder.each_figure(pages(style, &chart(metric, layout), &[by(*key)]))
        });
        let (figure, other_axes) = rayon::join(
            || write_pages(folder, pages(style, &chart(metric, &layout), &names)),
            || other_axes.collect::<Result<Vec<_>>>(),
        );
        save_points(metric, &folder.files.claim(&file("grid.csv")))?;
        Ok(html! {
            (folder.table(sweep::best(metric, &layout), &file("best"))?)
            (figure?)
            (folder.table(sweep::wide(metric, Emphasis::Bold), &file("wide"))?)
            (folded("The same figure with another key along the axis", &html! { @for page in other_axes?.concat() { (page) } }))
        })
    };
    let parts = report.metrics.par_iter().map(of_metric).collect::<Result<Vec<_>>>()?;
    Ok(html! {
        @if let Some(lead) = parts.first() { (lead) }
        @for (metric, part) in report.metrics.iter().zip(&parts).skip(1) { (folded(&metric.title, part)) }
    })
}

pub(crate) fn chart(metric: &MetricView<'_>, layout: &Layout) -> Chart {
    let style = metric.style;
    let points = Vec::from_iter(metric.rows().filter_map(|row| {
        let centre = metric.centre(row)?;
        let block = metric.networks.binary_search(&row.place.network).ok()?;
        Some(Point {
            site: Site { block, ..layout.sites[row.cell] },
            series: metric.methods.iter().position(|&method| method == row.place.method)?,
            value: centre.0,
            bar: error_bar(centre),
            is_marked: row.n_failed > 0,
        })
    }));
    let is_log = metric.is_log();
    let refuses_log = metric.wants_log() == Some(true) && !is_log;
    let note = notes(&[
        (true, &metric.describe_values()),
        (points.iter().any(|point| point.bar.0 < point.bar.1), BARS_NOTE),
        (style.run.is_of_dataset(), "They allow for the overlap of the splits."),
        (points.iter().any(|point| point.is_marked), "† Some replicates have no value."),
        (refuses_log, "The axis is not logarithmic, as some values are 0 or less."),
    ]);
    let blocks = match &metric.networks[..] {
        [_] => vec![String::new()],
        several => several.iter().map(|&network| style.network(network)).collect(),
    };
    Chart {
        title: format!("{}: {}", metric.title, style.run.setting),
        note: note + &absences(metric),
        y_title: metric.title.clone(),
        is_log,
        series: metric.series(&metric.methods),
        blocks,
        panels: layout.panels.clone(),
        points,
    }
}

/// A sentence on the methods that have no value at all in some cell; empty if there are none.
pub(crate) fn absences(metric: &MetricView<'_>) -> String {
    let absent = Vec::from_iter(metric.methods.iter().filter_map(|&method| {
        let cells = metric.rows_of(method).filter(|row| row.n_ok == 0).counts_by(|row| row.cell);
        let name = metric.style.method(method);
        (!cells.is_empty()).then(|| format!("{name} in {}", counted(cells.len(), "cell")))
    }));
    notes(&[(!absent.is_empty(), &format!(" No value at all: {}.", listed(&absent, "and")))])
}

/// Writes a row for each point of a metric's grid. The columns are a promise: only ever add to them.
fn save_points(metric: &MetricView<'_>, path: &std::path::Path) -> Result<()> {
    let run = metric.style.run;
    let header =
        "setting metric network method label statistic value mcse low high n_ok n_failed best";
    let header = header.split(' ').chain(run.sweep.keys.iter().map(String::as_str));
    let mut sheet = Sheet::new(path, header)?;
    for row in metric.rows() {
        let cell = &run.cells[row.cell];
        let network = network_name(row.place.network);
        let method = &cell.methods[row.place.method].label;
        let label = metric.style.name(method);
        let centre = metric.centre(row);
        let (value, error) = centre.unzip();
        let (low, high) = centre.map(error_bar).unzip();
        let fields = chain!(
            [metric.name, &network, method, &label, metric.statistic.name()].map(Text),
            [value, error.flatten(), low, high].map(Number),
            [row.n_ok, row.n_failed].map(Field::count),
            [Truth(metric.is_ranked().then(|| metric.is_best(row)))]
        );
        CellWriter::new(run, cell).write(&mut sheet, fields)?;
    }
    sheet.finish()
}
