//! Writing a setting as TOML.

use itertools::join;
use serde_json::{Map, Value, json};

/// The `toml` crate would move a table's inner tables to its end, and the order of swept keys matters.
pub(crate) fn as_toml(keys: &Map<String, Value>) -> String {
    let (mut plain, mut tables) = (String::new(), String::new());
    for (key, value) in keys {
        match value {
            Value::Object(table) => tables += &format!("\n[{key}]\n{}", pairs(table, "\n")),
            Value::Array(items) if items.first().is_some_and(Value::is_object) => {
                let each = items.iter().filter_map(Value::as_object);
                tables.extend(each.map(|table| format!("\n[[{key}]]\n{}", pairs(table, "\n"))));
            }
            _ => plain += &format!("{key} = {}\n", inline(value)),
        }
    }
    plain + &tables
}

/// Each key with its value, and then the `ending`. A key whose value is null is left out.
pub(crate) fn pairs(table: &Map<String, Value>, ending: &str) -> String {
    let pair = |(key, value): (&String, &Value)| {
        let is_bare =
            !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        format!(
            "{} = {}{ending}",
            if is_bare { key.clone() } else { json!(key).to_string() },
            inline(value)
        )
    };
    table.iter().filter(|(_, value)| !value.is_null()).map(pair).collect()
}

fn inline(value: &Value) -> String {
    match value {
        Value::String(text) => toml::Value::from(&text[..]).to_string(),
        Value::Array(items) => format!("[{}]", join(items.iter().map(inline), ", ")),
        Value::Object(table) => format!("{{ {} }}", pairs(table, ", ").trim_end_matches(", ")),
        // TOML has no word for Python's None.
        Value::Null => "\"None\"".to_owned(),
        other => other.to_string(),
    }
}
