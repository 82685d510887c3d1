//! Computing the replicates that the store lacks, in parallel.

mod contender;
mod edge_rules;
mod footprint;
mod plan;
mod provenance;
mod replicate;
mod suitability;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

pub(crate) use edge_rules::NullCache;
pub(crate) use plan::Plan;
pub(crate) use replicate::Workbench;

use crate::error::{Error, Result, failure};
use crate::external::Watched;
use crate::io::console;
use crate::simulation::setting::SweepCell;
use crate::simulation::store::{Batch, Log, Store};

/// How many fits a run computed, and how many it found stored.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) computed: usize,
    pub(crate) reused: usize,
}

/// Fills the store, one cell at a time so that memory does not grow with a sweep.
pub(crate) fn execute(plan: &Plan, store: &Store, retry_failed: bool) -> Result<Tally> {
    let wanted: Vec<usize> = plan.manifest.wanted().collect();
    let bar = console::Progress::new(&plan.setting.name, wanted.len() * plan.setting.cells.len());
    let (nulls, mut tally) = (NullCache::default(), Tally::default());
    let mut damaged = false;
    for (cell, entry) in plan.manifest.cells.iter().enumerate() {
        let mut logs = Vec::new();
        for (method, stored) in entry.methods.iter().enumerate() {
            // Two labels for the same method and options share a log, and one computation.
            if entry.methods[..method].iter().any(|earlier| earlier.key == stored.key) {
                continue;
            }
            let mut log = store.log(&stored.key).load()?;
            damaged |= log.damaged;
            log.forget_if_provisional();
            if retry_failed {
                log.forget_failures();
            }
            let missing: Vec<bool> =
                wanted.iter().map(|r| !log.batch.records.contains_key(r)).collect();
            let count = missing.iter().filter(|&&missing| missing).count();
            tally.computed += count;
            tally.reused += wanted.len() - count;
            logs.push(Pending { method, key: &stored.key, missing, log: Mutex::new(log) });
        }
        let todo: Vec<usize> =
            (0..wanted.len()).filter(|&i| logs.iter().any(|pending| pending.missing[i])).collect();
        bar.advance(wanted.len() - todo.len());
        if !todo.is_empty() {
            let workbench = Workbench::new(plan, cell, &nulls);
            let SweepCell { design, metrics, .. } = &plan.setting.cells[cell];
            let functions = design.generating_function().into_iter().chain(metrics);
            let shared: Vec<&Watched> = functions.map(|function| &function.watched).collect();
            share_out(&todo, |&i| {
                let mut replicate = workbench.replicate(wanted[i]);
                for pending in logs.iter().filter(|pending| pending.missing[i]) {
                    let batch = replicate.attempt(pending.method);
                    // An interrupted fit is not a failed one.
                    if console::cancelled() {
                        return Err(Error::Cancelled);
                    }
                    let code = plan.methods[cell][pending.method].estimator.user_code();
                    let own = code.map(|code| code.watched());
                    let watched = own.into_iter().chain(shared.iter().copied());
                    let label = &entry.methods[pending.method].label;
                    pending.store(unless_edited(batch, watched, label)?)?;
                }
                bar.advance(1);
                Ok(())
            })?;
        }
        logs.into_par_iter().try_for_each(|pending| {
            pending.log.into_inner().unwrap_or_else(PoisonError::into_inner).close()
        })?;
    }
    drop(bar);
    if damaged {
        console::warn(format!(
            "{}: some stored results were cut short or damaged, and were computed again",
            plan.setting.name
        ));
    }
    Ok(tally)
}

/// A fit is stored under its files' fingerprints, so it is refused if those no longer hold. A file
/// that the command may itself be writing only makes the fit provisional.
fn unless_edited<'a>(
    mut batch: Batch,
    watched: impl Iterator<Item = &'a Watched>,
    label: &str,
) -> Result<Batch> {
    let change = watched.filter_map(Watched::change).max_by_key(|change| change.is_input);
    let Some(change) = change else { return Ok(batch) };
    let name = change.name;
    if change.is_input {
        return Err(failure!(
            "{name} changed during the run, so the results of {label} would be a mix of two versions. None from after the change is kept. Run the command again"
        ));
    }
    for record in batch.records.values_mut() {
        let note = format!(
            "{name} changed during the run, so the results may be mixed and will be computed again. If it has no effect on them, list it under `unwatched`"
        );
        record.message =
            format!("{note}. {}", record.message).trim_end_matches(['.', ' ']).to_owned();
        record.provisional = true;
    }
    Ok(batch)
}

/// A method's log, and which of the wanted replicates it lacks.
struct Pending<'a> {
    method: usize,
    key: &'a str,
    missing: Vec<bool>,
    log: Mutex<Log>,
}

impl Pending<'_> {
    fn store(&self, batch: Batch) -> Result<()> {
        let frame = Log::frame(self.key, &batch)?;
        self.log.lock().unwrap_or_else(PoisonError::into_inner).append(batch, &frame)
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
