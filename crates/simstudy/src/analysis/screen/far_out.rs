//! Cells, and whole rows, far outside the bulk of their columns.
//!
//! A cell's distance is from its study's median, in standard deviations that are estimated from the
//! range of the middle 80%. Few rows pin that estimate down poorly, so the distance must also be
//! improbable for a t distribution with about as many degrees of freedom as the estimate has.

use std::collections::BTreeMap;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::{Column, FALSE_ALARM, FarCell, Finding};

/// No cell nearer than this is far out, however many rows there are.
const LEAST_DISTANCE: f64 = 7.0;
/// The degrees of freedom that each value of the middle range is worth.
const EFFICIENCY: f64 = 0.75;
/// A row is reported whole if this many of its cells are far out, and they are at least half.
const LEAST_CELLS: usize = 3;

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

/// The rows that are far out in most of the `columns`, and the other cells.
pub(super) fn findings(
    mut cells: Vec<FarCell>,
    columns: usize,
    are_variables: bool,
) -> Vec<Finding> {
    let mut by_row: BTreeMap<usize, usize> = BTreeMap::new();
    cells.iter().for_each(|far| *by_row.entry(far.cell.row).or_default() += 1);
    by_row.retain(|_, count| *count >= LEAST_CELLS.max(columns.div_ceil(2)));
    cells.retain(|far| !by_row.contains_key(&far.cell.row));
    cells.sort_by(|a, b| b.distance.total_cmp(&a.distance));
    let rows =
        (!by_row.is_empty()).then(|| Finding::FarRows { rows: by_row.into_keys().collect() });
    let cells = (!cells.is_empty()).then_some(Finding::FarCells { cells, are_variables });
    rows.into_iter().chain(cells).collect()
}
