//! The graphical lasso: splitting into components, starting, and deciding when to stop.

use faer::Mat;
use rayon::prelude::*;

use crate::descent::{Descent, Pace};
use crate::error::not_negative;
use crate::input::{inverse_deviations, largest_off_diagonal};
use crate::optimality::{invert, violation};
use crate::{Covariance, Error, Options, components};

/// Changes in W below this are rounding error, so further sweeps achieve nothing.
const NOISE: f64 = 1e-14;
/// The descent is stuck once this many sweeps have brought no smaller change.
const PATIENCE: usize = 30;

/// An estimated precision matrix and its diagnostics. One that did not converge is still returned.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The estimated precision matrix Θ: positive definite and exactly symmetric, zeros included.
    pub precision: Mat<f64>,
    /// The estimated covariance matrix, Θ⁻¹.
    pub covariance: Mat<f64>,
    /// The penalty λ.
    pub lambda: f64,
    /// The largest violation of the optimality conditions, on the correlation scale.
    pub violation: f64,
    /// Whether the violation is within the tolerance.
    pub converged: bool,
    /// The number of sweeps over the slowest connected component; for the joint lasso, ADMM steps.
    pub iterations: usize,
    pub(crate) log_determinant: f64,
}

impl Solution {
    /// The network of partial correlations −θᵢⱼ/√(θᵢᵢθⱼⱼ), with a zero diagonal.
    pub fn partial_correlations(&self) -> Mat<f64> {
        let w = inverse_deviations(self.precision.as_ref());
        Mat::from_fn(w.len(), w.len(), |i, j| {
            if i == j { 0.0 } else { 0.0 - self.precision[(i, j)] * (w[i] * w[j]) }
        })
    }

    /// The number of edges: the pairs of variables whose partial correlation is not 0.
    pub fn edges(&self) -> usize {
        let above = (0..self.precision.ncols()).flat_map(|j| &self.precision.col_as_slice(j)[..j]);
        above.filter(|theta| **theta != 0.0).count()
    }

    /// n(tr(SΘ) − log|Θ|) + E(log n + 4γ log p): the BIC for γ = 0, and the extended BIC above.
    pub(crate) fn criterion(&self, data: &Covariance, gamma: f64) -> f64 {
        let n = data.rows as f64;
        let p = data.matrix.ncols() as f64;
        self.misfit(data) + self.edges() as f64 * (n.ln() + 4.0 * gamma * p.ln())
    }

    /// n(tr(SΘ) − log|Θ|).
    pub(crate) fn misfit(&self, data: &Covariance) -> f64 {
        let columns = data.matrix.col_iter().zip(self.precision.col_iter());
        let trace: f64 = columns.map(|(s, theta)| s.transpose() * theta).sum();
        data.rows as f64 * (trace - self.log_determinant)
    }
}

/// The graphical lasso: finds the precision matrix Θ that minimises tr(SΘ) − log|Θ| + λ‖Θ‖₁.
///
/// # Errors
/// If λ is negative or not finite, or too small for a singular S.
pub fn glasso(data: &Covariance, lambda: f64, options: &Options) -> Result<Solution, Error> {
    solve(data, lambda, options, None)
}

/// As [`glasso`], starting from the same data's solution at another penalty if there is one.
pub(crate) fn solve(
    data: &Covariance,
    lambda: f64,
    options: &Options,
    warm: Option<&Solution>,
) -> Result<Solution, Error> {
    not_negative("the penalty", lambda)?;
    // The solution has the same connected components as the graph |Sᵢⱼ| > λ.
    let components =
        components::find(data.matrix.nrows(), |i, j| data.matrix[(i, j)].abs() > lambda);
    let solve_part = |members: &Vec<usize>| {
        let part = |matrix: &Mat<f64>| components::part(matrix, members);
        // The diagonal of Θ is positive, so its penalty is the same as adding λ to that of S.
        let mut s = part(&data.matrix);
        if options.penalise_diagonal {
            (0..members.len()).for_each(|i| s[(i, i)] += lambda);
        }
        ComponentProblem { s, lambda, options }
            .solve(warm.map(|w| (part(&w.precision), part(&w.covariance), w.lambda)))
    };
    if let [members] = &components[..] {
        return solve_part(members);
    }
    let large = components.iter().filter(|members| members.len() >= 100).count();
    let parts: Vec<Solution> = if large > 1 {
        components.par_iter().map(solve_part).collect::<Result<_, _>>()?
    } else {
        components.iter().map(solve_part).collect::<Result<_, _>>()?
    };
    Ok(components::join(&components, &parts.iter().collect::<Vec<_>>(), lambda))
}

/// One connected component's problem.
struct ComponentProblem<'a> {
    s: Mat<f64>,
    lambda: f64,
    options: &'a Options,
}

impl ComponentProblem<'_> {
    /// `warm` is Θ, W and λ of an earlier solution.
    fn solve(&self, warm: Option<(Mat<f64>, Mat<f64>, f64)>) -> Result<Solution, Error> {
        let p = self.s.nrows();
        if self.lambda == 0.0 || p == 1 {
            let (inverse, _) = invert(&self.s).ok_or(Error::Singular)?;
            let solution = self.assess(Mat::from_fn(p, p, |i, j| inverse[(i.max(j), i.min(j))]), 0);
            return solution.filter(|solution| solution.violation < 1e-4).ok_or(Error::Singular);
        }
        // Between S and a matrix that is positive definite, as far from S as λ allows.
        let towards = |other: &Mat<f64>, distance: f64| {
            let share = (self.lambda / distance).min(1.0);
            Mat::from_fn(p, p, |i, j| self.s[(i, j)] + share * (other[(i, j)] - self.s[(i, j)]))
        };
        let cold = || {
            let w = towards(&Mat::zeros(p, p), largest_off_diagonal(&self.s));
            Descent::new(&self.s, self.lambda, &w, None)
        };
        let first = match warm {
            Some((theta, w, lambda)) => {
                Descent::new(&self.s, self.lambda, &towards(&w, lambda), Some(&theta))
            }
            None => cold(),
        };
        // Rough, over-relaxed sweeps are several times faster, but only exact ones are sure to keep
        // W positive definite.
        let bold = Pace { relaxation: 1.4, reduction: 0.1, floor: 0.0 };
        let exact = Pace { relaxation: 1.0, reduction: 1e-6, floor: 0.0 };
        match self.descend(first, bold) {
            Some(solution)
                if solution.converged || solution.iterations == self.options.max_iterations =>
            {
                Ok(solution)
            }
            rough => self.descend(cold(), exact).or(rough).ok_or(Error::Singular),
        }
    }

    /// Sweeps until the optimality conditions hold. `None` if the result is not positive definite.
    fn descend(&self, mut descent: Descent<'_>, pace: Pace) -> Option<Solution> {
        // Checking needs an inverse, so wait until W has nearly settled.
        let mut settled = (2.0 * self.options.tolerance).max(NOISE);
        let mut sweeps = 0;
        let mut least_change = f64::INFINITY;
        let mut last_progress = 0;
        loop {
            let change =
                descent.sweep(Pace { floor: (0.01 * settled).max(0.1 * NOISE), ..pace })?;
            sweeps += 1;
            if change < least_change {
                least_change = change;
                last_progress = sweeps;
            }
            let exhausted =
                sweeps == self.options.max_iterations || sweeps == last_progress + PATIENCE;
            if change > settled && !exhausted {
                continue;
            }
            let solution = self.assess(descent.precision(), sweeps);
            if exhausted || settled == NOISE || solution.as_ref().is_some_and(|s| s.converged) {
                return solution;
            }
            let shortfall = solution.map_or(0.1, |s| self.options.tolerance / s.violation);
            settled = (settled * shortfall.clamp(0.01, 0.5)).max(NOISE);
        }
    }

    fn assess(&self, precision: Mat<f64>, iterations: usize) -> Option<Solution> {
        let (covariance, log_determinant) = invert(&precision)?;
        let violation = violation(&self.s, &precision, &covariance, self.lambda);
        let converged = violation <= self.options.tolerance;
        let lambda = self.lambda;
        Some(Solution {
            precision,
            covariance,
            lambda,
            violation,
            converged,
            iterations,
            log_determinant,
        })
    }
}
