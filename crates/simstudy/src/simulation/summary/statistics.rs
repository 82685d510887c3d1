//! Medians and means over replicates, computed by polars, with their Monte Carlo errors.
//!
//! polars aggregates a column without nulls on the calling thread, so its own pool of threads never starts.

use itertools::Itertools;
use polars::prelude::{
    ChunkAgg, ChunkQuantile, ChunkVar, Float64Chunked, PlSmallStr, QuantileMethod,
};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::simulation::setting::Statistic;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct ScoreStatistics {
    pub(crate) median: f64,
    pub(crate) q025: f64,
    pub(crate) q975: f64,
    /// The Monte Carlo standard error of the median; `None` for one value.
    pub(crate) mcse: Option<f64>,
    pub(crate) mean: f64,
    /// The standard deviation, and the mean's Monte Carlo standard error; `None` for one value.
    pub(crate) sd: Option<f64>,
    pub(crate) mean_mcse: Option<f64>,
    /// How many times larger both errors are than those of independent replicates.
    pub(crate) widening: f64,
}

impl ScoreStatistics {
    /// The statistics of scores in rising order; `None` if there are none. The quantiles are R's type 7.
    ///
    /// The median's rank has standard deviation √n/2. So its error is that times the gap per rank
    /// between the order statistics that bound its 95% interval (after McKean and Schrader).
    pub(super) fn of(sorted: &[f64], overlap: f64) -> Option<Self> {
        let scores = column(sorted.to_vec());
        let quantiles = scores.quantiles(&[0.025, 0.5, 0.975], QuantileMethod::Linear).ok()?;
        let [Some(q025), Some(median), Some(q975)] = quantiles[..] else { return None };
        let (mean, sd) = mean_and_sd(&scores);
        let root = (sorted.len() as f64).sqrt();
        let widening = widening(sorted.len(), overlap);
        let (low, high) = bounding_ranks(sorted.len());
        let mcse = (high > low)
            .then(|| (sorted[high] - sorted[low]) / (high - low) as f64 * root / 2.0 * widening);
        let mean_mcse = sd.map(|sd| sd / root * widening);
        Some(Self { median, q025, q975, mcse, mean: mean?, sd, mean_mcse, widening })
    }

    /// The median or the mean, with its Monte Carlo standard error.
    pub(crate) fn centre(&self, statistic: Statistic) -> (f64, Option<f64>) {
        match statistic {
            Statistic::Median => (self.median, self.mcse),
            Statistic::Mean => (self.mean, self.mean_mcse),
        }
    }
}

pub(super) fn column(values: Vec<f64>) -> Float64Chunked {
    Float64Chunked::from_vec(PlSmallStr::EMPTY, values)
}

pub(crate) fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    column(values.collect()).mean()
}

pub(crate) fn median(values: &[f64]) -> Option<f64> {
    column(values.to_vec()).median()
}

/// Equal values have exactly that mean and no spread, which the rounding of their sum would hide.
pub(super) fn mean_and_sd(values: &Float64Chunked) -> (Option<f64>, Option<f64>) {
    match values.into_no_null_iter().all_equal_value() {
        Ok(value) => (Some(value), (values.len() > 1).then_some(0.0)),
        Err(_) => (values.mean(), values.std(1)),
    }
}

/// Splits of one dataset share rows, so the variance of a mean of R of them is about s²(1/R + `overlap`), where
/// that is the held-out rows over the training rows (Nadeau and Bengio, 2003). Returns the factor by
/// which the usual standard error, s/√R, must grow.
pub(super) fn widening(count: usize, overlap: f64) -> f64 {
    (1.0 + count as f64 * overlap).sqrt()
}

/// The ranks, counted from 0, that bound the 95% interval of the median of `count` values.
fn bounding_ranks(count: usize) -> (usize, usize) {
    let n = count as f64;
    let low = ((n - 1.0) / 2.0 - 0.98 * n.sqrt()).round().max(0.0) as usize;
    (low, count.saturating_sub(low + 1))
}

/// The degrees of freedom behind an `mcse` of `count` values. A sum of m gaps has variance 1/m of
/// its squared mean, as does a standard deviation with m/2 degrees of freedom.
pub(crate) fn mcse_freedom(count: usize) -> f64 {
    let (low, high) = bounding_ranks(count);
    (high - low) as f64 / 2.0
}

/// A quantile of Student's t; `None` without degrees of freedom.
pub(crate) fn t_quantile(probability: f64, freedom: f64) -> Option<f64> {
    Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(probability))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    /// R: `x <- c(1, 2, 4, 9)`, with `mean`, `sd` and `quantile(x, c(0.025, 0.5))`.
    #[test]
    fn statistics_match_r() {
        let ours = ScoreStatistics::of(&[1.0, 2.0, 4.0, 9.0], 0.0).unwrap();
        let found = [ours.mean, ours.sd.unwrap(), ours.q025, ours.median];
        assert!(
            found.iter().zip([4.0, 3.559026084, 1.075, 3.0]).all(|(a, b)| (a - b).abs() < 1e-9)
        );
    }

    #[test]
    fn too_few_or_equal_values_have_no_spread() {
        assert_eq!(ScoreStatistics::of(&[], 0.0), None);
        let one = ScoreStatistics::of(&[7.0], 0.0).unwrap();
        assert_eq!((one.mean, one.q025, one.sd, one.mcse), (7.0, 7.0, None, None));
        let equal = ScoreStatistics::of(&[0.1; 30], 0.0).unwrap();
        assert_eq!((equal.mean, equal.sd), (0.1, Some(0.0)));
    }

    #[test]
    fn mcse_estimates_the_standard_error_of_a_normal_median() {
        let mut rng = crate::base::random::stream("test", &[1]);
        let errors = (0..500).map(|_| {
            let draws = (0..100).map(|_| rng.sample(rand_distr::StandardNormal));
            let sorted = draws.sorted_by(f64::total_cmp).collect_vec();
            ScoreStatistics::of(&sorted, 0.0).unwrap().mcse.unwrap()
        });
        let expected = (std::f64::consts::FRAC_PI_2 / 100.0).sqrt();
        assert!((errors.sum::<f64>() / 500.0 / expected - 1.0).abs() < 0.04);
    }
}
