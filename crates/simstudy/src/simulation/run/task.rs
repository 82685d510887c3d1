//! Meeting one job's needs, a replicate at a time, and storing what comes of that.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::job::{Code, Job};
use super::keys::summed_targets;
use super::needs::{Need, Needs};
use super::replicate::Replicate;
use crate::base::console;
use crate::base::error::{Error, Result, failure};
use crate::base::message::option;
use crate::estimator::user::Dependencies;
use crate::estimator::{Estimate, Target};
use crate::simulation::store::{Log, Notes, Record, Store, Sums, estimate};

/// A job with its log open.
pub(super) struct Task<'a> {
    pub(super) job: Job<'a>,
    pub(super) needs: Needs<'a>,
    state: Mutex<TaskState>,
}

/// A task's log, and what the task has done to it.
#[derive(Default)]
pub(super) struct TaskState {
    pub(super) log: Log,
    pub(super) fitted: usize,
    /// How many stored estimates were scored.
    pub(super) rescored: usize,
    /// Whether a new fit has replaced a stored one, which voids the sums and the biases that held it.
    pub(super) has_replaced: bool,
}

impl<'a> Task<'a> {
    pub(super) fn new(job: Job<'a>, store: &Store, retry_failed: bool) -> Result<Self> {
        let mut log = store.log(&job.entry.key)?;
        // Results that hold take on what is now known of their code, and what is now unwatched.
        let dependencies = new_dependencies(&log, job.fit_code());
        if !log.is_empty() && !dependencies.is_empty() {
            log.note(Notes { dependencies, ..Notes::default() })?;
        }
        let needs = Needs::find(job, &mut log, retry_failed, &[])?;
        Ok(Self { job, needs, state: Mutex::new(TaskState { log, ..TaskState::default() }) })
    }

    pub(super) fn state(&self) -> MutexGuard<'_, TaskState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Refuses to go on if the generator does not give again the data of a fit that is to be kept.
    pub(super) fn check_data(&self, replicate: &Replicate<'_>, need: Need) -> Result<()> {
        if self.job.cell.design.generator.is_none() {
            return Ok(());
        }
        let number = replicate.number;
        let record = self.state().log.record(number)?;
        // A failure that is tried again is replaced, and was compared with nothing.
        let kept = record.filter(|record| need != Need::Fit || !record.has_failed());
        let Some(stored) = kept.and_then(|record| record.data) else { return Ok(()) };
        let problem = match replicate.generator().map(|drawn| drawn.truth.checksum()) {
            Ok(Some(now)) if now.agrees_with(stored) => return Ok(()),
            Ok(_) => "gives other data".to_owned(),
            Err(_) if console::cancelled() => return Err(Error::Cancelled),
            Err(problem) => format!("fails ({problem})"),
        };
        Err(failure!(
            "{}: for replicate {number} the generator now {problem}, so its stored fits cannot be compared with new ones. Have it draw every random number from `seed`, and then use {}",
            self.job.plan.setting.name,
            option("fresh")
        ))
    }

    /// Fits and scores as far as is needed, and stores the record. Returns the size of any estimate that it stored.
    pub(super) fn meet(&self, replicate: &mut Replicate<'_>, need: Need) -> Result<Option<usize>> {
        let job = self.job;
        let number = replicate.number;
        let earlier = self.state().log.record(number)?;
        let has_earlier = earlier.is_some();
        let mut record = earlier.unwrap_or_default();
        let mut estimate = None;
        if need == Need::Scores {
            let log = &mut self.state().log;
            estimate = log.estimate(&record)?;
            log.is_damaged |= estimate.is_none();
        }
        let is_fitted = estimate.is_none();
        let mut is_new_fit = false;
        if is_fitted {
            let (new_record, new_estimate) = replicate.fit(job.method_index);
            estimate = new_estimate;
            // A built-in method gives the same fit again, so the stored record keeps its other scores.
            is_new_fit =
                need == Need::Fit || job.contender.inputs().is_some() || estimate.is_none();
            if is_new_fit {
                record = new_record;
            }
        }

        let mut used_code = Vec::from_iter(job.fit_code().filter(|_| is_new_fit));
        let mut errors = Vec::new();
        let mut sums = BTreeMap::new();
        if let Some(estimate) = &estimate {
            let missing = self.needs.missing_metrics(&self.state().log, &record);
            let metrics = Vec::from_iter(missing.iter().map(|(metric, _)| *metric));
            for (&(metric, key), scored) in
                missing.iter().zip(replicate.score(job, estimate, &metrics))
            {
                if metric.is_bias() {
                    errors.push((key, postcard::to_stdvec(&scored.errors).unwrap_or_default()));
                } else {
                    record.scores.insert(key.clone(), scored);
                }
            }
            let was_called = |code: &Code| missing.iter().any(|(_, key)| *key == code.name_in_log);
            used_code.extend(job.metric_code().filter(was_called));
            let targets = if is_new_fit {
                summed_targets(job.cell, &job.entry.targets).collect()
            } else {
                self.needs.unsummed(&self.state().log, number)
            };
            sums.extend(
                targets.into_iter().map(|target| (target, self.sums(number, estimate, target))),
            );
        }
        // An interrupted fit is not a failed one.
        if console::cancelled() {
            return Err(Error::Cancelled);
        }
        self.check_code_unchanged(&used_code, &mut record)?;
        let kept = estimate.filter(|_| is_fitted && job.contender.keeps_estimates);
        let encoded = kept.as_ref().map(estimate::encode);

        let mut state = self.state();
        state.fitted += usize::from(is_fitted);
        state.rescored += usize::from(!is_fitted);
        state.has_replaced |= is_new_fit && has_earlier;
        let log = &mut state.log;
        if let Some(bytes) = &encoded {
            record.estimate = Some(log.estimates.append(bytes)?);
        }
        for (key, bytes) in errors {
            record.errors.insert(key.clone(), log.errors.append(&bytes)?);
        }
        let dependencies = new_dependencies(log, used_code);
        log.append(number, &record, Notes { is_new_fit, dependencies, sums, ..Notes::default() })?;
        Ok(encoded.map(|bytes| bytes.len()))
    }

    /// An estimate's networks of one target, as the sums of one replicate.
    fn sums(&self, replicate: usize, estimate: &Estimate, target: Target) -> Sums {
        let places = target.networks(self.job.cell.design.study.len());
        let networks: Option<Vec<_>> =
            places.map(|network| estimate.target(target, network)?.ok()).collect();
        Sums::single(
            replicate,
            &Vec::from_iter(networks.iter().flatten().map(|network| &**network)),
        )
    }

    /// Refuses a result if one of its code's inputs has changed during the run. A change in a file that the code
    /// may itself be writing only makes the result provisional.
    fn check_code_unchanged(&self, used_code: &[Code<'_>], record: &mut Record) -> Result<()> {
        let changes = used_code.iter().filter_map(|code| code.inputs.change());
        let Some(change) = changes.max_by_key(|change| change.is_input) else { return Ok(()) };
        let file = change.name;
        if change.is_input {
            return Err(failure!(
                "{file} changed during the run, so the results of {} would be a mix of two versions. None from after the change is kept. Run the command again",
                self.job.entry.label
            ));
        }
        let message = format!(
            "{file} changed during the run, so the results may be mixed and will be computed again. If it has no effect on them, list it under `unwatched`. {}",
            record.message
        );
        record.message = message.trim_end_matches(['.', ' ']).to_owned();
        record.provisional = true;
        Ok(())
    }
}

/// What some code depends on, less what the log lists already. A dependency is listed anew once it has become
/// watched or unwatched, which its value shows by being empty or not.
fn new_dependencies<'a>(
    log: &Log,
    code: impl IntoIterator<Item = Code<'a>>,
) -> BTreeMap<String, Dependencies> {
    let mut new = BTreeMap::new();
    for Code { name_in_log, inputs, .. } in code {
        let mut dependencies = inputs.dependencies();
        if let Some(listed) = log.notes.dependencies.get(name_in_log) {
            dependencies.retain(|dependency, now| {
                listed.get(dependency).is_none_or(|then| then.is_empty() != now.is_empty())
            });
            if dependencies.is_empty() {
                continue;
            }
        }
        new.insert(name_in_log.to_owned(), dependencies);
    }
    new
}
