//! A fit's options as they were given, by the caller and by an options file.
//!
//! One rule holds for every option that the method does not take. If the caller gave it, it is refused.
//! If it came from the file, which may have been written for another method, it is ignored with a warning.

use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::flags::{Flags, is_set};
use crate::base::document::Node;
use crate::base::error::{Result, input};
use crate::base::message::{Message, option_with};
use crate::base::paths;
use crate::base::text::suggest;
use crate::estimator::Registry;

pub(super) const DEFAULT_METHOD: &str = "msfax";

/// One option for the method, as it was given.
pub(super) struct MethodOption {
    /// Spelt as in a setting.
    pub(super) key: String,
    pub(super) value: Node,
    /// Whether it was given as a flag or key of its own, and not within `option`.
    pub(super) is_flag: bool,
}

pub(super) struct Given {
    /// The options of the fit itself, with the caller's in place of the file's.
    pub(super) for_fit: Node,
    /// The options for the method: the file's, and then the caller's.
    pub(super) for_method: Vec<MethodOption>,
    /// Whether the caller has replaced the file's method.
    pub(super) has_new_method: bool,
    /// The file's options that the method does not take.
    pub(super) ignored: Vec<Message>,
}

impl Given {
    pub(super) fn new(saved: Option<&Node>, typed: &Node, registry: &Registry) -> Result<Self> {
        let for_fit = Node::given(&json!({}), "");
        let mut given =
            Self { for_fit, for_method: Vec::new(), has_new_method: false, ignored: Vec::new() };
        saved.into_iter().try_for_each(|table| given.add(table, registry))?;
        // A function is the same whether its file is named by a relative path or an absolute one.
        let name = |given: &Self| paths::real(given.method().text().unwrap_or_default().as_ref());
        let earlier = name(&given);
        given.add(typed, registry)?;
        given.has_new_method = name(&given) != earlier;
        Ok(given)
    }

    /// The option `method`.
    pub(super) fn method(&self) -> Node {
        self.for_fit
            .get("method")
            .cloned()
            .unwrap_or(self.for_fit.with_value(&DEFAULT_METHOD.into()))
    }

    /// Whether the caller, and not the file, has set an option of the fit.
    pub(super) fn is_from_caller(&self, key: &str) -> bool {
        self.for_fit.get(key).is_some_and(|value| !value.is_from_file())
    }

    /// Applies the rule to an option that `method` does not take, and that messages call `name`.
    pub(super) fn reject(
        &mut self,
        name: Message,
        value: &Node,
        method: &str,
        remedy: Message,
    ) -> Result<()> {
        if !value.is_from_file() {
            let method = option_with("method", method);
            return Err(input!("{} does not apply to {}. {}", name, method, remedy));
        }
        self.ignored.push(name);
        Ok(())
    }

    /// Adds each option that a table sets, to the fit's own or to those for the method.
    fn add(&mut self, table: &Node, registry: &Registry) -> Result<()> {
        let of_fit = Flags::default().table(false)?;
        let first = self.for_method.len();
        for (key, value) in table.entries().iter().filter(|(_, value)| is_set(&value.to_json())) {
            let as_in_setting = key.replace('-', "_");
            if of_fit.contains_key(key) {
                self.for_fit.insert(key, value.clone());
            } else if key == "option" {
                self.add_option_table(value)?;
            } else if registry.entries.iter().any(|entry| entry.keys().contains(&as_in_setting)) {
                self.for_method.push(MethodOption {
                    key: as_in_setting,
                    value: value.clone(),
                    is_flag: true,
                });
            } else {
                let methods = registry.entries.iter().flat_map(|entry| entry.keys());
                let remedy = suggest(
                    key,
                    methods.map(String::as_str).chain(of_fit.keys().map(String::as_str)),
                );
                return Err(value.error(key, format!("unknown key. {remedy}")));
            }
        }
        match self.for_method[first..]
            .iter()
            .duplicates_by(|option| option.key.replace('-', "_"))
            .next()
        {
            Some(twice) => Err(twice.value.error(&twice.key, "it is given twice. Give it once")),
            None => Ok(()),
        }
    }

    fn add_option_table(&mut self, table: &Node) -> Result<()> {
        table.read::<Map<String, Value>>("option", &[])?;
        let typed = (!table.is_from_file()).then(|| Node::given(&table.to_json(), "option"));
        for (key, value) in typed.as_ref().unwrap_or(table).entries().iter().cloned() {
            match &key[..] {
                // Every method of a setting has these keys, and here they are options of the fit.
                "missing" | "nonparanormal" => self.for_fit.insert(&key, value),
                "select" => return Err(value.error(&key, SELECT)),
                _ => self.for_method.push(MethodOption { key, value, is_flag: false }),
            }
        }
        Ok(())
    }
}

const SELECT: &str =
    "a fit selects edges by its method's own rule, or for MSFA-X by the edge test. Leave it out";
