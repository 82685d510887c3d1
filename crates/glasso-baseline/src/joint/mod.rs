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
    /// Whether a penalty is at an end of its grid, other than 0.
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
    common_variables(studies)?;
    if lambda1.is_empty() || lambda2.is_empty() {
        return Err(Error::Empty("penalties"));
    }
    for &value in lambda1.iter().chain(lambda2) {
        not_negative("a penalty", value)?;
    }
    let mut rising = lambda2.to_vec();
    rising.sort_by(f64::total_cmp);
    let mut best: Option<JointSolution> = None;
    for &l1 in lambda1 {
        let separate = studies.iter().map(|study| glasso(study, l1, options));
        let mut latest = separate.collect::<Result<Vec<_>, _>>().ok();
        for &l2 in &rising {
            if l2 > 0.0 {
                let penalty = proximal::Penalty::new(coupling, l1, l2, options);
                latest = admm::solve(studies, &penalty, latest.as_deref(), options);
            }
            let Some(solutions) = &latest else { continue };
            let bic =
                solutions.iter().zip(studies).map(|(fit, data)| fit.criterion(data, 0.0)).sum();
            if best.as_ref().is_none_or(|best| bic < best.bic - 1e-6) {
                let at_grid_end = at_end(lambda1, l1) || at_end(lambda2, l2);
                best = Some(JointSolution {
                    studies: solutions.clone(),
                    lambda1: l1,
                    lambda2: l2,
                    bic,
                    at_grid_end,
                });
            }
        }
    }
    best.ok_or(Error::Singular)
}
