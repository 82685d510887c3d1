//! One method on one replicate: estimate, check the estimate, and score it.

use std::time::Instant;

use faer::Mat;
use msfax_core::Networks;
use msfax_core::stats::pairs;

use super::Plan;
use crate::error::{Result, catch_panic, failure};
use crate::generate::{Generator, Sample};
use crate::method::{EdgeTest, Estimate, MethodError, NullCache};
use crate::metric::Input;
use crate::store::{Batch, Record, Score, Status};
use crate::text::{printable, shorten};

/// What all of a cell's replicates share.
pub(crate) struct Workbench<'a> {
    plan: &'a Plan,
    cell: usize,
    nulls: &'a NullCache,
    pub(crate) generator: Generator,
    pub(crate) truth: Networks,
}

impl<'a> Workbench<'a> {
    pub(crate) fn new(plan: &'a Plan, cell: usize, nulls: &'a NullCache) -> Result<Self> {
        let generator =
            Generator::new(&plan.setting.cells[cell].design, plan.setting.cells[cell].seed);
        let truth = generator
            .truth
            .networks()
            .map_err(|error| failure!("{}: {error}", plan.setting.name))?;
        Ok(Self { plan, cell, nulls, generator, truth })
    }

    pub(crate) fn replicate(&self, number: usize) -> Replicate<'_> {
        Replicate { workbench: self, number, samples: [None, None] }
    }

    /// Puts an estimate's networks in the form that the metrics and the store assume.
    fn tidy(&self, networks: &mut Networks) -> Result<(), String> {
        let (p, studies) = (self.truth.shared.nrows(), self.truth.studies.len());
        if networks.studies.len() != studies
            || networks.iter().any(|network| network.shape() != (p, p))
        {
            return Err(format!("expected a shared network and {studies} more, each {p}×{p}"));
        }
        for network in std::iter::once(&mut networks.shared).chain(&mut networks.studies) {
            network.diagonal_mut().fill(0.0);
            for (i, j) in pairs(p) {
                let (below, above) = (network[(j, i)], network[(i, j)]);
                let at = || format!("row {}, column {}", j + 1, i + 1);
                if !(below.abs() <= Batch::LARGEST_WEIGHT && above.is_finite()) {
                    return Err(format!(
                        "a network has {below} and {above} at {}, which are not partial correlations",
                        at()
                    ));
                } else if (below - above).abs() > 1e-6 {
                    return Err(format!("a network is not symmetric at {}", at()));
                }
                network[(i, j)] = below;
            }
        }
        Ok(())
    }

    fn score(&self, method: usize, estimate: &Estimate) -> Vec<Score> {
        let test = EdgeTest::new(&self.plan.setting.cells[self.cell], self.nulls);
        let thresholds = std::cell::LazyCell::new(|| {
            guarded(|| self.plan.methods[self.cell][method].method.edge_thresholds(estimate, &test))
        });
        let mut scores = Vec::new();
        for (index, (network, truth)) in estimate.networks.iter().zip(self.truth.iter()).enumerate()
        {
            let selection = std::cell::LazyCell::new(|| {
                let threshold = *thresholds
                    .as_ref()?
                    .get(index)
                    .ok_or("the method gave too few edge thresholds")?;
                let kept = |i: usize, j: usize| {
                    if network[(i, j)].abs() > threshold { network[(i, j)] } else { 0.0 }
                };
                Ok::<_, String>(Mat::from_fn(network.nrows(), network.ncols(), kept))
            });
            scores.extend(self.plan.metrics.iter().map(|metric| {
                let input = if metric.input == Input::Selection {
                    selection.as_ref().map_err(String::clone)
                } else {
                    Ok(network)
                };
                let value = input.and_then(|input| {
                    (metric.score)(input.as_ref(), truth.as_ref())
                        .map_err(|reason| reason.to_string())
                });
                match value {
                    Ok(value) if value.is_finite() => Score::Value(value),
                    other => Score::Undefined(
                        other.err().unwrap_or("the value is not finite".to_owned()),
                    ),
                }
            }));
        }
        scores
    }
}

/// One replicate. Its methods share its covariances, which count towards no method's time.
pub(crate) struct Replicate<'a> {
    workbench: &'a Workbench<'a>,
    number: usize,
    /// As drawn, and after the nonparanormal transform.
    samples: [Option<Result<Sample<'a>, msfax_core::Error>>; 2],
}

impl Replicate<'_> {
    /// The method's record, and its networks unless it failed.
    pub(crate) fn attempt(&mut self, method: usize) -> (Record, Option<Networks>) {
        let bench = self.workbench;
        let transformed = bench.plan.setting.cells[bench.cell].methods[method].nonparanormal;
        let sample = self.samples[usize::from(transformed)]
            .get_or_insert_with(|| Sample::draw(&bench.generator, self.number, transformed));
        let started = Instant::now();
        let outcome = match sample {
            Ok(sample) => {
                guarded(|| bench.plan.methods[bench.cell][method].method.estimate(sample))
            }
            Err(error) => Err(format!("the data cannot be fitted: {error}")),
        };
        let seconds = started.elapsed().as_secs_f64();
        let one_line = |message: &str| shorten(&printable(message), 1000);
        match outcome.and_then(|mut estimate| bench.tidy(&mut estimate.networks).map(|()| estimate))
        {
            Err(message) => (
                Record {
                    status: Status::Failed,
                    message: one_line(&message),
                    seconds,
                    ..Record::default()
                },
                None,
            ),
            Ok(estimate) => {
                // JSON has no NaN, so one would make the record unreadable.
                let finite = |value: &f64| value.is_finite();
                let record = Record {
                    status: if estimate.converged { Status::Ok } else { Status::NotConverged },
                    scores: bench.score(method, &estimate),
                    counts: estimate.counts.map_or(Vec::new(), |counts| {
                        [vec![counts.shared], counts.specific].concat()
                    }),
                    loglik: estimate.loglik.filter(finite),
                    iterations: estimate.iterations,
                    lambda: estimate.lambda.into_iter().filter(finite).collect(),
                    lambda2: estimate.lambda2.filter(finite),
                    message: one_line(&estimate.warning.unwrap_or_default()),
                    seconds,
                };
                (record, Some(estimate.networks))
            }
        }
    }
}

/// An error or a panic of a method, as a message.
fn guarded<T>(work: impl FnOnce() -> Result<T, MethodError>) -> Result<T, String> {
    catch_panic(work)
        .map_err(|message| format!("the method panicked: {message}"))?
        .map_err(|error| error.to_string())
}
