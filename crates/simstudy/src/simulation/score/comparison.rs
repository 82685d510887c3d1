//! One estimated matrix beside the true one, and the value of each metric for that pair.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::metrics::{centred_product, reduced_products};
use msfax_core::roc::Roc;

use super::measure::{Of, Span};
use super::{Actual, Curve, EdgeFilter, EdgeSource, FitScores, Place, Score, Scorer, key};
use crate::estimator::{Intervals, Target, network_name};
use crate::external::{Function, Value, returned};

/// A value, or the reason that there is none.
type Outcome<T> = Result<T, String>;

/// What a method can say about one target's edges. Each part is asked for once, and only if it is scored.
pub(super) struct Evidence<'a> {
    target: Target,
    source: &'a dyn EdgeSource,
    filter: OnceCell<Outcome<EdgeFilter>>,
    intervals: OnceCell<Outcome<Vec<Intervals>>>,
    /// One pass along the method's path gives the curves of all the targets.
    path_curves: &'a OnceCell<Outcome<BTreeMap<Place, Roc>>>,
}

impl<'a> Evidence<'a> {
    pub(super) fn new(
        target: Target,
        source: &'a dyn EdgeSource,
        path_curves: &'a OnceCell<Outcome<BTreeMap<Place, Roc>>>,
    ) -> Self {
        Self { target, source, filter: OnceCell::new(), intervals: OnceCell::new(), path_curves }
    }
}

pub(super) struct Comparison<'a> {
    scorer: &'a Scorer<'a>,
    evidence: &'a Evidence<'a>,
    /// The network's number, from the shared one, and its place among the target's networks.
    network: usize,
    index: usize,
    actual: &'a Actual,
    /// The estimate and the truth.
    pair: Outcome<[&'a Mat<f64>; 2]>,
    /// The estimate with all but the selected edges set to 0.
    selected: OnceCell<Outcome<Mat<f64>>>,
}

impl<'a> Comparison<'a> {
    pub(super) fn new(
        scorer: &'a Scorer<'a>,
        evidence: &'a Evidence<'a>,
        (network, index): (usize, usize),
        actual: &'a Actual,
        pair: Outcome<[&'a Mat<f64>; 2]>,
    ) -> Self {
        Self { scorer, evidence, network, index, actual, pair, selected: OnceCell::new() }
    }

    /// Scores the pair by every metric of its target that applies to the method.
    pub(super) fn add_to(&self, scores: &mut FitScores) {
        let target = self.evidence.target;
        // Loadings are compared as their products with themselves.
        let loadings = self.pair.as_ref().ok().filter(|_| target == Target::Loadings);
        let products = loadings.and_then(|[a, b]| reduced_products(a.as_ref(), b.as_ref()).ok());
        let pair = products.as_ref().map_or(self.pair.clone(), |(a, b)| Ok([a, b]));
        let metrics = self.scorer.metrics.iter().filter(|metric| metric.target == target);
        for metric in metrics.filter(|metric| self.applies(metric.measure.of)) {
            let key = key(&metric.name(), &network_name(self.network));
            let mut keep = |curve| drop(scores.curves.insert(key.clone(), curve));
            let value = pair.clone().and_then(|own| self.value(metric.measure.of, own, &mut keep));
            let score = match value {
                Ok(value) if value.is_finite() => Score::Value(value),
                Ok(_) => Score::Undefined("the value is not finite".to_owned()),
                Err(reason) => Score::Undefined(reason),
            };
            scores.values.insert(key, score);
        }
    }

    /// A method that gives no intervals has no score for them, not even an empty one.
    fn applies(&self, measure: Of) -> bool {
        let Of::Ends(span, _) = measure else { return true };
        let has_ends = |own: &Intervals| span != Span::Range || own.range.is_some();
        self.intervals().map_or(true, |own| own.is_some_and(has_ends))
    }

    fn value(
        &self,
        measure: Of,
        [estimated, truth]: [&Mat<f64>; 2],
        keep_curve: &mut dyn FnMut(Curve),
    ) -> Outcome<f64> {
        let (matrix, true_matrix) = (estimated.as_ref(), truth.as_ref());
        let value = match measure {
            Of::Matrix(compare) | Of::Weights(compare) => compare(matrix, true_matrix),
            Of::Products(compare) => {
                compare(centred_product(matrix).as_ref(), self.actual.product()?.as_ref())
            }
            Of::Selection(compare) => {
                let selected = self.selected.get_or_init(|| self.select(estimated));
                compare(selected.as_ref()?.as_ref(), true_matrix)
            }
            Of::Ends(span, compare) => {
                let [low, high, truth] = self.ends(span, truth)?;
                compare(low.as_ref(), high.as_ref(), truth.as_ref())
            }
            Of::Function(index) => return call(&self.scorer.functions[index], self.pair.clone()?),
            Of::Curve(summarise) => {
                let Evidence { target, source, path_curves, .. } = *self.evidence;
                let curves =
                    path_curves.get_or_init(|| self.scorer.follow_path(source)).as_ref()?;
                let along_path = curves.get(&(target, self.network)).cloned();
                let has_path = along_path.is_some();
                let roc = along_path.map_or_else(|| Roc::by_rank(matrix, true_matrix), Ok);
                roc.inspect(|roc| keep_curve(Curve::new(roc, has_path))).map(|roc| summarise(&roc))
            }
        };
        value.map_err(|undefined| undefined.to_string())
    }

    fn intervals(&self) -> Outcome<Option<&'a Intervals>> {
        let Evidence { target, source, intervals, .. } = self.evidence;
        Ok(intervals.get_or_init(|| source.intervals(*target)).as_ref()?.get(self.index))
    }

    /// The ends that a span scores, and the truth that they should hold.
    fn ends<'b>(&'b self, span: Span, truth: &'b Mat<f64>) -> Outcome<[&'b Mat<f64>; 3]> {
        let intervals = self.intervals()?.ok_or(NO_INTERVALS)?;
        Ok(match (span, &intervals.range) {
            (Span::Range, Some([low, high])) => [low, high, truth],
            (Span::HalfSplit, _) => {
                let half =
                    self.scorer.half_split.iter().flat_map(|own| own.iter()).nth(self.network);
                let half = half.ok_or("the truth has no factor model to split")?;
                [&intervals.low, &intervals.high, half]
            }
            _ => [&intervals.low, &intervals.high, truth],
        })
    }

    fn select(&self, network: &Mat<f64>) -> Outcome<Mat<f64>> {
        let Evidence { target, source, filter, .. } = self.evidence;
        let threshold = match filter.get_or_init(|| source.filter(*target)).as_ref()? {
            EdgeFilter::Wald { alpha } => {
                let selected = self.intervals()?.ok_or(NO_INTERVALS)?.select(network, *alpha);
                return selected.map_err(|error| error.to_string());
            }
            EdgeFilter::Above(thresholds) => {
                thresholds.get(self.index).ok_or("the method gave too few edge thresholds")?
            }
        };
        Ok(Mat::from_fn(network.nrows(), network.ncols(), |i, j| {
            if network[(i, j)].abs() > *threshold { network[(i, j)] } else { 0.0 }
        }))
    }
}

const NO_INTERVALS: &str = "the method gives no intervals";

/// Calls the user's `metric(estimate, truth, options)`.
fn call(function: &Function, pair: [&Mat<f64>; 2]) -> Outcome<f64> {
    let matrices = pair.map(|matrix| Value::Matrix(Cow::Borrowed(matrix)));
    let reply = function.call(matrices.into_iter().chain([function.options_with([])]).collect(), 0);
    let number = reply.and_then(|reply| returned::number(reply.value?));
    number.map_err(|problem| format!("the metric's function failed: {problem}"))
}
