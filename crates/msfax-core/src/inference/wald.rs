//! Wald intervals and tests of a network's edges.

use faer::MatRef;

use crate::Error;
use crate::error::expect_size;
use crate::significance::benjamini_hochberg_among;
use crate::stats::edges;

/// The normal distribution's 97.5% quantile.
const Z: f64 = 1.959_963_984_540_054;

/// Half the width of the 95% Wald interval of an estimate with this standard error.
pub fn margin(standard_error: f64) -> f64 {
    Z * standard_error
}

/// The Wald tests of one network's edges, in the order of [`edges`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Wald {
    /// Each edge's two-sided p-value.
    pub p: Vec<f64>,
    /// Each edge's Benjamini-Hochberg adjusted p-value.
    pub bh: Vec<f64>,
}

impl Wald {
    /// Tests that each edge's weight is 0, given its standard error. The p-value is 1 where that
    /// error is 0, and everywhere unless the factors `are_real` (see [`super::real_factors`]).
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

    /// Tests only some edges, each given as its weight and standard error, of a network with
    /// `pairs` edges in all. The p-values are adjusted by [`benjamini_hochberg_among`].
    #[doc(hidden)]
    pub fn among(edges: impl IntoIterator<Item = (f64, f64)>, pairs: u64, are_real: bool) -> Self {
        let test = |(weight, error): (f64, f64)| {
            let ratio = weight.abs() / error * std::f64::consts::FRAC_1_SQRT_2;
            if are_real && ratio.is_finite() { statrs::function::erf::erfc(ratio) } else { 1.0 }
        };
        let p: Vec<f64> = edges.into_iter().map(test).collect();
        Self { bh: benjamini_hochberg_among(&p, pairs), p }
    }
}
