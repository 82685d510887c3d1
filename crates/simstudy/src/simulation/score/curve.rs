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

impl MeanCurve {
    pub(crate) fn of(curves: &[&Curve]) -> Option<Self> {
        let mean = |heights: fn(&Curve) -> &[u16], step: usize| {
            let at_step = curves.iter().filter_map(|curve| heights(curve).get(step));
            let sum: u64 = at_step.map(|&height| u64::from(height)).sum();
            sum as f64 / (UNITS * curves.len() as f64)
        };
        let rates = (0..=STEPS).map(|step| mean(|curve| &curve.true_positive_rates, step));
        let precisions = (0..=STEPS).map(|step| mean(|curve| &curve.precisions, step));
        Some(Self {
            along_path: curves.first()?.along_path,
            roc: false_positive_rates().zip(rates).collect(),
            precision_recall: recalls().zip(precisions).collect(),
        })
    }
}
