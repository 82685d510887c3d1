//! The `options.toml` that each fit writes.

use std::path::Path;

use serde_json::{Map, Value};

use super::flags::{Flags, is_set};
use super::given::MethodOption;
use super::options_file::move_paths;
use super::plan::FitPlan;
use crate::base::document::Node;
use crate::base::error::Result;
use crate::base::toml_text;

/// The options that are set, but for the method's own and those of the output, with paths from the folder `out`.
pub(super) fn portable(plan: &FitPlan, out: &Path) -> Result<Map<String, Value>> {
    let mut flags = Flags {
        out: None,
        no_report: false,
        pdf: false,
        allow_external: false,
        overwrite: false,
        ..plan.flags.clone()
    };
    let unused = flags.reading.unused_outcome.take().filter(|_| flags.reading.samples.is_none());
    flags.reading.exclude.extend(unused);
    let mut table = Node::given(&flags.table(false)?.into(), "");
    move_paths(&mut table, |path| plan.way_from(out, path));
    let entries = table.entries().iter().map(|(key, value)| (key.clone(), value.to_json()));
    Ok(entries.filter(|(_, value)| is_set(value)).collect())
}

/// A file in the folder `out` that repeats an analysis. It names no folder of results, so that a rerun
/// overwrites nothing unasked.
pub(super) fn to_toml(plan: &FitPlan, out: &Path) -> Result<String> {
    let FitPlan { flags, method, .. } = plan;
    let mut table = Value::Object(portable(plan, out)?);
    for MethodOption { key, value, is_flag } in &method.options {
        let place =
            if *is_flag { &mut table[key.replace('_', "-")] } else { &mut table["option"][key] };
        *place = value.to_json();
    }
    let line = |(key, value): (&String, &Value)| format!("{key} = {}\n", toml_text::inline(value));
    let entries = table.as_object().into_iter().flatten();
    let lines: String = entries.filter(|(_, value)| is_set(value)).map(line).collect();
    let permission = method.estimator.user_code().map_or("", |_| " --allow-external");
    let heading = match flags.reading.files.is_empty() {
        true => "The options of this analysis, whose data were frames and not files".to_owned(),
        false => format!(
            "Repeat this analysis with `simstudy fit --options options.toml{permission} --out DIR`"
        ),
    };
    Ok(format!("# {heading}.\n{lines}"))
}
