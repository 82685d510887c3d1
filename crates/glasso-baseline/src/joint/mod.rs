//! The joint graphical lasso of Danaher, Wang and Witten (2014), with the studies weighted equally.
//!
//! It minimises Σₛ (tr(SₛΘₛ) − log|Θₛ| + λ₁‖Θₛ‖₁) + λ₂P(Θ). With λ₂ = 0 that is a graphical lasso
//! for each study. Its step size suits correlation matrices.

mod admm;
mod proximal;

use crate::error::not_negative;
use crate::input::common_variables;
use crate::path::at_end;
use crate::{Covariance, Error, Options, Solution, glasso};

/// The penalty P that ties the studies together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coupling {
    /// Σ |θᵢⱼₛ − θᵢⱼₜ| over all entries, the diagonal included, and all pairs of studies.
    Fused,
    /// Σ √(Σₛ θᵢⱼₛ²) over the entries off the diagonal.
    Group,
}

/// What a pair of penalties is chosen by. Eₛ is the number of edges.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// Σₛ nₛ(tr(SₛΘₛ) − log|Θₛ|) + Eₛ log nₛ.
    Bic,
    /// Σₛ nₛ(tr(SₛΘₛ) − log|Θₛ|) + 2Eₛ.
    Aic,
}

/// The solutions at one pair of penalties.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct JointSolution {
    /// One for each study.
    pub studies: Vec<Solution>,
    /// The penalty on each entry.
    pub lambda1: f64,
    /// The penalty that ties the studies.
    pub lambda2: f64,
    /// Σₛ nₛ(tr(SₛΘₛ) − log|Θₛ|) + Eₛ log nₛ, Eₛ the number of edges.
    pub bic: f64,
    /// The same with 2Eₛ as the last term.
    pub aic: f64,
    /// Whether a penalty, other than 0, is the least or the greatest that could be solved.
    pub at_grid_end: bool,
}

/// Solves at every pair of penalties and keeps the least BIC; a tie goes to the lesser λ₂. Give one
/// value of each to solve just once. Pairs too small for a singular covariance are passed over.
///
/// # Errors
/// If the studies differ in size, a penalty is negative, or no pair has a solution.
pub fn joint_glasso(
    studies: &[Covariance],
    coupling: Coupling,
    lambda1: &[f64],
    lambda2: &[f64],
    options: &Options,
) -> Result<JointSolution, Error> {
    select(studies, coupling, lambda1, lambda2, Criterion::Bic, options)
}

/// As [`joint_glasso`], by either criterion.
///
/// # Errors
/// As [`joint_glasso`].
pub fn select(
    studies: &[Covariance],
    coupling: Coupling,
    lambda1: &[f64],
    lambda2: &[f64],
    criterion: Criterion,
    options: &Options,
) -> Result<JointSolution, Error> {
    common_variables(studies)?;
    if lambda1.is_empty() || lambda2.is_empty() {
        return Err(Error::Empty("penalties"));
    }
    for &value in lambda1.iter().chain(lambda2) {
        not_negative("a penalty", value)?;
    }
    let mut rising = lambda2.to_vec();
    rising.sort_by(f64::total_cmp);
    let value = |fit: &JointSolution| if criterion == Criterion::Aic { fit.aic } else { fit.bic };
    let (mut best, mut solved): (Option<JointSolution>, Vec<(f64, f64)>) = (None, Vec::new());
    for &l1 in lambda1 {
        let separate = studies.iter().map(|study| glasso(study, l1, options));
        let mut latest = separate.collect::<Result<Vec<_>, _>>().ok();
        for &l2 in &rising {
            if l2 > 0.0 {
                let penalty = proximal::Penalty::new(coupling, l1, l2, options);
                latest = admm::solve(studies, &penalty, latest.as_deref(), options);
            }
            let Some(solutions) = &latest else { continue };
            solved.push((l1, l2));
            let fits = || solutions.iter().zip(studies);
            let candidate = JointSolution {
                studies: solutions.clone(),
                lambda1: l1,
                lambda2: l2,
                bic: fits().map(|(fit, data)| fit.criterion(data, 0.0)).sum(),
                aic: fits().map(|(fit, data)| fit.misfit(data) + 2.0 * fit.edges() as f64).sum(),
                at_grid_end: false,
            };
            if best.as_ref().is_none_or(|best| value(&candidate) < value(best) - 1e-6) {
                best = Some(candidate);
            }
        }
    }
    let best = best.ok_or(Error::Singular)?;
    // A penalty with no solution was never a rival, so the grid ends before it.
    let rivals1: Vec<f64> = solved.iter().filter(|l| l.1 == best.lambda2).map(|l| l.0).collect();
    let rivals2: Vec<f64> = solved.iter().filter(|l| l.0 == best.lambda1).map(|l| l.1).collect();
    let at_grid_end = at_end(&rivals1, best.lambda1) || at_end(&rivals2, best.lambda2);
    Ok(JointSolution { at_grid_end, ..best })
}
