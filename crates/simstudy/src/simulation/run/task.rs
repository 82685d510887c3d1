//! Meeting one job's needs, a replicate at a time, and storing what comes of that.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::job::{Job, Lack, Need};
use super::keys::summed_targets;
use super::replicate::Replicate;
use crate::base::console;
use crate::base::error::{Error, Result, failure};
use crate::base::message::option;
use crate::estimator::user::{Dependencies, Inputs};
use crate::estimator::{Estimate, Target};
use crate::simulation::store::{Log, Notes, Record, Shard, Store, Sums, estimate};

/// A job with its log open.
pub(super) struct Task<'a> {
    pub(super) job: Job<'a>,
    log: Mutex<Log>,
    lack: Lack<'a>,
    /// What each of the run's replicates needs, in their order.
    pub(super) needs: Vec<Need>,
    pub(super) was_damaged: bool,
    /// How many stored estimates could not be read, and whether any stored fit has been replaced.
    lost: AtomicUsize,
    has_replaced: AtomicBool,
}

impl<'a> Task<'a> {
    pub(super) fn new(job: Job<'a>, store: &Store, retry_failed: bool) -> Result<Self> {
        let mut log = store.log(&job.entry.key)?;
        // Results that hold take on what is now known of their code, and what is now unwatched.
        let known = job.fit_code().map(|(owner, inputs)| (owner.to_owned(), inputs.dependencies()));
        let dependencies = new_to(&log, known.collect());
        if !log.is_empty() && !dependencies.is_empty() {
            log.note(Notes { dependencies, ..Notes::default() })?;
        }
        let needs = job.needs(&mut log, retry_failed)?;
        let lack =
            Lack::of(job, &log, retry_failed, needs.iter().any(|&need| job.is_new_fit(need)));
        let (lost, has_replaced) = Default::default();
        Ok(Self {
            job,
            lack,
            needs,
            was_damaged: log.damaged,
            log: Mutex::new(log),
            lost,
            has_replaced,
        })
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Refuses to go on if the generator does not give again the data of a fit that is to be kept.
    pub(super) fn check_data(&self, replicate: &Replicate<'_>, need: Need) -> Result<()> {
        if self.job.cell.design.generator.is_none() || need == Need::Fit {
            return Ok(());
        }
        let (name, number) = (&self.job.plan.setting.name, replicate.number);
        let Some(stored) = self.log().record(number)?.and_then(|record| record.data) else {
            return Ok(());
        };
        let problem = match replicate.generator() {
            Ok(now) if now.truth.checksum().is_some_and(|own| own.agrees_with(stored)) => {
                return Ok(());
            }
            Ok(_) => "gives other data".to_owned(),
            Err(_) if console::cancelled() => return Err(Error::Cancelled),
            Err(problem) => format!("fails ({problem})"),
        };
        Err(failure!(
            "{name}: for replicate {number} the generator now {problem}, so its stored fits cannot be compared with new ones. Have it draw every random number from `seed`, and then use {}",
            option("fresh")
        ))
    }

    /// Fits and scores as far as is needed, and stores the record. Returns the size of any estimate that it stored.
    pub(super) fn meet(&self, replicate: &mut Replicate<'_>, need: Need) -> Result<Option<u64>> {
        let (job, number) = (self.job, replicate.number);
        let earlier = self.log().record(number)?;
        let has_earlier = earlier.is_some();
        let stored = match earlier.as_ref().filter(|_| need == Need::Scores) {
            // The log stays locked, so that two threads do not count on the same free memory.
            Some(record) => self.log().estimate(record)?,
            _ => None,
        };
        let need = if need == Need::Scores && stored.is_none() {
            self.lost.fetch_add(1, Ordering::Relaxed);
            Need::Estimate
        } else {
            need
        };
        let (mut record, estimate, is_new_fit) = match (earlier, stored) {
            (Some(record), Some(estimate)) => (record, Some(estimate), false),
            (earlier, _) => match (replicate.fit(job.place.1), earlier) {
                ((_, Some(own)), Some(record)) if !job.is_new_fit(need) => {
                    (record, Some(own), false)
                }
                ((record, estimate), _) => (record, estimate, true),
            },
        };
        let (mut errors, mut notes) = (Vec::new(), Notes { is_new_fit, ..Notes::default() });
        let mut has_used_code = Vec::from_iter(job.fit_code().filter(|_| is_new_fit));
        if let Some(estimate) = &estimate {
            let (metrics, keys): (Vec<_>, Vec<_>) = self.lack.metrics(&record).into_iter().unzip();
            for ((metric, &key), scored) in
                metrics.iter().zip(&keys).zip(replicate.score(job.place.1, estimate, &metrics))
            {
                if metric.is_bias() {
                    errors.push((
                        key.clone(),
                        postcard::to_stdvec(&scored.errors).unwrap_or_default(),
                    ));
                } else {
                    record.scores.insert(key.clone(), scored);
                }
            }
            has_used_code
                .extend(job.metric_code().filter(|(key, _)| keys.iter().any(|own| own == key)));
            notes.sums = self.sums(number, estimate, is_new_fit);
        }
        // An interrupted fit is not a failed one.
        if console::cancelled() {
            return Err(Error::Cancelled);
        }
        notes.dependencies = self.dependencies(&has_used_code, &mut record)?;
        let keeps = job.contender.keeps_estimates && need != Need::Scores;
        let encoded = estimate.filter(|_| keeps).map(|own| estimate::encode(&own));

        let mut log = self.log();
        let pointer = encoded.map(|bytes| log.estimates.append(&bytes)).transpose()?;
        record.estimate = pointer.or(record.estimate);
        for (key, bytes) in errors {
            record.errors.insert(key, log.errors.append(&bytes)?);
        }
        notes.dependencies = new_to(&log, notes.dependencies);
        self.has_replaced.fetch_or(is_new_fit && has_earlier, Ordering::Relaxed);
        log.append(number, &record, notes).map(|()| pointer.map(|own| own.bytes()))
    }

    /// The estimate's networks, for the sums that lack them.
    fn sums(
        &self,
        replicate: usize,
        estimate: &Estimate,
        is_new_fit: bool,
    ) -> BTreeMap<Target, Sums> {
        let targets = match is_new_fit {
            true => summed_targets(self.job.cell, &self.job.entry.targets).collect(),
            false => self.job.unsummed(&self.log(), replicate),
        };
        let sums = targets.into_iter().map(|target| {
            let each = target.networks(self.job.cell.design.study.len());
            let networks: Option<Vec<_>> =
                each.map(|own| estimate.target(target, own)?.ok()).collect();
            let networks = Vec::from_iter(networks.iter().flatten().map(|network| &**network));
            (target, Sums::single(replicate, &networks))
        });
        sums.collect()
    }

    /// What the user's code depends on. A result is refused if one of its inputs has changed meanwhile, and a
    /// file that the code may itself be writing only makes the result provisional.
    fn dependencies(
        &self,
        code: &[(&str, &Inputs)],
        record: &mut Record,
    ) -> Result<BTreeMap<String, Dependencies>> {
        let changes = code.iter().filter_map(|(_, inputs)| inputs.change());
        if let Some(change) = changes.max_by_key(|change| change.is_input) {
            let (name, label) = (change.name, &self.job.entry.label);
            if change.is_input {
                return Err(failure!(
                    "{name} changed during the run, so the results of {label} would be a mix of two versions. None from after the change is kept. Run the command again"
                ));
            }
            let note = format!(
                "{name} changed during the run, so the results may be mixed and will be computed again. If it has no effect on them, list it under `unwatched`"
            );
            record.message =
                format!("{note}. {}", record.message).trim_end_matches(['.', ' ']).to_owned();
            record.provisional = true;
        }
        Ok(code
            .iter()
            .map(|(owner, inputs)| ((*owner).to_owned(), inputs.dependencies()))
            .collect())
    }

    /// Finds what is needed after a pass over the replicates. Returns how many stored estimates were lost in it.
    pub(super) fn look_again(&mut self) -> Result<usize> {
        let log = self.log.get_mut().unwrap_or_else(PoisonError::into_inner);
        if std::mem::take(self.has_replaced.get_mut()) {
            self.needs = self.job.needs(log, false)?;
            self.lack = Lack::of(self.job, log, false, false);
        } else {
            self.needs.fill(Need::Nothing);
        }
        Ok(std::mem::take(self.lost.get_mut()))
    }

    /// The files of the code that the log's results depend on.
    pub(super) fn files_to_archive(&self) -> Vec<PathBuf> {
        let (log, code) = (self.log(), self.job.fit_code().chain(self.job.metric_code()));
        code.flat_map(|(owner, inputs)| inputs.archived(log.notes.dependencies.get(owner)))
            .collect()
    }

    /// Works out the biases, unless this is a shard, and leaves the log whole on the disk.
    pub(super) fn close(self) -> Result<()> {
        let (mut log, run) = (self.log(), &self.job.plan.manifest);
        if run.shard == Shard::WHOLE {
            log.settle_biases(self.job.bias_keys(), run.replicates)?;
        }
        log.flush()
    }
}

/// Those dependencies that a log lacks, or has with a fingerprint where they have none, or the other way round.
fn new_to(
    log: &Log,
    mut by_owner: BTreeMap<String, Dependencies>,
) -> BTreeMap<String, Dependencies> {
    by_owner.retain(|owner, dependencies| {
        let Some(known) = log.notes.dependencies.get(owner) else { return true };
        dependencies.retain(|dependency, now| {
            known.get(dependency).is_none_or(|then| then.is_empty() != now.is_empty())
        });
        !dependencies.is_empty()
    });
    by_owner
}
