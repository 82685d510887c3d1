//! Cells, and whole rows, far outside the bulk of their columns.

use itertools::Itertools;

use super::check::{AsFitted, Check, Examines};
use super::far_cells;
use crate::base::message::{Message, message, private};
use crate::base::text::{compact, counted, worst_names};
use crate::fit::moments::moments;
use crate::fit::{Distortion, Effect, Numbers, Scaling, Warning, advice};

pub(super) const CHECKS: &[Check] = &[
    Check {
        kind: "far-rows",
        examines: Examines::AsFitted(|table| Vec::from_iter(of_rows(table))),
    },
    Check {
        kind: "far-cells",
        examines: Examines::AsFitted(|table| Vec::from_iter(of_variables(table))),
    },
    Check {
        kind: "far-cells",
        examines: Examines::AsFitted(|table| Vec::from_iter(of_other_columns(table))),
    },
];

/// A row is reported whole if this many of its cells are far out, and they are at least half.
const LEAST_CELLS: usize = 3;
/// The cells that a warning names.
const SHOWN: usize = 5;

/// A far cell, in the terms of the input.
struct Outlier<'a> {
    row: usize,
    column: &'a str,
    /// The cell's value as given; `None` if it was filled in.
    value: Option<f64>,
    distance: f64,
}

/// The rows that are far out in most of the variables, rising, and the variables' other far cells.
fn outliers<'a>(table: &'a AsFitted<'_>) -> (Vec<usize>, Vec<Outlier<'a>>) {
    // Normal scores keep only the ranks, which far values cannot harm.
    if table.context.options.scaling == Scaling::NormalScores {
        return (Vec::new(), Vec::new());
    }
    let mut cells = Vec::new();
    for (variable, far_cells) in table.far_cells().iter().enumerate() {
        let measured = table.measured(variable);
        for far in far_cells {
            let rows = &table.prepared.input_rows[far.study];
            let row = rows[far.place];
            let odder = odder_of_pair(&measured, rows, row);
            let filled = &table.filled[table.sources[variable].columns[odder]];
            let value = filled.binary_search(&row).is_err().then_some(measured[odder].values[row]);
            cells.push(Outlier {
                row,
                column: &measured[odder].name,
                value,
                distance: far.distance,
            });
        }
    }
    let mut counts = cells.iter().counts_by(|cell| cell.row);
    counts.retain(|_, count| *count >= LEAST_CELLS.max(table.sources.len().div_ceil(2)));
    cells.retain(|cell| !counts.contains_key(&cell.row));
    (counts.into_keys().sorted().collect(), cells)
}

/// Which of a pair of columns is further, in logarithm, from its own mean in the study; 0 if there is one.
fn odder_of_pair(measured: &[&Numbers], rows: &[usize], row: usize) -> usize {
    let distance = |column: &Numbers| {
        let mean = moments(rows.iter().map(|&row| column.values[row].ln())).mean;
        (column.values[row].ln() - mean).abs()
    };
    usize::from(matches!(measured, [before, after] if distance(after) > distance(before)))
}

fn of_rows(table: &AsFitted<'_>) -> Option<Warning> {
    let (rows, _) = outliers(table);
    let cause = message!("most variables are far out in {}", counted(rows.len(), "row"));
    let finding = Warning::new(cause).with_remedy(advice::check_rows(&rows));
    (!rows.is_empty()).then(|| finding.causing(Distortion::LongTails).that(Effect::Rescales))
}

fn of_variables(table: &AsFitted<'_>) -> Option<Warning> {
    let if_real = (!table.context.chooses_scaling()).then(|| table.context.advise_normal_scores());
    let finding = of_cells(outliers(table).1, true, if_real)?;
    Some(finding.causing(Distortion::LongTails).that(Effect::Rescales))
}

/// The far cells of the numeric covariates and the outcome.
fn of_other_columns(table: &AsFitted<'_>) -> Option<Warning> {
    let studies = &table.prepared.input_rows;
    let covariates = table.data.numeric_covariates.iter().map(|column| (column, false));
    let outcome = table.data.outcome.as_ref().zip(Some(table.context.options.log_outcome));
    let mut cells = Vec::new();
    for (column, is_logged) in covariates.chain(outcome) {
        let values = table.unblamed(&[column], |study, place| {
            let value = column.values[studies[study][place]];
            if is_logged { value.ln() } else { value }
        });
        let is_whole = !is_logged && far_cells::is_whole(column);
        for far in far_cells::find(&values, is_whole, table.chance_of_a_cell()) {
            let row = studies[far.study][far.place];
            let value = Some(column.values[row]);
            cells.push(Outlier { row, column: &column.name, value, distance: far.distance });
        }
    }
    Some(of_cells(cells, false, Some(message!("transform the column")))?.touching(&[]))
}

fn of_cells(
    mut cells: Vec<Outlier<'_>>,
    are_variables: bool,
    if_real: Option<Message>,
) -> Option<Warning> {
    cells.sort_by(|a, b| b.distance.total_cmp(&a.distance));
    let furthest = cells.first()?;
    let columns = cells.iter().map(|cell| cell.column).unique();
    let cause = message!("there are values far outside the bulk of {}", worst_names(columns));
    let named = cells.iter().take(SHOWN).map(|cell| {
        let value = cell.value.map_or("filled in".to_owned(), compact);
        let quoted = private(format!(" ({value}, {:.0} SD out)", cell.distance));
        message!("{}{}", advice::cell(cell.row, cell.column), quoted)
    });
    let more = (cells.len() > SHOWN).then(|| message!("and {} more", cells.len() - SHOWN));
    // Many different values are a long tail, and not a mark.
    let odd_value =
        furthest.value.filter(|_| cells.len() <= SHOWN || furthest.value == cells[1].value);
    let if_missing = odd_value.map(|value| {
        let remedy = advice::mark_missing(value, are_variables);
        private(message!(". If {} means missing, {}", compact(value), remedy))
    });
    let if_real = if_real.map(|remedy| message!(". If they are real, {}", remedy));
    Some(Warning::new(cause).with_remedy(message!(
        "Check {}{}{}",
        Message::joined(named.chain(more), "; "),
        if_missing.unwrap_or_default(),
        if_real.unwrap_or_default()
    )))
}
