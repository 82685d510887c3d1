//! The ROC and precision-recall curves behind each `auc`.

use maud::Markup;

use super::figures::{MOST_NETWORKS, left_out, networks_with};
use super::rules;
use crate::error::Result;
use crate::io::files::safe_name;
use crate::report::figure::curves::{self, Chart, Panel, Point, Row};
use crate::report::page::{Figure, ReportFolder};
use crate::simulation::score::{MeanCurve, Metric};
use crate::simulation::summary::Summary;

/// A figure shows at most this many cells of a sweep.
const MOST_CELLS: usize = 6;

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

pub(super) fn figures(summary: &Summary, folder: &ReportFolder<'_>) -> Result<Markup> {
    let rows = || summary.cells.iter().flat_map(|cell| &cell.rows);
    let metrics = (0..summary.manifest.metrics.len())
        .filter(|&k| rows().any(|row| row.place.metric == k && row.curve.is_some()));
    let wanted: Vec<(usize, &Kind)> =
        metrics.flat_map(|k| KINDS.iter().map(move |kind| (k, kind))).collect();
    folder.figures(&wanted, |&(k, kind)| figure(summary, k, kind))
}

fn figure(summary: &Summary, metric: usize, kind: &Kind) -> Figure {
    let (run, name) = (&summary.manifest, &summary.manifest.metrics[metric]);
    let labels = rules::series_with(run, |m| {
        let rows = summary.cells.iter().flat_map(|cell| &cell.rows);
        let mut own = rows.filter(|row| (row.place.method, row.place.metric) == (m, metric));
        let curve = own.find_map(|row| row.curve.as_ref());
        curve.map_or("", |curve| if curve.along_path { "path" } else { "rank" }).to_owned()
    });
    let rows = summary.each_cell().take(MOST_CELLS).map(|(entry, cell)| {
        let curve = |method: usize, network: usize| {
            let curve = cell.row(method, network, metric).and_then(|row| row.curve.as_ref());
            let points = curve.map_or(&[][..], kind.points);
            points.iter().map(|&(x, y)| Point { x, y, band: (y, y) }).collect()
        };
        let panel = |n: usize| Panel {
            title: cell.networks[n].clone(),
            curves: (0..labels.len()).map(|m| curve(m, n)).collect(),
        };
        let shown = networks_with(cell, metric).into_iter().take(MOST_NETWORKS);
        Row { heading: run.sweep.describe(&entry.values), panels: shown.map(panel).collect() }
    });
    let target = Metric::find(name).map_or("", |metric| metric.target.title());
    let chart = Chart {
        title: &format!("{}, {}: {}", kind.title, target.to_lowercase(), run.setting),
        x_title: kind.axes.0,
        y_title: kind.axes.1,
        series: &labels,
        note: "Mean over the replicates. Path: as the penalty falls. Rank: as edges are taken by falling weight.",
        shares: true,
    };
    let most =
        summary.cells.iter().map(|cell| networks_with(cell, metric).len()).max().unwrap_or(0);
    let omitted =
        left_out(run.cells.len(), MOST_CELLS, "cells") + &left_out(most, MOST_NETWORKS, "networks");
    let caption =
        format!("{} for {name}; the results' curves.csv has their points.{omitted}", kind.title);
    let svg = curves::draw(&chart, &Vec::from_iter(rows));
    Figure::new(safe_name(&format!("{name}-{}", kind.name)), caption, svg)
}
