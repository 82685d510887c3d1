//! The keys of a setting file. Their doc comments are the descriptions in the JSON Schema.
//!
//! Every key is optional here, since a file may inherit it. What a whole setting needs is checked
//! when its design is resolved.

use schemars::JsonSchema;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::report_keys::ReportKeys;
use crate::base::checked::*;
use crate::base::document::INFINITY;
use crate::estimator::EdgeRule;
use crate::estimator::user::CodeKeys;

/// The newest format that this version reads.
pub(crate) const FORMAT: u32 = 1;

/// The keys that each give the truth of every study, in place of factors or matrices. A setting has at most one.
/// A new kind of truth is named here, has a field in [`SettingFile`], and is copied to a field of the design.
pub(super) const TRUTH_TABLES: [&str; 3] = ["generator", "graph", "dataset"];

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
    /// Each is MEASURE, for the paper's networks, or TARGET.MEASURE. The default suits the truth.
    pub(super) metrics: Option<Vec<String>>,
    /// Whether every method's estimates are stored, so that a new metric needs no new fit. By default only
    /// those of functions and commands are.
    pub(super) keep_estimates: Option<bool>,
    /// The folder that this file's paths start from. Default: the one that it is in.
    #[serde(rename = "folder")]
    _folder: Option<String>,
    /// The labels of the only methods that run, as `--methods` gives them.
    pub(super) only: Option<Vec<String>>,
    pub(super) truth: TruthKeys,
    pub(super) shared: SharedKeys,
    pub(super) studies: AllStudies,
    pub(super) study: Vec<StudyKeys>,
    pub(super) partial: Vec<PartialKeys>,
    pub(super) graph: Option<Graph>,
    /// A function that draws each replicate's data, and gives its true targets.
    #[schemars(with = "Option<CodeKeys>")]
    pub(super) generator: Option<Map<String, Value>>,
    /// Real data in place of a truth. Each replicate holds out a random share of each study's rows.
    #[serde(rename = "dataset")]
    _dataset: Option<Map<String, Value>>,
    pub(super) data: Departures,
    pub(super) edges: Edges,
    /// A method with options, or a function or command of your own.
    pub(super) method: Vec<Map<String, Value>>,
    /// A metric of your own. It is scored after those of `metrics`.
    pub(super) metric: Vec<Map<String, Value>>,
    /// Dotted keys, each with an array of values; every combination is run. [[sweep.combination]]
    /// tables list combinations instead.
    pub(super) sweep: Map<String, Value>,
    /// How the report looks. It changes no fit, no fingerprint and no baseline.
    #[serde(rename = "report")]
    #[schemars(with = "ReportKeys")]
    _report: Map<String, Value>,
}

/// The true model as a whole.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TruthKeys {
    /// The number of variables.
    pub(super) variables: Option<Variables>,
    /// Draws whatever is random in the truth. Default 1.
    pub(super) seed: Option<u64>,
    /// Whether each replicate has a truth of its own. Default false.
    pub(super) redraw: bool,
    /// What takes the place of each loading of 0.
    pub(super) zero_loadings: Option<Values<Loading>>,
}

/// What all the studies share.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SharedKeys {
    pub(super) loadings: Option<Loadings>,
    /// Each variable's shared noise variance.
    pub(super) noise: Option<Noise>,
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
    pub(super) noise: Option<Noise>,
    /// The true precision matrix, in place of loadings and noise.
    pub(super) precision: Option<FileKey>,
    /// The true covariance matrix, in place of loadings and noise.
    pub(super) covariance: Option<FileKey>,
}

/// One study.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct StudyKeys {
    /// The number of rows.
    pub(super) n: Option<Rows>,
    pub(super) loadings: Option<Loadings>,
    /// Each variable's own noise variance.
    pub(super) noise: Option<Noise>,
    /// The true precision matrix, in place of loadings and noise.
    pub(super) precision: Option<FileKey>,
    /// The true covariance matrix, in place of loadings and noise.
    pub(super) covariance: Option<FileKey>,
}

/// Factors that only some of the studies have.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct PartialKeys {
    /// Those studies, counted from 1.
    pub(super) studies: Vec<Studies>,
    pub(super) loadings: Option<Loadings>,
}

/// A sparse precision matrix for each study, as R's huge makes them. Beside loadings and noise, it gives the
/// correlations of the noise.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Graph {
    /// The graph of study 1.
    pub(crate) kind: Option<GraphKind>,
    /// The share of its edges that each other study moves. Default 0.
    pub(crate) rewire: Option<Share>,
    /// The precision matrix's entry for an edge, before scaling. Default 0.3.
    pub(crate) v: Option<Positive>,
    /// What its least eigenvalue has beyond 0.1, before scaling. Default 0.1.
    pub(crate) u: Option<Penalty>,
    /// For hub and cluster: the number of groups. Default p/20, rounded up, and at least 2.
    pub(crate) groups: Option<Place>,
    /// For band and small-world: the neighbours on each side. Default 1, and 2.
    pub(crate) neighbours: Option<Place>,
    /// For random and cluster, an edge's chance; for small-world, its chance of being a short cut.
    pub(crate) probability: Option<Share>,
    /// Whether loadings and noise that are only inherited stay in the truth. By default the graph replaces them.
    #[serde(skip_serializing)]
    #[schemars(!skip_serializing)]
    pub(crate) with_factors: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GraphKind {
    Random,
    Band,
    Hub,
    Cluster,
    ScaleFree,
    SmallWorld,
}

#[derive(Debug, Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct FileKey {
    /// A CSV file beside the setting. A header and row names are allowed.
    pub(super) file: String,
}

/// Variances as written, or a file with one for each variable.
#[derive(Debug, Clone, PartialEq, JsonSchema)]
#[serde(untagged)]
pub(super) enum Noise {
    Written(Values<Variance>),
    File(FileKey),
}

impl<'de> Deserialize<'de> for Noise {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(deserializer, "", |value| match value.get("file") {
            Some(_) => Some(Deserialize::deserialize(value).map(Self::File)),
            None => Some(Deserialize::deserialize(value).map(Self::Written)),
        })
    }
}

/// Departures from complete, normal data. They may be combined.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Departures {
    /// Multivariate t rows with these degrees of freedom, scaled to keep the covariance. `inf` gives normal rows.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "finite_freedom")]
    #[schemars(extend("type" = ["number", "string"], "pattern" = "^inf$"))]
    pub(crate) df: Option<Freedom>,
    /// Factors and noise are standardised gamma variables with this skewness.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) skewness: Option<Skewness>,
    /// The noise of variables i and j has correlation ρ^|i − j|.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) residual_correlation: Option<Correlation>,
    /// The share of values that are missing, completely at random unless they depend on a variable.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) missing: Option<MissingShare>,
    /// A variable, counted from 1, that is never missing. The higher it is, the more the others are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) missing_depends_on: Option<Place>,
}

/// Infinite degrees of freedom are read as none, since both mean normal rows.
fn finite_freedom<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Freedom>, D::Error> {
    by_shape(deserializer, "a number above 2, or inf for normal rows", |value| match value {
        Value::String(text) if text == INFINITY => Some(Ok(None)),
        Value::Number(_) | Value::Null => Some(Deserialize::deserialize(value)),
        _ => None,
    })
}

impl Departures {
    pub(crate) fn has_gaps(&self) -> bool {
        self.missing.is_some_and(|share| share.0 > 0.0)
    }
}

/// What a method gets in place of the missing values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Treatment {
    /// The variable's mean in the study.
    #[default]
    Mean,
    /// Only the complete rows.
    DropRows,
    /// The gaps as they are, for a method of your own that can take them.
    Keep,
    /// The gaps as they are, for MSFA-X to fit by full-information maximum likelihood.
    Fiml,
}

/// How edges are selected for the measures that count them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Edges {
    /// The level of each empirical p-value, the family-wise level of Fisher's threshold, and the Wald
    /// rule's false-discovery rate.
    pub(crate) alpha: Fraction,
    /// Null data sets pooled for the empirical p-values.
    pub(crate) null_draws: Repeats,
    /// The rule of every method that has no `select`. By default each has its usual rule for the
    /// paper's networks, and "nonzero" for whole networks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rule: Option<EdgeRule>,
}

impl Default for Edges {
    fn default() -> Self {
        Self { alpha: Fraction(0.05), null_draws: Repeats(50), rule: None }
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
        const EXPECTED: &str = "a number, an array of numbers or { uniform = [low, high] }";
        by_shape(deserializer, EXPECTED, |value| match value {
            Value::Number(_) => Some(Deserialize::deserialize(value).map(Self::Same)),
            Value::Array(_) => Some(Deserialize::deserialize(value).map(Self::Listed)),
            Value::Object(_) => Some(Deserialize::deserialize(value).map(Self::Drawn)),
            _ => None,
        })
    }
}

/// An entry per factor, or a table that says where the loadings come from. [] is no factor.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Loadings {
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

/// Either `file`, or `count` with an optional `density`, and `magnitude` or `normal`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct LoadingKeys {
    /// A CSV file beside the setting, with a row per variable and a column per factor.
    pub(super) file: Option<String>,
    /// The number of factors to draw.
    pub(super) count: Option<Factors>,
    /// The share of the variables that each factor loads on. Default 0.5.
    pub(super) density: Option<Share>,
    /// The least and greatest size of a loading. Default [1, 1].
    #[schemars(length(equal = 2))]
    pub(super) magnitude: Option<Vec<Magnitude>>,
    /// The standard deviation of normal loadings, in place of `magnitude`.
    pub(super) normal: Option<Positive>,
}

/// The keys of a `[[metric]]` table that are not those of its function.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct MetricKeys {
    /// TARGET.NAME, or a bare name for the paper's networks.
    #[schemars(with = "String")]
    name: Option<Value>,
    /// Which values are better, so that the methods are ranked by it.
    better: Option<Better>,
    /// Its name in tables and figures.
    title: Option<String>,
}

/// Which values of a metric are better.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Better {
    Higher,
    Lower,
    Neither,
}
