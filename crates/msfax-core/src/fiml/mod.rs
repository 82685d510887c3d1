//! Full-information maximum likelihood: fitting rows with missing values (gaps) without imputing.
//!
//! The fit maximises ℓ = −½ Σ (log|Σₒₒ| + rᵀΣₒₒ⁻¹r) over the rows, where o is a row's observed
//! variables and r its values there less their means. It is consistent if values are missing at
//! random: whether one is missing may depend on the row's observed values, but not on its own.
//!
//! Each round of an outer EM takes every study's expected mean and covariance (divisor n) under the
//! model, and the complete-data solver improves the model on those. The rounds stop once ℓ changes
//! by under 1e-10 a row, or by under the options' tolerance if that is larger.

mod expect;
pub(crate) mod saturated;
mod select;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::covariance::total_rows;
use crate::error::expect_size;
use crate::regression::Adjustment;
use crate::solver::{self, Ascent, start};
use crate::{Error, FactorCounts, Fit, FitOptions, Model, Observations, Stop, Study};
use expect::ExpectedData;
pub(crate) use expect::{loglik, observed_moments};

/// A change in ℓ per row that rounding cannot hide.
const LEAST_TOLERANCE: f64 = 1e-10;
/// The solver's steps in one round. More would polish a fit to moments that are about to change.
const STEPS_A_ROUND: usize = 60;
/// A climb is given up once this many more rounds at its last gain would not reach its goal.
const PATIENCE: f64 = 40.0;

/// The rows of several studies, with NaN for each missing value, ready to be fitted.
#[derive(Debug, Clone)]
pub struct Incomplete {
    adjustment: Adjustment,
    /// The expectations under unrelated variables, from which every fit starts.
    first: ExpectedData,
}

/// A model fitted to rows with missing values (gaps), and the data as that model completes them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IncompleteFit {
    /// The fitted model. Its log-likelihood, AIC and BIC are computed from the observed values.
    pub fit: Fit,
    /// Each study's rows less their fitted means, with NaN at the gaps.
    pub residuals: Vec<Mat<f64>>,
    /// The residuals with each gap at its conditional mean; for factor scores, not covariances.
    pub completed: Vec<Mat<f64>>,
    /// Each study's expected covariance, given its observed values and the fitted model.
    pub studies: Vec<Study>,
}

impl IncompleteFit {
    /// The data in the form that this fit's standard errors and tests take.
    pub fn observations(&self) -> Observations<'_> {
        Observations { tables: &self.residuals, has_gaps: true, ..Observations::new(&self.studies) }
    }
}

/// Where a climb ended, with the observed values' log-likelihood.
pub(crate) struct Climb {
    pub(crate) ascent: Ascent,
    filled: ExpectedData,
}

impl Incomplete {
    /// Takes a table of rows for each study. Every study gets means of its own.
    ///
    /// # Errors
    /// If the tables differ in their columns, or a variable is infinite, constant or has under 3 values
    /// in a study.
    pub fn new(tables: &[Mat<f64>]) -> Result<Self, Error> {
        Self::adjusted(tables, Mat::zeros(tables.iter().map(Mat::nrows).sum(), 0).as_ref())
    }

    /// Takes a table for each study, and `covariates` that its means depend on: a complete row for
    /// each row of the tables in turn. Each EM round regresses on them by [`Adjustment::within`].
    ///
    /// # Errors
    /// Fails whenever [`Incomplete::new`] or [`Adjustment::within`] does.
    pub fn adjusted(tables: &[Mat<f64>], covariates: MatRef<'_, f64>) -> Result<Self, Error> {
        let variables = tables.first().ok_or(Error::Empty("studies"))?.ncols();
        for table in tables {
            expect_size("variables in every study", variables, table.ncols())?;
        }
        let sizes: Vec<usize> = tables.iter().map(Mat::nrows).collect();
        let adjustment = Adjustment::within(covariates, &sizes)?;
        Ok(Self { first: ExpectedData::first(tables, &adjustment)?, adjustment })
    }

    /// Fits the model with the given numbers of factors.
    ///
    /// # Errors
    /// Fails whenever [`fit()`](crate::fit()) does.
    pub fn fit(&self, counts: &FactorCounts, options: &FitOptions) -> Result<IncompleteFit, Error> {
        let studies = &self.first.studies;
        expect_size("counts of specific factors", studies.len(), counts.specific.len())?;
        counts.check(studies[0].variables())?;
        let climb = self.climb(&start::default(studies, counts, options)?, options, None)?;
        self.best_with_random_starts(climb, options)
    }

    /// Fits the factor counts of `earlier`, from that model and afresh, and keeps the better fit.
    ///
    /// # Errors
    /// Fails whenever [`refit`](crate::refit) does.
    pub fn refit(&self, earlier: &Model, options: &FitOptions) -> Result<IncompleteFit, Error> {
        let rival = self.fit_from(earlier, options)?;
        let fresh = self.fit(&earlier.counts(), options)?;
        Ok(if rival.fit.loglik > fresh.fit.loglik { rival } else { fresh })
    }

    /// Climbs from `start` alone, as [`fit_from`](crate::fit_from) does.
    ///
    /// # Errors
    /// Fails whenever [`fit_from`](crate::fit_from) does.
    pub fn fit_from(&self, start: &Model, options: &FitOptions) -> Result<IncompleteFit, Error> {
        Observations::new(&self.first.studies).check(start)?;
        Ok(self.climb(start, options, None)?.finish(options))
    }

    /// Rough covariances, for a start.
    pub(crate) fn rough_studies(&self) -> &[Study] {
        &self.first.studies
    }

    /// Runs the outer EM from `start`. With `to_beat`, gives up once that log-likelihood is clearly out of reach.
    pub(crate) fn climb(
        &self,
        start: &Model,
        options: &FitOptions,
        to_beat: Option<f64>,
    ) -> Result<Climb, Error> {
        let tolerance = options.tolerance.max(LEAST_TOLERANCE) * total_rows(&self.first.studies);
        let inner = FitOptions { max_iterations: STEPS_A_ROUND, ..*options };
        let mut model = start.clone();
        let mut iterations = 0;
        let (mut last, mut filled) = self.first.next(&model, &self.adjustment)?;
        loop {
            let ascent = solver::ascend(&filled.studies, &model, &inner, None)?;
            model = ascent.model;
            iterations += ascent.iterations;
            let loglik;
            (loglik, filled) = filled.next(&model, &self.adjustment)?;
            let gain = loglik - std::mem::replace(&mut last, loglik);
            let stop = if gain.abs() < tolerance {
                Stop::Converged
            } else if to_beat.is_some_and(|goal| loglik + PATIENCE * gain.abs() < goal) {
                Stop::Outpaced
            } else if iterations >= options.max_iterations {
                Stop::IterationLimit
            } else {
                continue;
            };
            return Ok(Climb { ascent: Ascent { model, loglik, iterations, stop }, filled });
        }
    }

    fn best_with_random_starts(
        &self,
        first: Climb,
        options: &FitOptions,
    ) -> Result<IncompleteFit, Error> {
        let studies = &self.first.studies;
        let counts = first.ascent.model.counts();
        // As in a fit of complete rows, a rival must win by more than the stopping error.
        let margin = 1e3 * options.tolerance.max(LEAST_TOLERANCE) * total_rows(studies);
        let mut start_logliks = vec![first.ascent.loglik];
        let mut best = first;
        // A few at a time, since each holds copies of the rows.
        let mut streams = crate::resample::streams(options.seed, options.random_starts);
        for batch in streams.chunks_mut(rayon::current_num_threads()) {
            let climb = |rng| self.climb(&start::random(studies, &counts, rng), options, None);
            for rival in batch.par_iter_mut().map(climb).collect::<Vec<_>>() {
                let rival = rival?;
                start_logliks.push(rival.ascent.loglik);
                if rival.ascent.loglik > best.ascent.loglik + margin {
                    best = rival;
                }
            }
        }
        let mut fitted = best.finish(options);
        fitted.fit.start_logliks = start_logliks;
        Ok(fitted)
    }
}

impl Climb {
    fn finish(self, options: &FitOptions) -> IncompleteFit {
        let ExpectedData { residuals, completed, studies } = self.filled;
        IncompleteFit {
            fit: Fit::new(&studies, self.ascent, options),
            residuals,
            completed,
            studies,
        }
    }
}
