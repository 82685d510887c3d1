//! One method on one replicate: estimate, check the estimate, and score it.

use std::sync::Arc;
use std::time::Instant;

use super::Plan;
use super::contender::Contender;
use super::edge_rules::{EdgeRules, NullCache};
use crate::estimator::{
    CallFacts, Estimate, Intervals, MethodError, Sample, Target, accept, guarded,
};
use crate::io::text::{join, printable, shorten};
use crate::simulation::score::{self, EdgeFilter, EdgeSource, Scorer};
use crate::simulation::setting::SweepCell;
use crate::simulation::store::{Batch, Record, Status};
use crate::simulation::truth::{Generator, Spares, View, draw_sample};

/// A fit's message is cut to this many characters.
const MESSAGE_LENGTH: usize = 1000;

/// A truth, ready to be drawn from and scored against.
struct World<'a> {
    generator: Arc<Generator>,
    scorer: Scorer<'a>,
}

/// What all of a cell's replicates share.
pub(crate) struct Workbench<'a> {
    plan: &'a Plan,
    cell: usize,
    nulls: &'a NullCache,
    spares: Spares,
    /// What the methods are asked for.
    wanted: Vec<Target>,
    /// The truth that all the replicates share; `None` if it is redrawn.
    world: Option<Result<Arc<World<'a>>, String>>,
}

impl<'a> Workbench<'a> {
    pub(crate) fn new(plan: &'a Plan, cell: usize, nulls: &'a NullCache) -> Self {
        let wanted = score::targets(&plan.metrics);
        let mut workbench =
            Self { plan, cell, nulls, spares: Spares::default(), wanted, world: None };
        workbench.world = (!workbench.cell().design.truth.redraw).then(|| workbench.draw_world(1));
        workbench
    }

    /// Asks the methods for these targets, and not just those that are scored.
    pub(crate) fn wanting(self, wanted: Vec<Target>) -> Self {
        Self { wanted, ..self }
    }

    pub(crate) fn replicate(&self, number: usize) -> Replicate<'_> {
        let world = self.world.clone().unwrap_or_else(|| self.draw_world(number));
        Replicate { workbench: self, number, world, samples: Vec::new() }
    }

    fn cell(&self) -> &'a SweepCell {
        &self.plan.setting.cells[self.cell]
    }

    fn draw_world(&self, replicate: usize) -> Result<Arc<World<'a>>, String> {
        let SweepCell { design, seed, metrics: functions, .. } = self.cell();
        let generator = Generator::new(design, *seed, replicate)
            .map_err(|flaw| format!("this replicate has no truth: {}", flaw.problem))?;
        let studies = design.study.len();
        let scorer = Scorer::new(&self.plan.metrics, functions, &*generator.truth, studies);
        Ok(Arc::new(World { generator: Arc::new(generator), scorer }))
    }
}

/// One replicate. Its methods share its covariances, which count towards no method's time.
pub(crate) struct Replicate<'a> {
    workbench: &'a Workbench<'a>,
    number: usize,
    world: Result<Arc<World<'a>>, String>,
    /// The data in each view that a method has asked for.
    samples: Vec<(View, Result<Sample<'a>, msfax_core::Error>)>,
}

impl<'a> Replicate<'a> {
    pub(crate) fn generator(&self) -> Result<&Generator, String> {
        Ok(&self.world.as_ref()?.generator)
    }

    /// The method's record, with the networks that are pictured.
    pub(crate) fn attempt(&mut self, method: usize) -> Batch {
        let (record, estimate) = self.estimate(method);
        let entry = &self.workbench.plan.manifest.cells[self.workbench.cell];
        let studies = self.workbench.cell().design.study.len();
        let pictured = entry.pictured.zip(estimate.as_ref()).and_then(|(target, estimate)| {
            let each = target.networks(studies).map(|own| estimate.target(target, own)?.ok());
            each.collect::<Option<Vec<_>>>()
        });
        let networks: Vec<_> = pictured.iter().flatten().map(|network| &**network).collect();
        Batch::single(self.number, record, &networks)
    }

    /// The method's record, and its estimate unless it failed.
    pub(crate) fn estimate(&mut self, method: usize) -> (Record, Option<Estimate>) {
        let mut record = Record::default();
        let provisional = self.workbench.cell().methods[method].hosted.is_some();
        let outcome = self.fill_record(method, &mut record);
        let message = match &outcome {
            Ok(estimate) => estimate.warning.as_deref().unwrap_or_default(),
            Err(problem) => problem,
        };
        let message = shorten(&printable(message), MESSAGE_LENGTH);
        (Record { message, provisional, ..record }, outcome.ok())
    }

    /// The replicate's data in one view, drawn the first time that a method asks for them.
    fn sample(&mut self, world: &World<'_>, view: View) -> Result<&Sample<'a>, String> {
        let bench = self.workbench;
        let known = self.samples.iter().position(|(own, _)| *own == view).unwrap_or_else(|| {
            let mut methods = bench.plan.methods[bench.cell].iter();
            let keeps_rows = methods.any(|own| own.view == view && own.abilities.needs_rows);
            let spares = keeps_rows.then_some(&bench.spares);
            let drawn = draw_sample(&world.generator, self.number, view, &bench.wanted, spares);
            self.samples.push((view, drawn));
            self.samples.len() - 1
        });
        self.samples[known].1.as_ref().map_err(|why| format!("the data cannot be fitted: {why}"))
    }

    /// Estimates and scores. Until this succeeds, the record is that of a failure.
    fn fill_record(&mut self, method: usize, record: &mut Record) -> Result<Estimate, String> {
        let (bench, world) = (self.workbench, self.world.clone()?);
        let (contender, cell) = (&bench.plan.methods[bench.cell][method], bench.cell());
        let sample = self.sample(&world, contender.view)?;
        let (started, mut facts) = (Instant::now(), CallFacts::default());
        let outcome = attempt(|| match contender.estimator.user_code() {
            Some(code) => code.estimate_with_facts(sample, &mut facts),
            None => contender.estimator.estimate(sample),
        });
        record.seconds = facts.seconds.unwrap_or(started.elapsed().as_secs_f64());
        record.packages = facts.packages;
        let mut estimate = outcome?;
        accept(&mut estimate, cell.design.truth.variables, cell.design.study.len())?;

        let edges = Edges {
            rules: EdgeRules::new(cell, bench.nulls, sample),
            contender,
            key: &bench.plan.manifest.cells[bench.cell].methods[method].key,
            sample,
            estimate: &estimate,
            unreal: false.into(),
        };
        let scores = world.scorer.score(&estimate, &sample.wanted, &edges);
        let should_have_some = contender.abilities.targets.is_none() && !sample.wanted.is_empty();
        if scores.values.is_empty() && should_have_some {
            return Err("the estimate has none of the targets that the metrics need".to_owned());
        }
        if edges.unreal.get() {
            let note = "a factor is not shown to be real, so the wald rule selects none of its network's edges";
            estimate.warning =
                Some(join(estimate.warning.as_deref().into_iter().chain([note]), "; "));
        }
        // JSON has no NaN, so one would make the record unreadable.
        let finite = |value: &f64| value.is_finite();
        let counts =
            estimate.counts.as_ref().map(|own| [&[own.shared], &own.specific[..]].concat());
        *record = Record {
            status: if estimate.converged { Status::Ok } else { Status::NotConverged },
            scores: scores.values,
            curves: scores.curves,
            counts: counts.unwrap_or_default(),
            loglik: estimate.loglik.filter(finite),
            iterations: estimate.iterations,
            lambda: estimate.lambda.iter().copied().filter(finite).collect(),
            lambda2: estimate.lambda2.filter(finite),
            seconds: record.seconds,
            packages: std::mem::take(&mut record.packages),
            ..Record::default()
        };
        Ok(estimate)
    }
}

/// A method's side of scoring its edges. None of this counts towards its time.
struct Edges<'a> {
    rules: EdgeRules<'a>,
    contender: &'a Contender,
    key: &'a str,
    sample: &'a Sample<'a>,
    estimate: &'a Estimate,
    /// Whether some intervals rest on factors that are not shown to be real.
    unreal: std::cell::Cell<bool>,
}

impl EdgeSource for Edges<'_> {
    fn filter(&self, target: Target) -> Result<EdgeFilter, String> {
        attempt(|| self.rules.filter(self.contender, self.key, target, self.estimate))
    }

    fn intervals(&self, target: Target) -> Result<Vec<Intervals>, String> {
        let all =
            attempt(|| self.contender.estimator.intervals(self.sample, self.estimate, target))?;
        self.unreal.set(self.unreal.get() || all.iter().any(|own| !own.factors_are_real));
        Ok(all)
    }

    fn follow_path(&self, visit: &mut dyn FnMut(&Estimate)) -> Result<(), String> {
        attempt(|| self.contender.estimator.follow_path(self.sample, self.estimate, visit))
    }
}

/// Runs a method's code, and returns its error or its panic as a message.
fn attempt<T>(work: impl FnOnce() -> Result<T, MethodError>) -> Result<T, String> {
    guarded(work).map_err(|error| error.to_string())
}
