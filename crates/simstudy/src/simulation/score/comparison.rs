//! One estimated matrix beside the true one, and the value of each metric for that pair.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::metrics::{centred_product, reduced_products};
use msfax_core::roc::Roc;

use super::measure::{Of, Span};
use super::{
    Actual, Curve, EdgeFilter, EdgeSource, Metric, Place, Score, Scored, Scorer, bias, held_out,
};
use crate::estimator::user::{Expected, Function, Value, returned};
use crate::estimator::{Estimate, Intervals, Target};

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
    estimate: &'a Estimate,
    /// The estimated matrix, once a metric has needed it in full.
    estimated: OnceCell<Option<Outcome<Cow<'a, Mat<f64>>>>>,
    /// A small pair that has the RV and the distance of the whole one, if the two are loadings or factored.
    reduced: OnceCell<Option<(Mat<f64>, Mat<f64>)>>,
    /// The estimate with all but the selected edges set to 0.
    selected: OnceCell<Outcome<Mat<f64>>>,
}

impl<'a> Comparison<'a> {
    pub(super) fn new(
        scorer: &'a Scorer<'a>,
        evidence: &'a Evidence<'a>,
        (network, index): (usize, usize),
        actual: &'a Actual,
        estimate: &'a Estimate,
    ) -> Self {
        let (estimated, reduced, selected) = Default::default();
        Self { scorer, evidence, network, index, actual, estimate, estimated, reduced, selected }
    }

    /// Adds this network's score, unless the method lacks the network or the metric does not apply to it.
    pub(super) fn add_to(&self, metric: Metric, scored: &mut Scored) {
        let (measure, network) = (metric.measure.of, self.network);
        if metric.is_of_held_out_rows() {
            let rows = self.actual.matrix().ok();
            let value = rows
                .and_then(|rows| held_out::log_likelihood(self.estimate, network, rows.as_ref()));
            scored.values.extend(value.map(|own| (network, Score::of(own))));
            return;
        }
        let reduced = matches!(measure, Of::Matrix(_)).then(|| self.reduced()).flatten();
        let Some(pair) = reduced.map(|(own, truth)| Ok([own, truth])).or_else(|| self.pair())
        else {
            return;
        };
        if metric.is_bias() {
            let errors = pair.and_then(|[own, truth]| bias::errors(metric.target, own, truth));
            scored.errors.insert(network, errors);
        } else if self.applies(measure) {
            let mut keep = |curve| drop(scored.curves.insert(network, curve));
            let value = pair.and_then(|own| self.value(measure, own, &mut keep));
            scored.values.insert(network, Score::of(value));
            let rests_on_intervals = metric.has_intervals()
                || metric.selects_edges()
                    && matches!(self.evidence.filter.get(), Some(Ok(EdgeFilter::Wald { .. })));
            let intervals = self.evidence.intervals.get().into_iter().flatten().flatten();
            scored.has_unreal_factor |=
                rests_on_intervals && intervals.into_iter().any(|own| !own.factors_are_real);
        }
    }

    /// The estimate and the truth; `None` if the method does not estimate this matrix.
    fn pair(&self) -> Option<Outcome<[&Mat<f64>; 2]>> {
        let form = || self.estimate.target(self.evidence.target, self.network);
        let estimated = self.estimated.get_or_init(form).as_ref()?.as_deref();
        Some(estimated.map_err(String::clone).and_then(|own| Ok([own, self.actual.matrix()?])))
    }

    fn reduced(&self) -> Option<&(Mat<f64>, Mat<f64>)> {
        let reduce = || match &self.actual.factored {
            Some(truth) => Some(self.estimate.factored(self.network - 1)?.reduced_with(truth)),
            None if self.evidence.target != Target::Loadings => None,
            // Loadings are compared as their products with themselves.
            None => {
                let [own, truth] = self.pair()?.ok()?;
                reduced_products(own.as_ref(), truth.as_ref()).ok()
            }
        };
        self.reduced.get_or_init(reduce).as_ref()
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
                compare(selected.as_ref()?.as_ref(), self.actual.edges()?.as_ref())
            }
            Of::Ends(span, compare) => {
                let [low, high, truth] = self.ends(span, truth)?;
                compare(low.as_ref(), high.as_ref(), truth.as_ref())
            }
            Of::Covariances(compare) => return compare(matrix, true_matrix),
            Of::Replicates | Of::HeldOut => return Err("it compares no two matrices".to_owned()),
            Of::Function(index) => return call(&self.scorer.functions[index], [estimated, truth]),
            Of::Curve(summarise) => {
                let Evidence { target, source, path_curves, .. } = *self.evidence;
                let curves =
                    path_curves.get_or_init(|| self.scorer.follow_path(source)).as_ref()?;
                let true_matrix = self.actual.edges()?.as_ref();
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
pub(super) fn call(function: &Function, pair: [&Mat<f64>; 2]) -> Outcome<f64> {
    let matrices = pair.map(|matrix| Value::Matrix(Cow::Borrowed(matrix)));
    let arguments = matrices.into_iter().chain([function.options_with([])]).collect();
    let reply = function.call(arguments, 0, Expected::default());
    let number = reply.and_then(|reply| returned::number(reply.value?));
    number.map_err(|problem| format!("the metric's function failed: {problem}"))
}
