//! Whether a model's factors explain every partial correlation, so that its own tests of the whole networks hold.
//!
//! Each pair's partial correlation is [corrected](crate::corrected) from the model's. A pair is *unexplained*
//! if its correction is significant by Bonferroni's rule, in a study or in all together. The other pairs'
//! squared corrections are summed. That sum is not χ², so it is compared with its values in data sets that are
//! drawn from the model and refitted.

use faer::Mat;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{COMPARING_TOLERANCE, mean_and_deviation};
use crate::adequacy::fit_indices;
use crate::corrected::{Corrected, one_step, pooling_weights};
use crate::factor_count::most_for_rows;
use crate::resample::Draws;
use crate::stats::{normal_quantile, pair_count, pairs};
use crate::wishart::Population;
use crate::{Error, FitOptions, Model, Observations, Study, solver};

/// The chance that a true model leaves any pair unexplained.
const LEVEL: f64 = 0.01;
/// One pair may be unexplained for every this many variables.
const VARIABLES_A_PAIR: usize = 10;
/// With fewer variables than this for each factor, a model can fit nearly anything.
const VARIABLES_A_FACTOR: usize = 3;
/// The sum of squares may be this many standard deviations above its mean in the drawn data sets.
const DEVIATIONS: f64 = 3.0;
/// The likelihood ratio alone speaks for a model if its corrected p-value is at least this.
const CLEAR_P_VALUE: f64 = 0.1;

/// Why a model's own weights and errors cannot serve for the whole networks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shortfall {
    /// Some study has no factor.
    NoFactors,
    /// Some study has so many factors, for its variables or its rows, that it would pass any check.
    ManyFactors,
    /// Too many pairs are unexplained.
    UnexplainedPairs,
    /// The corrections of the other pairs are too large, taken together.
    SmallCorrections,
}

/// A model's partial correlations beside the corrected ones.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FactorCheck {
    /// Each study's whole network under the model.
    pub fitted: Vec<Mat<f64>>,
    /// Each study's partial correlations, corrected from the model's.
    pub corrected: Vec<Corrected>,
    /// Whether each pair is unexplained, in the order of [`pairs`].
    pub is_unexplained: Vec<bool>,
    /// `None` if the factors suffice.
    pub shortfall: Option<Shortfall>,
    /// Whether no pair is unexplained and the likelihood ratio is clearly in the model's favour. If not, a factor
    /// may stand in for a few edges, which only a fit of both can show.
    pub is_clear: bool,
}

impl FactorCheck {
    /// Checks a model that was fitted to `data`. The `draws`, at least two, are made only if nothing else decides.
    ///
    /// # Errors
    /// If the model and the data differ in their variables or studies, a refit breaks down, or the draws are
    /// cancelled.
    pub fn new(
        model: &Model,
        data: &Observations<'_>,
        options: &FitOptions,
        draws: &Draws<'_>,
    ) -> Result<Self, Error> {
        data.check(model)?;
        let p = model.variables();
        let fitted = model.whole_networks()?;
        let correct = |study: usize| Corrected::new(model.precision(study)?.as_ref(), data, study);
        let corrected = (0..fitted.len()).map(correct).collect::<Result<Vec<_>, _>>()?;
        let tests = pair_count(p) as f64 * (fitted.len() + 1) as f64;
        let bar = -normal_quantile(0.5 * LEVEL / tests);
        let weights = pooling_weights(data);
        let is_unexplained = Vec::from_iter(pairs(p).map(|pair| {
            let by_study = corrected.iter().zip(&fitted);
            let z = by_study
                .map(|(study, fitted)| (study.weights[pair] - fitted[pair]) / study.errors[pair]);
            let pooled: f64 = z.clone().zip(&weights).map(|(z, weight)| z * weight).sum();
            z.chain([pooled]).any(|z| z.abs() > bar)
        }));
        // A study with no more rows than variables has no likelihood ratio.
        let ratio =
            if is_unexplained.contains(&true) { None } else { fit_indices(model, data).ok() };
        let is_clear = ratio.as_ref().is_some_and(|ratio| ratio.corrected_p_value >= CLEAR_P_VALUE);
        let mut check = Self { fitted, corrected, is_unexplained, shortfall: None, is_clear };
        let factors = model.counts().by_study();
        let are_many = |(&factors, study): (&usize, &Study)| {
            VARIABLES_A_FACTOR * factors > p || factors >= most_for_rows(study.rows())
        };
        check.shortfall = if factors.contains(&0) {
            Some(Shortfall::NoFactors)
        } else if VARIABLES_A_PAIR * check.unexplained() > p {
            Some(Shortfall::UnexplainedPairs)
        } else if factors.iter().zip(data.studies).any(are_many) {
            Some(Shortfall::ManyFactors)
        } else if ratio.is_some_and(|ratio| ratio.misfit) {
            Some(Shortfall::SmallCorrections)
        } else {
            check.exceeds_draws(model, data, options, draws)?.then_some(Shortfall::SmallCorrections)
        };
        Ok(check)
    }

    /// The number of unexplained pairs.
    pub fn unexplained(&self) -> usize {
        self.is_unexplained.iter().filter(|is_unexplained| **is_unexplained).count()
    }

    /// Whether the explained pairs' corrections are larger than in data that the model is true for.
    fn exceeds_draws(
        &self,
        model: &Model,
        data: &Observations<'_>,
        options: &FitOptions,
        draws: &Draws<'_>,
    ) -> Result<bool, Error> {
        let p = model.variables();
        let rows =
            self.corrected.iter().map(|study| (study.effective_rows.round() as usize).max(3));
        let rows = Vec::from_iter(rows);
        let squares = |study: usize, corrected: &Mat<f64>, fitted: &Mat<f64>| {
            let explained =
                pairs(p).zip(&self.is_unexplained).filter(|(_, is_unexplained)| !**is_unexplained);
            let gaps = explained.map(|((i, j), _)| corrected[(j, i)] - fitted[(j, i)]);
            rows[study] as f64 * gaps.map(|gap| gap * gap).sum::<f64>()
        };
        // The effective rows allow for the clusters already.
        let kurtosis = Observations { clusters: None, ..*data }.relative_kurtosis(model)?;
        let observed = (0..rows.len()).map(|study| {
            squares(study, &self.corrected[study].weights, &self.fitted[study])
                / kurtosis[study].max(1.0)
        });

        let populations = model.covariances().into_iter().map(Population::new);
        let populations = populations.collect::<Result<Vec<_>, _>>()?;
        let options = &options.loosened_to(COMPARING_TOLERANCE);
        let draw = |rng: &mut Rng| {
            let studies = populations.iter().zip(&rows).map(|(population, &rows)| {
                let covariance = population.sample_covariance(rows, rng)?;
                Study::from_semidefinite(covariance, rows)
            });
            let studies = studies.collect::<Result<Vec<_>, _>>()?;
            let refitted = solver::ascend(&studies, model, options, None)?.model;
            let mut sum = 0.0;
            for (study, fitted) in refitted.whole_networks()?.iter().enumerate() {
                let pilot = refitted.precision(study)?;
                let products = &pilot * studies[study].covariance() * &pilot;
                sum += squares(study, &one_step(&pilot, &products), fitted);
            }
            Ok(sum)
        };
        let mut sums = Vec::new();
        draws.run(p, draw, |sum| sums.push(sum))?;
        let (mean, deviation) = mean_and_deviation(sums.into_iter());
        let is_within = observed.sum::<f64>() < mean + DEVIATIONS * deviation;
        Ok(!is_within)
    }
}
