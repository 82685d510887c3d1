//! Applying a setting's rule for selecting edges to one fit, with null data where the rule needs them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use msfax_core::resample::Draws;
use msfax_core::significance::{NullEdges, null_edges};
use msfax_core::stats::edges;
use rand::RngExt;

use super::contender::Contender;
use crate::base::random;
use crate::estimator::{
    EdgeRule, EdgeTest, Estimate, Gaps, MethodError, ModelFit, Sample, Target, accept,
};
use crate::simulation::score::EdgeFilter;
use crate::simulation::setting::SweepCell;
use crate::simulation::truth::{Generator, View, draw_sample};

/// Where rows are dropped, null data have as many to within this ratio, so that few nulls are drawn.
const ROWS_RATIO: f64 = 1.1;

type Thresholds = Result<Vec<f64>, String>;

/// Null thresholds, drawn once however many replicates and cells ask.
#[derive(Default)]
pub(crate) struct NullCache(Mutex<HashMap<String, Arc<OnceLock<Thresholds>>>>);

/// A cell's rules for selecting edges, at the sample sizes of one replicate.
pub(super) struct EdgeRules<'a> {
    cell: &'a SweepCell,
    cache: &'a NullCache,
    /// The rows that the method got of each study; with gaps, those that a pair of variables has.
    rows: Vec<usize>,
}

impl<'a> EdgeRules<'a> {
    pub(super) fn new(cell: &'a SweepCell, cache: &'a NullCache, sample: &Sample<'_>) -> Self {
        let missing = cell.design.data.missing.filter(|_| !matches!(sample.gaps, Gaps::None));
        let share = missing.map_or(1.0, |share| (1.0 - share.0).powi(2));
        let rows = sample.studies().iter().map(|own| (share * own.rows() as f64).ceil() as usize);
        Self { cell, cache, rows: rows.collect() }
    }

    pub(super) fn test(&self) -> EdgeTest<'_> {
        let (alpha, variables) = (self.cell.edges.alpha.0, self.cell.design.truth.variables);
        EdgeTest { alpha, variables, rows: &self.rows, null_thresholds: None }
    }

    /// Which edges of a target the method's rule selects. `key` names the method and its options.
    pub(super) fn filter(
        &self,
        method: &Contender,
        key: &str,
        target: Target,
        estimate: &Estimate,
    ) -> Result<EdgeFilter, MethodError> {
        let test = self.test();
        let rule =
            method.chosen_rule(target, self.cell, estimate).or(method.rule(target, self.cell));
        let thresholds = match rule {
            Some(EdgeRule::Wald) => return Ok(EdgeFilter::Wald { alpha: test.alpha }),
            rule if target == Target::Networks && rule == method.abilities.edge_rule => {
                let of_null_model = |fit: &ModelFit| self.under_null_model(fit);
                let test = EdgeTest { null_thresholds: Some(&of_null_model), ..test };
                method.estimator.edge_thresholds(estimate, &test)
            }
            None if let Some(threshold) = method.abilities.whole_threshold => {
                Ok(self.rows.iter().copied().map(threshold).collect())
            }
            Some(EdgeRule::Fisher) if target == Target::Networks => test.fisher_thresholds(),
            // A whole network rests on its own study's rows alone.
            Some(EdgeRule::Fisher) => self.rows.iter().map(|&rows| test.fisher(rows)).collect(),
            Some(EdgeRule::Empirical) => {
                let key = format!("{:?}", (key, target, &estimate.counts));
                self.cached(&key, |rows| self.repeat_on_null(method, target, estimate, rows))
            }
            _ => Ok(vec![0.0; target.networks(self.rows.len()).count()]),
        };
        thresholds.map(EdgeFilter::Above)
    }

    /// The magnitudes past which an edge has a p-value below alpha under the paper's null model.
    fn under_null_model(&self, fit: &ModelFit) -> Result<Vec<f64>, MethodError> {
        let (counts, EdgeTest { alpha, variables, .. }) = (fit.fit().model.counts(), self.test());
        self.cached(&format!("{:?}", (&counts, &fit.split, fit.solver)), |rows| {
            let draws = Draws::new(self.cell.edges.null_draws.0, self.null_seed());
            let null = null_edges(variables, rows, &counts, &fit.split, &fit.solver, &draws)?;
            Ok(null.iter().map(|edges| edges.threshold(alpha)).collect())
        })
    }

    /// The magnitudes past which an edge has a p-value below alpha, for any method and network, from the
    /// method's own fits to unrelated variables.
    fn repeat_on_null(
        &self,
        method: &Contender,
        target: Target,
        estimate: &Estimate,
        rows: &[usize],
    ) -> Result<Vec<f64>, MethodError> {
        let (design, alpha) = (&self.cell.design, self.cell.edges.alpha.0);
        let view = View { nonparanormal: method.view.nonparanormal, ..View::default() };
        let generator =
            Arc::new(Generator::null(design, rows, self.null_seed()).map_err(|flaw| flaw.problem)?);
        let mut pools = vec![Vec::new(); target.networks(rows.len()).count()];
        for draw in 1..=self.cell.edges.null_draws.0 {
            let sample = draw_sample(&generator, draw, view, &[target], None)?;
            let failed = |problem: String| format!("a fit to null data failed: {problem}");
            let null = method.estimator.estimate_alike(&sample, estimate);
            let mut null = null.map_err(|error| failed(error.to_string()))?;
            accept(&mut null, design.truth.variables, rows.len()).map_err(failed)?;
            for (pool, network) in pools.iter_mut().zip(target.networks(rows.len())) {
                let absent = || Err("it has no such network".to_owned());
                let weights =
                    null.target(target, network).unwrap_or_else(absent).map_err(failed)?;
                pool.extend(edges((*weights).as_ref()));
            }
        }
        pools.into_iter().map(|pool| Ok(NullEdges::new(pool)?.threshold(alpha))).collect()
    }

    fn null_seed(&self) -> u64 {
        random::stream("null", &[self.cell.null_seed]).random()
    }

    /// The thresholds of this `key`. If they are not yet known, `draw` gets the rows of the null data.
    fn cached(
        &self,
        key: &str,
        draw: impl FnOnce(&[usize]) -> Result<Vec<f64>, MethodError>,
    ) -> Result<Vec<f64>, MethodError> {
        let SweepCell { design, edges, null_seed, .. } = self.cell;
        let near = |(&got, all): (&usize, usize)| {
            let steps = (all as f64 / got as f64).log(ROWS_RATIO).round();
            (all as f64 / ROWS_RATIO.powf(steps)).round().max(3.0) as usize
        };
        let rows: Vec<usize> = self.rows.iter().zip(design.rows()).map(near).collect();
        let key = format!("{:?}", (key, design.truth.variables, &rows, edges, null_seed));
        let mut slots = self.cache.0.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = slots.entry(key).or_default().clone();
        // Other threads must reach the cache while this one draws.
        drop(slots);
        Ok(slot.get_or_init(|| draw(&rows).map_err(|error| error.to_string())).clone()?)
    }
}
