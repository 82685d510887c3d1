//! Logs that are out of use and are kept, under the name `KEY-ID`. Only `--fresh` removes them.

use std::collections::BTreeMap;

use serde_json::json;

use super::{Log, Notes, Outline, Store};
use crate::base::error::Result;

/// The name of a log while a merge writes it.
pub(super) fn draft_name(key: &str) -> String {
    format!("{key}-{}", "0".repeat(key.len()))
}

/// The name of a log while its fits are being computed again.
fn parked_name(key: &str) -> String {
    format!("{key}-{}", "1".repeat(key.len()))
}

impl Store {
    /// By key, the names of the logs that are set aside, the latest first.
    pub(crate) fn asides(&self) -> BTreeMap<String, Vec<String>> {
        let mut names = Vec::from_iter(self.names());
        let written =
            |name: &String| self.path(name, "log").metadata().and_then(|file| file.modified()).ok();
        names.retain(|name| name.contains('-'));
        names.sort_by_cached_key(|name| std::cmp::Reverse(written(name)));
        let mut asides: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for name in names {
            let key = name.split('-').next().unwrap_or_default().to_owned();
            if name != draft_name(&key) && name != parked_name(&key) {
                asides.entry(key).or_default().push(name);
            }
        }
        asides
    }

    /// Takes the log of this name out of use.
    pub(crate) fn set_aside(&self, name: &str) -> Result<()> {
        let key = name.split('-').next().unwrap_or(name);
        let id = Outline::of(&json!(format!("{:?}", std::time::SystemTime::now()))).fingerprint();
        self.rename(name, &format!("{key}-{id}"))
    }

    /// Makes room for a log's fits to be computed again. [`Self::unpark`] then settles what becomes of it.
    pub(crate) fn park(&self, key: &str) -> Result<()> {
        self.unpark(key)?;
        self.rename(key, &parked_name(key))
    }

    /// If the parked log has the same fits as the one in use, that takes its further replicates and scores.
    /// Otherwise it is set aside.
    pub(crate) fn unpark(&self, key: &str) -> Result<()> {
        let name = parked_name(key);
        if !self.path(&name, "log").exists() {
            return Ok(());
        }
        let (mut present, mut parked) = (self.log(key)?, self.log(&name)?);
        if present.is_empty() {
            self.rename(&name, key)
        } else if present.agrees_with(&mut parked)? {
            present.take_in(&mut parked)?;
            self.remove(&name)
        } else {
            self.set_aside(&name)
        }
    }
}

impl Log {
    /// Whether two logs have replicates in common, and the same fit of each.
    fn agrees_with(&mut self, other: &mut Self) -> Result<bool> {
        let mut common = 0;
        for replicate in self.replicates() {
            match self.record(replicate)?.zip(other.record(replicate)?) {
                Some((ours, theirs)) if !ours.agrees_with(&theirs) => return Ok(false),
                both => common += usize::from(both.is_some()),
            }
        }
        Ok(common > 0 && self.notes.conflict(&other.notes).is_none())
    }

    /// Adds the replicates and the scores that only an `earlier` log of the same fits has.
    fn take_in(&mut self, earlier: &mut Self) -> Result<()> {
        let Notes { dependencies, sums, .. } = std::mem::take(&mut earlier.notes);
        self.note(Notes { dependencies, ..Notes::default() })?;
        for replicate in earlier.replicates() {
            let Some(mut record) = self.record(replicate)? else {
                self.copy_record(earlier, replicate)?;
                continue;
            };
            let mut scores = earlier.record(replicate)?.map(|twin| twin.scores).unwrap_or_default();
            scores.retain(|key, _| !record.scores.contains_key(key));
            if !scores.is_empty() {
                record.scores.append(&mut scores);
                self.append(replicate, &record, Notes::default())?;
            }
        }
        for (target, fuller) in sums {
            let present = self.notes.sums.entry(target).or_default();
            if present.replicates.iter().all(|&replicate| fuller.has(replicate)) {
                *present = fuller;
            }
        }
        self.flush()
    }

    /// Copies a record from another log, with the values that it points to.
    pub(super) fn copy_record(&mut self, from: &mut Self, replicate: usize) -> Result<()> {
        let Some(mut record) = from.record(replicate)? else { return Ok(()) };
        if let Some(pointer) = record.estimate {
            record.estimate = self.estimates.copy(&mut from.estimates, pointer)?;
        }
        for (key, pointer) in std::mem::take(&mut record.errors) {
            let copied = self.errors.copy(&mut from.errors, pointer)?;
            record.errors.extend(copied.map(|pointer| (key, pointer)));
        }
        self.append(replicate, &record, Notes::default())
    }
}
