//! Scoring an estimate against the truth, for each target that both have.

pub(crate) mod bias;
mod comparison;
mod curve;
pub(crate) mod held_out;
pub(crate) mod measure;
mod metric;
mod true_matrix;

use std::cell::OnceCell;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(crate) use curve::{Curve, CurveSum, MeanCurve};
pub(crate) use metric::{Metric, meaning};

use crate::estimator::user::Function;
use crate::estimator::{EdgeRule, Estimate, Intervals, Target};
use crate::simulation::truth::Truth;
use comparison::{Comparison, Evidence};
use measure::Of;
use true_matrix::TrueMatrix;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Score {
    Value(f64),
    /// The reason that there is no value.
    Undefined(String),
}

impl Score {
    fn of(value: Result<f64, String>) -> Self {
        match value {
            Ok(value) if value.is_finite() => Self::Value(value),
            Ok(_) => Self::Undefined("the value is not finite".to_owned()),
            Err(reason) => Self::Undefined(reason),
        }
    }
}

/// One metric of one fit, by network, where 0 is the shared one. A matrix that the method does not estimate
/// has no entry.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Scored {
    pub(crate) values: BTreeMap<usize, Score>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) curves: BTreeMap<usize, Curve>,
    /// Whether the intervals behind the values rest on a factor that is not shown to be real.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_unreal_factor: bool,
    /// The rule that selected the edges, if the estimate chose it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rule: Option<EdgeRule>,
    /// The errors of the matrix's entries, which `bias` has in place of values. They are large, and are stored apart.
    #[serde(skip)]
    pub(crate) errors: bias::Errors,
}

/// Which of a target's edges are selected.
pub(crate) enum EdgeFilter {
    /// In each of its networks, the edges of a greater magnitude than this.
    Above(Vec<f64>),
    /// The edges with a Benjamini-Hochberg value below `alpha`, by the method's intervals.
    Wald { alpha: f64 },
}

/// What the measures of edges need from the method, beyond its estimate.
pub(crate) trait EdgeSource {
    fn filter(&self, target: Target) -> Result<EdgeFilter, String>;

    /// The intervals of each of the target's networks; empty if the method gives none.
    fn intervals(&self, target: Target) -> Result<Vec<Intervals>, String>;

    /// Hands over each estimate of its path, if it has one.
    fn follow_path(&self, visit: &mut dyn FnMut(&Estimate)) -> Result<(), String>;
}

/// The metrics, with the true matrices that they need.
pub(crate) struct Scorer<'a> {
    metrics: &'a [Metric],
    /// The functions of the user's metrics.
    functions: &'a [Function],
    /// By target and network.
    truth: BTreeMap<Target, BTreeMap<usize, TrueMatrix>>,
}

impl<'a> Scorer<'a> {
    pub(crate) fn new(
        metrics: &'a [Metric],
        functions: &'a [Function],
        truth: &Truth,
        studies: usize,
    ) -> Self {
        let matrices = |target| (target, TrueMatrix::of_target(truth, target, studies, metrics));
        Self { metrics, functions, truth: targets(metrics).into_iter().map(matrices).collect() }
    }

    /// Scores the estimate by each of some of the metrics. No score depends on which others are asked for.
    pub(crate) fn score(
        &self,
        estimate: &Estimate,
        metrics: &[Metric],
        source: &dyn EdgeSource,
    ) -> Vec<Scored> {
        let mut scores = vec![Scored::default(); metrics.len()];
        let path_curves = OnceCell::new();
        for (&target, true_matrices) in &self.truth {
            let evidence = Evidence {
                scorer: self,
                estimate,
                target,
                source,
                filter: OnceCell::new(),
                intervals: OnceCell::new(),
                path_curves: &path_curves,
            };
            for (&network, truth) in true_matrices {
                let comparison = Comparison::new(&evidence, network, truth);
                for (metric, scored) in metrics.iter().zip(&mut scores) {
                    if metric.target == target {
                        comparison.add_to(*metric, scored);
                    }
                }
            }
        }
        scores
    }

    /// One matrix's score by a metric of the user's, which takes one call. `None` if there is no such matrix.
    pub(crate) fn score_one(
        &self,
        estimate: &Estimate,
        metric: Metric,
        network: usize,
    ) -> Option<Score> {
        let Of::Function(index) = metric.measure.of else { return None };
        let estimated = estimate.target(metric.target, network)?;
        let truth = self.truth.get(&metric.target)?.get(&network)?.matrix();
        let function = &self.functions[index];
        Some(Score::of(estimated.and_then(|matrix| comparison::call(function, [&matrix, truth?]))))
    }
}

/// The targets that these metrics score, without repeats.
pub(crate) fn targets(metrics: &[Metric]) -> Vec<Target> {
    let is_scored = |target: &Target| metrics.iter().any(|metric| metric.target == *target);
    Target::ALL.into_iter().filter(is_scored).collect()
}
