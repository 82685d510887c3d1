//! One study's number of factors, by the BIC of ordinary factor models.

use super::most_for_rows;
use crate::counts::most_factors;
use crate::fit::bic_penalty;
use crate::sizes::coarseness;
use crate::solver::{self, Ascent, start};
use crate::{Error, FactorCounts, FitOptions, Study};

/// The total is settled once this many further factors have not lowered the BIC.
const LOOKAHEAD: usize = 2;
/// These fits are only compared, so they stop at this gain in log-likelihood.
pub(super) const SMALL_GAIN: f64 = 0.02;

/// The best count, and the fits with 0, 1, 2, … factors, each started from the one before.
pub(super) fn single_path(
    study: &Study,
    options: &FitOptions,
) -> Result<(usize, Vec<Ascent>), Error> {
    let alone = std::slice::from_ref(study);
    let options = FitOptions {
        tolerance: SMALL_GAIN * coarseness(study.variables()) / study.rows() as f64,
        ..*options
    };
    let penalty = |total: usize| bic_penalty(alone, &FactorCounts::new(total, [0]));
    let best = |path: &[Ascent]| {
        let bics =
            path.iter().enumerate().map(|(total, fit)| (total, penalty(total) - 2.0 * fit.loglik));
        bics.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY))
    };
    let climb = |noise: &[f64], total: usize, least_bic: f64| {
        let start = start::principal_axes(study, noise, total)?;
        solver::ascend(alone, &start, &options, Some(0.5 * (penalty(total) - least_bic)))
    };
    let mut path = vec![climb(study.diagonal(), 0, f64::INFINITY)?];
    for total in 1..=most_factors(study.variables()).min(most_for_rows(study.rows())) {
        let (best_total, least_bic) = best(&path);
        if total > best_total + LOOKAHEAD {
            break;
        }
        let next = climb(&path[total - 1].model.uniquenesses[0], total, least_bic)?;
        // Gains shrink as factors are added. If a real one grows, the last fit missed its factor.
        if let [.., before, last] = &path[..] {
            let gain = next.loglik - last.loglik;
            if gain > last.loglik - before.loglik
                && 4.0 * gain > penalty(total) - penalty(total - 1)
            {
                let again = climb(&next.model.uniquenesses[0], total - 1, f64::INFINITY)?;
                if again.loglik > last.loglik {
                    path[total - 1] = again;
                }
            }
        }
        path.push(next);
    }
    Ok((best(&path).0, path))
}
