//! Watching an analysis as it runs, and stopping it.

use super::{Prepared, Warning};

/// The callbacks of an analysis. They may be called from any thread; `()` ignores them all.
pub trait Observer: Sync {
    /// Called when `done` of the `total` steps of a stage, such as `"fit"` or `"bootstrap"`, are finished.
    /// Each stage starts with 0.
    fn progress(&self, _stage: &'static str, _done: usize, _total: usize) {}

    /// Called with each warning as soon as it is found. Warnings about the data come before the fit,
    /// and often explain an error that follows.
    fn warning(&self, _warning: &Warning) {}

    /// Called with the data as they will be fitted, before the fit starts.
    fn prepared(&self, _data: &Prepared) {}

    /// Asked between stages, candidate counts and draws. `true` ends the analysis with an error.
    fn cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}
