//! The estimators that a build knows, by name.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::registration::{Registration, generator};
use super::user_method::{self, Added, FUNCTION_KEYS, UserMethod};
use super::{Estimator, Method, MethodSpec, Told, built_in};
use crate::base::error::{Result, input};
use crate::base::message::option;
use crate::base::text::{shorten, suggest};

impl Registration {
    /// The keys of the estimator's options. A method that the user added declares none.
    pub(crate) fn keys(&self) -> &'static [String] {
        /// Writing the schemas takes a millisecond, which every fit from Python would otherwise pay.
        static KEYS: LazyLock<HashMap<&str, Vec<String>>> = LazyLock::new(|| {
            let keys = |entry: &Registration| match &entry.schema()["properties"] {
                Value::Object(properties) => properties.keys().cloned().collect(),
                _ => Vec::new(),
            };
            built_in::entries().map(|entry| (&*entry.name, keys(entry))).collect()
        });
        KEYS.get(&*self.name).filter(|_| self.is_built_in()).map_or(&[], Vec::as_slice)
    }
}

/// The methods that settings and `fit` can name.
pub struct Registry {
    pub(crate) entries: Vec<Registration>,
}

impl Registry {
    /// The methods that come with simstudy.
    pub fn builtin() -> Self {
        let mut entries: Vec<Registration> = built_in::entries().cloned().collect();
        // The methods that run by default have the first markers, and are listed first.
        entries.sort_by_key(|entry| entry.look.1);
        Self { entries }
    }

    /// Adds a method, or replaces the method of that name.
    #[must_use]
    pub fn with<M: Method + DeserializeOwned + 'static>(
        mut self,
        name: &str,
        description: &str,
    ) -> Self {
        self.entries.retain(|entry| entry.name != name);
        self.entries.push(Registration {
            name: name.to_owned().into(),
            description: description.to_owned().into(),
            look: (0, 0),
            build: |spec| Ok(Arc::new(Added(spec.read::<M>()?))),
            schema: None,
            reads: |table| M::deserialize(table).is_ok(),
            lacks: &[],
            alternatives: &[],
        });
        self
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| &*entry.name)
    }

    /// The names of the methods that need no truth.
    pub(crate) fn names_for_user_data(&self) -> impl Iterator<Item = &str> {
        let told =
            |name: &str| Some(self.build(&MethodSpec::for_user_data(name)).ok()?.abilities().told);
        self.names().filter(move |name| told(name).is_none_or(|told| told == Told::Nothing))
    }

    /// The entry that a method names, unless the method is the user's function or command.
    pub(crate) fn entry(&self, spec: &MethodSpec) -> Option<&Registration> {
        let named = self.entries.iter().find(|entry| entry.name == spec.name);
        named.filter(|_| !self.is_function(spec) && spec.options.get("command").is_none())
    }

    fn is_function(&self, spec: &MethodSpec) -> bool {
        // A method that the user added in Rust may have an option called `r`.
        let is_added =
            self.entries.iter().any(|entry| entry.name == spec.name && !entry.is_built_in());
        let names_one = FUNCTION_KEYS.iter().any(|key| spec.options.get(key).is_some());
        spec.hosted.is_some() || names_one && !is_added
    }

    /// Reads and checks a method's options, which must be free of the keys that every method has.
    pub(crate) fn build(&self, spec: &MethodSpec) -> Result<Arc<dyn Estimator>> {
        if let Some(entry) = self.entry(spec) {
            if let Some(key) = entry.lacks.iter().find(|key| spec.options.get(key).is_some()) {
                let remedy = suggest(key, entry.keys().iter().map(String::as_str));
                return Err(spec.error(key, format!("unknown key `{key}`. {remedy}")));
            }
            return (entry.build)(spec);
        } else if self.is_function(spec) {
            return Ok(Arc::new(UserMethod::function(spec)?));
        } else if spec.options.get("command").is_some() {
            return Ok(Arc::new(UserMethod::command(spec)?));
        }
        let name = shorten(&spec.name, 60);
        Err(if spec.is_for_user_data {
            let remedy = suggest(&spec.name, self.names_for_user_data());
            input!(
                "there is no method `{name}` (for {}), and a function is named as mine.py:estimate or mine.R:estimate. {remedy}",
                option("method")
            )
        } else {
            let remedy = suggest(&spec.name, self.names());
            let problem =
                format!("no method `{name}`, and no `python`, `r` or `command` for it. {remedy}");
            spec.options.error("method", problem)
        })
    }

    /// For each method that a setting can name, the schemas of its name and of its options.
    pub(crate) fn schemas(&self) -> impl Iterator<Item = (Value, Value)> {
        let named = self.entries.iter().map(|entry| {
            (json!({"const": entry.name, "description": entry.description}), entry.schema())
        });
        let of_user_code = user_method::schemas(&mut generator());
        named.chain(of_user_code.map(|options| (json!({"type": "string"}), options)))
    }
}
