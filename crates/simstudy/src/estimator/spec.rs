//! A method as the user wrote it, in a setting or for `fit`, before its options are read.

use serde::de::DeserializeOwned;

use crate::base::document::Node;
use crate::base::error::{Error, Result};
use crate::base::message::Wording;
use crate::estimator::user::{Hosted, error_in};

/// The keys of `[[method]]` that every method has, and that no estimator reads itself.
pub(crate) const COMMON_KEYS: [&str; 6] =
    ["name", "label", "nonparanormal", "select", "missing", "keep_estimates"];

#[derive(Debug, Clone)]
pub(crate) struct MethodSpec {
    pub(crate) name: String,
    /// The method's name in tables and figures.
    pub(crate) label: String,
    /// Whether the method gets the normal scores of the data.
    pub(crate) nonparanormal: bool,
    /// The other keys of its table.
    pub(crate) options: Node,
    /// Whether it is for `fit`, where some defaults are more thorough than in a simulation.
    pub(crate) is_for_user_data: bool,
    /// Whether the caller gave it, and not a file, so that its code may run.
    pub(crate) is_trusted: bool,
    /// The method's function, if that lives in the caller's own session.
    pub(crate) hosted: Option<Hosted>,
}

impl MethodSpec {
    pub(crate) fn new(name: &str, options: Node) -> Self {
        Self {
            name: name.to_owned(),
            label: name.to_owned(),
            nonparanormal: false,
            options,
            is_for_user_data: false,
            is_trusted: false,
            hosted: None,
        }
    }

    /// A method for `fit`, with no options yet.
    pub(crate) fn for_user_data(name: &str) -> Self {
        Self { is_for_user_data: true, ..Self::new(name, Node::given(&serde_json::json!({}), "")) }
    }

    /// The method as a `[[method]]` table.
    pub(crate) fn table(&self) -> serde_json::Value {
        let label = (self.label != self.name).then_some(&self.label);
        let nonparanormal = self.nonparanormal.then_some(true);
        let mut table =
            serde_json::json!({"name": self.name, "label": label, "nonparanormal": nonparanormal});
        self.options.entries().iter().for_each(|(key, value)| table[key] = value.to_json());
        table
    }

    /// What comes before an option's key in a message.
    pub(crate) fn prefix(&self) -> String {
        match (self.is_for_user_data, self.options.get("python").or(self.options.get("r"))) {
            (false, _) => format!("method.{}", self.label),
            (true, Some(_)) => "method".to_owned(),
            (true, None) => String::new(),
        }
    }

    /// An error about one of the method's keys, or about the method if `key` is empty.
    pub(crate) fn error(&self, key: &str, problem: impl Wording) -> Error {
        error_in(&self.options, &self.prefix(), key, problem)
    }

    /// One option in its checked type, or the type's default.
    pub(super) fn read_key<T: DeserializeOwned + Default>(&self, key: &str) -> Result<T> {
        let name = format!("{}.{key}", self.prefix());
        self.options.get(key).map_or(Ok(T::default()), |value| value.read(&name, &[]))
    }

    /// The options in their checked type.
    pub(super) fn read<T: DeserializeOwned>(&self) -> Result<T> {
        self.options.read(&self.prefix(), &[&COMMON_KEYS[..], &["command", "python", "r"]].concat())
    }
}
