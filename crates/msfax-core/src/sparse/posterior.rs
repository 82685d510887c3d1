//! The state of a climb: the posterior of the loadings, and the priors that are fitted with it.

use faer::Mat;
use statrs::function::factorial::ln_binomial;

use super::data::entry;
use crate::kernel::Packed;
use crate::kernel::lane::Lane;

/// The shape of the noise's gamma law before the first sweep.
const FIRST_SHAPE: f64 = 4.0;

/// Loadings from which a climb can start, and for each factor whether each study has it.
#[derive(Clone)]
pub(super) struct Proposal {
    pub(super) loadings: Mat<f64>,
    pub(super) pattern: Vec<Vec<bool>>,
}

/// The prior of one factor's loadings.
#[derive(Debug, Clone)]
pub(super) struct Slab {
    /// π, the probability that a loading is not 0.
    pub(super) share: f64,
    /// σ², the variance of a loading that is not 0.
    pub(super) variance: f64,
    /// β, the weight of each factor's loading in the mean of such a loading; empty if that mean is 0.
    pub(super) centre: Vec<f64>,
    /// What the factor's loadings cost in the ELBO: their divergence from this prior, and its own price.
    pub(super) cost: f64,
}

/// Each matrix has a row per variable and a column per factor.
#[derive(Debug, Clone)]
pub(super) struct Posterior {
    /// L, the loadings' means.
    pub(super) means: Packed,
    /// V, the loadings' variances.
    pub(super) variances: Packed,
    /// α, the probabilities that the loadings are not 0.
    pub(super) inclusion: Packed,
    /// What each loading would be without its prior.
    pub(super) unshrunk: Packed,
    pub(super) pattern: Vec<Vec<bool>>,
    pub(super) slabs: Vec<Slab>,
    /// τ, by study.
    pub(super) precisions: Vec<Vec<Lane>>,
    /// m, each variable's typical noise variance. Its precisions are gamma with shape a and rate a·m.
    pub(super) typical_noise: Vec<Lane>,
    /// a.
    pub(super) shape: f64,
    pub(super) elbo: f64,
    /// Whether the climb that led here met its tolerance.
    pub(super) converged: bool,
}

/// Minus the log of the prior probability that a factor is in one given set of `holders` studies.
pub(super) fn pattern_cost(holders: usize, studies: usize) -> f64 {
    (studies as f64).ln() + ln_binomial(studies as u64, holders as u64)
}

/// The number of studies that have a factor.
pub(super) fn count(holders: &[bool]) -> usize {
    holders.iter().filter(|has| **has).count()
}

impl Posterior {
    /// The state in which a proposal's loadings are certain. A factor that no study has is left out.
    pub(super) fn first(start: &Proposal, precisions: Vec<Vec<Lane>>) -> Self {
        let kept =
            Vec::from_iter((0..start.pattern.len()).filter(|&k| count(&start.pattern[k]) > 0));
        let loadings = columns(&start.loadings, &kept);
        let slabs = loadings.col_iter().map(|factor| Slab {
            share: 0.5,
            variance: 2.0 * factor.squared_norm_l2() / factor.nrows() as f64 + 1e-8,
            centre: Vec::new(),
            cost: 0.0,
        });
        let typical = |strip: usize| {
            let sum = precisions.iter().fold(Lane::ZERO, |sum, study| sum + study[strip]);
            Lane::splat(precisions.len() as f64) / sum
        };
        let zeros = Packed::by_strips(loadings.nrows(), kept.len(), |_, _| {});
        Self {
            means: Packed::new(&loadings),
            variances: zeros.clone(),
            inclusion: zeros.clone(),
            unshrunk: zeros,
            pattern: kept.iter().map(|&k| start.pattern[k].clone()).collect(),
            slabs: slabs.collect(),
            typical_noise: (0..precisions[0].len()).map(typical).collect(),
            precisions,
            shape: FIRST_SHAPE,
            elbo: f64::NEG_INFINITY,
            converged: false,
        }
    }

    /// The start of a climb from a proposal, with this state's noise.
    pub(super) fn moved_to(&self, proposal: &Proposal) -> Self {
        Self { shape: self.shape, ..Self::first(proposal, self.precisions.clone()) }
    }

    /// The factors that a study has.
    pub(super) fn factors_of(&self, study: usize) -> Vec<usize> {
        (0..self.pattern.len()).filter(|&k| self.pattern[k][study]).collect()
    }

    /// The factors of each distinct set of studies, in the order of their first.
    pub(super) fn groups(&self) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for (k, holders) in self.pattern.iter().enumerate() {
            match groups.iter_mut().find(|group| self.pattern[group[0]] == *holders) {
                Some(group) => group.push(k),
                None => groups.push(vec![k]),
            }
        }
        groups
    }

    /// A study's noise variances, with the variances of its loadings added.
    pub(super) fn uniquenesses(&self, study: usize, variables: usize) -> Vec<f64> {
        let factors = self.factors_of(study);
        let spread = |i: usize| factors.iter().map(|&k| self.variances.entry(i, k)).sum::<f64>();
        (0..variables).map(|i| entry(&self.precisions[study], i).recip() + spread(i)).collect()
    }
}

/// Some columns of a matrix.
pub(super) fn columns(matrix: &Mat<f64>, chosen: &[usize]) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), chosen.len(), |i, k| matrix[(i, chosen[k])])
}
