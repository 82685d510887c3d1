//! A JSON value as sorted dotted keys, to fingerprint it and to say how two differ.
//!
//! Nulls are left out and numbers are written one way, so a fingerprint survives new optional keys
//! and new versions of the JSON library. Baselines rely on that.

use std::collections::{BTreeMap, BTreeSet};

use itertools::join;
use serde_json::Value;

use crate::base::text::{compact, shorten};

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Outline(BTreeMap<String, String>);

impl Outline {
    pub(crate) fn of(value: &Value) -> Self {
        let mut outline = Self::default();
        outline.add("", value);
        outline
    }

    fn add(&mut self, key: &str, value: &Value) {
        let below =
            |part: &str| if key.is_empty() { part.to_owned() } else { format!("{key}.{part}") };
        match value {
            Value::Null => {}
            Value::Object(entries) => {
                entries.iter().for_each(|(name, value)| self.add(&below(name), value))
            }
            Value::Array(items) if items.iter().any(|item| item.is_object() || item.is_array()) => {
                items.iter().zip(1..).for_each(|(item, i)| self.add(&below(&i.to_string()), item));
            }
            Value::Array(items) => {
                let text = format!("[{}]", join(items.iter().map(scalar), ", "));
                self.0.insert(key.to_owned(), text);
            }
            _ => drop(self.0.insert(key.to_owned(), scalar(value))),
        }
    }

    /// Such as `lambda = 0.2, split = 0.4`.
    pub(crate) fn text(&self) -> String {
        join(self.0.iter().map(|(key, value)| format!("{key} = {value}")), ", ")
    }

    pub(crate) fn fingerprint(&self) -> String {
        blake3::hash(self.text().as_bytes()).to_hex()[..24].to_owned()
    }

    /// Such as `study.2.n: 1600 → 800`, for each key that differs.
    pub(crate) fn changes_to(&self, new: &Self) -> Vec<String> {
        let show =
            |value: Option<&String>| value.map_or("none".to_owned(), |value| shorten(value, 50));
        let keys: BTreeSet<&String> = self.0.keys().chain(new.0.keys()).collect();
        let values = keys.into_iter().map(|key| (key, self.0.get(key), new.0.get(key)));
        // The files of code that has a version are in no outline, whether or not they changed.
        let is_versioned = |(owner, _): (&str, &str)| {
            let version = format!("{owner}.options.version");
            self.0.contains_key(&version) || new.0.contains_key(&version)
        };
        let changed = values.filter(|(key, old, new)| {
            old != new && !key.split_once(".file.").is_some_and(is_versioned)
        });
        let describe = |(key, old, new): (&String, _, _)| match key.split_once(".file.") {
            // A file's fingerprint would tell the reader nothing.
            Some((owner, file)) => format!("{owner}: the file {file}"),
            None => format!("{key}: {} → {}", show(old), show(new)),
        };
        changed.map(describe).collect()
    }
}

fn scalar(value: &Value) -> String {
    match value.as_f64() {
        Some(number) if value.is_f64() => compact(number),
        _ => value.to_string(),
    }
}
