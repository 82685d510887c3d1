//! Scoring an estimate against the truth, for each target that both have.

mod actual;
mod comparison;
mod curve;
pub(crate) mod measure;
mod metric;

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::Networks;
use msfax_core::roc::Roc;
use serde::{Deserialize, Serialize};

pub(crate) use curve::{Curve, MeanCurve};
pub(crate) use metric::{Metric, key, title};

use crate::estimator::{Estimate, Intervals, Target};
use crate::external::Function;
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

/// The scores and curves of one fit, each by its [`key`]. A target that the method does not estimate has none.
#[derive(Debug, Default)]
pub(crate) struct FitScores {
    pub(crate) values: BTreeMap<String, Score>,
    pub(crate) curves: BTreeMap<String, Curve>,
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
        Self {
            half_split: model.and_then(|model| model.half_split_networks().ok()),
            metrics,
            functions,
            truth: places.map(|place| (place, Actual::new(truth, place.0, place.1))).collect(),
        }
    }

    /// Scores those of the `wanted` targets that the estimate has.
    pub(crate) fn score(
        &self,
        estimate: &Estimate,
        wanted: &[Target],
        edges: &dyn EdgeSource,
    ) -> FitScores {
        let (mut scores, path_curves) = (FitScores::default(), OnceCell::new());
        for &target in wanted {
            let evidence = Evidence::new(target, edges, &path_curves);
            let truths = self.truth.range((target, 0)..=(target, usize::MAX));
            for (index, (&(_, network), actual)) in truths.enumerate() {
                let reduced = self.reduced_covariances(estimate, network, actual);
                let estimated = match &reduced {
                    Some((estimated, _)) => Some(Ok(Cow::Borrowed(estimated))),
                    None => estimate.target(target, network),
                };
                let Some(estimated) = estimated else { continue };
                let truth = || reduced.as_ref().map_or_else(|| actual.matrix(), |own| Ok(&own.1));
                let pair =
                    estimated.as_deref().map_err(String::clone).and_then(|own| Ok([own, truth()?]));
                Comparison::new(self, &evidence, (network, index), actual, pair)
                    .add_to(&mut scores);
            }
        }
        scores
    }

    /// A small pair that scores as two covariances do, if both are factored and no function must see them.
    fn reduced_covariances(
        &self,
        estimate: &Estimate,
        network: usize,
        actual: &Actual,
    ) -> Option<(Mat<f64>, Mat<f64>)> {
        let truth = actual.factored.as_ref()?;
        let mut users = self.metrics.iter().filter(|metric| metric.is_users());
        let is_seen = users.any(|metric| metric.target == Target::Covariance);
        Some(estimate.factored(network - 1).filter(|_| !is_seen)?.reduced_with(truth))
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
                let (Some(Ok(weights)), Ok(truth)) = (weights, truth.matrix()) else { continue };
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
