//! Warm-started paths of penalties, and choosing one by BIC.

use crate::error::not_negative;
use crate::solver::solve;
use crate::{Covariance, Error, Options, Solution};

/// A grid of `count` penalties, evenly spaced in logarithm, from the least penalty that leaves no
/// edge down to `ratio` times that penalty.
///
/// # Errors
/// If `count` is below 2, or `ratio` is not strictly between 0 and 1.
pub fn grid(data: &Covariance, count: usize, ratio: f64) -> Result<Vec<f64>, Error> {
    if count < 2 {
        let value = count as f64;
        return Err(Error::InvalidValue {
            what: "the number of penalties",
            expected: "at least 2",
            value,
        });
    }
    if !(ratio > 0.0 && ratio < 1.0) {
        return Err(Error::InvalidValue {
            what: "the grid's ratio",
            expected: "between 0 and 1",
            value: ratio,
        });
    }
    let largest = data.largest_penalty();
    Ok((0..count).map(|i| largest * ratio.powf(i as f64 / (count - 1) as f64)).collect())
}

/// The solution at each penalty, each started from the one before. Falling penalties are fastest.
pub fn solutions<'a>(
    data: &'a Covariance,
    penalties: &'a [f64],
    options: &'a Options,
) -> impl Iterator<Item = Result<Solution, Error>> + 'a {
    penalties.iter().scan(None, move |previous: &mut Option<Solution>, &lambda| {
        let solution = solve(data, lambda, options, previous.as_ref());
        *previous = solution.as_ref().ok().cloned();
        Some(solution)
    })
}

/// The solution that [`select`] chose from a path of penalties.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The solution with the least BIC, or extended BIC.
    pub solution: Solution,
    /// Whether the chosen penalty is at an end of the grid, so that a better one may lie outside.
    pub at_grid_end: bool,
}

/// Chooses the penalty by the least n(tr(SΘ) − log|Θ|) + E(log n + 4γ log p), where E is the number
/// of edges. That is the BIC for γ = 0, and Foygel and Drton's extended BIC for γ > 0.
///
/// # Errors
/// Fails whenever [`crate::glasso`] does, or if γ is negative or there are no penalties.
pub fn select(
    data: &Covariance,
    penalties: &[f64],
    gamma: f64,
    options: &Options,
) -> Result<Choice, Error> {
    not_negative("gamma", gamma)?;
    let mut best: Option<(f64, Solution)> = None;
    for solution in solutions(data, penalties, options) {
        let solution = solution?;
        let criterion = solution.criterion(data, gamma);
        if best.as_ref().is_none_or(|(least, _)| criterion < *least) {
            best = Some((criterion, solution));
        }
    }
    let (_, solution) = best.ok_or(Error::Empty("penalties"))?;
    Ok(Choice { at_grid_end: at_end(penalties, solution.lambda), solution })
}

/// Whether `chosen` is the least or the greatest of several penalties. There is nothing below 0.
pub(crate) fn at_end(penalties: &[f64], chosen: f64) -> bool {
    let (below, above) =
        (penalties.iter().any(|&l| l < chosen), penalties.iter().any(|&l| l > chosen));
    (below && !above) || (above && !below && chosen > 0.0)
}
