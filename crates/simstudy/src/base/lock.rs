//! One writer for each folder.

use std::fs::{File, TryLockError};
use std::path::Path;

use super::files::{create_folder, remove_drafts};
use crate::base::error::{Error, Result, failure};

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

/// Waits for the sole right to change a file, which lasts as long as the value. Its folder is what is locked, since
/// the file itself is replaced. A file system that cannot lock one gives the right at once.
pub(crate) fn wait_for(file: &Path) -> Result<Option<File>> {
    let folder = Path::new(".").join(file.parent().unwrap_or(file));
    create_folder(&folder)?;
    Ok(File::open(folder).ok().filter(|folder| folder.lock().is_ok()))
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Seek, Write};

    use super::*;

    #[test]
    fn the_lock_file_is_open_for_reading_and_writing_and_not_for_appending() {
        let folder = tempfile::tempdir().unwrap();
        let Lock(mut file) = Lock::take(folder.path()).unwrap();
        let mut text = String::new();
        for letter in [b"a", b"b"] {
            file.write_all(letter).and_then(|()| file.rewind()).unwrap();
        }
        file.read_to_string(&mut text).unwrap();
        assert_eq!(text, "b");
    }
}
