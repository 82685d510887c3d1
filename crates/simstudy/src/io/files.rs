//! Files that are whole or absent, names that cannot steer a path, and folders with one writer.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::error::{Error, Result, failure, input};

const PARTIAL: &str = ".partial";

/// The size of a regular file, which must be at most `limit` bytes.
pub(crate) fn size(path: &Path, limit: u64) -> Result<u64> {
    let name = path.display();
    let metadata = fs::metadata(path)
        .map_err(|error| input!("cannot read {name}: {error}. Check the path"))?;
    if !metadata.is_file() {
        Err(input!("{name} is not a regular file. Give the path of one"))
    } else if metadata.len() > limit {
        Err(input!(
            "{name} is larger than the limit of {} MB. Check that it is the right file",
            limit >> 20
        ))
    } else {
        Ok(metadata.len())
    }
}

/// Reads a regular file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(size(path, limit)? as usize);
    let read = File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes));
    read.map_err(|error| input!("cannot read {}: {error}. Check its permissions", path.display()))?;
    Ok(bytes)
}

/// A short hash of a file's contents.
pub(crate) fn fingerprint(path: &Path) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    let read = File::open(path).and_then(|file| hasher.update_reader(file).map(drop));
    read.map_err(|error| input!("cannot read {}: {error}. Check its permissions", path.display()))?;
    Ok(hasher.finalize().to_hex()[..16].to_owned())
}

/// A user's name as one harmless part of a path.
pub(crate) fn safe_name(name: &str) -> String {
    let risky = |c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c);
    let safe = name[..name.floor_char_boundary(150)].replace(risky, "_");
    match safe.strip_prefix('.') {
        Some(rest) => format!("_{rest}"),
        None if safe.is_empty() => "_".to_owned(),
        None => safe,
    }
}

/// Safe names that differ even where the file system ignores case.
pub(crate) fn distinct_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let distinct = names.into_iter().map(safe_name).map(|base| {
        let (mut name, mut copy) = (base.clone(), 1);
        while !taken.insert(name.to_lowercase()) {
            copy += 1;
            name = format!("{base}-{copy}");
        }
        name
    });
    distinct.collect()
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(Error::writing(path))
}

/// A file under a temporary name. It replaces `path` on [`Draft::commit`], or vanishes.
pub(crate) struct Draft {
    path: PathBuf,
    temporary: PathBuf,
    file: BufWriter<File>,
}

impl Draft {
    pub(crate) fn new(path: &Path) -> Result<Self> {
        create_folder(path.parent().unwrap_or(Path::new("")))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let temporary = path.with_file_name(format!(".{name}.{}{PARTIAL}", std::process::id()));
        let file = File::create(&temporary).map_err(Error::writing(path))?;
        Ok(Self { path: path.to_owned(), temporary, file: BufWriter::with_capacity(1 << 16, file) })
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(Error::writing(&self.path))
    }

    /// Finds out now whether the disk has room.
    pub(crate) fn flushed(mut self) -> Result<Self> {
        self.file.flush().map_err(Error::writing(&self.path))?;
        Ok(self)
    }

    /// Waits for the disk. Worth it only for what cannot be rebuilt at once.
    pub(crate) fn sync(mut self) -> Result<Self> {
        self.file
            .flush()
            .and_then(|()| self.file.get_ref().sync_data())
            .map_err(Error::writing(&self.path))?;
        Ok(self)
    }

    pub(crate) fn commit(mut self) -> Result<()> {
        self.file
            .flush()
            .and_then(|()| fs::rename(&self.temporary, &self.path))
            .map_err(Error::writing(&self.path))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After a commit there is nothing to remove.
        let _ = fs::remove_file(&self.temporary);
    }
}

/// Replaces a file, or leaves it as it was.
pub(crate) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let mut draft = Draft::new(path)?;
    draft.append(contents.as_ref())?;
    draft.commit()
}

/// The right to write a folder. The system releases it however the process ends.
pub(crate) struct Lock(#[allow(dead_code, reason = "held until dropped")] File);

impl Lock {
    pub(crate) fn take(folder: &Path) -> Result<Self> {
        create_folder(folder)?;
        let path = folder.join(".lock");
        let file =
            File::options().create(true).append(true).open(&path).map_err(Error::writing(&path))?;
        match file.try_lock() {
            Ok(()) => remove_drafts(folder),
            Err(TryLockError::WouldBlock) => {
                let folder = folder.display();
                return Err(failure!(
                    "another run is writing {folder}. Wait for it, or choose another folder"
                ));
            }
            // Some cluster file systems have no locks.
            Err(TryLockError::Error(error)) => {
                super::console::warn(&format!(
                    "cannot lock {} ({error}); start no second run there",
                    folder.display()
                ));
            }
        }
        Ok(Self(file))
    }
}

/// Clears away what a killed process left half written.
pub(crate) fn remove_drafts(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with('.') && name.ends_with(PARTIAL))
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// A folder of outputs that belong together. Finishing it removes those of the last command that
/// this one did not rewrite, so that old and new never mix; other files are left alone.
pub(crate) struct OutputFolder {
    root: PathBuf,
    kind: &'static str,
    written: Mutex<BTreeSet<String>>,
    _lock: Lock,
}

impl OutputFolder {
    /// Each `kind` of command keeps its own list, so that it never removes another's files.
    pub(crate) fn open(root: &Path, kind: &'static str) -> Result<Self> {
        Ok(Self {
            _lock: Lock::take(root)?,
            root: root.to_owned(),
            kind,
            written: Mutex::default(),
        })
    }

    /// The path for `name`, whose parts must be safe names.
    pub(crate) fn claim(&self, name: &str) -> PathBuf {
        self.written
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
            .insert(name.to_owned());
        self.root.join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        write(&self.claim(name), contents)
    }

    /// What the last command of this kind wrote there.
    pub(crate) fn earlier(root: &Path, kind: &str) -> Vec<String> {
        let list = fs::read_to_string(root.join(format!(".{kind}-files"))).unwrap_or_default();
        list.lines()
            .filter(|name| name.split('/').all(|part| safe_name(part) == part))
            .map(str::to_owned)
            .collect()
    }

    pub(crate) fn finish(self) -> Result<()> {
        let written = self.written.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        for stale in
            Self::earlier(&self.root, self.kind).iter().filter(|name| !written.contains(*name))
        {
            // The user may have moved it already.
            let _ = fs::remove_file(self.root.join(stale));
        }
        write(&self.root.join(format!(".{}-files", self.kind)), crate::text::join(written, "\n"))
    }
}
