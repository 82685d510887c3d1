//! The files that a command writes into a folder. They are replaced together, and no other file is touched.
//!
//! Each kind of output keeps a list in its folder, `.KIND-files`, with a line `HASH<tab>NAME` for each file
//! that it wrote. A file is ours to replace or remove only while it has a hash on that list. Earlier releases
//! listed the names alone, and such a file is ours whatever it holds.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use itertools::join;
use rayon::prelude::*;
use walkdir::{DirEntry, WalkDir};

use super::lock::Lock;
use super::message::option_with;
use super::text::some_of;
use super::{access, files};
use crate::base::error::{Error, Result, input};

/// Where the new files wait until all are whole.
const STAGE: &str = ".simstudy-unfinished";

/// A file's name from its folder, and its hash. The hash is empty if an earlier release wrote the file.
type Entry = (String, String);

/// One kind of output in one folder.
pub(crate) struct Outputs {
    root: PathBuf,
    kind: &'static str,
    /// Whether the user lets us replace files that are not ours.
    overwrite: bool,
    /// The files that are ours if the folder has no list.
    unlisted: &'static [&'static str],
}

impl Outputs {
    pub(crate) fn new(root: &Path, kind: &'static str, overwrite: bool) -> Self {
        Self { root: root.to_owned(), kind, overwrite, unlisted: &[] }
    }

    /// Counts these files as ours, if a release that kept no list of them is known to have written them.
    pub(crate) fn inheriting(self, unlisted: &'static [&'static str]) -> Self {
        Self { unlisted, ..self }
    }

    fn list_path(&self) -> PathBuf {
        self.root.join(format!(".{}-files", self.kind))
    }

    fn read_list(&self) -> BTreeSet<Entry> {
        let list = fs::read_to_string(self.list_path()).unwrap_or(self.unlisted.join("\n"));
        let stays_inside = |name: &str| {
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
        };
        list.lines()
            .map(|line| line.split_once('\t').unwrap_or(("", line)))
            .filter(|(_, name)| !name.is_empty() && stays_inside(name))
            .map(|(hash, name)| (name.to_owned(), hash.to_owned()))
            .collect()
    }

    fn write_list(&self, entries: &BTreeSet<Entry>) -> Result<()> {
        let lines = entries.iter().map(|(name, hash)| format!("{hash}\t{name}\n"));
        files::write(&self.list_path(), lines.collect::<String>())
    }

    /// The files that the last command of this kind wrote, and that are still there.
    pub(crate) fn earlier(&self) -> BTreeSet<String> {
        let names = self.read_list().into_iter().map(|(name, _)| name);
        names.filter(|name| self.root.join(name).is_file()).collect()
    }

    /// Refuses, before any work, a folder that cannot be written or in which a file of the user's would be
    /// lost. `may_write` gets the name of each file there, and that of each subfolder with a slash at its end.
    pub(crate) fn check(&self, may_write: impl Fn(&str) -> bool) -> Result<()> {
        let from_here = Path::new(".").join(&self.root);
        let nearest = from_here.ancestors().find(|path| path.exists()).unwrap_or(&from_here);
        tempfile::tempfile_in(nearest)
            .map_err(|error| Error::writing(&self.root)(error.kind().into()))?;

        let mut at_risk = self.earlier();
        let name_of =
            |entry: &DirEntry| join(entry.relative_path().iter().map(OsStr::display), "/");
        let is_in_reach = |name: String| may_write(&name) || may_write(&format!("{name}/"));
        let walk = WalkDir::new(&from_here).min_depth(1).follow_links(true).into_iter();
        let entries = walk.filter_entry(|entry| is_in_reach(name_of(entry))).flatten();
        at_risk.extend(entries.map(|entry| name_of(&entry)).filter(|name| may_write(name)));
        self.refuse_others(&at_risk, &self.read_list())
    }

    /// Refuses to go on if any of the files `at_risk` is there and is not among `ours`.
    fn refuse_others(&self, at_risk: &BTreeSet<String>, ours: &BTreeSet<Entry>) -> Result<()> {
        let is_users = |name: &&String| {
            let path = self.root.join(name);
            let is_listed = |hash: String| ours.contains(&((*name).clone(), hash));
            !self.overwrite
                && path.symlink_metadata().is_ok()
                && !is_listed(String::new())
                && !files::fingerprint(&path).is_ok_and(is_listed)
        };
        let users_files: Vec<&String> = at_risk.iter().filter(is_users).collect();
        if users_files.is_empty() {
            return Ok(());
        }
        Err(input!(
            "{} has files that simstudy did not write, or that were edited since, and they would be lost: {}. Move them, choose another folder, or add {}",
            self.root.display(),
            some_of(&users_files),
            option_with("overwrite", true)
        ))
    }

    pub(crate) fn open(self) -> Result<OutputFolder> {
        let lock = Lock::take(&self.root)?;
        let stage = self.root.join(STAGE);
        // A process that was killed may have left one.
        let _ = fs::remove_dir_all(&stage);
        access::create_private_folder(&stage).map_err(Error::writing(&self.root))?;
        Ok(OutputFolder { outputs: self, stage, written: Mutex::default(), _lock: lock })
    }
}

/// Outputs while they are written. They take the place of the last command's only once all are whole, and
/// those that were not written again are then removed, so that old and new never mix.
pub(crate) struct OutputFolder {
    outputs: Outputs,
    stage: PathBuf,
    written: Mutex<BTreeSet<String>>,
    _lock: Lock,
}

impl OutputFolder {
    fn written(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.written.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where to write `name`, whose parts must be safe names.
    pub(crate) fn claim(&self, name: &str) -> PathBuf {
        self.written().insert(name.to_owned());
        self.stage.join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        files::write(&self.claim(name), contents)
    }

    /// Whether the folder has a PDF from the last command.
    pub(crate) fn had_pdf(&self) -> bool {
        self.outputs.earlier().iter().any(|name| name.ends_with(".pdf"))
    }

    /// Makes the new files that hold rows of the user's data no more readable than the `inputs` are.
    pub(crate) fn restrict(
        &self,
        holds_rows: impl Fn(&str) -> bool,
        inputs: &[PathBuf],
    ) -> Result<()> {
        for name in self.written().iter().filter(|name| holds_rows(name)) {
            let path = self.stage.join(name);
            access::restrict(&path, inputs).map_err(Error::writing(&path))?;
        }
        Ok(())
    }

    /// Puts the new files in place. The folder stays locked until this value is dropped.
    pub(crate) fn finish(&self) -> Result<()> {
        let Self { outputs, stage, .. } = self;
        let written = self.written().clone();
        let entry = |name: &String| Ok((name.clone(), files::fingerprint(&stage.join(name))?));
        let new = written.par_iter().map(entry).collect::<Result<BTreeSet<Entry>>>()?;
        let earlier = outputs.earlier();
        let old_and_new = &outputs.read_list() | &new;
        outputs.refuse_others(&(&earlier | &written), &old_and_new)?;
        // If we are killed among the moves, each file is still on the list, whether it is old or new.
        outputs.write_list(&old_and_new)?;
        for name in earlier.difference(&written) {
            let path = outputs.root.join(name);
            fs::remove_file(&path).map_err(Error::writing(&path))?;
        }
        for name in &written {
            let path = outputs.root.join(name);
            files::create_folder(path.parent().unwrap_or(&outputs.root))?;
            fs::rename(stage.join(name), &path).map_err(Error::writing(&path))?;
        }
        outputs.write_list(&new)
    }
}

impl Drop for OutputFolder {
    fn drop(&mut self) {
        // Any file that is left there is from a failure.
        let _ = fs::remove_dir_all(&self.stage);
    }
}
