//! One method in one cell: the code that its results depend on, and what they lack.

use std::collections::BTreeSet;

use super::Plan;
use super::contender::Contender;
use super::keys::summed_targets;
use super::verify::Code;
use crate::base::error::Result;
use crate::estimator::Target;
use crate::estimator::user::Inputs;
use crate::simulation::score::measure::Of;
use crate::simulation::score::{Metric, Score};
use crate::simulation::setting::SweepCell;
use crate::simulation::store::{Log, MethodEntry, Pointer, Record, Shard};

/// What one replicate needs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Need {
    Nothing,
    /// The stored estimate is to be scored.
    Scores,
    /// The fit is stored without the estimate that its scores need, so it is repeated.
    Estimate,
    /// There is no fit, or one that is to be tried again.
    Fit,
}

#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) plan: &'a Plan,
    pub(super) cell: &'a SweepCell,
    pub(super) contender: &'a Contender,
    pub(super) entry: &'a MethodEntry,
    /// The place of the cell among the setting's, and of the method among the cell's.
    pub(super) place: (usize, usize),
}

impl Plan {
    pub(super) fn job(&self, cell: usize, method: usize) -> Job<'_> {
        let (contender, entry) =
            (&self.methods[cell][method], &self.manifest.cells[cell].methods[method]);
        Job { plan: self, cell: &self.setting.cells[cell], contender, entry, place: (cell, method) }
    }

    pub(super) fn jobs_of(&self, cell: usize) -> impl Iterator<Item = Job<'_>> {
        (0..self.methods[cell].len()).map(move |method| self.job(cell, method))
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = Job<'_>> {
        (0..self.methods.len()).flat_map(|cell| self.jobs_of(cell))
    }

    /// The first job of each log. Cells and labels that differ in nothing that a method sees share one.
    pub(super) fn distinct_jobs(&self) -> impl Iterator<Item = Job<'_>> {
        let mut seen = BTreeSet::new();
        self.jobs().filter(move |job| seen.insert(&job.entry.key))
    }
}

impl<'a> Job<'a> {
    /// Each metric, with the key of its scores.
    pub(super) fn metrics(self) -> impl Iterator<Item = (Metric, &'a String)> {
        self.plan.metrics.iter().map(move |metric| (*metric, &self.entry.scores[&metric.name()]))
    }

    pub(super) fn bias_keys(self) -> impl Iterator<Item = &'a String> {
        self.plan.manifest.biases.iter().map(move |name| &self.entry.scores[name])
    }

    /// The user's code that the fits depend on, under the names that a log gives it.
    pub(super) fn fit_code(self) -> impl Iterator<Item = (&'a str, &'a Inputs)> {
        let generator =
            self.cell.design.generating_function().map(|own| ("generator", &own.inputs));
        self.contender.inputs().map(|inputs| ("method", inputs)).into_iter().chain(generator)
    }

    /// The user's metrics, each under the key of its scores.
    pub(super) fn metric_code(self) -> impl Iterator<Item = (&'a str, &'a Inputs)> {
        self.metrics().filter_map(move |(metric, key)| match metric.measure.of {
            Of::Function(index) => Some((&key[..], &self.cell.metrics[index].inputs)),
            _ => None,
        })
    }

    pub(super) fn has_users_code(self) -> bool {
        self.fit_code().chain(self.metric_code()).next().is_some()
    }

    /// The user's code that has no `version`. A metric comes with the key of its scores.
    pub(super) fn unversioned(self) -> impl Iterator<Item = (Code, Option<(Metric, &'a str)>)> {
        let generator = self
            .cell
            .design
            .generating_function()
            .map(|function| (Code::Generator, &function.inputs, None));
        let method =
            self.contender.inputs().map(|inputs| (Code::Method(self.place.1), inputs, None));
        let metrics = self.metrics().filter_map(move |(metric, key)| match metric.measure.of {
            Of::Function(index) => Some((
                Code::Metric(index),
                &self.cell.metrics[index].inputs,
                Some((metric, &key[..])),
            )),
            _ => None,
        });
        let all = generator.into_iter().chain(method).chain(metrics);
        all.filter(|(_, inputs, _)| !inputs.has_version).map(|(code, _, score)| (code, score))
    }

    pub(super) fn is_spot_checked(self) -> bool {
        self.fit_code().any(|(_, inputs)| !inputs.has_version)
    }

    /// Whether a check computes these fits again.
    pub(super) fn is_computed_by_check(self) -> bool {
        self.is_spot_checked() && !self.contender.inputs().is_some_and(|inputs| inputs.has_version)
    }

    /// What a message calls a piece of the job's code.
    pub(super) fn name_of(self, code: Code) -> String {
        match code {
            Code::Generator => "the generator".to_owned(),
            Code::Method(_) => self.entry.label.clone(),
            Code::Metric(index) => {
                let table = &self.plan.manifest.cells[self.place.0].metric_functions[index];
                format!("the metric {}", table["name"].as_str().unwrap_or_default())
            }
        }
    }

    /// Refuses a function or a command that cannot be found or loaded.
    pub(super) fn check_runnable(self) -> Result<()> {
        let spec = &self.cell.methods[self.place.1];
        self.contender.estimator.user_code().map_or(Ok(()), |code| code.check_runnable(spec))
    }

    /// What each of the run's replicates needs, in their order.
    pub(super) fn needs(self, log: &mut Log, retry_failed: bool) -> Result<Vec<Need>> {
        let run = &self.plan.manifest;
        let mut find = |voids_biases: bool| -> Result<Vec<Need>> {
            let lack = Lack::of(self, log, retry_failed, voids_biases);
            let need = |replicate| {
                let record = log.record(replicate)?;
                Ok(record.map_or(Need::Fit, |record| lack.need(log, replicate, &record)))
            };
            run.wanted().map(need).collect()
        };
        let needs = find(false)?;
        // One new fit voids the biases, and then every replicate's errors are needed again.
        let voids_biases =
            !run.biases.is_empty() && needs.iter().any(|&need| self.is_new_fit(need));
        if voids_biases { find(true) } else { Ok(needs) }
    }

    /// Whether meeting a need gives a fit that may differ from the stored one. Ours are the same every time.
    pub(super) fn is_new_fit(self, need: Need) -> bool {
        need == Need::Fit || need == Need::Estimate && self.contender.inputs().is_some()
    }

    /// The targets whose sums lack a replicate.
    pub(super) fn unsummed(self, log: &Log, replicate: usize) -> Vec<Target> {
        let has =
            |target: &Target| log.notes.sums.get(target).is_some_and(|own| own.has(replicate));
        summed_targets(self.cell, &self.entry.targets).filter(|target| !has(target)).collect()
    }
}

/// Tells what a stored record lacks.
pub(super) struct Lack<'a> {
    job: Job<'a>,
    /// The metrics that every record must have, with their keys. A bias that is known needs none.
    wanted: Vec<(Metric, &'a String)>,
    retry_failed: bool,
    holds_estimate: Box<dyn Fn(Pointer) -> bool + Send + Sync>,
    holds_errors: Box<dyn Fn(Pointer) -> bool + Send + Sync>,
}

impl<'a> Lack<'a> {
    pub(super) fn of(job: Job<'a>, log: &Log, retry_failed: bool, voids_biases: bool) -> Self {
        let run = &job.plan.manifest;
        let is_known = |key: &str| {
            !voids_biases && run.shard == Shard::WHOLE && log.has_bias(key, run.replicates)
        };
        Self {
            job,
            wanted: job
                .metrics()
                .filter(|(metric, key)| !(metric.is_bias() && is_known(key)))
                .collect(),
            retry_failed,
            holds_estimate: Box::new(log.estimates.may_hold()),
            holds_errors: Box::new(log.errors.may_hold()),
        }
    }

    /// The metrics by which a fit is yet to be scored.
    pub(super) fn metrics(&self, record: &Record) -> Vec<(Metric, &'a String)> {
        let is_missing = |(metric, key): &(Metric, &String)| {
            if metric.is_bias() {
                return !record
                    .errors
                    .get(*key)
                    .is_some_and(|&pointer| (self.holds_errors)(pointer));
            }
            let retries = self.retry_failed && metric.is_users();
            record.scores.get(*key).is_none_or(|scored| {
                retries && scored.values.values().any(|score| matches!(score, Score::Undefined(_)))
            })
        };
        self.wanted.iter().copied().filter(is_missing).collect()
    }

    fn need(&self, log: &Log, replicate: usize, record: &Record) -> Need {
        let Job { cell, contender, entry, .. } = self.job;
        let has_new_limit = |inputs: &Inputs| inputs.had_other_time_limit(&record.message);
        if self.retry_failed && record.clone().into_reported(entry).has_failed()
            || record.has_failed() && contender.inputs().is_some_and(has_new_limit)
        {
            return Need::Fit;
        } else if record.has_failed() {
            return Need::Nothing;
        }
        let (missing, is_summed) =
            (self.metrics(record), self.job.unsummed(log, replicate).is_empty());
        let is_stored = record.estimate.is_some_and(&self.holds_estimate);
        let is_ours = contender.inputs().is_none();
        // The user's code is never called for a picture alone, nor just to keep its estimate.
        if missing.is_empty() && (is_summed || !is_stored && !is_ours) {
            return if is_ours && contender.keeps_estimates && !is_stored {
                Need::Estimate
            } else {
                Need::Nothing
            };
        }
        let suffices =
            is_stored && missing.iter().all(|(metric, _)| contender.can_score_stored(metric, cell));
        if suffices { Need::Scores } else { Need::Estimate }
    }
}
