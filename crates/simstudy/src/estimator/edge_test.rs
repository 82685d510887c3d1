//! The rules that select edges, and what an estimator is given to apply its own.

use msfax_core::significance::fisher_threshold;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{MethodError, ModelFit};

/// Which edges of an estimate count as selected.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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
