//! Multi-study factor analysis with sparse loadings, by variational empirical Bayes. This estimator is
//! ours, and is not in the MSFA-X paper.
//!
//! Each factor belongs to some set of the studies, and study s has covariance Σₛ = LₛLₛᵀ + diag(1/τₛ),
//! where Lₛ holds the loadings of its factors. With each variable divided by its pooled standard deviation:
//!
//! - a loading on factor k is 0, or with probability πₖ is normal with variance σₖ². If the factor is not
//!   in every study, that normal may be centred on a combination βₖ of the variable's shared loadings;
//! - a variable's noise precisions τ in the studies come from one gamma law, of shape a;
//! - a factor that is in z of N studies has the prior probability 1/(N·C(N, z)) of being in just those.
//!
//! [`fit`] maximises the evidence lower bound (ELBO) over a posterior with independent loadings, over
//! π, σ², β and the gamma laws, and over the factors and their studies. It starts from the
//! maximum-likelihood fit, and draws no random numbers.

mod addition;
mod data;
mod moves;
mod posterior;
mod rotation;
mod search;
mod sweep;

use faer::Mat;

use crate::error::expect_size;
use crate::factor_count::{Rule, select_until};
use crate::{Error, FitOptions, Model, Study};
use data::ScaledStudies;
use posterior::{Posterior, Proposal};
use search::FactorSearch;

/// A loading is in the networks if its inclusion probability is above this.
pub const INCLUDED: f64 = 0.95;
/// No noise starts below this share of its variable's pooled variance.
const LEAST_START_NOISE: f64 = 0.01;

/// Sparse loadings, and the studies that have each factor.
///
/// The factors of all the studies come first, then those of some, and then each study's own.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SparseFit {
    /// The posterior mean of each loading, with a row per variable and a column per factor.
    pub loadings: Mat<f64>,
    /// The posterior probability that each loading is not 0. These probabilities are not calibrated.
    pub inclusion: Mat<f64>,
    /// For each factor, whether each study has it.
    pub pattern: Vec<Vec<bool>>,
    /// Each study's noise variances, with the posterior variance of the loadings added.
    pub uniquenesses: Vec<Vec<f64>>,
    /// The evidence lower bound of the standardised data, without its constant.
    pub elbo: f64,
    /// The number of sweeps over the loadings, those of rejected moves included.
    pub sweeps: usize,
    /// Whether the last climb met its tolerance.
    pub converged: bool,
}

impl SparseFit {
    /// The model with the posterior mean loadings. A factor of only some studies is among the specific
    /// factors of each.
    pub fn model(&self) -> Model {
        self.model_above(-1.0)
    }

    /// The model with 0 for each loading whose inclusion probability is not above [`INCLUDED`].
    pub fn thresholded_model(&self) -> Model {
        self.model_above(INCLUDED)
    }

    fn model_above(&self, least: f64) -> Model {
        let block = |belongs: &dyn Fn(&[bool]) -> bool| {
            let factors =
                Vec::from_iter((0..self.pattern.len()).filter(|&k| belongs(&self.pattern[k])));
            Mat::from_fn(self.loadings.nrows(), factors.len(), |i, k| {
                if self.inclusion[(i, factors[k])] > least {
                    self.loadings[(i, factors[k])]
                } else {
                    0.0
                }
            })
        };
        let specific = |s: usize| block(&|studies| studies[s] && !is_shared(studies));
        Model {
            shared: block(&is_shared),
            specific: (0..self.uniquenesses.len()).map(specific).collect(),
            uniquenesses: self.uniquenesses.clone(),
        }
    }

    fn new(posterior: &Posterior, search: &FactorSearch<'_>) -> Self {
        let deviations = &search.data.deviations;
        let pattern = &posterior.pattern;
        let [means, inclusion] = [&posterior.means, &posterior.inclusion]
            .map(|matrix| matrix.unpacked(deviations.len()));
        let holders = |k: usize| posterior::count(&pattern[k]);
        let mut order = Vec::from_iter(0..pattern.len());
        order.sort_by(|&a, &b| {
            let by_studies = (holders(b), &pattern[b]).cmp(&(holders(a), &pattern[a]));
            by_studies.then(means.col(b).norm_l2().total_cmp(&means.col(a).norm_l2()))
        });
        // Each factor is signed so that its largest standardised loading is positive.
        let signs =
            Vec::from_iter(means.col_iter().map(|column| {
                (column.max().unwrap_or(0.0) + column.min().unwrap_or(0.0)).signum()
            }));
        let in_units = |s: usize| {
            let noise = posterior.uniquenesses(s, deviations.len());
            noise.iter().zip(deviations).map(|(variance, unit)| variance * unit * unit).collect()
        };
        Self {
            loadings: Mat::from_fn(deviations.len(), order.len(), |i, k| {
                means[(i, order[k])] * signs[order[k]] * deviations[i]
            }),
            inclusion: Mat::from_fn(deviations.len(), order.len(), |i, k| inclusion[(i, order[k])]),
            pattern: order.iter().map(|&k| pattern[k].clone()).collect(),
            uniquenesses: (0..search.data.studies.len()).map(in_units).collect(),
            elbo: posterior.elbo,
            sweeps: search.sweeps,
            converged: posterior.converged,
        }
    }
}

/// Whether every study has a factor.
fn is_shared(studies: &[bool]) -> bool {
    studies.iter().all(|has| *has)
}

/// Finds the factors, the studies that have each, and their loadings. Studies that keep their rows are
/// fitted from those, with no matrix of variables by variables.
///
/// # Errors
/// If the studies differ in their variables or the fit breaks down, or with [`Error::Cancelled`] once
/// `cancelled` returns true.
pub fn fit(studies: &[Study], cancelled: &dyn Fn() -> bool) -> Result<SparseFit, Error> {
    let data = ScaledStudies::new(studies)?;
    let model = select_until(studies, Rule::Auto, &FitOptions::for_a_start(), cancelled)?.fit.model;
    let mut start = Proposal { loadings: Mat::zeros(model.variables(), 0), pattern: Vec::new() };
    let precisions = data.start_precisions(&model.uniquenesses, LEAST_START_NOISE);
    for (place, block) in model.blocks().enumerate() {
        let holders = Vec::from_iter((1..=studies.len()).map(|s| place == 0 || place == s));
        let axes = rotation::principal_axes(&data.standardise(block))?;
        let rotated = rotation::sparsest(&axes, &holders, &precisions, &data).unwrap_or(axes);
        start.pattern.extend(vec![holders; block.ncols()]);
        start.loadings = faer::concat![[start.loadings, rotated]];
    }
    let mut search = FactorSearch::new(&data, cancelled);
    let first = search.settle(Posterior::first(&start, precisions))?;
    let best = search.explore(first)?;
    Ok(SparseFit::new(&best, &search))
}

/// Fits the loadings of `earlier`'s factors to other data, such as a resample. Each factor stays in
/// its studies.
///
/// # Errors
/// If `earlier` has another number of variables or studies, or the fit breaks down.
pub fn refit(studies: &[Study], earlier: &SparseFit) -> Result<SparseFit, Error> {
    let data = ScaledStudies::new(studies)?;
    expect_size("variables of the earlier fit", data.variables(), earlier.loadings.nrows())?;
    expect_size("studies of the earlier fit", studies.len(), earlier.uniquenesses.len())?;
    let start = Proposal {
        loadings: data.standardise(&earlier.loadings),
        pattern: earlier.pattern.clone(),
    };
    let precisions = data.start_precisions(&earlier.uniquenesses, LEAST_START_NOISE);
    let mut search = FactorSearch::new(&data, &|| false);
    let best = search.settle(Posterior::first(&start, precisions))?;
    Ok(SparseFit::new(&best, &search))
}
