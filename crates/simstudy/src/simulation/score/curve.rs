//! ROC and precision-recall curves, read off at fixed places so that replicates can be averaged.

use msfax_core::roc::Roc;
use serde::{Deserialize, Serialize};

const STEPS: usize = 40;
/// Heights are whole multiples of the inverse of this, which keeps the store small and its sums exact.
const UNITS: f64 = 10_000.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Curve {
    /// Whether the curve follows a path of penalties, and not the ranks of the weights.
    pub(crate) along_path: bool,
    true_positive_rates: Vec<u16>,
    precisions: Vec<u16>,
}

/// The mean height of several curves at each place.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct MeanCurve {
    pub(crate) along_path: bool,
    /// The false-positive rate, and the true-positive rate.
    pub(crate) roc: Vec<(f64, f64)>,
    /// The recall, and the precision.
    pub(crate) precision_recall: Vec<(f64, f64)>,
}

fn recalls() -> impl Iterator<Item = f64> {
    (0..=STEPS).map(|step| step as f64 / STEPS as f64)
}

/// The places at which a ROC curve is read: closer together near 0, where a sparse graph's curve rises.
fn false_positive_rates() -> impl Iterator<Item = f64> {
    (0..=STEPS).map(|step| (step * step) as f64 / (STEPS * STEPS) as f64)
}

impl Curve {
    pub(super) fn new(roc: &Roc, along_path: bool) -> Self {
        let units = |height: f64| (UNITS * height).round() as u16;
        let rates = false_positive_rates().map(|rate| units(roc.true_positive_rate_at(rate)));
        let precisions = recalls().map(|recall| units(roc.precision_at(recall)));
        Self { along_path, true_positive_rates: rates.collect(), precisions: precisions.collect() }
    }
}

/// The heights of the curves that have been added, summed at each place.
#[derive(Default)]
pub(crate) struct CurveSum {
    count: usize,
    along_path: bool,
    true_positive_rates: Vec<u64>,
    precisions: Vec<u64>,
}

impl CurveSum {
    pub(crate) fn add(&mut self, curve: &Curve) {
        self.along_path |= self.count == 0 && curve.along_path;
        self.count += 1;
        let add = |sums: &mut Vec<u64>, heights: &[u16]| {
            sums.resize(STEPS + 1, 0);
            sums.iter_mut().zip(heights).for_each(|(sum, &height)| *sum += u64::from(height));
        };
        add(&mut self.true_positive_rates, &curve.true_positive_rates);
        add(&mut self.precisions, &curve.precisions);
    }

    pub(crate) fn mean(&self) -> Option<MeanCurve> {
        let mean = |sum: &u64| *sum as f64 / (UNITS * self.count as f64);
        (self.count > 0).then(|| MeanCurve {
            along_path: self.along_path,
            roc: false_positive_rates().zip(self.true_positive_rates.iter().map(mean)).collect(),
            precision_recall: recalls().zip(self.precisions.iter().map(mean)).collect(),
        })
    }
}
