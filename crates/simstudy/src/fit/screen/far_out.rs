//! Cells, and whole rows, far outside the bulk of their columns.
//!
//! A cell's distance is from its study's median, in standard deviations that are estimated from the
//! range of the middle 80%. Few rows pin that estimate down poorly, so the distance must also be
//! improbable for a t distribution with about as many degrees of freedom as the estimate has.

use std::collections::BTreeMap;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::{Column, FALSE_ALARM};
use crate::base::message::{Message, message, private};
use crate::base::text::{compact, counted, distinct, worst_names};
use crate::fit::{Cell, Context, Kind, Warning, advice};

/// No cell nearer than this is far out, however many rows there are.
const LEAST_DISTANCE: f64 = 7.0;
/// The degrees of freedom that each value of the middle range is worth.
const EFFICIENCY: f64 = 0.75;
/// A row is reported whole if this many of its cells are far out, and they are at least half.
const LEAST_CELLS: usize = 3;
/// The cells that a warning names.
const SHOWN: usize = 5;

/// A cell far outside its column's bulk.
#[derive(Clone)]
pub(super) struct FarCell {
    pub(super) cell: Cell,
    /// The cell's value as given; `None` if it was filled in.
    pub(super) value: Option<f64>,
    /// The distance from its study's median, in robust standard deviations on the fitted scale.
    pub(super) distance: f64,
}

/// Blanks the far-out cells, and returns each one's study, place and distance. `whole` numbers have
/// a deviation of at least 1, so that a rare answer on a short scale is not far out. `cells` counts
/// all those that are screened.
pub(super) fn take(column: &mut Column<'_>, whole: bool, cells: f64) -> Vec<(usize, usize, f64)> {
    let mut found = Vec::new();
    for (s, values) in column.values.iter_mut().enumerate() {
        let Some((centre, deviation, tails)) = bulk(values, if whole { 1.0 } else { 0.0 }) else {
            continue;
        };
        for (i, value) in values.iter_mut().enumerate() {
            let distance = (*value - centre).abs() / deviation;
            if distance > LEAST_DISTANCE && 2.0 * tails.sf(distance) * cells < FALSE_ALARM {
                found.push((s, i, distance));
                *value = f64::NAN;
            }
        }
    }
    found
}

/// The median, the standard deviation, and how distances in those are distributed.
fn bulk(values: &[f64], least_deviation: f64) -> Option<(f64, f64, StudentsT)> {
    let mut present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    let (count, trimmed) = (present.len(), (present.len() / 10).max(1));
    let middle = count.checked_sub(2 * trimmed).filter(|&middle| middle >= 3)?;
    let [low, centre, high] = [trimmed, count / 2, count - 1 - trimmed]
        .map(|rank| *present.select_nth_unstable_by(rank, f64::total_cmp).1);
    // Blom's expected value of that order statistic.
    let expected =
        Normal::standard().inverse_cdf(((count - trimmed) as f64 - 0.375) / (count as f64 + 0.25));
    let deviation = ((high - low) / (2.0 * expected)).max(least_deviation);
    let tails = StudentsT::new(0.0, 1.0, EFFICIENCY * (middle - 1) as f64).ok()?;
    (deviation > 0.0).then_some((centre, deviation, tails))
}

/// The rows that are far out in most of the `variables`, and the other cells.
pub(super) fn of_variables(
    mut cells: Vec<FarCell>,
    variables: usize,
    context: &Context<'_>,
) -> impl Iterator<Item = Warning> + use<> {
    let mut by_row: BTreeMap<usize, usize> = BTreeMap::new();
    cells.iter().for_each(|far| *by_row.entry(far.cell.row).or_default() += 1);
    by_row.retain(|_, count| *count >= LEAST_CELLS.max(variables.div_ceil(2)));
    cells.retain(|far| !by_row.contains_key(&far.cell.row));
    let rows = Vec::from_iter(by_row.into_keys());
    let of_rows = (!rows.is_empty()).then(|| {
        let cause = message!("most variables are far out in {}", counted(rows.len(), "row"));
        Warning::new(Kind::FarRows, cause).with_remedy(message!(
            "Check {}. If they are not observations like the rest, {}",
            advice::rows(&rows),
            advice::leave_out_rows(&rows)
        ))
    });
    let if_real = (!context.chooses_scaling()).then(|| advice::take_scores(context));
    of_cells(cells, true, if_real).into_iter().chain(of_rows)
}

/// The far cells of the numeric covariates and the outcome.
pub(super) fn of_other_columns(cells: Vec<FarCell>) -> Option<Warning> {
    let finding = of_cells(cells, false, Some(message!("transform the column")))?;
    Some(finding.touching(&[]))
}

fn of_cells(
    mut cells: Vec<FarCell>,
    are_variables: bool,
    if_real: Option<Message>,
) -> Option<Warning> {
    cells.sort_by(|a, b| b.distance.total_cmp(&a.distance));
    let furthest = cells.first()?;
    let columns = distinct(cells.iter().map(|far| &far.cell.column));
    let cause = message!("there are values far outside the bulk of {}", worst_names(columns));
    let named = cells.iter().take(SHOWN).map(|far| {
        let value = far.value.map_or("filled in".to_owned(), compact);
        let quoted = private(format!(" ({value}, {:.0} SD out)", far.distance));
        message!("{}{}", advice::cell(&far.cell), quoted)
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
    Some(Warning::new(Kind::FarCells, cause).with_remedy(message!(
        "Check {}{}{}",
        Message::joined(named.chain(more), "; "),
        if_missing.unwrap_or_default(),
        if_real.unwrap_or_default()
    )))
}
