//! The methods under study. To add one, implement [`Method`] in a file here and add a line to
//! [`Registry::builtin`].

mod edge_test;
mod external;
pub(crate) mod glasso;
pub(crate) mod jgl;
mod msfax;
mod process;
mod registry;

use msfax_core::{FactorCounts, Networks};

pub use edge_test::EdgeTest;
pub(crate) use edge_test::NullCache;
pub(crate) use registry::Prepared;
pub use registry::Registry;

use crate::Sample;

/// Why a method has no estimate for a replicate. It is recorded, and the run goes on.
pub type MethodError = Box<dyn std::error::Error + Send + Sync>;

/// An estimator of a shared network and a network for each study.
///
/// The implementing type holds the method's options, and is deserialised from the keys of its
/// `[[method]]` table. Give it `#[serde(default, deny_unknown_fields)]`.
pub trait Method: Send + Sync {
    /// Estimates the networks. Results are stored and reused, so they must depend on the sample
    /// alone; take any randomness from [`Sample::seed`].
    ///
    /// # Errors
    /// If there is no estimate. A panic is recorded in the same way.
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError>;

    /// For each network, the magnitude that an edge must exceed to count as selected in the edge
    /// recovery metrics. By default every edge that is not 0 is selected.
    ///
    /// # Errors
    /// If there is no threshold, which leaves those metrics empty.
    fn edge_thresholds(
        &self,
        estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        let _ = test;
        Ok(vec![0.0; estimate.networks.iter().count()])
    }
}

/// A method's result for one replicate. Start from [`Estimate::new`], and fill in what applies.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Estimate {
    /// Symmetric matrices of partial correlations. Their diagonals are ignored.
    pub networks: Networks,
    /// The numbers of factors used.
    pub counts: Option<FactorCounts>,
    /// The log-likelihood reached.
    pub loglik: Option<f64>,
    /// The iterations taken.
    pub iterations: Option<usize>,
    /// If false, the estimate is still scored, and is flagged.
    pub converged: bool,
    /// The penalty behind each network, the shared one first.
    pub lambda: Vec<f64>,
    /// The penalty that ties the studies together.
    pub lambda2: Option<f64>,
    /// Anything that the user should know.
    pub warning: Option<String>,
}

impl Estimate {
    /// A converged estimate with no diagnostics.
    pub fn new(networks: Networks) -> Self {
        Self {
            networks,
            counts: None,
            loglik: None,
            iterations: None,
            converged: true,
            lambda: Vec::new(),
            lambda2: None,
            warning: None,
        }
    }
}
