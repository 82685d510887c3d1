//! Which stored results a run checks, and which others each check speaks for.

use std::collections::{BTreeMap, BTreeSet};

use super::job::{Job, Role};
use super::probe::{self, Cause, Objection, Probe};
use super::{Plan, Workbench};
use crate::base::error::Result;
use crate::simulation::store::{Ledger, Store};

/// The most cells in which one piece of code is checked.
const CELLS: usize = 3;

/// What was found of each piece of code that did not pass, by the run that last verified its logs. Logs of
/// different runs may be of different code, so each run's are checked apart.
pub(super) struct SpotChecks {
    pub(super) ledger: Ledger,
    causes: BTreeMap<(usize, Role), Cause>,
}

impl SpotChecks {
    pub(super) fn new(ledger: Ledger) -> Self {
        Self { ledger, causes: BTreeMap::new() }
    }

    /// What the checks say of a job's results from one piece of code.
    pub(super) fn objection_to(&self, job: Job<'_>, role: Role) -> Option<Objection> {
        let cause = self.causes.get(&(self.ledger.last_verified(&job.entry.key), role))?;
        Some((role, cause.clone()))
    }

    pub(super) fn objection_to_fits(&self, job: Job<'_>) -> Option<Objection> {
        job.fit_code().find_map(|code| self.objection_to(job, code.role))
    }

    pub(super) fn make(&mut self, plan: &Plan, store: &Store) -> Result<()> {
        let mut varying = BTreeMap::new();
        for ((run, cell), mut roles) in self.sample(plan, store)? {
            roles.retain(|role| !self.causes.contains_key(&(run, *role)));
            let bench = Workbench::new(plan, cell);
            let mut probe = Probe::new(&bench, self.ledger.runs);
            probe.varying = varying;
            let mut jobs = Vec::from_iter(plan.jobs_of(cell));
            jobs.retain(|job| self.ledger.last_verified(&job.entry.key) == run);
            // A metric is checked on the first log that has it, so those come first whose estimates cost no call.
            jobs.sort_by_key(|job| {
                job.contender.inputs().is_some() && !job.contender.keeps_estimates
            });
            for job in jobs {
                self.check_job(job, store, &mut roles, &mut probe)?;
            }
            varying = probe.varying;
        }
        Ok(())
    }

    /// Checks against one job's log the code that has one of the `roles`, and takes out the metrics that it settles.
    fn check_job(
        &mut self,
        job: Job<'_>,
        store: &Store,
        roles: &mut BTreeSet<Role>,
        probe: &mut Probe<'_>,
    ) -> Result<()> {
        let run = self.ledger.last_verified(&job.entry.key);
        let mut log = store.log(&job.entry.key)?;
        if self.causes.contains_key(&(run, Role::Sampler))
            || probe::by_key(job, &mut log)?.is_some()
        {
            return Ok(());
        }
        // The check of a method includes that of the generator, and must wait for the method's own turn.
        let leading = job.fit_code().filter(|code| !code.inputs.has_version).last();
        if leading.is_some_and(|code| roles.contains(&code.role))
            && let Some((role, cause)) = probe.check_fits(job, &mut log)?
        {
            self.causes.insert((run, role), cause);
        }
        if self.objection_to_fits(job).is_some_and(|(_, cause)| cause.voids_results()) {
            return Ok(());
        }
        for code in job.metric_code() {
            if roles.contains(&code.role)
                && let Some(verdict) = probe.check_metric(job, &mut log, code)?
            {
                roles.remove(&code.role);
                self.causes.extend(verdict.err().map(|cause| ((run, code.role), cause)));
            }
        }
        Ok(())
    }

    /// By run and cell, the code to check there. Each piece's cells are spread over those that have results of it
    /// under the present key, and they move on with every run.
    fn sample(
        &self,
        plan: &Plan,
        store: &Store,
    ) -> Result<BTreeMap<(usize, usize), BTreeSet<Role>>> {
        let mut stored: BTreeMap<(usize, Role), Vec<usize>> = BTreeMap::new();
        for job in plan.jobs().filter(|job| job.unversioned_code().next().is_some()) {
            let mut log = store.log(&job.entry.key)?;
            if log.is_empty() || probe::by_key(job, &mut log)?.is_some() {
                continue;
            }
            let run = self.ledger.last_verified(&job.entry.key);
            for code in job.unversioned_code() {
                let is_metric = matches!(code.role, Role::Metric(_));
                if !is_metric || log.notes.dependencies.contains_key(code.name_in_log) {
                    stored.entry((run, code.role)).or_default().push(job.cell_index);
                }
            }
        }
        let mut chosen: BTreeMap<_, BTreeSet<Role>> = BTreeMap::new();
        for ((run, role), mut cells) in stored {
            cells.dedup();
            for step in 0..CELLS {
                let place = (self.ledger.runs + step * cells.len() / CELLS) % cells.len();
                chosen.entry((run, cells[place])).or_default().insert(role);
            }
        }
        Ok(chosen)
    }
}
