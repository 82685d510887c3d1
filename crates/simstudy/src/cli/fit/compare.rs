//! `compare.toml`: the setting that asks which method predicts a fit's data best.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::flags::{Flags, is_set};
use super::given::DEFAULT_METHOD;
use super::plan::FitPlan;
use super::saved::portable;
use crate::base::error::Result;
use crate::base::limits;
use crate::base::paths;
use crate::base::toml_text::as_toml;
use crate::estimator::built_in::msfax::THOROUGH_STARTS;
use crate::fit::read::DataCopy;
use crate::fit::report::DATA_COPY;
use crate::fit::{Prepared, Scaling};

/// More splits than this hardly narrow the intervals, since the splits overlap.
const SPLITS: usize = 20;
/// Above this many variables, the methods that search the longest take many minutes over all the splits.
const QUICK_VARIABLES: usize = 300;

/// The setting's text, for the folder `out`. It reads the fit's own files, or else the `copy` of its data.
pub(super) fn setting(
    plan: &FitPlan,
    out: &Path,
    data: &Prepared,
    copy: Option<&DataCopy>,
) -> Result<String> {
    let FitPlan { flags, method, .. } = plan;
    let mut keys = portable(plan, out)?;
    if let Some(copy) = copy {
        let reading = copy.request(DATA_COPY);
        let preparing = flags.preparing.clone();
        keys = Flags { reading, preparing, ..Flags::default() }.table(false)?;
    }
    let of_dataset = crate::fit::read::keys();
    keys.retain(|key, value| {
        is_set(value) && of_dataset.iter().any(|known| known.name == *key) && key != "log-outcome"
    });
    if data.scaling == Scaling::NormalScores {
        keys.insert("nonparanormal".to_owned(), true.into());
    }
    keys.insert("holdout".to_owned(), 0.2.into());

    let variables = data.variables.len();
    let fitted = fitted_method(plan, out);
    let rivals = [
        (json!({"name": "msfax-auto"}), usize::MAX),
        (json!({"name": "msfax-sparse"}), QUICK_VARIABLES),
        (json!({"name": "msfax-residual"}), QUICK_VARIABLES),
        (json!({"name": "fa-stacked"}), usize::MAX),
        (json!({"name": "fa-separate"}), usize::MAX),
        (json!({"name": "ledoit-wolf"}), limits::SQUARE_VARIABLES),
        (json!({"name": "glasso", "label": "glasso-cv", "lambda": "cv"}), QUICK_VARIABLES),
    ];
    let label =
        |table: &Value| table["label"].as_str().or(table["name"].as_str()).map(str::to_owned);
    let is_fitted = |rival: &Value, fitted: &Value| {
        let is_automatic = fitted["name"] == DEFAULT_METHOD && fitted["factors"] == "auto";
        let is_alike = fitted["name"] == rival["name"] && fitted["lambda"] == rival["lambda"];
        label(fitted) == label(rival) || is_alike || is_automatic && rival["name"] == "msfax-auto"
    };
    let rivals = rivals.into_iter().filter(|(rival, most)| {
        variables <= *most && fitted.iter().all(|fitted| !is_fitted(rival, fitted))
    });
    let methods = Vec::from_iter(fitted.iter().cloned().chain(rivals.map(|(table, _)| table)));

    let is_code = method.estimator.user_code().is_some();
    let permission = if is_code && fitted.is_some() { " --allow-external" } else { "" };
    let mut text = format!(
        "# To see which method predicts held-out rows of these data best, use `simstudy run compare.toml{permission}`.\n"
    );
    if is_code && fitted.is_none() {
        text += "# The function that was fitted is in no file. Give it to `run` under `methods`.\n";
    }
    if (QUICK_VARIABLES + 1..=limits::SQUARE_VARIABLES).contains(&variables) {
        text += "# msfax-sparse, msfax-residual and the lasso are slow at this many variables. To add one, write a [[method]], such as name = \"glasso\" with lambda = \"cv\".\n";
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

/// The fit's own method as a `[[method]]` table; `None` if it is a function of the caller's session.
fn fitted_method(plan: &FitPlan, out: &Path) -> Option<Value> {
    let method = &plan.method;
    let mut table: Map<String, Value> = method.table.as_ref()?.as_object()?.clone();
    if table["name"] == DEFAULT_METHOD {
        // These are its defaults in a fit, but not in a setting.
        if !table.contains_key("shared") {
            table.entry("factors").or_insert("auto".into());
        }
        table.entry("starts").or_insert(THOROUGH_STARTS.into());
    }
    let mut table = Value::from(table);
    if let Some(code) = method.estimator.user_code() {
        code.inputs().make_portable(&mut table);
        table["folder"] = paths::relative(&paths::real(out), code.inputs().folder()).into();
    }
    Some(table)
}
