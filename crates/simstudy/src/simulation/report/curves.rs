//! The ROC and precision-recall curves behind each `auc`.

use maud::{Markup, html};
use rayon::prelude::*;

use super::figures::{MOST_NETWORKS, MOST_PAGES, left_out, networks_with};
use super::style::Style;
use super::sweep::first_and_folded;
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::render::figure::curves::{self, Chart, Panel, Point, Row};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::score::{MeanCurve, Metric};
use crate::simulation::summary::Summary;

/// The rows of panels that a printed page holds.
const PAGE_ROWS: usize = 6;

struct Kind {
    name: &'static str,
    title: &'static str,
    axes: (&'static str, &'static str),
    points: fn(&MeanCurve) -> &[(f64, f64)],
}

const KINDS: [Kind; 2] = [
    Kind {
        name: "roc",
        title: "ROC curves",
        axes: ("False-positive rate", "True-positive rate"),
        points: |curve| &curve.roc,
    },
    Kind {
        name: "precision-recall",
        title: "Precision-recall curves",
        axes: ("Recall", "Precision"),
        points: |curve| &curve.precision_recall,
    },
];

pub(super) fn figures(
    summary: &Summary,
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let rows = || summary.cells.iter().flat_map(|cell| &cell.rows);
    let metrics = (0..summary.manifest.metrics.len())
        .filter(|&k| rows().any(|row| row.place.metric == k && row.curve.is_some()));
    let wanted: Vec<(usize, &Kind)> =
        metrics.flat_map(|k| KINDS.iter().map(move |kind| (k, kind))).collect();
    let each =
        wanted.par_iter().map(|&(k, kind)| folder.each_figure(pages(summary, style, k, kind)));
    Ok(html! { @for pages in each.collect::<Result<Vec<_>>>()? { (first_and_folded(&pages)) } })
}

fn pages(summary: &Summary, style: &Style<'_>, metric: usize, kind: &Kind) -> Vec<Figure> {
    let (run, name) = (&summary.manifest, &summary.manifest.metrics[metric]);
    let labels = Vec::from_iter(style.order.iter().map(|&m| {
        let rows = summary.cells.iter().flat_map(|cell| &cell.rows);
        let mut own = rows.filter(|row| (row.place.method, row.place.metric) == (m, metric));
        let curve = own.find_map(|row| row.curve.as_ref());
        style.series(m, curve.map_or("", |curve| if curve.along_path { "path" } else { "rank" }))
    }));
    let most =
        summary.cells.iter().map(|cell| networks_with(cell, metric).len()).max().unwrap_or(0);
    let cell_rows = most.clamp(1, MOST_NETWORKS).div_ceil(style.wide_frame().panels_across());
    let page_cells = (PAGE_ROWS / cell_rows).max(1);
    let rows = summary.each_cell().take(MOST_PAGES * page_cells).map(|(entry, cell)| {
        let curve = |method: usize, network: usize| {
            let curve = cell.row(method, network, metric).and_then(|row| row.curve.as_ref());
            let points = curve.map_or(&[][..], kind.points);
            points.iter().map(|&(x, y)| Point { x, y }).collect()
        };
        let panel = |n: usize| Panel {
            title: style.name(&cell.networks[n]),
            curves: style.order.iter().map(|&m| curve(m, n)).collect(),
        };
        let shown = networks_with(cell, metric).into_iter().take(MOST_NETWORKS);
        Row { heading: style.cell(&entry.values), panels: shown.map(panel).collect() }
    });
    let target = Metric::find(name).map_or("", |metric| metric.target.title());
    let omitted = left_out(run.cells.len(), MOST_PAGES * page_cells, "cells")
        + &left_out(most, MOST_NETWORKS, "networks");
    let chart = Chart {
        title: &format!("{}, {}: {}", kind.title, target.to_lowercase(), run.setting),
        x_title: kind.axes.0,
        y_title: kind.axes.1,
        series: &labels,
        note: &format!(
            "Mean over the replicates. Path: as the penalty falls. Rank: as edges are taken by falling weight.{omitted}"
        ),
        shares: true,
    };
    let caption =
        format!("{} for {name}; the results' curves.csv has their points.{omitted}", kind.title);
    let rows = Vec::from_iter(rows);
    let svgs = rows.chunks(page_cells).map(|own| curves::draw(style.wide_frame(), &chart, own));
    Figure::pages(&[safe_name(&format!("{name}-{}", kind.name))], &caption, svgs.collect())
}
