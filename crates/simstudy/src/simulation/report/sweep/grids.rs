//! The grids of a sweep, for each metric and for the time, and the data behind them.

use std::path::Path;

use super::layout::Layout;
use crate::base::error::Result;
use crate::base::sheet::Field::{self, Number, Text, Truth};
use crate::base::sheet::Sheet;
use crate::render::figure::grid::{self, Chart, Point, Site};
use crate::render::page::Figure;
use crate::simulation::report::answers::cost;
use crate::simulation::report::style::Style;
use crate::simulation::report::view::MetricView;
use crate::simulation::summary::{Lines, Summary};

/// An error bar reaches this many Monte Carlo standard errors to each side.
const ERRORS: f64 = 2.0;
const BARS: &str = " Bars span two Monte Carlo standard errors on each side.";

fn bar((value, error): (f64, Option<f64>)) -> (f64, f64) {
    let margin = ERRORS * error.unwrap_or(0.0);
    (value - margin, value + margin)
}

pub(in crate::simulation::report) fn of_metric(view: &MetricView<'_>, layout: &Layout) -> Chart {
    let points = view.entries().filter_map(|entry| {
        let (centre, block) = (view.centre(&entry)?, view.scopes.binary_search(&entry.scope).ok()?);
        let series = view.methods.iter().position(|own| *own == entry.method)?;
        let site = Site { block, ..layout.sites[entry.cell] };
        Some(Point {
            site,
            series,
            value: centre.0,
            bar: bar(centre),
            is_marked: entry.entrant.lacking > 0,
        })
    });
    let (points, is_log) = (Vec::from_iter(points), view.is_log());
    let remarks = [
        (points.iter().any(|own| own.bar.0 < own.bar.1), BARS),
        (view.summary.manifest.is_of_dataset(), " They allow for the overlap of the splits."),
        (points.iter().any(|own| own.is_marked), " † Some replicates have no value."),
        (
            view.wants_log() == Some(true) && !is_log,
            " The axis is not logarithmic, as some values are 0 or less.",
        ),
    ];
    let remarks: String = remarks.iter().filter(|own| own.0).map(|own| own.1).collect();
    let is_one_block = view.scopes.len() == 1;
    Chart {
        title: format!("{}: {}", view.title(), view.summary.manifest.setting),
        note: format!("{}.{remarks}{}", view.describe_values(), view.describe_absences()),
        y_title: view.title(),
        is_log,
        series: view.series(),
        blocks: view
            .scopes
            .iter()
            .map(|&own| if is_one_block { String::new() } else { view.style.scope(own) })
            .collect(),
        panels: layout.panels.clone(),
        points,
    }
}

pub(super) fn of_time(summary: &Summary, style: &Style<'_>, layout: &Layout) -> Chart {
    let points = summary.cells.iter().zip(&layout.sites).flat_map(|(cell, &site)| {
        style.order.iter().enumerate().filter_map(move |(series, &method)| {
            let (facts, centre) = (&cell.methods[method], cell.methods[method].milliseconds()?);
            Some(Point {
                site,
                series,
                value: centre.0,
                bar: bar(centre),
                is_marked: facts.failed > 0,
            })
        })
    });
    let points = Vec::from_iter(points);
    let bars = if points.iter().any(|own| own.bar.0 < own.bar.1) { BARS } else { "" };
    let failures =
        if points.iter().any(|own| own.is_marked) { " † Some of the fits failed." } else { "" };
    Chart {
        title: format!("Time of a fit: {}", summary.manifest.setting),
        note: format!("Mean of the fits.{bars}{failures}{}", cost::caveat(style)),
        y_title: "Milliseconds".to_owned(),
        is_log: points.iter().all(|own| own.value > 0.0),
        series: style.order.iter().map(|&method| style.series(method, "")).collect(),
        blocks: vec![String::new()],
        panels: layout.panels.clone(),
        points,
    }
}

/// A chart's printed pages, each to be written under all the `names`.
pub(super) fn pages(
    style: &Style<'_>,
    layout: &Layout,
    chart: &Chart,
    names: &[String],
) -> Vec<Figure> {
    let frame = style.frame(layout.usual_inches());
    let note = if frame.has_titles { "" } else { &chart.note };
    let caption =
        format!("{} against {}. {note}", chart.y_title, chart.panels.x_titles.join(", within "));
    Figure::pages(names, caption.trim_end(), grid::draw(frame, chart))
}

/// Writes a row for each point of a metric's grid. The columns are a promise: only ever add to them.
pub(super) fn save_points(view: &MetricView<'_>, path: &Path) -> Result<()> {
    let (run, style) = (&view.summary.manifest, view.style);
    let header =
        "setting metric network method label statistic value mcse low high n_ok n_failed best";
    let mut sheet =
        Sheet::new(path, header.split(' ').chain(run.sweep.keys.iter().map(String::as_str)))?;
    for entry in view.entries() {
        let (cell, centre) = (&run.cells[entry.cell], view.centre(&entry));
        let (scope, label) = (entry.scope.name(), style.method(entry.method));
        let names = [
            view.name,
            &scope,
            &cell.methods[entry.method].label,
            &label,
            style.statistic(view.name).name(),
        ];
        let (low, high) = centre.map(bar).unzip();
        let values = [centre.map(|own| own.0), centre.and_then(|own| own.1), low, high];
        let counts = [entry.entrant.scored, entry.entrant.lacking].map(Field::count);
        let best = Truth(view.is_ranked().then(|| entry.contest.is_best(entry.method)));
        let fields =
            names.map(Text).into_iter().chain(values.map(Number)).chain(counts).chain([best]);
        Lines::new(run, cell).write(&mut sheet, &Vec::from_iter(fields))?;
    }
    sheet.finish()
}
