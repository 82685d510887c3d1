//! Joining shards, refusing overlaps, gaps and mismatches.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::{CellEntry, Log, Manifest, Notes, Record, Shard, Store};
use crate::error::{Result, input};
use crate::external::Dependency;
use crate::io::files;
use crate::io::folder::OutputFolder;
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
        shards.logs().into_iter().try_for_each(|(key, cell)| shards.open(cell, key).map(drop))?;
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

    /// Each shard's log, and their notes together.
    fn open(&self, cell: &CellEntry, key: &str) -> Result<(Vec<Log>, Notes)> {
        let (name, mut logs, mut notes) = (&self.whole.setting, Vec::new(), Notes::default());
        let mut seen = BTreeSet::new();
        for (store, shard) in &self.parts {
            let (folder, log) = (store.folder.display(), store.load(&self.whole, cell, key)?);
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
            } else if let Some(changed) = conflict(&notes, &log.notes) {
                return Err(input!(
                    "{name}: a mismatch: {changed} was not the same for {folder} as for an earlier shard. Run the shards again, or list it under `unwatched` if it has no effect on the results"
                ));
            }
            notes.absorb(log.notes.clone(), 0);
            logs.push(log);
        }
        Ok((logs, notes))
    }

    /// Stores the joined results in place of what the store has: the shards may have been computed
    /// again. If a log there has the same fits, its further replicates and scores are kept.
    pub(crate) fn write_to(&self, store: &Store) -> Result<()> {
        for (key, cell) in self.logs() {
            let (mut logs, mut notes) = self.open(cell, key)?;
            let mut earlier = store.load(&self.whole, cell, key)?;
            let agrees = conflict(&notes, &earlier.notes).is_none()
                && have_same_fits(&mut earlier, &mut logs)?;
            // It is written under another name, since the store may be one of the shards.
            let draft = format!("{key}-{}", "0".repeat(key.len()));
            store.remove(&draft)?;
            let mut joined = store.log(&draft)?;
            for log in &mut logs {
                for replicate in log.replicates() {
                    let scores = if agrees { earlier.record(replicate)? } else { None };
                    copy_record(log, replicate, scores, &mut joined)?;
                }
            }
            if agrees {
                let held = joined.replicates();
                for replicate in
                    earlier.replicates().into_iter().filter(|own| held.binary_search(own).is_err())
                {
                    copy_record(&mut earlier, replicate, None, &mut joined)?;
                }
                let Notes { dependencies, sums, .. } = earlier.notes;
                notes.absorb(Notes { dependencies, ..Notes::default() }, 0);
                for (target, sums) in sums {
                    let own = notes.sums.entry(target).or_default();
                    if own.replicates.iter().all(|&replicate| sums.has(replicate)) {
                        *own = sums;
                    }
                }
            }
            joined.note(notes)?;
            let methods =
                self.whole.cells.iter().flat_map(|cell| &cell.methods).filter(|own| own.key == key);
            let biases =
                methods.flat_map(|own| self.whole.biases.iter().map(|name| &own.scores[name]));
            joined.settle_biases(biases.collect::<BTreeSet<_>>(), self.whole.replicates)?;
            joined.flush()?;
            store.rename(&draft, key)?;
        }
        self.copy_archive(store)
    }

    /// The shards have one setting, but each may have read files that the others did not.
    fn copy_archive(&self, store: &Store) -> Result<()> {
        let mut found = BTreeMap::new();
        for source in self.parts.iter().rev().map(|(part, _)| part.source()) {
            let names = OutputFolder::earlier(&source, "source").into_iter();
            found.extend(
                names
                    .map(|name| (name.clone(), source.join(name)))
                    .filter(|(_, path)| path.is_file()),
            );
        }
        if found.is_empty() && !store.source().exists() {
            return Ok(());
        }
        let folder = OutputFolder::open(&store.source(), "source")?;
        found.iter().try_for_each(|(name, path)| files::copy(path, &folder.claim(name)))?;
        folder.finish()
    }
}

/// Something that a function used for both logs, and that differed.
fn conflict<'a>(one: &'a Notes, other: &Notes) -> Option<&'a Dependency> {
    one.dependencies.iter().find_map(|(owner, used)| {
        let theirs = other.dependencies.get(owner)?;
        let differs = |(name, own): &(&Dependency, &String)| {
            theirs.get(*name).is_some_and(|found| found != *own)
        };
        used.iter().find(differs).map(|(name, _)| name)
    })
}

fn have_same_fits(earlier: &mut Log, logs: &mut [Log]) -> Result<bool> {
    for log in logs {
        for replicate in log.replicates() {
            let both = earlier.record(replicate)?.zip(log.record(replicate)?);
            if both.is_none_or(|(old, new)| !old.agrees_with(&new)) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Copies a record with the values that it points to, and adds the scores that only its `twin` has.
fn copy_record(from: &mut Log, replicate: usize, twin: Option<Record>, to: &mut Log) -> Result<()> {
    let Some(mut record) = from.record(replicate)? else { return Ok(()) };
    let estimate = record.estimate.and_then(|pointer| from.estimates.read(pointer));
    record.estimate = estimate.map(|bytes| to.estimates.append(&bytes)).transpose()?;
    for (key, pointer) in std::mem::take(&mut record.errors) {
        let copied = from.errors.read(pointer).map(|bytes| to.errors.append(&bytes)).transpose()?;
        record.errors.extend(copied.map(|pointer| (key, pointer)));
    }
    for (key, scored) in twin.into_iter().flat_map(|twin| twin.scores) {
        record.scores.entry(key).or_insert(scored);
    }
    to.append(replicate, &record, Notes::default())
}
