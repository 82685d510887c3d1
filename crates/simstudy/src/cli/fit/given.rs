//! A fit's options as they were given, by the caller and by an options file.
//!
//! One rule holds for every option that the method does not take. If the caller gave it, it is refused.
//! If it came from the file, which may have been written for another method, it is ignored with a warning.

use std::collections::HashSet;

use serde_json::{Map, Value, json};

use super::flags::{Flags, is_set};
use super::method::{DEFAULT_METHOD, MethodOption};
use crate::base::document::Node;
use crate::base::error::{Result, input};
use crate::base::message::{Message, option_with};
use crate::base::paths;
use crate::base::text::suggest;
use crate::estimator::Registry;

pub(super) struct Given {
    /// The options of the fit itself, with the caller's in place of the file's.
    pub(super) own: Node,
    /// The options for the method: the file's, and then the caller's.
    pub(super) for_method: Vec<MethodOption>,
    /// Whether the caller has replaced the file's method.
    pub(super) has_new_method: bool,
    /// The file's options that the method does not take.
    pub(super) ignored: Vec<Message>,
}

impl Given {
    pub(super) fn new(saved: Option<&Node>, typed: &Node, registry: &Registry) -> Result<Self> {
        let own = Node::given(&json!({}), "");
        let mut given =
            Self { own, for_method: Vec::new(), has_new_method: false, ignored: Vec::new() };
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
        self.own.get("method").cloned().unwrap_or(self.own.with_value(&DEFAULT_METHOD.into()))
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
        let (fits, first) = (Flags::default().table(false)?, self.for_method.len());
        for (key, value) in table.entries().iter().filter(|(_, own)| is_set(&own.to_json())) {
            let as_in_setting = key.replace('-', "_");
            if fits.contains_key(key) {
                self.own.insert(key, value.clone());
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
                    methods.map(|own| &own[..]).chain(fits.keys().map(String::as_str)),
                );
                return Err(value.error(key, format!("unknown key. {remedy}")));
            }
        }
        let mut seen = HashSet::new();
        match self.for_method[first..].iter().find(|own| !seen.insert(own.key.replace('-', "_"))) {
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
                "missing" | "nonparanormal" => self.own.insert(&key, value),
                "select" => return Err(value.error(&key, SELECT)),
                _ => self.for_method.push(MethodOption { key, value, is_flag: false }),
            }
        }
        Ok(())
    }
}

const SELECT: &str =
    "a fit selects edges by its method's own rule, or for MSFA-X by the edge test. Leave it out";
