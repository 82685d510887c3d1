//! `store/ledger.json`: what one run of the user's code leaves for the next. Losing it costs only time.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{CellEntry, Manifest, MethodEntry, Outline, Store, manifest};
use crate::base::error::Result;
use crate::base::files;

const FILE: &str = "store/ledger.json";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Ledger {
    /// The runs so far. Their number picks the replicates of the next spot check.
    pub(crate) runs: usize,
    /// By key, the run that last computed or verified a log. A spot check speaks only for logs of one run.
    pub(crate) verified_in: BTreeMap<String, usize>,
    /// The latest fits of each method on each set of data, whatever its code was.
    latest: BTreeMap<String, Latest>,
}

#[derive(Serialize, Deserialize)]
struct Latest {
    key: String,
    /// The method's code, and the generator's.
    code: [Code; 2],
}

#[derive(Serialize, Deserialize)]
struct Code {
    version: Value,
    files: BTreeMap<String, String>,
}

impl Code {
    /// Whether this differs from the `earlier` code only in having a `version`, or in watching fewer files.
    fn continues(&self, earlier: &Self) -> bool {
        (earlier.version.is_null() || earlier.version == self.version)
            && self.files.iter().all(|(name, hash)| earlier.files.get(name) == Some(hash))
    }
}

/// A fingerprint of all that a method's key has but for the code, and the rest.
fn split_key(run: &Manifest, cell: &CellEntry, method: &MethodEntry) -> (String, Latest) {
    let (mut data, mut inputs) = (cell.data_inputs(), method.inputs());
    let code = |files: Value, table: &mut Value| {
        table["timeout"].take();
        table["unwatched"].take();
        Code {
            version: table["version"].take(),
            files: serde_json::from_value(files).unwrap_or_default(),
        }
    };
    let of_method = code(inputs["file"].take(), &mut inputs["options"]);
    let of_generator = code(data["generator"]["file"].take(), &mut data["generator"]);
    let build = method.harness.is_none().then_some(&run.build);
    let rest = json!([data, inputs, method.label, build, cell.whole_floats(method)]);
    let latest = Latest { key: method.key.clone(), code: [of_method, of_generator] };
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
        let earlier = self.latest.get(&rest).filter(|earlier| manifest::is_key(&earlier.key))?;
        let continues = now.code.iter().zip(&earlier.code).all(|(now, then)| now.continues(then));
        (continues && earlier.key != now.key).then_some(&earlier.key)
    }

    /// Makes a run's fits the latest.
    pub(crate) fn enter(&mut self, run: &Manifest) {
        for cell in &run.cells {
            let methods = cell.methods.iter().filter(|method| cell.has_users_code(method));
            self.latest.extend(methods.map(|method| split_key(run, cell, method)));
        }
    }
}

impl Store {
    pub(crate) fn ledger(&self) -> Ledger {
        let bytes = std::fs::read(self.folder.join(FILE)).unwrap_or_default();
        let mut ledger: Ledger = serde_json::from_slice(&bytes).unwrap_or_default();
        // A merge keeps no ledger, and nor did format 3.
        self.latest()
            .into_iter()
            .flatten()
            .filter(|run| !run.is_older())
            .for_each(|run| ledger.enter(&run));
        ledger
    }

    pub(crate) fn save_ledger(&self, ledger: &Ledger) -> Result<()> {
        files::write(&self.folder.join(FILE), json!(ledger).to_string())
    }
}
