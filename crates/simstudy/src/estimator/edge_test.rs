//! The rules that select edges, and what an estimator is given to apply its own.

use faer::Mat;
use msfax_core::significance::fisher_threshold;
use msfax_core::stats::edges;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Estimate, MethodError, ModelFit, Target};

/// Which edges of an estimate count as selected.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EdgeRule {
    /// The edges that are not 0.
    Nonzero,
    /// The edges past Fisher's threshold.
    Fisher,
    /// The edges that are larger than the same method makes them in null data.
    Empirical,
    /// The edges whose Wald test, from the method's intervals, has a Benjamini-Hochberg value below alpha.
    Wald,
    /// The rule that [`EdgeRule::suiting`] gives each estimate.
    #[schemars(skip)]
    #[serde(rename = "default")]
    ByEstimate,
}

impl EdgeRule {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Nonzero => "nonzero",
            Self::Fisher => "fisher",
            Self::Empirical => "empirical",
            Self::Wald => "wald",
            Self::ByEstimate => "default",
        }
    }

    /// The default rule for a target of an estimate whose method has no rule. `nonzero` needs exact zeros in a
    /// matrix that was given: the inverse of a covariance has rounding in their place.
    pub(crate) fn suiting(estimate: &Estimate, target: Target) -> Self {
        let (given, intervals) = match target {
            Target::Networks => (Vec::from_iter(estimate.networks.iter()), &estimate.intervals),
            _ if estimate.whole_networks.is_empty() => {
                (Vec::from_iter(&estimate.precisions), &estimate.whole_intervals)
            }
            _ => (Vec::from_iter(&estimate.whole_networks), &estimate.whole_intervals),
        };
        // A study with no factors of its own has an empty network, however dense the others are.
        let has_zero = |matrix: &Mat<f64>| edges(matrix.as_ref()).any(|weight| weight == 0.0);
        let has_edge = |matrix: &Mat<f64>| edges(matrix.as_ref()).any(|weight| weight != 0.0);
        let is_sparse = given.iter().any(|matrix| has_zero(matrix) && has_edge(matrix));
        let is_empty = !given.is_empty() && !given.iter().any(|matrix| has_edge(matrix));
        if is_sparse || is_empty {
            Self::Nonzero
        } else if intervals.is_empty() {
            Self::Fisher
        } else {
            Self::Wald
        }
    }
}

type NullThresholds<'a> = dyn Fn(&ModelFit) -> Result<Vec<f64>, MethodError> + Sync + 'a;

/// The level and the sample sizes at which a method's edges are tested.
pub struct EdgeTest<'a> {
    pub(crate) alpha: f64,
    pub(crate) variables: usize,
    /// The rows that the method got of each study.
    pub(crate) rows: &'a [usize],
    /// In a simulation, gives each network's threshold under the paper's null model.
    pub(crate) null_thresholds: Option<&'a NullThresholds<'a>>,
}

impl EdgeTest<'_> {
    /// The significance level of the test.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// Fisher's Bonferroni threshold at the pooled sample size, once for each network.
    ///
    /// # Errors
    /// If there are too few rows for the variables.
    pub fn fisher_thresholds(&self) -> Result<Vec<f64>, MethodError> {
        Ok(vec![self.fisher(self.rows.iter().sum())?; self.rows.len() + 1])
    }

    /// Fisher's Bonferroni threshold for a network that rests on this many rows.
    pub(crate) fn fisher(&self, rows: usize) -> Result<f64, MethodError> {
        fisher_threshold(rows, self.variables, self.alpha)
            .map_err(|error| format!("Fisher's threshold does not exist: {error}").into())
    }
}
