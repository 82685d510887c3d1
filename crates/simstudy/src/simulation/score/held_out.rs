//! The likelihood of held-out rows under an estimated covariance.

use faer::{Mat, MatRef};

use crate::estimator::{Estimate, Target, network_name, symmetric};

const SINGULAR: &str = "is singular or not positive definite, so held-out rows have no likelihood";

/// The mean normal log density of a study's held-out `rows`, which are centred on the training means. A row
/// with gaps has the density of its other values. `None` if the method gives no covariance.
pub(super) fn log_likelihood(
    estimate: &Estimate,
    network: usize,
    rows: MatRef<'_, f64>,
) -> Option<Result<f64, String>> {
    if let Some(model) = estimate.model.as_ref().filter(|_| estimate.covariances.is_empty()) {
        return Some(model.mean_log_density(network - 1, rows).map_err(|error| error.to_string()));
    }
    Some(estimate.target(Target::Covariance, network)?.and_then(|covariance| {
        let (complete, incomplete): (Vec<_>, Vec<_>) =
            (0..rows.nrows()).partition(|&i| !rows.row(i).has_nan());
        let alike = std::iter::once(&complete[..]).chain(incomplete.chunks(1));
        let sum: Option<f64> = alike
            .filter(|set| !set.is_empty())
            .map(|set| log_density(&covariance, rows, set))
            .sum();
        Ok(sum.ok_or(format!("the estimated covariance {SINGULAR}"))? / rows.nrows() as f64)
    }))
}

/// The total log density of some `chosen` rows, which have the same gaps.
fn log_density(covariance: &Mat<f64>, rows: MatRef<'_, f64>, chosen: &[usize]) -> Option<f64> {
    let seen = Vec::from_iter((0..rows.ncols()).filter(|&j| !rows[(chosen[0], j)].is_nan()));
    let marginal = Mat::from_fn(seen.len(), seen.len(), |i, j| covariance[(seen[i], seen[j])]);
    let root = symmetric::root(marginal.as_ref())?;
    let mut whitened = Mat::from_fn(seen.len(), chosen.len(), |j, i| rows[(chosen[i], seen[j])]);
    root.solve_lower_triangular_in_place(whitened.as_mut());
    let constant = |pivot: &f64| pivot.ln() + 0.5 * std::f64::consts::TAU.ln();
    let per_row: f64 = root.diagonal().column_vector().iter().map(constant).sum();
    Some(-0.5 * whitened.squared_norm_l2() - chosen.len() as f64 * per_row)
}

/// Refuses an estimate of real data that has a singular covariance or precision matrix.
pub(crate) fn refuse_singular(estimate: &Estimate) -> Result<(), String> {
    for (kind, matrices) in
        [("covariance", &estimate.covariances), ("precision", &estimate.precisions)]
    {
        if let Some(s) =
            matrices.iter().position(|matrix| symmetric::root(matrix.as_ref()).is_none())
        {
            return Err(format!("the estimated {kind} of {} {SINGULAR}", network_name(s + 1)));
        }
    }
    Ok(())
}
