//! The files of some code with their fingerprints, and whether they have changed since those were taken.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::time::SystemTime;

use super::keys::CodeKeys;
use super::scan::{self, is_script};
use crate::base::document::strings;
use crate::base::error::Error;
use crate::base::{files, limits};

/// A larger script is not searched for the others that it uses, and a larger file is read again only if
/// its size or its time has changed.
const SMALL_FILE_BYTES: u64 = 1 << 20;

/// By their paths, which are absolute or start from the code's folder.
pub(super) type FileSet = BTreeMap<String, WatchedFile>;

#[derive(Debug, Clone)]
pub(super) struct WatchedFile {
    pub(super) fingerprint: String,
    /// Whether the file is code, or the setting lists it. Any other could be one that the command writes.
    pub(super) is_input: bool,
    size_and_time: Option<(u64, SystemTime)>,
}

impl WatchedFile {
    fn read(path: &Path, is_input: bool) -> Result<Self, Error> {
        let size_and_time = size_and_time(path);
        Ok(Self { fingerprint: files::fingerprint(path)?, is_input, size_and_time })
    }

    /// Code that an interpreter has loaded. If it was written `since` the run began, what was loaded is not
    /// known, so it gets a fingerprint that no file has.
    pub(super) fn loaded(path: &Path, since: SystemTime) -> Self {
        let is_old = |(_, time)| !(since..=SystemTime::now()).contains(&time);
        match Self::read(path, true) {
            Ok(file) if file.size_and_time.is_some_and(is_old) => file,
            _ => Self { fingerprint: "changed".to_owned(), is_input: false, size_and_time: None },
        }
    }

    pub(super) fn has_changed(&self, path: &Path) -> bool {
        let is_small = self.size_and_time.is_none_or(|(size, _)| size <= SMALL_FILE_BYTES);
        (is_small || self.size_and_time != size_and_time(path))
            && files::fingerprint(path).ok().as_ref() != Some(&self.fingerprint)
    }
}

fn size_and_time(path: &Path) -> Option<(u64, SystemTime)> {
    let metadata = path.metadata().ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}

/// The files that the keys name. If `is_scanned`, the scripts that their text imports or sources are added.
/// An error comes with the key that is at fault.
pub(super) fn find(
    keys: &CodeKeys,
    folder: &Path,
    is_scanned: bool,
) -> Result<FileSet, (&'static str, Error)> {
    let is_file = |name: &str| folder.join(name).is_file();
    let mut pending = VecDeque::new();
    pending.extend(keys.file_and_name().map(|(file, _)| ("files", file.to_owned())));
    pending.extend(keys.files.iter().map(|name| ("files", name.clone())));
    pending
        .extend(scan::in_command(folder, &keys.command).into_iter().map(|name| ("command", name)));
    let in_options = keys.options.values().flat_map(strings).filter(|text| is_file(text));
    pending.extend(in_options.map(|name| ("options", name.to_owned())));

    let mut found = FileSet::new();
    while let Some((key, name)) = pending.pop_front() {
        // An interpreter's first argument is its script, even if that has no ending.
        let is_started = keys.command.first() == Some(&name)
            || keys.command.get(1) == Some(&name) && !name.contains('.');
        let is_input = key == "files" || is_script(&name) || is_started;
        let is_unwatched = keys.unwatched.contains(&name);
        // An input that is not watched is still needed for the archive.
        if found.contains_key(&name) || is_unwatched && !(is_input && is_file(&name)) {
            continue;
        }
        let path = folder.join(&name);
        let with_key = |error| (key, error);
        let size = files::size(&path, limits::DATA_BYTES).map_err(with_key)?;
        let file = WatchedFile::read(&path, is_input).map_err(with_key)?;
        if is_scanned && is_script(&name) && size <= SMALL_FILE_BYTES && !is_unwatched {
            let script = files::read(&path, SMALL_FILE_BYTES).map_err(with_key)?;
            let beside = Path::new(&name).parent().unwrap_or(Path::new(""));
            for used in scan::in_code(folder, &String::from_utf8_lossy(&script), beside) {
                pending.push_front((key, used));
            }
        }
        found.insert(name, file);
    }
    Ok(found)
}
