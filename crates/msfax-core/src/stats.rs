//! Small statistics that several analyses share.

use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{ContinuousCDF, Normal};

/// The quantile of values in rising order, by R's type 7. `None` if there are no values or the
/// probability is outside 0 to 1.
pub fn quantile(sorted: &[f64], probability: f64) -> Option<f64> {
    let last = sorted.len().checked_sub(1).filter(|_| (0.0..=1.0).contains(&probability))?;
    let position = last as f64 * probability;
    let below = sorted[position.floor() as usize];
    let above = sorted[position.ceil() as usize];
    Some(below + position.fract() * (above - below))
}

/// The standard normal quantile, for a probability known to be within 0 to 1.
pub(crate) fn normal_quantile(probability: f64) -> f64 {
    Normal::standard().inverse_cdf(probability)
}

/// The length of each row of a matrix of loadings, whose squares are finite since variances are.
pub(crate) fn row_lengths(loadings: faer::MatRef<'_, f64>) -> Vec<f64> {
    let mut squares = vec![0.0; loadings.nrows()];
    for column in loadings.col_iter() {
        squares.iter_mut().zip(column.iter()).for_each(|(sum, value)| *sum += value * value);
    }
    squares.into_iter().map(f64::sqrt).collect()
}

/// log|LLᵀ| for a triangular L; NaN if its diagonal has a negative entry.
pub(crate) fn log_determinant(root: faer::MatRef<'_, f64>) -> f64 {
    2.0 * root.diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum::<f64>()
}

/// A network's edge weights: the entries below the diagonal of its matrix, column by column.
pub fn edges(network: faer::MatRef<'_, f64>) -> impl Iterator<Item = f64> {
    pairs(network.nrows().min(network.ncols())).map(move |(first, second)| network[(second, first)])
}

/// Every pair of variables (first < second), in the order of [`edges`].
pub fn pairs(variables: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..variables).flat_map(move |first| (first + 1..variables).map(move |second| (first, second)))
}

/// The number of [`pairs`] of p variables, p(p − 1)/2.
pub fn pair_count(variables: usize) -> u64 {
    (variables as u64).saturating_mul(variables.saturating_sub(1) as u64) / 2
}

/// Overwrites a column with normal draws of mean 0. It is here, and not where simulations draw their
/// rows, because this crate is compiled as one unit: only then is the generator kept in registers.
#[doc(hidden)]
pub fn fill_normal(column: faer::ColMut<'_, f64>, deviation: f64, rng: &mut Xoshiro256PlusPlus) {
    let mut local = rng.clone();
    // Through a reference, this is the only use of its sampler, so that is inlined.
    column.iter_mut().for_each(|value| {
        *value = deviation * Distribution::<f64>::sample(&StandardNormal, &mut &mut local)
    });
    *rng = local;
}
