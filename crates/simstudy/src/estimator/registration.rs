//! How one estimator is named, described, drawn and built.

use std::borrow::Cow;
use std::sync::Arc;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Estimator, MethodSpec};
use crate::base::error::Result;

pub(super) type Build = fn(&MethodSpec) -> Result<Arc<dyn Estimator>>;

/// How to name, draw and build one estimator.
#[derive(Clone)]
pub(crate) struct Registration {
    pub(crate) name: Cow<'static, str>,
    /// What the method is, as one phrase for a reader of a report who does not know the manual.
    pub(crate) description: Cow<'static, str>,
    /// The estimator's colour as 0xRRGGBB, and the number of its marker in `render/figure/look.rs`.
    pub(crate) look: (u32, usize),
    pub(super) build: Build,
    /// The schema of its options; `None` for a method that the user added in Rust.
    pub(super) schema: Option<fn(&mut SchemaGenerator) -> Schema>,
    /// Whether its options' type can read a table.
    pub(super) reads: fn(Value) -> bool,
    /// Keys of its options' type that this estimator does not take.
    pub(super) lacks: &'static [&'static str],
    /// Pairs of options that say the same thing in two ways, so that giving one withdraws the other.
    pub(crate) alternatives: &'static [[&'static str; 2]],
}

impl Registration {
    /// A built-in estimator, which is deserialised from its options.
    pub(super) const fn new<E: Estimator + DeserializeOwned + JsonSchema + 'static>(
        name: &'static str,
        description: &'static str,
        look: (u32, usize),
    ) -> Self {
        Self {
            name: Cow::Borrowed(name),
            description: Cow::Borrowed(description),
            look,
            build: |spec| Ok(Arc::new(spec.read::<E>()?)),
            schema: Some(E::json_schema),
            reads: |table| E::deserialize(table).is_ok(),
            lacks: &[],
            alternatives: &[],
        }
    }

    /// For an estimator whose options must be completed or checked together once they are read.
    pub(super) const fn built_by(mut self, build: Build) -> Self {
        self.build = build;
        self
    }

    pub(super) const fn lacking(mut self, keys: &'static [&'static str]) -> Self {
        self.lacks = keys;
        self
    }

    pub(super) const fn with_alternatives(mut self, pairs: &'static [[&'static str; 2]]) -> Self {
        self.alternatives = pairs;
        self
    }

    pub(crate) fn is_built_in(&self) -> bool {
        self.schema.is_some()
    }

    /// The JSON Schema of the estimator's options.
    pub(crate) fn schema(&self) -> Value {
        let mut schema = self.schema.map_or(json!({}), |write| write(&mut generator()).to_value());
        if let Some(properties) = schema.get_mut("properties").and_then(Value::as_object_mut) {
            properties.retain(|key, _| !self.lacks.contains(&key.as_str()));
        }
        schema
    }

    /// Whether the estimator could take this value of this option.
    pub(crate) fn takes(&self, key: &str, value: Value) -> bool {
        !self.lacks.contains(&key) && (self.reads)(json!({key: value}))
    }
}

/// Writes schemas as one document with no references.
pub(crate) fn generator() -> SchemaGenerator {
    SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true).into_generator()
}
