//! `compare.toml`: the setting that asks which method predicts a fit's data best.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::flags::Flags;
use super::method::ChosenMethod;
use super::saved::{absolute, portable};
use crate::analysis::Prepared;
use crate::dataset::DataCopy;
use crate::error::Result;
use crate::io::checked::{Factors, PerStudy};
use crate::io::toml_text::as_toml;
use crate::limits;
use crate::report::application::DATA_COPY;

/// More splits than this hardly narrow the intervals, since the splits overlap.
const SPLITS: usize = 20;
/// Above this many variables, a cross-validated lasso of every split takes many minutes.
const QUICK_LASSO: usize = 300;

/// The setting's text. It reads the fit's own files, or else the `copy` of its data.
pub(super) fn setting(
    flags: &Flags,
    method: &ChosenMethod,
    data: &Prepared,
    copy: Option<&DataCopy>,
) -> Result<String> {
    let mut keys = portable(flags)?;
    let known = crate::dataset::keys();
    keys.retain(|key, _| known.iter().any(|own| own.name == *key) && key != "log-outcome");
    if let Some(copy) = copy {
        let reading = Flags {
            reading: copy.request(DATA_COPY),
            preparing: flags.preparing.clone(),
            ..Flags::default()
        };
        keys = reading.table(false)?;
        keys.retain(|key, value| super::flags::is_set(value) && key != "log-outcome");
    }
    keys.insert("holdout".to_owned(), 0.2.into());

    let (p, own) = (data.variables.len(), own_table(method, data));
    let rivals = [
        (json!({"name": "msfax-auto"}), usize::MAX),
        (json!({"name": "fa-stacked"}), usize::MAX),
        (json!({"name": "fa-separate"}), usize::MAX),
        (json!({"name": "ledoit-wolf"}), limits::SQUARE_VARIABLES),
        (json!({"name": "glasso", "label": "glasso-cv", "lambda": "cv"}), QUICK_LASSO),
    ];
    let label = |table: &Value| table.get("label").unwrap_or(&table["name"]).clone();
    let is_new = |table: &Value| own.as_ref().is_none_or(|own| label(own) != label(table));
    let rivals = rivals.into_iter().filter(|(table, most)| p <= *most && is_new(table));
    let mut methods = Vec::from_iter(own.iter().cloned().chain(rivals.map(|(table, _)| table)));
    let has_fiml =
        |table: &&mut Value| table["name"].as_str().is_some_and(|own| own.starts_with("msfax"));
    for table in methods.iter_mut().filter(|_| data.has_gaps()).filter(has_fiml) {
        table["missing"] = "fiml".into();
    }

    let is_code = method.estimator.user_code().is_some();
    let leave = if is_code && own.is_some() { " --allow-external" } else { "" };
    let mut text = format!(
        "# To see which method predicts held-out rows of these data best, use `simstudy run compare.toml{leave}`.\n"
    );
    if is_code && own.is_none() {
        text += "# The function that was fitted is in no file. Give it to `run` under `methods`.\n";
    }
    if (QUICK_LASSO + 1..=limits::SQUARE_VARIABLES).contains(&p) {
        text += "# The lasso is slow at this many variables. To add it, write a [[method]] with name = \"glasso\" and lambda = \"cv\".\n";
    }
    let setting = json!({
        "format": 1,
        "description": "The methods compared on held-out rows",
        "replicates": SPLITS,
        "metrics": ["covariance.heldout_loglik"],
        "dataset": keys,
        "method": methods,
    });
    Ok(text + &setting.as_object().map(as_toml).unwrap_or_default())
}

/// The fit's own method as a `[[method]]` table. `None` if it chose its counts as `msfax-auto` does, or if it
/// is a function of the caller's session.
fn own_table(method: &ChosenMethod, data: &Prepared) -> Option<Value> {
    let mut table: Map<String, Value> = method.table.as_ref()?.as_object()?.clone();
    let has_counts =
        table.contains_key("shared") || table.get("factors").is_some_and(|own| own != "auto");
    if table["name"] == super::method::DEFAULT_METHOD && !has_counts {
        return None;
    }
    if method.estimator.user_code().is_some() {
        table.insert("folder".to_owned(), absolute(".".as_ref()).to_string_lossy().into());
    }
    // A setting numbers its studies, so counts by name are put in order.
    for (_, value) in table
        .iter_mut()
        .filter(|(key, own)| own.is_object() && ["specific", "factors"].contains(&&key[..]))
    {
        let each = PerStudy::<Factors>::deserialize(&*value).ok()?.of(&data.study_names).ok()?;
        *value = json!(each);
    }
    Some(table.into())
}
