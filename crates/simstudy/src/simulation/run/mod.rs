//! Computing the fits and the scores that the store lacks, in parallel.

mod adopt;
mod contender;
mod disk;
mod drift;
mod edge_rules;
mod footprint;
mod job;
mod keys;
mod likeness;
mod plan;
mod provenance;
mod replay;
mod replicate;
mod review;
mod spot_check;
mod suitability;
mod task;
mod unread;
mod verify;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

pub(crate) use drift::changes_since;
pub(crate) use edge_rules::NullCache;
pub(crate) use plan::Plan;
pub(crate) use replay::Replay;
pub(crate) use replicate::Workbench;

use crate::base::console;
use crate::base::error::{Result, failure};
use crate::estimator::Registry;
use crate::simulation::store::Store;
use crate::simulation::store::archive;
use disk::Forecast;
use job::Need;
use review::Review;
use task::Task;

/// What a run is for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Run,
    /// A check computes all of the user's code again, unless that has a `version`.
    Check,
}

/// What a run may do with what is stored.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Policy {
    pub(crate) purpose: Purpose,
    pub(crate) fresh: bool,
    pub(crate) retry_failed: bool,
    pub(crate) overwrite: bool,
}

/// How many fits a run computed, and how many it found stored.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) computed: usize,
    pub(crate) reused: usize,
    /// How many of the reused fits got a new score from their stored estimates.
    pub(crate) scored: usize,
}

struct Execution<'a> {
    plan: &'a Plan,
    store: &'a Store,
    policy: Policy,
    forecast: Forecast,
    nulls: NullCache,
    bar: console::Progress,
    tally: Tally,
    is_damaged: bool,
    /// The files of the user's code, for the archive.
    code: BTreeSet<PathBuf>,
}

/// Fills the store, one cell at a time so that memory does not grow with a sweep, and archives the setting.
pub(crate) fn execute(
    plan: &mut Plan,
    store: &Store,
    policy: Policy,
    registry: &Registry,
) -> Result<Tally> {
    let mut review = Review::new(plan, store, policy)?;
    // What an earlier run found of the generator serves only a run that computes nothing.
    if plan.recalls_generator && review.has_work {
        let recalled = std::mem::replace(plan, plan.surveyed_anew(registry)?);
        if !plan.manifest.keys().eq(recalled.manifest.keys()) {
            review = Review::new(plan, store, policy)?;
        }
    }
    let plan = &*plan;
    let forecast = review.apply(plan, store)?;
    store.begin(&plan.manifest)?;
    let steps = plan.manifest.wanted().count() * plan.setting.cells.len();
    let mut execution = Execution {
        plan,
        store,
        policy,
        forecast,
        nulls: NullCache::default(),
        bar: console::Progress::new(&plan.setting.name, steps),
        tally: Tally::default(),
        is_damaged: false,
        code: BTreeSet::new(),
    };
    (0..plan.setting.cells.len()).try_for_each(|cell| execution.complete(cell))?;
    let Execution { bar, tally, is_damaged, code, .. } = execution;
    drop(bar);
    if is_damaged {
        console::warn(format!(
            "{}: some stored results were cut short or damaged, and were computed again",
            plan.setting.name
        ));
    }
    let inputs = Vec::from_iter(plan.methods[0].iter().map(|method| method.inputs()));
    archive::write(&plan.setting, &plan.manifest, &inputs, &code, store, policy.overwrite)?;
    Ok(tally)
}

impl Execution<'_> {
    fn complete(&mut self, cell: usize) -> Result<()> {
        let mut left = Vec::from_iter(self.plan.jobs_of(cell));
        let mut is_first = true;
        // Two labels for one method share a log and its fits, so they take turns.
        while !left.is_empty() {
            let (mut keys, now) = (BTreeSet::new(), std::mem::take(&mut left));
            let (now, later): (Vec<_>, _) =
                now.into_iter().partition(|job| keys.insert(&job.entry.key));
            let retries = self.policy.retry_failed && is_first;
            let tasks = now.into_iter().map(|job| Task::new(job, self.store, retries));
            self.fill(cell, tasks.collect::<Result<_>>()?, is_first)?;
            (left, is_first) = (later, false);
        }
        self.plan.jobs_of(cell).try_for_each(|job| self.store.unpark(&job.entry.key))
    }

    /// `is_counted` is false for the tasks whose fits others have counted.
    fn fill(&mut self, cell: usize, mut tasks: Vec<Task<'_>>, is_counted: bool) -> Result<()> {
        let wanted = Vec::from_iter(self.plan.manifest.wanted());
        for (task, &need) in
            tasks.iter().flat_map(|task| task.needs.iter().map(move |need| (task, need)))
        {
            let is_computed = matches!(need, Need::Estimate | Need::Fit);
            self.tally.computed += usize::from(is_computed);
            self.tally.reused += usize::from(is_counted && !is_computed);
            self.tally.scored += usize::from(is_counted && need == Need::Scores);
            self.is_damaged |= task.was_damaged;
        }
        // A check draws every replicate again, even for the fits that a method's `version` keeps.
        let generator = self.plan.setting.cells[cell].design.generating_function();
        let draws_all = self.policy.purpose == Purpose::Check
            && generator.is_some_and(|code| !code.inputs.has_version);
        // A stored estimate that proves damaged is fitted anew, which can void sums and biases. So look twice.
        for pass in 0..2 {
            let is_needed = |&i: &usize| {
                draws_all && pass == 0 || tasks.iter().any(|task| task.needs[i] != Need::Nothing)
            };
            let todo = Vec::from_iter((0..wanted.len()).filter(is_needed));
            let advance =
                |steps: usize| self.bar.advance(if is_counted && pass == 0 { steps } else { 0 });
            advance(wanted.len() - todo.len());
            if todo.is_empty() {
                break;
            }
            let workbench = Workbench::new(self.plan, cell, &self.nulls);
            share_out(&todo, |&i| {
                let mut replicate = workbench.replicate(wanted[i]);
                self.check_one_truth(cell, &replicate)?;
                tasks.iter().try_for_each(|task| task.check_data(&replicate, task.needs[i]))?;
                for task in tasks.iter().filter(|task| task.needs[i] != Need::Nothing) {
                    let stored = task.meet(&mut replicate, task.needs[i])?;
                    stored.map_or(Ok(()), |bytes| {
                        self.forecast.correct(task.job, bytes, self.store)
                    })?;
                }
                advance(1);
                Ok(())
            })?;
            for task in &mut tasks {
                let lost = task.look_again()?;
                (self.tally.computed, self.tally.reused) =
                    (self.tally.computed + lost, self.tally.reused.saturating_sub(lost));
                self.tally.scored = self.tally.scored.saturating_sub(lost);
                self.is_damaged |= lost > 0;
            }
        }
        self.code.extend(tasks.iter().flat_map(Task::files_to_archive));
        tasks.into_par_iter().try_for_each(Task::close)
    }

    /// Refuses a bias if the generator's truth, which seemed constant, proves not to be.
    fn check_one_truth(&self, cell: usize, replicate: &replicate::Replicate<'_>) -> Result<()> {
        let run = &self.plan.manifest;
        let first = run.cells[cell].generated.as_ref().and_then(|facts| facts.constant_truth);
        let now = replicate.generator().ok().and_then(|drawn| drawn.truth.truth_checksum());
        if run.biases.is_empty() || first.zip(now).is_none_or(|(first, now)| now.agrees_with(first))
        {
            return Ok(());
        }
        let (name, number) = (&run.setting, replicate.number);
        Err(failure!(
            "{name}: bias and variance are taken across the replicates of one truth, and the generator gives replicate {number} another. Use a distance instead"
        ))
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
