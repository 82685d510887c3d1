//! Whether studies differ only in their variables' scales.
//!
//! Shared loadings must be equal on the scale that is fitted. Other units break that. So does scaling each
//! study to variance 1, if one study has a factor of its own, since that raises its variances. Either way,
//! shared factors are then fitted as specific ones of every study.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use crate::factor_count::select_near;
use crate::fit::bic_penalty;
use crate::sizes::coarseness;
use crate::solver::{self, start};
use crate::{Error, FactorCounts, FitOptions, Model, Observations, Study};

/// Without shared factors the scales change nothing, so a BIC must be lower by this much to count.
const LEAST_GAIN: f64 = 2.0;
/// A variable's scale may move this many times either way from that of its correlations. With no bound,
/// a loading could vanish from one study, and any two factors would pass for one.
const LEEWAY: f64 = 2.0;
/// The most rounds of fitting and rescaling, and the solver's steps in each.
const ROUNDS: usize = 40;
const STEPS: usize = 8;
/// The rounds end once this many more at the last one's gain would not reach their goal.
const PATIENCE: f64 = 20.0;
/// Rescaling forms matrices of variables by variables, so it is not tried above this many.
const MOST_VARIABLES: usize = 1000;

/// Whether the studies' correlations have a model with a lower BIC than `model`, which was fitted to their
/// covariances, and the likelihood ratio does not reject it. For the same counts the two have equally many
/// parameters, since scales take the place of noise variances. The correlations get numbers of factors of
/// their own if `chooses_counts`.
///
/// # Errors
/// If the model and the data differ in their variables or studies, or a fit breaks down.
pub fn fit_better_scaled(
    model: &Model,
    data: &Observations<'_>,
    chooses_counts: bool,
    options: &FitOptions,
) -> Result<bool, Error> {
    data.check(model)?;
    let scaled = |(s, study): (usize, &Study)| {
        let keeps_rows = study.root().is_some() && !data.has_gaps;
        let Some(table) = data.tables.get(s).filter(|_| keeps_rows) else {
            return Study::from_semidefinite(study.correlation(), study.rows());
        };
        let mut table = table.clone();
        crate::preprocess::standardise(&mut table)?;
        Study::from_rows(table.as_ref())
    };
    let studies = data.studies.iter().enumerate().map(scaled).collect::<Result<Vec<_>, _>>()?;
    let counts = model.counts();
    let rival = match chooses_counts {
        true => select_near(&studies, &counts, options)?.fit,
        false => crate::fit(&studies, &counts, options)?,
    };
    let jacobian: f64 =
        data.studies.iter().map(|study| study.rows() as f64 * study.log_variances()).sum();

    let loglik = solver::loglik(data.studies, model, options)?;
    let bic = bic_penalty(data.studies, &counts) - 2.0 * loglik;
    let p = model.variables();
    // Among few variables, scales can mimic most of a specific factor, and the BIC would settle for that.
    let saved = counts.parameters(p).saturating_sub(rival.model.counts().parameters(p));
    let is_rejected = data
        .loss_by_chance(model, saved)?
        .is_some_and(|by_chance| loglik - (rival.loglik - 0.5 * jacobian) > by_chance);
    Ok(rival.bic + jacobian + LEAST_GAIN * coarseness(p) < bic && !is_rejected)
}

/// The counts with as many more shared factors as fit the data as well as `model` does, if each study's
/// variables may have scales of their own. `None` if not even one factor of each study can be shared so, or
/// if there are over 1,000 variables.
///
/// Each further shared factor may lose as much log-likelihood as χ² allows for the loadings that it ties.
///
/// # Errors
/// If the model and the data differ in their variables or studies, or a fit breaks down.
pub fn shared_if_rescaled(
    model: &Model,
    data: &Observations<'_>,
    options: &FitOptions,
) -> Result<Option<FactorCounts>, Error> {
    data.check(model)?;
    let p = model.variables();
    let mut counts = model.counts();
    if p > MOST_VARIABLES || counts.specific.contains(&0) {
        return Ok(None);
    }
    let Some(by_chance) = data.loss_by_chance(model, (data.studies.len() - 1) * p)? else {
        return Ok(None);
    };

    let mut goal = solver::loglik(data.studies, model, options)?;
    let mut found = None;
    while !counts.specific.contains(&0) {
        counts = FactorCounts::new(
            counts.shared + 1,
            Vec::from_iter(counts.specific.iter().map(|count| count - 1)),
        );
        goal -= by_chance;
        if !reaches_with_free_scales(data.studies, &counts, goal, options)? {
            break;
        }
        found = Some(counts.clone());
    }
    Ok(found)
}

/// Whether Σₛ = Dₛ(ΦΦᵀ + ΛₛΛₛᵀ + Ψₛ)Dₛ, with diagonal Dₛ, reaches the log-likelihood `goal`. It takes
/// turns at fitting the rescaled studies and at choosing the scales.
fn reaches_with_free_scales(
    studies: &[Study],
    counts: &FactorCounts,
    goal: f64,
    options: &FitOptions,
) -> Result<bool, Error> {
    let correlations = Vec::from_iter(studies.iter().map(Study::correlation));
    let mut scales = vec![vec![1.0; studies[0].variables()]; studies.len()];
    let options = FitOptions { max_iterations: STEPS, ..*options };
    let mut model = None;
    let mut last = f64::NEG_INFINITY;
    for _ in 0..ROUNDS {
        let rescale = |((study, correlation), scales): ((&Study, &Mat<f64>), &Vec<f64>)| {
            let entry = |i: usize, j: usize| correlation[(i, j)] / (scales[i] * scales[j]);
            Study::from_semidefinite(Mat::from_fn(scales.len(), scales.len(), entry), study.rows())
        };
        let rescaled = studies.iter().zip(&correlations).zip(&scales).map(rescale);
        let rescaled = rescaled.collect::<Result<Vec<_>, _>>()?;
        let from = model.take().map_or_else(|| start::default(&rescaled, counts, &options), Ok)?;
        let mut ascent = solver::ascend(&rescaled, &from, &options, None)?;
        let jacobians = studies.iter().zip(&rescaled).map(|(given, scaled)| {
            0.5 * given.rows() as f64 * (scaled.log_variances() - given.log_variances())
        });
        let loglik = ascent.loglik + jacobians.sum::<f64>();
        let gain = loglik - std::mem::replace(&mut last, loglik);
        if loglik >= goal || loglik + PATIENCE * gain.abs() < goal {
            break;
        }
        for (s, (study, scales)) in rescaled.iter().zip(&mut scales).enumerate() {
            improve_scales(&mut ascent.model, s, study, scales)?;
        }
        model = Some(ascent.model);
    }
    Ok(last >= goal)
}

/// One EM step in a study's scales: each variable is regressed on what the shared factors predict of it.
/// The study's own loadings and noise are put on the new scale, so they still describe the same data.
fn improve_scales(
    model: &mut Model,
    s: usize,
    study: &Study,
    scales: &mut [f64],
) -> Result<(), Error> {
    let loadings = model.study_loadings(s);
    let shared = model.shared.ncols();
    let weighted = Mat::from_fn(loadings.nrows(), loadings.ncols(), |i, k| {
        loadings[(i, k)] / model.uniquenesses[s][i]
    });
    let precision =
        loadings.transpose() * &weighted + Mat::<f64>::identity(loadings.ncols(), loadings.ncols());
    let posterior =
        precision.llt(Side::Lower).map_err(|_| Error::Numerical("the check of scales"))?.inverse();
    let regression = weighted * &posterior;
    // The moments of the variables with the factors, and of the factors with each other.
    let cross = study.covariance() * &regression;
    let moments = posterior + regression.transpose() * &cross;
    let predicted = &loadings * &moments;
    let of_shared = &model.shared * moments.submatrix(0, 0, shared, shared);
    for (i, scale) in scales.iter_mut().enumerate() {
        let shared_row = model.shared.row(i);
        let unexplained =
            (cross.row(i) - predicted.row(i)).subcols(0, shared) * shared_row.transpose();
        let slope =
            1.0 + unexplained / (of_shared.row(i) * shared_row.transpose()).max(f64::MIN_POSITIVE);
        let step = (*scale * slope).clamp(LEEWAY.recip(), LEEWAY) / *scale;
        *scale *= step;
        model.uniquenesses[s][i] /= step * step;
        model.specific[s].row_mut(i).iter_mut().for_each(|loading| *loading /= step);
    }
    Ok(())
}
