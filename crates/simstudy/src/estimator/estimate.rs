//! A method's result, and the targets that follow from it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use faer::Mat;
use msfax_core::sparse::SparseFit;
use msfax_core::{FactorCounts, Model, Networks, NoiseSplit};

use super::factored::FactorCovariance;
use super::{Intervals, ModelFit, Sample, Target, symmetric};

/// A method's result for one sample. Start from [`Estimate::new`] or [`Estimate::default`], and
/// fill in what applies.
///
/// Each list has a matrix for every study, or is empty. What can be derived need not be given: a
/// precision matrix or a covariance matrix gives the other, and the whole network.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Estimate {
    /// The shared and the specific networks: symmetric matrices of partial correlations, or for a study
    /// differences of them. Their diagonals are not scored. They have no rows if they are not estimated.
    pub networks: Networks,
    /// The shared loadings Φ, with a column for each factor.
    pub shared_loadings: Option<Mat<f64>>,
    /// Each study's specific loadings Λₛ.
    pub specific_loadings: Vec<Mat<f64>>,
    /// Each study's covariance matrix Σₛ, on the scale of the data.
    pub covariances: Vec<Mat<f64>>,
    /// Each study's precision matrix Σₛ⁻¹, on the scale of the data.
    pub precisions: Vec<Mat<f64>>,
    /// The partial correlations of each study's covariance matrix.
    pub whole_networks: Vec<Mat<f64>>,
    /// An estimate at each penalty of a path. If there is a path, `auc` follows its edges that are not 0,
    /// and not the ranks of the weights.
    pub path: Vec<Estimate>,
    /// The numbers of factors used.
    pub counts: Option<FactorCounts>,
    /// The log-likelihood reached.
    pub loglik: Option<f64>,
    /// The iterations taken.
    pub iterations: Option<usize>,
    /// Whether the solver met its tolerance. If not, the estimate is still scored, and is flagged.
    pub converged: bool,
    /// The penalty behind each network, the shared one first.
    pub lambda: Vec<f64>,
    /// The penalty that ties the studies together.
    pub lambda2: Option<f64>,
    /// Anything that the user should know.
    pub warning: Option<String>,
    /// The intervals of the shared network and then of each specific one, or none.
    pub intervals: Vec<Intervals>,
    /// The intervals of each whole network, or none.
    pub whole_intervals: Vec<Intervals>,
    /// The method's own numbers, such as a tuning value that it chose. Each name is a column of `fits.csv`.
    pub extras: BTreeMap<String, Vec<f64>>,
    /// The targets that a command gave in a form that cannot be used, each with the reason.
    pub(crate) flaws: BTreeMap<Target, String>,
    /// A factor method's covariances as loadings and noise. They are formed only if they must be.
    pub(crate) model: Option<Model>,
    /// The fit behind `model`, if standard errors and the paper's null model apply to it.
    pub(crate) model_fit: Option<Arc<ModelFit>>,
    /// The loadings and the split of the noise from which the shared and specific networks follow.
    pub(crate) network_model: Option<(Model, NoiseSplit)>,
    /// The fit behind `model`, if it has sparse loadings and a pattern of sharing.
    pub(crate) sparse_fit: Option<Arc<SparseFit>>,
    /// For each study, the partial correlations of what the factors leave; empty unless they are estimated.
    pub(crate) residual_networks: Vec<Mat<f64>>,
}

impl Default for Estimate {
    /// A converged estimate of nothing yet.
    fn default() -> Self {
        Self::new(Networks { shared: Mat::new(), studies: Vec::new() })
    }
}

impl Estimate {
    /// A converged estimate of the shared and specific networks, with no diagnostics.
    pub fn new(networks: Networks) -> Self {
        Self {
            networks,
            shared_loadings: None,
            specific_loadings: Vec::new(),
            covariances: Vec::new(),
            precisions: Vec::new(),
            whole_networks: Vec::new(),
            path: Vec::new(),
            counts: None,
            loglik: None,
            iterations: None,
            converged: true,
            lambda: Vec::new(),
            lambda2: None,
            warning: None,
            intervals: Vec::new(),
            whole_intervals: Vec::new(),
            extras: BTreeMap::new(),
            flaws: BTreeMap::new(),
            model: None,
            model_fit: None,
            network_model: None,
            sparse_fit: None,
            residual_networks: Vec::new(),
        }
    }

    /// A converged estimate of a model's loadings and numbers of factors.
    pub(super) fn of_loadings(model: &Model) -> Self {
        Self {
            shared_loadings: Some(model.shared_loadings().to_owned()),
            specific_loadings: model.specific_loadings().to_vec(),
            counts: Some(model.counts()),
            ..Self::default()
        }
    }

    /// Adds a model's shared and specific networks. Their matrices are formed only if the sample asks for them.
    pub(super) fn with_networks_of(
        mut self,
        model: Model,
        split: NoiseSplit,
        sample: &Sample<'_>,
    ) -> Result<Self, msfax_core::Error> {
        if sample.wants(&[Target::Networks]) && !sample.keeps_networks_factored {
            self.networks = model.networks(&split)?;
        }
        Ok(Self { network_model: Some((model, split)), ..self })
    }

    /// A study's covariance as loadings and noise, if the method gives it so. Studies count from 0.
    pub(crate) fn factored(&self, study: usize) -> Option<FactorCovariance> {
        let model = self.model.as_ref()?;
        let specific = model.specific_loadings().get(study)?;
        Some(FactorCovariance {
            loadings: faer::concat![[model.shared_loadings(), specific]],
            deviations: model.uniquenesses()[study].iter().map(|psi| psi.sqrt()).collect(),
            correlation: 0.0,
        })
    }

    /// Whether any matrix of a target is given, or follows from what is.
    pub(crate) fn gives(&self, target: Target) -> bool {
        match target {
            Target::Networks => self.networks.iter().any(|network| network.nrows() > 0),
            Target::Loadings => {
                self.shared_loadings.is_some() || !self.specific_loadings.is_empty()
            }
            Target::Whole if !self.whole_networks.is_empty() => true,
            _ => {
                self.model.is_some() || !self.covariances.is_empty() || !self.precisions.is_empty()
            }
        }
    }

    /// One matrix of a target, given or derived; network 0 is the shared one. `None` if the method does
    /// not estimate it, and an error if it cannot be derived this time.
    pub(crate) fn target(
        &self,
        target: Target,
        network: usize,
    ) -> Option<Result<Cow<'_, Mat<f64>>, String>> {
        if let Some(problem) = self.flaws.get(&target) {
            return Some(Err(problem.clone()));
        }
        let study = network.wrapping_sub(1);
        let given = match (target, network) {
            (Target::Networks, 0) => {
                Some(&self.networks.shared).filter(|shared| shared.nrows() > 0)
            }
            (Target::Networks, _) => self.networks.studies.get(study),
            (Target::Loadings, 0) => self.shared_loadings.as_ref(),
            (Target::Loadings, _) => self.specific_loadings.get(study),
            (Target::Covariance, _) => self.covariances.get(study),
            (Target::Precision, _) => self.precisions.get(study),
            (Target::Whole, _) => self.whole_networks.get(study),
        };
        if let Some(given) = given {
            return Some(Ok(Cow::Borrowed(given)));
        }
        let invert = |matrix: &Mat<f64>, what: &str| {
            symmetric::inverse(matrix.as_ref()).ok_or_else(|| {
                format!("the estimated {what} is not positive definite, so it has no inverse")
            })
        };
        let derived = match (target, self.model.is_some()) {
            (Target::Networks | Target::Loadings, _) => return None,
            (Target::Covariance, true) => Ok(self.factored(study)?.matrix()),
            (Target::Covariance, false) => invert(self.precisions.get(study)?, "precision"),
            (Target::Precision, true) => invert(&self.factored(study)?.matrix(), "covariance"),
            (Target::Precision, false) => invert(self.covariances.get(study)?, "covariance"),
            (Target::Whole, _) => self
                .target(Target::Precision, network)?
                .map(|precision| symmetric::partial_correlations((*precision).as_ref())),
        };
        Some(derived.map(Cow::Owned))
    }
}
