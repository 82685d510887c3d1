//! The joint graphical lasso of Danaher, Wang and Witten (2014), with the studies weighted equally.
//!
//! The estimate minimises Σₛ (tr(SₛΘₛ) − log|Θₛ| + λ₁‖Θₛ‖₁) + λ₂P(Θ). With λ₂ = 0 that is a
//! graphical lasso for each study. The solver's tolerance suits correlation matrices.

mod admm;
mod anderson;
mod likelihood;
mod packed;
mod proximal;

use faer::Mat;

use crate::error::not_negative;
use crate::input::common_variables;
use crate::path::at_end;
use crate::{Covariance, Error, Options, Solution, components, glasso};
use proximal::Penalty;

/// The chosen pair is solved to this share of the tolerance.
const POLISH: f64 = 0.01;
/// The tolerance of a start.
const ROUGH: f64 = 1e-2;

/// The penalty P that ties the studies together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coupling {
    /// The fused penalty Σ |θᵢⱼₛ − θᵢⱼₜ|, over all pairs of studies and all entries, diagonal too.
    Fused,
    /// The group penalty Σ √(Σₛ θᵢⱼₛ²), over the entries off the diagonal.
    Group,
}

/// The criterion that chooses the pair of penalties. Eₛ is the number of edges in study s.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// The Bayesian information criterion, Σₛ nₛ(tr(SₛΘₛ) − log|Θₛ|) + Eₛ log nₛ.
    Bic,
    /// Akaike's information criterion, Σₛ nₛ(tr(SₛΘₛ) − log|Θₛ|) + 2Eₛ.
    Aic,
}

/// The joint lasso's solutions for all the studies, at one pair of penalties.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct JointSolution {
    /// Each study's solution, in the order of the studies.
    pub studies: Vec<Solution>,
    /// The sparsity penalty λ₁ on each entry.
    pub lambda1: f64,
    /// The penalty λ₂ that ties the studies together.
    pub lambda2: f64,
    /// The BIC, Σₛ nₛ(tr(SₛΘₛ) − log|Θₛ|) + Eₛ log nₛ, where Eₛ is study s's number of edges.
    pub bic: f64,
    /// The AIC, Σₛ nₛ(tr(SₛΘₛ) − log|Θₛ|) + 2Eₛ, where Eₛ is study s's number of edges.
    pub aic: f64,
    /// Whether a chosen penalty, other than 0, is the least or greatest of those with a solution.
    pub at_grid_end: bool,
}

/// Solves the joint lasso at every pair of penalties (one of each solves once) and keeps the least
/// BIC; a tie goes to the lesser λ₂. Pairs too small for a singular covariance are skipped.
///
/// # Errors
/// If the studies differ in their variables, a penalty is negative, or no pair has a solution.
pub fn joint_glasso(
    studies: &[Covariance],
    coupling: Coupling,
    lambda1: &[f64],
    lambda2: &[f64],
    options: &Options,
) -> Result<JointSolution, Error> {
    select(studies, coupling, lambda1, lambda2, Criterion::Bic, options)
}

/// Solves at every pair of penalties like [`joint_glasso`], and keeps the best by `criterion`.
///
/// # Errors
/// If the studies differ in their variables, a penalty is negative, or no pair has a solution.
pub fn select(
    studies: &[Covariance],
    coupling: Coupling,
    lambda1: &[f64],
    lambda2: &[f64],
    criterion: Criterion,
    options: &Options,
) -> Result<JointSolution, Error> {
    let aim = POLISH * options.tolerance;
    search(studies, coupling, [lambda1, lambda2], criterion, options, aim)
}

/// Chooses λ₁ at `first_lambda2`, and then λ₂ at that λ₁, each like [`select`]. Fails when that does.
#[doc(hidden)]
pub fn select_in_two_stages(
    studies: &[Covariance],
    coupling: Coupling,
    [lambda1, lambda2]: [&[f64]; 2],
    first_lambda2: f64,
    criterion: Criterion,
    options: &Options,
) -> Result<JointSolution, Error> {
    // Only the first stage's choice is used, so its solution is not polished.
    let penalties = [lambda1, &[first_lambda2]];
    let first = search(studies, coupling, penalties, criterion, options, options.tolerance)?;
    let best = select(studies, coupling, &[first.lambda1], lambda2, criterion, options)?;
    Ok(JointSolution { at_grid_end: best.at_grid_end || first.at_grid_end, ..best })
}

/// The best pair by `criterion`, solved until its violation is within `polished`.
fn search(
    studies: &[Covariance],
    coupling: Coupling,
    [lambda1, lambda2]: [&[f64]; 2],
    criterion: Criterion,
    options: &Options,
    polished: f64,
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
    let mut best: Option<JointSolution> = None;
    let mut solved: Vec<(f64, f64)> = Vec::new();
    let aim = if lambda1.len() * lambda2.len() == 1 { polished } else { options.tolerance };
    for &l1 in lambda1 {
        // Unless they are rivals themselves, the separate lassos are only a start.
        let rough = Options { tolerance: options.tolerance.max(ROUGH), ..*options };
        let separate = studies
            .iter()
            .map(|study| glasso(study, l1, if rising[0] > 0.0 { &rough } else { options }));
        let mut latest = separate.collect::<Result<Vec<_>, _>>().ok();
        for &l2 in &rising {
            if l2 > 0.0 {
                latest = solve(studies, (coupling, l1, l2), latest.as_deref(), options, aim);
            }
            let Some(solutions) = &latest else { continue };
            solved.push((l1, l2));
            let candidate = JointSolution::new(studies, solutions.clone(), l1, l2);
            if best.as_ref().is_none_or(|best| value(&candidate) < value(best) - 1e-6) {
                best = Some(candidate);
            }
        }
    }
    let mut best = best.ok_or(Error::Singular)?;
    let l1 = best.lambda1;
    let l2 = best.lambda2;
    let Solution { violation, converged, iterations, .. } = &best.studies[0];
    if l2 > 0.0 && *converged && aim > polished && *violation > polished {
        let better = solve(studies, (coupling, l1, l2), Some(&best.studies), options, polished);
        if let Some(mut better) = better.filter(|solutions| solutions[0].violation < *violation) {
            better.iter_mut().for_each(|solution| solution.iterations += iterations);
            best = JointSolution::new(studies, better, l1, l2);
        }
    }
    // A penalty with no solution was never a rival, so the grid ends before it.
    let rivals1: Vec<f64> = solved.iter().filter(|l| l.1 == l2).map(|l| l.0).collect();
    let rivals2: Vec<f64> = solved.iter().filter(|l| l.0 == l1).map(|l| l.1).collect();
    Ok(JointSolution { at_grid_end: at_end(&rivals1, l1) || at_end(&rivals2, l2), ..best })
}

impl JointSolution {
    fn new(data: &[Covariance], studies: Vec<Solution>, lambda1: f64, lambda2: f64) -> Self {
        let fits = || studies.iter().zip(data);
        let bic = fits().map(|(fit, data)| fit.criterion(data, 0.0)).sum();
        let aic = fits().map(|(fit, data)| fit.misfit(data) + 2.0 * fit.edges() as f64).sum();
        Self { studies, lambda1, lambda2, bic, aic, at_grid_end: false }
    }
}

/// One pair, a component at a time, until the violation is within `aim`. `None` if it has no solution.
fn solve(
    studies: &[Covariance],
    (coupling, lambda1, lambda2): (Coupling, f64, f64),
    warm: Option<&[Solution]>,
    options: &Options,
    aim: f64,
) -> Option<Vec<Solution>> {
    let p = studies[0].matrix.nrows();
    let penalty = &Penalty::new(coupling, lambda1, lambda2, options);
    let mut fused = None;
    if coupling == Coupling::Fused {
        let count = studies.len() as f64;
        let matrix =
            studies.iter().fold(Mat::zeros(p, p), |sum, study| sum + &study.matrix) / count;
        let is_near =
            |study: &Covariance| (&study.matrix - &matrix).norm_max() <= 0.5 * count * lambda2;
        // If λ₂ outweighs every difference, all the studies have the graphical lasso of their mean. And
        // without λ₁, they grow together without bound unless that has one.
        let is_one = studies.iter().all(is_near);
        if is_one || lambda1 == 0.0 {
            let mean = Covariance { matrix, rows: studies[0].rows };
            let options = Options { tolerance: aim, ..*options };
            let common = glasso(&mean, lambda1, &options).ok()?;
            fused = is_one.then(|| vec![common; studies.len()]);
        }
    }
    // An entry joins no components if the studies' Sᵢⱼ are among the penalty's subgradients at 0, and
    // then their proximal point is 0.
    let mut shrunk = packed::pack_all(studies.iter().map(|study| &study.matrix));
    penalty.shrink(&mut shrunk, p, 1.0);
    let shrunk: Vec<_> =
        shrunk.chunks(packed::length(p)).map(|study| packed::unpacked(study, p)).collect();
    let components = components::find(p, |i, j| shrunk.iter().any(|study| study[(i, j)] != 0.0));
    let solve_part = |members: &Vec<usize>| {
        let part = |matrix: &Mat<f64>| components::part(matrix, members);
        let data: Vec<Mat<f64>> = studies.iter().map(|study| part(&study.matrix)).collect();
        let cold = |s: &Mat<f64>| {
            let inverse = |i: usize, j: usize| if i == j { s[(i, i)].recip() } else { 0.0 };
            (Mat::from_fn(s.nrows(), s.nrows(), inverse), s.clone())
        };
        let start = match fused.as_deref().or(warm) {
            Some(earlier) => earlier
                .iter()
                .map(|solution| (part(&solution.precision), part(&solution.covariance)))
                .collect(),
            None => data.iter().map(cold).collect(),
        };
        let data = packed::pack_all(data.iter());
        admm::Problem { variables: members.len(), data, penalty, options }.solve(&start, aim)
    };
    let parts = components.iter().map(solve_part).collect::<Option<Vec<_>>>()?;
    let join = |s: usize| {
        components::join(
            &components,
            &parts.iter().map(|part| &part[s]).collect::<Vec<_>>(),
            lambda1,
        )
    };
    Some((0..studies.len()).map(join).collect())
}
