//! The methods that a build knows, by name.

use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::command::Command;
use super::function::{OwnFunction, TRUE_COUNTS};
use super::msfax::{self, Msfax};
use super::{
    EdgeTest, Estimate, External, Known, Method, MethodError, Unsuited, factor_analysis, glasso,
    jgl,
};
use crate::error::Result;
use crate::external::FunctionKeys;
use crate::setting::format::{Rule, SettingFile, Treatment};
use crate::setting::{COMMON_KEYS, Cell, Design, MethodSpec};
use crate::text::suggest;
use crate::truth::{Serves, Target, View};
use crate::{Sample, limits};

type Describe = fn(&mut SchemaGenerator) -> Schema;
type Build = fn(&MethodSpec) -> Result<Arc<dyn Known>>;

struct Entry {
    name: String,
    description: String,
    build: Build,
    /// `None` for a method that the user added.
    schema: Option<Describe>,
}

/// The methods that settings can name.
pub struct Registry {
    entries: Vec<Entry>,
}

/// A method with its options read.
#[derive(Clone)]
pub(crate) struct Prepared {
    pub(crate) method: Arc<dyn Known>,
    pub(crate) external: Option<Arc<dyn External>>,
    pub(crate) view: View,
    select: Option<Rule>,
}

impl Prepared {
    /// As [`Known::needs_squares`], which a fit by full information does too.
    pub(crate) fn needs_squares(&self, design: &Design) -> bool {
        self.method.needs_squares() || (self.view.gaps == Treatment::Fiml && design.data.has_gaps())
    }

    /// As [`Known::suits`], within the limit on variables.
    pub(crate) fn suits(
        &self,
        design: &Design,
        truth: &Serves,
    ) -> Result<Option<String>, Unsuited> {
        if design.truth.variables > limits::SQUARE_VARIABLES && self.needs_squares(design) {
            return Err(Unsuited::Truth(format!(
                "it works on matrices of variables by variables, and so takes at most {} variables",
                limits::SQUARE_VARIABLES
            )));
        }
        self.method.suits(design, truth)
    }

    /// How its edges are selected in a target; `None` if by thresholds of its own.
    pub(crate) fn rule(&self, target: Target, cell: &Cell) -> Option<Rule> {
        let usual =
            if target == Target::Networks { self.method.usual_rule() } else { Some(Rule::Nonzero) };
        self.select.or(cell.edges.rule).or(usual)
    }

    /// Whether it could have any rows for these targets.
    pub(crate) fn may_estimate(&self, targets: &[Target]) -> bool {
        let known = self.method.targets().unwrap_or(&Target::ALL);
        targets.iter().any(|target| known.contains(target) && self.view.keeps(*target))
    }
}

/// A method that the user added, of which nothing more is known.
struct Added<M>(M);

impl<M: Method> Method for Added<M> {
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

impl<M: Method> Known for Added<M> {}

impl Registry {
    /// The methods that come with simstudy.
    pub fn builtin() -> Self {
        Self { entries: Vec::new() }
            .own::<Msfax<msfax::True>>("msfax-true", "MSFA-X with the true numbers of factors")
            .own::<Msfax<msfax::Scree>>(
                "msfax-est",
                "MSFA-X with the counts by a scree test, as in the paper",
            )
            .own::<Msfax<msfax::Auto>>(
                "msfax-auto",
                "MSFA-X with the counts by BIC and a joint search",
            )
            .own::<glasso::Glasso>(
                "glasso",
                "Graphical lasso: the pooled fit, and each study's difference from it",
            )
            .own::<Msfax<msfax::Oracle>>(
                "msfax-oracle",
                "MSFA-X with the true counts and the true split of the noise",
            )
            .own::<jgl::Jgl>(
                "jgl",
                "As glasso, with the studies fitted by the joint graphical lasso",
            )
            .own::<Msfax<msfax::Given>>(
                "msfax",
                "MSFA-X with the counts that `shared` and `specific` give",
            )
            .own::<factor_analysis::Stacked>(
                factor_analysis::STACKED,
                "One factor model of the pooled rows",
            )
            .own::<factor_analysis::Separate>(
                factor_analysis::SEPARATE,
                "A factor model for each study",
            )
    }

    /// Adds a method, or replaces the one of that name.
    #[must_use]
    pub fn with<M: Method + DeserializeOwned + 'static>(
        self,
        name: &str,
        description: &str,
    ) -> Self {
        self.add(name, description, |spec| Ok(Arc::new(Added(read_options::<M>(spec)?))), None)
    }

    fn own<M: Known + DeserializeOwned + JsonSchema + 'static>(
        self,
        name: &str,
        description: &str,
    ) -> Self {
        self.add(
            name,
            description,
            |spec| Ok(Arc::new(read_options::<M>(spec)?)),
            Some(M::json_schema),
        )
    }

    fn add(
        mut self,
        name: &str,
        description: &str,
        build: Build,
        schema: Option<Describe>,
    ) -> Self {
        self.entries.retain(|entry| entry.name != name);
        self.entries.push(Entry {
            name: name.to_owned(),
            description: description.to_owned(),
            build,
            schema,
        });
        self
    }

    /// Each name and description.
    pub(crate) fn list(&self) -> impl Iterator<Item = (&str, &str)> {
        self.entries.iter().map(|entry| (entry.name.as_str(), entry.description.as_str()))
    }

    pub(crate) fn prepare(&self, written: &MethodSpec) -> Result<Prepared> {
        let (mut spec, has) = (written.clone(), |key: &str| written.options.get(key).is_some());
        let named = self.entries.iter().find(|entry| entry.name == spec.name);
        // A method that the user added in Rust may have an option called `r`.
        let is_function = spec.hosted.is_some()
            || (has("python") || has("r")) && named.is_none_or(|entry| entry.schema.is_some());
        let is_external = is_function || has("command");
        let entry = named.filter(|_| !is_external);
        let is_added = entry.is_some_and(|entry| entry.schema.is_none());
        let (select, gaps) =
            (take(&mut spec, "select", is_added)?, take(&mut spec, "missing", is_added)?);
        if gaps == Some(Treatment::Keep) && (spec.nonparanormal || !(is_added || is_external)) {
            return Err(written.error(
                "missing",
                r#"it cannot take gaps. Give "mean" or "drop-rows", or "fiml" for MSFA-X"#,
            ));
        }
        let no_fiml = || {
            written.error("missing", r#"only MSFA-X, without `nonparanormal`, has "fiml". Give "mean" or "drop-rows", or "keep" for a method of your own"#)
        };
        let wants_fiml = gaps == Some(Treatment::Fiml);
        if wants_fiml && (is_external || spec.nonparanormal) {
            return Err(no_fiml());
        }
        let view = View { nonparanormal: spec.nonparanormal, gaps: gaps.unwrap_or_default() };
        if is_external {
            let external: Arc<dyn External> = if is_function {
                Arc::new(OwnFunction::new(&spec)?)
            } else {
                Arc::new(Command::new(read_options(&spec)?, &spec)?)
            };
            return Ok(Prepared {
                method: external.clone(),
                external: Some(external),
                view,
                select,
            });
        }
        let Some(entry) = entry else {
            let remedy = suggest(&spec.name, self.list().map(|(name, _)| name));
            return Err(spec.options.error(
                "method",
                format!(
                    "no method `{}`, and no `python`, `r` or `command` for it. {remedy}",
                    spec.name
                ),
            ));
        };
        let method = (entry.build)(&spec)?;
        if wants_fiml && !method.has_fiml() {
            return Err(no_fiml());
        }
        Ok(Prepared { method, external: None, view, select })
    }

    /// The JSON Schema of a setting file, with each method's options.
    pub(crate) fn schema(&self) -> Value {
        let mut generator = schemars::generate::SchemaSettings::draft07()
            .with(|s| s.inline_subschemas = true)
            .into_generator();
        let named = self.entries.iter().map(|entry| {
            (entry.schema, json!({"const": entry.name, "description": entry.description}))
        });
        let command: Describe = super::command::Options::json_schema;
        let function: Describe = |generator| {
            let mut schema = FunctionKeys::json_schema(generator);
            let told = json!({"type": "boolean", "description": "Add the true `shared_factors` and `specific_factors` to its options."});
            if let Some(properties) = schema.get_mut("properties") {
                properties[TRUE_COUNTS] = told;
            }
            schema
        };
        let variants: Vec<Value> = (named
            .chain([command, function].map(|own| (Some(own), json!({"type": "string"})))))
        .map(|(describe, name)| {
            let mut table =
                describe.map_or(json!({}), |describe| describe(&mut generator).to_value());
            table["properties"]["name"] = name;
            table["properties"]["label"] =
                json!({"type": "string", "description": "Its name in tables and figures."});
            table["properties"]["nonparanormal"] =
                json!({"type": "boolean", "description": "Fit the normal scores of the data."});
            table["properties"]["select"] = Rule::json_schema(&mut generator).to_value();
            table["properties"]["missing"] = Treatment::json_schema(&mut generator).to_value();
            table
        })
        .collect();
        let mut metric = FunctionKeys::json_schema(&mut generator).to_value();
        metric["properties"]["name"] = json!({"type": "string", "description": "TARGET.NAME, or a bare name for the paper's networks."});
        let mut schema = generator.into_root_schema_for::<SettingFile>().to_value();
        schema["properties"]["metric"]["items"] = metric;
        schema["title"] = "simstudy setting".into();
        schema["properties"]["method"]["items"] = json!({"anyOf": variants});
        schema
    }
}

/// Takes out a key that every method has. One that the user `added` may have an option of that name,
/// so it keeps any value that is not one of ours.
fn take<T: DeserializeOwned>(spec: &mut MethodSpec, key: &str, added: bool) -> Result<Option<T>> {
    let Some(node) = spec.options.get(key) else { return Ok(None) };
    if added && (key, node.text()) == ("missing", Some("fiml")) {
        return Ok(None);
    }
    match node.read(&format!("method.{}.{key}", spec.label), &[]) {
        Err(_) if added => Ok(None),
        value => {
            spec.options.remove(key);
            value.map(Some)
        }
    }
}

fn read_options<T: DeserializeOwned>(spec: &MethodSpec) -> Result<T> {
    spec.options.read(
        &format!("method.{}", spec.label),
        &[&COMMON_KEYS[..], &["command", "python", "r", "select", "missing"]].concat(),
    )
}
