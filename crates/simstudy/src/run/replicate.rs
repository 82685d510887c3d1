//! One method on one replicate: estimate, check the estimate, and score it.

use std::sync::Arc;
use std::time::Instant;

use super::Plan;
use crate::error::catch_panic;
use crate::method::{
    CallFacts, EdgeTest, Estimate, Intervals, MethodError, NullCache, Prepared, Selection, accept,
};
use crate::score::{self, EdgeSource, Scorer};
use crate::setting::Cell;
use crate::store::{Batch, Record, Status};
use crate::text::{join, printable, shorten};
use crate::truth::{Generator, Sample, Spares, Target, View};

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
    /// `None` if the truth is redrawn.
    world: Option<Result<Arc<World<'a>>, String>>,
}

impl<'a> Workbench<'a> {
    pub(crate) fn new(plan: &'a Plan, cell: usize, nulls: &'a NullCache) -> Self {
        let mut workbench = Self {
            plan,
            cell,
            nulls,
            spares: Spares::default(),
            wanted: score::targets(&plan.metrics),
            world: None,
        };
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

    fn cell(&self) -> &'a Cell {
        &self.plan.setting.cells[self.cell]
    }

    fn draw_world(&self, replicate: usize) -> Result<Arc<World<'a>>, String> {
        let Cell { design, seed, .. } = self.cell();
        let generator = Generator::new(design, *seed, replicate)
            .map_err(|flaw| format!("this replicate has no truth: {}", flaw.problem))?;
        let scorer = Scorer::new(
            &self.plan.metrics,
            &self.cell().metrics,
            &*generator.truth,
            design.study.len(),
        );
        Ok(Arc::new(World { generator: Arc::new(generator), scorer }))
    }
}

/// One replicate. Its methods share its covariances, which count towards no method's time.
pub(crate) struct Replicate<'a> {
    workbench: &'a Workbench<'a>,
    number: usize,
    world: Result<Arc<World<'a>>, String>,
    /// For each view that a method has asked for.
    samples: Vec<(View, Result<Sample<'a>, msfax_core::Error>)>,
}

impl Replicate<'_> {
    pub(crate) fn generator(&self) -> Result<&Generator, String> {
        Ok(&self.world.as_ref()?.generator)
    }

    /// The method's record, with the networks that are pictured.
    pub(crate) fn attempt(&mut self, method: usize) -> Batch {
        let (record, estimate) = self.estimate(method);
        let (entry, studies) = (
            &self.workbench.plan.manifest.cells[self.workbench.cell],
            self.workbench.cell().design.study.len(),
        );
        let pictured = entry.pictured.zip(estimate.as_ref()).and_then(|(target, estimate)| {
            target
                .networks(studies)
                .map(|network| estimate.target(target, network)?.ok())
                .collect::<Option<Vec<_>>>()
        });
        Batch::single(
            self.number,
            record,
            &pictured.iter().flatten().map(|network| &**network).collect::<Vec<_>>(),
        )
    }

    /// The method's record, and its estimate unless it failed.
    pub(crate) fn estimate(&mut self, method: usize) -> (Record, Option<Estimate>) {
        let mut record = Record::default();
        let provisional = self.workbench.cell().methods[method].hosted.is_some();
        let outcome = self.fill_record(method, &mut record);
        let message = outcome.as_ref().map_or_else(String::as_str, |estimate| {
            estimate.warning.as_deref().unwrap_or_default()
        });
        (
            Record { message: shorten(&printable(message), MESSAGE_LENGTH), provisional, ..record },
            outcome.ok(),
        )
    }

    /// Until this succeeds, the record is that of a failure.
    fn fill_record(&mut self, method: usize, record: &mut Record) -> Result<Estimate, String> {
        let (bench, world) = (self.workbench, self.world.as_ref()?);
        let (prepared, cell) = (&bench.plan.methods[bench.cell][method], bench.cell());
        let keep_rows = bench.plan.methods[bench.cell]
            .iter()
            .any(|other| other.view == prepared.view && other.external.is_some());
        let known =
            self.samples.iter().position(|(view, _)| *view == prepared.view).unwrap_or_else(|| {
                self.samples.push((
                    prepared.view,
                    Sample::draw_keeping(
                        &world.generator,
                        self.number,
                        prepared.view,
                        &bench.wanted,
                        keep_rows.then_some(&bench.spares),
                    ),
                ));
                self.samples.len() - 1
            });
        let sample = self.samples[known]
            .1
            .as_ref()
            .map_err(|error| format!("the data cannot be fitted: {error}"))?;
        let (started, mut facts) = (Instant::now(), CallFacts::default());
        let outcome = guarded(|| prepared.method.estimate_with_facts(sample, &mut facts));
        record.seconds = facts.seconds.unwrap_or(started.elapsed().as_secs_f64());
        record.packages = facts.packages;
        let mut estimate = outcome?;
        accept(&mut estimate, cell.design.truth.variables, cell.design.study.len())?;

        let key = &bench.plan.manifest.cells[bench.cell].methods[method].key;
        let edges = Edges {
            test: EdgeTest::new(cell, bench.nulls, sample),
            prepared,
            key,
            sample,
            estimate: &estimate,
            unreal: false.into(),
        };
        let wanted: Vec<Target> =
            bench.wanted.iter().copied().filter(|target| sample.wants(&[*target])).collect();
        let scores = world.scorer.score(&estimate, &wanted, &edges);
        if scores.values.is_empty() && prepared.method.targets().is_none() && !wanted.is_empty() {
            return Err("the estimate has none of the targets that the metrics need".to_owned());
        }
        if edges.unreal.get() {
            let note = "a factor is not shown to be real, so the wald rule selects none of its network's edges";
            estimate.warning =
                Some(join(estimate.warning.as_deref().into_iter().chain([note]), "; "));
        }
        // JSON has no NaN, so one would make the record unreadable.
        let finite = |value: &f64| value.is_finite();
        *record = Record {
            status: if estimate.converged { Status::Ok } else { Status::NotConverged },
            scores: scores.values,
            curves: scores.curves,
            counts: estimate
                .counts
                .as_ref()
                .map_or(Vec::new(), |counts| [&[counts.shared], &counts.specific[..]].concat()),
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
    test: EdgeTest<'a>,
    prepared: &'a Prepared,
    key: &'a str,
    sample: &'a Sample<'a>,
    estimate: &'a Estimate,
    /// Whether some intervals rest on factors that are not shown to be real.
    unreal: std::cell::Cell<bool>,
}

impl EdgeSource for Edges<'_> {
    fn selection(&self, target: Target) -> Result<Selection, String> {
        guarded(|| self.test.selection(self.prepared, self.key, target, self.estimate))
    }

    fn intervals(&self, target: Target) -> Result<Vec<Intervals>, String> {
        let all = guarded(|| self.prepared.method.intervals(self.sample, self.estimate, target))?;
        self.unreal.set(self.unreal.get() || all.iter().any(|own| !own.factors_are_real));
        Ok(all)
    }

    fn trace(&self, visit: &mut dyn FnMut(&Estimate)) -> Result<(), String> {
        guarded(|| self.prepared.method.trace(self.sample, self.estimate, visit))
    }
}

/// An error or a panic of a method, as a message.
fn guarded<T>(work: impl FnOnce() -> Result<T, MethodError>) -> Result<T, String> {
    catch_panic(work)
        .map_err(|message| format!("the method panicked: {message}"))?
        .map_err(|error| error.to_string())
}
