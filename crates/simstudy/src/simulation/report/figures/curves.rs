//! The ROC and precision-recall curves behind each `auc`.

use itertools::{Itertools, iproduct};
use maud::{Markup, html};
use rayon::prelude::*;

use super::{MOST_NETWORKS, MOST_PAGES, PageFigure, Section, write_pages};
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::render::figure::curves::{self, Chart, Panel, PanelRow, Point};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::report::view::{MetricView, Report};
use crate::simulation::report::words::left_out;
use crate::simulation::score::{MeanCurve, Metric};

pub(super) const FIGURE: PageFigure = PageFigure {
    section: Section::Curves,
    names: &["METRIC-roc*", "METRIC-precision-recall*"],
    write,
};

/// The rows of panels that a printed page holds.
const PAGE_ROWS: usize = 6;

struct Kind {
    name: &'static str,
    title: &'static str,
    axes: [&'static str; 2],
    points: fn(&MeanCurve) -> &[(f64, f64)],
}

const KINDS: &[Kind] = &[
    Kind {
        name: "roc",
        title: "ROC curves",
        axes: ["False-positive rate", "True-positive rate"],
        points: |curve| &curve.roc,
    },
    Kind {
        name: "precision-recall",
        title: "Precision-recall curves",
        axes: ["Recall", "Precision"],
        points: |curve| &curve.precision_recall,
    },
];

fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let curved = report.summary.rows().filter(|row| row.curve.is_some());
    let curved = curved.map(|row| row.place.metric).unique().collect_vec();
    let metrics = report.metrics.iter().filter(|metric| curved.contains(&metric.index));
    let wanted = iproduct!(metrics, KINDS).collect_vec();
    let figures = wanted.par_iter().map(|(metric, kind)| write_pages(folder, pages(metric, kind)));
    Ok(html! { @for figure in figures.collect::<Result<Vec<_>>>()? { (figure) } })
}

fn pages(metric: &MetricView<'_>, kind: &Kind) -> Vec<Figure> {
    let MetricView { summary, style, name, index, .. } = *metric;
    let frame = style.wide_frame();
    let series = style.order.iter().map(|&method| {
        let mut rows =
            summary.rows().filter(|row| row.place.method == method && row.place.metric == index);
        let curve = rows.find_map(|row| row.curve.as_ref());
        style.series(
            method,
            curve.map_or("", |curve| if curve.along_path { "path" } else { "rank" }),
        )
    });
    let networks =
        summary.cells.iter().map(|cell| cell.networks_with(index).len()).fold(1, usize::max);
    let rows_of_cell = networks.min(MOST_NETWORKS).div_ceil(frame.panels_across());
    let cells_of_page = (PAGE_ROWS / rows_of_cell).max(1);
    let mut rows = Vec::new();
    for (entry, cell) in summary.each_cell().take(MOST_PAGES * cells_of_page) {
        let curve = |method: usize, network: usize| {
            let curve = cell.row(method, network, index).and_then(|row| row.curve.as_ref());
            curve.into_iter().flat_map(kind.points).map(|&(x, y)| Point { x, y }).collect()
        };
        let panels =
            cell.networks_with(index).into_iter().take(MOST_NETWORKS).map(|network| Panel {
                title: style.name(&cell.networks[network]),
                curves: style.order.iter().map(|&method| curve(method, network)).collect(),
            });
        let levels = entry.values.iter().enumerate();
        let mut levels =
            levels.map(|(key, level)| format!("{} = {}", style.key(key), style.level(key, level)));
        rows.push(PanelRow { heading: levels.join(", "), panels: panels.collect() });
    }
    let target = Metric::find(name).map_or("", |metric| metric.target.title());
    let omitted = left_out(summary.cells.len(), rows.len(), "cells")
        + &left_out(networks, MOST_NETWORKS, "networks");
    let note = "Mean over the replicates. Path: as the penalty falls. Rank: as edges are taken by falling weight.";
    let chart = Chart {
        title: &format!("{}, {}: {}", kind.title, target.to_lowercase(), style.run.setting),
        x_title: kind.axes[0],
        y_title: kind.axes[1],
        series: &series.collect_vec(),
        note: &format!("{note}{omitted}"),
        shares: true,
    };
    let caption =
        format!("{} for {name}; the results' curves.csv has their points.{omitted}", kind.title);
    let svgs = rows.chunks(cells_of_page).map(|page| curves::draw(frame, &chart, page));
    Figure::pages(&[safe_name(&format!("{name}-{}", kind.name))], &caption, svgs.collect())
}
