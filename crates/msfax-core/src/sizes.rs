//! The numbers of variables at which the work is done differently.

/// Below this many variables, handing work to another thread costs more than it saves.
pub(crate) const PARALLEL_VARIABLES: usize = 200;

/// Above this many, one fit keeps every core busy, and several at once would only take more memory. Fits
/// that are only compared then stop sooner, too.
pub(crate) const MANY_VARIABLES: usize = 5_000;

/// Differences in log-likelihood grow with the variables, and once those are very many, so do the margins by
/// which fits are compared.
pub(crate) fn coarseness(variables: usize) -> f64 {
    if variables > MANY_VARIABLES { variables as f64 / 1000.0 } else { 1.0 }
}
