//! A network as a fit reports it: its edges, and all that is known of each.
//!
//! A network can have millions of edges, so it keeps a list for each kind of value. [`Edge`] joins those lists
//! for whoever writes them.

use faer::Mat;
use itertools::Itertools;
use msfax_core::SplitRange;
use msfax_core::inference::{Wald, margin};
use msfax_core::stats::{pair_count, pairs};

use crate::estimator::Intervals;
use crate::fit::Part;

/// Two variables, the lesser first.
pub(in crate::fit) type Pair = (usize, usize);

/// One of a fit's networks, or the difference between two.
// Every list by edge follows the order of `pairs`, and is `None` if the fit has no such values.
#[derive(Default)]
pub struct Network {
    /// Which kind of network this is.
    pub part: Part,
    /// 0 for the shared network, or else its study from 1.
    pub place: usize,
    /// For a difference, the place of the whole network that is subtracted.
    pub reference: Option<usize>,
    pub(super) variables: usize,
    /// The edges, the strongest first; `None` if they are all the pairs.
    pub(super) strongest: Option<Vec<Pair>>,
    pub(super) weights: Vec<f64>,
    pub(super) selected: Option<Vec<bool>>,
    pub(super) errors: Option<(Vec<f64>, Wald)>,
    /// The p-values against fits to null data, each with its Benjamini-Hochberg value.
    pub(super) empirical: Option<Vec<[f64; 2]>>,
    pub(super) direct: Option<Vec<bool>>,
    pub(super) is_from_data: Option<Vec<bool>>,
    pub(in crate::fit) bootstrap: Option<Vec<[f64; 2]>>,
    pub(super) split_range: Option<SplitRange>,
    /// The intervals that the method itself returned.
    pub(super) given_intervals: Option<Intervals>,
    /// A whole network's weights as a matrix, if all its pairs are reported.
    pub(in crate::fit) matrix: Option<Mat<f64>>,
    /// Each variable's hub score; empty unless this is a main or a residual network.
    pub hubs: Vec<f64>,
    /// The mean network of balanced subsamples, and its hub scores.
    pub(in crate::fit) balanced: Option<(Mat<f64>, Vec<f64>)>,
}

/// One edge of a [`Network`]. A value is `None` if the fit has no such values.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Edge {
    /// The places of its two variables, the lesser first.
    pub ends: Pair,
    /// The partial correlation, or the difference between two.
    pub weight: f64,
    /// Whether it passed its test.
    pub selected: Option<bool>,
    /// The standard error of the weight.
    pub standard_error: Option<f64>,
    /// The 95% interval, by the standard error or else as the method gave it.
    pub interval: Option<[f64; 2]>,
    /// The p-value of Wald's test, and its Benjamini-Hochberg value.
    pub wald: Option<[f64; 2]>,
    /// The p-value against fits to null data, and its Benjamini-Hochberg value.
    pub empirical: Option<[f64; 2]>,
    /// The least and greatest weight as the split of the noise moves.
    pub split: Option<[f64; 2]>,
    /// The bootstrap's percentile interval.
    pub bootstrap: Option<[f64; 2]>,
    /// The mean weight in balanced subsamples.
    pub balanced: Option<f64>,
    /// Whether this shared or specific edge is selected, and the whole networks confirm it.
    pub direct: Option<bool>,
    /// Where the weight and its test come from: `model` or `data`.
    pub basis: &'static str,
}

impl Edge {
    /// The range over the splits of the noise, with the sampling error added at both ends.
    pub fn widened(&self) -> Option<[f64; 2]> {
        let ([low, high], error) = self.split.zip(self.standard_error)?;
        Some([low - margin(error), high + margin(error)])
    }
}

impl Network {
    /// Each edge's two variables.
    pub(super) fn pairs(&self) -> impl Iterator<Item = Pair> {
        let every_pair = pairs(if self.strongest.is_some() { 0 } else { self.variables });
        every_pair.chain(self.strongest.iter().flatten().copied())
    }

    fn join(&self, (index, ends): (usize, Pair)) -> Edge {
        let weight = self.weights[index];
        let cell = (ends.1, ends.0);
        let standard_error = self.errors.as_ref().map(|(errors, _)| errors[index]);
        let given = self.given_intervals.as_ref().map(|given| [given.low[cell], given.high[cell]]);
        let is_from_data = self.is_from_data.as_ref().is_some_and(|marks| marks[index]);
        Edge {
            ends,
            weight,
            selected: self.selected.as_ref().map(|marks| marks[index]),
            standard_error,
            interval: standard_error
                .map(|error| [weight - margin(error), weight + margin(error)])
                .or(given),
            wald: self.errors.as_ref().map(|(_, wald)| [wald.p[index], wald.bh[index]]),
            empirical: self.empirical.as_ref().map(|values| values[index]),
            split: self.split_range.as_ref().map(|range| range.of(ends.0, ends.1)),
            bootstrap: self.bootstrap.as_ref().map(|intervals| intervals[index]),
            balanced: self.balanced.as_ref().map(|(mean, _)| mean[cell]),
            direct: self.direct.as_ref().map(|marks| marks[index]),
            basis: if is_from_data { "data" } else { "model" },
        }
    }

    /// Every edge that is reported.
    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        self.pairs().enumerate().map(|numbered| self.join(numbered))
    }

    /// Whether an edge passed its test, or is not zero if there was no test.
    fn keeps(&self, index: usize) -> bool {
        self.selected.as_ref().map_or(self.weights[index] != 0.0, |marks| marks[index])
    }

    /// The kept edges whose ends are `wanted`.
    pub(in crate::fit) fn kept_among(
        &self,
        wanted: impl Fn(Pair) -> bool,
    ) -> impl Iterator<Item = Edge> {
        let kept = self
            .pairs()
            .enumerate()
            .filter(move |&(index, ends)| self.keeps(index) && wanted(ends));
        kept.map(|numbered| self.join(numbered))
    }

    /// The edges that passed their test, or that are not zero if there was no test.
    pub fn kept(&self) -> impl Iterator<Item = Edge> {
        self.kept_among(|_| true)
    }

    pub(in crate::fit) fn kept_count(&self) -> usize {
        (0..self.weights.len()).filter(|&index| self.keeps(index)).count()
    }

    /// The `count` kept edges of greatest magnitude, the greatest first.
    pub(in crate::fit) fn strongest_kept(&self, count: usize) -> impl Iterator<Item = Edge> {
        let kept = self.pairs().enumerate().filter(|&(index, _)| self.keeps(index));
        kept.k_smallest_by(count, |a, b| self.stronger_first(a.0, b.0))
            .map(|numbered| self.join(numbered))
    }

    fn stronger_first(&self, a: usize, b: usize) -> std::cmp::Ordering {
        self.weights[b].abs().total_cmp(&self.weights[a].abs()).then(a.cmp(&b))
    }

    /// The number of edges that are selected; `None` without a test.
    pub(in crate::fit) fn selected_count(&self) -> Option<usize> {
        self.selected.is_some().then(|| self.kept_count())
    }

    pub(in crate::fit) fn selects_any(&self) -> bool {
        self.selected.as_ref().is_some_and(|marks| marks.contains(&true))
    }

    /// The number of edges that are direct; `None` unless the whole networks were tested.
    pub(in crate::fit) fn direct_count(&self) -> Option<usize> {
        Some(self.direct.as_ref()?.iter().filter(|is_direct| **is_direct).count())
    }

    pub(in crate::fit) fn has_errors(&self) -> bool {
        self.errors.is_some()
    }

    /// Each edge's entry in a matrix of variables by variables.
    pub(super) fn entries(&self, matrix: &Mat<f64>) -> Vec<f64> {
        self.pairs().map(|(first, second)| matrix[(second, first)]).collect()
    }

    /// Adds the edges' standard errors and Wald tests. The p-values are 1 unless the errors `are_valid`.
    pub(super) fn add_errors(&mut self, errors: Vec<f64>, are_valid: bool) {
        let tested = self.weights.iter().copied().zip(errors.iter().copied());
        let wald = Wald::among(tested, pair_count(self.variables), are_valid);
        self.errors = Some((errors, wald));
    }

    /// Selects by Wald's test at the false-discovery rate `alpha`; or nothing, without standard errors.
    pub(super) fn select_by_wald(&mut self, alpha: f64) {
        match &self.errors {
            Some((_, wald)) => self.selected = Some(wald.bh.iter().map(|bh| *bh < alpha).collect()),
            None => self.withhold(),
        }
    }

    /// Selects the edges whose magnitude exceeds a threshold.
    pub(super) fn select_above(&mut self, threshold: f64) {
        self.selected = Some(self.weights.iter().map(|weight| weight.abs() > threshold).collect());
    }

    /// Selects nothing.
    pub(super) fn withhold(&mut self) {
        self.selected = Some(vec![false; self.weights.len()]);
    }

    /// Keeps only the `count` strongest edges that are not 0, with their weights, selection, errors and basis.
    /// Any other values must be added later.
    pub(super) fn keep_strongest(&mut self, count: usize) {
        fn pick<T: Copy>(kept: &[(usize, Pair)], values: &mut Vec<T>) {
            *values = kept.iter().map(|&(index, _)| values[index]).collect();
        }
        let edges = self.pairs().enumerate().filter(|&(index, _)| self.weights[index] != 0.0);
        let kept =
            Vec::from_iter(edges.k_smallest_by(count.min(self.weights.len()), |a, b| {
                self.stronger_first(a.0, b.0)
            }));
        self.strongest = Some(kept.iter().map(|&(_, ends)| ends).collect());
        self.matrix = None;
        pick(&kept, &mut self.weights);
        for marks in self.selected.iter_mut().chain(&mut self.is_from_data) {
            pick(&kept, marks);
        }
        if let Some((errors, wald)) = &mut self.errors {
            [errors, &mut wald.p, &mut wald.bh].into_iter().for_each(|values| pick(&kept, values));
        }
    }
}

/// The pairs of studies that are compared, each as (later, earlier) from 0: all of them, or with over four
/// studies each against the first.
pub(in crate::fit) fn contrasts(studies: usize) -> Vec<(usize, usize)> {
    let earlier = |later: usize| if studies > 4 { 0..1 } else { 0..later };
    (1..studies).flat_map(|later| earlier(later).map(move |study| (later, study))).collect()
}
