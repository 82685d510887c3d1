//! Before any fit: which stored results still hold, and whether the disk can take the rest.

use std::collections::BTreeSet;

use serde_json::json;

use super::disk::Forecast;
use super::job::{Job, Need};
use super::{Plan, adopt};
use crate::error::{Result, input};
use crate::external::UNKNOWN;
use crate::io::console;
use crate::io::message::{message, option};
use crate::simulation::store::{Log, Outline, Store};

/// What is to be done with a log whose fits cannot be used.
enum Disposal {
    Remove,
    /// It is kept under this name, in case the change is undone.
    SetAside(String),
}

/// Leaves under each of the plan's keys only results that hold. Nothing is discarded if the run is refused.
pub(super) fn review(plan: &Plan, store: &Store, retry_failed: bool) -> Result<Forecast> {
    let (older, name) = (store.older(), &plan.setting.name);
    let (mut seen, mut notices, mut doubts) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    let (mut forecast, mut changes) = (Forecast::new(plan), Vec::new());
    for job in plan.jobs().filter(|job| seen.insert(&job.entry.key)) {
        let (key, label) = (&job.entry.key, &job.entry.label);
        let mut log = store.log(key)?;
        if log.is_empty()
            && job.contender.inputs().is_some()
            && store.set_aside_from(key).is_empty()
        {
            adopt::from_elsewhere(job, store, older.as_ref())?;
            log = store.log(key)?;
        }
        let (reason, mut restored) = (job.why_stale(&log), None);
        let mut disposal = match job.is_unprovable(&mut log)? {
            true => Some(Disposal::Remove),
            false => reason.is_some().then(|| disposal_of(&log, key)),
        };
        if disposal.is_some() {
            log = Log::none();
        }
        if let Some((aside, fuller)) = fuller_version(job, store, log.replicates().len())? {
            (restored, log) = (Some(aside), fuller);
            disposal.get_or_insert(Disposal::Remove);
        }
        if let Some(reason) = reason.filter(|_| restored.is_none()) {
            notices.insert(format!("{name}: {label} is fitted again, because {reason}"));
        }
        job.stale_scores(&log).into_iter().for_each(|score| log.forget_score(score));
        let needs = job.needs(&mut log, retry_failed)?;
        if job.contender.is_from_ended_session()
            && needs.iter().any(|need| matches!(need, Need::Estimate | Need::Fit))
        {
            return Err(input!(
                "{name}: {label} was a function of a Python or R session, and the results hold no estimate of it for some of these replicates. Run it from a session again, put it in a file, or leave it out"
            ));
        }
        doubts
            .extend(doubt(job, &mut log, &needs)?.map(|doubt| format!("{name}: {label} {doubt}")));
        forecast.add(job, &needs);
        changes.push((key, disposal, restored));
    }
    forecast.check(store)?;
    notices.iter().for_each(|notice| console::notify(notice));
    doubts.iter().for_each(|doubt| console::warn(message!("{}, use {}", doubt, option("fresh"))));
    for (key, disposal, restored) in changes {
        match disposal {
            Some(Disposal::Remove) => store.remove(key)?,
            Some(Disposal::SetAside(aside)) => store.rename(key, &aside)?,
            None => {}
        }
        restored.map_or(Ok(()), |aside| store.rename(&aside, key))?;
    }
    Ok(forecast)
}

/// Why the fits that are kept may not be those that the code would give now, and when to discard them.
fn doubt(job: Job<'_>, log: &mut Log, needs: &[Need]) -> Result<Option<String>> {
    for (owner, inputs) in job.fit_code() {
        let stored = log.notes.dependencies.get(owner);
        if let Some(package) = stored.and_then(|own| inputs.lost_package(own)) {
            return Ok(Some(format!(
                "has fits that used {package}, which is not installed here. To fit without it"
            )));
        }
    }
    let each = job.plan.manifest.wanted().zip(needs).filter(|_| job.contender.inputs().is_some());
    for (replicate, _) in each.filter(|(_, need)| **need == Need::Nothing) {
        if log.record(replicate)?.is_some_and(|record| record.is_carried_over) {
            let doubt = "has fits from an earlier release, which did not record the data files and packages that it used. If any of those has changed since";
            return Ok(Some(doubt.to_owned()));
        }
    }
    Ok(None)
}

fn disposal_of(log: &Log, key: &str) -> Disposal {
    let dependencies = &log.notes.dependencies;
    if dependencies.values().flat_map(|used| used.values()).any(|own| own == UNKNOWN) {
        return Disposal::Remove;
    }
    let id = Outline::of(&json!(format!("{dependencies:?}"))).fingerprint();
    Disposal::SetAside(format!("{key}-{id}"))
}

/// A log that was set aside and holds again, with its name, if it has more fits than the `present` number.
fn fuller_version(job: Job<'_>, store: &Store, present: usize) -> Result<Option<(String, Log)>> {
    if job.fit_code().next().is_none() || present >= job.plan.manifest.wanted().count() {
        return Ok(None);
    }
    for name in store.set_aside_from(&job.entry.key) {
        let mut log = store.log(&name)?;
        let is_fuller = log.replicates().len() > present;
        if is_fuller && job.why_stale(&log).is_none() && !job.is_unprovable(&mut log)? {
            return Ok(Some((name, log)));
        }
    }
    Ok(None)
}

impl Plan {
    /// Whether a store holds all of this plan's results, and they still hold.
    pub(crate) fn is_done_in(&self, store: &Store) -> bool {
        let is_done = |job: Job<'_>| -> Result<bool> {
            let mut log = store.log(&job.entry.key)?;
            Ok(job.why_stale(&log).is_none()
                && job.stale_scores(&log).is_empty()
                && !job.is_unprovable(&mut log)?
                && job.needs(&mut log, false)?.iter().all(|need| *need == Need::Nothing))
        };
        self.jobs().all(|job| is_done(job).unwrap_or(false))
    }
}
