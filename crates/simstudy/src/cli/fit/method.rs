//! The method of a fit: which estimator it is, and which of the options are its own.

use std::path::Path;
use std::sync::Arc;

use itertools::join;
use serde_json::{Value, json};

use super::given::{Given, MethodOption};
use crate::base::document::Node;
use crate::base::error::{Result, input};
use crate::base::message::{message, option};
use crate::estimator::user::Hosted;
use crate::estimator::{Estimator, MethodSpec, Registration, Registry, TRUE_COUNTS, Told};

/// The keys that say how to call a function. Any other option is handed to the function.
const FUNCTION_KEYS: [&str; 5] = ["timeout", "files", "unwatched", "options", TRUE_COUNTS];

pub(super) struct ChosenMethod {
    pub(super) label: String,
    /// What the method is, as a phrase.
    pub(super) description: String,
    pub(super) estimator: Arc<dyn Estimator>,
    /// The options that the estimator took.
    pub(super) options: Vec<MethodOption>,
    /// The method as a setting's `[[method]]` table; `None` for a function of the caller's session.
    pub(super) table: Option<Value>,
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

impl ChosenMethod {
    /// Builds the method that is given, or the caller's `hosted` function, from the options that it takes.
    pub(super) fn new(
        given: &mut Given,
        hosted: Option<Hosted>,
        registry: &Registry,
    ) -> Result<Self> {
        let name: String = given.method().read("method", &[])?;
        let function = function_file(&name).filter(|_| hosted.is_none());
        let is_function = function.is_some() || hosted.is_some();
        let mut spec = MethodSpec { hosted, ..MethodSpec::for_user_data(&name) };
        if let Some((language, _)) = function {
            spec.label = name.rsplit(['/', '\\']).next().unwrap_or(&name).to_owned();
            spec.options.insert(language, given.method());
        }
        let entry = registry.entry(&spec);
        let (options, rejected) = taken_and_rejected(given, entry);
        for MethodOption { key, value, .. } in &options {
            if key == "label" {
                spec.label = value.read(key, &[])?;
            } else if is_function && !FUNCTION_KEYS.contains(&&key[..]) {
                let mut handed =
                    spec.options.remove("options").unwrap_or(value.with_value(&json!({})));
                handed.insert(key, value.clone());
                spec.options.insert("options", handed);
            } else {
                spec.options.insert(key, value.clone());
            }
        }
        let estimator = registry.build(&spec)?;
        let label = &spec.label;
        if let told @ (Told::Counts | Told::CountsAndSplit) = estimator.abilities().told {
            let told = told.words();
            let others = join(registry.names_for_user_data(), ", ");
            return Err(input!(
                "`{label}` is told {told}, which only a simulation has. Use one of {others}"
            ));
        }
        for MethodOption { key, value, is_flag } in rejected {
            let remedy = match join(entry.map(Registration::keys).unwrap_or_default(), ", ") {
                _ if is_function => message!("Hand it to the function in {}", option("option")),
                keys if keys.is_empty() => message!("Leave it out, or change the method"),
                keys => message!("Leave it out, or change the method. Its options are {keys}"),
            };
            let name = if is_flag { option(&key) } else { message!("the option `{key}`") };
            given.reject(name, &value, label, remedy)?;
        }
        // Code named in an options file runs only if the caller, and not the file, gives `--allow-external`.
        let mut code =
            ["python", "r", "command"].into_iter().filter_map(|key| spec.options.get(key));
        let is_allowed = given.is_from_caller("allow-external") || !code.any(Node::is_from_file);
        if let Some(code) = estimator.user_code() {
            code.inputs().check_allowed(is_allowed)?;
            code.check_runnable()?;
        }
        let table = spec.hosted.is_none().then(|| spec.table());
        let description = entry.map_or("A user's function or command", |entry| &entry.description);
        Ok(Self {
            label: spec.label,
            description: description.to_owned(),
            estimator,
            options,
            table,
        })
    }
}

/// Parts the options into those that the method takes and those that it does not. The method has no
/// `entry` if it is the user's function or command.
fn taken_and_rejected(
    given: &mut Given,
    entry: Option<&Registration>,
) -> (Vec<MethodOption>, Vec<MethodOption>) {
    let mut options = std::mem::take(&mut given.for_method);
    let keys = entry.filter(|entry| entry.is_built_in()).map(Registration::keys);
    options
        .iter_mut()
        .filter(|_| keys.is_some())
        .for_each(|option| option.key = option.key.replace('-', "_"));
    // A function's own table of options comes first, so that single options can be added to it.
    options.sort_by_key(|option| option.key != "options");
    // What the caller gives replaces the same option of the file, and any other way of saying it.
    let (mut kept, typed): (Vec<_>, Vec<_>) =
        options.into_iter().partition(|option| option.value.is_from_file());
    let pairs = entry.map_or(&[][..], |entry| entry.alternatives);
    let is_alike = |a: &str, b: &str| a == b || pairs.contains(&[a, b]) || pairs.contains(&[b, a]);
    kept.retain(|old| !typed.iter().any(|new| is_alike(&new.key, &old.key)));
    kept.into_iter().chain(typed).partition(|MethodOption { key, value, is_flag }| {
        let reads = || entry.is_some_and(|entry| entry.takes(key, value.to_json()));
        match &keys {
            // A flag means one thing for every method, as an option such as `tolerance` does not.
            _ if given.has_new_method && value.is_from_file() => *is_flag && reads(),
            Some(keys) => keys.contains(key) || key == "label",
            None => !is_flag || reads(),
        }
    })
}
