//! Files that are whole or absent, and names that cannot steer a path.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, IntoInnerError, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::base::error::{Error, Result, input};
use crate::base::limits;

/// How the temporary name of a [`Draft`] starts.
const DRAFT_PREFIX: &str = ".simstudy-draft-";

/// The size of a regular file, which must be at most `limit` bytes.
pub(crate) fn size(path: &Path, limit: u64) -> Result<u64> {
    let name = path.display();
    let metadata = fs::metadata(path)
        .map_err(|error| input!("cannot read {name}: {error}. Check the path"))?;
    if !metadata.is_file() {
        Err(input!("{name} is not a regular file. Give the path of one"))
    } else if metadata.len() > limit {
        let megabytes = limit >> 20;
        Err(input!(
            "{name} is larger than the limit of {megabytes} MB. Check that it is the right file"
        ))
    } else {
        Ok(metadata.len())
    }
}

/// Reads a regular file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let size = size(path, limit)?;
    check_room(path, size as f64)?;
    let mut bytes = Vec::with_capacity(size as usize);
    let read = File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes));
    read.map_err(unreadable(path))?;
    Ok(bytes)
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| input!("cannot read {}: {error}. Check its permissions", path.display())
}

/// Refuses to go on reading a file if that would take more `bytes` of memory than are free.
pub(crate) fn check_room(path: &Path, bytes: f64) -> Result<()> {
    limits::check_room(bytes, &format!("reading {}", path.display()), "Give a smaller file")
}

/// A short hash of a file's contents.
pub(crate) fn fingerprint(path: &Path) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    File::open(path).and_then(|file| hasher.update_reader(file)).map_err(unreadable(path))?;
    Ok(hasher.finalize().to_hex()[..16].to_owned())
}

/// The same short hash, of some text.
pub(crate) fn fingerprint_text(text: &str) -> String {
    blake3::hash(text.as_bytes()).to_hex()[..16].to_owned()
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
        let mut name = base.clone();
        let mut copy = 1;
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

/// Closes a file, and says if that failed. NFS reports a full quota only on closing, and `drop` would hide it.
pub(crate) fn close(file: File) -> io::Result<()> {
    #[cfg(unix)]
    return Ok(nix::unistd::close(file)?);
    #[cfg(not(unix))]
    file.sync_all()
}

/// A file that is being written under a temporary name. It replaces its path on [`Draft::commit`], or vanishes.
pub(crate) struct Draft {
    file: BufWriter<File>,
    temporary: TempPath,
    path: PathBuf,
}

impl Draft {
    pub(crate) fn new(path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        create_folder(folder)?;
        // `File` gives the usual permissions, where `tempfile` would let only the owner read.
        let create = |temporary: &Path| File::create_new(temporary);
        let name = path.file_name().unwrap_or_default();
        let created =
            tempfile::Builder::new().prefix(DRAFT_PREFIX).suffix(name).make_in(folder, create);
        let (file, temporary) = created.map_err(Error::writing(path))?.into_parts();
        Ok(Self { file: BufWriter::with_capacity(1 << 16, file), temporary, path: path.to_owned() })
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(Error::writing(&self.path))
    }

    /// Waits for the disk. This is worth its time only for a file that cannot be rebuilt at once.
    pub(crate) fn sync(mut self) -> Result<Self> {
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_data());
        synced.map_err(Error::writing(&self.path))?;
        Ok(self)
    }

    pub(crate) fn commit(self) -> Result<()> {
        let closed = self.file.into_inner().map_err(IntoInnerError::into_error).and_then(close);
        let renamed = closed.and_then(|()| Ok(self.temporary.persist(&self.path)?));
        renamed.map_err(Error::writing(&self.path))
    }
}

/// Replaces a file, or leaves it as it was.
pub(crate) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let mut draft = Draft::new(path)?;
    draft.append(contents.as_ref())?;
    draft.commit()
}

/// Clears away what a killed process left half written.
pub(crate) fn remove_drafts(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(DRAFT_PREFIX) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Replaces a file by a copy of another, with its permissions, or leaves it as it was.
pub(crate) fn copy(from: &Path, to: &Path) -> Result<()> {
    let draft = Draft::new(to)?;
    fs::copy(from, &draft.temporary).map_err(Error::writing(to))?;
    draft.commit()
}
