//! The paired test behind every interval of a difference, and every win, tie and bold number.
//!
//! Two methods are compared by a paired t test at 5%, on the replicates in which both have a value. So a method
//! gains nothing by failing on the hard ones.

use std::cell::Cell;

use super::statistics::{column, mean, mean_and_sd, t_quantile, widening};
use crate::base::limits;

/// Mean scores that differ by less than this share are the same. Two ways to reach one fit differ by about
/// that much, as a solver stops a little short of its optimum.
const RELATIVE_TIE_TOLERANCE: f64 = 1e-6;
/// The normal quantiles of a two-sided test at 5%, and of a power of 80%.
const Z_LEVEL: f64 = 1.959_963_984_540_054;
const Z_POWER: f64 = 0.841_621_233_572_914_3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    Win,
    Tie,
    Loss,
    /// The two methods have under two replicates in common.
    Untested,
}

/// A method's scores less a rival's, on the `count` replicates in which both have a value.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Difference {
    pub(crate) count: usize,
    pub(crate) mean: Option<f64>,
    sd: Option<f64>,
    rival_mean: f64,
    /// For a dataset, the held-out rows over the training rows; else 0.
    overlap: f64,
}

impl Difference {
    /// Each method has a score for every replicate, which is NaN where it has no value.
    pub(super) fn between(scores: &[f64], rival: &[f64], overlap: f64) -> Self {
        let pairs = scores.iter().zip(rival).filter(|(a, b)| !a.is_nan() && !b.is_nan());
        let rival_mean = mean(pairs.clone().map(|(_, &rival)| rival)).unwrap_or(0.0);
        let gaps = column(pairs.map(|(score, rival)| score - rival).collect());
        let (mean, sd) = mean_and_sd(&gaps);
        Self { count: gaps.len(), mean, sd, rival_mean, overlap }
    }

    /// The rival's scores less the method's.
    pub(super) fn reversed(self) -> Self {
        let rival_mean = self.rival_mean + self.mean.unwrap_or(0.0);
        Self { mean: self.mean.map(|mean| -mean), rival_mean, ..self }
    }

    /// The mean's Monte Carlo standard error.
    pub(crate) fn mcse(&self) -> Option<f64> {
        Some(self.sd? * widening(self.count, self.overlap) / (self.count as f64).sqrt())
    }

    /// The 95% t interval of the mean.
    pub(crate) fn interval(&self) -> Option<(f64, f64)> {
        let margin = self.mcse()? * t_multiple(self.count)?;
        Some((self.mean? - margin, self.mean? + margin))
    }

    /// The method's mean score over the rival's.
    pub(super) fn ratio(&self) -> Option<f64> {
        Some(1.0 + self.mean? / self.rival_mean)
    }

    /// Whether the two mean scores agree to six digits.
    pub(crate) fn is_negligible(&self) -> bool {
        self.mean.is_some_and(|mean| mean.abs() <= RELATIVE_TIE_TOLERANCE * self.rival_mean.abs())
    }

    /// `direction` is 1 if a higher score is better, and −1 if a lower one is.
    pub(crate) fn outcome(&self, direction: f64) -> Outcome {
        match self.interval() {
            None => Outcome::Untested,
            Some((low, high)) if low <= 0.0 && high >= 0.0 || self.is_negligible() => Outcome::Tie,
            Some((low, _)) if low * direction > 0.0 => Outcome::Win,
            Some(_) => Outcome::Loss,
        }
    }

    /// The replicates that give the test a power of 80%, if the true difference and its spread are those seen, and
    /// as large a share as of these `replicates` lacks a value. `None` if no number that can be run would.
    ///
    /// The mean of n differences has variance s²(1/n + overlap). Guenther's term, z²/2, allows for estimating s.
    pub(crate) fn replicates_needed(&self, replicates: usize) -> Option<usize> {
        let reciprocal = (self.mean? / self.sd? / (Z_LEVEL + Z_POWER)).powi(2) - self.overlap;
        let pairs = (1.0 / reciprocal + Z_LEVEL.powi(2) / 2.0).ceil();
        let needed = (pairs * replicates as f64 / self.count as f64).ceil();
        (reciprocal > 0.0 && needed <= limits::REPLICATES as f64 && !self.is_negligible())
            .then(|| (needed as usize).max(replicates + 1))
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    /// R: `t.test(c(1, 2, 6))$conf.int`.
    #[test]
    fn paired_interval_matches_r() {
        let (low, high) = Difference::between(&[1.0, 2.0, 6.0], &[0.0; 3], 0.0).interval().unwrap();
        assert!((low + 3.572411).abs() < 1e-6 && (high - 9.572411).abs() < 1e-6);
        assert_eq!(Difference::between(&[1.0], &[0.0], 0.0).interval(), None);
    }

    /// R: `power.t.test(delta = 1, sd = sqrt(10), power = 0.8, type = "paired")$n` is 80.4.
    #[test]
    fn the_replicates_needed_match_r_and_allow_for_failures_and_overlap() {
        let needed = |scores: &[f64], rival: &[f64], overlap: f64| {
            Difference::between(scores, rival, overlap).replicates_needed(scores.len())
        };
        let gaps = [-3.0, -1.0, 1.0, 3.0, 5.0];
        assert_eq!(needed(&gaps, &[0.0; 5], 0.0), Some(81));
        assert_eq!(needed(&[0.0; 10], &[gaps, [f64::NAN; 5]].concat(), 0.0), Some(162));
        assert_eq!(needed(&gaps, &[0.0; 5], 0.25), None);
        assert_eq!(needed(&gaps, &gaps, 0.0), None);
    }
}
