//! One method on one replicate: its fit, and apart from that its scores.

use std::sync::Arc;
use std::time::Instant;

use super::Plan;
use super::contender::Contender;
use super::edge_rules::{EdgeRules, NullCache};
use crate::base::limits;
use crate::base::text::{printable, shorten};
use crate::estimator::{
    CallFacts, Estimate, Intervals, MethodError, Sample, Target, accept, guarded,
};
use crate::simulation::score::{self, EdgeFilter, EdgeSource, Metric, Score, Scored, Scorer};
use crate::simulation::setting::SweepCell;
use crate::simulation::store::{MESSAGE_LENGTH, Record, Status};
use crate::simulation::truth::{Generator, Spares, View, draw_sample};

/// Of a longer trace, this many characters are kept from each end.
const TRACE_LENGTH: usize = 3000;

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
        let lack = if design.dataset.is_some() {
            "this split cannot be used"
        } else {
            "this replicate has no truth"
        };
        let generator = Generator::new(design, *seed, replicate)
            .map_err(|flaw| format!("{lack}: {}", flaw.problem))?;
        let studies = design.study.len();
        let scorer = Scorer::new(&self.plan.metrics, functions, &*generator.truth, studies);
        Ok(Arc::new(World { generator: Arc::new(generator), scorer }))
    }
}

/// One replicate. Its methods share its covariances, which count towards no method's time.
pub(crate) struct Replicate<'a> {
    workbench: &'a Workbench<'a>,
    pub(crate) number: usize,
    world: Result<Arc<World<'a>>, String>,
    /// The data in each view that a method has asked for.
    samples: Vec<(View, Result<Sample<'a>, msfax_core::Error>)>,
}

impl<'a> Replicate<'a> {
    pub(crate) fn generator(&self) -> Result<&Generator, String> {
        Ok(&self.world.as_ref()?.generator)
    }

    /// The seed that a method gets.
    pub(crate) fn seed(&self) -> u32 {
        crate::simulation::truth::method_seed(self.workbench.cell().seed, self.number)
    }

    /// The record of the method's fit, without scores, and its estimate unless it failed.
    pub(crate) fn fit(&mut self, method: usize) -> (Record, Option<Estimate>) {
        let mut facts = CallFacts::default();
        let outcome = self.estimate(method, &mut facts);
        let brief = |text: &str| shorten(&printable(text), MESSAGE_LENGTH);
        let mut record = Record {
            seconds: facts.seconds.unwrap_or_default(),
            packages: facts.packages,
            data: self.generator().ok().and_then(|own| own.truth.checksum()),
            truth: self.generator().ok().and_then(|drawn| drawn.truth.truth_checksum()),
            ..Record::default()
        };
        match &outcome {
            Err(problem) => {
                (record.message, record.trace) = (brief(problem), both_ends(&facts.trace))
            }
            Ok(estimate) => {
                let is_unknown = self.contender(method).abilities.targets.is_none();
                let given = Target::ALL.into_iter().filter(|target| estimate.gives(*target));
                record.gives = is_unknown.then(|| given.collect());
                record.flaws =
                    estimate.flaws.iter().map(|(target, own)| (*target, brief(own))).collect();
                record.message = brief(estimate.warning.as_deref().unwrap_or_default());
                add_diagnostics(&mut record, estimate);
            }
        }
        // The message goes in tables and pages, which name a file from the setting's folder.
        if let Some(inputs) = self.contender(method).inputs()
            && inputs.folder().is_absolute()
            && inputs.folder().parent().is_some()
        {
            let prefix = format!("{}{}", inputs.folder().display(), std::path::MAIN_SEPARATOR);
            record.message = record.message.replace(&prefix, "");
        }
        (record, outcome.ok())
    }

    /// Scores an estimate, stored or new, by some of the metrics. The data are drawn only if one needs them.
    pub(super) fn score(
        &mut self,
        method: usize,
        estimate: &Estimate,
        metrics: &[Metric],
    ) -> Vec<Scored> {
        let (bench, contender) = (self.workbench, self.contender(method));
        let Ok(world) = self.world.clone() else { return Vec::new() };
        let is_kept = |metric: &Metric| contender.view.keeps(metric.target);
        let kept = Vec::from_iter(metrics.iter().copied().filter(is_kept));
        let sample = match kept.iter().any(|metric| metric.needs_method()) {
            true => self.sample(&world, contender.view, &bench.wanted),
            false => Err(String::new()),
        };
        let key = &bench.plan.manifest.cells[bench.cell].methods[method].key;
        let edges =
            Edges { cell: bench.cell(), nulls: bench.nulls, contender, key, sample, estimate };
        let mut scores = world.scorer.score(estimate, &kept, &edges).into_iter();
        let each = metrics.iter().map(|metric| {
            let mut scored = is_kept(metric).then(|| scores.next()).flatten().unwrap_or_default();
            if metric.selects_edges() && !scored.values.is_empty() {
                scored.rule = contender.chosen_rule(metric.target, bench.cell(), estimate);
            }
            scored
        });
        each.collect()
    }

    /// Scores one of an estimate's matrices by a metric of the user's. `None` if there is no such matrix.
    pub(super) fn score_one(
        &self,
        estimate: &Estimate,
        metric: Metric,
        network: usize,
    ) -> Option<Score> {
        self.world.as_ref().ok()?.scorer.score_one(estimate, metric, network)
    }

    fn contender(&self, method: usize) -> &'a Contender {
        &self.workbench.plan.methods[self.workbench.cell][method]
    }

    /// The replicate's data in one view, drawn the first time that a method asks for them.
    fn sample(
        &mut self,
        world: &World<'_>,
        view: View,
        wanted: &[Target],
    ) -> Result<&Sample<'a>, String> {
        let bench = self.workbench;
        let known = self.samples.iter().position(|(own, _)| *own == view).unwrap_or_else(|| {
            let mut methods = bench.plan.methods[bench.cell].iter();
            let keeps_rows = methods.any(|own| own.view == view && own.abilities.needs_rows);
            let spares = keeps_rows.then_some(&bench.spares);
            self.samples
                .push((view, draw_sample(&world.generator, self.number, view, &[], spares)));
            self.samples.len() - 1
        });
        let sample = self.samples[known].1.as_mut();
        let sample = sample.map_err(|why| format!("the data cannot be fitted: {why}"))?;
        sample.wanted = wanted.iter().copied().filter(|target| view.keeps(*target)).collect();
        Ok(sample)
    }

    fn estimate(&mut self, method: usize, facts: &mut CallFacts) -> Result<Estimate, String> {
        let (bench, world, contender) =
            (self.workbench, self.world.clone()?, self.contender(method));
        let design = &bench.cell().design;
        // An estimate that is kept must serve the metrics that may be added later.
        let is_in_full =
            contender.keeps_estimates && design.truth.variables <= limits::SQUARE_VARIABLES;
        let sample = self.sample(
            &world,
            contender.view,
            if is_in_full { &Target::ALL } else { &bench.wanted },
        )?;
        let started = Instant::now();
        let outcome = attempt(|| match contender.estimator.user_code() {
            Some(code) => code.estimate_with_facts(sample, facts),
            None => contender.estimator.estimate(sample),
        });
        facts.seconds.get_or_insert(started.elapsed().as_secs_f64());
        let mut estimate = outcome?;
        accept(&mut estimate, design.truth.variables, design.study.len())?;
        if design.dataset.is_some() {
            score::held_out::refuse_singular(&estimate)?;
        }
        Ok(estimate)
    }
}

fn add_diagnostics(record: &mut Record, estimate: &Estimate) {
    // JSON has no NaN, so one would make the record unreadable.
    let finite = |value: &f64| Some(*value).filter(|own| own.is_finite());
    let counts = estimate.counts.as_ref().map(|own| [&[own.shared], &own.specific[..]].concat());
    record.status = if estimate.converged { Status::Ok } else { Status::NotConverged };
    record.counts = counts.unwrap_or_default();
    record.loglik = estimate.loglik.as_ref().and_then(finite);
    record.iterations = estimate.iterations;
    record.lambda = estimate.lambda.iter().filter_map(finite).collect();
    record.lambda2 = estimate.lambda2.as_ref().and_then(finite);
    let extras = estimate.extras.iter();
    record.extras = extras
        .map(|(name, own)| (shorten(&printable(name), 100), own.iter().map(finite).collect()))
        .collect();
}

fn both_ends(text: &str) -> String {
    let head = text.floor_char_boundary(TRACE_LENGTH);
    let tail = text.ceil_char_boundary(text.len().saturating_sub(TRACE_LENGTH));
    if head < tail { format!("{}\n…\n{}", &text[..head], &text[tail..]) } else { text.to_owned() }
}

/// A method's side of scoring its edges. None of this counts towards its time.
struct Edges<'a> {
    cell: &'a SweepCell,
    nulls: &'a NullCache,
    contender: &'a Contender,
    key: &'a str,
    sample: Result<&'a Sample<'a>, String>,
    estimate: &'a Estimate,
}

impl EdgeSource for Edges<'_> {
    fn filter(&self, target: Target) -> Result<EdgeFilter, String> {
        let rules = EdgeRules::new(self.cell, self.nulls, self.sample.clone()?);
        attempt(|| rules.filter(self.contender, self.key, target, self.estimate))
    }

    fn intervals(&self, target: Target) -> Result<Vec<Intervals>, String> {
        attempt(|| self.contender.estimator.intervals(self.sample.clone()?, self.estimate, target))
    }

    fn follow_path(&self, visit: &mut dyn FnMut(&Estimate)) -> Result<(), String> {
        attempt(|| self.contender.estimator.follow_path(self.sample.clone()?, self.estimate, visit))
    }
}

/// Runs a method's code, and returns its error or its panic as a message.
fn attempt<T>(work: impl FnOnce() -> Result<T, MethodError>) -> Result<T, String> {
    guarded(work).map_err(|error| error.to_string())
}
