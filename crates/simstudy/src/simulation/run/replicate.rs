//! One method on one replicate: its fit, and apart from that its scores.

use std::sync::Arc;
use std::time::Instant;

use super::Plan;
use super::edge_rules::{EdgesOfFit, attempt};
use super::job::Job;
use crate::base::limits;
use crate::base::text::{printable, shorten};
use crate::estimator::{CallFacts, Estimate, Sample, Target, accept};
use crate::simulation::score::{self, Metric, Score, Scored, Scorer};
use crate::simulation::setting::SweepCell;
use crate::simulation::store::{MESSAGE_LENGTH, Record, Status};
use crate::simulation::truth::{Sampler, Spares, View, draw_sample, method_seed};

/// Of a longer trace, this many characters are kept from each end.
const TRACE_LENGTH: usize = 3000;

/// A truth that is ready to be drawn from and scored against, or why there is none.
type DrawnTruth<'a> = Result<(Arc<Sampler>, Arc<Scorer<'a>>), String>;

/// What all of a cell's replicates share.
pub(crate) struct Workbench<'a> {
    plan: &'a Plan,
    cell: usize,
    spares: Spares,
    /// What the methods are asked for.
    wanted: Vec<Target>,
    /// `None` if each replicate has a truth of its own.
    truth: Option<DrawnTruth<'a>>,
}

impl<'a> Workbench<'a> {
    pub(crate) fn new(plan: &'a Plan, cell: usize) -> Self {
        let is_redrawn = plan.setting.cells[cell].design.truth.redraw;
        let truth = (!is_redrawn).then(|| draw_truth(plan, cell, 1));
        let wanted = score::targets(&plan.metrics);
        Self { plan, cell, spares: Spares::default(), wanted, truth }
    }

    /// Asks the methods for these targets, and not just those that are scored.
    pub(crate) fn wanting(self, wanted: Vec<Target>) -> Self {
        Self { wanted, ..self }
    }

    pub(crate) fn replicate(&self, number: usize) -> Replicate<'_> {
        let truth = self.truth.clone().unwrap_or_else(|| draw_truth(self.plan, self.cell, number));
        Replicate { bench: self, number, truth, samples: Vec::new() }
    }
}

fn draw_truth(plan: &Plan, cell: usize, replicate: usize) -> DrawnTruth<'_> {
    let SweepCell { design, seed, metrics: functions, .. } = &plan.setting.cells[cell];
    let generator =
        Sampler::new(design, *seed, replicate).map_err(|flaw| match design.dataset {
            Some(_) => format!("this split cannot be used: {}", flaw.problem),
            None => format!("this replicate has no truth: {}", flaw.problem),
        })?;
    let scorer = Scorer::new(&plan.metrics, functions, &generator.truth, design.study.len());
    Ok((Arc::new(generator), Arc::new(scorer)))
}

/// One replicate. Its methods share its covariances, which count towards no method's time.
pub(crate) struct Replicate<'a> {
    bench: &'a Workbench<'a>,
    pub(crate) number: usize,
    truth: DrawnTruth<'a>,
    /// The data in each view that a method has asked for.
    samples: Vec<(View, Result<Sample<'a>, msfax_core::Error>)>,
}

impl<'a> Replicate<'a> {
    pub(crate) fn generator(&self) -> Result<&Sampler, String> {
        Ok(&self.truth.as_ref()?.0)
    }

    /// The seed that a method gets.
    pub(crate) fn seed(&self) -> u32 {
        method_seed(self.bench.plan.setting.cells[self.bench.cell].seed, self.number)
    }

    /// The record of the method's fit, without scores, and its estimate unless it failed.
    pub(crate) fn fit(&mut self, method: usize) -> (Record, Option<Estimate>) {
        let job = self.bench.plan.job(self.bench.cell, method);
        let mut facts = CallFacts::default();
        let outcome = self.estimate(job, &mut facts);
        let mut record = match &outcome {
            Ok(estimate) => record_of(estimate, job),
            Err(problem) => Record {
                message: brief(problem),
                trace: both_ends(&facts.trace),
                ..Record::default()
            },
        };
        record.seconds = facts.seconds.unwrap_or_default();
        record.packages = facts.packages;
        if let Ok(generator) = self.generator() {
            record.data = generator.truth.checksum();
            record.truth = generator.truth.truth_checksum();
        }
        // The message goes in tables and pages, which name a file from the setting's folder.
        if let Some(folder) = job.contender.inputs().map(|inputs| inputs.folder())
            && folder.is_absolute()
            && folder.parent().is_some()
        {
            let prefix = format!("{}{}", folder.display(), std::path::MAIN_SEPARATOR);
            record.message = record.message.replace(&prefix, "");
        }
        (record, outcome.ok())
    }

    fn estimate(&mut self, job: Job<'_>, facts: &mut CallFacts) -> Result<Estimate, String> {
        let design = &job.cell.design;
        let estimator = &job.contender.estimator;
        // An estimate that is kept must serve the metrics that may be added later.
        let is_in_full =
            job.contender.keeps_estimates && design.truth.variables <= limits::SQUARE_VARIABLES;
        let wanted = if is_in_full { &Target::ALL } else { &self.bench.wanted[..] };
        let sample = self.sample(job.contender.view, wanted)?;
        let started = Instant::now();
        let outcome = attempt(|| match estimator.user_code() {
            Some(code) => code.estimate_with_facts(sample, facts),
            None => estimator.estimate(sample),
        });
        facts.seconds.get_or_insert(started.elapsed().as_secs_f64());
        let mut estimate = outcome?;
        accept(&mut estimate, design.truth.variables, design.study.len())?;
        if design.dataset.is_some() {
            score::held_out::refuse_singular(&estimate)?;
        }
        Ok(estimate)
    }

    /// Scores an estimate, stored or new, by some of the metrics. The data are drawn only if one needs them.
    pub(super) fn score(
        &mut self,
        job: Job<'_>,
        estimate: &Estimate,
        metrics: &[Metric],
    ) -> Vec<Scored> {
        let Ok((_, scorer)) = self.truth.clone() else { return Vec::new() };
        let bench = self.bench;
        let view = job.contender.view;
        let kept =
            Vec::from_iter(metrics.iter().copied().filter(|metric| view.keeps(metric.target)));
        let needs_data = kept.iter().any(|metric| metric.needs_method());
        let sample = if needs_data { self.sample(view, &bench.wanted) } else { Err(String::new()) };
        let edges = EdgesOfFit { job, sample, estimate };
        let mut scores = scorer.score(estimate, &kept, &edges).into_iter();
        let in_order = metrics.iter().map(|metric| {
            let scored = if view.keeps(metric.target) { scores.next() } else { None };
            let mut scored = scored.unwrap_or_default();
            if metric.selects_edges() && !scored.values.is_empty() {
                scored.rule = job.contender.chosen_rule(metric.target, job.cell, estimate);
            }
            scored
        });
        in_order.collect()
    }

    /// Scores one of an estimate's matrices by a metric of the user's. `None` if there is no such matrix.
    pub(super) fn score_one(
        &self,
        estimate: &Estimate,
        metric: Metric,
        network: usize,
    ) -> Option<Score> {
        self.truth.as_ref().ok()?.1.score_one(estimate, metric, network)
    }

    /// The replicate's data in one view, drawn the first time that a method asks for them.
    fn sample(&mut self, view: View, wanted: &[Target]) -> Result<&Sample<'a>, String> {
        let (generator, _) = self.truth.as_ref()?;
        let place =
            self.samples.iter().position(|(drawn, _)| *drawn == view).unwrap_or_else(|| {
                let mut methods = self.bench.plan.methods[self.bench.cell].iter();
                let keeps_rows =
                    methods.any(|method| method.view == view && method.abilities.needs_rows);
                let spares = keeps_rows.then_some(&self.bench.spares);
                self.samples.push((view, draw_sample(generator, self.number, view, &[], spares)));
                self.samples.len() - 1
            });
        let sample = self.samples[place].1.as_mut();
        let sample = sample.map_err(|why| format!("the data cannot be fitted: {why}"))?;
        sample.wanted = wanted.iter().copied().filter(|target| view.keeps(*target)).collect();
        Ok(sample)
    }
}

/// The part of a record that comes from the estimate.
fn record_of(estimate: &Estimate, job: Job<'_>) -> Record {
    // JSON has no NaN, so one would make the record unreadable.
    let finite = |value: &f64| value.is_finite().then_some(*value);
    let counts =
        estimate.counts.as_ref().map(|counts| [&[counts.shared], &counts.specific[..]].concat());
    let extras = estimate.extras.iter().map(|(name, values)| {
        (shorten(&printable(name), 100), values.iter().map(finite).collect())
    });
    let given = Target::ALL.into_iter().filter(|target| estimate.gives(*target));
    Record {
        status: if estimate.converged { Status::Ok } else { Status::NotConverged },
        counts: counts.unwrap_or_default(),
        loglik: estimate.loglik.as_ref().and_then(finite),
        iterations: estimate.iterations,
        lambda: estimate.lambda.iter().filter_map(finite).collect(),
        lambda2: estimate.lambda2.as_ref().and_then(finite),
        extras: extras.collect(),
        message: brief(estimate.warning.as_deref().unwrap_or_default()),
        gives: job.contender.abilities.targets.is_none().then(|| given.collect()),
        flaws: estimate.flaws.iter().map(|(target, flaw)| (*target, brief(flaw))).collect(),
        ..Record::default()
    }
}

fn brief(message: &str) -> String {
    shorten(&printable(message), MESSAGE_LENGTH)
}

fn both_ends(text: &str) -> String {
    let head = text.floor_char_boundary(TRACE_LENGTH);
    let tail = text.ceil_char_boundary(text.len().saturating_sub(TRACE_LENGTH));
    if head < tail { format!("{}\n…\n{}", &text[..head], &text[tail..]) } else { text.to_owned() }
}
