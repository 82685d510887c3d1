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
mod aside;
mod bias;
mod blobs;
pub(crate) mod estimate;
mod frame;
mod ledger;
mod log;
mod manifest;
pub(crate) mod merge;
mod older;
mod outline;
mod packed_network;
mod record;
mod report_keys;
mod shard;
mod sums;

use std::path::{Path, PathBuf};

pub(crate) use blobs::{Blobs, Pointer};
pub(crate) use frame::Notes;
pub(crate) use ledger::Ledger;
pub(crate) use log::Log;
pub(crate) use manifest::{CellEntry, Manifest, MethodEntry, whole_floats};
pub(crate) use older::OlderLog;
pub(crate) use outline::Outline;
pub(crate) use packed_network::PackedNetwork;
pub(crate) use record::{MESSAGE_LENGTH, Record, Status};
pub(crate) use shard::Shard;
pub(crate) use sums::Sums;

use crate::base::error::{Error, Result, input};
use crate::base::message::option_with;
use crate::base::outputs::{OutputFolder, Outputs};
use crate::base::{files, paths};
use log::ENDINGS;

const FINISHED: &str = "run.json";
const STARTED: &str = "store/started.json";
const OLDER: &str = "store/format-2.json";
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
        let other_setting = self.latest()?.filter(|earlier| {
            let is_same_study = earlier.keys().eq(run.keys())
                && (&earlier.metrics, earlier.replicates) == (&run.metrics, run.replicates);
            earlier.setting_file != run.setting_file && !is_same_study
        });
        let other_file = other_setting.and_then(|earlier| earlier.setting_file);
        if let Some(file) = other_file
            .map(|file| self.folder.join(file))
            .filter(|file| file.is_file() && !overwrite)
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

    /// Removes the logs of some keys, with their estimates and all that were set aside from them.
    pub(crate) fn clear(&self, is_cleared: impl Fn(&str) -> bool) -> Result<()> {
        let names = self.names().into_iter();
        let mut cleared = names.filter(|name| is_cleared(name.split('-').next().unwrap_or(name)));
        cleared.try_for_each(|name| self.remove(&name))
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

    /// Moves a log and its estimates to another name, in place of any there.
    pub(crate) fn rename(&self, from: &str, to: &str) -> Result<()> {
        self.remove(to)?;
        self.each_file(from, |path, ending| std::fs::rename(path, self.path(to, ending)))
    }

    /// Stores a copy of a log, from here or elsewhere, under `key`.
    pub(crate) fn copy_log(&self, mut from: Log, key: &str) -> Result<()> {
        if from.is_empty() {
            return Ok(());
        }
        self.write_log(key, |to| {
            from.replicates()
                .into_iter()
                .try_for_each(|replicate| to.copy_record(&mut from, replicate))?;
            to.note(std::mem::take(&mut from.notes))
        })
    }

    /// Has `fill` write a whole log for `key`. Any that is there is kept, within the new one or set aside.
    fn write_log(&self, key: &str, fill: impl FnOnce(&mut Log) -> Result<()>) -> Result<()> {
        let draft = aside::draft_name(key);
        self.remove(&draft)?;
        let mut log = self.log(&draft)?;
        fill(&mut log).and_then(|()| log.flush())?;
        drop(log);
        self.park(key)?;
        self.rename(&draft, key)?;
        self.unpark(key)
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
