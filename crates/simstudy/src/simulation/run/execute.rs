//! Filling the store, one cell at a time so that memory does not grow with a sweep.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use rayon::prelude::*;

use super::disk::Forecast;
use super::needs::Need;
use super::replicate::Replicate;
use super::review::Review;
use super::task::Task;
use super::{Plan, Policy, Purpose, Workbench};
use crate::base::console::{self, Progress};
use crate::base::error::{Result, failure};
use crate::base::text::{counted, some_of};
use crate::estimator::Registry;
use crate::simulation::store::{Shard, Store, archive};

/// What the cells that are complete have come to.
#[derive(Default)]
struct Tally {
    computed: usize,
    reused: usize,
    /// How many of the reused fits got a new score from their stored estimates.
    rescored: usize,
    is_damaged: bool,
    /// The files of the user's code, for the archive.
    code: BTreeSet<PathBuf>,
}

struct Execution<'a> {
    plan: &'a Plan,
    store: &'a Store,
    policy: Policy,
    forecast: Mutex<Forecast>,
    bar: Progress,
}

/// Computes what the store lacks of a plan, archives the setting, and tells the user what was done.
pub(crate) fn execute(
    plan: &mut Plan,
    store: &Store,
    policy: Policy,
    registry: &Registry,
) -> Result<()> {
    let started = Instant::now();
    let name = plan.setting.name.clone();
    let earlier = store.latest()?.filter(|_| !policy.fresh);
    let changes = earlier.map(|run| run.changes_to(&plan.manifest)).unwrap_or_default();
    if !changes.is_empty() {
        console::tell(&format!("{name}: changed since its last run here ({})", some_of(&changes)));
    }
    let mut review = Review::new(plan, store, policy)?;
    // What an earlier run found of the generator serves only a run that computes nothing.
    if plan.recalls_generator && review.has_work {
        let recalled = std::mem::replace(plan, plan.surveyed_anew(registry)?);
        if !plan.manifest.keys().eq(recalled.manifest.keys()) {
            review = Review::new(plan, store, policy)?;
        }
    }
    let forecast = Mutex::new(review.apply(plan)?);
    store.begin(&plan.manifest)?;

    let cells = plan.setting.cells.len();
    let bar = Progress::new(&name, plan.manifest.wanted().count() * cells);
    let execution = Execution { plan, store, policy, forecast, bar };
    let mut tally = Tally::default();
    (0..cells).try_for_each(|cell| execution.complete(cell, &mut tally))?;
    drop(execution);
    if tally.is_damaged {
        console::warn(format!(
            "{name}: some stored results were cut short or damaged, and were computed again"
        ));
    }
    let inputs = Vec::from_iter(plan.methods[0].iter().map(|method| method.inputs()));
    archive::write(&plan.setting, &plan.manifest, &inputs, &tally.code, store, policy.overwrite)?;

    let rescored = match tally.rescored {
        0 => String::new(),
        count => format!(" ({count} of them scored from their stored estimates)"),
    };
    console::tell(&format!(
        "{name}: {} computed, {} reused{rescored}, in {:.1} s",
        counted(tally.computed, "fit"),
        tally.reused,
        started.elapsed().as_secs_f64()
    ));
    Ok(())
}

impl Execution<'_> {
    /// Works in rounds. Two labels for one method share a log, so the second waits for the next round. A job that
    /// has replaced a fit has one more round, to make up the sums and the biases that this voided.
    fn complete(&self, cell: usize, tally: &mut Tally) -> Result<()> {
        let run = &self.plan.manifest;
        let mut waiting = Vec::from_iter(self.plan.jobs_of(cell));
        let mut repeated = BTreeSet::new();
        let mut is_first_round = true;
        while !waiting.is_empty() {
            let mut tasks: Vec<Task> = Vec::new();
            for job in std::mem::take(&mut waiting) {
                if tasks.iter().any(|task| task.job.entry.key == job.entry.key) {
                    waiting.push(job);
                } else {
                    let retry_failed = self.policy.retry_failed && is_first_round;
                    tasks.push(Task::new(job, self.store, retry_failed)?);
                }
            }
            self.meet_needs(cell, &tasks, is_first_round)?;
            for task in &tasks {
                let state = task.state();
                tally.computed += state.fitted;
                if is_first_round {
                    tally.reused += task.needs.by_replicate.len() - state.fitted;
                    tally.rescored += state.rescored;
                }
                tally.is_damaged |= state.log.is_damaged;
                for code in task.job.code() {
                    let stored = state.log.notes.dependencies.get(code.name_in_log);
                    tally.code.extend(code.inputs.archived(stored));
                }
                if state.has_replaced && repeated.insert(task.job.method_index) {
                    waiting.push(task.job);
                }
            }
            tasks.par_iter().try_for_each(|task| {
                let mut state = task.state();
                let is_done = waiting.iter().all(|job| job.method_index != task.job.method_index);
                if run.shard == Shard::WHOLE && is_done {
                    let keys = run.biases.iter().map(|name| &task.job.entry.scores[name]);
                    state.log.settle_biases(keys, run.replicates)?;
                }
                state.log.flush()
            })?;
            is_first_round = false;
        }
        self.plan.jobs_of(cell).try_for_each(|job| self.store.unpark(&job.entry.key))
    }

    fn meet_needs(&self, cell: usize, tasks: &[Task<'_>], is_first_round: bool) -> Result<()> {
        // A check draws every replicate again, even for the fits that a method's `version` keeps.
        let generator = self.plan.setting.cells[cell].design.generating_function();
        let draws_all = is_first_round
            && self.policy.purpose == Purpose::Check
            && generator.is_some_and(|function| !function.inputs.has_version);
        let advance = |steps| self.bar.advance(if is_first_round { steps } else { 0 });
        let mut due = Vec::from_iter(self.plan.manifest.wanted().enumerate());
        let wanted = due.len();
        due.retain(|&(place, _)| {
            draws_all || tasks.iter().any(|task| task.needs.by_replicate[place] != Need::Nothing)
        });
        advance(wanted - due.len());
        if due.is_empty() {
            return Ok(());
        }
        let workbench = Workbench::new(self.plan, cell);
        share_out(&due, |&(place, number)| {
            let mut replicate = workbench.replicate(number);
            self.check_one_truth(cell, &replicate)?;
            let needs = tasks.iter().map(|task| (task, task.needs.by_replicate[place]));
            needs.clone().try_for_each(|(task, need)| task.check_data(&replicate, need))?;
            for (task, need) in needs.filter(|(_, need)| *need != Need::Nothing) {
                if let Some(bytes) = task.meet(&mut replicate, need)? {
                    let mut forecast = self.forecast.lock().unwrap_or_else(PoisonError::into_inner);
                    forecast.note_stored(task.job, bytes, self.store)?;
                }
            }
            advance(1);
            Ok(())
        })
    }

    /// Refuses a bias if the generator's truth, which seemed constant, proves not to be.
    fn check_one_truth(&self, cell: usize, replicate: &Replicate<'_>) -> Result<()> {
        let run = &self.plan.manifest;
        if !run.biases.is_empty()
            && let Some(facts) = &run.cells[cell].generated
            && let Some(first) = facts.constant_truth
            && let Ok(Some(now)) = replicate.generator().map(|drawn| drawn.truth.truth_checksum())
            && !now.agrees_with(first)
        {
            return Err(failure!(
                "{}: bias and variance are taken across the replicates of one truth, and the generator gives replicate {} another. Use a distance instead",
                run.setting,
                replicate.number
            ));
        }
        Ok(())
    }
}

/// Each thread takes the next item until none is left or one fails.
///
/// With `par_iter`, a thread that waits inside a large fit would steal a whole other replicate.
/// That would spoil the timings, and could deadlock on a null distribution that it is itself drawing.
fn share_out<T: Sync>(items: &[T], work: impl Fn(&T) -> Result<()> + Sync) -> Result<()> {
    let next = AtomicUsize::new(0);
    let outcomes = rayon::broadcast(|_| {
        while let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed)) {
            work(item).inspect_err(|_| next.store(items.len(), Ordering::Relaxed))?;
        }
        Ok(())
    });
    outcomes.into_iter().collect()
}
