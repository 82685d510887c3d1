//! Finding the cells that lie far outside the bulk of a column.
//!
//! A cell's distance is from its study's median, in standard deviations that are estimated from the
//! range of the middle 80%. Few rows pin that estimate down poorly, so the distance must also be
//! improbable for a t distribution with about as many degrees of freedom as the estimate has.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::fit::Numbers;

/// No cell nearer than this is far out, however many rows there are.
const LEAST_DISTANCE: f64 = 7.0;
/// The degrees of freedom that each value of the middle range is worth.
const EFFICIENCY: f64 = 0.75;

pub(in crate::fit) struct FarCell {
    pub(super) study: usize,
    /// The cell's place among its study's rows.
    pub(super) place: usize,
    pub(super) distance: f64,
}

/// The far cells of a column, by study. Each has less than this `chance` of lying so far out in normal data.
/// Whole numbers have a deviation of at least 1, so that a rare answer on a short scale is not far out.
pub(super) fn find(column: &[Vec<f64>], is_whole: bool, chance: f64) -> Vec<FarCell> {
    let mut found = Vec::new();
    for (study, values) in column.iter().enumerate() {
        let Some((centre, deviation, tails)) = bulk(values, f64::from(is_whole)) else { continue };
        for (place, value) in values.iter().enumerate() {
            let distance = (value - centre).abs() / deviation;
            if distance > LEAST_DISTANCE && 2.0 * tails.sf(distance) < chance {
                found.push(FarCell { study, place, distance });
            }
        }
    }
    found
}

/// Whether a column has whole numbers, but for a few that may have been filled in.
pub(super) fn is_whole(column: &Numbers) -> bool {
    2 * column.values.iter().filter(|value| value.fract() == 0.0).count() > column.values.len()
}

/// The median, the standard deviation, and how distances in those are distributed.
fn bulk(values: &[f64], least_deviation: f64) -> Option<(f64, f64, StudentsT)> {
    let mut present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    let count = present.len();
    let trimmed = (count / 10).max(1);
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
