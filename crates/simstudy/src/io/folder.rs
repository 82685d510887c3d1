//! Folders with one writer, whose files are replaced together.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::files::{create_folder, remove_drafts, safe_name, write};
use crate::error::{Error, Result, failure};

/// Where an [`OutputFolder`]'s files wait until all are whole.
const STAGE: &str = ".unfinished";

/// The right to write a folder. The system releases it however the process ends.
pub(crate) struct Lock(#[allow(dead_code, reason = "held until dropped")] File);

impl Lock {
    pub(crate) fn take(folder: &Path) -> Result<Self> {
        create_folder(folder)?;
        let path = folder.join(".lock");
        // Windows cannot lock a file that is open only for appending.
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(Error::writing(&path))?;
        match file.try_lock() {
            Ok(()) => remove_drafts(folder),
            Err(TryLockError::WouldBlock) => {
                let folder = folder.display();
                return Err(failure!(
                    "another run is writing {folder}. Wait for it, or choose another folder"
                ));
            }
            // Some cluster file systems have no locks.
            Err(TryLockError::Error(error)) => super::console::warn(format!(
                "cannot lock {} ({error}); start no second run there",
                folder.display()
            )),
        }
        Ok(Self(file))
    }
}

/// A folder of outputs that belong together. They take the place of the last command's only once
/// all are written, and those that were not rewritten are then removed, so that old and new never
/// mix. Other files are left alone.
pub(crate) struct OutputFolder {
    root: PathBuf,
    kind: &'static str,
    written: Mutex<BTreeSet<String>>,
    _lock: Lock,
}

impl OutputFolder {
    /// Each `kind` of command keeps its own list, so that it never removes another's files.
    pub(crate) fn open(root: &Path, kind: &'static str) -> Result<Self> {
        let lock = Lock::take(root)?;
        Ok(Self { root: root.to_owned(), kind, written: Mutex::default(), _lock: lock })
    }

    /// Where to write `name`, whose parts must be safe names.
    pub(crate) fn claim(&self, name: &str) -> PathBuf {
        self.written.lock().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned());
        self.root.join(STAGE).join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        write(&self.claim(name), contents)
    }

    /// What the last command of this kind wrote there.
    pub(crate) fn earlier(root: &Path, kind: &str) -> Vec<String> {
        let list = fs::read_to_string(root.join(format!(".{kind}-files"))).unwrap_or_default();
        let is_safe = |name: &&str| name.split('/').all(|part| safe_name(part) == part);
        list.lines().filter(is_safe).map(str::to_owned).collect()
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        let written =
            std::mem::take(self.written.get_mut().unwrap_or_else(PoisonError::into_inner));
        let (list, stage) = (format!(".{}-files", self.kind), self.root.join(STAGE));
        write(&stage.join(&list), crate::io::text::join(&written, "\n"))?;
        let earlier = Self::earlier(&self.root, self.kind);
        for stale in earlier.iter().filter(|name| !written.contains(*name)) {
            // The user may have moved it already.
            let _ = fs::remove_file(self.root.join(stale));
        }
        for name in written.iter().chain([&list]) {
            let path = self.root.join(name);
            create_folder(path.parent().unwrap_or(&self.root))?;
            fs::rename(stage.join(name), &path).map_err(Error::writing(&path))?;
        }
        Ok(())
    }
}

impl Drop for OutputFolder {
    fn drop(&mut self) {
        // What is left there is from a failure, or from a process that was killed.
        let _ = fs::remove_dir_all(self.root.join(STAGE));
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Seek, Write};

    use super::*;

    #[test]
    fn the_lock_file_is_open_for_reading_and_writing_and_not_for_appending() {
        let folder = tempfile::tempdir().unwrap();
        let (Lock(mut file), mut text) = (Lock::take(folder.path()).unwrap(), String::new());
        for letter in [b"a", b"b"] {
            file.write_all(letter).and_then(|()| file.rewind()).unwrap();
        }
        file.read_to_string(&mut text).unwrap();
        assert_eq!(text, "b");
    }
}
