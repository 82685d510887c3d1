//! The point that the ascent moves, and the interface of the ECM steps that move it.

use crate::Study;
use crate::kernel::lane::Lane;

/// Parameters, and what one step learns about them.
#[derive(Debug, Clone)]
pub(super) struct Iterate {
    pub(super) position: Vec<Lane>,
    /// The log-likelihood less its [`constant`]; NaN if the step broke down.
    pub(super) loglik: f64,
    pub(super) gradient: Vec<Lane>,
    /// The ECM's next parameters, less `position`.
    pub(super) step: Vec<Lane>,
}

impl Iterate {
    pub(super) fn new(position: Vec<Lane>) -> Self {
        let zeros = || vec![Lane::ZERO; position.len()];
        Self { loglik: 0.0, gradient: zeros(), step: zeros(), position }
    }
}

/// The ECM step, on some form of the parameters.
pub(super) trait EcmMap {
    /// Sets `position` to `from` plus a length times a direction, with each σ [`restrained`] and above its floor.
    fn advance(&self, position: &mut [Lane], from: &Iterate, along: (&[Lane], f64), least: f64);

    /// Fills in everything that follows from `point.position`.
    fn evaluate(&mut self, point: &mut Iterate);

    /// The size of the rounding error in the last log-likelihood.
    fn rounding(&self) -> f64;
}

/// Raises σ to `least` of what it was `before`, unless the ECM's own `step` goes further: an
/// extrapolation that lands near zero takes long to come back.
#[inline(always)]
pub(super) fn restrained(sigma: Lane, before: Lane, step: Lane, least: f64) -> Lane {
    sigma.at_least((before * least).zip(before + step, f64::min))
}

/// −Σ n/2 · Σᵢ log Sᵢᵢ. Leaving it out keeps the units out of the rounding.
pub(super) fn constant(studies: &[Study]) -> f64 {
    studies.iter().map(|study| -0.5 * study.rows() as f64 * study.log_variances()).sum()
}
