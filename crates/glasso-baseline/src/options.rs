//! Options of the solvers, checked as they are set.

use crate::Error;
use crate::error::expect_value;

/// The options of the lasso solvers. The crate's front page lists the defaults.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Options {
    pub(crate) penalise_diagonal: bool,
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self { penalise_diagonal: false, tolerance: 1e-4, max_iterations: 1000 }
    }
}

impl Options {
    /// Sets whether the penalty also covers the diagonal of the precision matrix.
    #[must_use]
    pub fn with_diagonal_penalty(self, penalise_diagonal: bool) -> Self {
        Self { penalise_diagonal, ..self }
    }

    /// Sets the largest violation of the optimality conditions to accept, on the correlation scale.
    ///
    /// # Errors
    /// If the tolerance is not positive and finite.
    pub fn with_tolerance(self, value: f64) -> Result<Self, Error> {
        expect_value(value > 0.0 && value.is_finite(), "the tolerance", "positive", value)?;
        Ok(Self { tolerance: value, ..self })
    }

    /// Stops after this many sweeps over the variables (ADMM steps, for the joint lasso).
    ///
    /// # Errors
    /// If the limit is 0.
    pub fn with_max_iterations(self, value: usize) -> Result<Self, Error> {
        expect_value(value > 0, "the iteration limit", "at least 1", value as f64)?;
        Ok(Self { max_iterations: value, ..self })
    }
}
