//! A setting's results on disk.
//!
//! ```text
//! run.json             the last finished run: what it was, and which logs hold its results
//! store/started.json   the same for a run that has not finished
//! store/KEY.log        one method's replicates
//! ```
//!
//! A log's key is a fingerprint of everything that its results depend on. A changed setting, option,
//! script or build therefore looks in another log, and stale results cannot be mixed in.

mod batch;
mod format_1;
mod log;
mod manifest;
pub(crate) mod merge;
mod outline;
mod packed_network;
mod shard;

use std::path::{Path, PathBuf};

pub(crate) use batch::{Batch, Record, Status};
pub(crate) use log::Log;
pub(crate) use manifest::{CellEntry, Manifest, MethodEntry};
pub(crate) use outline::Outline;
pub(crate) use packed_network::PackedNetwork;
pub(crate) use shard::Shard;

use crate::error::{Error, Result, input};
use crate::io::files;
use crate::io::folder::Lock;

const FINISHED: &str = "run.json";
const STARTED: &str = "store/started.json";

/// One setting's folder.
#[derive(Debug, Clone)]
pub(crate) struct Store {
    pub(crate) folder: PathBuf,
}

impl Store {
    pub(crate) fn new(out: &Path, setting: &str) -> Self {
        Self { folder: out.join(files::safe_name(setting)) }
    }

    /// The folders in `out` that hold a run, finished or not; or `out` itself if it is one.
    pub(crate) fn find_all(out: &Path) -> Result<Vec<Self>> {
        let mut folders: Vec<PathBuf> = paths_in(out).chain([out.to_owned()]).collect();
        folders.retain(|folder| folder.join(FINISHED).is_file() || folder.join(STARTED).is_file());
        folders.sort();
        if folders.is_empty() {
            let out = out.display();
            return Err(input!(
                "{out} holds no results. Check the path, or use `simstudy run` first"
            ));
        }
        Ok(folders.into_iter().map(|folder| Self { folder }).collect())
    }

    pub(crate) fn lock(&self) -> Result<Lock> {
        let lock = Lock::take(&self.folder)?;
        files::remove_drafts(&self.folder.join("store"));
        Ok(lock)
    }

    pub(crate) fn finished(&self) -> Result<Option<Manifest>> {
        Manifest::read(&self.folder.join(FINISHED))
    }

    /// The run last begun here. A damaged record of it matters only to a message, but a record in
    /// a later format must stop us from writing.
    pub(crate) fn latest(&self) -> Result<Option<Manifest>> {
        for path in [STARTED, FINISHED].map(|name| self.folder.join(name)) {
            Manifest::check_format(&path)?;
            if let Ok(Some(manifest)) = Manifest::read(&path) {
                return Ok(Some(manifest));
            }
        }
        Ok(None)
    }

    pub(crate) fn begin(&self, manifest: &Manifest) -> Result<()> {
        manifest.write(&self.folder.join(STARTED))
    }

    /// Makes the run that was begun the finished one.
    pub(crate) fn finish(&self) -> Result<()> {
        let path = self.folder.join(FINISHED);
        std::fs::rename(self.folder.join(STARTED), &path).map_err(Error::writing(&path))
    }

    /// Removes every log, and no file that is not ours.
    pub(crate) fn clear(&self) -> Result<()> {
        for path in paths_in(&self.folder.join("store")) {
            let key = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".log"));
            if key.is_some_and(manifest::is_key) {
                std::fs::remove_file(&path).map_err(Error::writing(&path))?;
            }
        }
        Ok(())
    }

    /// The log of one of a stored run's methods, in whichever format it has.
    pub(crate) fn load(&self, run: &Manifest, cell: &CellEntry, key: &str) -> Result<Log> {
        self.log(key).with_positions(format_1::positions(run, cell)).load()
    }

    pub(crate) fn log(&self, key: &str) -> Log {
        Log::new(self.folder.join(format!("store/{key}.log")), key)
    }
}

/// The paths of whatever can be listed in a folder.
fn paths_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

#[cfg(test)]
mod tests;
