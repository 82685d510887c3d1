//! The two shuffle tests. Each deals the rows to the studies again, and repeats a statistic.
//!
//! | Test | Statistic |
//! |---|---|
//! | Differences | The least Wald p-value among them, after a new choice of the counts |
//! | Specific networks | ℓ(K; 1, …, 1) − ℓ(K; 0, …, 0), where K is the pooled rows' count by BIC, at least 1 |
//!
//! With B shuffles, of which E are at least as extreme as the data, p = (1 + E)/(1 + B).

use faer::Mat;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{Counts, Procedure};
use crate::factor_count::{Rule, select};
use crate::fiml::{Incomplete, IncompleteFit, observed_moments};
use crate::inference::real_factors;
use crate::resample::Draws;
use crate::{Clusters, Error, FactorCounts, Fit, FitOptions, Observations, Study, preprocess};

/// A shuffle that cannot be fitted is dealt again. After this many deals it counts against the finding.
const DEALS: usize = 5;
/// The fits are only compared, so they stop at this gain in log-likelihood per row.
const TOLERANCE: f64 = 1e-7;
/// Keeps a p-value such as 1/20 from missing a level such as 0.05 by rounding.
const ROUNDING: f64 = 1e-9;

/// The fewest shuffles with which a test can reject at the level `alpha`: 19 at 0.05.
pub fn least_shuffles(alpha: f64) -> usize {
    ((alpha.recip() - ROUNDING).ceil() as usize).saturating_sub(1).max(1)
}

/// The outcome of a shuffle test.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ShuffleTest {
    /// The shuffles that were made.
    pub shuffles: usize,
    /// The shuffles whose statistic was at least as extreme as the data's.
    pub as_extreme: usize,
}

impl ShuffleTest {
    /// The p-value. If the test stopped early, it is still valid, but coarse.
    pub fn p_value(&self) -> f64 {
        (1 + self.as_extreme) as f64 / (1 + self.shuffles) as f64
    }

    /// Whether the studies differ by more than shuffled rows do, at the level `alpha`.
    pub fn rejects(&self, alpha: f64) -> bool {
        self.p_value() <= alpha * (1.0 + ROUNDING)
    }
}

/// Rows that are ready to be shuffled between their studies.
pub struct Shuffles<'a> {
    tables: &'a [Mat<f64>],
    procedure: &'a Procedure,
    options: FitOptions,
    clusters: Option<&'a Clusters>,
    inflation: f64,
    stops_early: bool,
}

impl<'a> Shuffles<'a> {
    /// Takes each study's centred rows, with NaN at any gaps. They must not have been scaled within their
    /// studies, unless they are normal scores: an outlier would then mark all the other rows of its study.
    /// `data` are the observations that were fitted, and give the rows' clusters and leverages.
    ///
    /// # Errors
    /// If the tables are not of the observations' shapes.
    pub fn new(
        tables: &'a [Mat<f64>],
        data: &Observations<'a>,
        procedure: &'a Procedure,
    ) -> Result<Self, Error> {
        data.check_shapes(tables)?;
        let options = procedure.options;
        Ok(Self {
            tables,
            procedure,
            options: FitOptions { tolerance: options.tolerance.max(TOLERANCE), ..options },
            clusters: data.clusters,
            inflation: data.greatest_inflation(),
            stops_early: false,
        })
    }

    /// Stops at the first shuffle that is as extreme as the data. With [`least_shuffles`], that decides the test.
    #[must_use]
    pub fn stopping_early(self) -> Self {
        Self { stops_early: true, ..self }
    }

    /// Tests the differences between whole networks, whose least Wald p-value in the data is `least_p`.
    ///
    /// # Errors
    /// If the draws are cancelled.
    pub fn of_differences(&self, least_p: f64, draws: &Draws<'_>) -> Result<ShuffleTest, Error> {
        let quantities = Vec::from_iter(self.procedure.differences());
        self.run(draws, |rows, clusters| {
            let fitted = self.fit_as_the_data_were(rows, clusters)?;
            let (model, data) = (&fitted.fit().model, fitted.observations());
            let is_standardised = self.procedure.is_standardised;
            let data = Observations { clusters, standardised: is_standardised, ..data };
            // Differences without standard errors, or without real factors, have p-values of 1.
            let tests = self.procedure.wald_tests(model, &data, &quantities, self.procedure.theory);
            let each = tests.iter().flatten().zip(&quantities);
            let extreme: Vec<_> =
                each.filter(|(test, _)| test.p.iter().any(|p| *p <= least_p)).collect();
            if extreme.is_empty() || least_p >= 1.0 {
                return Ok(least_p >= 1.0);
            }
            let verdict = real_factors(model, &data, &self.options)?;
            Ok(extreme.iter().any(|(_, quantity)| verdict.upholds(**quantity)))
        })
    }

    /// Tests whether any study has factors of its own.
    ///
    /// # Errors
    /// If the variables are too few for a specific factor, the data cannot be fitted, or the draws are cancelled.
    pub fn of_specific_networks(&self, draws: &Draws<'_>) -> Result<ShuffleTest, Error> {
        let rows = Rows::new(self.tables.to_vec(), self.procedure.is_standardised)?;
        let (pooled, studies) = ([Study::pooled(rows.studies())?], self.tables.len());
        let most = select(&pooled, Rule::Auto, &self.options)?.fit.model.counts().shared.max(1);
        let counts =
            |shared: usize, specific: usize| FactorCounts::new(shared, vec![specific; studies]);
        let is_identified =
            |&shared: &usize| counts(shared, 1).check(pooled[0].variables()).is_ok();
        let shared = (0..=most).rev().find(is_identified).unwrap_or(0);
        let gain = |rows: &Rows| {
            let loglik = |specific: usize| {
                let fitted = rows.fit(&Counts::Given(counts(shared, specific)), &self.options);
                fitted.map(|own| own.fit().loglik)
            };
            Ok::<_, Error>(loglik(1)? - loglik(0)?)
        };
        // A shuffle parts the rows that covariates have tied together, so only the data's gain is inflated.
        let observed = gain(&rows)? / self.inflation;
        drop(rows);
        self.run(draws, |rows, _| Ok(gain(rows)? >= observed))
    }

    /// The BIC counts every row of a cluster, so any factors that it finds by chance are dropped.
    fn fit_as_the_data_were<'b>(
        &self,
        rows: &'b Rows,
        clusters: Option<&Clusters>,
    ) -> Result<Fitted<'b>, Error> {
        let fitted = rows.fit(&self.procedure.counts, &self.options)?;
        if clusters.is_none() || matches!(self.procedure.counts, Counts::Given(_)) {
            return Ok(fitted);
        }
        let (model, data) =
            (&fitted.fit().model, Observations { clusters, ..fitted.observations() });
        let supported = real_factors(model, &data, &self.options)?.supported;
        if supported == model.counts() {
            Ok(fitted)
        } else {
            rows.fit(&Counts::Given(supported), &self.options)
        }
    }

    fn run(
        &self,
        draws: &Draws<'_>,
        is_as_extreme: impl Fn(&Rows, Option<&Clusters>) -> Result<bool, Error> + Sync,
    ) -> Result<ShuffleTest, Error> {
        let single_rows = Clusters::of_single_rows(self.tables.iter().map(Mat::nrows));
        let variables = self.tables.first().map_or(0, Mat::ncols);
        let shuffle = |rng: &mut Rng| {
            let (places, clusters) = self.clusters.unwrap_or(&single_rows).deal(rng);
            let table = |places: &Vec<(usize, usize)>| {
                Mat::from_fn(places.len(), variables, |i, j| {
                    self.tables[places[i].0][(places[i].1, j)]
                })
            };
            let rows =
                Rows::new(places.iter().map(table).collect(), self.procedure.is_standardised)?;
            is_as_extreme(&rows, self.clusters.and(Some(&clusters)))
        };
        let outcomes = draws.run_until(
            variables,
            |rng| (0..DEALS).find_map(|_| shuffle(rng).ok()).unwrap_or(true),
            |&is_extreme| is_extreme && self.stops_early,
        )?;
        let as_extreme = outcomes.iter().filter(|is_extreme| **is_extreme).count();
        Ok(ShuffleTest { shuffles: outcomes.len(), as_extreme })
    }
}

/// The studies of one shuffle, prepared as the data were.
enum Rows {
    Complete(Vec<Mat<f64>>, Vec<Study>),
    Incomplete(Incomplete),
}

enum Fitted<'a> {
    Complete(Fit, Observations<'a>),
    Incomplete(IncompleteFit),
}

impl Rows {
    fn new(mut tables: Vec<Mat<f64>>, is_standardised: bool) -> Result<Self, Error> {
        let columns = tables.iter_mut().filter(|_| is_standardised).flat_map(Mat::col_iter_mut);
        for mut column in columns {
            let (count, _, variance) = observed_moments(column.as_ref());
            column /= faer::Scale((variance * count / (count - 1.0)).sqrt().max(f64::MIN_POSITIVE));
        }
        if tables.iter().any(|table| table.has_nan()) {
            return Incomplete::new(&tables).map(Self::Incomplete);
        }
        tables.iter_mut().for_each(preprocess::centre);
        let studies = tables.iter().map(|table| Study::from_rows(table.as_ref()));
        let studies = studies.collect::<Result<_, _>>()?;
        Ok(Self::Complete(tables, studies))
    }

    fn studies(&self) -> &[Study] {
        match self {
            Self::Complete(_, studies) => studies,
            Self::Incomplete(rows) => rows.rough_studies(),
        }
    }

    fn fit(&self, counts: &Counts, options: &FitOptions) -> Result<Fitted<'_>, Error> {
        Ok(match (self, counts) {
            (Self::Complete(tables, studies), _) => {
                let data = Observations { tables, ..Observations::new(studies) };
                Fitted::Complete(counts.fit(studies, options)?, data)
            }
            (Self::Incomplete(rows), Counts::Given(counts)) => {
                Fitted::Incomplete(rows.fit(counts, options)?)
            }
            (Self::Incomplete(rows), Counts::Chosen(rule)) => {
                Fitted::Incomplete(rows.select(*rule, options, &|| false)?.0)
            }
        })
    }
}

impl Fitted<'_> {
    fn fit(&self) -> &Fit {
        match self {
            Self::Complete(fit, _) | Self::Incomplete(IncompleteFit { fit, .. }) => fit,
        }
    }

    fn observations(&self) -> Observations<'_> {
        match self {
            Self::Complete(_, data) => *data,
            Self::Incomplete(fitted) => fitted.observations(),
        }
    }
}
