//! Scoring an estimate against the truth, for each target that both have.

mod actual;
pub(crate) mod bias;
mod comparison;
mod curve;
pub(crate) mod held_out;
pub(crate) mod measure;
mod metric;

use std::cell::OnceCell;
use std::collections::BTreeMap;

use msfax_core::Networks;
use msfax_core::roc::Roc;
use serde::{Deserialize, Serialize};

pub(crate) use curve::{Curve, CurveSum, MeanCurve};
pub(crate) use metric::{Metric, meaning};

use crate::estimator::user::Function;
use crate::estimator::{EdgeRule, Estimate, Intervals, Target};
use crate::simulation::truth::Truth;
use actual::Actual;
use comparison::{Comparison, Evidence};
use measure::{Of, Span};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Score {
    Value(f64),
    /// The reason that there is none.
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
    /// What a bias has in place of values. They are large, and are stored apart.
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

/// A target and one of its networks.
type Place = (Target, usize);

/// The metrics, with the true matrices that they need.
pub(crate) struct Scorer<'a> {
    metrics: &'a [Metric],
    /// The functions of the user's metrics.
    functions: &'a [Function],
    truth: BTreeMap<Place, Actual>,
    /// The true networks with the noise split in half, if a metric needs them and the truth has them.
    half_split: Option<Networks>,
}

impl<'a> Scorer<'a> {
    pub(crate) fn new(
        metrics: &'a [Metric],
        functions: &'a [Function],
        truth: &dyn Truth,
        studies: usize,
    ) -> Self {
        let places = targets(metrics)
            .into_iter()
            .flat_map(|target| target.networks(studies).map(move |network| (target, network)));
        let is_wanted =
            metrics.iter().any(|metric| matches!(metric.measure.of, Of::Ends(Span::HalfSplit, _)));
        let model = truth.factors().filter(|_| is_wanted);
        let actual = |(target, network): Place| {
            let counts_edges =
                metrics.iter().any(|metric| metric.target == target && metric.counts_edges());
            Actual::new(truth, target, network, counts_edges)
        };
        Self {
            half_split: model.and_then(|model| model.half_split_networks().ok()),
            metrics,
            functions,
            truth: places.map(|place| (place, actual(place))).collect(),
        }
    }

    /// Scores the estimate by each of some of the metrics. No score depends on which others are asked for.
    pub(crate) fn score(
        &self,
        estimate: &Estimate,
        metrics: &[Metric],
        edges: &dyn EdgeSource,
    ) -> Vec<Scored> {
        let (mut scores, path_curves) = (vec![Scored::default(); metrics.len()], OnceCell::new());
        for target in targets(metrics) {
            let evidence = Evidence::new(target, edges, &path_curves);
            let truths = self.truth.range((target, 0)..=(target, usize::MAX));
            for (index, (&(_, network), actual)) in truths.enumerate() {
                let comparison =
                    Comparison::new(self, &evidence, (network, index), actual, estimate);
                let own = metrics.iter().zip(&mut scores).filter(|(own, _)| own.target == target);
                own.for_each(|(metric, scored)| comparison.add_to(*metric, scored));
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
        let truth = self.truth.get(&(metric.target, network))?.matrix();
        Some(Score::of(
            estimated
                .and_then(|matrix| comparison::call(&self.functions[index], [&matrix, truth?])),
        ))
    }

    /// The curves of the networks that the method's path has.
    fn follow_path(&self, edges: &dyn EdgeSource) -> Result<BTreeMap<Place, Roc>, String> {
        let mut curves: BTreeMap<Place, Roc> = BTreeMap::new();
        let has_curve = |place: &Place| {
            self.metrics.iter().any(|metric| metric.target == place.0 && metric.has_curve())
        };
        edges.follow_path(&mut |step| {
            for (place, truth) in self.truth.iter().filter(|(place, _)| has_curve(place)) {
                let weights = step.target(place.0, place.1);
                let (Some(Ok(weights)), Ok(truth)) = (weights, truth.edges()) else { continue };
                // A truth that has no curve says why when the ranks are tried.
                let roc = curves.remove(place).map_or_else(|| Roc::new(truth.as_ref()), Ok);
                let Ok(mut roc) = roc else { continue };
                if roc.add((*weights).as_ref(), truth.as_ref()).is_ok() {
                    curves.insert(*place, roc);
                }
            }
        })?;
        Ok(curves)
    }
}

/// The targets that these metrics score, without repeats.
pub(crate) fn targets(metrics: &[Metric]) -> Vec<Target> {
    let is_scored = |target: &Target| metrics.iter().any(|metric| metric.target == *target);
    Target::ALL.into_iter().filter(is_scored).collect()
}
