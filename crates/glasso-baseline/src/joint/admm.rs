//! ADMM for the joint lasso: Θ fits the data, Z meets the penalty, and the scaled dual U ties them.

use faer::{Col, Mat, Side};

use super::proximal::Penalty;
use crate::optimality::invert;
use crate::{Covariance, Options, Solution};

/// Over-relaxation of the Θ step.
const RELAXATION: f64 = 1.6;
/// Steps between checks of the optimality conditions, and between changes of ρ.
const CHECK_EVERY: usize = 5;

/// `None` if no positive definite solution was reached.
pub(super) fn solve(
    studies: &[Covariance],
    penalty: &Penalty,
    warm: Option<&[Solution]>,
    options: &Options,
) -> Option<Vec<Solution>> {
    let p = studies[0].matrix.nrows();
    let mut rho = 0.5;
    let mut z = vec![Mat::<f64>::identity(p, p); studies.len()];
    let mut u = vec![Mat::<f64>::zeros(p, p); studies.len()];
    for (s, solution) in warm.into_iter().flatten().enumerate() {
        z[s] = solution.precision.clone();
        u[s] = (&solution.covariance - &studies[s].matrix) / rho;
    }
    for iteration in 1..=options.max_iterations {
        let previous = z.clone();
        let mut thetas = Vec::new();
        for (s, study) in studies.iter().enumerate() {
            let theta = likelihood_step(&((&z[s] - &u[s]) * rho - &study.matrix), rho)?;
            u[s] += &theta * RELAXATION + &z[s] * (1.0 - RELAXATION);
            z[s].copy_from(&u[s]);
            thetas.push(theta);
        }
        penalty.shrink(&mut z, rho.recip());
        u.iter_mut().zip(&z).for_each(|(u, z)| *u -= z);

        let last = iteration == options.max_iterations;
        if iteration % CHECK_EVERY == 0 || last {
            let solutions = assess(studies, &z, penalty, iteration, options);
            if last || solutions.as_ref().is_some_and(|all| all[0].converged) {
                return solutions;
            }
            // Keep the two residuals of like size, each relative to its own variable.
            let primal = gap(&thetas, &z) / size(&z);
            let dual = gap(&previous, &z) / size(&u);
            let factor = (primal / dual).sqrt().clamp(0.25, 4.0);
            if factor.is_finite() && !(0.6..1.7).contains(&factor) && iteration <= 200 {
                rho *= factor;
                u.iter_mut().for_each(|u| *u /= factor);
            }
        }
    }
    None
}

/// The Θ with ρΘ − Θ⁻¹ = `target`.
fn likelihood_step(target: &Mat<f64>, rho: f64) -> Option<Mat<f64>> {
    let eigen = target.self_adjoint_eigen(Side::Lower).ok()?;
    let roots = eigen
        .S()
        .column_vector()
        .iter()
        .map(|d| ((d + (d * d + 4.0 * rho).sqrt()) / (2.0 * rho)).sqrt());
    let half = eigen.U() * Col::from_iter(roots).as_diagonal();
    Some(&half * half.transpose())
}

/// Z is optimal exactly when a proximal gradient step leaves it where it is. For a short step, the
/// move over the step's length is the distance of the gradient from the penalty's subgradients.
fn assess(
    studies: &[Covariance],
    z: &[Mat<f64>],
    penalty: &Penalty,
    iterations: usize,
    options: &Options,
) -> Option<Vec<Solution>> {
    const STEP: f64 = 1e-3;
    let inverses = z.iter().map(invert).collect::<Option<Vec<_>>>()?;
    let mut moved: Vec<Mat<f64>> =
        (0..z.len()).map(|s| &z[s] + (&inverses[s].0 - &studies[s].matrix) * STEP).collect();
    penalty.shrink(&mut moved, STEP);
    let violation = moved.iter().zip(z).map(|(a, b)| (a - b).norm_max() / STEP).fold(0.0, f64::max);
    let solutions =
        z.iter().zip(inverses).map(|(precision, (covariance, log_determinant))| Solution {
            precision: precision.clone(),
            covariance,
            lambda: penalty.lambda1,
            violation,
            converged: violation <= options.tolerance,
            iterations,
            log_determinant,
        });
    Some(solutions.collect())
}

fn size(matrices: &[Mat<f64>]) -> f64 {
    matrices.iter().map(Mat::squared_norm_l2).sum::<f64>().sqrt()
}

fn gap(a: &[Mat<f64>], b: &[Mat<f64>]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).squared_norm_l2()).sum::<f64>().sqrt()
}
