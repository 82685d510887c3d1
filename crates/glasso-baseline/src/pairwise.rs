//! The graphical lasso with a penalty for each pair of variables, for sequences of similar problems.
//!
//! It minimises tr(SΘ) − log|Θ| + Σᵢⱼ λᵢⱼ|θᵢⱼ|. As in R's glasso, it stops once a sweep changes no entry of
//! Θ⁻¹ by more than the tolerance, on the correlation scale. That saves inverting Θ for each problem.
//!
//! ```
//! use glasso_baseline::{Options, faer::mat, pairwise};
//!
//! let s = mat![[1.0, 0.5, 0.4], [0.5, 1.0, 0.2], [0.4, 0.2, 1.0]];
//! let penalties = mat![[0.0, 0.1, 0.6], [0.1, 0.0, 0.6], [0.6, 0.6, 0.0]];
//! let first = pairwise::glasso(s.as_ref(), penalties.as_ref(), &Options::default(), None)?;
//! assert!(first.precision[(0, 1)] < 0.0 && first.precision[(0, 2)] == 0.0);
//!
//! let lower = penalties * 0.5;
//! let second = pairwise::glasso(s.as_ref(), lower.as_ref(), &Options::default(), Some(&first))?;
//! assert!(second.precision[(0, 2)] < 0.0);
//! # Ok::<(), glasso_baseline::Error>(())
//! ```

use faer::{Mat, MatRef, Side};

use crate::descent::{Descent, Pace};
use crate::error::not_negative;
use crate::input::symmetric;
use crate::optimality::log_determinant;
use crate::{Error, Options};

/// After a breakdown, the descent starts afresh with the tolerance multiplied by each of these in turn.
const RETRIES: [f64; 3] = [1.0, 1e-2, 1e-5];

/// An estimated precision matrix. One that did not converge is still returned.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// Θ: positive definite and exactly symmetric, zeros included.
    pub precision: Mat<f64>,
    /// log|Θ|.
    pub log_determinant: f64,
    /// Whether the last sweep's changes were within the tolerance.
    pub converged: bool,
    /// The number of sweeps over the variables.
    pub iterations: usize,
    /// Θ⁻¹ − S, from which the next problem starts.
    slack: Mat<f64>,
}

/// Solves the lasso of a positive semidefinite `covariance`, starting from the solution of a similar
/// problem if one is given as `warm`. The diagonal of `penalties` counts only if the options penalise it.
///
/// # Errors
/// If the matrices are not square, of one size, finite and symmetric; if a variance is not positive or a
/// penalty is negative; or if no positive definite solution is found.
pub fn glasso(
    covariance: MatRef<'_, f64>,
    penalties: MatRef<'_, f64>,
    options: &Options,
    warm: Option<&Solution>,
) -> Result<Solution, Error> {
    let mut s = symmetric(covariance)?;
    let penalties = penalties.to_owned();
    let p = s.nrows();
    for (rows, columns) in
        warm.map(|earlier| earlier.slack.shape()).into_iter().chain([penalties.shape()])
    {
        if (rows, columns) != (p, p) {
            return Err(Error::Shape { expected: p, rows, columns });
        }
    }
    // The least share of the way from S to its diagonal that some pair's penalty allows.
    let mut reach: f64 = 1.0;
    for j in 0..p {
        let diagonal_penalty = not_negative("a penalty", penalties[(j, j)])?;
        s[(j, j)] += if options.penalise_diagonal { diagonal_penalty } else { 0.0 };
        let above = s.col_as_slice(j)[..j].iter().zip(penalties.col_as_slice(j)).enumerate();
        for (i, (value, &penalty)) in above {
            if not_negative("a penalty", penalty)? != penalties[(j, i)] {
                return Err(Error::NotSymmetric { row: j, column: i });
            } else if penalty < reach * value.abs() {
                reach = penalty / value.abs();
            }
        }
    }
    if reach == 1.0 {
        return Ok(without_edges(&s));
    }
    let problem = PairwiseProblem { s, penalties, options };
    let resumed = warm.and_then(|earlier| {
        let within = faer::zip!(&problem.s, &earlier.slack, &problem.penalties)
            .map(|faer::unzip!(s, slack, penalty)| s + slack.max(-penalty).min(*penalty));
        problem.descend(&within, Some(&earlier.precision), 1.0)
    });
    let afresh = || {
        RETRIES
            .iter()
            .find_map(|&scale| problem.descend(&(&problem.s * (1.0 - reach)), None, scale))
    };
    resumed.or_else(afresh).ok_or(Error::Singular)
}

/// The solution if no covariance exceeds its penalty.
fn without_edges(s: &Mat<f64>) -> Solution {
    let mut precision = Mat::zeros(s.nrows(), s.nrows());
    let mut slack = -s;
    (0..s.nrows()).for_each(|i| (precision[(i, i)], slack[(i, i)]) = (s[(i, i)].recip(), 0.0));
    let log_determinant = (0..s.nrows()).map(|i| precision[(i, i)].ln()).sum();
    Solution { precision, log_determinant, converged: true, iterations: 0, slack }
}

struct PairwiseProblem<'a> {
    s: Mat<f64>,
    penalties: Mat<f64>,
    options: &'a Options,
}

impl PairwiseProblem<'_> {
    /// Sweeps from the off-diagonal of `w`, to the tolerance times `scale`. `None` if the result is not
    /// positive definite.
    fn descend(&self, w: &Mat<f64>, precision: Option<&Mat<f64>>, scale: f64) -> Option<Solution> {
        let mut descent = Descent::new(&self.s, 0.0, w, precision).with_penalties(&self.penalties);
        let tolerance = self.options.tolerance * scale;
        let pace = Pace { relaxation: 1.0, reduction: 0.01 * scale, floor: 0.2 * tolerance };
        let mut iterations = 0;
        let mut converged = false;
        while !converged && iterations < self.options.max_iterations {
            converged = descent.sweep(pace)? <= tolerance;
            iterations += 1;
        }
        let precision = descent.precision();
        let log_determinant = log_determinant(&precision.llt(Side::Lower).ok()?)?;
        Some(Solution { precision, log_determinant, converged, iterations, slack: descent.slack() })
    }
}
