//! The methods that a build knows, by name.

use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::external::External;
use super::{Method, glasso, jgl, msfax};
use crate::error::Result;
use crate::setting::format::SettingFile;
use crate::setting::{COMMON_KEYS, MethodSpec};
use crate::text::suggest;

type Describe = fn(&mut SchemaGenerator) -> Schema;

struct Entry {
    name: String,
    description: String,
    build: fn(&MethodSpec) -> Result<Arc<dyn Method>>,
    schema: Option<Describe>,
}

/// The methods that settings can name.
pub struct Registry {
    entries: Vec<Entry>,
}

/// A method with its options read.
#[derive(Clone)]
pub(crate) struct Prepared {
    pub(crate) method: Arc<dyn Method>,
    pub(crate) external: Option<Arc<External>>,
}

impl Registry {
    /// The methods that come with simstudy.
    pub fn builtin() -> Self {
        Self { entries: Vec::new() }
            .own::<msfax::True>("msfax-true", "MSFA-X with the true numbers of factors")
            .own::<msfax::Scree>(
                "msfax-est",
                "MSFA-X with the counts by a scree test, as in the paper",
            )
            .own::<msfax::Auto>("msfax-auto", "MSFA-X with the counts by BIC and a joint search")
            .own::<glasso::Glasso>(
                "glasso",
                "Graphical lasso: the pooled fit, and each study's difference from it",
            )
            .own::<msfax::Oracle>(
                "msfax-oracle",
                "MSFA-X with the true counts and the true split of the noise",
            )
            .own::<jgl::Jgl>(
                "jgl",
                "As glasso, with the studies fitted by the joint graphical lasso",
            )
    }

    /// Adds a method, or replaces the one of that name.
    #[must_use]
    pub fn with<M: Method + DeserializeOwned + 'static>(
        self,
        name: &str,
        description: &str,
    ) -> Self {
        self.add::<M>(name, description, None)
    }

    fn own<M: Method + DeserializeOwned + JsonSchema + 'static>(
        self,
        name: &str,
        description: &str,
    ) -> Self {
        self.add::<M>(name, description, Some(M::json_schema))
    }

    fn add<M: Method + DeserializeOwned + 'static>(
        mut self,
        name: &str,
        description: &str,
        schema: Option<Describe>,
    ) -> Self {
        self.entries.retain(|entry| entry.name != name);
        let build = |spec: &MethodSpec| Ok(Arc::new(read_options::<M>(spec)?) as Arc<dyn Method>);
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

    pub(crate) fn prepare(&self, spec: &MethodSpec) -> Result<Prepared> {
        if spec.options.get("command").is_some() {
            let external = Arc::new(External::new(read_options(spec)?, spec)?);
            return Ok(Prepared { method: external.clone(), external: Some(external) });
        }
        let Some(entry) = self.entries.iter().find(|entry| entry.name == spec.name) else {
            let remedy = suggest(&spec.name, self.list().map(|(name, _)| name));
            return Err(spec.options.error(
                "method",
                format!("no method `{}`, and no `command` for it. {remedy}", spec.name),
            ));
        };
        Ok(Prepared { method: (entry.build)(spec)?, external: None })
    }

    /// The JSON Schema of a setting file, with each method's options.
    pub(crate) fn schema(&self) -> Value {
        let mut generator = schemars::generate::SchemaSettings::draft07()
            .with(|s| s.inline_subschemas = true)
            .into_generator();
        let named = self.entries.iter().map(|entry| {
            (entry.schema, json!({"const": entry.name, "description": entry.description}))
        });
        let command: Describe = super::external::Options::json_schema;
        let variants: Vec<Value> = (named.chain([(Some(command), json!({"type": "string"}))]))
            .map(|(describe, name)| {
                let mut table =
                    describe.map_or(json!({}), |describe| describe(&mut generator).to_value());
                table["properties"]["name"] = name;
                table["properties"]["label"] =
                    json!({"type": "string", "description": "Its name in tables and figures."});
                table["properties"]["nonparanormal"] =
                    json!({"type": "boolean", "description": "Fit the normal scores of the data."});
                table
            })
            .collect();
        let mut schema = generator.into_root_schema_for::<SettingFile>().to_value();
        schema["title"] = "simstudy setting".into();
        schema["properties"]["method"]["items"] = json!({"anyOf": variants});
        schema
    }
}

fn read_options<T: DeserializeOwned>(spec: &MethodSpec) -> Result<T> {
    spec.options.read(&format!("method.{}", spec.label), &[&COMMON_KEYS[..], &["command"]].concat())
}
