//! The logs of a store by their names: opening, moving, joining and setting aside.
//!
//! A log in use is named by its key. One that is out of use is kept as `KEY-ID`, and only `--fresh` removes it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::SystemTime;

use serde_json::json;

use super::log::ENDINGS;
use super::{Log, Notes, Outline, Store, is_key, paths_in};
use crate::base::error::{Error, Result};

/// The ID of a log while a copy or a merge writes it.
const DRAFT: &str = "000000000000000000000000";
/// The ID of a log while its fits are being computed again.
const PARKED: &str = "111111111111111111111111";

fn key_of(name: &str) -> &str {
    name.split_once('-').map_or(name, |(key, _)| key)
}

impl Store {
    /// The log in the present format that has this name.
    pub(crate) fn log(&self, name: &str) -> Result<Log> {
        Log::open(&self.folder.join("store").join(name), key_of(name))
    }

    /// By key, the names of the logs that are set aside, the latest first.
    pub(crate) fn asides(&self) -> BTreeMap<String, Vec<String>> {
        let mut names = Vec::from_iter(self.log_names());
        names
            .retain(|name| name.split_once('-').is_some_and(|(_, id)| id != DRAFT && id != PARKED));
        names.sort_by_cached_key(|name| {
            Reverse(self.path(name, "log").metadata().and_then(|file| file.modified()).ok())
        });
        let mut asides: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for name in names {
            asides.entry(key_of(&name).to_owned()).or_default().push(name);
        }
        asides
    }

    /// Takes the log of this name out of use.
    pub(crate) fn set_aside(&self, name: &str) -> Result<()> {
        let id = Outline::of(&json!(format!("{:?}", SystemTime::now()))).fingerprint();
        self.rename(name, &format!("{}-{id}", key_of(name)))
    }

    /// Makes room for a log's fits to be computed again. [`Self::unpark`] then settles what becomes of the log.
    pub(crate) fn park(&self, key: &str) -> Result<()> {
        self.unpark(key)?;
        self.rename(key, &format!("{key}-{PARKED}"))
    }

    /// Joins any parked log to the one in use if both have the same fits, and otherwise sets it aside.
    pub(crate) fn unpark(&self, key: &str) -> Result<()> {
        let name = format!("{key}-{PARKED}");
        if !self.path(&name, "log").exists() {
            return Ok(());
        }
        let mut present = self.log(key)?;
        let mut parked = self.log(&name)?;
        if present.is_empty() {
            self.rename(&name, key)
        } else if present.agrees_with(&mut parked)? {
            present.take_in(parked)?;
            present.flush()?;
            self.remove(&name)
        } else {
            self.set_aside(&name)
        }
    }

    /// Has `fill` write a whole log for `key`. Any log that is there is kept, within the new one or set aside.
    pub(crate) fn write_log(
        &self,
        key: &str,
        fill: impl FnOnce(&mut Log) -> Result<()>,
    ) -> Result<()> {
        let draft = format!("{key}-{DRAFT}");
        self.remove(&draft)?;
        let mut log = self.log(&draft)?;
        fill(&mut log)?;
        log.flush()?;
        drop(log);
        self.park(key)?;
        self.rename(&draft, key)?;
        self.unpark(key)
    }

    /// Removes the logs of some keys, with their estimates and all that were set aside from them.
    pub(crate) fn clear(&self, is_cleared: impl Fn(&str) -> bool) -> Result<()> {
        let mut cleared = self.log_names().into_iter().filter(|name| is_cleared(key_of(name)));
        cleared.try_for_each(|name| self.remove(&name))
    }

    /// Moves a log and its estimates to another name, in place of any there.
    pub(crate) fn rename(&self, from: &str, to: &str) -> Result<()> {
        self.remove(to)?;
        for ending in ENDINGS {
            let path = self.path(from, ending);
            if path.is_file() {
                std::fs::rename(&path, self.path(to, ending)).map_err(Error::writing(&path))?;
            }
        }
        Ok(())
    }

    fn remove(&self, name: &str) -> Result<()> {
        let paths = ENDINGS.map(|ending| self.path(name, ending));
        let mut present = paths.iter().filter(|path| path.is_file());
        present.try_for_each(|path| std::fs::remove_file(path).map_err(Error::writing(path)))
    }

    fn log_names(&self) -> BTreeSet<String> {
        let name_of = |path: PathBuf| {
            let (name, ending) = path.file_name()?.to_str()?.rsplit_once('.')?;
            (ENDINGS.contains(&ending) && name.split('-').all(is_key)).then(|| name.to_owned())
        };
        paths_in(&self.folder.join("store")).filter_map(name_of).collect()
    }

    pub(super) fn path(&self, name: &str, ending: &str) -> PathBuf {
        self.folder.join("store").join(name).with_added_extension(ending)
    }
}

impl Log {
    /// Whether two logs have replicates in common, and the same fit of each.
    fn agrees_with(&mut self, other: &mut Self) -> Result<bool> {
        let mut has_common = false;
        for replicate in self.replicates() {
            if let Some((ours, theirs)) = self.record(replicate)?.zip(other.record(replicate)?) {
                if !ours.agrees_with(&theirs) {
                    return Ok(false);
                }
                has_common = true;
            }
        }
        Ok(has_common && self.notes.conflict(&other.notes).is_none())
    }

    /// Adds whatever only `other` has. It must be a log of the same code and data, such as another shard's.
    pub(crate) fn take_in(&mut self, mut other: Self) -> Result<()> {
        let Notes { dependencies, sums, biases, .. } = std::mem::take(&mut other.notes);
        self.note(Notes { dependencies, ..Notes::default() })?;
        for replicate in other.replicates() {
            let Some(mut record) = other.record(replicate)? else { continue };
            if let Some(mut ours) = self.record(replicate)? {
                record.scores.retain(|key, _| !ours.scores.contains_key(key));
                if record.scores.is_empty() {
                    continue;
                }
                ours.scores.append(&mut record.scores);
                record = ours;
            } else {
                if let Some(pointer) = record.estimate {
                    record.estimate = self.estimates.copy(&mut other.estimates, pointer)?;
                }
                for (key, pointer) in std::mem::take(&mut record.errors) {
                    let copied = self.errors.copy(&mut other.errors, pointer)?;
                    record.errors.extend(copied.map(|pointer| (key, pointer)));
                }
            }
            self.append(replicate, &record, Notes::default())?;
        }
        for (target, theirs) in sums {
            let ours = self.notes.sums.entry(target).or_default();
            if !theirs.replicates.iter().any(|&replicate| ours.has(replicate)) {
                ours.absorb(theirs);
            } else if ours.replicates.iter().all(|&replicate| theirs.has(replicate)) {
                *ours = theirs;
            }
        }
        for (key, bias) in biases {
            self.notes.biases.entry(key).or_insert(bias);
        }
        Ok(())
    }
}
