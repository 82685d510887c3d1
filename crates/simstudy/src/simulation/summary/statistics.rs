//! Medians and means over replicates, with their Monte Carlo errors.

use std::cell::Cell;

use crate::simulation::setting::Statistic;
use msfax_core::stats::quantile;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::grouping::Group;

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

/// Splits of one dataset share rows, so the variance of a mean of R of them is about s²(1/R + `overlap`), where
/// that is the held-out rows over the training rows (Nadeau and Bengio, 2003). This is its root over s/√R.
fn widening(count: usize, overlap: f64) -> f64 {
    (1.0 + count as f64 * overlap).sqrt()
}

impl ScoreStatistics {
    /// The probabilities at which a group must be aggregated, to give these statistics.
    pub(super) const PROBABILITIES: [f64; 3] = [0.025, 0.5, 0.975];

    /// The median's rank has standard deviation √n/2. So its error is that times the gap per rank
    /// between the order statistics that bound its 95% interval (after McKean and Schrader).
    pub(super) fn of<const N: usize>(group: &Group<N>, overlap: f64) -> Option<Self> {
        let [Some(q025), Some(median), Some(q975)] = group.quantiles[..] else { return None };
        let (sorted, root) = (&group.values, (group.values.len() as f64).sqrt());
        let (low, high) = bounding_ranks(sorted.len());
        let widening = widening(sorted.len(), overlap);
        let mcse = (high > low)
            .then(|| (sorted[high] - sorted[low]) / (high - low) as f64 * root / 2.0 * widening);
        let mean_mcse = group.sd.map(|sd| sd / root * widening);
        Some(Self {
            median,
            q025,
            q975,
            mcse,
            mean: group.mean?,
            sd: group.sd,
            mean_mcse,
            widening,
        })
    }

    /// The same for scores that are in no table.
    pub(super) fn of_values(mut values: Vec<f64>, overlap: f64) -> Option<Self> {
        let (_, mean, sd) = moments(values.iter().copied());
        values.sort_by(f64::total_cmp);
        let quantiles = Self::PROBABILITIES.map(|at| quantile(&values, at)).to_vec();
        Self::of(&Group { key: [], values, mean, sd, quantiles }, overlap)
    }

    /// The median or the mean, with its Monte Carlo standard error.
    pub(crate) fn centre(&self, statistic: Statistic) -> (f64, Option<f64>) {
        match statistic {
            Statistic::Median => (self.median, self.mcse),
            Statistic::Mean => (self.mean, self.mean_mcse),
        }
    }
}

pub(crate) fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}

/// The number of the values, their mean and their standard deviation.
pub(super) fn moments(
    values: impl Iterator<Item = f64> + Clone,
) -> (usize, Option<f64>, Option<f64>) {
    let (count, sum) = values.clone().fold((0, 0.0), |(count, sum), own| (count + 1, sum + own));
    let mean = sum / count as f64;
    let variance = values.map(|own| (own - mean).powi(2)).sum::<f64>() / (count as f64 - 1.0);
    (count, (count > 0).then_some(mean), (count > 1).then(|| variance.sqrt()))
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

/// The multiple of the standard error that gives a 95% interval for a mean of `count` values. It is slow to
/// compute, and nearly always asked for with the same count as last time.
fn t_multiple(count: usize) -> Option<f64> {
    thread_local!(static LAST: Cell<(usize, Option<f64>)> = const { Cell::new((0, None)) });
    if LAST.get().0 != count {
        LAST.set((count, t_quantile(0.975, count as f64 - 1.0)));
    }
    LAST.get().1
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Difference {
    pub(crate) count: usize,
    pub(crate) mean: Option<f64>,
    /// The mean's Monte Carlo standard error.
    pub(crate) mcse: Option<f64>,
    /// The 95% t interval of the mean.
    pub(crate) interval: Option<(f64, f64)>,
}

impl Difference {
    pub(super) fn of<const N: usize>(gaps: &Group<N>, overlap: f64) -> Self {
        Self::new(gaps.values.len(), gaps.mean, gaps.sd, overlap)
    }

    pub(super) fn new(count: usize, mean: Option<f64>, sd: Option<f64>, overlap: f64) -> Self {
        let mcse = sd.map(|sd| sd * widening(count, overlap) / (count as f64).sqrt());
        let margin = t_multiple(count).zip(mcse).map(|(t, mcse)| t * mcse);
        let interval = mean.zip(margin).map(|(mean, margin)| (mean - margin, mean + margin));
        Self { count, mean, mcse, interval }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::simulation::summary::grouping::LongTable;

    fn group(values: &[f64]) -> Group<1> {
        let mut table = LongTable::new(["all"]);
        values.iter().for_each(|&value| table.push([0], Some(value)));
        table.push([0], None);
        table.aggregate(&ScoreStatistics::PROBABILITIES).unwrap().remove(0)
    }

    #[test]
    fn mcse_estimates_the_standard_error_of_a_normal_median() {
        let mut rng = crate::base::random::stream("test", &[1]);
        let errors = (0..500).map(|_| {
            let values: Vec<f64> =
                (0..100).map(|_| rng.sample(rand_distr::StandardNormal)).collect();
            ScoreStatistics::of(&group(&values), 0.0).unwrap().mcse.unwrap()
        });
        let expected = (std::f64::consts::FRAC_PI_2 / 100.0).sqrt();
        assert!((errors.sum::<f64>() / 500.0 / expected - 1.0).abs() < 0.04);
        assert_eq!(ScoreStatistics::of(&group(&[]), 0.0), None);
        assert_eq!(ScoreStatistics::of(&group(&[2.0]), 0.0).unwrap().mcse, None);
    }

    /// R: `t.test(c(1, 2, 6))$conf.int`.
    #[test]
    fn paired_interval_matches_r() {
        let (low, high) = Difference::of(&group(&[1.0, 2.0, 6.0]), 0.0).interval.unwrap();
        assert!((low + 3.572411).abs() < 1e-6 && (high - 9.572411).abs() < 1e-6);
        assert_eq!(Difference::of(&group(&[1.0]), 0.0).interval, None);
    }
}
