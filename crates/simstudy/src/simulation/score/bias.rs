//! Splitting the mean squared error of a target into squared bias and variance, across replicates.
//!
//! Let eᵣ be replicate r's estimate less the truth, over the truth's length, and ē their mean. Then
//! mse = Σ‖eᵣ‖²/R and variance = Σ‖eᵣ − ē‖²/(R − 1). The squared bias is their difference, which is unbiased
//! and so can be negative. The Monte Carlo errors are the jackknife's.
//!
//! For the squared bias the jackknife gives about 0 wherever ē is near 0. So that error is at least the one
//! of a method with no bias, √(2 tr(C²)/(R(R − 1))), where C is the covariance of eᵣ.

use std::collections::BTreeMap;

use faer::Mat;
use serde::{Deserialize, Serialize};

use crate::estimator::Target;

/// One fit's eᵣ in each network, or why there is none.
pub(crate) type Errors = BTreeMap<usize, Result<Vec<f64>, String>>;

/// One triangle of eᵣ, weighted so that it is as long as the whole symmetric matrix.
pub(super) fn errors(
    target: Target,
    estimate: &Mat<f64>,
    truth: &Mat<f64>,
) -> Result<Vec<f64>, String> {
    let products = (target == Target::Loadings)
        .then(|| [estimate, truth].map(|loadings| loadings * loadings.transpose()));
    let [estimate, truth] = products.as_ref().map_or([estimate, truth], <[_; 2]>::each_ref);
    let length = truth.norm_l2();
    let size = truth.nrows();
    if length == 0.0 {
        return Err("the truth is 0, so no error can be relative to it".to_owned());
    }
    let triangle = (0..size).flat_map(|j| (j..size).map(move |i| (i, j)));
    let weight = |i, j| if i == j { 1.0 } else { std::f64::consts::SQRT_2 } / length;
    let errors =
        Vec::from_iter(triangle.map(|(i, j)| weight(i, j) * (estimate[(i, j)] - truth[(i, j)])));
    // The jackknife squares the squares.
    let is_usable = errors.iter().all(|error| error.abs() < 1e50);
    if is_usable { Ok(errors) } else { Err("an error is too large to square".to_owned()) }
}

/// A number, and its Monte Carlo standard error if there are enough replicates for one.
pub(crate) type WithError = (f64, Option<f64>);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Decomposition {
    /// The replicates that have an estimate.
    pub(crate) count: usize,
    pub(crate) squared_bias: Option<WithError>,
    pub(crate) variance: Option<WithError>,
    pub(crate) mse: Option<WithError>,
    /// One reason why a replicate that did not fail has no estimate.
    pub(crate) reason: String,
}

/// Decomposes each network's error. `each_fit` hands over every replicate's errors in order, and is
/// called twice, so that only one replicate is held at a time.
pub(crate) fn decompose<E>(
    mut each_fit: impl FnMut(&mut dyn FnMut(Errors)) -> Result<(), E>,
) -> Result<BTreeMap<usize, Decomposition>, E> {
    let mut networks = BTreeMap::<usize, Sums>::new();
    each_fit(&mut |fit| {
        for (network, errors) in fit {
            networks.entry(network).or_default().add(errors);
        }
    })?;
    each_fit(&mut |fit| {
        for (network, errors) in fit {
            errors.iter().for_each(|errors| networks.entry(network).or_default().centre(errors));
        }
    })?;
    Ok(networks.into_iter().map(|(network, sums)| (network, sums.finish())).collect())
}

#[derive(Default)]
struct Sums {
    total: Vec<f64>,
    /// Each ‖eᵣ‖², and each ‖eᵣ − ē‖².
    squares: Vec<f64>,
    centred: Vec<f64>,
    /// The last eᵣ − ē, and the sum of the squared products of neighbouring ones. Each estimates tr(C²).
    previous: Vec<f64>,
    neighbours: f64,
    reason: String,
}

impl Sums {
    fn add(&mut self, errors: Result<Vec<f64>, String>) {
        match errors {
            Ok(errors) => {
                self.total.resize(errors.len(), 0.0);
                self.total.iter_mut().zip(&errors).for_each(|(sum, error)| *sum += error);
                self.squares.push(errors.iter().map(|error| error * error).sum());
            }
            Err(reason) => self.reason = reason,
        }
    }

    fn centre(&mut self, errors: &[f64]) {
        let count = self.squares.len() as f64;
        let gaps = errors.iter().zip(&self.total).map(|(error, sum)| error - sum / count);
        let gaps = Vec::from_iter(gaps);
        self.centred.push(gaps.iter().map(|gap| gap * gap).sum());
        self.neighbours += gaps.iter().zip(&self.previous).map(|(a, b)| a * b).sum::<f64>().powi(2);
        self.previous = gaps;
    }

    fn finish(self) -> Decomposition {
        let count = self.squares.len();
        let n = count as f64;
        let mse = self.squares.iter().sum::<f64>() / n;
        let variance = self.centred.iter().sum::<f64>() / (n - 1.0);
        // What leaving out each replicate takes off the two, apart from a constant.
        let of_mse = Vec::from_iter(self.squares.iter().map(|square| square / (n - 1.0)));
        let of_variance =
            Vec::from_iter(self.centred.iter().map(|square| square * n / (n - 1.0) / (n - 2.0)));
        let of_bias = Vec::from_iter(of_mse.iter().zip(&of_variance).map(|(a, b)| a - b));
        let jackknife = |changes: &[f64]| {
            let mean = changes.iter().sum::<f64>() / n;
            ((n - 1.0) / n * changes.iter().map(|change| (change - mean).powi(2)).sum::<f64>())
                .sqrt()
        };
        let estimate = |fewest: usize, value: f64, changes: &[f64]| {
            (count >= fewest).then(|| (value, (count > fewest).then(|| jackknife(changes))))
        };
        let unbiased_error = (2.0 * self.neighbours / n).sqrt() / (n - 1.0);
        let at_least =
            |(value, error): WithError| (value, error.map(|error| error.max(unbiased_error)));
        Decomposition {
            count,
            squared_bias: estimate(2, mse - variance, &of_bias).map(at_least),
            variance: estimate(2, variance, &of_variance),
            mse: estimate(1, mse, &of_mse),
            reason: self.reason,
        }
    }
}
