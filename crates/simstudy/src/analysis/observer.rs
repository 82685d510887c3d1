//! Watching an analysis as it runs, and stopping it.

use std::sync::atomic::{AtomicUsize, Ordering};

use msfax_core::resample::Draws;

use super::{Error, Options, Prepared, Warning};
use crate::estimator::{Abilities, Estimator};

/// The callbacks of [`analyse`](super::analyse). They may be called from any thread; `()` ignores them all.
pub trait Observer: Sync {
    /// Called when `done` of the `total` steps of a stage are finished. Each stage starts with 0.
    fn progress(&self, _stage: Stage, _done: usize, _total: usize) {}

    /// Called with each warning as soon as it is found. Warnings about the data come before the fit,
    /// and often explain an error that follows.
    fn warning(&self, _warning: &Warning) {}

    /// Called with the data as they will be fitted, before the fit starts.
    fn prepared(&self, _data: &Prepared) {}

    /// Asked between stages, candidate counts and draws. `true` ends the analysis with
    /// [`Error::Cancelled`].
    fn cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// A part of the work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Choosing the counts or penalties, and fitting.
    Fit,
    /// Fitting null data, for the p-values.
    NullDistribution,
    /// Fitting bootstrap samples.
    Bootstrap,
    /// Fitting balanced subsamples.
    Downsampling,
    /// Testing the factors, and computing the standard errors.
    StandardErrors,
    /// Finding the hubs of networks with many variables.
    Hubs,
    /// Fitting shuffled rows, to test the specific networks.
    SpecificShuffles,
    /// Fitting shuffled rows, to test the differences.
    DifferenceShuffles,
}

impl Stage {
    /// The stage's name for people. It also names the stage's random stream, so it must not change.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fit => "fit",
            Self::StandardErrors => "standard errors",
            Self::NullDistribution => "null distribution",
            Self::Hubs => "hub scores",
            Self::SpecificShuffles => "shuffle test of the specific networks",
            Self::DifferenceShuffles => "shuffle test of the differences",
            Self::Bootstrap => "bootstrap",
            Self::Downsampling => "downsampling",
        }
    }
}

/// What every step needs, and the warnings so far.
pub(super) struct Context<'a> {
    pub(super) options: &'a Options,
    pub(super) observer: &'a dyn Observer,
    /// The estimator's label.
    pub(super) method: &'a str,
    pub(super) estimator: &'a dyn Estimator,
    pub(super) abilities: Abilities,
    pub(super) warnings: Vec<Warning>,
}

impl Context<'_> {
    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.observer.warning(&warning);
            self.warnings.push(warning);
        }
    }

    pub(super) fn go_on(&self) -> Result<(), Error> {
        if self.observer.cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Runs `count` random draws under the observer, unless that is 0.
    pub(super) fn draw<T>(
        &self,
        stage: Stage,
        count: usize,
        work: impl FnOnce(&Draws<'_>) -> Result<T, msfax_core::Error>,
    ) -> Result<Option<T>, msfax_core::Error> {
        if count == 0 {
            return Ok(None);
        }
        let (observer, done) = (self.observer, AtomicUsize::new(0));
        let step = || observer.progress(stage, done.fetch_add(1, Ordering::Relaxed) + 1, count);
        let cancelled = || observer.cancelled();
        observer.progress(stage, 0, count);
        let draws = Draws::new(count, self.options.seed_for(stage.name()));
        let outcome = work(&draws.with_progress(&step).with_cancelling(&cancelled))?;
        // A stage that stopped early has ended too.
        if done.into_inner() < count {
            observer.progress(stage, count, count);
        }
        Ok(Some(outcome))
    }
}
