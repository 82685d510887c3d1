//! A file of large values, such as estimates. It is only appended to, and a record points to its own value.

use std::fs::File;
use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result, failure};
use crate::base::files;

/// A value's first byte, its length and its CRC-32.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pointer(u64, u64, u32);

impl Pointer {
    /// Whether two pointers are to the same bytes, wherever each has them.
    pub(super) fn is_like(self, other: Self) -> bool {
        (self.1, self.2) == (other.1, other.2)
    }
}

#[derive(Default)]
pub(crate) struct Blobs {
    pub(super) path: PathBuf,
    size: u64,
    reader: Option<File>,
    writer: Option<File>,
}

impl Blobs {
    pub(super) fn new(path: PathBuf) -> Self {
        let size = path.metadata().map_or(0, |metadata| metadata.len());
        Self { path, size, reader: None, writer: None }
    }

    /// Whether the file is long enough to hold a value. The user may have deleted the file, to make room.
    pub(crate) fn may_hold(&self, Pointer(start, length, _): Pointer) -> bool {
        start.saturating_add(length) <= self.size
    }

    /// `None` if the value is lost or damaged. A file that is there and cannot be read is an error.
    pub(crate) fn read(&mut self, pointer: Pointer) -> Result<Option<Vec<u8>>> {
        if !self.may_hold(pointer) {
            return Ok(None);
        }
        let Pointer(start, length, checksum) = pointer;
        let mut bytes = vec![0; length as usize];
        let mut read = || {
            let file = match &mut self.reader {
                Some(file) => file,
                closed => closed.insert(File::open(&self.path)?),
            };
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(&mut bytes)
        };
        match read() {
            Ok(()) => Ok((crc32fast::hash(&bytes) == checksum).then_some(bytes)),
            Err(error) => match error.kind() {
                ErrorKind::NotFound | ErrorKind::UnexpectedEof => Ok(None),
                _ => Err(failure!(
                    "cannot read {}: {error}. Check its permissions",
                    self.path.display()
                )),
            },
        }
    }

    /// Appends a value of another file; `None` if it is lost there.
    pub(super) fn copy(&mut self, from: &mut Self, pointer: Pointer) -> Result<Option<Pointer>> {
        from.read(pointer)?.map(|bytes| self.append(&bytes)).transpose()
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<Pointer> {
        let failed = Error::writing(&self.path);
        let file = match &mut self.writer {
            Some(file) => file,
            closed => {
                self.path.parent().map_or(Ok(()), files::create_folder)?;
                let opened = File::options().append(true).create(true).open(&self.path);
                closed.insert(opened.map_err(&failed)?)
            }
        };
        let start = file.seek(SeekFrom::End(0)).map_err(&failed)?;
        file.write_all(bytes).map_err(&failed)?;
        self.size = start + bytes.len() as u64;
        Ok(Pointer(start, bytes.len() as u64, crc32fast::hash(bytes)))
    }

    /// Closes the file, which shows whether the disk took it all.
    pub(super) fn close(&mut self) -> Result<()> {
        self.reader = None;
        self.writer.take().map_or(Ok(()), files::close).map_err(Error::writing(&self.path))
    }

    pub(super) fn remove(&mut self) -> Result<()> {
        self.close()?;
        self.size = 0;
        std::fs::remove_file(&self.path).map_err(Error::writing(&self.path))
    }
}
