//! `store/ledger.json`: what one run of the user's code leaves for the next. Losing it costs only time.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{CellEntry, Manifest, MethodEntry, Outline, Store, is_key};
use crate::base::error::Result;
use crate::base::files;

const FILE: &str = "store/ledger.json";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Ledger {
    /// The runs so far. Their number picks the replicates of the next spot check.
    pub(crate) runs: usize,
    /// By key, the run that last computed or verified a log. A spot check speaks only for logs of one run.
    verified_in: BTreeMap<String, usize>,
    /// The latest fits of each method on each set of data, whatever its code was.
    latest: BTreeMap<String, LatestFits>,
}

#[derive(Serialize, Deserialize)]
struct LatestFits {
    key: String,
    /// The method's code, and the generator's.
    code: [CodeVersion; 2],
}

#[derive(Serialize, Deserialize)]
struct CodeVersion {
    version: Value,
    files: BTreeMap<String, String>,
}

impl CodeVersion {
    /// Whether this differs from the `earlier` code only in having a `version`, or in watching fewer files.
    fn continues(&self, earlier: &Self) -> bool {
        (earlier.version.is_null() || earlier.version == self.version)
            && self.files.iter().all(|(name, hash)| earlier.files.get(name) == Some(hash))
    }
}

/// Splits what a method's key stands for into a fingerprint of all but the user's code, and that code.
fn split_key(run: &Manifest, cell: &CellEntry, method: &MethodEntry) -> (String, LatestFits) {
    let mut data = cell.data_inputs();
    let mut inputs = method.inputs();
    let code = |files: Value, table: &mut Value| {
        table["timeout"].take();
        table["unwatched"].take();
        let files = serde_json::from_value(files).unwrap_or_default();
        CodeVersion { version: table["version"].take(), files }
    };
    let of_method = code(inputs["file"].take(), &mut inputs["options"]);
    let of_generator = code(data["generator"]["file"].take(), &mut data["generator"]);
    let build = method.harness.is_none().then_some(&run.build);
    let rest = json!([data, inputs, method.label, build, cell.whole_floats(method)]);
    let latest = LatestFits { key: method.key.clone(), code: [of_method, of_generator] };
    (Outline::of(&rest).fingerprint(), latest)
}

impl Ledger {
    /// The key of a method's latest fits, if they are to be kept although its key has changed.
    pub(crate) fn continued_key(
        &self,
        run: &Manifest,
        cell: &CellEntry,
        method: &MethodEntry,
    ) -> Option<&str> {
        let (rest, now) = split_key(run, cell, method);
        let earlier = self.latest.get(&rest).filter(|earlier| is_key(&earlier.key))?;
        let continues = now.code.iter().zip(&earlier.code).all(|(now, then)| now.continues(then));
        (continues && earlier.key != now.key).then_some(&earlier.key)
    }

    /// The run that last computed or verified a log, or 0.
    pub(crate) fn last_verified(&self, key: &str) -> usize {
        self.verified_in.get(key).copied().unwrap_or(0)
    }

    /// Makes a run's fits the latest.
    fn enter(&mut self, run: &Manifest) {
        for cell in &run.cells {
            let has_generator = cell.design.generator.is_some();
            let users =
                cell.methods.iter().filter(|method| has_generator || method.harness.is_some());
            self.latest.extend(users.map(|method| split_key(run, cell, method)));
        }
    }

    /// Stores the ledger with one more run, which has verified the logs of some keys.
    pub(crate) fn save(
        mut self,
        store: &Store,
        run: &Manifest,
        verified: impl Iterator<Item = String>,
    ) -> Result<()> {
        self.runs += 1;
        self.verified_in.extend(verified.map(|key| (key, self.runs)));
        self.enter(run);
        files::write(&store.folder.join(FILE), json!(self).to_string())
    }

    pub(crate) fn read(store: &Store) -> Self {
        let bytes = std::fs::read(store.folder.join(FILE)).unwrap_or_default();
        let mut ledger: Self = serde_json::from_slice(&bytes).unwrap_or_default();
        // A merge writes no ledger.
        if let Ok(Some(run)) = store.latest()
            && !run.is_older()
        {
            ledger.enter(&run);
        }
        ledger
    }
}
