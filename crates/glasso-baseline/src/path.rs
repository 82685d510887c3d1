//! Warm-started paths of penalties, and choosing one by BIC or by cross-validation.

use faer::{Mat, MatRef};

use crate::error::{expect_value, not_negative};
use crate::input::{inverse_deviations, largest_off_diagonal};
use crate::solver::solve;
use crate::{Covariance, Error, Options, Solution};

/// A grid of `count` penalties, evenly spaced in logarithm, from the least penalty that leaves no
/// edge down to `ratio` times that penalty.
///
/// # Errors
/// If `count` is below 2, or `ratio` is not strictly between 0 and 1.
pub fn grid(data: &Covariance, count: usize, ratio: f64) -> Result<Vec<f64>, Error> {
    expect_value(count >= 2, "the number of penalties", "at least 2", count as f64)?;
    expect_value(ratio > 0.0 && ratio < 1.0, "the grid's ratio", "between 0 and 1", ratio)?;
    let largest = largest_off_diagonal(&data.matrix);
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

/// The solution that [`select`] or [`cross_validate`] chose from a path of penalties.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The solution at the chosen penalty.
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

/// One fold of a cross-validation, on the scale of its training rows' correlations.
#[derive(Debug, Clone)]
pub struct Fold {
    training: Covariance,
    /// The held-out rows' products, as if they were a covariance.
    held_out: Covariance,
}

impl Fold {
    /// Takes the covariance of the training rows, and the held-out rows less the training rows' means.
    ///
    /// # Errors
    /// If there are no held-out rows, or they have another number of variables.
    pub fn new(training: &Covariance, held_out: MatRef<'_, f64>) -> Result<Self, Error> {
        let scale = inverse_deviations(training.matrix.as_ref());
        let (rows, columns) = held_out.shape();
        if rows == 0 || columns != scale.len() {
            return Err(Error::Shape { expected: scale.len(), rows, columns });
        }
        let scaled = Mat::from_fn(rows, columns, |i, j| held_out[(i, j)] * scale[j]);
        let matrix = scaled.transpose() * &scaled / rows as f64;
        Ok(Self { training: training.to_correlation(), held_out: Covariance { matrix, rows } })
    }
}

/// Chooses, among falling `penalties`, the one whose fits to the folds give their held-out rows the
/// greatest normal likelihood. Returns the solution for `data`, a correlation matrix, at that penalty.
///
/// The search ends once three penalties in a row have predicted worse than the best, or one is too small to solve.
///
/// # Errors
/// Fails whenever [`crate::glasso`] does, or if there are no folds or no penalties.
pub fn cross_validate(
    data: &Covariance,
    folds: &[Fold],
    penalties: &[f64],
    options: &Options,
) -> Result<Choice, Error> {
    const PATIENCE: usize = 3;
    /// The folds' fits are only compared, so they need not meet a tighter tolerance than this.
    const TOLERANCE: f64 = 2e-3;
    if folds.is_empty() {
        return Err(Error::Empty("folds or penalties"));
    }
    let rough = Options { tolerance: options.tolerance.max(TOLERANCE), ..*options };
    let mut paths =
        Vec::from_iter(folds.iter().map(|fold| solutions(&fold.training, penalties, &rough)));
    let mut best: Option<(f64, usize)> = None;
    for step in 0..penalties.len() {
        let misfits = paths.iter_mut().zip(folds).filter_map(|(path, fold)| {
            Some(path.next()?.map(|solution| solution.misfit(&fold.held_out)))
        });
        match (misfits.sum::<Result<f64, Error>>(), best) {
            (Err(error), None) => return Err(error),
            (Ok(misfit), _) if best.is_none_or(|(least, _)| misfit < least) => {
                best = Some((misfit, step))
            }
            (Ok(_), Some((_, chosen))) if step < chosen + PATIENCE => {}
            _ => break,
        }
    }
    let lambda = penalties[best.ok_or(Error::Empty("folds or penalties"))?.1];
    Ok(Choice {
        at_grid_end: at_end(penalties, lambda),
        solution: solve(data, lambda, options, None)?,
    })
}

/// Whether `chosen` is the least or the greatest of several penalties. There is nothing below 0.
pub(crate) fn at_end(penalties: &[f64], chosen: f64) -> bool {
    let below = penalties.iter().any(|&l| l < chosen);
    let above = penalties.iter().any(|&l| l > chosen);
    (below && !above) || (above && !below && chosen > 0.0)
}
