//! Which methods a setting runs, and with what options. `estimator/` knows what the names mean.

use std::collections::BTreeMap;

use crate::base::document::{Content, Node};
use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::message::option;
use crate::estimator::MethodSpec;
use crate::estimator::user::Hosted;

const DEFAULTS: [&str; 4] = ["msfax-true", "msfax-est", "msfax-auto", "glasso"];

/// Methods that the caller gives. Each takes the place of the setting's with that label.
#[derive(Debug, Clone, Default)]
pub(crate) struct Added {
    /// Tables with the keys of `[[method]]`.
    pub(crate) tables: Vec<Node>,
    /// By label, the functions of the added methods that live in the caller's own process.
    pub(crate) hosted: BTreeMap<String, Hosted>,
}

/// What a `[[method]]` table is known by: its `label`, or else its `name`.
pub(crate) fn label(method: &Node) -> Option<&str> {
    method.get("label").or(method.get("name"))?.text()
}

/// Folds `methods`, or the defaults, into `[[method]]`, so that one list says what runs. Returns
/// whether it took the defaults.
pub(super) fn complete_list(document: &mut Node) -> bool {
    let defaulted = document.get("methods").is_none()
        && document.get("method").is_none_or(|tables| tables.items().is_empty());
    let mut tables = document.remove("method").map_or(Vec::new(), |array| array.items().to_vec());
    let names = match document.remove("methods") {
        Some(listed) => listed.items().to_vec(),
        None if defaulted => {
            DEFAULTS.map(|name| document.with(Content::Scalar(name.into()))).to_vec()
        }
        None => Vec::new(),
    };
    let mut list = Vec::new();
    for name in names {
        list.push(match tables.iter().position(|table| label(table) == name.text()) {
            Some(index) => tables.remove(index),
            None => name.with(Content::Table(vec![("name".to_owned(), name.clone())])),
        });
    }
    list.append(&mut tables);
    document.insert("method", document.with(Content::Array(list)));
    defaulted
}

/// The setting's methods, or those that `--methods` picks by label or by name.
pub(super) fn choose(
    document: &Node,
    picked: Option<&[String]>,
    added: &Added,
) -> Result<Vec<MethodSpec>> {
    let tables = document.nearest("method").items();
    if !(1..=limits::METHODS).contains(&tables.len()) {
        let problem = format!("there are {} methods. Give 1 to {}", tables.len(), limits::METHODS);
        return Err(document.blame("methods", problem));
    }
    if let Some(table) = added.tables.get(limits::METHODS) {
        let problem =
            format!("{} methods are added. Add at most {}", added.tables.len(), limits::METHODS);
        return Err(table.error("method", problem));
    }
    let mut specs: Vec<MethodSpec> = Vec::new();
    for table in tables {
        let spec = read(table)?;
        if specs.iter().any(|earlier| earlier.label == spec.label) {
            let problem =
                format!("`{}` is listed twice. Give each a `label` of its own", spec.label);
            return Err(table.error("method.label", problem));
        }
        specs.push(spec);
    }
    for table in &added.tables {
        let spec = read(table)?;
        specs.retain(|earlier| earlier.label != spec.label);
        let hosted = added.hosted.get(&spec.label).cloned();
        specs.push(MethodSpec { is_trusted: true, hosted, ..spec });
    }
    let Some(picked) = picked else { return Ok(specs) };
    let mut chosen: Vec<MethodSpec> = Vec::new();
    for label in picked.iter().map(|label| label.trim()) {
        if chosen.iter().any(|earlier| earlier.label == label) {
            return Err(input!("{} names `{label}` twice. Name each once", option("methods")));
        }
        let listed = specs.iter().find(|spec| spec.label == label);
        chosen.push(listed.cloned().unwrap_or_else(|| plain_method(label)));
    }
    Ok(chosen)
}

/// A method that only `--methods` names, and that has no options.
pub(crate) fn plain_method(name: &str) -> MethodSpec {
    MethodSpec::new(name, Node::given(&serde_json::json!({}), "methods"))
}

fn read(table: &Node) -> Result<MethodSpec> {
    let mut options = table.clone();
    let [name, label, nonparanormal] =
        ["name", "label", "nonparanormal"].map(|key| options.remove(key));
    let missing = || table.error("method.name", r#"missing. Add it, such as `name = "glasso"`"#);
    let name: String = name.ok_or_else(missing)?.read("method.name", &[])?;
    let label: String = label.map_or(Ok(name.clone()), |label| label.read("method.label", &[]))?;
    if label.trim().is_empty() || label == "truth" {
        let problem = format!("`{label}` cannot label a method. Choose another label");
        return Err(table.error("method.label", problem));
    }
    let nonparanormal =
        nonparanormal.map_or(Ok(false), |flag| flag.read("method.nonparanormal", &[]))?;
    Ok(MethodSpec { label, nonparanormal, ..MethodSpec::new(&name, options) })
}
