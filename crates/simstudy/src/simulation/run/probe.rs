//! Whether a stored result of the user's code still holds.
//!
//! Its key must be the same, and its code must give the same result again. Nothing watches what the code
//! reads: a change that the key cannot see shows when one stored replicate is computed again.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::job::{Code, Job, Role};
use super::likeness::{self, ESTIMATE, Fit};
use super::replicate::{Replicate, Workbench};
use crate::base::error::Result;
use crate::estimator::EdgeRule;
use crate::estimator::user::is_time_out;
use crate::simulation::score::{Metric, Score};
use crate::simulation::store::{Log, Record};

/// Why stored results are not taken as they are, and the code that is the cause.
pub(super) type Objection = (Role, Cause);

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Cause {
    /// The code would now give something else, for this reason.
    Changed(String),
    /// The code gave two results for the same input.
    Unrepeatable,
    /// The code cannot run here, for this reason. Its results are kept, and are unverified.
    CannotRun(String),
}

impl Cause {
    fn of_mismatch(replicate: usize) -> Self {
        Self::Changed(format!(
            "a spot check of replicate {replicate} gave another result than the stored one"
        ))
    }

    pub(super) fn voids_results(&self) -> bool {
        !matches!(self, Self::CannotRun(_))
    }
}

/// Compares the files and the packages of some code with those that a log lists. No code runs.
pub(super) fn by_dependencies(code: Code<'_>, log: &Log) -> Option<Objection> {
    let changed = code.inputs.changed_since(log.notes.dependencies.get(code.name_in_log)?)?;
    Some((code.role, Cause::Changed(format!("{changed} has changed"))))
}

/// Compares the part of the fits' key that the log holds. The rest of the key is the log's name. No code runs.
pub(super) fn by_key(job: Job<'_>, log: &mut Log) -> Result<Option<Objection>> {
    if log.is_empty() || job.fit_code().next().is_none() {
        return Ok(None);
    }
    let objection = job.fit_code().find_map(|code| by_dependencies(code, log));
    if objection.is_some() || job.contender.is_from_ended_session() {
        return Ok(objection);
    }
    for replicate in log.replicates() {
        if log.record(replicate)?.is_some_and(|record| record.provisional) {
            let cause = Cause::Changed("a file changed during its last run".to_owned());
            return Ok(Some((Role::Method(job.method_index), cause)));
        }
    }
    Ok(None)
}

/// Whether a failure says that this machine lacks something, and so says nothing about the code.
fn blames_machine(message: &str) -> bool {
    let signs = [
        "ModuleNotFoundError",
        "FileNotFoundError",
        "there is no package called",
        "cannot open the connection",
        "exit status: 127",
    ];
    is_time_out(message) || signs.iter().any(|sign| message.contains(sign))
}

/// Computes replicates of one cell again. Each is drawn once, and fitted at most twice by each method.
pub(super) struct Probe<'a> {
    bench: &'a Workbench<'a>,
    /// The number of earlier runs, so that each run checks another replicate.
    turn: usize,
    drawn: BTreeMap<usize, Replicate<'a>>,
    /// By method, replicate and call. A second call shows whether the code differs from itself.
    fits: BTreeMap<(usize, usize, u8), Rc<Fit>>,
    /// By method, the numbers of its own that are known to differ from call to call, as a time does.
    pub(super) varying: BTreeMap<usize, BTreeSet<String>>,
}

impl<'a> Probe<'a> {
    pub(super) fn new(bench: &'a Workbench<'a>, turn: usize) -> Self {
        Self {
            bench,
            turn,
            drawn: BTreeMap::new(),
            fits: BTreeMap::new(),
            varying: BTreeMap::new(),
        }
    }

    /// The record whose turn it is: the next of the run's replicates that was fitted, or else any other that was,
    /// or else one that failed in good time.
    fn choose(&self, job: Job<'_>, log: &mut Log) -> Result<Option<(usize, Record)>> {
        let mut wanted = Vec::from_iter(job.plan.manifest.wanted());
        let start = self.turn % wanted.len().max(1);
        wanted.rotate_left(start);
        let mut failure = None;
        for number in wanted.into_iter().chain(log.replicates()) {
            let Some(record) = log.record(number)? else { continue };
            if !record.has_failed() {
                return Ok(Some((number, record)));
            } else if !is_time_out(&record.message) {
                failure.get_or_insert((number, record));
            }
        }
        Ok(failure)
    }

    fn replicate(&mut self, number: usize) -> &mut Replicate<'a> {
        self.drawn.entry(number).or_insert_with(|| self.bench.replicate(number))
    }

    fn fit(&mut self, job: Job<'_>, number: usize, call: u8) -> Rc<Fit> {
        let key = (job.method_index, number, call);
        if !self.fits.contains_key(&key) {
            let fit = self.replicate(number).fit(job.method_index);
            self.fits.insert(key, Rc::new(fit));
        }
        self.fits[&key].clone()
    }

    /// Spot-checks the generator and the method against a log whose key holds.
    pub(super) fn check_fits(&mut self, job: Job<'_>, log: &mut Log) -> Result<Option<Objection>> {
        let is_checked = job.fit_code().any(|code| !code.inputs.has_version);
        let chosen = if is_checked { self.choose(job, log)? } else { None };
        let Some((number, record)) = chosen else { return Ok(None) };
        if let Some(cause) = self.check_generator(job, number, &record) {
            return Ok(Some((Role::Sampler, cause)));
        }
        if job.contender.inputs().is_some_and(|inputs| !inputs.has_version) {
            let estimate = log.estimate(&record)?;
            if let Some(cause) = self.check_method(job, number, &(record, estimate)) {
                return Ok(Some((Role::Method(job.method_index), cause)));
            }
        }
        // The calls have shown which versions of its packages the code loads now.
        Ok(job.fit_code().find_map(|code| by_dependencies(code, log)))
    }

    /// A generator that has a version comes here only because a method that is checked needs its data.
    fn check_generator(&mut self, job: Job<'_>, number: usize, stored: &Record) -> Option<Cause> {
        let generator = job.cell.design.generating_function()?;
        let has_version = generator.inputs.has_version;
        if let Err(error) = generator.check_runnable() {
            return Some(Cause::CannotRun(error.to_string()));
        }
        // A generator that draws from a stream of its own could pass a spot check by luck.
        if !has_version
            && job.cell_entry.generated.as_ref().is_some_and(|facts| !facts.is_repeatable)
        {
            return Some(Cause::Unrepeatable);
        }
        let now = self.replicate(number).generator().map(|drawn| drawn.truth.checksum());
        match (now, stored.data) {
            (Err(problem), Some(_)) if blames_machine(&problem) => Some(Cause::CannotRun(problem)),
            (Ok(Some(now)), Some(then)) if now.agrees_with(then) => None,
            // A fit that was taken over from an older format has no checksum, nor has one whose data were not drawn.
            (now, None) if now.is_err() || !stored.has_failed() => None,
            _ if has_version => Some(Cause::CannotRun(
                "it gives other data than it did under this `version`".to_owned(),
            )),
            _ => Some(Cause::of_mismatch(number)),
        }
    }

    fn check_method(&mut self, job: Job<'_>, number: usize, stored: &Fit) -> Option<Cause> {
        if let Err(error) = job.check_runnable() {
            return Some(Cause::CannotRun(error.to_string()));
        }
        let first = self.fit(job, number, 1);
        if first.0.has_failed() && !stored.0.has_failed() && blames_machine(&first.0.message) {
            return Some(Cause::CannotRun(first.0.message.clone()));
        }
        let changed = self.differences(job, number, stored, &first);
        if changed.is_subset(self.varying.entry(job.method_index).or_default()) {
            return None;
        }
        let second = self.fit(job, number, 2);
        if first.0.has_failed() && !second.0.has_failed() {
            // The first call was only unlucky, as when its process is killed for memory.
            let changed = self.differences(job, number, stored, &second);
            return (!changed.is_empty()).then(|| Cause::of_mismatch(number));
        }
        let varying = likeness::varying(&first, &second);
        if varying.contains(ESTIMATE) {
            Some(Cause::Unrepeatable)
        } else if changed.is_subset(&varying) {
            self.varying.entry(job.method_index).or_default().extend(varying);
            None
        } else {
            Some(Cause::of_mismatch(number))
        }
    }

    /// The parts in which a fit differs from the stored one. Scores stand in for an estimate that was not kept.
    fn differences(
        &mut self,
        job: Job<'_>,
        number: usize,
        stored: &Fit,
        new: &Fit,
    ) -> BTreeSet<String> {
        let mut parts = likeness::differences(stored, new);
        let ((record, None), (_, Some(estimate))) = (stored, new) else { return parts };
        let scored =
            job.metrics().filter_map(|(metric, key)| Some((metric, record.scores.get(key)?)));
        // Scores that take further calls of the user's code are compared only if there are no others.
        let (costly, cheap): (Vec<_>, Vec<_>) = scored.partition(|(metric, _)| {
            metric.is_users() || job.contender.selects_by(EdgeRule::Empirical, metric, job.cell)
        });
        let (metrics, then): (Vec<Metric>, Vec<_>) =
            (if cheap.is_empty() { costly } else { cheap }).into_iter().unzip();
        let now = self.replicate(number).score(job, estimate, &metrics);
        if then.is_empty()
            || !then.iter().zip(&now).all(|(then, now)| likeness::same_scores(then, now))
        {
            parts.insert(ESTIMATE.to_owned());
        }
        parts
    }

    /// Scores one matrix of a fit that holds by one of the user's metrics again. `None` if the log has no such score.
    pub(super) fn check_metric(
        &mut self,
        job: Job<'_>,
        log: &mut Log,
        code: Code<'_>,
    ) -> Result<Option<Result<(), Cause>>> {
        let Some((number, record)) = self.choose(job, log)? else { return Ok(None) };
        let estimate = log.estimate(&record)?;
        let verdict = self.score_again(job, code, number, &(record, estimate));
        // The call has shown which versions of its packages the metric loads now.
        let by_packages = by_dependencies(code, log).map_or(Ok(()), |(_, cause)| Err(cause));
        Ok(verdict.map(|verdict| verdict.and(by_packages)))
    }

    fn score_again(
        &mut self,
        job: Job<'_>,
        code: Code<'_>,
        number: usize,
        (record, estimate): &Fit,
    ) -> Option<Result<(), Cause>> {
        let Role::Metric(index) = code.role else { return None };
        let (metric, key) = job.metrics().find(|(_, key)| *key == code.name_in_log)?;
        let scores = &record.scores.get(key)?.values;
        let (&network, stored) = scores.iter().nth(self.turn % scores.len().max(1))?;
        if let Err(error) = job.cell.metrics[index].check_runnable() {
            return Some(Err(Cause::CannotRun(error.to_string())));
        }
        let refit = estimate.is_none().then(|| self.fit(job, number, 1));
        let estimate = estimate.as_ref().or(refit.as_ref().and_then(|fit| fit.1.as_ref()))?;
        let replicate = self.replicate(number);
        let score = || replicate.score_one(estimate, metric, network);
        Some(match score()? {
            now if likeness::same_score(stored, &now) => Ok(()),
            Score::Undefined(problem) if blames_machine(&problem) => Err(Cause::CannotRun(problem)),
            now if likeness::same_score(&now, &score()?) => Err(Cause::of_mismatch(number)),
            _ => Err(Cause::Unrepeatable),
        })
    }
}
