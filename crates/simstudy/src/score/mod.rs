//! Scoring an estimate against the truth, for each target that both have.

mod actual;
mod curve;
pub(crate) mod measure;
mod metric;

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::Networks;
use msfax_core::metrics::{centred_product, reduced_products};
use msfax_core::roc::Roc;
use serde::{Deserialize, Serialize};

pub(crate) use curve::{Curve, MeanCurve};
pub(crate) use metric::{Metric, key, title};

use crate::external::{Function, Value, returned};
use crate::method::{Estimate, Intervals, Selection};
use crate::setting::network_name;
use crate::truth::{Target, Truth};
use actual::Actual;
use measure::{Of, Span};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Score {
    Value(f64),
    /// The reason that there is none.
    Undefined(String),
}

/// Each by its [`key`]. A target that the method does not estimate has none.
#[derive(Debug, Default)]
pub(crate) struct Scores {
    pub(crate) values: BTreeMap<String, Score>,
    pub(crate) curves: BTreeMap<String, Curve>,
}

/// What the measures of edges need from the method, beyond its estimate.
pub(crate) trait EdgeSource {
    fn selection(&self, target: Target) -> Result<Selection, String>;

    /// Those of each of the target's networks; empty if the method gives none.
    fn intervals(&self, target: Target) -> Result<Vec<Intervals>, String>;

    /// Hands over each estimate of its path, if it has one.
    fn trace(&self, visit: &mut dyn FnMut(&Estimate)) -> Result<(), String>;
}

/// A target and one of its networks.
type Place = (Target, usize);

/// The metrics, with the true matrices that they need.
pub(crate) struct Scorer<'a> {
    metrics: &'a [Metric],
    /// Those of the user's metrics.
    functions: &'a [Function],
    truth: BTreeMap<Place, Actual>,
    /// If a metric needs them, and the truth has them.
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
        Self {
            half_split: truth
                .factors()
                .filter(|_| is_wanted)
                .and_then(|model| model.half_split_networks().ok()),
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
    ) -> Scores {
        let (mut scores, paths) = (Scores::default(), LazyCell::new(|| self.follow_path(edges)));
        for &target in wanted {
            let selection = LazyCell::new(|| edges.selection(target));
            let intervals = LazyCell::new(|| edges.intervals(target));
            for (index, (&place, actual)) in
                self.truth.range((target, 0)..=(target, usize::MAX)).enumerate()
            {
                let reduced = self.reduced_covariances(estimate, place.1, actual);
                let estimated = match &reduced {
                    Some((estimated, _)) => Some(Ok(Cow::Borrowed(estimated))),
                    None => estimate.target(target, place.1),
                };
                let Some(estimated) = estimated else { continue };
                let truth =
                    || reduced.as_ref().map_or_else(|| actual.matrix(), |(_, truth)| Ok(truth));
                let both =
                    estimated.as_deref().map_err(String::clone).and_then(|own| Ok((own, truth()?)));
                // Loadings are compared as their products with themselves.
                let products = both
                    .as_ref()
                    .ok()
                    .filter(|_| target == Target::Loadings)
                    .and_then(|(e, t)| reduced_products(e.as_ref(), t.as_ref()).ok());
                let as_given = both.clone();
                let both =
                    products.as_ref().map_or(both, |(estimated, truth)| Ok((estimated, truth)));
                let own = || {
                    intervals
                        .as_ref()?
                        .get(index)
                        .ok_or_else(|| text("the method gives no intervals"))
                };
                let chosen =
                    LazyCell::new(|| select(both.clone()?.0, selection.as_ref()?, index, own));
                for metric in self.metrics.iter().filter(|metric| metric.target == target) {
                    if let Of::Ends(span, _) = metric.measure.of
                        && intervals.as_ref().is_ok_and(|all| {
                            all.get(index)
                                .is_none_or(|own| span == Span::Range && own.range.is_none())
                        })
                    {
                        continue;
                    }
                    let key = key(&metric.name(), &network_name(place.1));
                    let value =
                        both.clone().and_then(|(estimated, truth)| match metric.measure.of {
                            Of::Matrix(compare) | Of::Weights(compare) => {
                                compare(estimated.as_ref(), truth.as_ref()).map_err(text)
                            }
                            Of::Products(compare) => {
                                let own = centred_product(estimated.as_ref());
                                compare(own.as_ref(), actual.product()?.as_ref()).map_err(text)
                            }
                            Of::Selection(compare) => {
                                compare(chosen.as_ref()?.as_ref(), truth.as_ref()).map_err(text)
                            }
                            Of::Ends(span, compare) => {
                                let [low, high, truth] = self.ends(span, own()?, place.1, truth)?;
                                compare(low.as_ref(), high.as_ref(), truth.as_ref()).map_err(text)
                            }
                            Of::Function(index) => call(&self.functions[index], as_given.clone()?),
                            Of::Curve(summarise) => {
                                let along_path = paths.as_ref()?.get(&place);
                                let roc = along_path
                                    .cloned()
                                    .map_or_else(
                                        || Roc::by_rank(estimated.as_ref(), truth.as_ref()),
                                        Ok,
                                    )
                                    .map_err(text)?;
                                scores
                                    .curves
                                    .insert(key.clone(), Curve::new(&roc, along_path.is_some()));
                                Ok(summarise(&roc))
                            }
                        });
                    let finite = value.and_then(|value| {
                        if value.is_finite() {
                            Ok(value)
                        } else {
                            Err("the value is not finite".to_owned())
                        }
                    });
                    scores.values.insert(key, finite.map_or_else(Score::Undefined, Score::Value));
                }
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
        let is_seen = self
            .metrics
            .iter()
            .any(|metric| metric.target == Target::Covariance && metric.is_users());
        Some(estimate.factored.get(network - 1).filter(|_| !is_seen)?.reduced_with(truth))
    }

    /// The ends that a span scores, and the truth that they should hold.
    fn ends<'b>(
        &'b self,
        span: Span,
        intervals: &'b Intervals,
        network: usize,
        truth: &'b Mat<f64>,
    ) -> Result<[&'b Mat<f64>; 3], String> {
        Ok(match (span, &intervals.range) {
            (Span::Range, Some([low, high])) => [low, high, truth],
            (Span::HalfSplit, _) => {
                let half =
                    self.half_split.as_ref().and_then(|networks| networks.iter().nth(network));
                [
                    &intervals.low,
                    &intervals.high,
                    half.ok_or("the truth has no factor model to split")?,
                ]
            }
            _ => [&intervals.low, &intervals.high, truth],
        })
    }

    /// The curves of the networks that the method's path has.
    fn follow_path(&self, edges: &dyn EdgeSource) -> Result<BTreeMap<Place, Roc>, String> {
        let mut curves: BTreeMap<Place, Roc> = BTreeMap::new();
        let has_curve = |place: &Place| {
            self.metrics.iter().any(|metric| metric.target == place.0 && metric.has_curve())
        };
        edges.trace(&mut |step| {
            for (place, truth) in self.truth.iter().filter(|(place, _)| has_curve(place)) {
                let (Some(Ok(weights)), Ok(truth)) =
                    (step.target(place.0, place.1), truth.matrix())
                else {
                    continue;
                };
                // A truth that has no curve says why when the ranks are tried.
                let Ok(mut roc) = curves.remove(place).map_or_else(|| Roc::new(truth.as_ref()), Ok)
                else {
                    continue;
                };
                curves.extend(
                    roc.add((*weights).as_ref(), truth.as_ref()).ok().map(|()| (*place, roc)),
                );
            }
        })?;
        Ok(curves)
    }
}

/// Each once.
pub(crate) fn targets(metrics: &[Metric]) -> Vec<Target> {
    Target::ALL
        .into_iter()
        .filter(|target| metrics.iter().any(|metric| metric.target == *target))
        .collect()
}

/// The network at `index` of its target, with all but the selected edges set to 0.
fn select<'a>(
    network: &Mat<f64>,
    selection: &Selection,
    index: usize,
    intervals: impl FnOnce() -> Result<&'a Intervals, String>,
) -> Result<Mat<f64>, String> {
    let threshold = match selection {
        Selection::Wald { alpha } => return intervals()?.select(network, *alpha).map_err(text),
        Selection::Above(thresholds) => {
            thresholds.get(index).ok_or("the method gave too few edge thresholds")?
        }
    };
    Ok(Mat::from_fn(network.nrows(), network.ncols(), |i, j| {
        if network[(i, j)].abs() > *threshold { network[(i, j)] } else { 0.0 }
    }))
}

/// The user's `metric(estimate, truth, options)`.
fn call(function: &Function, (estimate, truth): (&Mat<f64>, &Mat<f64>)) -> Result<f64, String> {
    let matrices = [estimate, truth].map(|matrix| Value::Matrix(Cow::Borrowed(matrix)));
    let reply = function.call(matrices.into_iter().chain([function.options_with([])]).collect(), 0);
    reply
        .and_then(|reply| returned::number(reply.value?))
        .map_err(|problem| format!("the metric's function failed: {problem}"))
}

fn text(reason: impl ToString) -> String {
    reason.to_string()
}
