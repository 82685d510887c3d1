//! What a job's log lacks, replicate by replicate.

use super::job::Job;
use super::keys::summed_targets;
use crate::base::error::Result;
use crate::estimator::Target;
use crate::simulation::score::{Metric, Score};
use crate::simulation::store::{Log, Record, Shard};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Need {
    Nothing,
    /// The stored estimate is to be scored.
    Scores,
    /// A built-in method's fit is repeated for its estimate. The result is the same, so its record stays.
    Estimate,
    /// A new fit, which replaces any that is stored.
    Fit,
}

impl Need {
    pub(super) fn calls_method(self) -> bool {
        matches!(self, Self::Estimate | Self::Fit)
    }
}

pub(super) struct Needs<'a> {
    job: Job<'a>,
    /// The metrics that every record must have, with the keys of their scores.
    metrics: Vec<(Metric, &'a String)>,
    /// The keys of stored scores that no longer hold.
    void_scores: &'a [String],
    retry_failed: bool,
    /// What each of the run's replicates needs, in their order.
    pub(super) by_replicate: Vec<Need>,
}

impl<'a> Needs<'a> {
    pub(super) fn find(
        job: Job<'a>,
        log: &mut Log,
        retry_failed: bool,
        void_scores: &'a [String],
    ) -> Result<Self> {
        let run = &job.plan.manifest;
        let mut metrics = Vec::from_iter(job.metrics());
        metrics.retain(|(_, key)| run.shard != Shard::WHOLE || !log.has_bias(key, run.replicates));
        let mut needs = Self { job, metrics, void_scores, retry_failed, by_replicate: Vec::new() };
        needs.read(log)?;
        // One new fit voids the biases that are known, and then every replicate's errors are needed again.
        if needs.metrics.len() < job.plan.metrics.len() && needs.by_replicate.contains(&Need::Fit) {
            needs.metrics = job.metrics().collect();
            needs.read(log)?;
        }
        Ok(needs)
    }

    fn read(&mut self, log: &mut Log) -> Result<()> {
        self.by_replicate.clear();
        for replicate in self.job.plan.manifest.wanted() {
            let record = log.record(replicate)?;
            let need = record.map_or(Need::Fit, |record| self.of_record(log, replicate, &record));
            self.by_replicate.push(need);
        }
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.by_replicate.iter().all(|need| *need == Need::Nothing)
    }

    /// The metrics by which a fit is yet to be scored, with the keys of their scores.
    pub(super) fn missing_metrics(&self, log: &Log, record: &Record) -> Vec<(Metric, &'a String)> {
        let is_missing = |&(metric, key): &(Metric, &String)| {
            if metric.is_bias() {
                return !record.errors.get(key).is_some_and(|&errors| log.errors.may_hold(errors));
            }
            let Some(scored) = record.scores.get(key) else { return true };
            let has_failed =
                scored.values.values().any(|score| matches!(score, Score::Undefined(_)));
            self.void_scores.contains(key) || self.retry_failed && metric.is_users() && has_failed
        };
        self.metrics.iter().copied().filter(is_missing).collect()
    }

    /// The targets whose sums lack a replicate.
    pub(super) fn unsummed(&self, log: &Log, replicate: usize) -> Vec<Target> {
        let is_summed =
            |target| log.notes.sums.get(&target).is_some_and(|sums| sums.has(replicate));
        let targets = summed_targets(self.job.cell, &self.job.entry.targets);
        targets.filter(|&target| !is_summed(target)).collect()
    }

    fn of_record(&self, log: &Log, replicate: usize, record: &Record) -> Need {
        let Job { cell, contender, entry, .. } = self.job;
        if self.retry_failed && record.clone().into_reported(entry).has_failed() {
            return Need::Fit;
        }
        if record.has_failed() {
            let inputs = contender.inputs();
            let has_new_limit =
                inputs.is_some_and(|code| code.had_other_time_limit(&record.message));
            return if has_new_limit { Need::Fit } else { Need::Nothing };
        }
        let missing = self.missing_metrics(log, record);
        let is_complete = missing.is_empty() && self.unsummed(log, replicate).is_empty();
        let is_stored = record.estimate.is_some_and(|estimate| log.estimates.may_hold(estimate));
        if is_complete && (is_stored || !contender.keeps_estimates) {
            Need::Nothing
        } else if is_stored
            && missing.iter().all(|(metric, _)| contender.can_score_stored(metric, cell))
        {
            Need::Scores
        } else if contender.inputs().is_none() {
            Need::Estimate
        } else if missing.is_empty() {
            // The user's code is never called for a picture alone, nor just to keep its estimate.
            Need::Nothing
        } else {
            Need::Fit
        }
    }
}
