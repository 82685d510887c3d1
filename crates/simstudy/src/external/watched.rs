//! A set of files with their fingerprints, and whether they have changed since those were taken.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::{Map, Value};

use crate::error::Error;
use crate::io::{files, paths};
use crate::limits;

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
pub(crate) struct Watched {
    pub(super) folder: PathBuf,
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

impl Watched {
    pub(super) fn none(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), installed: None, files: BTreeMap::new() }
    }

    /// Finds and fingerprints the files. An error comes with the key that is at fault.
    pub(crate) fn find(code: &Sources<'_>, folder: &Path) -> Result<Self, (&'static str, Error)> {
        let is_installed = |name: &&String| Path::new(name).is_absolute() || paths::is_hidden(name);
        let installed = code.command.first().filter(is_installed).cloned();
        let mut watched = Self { installed, ..Self::none(folder) };
        let mut named: Vec<_> = code.files.iter().map(|name| ("files", name.clone())).collect();
        named.extend(watched.in_command(code.command).into_iter().map(|name| ("command", name)));
        let texts = code.options.values().flat_map(strings).filter(|text| watched.is_file(text));
        named.extend(texts.map(|text| ("options", text.to_owned())));
        named.reverse();
        while let Some((key, name)) = named.pop() {
            if watched.files.contains_key(&name) || code.unwatched.contains(&name) {
                continue;
            }
            let path = folder.join(&name);
            let with_key = |error| (key, error);
            let size = files::size(&path, limits::DATA_BYTES).map_err(with_key)?;
            let stamp = stamp(&path);
            let fingerprint = files::fingerprint(&path).map_err(with_key)?;
            if code.is_scanned && is_script(&name) && size <= SEARCHED_BYTES {
                let script = files::read(&path, SEARCHED_BYTES).map_err(with_key)?;
                let beside = Path::new(&name).parent().unwrap_or(Path::new(""));
                let used = watched.used_by(&String::from_utf8_lossy(&script), beside);
                named.extend(used.into_iter().map(|used| (key, used)));
            }
            let is_input =
                key == "files" || is_script(&name) || code.command.first() == Some(&name);
            watched.files.insert(name, File { fingerprint, stamp, is_input });
        }
        Ok(watched)
    }

    pub(crate) fn fingerprints(&self) -> BTreeMap<String, String> {
        self.files.iter().map(|(name, file)| (name.clone(), file.fingerprint.clone())).collect()
    }

    /// The files of the user's own.
    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.files.keys().filter(|name| self.installed.as_ref() != Some(name))
    }

    /// Adds a file that the code has read. One that `is_new` since the run began may have changed after it
    /// was read, so it counts as changed.
    pub(super) fn add_read(&mut self, name: String, is_new: bool) {
        let (path, is_input) = (self.folder.join(&name), is_script(&name) && !is_new);
        self.files.entry(name).or_insert_with(|| {
            let stamp = stamp(&path).filter(|_| !is_new);
            let fingerprint = stamp.and_then(|_| files::fingerprint(&path).ok());
            File {
                fingerprint: fingerprint.unwrap_or_else(|| "changed".to_owned()),
                stamp,
                is_input,
            }
        });
    }

    pub(super) fn forget(&mut self, name: &str) {
        self.files.remove(name);
    }

    /// The files that have changed. A large file is read only if its size or time differs.
    pub(super) fn changes(&self) -> Vec<Change> {
        let changed = self.files.iter().filter(|(name, file)| {
            let path = self.folder.join(name);
            let is_small = file.stamp.is_none_or(|(size, _)| size <= SEARCHED_BYTES);
            (file.stamp != stamp(&path) || is_small)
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

fn strings(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(entries) => entries.values().flat_map(strings).collect(),
        _ => Vec::new(),
    }
}
