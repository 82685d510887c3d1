//! A method's intervals for the edges of one network, and the Wald test that follows from them.

use faer::Mat;
use msfax_core::inference::{Wald, margin};
use msfax_core::stats::pairs;

/// A 95% interval for every edge of a network. The diagonals are not read.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Intervals {
    /// The lower ends.
    pub low: Mat<f64>,
    /// The upper ends.
    pub high: Mat<f64>,
    /// The range over the noise split, widened by the sampling error.
    pub(crate) range: Option<[Mat<f64>; 2]>,
    /// Whether the network's factors are shown to be real. If not, the Wald rule selects nothing.
    pub(crate) factors_are_real: bool,
}

impl Intervals {
    /// Intervals from their lower and upper ends. The `wald` rule takes each width as 3.92 standard errors.
    pub fn new(low: Mat<f64>, high: Mat<f64>) -> Self {
        Self { low, high, range: None, factors_are_real: true }
    }

    /// Refuses ends that are out of order, or not of that many variables.
    pub(super) fn check(&self, variables: usize) -> Result<(), String> {
        if [&self.low, &self.high].iter().any(|end| end.shape() != (variables, variables)) {
            return Err(format!("are not {variables}×{variables}"));
        }
        for (i, j) in pairs(variables) {
            let [low, high] = [&self.low, &self.high].map(|end| end[(j, i)]);
            if low > high || !(high - low).is_finite() {
                return Err(format!("run from {low} to {high} at row {}, column {}", j + 1, i + 1));
            }
        }
        Ok(())
    }

    /// The network with only the edges whose Benjamini-Hochberg value is below `alpha`.
    pub(crate) fn select(
        &self,
        network: &Mat<f64>,
        alpha: f64,
    ) -> Result<Mat<f64>, msfax_core::Error> {
        let errors = (&self.high - &self.low) / (2.0 * margin(1.0));
        let wald = Wald::new(network.as_ref(), errors.as_ref(), self.factors_are_real)?;
        let mut selected = Mat::zeros(network.nrows(), network.ncols());
        for ((i, j), _) in pairs(network.nrows()).zip(wald.bh).filter(|(_, bh)| *bh < alpha) {
            selected[(i, j)] = network[(i, j)];
            selected[(j, i)] = network[(j, i)];
        }
        Ok(selected)
    }
}
