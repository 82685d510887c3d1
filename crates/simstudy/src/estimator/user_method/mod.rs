//! The user's own methods: a type in Rust, a function in Python or R, or a command in any language.

mod command;
mod function;

use std::collections::BTreeMap;

use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

pub(super) use command::Command;
pub(super) use function::OwnFunction;
pub(crate) use function::TRUE_COUNTS;

use super::{
    Abilities, EdgeRule, EdgeTest, Estimate, Estimator, MethodError, MethodSpec, Sample, Target,
};
use crate::estimator::user::{FunctionKeys, Inputs};

/// An estimator of networks, loadings, covariances or precisions from several studies.
///
/// The implementing type holds the method's options. It is deserialised from the keys of its
/// `[[method]]` table, or from `fit --option`. Give it `#[serde(default, deny_unknown_fields)]`.
pub trait Method: Send + Sync {
    /// Estimates whichever targets the method has. Results are stored and reused, so they must depend
    /// on the sample alone; take any randomness from [`Sample::seed`].
    ///
    /// # Errors
    /// If there is no estimate. A panic is recorded in the same way.
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError>;

    /// For each of [`Estimate::networks`], the magnitude that an edge must exceed to count as
    /// selected, unless the setting gives a rule. By default that is 0 if the networks have exact zeros, and
    /// otherwise Fisher's threshold.
    ///
    /// # Errors
    /// If there is no threshold, which leaves the measures of selected edges empty.
    fn edge_thresholds(
        &self,
        estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        match EdgeRule::suiting(estimate, Target::Networks) {
            EdgeRule::Nonzero => Ok(vec![0.0; estimate.networks.iter().count()]),
            _ => test.fisher_thresholds(),
        }
    }
}

/// A [`Method`] as an estimator, of which nothing is known until it has run.
pub(super) struct Added<M>(pub(super) M);

impl<M: Method> Estimator for Added<M> {
    fn abilities(&self) -> Abilities {
        Abilities::default()
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.0.estimate(sample)
    }

    fn edge_thresholds(
        &self,
        estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        self.0.edge_thresholds(estimate, test)
    }
}

/// A function or a command of the user's, which runs outside this program.
pub(crate) trait UserCode: Estimator {
    /// What its results depend on, besides the data and its options.
    fn inputs(&self) -> &Inputs;

    /// The fingerprints of the files that format 2 found for it, by scanning its text.
    fn scanned_files(&self) -> BTreeMap<String, String>;

    /// Refuses code in a file unless it is `allowed` to run.
    fn check_allowed(&self, spec: &MethodSpec, allowed: bool) -> crate::base::error::Result<()>;

    /// Refuses the code unless it can be found and loaded.
    fn check_runnable(&self, spec: &MethodSpec) -> crate::base::error::Result<()>;

    /// Estimates for a simulation, and fills in what is known of the call, even if that fails.
    fn estimate_with_facts(
        &self,
        sample: &Sample<'_>,
        facts: &mut CallFacts,
    ) -> Result<Estimate, MethodError>;
}

/// What is known about one call of the user's code, besides its result.
#[derive(Debug, Default)]
pub(crate) struct CallFacts {
    /// The time of the call alone, without the exchange of data.
    pub(crate) seconds: Option<f64>,
    /// Each loaded package with its version.
    pub(crate) packages: Vec<String>,
    /// After a failure, the calls that led to it, or a command's standard error.
    pub(crate) trace: String,
}

/// The schemas of a command's keys and of a function's.
pub(super) fn schemas(generator: &mut SchemaGenerator) -> [Value; 2] {
    let mut function = FunctionKeys::json_schema(generator).to_value();
    function["properties"][TRUE_COUNTS] = json!({"type": "boolean", "description": "Add the true `shared_factors` and `specific_factors` to its options."});
    [command::Options::json_schema(generator).to_value(), function]
}
