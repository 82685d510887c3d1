//! What the lassos share. They fit correlations, to each study and to the pooled rows. The pooled fit
//! is the shared network, and a study's difference from it is that study's specific network.

use glasso_baseline::{Covariance, Error, Options, Solution, path, subtraction};
use itertools::Itertools;
use msfax_core::{Networks, Study};

use super::{Abilities, EdgeRule, Estimate, Sample, Target, symmetric};
use crate::base::checked::Positive;

pub(crate) const GRID_END: &str =
    "a penalty was chosen at the end of its grid, so a better one may lie outside it";
pub(crate) const BIC_WITH_FEW_ROWS: &str = r#"a penalty was chosen at the end of its grid, as the BIC does with no more rows than variables. Use lambda = "cv""#;

pub(super) fn abilities() -> Abilities {
    Abilities {
        targets: Some(&[Target::Networks, Target::Covariance, Target::Precision, Target::Whole]),
        edge_rule: Some(EdgeRule::Fisher),
        has_exact_zeros: true,
        needs_full_matrices: true,
        ..Abilities::default()
    }
}

/// The usual number of penalties on a path, and its last penalty as a share of its first.
pub(super) const PATH_SIZE: usize = 30;
pub(super) const PATH_RATIO: f64 = 0.005;

/// Penalties that fall evenly in logarithm, from the least that leaves none of the studies an edge.
pub(super) fn common_path(
    studies: &[Covariance],
    size: usize,
    ratio: f64,
) -> Result<Vec<f64>, Error> {
    let grids: Vec<_> =
        studies.iter().map(|data| path::grid(data, size.max(2), ratio)).try_collect()?;
    grids.into_iter().max_by(|a, b| a[0].total_cmp(&b[0])).ok_or(Error::Empty("studies"))
}

/// The correlation matrix of the pooled data, then of each study.
pub(super) fn correlations(studies: &[Study]) -> Result<Vec<Covariance>, Error> {
    let covariance = |study: &Study| Covariance::new(study.covariance(), study.rows());
    let covariances: Vec<_> = studies.iter().map(covariance).try_collect()?;
    let pooled = subtraction::pool(&covariances)?;
    Ok(std::iter::once(&pooled).chain(&covariances).map(Covariance::to_correlation).collect())
}

pub(super) fn solver_options(
    penalise_diagonal: bool,
    tolerance: Option<Positive>,
) -> Result<Options, Error> {
    let options = Options::default().with_diagonal_penalty(penalise_diagonal);
    tolerance.map_or(Ok(options), |tolerance| options.with_tolerance(tolerance.0))
}

/// The estimate from the solutions, with their matrices put back on each study's own scale.
pub(super) fn summarise(
    pooled: &Solution,
    studies: &[Solution],
    at_grid_end: bool,
    sample: &Sample<'_>,
) -> Result<Estimate, Error> {
    let solutions = || std::iter::once(pooled).chain(studies);
    let (shared, specific) = subtraction::networks(pooled, studies)?;
    let mut estimate = Estimate {
        iterations: solutions().map(|solution| solution.iterations).max(),
        converged: solutions().all(|solution| solution.converged),
        lambda: solutions().map(|solution| solution.lambda).collect(),
        warning: at_grid_end.then(|| GRID_END.to_owned()),
        ..Estimate::new(Networks { shared, studies: specific })
    };
    if sample.wants(Target::OF_COVARIANCES) {
        for (solution, study) in studies.iter().zip(sample.studies()) {
            let deviations = symmetric::deviations(study.covariance());
            let reciprocals = deviations.iter().map(|deviation| deviation.recip());
            estimate.precisions.push(symmetric::scaled(solution.precision.as_ref(), reciprocals));
            estimate.covariances.push(symmetric::scaled(solution.covariance.as_ref(), deviations));
        }
    }
    Ok(estimate)
}

/// The networks at one penalty of a path.
pub(super) fn on_path(pooled: Option<&Solution>, studies: &[Solution]) -> Result<Estimate, Error> {
    let mut estimate = Estimate {
        whole_networks: studies.iter().map(Solution::partial_correlations).collect(),
        ..Estimate::default()
    };
    if let Some(pooled) = pooled {
        (estimate.networks.shared, estimate.networks.studies) =
            subtraction::networks(pooled, studies)?;
    }
    Ok(estimate)
}
