//! The two tests that select edges.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use msfax_core::resample::Draws;
use msfax_core::significance::{fisher_threshold, null_edges};
use msfax_core::{Error, FactorCounts, FitOptions, NoiseSplit};
use rand::RngExt;

use super::MethodError;
use crate::setting::Cell;

type Thresholds = Result<Vec<f64>, Error>;

/// Null thresholds, drawn once for each set of counts however many replicates and cells ask.
#[derive(Default)]
pub(crate) struct NullCache(Mutex<HashMap<String, Arc<OnceLock<Thresholds>>>>);

/// How a setting selects edges.
pub struct EdgeTest<'a> {
    cell: &'a Cell,
    cache: &'a NullCache,
}

impl<'a> EdgeTest<'a> {
    pub(crate) fn new(cell: &'a Cell, cache: &'a NullCache) -> Self {
        Self { cell, cache }
    }

    /// The level of the test.
    pub fn alpha(&self) -> f64 {
        self.cell.edges.alpha.0
    }

    /// Fisher's Bonferroni threshold at the pooled sample size, once for each network.
    ///
    /// # Errors
    /// If there are too few rows for the variables.
    pub fn fisher_thresholds(&self) -> Result<Vec<f64>, MethodError> {
        let design = &self.cell.design;
        let threshold =
            fisher_threshold(design.rows().iter().sum(), design.truth.variables, self.alpha())?;
        Ok(vec![threshold; design.study.len() + 1])
    }

    /// The magnitudes past which an MSFA-X edge has an empirical p-value below alpha.
    pub(super) fn null_thresholds(
        &self,
        counts: &FactorCounts,
        split: &NoiseSplit,
        options: &FitOptions,
    ) -> Thresholds {
        let Cell { design, edges, seed, .. } = self.cell;
        let (variables, rows) = (design.truth.variables, design.rows());
        let key = format!("{:?}", (variables, &rows, counts, split, options, edges, seed));
        let slot = self
            .cache
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(key)
            .or_default()
            .clone();
        let draw = || {
            let draws =
                Draws::new(edges.null_draws.0, crate::random::stream("null", &[*seed]).random());
            let null = null_edges(variables, &rows, counts, split, options, &draws)?;
            Ok(null.iter().map(|edges| edges.threshold(self.alpha())).collect())
        };
        slot.get_or_init(draw).clone()
    }
}
