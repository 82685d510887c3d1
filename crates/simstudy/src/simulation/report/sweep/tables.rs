//! The tables of a sweep's metric: the one for a paper, and the map of who is best where.

use std::collections::BTreeMap;

use itertools::join;

use super::layout::Layout;
use crate::base::text::{distinct, significant};
use crate::render::table::{Table, TableCell};
use crate::simulation::report::standings::direction;
use crate::simulation::report::tables::treatments;
use crate::simulation::report::view::{BEST_RULE, Entry, MetricView};
use crate::simulation::summary::Scope;

/// How a table shows the best values.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::simulation::report) enum Emphasis {
    Bold,
    /// For a terminal, whose summary says above the table how missing values were treated.
    Asterisk,
}

/// The headers of the columns that name a row: the network if there are several, and then some swept keys.
fn row_headers(view: &MetricView<'_>, keys: &[usize]) -> Vec<String> {
    let title = if view.summary.manifest.is_of_dataset() { "Study" } else { "Network" };
    let network = (view.scopes.len() > 1).then(|| title.to_owned());
    network.into_iter().chain(keys.iter().map(|&key| view.style.key(key))).collect()
}

fn row_names(view: &MetricView<'_>, keys: &[usize], scope: Scope, cell: usize) -> Vec<TableCell> {
    let network = (view.scopes.len() > 1).then(|| TableCell::text(view.style.scope(scope)));
    let levels = keys.iter().map(|&key| super::level_cell(view.style, key, cell));
    network.into_iter().chain(levels).collect()
}

/// The conditions down and the methods across.
pub(in crate::simulation::report) fn wide(view: &MetricView<'_>, emphasis: Emphasis) -> Table {
    let (run, keys) = (&view.summary.manifest, view.style.varied_keys());
    let names = row_headers(view, &keys);
    let methods = view.series().into_iter().map(|own| own.label);
    let title = join(
        [view.title(), direction(view.better()).to_owned()].iter().filter(|own| !own.is_empty()),
        "; ",
    );
    let mut table = Table::new(title, names.iter().cloned().chain(methods));
    let (mut largest_error, mut any_lacks) = (None::<f64>, false);
    for (scope, (cell, contest)) in
        view.scopes.iter().flat_map(|&scope| view.contests(scope).map(move |own| (scope, own)))
    {
        let values = view.methods.iter().map(|&method| {
            let Some(entrant) = contest.entrants[method] else { return TableCell::default() };
            any_lacks |= entrant.lacking > 0;
            let Some(spread) = entrant.spread else {
                return TableCell::figures("–").lacking(entrant.lacking);
            };
            // A dataset's errors are widened for the choice of its rows, which all the methods share.
            let (value, error) = spread.centre(view.style.statistic(view.name));
            let error = error.map(|own| own / spread.widening);
            largest_error = largest_error.into_iter().chain(error).reduce(f64::max);
            let (own, is_best) = (
                TableCell::estimate(value, error).lacking(entrant.lacking),
                view.is_ranked() && contest.is_best(method),
            );
            if emphasis == Emphasis::Bold { own.best(is_best) } else { own.marked(is_best) }
        });
        table.push(row_names(view, &keys, scope, cell).into_iter().chain(values));
    }
    let notes = [
        Some(format!("{}.", view.describe_values())),
        largest_error.map(|own| format!("Each value ends at the first digit of its Monte Carlo standard error, of which the largest is {}.", significant(own))),
        view.is_ranked().then(|| format!("{}: {BEST_RULE}.", if emphasis == Emphasis::Bold { "Bold" } else { "Starred" })),
        any_lacks.then(|| "†n: n replicates have no value.".to_owned()),
        treatments(view.style).filter(|_| emphasis == Emphasis::Bold),
    ];
    let label = format!("{}-{}", run.setting, view.name);
    table.with_note(join(notes.into_iter().flatten(), " ")).named_by(names.len()).for_paper(&label)
}

/// The best methods of each cell, with the key of the grid's axis across.
pub(super) fn best(view: &MetricView<'_>, layout: &Layout) -> Table {
    let (style, panels) = (view.style, &layout.panels);
    let keys =
        Vec::from_iter(style.varied_keys().into_iter().filter(|key| !layout.x_keys.contains(key)));
    let (names, across) =
        (row_headers(view, &keys), distinct(panels.places.iter().map(|own| &own[0])));
    let headers = across.iter().map(|level| format!("{} = {level}", panels.x_titles[0]));
    let mut table = Table::new(
        format!("The best methods by {}", view.title()),
        names.iter().cloned().chain(headers),
    );
    let entries = Vec::from_iter(view.entries().filter(|_| view.is_ranked()));
    let mut rows = BTreeMap::new();
    for of_cell in entries.chunk_by(|a, b| (a.scope, a.cell) == (b.scope, b.cell)) {
        let Entry { scope, cell, contest, .. } = of_cell[0];
        let name = |own: &Entry<'_>| {
            style.method(own.method) + if own.entrant.lacking > 0 { "†" } else { "" }
        };
        let (best, others): (Vec<_>, Vec<_>) =
            of_cell.iter().partition(|own| contest.is_best(own.method));
        let behind = if others.iter().any(|own| own.entrant.lacking > 0) { " (‡)" } else { "" };
        let best = if best.is_empty() {
            "untested".to_owned()
        } else {
            join(best.into_iter().map(name), ", ")
        };
        let text = TableCell::text(best + behind);
        let identity = Vec::from_iter(
            keys.iter().map(|&key| view.summary.manifest.cells[cell].values[key].to_string()),
        );
        let row = *rows.entry((scope, identity)).or_insert_with(|| {
            table.push(row_names(view, &keys, scope, cell));
            table.rows.len() - 1
        });
        let column = across
            .iter()
            .position(|own| **own == panels.places[layout.sites[cell].place][0])
            .unwrap_or(0);
        table.rows[row][names.len() + column] =
            text.best(view.methods.contains(&style.reference) && contest.is_best(style.reference));
    }
    let daggers = match entries.iter().any(|own| own.entrant.lacking > 0) {
        true => {
            " † This method has no value in some replicates; ‡ another method has none in some."
        }
        false => "",
    };
    let note = format!(
        "A method is named if {BEST_RULE}. Bold: {} is among them.{daggers}",
        style.method(style.reference)
    );
    table.with_note(note).named_by(names.len())
}
