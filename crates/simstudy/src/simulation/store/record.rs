//! What is kept of one method on one replicate: how the fit went, where its estimate is, and its scores.

use std::collections::BTreeMap;

use itertools::join;
use serde::{Deserialize, Serialize};

use super::{MethodEntry, Pointer};
use crate::base::text::shorten;
use crate::estimator::Target;
use crate::simulation::score::Scored;
use crate::simulation::truth::Checksum;

/// A fit's message is cut to this many characters.
pub(crate) const MESSAGE_LENGTH: usize = 1000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Status {
    Ok,
    NotConverged,
    #[default]
    Failed,
}

impl Status {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::NotConverged => "not-converged",
            Self::Failed => "failed",
        }
    }
}

/// A field added later needs a default, so that old logs still open.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub(crate) status: Status,
    /// K, then each Jₛ; empty for a method without factors.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) counts: Vec<usize>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) loglik: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) iterations: Option<usize>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) lambda: Vec<f64>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) lambda2: Option<f64>,
    /// The method's own numbers, with `None` for one that is not finite.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) extras: BTreeMap<String, Vec<Option<f64>>>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) message: String,
    /// The calls that led to a failure.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) trace: String,
    pub(crate) seconds: f64,
    /// The packages that a function's interpreter had loaded, each with its version.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) packages: Vec<String>,
    /// The fit is not to be reused: one of its files changed during the run.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) provisional: bool,
    /// Stands for the data, if the user's generator gave them.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) data: Option<Checksum>,
    /// The same for the truth alone.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) truth: Option<Checksum>,
    /// The targets that were given, if only a method's results can tell.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) gives: Option<Vec<Target>>,
    /// The targets that were given in a form that cannot be used, each with the reason.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) flaws: BTreeMap<Target, String>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) estimate: Option<Pointer>,
    /// By the keys in [`MethodEntry::scores`]. Those of metrics that have been removed or edited stay.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) scores: BTreeMap<String, Scored>,
    /// For a bias that is not yet worked out, where this fit's errors are.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) errors: BTreeMap<String, Pointer>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Record {
    pub(crate) fn has_failed(&self) -> bool {
        self.status == Status::Failed
    }

    /// The record as a run reports it. Whether an estimate is of any use depends on the run's metrics, and so
    /// is not stored.
    pub(crate) fn into_reported(mut self, method: &MethodEntry) -> Self {
        let flaw = method.targets.iter().find_map(|target| self.flaws.get(target)).cloned();
        let is_useless = self.gives.as_ref().is_some_and(|given| {
            !method.targets.is_empty()
                && !method.targets.iter().any(|target| given.contains(target))
        });
        let uselessness = is_useless.then(|| {
            let needed =
                join(method.targets.iter().map(|target| target.title().to_lowercase()), ", ");
            format!("the estimate has none of the targets that the metrics need: {needed}")
        });
        if let Some(message) = flaw.or(uselessness) {
            let Self { seconds, packages, data, truth, .. } = self;
            return Self { message, seconds, packages, data, truth, ..Self::default() };
        }
        let mut scores = method.scores.values().filter_map(|key| self.scores.get(key));
        if scores.any(|scored| scored.has_unreal_factor) {
            let note = "a factor is not shown to be real, so the wald rule selects none of its network's edges";
            let parts = [&self.message[..], note].into_iter().filter(|part| !part.is_empty());
            self.message = shorten(&join(parts, "; "), MESSAGE_LENGTH);
        }
        self
    }

    /// Whether two records are of the same fit, however long it took and whichever scores each has.
    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        let is_alike = |(key, ours): (_, &Scored)| {
            other.scores.get(key).is_none_or(|theirs| theirs.values == ours.values)
        };
        let estimates = self.estimate.zip(other.estimate);
        (self.status, &self.counts, self.data) == (other.status, &other.counts, other.data)
            && estimates.is_none_or(|(ours, theirs)| ours.is_like(theirs))
            && self.scores.iter().all(is_alike)
            && (self.has_failed()
                || estimates.is_some()
                || self.scores.keys().any(|key| other.scores.contains_key(key)))
            && self.provisional == other.provisional
    }
}
