//! Writing JSON values as TOML.
//!
//! The `toml` crate writes each value. Its documents move inner tables to the end, although the order of swept keys
//! matters; and `toml_edit` cannot hold a seed of 2⁶³ or more.

use serde::Serialize;
use serde_json::{Map, Value, json};

/// A setting as a document, with its keys in their order.
pub(crate) fn as_toml(keys: &Map<String, Value>) -> String {
    let mut plain = String::new();
    let mut tables = String::new();
    for (key, value) in keys {
        match value {
            Value::Object(table) => tables += &format!("\n[{key}]\n{}", pairs(table, "\n")),
            Value::Array(items) if items.first().is_some_and(Value::is_object) => {
                for table in items.iter().filter_map(Value::as_object) {
                    tables += &format!("\n[[{key}]]\n{}", pairs(table, "\n"));
                }
            }
            _ => plain += &format!("{key} = {}\n", inline(value)),
        }
    }
    plain + &tables
}

/// Each key with its value, and then the `ending`. A key whose value is null is left out.
pub(crate) fn pairs(table: &Map<String, Value>, ending: &str) -> String {
    let given = table.iter().filter(|(_, value)| !value.is_null());
    let line = |(key, value): (&String, &Value)| {
        let in_braces = inline(&json!({ key: value }));
        format!("{}{ending}", &in_braces["{ ".len()..in_braces.len() - " }".len()])
    };
    given.map(line).collect()
}

/// A value as it stands after a key's `=`.
pub(crate) fn inline(value: &Value) -> String {
    let mut text = String::new();
    // Null is the only JSON that TOML cannot hold.
    let _ = without_nulls(value).serialize(toml::ser::ValueSerializer::new(&mut text));
    text
}

/// A table's null is left out, and any other becomes Python's word for it.
fn without_nulls(value: &Value) -> Value {
    match value {
        Value::Null => json!("None"),
        Value::Array(items) => items.iter().map(without_nulls).collect(),
        Value::Object(table) => {
            let given = table.iter().filter(|(_, item)| !item.is_null());
            given.map(|(key, item)| (key.clone(), without_nulls(item))).collect()
        }
        scalar => scalar.clone(),
    }
}
