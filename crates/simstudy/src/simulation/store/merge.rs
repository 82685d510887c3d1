//! Joining shards, refusing overlaps, gaps and mismatches.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use itertools::join;

use super::{CellEntry, Log, Manifest, Notes, Shard, Store};
use crate::base::error::{Result, input};
use crate::base::files;
use crate::base::text::some_of;
use crate::simulation::store::archive;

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
        shards
            .logs()
            .into_iter()
            .try_for_each(|(key, cell)| shards.each_log(cell, key, |_| Ok(())).map(drop))?;
    }
    Ok(settings.into_values().collect())
}

impl Shards {
    fn add(&mut self, store: Store, run: &Manifest) -> Result<()> {
        let (whole, name) = (&self.whole, &self.whole.setting);
        if let Some((first, shard)) = self.parts.first() {
            let mut changes = whole.changes_to(run);
            changes.extend(whole.scoring_changes_to(run));
            let outer = [
                ("methods", join(whole.labels(), ","), join(run.labels(), ",")),
                ("replicates", whole.replicates.to_string(), run.replicates.to_string()),
                ("shards", shard.count.to_string(), run.shard.count.to_string()),
            ];
            let differing = outer.iter().filter(|(_, a, b)| a != b);
            changes.extend(differing.map(|(key, a, b)| format!("{key}: {a} → {b}")));
            let keys = |run: &Manifest| {
                let methods = run.cells.iter().flat_map(|cell| &cell.methods);
                Vec::from_iter(methods.map(|own| (own.key.clone(), own.scores.clone())))
            };
            if changes.is_empty() && keys(whole) != keys(run) {
                changes.push("how the build scores, or a later cell of the sweep".to_owned());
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

    /// Hands each shard's log to `visit`, with only one open at a time. Returns their notes together.
    fn each_log(
        &self,
        cell: &CellEntry,
        key: &str,
        mut visit: impl FnMut(&mut Log) -> Result<()>,
    ) -> Result<Notes> {
        let (name, mut notes) = (&self.whole.setting, Notes::default());
        let mut seen = BTreeSet::new();
        for (store, shard) in &self.parts {
            let (folder, mut log) = (store.folder.display(), store.load(&self.whole, cell, key)?);
            let (held, mut wanted) = (log.replicates(), shard.replicates(self.whole.replicates));
            if let Some(lost) = wanted.find(|replicate| held.binary_search(replicate).is_err()) {
                return Err(input!(
                    "{name}: a gap: {folder} lacks replicate {lost}. Run shard {shard} again"
                ));
            } else if let Some(twice) = held.into_iter().find(|&replicate| !seen.insert(replicate))
            {
                let owner = Shard::of(twice, shard.count);
                return Err(input!(
                    "{name}: an overlap: replicate {twice} of shard {owner} is in {folder} and in another folder. Run the shard that also holds it again with --fresh"
                ));
            } else if let Some(changed) = notes.conflict(&log.notes) {
                return Err(input!(
                    "{name}: a mismatch: {changed} was not the same for {folder} as for an earlier shard. Run the shards again, or list it under `unwatched` if it has no effect on the results"
                ));
            }
            visit(&mut log)?;
            notes.absorb(log.notes, 0);
        }
        Ok(notes)
    }

    /// Makes the run's way to its setting start from its folder in `out`.
    pub(crate) fn aim_at(&mut self, out: &Path) {
        let (first, whole) = (&self.parts[0].0, &mut self.whole);
        let file = whole.setting_file.take().map(|way| first.folder.join(way));
        whole.setting_file = file.and_then(|file| Store::new(out, &whole.setting).way_to(&file));
    }

    /// Stores the joined results. Fits that the store has are kept, with them or set aside.
    pub(crate) fn write_to(&self, store: &Store, overwrite: bool) -> Result<()> {
        for (key, cell) in self.logs() {
            store.write_log(key, |joined| {
                let notes = self.each_log(cell, key, |log| {
                    log.replicates()
                        .into_iter()
                        .try_for_each(|replicate| joined.copy_record(log, replicate))
                })?;
                joined.note(notes)?;
                let methods = self.whole.cells.iter().flat_map(|cell| &cell.methods);
                let biases = methods
                    .filter(|method| method.key == key)
                    .flat_map(|method| self.whole.biases.iter().map(|name| &method.scores[name]));
                joined.settle_biases(biases.collect::<BTreeSet<_>>(), self.whole.replicates)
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
