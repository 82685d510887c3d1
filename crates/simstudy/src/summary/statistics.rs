//! Medians and means over replicates, with their Monte Carlo errors.

use msfax_core::stats::quantile;
use statrs::distribution::{ContinuousCDF, StudentsT};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spread {
    pub(crate) median: f64,
    pub(crate) q025: f64,
    pub(crate) q975: f64,
    /// The Monte Carlo standard error of the median; `None` for one value.
    pub(crate) mcse: Option<f64>,
    pub(crate) mean: f64,
    /// The standard deviation, and the mean's Monte Carlo standard error; `None` for one value.
    pub(crate) sd: Option<f64>,
    pub(crate) mean_mcse: Option<f64>,
}

impl Spread {
    /// The median's rank has standard deviation √n/2. So its error is that times the gap per rank
    /// between the order statistics that bound its 95% interval (after McKean and Schrader).
    pub(super) fn of(sorted: &[f64]) -> Option<Self> {
        let (n, median) = (sorted.len(), quantile(sorted, 0.5)?);
        let (low, high) = bounding_ranks(n);
        let mcse = (high > low)
            .then(|| (sorted[high] - sorted[low]) / (high - low) as f64 * (n as f64).sqrt() / 2.0);
        let (mean, sd) = mean_and_sd(sorted);
        let (q025, q975) = (quantile(sorted, 0.025)?, quantile(sorted, 0.975)?);
        Some(Self {
            median,
            q025,
            q975,
            mcse,
            mean,
            sd,
            mean_mcse: sd.map(|sd| sd / (n as f64).sqrt()),
        })
    }
}

fn mean_and_sd(values: &[f64]) -> (f64, Option<f64>) {
    let n = values.len() as f64;
    let mean = values.iter().sum::<f64>() / n;
    (
        mean,
        (n > 1.0).then(|| {
            (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0)).sqrt()
        }),
    )
}

/// Counted from 0.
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

/// `None` without degrees of freedom.
pub(crate) fn t_quantile(probability: f64, freedom: f64) -> Option<f64> {
    Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(probability))
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Difference {
    pub(crate) count: usize,
    pub(crate) mean: Option<f64>,
    /// The 95% t interval of the mean.
    pub(crate) interval: Option<(f64, f64)>,
}

impl Difference {
    pub(super) fn of(gaps: &[f64]) -> Self {
        let (n, (mean, sd)) = (gaps.len() as f64, mean_and_sd(gaps));
        let margin = t_quantile(0.975, n - 1.0).zip(sd).map(|(t, sd)| t * sd / n.sqrt());
        let interval = margin.map(|margin| (mean - margin, mean + margin));
        Self { count: gaps.len(), mean: (n > 0.0).then_some(mean), interval }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn mcse_estimates_the_standard_error_of_a_normal_median() {
        let mut rng = crate::random::stream("test", &[1]);
        let errors = (0..500).map(|_| {
            let mut values: Vec<f64> =
                (0..100).map(|_| rng.sample(rand_distr::StandardNormal)).collect();
            values.sort_by(f64::total_cmp);
            Spread::of(&values).unwrap().mcse.unwrap()
        });
        let expected = (std::f64::consts::FRAC_PI_2 / 100.0).sqrt();
        assert!((errors.sum::<f64>() / 500.0 / expected - 1.0).abs() < 0.04);
        assert_eq!(Spread::of(&[]), None);
        assert_eq!(Spread::of(&[2.0]).unwrap().mcse, None);
    }

    /// R: `t.test(c(1, 2, 6))$conf.int`.
    #[test]
    fn paired_interval_matches_r() {
        let (low, high) = Difference::of(&[1.0, 2.0, 6.0]).interval.unwrap();
        assert!((low + 3.572411).abs() < 1e-6 && (high - 9.572411).abs() < 1e-6);
        assert_eq!(Difference::of(&[1.0]).interval, None);
    }
}
