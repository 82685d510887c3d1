//! What every step of an analysis reads, and the doubts and decisions that the steps add.

use std::sync::atomic::{AtomicUsize, Ordering};

use msfax_core::resample::Draws;

use super::error::refusal;
use super::{Effect, Error, Observer, Options, Part, Scaling, Warning, advice};
use crate::base::message::{Message, message, option, option_with};
use crate::estimator::{Abilities, Estimator};

/// An estimator, and what messages call it.
#[derive(Clone, Copy)]
pub(super) struct Method<'a> {
    pub(super) label: &'a str,
    pub(super) estimator: &'a dyn Estimator,
}

pub(super) struct Context<'a> {
    pub(super) options: &'a Options,
    pub(super) observer: &'a dyn Observer,
    pub(super) abilities: Abilities,
    /// In the order found. An earlier doubt can cause a later one, so the earliest is to be mended first.
    pub(super) doubts: Vec<Warning>,
    /// What the analysis chose to do by itself, each as a clause with its reason.
    pub(super) decisions: Vec<Message>,
}

impl<'a> Context<'a> {
    pub(super) fn new(
        abilities: Abilities,
        options: &'a Options,
        observer: &'a dyn Observer,
    ) -> Result<Self, Error> {
        options.check(&abilities)?;
        Ok(Self { options, observer, abilities, doubts: Vec::new(), decisions: Vec::new() })
    }

    /// Whether the analysis, and not the user, chooses the scale that is fitted.
    pub(super) fn chooses_scaling(&self) -> bool {
        self.abilities.acts_on_checks && self.options.scaling == Scaling::Auto
    }

    /// How the user gets a fit of normal scores, as a command in lower case.
    pub(super) fn advise_normal_scores(&self) -> Message {
        if self.abilities.acts_on_checks && self.options.scaling == Scaling::None {
            message!("leave out {}", option("as-given"))
        } else {
            message!("add {}", advice::switch("nonparanormal"))
        }
    }

    pub(super) fn warn(&mut self, doubts: impl IntoIterator<Item = Warning>) {
        for doubt in doubts {
            if doubt.is_told() {
                self.observer.warning(&doubt);
            }
            self.doubts.push(doubt);
        }
    }

    /// Refuses the data for the first grave finding of the screen that the user has not accepted.
    pub(super) fn refuse_unless_accepted(&self, findings: &[Warning]) -> Result<(), Error> {
        for finding in findings.iter().filter(|finding| finding.effect == Effect::Refuses) {
            if let Some(kind) = finding.kind.filter(|kind| !self.options.accept.contains(kind)) {
                let accept = option_with("accept", vec![kind.name()]);
                return Err(refusal!(
                    "{}. To fit the data as they are, add {}",
                    finding.message(),
                    accept
                ));
            }
        }
        Ok(())
    }

    /// The value of a check that some `parts` of the results need. If the check failed, warns that those
    /// parts are withheld because of this `failure`.
    pub(super) fn unless_failed<T>(
        &mut self,
        outcome: Result<T, Error>,
        parts: &'static [Part],
        failure: &str,
    ) -> Result<Option<T>, Error> {
        self.stop_if_cancelled()?;
        if let Err(error) = &outcome {
            let doubt = Warning::unchecked(parts, message!("{failure}: {}", error.cause));
            self.warn([doubt.with_remedy(error.remedy.clone())]);
        }
        Ok(outcome.ok())
    }

    pub(super) fn stop_if_cancelled(&self) -> Result<(), Error> {
        if self.observer.cancelled() { Err(Error::cancelled()) } else { Ok(()) }
    }

    /// Runs `count` random draws under the observer. The name of the `stage` seeds them, so it must not change.
    pub(super) fn draw<T>(
        &self,
        stage: &'static str,
        count: usize,
        work: impl FnOnce(&Draws<'_>) -> T,
    ) -> T {
        let observer = self.observer;
        let done = AtomicUsize::new(0);
        let step = || observer.progress(stage, done.fetch_add(1, Ordering::Relaxed) + 1, count);
        let cancelled = || observer.cancelled();
        observer.progress(stage, 0, count);
        let draws = Draws::new(count, self.options.seed_for(stage));
        let outcome = work(&draws.with_progress(&step).with_cancelling(&cancelled));
        // A stage that stopped early has ended too.
        if done.into_inner() < count {
            observer.progress(stage, count, count);
        }
        outcome
    }
}
