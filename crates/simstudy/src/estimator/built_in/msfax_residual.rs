//! `msfax-residual`: factors, and a sparse network of what they leave. See [`msfax_core::residual`].

use faer::{Mat, MatRef};
use glasso_baseline::{Options, pairwise};
use msfax_core::factor_count::most_for_rows;
use msfax_core::residual::{self, Lasso, ResidualFit};
use msfax_core::stats::{edges, pair_count};
use msfax_core::{FactorCounts, Study};

use crate::estimator::solver::{SATURATED, SplitOption};
use crate::estimator::{
    Abilities, DataShape, EdgeRule, Estimate, Estimator, MethodError, Registration, Sample, Target,
    Unsuited, symmetric,
};

pub(super) const ENTRIES: &[Registration] = &[Registration::new::<Residual>(
    "msfax-residual",
    "Multi-study factor analysis, with a sparse network among each study's residuals",
    (0xEE3377, 11),
)];

/// Above this many variables, one fit can take minutes.
const QUICK_VARIABLES: usize = 1000;

/// The magnitude that a selected edge exceeds, in a residual or whole network of this many rows. It does not
/// suit the shared and specific networks, whose edges are many, small and far more precise.
pub(crate) fn threshold(rows: usize) -> f64 {
    2.0 / (rows as f64).sqrt()
}

/// One study's lassos, each started from the last one's solution.
#[derive(Default)]
struct WarmLasso(Option<pairwise::Solution>);

pub(crate) fn new_lasso() -> Box<dyn Lasso> {
    Box::new(WarmLasso::default())
}

impl Lasso for WarmLasso {
    fn solve(
        &mut self,
        correlation: MatRef<'_, f64>,
        penalties: MatRef<'_, f64>,
        tolerance: f64,
    ) -> Option<(Mat<f64>, f64)> {
        let options = Options::default().with_tolerance(tolerance).ok()?;
        self.0 = pairwise::glasso(correlation, penalties, &options, self.0.as_ref()).ok();
        self.0.as_ref().map(|solution| (solution.precision.clone(), solution.log_determinant))
    }
}

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(transparent)]
struct Residual(SplitOption);

impl Residual {
    fn summarise(&self, fit: ResidualFit, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let precisions = fit.residual_precisions.iter().map(Mat::as_ref);
        let networks = Vec::from_iter(precisions.map(symmetric::partial_correlations));
        let studies = sample.independent_studies();
        let selected = networks.iter().zip(studies.iter()).map(|(network, study)| {
            let weights = edges(network.as_ref());
            weights.filter(|weight| weight.abs() > threshold(study.rows())).count() as f64
        });
        let estimate = Estimate {
            warning: doubt(&fit.model.counts(), &networks, &studies).map(str::to_owned),
            iterations: Some(fit.iterations),
            converged: fit.converged,
            extras: [("residual_edges".to_owned(), selected.collect())].into(),
            residual_networks: networks,
            covariances: fit.covariances,
            precisions: fit.precisions,
            ..Estimate::of_loadings(&fit.model)
        };
        Ok(estimate.with_networks_of(fit.model, self.0.split()?, sample)?)
    }
}

/// A warning if some study has too few rows or too few variables for what was fitted to it.
fn doubt(counts: &FactorCounts, networks: &[Mat<f64>], studies: &[Study]) -> Option<&'static str> {
    /// With parameters for more than this share of a study's correlations, other models fit as well.
    const CROWDED: f64 = 0.75;
    let totals = || counts.specific.iter().map(|specific| counts.shared + specific);
    let is_crowded = |(factors, network): (usize, &Mat<f64>)| {
        let p = network.nrows();
        let joined = edges(network.as_ref()).filter(|weight| *weight != 0.0);
        let loadings = FactorCounts::new(factors, []).parameters(p);
        (loadings + joined.count()) as f64 > CROWDED * pair_count(p) as f64
    };
    if totals().zip(studies).any(|(factors, study)| factors >= most_for_rows(study.rows())) {
        return Some(SATURATED);
    }
    totals().zip(networks).any(is_crowded).then_some(
        "the fit has nearly as many parameters as there are correlations, so factors and residual edges cannot be told apart. Rely on the covariances and whole networks alone",
    )
}

impl Estimator for Residual {
    fn abilities(&self) -> Abilities {
        Abilities {
            targets: Some(&Target::ALL),
            edge_rule: Some(EdgeRule::Nonzero),
            whole_threshold: Some(threshold),
            needs_full_matrices: true,
            has_extras: true,
            ..Abilities::default()
        }
    }

    fn check(&self, shape: &DataShape<'_>) -> Result<Option<String>, Unsuited> {
        Ok((shape.variables > QUICK_VARIABLES).then(|| {
            format!("it solves hundreds of graphical lassos, so with over {QUICK_VARIABLES} variables one fit can take from minutes to hours")
        }))
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let fit = residual::fit(&sample.independent_studies(), &new_lasso, sample.cancelled)?;
        self.summarise(fit, sample)
    }

    fn estimate_alike(
        &self,
        sample: &Sample<'_>,
        earlier: &Estimate,
    ) -> Result<Estimate, MethodError> {
        let counts = earlier.counts.as_ref().ok_or("the estimate has no numbers of factors")?;
        let studies = sample.independent_studies();
        let fit = residual::fit_counts(&studies, counts, &new_lasso, sample.cancelled)?;
        self.summarise(fit, sample)
    }
}
