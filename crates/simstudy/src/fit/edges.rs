//! The edges of one network that are reported, with all that is known of each.

use faer::Mat;
use msfax_core::inference::Wald;
use msfax_core::stats::{pair_count, pairs};

/// The edges of one network that are reported. Every list by edge follows the order of [`Edges::pairs`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Edges {
    variables: usize,
    /// `None` if the edges are all the pairs.
    strongest: Option<Vec<(usize, usize)>>,
    /// Each edge's weight.
    pub weights: Vec<f64>,
    /// Whether each edge is selected; `None` without a test.
    pub selected: Option<Vec<bool>>,
    /// The standard errors and Wald tests, if there are any.
    pub uncertainty: Option<Uncertainty>,
    /// Each edge's p-value against fits to null data, and its Benjamini-Hochberg value, if those were drawn.
    pub empirical: Option<Vec<(f64, f64)>>,
    /// Of a shared or specific network, whether each edge is selected and the whole networks confirm it;
    /// `None` unless those were tested.
    pub direct: Option<Vec<bool>>,
    /// Of a whole network or a difference, whether each edge's weight and test come from the data and not from
    /// the model; `None` unless the model was checked.
    pub is_from_data: Option<Vec<bool>>,
}

/// How sure one network's edges are.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty {
    /// Each edge's standard error.
    pub errors: Vec<f64>,
    /// Each edge's Wald test.
    pub wald: Wald,
}

impl Edges {
    pub(super) fn new(
        variables: usize,
        strongest: Option<Vec<(usize, usize)>>,
        weights: Vec<f64>,
    ) -> Self {
        let (selected, uncertainty, empirical, direct, is_from_data) = Default::default();
        Self {
            variables,
            strongest,
            weights,
            selected,
            uncertainty,
            empirical,
            direct,
            is_from_data,
        }
    }

    /// Each edge's two variables, the lesser first. All the pairs come in the order of [`pairs`], and
    /// the `top_edges` come with the strongest first.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = pairs(if self.strongest.is_some() { 0 } else { self.variables });
        all.chain(self.strongest.iter().flatten().copied())
    }

    /// Whether an edge is selected; `None` without a test.
    pub fn selects(&self, edge: usize) -> Option<bool> {
        self.selected.as_ref()?.get(edge).copied()
    }

    /// The number of edges that are selected; `None` without a test.
    pub fn selected_count(&self) -> Option<usize> {
        Some(self.selected.as_ref()?.iter().filter(|is_selected| **is_selected).count())
    }

    /// Whether any edge of these networks is selected.
    pub(crate) fn any_selected<'a>(networks: impl IntoIterator<Item = &'a Self>) -> bool {
        networks.into_iter().any(|edges| edges.selected_count() > Some(0))
    }

    /// Where an edge's weight and test come from, as the tables name it.
    pub(crate) fn basis(&self, edge: usize) -> &'static str {
        if self.is_from_data.as_ref().is_some_and(|all| all[edge]) { "data" } else { "model" }
    }

    pub(super) fn strongest(&self) -> Option<&[(usize, usize)]> {
        self.strongest.as_deref()
    }

    /// Each edge's entry in a matrix of variables by variables.
    pub(super) fn entries(&self, matrix: &Mat<f64>) -> Vec<f64> {
        self.pairs().map(|(first, second)| matrix[(second, first)]).collect()
    }

    /// Adds the edges' standard errors and Wald tests. The p-values are 1 unless the errors `are_valid`.
    pub(super) fn add_errors(&mut self, errors: Vec<f64>, are_valid: bool) {
        let tested = self.weights.iter().copied().zip(errors.iter().copied());
        let wald = Wald::among(tested, pair_count(self.variables), are_valid);
        self.uncertainty = Some(Uncertainty { errors, wald });
    }

    /// Selects by Wald's test at the false-discovery rate `alpha`; or nothing, without standard errors.
    pub(super) fn select_by_wald(&mut self, alpha: f64) {
        match &self.uncertainty {
            Some(tested) => {
                self.selected = Some(tested.wald.bh.iter().map(|bh| *bh < alpha).collect())
            }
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

    /// The `top` strongest edges that are not 0, the strongest first; or else all of them.
    pub(super) fn only_strongest(self, top: Option<usize>) -> Self {
        fn pick<T: Copy>(kept: &[usize], all: Vec<T>) -> Vec<T> {
            kept.iter().map(|&edge| all[edge]).collect()
        }
        let Some(count) = top else { return self };
        let mut kept =
            Vec::from_iter((0..self.weights.len()).filter(|&edge| self.weights[edge] != 0.0));
        kept.sort_by(|&a, &b| self.weights[b].abs().total_cmp(&self.weights[a].abs()));
        kept.truncate(count);
        Self {
            strongest: Some(pick(&kept, self.pairs().collect())),
            variables: self.variables,
            weights: pick(&kept, self.weights),
            selected: self.selected.map(|all| pick(&kept, all)),
            uncertainty: self.uncertainty.map(|Uncertainty { errors, mut wald }| {
                (wald.p, wald.bh) = (pick(&kept, wald.p), pick(&kept, wald.bh));
                Uncertainty { errors: pick(&kept, errors), wald }
            }),
            empirical: self.empirical.map(|all| pick(&kept, all)),
            direct: self.direct.map(|all| pick(&kept, all)),
            is_from_data: self.is_from_data.map(|all| pick(&kept, all)),
        }
    }
}
