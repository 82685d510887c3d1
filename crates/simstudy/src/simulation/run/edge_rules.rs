//! Applying a setting's rule for selecting edges to one fit, with null data where the rule needs them.

use std::sync::Arc;

use msfax_core::resample::Draws;
use msfax_core::significance::{NullEdges, null_edges};
use msfax_core::stats::edges;
use rand::RngExt;

use super::job::Job;
use crate::base::random;
use crate::estimator::{
    EdgeRule, EdgeTest, Estimate, Gaps, Intervals, MethodError, ModelFit, Sample, Target, accept,
    guarded,
};
use crate::simulation::score::{EdgeFilter, EdgeSource};
use crate::simulation::setting::SweepCell;
use crate::simulation::truth::{Sampler, View, draw_sample};

/// Where rows are dropped, null data have as many to within this ratio, so that few nulls are drawn.
const ROWS_RATIO: f64 = 1.1;

/// For each network, the magnitude past which an edge is selected.
type Thresholds = Result<Vec<f64>, MethodError>;

/// A method's side of scoring one fit's edges. None of this counts towards the method's time.
pub(super) struct EdgesOfFit<'a> {
    pub(super) job: Job<'a>,
    pub(super) sample: Result<&'a Sample<'a>, String>,
    pub(super) estimate: &'a Estimate,
}

impl EdgeSource for EdgesOfFit<'_> {
    fn filter(&self, target: Target) -> Result<EdgeFilter, String> {
        let design = &self.job.cell.design;
        let sample = self.sample.clone()?;
        // With gaps, the rows that count are those that a pair of variables has.
        let missing = design.data.missing.filter(|_| !matches!(sample.gaps, Gaps::None));
        let share = missing.map_or(1.0, |share| (1.0 - share.0).powi(2));
        let rows =
            sample.studies().iter().map(|study| (share * study.rows() as f64).ceil() as usize);
        attempt(|| self.filter_for_rows(target, &Vec::from_iter(rows)))
    }

    fn intervals(&self, target: Target) -> Result<Vec<Intervals>, String> {
        let estimator = &self.job.contender.estimator;
        attempt(|| estimator.intervals(self.sample.clone()?, self.estimate, target))
    }

    fn follow_path(&self, visit: &mut dyn FnMut(&Estimate)) -> Result<(), String> {
        let estimator = &self.job.contender.estimator;
        attempt(|| estimator.follow_path(self.sample.clone()?, self.estimate, visit))
    }
}

/// Runs a method's code, and returns its error or its panic as a message.
pub(super) fn attempt<T>(work: impl FnOnce() -> Result<T, MethodError>) -> Result<T, String> {
    guarded(work).map_err(|error| error.to_string())
}

impl EdgesOfFit<'_> {
    /// Which edges of a target the method's rule selects, if the method got so many rows of each study.
    fn filter_for_rows(&self, target: Target, rows: &[usize]) -> Result<EdgeFilter, MethodError> {
        let Job { cell, contender: method, entry, .. } = self.job;
        let alpha = cell.edges.alpha.0;
        let variables = cell.design.truth.variables;
        let test = EdgeTest { alpha, variables, rows, null_thresholds: None };
        let rule = method.chosen_rule(target, cell, self.estimate).or(method.rule(target, cell));
        let thresholds = match rule {
            Some(EdgeRule::Wald) => return Ok(EdgeFilter::Wald { alpha }),
            rule if target == Target::Networks && rule == method.abilities.edge_rule => {
                let under_null_model = |fit: &ModelFit| self.under_null_model(fit, rows);
                let test = EdgeTest { null_thresholds: Some(&under_null_model), ..test };
                method.estimator.edge_thresholds(self.estimate, &test)
            }
            None if let Some(threshold) = method.abilities.whole_threshold => {
                Ok(rows.iter().copied().map(threshold).collect())
            }
            Some(EdgeRule::Fisher) if target == Target::Networks => test.fisher_thresholds(),
            // A whole network rests on its own study's rows alone.
            Some(EdgeRule::Fisher) => rows.iter().map(|&rows| test.fisher(rows)).collect(),
            Some(EdgeRule::Empirical) => {
                let key = format!("{:?}", (&entry.key, target, &self.estimate.counts));
                self.cached(&key, rows, |rows| self.repeat_on_null(target, rows))
            }
            _ => Ok(vec![0.0; target.networks(rows.len()).count()]),
        };
        thresholds.map(EdgeFilter::Above)
    }

    /// The thresholds at the level alpha under the paper's null model.
    fn under_null_model(&self, fit: &ModelFit, rows: &[usize]) -> Thresholds {
        let SweepCell { design, edges, .. } = self.job.cell;
        let counts = fit.fit().model.counts();
        self.cached(&format!("{:?}", (&counts, &fit.split, fit.solver)), rows, |rows| {
            let draws = Draws::new(edges.null_draws.0, self.null_seed());
            let null =
                null_edges(design.truth.variables, rows, &counts, &fit.split, &fit.solver, &draws)?;
            Ok(null.iter().map(|network| network.threshold(edges.alpha.0)).collect())
        })
    }

    /// The thresholds at the level alpha for any method, from its own fits to unrelated variables.
    fn repeat_on_null(&self, target: Target, rows: &[usize]) -> Thresholds {
        let Job { cell, contender: method, .. } = self.job;
        let view = View { nonparanormal: method.view.nonparanormal, ..View::default() };
        let generator = Sampler::null(&cell.design, rows, self.null_seed());
        let generator = Arc::new(generator.map_err(|flaw| flaw.problem)?);
        let mut pools = vec![Vec::new(); target.networks(rows.len()).count()];
        for draw in 1..=cell.edges.null_draws.0 {
            let sample = draw_sample(&generator, draw, view, &[target], None)?;
            let failed = |problem: String| format!("a fit to null data failed: {problem}");
            let null = method.estimator.estimate_alike(&sample, self.estimate);
            let mut null = null.map_err(|error| failed(error.to_string()))?;
            accept(&mut null, cell.design.truth.variables, rows.len()).map_err(failed)?;
            for (pool, network) in pools.iter_mut().zip(target.networks(rows.len())) {
                let absent = || Err("it has no such network".to_owned());
                let weights =
                    null.target(target, network).unwrap_or_else(absent).map_err(failed)?;
                pool.extend(edges((*weights).as_ref()));
            }
        }
        pools
            .into_iter()
            .map(|pool| Ok(NullEdges::new(pool)?.threshold(cell.edges.alpha.0)))
            .collect()
    }

    fn null_seed(&self) -> u64 {
        random::stream("null", &[self.job.cell.null_seed]).random()
    }

    /// The thresholds of this `key` for about these rows. If they are not yet known, `draw` gets the null data's rows.
    fn cached(
        &self,
        key: &str,
        rows: &[usize],
        draw: impl FnOnce(&[usize]) -> Thresholds,
    ) -> Thresholds {
        let SweepCell { design, edges, null_seed, .. } = self.job.cell;
        let rounded = |(&kept, drawn): (&usize, usize)| {
            let steps = (drawn as f64 / kept as f64).log(ROWS_RATIO).round();
            (drawn as f64 / ROWS_RATIO.powf(steps)).round().max(3.0) as usize
        };
        let rows: Vec<usize> = rows.iter().zip(design.rows()).map(rounded).collect();
        let key = format!("{:?}", (key, design.truth.variables, &rows, edges, null_seed));
        Ok(self
            .job
            .plan
            .nulls
            .get_or_draw(key, || draw(&rows).map_err(|error| error.to_string()))?)
    }
}
