//! `[dataset]`: the user's rows in place of a truth, read and checked as `fit` reads and checks them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Design, MatrixCache, StudyDesign, Whole};
use crate::base::checked::Fraction;
use crate::base::document::{Content, Node};
use crate::base::error::{Error, Result};
use crate::base::message::Dialect;
use crate::base::text::{counted, suggest};
use crate::base::{paths, toml_text};
use crate::fit::read::{self, Dataset, Origins, Preparing, Request, STANDARD_INPUT};
use crate::fit::{Input, Splittable};
use crate::simulation::setting::format::Departures;

/// The keys of a setting that describe a truth, and so have no use beside a dataset.
pub(in crate::simulation::setting) const TRUTH_KEYS: [&str; 8] =
    ["truth", "shared", "studies", "study", "partial", "graph", "generator", "data"];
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
    /// What the reader and the screen doubt.
    pub(crate) cautions: Vec<String>,
    /// The keys that read and prepare the rows, with files by their names alone.
    pub(crate) keys: String,
    fingerprint: String,
}

/// The data that a setting has read, by their keys, so that a sweep reads each once.
pub(super) type DataCache = HashMap<String, Arc<LoadedData>>;

impl Design {
    /// The design of a setting that has this `[dataset]` table.
    pub(super) fn of_dataset(
        table: &Node,
        document: &Node,
        cache: &mut MatrixCache,
    ) -> Result<Self> {
        if let Some(key) = TRUTH_KEYS.into_iter().find(|key| document.get(key).is_some()) {
            let problem =
                "`dataset` gives the rows, so this would have no effect. Remove one of them";
            return Err(document.blame(key, problem));
        }
        let mut keys = checked_keys(table)?;
        let holdout =
            keys.remove("holdout").map(|own| own.read::<Fraction>("dataset.holdout", &[]));
        let holdout = holdout.transpose()?.map_or(USUAL_HOLDOUT, |share| share.0);
        let name = keys.to_json().to_string();
        if !cache.datasets.contains_key(&name) {
            cache.datasets.insert(name.clone(), Arc::new(load(&keys)?));
        }
        let loaded = cache.datasets[&name].clone();
        let (names, sides) = (&loaded.rows.names, loaded.rows.hold_out(holdout, 0));
        let held_out =
            Vec::from_iter(sides.iter().map(|own| own.iter().filter(|held| **held).count()));
        let study = |(rows, held): (&usize, &usize)| StudyDesign {
            n: rows - held,
            block: None,
            matrix: None,
        };
        Ok(Self {
            truth: Whole {
                variables: names.variables.len(),
                seed: 1,
                zero_loadings: None,
                redraw: true,
            },
            shared: None,
            study: names.rows.iter().zip(&held_out).map(study).collect(),
            partial: Vec::new(),
            graph: None,
            generator: None,
            data: Departures::default(),
            dataset: Some(GivenData {
                fingerprint: loaded.fingerprint.clone(),
                holdout,
                studies: names.study_names.clone(),
                held_out,
                has_repeated_ids: names.has_repeated_ids(),
                has_blocks: names.clusters.is_some() && !names.has_repeated_ids(),
                loaded: Some(loaded.clone()),
            }),
        })
    }
}

/// The table with its keys spelt as `fit`'s flags are, and its paths taken from their setting's folder.
fn checked_keys(table: &Node) -> Result<Node> {
    let (known, mut keys) = (read::keys(), table.with_value(&json!({})));
    let known = || known.iter().map(|own| &own.name[..]).chain(["holdout"]);
    for (written, value) in table.entries() {
        let (key, mut value, name) =
            (written.replace('_', "-"), value.clone(), format!("dataset.{written}"));
        if key == "sample-sizes" {
            return Err(
                value.error(&name, "a covariance matrix has no rows to hold out. Give the rows")
            );
        } else if ["seed", "replicates", "methods", "metrics", "description"].contains(&&key[..]) {
            return Err(value.error(
                &name,
                "this is a key of the whole setting. Move it above the first table",
            ));
        } else if !known().any(|own| own == key) {
            return Err(value.error(&name, format!("unknown key. {}", suggest(&key, known()))));
        }
        let is_list = !value.items().is_empty();
        let items = if is_list { value.items_mut() } else { std::slice::from_mut(&mut value) };
        for item in items.iter_mut().filter(|_| key == "files" || key == "samples") {
            let Some(path) = item.text() else { continue };
            if path == STANDARD_INPUT {
                return Err(
                    item.error(&name, "a setting may be read many times. Save the data in a file")
                );
            }
            item.content = Content::Scalar(item.source.folder.join(path).to_string_lossy().into());
        }
        keys.insert(&key, value);
    }
    Ok(keys)
}

fn load(keys: &Node) -> Result<LoadedData> {
    let (mut request, preparing): (Request, Preparing) =
        (keys.read("dataset", &[])?, keys.read("dataset", &[])?);
    request.pair_marks = preparing.pair_marks();
    let as_keys = |error: Error| match error {
        Error::Input(problem) => keys.error("dataset", problem.render(Dialect::Setting)),
        other => other,
    };
    if request.files.is_empty() {
        return Err(
            keys.error("dataset.files", r#"missing. Add it, such as `files = ["a.csv", "b.csv"]`"#)
        );
    }
    request
        .check(|key| keys.get(key).is_some_and(|own| own.to_json() != false))
        .map_err(as_keys)?;
    let Dataset { input, origins: words, groups, remarks } =
        Dataset::read(&request, Vec::new(), Dialect::Setting).map_err(as_keys)?;
    let Input::Rows(data) = input else {
        return Err(keys.error("dataset", "there are no rows. Give some"));
    };
    let (rows, found) = Splittable::new(*data, preparing.options(groups))
        .map_err(|error| keys.error("dataset", words.render(&error.message())))?;
    let words = words.for_sharing();
    let cautions =
        remarks.warnings.iter().chain(&found).map(|caution| words.render(caution)).collect();
    let mut shown = keys.to_json();
    shown["files"] = request.files.iter().map(paths::file_name).collect();
    shown["samples"] = json!(request.samples.as_ref().map(paths::file_name));
    let excluded = request.exclude_ids.len();
    shown["exclude-ids"] = json!((excluded > 0).then(|| counted(excluded, "id")));
    let shown = shown.as_object().map(|own| toml_text::pairs(own, "; ")).unwrap_or_default();
    let keys = shown.trim_end_matches("; ").to_owned();
    let files = request.files.into_iter().chain(request.samples).collect();
    Ok(LoadedData { fingerprint: rows.fingerprint(), rows, files, words, cautions, keys })
}
