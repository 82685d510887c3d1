//! A set of files with their fingerprints, and whether they have changed since those were taken.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::{Map, Value};

use crate::base::document::strings;
use crate::base::error::Error;
use crate::base::limits;
use crate::base::{files, paths};

const SCRIPT_ENDINGS: [&str; 6] = ["py", "R", "r", "jl", "sh", "m"];
/// A larger script is not searched for the others that it uses.
const SEARCHED_BYTES: u64 = 1 << 20;

/// What a setting says of some code.
pub(crate) struct Sources<'a> {
    /// Empty for a function, whose own file is among `files`.
    pub(crate) command: &'a [String],
    pub(crate) files: &'a [String],
    pub(crate) unwatched: &'a [String],
    pub(crate) options: &'a Map<String, Value>,
    /// Whether to add the scripts that these files' text imports or sources.
    pub(crate) is_scanned: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct FileSet {
    pub(super) folder: PathBuf,
    /// The setting's `unwatched`.
    pub(super) unwatched: Vec<String>,
    /// A command's program, if it is installed elsewhere. It is watched, and is no part of the user's work.
    installed: Option<String>,
    files: BTreeMap<String, File>,
}

#[derive(Debug, Clone)]
struct File {
    fingerprint: String,
    stamp: Option<(u64, SystemTime)>,
    /// Whether the file is code, or the setting lists it. Any other could be one that the command writes.
    is_input: bool,
}

/// A file that is not as it was when the run began.
#[derive(Debug)]
pub(crate) struct Change {
    pub(crate) name: String,
    pub(crate) is_input: bool,
}

impl FileSet {
    pub(super) fn empty(folder: &Path, unwatched: &[String]) -> Self {
        let (folder, unwatched) = (folder.to_owned(), unwatched.to_vec());
        Self { folder, unwatched, installed: None, files: BTreeMap::new() }
    }

    /// Finds and fingerprints the files. An error comes with the key that is at fault.
    pub(crate) fn find(code: &Sources<'_>, folder: &Path) -> Result<Self, (&'static str, Error)> {
        let is_installed = |name: &&String| Path::new(name).is_absolute() || paths::is_hidden(name);
        let installed = code.command.first().filter(is_installed).cloned();
        let mut set = Self { installed, ..Self::empty(folder, code.unwatched) };
        let mut named: Vec<_> = code.files.iter().map(|name| ("files", name.clone())).collect();
        named.extend(set.in_command(code.command).into_iter().map(|name| ("command", name)));
        let texts = code.options.values().flat_map(strings).filter(|text| set.is_file(text));
        named.extend(texts.map(|text| ("options", text.to_owned())));
        named.reverse();
        while let Some((key, name)) = named.pop() {
            // An interpreter's first argument is its script, even if that has no ending.
            let is_started = code.command.first() == Some(&name)
                || code.command.get(1) == Some(&name) && !name.contains('.');
            let is_input = key == "files" || is_script(&name) || is_started;
            let is_unwatched = code.unwatched.contains(&name);
            if set.files.contains_key(&name) || is_unwatched && !(is_input && set.is_file(&name)) {
                continue;
            }
            let path = folder.join(&name);
            let with_key = |error| (key, error);
            let size = files::size(&path, limits::DATA_BYTES).map_err(with_key)?;
            let stamp = stamp(&path);
            let fingerprint = files::fingerprint(&path).map_err(with_key)?;
            if code.is_scanned && is_script(&name) && size <= SEARCHED_BYTES && !is_unwatched {
                let script = files::read(&path, SEARCHED_BYTES).map_err(with_key)?;
                let beside = Path::new(&name).parent().unwrap_or(Path::new(""));
                let used = set.used_by(&String::from_utf8_lossy(&script), beside);
                named.extend(used.into_iter().map(|used| (key, used)));
            }
            set.files.insert(name, File { fingerprint, stamp, is_input });
        }
        Ok(set)
    }

    /// Whether `unwatched` lists neither this file nor a folder above it.
    pub(super) fn is_watched(&self, name: &str) -> bool {
        let path = |name: &str| paths::tidy(&self.folder.join(name));
        self.unwatched.iter().all(|listed| !path(name).starts_with(path(listed)))
    }

    pub(super) fn all_fingerprints(&self) -> BTreeMap<String, String> {
        self.files.iter().map(|(name, file)| (name.clone(), file.fingerprint.clone())).collect()
    }

    /// The fingerprints of the files that `unwatched` does not name.
    pub(crate) fn fingerprints(&self) -> BTreeMap<String, String> {
        let mut watched = self.all_fingerprints();
        watched.retain(|name, _| !self.unwatched.contains(name));
        watched
    }

    /// The user's code, and the files that `files` lists.
    pub(super) fn inputs(&self) -> impl Iterator<Item = &String> {
        self.names().filter(|name| self.files[*name].is_input)
    }

    /// The files of the user's own.
    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.files.keys().filter(|name| self.installed.as_ref() != Some(name))
    }

    /// Adds code that an interpreter has loaded. If it was written `since` the run began, what was loaded is not
    /// known, so it gets a fingerprint that no file has.
    pub(super) fn add_loaded(&mut self, name: String, since: SystemTime) {
        let path = self.folder.join(&name);
        self.files.entry(name).or_insert_with(|| {
            let is_new = |(_, time): &(u64, SystemTime)| (since..=SystemTime::now()).contains(time);
            let stamp = stamp(&path).filter(|stamp| !is_new(stamp));
            let fingerprint = stamp.and_then(|_| files::fingerprint(&path).ok());
            let is_input = fingerprint.is_some();
            File {
                fingerprint: fingerprint.unwrap_or_else(|| "changed".to_owned()),
                stamp,
                is_input,
            }
        });
    }

    /// The files that have changed. A large file is read only if its size or time differs.
    pub(super) fn changes(&self) -> Vec<Change> {
        let changed = self.files.iter().filter(|(name, file)| {
            let path = self.folder.join(name);
            let is_small = file.stamp.is_none_or(|(size, _)| size <= SEARCHED_BYTES);
            self.is_watched(name)
                && (file.stamp != stamp(&path) || is_small)
                && files::fingerprint(&path).ok().as_ref() != Some(&file.fingerprint)
        });
        changed.map(|(name, file)| Change { name: name.clone(), is_input: file.is_input }).collect()
    }

    pub(super) fn is_file(&self, name: impl AsRef<Path>) -> bool {
        self.folder.join(name).is_file()
    }
}

pub(super) fn is_script(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| SCRIPT_ENDINGS.contains(&ending))
}

fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok()
}
