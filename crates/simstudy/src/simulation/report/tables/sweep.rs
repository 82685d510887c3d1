//! The tables of a sweep's metric: the one for a paper, and the map of who is best where.

use std::collections::BTreeMap;

use itertools::{Itertools, chain};

use super::methods::treatments;
use crate::base::text::{distinct, significant};
use crate::render::table::{Table, TableCell};
use crate::simulation::report::layout::Layout;
use crate::simulation::report::style::Style;
use crate::simulation::report::view::MetricView;
use crate::simulation::report::words::{BEST_RULE, dagger, direction, joined, notes};
use crate::simulation::summary::ScoreRow;

/// How a table shows the best values.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Emphasis {
    Bold,
    /// For a terminal, whose summary says above the table how missing values were treated.
    Asterisk,
}

/// A cell's value of a swept key, as the style names it.
pub(crate) fn level_cell(style: &Style<'_>, key: usize, cell: usize) -> TableCell {
    let level = &style.run.cells[cell].values[key];
    match (level.number(), style.level(key, level)) {
        (Some(number), words) if words == level.to_string() => TableCell::exact(number),
        (_, words) if level.size().is_some() && !words.contains(' ') => TableCell::figures(words),
        (_, words) => TableCell::text(words),
    }
}

/// The headers of the columns that name a row: the network if there are several, and then some swept keys.
fn row_headers(metric: &MetricView<'_>, keys: &[usize]) -> Vec<String> {
    let network = (metric.networks.len() > 1).then(|| metric.style.network_heading().to_owned());
    chain(network, keys.iter().map(|&key| metric.style.key(key))).collect()
}

fn row_names(
    metric: &MetricView<'_>,
    keys: &[usize],
    network: usize,
    cell: usize,
) -> Vec<TableCell> {
    let network =
        (metric.networks.len() > 1).then(|| TableCell::text(metric.style.network(network)));
    chain(network, keys.iter().map(|&key| level_cell(metric.style, key, cell))).collect()
}

/// A row's median or mean, and the error that its digits follow. A dataset's errors are widened for the choice of its
/// rows, which all the methods share, so this leaves that out.
fn centre(metric: &MetricView<'_>, row: &ScoreRow) -> Option<(f64, Option<f64>)> {
    let (value, error) = metric.centre(row)?;
    Some((value, error.zip(row.spread).map(|(error, spread)| error / spread.widening)))
}

/// The conditions down and the methods across.
pub(crate) fn wide(metric: &MetricView<'_>, emphasis: Emphasis) -> Table {
    let style = metric.style;
    let is_bold = emphasis == Emphasis::Bold;
    let keys = style.varied_keys();
    let names = row_headers(metric, &keys);
    let methods = metric.series(&metric.methods).into_iter().map(|series| series.label);
    let title = joined(&[&metric.title, direction(metric.better)], "; ");
    let mut table = Table::new(title, chain(names.clone(), methods));
    for (network, cell) in metric.sites() {
        let values = metric.methods.iter().map(|&method| {
            let Some(row) = metric.row(cell, network, method) else { return TableCell::default() };
            let value = match centre(metric, row) {
                Some((value, error)) => TableCell::estimate(value, error),
                None => TableCell::figures("–"),
            };
            let is_best = metric.is_best(row);
            value.lacking(row.n_failed).best(is_best && is_bold).marked(is_best && !is_bold)
        });
        table.push(chain(row_names(metric, &keys, network, cell), values));
    }
    let largest = metric.rows().filter_map(|row| centre(metric, row)?.1).reduce(f64::max);
    let digits = "Each value ends at the first digit of its Monte Carlo standard error";
    let digits =
        largest.map(|error| format!("{digits}, of which the largest is {}.", significant(error)));
    let note = notes(&[
        (true, &metric.describe_values()),
        (true, &digits.unwrap_or_default()),
        (
            metric.is_ranked(),
            &format!("{}: {BEST_RULE}.", if is_bold { "Bold" } else { "Starred" }),
        ),
        (metric.rows().any(|row| row.n_failed > 0), "†n: n replicates have no value."),
        (is_bold, &treatments(style)),
    ]);
    let label = format!("{}-{}", style.run.setting, metric.name);
    table.with_note(note).named_by(names.len()).for_paper(&label)
}

/// The best methods of each cell, with the key of the grid's axis across.
pub(crate) fn best(metric: &MetricView<'_>, layout: &Layout) -> Table {
    let style = metric.style;
    let mut keys = style.varied_keys();
    keys.retain(|key| !layout.x_keys.contains(key));
    let names = row_headers(metric, &keys);
    let level_of = |cell: usize| &layout.panels.places[layout.sites[cell].place][0];
    let across = distinct(layout.panels.places.iter().map(|place| &place[0]));
    let headers = across.iter().map(|level| format!("{} = {level}", layout.panels.x_titles[0]));
    let title = format!("The best methods by {}", metric.title);
    let mut table = Table::new(title, chain(names.clone(), headers));
    let mut lines = BTreeMap::new();
    for (network, cell) in metric.sites().filter(|_| metric.is_ranked()) {
        let (best, others): (Vec<_>, Vec<_>) =
            metric.rows_at(network, cell).partition(|row| metric.is_best(row));
        let name = |row: &&ScoreRow| style.method(row.place.method) + dagger(row.n_failed > 0);
        let winners = if best.is_empty() { "untested" } else { &best.iter().map(name).join(", ") };
        let behind = if others.iter().any(|row| row.n_failed > 0) { " (‡)" } else { "" };
        let has_reference = best.iter().any(|row| row.place.method == style.reference);
        let levels = keys.iter().map(|&key| style.run.cells[cell].values[key].to_string());
        let line = *lines.entry((network, levels.collect_vec())).or_insert_with(|| {
            table.push(row_names(metric, &keys, network, cell));
            table.rows.len() - 1
        });
        let column = across.iter().position(|&level| level == level_of(cell)).unwrap_or(0);
        table.rows[line][names.len() + column] =
            TableCell::text(format!("{winners}{behind}")).best(has_reference);
    }
    let reference = style.method(style.reference);
    let daggers =
        "† This method has no value in some replicates; ‡ another method has none in some.";
    table.named_by(names.len()).with_note(notes(&[
        (true, &format!("A method is named if {BEST_RULE}. Bold: {reference} is among them.")),
        (metric.rows().any(|row| row.n_failed > 0), daggers),
    ]))
}
