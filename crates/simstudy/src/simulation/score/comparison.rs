//! One estimated matrix beside the true one, and the value of each metric for that pair.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use faer::Mat;
use msfax_core::metrics::{centred_product, reduced_products};
use msfax_core::roc::Roc;

use super::measure::{Of, Span};
use super::true_matrix::TrueMatrix;
use super::{Curve, EdgeFilter, EdgeSource, Metric, Score, Scored, Scorer, bias, held_out};
use crate::estimator::user::{Expected, Function, Value, returned};
use crate::estimator::{Estimate, Intervals, Target};

/// A value, or the reason that there is none.
type Outcome<T> = Result<T, String>;

/// The ROC curves along a method's path, by target and network.
type PathCurves = BTreeMap<(Target, usize), Roc>;

const NO_INTERVALS: &str = "the method gives no intervals";
const NO_HALF_SPLIT: &str = "the truth has no factor model to split";

/// What one fit says about one target. Each part is asked of the method once, and only if it is scored.
pub(super) struct Evidence<'a> {
    pub(super) scorer: &'a Scorer<'a>,
    pub(super) estimate: &'a Estimate,
    pub(super) target: Target,
    pub(super) source: &'a dyn EdgeSource,
    pub(super) filter: OnceCell<Outcome<EdgeFilter>>,
    pub(super) intervals: OnceCell<Outcome<Vec<Intervals>>>,
    /// The targets share these, since one pass along the path gives them all.
    pub(super) path_curves: &'a OnceCell<Outcome<PathCurves>>,
}

impl Evidence<'_> {
    fn follow_path(&self) -> Outcome<PathCurves> {
        let mut curves = PathCurves::new();
        let with_curves = self.scorer.metrics.iter().filter(|metric| metric.has_curve());
        let targets: BTreeSet<Target> = with_curves.map(|metric| metric.target).collect();
        self.source.follow_path(&mut |step| {
            for &target in &targets {
                for (&network, truth) in &self.scorer.truth[&target] {
                    let Some(Ok(weights)) = step.target(target, network) else { continue };
                    // A truth that has no curve gives its reason later, when the ranks are tried.
                    let Ok(truth) = truth.edges() else { continue };
                    let earlier = curves.remove(&(target, network));
                    if let Some(mut roc) = earlier.or_else(|| Roc::new(truth.as_ref()).ok())
                        && roc.add((*weights).as_ref(), truth.as_ref()).is_ok()
                    {
                        curves.insert((target, network), roc);
                    }
                }
            }
        })?;
        Ok(curves)
    }
}

pub(super) struct Comparison<'a> {
    evidence: &'a Evidence<'a>,
    network: usize,
    truth: &'a TrueMatrix,
    /// The estimated matrix, once a metric has needed it in full.
    estimated: OnceCell<Option<Outcome<Cow<'a, Mat<f64>>>>>,
    /// A small pair that has the RV and the distance of the whole one, if the two are loadings or factored.
    reduced: OnceCell<Option<(Mat<f64>, Mat<f64>)>>,
    /// The estimate with all but the selected edges set to 0.
    selected: OnceCell<Outcome<Mat<f64>>>,
}

impl<'a> Comparison<'a> {
    pub(super) fn new(evidence: &'a Evidence<'a>, network: usize, truth: &'a TrueMatrix) -> Self {
        let (estimated, reduced, selected) = Default::default();
        Self { evidence, network, truth, estimated, reduced, selected }
    }

    /// Adds this network's score, unless the method lacks the network or the metric does not apply to it.
    pub(super) fn add_to(&self, metric: Metric, scored: &mut Scored) {
        if let Some(value) = self.value(metric.measure.of, scored).transpose() {
            scored.values.insert(self.network, Score::of(value));
            let is_wald = matches!(self.evidence.filter.get(), Some(Ok(EdgeFilter::Wald { .. })));
            if (metric.has_intervals() || metric.selects_edges() && is_wald)
                && let Some(Ok(intervals)) = self.evidence.intervals.get()
            {
                scored.has_unreal_factor |= intervals.iter().any(|ends| !ends.factors_are_real);
            }
        }
    }

    /// `None` if there is nothing to score. A curve, or the errors for a bias, go straight into `scored`.
    fn value(&self, measure: Of, scored: &mut Scored) -> Outcome<Option<f64>> {
        let Evidence { scorer, estimate, target, path_curves, .. } = *self.evidence;
        if let Of::HeldOut = measure {
            let Ok(rows) = self.truth.matrix() else { return Ok(None) };
            return held_out::log_likelihood(estimate, self.network, rows.as_ref()).transpose();
        }
        let reduced = matches!(measure, Of::Matrix(_)).then(|| self.reduced()).flatten();
        let Some(pair) = reduced.map(|(small, truth)| Ok([small, truth])).or_else(|| self.pair())
        else {
            return Ok(None);
        };
        if let Of::Replicates = measure {
            let errors = pair.and_then(|[matrix, truth]| bias::errors(target, matrix, truth));
            scored.errors.insert(self.network, errors);
            return Ok(None);
        } else if let Of::Ends(span, _) = measure
            && matches!(self.ends(span), Ok(None))
        {
            return Ok(None);
        }
        let [matrix, truth] = pair?;
        let value = match measure {
            Of::Matrix(compare) | Of::Weights(compare) => compare(matrix.as_ref(), truth.as_ref()),
            Of::Covariances(compare) => Ok(compare(matrix.as_ref(), truth.as_ref())?),
            Of::Function(index) => Ok(call(&scorer.functions[index], [matrix, truth])?),
            Of::Products(compare) => {
                compare(centred_product(matrix.as_ref()).as_ref(), self.truth.product()?.as_ref())
            }
            Of::Selection(compare) => {
                let selected = self.selected.get_or_init(|| self.select(matrix));
                compare(selected.as_ref()?.as_ref(), self.truth.edges()?.as_ref())
            }
            Of::Ends(span, compare) => {
                let [low, high] = self.ends(span)?.ok_or(NO_INTERVALS)?;
                let half_split = self.truth.half_split.as_ref().ok_or(NO_HALF_SPLIT);
                let covered = if span == Span::HalfSplit { half_split? } else { truth };
                compare(low.as_ref(), high.as_ref(), covered.as_ref())
            }
            Of::Curve(summarise) => {
                let curves = path_curves.get_or_init(|| self.evidence.follow_path()).as_ref()?;
                let edges = self.truth.edges()?.as_ref();
                let along_path = curves.get(&(target, self.network));
                let roc =
                    along_path.cloned().map_or_else(|| Roc::by_rank(matrix.as_ref(), edges), Ok);
                let roc = roc.map_err(|undefined| undefined.to_string())?;
                scored.curves.insert(self.network, Curve::new(&roc, along_path.is_some()));
                Ok(summarise(&roc))
            }
            Of::Replicates | Of::HeldOut => return Ok(None),
        };
        value.map(Some).map_err(|undefined| undefined.to_string())
    }

    /// The estimate and the truth; `None` if the method does not estimate this matrix.
    fn pair(&self) -> Option<Outcome<[&Mat<f64>; 2]>> {
        let form = || self.evidence.estimate.target(self.evidence.target, self.network);
        let estimated = self.estimated.get_or_init(form).as_ref()?.as_deref();
        Some(estimated.map_err(String::clone).and_then(|matrix| Ok([matrix, self.truth.matrix()?])))
    }

    fn reduced(&self) -> Option<&(Mat<f64>, Mat<f64>)> {
        let Evidence { estimate, target, .. } = *self.evidence;
        let reduce = || match &self.truth.factored {
            Some(truth) => Some(estimate.factored(self.network - 1)?.reduced_with(truth)),
            // Loadings are compared as their products with themselves.
            None if target == Target::Loadings => {
                let [loadings, truth] = self.pair()?.ok()?;
                reduced_products(loadings.as_ref(), truth.as_ref()).ok()
            }
            None => None,
        };
        self.reduced.get_or_init(reduce).as_ref()
    }

    /// The network's place among those of its target. Whole networks have no shared one before them.
    fn index(&self) -> usize {
        self.network - usize::from(self.evidence.target == Target::Whole)
    }

    fn intervals(&self) -> Outcome<Option<&'a Intervals>> {
        let Evidence { target, source, intervals, .. } = self.evidence;
        Ok(intervals.get_or_init(|| source.intervals(*target)).as_ref()?.get(self.index()))
    }

    /// The lower and upper ends that a span scores; `None` if the method gives none.
    fn ends(&self, span: Span) -> Outcome<Option<[&Mat<f64>; 2]>> {
        Ok(self.intervals()?.and_then(|intervals| match span {
            Span::Range => intervals.range.as_ref().map(<[_; 2]>::each_ref),
            Span::Sampling | Span::HalfSplit => Some([&intervals.low, &intervals.high]),
        }))
    }

    fn select(&self, network: &Mat<f64>) -> Outcome<Mat<f64>> {
        let Evidence { target, source, filter, .. } = self.evidence;
        let threshold = match filter.get_or_init(|| source.filter(*target)).as_ref()? {
            EdgeFilter::Wald { alpha } => {
                let selected = self.intervals()?.ok_or(NO_INTERVALS)?.select(network, *alpha);
                return selected.map_err(|error| error.to_string());
            }
            EdgeFilter::Above(thresholds) => {
                thresholds.get(self.index()).ok_or("the method gave too few edge thresholds")?
            }
        };
        Ok(Mat::from_fn(network.nrows(), network.ncols(), |i, j| {
            if network[(i, j)].abs() > *threshold { network[(i, j)] } else { 0.0 }
        }))
    }
}

/// Calls the user's `metric(estimate, truth, options)`.
pub(super) fn call(function: &Function, pair: [&Mat<f64>; 2]) -> Outcome<f64> {
    let matrices = pair.map(|matrix| Value::Matrix(Cow::Borrowed(matrix)));
    let arguments = matrices.into_iter().chain([function.options_with([])]).collect();
    let reply = function.call(arguments, 0, Expected::default());
    let number = reply.and_then(|reply| returned::number(reply.value?));
    number.map_err(|problem| format!("the metric's function failed: {problem}"))
}
