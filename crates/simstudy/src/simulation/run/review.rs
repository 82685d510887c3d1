//! Before any fit: what becomes of each stored log, and whether the rest can be computed here.

use std::collections::BTreeSet;

use super::disk::Forecast;
use super::job::{Job, Need};
use super::spot_check::{Findings, open_logs};
use super::verify::{self, Code, Probe, UNREPEATABLE, Varying, Verdict};
use super::{NullCache, Plan, Policy, Purpose, Workbench, adopt};
use crate::base::console;
use crate::base::error::{Error, Result, failure, input};
use crate::estimator::EdgeRule;
use crate::simulation::store::{Ledger, Log, Store};

/// A change to one log of the store.
enum Step {
    SetAside,
    /// The log of this name was set aside, and holds again.
    Restore(String),
    /// The fits hold, and a check computes them again all the same.
    Park,
    /// The scores with this key are computed again.
    Forget(String),
}

/// What a run will do to the store. Nothing is discarded until it is applied.
pub(super) struct Review {
    policy: Policy,
    ledger: Ledger,
    findings: Findings,
    steps: Vec<(String, Step)>,
    notices: BTreeSet<String>,
    /// The warnings about results that cannot be verified, and the keys of their logs.
    doubts: BTreeSet<String>,
    unverified: BTreeSet<String>,
    forecast: Forecast,
    /// Whether anything is to be computed.
    pub(super) has_work: bool,
}

impl Review {
    pub(super) fn new(plan: &Plan, store: &Store, policy: Policy) -> Result<Self> {
        let (ledger, asides) = (store.ledger(), store.asides());
        let mut findings = Findings::default();
        if !policy.fresh {
            adopt::earlier_fits(plan, store, &ledger, &asides)?;
            findings = Findings::new(plan, store, &ledger)?;
        }
        let (steps, notices, doubts, unverified) = Default::default();
        let forecast = Forecast::new(plan);
        let mut review = Self {
            policy,
            ledger,
            findings,
            steps,
            notices,
            doubts,
            unverified,
            forecast,
            has_work: false,
        };
        for job in plan.distinct_jobs() {
            let earlier = asides.get(&job.entry.key).map_or(&[][..], Vec::as_slice);
            let mut log =
                if policy.fresh { Log::none() } else { review.settle(job, store, earlier)? };
            // A spot check that was interrupted shows nothing.
            if console::cancelled() {
                return Err(Error::Cancelled);
            }
            let needs = job.needs(&mut log, policy.retry_failed)?;
            review.check_can_compute(job, &needs)?;
            review.has_work |= needs.iter().any(|need| *need != Need::Nothing);
            review.forecast.add(job, &needs);
        }
        review.forecast.check(store)?;
        Ok(review)
    }

    /// Decides what becomes of a job's log, and returns it as it will then be. `asides` are its earlier logs.
    fn settle(&mut self, job: Job<'_>, store: &Store, asides: &[String]) -> Result<Log> {
        let (key, is_check) = (&job.entry.key, self.policy.purpose == Purpose::Check);
        let mut log = store.log(key)?;
        let verdict = match verify::verdict(job, &mut log, None)? {
            Verdict::Holds if !log.is_empty() => self.findings.of(job, None, &self.ledger),
            by_key => by_key,
        };
        let mut restored = None;
        let may_restore = match &verdict {
            Verdict::Changed(_, reason) => reason != UNREPEATABLE,
            _ => log.is_empty(),
        };
        if may_restore && !is_check && job.is_spot_checked() {
            restored = self.holding_again(job, store, asides)?;
        }
        if matches!(verdict, Verdict::Changed(..)) {
            self.steps.push((key.clone(), Step::SetAside));
            log = Log::none();
        } else if is_check && job.is_computed_by_check() && !log.is_empty() {
            self.steps.push((key.clone(), Step::Park));
            log = Log::none();
        }
        let is_restored = restored.is_some();
        match restored {
            Some((name, earlier)) => {
                self.steps.push((key.clone(), Step::Restore(name)));
                log = earlier;
            }
            None => self.report(job, verdict)?,
        }

        for (code, score) in job.unversioned() {
            let (Code::Metric(index), Some((_, score))) = (code, score) else { continue };
            let verdict = match verify::changed_key(&job.cell.metrics[index].inputs, &log, score) {
                Some(reason) => Verdict::Changed(code, reason),
                None => self.findings.of(job, Some(code), &self.ledger),
            };
            if !log.is_empty()
                && (is_check || is_restored || matches!(verdict, Verdict::Changed(..)))
            {
                self.steps.push((key.clone(), Step::Forget(score.to_owned())));
                log.forget_score(score);
            }
            self.report(job, verdict)?;
        }
        Ok(log)
    }

    /// The latest of the logs that were set aside which passes a spot check now, as after a change is undone.
    fn holding_again(
        &self,
        job: Job<'_>,
        store: &Store,
        asides: &[String],
    ) -> Result<Option<(String, Log)>> {
        if asides.is_empty() {
            return Ok(None);
        }
        let (nulls, mut varying) = (NullCache::default(), Varying::new());
        let bench = Workbench::new(job.plan, job.place.0, &nulls);
        // The replicate that has shown a change is the one that best tells the versions apart.
        let mut in_use = open_logs(job.plan.jobs_of(job.place.0), store)?;
        let mut probe = Probe::new(&bench, &mut in_use, self.ledger.runs, &mut varying)?;
        for name in asides {
            let mut log = store.log(name)?;
            if !log.is_empty()
                && verify::verdict(job, &mut log, Some(&mut probe))? == Verdict::Holds
            {
                return Ok(Some((name.clone(), log)));
            }
        }
        Ok(None)
    }

    /// Notes what the user is to be told of a verdict. A check takes nothing on trust.
    fn report(&mut self, job: Job<'_>, verdict: Verdict) -> Result<()> {
        let name = &job.plan.setting.name;
        match verdict {
            Verdict::Holds => {}
            Verdict::Changed(code, reason) => {
                let code = job.name_of(code);
                self.notices.insert(format!(
                    "{name}: the results of {code} are computed again, because {reason}"
                ));
            }
            Verdict::Unverified(code, problem) if self.policy.purpose == Purpose::Check => {
                let code = job.name_of(code);
                return Err(failure!(
                    "{name}: the check fails, because {code} cannot run here: {problem}"
                ));
            }
            Verdict::Unverified(code, problem) => {
                let code = job.name_of(code);
                self.doubts.insert(format!("{name}: the stored results of {code} are kept, and are unverified, because it cannot run here: {problem}"));
                self.unverified.insert(job.entry.key.clone());
            }
        }
        Ok(())
    }

    /// Refuses work for which some of the code is needed and cannot run.
    fn check_can_compute(&self, job: Job<'_>, needs: &[Need]) -> Result<()> {
        if needs.iter().all(|need| *need == Need::Nothing) {
            return Ok(());
        }
        let fits_null_data =
            |(metric, _)| job.contender.selects_by(EdgeRule::Empirical, &metric, job.cell);
        let fits = needs.iter().any(|need| matches!(need, Need::Estimate | Need::Fit));
        if fits || job.metrics().any(fits_null_data) {
            job.check_runnable()?;
        }
        let generator = job.cell.design.generating_function();
        generator
            .into_iter()
            .chain(&job.cell.metrics)
            .try_for_each(|function| function.check_runnable())?;
        match self.findings.of(job, None, &self.ledger) {
            Verdict::Unverified(code, problem)
                if fits && self.unverified.contains(&job.entry.key) =>
            {
                Err(input!(
                    "{}: there are fits to compute, and {} cannot run here: {problem}",
                    job.plan.setting.name,
                    job.name_of(code)
                ))
            }
            _ => Ok(()),
        }
    }

    /// Leaves under each of the plan's keys only results that hold.
    pub(super) fn apply(mut self, plan: &Plan, store: &Store) -> Result<Forecast> {
        self.notices.iter().for_each(|notice| console::notify(notice));
        self.doubts.iter().for_each(console::warn);
        if self.policy.fresh {
            plan.discard_in(store)?;
        }
        for (key, step) in &self.steps {
            match step {
                Step::SetAside => store.set_aside(key)?,
                Step::Restore(name) => store.rename(name, key)?,
                Step::Park => store.park(key)?,
                Step::Forget(score) => {
                    let mut log = store.log(key)?;
                    log.forget_score(score);
                    log.flush()?;
                }
            }
        }
        let mut users = plan.distinct_jobs().filter(|job| job.has_users_code()).peekable();
        if users.peek().is_some() {
            self.ledger.runs += 1;
            for job in users.filter(|job| !self.unverified.contains(&job.entry.key)) {
                self.ledger.verified_in.insert(job.entry.key.clone(), self.ledger.runs);
            }
            self.ledger.enter(&plan.manifest);
            store.save_ledger(&self.ledger)?;
        }
        Ok(self.forecast)
    }
}

impl Plan {
    /// Whether a store holds all of this plan's results, with none that only a spot check could vouch for.
    pub(crate) fn is_done_in(&self, store: &Store) -> bool {
        let is_done = |job: Job<'_>| -> Result<bool> {
            let needs = job.needs(&mut store.log(&job.entry.key)?, false)?;
            Ok(job.unversioned().next().is_none()
                && needs.iter().all(|need| *need == Need::Nothing))
        };
        self.jobs().all(|job| is_done(job).unwrap_or(false))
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
