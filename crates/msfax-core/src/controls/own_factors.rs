//! The shuffle test of the specific networks.
//!
//! Its statistic is ℓ(K; 1, …, 1) − ℓ(K; 0, …, 0), where K is the pooled rows' count by BIC, at least 1.

use faer::Mat;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{COMPARING_TOLERANCE, ShuffleTest};
use crate::counts::most_factors;
use crate::factor_count::{Rule, select};
use crate::fiml::{Incomplete, observed_moments};
use crate::resample::Draws;
use crate::solver::{self, start};
use crate::wishart::Population;
use crate::{Clusters, Error, FactorCounts, FitOptions, Observations, Study};

/// A shuffle that cannot be fitted is dealt again. After this many deals it counts against the finding.
const DEALS: usize = 5;

/// Tests whether any study has factors of its own. If it `stops_early`, it does so at the first shuffle that
/// is as extreme as the data. With [`least_shuffles`](super::least_shuffles), that decides the test.
///
/// `tables` are the centred rows of the `data`, with NaN at any gaps, or none. They must not have been scaled
/// within their studies, unless they are normal scores: an outlier would mark all the other rows of its study.
///
/// # Errors
/// If the tables are not of the data's shapes, the data cannot be fitted, or the draws are cancelled.
pub fn have_own_factors(
    data: &Observations<'_>,
    tables: &[Mat<f64>],
    options: &FitOptions,
    draws: &Draws<'_>,
    stops_early: bool,
) -> Result<ShuffleTest, Error> {
    let options = &options.loosened_to(COMPARING_TOLERANCE);
    let given = if tables.is_empty() {
        ShuffledStudies::Complete(data.studies.to_vec())
    } else {
        data.check_shapes(tables)?;
        ShuffledStudies::of_rows(tables.to_vec(), data.standardised)?
    };
    let pooled = [Study::pooled(given.studies())?];
    let variables = pooled[0].variables();
    let chosen = select(&pooled, Rule::Auto, options)?.fit.model.counts().shared;
    let shared = chosen.max(1).min(most_factors(variables).saturating_sub(1));
    // A shuffle parts the rows that covariates have tied together, so only the data's gain is inflated.
    let observed = given.gain(shared, options)? / data.greatest_inflation();
    drop(given);

    let population = tables.is_empty().then(|| Population::new(pooled[0].covariance().to_owned()));
    let population = population.transpose()?;
    let single_rows = Clusters::of_single_rows(tables.iter().map(Mat::nrows));
    let is_as_extreme = |rng: &mut Rng| {
        let dealt = match &population {
            Some(population) => ShuffledStudies::drawn(population, data, rng)?,
            None => {
                let shuffled = data.clusters.unwrap_or(&single_rows).deal(tables, rng);
                ShuffledStudies::of_rows(shuffled, data.standardised)?
            }
        };
        Ok::<_, Error>(dealt.gain(shared, options)? >= observed)
    };
    let outcomes = draws.run_until(
        variables,
        |rng| (0..DEALS).find_map(|_| is_as_extreme(rng).ok()).unwrap_or(true),
        |&is_extreme| is_extreme && stops_early,
    )?;
    let as_extreme = outcomes.iter().filter(|is_extreme| **is_extreme).count();
    Ok(ShuffleTest { shuffles: outcomes.len(), as_extreme })
}

/// The studies of one shuffle, prepared as the data were.
enum ShuffledStudies {
    Complete(Vec<Study>),
    Incomplete(Incomplete),
}

impl ShuffledStudies {
    fn of_rows(mut tables: Vec<Mat<f64>>, is_standardised: bool) -> Result<Self, Error> {
        if is_standardised {
            for mut column in tables.iter_mut().flat_map(Mat::col_iter_mut) {
                let (count, _, variance) = observed_moments(column.as_ref());
                column /=
                    faer::Scale((variance * count / (count - 1.0)).sqrt().max(f64::MIN_POSITIVE));
            }
        }
        if tables.iter().any(|table| table.has_nan()) {
            return Incomplete::new(&tables).map(Self::Incomplete);
        }
        let studies = tables.iter().map(|table| Study::from_rows(table.as_ref()));
        studies.collect::<Result<_, _>>().map(Self::Complete)
    }

    fn drawn(
        population: &Population,
        data: &Observations<'_>,
        rng: &mut Rng,
    ) -> Result<Self, Error> {
        let draw = |given: &Study| {
            let covariance = population.sample_covariance(given.rows(), rng)?;
            let study = Study::from_semidefinite(covariance, given.rows())?;
            match data.standardised {
                true => Study::from_semidefinite(study.correlation(), given.rows()),
                false => Ok(study),
            }
        };
        data.studies.iter().map(draw).collect::<Result<_, _>>().map(Self::Complete)
    }

    fn studies(&self) -> &[Study] {
        match self {
            Self::Complete(studies) => studies,
            Self::Incomplete(rows) => rows.rough_studies(),
        }
    }

    /// The log-likelihood that one specific factor in every study adds to `shared` factors.
    fn gain(&self, shared: usize, options: &FitOptions) -> Result<f64, Error> {
        let loglik = |specific: usize| {
            let counts = FactorCounts::new(shared, vec![specific; self.studies().len()]);
            let start = start::default(self.studies(), &counts, options)?;
            Ok::<_, Error>(match self {
                Self::Complete(studies) => solver::ascend(studies, &start, options, None)?.loglik,
                Self::Incomplete(rows) => rows.climb(&start, options, None)?.ascent.loglik,
            })
        };
        Ok(loglik(1)? - loglik(0)?)
    }
}
