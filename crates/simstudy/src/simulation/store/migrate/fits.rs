//! Taking over the fits of the user's code from format 2.
//!
//! That format named a log after the data, the method, all the metrics, and the files that a scan of the code's
//! text found. Such a log is found through the last run of that format, or else by working its name out again.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::is_redefined;
use crate::base::error::Result;
use crate::estimator::user::Function;
use crate::estimator::{EdgeRule, UserMethod};
use crate::simulation::score::Metric;
use crate::simulation::score::measure::Of;
use crate::simulation::setting::SweepCell;
use crate::simulation::store::{CellEntry, Log, Manifest, Notes, Outline, Store};

const LAST_OLDER_RUN: &str = "store/format-2.json";

impl Store {
    /// The last run here of a format before 3, if there was one.
    pub(crate) fn older_run(&self) -> Option<Manifest> {
        let latest = self.latest().ok()?.filter(Manifest::is_older);
        latest.or_else(|| Manifest::read(&self.folder.join(LAST_OLDER_RUN)).ok()?)
    }

    /// Keeps a copy of an older run's manifest, which a new run is about to replace.
    pub(in crate::simulation::store) fn keep_older_run(&self) -> Result<()> {
        let older = self.latest()?.filter(Manifest::is_older);
        older.map_or(Ok(()), |run| run.write(&self.folder.join(LAST_OLDER_RUN)))
    }
}

/// A method of the user's in one cell of the present run, whose log is empty.
pub(crate) struct Adoption<'a> {
    pub(crate) run: &'a Manifest,
    pub(crate) metrics: &'a [Metric],
    pub(crate) cell: &'a SweepCell,
    pub(crate) cell_entry: &'a CellEntry,
    pub(crate) method: usize,
    pub(crate) code: &'a UserMethod,
}

impl Adoption<'_> {
    /// Fills the method's log with any fits that format 2 has of it. `harness` gives that format's fingerprint of
    /// how this build draws and scores.
    pub(crate) fn adopt(
        &self,
        store: &Store,
        older: &Manifest,
        harness: impl FnOnce() -> String,
    ) -> Result<()> {
        let entry = &self.cell_entry.methods[self.method];
        if !self.code.inputs().is_in_files() || self.cell_entry.whole_floats(entry).is_some() {
            return Ok(());
        }
        // The present cell, its data and its method, as format 2 described them.
        let mut now = self.cell_entry.clone();
        now.metric_functions =
            self.cell.metrics.iter().map(Function::scanned_description).collect();
        let generator = self.cell.design.generating_function();
        let mut data = now.data_inputs();
        data["generator"] = json!(generator.map(Function::scanned_description));
        let mut options = entry.options.clone();
        for (key, node) in self.cell.methods[self.method].options.entries() {
            let is_later_key = key == "keep_estimates" || key == "version";
            options[key] = if is_later_key { Value::Null } else { node.to_json() };
        }
        let files = self.code.inputs().scanned_files();
        let mut method = json!({"name": entry.name, "options": options, "file": files});

        for then in &older.cells {
            let has_same_data = Outline::of(&then.data_inputs()) == Outline::of(&data);
            for stored in then.methods.iter().filter(|_| has_same_data) {
                let inputs =
                    json!({"name": stored.name, "options": stored.options, "file": stored.files});
                if Outline::of(&inputs) == Outline::of(&method) {
                    return self.copy(
                        store.load(older, then, &stored.key)?,
                        older,
                        then,
                        &now,
                        store,
                    );
                }
            }
        }
        data["edges"] = json!(now.edges);
        data["null_seed"] = json!(now.null_seed);
        data["metric"] = json!((!now.metric_functions.is_empty()).then_some(&now.metric_functions));
        data["metrics"] = json!(BTreeSet::from_iter(&self.run.metrics));
        method["harness"] = json!(generator.is_none().then(harness));
        let build = generator.map(|_| &older.build);
        let key = Outline::of(&json!([Outline::of(&data).fingerprint(), build, method]));
        self.copy(store.load(self.run, &now, &key.fingerprint())?, self.run, &now, &now, store)
    }

    /// Whether the cell `then` scored a metric as the cell `now` does.
    fn is_scored_alike(&self, metric: Metric, then: &CellEntry, now: &CellEntry) -> bool {
        if let Of::Function(index) = metric.measure.of {
            let mut table = now.metric_functions[index].clone();
            table.as_object_mut().map(|keys| ["better", "title"].map(|key| keys.shift_remove(key)));
            then.metric_functions.contains(&table)
        } else if is_redefined(metric, &self.cell.design) {
            false
        } else if metric.selects_edges() {
            let rule = now.methods[self.method].rules[&metric.target];
            (then.edges, then.null_seed) == (now.edges, now.null_seed)
                && rule != Some(EdgeRule::ByEstimate)
        } else {
            !then.metric_functions.iter().any(|table| table["name"] == metric.name())
        }
    }

    /// Copies the fits of the cell `then` of the run `older`, with those of their scores that still hold.
    fn copy(
        &self,
        mut from: Log,
        older: &Manifest,
        then: &CellEntry,
        now: &CellEntry,
        store: &Store,
    ) -> Result<()> {
        if from.is_empty() {
            return Ok(());
        }
        let entry = &now.methods[self.method];
        let mut to = store.log(&entry.key)?;
        let mut notes = Notes::default();
        for metric in self.metrics {
            if let Of::Function(index) = metric.measure.of {
                let dependencies = self.cell.metrics[index].inputs.dependencies();
                notes.dependencies.insert(entry.scores[&metric.name()].clone(), dependencies);
            }
        }
        to.note(notes)?;
        let kept = self.metrics.iter().filter(|metric| self.is_scored_alike(**metric, then, now));
        let kept = Vec::from_iter(kept.map(|metric| metric.name()));
        let has_new_metric = entry.scores.keys().any(|name| !older.metrics.contains(name));
        for replicate in from.replicates() {
            let Some(mut record) = from.record(replicate)? else { continue };
            // A fit failed if it lacked the targets that were then scored, and it may have those of a new metric.
            let signs = ["none of the targets", "did not write"];
            let lacked_target = signs.iter().any(|sign| record.message.contains(sign));
            if has_new_metric && record.has_failed() && lacked_target {
                continue;
            }
            let by_name = record.scores.into_iter().filter(|(name, _)| kept.contains(name));
            record.scores =
                by_name.map(|(name, scored)| (entry.scores[&name].clone(), scored)).collect();
            to.append(replicate, &record, Notes::default())?;
        }
        to.note(Notes { sums: from.notes.sums, ..Notes::default() })?;
        to.flush()
    }
}
