//! Joining shards, refusing overlaps, gaps and mismatches.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde_json::json;

use super::{CellEntry, Manifest, MethodEntry, Notes, Outline, Shard, Store, archive};
use crate::base::error::{Result, input};
use crate::base::files;
use crate::base::text::some_of;

/// One setting's shards, checked to make a whole.
pub(crate) struct Shards {
    /// The run as if it had not been divided.
    pub(crate) whole: Manifest,
    parts: Vec<(Store, Shard)>,
}

/// Every setting in the folders, to be joined in `out`. Nothing is written, so a refusal leaves no trace.
pub(crate) fn gather(folders: &[PathBuf], out: &Path) -> Result<Vec<Shards>> {
    let mut settings: BTreeMap<String, Shards> = BTreeMap::new();
    for folder in folders {
        for store in Store::find_all(folder)? {
            let Some(run) = store.finished()? else {
                let folder = store.folder.display();
                return Err(input!("the run in {folder} has not finished. Run its command again"));
            };
            let shards = settings.entry(run.setting.clone()).or_insert_with(|| {
                let file = run.setting_file.as_ref().map(|way| store.folder.join(way));
                let setting_file =
                    file.and_then(|file| Store::new(out, &run.setting).way_to(&file));
                let whole = Manifest { shard: Shard::WHOLE, setting_file, ..run.clone() };
                Shards { whole, parts: Vec::new() }
            });
            shards.add(store, &run)?;
        }
    }
    for shards in settings.values() {
        shards.check_none_missing()?;
        shards.logs().try_for_each(|(cell, method)| shards.check_log(cell, &method.key))?;
    }
    Ok(settings.into_values().collect())
}

/// What the shards of a run must agree on, besides the inputs of their fits.
fn extent(run: &Manifest, shards: usize) -> Outline {
    let cell = &run.cells[0];
    Outline::of(&json!({
        "methods": run.labels(),
        "replicates": run.replicates,
        "shards": shards,
        "metrics": cell.methods[0].scores.keys().collect_vec(),
        "metric": cell.metric_functions,
        "edges": cell.edges,
    }))
}

impl Shards {
    fn add(&mut self, store: Store, run: &Manifest) -> Result<()> {
        let name = &run.setting;
        let folder = store.folder.display();
        if let Some((first, shard)) = self.parts.first() {
            let mut changes = self.whole.changes_to(run);
            changes
                .extend(extent(&self.whole, shard.count).changes_to(&extent(run, run.shard.count)));
            let mut methods = self.whole.methods().zip(run.methods());
            if changes.is_empty()
                && methods
                    .any(|(ours, theirs)| ours.key != theirs.key || ours.scores != theirs.scores)
            {
                changes.push("how the build scores, or a later cell of the sweep".to_owned());
            }
            if !changes.is_empty() {
                return Err(input!(
                    "{name}: a mismatch between {} and {folder} ({}). Run every shard with the same setting, flags and program",
                    first.folder.display(),
                    some_of(&changes)
                ));
            }
        }
        if let Some((twin, shard)) = self.parts.iter().find(|(_, shard)| *shard == run.shard) {
            let twin = twin.folder.display();
            return Err(input!(
                "{name}: an overlap: {twin} and {folder} both hold shard {shard}. Leave one out"
            ));
        }
        if !self.whole.cpu.contains(&run.cpu) {
            self.whole.cpu += &format!("; {}", run.cpu);
        }
        self.parts.push((store, run.shard));
        Ok(())
    }

    fn check_none_missing(&self) -> Result<()> {
        let count = self.parts[0].1.count;
        let present: BTreeSet<usize> = self.parts.iter().map(|(_, shard)| shard.index).collect();
        let needed = (1..=count.min(self.whole.replicates)).map(|index| Shard { index, count });
        let missing = needed.filter(|shard| !present.contains(&shard.index)).collect_vec();
        if missing.is_empty() {
            return Ok(());
        }
        let name = &self.whole.setting;
        let missing = some_of(&missing);
        Err(input!("{name}: a gap: shard {missing} is missing. Run it, and give its folder too"))
    }

    /// For each log, the first method that has it, and that method's cell.
    fn logs(&self) -> impl Iterator<Item = (&CellEntry, &MethodEntry)> {
        let cells = self.whole.cells.iter();
        let methods = cells.flat_map(|cell| cell.methods.iter().map(move |method| (cell, method)));
        methods.unique_by(|(_, method)| &method.key)
    }

    /// Refuses the shards' logs of one key unless they hold each replicate once, and are of the same code.
    fn check_log(&self, cell: &CellEntry, key: &str) -> Result<()> {
        let name = &self.whole.setting;
        let mut earlier_notes = Notes::default();
        let mut seen = BTreeSet::new();
        for (store, shard) in &self.parts {
            let folder = store.folder.display();
            let log = store.load(&self.whole, cell, key)?;
            let held = log.replicates();
            let mut wanted = shard.replicates(self.whole.replicates);
            if let Some(lost) = wanted.find(|replicate| held.binary_search(replicate).is_err()) {
                return Err(input!(
                    "{name}: a gap: {folder} lacks replicate {lost}. Run shard {shard} again"
                ));
            }
            if let Some(twice) = held.into_iter().find(|&replicate| !seen.insert(replicate)) {
                return Err(input!(
                    "{name}: an overlap: replicate {twice} is in {folder} and in another folder. Use --fresh to run again the shard that should not have it"
                ));
            }
            if let Some(changed) = earlier_notes.conflict(&log.notes) {
                return Err(input!(
                    "{name}: a mismatch: {changed} was not the same for {folder} as for an earlier shard. Run the shards again, or list it under `unwatched` if it has no effect on the results"
                ));
            }
            earlier_notes.absorb(log.notes, 0);
        }
        Ok(())
    }

    /// Stores the joined results, with one shard's log open at a time. Fits that the store has are kept.
    pub(crate) fn write_to(&self, store: &Store, overwrite: bool) -> Result<()> {
        let run = &self.whole;
        for (cell, MethodEntry { key, scores, .. }) in self.logs() {
            store.write_log(key, |joined| {
                for (part, _) in &self.parts {
                    joined.take_in(part.load(run, cell, key)?)?;
                }
                joined.settle_biases(run.biases.iter().map(|name| &scores[name]), run.replicates)
            })?;
        }
        self.copy_archive(store, overwrite)
    }

    /// The shards have one setting, but each may have loaded code that the others did not.
    fn copy_archive(&self, store: &Store, overwrite: bool) -> Result<()> {
        let mut found = BTreeMap::new();
        for (part, _) in self.parts.iter().rev() {
            let names = part.archive(false).earlier().into_iter();
            found.extend(names.map(|name| (name.clone(), part.source().join(name))));
        }
        if found.is_empty() && !store.source().exists() {
            return Ok(());
        }
        let folder = store.archive(overwrite).open()?;
        for (name, path) in &found {
            files::copy(path, &folder.claim(name))?;
        }
        let name = Store::archived_name(&self.whole.setting);
        if let Some(path) = found.get(&name) {
            archive::move_dataset(path, &store.source(), &folder.claim(&name))?;
        }
        folder.finish()
    }
}
