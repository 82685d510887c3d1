//! The direction in which some studies' covariance S most exceeds the fitted one, Σ.
//!
//! That is the leading solution of Sv = λΣv. Lanczos's method finds it from products with S, and Σ is
//! inverted by Woodbury's identity, so no matrix of variables by variables is formed.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Side};

use super::data::ScaledStudies;
use super::posterior::Posterior;
use crate::solver::falling_eigen;

/// The direction only starts a climb, so this many products with S are enough.
const STEPS: usize = 16;
/// A new factor starts with at least this variance, in units of the fitted covariance.
const LEAST_EXCESS: f64 = 0.01;

/// λ, and the loadings of a factor that would make up for it, in the pooled studies that `holders` marks.
pub(super) fn unexplained(
    posterior: &Posterior,
    holders: &[bool],
    data: &ScaledStudies<'_>,
) -> Option<(f64, Col<f64>)> {
    let p = data.variables();
    let rows = data.freedom_of(holders);
    let shares = (0..holders.len()).filter(|&s| holders[s]).map(|s| (s, data.freedom[s] / rows));
    let shares = Vec::from_iter(shares);
    let mut noise = Col::<f64>::zeros(p);
    let mut weights = vec![0.0; posterior.pattern.len()];
    for &(s, share) in &shares {
        noise += Col::from_iter(posterior.uniquenesses(s, p)) * share;
        posterior.factors_of(s).into_iter().for_each(|k| weights[k] += share);
    }
    let factors = Vec::from_iter((0..weights.len()).filter(|&k| weights[k] > 0.0));
    let loadings = Mat::from_fn(p, factors.len(), |i, k| {
        posterior.means.entry(i, factors[k]) * weights[factors[k]].sqrt()
    });
    let precisions = Col::from_iter(noise.iter().map(|variance| variance.recip()));
    let weighted = precisions.as_diagonal() * &loadings;
    let information =
        Mat::<f64>::identity(factors.len(), factors.len()) + loadings.transpose() * &weighted;
    let scoring = &weighted * information.llt(Side::Lower).ok()?.inverse();
    let solve = |x: &Col<f64>| precisions.as_diagonal() * x - &scoring * (weighted.transpose() * x);

    // The `basis` is orthonormal under Σ, and `images` is Σ times it. The start does not depend on the
    // order of the variables.
    let mut basis = Mat::<f64>::zeros(p, 0);
    let mut images = Mat::<f64>::zeros(p, 0);
    let mut products = Mat::<f64>::zeros(p, 0);
    let mut next = noise;
    for _ in 0..STEPS.min(p) {
        let before: f64 = next.transpose() * solve(&next);
        next -= &images * (basis.transpose() * &next);
        let vector = solve(&next);
        let square: f64 = next.transpose() * &vector;
        if square <= 1e-10 * before {
            break;
        }
        let unit = Mat::from_fn(p, 1, |i, _| vector[i] / square.sqrt());
        images.push_col((next / square.sqrt()).as_ref());
        basis.push_col(unit.col(0));
        next = shares.iter().fold(Col::zeros(p), |sum, &(s, share)| {
            sum + data.times_matrix(s, &unit).col(0) * share
        });
        products.push_col(next.as_ref());
    }
    let (values, vectors) = falling_eigen((basis.transpose() * products).as_ref()).ok()?;
    let ratio = *values.first()?;
    Some((ratio, images * vectors.col(0) * (ratio - 1.0).max(LEAST_EXCESS).sqrt()))
}
