//! The figures of a sweep: each metric against each swept key.

use maud::Markup;

use super::figures::{MOST_NETWORKS, left_out};
use crate::error::Result;
use crate::io::files::{OutputFolder, distinct_names, safe_name};
use crate::metric;
use crate::report::figure::curves::{self, Chart, Panel, Point, Row};
use crate::report::page::{Figure, save_each};
use crate::summary::Summary;
use crate::text::{compact, join};

/// The most combinations of the other keys that a figure shows.
const MOST_SLICES: usize = 4;

pub(super) fn figures(summary: &Summary, folder: &OutputFolder) -> Result<Markup> {
    let run = &summary.manifest;
    let key_names = distinct_names(run.sweep.keys.iter().map(String::as_str));
    // A key with one value makes no curve, unless there is nothing else to draw.
    let varied =
        |key: &usize| run.sweep.levels[*key].len() > 1 || (*key == 0 && run.cells.len() == 1);
    let pairs: Vec<(usize, usize)> = (0..run.metrics.len())
        .flat_map(|k| (0..key_names.len()).filter(varied).map(move |key| (k, key)))
        .collect();
    save_each(folder, &pairs, |&(k, key)| {
        let (title, x_title) = (metric::title(&run.metrics[k]), &run.sweep.keys[key]);
        let all = slices(summary, key);
        let shown = all.len().min(MOST_SLICES);
        let spread_out = (0..shown).map(|i| &all[i * (all.len() - 1) / (shown - 1).max(1)]);
        let rows: Vec<Row> = spread_out.map(|cells| row(summary, cells, key, k)).collect();
        let chart = Chart {
            title: &format!("{title} against {x_title}: {}", run.setting),
            x_title,
            y_title: title,
            series: &run.labels(),
            note: "Lines join the medians. Bands run from the 2.5% to the 97.5% quantile of the replicates.",
        };
        let mut caption = format!("{title} against {x_title}.");
        if shown < all.len() {
            caption += &format!(
                " The rows show {shown} of the {} combinations of the other keys, from the first to the last; the table has them all.",
                all.len()
            );
        }
        caption += &left_out(
            summary.cells.iter().map(|cell| cell.networks.len()).max().unwrap_or(0),
            MOST_NETWORKS,
            "networks",
        );
        Figure::new(
            safe_name(&format!("{}-by-{}", run.metrics[k], key_names[key])),
            caption,
            curves::draw(&chart, &rows),
        )
    })
}

/// The cells in groups that differ only in one key, each with that key rising.
fn slices(summary: &Summary, key: usize) -> Vec<Vec<usize>> {
    let cells = &summary.manifest.cells;
    let others = |cell: usize| {
        cells[cell]
            .values
            .iter()
            .enumerate()
            .filter(move |(k, _)| *k != key)
            .map(|(_, value)| *value)
    };
    let mut order: Vec<usize> = (0..cells.len()).collect();
    let rank = |cell: usize| others(cell).chain([cells[cell].values[key]]);
    order.sort_by(|&a, &b| rank(a).partial_cmp(rank(b)).unwrap_or(std::cmp::Ordering::Equal));
    order.chunk_by(|&a, &b| others(a).eq(others(b))).map(<[usize]>::to_vec).collect()
}

fn row(summary: &Summary, cells: &[usize], key: usize, metric: usize) -> Row {
    let run = &summary.manifest;
    let fixed = run
        .sweep
        .keys
        .iter()
        .zip(&run.cells[cells[0]].values)
        .enumerate()
        .filter(|(k, _)| *k != key);
    let heading =
        join(fixed.map(|(_, (name, value))| format!("{name} = {}", compact(*value))), ", ");
    // The number of studies may be what is swept.
    let networks = cells
        .iter()
        .map(|&cell| &summary.cells[cell].networks[..])
        .max_by_key(|names| names.len())
        .unwrap_or_default();
    let curve = |method: usize, network: usize| {
        let present = cells.iter().filter(|&&cell| network < summary.cells[cell].networks.len());
        let points = present.filter_map(|&cell| {
            let spread = summary.cells[cell].row(method, network, metric).spread?;
            Some(Point {
                x: run.cells[cell].values[key],
                y: spread.median,
                band: (spread.q025, spread.q975),
            })
        });
        points.collect()
    };
    let panel = |(n, name): (usize, &String)| Panel {
        title: name.clone(),
        curves: (0..run.labels().len()).map(|m| curve(m, n)).collect(),
    };
    Row { heading, panels: networks.iter().enumerate().take(MOST_NETWORKS).map(panel).collect() }
}
