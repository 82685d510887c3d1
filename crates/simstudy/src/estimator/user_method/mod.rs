//! The user's own methods: a type in Rust, a function in Python or R, or a command in any language.

mod command;
mod command_output;
mod function;

use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

use super::user::{CallFacts, CodeKeys, Function, Home, Inputs};
use super::{
    Abilities, COMMON_KEYS, EdgeRule, EdgeTest, Estimate, Estimator, MethodError, MethodSpec,
    Sample, Target, Told,
};
use crate::base::error::Result;

/// The key by which a function asks to be told the true counts.
pub(crate) const TRUE_COUNTS: &str = "true_counts";
/// The keys that name a function.
pub(super) const FUNCTION_KEYS: [&str; 3] = ["python", "r", "session"];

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
pub(crate) enum UserMethod {
    Function { function: Function, is_told_counts: bool },
    Command(Inputs),
}

impl UserMethod {
    pub(super) fn function(spec: &MethodSpec) -> Result<Self> {
        let prefix = spec.prefix();
        let other_keys = [&COMMON_KEYS[..], &[TRUE_COUNTS]].concat();
        Ok(Self::Function {
            function: Function::new(&spec.options, &prefix, &other_keys, spec.hosted.clone())?,
            is_told_counts: spec.read_key(TRUE_COUNTS)?,
        })
    }

    pub(super) fn command(spec: &MethodSpec) -> Result<Self> {
        let prefix = spec.prefix();
        let mut rest = spec.options.clone();
        rest.remove("command");
        let mut keys: CodeKeys = rest.read(&prefix, &COMMON_KEYS)?;
        keys.command = spec.read_key("command")?;
        if keys.command.first().is_none_or(String::is_empty) {
            let problem = r#"no program. Give one, such as ["python3", "mine.py"]"#;
            return Err(spec.error("command", problem));
        }
        Inputs::new(keys, &spec.options, &prefix, Home::Files).map(Self::Command)
    }
}

impl Estimator for UserMethod {
    fn abilities(&self) -> Abilities {
        let is_told = matches!(self, Self::Function { is_told_counts: true, .. });
        Abilities {
            edge_rule: Some(EdgeRule::Nonzero),
            told: if is_told { Told::Counts } else { Told::Nothing },
            needs_rows: true,
            ..Abilities::default()
        }
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let estimate = self.estimate_with_facts(sample, &mut CallFacts::default())?;
        match estimate.flaws.iter().find(|(target, _)| sample.wants(&[**target])) {
            Some((_, problem)) => Err(problem.as_str().into()),
            None => Ok(estimate),
        }
    }

    fn user_code(&self) -> Option<&UserMethod> {
        Some(self)
    }
}

impl UserMethod {
    /// What its results depend on, besides the data and its options.
    pub(crate) fn inputs(&self) -> &Inputs {
        match self {
            Self::Function { function, .. } => &function.inputs,
            Self::Command(inputs) => inputs,
        }
    }

    /// Refuses the code unless it can be found and loaded.
    pub(crate) fn check_runnable(&self) -> Result<()> {
        match self {
            Self::Function { function, .. } => function.check_runnable(),
            Self::Command(inputs) => {
                command::program(inputs).map(drop).map_err(|problem| inputs.error(problem))
            }
        }
    }

    /// Estimates for a simulation, and fills in what is known of the call, even if that fails.
    pub(crate) fn estimate_with_facts(
        &self,
        sample: &Sample<'_>,
        facts: &mut CallFacts,
    ) -> Result<Estimate, MethodError> {
        match self {
            Self::Function { function, is_told_counts } => {
                function::estimate(function, *is_told_counts, sample, facts)
            }
            Self::Command(inputs) => command::estimate(inputs, sample, facts),
        }
    }
}

/// The schemas of a command's keys and of a function's.
pub(super) fn schemas(generator: &mut SchemaGenerator) -> [Value; 2] {
    let mut function = CodeKeys::json_schema(generator).to_value();
    let mut command = function.clone();
    if let Some(keys) = command["properties"].as_object_mut() {
        keys.retain(|key, _| !FUNCTION_KEYS.contains(&key.as_str()));
    }
    command["required"] = json!(["command"]);
    command["properties"]["command"] = json!({"type": "array", "items": {"type": "string"}, "description": "The program and its arguments, run with no shell in the setting's folder. The input folder, the output folder and a seed are appended."});
    function["properties"][TRUE_COUNTS] = json!({"type": "boolean", "description": "Add the true `shared_factors` and `specific_factors` to its options."});
    [command, function]
}
