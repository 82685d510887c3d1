//! One study's mean and covariance with no model, by EM from rows with gaps.
//!
//! With Θ = Σ⁻¹, a row's missing values m have covariance Θₘₘ⁻¹ and mean −Θₘₘ⁻¹Θₘₒrₒ given the others,
//! and log|Σₒₒ| = log|Σ| + log|Θₘₘ|.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

use super::observed_moments;
use crate::kernel::small::{self, dot};
use crate::{Error, Study};

/// Where the rows are too few, the likelihood has no maximum and the rounds would never end.
const MOST_ROUNDS: usize = 400;
/// The gain in log-likelihood per row at which the rounds stop.
const TOLERANCE: f64 = 1e-8;

pub(crate) struct Saturated {
    /// The covariance, with divisor n.
    pub(crate) study: Study,
    pub(crate) means: Vec<f64>,
    pub(crate) loglik: f64,
}

/// `study` names the table in an error.
pub(crate) fn fit(table: MatRef<'_, f64>, study: usize) -> Result<Saturated, Error> {
    let (n, p) = table.shape();
    let missing = Error::NoSaturatedModel { study };
    let seen = Mat::from_fn(n, p, |row, j| f64::from(!table[(row, j)].is_nan()));
    let together = seen.transpose() * &seen;
    if (0..p).any(|j| together[(j, j)] <= p as f64 || together.col(j).min() < Some(3.0)) {
        return Err(missing);
    }
    let moments: Vec<_> = table.col_iter().map(observed_moments).collect();
    let mut residuals = Mat::from_fn(n, p, |row, j| table[(row, j)] - moments[j].1);
    let mut covariance = Mat::from_fn(p, p, |i, j| f64::from(i == j) * moments[j].2);
    let mut last = f64::NEG_INFINITY;
    for _ in 0..MOST_ROUNDS {
        let loglik = round(&mut residuals, &mut covariance).ok_or(missing.clone())?;
        if loglik - std::mem::replace(&mut last, loglik) < TOLERANCE * n as f64 {
            let means =
                (0..p).map(|j| moments[j].1 - observed_moments(residuals.col(j)).1).collect();
            return Ok(Saturated {
                study: Study::from_semidefinite(covariance, n)?,
                means,
                loglik,
            });
        }
    }
    Err(missing)
}

/// One round of EM. Updates the residuals and the covariance, and returns the log-likelihood that they had.
/// `None` if the covariance is singular.
fn round(residuals: &mut Mat<f64>, covariance: &mut Mat<f64>) -> Option<f64> {
    let (n, p) = residuals.shape();
    let root = covariance.llt(Side::Lower).ok()?;
    let unexplained = |i: usize| root.L()[(i, i)].powi(2);
    if (0..p).any(|i| unexplained(i) < 1e-8 * covariance[(i, i)]) {
        return None;
    }
    let precision = root.inverse();
    let log_determinant = (0..p).map(|i| unexplained(i).ln()).sum::<f64>();
    let mut completed =
        Mat::from_fn(
            n,
            p,
            |row, j| {
                if residuals[(row, j)].is_nan() { 0.0 } else { residuals[(row, j)] }
            },
        );
    let pulls = &completed * &precision;
    let mut sums = Mat::<f64>::zeros(p, p);
    let mut deviance = n as f64 * log_determinant;
    for row in 0..n {
        deviance += completed.row(row) * pulls.row(row).transpose();
        let gaps: Vec<usize> = (0..p).filter(|&j| residuals[(row, j)].is_nan()).collect();
        let m = gaps.len();
        let mut block: Vec<f64> =
            (0..m * m).map(|index| precision[(gaps[index % m], gaps[index / m])]).collect();
        let mut spread = vec![0.0; m * m];
        small::cholesky(&mut block, m);
        small::inverse(&block, m, &mut spread);
        let pull: Vec<f64> = gaps.iter().map(|&j| pulls[(row, j)]).collect();
        for (a, &j) in gaps.iter().enumerate() {
            let spread = &spread[a * m..][..m];
            completed[(row, j)] = -dot(spread, &pull);
            deviance += 2.0 * block[a * m + a].ln() + completed[(row, j)] * pull[a];
            gaps.iter().zip(spread).for_each(|(&i, value)| sums[(i, j)] += value);
        }
    }
    for j in 0..p {
        let mean = completed.col(j).sum() / n as f64;
        for table in [&mut completed, &mut *residuals] {
            table.col_as_slice_mut(j).iter_mut().for_each(|value| *value -= mean);
        }
    }
    *covariance = (completed.transpose() * &completed + sums) / n as f64;
    deviance.is_finite().then_some(-0.5 * deviance)
}
