//! The checks on which the selection of edges rests.
//!
//! | Check | Asks |
//! |---|---|
//! | [`FactorCheck`] | Whether the factors explain every partial correlation |
//! | [`studies_differ`] | Whether the studies' correlations differ by more than those of shuffled rows |
//! | [`have_own_factors`] | Whether specific factors gain more than they do in shuffled rows |
//! | [`fit_better_scaled`], [`shared_if_rescaled`] | Whether the studies differ only in their variables' scales |
//!
//! With B shuffles, of which E are at least as extreme as the data, a shuffle test has p = (1 + E)/(1 + B).
//! Covariance matrices have no rows to shuffle, so each study's is drawn from normal rows of the pooled one.

mod differ;
mod own_factors;
mod scales;
mod sufficiency;

pub use differ::studies_differ;
pub use own_factors::have_own_factors;
pub use scales::{fit_better_scaled, shared_if_rescaled};
pub use sufficiency::{FactorCheck, Shortfall};

/// Keeps a p-value such as 1/20 from missing a level such as 0.05 by rounding.
const ROUNDING: f64 = 1e-9;
/// Fits that are only compared stop at this gain in log-likelihood per row.
const COMPARING_TOLERANCE: f64 = 1e-7;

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

/// The mean and the standard deviation of at least two values.
fn mean_and_deviation(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, (values.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}
