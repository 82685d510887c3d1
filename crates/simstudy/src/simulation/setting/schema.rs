//! The JSON Schema of a setting file, with each method's options.

use schemars::JsonSchema;
use serde_json::{Value, json};

use super::format::{MetricKeys, SettingFile, Treatment};
use crate::base::checked::Fraction;
use crate::estimator::user::CodeKeys;
use crate::estimator::{EdgeRule, Registry, schema_generator};

pub(crate) fn schema(registry: &Registry) -> Value {
    let mut generator = schema_generator();
    let with_common_keys = |(name, mut table): (Value, Value)| {
        let keys = &mut table["properties"];
        keys["name"] = name;
        keys["label"] = json!({"type": "string", "description": "Its name in tables and figures."});
        keys["nonparanormal"] =
            json!({"type": "boolean", "description": "Fit the normal scores of the data."});
        keys["keep_estimates"] =
            json!({"type": "boolean", "description": "Whether its estimates are stored."});
        keys["select"] = EdgeRule::json_schema(&mut generator).to_value();
        keys["missing"] = Treatment::json_schema(&mut generator).to_value();
        table
    };
    let methods: Vec<Value> = registry.schemas().map(with_common_keys).collect();
    let mut metric = CodeKeys::json_schema(&mut generator).to_value();
    let metric_keys = MetricKeys::json_schema(&mut generator).to_value();
    for (key, schema) in metric_keys["properties"].as_object().into_iter().flatten() {
        metric["properties"][key] = schema.clone();
    }
    let mut schema = generator.into_root_schema_for::<SettingFile>().to_value();
    schema["properties"]["metric"]["items"] = metric;
    let holdout = "The share of each study's rows, or of its ids, that is held out. Default 0.2.";
    let mut keys = json!({"holdout": Fraction::json_schema(&mut schema_generator())});
    keys["holdout"]["description"] = holdout.into();
    for key in crate::fit::read::keys() {
        keys[key.name] = json!({"description": key.description});
    }
    schema["properties"]["dataset"]["properties"] = keys;
    schema["title"] = "simstudy setting".into();
    schema["properties"]["method"]["items"] = json!({"anyOf": methods});
    schema
}
