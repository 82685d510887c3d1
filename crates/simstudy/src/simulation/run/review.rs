//! Before any fit: what becomes of each stored log, and whether the rest can be computed here.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::disk::Forecast;
use super::harness::Harness;
use super::job::{Job, Role};
use super::needs::Needs;
use super::probe::{self, Cause, Objection, Probe};
use super::spot_check::SpotChecks;
use super::{Plan, Workbench};
use crate::base::console;
use crate::base::error::{Error, Result, failure, input};
use crate::estimator::EdgeRule;
use crate::simulation::store::migrate::Adoption;
use crate::simulation::store::{Ledger, Log, Store};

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

/// What becomes of the log under one key.
#[derive(Default)]
struct Fate {
    is_set_aside: bool,
    /// Whether a check computes the fits again, although they hold.
    is_parked: bool,
    /// The name of a log that was set aside, holds again, and takes this one's place.
    restored: Option<String>,
    /// The keys of the scores that are computed again.
    void_scores: Vec<String>,
    is_unverified: bool,
}

/// What a run will do to the store. No result is taken out of use until the review is applied.
pub(super) struct Review<'a> {
    store: &'a Store,
    policy: Policy,
    spot_checks: SpotChecks,
    fates: BTreeMap<String, Fate>,
    notices: BTreeSet<String>,
    warnings: BTreeSet<String>,
    forecast: Forecast,
    /// Whether anything is to be computed.
    pub(super) has_work: bool,
}

impl<'a> Review<'a> {
    pub(super) fn new(plan: &Plan, store: &'a Store, policy: Policy) -> Result<Self> {
        let asides = store.asides();
        let mut review = Self {
            store,
            policy,
            spot_checks: SpotChecks::new(Ledger::read(store)),
            fates: BTreeMap::new(),
            notices: BTreeSet::new(),
            warnings: BTreeSet::new(),
            forecast: Forecast::new(plan),
            has_work: false,
        };
        if !policy.fresh {
            take_over_earlier_fits(plan, store, &review.spot_checks.ledger, &asides)?;
            review.spot_checks.make(plan, store)?;
        }
        let jobs_by_log = plan.jobs().into_group_map_by(|job| &job.entry.key);
        for job in plan.distinct_jobs() {
            let key = &job.entry.key;
            let mut fate = Fate::default();
            let mut log = Log::default();
            if !policy.fresh {
                let asides = asides.get(key).map_or(&[][..], Vec::as_slice);
                log = review.judge_fits(job, asides, &mut fate)?;
                for &sharer in &jobs_by_log[key] {
                    review.judge_scores(sharer, &log, &mut fate)?;
                }
            }
            // A spot check that was interrupted shows nothing.
            if console::cancelled() {
                return Err(Error::Cancelled);
            }
            let needs = Needs::find(job, &mut log, policy.retry_failed, &fate.void_scores)?;
            if !needs.is_empty() {
                review.check_can_compute(job, &needs, &fate)?;
                review.has_work = true;
            }
            review.forecast.add(job, &needs.by_replicate);
            review.fates.insert(key.clone(), fate);
        }
        review.forecast.check(store).map_err(Error::Input)?;
        Ok(review)
    }

    /// Decides what becomes of a job's fits, and returns the log that it will then have. `asides` are its earlier logs.
    fn judge_fits(&mut self, job: Job<'_>, asides: &[String], fate: &mut Fate) -> Result<Log> {
        let mut log = self.store.log(&job.entry.key)?;
        let by_spot_check = self.spot_checks.objection_to_fits(job).filter(|_| !log.is_empty());
        let objection = probe::by_key(job, &mut log)?.or(by_spot_check);
        let cause = objection.as_ref().map(|(_, cause)| cause);
        let is_spot_checked = job.fit_code().any(|code| !code.inputs.has_version);
        fate.is_set_aside = cause.is_some_and(Cause::voids_results);
        if self.policy.purpose == Purpose::Check {
            let has_version = job.contender.inputs().is_some_and(|inputs| inputs.has_version);
            fate.is_parked = is_spot_checked && !has_version && !fate.is_set_aside;
        } else if is_spot_checked
            && (log.is_empty() || matches!(cause, Some(Cause::Changed(_))))
            && let Some(name) = self.aside_that_holds(job, asides)?
        {
            return self.store.log(fate.restored.insert(name));
        }
        self.report(job, objection, fate)?;
        Ok(if fate.is_set_aside || fate.is_parked { Log::default() } else { log })
    }

    /// The latest of the logs that were set aside which passes a spot check now, as after a change is undone.
    fn aside_that_holds(&self, job: Job<'_>, asides: &[String]) -> Result<Option<String>> {
        if asides.is_empty() {
            return Ok(None);
        }
        let bench = Workbench::new(job.plan, job.cell_index);
        let mut probe = Probe::new(&bench, self.spot_checks.ledger.runs);
        for name in asides {
            let mut log = self.store.log(name)?;
            if !log.is_empty()
                && probe::by_key(job, &mut log)?.is_none()
                && probe.check_fits(job, &mut log)?.is_none()
            {
                return Ok(Some(name.clone()));
            }
        }
        Ok(None)
    }

    /// Decides which of a job's scores by the user's metrics are computed again.
    fn judge_scores(&mut self, job: Job<'_>, log: &Log, fate: &mut Fate) -> Result<()> {
        // No spot check has seen the scores of a log that comes back into use.
        let voids_all = self.policy.purpose == Purpose::Check || fate.restored.is_some();
        for code in job.metric_code().filter(|code| !code.inputs.has_version) {
            let objection =
                probe::by_dependencies(code, log).or(self.spot_checks.objection_to(job, code.role));
            let has_changed = objection.as_ref().is_some_and(|(_, cause)| cause.voids_results());
            if !log.is_empty() && (voids_all || has_changed) {
                fate.void_scores.push(code.name_in_log.to_owned());
            }
            self.report(job, objection, fate)?;
        }
        Ok(())
    }

    /// Notes what the user is to be told of an objection. A check fails on code that cannot run.
    fn report(
        &mut self,
        job: Job<'_>,
        objection: Option<Objection>,
        fate: &mut Fate,
    ) -> Result<()> {
        let Some((role, cause)) = objection else { return Ok(()) };
        let name = &job.plan.setting.name;
        let code = name_of(job, role);
        let reason = match &cause {
            Cause::Changed(reason) => reason,
            Cause::Unrepeatable => {
                "it gave two results for the same data and seed. To keep its results, draw every random number from `seed`, or give it a `version`"
            }
            Cause::CannotRun(problem) if self.policy.purpose == Purpose::Check => {
                return Err(failure!(
                    "{name}: the check fails, because {code} cannot run here: {problem}"
                ));
            }
            Cause::CannotRun(problem) => {
                self.warnings.insert(format!("{name}: the stored results of {code} are kept, and are unverified, because it cannot run here: {problem}"));
                fate.is_unverified = true;
                return Ok(());
            }
        };
        self.notices
            .insert(format!("{name}: the results of {code} are computed again, because {reason}"));
        Ok(())
    }

    /// Refuses work for which some of the code is needed and cannot run.
    fn check_can_compute(&self, job: Job<'_>, needs: &Needs<'_>, fate: &Fate) -> Result<()> {
        let has_fits = needs.by_replicate.iter().any(|need| need.calls_method());
        let fits_null_data =
            |(metric, _)| job.contender.selects_by(EdgeRule::Empirical, &metric, job.cell);
        if has_fits || job.metrics().any(fits_null_data) {
            job.check_runnable()?;
        }
        for function in job.cell.design.generating_function().into_iter().chain(&job.cell.metrics) {
            function.check_runnable()?;
        }
        if let Some((role, Cause::CannotRun(problem))) = self.spot_checks.objection_to_fits(job)
            && has_fits
            && fate.is_unverified
        {
            let name = &job.plan.setting.name;
            let code = name_of(job, role);
            return Err(input!(
                "{name}: there are fits to compute, and {code} cannot run here: {problem}"
            ));
        }
        Ok(())
    }

    /// Leaves under each of the plan's keys only results that hold.
    pub(super) fn apply(self, plan: &Plan) -> Result<Forecast> {
        let store = self.store;
        self.notices.iter().for_each(|notice| console::notify(notice));
        self.warnings.iter().for_each(console::warn);
        if self.policy.fresh {
            plan.discard_in(store)?;
        }
        for (key, fate) in &self.fates {
            if fate.is_set_aside {
                store.set_aside(key)?;
            } else if fate.is_parked {
                store.park(key)?;
            }
            if let Some(name) = &fate.restored {
                store.rename(name, key)?;
            }
            if !fate.void_scores.is_empty() {
                store.log(key)?.forget_scores(&fate.void_scores)?;
            }
        }
        let users = plan.distinct_jobs().filter(|job| job.code().next().is_some());
        let keys = users.map(|job| &job.entry.key).collect_vec();
        if !keys.is_empty() {
            let verified = keys.into_iter().filter(|key| !self.fates[*key].is_unverified);
            self.spot_checks.ledger.save(store, &plan.manifest, verified.cloned())?;
        }
        Ok(self.forecast)
    }
}

/// What a message calls a piece of a job's code.
fn name_of(job: Job<'_>, role: Role) -> String {
    match role {
        Role::Sampler => "the generator".to_owned(),
        Role::Method(_) => job.entry.label.clone(),
        Role::Metric(index) => {
            let name = job.cell_entry.metric_functions[index]["name"].as_str();
            format!("the metric {}", name.unwrap_or_default())
        }
    }
}

/// Fills each empty log of the user's code with any fits of it that are stored under another key, in an older
/// format, or beside the archived setting that is being run.
fn take_over_earlier_fits(
    plan: &Plan,
    store: &Store,
    ledger: &Ledger,
    asides: &BTreeMap<String, Vec<String>>,
) -> Result<()> {
    let Plan { manifest: run, metrics, .. } = plan;
    let older = store.older_run();
    let archive = plan.setting.path.as_deref().and_then(Store::of_archived);
    for job in plan.distinct_jobs().filter(|job| job.fit_code().next().is_some()) {
        let Job { cell, cell_entry, entry, method_index: method, .. } = job;
        // A check may have been cut short.
        store.unpark(&entry.key)?;
        if asides.contains_key(&entry.key) || !store.log(&entry.key)?.is_empty() {
            continue;
        }
        let mut earlier = Log::default();
        if let Some(archive) = archive.as_ref().filter(|_| job.contender.is_from_ended_session()) {
            earlier = archive.log(&entry.key)?;
        } else if let Some(key) = ledger.continued_key(run, cell_entry, entry) {
            earlier = store.log(key)?;
        } else if let Some((code, older)) = job.contender.estimator.user_code().zip(older.as_ref())
        {
            let adoption = Adoption { run, metrics, cell, cell_entry, method, code };
            adoption.adopt(store, older, || Harness::new(cell, metrics).of_everything())?;
        }
        if !earlier.is_empty() {
            store.write_log(&entry.key, |log| log.take_in(earlier))?;
        }
    }
    Ok(())
}

impl Plan {
    /// Whether a store holds a finished run of exactly this plan, with no result that needs a spot check.
    pub(crate) fn is_done_in(&self, store: &Store) -> bool {
        let Ok(Some(run)) = store.finished() else { return false };
        let wanted = &self.manifest;
        let is_done = |job: Job<'_>| -> Result<bool> {
            Ok(job.unversioned_code().next().is_none()
                && Needs::find(job, &mut store.log(&job.entry.key)?, false, &[])?.is_empty())
        };
        (run.shard, run.replicates, &run.cells, &run.report)
            == (wanted.shard, wanted.replicates, &wanted.cells, &wanted.report)
            && self.jobs().all(|job| is_done(job).unwrap_or(false))
    }

    /// What `--fresh` does: removes all of the setting's results, or those of the methods that the caller named.
    pub(crate) fn discard_in(&self, store: &Store) -> Result<()> {
        let Some(named) = &self.overrides.methods else { return store.clear(|_| true) };
        let jobs =
            self.jobs().filter(|job| named.iter().any(|label| label.trim() == job.entry.label));
        let keys = BTreeSet::from_iter(jobs.map(|job| job.entry.key.as_str()));
        store.clear(|key| keys.contains(key))
    }
}
