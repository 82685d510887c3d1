//! Whether a stored fit of the user's code still holds.
//!
//! Its key must be the same, and its code must give the same result again. Nothing watches what the code
//! reads: a change that the key cannot see shows when one stored replicate is computed again.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::job::Job;
use super::likeness::{self, ESTIMATE, Fit};
use super::replicate::{Replicate, Workbench};
use crate::base::error::Result;
use crate::estimator::EdgeRule;
use crate::estimator::user::{Inputs, is_time_out};
use crate::simulation::score::measure::Of;
use crate::simulation::score::{Metric, Score};
use crate::simulation::store::{Log, Record};

/// A piece of the user's code. A method and a metric are known by their places in the setting.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Code {
    Generator,
    Method(usize),
    Metric(usize),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Verdict {
    Holds,
    /// The code cannot run here, for this reason.
    Unverified(Code, String),
    /// The code would now give something else, for this reason.
    Changed(Code, String),
}

/// The reason that is given for code which differs from itself.
pub(super) const UNREPEATABLE: &str = "it gave two results for the same data and seed. To keep its results, draw every random number from `seed`, or give it a `version`";

/// Does this log's fit still hold? Without a `probe` only the key is compared, and no code runs.
pub(super) fn verdict(
    job: Job<'_>,
    log: &mut Log,
    probe: Option<&mut Probe<'_>>,
) -> Result<Verdict> {
    let by_key = compare_key(job, log)?;
    let Some(probe) = probe.filter(|_| by_key == Verdict::Holds) else { return Ok(by_key) };
    let Some((number, record)) = probe.choose(job, log)? else { return Ok(Verdict::Holds) };
    let by_result = match probe.check_generator(job, number, &record) {
        Verdict::Holds => probe.check_method(job, log, number, record)?,
        other => other,
    };
    // The calls have shown which versions of its packages the code loads now.
    Ok(if by_result == Verdict::Holds { compare_code(job, log) } else { by_result })
}

/// The part of the key that is stored in the log. The rest is in the log's name.
fn compare_key(job: Job<'_>, log: &mut Log) -> Result<Verdict> {
    if log.is_empty() || job.fit_code().next().is_none() {
        return Ok(Verdict::Holds);
    }
    let by_code = compare_code(job, log);
    if by_code != Verdict::Holds || job.contender.is_from_ended_session() {
        return Ok(by_code);
    }
    for replicate in log.replicates() {
        if log.record(replicate)?.is_some_and(|record| record.provisional) {
            let reason = "a file changed during its last run".to_owned();
            return Ok(Verdict::Changed(Code::Method(job.place.1), reason));
        }
    }
    Ok(Verdict::Holds)
}

/// Compares the files and the packages of the generator and of the method with those in the log.
fn compare_code(job: Job<'_>, log: &Log) -> Verdict {
    let changed = job.fit_code().find_map(|(owner, inputs)| {
        let code = if owner == "method" { Code::Method(job.place.1) } else { Code::Generator };
        Some(Verdict::Changed(code, changed_key(inputs, log, owner)?))
    });
    changed.unwrap_or(Verdict::Holds)
}

/// What has changed in the code that a log calls `owner`.
pub(super) fn changed_key(inputs: &Inputs, log: &Log, owner: &str) -> Option<String> {
    let changed = inputs.changed_since(log.notes.dependencies.get(owner)?)?;
    Some(format!("{changed} has changed"))
}

/// Whether a failure says that this machine lacks something, and so nothing about the code.
fn cannot_run(message: &str) -> bool {
    let signs = [
        "ModuleNotFoundError",
        "FileNotFoundError",
        "there is no package called",
        "cannot open the connection",
        "exit status: 127",
    ];
    is_time_out(message) || signs.iter().any(|sign| message.contains(sign))
}

fn differs(code: Code, number: usize) -> Verdict {
    Verdict::Changed(
        code,
        format!("a spot check of replicate {number} gave another result than the stored one"),
    )
}

/// The replicates that are worth a spot check: those that were fitted, or else those that failed in good time.
/// The run's own come before any others.
fn checkable(job: Job<'_>, log: &mut Log) -> Result<Vec<usize>> {
    let wanted = BTreeSet::from_iter(job.plan.manifest.wanted());
    let mut by_merit: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for number in log.replicates() {
        if let Some(record) = log.record(number)?.filter(|record| !is_time_out(&record.message)) {
            by_merit
                .entry((record.has_failed(), !wanted.contains(&number)))
                .or_default()
                .push(number);
        }
    }
    Ok(by_merit.into_values().next().unwrap_or_default())
}

/// By method, the numbers of its own that differ from call to call, as a time does.
pub(super) type Varying = BTreeMap<usize, BTreeSet<String>>;

/// Computes replicates of one cell again. Each is drawn once, and fitted once by each method.
pub(super) struct Probe<'a> {
    bench: &'a Workbench<'a>,
    /// The number of earlier runs, so that each run checks another replicate.
    turn: usize,
    /// The replicates that all of the cell's logs can be checked on.
    common: Vec<usize>,
    drawn: BTreeMap<usize, Replicate<'a>>,
    /// By method, replicate and whether it is the second call, which shows if the code differs from itself.
    fits: BTreeMap<(usize, usize, bool), Rc<Fit>>,
    pub(super) varying: &'a mut Varying,
}

impl<'a> Probe<'a> {
    pub(super) fn new(
        bench: &'a Workbench<'a>,
        logs: &mut [(Job<'_>, Log)],
        turn: usize,
        varying: &'a mut Varying,
    ) -> Result<Self> {
        let mut common: Option<Vec<usize>> = None;
        for (job, log) in logs.iter_mut().filter(|(_, log)| !log.is_empty()) {
            let numbers = checkable(*job, log)?;
            let common = common.get_or_insert_with(|| numbers.clone());
            common.retain(|number| numbers.binary_search(number).is_ok());
        }
        let common = common.unwrap_or_default();
        Ok(Self { bench, turn, common, drawn: BTreeMap::new(), fits: BTreeMap::new(), varying })
    }

    fn choose(&self, job: Job<'_>, log: &mut Log) -> Result<Option<(usize, Record)>> {
        let in_turn = |numbers: &[usize]| numbers.get(self.turn % numbers.len().max(1)).copied();
        let numbers = checkable(job, log)?;
        let shared = in_turn(&self.common).filter(|number| numbers.contains(number));
        let Some(number) = shared.or(in_turn(&numbers)) else { return Ok(None) };
        Ok(log.record(number)?.map(|record| (number, record)))
    }

    fn replicate(&mut self, number: usize) -> &mut Replicate<'a> {
        self.drawn.entry(number).or_insert_with(|| self.bench.replicate(number))
    }

    fn fit(&mut self, method: usize, number: usize, is_second: bool) -> Rc<Fit> {
        let key = (method, number, is_second);
        if !self.fits.contains_key(&key) {
            let fit = self.replicate(number).fit(method);
            self.fits.insert(key, Rc::new(fit));
        }
        self.fits[&key].clone()
    }

    fn check_generator(&mut self, job: Job<'_>, number: usize, stored: &Record) -> Verdict {
        let Some(generator) = job.cell.design.generating_function() else { return Verdict::Holds };
        // A method that is checked needs the data, even if the generator has a version.
        if generator.inputs.has_version
            && job.contender.inputs().is_none_or(|method| method.has_version)
        {
            return Verdict::Holds;
        } else if let Err(error) = generator.check_runnable() {
            return Verdict::Unverified(Code::Generator, error.to_string());
        }
        // A generator that draws from a stream of its own could pass a spot check by luck.
        let facts = job.plan.manifest.cells[job.place.0].generated.as_ref();
        if !generator.inputs.has_version && facts.is_some_and(|facts| !facts.is_repeatable) {
            return Verdict::Changed(Code::Generator, UNREPEATABLE.to_owned());
        }
        let now = self.replicate(number).generator().map(|drawn| drawn.truth.checksum());
        match (now, stored.data) {
            (Err(problem), Some(_)) if cannot_run(&problem) => {
                Verdict::Unverified(Code::Generator, problem)
            }
            (Ok(Some(now)), Some(then)) if now.agrees_with(then) => Verdict::Holds,
            // Format 2 kept no checksum, and nor does a replicate that could not be drawn.
            (now, None) if now.is_err() || !stored.has_failed() => Verdict::Holds,
            _ if generator.inputs.has_version => {
                let problem = "it gives other data than it did under this `version`";
                Verdict::Unverified(Code::Generator, problem.to_owned())
            }
            _ => differs(Code::Generator, number),
        }
    }

    fn check_method(
        &mut self,
        job: Job<'_>,
        log: &mut Log,
        number: usize,
        record: Record,
    ) -> Result<Verdict> {
        let (method, code) = (job.place.1, Code::Method(job.place.1));
        if job.contender.inputs().is_none_or(|inputs| inputs.has_version) {
            return Ok(Verdict::Holds);
        } else if let Err(error) = job.check_runnable() {
            return Ok(Verdict::Unverified(code, error.to_string()));
        }
        let estimate = log.estimate(&record)?;
        let (stored, fresh) = ((record, estimate), self.fit(method, number, false));
        if fresh.0.has_failed() && !stored.0.has_failed() && cannot_run(&fresh.0.message) {
            return Ok(Verdict::Unverified(code, fresh.0.message.clone()));
        }
        let mut changed = self.differences(job, number, &stored, &fresh);
        if changed
            .iter()
            .all(|part| self.varying.get(&method).is_some_and(|parts| parts.contains(part)))
        {
            return Ok(Verdict::Holds);
        }
        let again = self.fit(method, number, true);
        let mut varying = likeness::varying(&fresh, &again);
        if fresh.0.has_failed() && !again.0.has_failed() {
            // The first call was only unlucky, as when its process is killed for memory.
            (changed, varying) = (self.differences(job, number, &stored, &again), BTreeSet::new());
        }
        Ok(if varying.contains(ESTIMATE) {
            Verdict::Changed(code, UNREPEATABLE.to_owned())
        } else if changed.is_subset(&varying) {
            self.varying.entry(method).or_default().extend(varying);
            Verdict::Holds
        } else {
            differs(code, number)
        })
    }

    /// The parts in which a fit differs from the stored one. Scores stand in for an estimate that was not kept.
    fn differences(
        &mut self,
        job: Job<'_>,
        number: usize,
        stored: &Fit,
        fresh: &Fit,
    ) -> BTreeSet<String> {
        let mut parts = likeness::differences(stored, fresh);
        let ((record, None), (_, Some(estimate))) = (stored, fresh) else { return parts };
        let calls_code = |metric: &Metric| {
            metric.is_users() || job.contender.selects_by(EdgeRule::Empirical, metric, job.cell)
        };
        let mut scored =
            Vec::from_iter(job.metrics().filter(|(_, key)| record.scores.contains_key(*key)));
        if !scored.iter().all(|(metric, _)| calls_code(metric)) {
            scored.retain(|(metric, _)| !calls_code(metric));
        }
        let (metrics, keys): (Vec<_>, Vec<_>) = scored.into_iter().unzip();
        let scores = self.replicate(number).score(job.place.1, estimate, &metrics);
        let are_alike = keys
            .iter()
            .zip(&scores)
            .all(|(&key, now)| likeness::same_scores(&record.scores[key], now));
        parts.extend((keys.is_empty() || !are_alike).then(|| ESTIMATE.to_owned()));
        parts
    }

    /// Scores one matrix of a fit that holds by one of the user's metrics again. `None` if the log has no such score.
    pub(super) fn check_metric(
        &mut self,
        job: Job<'_>,
        log: &mut Log,
        (metric, key): (Metric, &str),
    ) -> Result<Option<Verdict>> {
        let (Of::Function(index), Some((number, record))) =
            (metric.measure.of, self.choose(job, log)?)
        else {
            return Ok(None);
        };
        let scores =
            Vec::from_iter(record.scores.get(key).into_iter().flat_map(|scored| &scored.values));
        let Some(&(&network, stored)) = scores.get(self.turn % scores.len().max(1)) else {
            return Ok(None);
        };
        let (function, code) = (&job.cell.metrics[index], Code::Metric(index));
        if let Err(error) = function.check_runnable() {
            return Ok(Some(Verdict::Unverified(code, error.to_string())));
        }
        let fit = match log.estimate(&record)? {
            None => self.fit(job.place.1, number, false),
            estimate => Rc::new((Record::default(), estimate)),
        };
        let Some(estimate) = &fit.1 else { return Ok(None) };
        let replicate = self.replicate(number);
        let Some(now) = replicate.score_one(estimate, metric, network) else { return Ok(None) };
        Ok(Some(match now {
            _ if likeness::same_score(stored, &now) => changed_key(&function.inputs, log, key)
                .map_or(Verdict::Holds, |reason| Verdict::Changed(code, reason)),
            Score::Undefined(problem) if cannot_run(&problem) => Verdict::Unverified(code, problem),
            _ if replicate
                .score_one(estimate, metric, network)
                .is_some_and(|again| likeness::same_score(&now, &again)) =>
            {
                differs(code, number)
            }
            _ => Verdict::Changed(code, UNREPEATABLE.to_owned()),
        }))
    }
}
