//! Watching an analysis as it runs, and stopping it.

use std::sync::atomic::{AtomicUsize, Ordering};

use msfax_core::resample::Draws;

use super::{Effect, Error, Options, Prepared, Scaling, Warning};
use crate::base::message::Message;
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
    /// Shuffling rows, to test whether the studies differ.
    DifferenceShuffles,
    /// Checking whether the factors explain every partial correlation.
    FactorCheck,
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
            Self::FactorCheck => "check of the factors",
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
    pub(super) doubts: Vec<Warning>,
    /// All that the screen found, even what normal scores have mended.
    pub(super) findings: Vec<Warning>,
    /// What the analysis chose to do by itself, each as a clause with its reason.
    pub(super) decisions: Vec<Message>,
}

impl<'a> Context<'a> {
    pub(super) fn new(
        (method, estimator): (&'a str, &'a dyn Estimator),
        options: &'a Options,
        observer: &'a dyn Observer,
    ) -> Result<Self, Error> {
        let abilities = estimator.abilities();
        options.check(&abilities)?;
        let (doubts, findings, decisions) = Default::default();
        Ok(Self { options, observer, method, estimator, abilities, doubts, findings, decisions })
    }

    /// Whether the analysis, and not the user, chooses the scale that is fitted.
    pub(super) fn chooses_scaling(&self) -> bool {
        self.abilities.acts_on_checks && self.options.scaling == Scaling::Auto
    }

    pub(super) fn warn(&mut self, doubts: impl IntoIterator<Item = Warning>) {
        for doubt in doubts {
            if doubt.effect != Effect::Grades {
                self.observer.warning(&doubt);
            }
            self.doubts.push(doubt);
        }
    }

    /// Warns of the screen's findings, or refuses the data for the first that is not accepted.
    pub(super) fn screen(
        &mut self,
        findings: impl IntoIterator<Item = Warning>,
    ) -> Result<(), Error> {
        let is_refused = |finding: &Warning| {
            finding.effect == Effect::Refuses && !self.options.accept.contains(&finding.kind)
        };
        let (refused, others): (Vec<_>, Vec<_>) = findings.into_iter().partition(is_refused);
        if let Some(first) = refused.into_iter().min_by_key(|finding| finding.kind) {
            return Err(Error::Refused(Box::new(first)));
        }
        self.findings.extend_from_slice(&others);
        self.warn(others);
        Ok(())
    }

    /// The value of some work that the analysis can do without. If it failed, `doubt` says what that means.
    pub(super) fn unless_failed<T>(
        &mut self,
        outcome: Result<T, Error>,
        doubt: impl FnOnce(Message) -> Warning,
    ) -> Result<Option<T>, Error> {
        self.go_on()?;
        let warn = |error: Error| {
            self.warn([doubt(error.message()).with_remedy(error.remedy_of_a_check())])
        };
        Ok(outcome.map_err(warn).ok())
    }

    pub(super) fn go_on(&self) -> Result<(), Error> {
        if self.observer.cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Runs `count` random draws under the observer.
    pub(super) fn draw<T>(
        &self,
        stage: Stage,
        count: usize,
        work: impl FnOnce(&Draws<'_>) -> Result<T, msfax_core::Error>,
    ) -> Result<T, msfax_core::Error> {
        let (observer, done) = (self.observer, AtomicUsize::new(0));
        let step = || observer.progress(stage, done.fetch_add(1, Ordering::Relaxed) + 1, count);
        let cancelled = || observer.cancelled();
        observer.progress(stage, 0, count);
        let draws = Draws::new(count, self.options.seed_for(stage.name()));
        let outcome = work(&draws.with_progress(&step).with_cancelling(&cancelled));
        // A stage that stopped early has ended too.
        if done.into_inner() < count {
            observer.progress(stage, count, count);
        }
        outcome
    }
}
