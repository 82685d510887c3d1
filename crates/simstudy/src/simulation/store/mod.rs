//! A setting's results on disk.
//!
//! ```text
//! run.json              the last finished run: what it was, and which logs hold its results
//! source/               the setting as it was run, with its code
//! store/started.json    the same as run.json, for a run that has not finished
//! store/format-2.json   the last run.json of an older format, by which its functions' fits are found
//! store/ledger.json     when each log of the user's code was last verified
//! store/KEY.log         one method's fits and their scores
//! store/KEY.estimates   the estimates of those fits, if they are kept
//! store/KEY.errors      their errors, until a bias has been worked out from them
//! store/KEY-ID.*        the same, set aside since the code gives other results
//! ```
//!
//! A log's key is a fingerprint of the data and the method, and a score in it is kept under a fingerprint of
//! the metric. A changed setting, option, script or build therefore looks in another place, and stale results
//! cannot be mixed in. What a function loads is known only once it has run, so the log itself lists that.

pub(crate) mod archive;
mod bias;
mod blobs;
pub(crate) mod estimate;
mod frame;
mod ledger;
mod log;
mod manifest;
mod manifest_file;
pub(crate) mod merge;
pub(crate) mod migrate;
mod outline;
mod packed_network;
mod record;
mod report_keys;
mod shard;
mod shelf;
mod sums;

use std::path::{Path, PathBuf};

pub(crate) use blobs::{Blobs, Pointer};
pub(crate) use frame::Notes;
pub(crate) use ledger::Ledger;
pub(crate) use log::Log;
pub(crate) use manifest::{CellEntry, Manifest, MethodEntry, whole_floats};
pub(crate) use outline::Outline;
pub(crate) use packed_network::PackedNetwork;
pub(crate) use record::{MESSAGE_LENGTH, Record, Status};
pub(crate) use shard::Shard;
pub(crate) use sums::Sums;

use crate::base::error::{Error, Result, input};
use crate::base::message::option_with;
use crate::base::outputs::{OutputFolder, Outputs};
use crate::base::{files, paths};

const FINISHED: &str = "run.json";
const STARTED: &str = "store/started.json";
const SOURCE: &str = "source";
const TABLES: [&str; 8] = [
    "replicates.csv",
    "summary.csv",
    "fits.csv",
    "paired.csv",
    "timings.csv",
    "curves.csv",
    "packages.csv",
    "bias.csv",
];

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
        let source = paths::real(setting.parent()?);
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

    /// The files of the archive.
    pub(crate) fn archive(&self, overwrite: bool) -> Outputs {
        Outputs::new(&self.source(), SOURCE, overwrite)
    }

    /// Whether a run has finished here. Its record may be damaged, or its logs deleted.
    fn has_run(&self) -> bool {
        let has_logs = self.folder.join("store").is_dir();
        self.folder.join(FINISHED).is_file() && (has_logs || self.finished().is_ok())
    }

    fn tables(&self, overwrite: bool) -> Outputs {
        let unlisted = if self.has_run() { &TABLES[..] } else { &[] };
        Outputs::new(&self.folder, "results", overwrite).inheriting(unlisted)
    }

    /// Refuses, before any work, a run that would cost the user a file or the results of another setting.
    pub(crate) fn check(&self, run: &Manifest, overwrite: bool) -> Result<()> {
        if let Some(earlier) = self.latest()?.filter(|_| !overwrite)
            && let Some(file) = earlier.setting_file.as_ref().map(|way| self.folder.join(way))
            && earlier.setting_file != run.setting_file
            && file.is_file()
            && !earlier.is_same_study(run)
        {
            return Err(input!(
                "{} holds the results of another setting of that name, {}. Rename one of the two, choose another folder, or add {}",
                self.folder.display(),
                paths::between(Path::new(""), &file),
                option_with("overwrite", true)
            ));
        }
        self.tables(overwrite)
            .check(|name| TABLES.contains(&name) || name == FINISHED && !self.has_run())?;
        self.archive(overwrite).check(|name| name == Self::archived_name(&run.setting))
    }

    /// The way from this folder to a setting's file. A run of the archive counts as one of the original.
    pub(crate) fn way_to(&self, setting: &Path) -> Option<String> {
        let way = paths::between(&self.folder, setting);
        if Path::new(&way).starts_with(SOURCE) {
            self.latest().ok()??.setting_file
        } else {
            Some(way)
        }
    }

    /// Takes the right to write here. The tables go in the folder that is returned.
    pub(crate) fn open(&self, overwrite: bool) -> Result<OutputFolder> {
        let folder = self.tables(overwrite).open()?;
        files::remove_drafts(&self.folder.join("store"));
        Ok(folder)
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
        self.keep_older_run()?;
        manifest.write(&self.folder.join(STARTED))
    }

    /// Makes the run that was begun the finished one.
    pub(crate) fn finish(&self) -> Result<()> {
        let path = self.folder.join(FINISHED);
        std::fs::rename(self.folder.join(STARTED), &path).map_err(Error::writing(&path))
    }
}

/// Whether a text has the form of a log's key, and so is safe in a path.
fn is_key(text: &str) -> bool {
    text.len() == 24 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The paths of whatever can be listed in a folder.
fn paths_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

#[cfg(test)]
mod tests;
