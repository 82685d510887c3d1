//! The rules that select edges.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use msfax_core::resample::Draws;
use msfax_core::significance::{NullEdges, fisher_threshold, null_edges};
use msfax_core::stats::edges;
use msfax_core::{FactorCounts, FitOptions, NoiseSplit};
use rand::RngExt;

use super::{Estimate, MethodError, Prepared, accept};
use crate::Sample;
use crate::setting::Cell;
use crate::setting::format::Rule;
use crate::truth::{Generator, Target, View};

/// Where rows are dropped, null data have as many to within this ratio, so that few nulls are drawn.
const ROWS_RATIO: f64 = 1.1;

type Thresholds = Result<Vec<f64>, String>;

/// Null thresholds, drawn once however many replicates and cells ask.
#[derive(Default)]
pub(crate) struct NullCache(Mutex<HashMap<String, Arc<OnceLock<Thresholds>>>>);

/// Which of a target's edges are selected.
pub(crate) enum Selection {
    /// For each of its networks, those of a greater magnitude.
    Above(Vec<f64>),
    /// Those with a Benjamini-Hochberg value below this, by the method's intervals.
    Wald { alpha: f64 },
}

/// How a setting selects edges.
pub struct EdgeTest<'a> {
    cell: &'a Cell,
    cache: &'a NullCache,
    /// Those that the method got of each study.
    rows: Vec<usize>,
}

impl<'a> EdgeTest<'a> {
    pub(crate) fn new(cell: &'a Cell, cache: &'a NullCache, sample: &Sample<'_>) -> Self {
        Self { cell, cache, rows: sample.paired_rows() }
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
        Ok(vec![self.fisher(self.rows.iter().sum())?; self.rows.len() + 1])
    }

    /// By the method's rule. `key` names the method and its options.
    pub(crate) fn selection(
        &self,
        method: &Prepared,
        key: &str,
        target: Target,
        estimate: &Estimate,
    ) -> Result<Selection, MethodError> {
        if method.rule(target, self.cell) == Some(Rule::Wald) {
            return Ok(Selection::Wald { alpha: self.alpha() });
        }
        self.thresholds(method, key, target, estimate).map(Selection::Above)
    }

    /// For each of the target's networks in turn.
    fn thresholds(
        &self,
        method: &Prepared,
        key: &str,
        target: Target,
        estimate: &Estimate,
    ) -> Result<Vec<f64>, MethodError> {
        match method.rule(target, self.cell) {
            rule if target == Target::Networks && rule == method.method.usual_rule() => {
                method.method.edge_thresholds(estimate, self)
            }
            Some(Rule::Fisher) if target == Target::Networks => self.fisher_thresholds(),
            // A whole network rests on its own study's rows alone.
            Some(Rule::Fisher) => self.rows.iter().map(|&rows| self.fisher(rows)).collect(),
            Some(Rule::Empirical) => {
                let key = format!("{:?}", (key, target, &estimate.counts));
                self.cached(&key, |rows| self.repeat_on_null(method, target, estimate, rows))
            }
            _ => Ok(vec![0.0; target.networks(self.rows.len()).count()]),
        }
    }

    /// The magnitudes past which an edge of MSFA-X has a p-value below alpha under the paper's null model.
    pub(super) fn null_thresholds(
        &self,
        counts: &FactorCounts,
        split: &NoiseSplit,
        options: &FitOptions,
    ) -> Result<Vec<f64>, MethodError> {
        self.cached(&format!("{:?}", (counts, split, options)), |rows| {
            let draws = Draws::new(self.cell.edges.null_draws.0, self.null_seed());
            let null =
                null_edges(self.cell.design.truth.variables, rows, counts, split, options, &draws)?;
            Ok(null.iter().map(|edges| edges.threshold(self.alpha())).collect())
        })
    }

    fn fisher(&self, rows: usize) -> Result<f64, MethodError> {
        let threshold = fisher_threshold(rows, self.cell.design.truth.variables, self.alpha());
        threshold.map_err(|error| format!("Fisher's threshold does not exist: {error}").into())
    }

    /// The same magnitudes for any method and network, from its own fits to unrelated variables.
    fn repeat_on_null(
        &self,
        method: &Prepared,
        target: Target,
        estimate: &Estimate,
        rows: &[usize],
    ) -> Result<Vec<f64>, MethodError> {
        let (design, wanted) = (&self.cell.design, [target]);
        let generator =
            Arc::new(Generator::null(design, rows, self.null_seed()).map_err(|flaw| flaw.problem)?);
        let mut pools = vec![Vec::new(); target.networks(rows.len()).count()];
        for draw in 1..=self.cell.edges.null_draws.0 {
            let sample = Sample::draw(
                &generator,
                draw,
                View { nonparanormal: method.view.nonparanormal, ..View::default() },
                &wanted,
            )?;
            let failed = |problem: String| format!("a fit to null data failed: {problem}");
            let mut null = method
                .method
                .repeat(&sample, estimate)
                .map_err(|error| failed(error.to_string()))?;
            accept(&mut null, design.truth.variables, rows.len()).map_err(failed)?;
            for (pool, network) in pools.iter_mut().zip(target.networks(rows.len())) {
                let weights = null
                    .target(target, network)
                    .unwrap_or(Err("it has no such network".to_owned()))
                    .map_err(failed)?;
                pool.extend(edges((*weights).as_ref()));
            }
        }
        pools.into_iter().map(|pool| Ok(NullEdges::new(pool)?.threshold(self.alpha()))).collect()
    }

    fn null_seed(&self) -> u64 {
        crate::random::stream("null", &[self.cell.null_seed]).random()
    }

    /// `draw` gets the rows of the null data.
    fn cached(
        &self,
        key: &str,
        draw: impl FnOnce(&[usize]) -> Result<Vec<f64>, MethodError>,
    ) -> Result<Vec<f64>, MethodError> {
        let Cell { design, edges, null_seed, .. } = self.cell;
        let near = |(&got, all): (&usize, usize)| {
            let steps = (all as f64 / got as f64).log(ROWS_RATIO).round();
            (all as f64 / ROWS_RATIO.powf(steps)).round().max(3.0) as usize
        };
        let rows: Vec<usize> = self.rows.iter().zip(design.rows()).map(near).collect();
        let key = format!("{:?}", (key, design.truth.variables, &rows, edges, null_seed));
        let slot = self
            .cache
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(key)
            .or_default()
            .clone();
        Ok(slot.get_or_init(|| draw(&rows).map_err(|error| error.to_string())).clone()?)
    }
}
