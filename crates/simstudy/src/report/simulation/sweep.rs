//! The figures of a sweep: each metric along each key that is a quantity, and cell by cell if any key
//! is not.

use maud::Markup;

use super::figures::{MOST_NETWORKS, left_out, networks_with};
use super::rules;
use crate::error::Result;
use crate::io::files::{distinct_names, safe_name};
use crate::io::text::join;
use crate::report::figure::Series;
use crate::report::figure::curves::{self, Chart, Panel, Point, Row};
use crate::report::figure::dots::{self, Dot};
use crate::report::page::{Figure, ReportFolder};
use crate::simulation::setting::Level;
use crate::simulation::store::Manifest;
use crate::simulation::summary::Summary;

/// The most combinations of the other keys that a figure of lines shows.
const MOST_SLICES: usize = 4;
/// The most cells and networks that a figure of dots shows.
const MOST_ROWS: usize = 30;
const MOST_PANELS: usize = 4;

pub(super) fn figures(summary: &Summary, folder: &ReportFolder<'_>) -> Result<Markup> {
    let run = &summary.manifest;
    let key_names = distinct_names(run.sweep.keys.iter().map(String::as_str));
    // A key with one value makes no figure, unless there is nothing else to draw.
    let varied = (0..key_names.len())
        .filter(|&key| run.sweep.levels[key].len() > 1 || (key == 0 && run.cells.len() == 1));
    let (mut keys, others): (Vec<usize>, Vec<usize>) =
        varied.partition(|&key| is_quantity(run, key));
    keys.extend(others.first());
    let scored = (0..run.metrics.len()).filter(|&k| !networks(summary, k).is_empty());
    let pairs: Vec<(usize, usize)> =
        scored.flat_map(|k| keys.iter().map(move |&key| (k, key))).collect();
    folder.figures(&pairs, |&(k, key)| {
        let series = rules::series(run, &run.metrics[k]);
        let name = safe_name(&format!("{}-by-{}", run.metrics[k], key_names[key]));
        if is_quantity(run, key) {
            lines(summary, k, key, &series, name)
        } else {
            cell_by_cell(summary, k, &series, name)
        }
    })
}

/// Whether a line from one of a key's values to the next means anything. Between two seeds there is
/// nothing, and a listed key does not change alone.
fn is_quantity(run: &Manifest, key: usize) -> bool {
    let is_seed = ["seed", "truth.seed"].contains(&run.sweep.keys[key].as_str());
    let is_alone = key >= run.sweep.listed || run.sweep.listed == 1;
    !is_seed && is_alone && run.sweep.levels[key].iter().all(|level| level.number().is_some())
}

/// The networks that have the metric, with their names. The number of studies may be what is swept.
fn networks(summary: &Summary, metric: usize) -> Vec<(usize, &String)> {
    let each = summary.cells.iter().map(|cell| {
        networks_with(cell, metric).into_iter().map(|n| (n, &cell.networks[n])).collect::<Vec<_>>()
    });
    each.max_by_key(Vec::len).unwrap_or_default()
}

fn lines(summary: &Summary, metric: usize, key: usize, series: &[Series], name: String) -> Figure {
    let run = &summary.manifest;
    let (title, x_title) = (&run.title(&run.metrics[metric]), &run.sweep.keys[key]);
    let (all, networks) = (slices(run, key), networks(summary, metric));
    let shown = all.len().min(MOST_SLICES);
    let row = |cells: &Vec<usize>| {
        let values = run.sweep.keys.iter().zip(&run.cells[cells[0]].values);
        let fixed = values.enumerate().filter(|(k, _)| *k != key);
        let curve = |method: usize, network: usize| {
            let points = cells.iter().filter_map(|&cell| {
                let spread = summary.cells[cell].row(method, network, metric)?.spread?;
                let x = run.cells[cell].values[key].number()?;
                Some(Point { x, y: spread.median, band: (spread.q025, spread.q975) })
            });
            points.collect()
        };
        let panel = |&(n, name): &(usize, &String)| Panel {
            title: name.clone(),
            curves: (0..series.len()).map(|m| curve(m, n)).collect(),
        };
        Row {
            heading: join(fixed.map(|(_, (name, value))| format!("{name} = {value}")), ", "),
            panels: networks.iter().take(MOST_NETWORKS).map(panel).collect(),
        }
    };
    let spread_out = (0..shown).map(|i| &all[i * (all.len() - 1) / (shown - 1).max(1)]);
    let chart = Chart {
        title: &format!("{title} against {x_title}: {}", run.setting),
        x_title,
        y_title: title,
        series,
        note: "Lines join the medians. Bands run from the 2.5% to the 97.5% quantile of the replicates.",
        shares: false,
    };
    let mut caption = format!("{title} against {x_title}.");
    if shown < all.len() {
        caption += &format!(
            " The rows show {shown} of the {} combinations of the other keys, from the first to the last; the table has them all.",
            all.len()
        );
    }
    caption += &left_out(networks.len(), MOST_NETWORKS, "networks");
    Figure::new(name, caption, curves::draw(&chart, &spread_out.map(row).collect::<Vec<_>>()))
}

/// The cells in groups that differ only in one key, each with that key rising.
fn slices(run: &Manifest, key: usize) -> Vec<Vec<usize>> {
    // Numbers go by their size, and anything else by its place in the sweep.
    let rank = |cell: usize, k: usize| {
        let level: &Level = &run.cells[cell].values[k];
        level.number().map_or_else(
            || (run.sweep.levels[k].iter().position(|own| own == level), 0.0),
            |number| (None, number),
        )
    };
    let others = |cell: usize| {
        (0..run.sweep.keys.len()).filter(move |k| *k != key).map(move |k| rank(cell, k))
    };
    let ranks = |cell: usize| others(cell).chain([rank(cell, key)]);
    let mut order: Vec<usize> = (0..run.cells.len()).collect();
    order.sort_by(|&a, &b| ranks(a).partial_cmp(ranks(b)).unwrap_or(std::cmp::Ordering::Equal));
    order.chunk_by(|&a, &b| others(a).eq(others(b))).map(<[usize]>::to_vec).collect()
}

fn cell_by_cell(summary: &Summary, metric: usize, series: &[Series], name: String) -> Figure {
    let (run, networks) = (&summary.manifest, networks(summary, metric));
    let (title, keys) = (&run.title(&run.metrics[metric]), run.sweep.keys.join(", "));
    let labels: Vec<String> =
        run.cells.iter().take(MOST_ROWS).map(|cell| join(&cell.values, ", ")).collect();
    let panel = |&(network, name): &(usize, &String)| {
        let places =
            (0..labels.len()).flat_map(|row| (0..series.len()).map(move |series| (row, series)));
        let dots = places.filter_map(|(row, series)| {
            let spread = summary.cells[row].row(series, network, metric)?.spread?;
            Some(Dot { row, series, value: spread.median, line: (spread.q025, spread.q975) })
        });
        dots::Panel { title: name.clone(), dots: dots.collect() }
    };
    let chart = dots::Chart {
        title: &format!("{title} by {keys}: {}", run.setting),
        axis_title: title,
        rows: &labels.iter().map(String::as_str).collect::<Vec<_>>(),
        series,
        note: "Dots are the medians. Lines run from the 2.5% to the 97.5% quantile of the replicates.",
    };
    let omitted = left_out(run.cells.len(), MOST_ROWS, "cells")
        + &left_out(networks.len(), MOST_PANELS, "networks");
    let svg = dots::draw(&chart, &networks.iter().take(MOST_PANELS).map(panel).collect::<Vec<_>>());
    Figure::new(name, format!("{title} by {keys}.{omitted}"), svg)
}
