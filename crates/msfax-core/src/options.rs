//! Options of a fit, checked as they are set.

use crate::Error;
use crate::error::expect_value;

/// The options of a maximum-likelihood fit. The crate's front page lists the defaults.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FitOptions {
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    pub(crate) floor: f64,
    pub(crate) random_starts: usize,
    pub(crate) seed: u64,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self { tolerance: 1e-11, max_iterations: 10_000, floor: 1e-4, random_starts: 0, seed: 0 }
    }
}

impl FitOptions {
    /// The options of a fit that only starts another estimator, and so can stop early.
    pub(crate) fn for_a_start() -> Self {
        Self { tolerance: 1e-6, ..Self::default() }
    }

    /// These options, with a tolerance of at least `tolerance`. It is for fits that are only compared.
    pub(crate) fn loosened_to(&self, tolerance: f64) -> Self {
        Self { tolerance: self.tolerance.max(tolerance), ..*self }
    }

    /// Stops once the predicted and the actual gain in log-likelihood per row have been below
    /// this, or below rounding error, twice running.
    ///
    /// # Errors
    /// If the tolerance is not positive and finite.
    pub fn with_tolerance(self, value: f64) -> Result<Self, Error> {
        let valid = value > 0.0 && value.is_finite();
        Ok(Self { tolerance: expect_value(valid, "the tolerance", "positive", value)?, ..self })
    }

    /// Stops after this many ECM steps from each start.
    ///
    /// # Errors
    /// If the limit is 0.
    pub fn with_max_iterations(self, value: usize) -> Result<Self, Error> {
        expect_value(value > 0, "the iteration limit", "at least 1", value as f64)?;
        Ok(Self { max_iterations: value, ..self })
    }

    /// Keeps each uniqueness above this fraction of its variable's variance.
    ///
    /// # Errors
    /// If the fraction is not between 1e-8 and 0.5.
    pub fn with_floor(self, value: f64) -> Result<Self, Error> {
        let valid = (1e-8..=0.5).contains(&value);
        Ok(Self { floor: expect_value(valid, "the floor", "from 1e-8 to 0.5", value)?, ..self })
    }

    /// Tries this many random starts after the default one, and keeps the best fit.
    #[must_use]
    pub fn with_random_starts(self, random_starts: usize, seed: u64) -> Self {
        Self { random_starts, seed, ..self }
    }
}
