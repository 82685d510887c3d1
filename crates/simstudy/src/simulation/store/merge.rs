//! Joining shards, refusing overlaps, gaps and mismatches.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::{Batch, CellEntry, Manifest, Shard, Store};
use crate::error::{Result, input};
use crate::io::text::{join, some_of};

/// One setting's shards, checked to make a whole.
pub(crate) struct Shards {
    /// The run as if it had not been divided.
    pub(crate) whole: Manifest,
    parts: Vec<(Store, Shard)>,
}

/// Every setting in the folders. Nothing is written, so a refusal leaves no trace.
pub(crate) fn gather(folders: &[PathBuf]) -> Result<Vec<Shards>> {
    let mut settings: BTreeMap<String, Shards> = BTreeMap::new();
    for folder in folders {
        for store in Store::find_all(folder)? {
            let Some(manifest) = store.finished()? else {
                let folder = store.folder.display();
                return Err(input!("the run in {folder} has not finished. Run its command again"));
            };
            let shards = settings.entry(manifest.setting.clone()).or_insert_with(|| Shards {
                whole: Manifest { shard: Shard::WHOLE, ..manifest.clone() },
                parts: Vec::new(),
            });
            shards.add(store, &manifest)?;
        }
    }
    for shards in settings.values() {
        shards.check_none_missing()?;
        shards.logs().into_iter().try_for_each(|(key, cell)| shards.join(cell, key).map(drop))?;
    }
    Ok(settings.into_values().collect())
}

impl Shards {
    fn add(&mut self, store: Store, run: &Manifest) -> Result<()> {
        let (whole, name) = (&self.whole, &self.whole.setting);
        if let Some((first, shard)) = self.parts.first() {
            let mut changes = whole.changes_to(run);
            let outer = [
                ("methods", join(whole.labels(), ","), join(run.labels(), ",")),
                ("replicates", whole.replicates.to_string(), run.replicates.to_string()),
                ("shards", shard.count.to_string(), run.shard.count.to_string()),
            ];
            let differing = outer.iter().filter(|(_, a, b)| a != b);
            changes.extend(differing.map(|(key, a, b)| format!("{key}: {a} → {b}")));
            if changes.is_empty() && !whole.keys().eq(run.keys()) {
                changes.push("a later cell of the sweep".to_owned());
            }
            if !changes.is_empty() {
                let (first, second) = (first.folder.display(), store.folder.display());
                return Err(input!(
                    "{name}: a mismatch between {first} and {second} ({}). Run every shard with the same setting, flags and program",
                    some_of(&changes)
                ));
            }
        }
        if let Some((twin, _)) = self.parts.iter().find(|(_, shard)| *shard == run.shard) {
            let (first, second) = (twin.folder.display(), store.folder.display());
            return Err(input!(
                "{name}: an overlap: {first} and {second} both hold shard {}. Leave one out",
                run.shard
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
        let missing: Vec<Shard> = needed.filter(|shard| !present.contains(&shard.index)).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let (name, missing) = (&self.whole.setting, some_of(&missing));
        Err(input!("{name}: a gap: shard {missing} is missing. Run it, and give its folder too"))
    }

    /// Each log's key, with a cell that it belongs to.
    fn logs(&self) -> BTreeMap<&str, &CellEntry> {
        let mut logs = BTreeMap::new();
        for cell in &self.whole.cells {
            logs.extend(cell.methods.iter().map(|method| (method.key.as_str(), cell)));
        }
        logs
    }

    fn join(&self, cell: &CellEntry, key: &str) -> Result<Batch> {
        let (name, mut joined) = (&self.whole.setting, Batch::default());
        for (store, shard) in &self.parts {
            let folder = store.folder.display();
            let batch = store.load(&self.whole, cell, key)?.batch;
            let mut wanted = shard.replicates(self.whole.replicates);
            if let Some(lost) = wanted.find(|replicate| !batch.records.contains_key(replicate)) {
                return Err(input!(
                    "{name}: a gap: {folder} lacks replicate {lost}. Run shard {shard} again"
                ));
            }
            joined.absorb(batch).map_err(|twice| {
                let owner = Shard::of(twice, shard.count);
                input!("{name}: an overlap: replicate {twice} of shard {owner} is in {folder} and in another folder. Run the shard that also holds it again with --fresh")
            })?;
        }
        Ok(joined)
    }

    /// Stores the joined results in place of what the store has: the shards may have been computed
    /// again. Only a log that has the same results and more replicates besides is left as it is.
    pub(crate) fn write_to(&self, store: &Store) -> Result<()> {
        for (key, cell) in self.logs() {
            let (log, joined) = (store.load(&self.whole, cell, key)?, self.join(cell, key)?);
            if log.batch.records.len() <= joined.records.len() || !log.batch.agrees_with(&joined) {
                log.replace(joined)?;
            }
        }
        Ok(())
    }
}
