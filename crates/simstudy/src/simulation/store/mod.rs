//! A setting's results on disk.
//!
//! ```text
//! run.json              the last finished run: what it was, and which logs hold its results
//! source/               the setting as it was run, and the files that it read
//! store/started.json    the same as run.json, for a run that has not finished
//! store/format-2.json   the last run.json of an older format, by which its functions' fits are found
//! store/KEY.log         one method's fits and their scores
//! store/KEY.estimates   the estimates of those fits, if they are kept
//! store/KEY.errors      their errors, until a bias has been worked out from them
//! store/KEY-ID.*        the same from a time when something that the function uses was different
//! ```
//!
//! A log's key is a fingerprint of the data and the method, and a score in it is kept under a fingerprint of
//! the metric. A changed setting, option, script or build therefore looks in another place, and stale results
//! cannot be mixed in. What a function uses is known only once it has run, so the log itself lists that.

mod bias;
mod blobs;
pub(crate) mod estimate;
mod frame;
mod log;
mod manifest;
pub(crate) mod merge;
mod older;
mod outline;
mod packed_network;
mod record;
mod shard;
mod sums;

use std::path::{Path, PathBuf};

pub(crate) use blobs::{Blobs, Pointer};
pub(crate) use frame::Notes;
pub(crate) use log::Log;
pub(crate) use manifest::{CellEntry, Manifest, MethodEntry};
pub(crate) use older::OlderLog;
pub(crate) use outline::Outline;
pub(crate) use packed_network::PackedNetwork;
pub(crate) use record::{MESSAGE_LENGTH, Record, Status};
pub(crate) use shard::Shard;
pub(crate) use sums::Sums;

use crate::error::{Error, Result, input};
use crate::io::files;
use crate::io::folder::Lock;
use log::ENDINGS;

const FINISHED: &str = "run.json";
const STARTED: &str = "store/started.json";
const OLDER: &str = "store/format-2.json";
const SOURCE: &str = "source";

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

    /// The store whose archive holds this setting file, if one does.
    pub(crate) fn of_archived(setting: &Path) -> Option<Self> {
        let source = crate::io::paths::real(setting.parent()?);
        let folder = source.parent().filter(|_| source.ends_with(SOURCE))?;
        folder.join(FINISHED).is_file().then(|| Self { folder: folder.to_owned() })
    }

    /// The folder of the archive.
    pub(crate) fn source(&self) -> PathBuf {
        self.folder.join(SOURCE)
    }

    /// The name of a setting's file in the archive.
    pub(crate) fn archived_name(setting: &str) -> String {
        format!("{}.toml", files::safe_name(setting))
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

    /// The last run here in an older format, if there was one.
    pub(crate) fn older(&self) -> Option<Manifest> {
        let read =
            |name: &str| Manifest::read(&self.folder.join(name)).ok()?.filter(Manifest::is_older);
        [STARTED, FINISHED, OLDER].into_iter().find_map(read)
    }

    pub(crate) fn begin(&self, manifest: &Manifest) -> Result<()> {
        if let Some(older) = self.latest()?.filter(Manifest::is_older) {
            older.write(&self.folder.join(OLDER))?;
        }
        manifest.write(&self.folder.join(STARTED))
    }

    /// Makes the run that was begun the finished one.
    pub(crate) fn finish(&self) -> Result<()> {
        let path = self.folder.join(FINISHED);
        std::fs::rename(self.folder.join(STARTED), &path).map_err(Error::writing(&path))
    }

    /// Removes every log with its estimates, and no file that is not ours.
    pub(crate) fn clear(&self) -> Result<()> {
        self.names().iter().try_for_each(|name| self.remove(name))
    }

    /// The log of one of a stored run's methods, in whichever format it has.
    pub(crate) fn load(&self, run: &Manifest, cell: &CellEntry, key: &str) -> Result<Log> {
        let studies = cell.design.study.len();
        self.load_older(key, &OlderLog { metrics: &run.metrics, studies, pictured: cell.pictured })
    }

    pub(crate) fn load_older(&self, key: &str, older: &OlderLog<'_>) -> Result<Log> {
        Log::new(&self.stem(key), key).load(Some(older))
    }

    /// The log in the present format that has this name, which is its key unless it is set aside.
    pub(crate) fn log(&self, name: &str) -> Result<Log> {
        Log::new(&self.stem(name), name.split('-').next().unwrap_or(name)).load(None)
    }

    /// The names of the logs that are set aside from `key`.
    pub(crate) fn set_aside_from(&self, key: &str) -> Vec<String> {
        let is_aside = |name: &String| name.strip_prefix(key).is_some_and(|id| !id.is_empty());
        self.names().into_iter().filter(is_aside).collect()
    }

    /// Moves a log and its estimates to another name, in place of any there.
    pub(crate) fn rename(&self, from: &str, to: &str) -> Result<()> {
        self.remove(to)?;
        self.each_file(from, |path, ending| std::fs::rename(path, self.path(to, ending)))
    }

    /// Copies a log and its estimates from another store.
    pub(crate) fn copy_from(&self, other: &Self, key: &str) -> Result<()> {
        files::create_folder(&self.folder.join("store"))?;
        let mut present = ENDINGS.iter().rev().filter(|ending| other.path(key, ending).is_file());
        present
            .try_for_each(|ending| files::copy(&other.path(key, ending), &self.path(key, ending)))
    }

    pub(crate) fn remove(&self, name: &str) -> Result<()> {
        self.each_file(name, |path, _| std::fs::remove_file(path))
    }

    fn each_file(
        &self,
        name: &str,
        act: impl Fn(&Path, &str) -> std::io::Result<()>,
    ) -> Result<()> {
        let paths = ENDINGS.map(|ending| (self.path(name, ending), ending));
        let mut present = paths.iter().filter(|(path, _)| path.is_file());
        present.try_for_each(|(path, ending)| act(path, ending).map_err(Error::writing(path)))
    }

    /// The names of all the logs here.
    fn names(&self) -> std::collections::BTreeSet<String> {
        let name = |path: PathBuf| {
            let (name, ending) = path.file_name()?.to_str()?.rsplit_once('.')?;
            (ENDINGS.contains(&ending) && name.split('-').all(manifest::is_key))
                .then(|| name.to_owned())
        };
        paths_in(&self.folder.join("store")).filter_map(name).collect()
    }

    fn stem(&self, name: &str) -> PathBuf {
        self.folder.join("store").join(name)
    }

    fn path(&self, name: &str, ending: &str) -> PathBuf {
        self.stem(name).with_added_extension(ending)
    }
}

/// The paths of whatever can be listed in a folder.
fn paths_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

#[cfg(test)]
mod tests;
