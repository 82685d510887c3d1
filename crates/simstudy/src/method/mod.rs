//! The methods under study. To add one, implement [`Method`] and [`Known`] in a file here, and add a
//! line to [`Registry::builtin`].

mod accept;
mod command;
mod edge_test;
mod estimate;
mod factor_analysis;
mod function;
pub(crate) mod glasso;
mod intervals;
mod jgl;
mod msfax;
mod msfax_fit;
mod registry;
mod solver;

pub(crate) use accept::accept;
pub use edge_test::EdgeTest;
pub(crate) use edge_test::{NullCache, Selection};
pub use estimate::Estimate;
pub(crate) use factor_analysis::is_factor_analysis;
pub use intervals::Intervals;
pub(crate) use registry::Prepared;
pub use registry::Registry;

use crate::Sample;
use crate::external::Watched;
use crate::setting::format::Rule;
use crate::setting::{Design, MethodSpec};
use crate::truth::{Serves, Target};

/// Why a method has no estimate for a replicate. It is recorded, and the run goes on.
pub type MethodError = Box<dyn std::error::Error + Send + Sync>;

/// An estimator of networks, loadings, covariances or precisions from several studies.
///
/// The implementing type holds the method's options, and is deserialised from the keys of its
/// `[[method]]` table. Give it `#[serde(default, deny_unknown_fields)]`.
pub trait Method: Send + Sync {
    /// Estimates whichever targets the method has. Results are stored and reused, so they must depend
    /// on the sample alone; take any randomness from [`Sample::seed`].
    ///
    /// # Errors
    /// If there is no estimate. A panic is recorded in the same way.
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError>;

    /// For each of [`Estimate::networks`], the magnitude that an edge must exceed to count as
    /// selected, unless the setting gives a rule. By default every edge that is not 0 is selected.
    ///
    /// # Errors
    /// If there is no threshold, which leaves the measures of selected edges empty.
    fn edge_thresholds(
        &self,
        estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        let _ = test;
        Ok(vec![0.0; estimate.networks.iter().count()])
    }
}

/// What the harness can know of a method before it runs. The defaults suit one that it knows nothing of.
pub(crate) trait Known: Method {
    /// The targets that it estimates; `None` if only its results can tell.
    fn targets(&self) -> Option<&'static [Target]> {
        None
    }

    /// What it is told of the truth, for the report.
    fn told(&self) -> &'static str {
        ""
    }

    /// The rule that [`Method::edge_thresholds`] follows, if it is one of ours.
    fn usual_rule(&self) -> Option<Rule> {
        None
    }

    /// As [`Method::estimate`], with what a function's worker says of the call.
    fn estimate_with_facts(
        &self,
        sample: &Sample<'_>,
        _facts: &mut CallFacts,
    ) -> Result<Estimate, MethodError> {
        self.estimate(sample)
    }

    /// Whether it could give intervals.
    fn may_have_intervals(&self) -> bool {
        self.targets().is_none()
    }

    /// Whether it works on matrices of variables by variables, whatever is scored.
    fn needs_squares(&self) -> bool {
        false
    }

    /// Whether it can fit rows with gaps by full information.
    fn has_fiml(&self) -> bool {
        false
    }

    /// Those of each of a target's networks, or none. They are asked for only if they are scored.
    fn intervals(
        &self,
        _sample: &Sample<'_>,
        estimate: &Estimate,
        target: Target,
    ) -> Result<Vec<Intervals>, MethodError> {
        Ok(if target == Target::Whole { &estimate.whole_intervals } else { &estimate.intervals }
            .clone())
    }

    /// Refuses options, or a truth, that no fit could use. Otherwise gives any caution.
    fn suits(&self, _design: &Design, _truth: &Serves) -> Result<Option<String>, Unsuited> {
        Ok(None)
    }

    /// Hands over an estimate for each penalty of its path, if it has one, for the ROC curve.
    fn trace(
        &self,
        _sample: &Sample<'_>,
        estimate: &Estimate,
        visit: &mut dyn FnMut(&Estimate),
    ) -> Result<(), MethodError> {
        estimate.path.iter().for_each(visit);
        Ok(())
    }

    /// Estimates null data as `estimate` was made, for the empirical rule.
    fn repeat(&self, null: &Sample<'_>, _estimate: &Estimate) -> Result<Estimate, MethodError> {
        self.estimate(null)
    }
}

/// What only a function's worker can know.
#[derive(Debug, Default)]
pub(crate) struct CallFacts {
    /// Of the call alone.
    pub(crate) seconds: Option<f64>,
    /// Each loaded package with its version.
    pub(crate) packages: Vec<String>,
}

/// A command or a function of the user's.
pub(crate) trait External: Known {
    /// The files that its results depend on.
    fn watched(&self) -> &Watched;

    /// Refuses it unless it is `allowed` to run, and can be found.
    fn check(&self, spec: &MethodSpec, allowed: bool) -> crate::error::Result<()>;
}

/// Why a method cannot be run.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unsuited {
    /// One of its options, and what is wrong with it.
    #[error("`{0}`: {1}")]
    Option(&'static str, String),
    /// What the truth cannot give it.
    #[error("{0}")]
    Truth(String),
}
