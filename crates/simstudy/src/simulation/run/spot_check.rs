//! Which stored fits a run checks, and which others each check speaks for.

use std::collections::{BTreeMap, BTreeSet};

use super::job::Job;
use super::verify::{self, Code, Probe, Varying, Verdict};
use super::{NullCache, Plan, Workbench};
use crate::base::error::Result;
use crate::simulation::store::{Ledger, Log, Store};

/// The most cells in which one piece of code is checked.
const CELLS: usize = 3;

/// What was found of each piece of code that did not pass, by the run that last verified its logs. Logs of
/// different runs may be of different code, so each run's are checked apart.
#[derive(Default)]
pub(super) struct Findings(BTreeMap<(usize, Code), Verdict>);

fn last_verified(job: Job<'_>, ledger: &Ledger) -> usize {
    ledger.verified_in.get(&job.entry.key).copied().unwrap_or(0)
}

impl Findings {
    pub(super) fn new(plan: &Plan, store: &Store, ledger: &Ledger) -> Result<Self> {
        // By run and by piece of code, the cells that have results of it under the present key.
        let mut stored: BTreeMap<usize, BTreeMap<Code, BTreeSet<usize>>> = BTreeMap::new();
        for job in plan.jobs().filter(|job| job.unversioned().next().is_some()) {
            let mut log = store.log(&job.entry.key)?;
            if log.is_empty() || verify::verdict(job, &mut log, None)? != Verdict::Holds {
                continue;
            }
            let is_scored = |key: &str| log.notes.dependencies.contains_key(key);
            for (code, _) in
                job.unversioned().filter(|(_, score)| score.is_none_or(|(_, key)| is_scored(key)))
            {
                let of_run = stored.entry(last_verified(job, ledger)).or_default();
                of_run.entry(code).or_default().insert(job.place.0);
            }
        }
        let (mut findings, mut varying) = (Self::default(), Varying::new());
        for (run, cells_by_code) in stored {
            for (place, (cell, mut codes)) in
                sample(&cells_by_code, ledger.runs).into_iter().enumerate()
            {
                // Finding out which of a method's numbers vary took one of its calls.
                let is_spent = |code: &Code| {
                    place + 1 == CELLS
                        && matches!(code, Code::Method(method) if varying.contains_key(method))
                };
                codes.retain(|code| !is_spent(code) && !findings.0.contains_key(&(run, *code)));
                let jobs = plan.jobs_of(cell).filter(|job| last_verified(*job, ledger) == run);
                let mut logs = open_logs(jobs, store)?;
                let nulls = NullCache::default();
                let bench = Workbench::new(plan, cell, &nulls);
                let mut probe = Probe::new(&bench, &mut logs, ledger.runs, &mut varying)?;
                findings.check_cell(run, codes, &mut logs, &mut probe)?;
            }
        }
        Ok(findings)
    }

    /// Checks these pieces of code against the logs of one cell.
    fn check_cell(
        &mut self,
        run: usize,
        mut codes: BTreeSet<Code>,
        logs: &mut [(Job<'_>, Log)],
        probe: &mut Probe<'_>,
    ) -> Result<()> {
        // A metric is checked on the first log that has it, so those come first whose estimates cost no call.
        logs.sort_by_key(|(job, _)| {
            job.contender.inputs().is_some() && !job.contender.keeps_estimates
        });
        for (job, log) in logs {
            let is_due = codes.contains(&Code::Method(job.place.1))
                || codes.contains(&Code::Generator)
                    && job.contender.inputs().is_none_or(|method| method.has_version);
            if self.0.contains_key(&(run, Code::Generator))
                || verify::verdict(*job, log, None)? != Verdict::Holds
            {
                continue;
            } else if is_due {
                self.add(run, verify::verdict(*job, log, Some(probe))?);
            }
            if matches!(self.of_fits(*job, run), Verdict::Changed(..)) {
                continue;
            }
            for (code, score) in job.unversioned() {
                let Some(score) = score.filter(|_| codes.contains(&code)) else { continue };
                if let Some(verdict) = probe.check_metric(*job, log, score)? {
                    codes.remove(&code);
                    self.add(run, verdict);
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, run: usize, verdict: Verdict) {
        if let Verdict::Changed(code, _) | Verdict::Unverified(code, _) = &verdict {
            self.0.insert((run, *code), verdict.clone());
        }
    }

    fn of_fits(&self, job: Job<'_>, run: usize) -> Verdict {
        let found =
            [Code::Generator, Code::Method(job.place.1)].map(|code| self.0.get(&(run, code)));
        found.into_iter().flatten().next().cloned().unwrap_or(Verdict::Holds)
    }

    /// What the checks say of a job's fits, or with a `metric` of its scores by that.
    pub(super) fn of(&self, job: Job<'_>, metric: Option<Code>, ledger: &Ledger) -> Verdict {
        let run = last_verified(job, ledger);
        match metric {
            Some(code) => self.0.get(&(run, code)).cloned().unwrap_or(Verdict::Holds),
            None => self.of_fits(job, run),
        }
    }
}

pub(super) fn open_logs<'a>(
    jobs: impl Iterator<Item = Job<'a>>,
    store: &Store,
) -> Result<Vec<(Job<'a>, Log)>> {
    jobs.map(|job| Ok((job, store.log(&job.entry.key)?))).collect()
}

/// The cells to check, each with the code to check in it. They are spread over the sweep, and move on at each `turn`.
fn sample(
    stored: &BTreeMap<Code, BTreeSet<usize>>,
    turn: usize,
) -> BTreeMap<usize, BTreeSet<Code>> {
    let mut chosen: BTreeMap<usize, BTreeSet<Code>> = BTreeMap::new();
    for (code, cells) in stored {
        for step in 0..CELLS {
            let cell = cells.iter().nth((turn + step * cells.len() / CELLS) % cells.len());
            chosen.entry(cell.copied().unwrap_or(0)).or_default().insert(*code);
        }
    }
    chosen
}
