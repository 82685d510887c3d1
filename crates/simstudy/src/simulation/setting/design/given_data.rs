//! `[dataset]`: the user's rows in place of a truth, read and checked as `fit` reads and checks them.

use std::collections::hash_map::{Entry, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Design, StudyDesign, TruthDesign};
use crate::base::checked::Fraction;
use crate::base::document::{Content, Node};
use crate::base::error::{Error, Result};
use crate::base::message::Dialect;
use crate::base::text::{counted, suggest};
use crate::base::{paths, toml_text};
use crate::fit::read::{self, Dataset, Origins, Preparing, Request, STANDARD_INPUT};
use crate::fit::{Input, Splittable};
use crate::simulation::setting::truth_kinds::simulation_keys;

const USUAL_HOLDOUT: f64 = 0.2;

/// Real data, of which each replicate holds out a random share.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GivenData {
    /// A fingerprint of the rows and of how they are prepared, which stands for them in a stored run.
    #[serde(rename = "data_as_prepared")]
    pub(crate) fingerprint: String,
    pub(crate) holdout: f64,
    /// The studies' own names.
    pub(crate) studies: Vec<String>,
    /// Each study's held-out rows. If ids repeat, the number varies a little between the splits.
    pub(crate) held_out: Vec<usize>,
    pub(crate) has_repeated_ids: bool,
    /// Whether neighbouring rows are alike, and so are held out in blocks.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_blocks: bool,
    #[serde(skip)]
    pub(crate) loaded: Option<Arc<LoadedData>>,
}

impl PartialEq for GivenData {
    fn eq(&self, other: &Self) -> bool {
        (&self.fingerprint, self.holdout) == (&other.fingerprint, other.holdout)
    }
}

#[derive(Debug)]
pub(crate) struct LoadedData {
    pub(crate) rows: Splittable,
    /// The files that hold the rows.
    pub(crate) files: Vec<PathBuf>,
    /// Puts messages about the rows in a setting's words. They are stored, so they quote none of the data.
    pub(crate) words: Origins,
    /// The warnings of the reader and of the checks on the data.
    pub(crate) cautions: Vec<String>,
    /// The keys that read and prepare the rows, with files by their names alone.
    pub(crate) keys: String,
    fingerprint: String,
}

/// The data that a setting has read, by their keys, so that a sweep reads each once.
pub(super) type DataCache = HashMap<String, Arc<LoadedData>>;

/// The design of a setting that has this `[dataset]` table.
pub(super) fn design(table: &Node, document: &Node, cache: &mut DataCache) -> Result<Design> {
    if let Some(key) = simulation_keys().find(|key| document.get(key).is_some()) {
        let problem = "`dataset` gives the rows, so this would have no effect. Remove one of them";
        return Err(document.blame(key, problem));
    }
    let mut keys = checked_keys(table)?;
    let holdout = match keys.remove("holdout") {
        Some(share) => share.read::<Fraction>("dataset.holdout", &[])?.0,
        None => USUAL_HOLDOUT,
    };
    let loaded = match cache.entry(keys.to_json().to_string()) {
        Entry::Occupied(entry) => entry.get().clone(),
        Entry::Vacant(entry) => entry.insert(Arc::new(load(&keys)?)).clone(),
    };
    let data = &loaded.rows.names;
    let count_held = |sides: &Vec<bool>| sides.iter().filter(|is_held| **is_held).count();
    let held_out = Vec::from_iter(loaded.rows.hold_out(holdout, 0).iter().map(count_held));
    let training = data.rows.iter().zip(&held_out).map(|(rows, held)| rows - held);
    let variables = data.variables.len();
    Ok(Design {
        truth: TruthDesign { variables, seed: 1, zero_loadings: None, redraw: true },
        study: training.map(|n| StudyDesign { n, block: None, matrix: None }).collect(),
        dataset: Some(GivenData {
            fingerprint: loaded.fingerprint.clone(),
            holdout,
            studies: data.study_names.clone(),
            held_out,
            has_repeated_ids: data.has_repeated_ids(),
            has_blocks: data.clusters.is_some() && !data.has_repeated_ids(),
            loaded: Some(loaded.clone()),
        }),
        ..Design::default()
    })
}

/// The table with its keys spelt as `fit`'s flags are, and its paths taken from their setting's folder.
fn checked_keys(table: &Node) -> Result<Node> {
    let flags = read::keys();
    let known = Vec::from_iter(flags.iter().map(|flag| &flag.name[..]).chain(["holdout"]));
    let mut keys = table.with(Content::Table(Vec::new()));
    for (written, value) in table.entries() {
        let key = written.replace('_', "-");
        let refuse = |problem: &str| Err(value.error(&format!("dataset.{written}"), problem));
        if key == "sample-sizes" {
            return refuse("a covariance matrix has no rows to hold out. Give the rows");
        } else if ["seed", "replicates", "methods", "metrics", "description"].contains(&&key[..]) {
            return refuse("this is a key of the whole setting. Move it above the first table");
        } else if !known.contains(&&key[..]) {
            return refuse(&format!("unknown key. {}", suggest(&key, known)));
        }
        let mut value = value.clone();
        let is_list = !value.items().is_empty();
        let items = if is_list { value.items_mut() } else { std::slice::from_mut(&mut value) };
        for item in items.iter_mut().filter(|_| key == "files" || key == "samples") {
            let Some(path) = item.text() else { continue };
            if path == STANDARD_INPUT {
                return refuse("a setting may be read many times. Save the data in a file");
            }
            item.content = Content::Scalar(item.source.folder.join(path).to_string_lossy().into());
        }
        keys.insert(&key, value);
    }
    Ok(keys)
}

fn load(keys: &Node) -> Result<LoadedData> {
    let mut request: Request = keys.read("dataset", &[])?;
    let preparing: Preparing = keys.read("dataset", &[])?;
    request.pair_marks = preparing.pair_marks();
    let blame_table = |error: Error| match error {
        Error::Input(problem) => keys.error("dataset", problem.render(Dialect::Setting)),
        other => other,
    };
    if request.files.is_empty() {
        let problem = r#"missing. Add it, such as `files = ["a.csv", "b.csv"]`"#;
        return Err(keys.error("dataset.files", problem));
    }
    let is_given = |key: &str| keys.get(key).is_some_and(|value| value.to_json() != false);
    request.check(is_given).map_err(blame_table)?;
    let Dataset { input, origins: words, groups, remarks } =
        Dataset::read(&request, Vec::new(), Dialect::Setting).map_err(blame_table)?;
    let Input::Rows(data) = input else {
        return Err(keys.error("dataset", "there are no rows. Give some"));
    };
    let (rows, findings) = Splittable::new(*data, preparing.options(groups))
        .map_err(|error| keys.error("dataset", words.render(&error.message())))?;
    let words = words.for_sharing();
    let cautions =
        remarks.warnings.iter().chain(&findings).map(|caution| words.render(caution)).collect();
    let keys = shown_keys(keys, &request);
    let files = request.files.into_iter().chain(request.samples).collect();
    Ok(LoadedData { fingerprint: rows.fingerprint(), rows, files, words, cautions, keys })
}

/// The keys as a report shows them, without folders or ids.
fn shown_keys(keys: &Node, request: &Request) -> String {
    let mut shown = keys.to_json();
    shown["files"] = request.files.iter().map(paths::file_name).collect();
    shown["samples"] = json!(request.samples.as_ref().map(paths::file_name));
    let excluded = request.exclude_ids.len();
    shown["exclude-ids"] = json!((excluded > 0).then(|| counted(excluded, "id")));
    let text = shown.as_object().map(|table| toml_text::pairs(table, "; ")).unwrap_or_default();
    text.trim_end_matches("; ").to_owned()
}
