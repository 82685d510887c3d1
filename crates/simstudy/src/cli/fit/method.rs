//! The method of a fit: which estimator it is, and which of the options are its own.
//!
//! One rule holds for every option that the method does not take. If the caller gave it, it is refused.
//! If it came from an options file, which may have been written for another method, it is ignored with a
//! warning.

use std::path::Path;
use std::sync::Arc;

use serde_json::json;

use crate::error::{Result, input};
use crate::estimator::{Estimator, MethodSpec, Registration, Registry, TRUE_COUNTS, Told};
use crate::external::Hosted;
use crate::io::document::Node;
use crate::io::message::{Message, message, option, option_with};
use crate::io::text::join;

pub(super) const DEFAULT_METHOD: &str = "msfax";
/// The keys that say how to call a function. Any other option is handed to the function.
const FUNCTION_KEYS: [&str; 5] = ["timeout", "files", "unwatched", "options", TRUE_COUNTS];

/// One option for the method, as it was given.
pub(super) struct MethodOption {
    /// Spelt as in a setting.
    pub(super) key: String,
    pub(super) value: Node,
    /// Whether it was given as a flag or key of its own, and not within `option`.
    pub(super) is_flag: bool,
}

pub(super) struct ChosenMethod {
    pub(super) label: String,
    pub(super) estimator: Arc<dyn Estimator>,
    /// The options that the estimator took.
    pub(super) options: Vec<MethodOption>,
}

/// The language's key, and the file, of a method that is named as `mine.py:estimate`.
pub(super) fn function_file(method: &str) -> Option<(&'static str, &str)> {
    let file = method.rsplit_once(':').map_or(method, |(file, _)| file);
    match Path::new(file).extension()?.to_str()? {
        "py" => Some(("python", file)),
        "R" | "r" => Some(("r", file)),
        _ => None,
    }
}

/// Applies the rule to an option that `method` does not take: an error, or one more that is `ignored`.
pub(super) fn reject(
    (key, value): (Message, &Node),
    (method, remedy): (&str, Message),
    ignored: &mut Vec<Message>,
) -> Result<()> {
    if !value.is_from_file() {
        return Err(input!(
            "{} does not apply to {}. {}",
            key,
            option_with("method", method),
            remedy
        ));
    }
    ignored.push(key);
    Ok(())
}

impl ChosenMethod {
    /// `named` is the option `method`. `is_new` if it replaces the method of an options file.
    pub(super) fn new(
        (named, is_new): (&Node, bool),
        given: Vec<MethodOption>,
        (hosted, allow_external): (Option<Hosted>, bool),
        registry: &Registry,
        ignored: &mut Vec<Message>,
    ) -> Result<Self> {
        let name: String = named.read("method", &[])?;
        let function = function_file(&name).filter(|_| hosted.is_none());
        let mut spec = MethodSpec::new(&name, Node::given(&json!({}), ""));
        (spec.is_for_user_data, spec.hosted) = (true, hosted);
        if let Some((language, _)) = function {
            spec.label = name.rsplit(['/', '\\']).next().unwrap_or(&name).to_owned();
            spec.options.insert(language, named.clone());
        }
        let is_function = function.is_some() || spec.hosted.is_some();
        let (entry, mut options) = (registry.entry(&spec), Vec::new());
        let (taken, rejected) = sort(given, entry, is_new);
        for own in taken {
            match &own.key[..] {
                "label" => spec.label = own.value.read("label", &[])?,
                key if is_function && !FUNCTION_KEYS.contains(&key) => {
                    let mut handed =
                        spec.options.remove("options").unwrap_or(own.value.with_value(&json!({})));
                    handed.insert(key, own.value.clone());
                    spec.options.insert("options", handed);
                }
                key => spec.options.insert(key, own.value.clone()),
            }
            options.push(own);
        }
        let estimator = registry.build(&spec)?;
        if estimator.abilities().told != Told::Nothing {
            return Err(input!(
                "`{}` is told {}, which only a simulation has. For your own data, {} takes {}",
                spec.label,
                estimator.abilities().told.words(),
                option("method"),
                join(registry.names().filter(|name| needs_no_truth(name, registry)), ", ")
            ));
        }
        for MethodOption { key, value, is_flag } in rejected {
            let remedy = match entry.map(Registration::keys).unwrap_or_default() {
                _ if is_function => {
                    message!("To hand it to the function, give it in {}", option("option"))
                }
                keys if keys.is_empty() => message!("Leave it out, or change the method"),
                keys => message!(
                    "Leave it out, or change the method. Its options are {}",
                    join(keys, ", ")
                ),
            };
            let shown = if is_flag { option(&key) } else { message!("the option `{key}`") };
            reject((shown, &value), (&spec.label, remedy), ignored)?;
        }
        if let Some(code) = estimator.user_code() {
            // Naming code in the call is leave to run it. Finding it in a file is not.
            let keys = ["python", "r", "command"].map(|key| spec.options.get(key));
            code.check_runnable(
                &spec,
                allow_external || !keys.into_iter().flatten().any(Node::is_from_file),
            )?;
        }
        Ok(Self { label: spec.label, estimator, options })
    }
}

/// Parts the options into those that the method takes and those that it does not. The method has no
/// `entry` if it is the user's function or command.
fn sort(
    mut given: Vec<MethodOption>,
    entry: Option<&Registration>,
    is_new: bool,
) -> (Vec<MethodOption>, Vec<MethodOption>) {
    let keys =
        entry.filter(|entry| entry.is_built_in() && !given.is_empty()).map(Registration::keys);
    given.iter_mut().filter(|_| keys.is_some()).for_each(|own| own.key = own.key.replace('-', "_"));
    // A function's own table of options comes first, so that single options can be added to it.
    given.sort_by_key(|own| own.key != "options");
    // What the caller gives replaces the same option of the file, and any other way of saying it.
    let typed = Vec::from_iter(
        given.iter().filter(|own| !own.value.is_from_file()).map(|own| own.key.clone()),
    );
    let alternatives = entry.map_or(&[][..], |entry| entry.alternatives);
    let replaces = |new: &str, old: &str| {
        new == old || alternatives.iter().any(|pair| [[new, old], [old, new]].contains(pair))
    };
    given.retain(|own| {
        !own.value.is_from_file() || !typed.iter().any(|new| replaces(new, &own.key))
    });
    given.into_iter().partition(|MethodOption { key, value, is_flag }| {
        let reads = || entry.is_some_and(|entry| entry.takes(key, value.to_json()));
        match &keys {
            _ if is_new && value.is_from_file() => reads(),
            Some(keys) => keys.contains(key) || key == "label",
            None => !is_flag || reads(),
        }
    })
}

fn needs_no_truth(name: &str, registry: &Registry) -> bool {
    let spec =
        MethodSpec { is_for_user_data: true, ..MethodSpec::new(name, Node::given(&json!({}), "")) };
    registry.build(&spec).map_or(true, |estimator| estimator.abilities().told == Told::Nothing)
}
