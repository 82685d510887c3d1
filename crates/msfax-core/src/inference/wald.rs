//! Wald intervals and tests of a network's edges.

use faer::MatRef;

use crate::Error;
use crate::error::expect_size;
use crate::significance::benjamini_hochberg_among;
use crate::stats::edges;

/// The normal distribution's 97.5% quantile.
const Z: f64 = 1.959_963_984_540_054;

/// Half the width of a 95% interval.
pub fn margin(standard_error: f64) -> f64 {
    Z * standard_error
}

/// The tests of one network, in the order of [`edges`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Wald {
    /// Each edge's two-sided p-value.
    pub p: Vec<f64>,
    /// Their Benjamini-Hochberg values.
    pub bh: Vec<f64>,
}

impl Wald {
    /// Tests that each weight is 0. Unless its factors `are_real` (see
    /// [`real_factors`](super::real_factors)), every p-value is 1; so is that of an edge with no error.
    ///
    /// # Errors
    /// If the two matrices differ in shape.
    pub fn new(
        weights: MatRef<'_, f64>,
        errors: MatRef<'_, f64>,
        are_real: bool,
    ) -> Result<Self, Error> {
        expect_size("rows of the standard errors", weights.nrows(), errors.nrows())?;
        expect_size("columns of the standard errors", weights.ncols(), errors.ncols())?;
        Ok(Self::among(edges(weights).zip(edges(errors)), 0, are_real))
    }

    /// The same for some edges, each given as its weight and its error, of a network with `pairs` in all.
    /// See [`benjamini_hochberg_among`].
    pub fn among(edges: impl IntoIterator<Item = (f64, f64)>, pairs: u64, are_real: bool) -> Self {
        let test = |(weight, error): (f64, f64)| {
            let ratio = weight.abs() / error * std::f64::consts::FRAC_1_SQRT_2;
            if are_real && ratio.is_finite() { statrs::function::erf::erfc(ratio) } else { 1.0 }
        };
        let p: Vec<f64> = edges.into_iter().map(test).collect();
        Self { bh: benjamini_hochberg_among(&p, pairs), p }
    }
}
