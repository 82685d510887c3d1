//! Maximum-likelihood fitting, and what a fit reports.

use rayon::prelude::*;

use crate::covariance::{common_variables, total_rows};
use crate::error::expect_size;
use crate::sizes::{MANY_VARIABLES, coarseness};
use crate::solver::{self, Ascent, Stop, start};
use crate::{Error, FactorCounts, FitOptions, Model, Study};

/// Among very many variables, random starts stop at this gain in log-likelihood for each variable, and
/// only a winner goes on to the tolerance.
const RIVAL_GAIN: f64 = 1e-7;
/// Starts agree if their log-likelihoods are this close.
const AGREEMENT: f64 = 0.01;

/// A fitted model and its diagnostics. A fit that did not converge is still returned.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The estimates, with Φ and each Λₛ in lower-triangular form.
    pub model: Model,
    /// The log-likelihood ℓ = −Σ nₛ/2 · (log|Σₛ| + tr(Σₛ⁻¹Sₛ)).
    pub loglik: f64,
    /// Akaike's information criterion, −2ℓ + 2 · parameters.
    pub aic: f64,
    /// The Bayesian information criterion, −2ℓ + parameters · log Σnₛ.
    pub bic: f64,
    /// The number of ECM steps taken from the best start, including the line search's trials.
    pub iterations: usize,
    /// Why the solver stopped.
    pub stop: Stop,
    /// The (study, variable) of each uniqueness at the floor: a Heywood case.
    pub floored: Vec<(usize, usize)>,
    /// The log-likelihood reached from each start, the default start first.
    pub start_logliks: Vec<f64>,
}

impl Fit {
    /// Whether the solver met its tolerance.
    pub fn converged(&self) -> bool {
        self.stop == Stop::Converged
    }

    /// How many starts came within 0.01 of the best log-likelihood. Above 5,000 variables, the
    /// margin is 0.01 for each thousand variables.
    pub fn agreeing_starts(&self) -> usize {
        let least = self.loglik - AGREEMENT * coarseness(self.model.variables());
        self.start_logliks.iter().filter(|loglik| **loglik > least).count()
    }

    pub(crate) fn new(studies: &[Study], ascent: Ascent, options: &FitOptions) -> Self {
        let Ascent { mut model, loglik, iterations, stop } = ascent;
        model.triangularise();
        let mut floored = Vec::new();
        for (s, (study, noise)) in studies.iter().zip(&model.uniquenesses).enumerate() {
            // The ascent nears the floor ever more slowly, so within 1% of it counts.
            let pairs = study.variances().zip(noise).enumerate();
            let low = pairs.filter(|(_, (variance, psi))| **psi < 1.01 * options.floor * variance);
            floored.extend(low.map(|(i, _)| (s, i)));
        }
        let counts = model.counts();
        Self {
            aic: -2.0 * loglik + 2.0 * counts.parameters(model.variables()) as f64,
            bic: -2.0 * loglik + bic_penalty(studies, &counts),
            start_logliks: vec![loglik],
            model,
            loglik,
            iterations,
            stop,
            floored,
        }
    }

    /// Tries the random starts that the options ask for, and keeps the best fit.
    pub(crate) fn restart(self, studies: &[Study], options: &FitOptions) -> Result<Self, Error> {
        if options.random_starts == 0 {
            return Ok(self);
        }
        let counts = self.model.counts();
        let variables = self.model.variables();
        let is_large = variables > MANY_VARIABLES;
        let least =
            if is_large { RIVAL_GAIN * variables as f64 / total_rows(studies) } else { 0.0 };
        let racing = &options.loosened_to(least);
        let rivals = crate::resample::streams(options.seed, options.random_starts)
            .into_par_iter()
            .with_min_len(if is_large { usize::MAX } else { 1 })
            .map(|mut rng| {
                solver::ascend(studies, &start::random(studies, &counts, &mut rng), racing, None)
            })
            .collect::<Result<Vec<_>, _>>()?;
        let start_logliks =
            std::iter::once(self.loglik).chain(rivals.iter().map(|rival| rival.loglik)).collect();
        // A rival must win by more than the stopping error, or the seed would move the estimates.
        let margin = 1e3 * options.tolerance * total_rows(studies);
        let winner = rivals.into_iter().fold(None, |best: Option<Ascent>, rival| {
            let leader = best.as_ref().map_or(self.loglik, |best| best.loglik);
            if rival.loglik > leader + margin { Some(rival) } else { best }
        });
        let best = match winner {
            Some(rough) if is_large => {
                let polished = solver::ascend(studies, &rough.model, options, None)?;
                let iterations = rough.iterations + polished.iterations;
                Self::new(studies, Ascent { iterations, ..polished }, options)
            }
            Some(rival) => Self::new(studies, rival, options),
            None => self,
        };
        Ok(Self { start_logliks, ..best })
    }
}

/// parameters · log Σnₛ.
pub(crate) fn bic_penalty(studies: &[Study], counts: &FactorCounts) -> f64 {
    counts.parameters(studies[0].variables()) as f64 * total_rows(studies).ln()
}

/// Fits the model with the given numbers of factors by maximum likelihood.
///
/// From 200 variables on, the work is spread over rayon's threads. The result does not depend on
/// their number.
///
/// # Errors
/// If the studies differ in their variables, or the counts do not suit them
/// (see [`FactorCounts::check`]).
pub fn fit(studies: &[Study], counts: &FactorCounts, options: &FitOptions) -> Result<Fit, Error> {
    let variables = common_variables(studies)?;
    expect_size("counts of specific factors", studies.len(), counts.specific.len())?;
    counts.check(variables)?;
    let start = start::default(studies, counts, options)?;
    let ascent = solver::ascend(studies, &start, options, None)?;
    Fit::new(studies, ascent, options).restart(studies, options)
}

/// Fits the factor counts of `earlier` twice, from that model and from the default start, and keeps
/// the better fit. A refit to resampled rows then avoids optima that the first fit had passed.
///
/// # Errors
/// Fails whenever [`fit()`] does, or if `earlier` has another number of variables or studies.
pub fn refit(studies: &[Study], earlier: &Model, options: &FitOptions) -> Result<Fit, Error> {
    expect_size("variables of the earlier model", common_variables(studies)?, earlier.variables())?;
    let fresh = fit(studies, &earlier.counts(), options)?;
    let rival = solver::ascend(studies, earlier, options, None)?;
    let start_logliks = [&fresh.start_logliks[..], &[rival.loglik]].concat();
    let best = if rival.loglik > fresh.loglik { Fit::new(studies, rival, options) } else { fresh };
    Ok(Fit { start_logliks, ..best })
}

/// Climbs from `start` alone. Its counts need not be identifiable together, so this can fit
/// [`Model::untied`] to any number of studies.
///
/// # Errors
/// If `start` has another number of variables or studies, or the solver breaks down.
pub fn fit_from(studies: &[Study], start: &Model, options: &FitOptions) -> Result<Fit, Error> {
    crate::Observations::new(studies).check(start)?;
    Ok(Fit::new(studies, solver::ascend(studies, start, options, None)?, options))
}
