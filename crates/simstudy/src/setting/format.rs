//! The keys of a setting file. Their doc comments are the descriptions in the JSON Schema.
//!
//! Every key is optional here, since a file may inherit it. What a whole setting needs is checked
//! when its design is resolved.

use schemars::JsonSchema;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use crate::checked::*;

/// A simstudy setting: a true model, how to sample it, and the methods to compare.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SettingFile {
    /// The version of this format: 1.
    pub(super) format: Option<u32>,
    /// A setting to start from: a name, or a path from this file's folder.
    pub(super) extends: Option<String>,
    /// A line for tables and pages.
    pub(super) description: String,
    /// The number of data sets to draw. Default 100.
    pub(super) replicates: Option<Replicates>,
    /// Draws the replicates' data. Default 1.
    pub(super) seed: Option<u64>,
    /// The methods to run, before those of [[method]].
    pub(super) methods: Option<Vec<String>>,
    /// Default modified_rv, cosine and relative_euclidean. Also tpr, fpr and fdr.
    pub(super) metrics: Option<Vec<String>>,
    pub(super) truth: TruthKeys,
    pub(super) shared: SharedKeys,
    pub(super) studies: AllStudies,
    pub(super) study: Vec<StudyKeys>,
    pub(super) data: Departures,
    pub(super) edges: Edges,
    /// A method with options, or a command of your own.
    pub(super) method: Vec<Map<String, Value>>,
    /// Dotted keys, each with an array of numbers. Every combination is run.
    pub(super) sweep: Map<String, Value>,
}

/// The true model as a whole.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TruthKeys {
    /// The number of variables.
    pub(super) variables: Option<Variables>,
    /// Draws the true noise and any random loadings. Default 1.
    pub(super) seed: Option<u64>,
    /// What takes the place of each loading of 0.
    pub(super) zero_loadings: Option<Values<Loading>>,
}

/// What all the studies share.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SharedKeys {
    pub(super) loadings: Option<Loadings>,
    /// Each variable's shared noise variance.
    pub(super) noise: Option<Values<Variance>>,
}

/// Keys for every study that does not have its own.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct AllStudies {
    /// The number of studies. Default: as many as there are [[study]] tables.
    pub(super) count: Option<Studies>,
    /// The number of rows.
    pub(super) n: Option<Rows>,
    pub(super) loadings: Option<Loadings>,
    /// Each variable's own noise variance.
    pub(super) noise: Option<Values<Variance>>,
}

/// One study.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct StudyKeys {
    /// The number of rows.
    pub(super) n: Option<Rows>,
    pub(super) loadings: Option<Loadings>,
    /// Each variable's own noise variance.
    pub(super) noise: Option<Values<Variance>>,
}

/// Departures from the normal factor model. They may be combined.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Departures {
    /// Multivariate t rows with these degrees of freedom, scaled to keep the covariance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) df: Option<Freedom>,
    /// Factors and noise are standardised gamma variables with this skewness.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) skewness: Option<Skewness>,
    /// The noise of variables i and j has correlation ρ^|i − j|.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) residual_correlation: Option<Correlation>,
}

/// How edges are selected for tpr, fpr and fdr.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Edges {
    /// The level of each empirical p-value, and the family-wise level of Fisher's threshold.
    pub(crate) alpha: Fraction,
    /// Null data sets pooled for the empirical p-values.
    pub(crate) null_draws: Repeats,
}

impl Default for Edges {
    fn default() -> Self {
        Self { alpha: Fraction(0.05), null_draws: Repeats(50) }
    }
}

/// One number, an array repeated to fill the variables, or a range to draw from.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Values<T> {
    Same(T),
    Listed(Vec<T>),
    Drawn(Uniform<T>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Uniform<T> {
    /// The low and the high end.
    #[schemars(length(equal = 2))]
    pub(crate) uniform: Vec<T>,
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Values<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(
            deserializer,
            "a number, an array of numbers or { uniform = [low, high] }",
            |value| match value {
                Value::Number(_) => Some(Deserialize::deserialize(value).map(Self::Same)),
                Value::Array(_) => Some(Deserialize::deserialize(value).map(Self::Listed)),
                Value::Object(_) => Some(Deserialize::deserialize(value).map(Self::Drawn)),
                _ => None,
            },
        )
    }
}

/// An entry per factor, or a table that says where the loadings come from. [] is no factor.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Loadings {
    Listed(Vec<Pattern>),
    Described(LoadingKeys),
}

impl<'de> Deserialize<'de> for Loadings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const EXPECTED: &str =
            r#"an entry per factor, such as ["++0-"], or { count = 2 }, or { file = "x.csv" }"#;
        by_shape(deserializer, EXPECTED, |value| match value {
            Value::Array(_) => Some(Deserialize::deserialize(value).map(Self::Listed)),
            Value::Object(_) => Some(Deserialize::deserialize(value).map(Self::Described)),
            _ => None,
        })
    }
}

/// One factor's loadings, repeated to fill the variables: a string of +, - and 0, or numbers.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Pattern {
    Signs(#[schemars(pattern(r"^[-+0]+$"))] String),
    Numbers(Vec<Loading>),
}

impl<'de> Deserialize<'de> for Pattern {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const EXPECTED: &str = "a string of +, - and 0, or an array of numbers, for each factor";
        by_shape(deserializer, EXPECTED, |value| match value {
            Value::String(signs) => Some(match signs.chars().find(|c| !"+-0".contains(*c)) {
                Some(other) => Err(serde_json::Error::custom(format!(
                    "found {other:?} in a pattern. Use only +, - and 0"
                ))),
                None => Ok(Self::Signs(signs.clone())),
            }),
            Value::Array(_) => Some(Deserialize::deserialize(value).map(Self::Numbers)),
            _ => None,
        })
    }
}

/// Either `file`, or `count` with an optional `density` and `magnitude`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LoadingKeys {
    /// A CSV file beside the setting, with a row per variable and a column per factor.
    pub(super) file: Option<String>,
    /// The number of factors to draw.
    pub(super) count: Option<Factors>,
    /// The share of the variables that each factor loads on. Default 0.5.
    pub(super) density: Option<Share>,
    /// The least and greatest size of a loading. Default [1, 1].
    #[schemars(length(equal = 2))]
    pub(super) magnitude: Option<Vec<Magnitude>>,
}
