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
    pub(crate) fn bytes(self) -> u64 {
        self.1
    }

    /// Whether two pointers are to the same bytes, wherever each has them.
    pub(super) fn is_like(self, other: Self) -> bool {
        (self.1, self.2) == (other.1, other.2)
    }

    /// Refuses a stored estimate if there is not the memory to read it, and to unpack its matrices.
    pub(crate) fn check_room(self) -> Result<()> {
        let remedy = "Use fewer threads";
        crate::base::limits::check_room(4.0 * self.1 as f64, "reading a stored estimate", remedy)
    }
}

pub(crate) struct Blobs {
    pub(super) path: PathBuf,
    reader: Option<File>,
    writer: Option<File>,
}

impl Blobs {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, reader: None, writer: None }
    }

    /// The bytes in the file.
    pub(super) fn size(&self) -> u64 {
        self.path.metadata().map_or(0, |facts| facts.len())
    }

    /// Whether the file is long enough to hold the value. The user may have deleted it, to make room.
    pub(crate) fn may_hold(&self) -> impl Fn(Pointer) -> bool + use<> {
        let size = self.size();
        move |Pointer(start, length, _)| start.saturating_add(length) <= size
    }

    /// `None` if the value is lost or damaged. A file that is there and cannot be read is an error.
    pub(crate) fn read(
        &mut self,
        Pointer(start, length, checksum): Pointer,
    ) -> Result<Option<Vec<u8>>> {
        let mut read = || {
            let file = match &mut self.reader {
                Some(file) => file,
                empty => empty.insert(File::open(&self.path)?),
            };
            // A wrong length must not be allocated.
            let mut bytes = vec![0; length.min(file.metadata()?.len()) as usize];
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(&mut bytes).map(|()| bytes)
        };
        match read() {
            Ok(bytes) => Ok((crc32fast::hash(&bytes) == checksum).then_some(bytes)),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::UnexpectedEof) =>
            {
                Ok(None)
            }
            Err(error) => {
                Err(failure!("cannot read {}: {error}. Check its permissions", self.path.display()))
            }
        }
    }

    /// Appends a value of another file; `None` if it is lost there.
    pub(super) fn copy(&mut self, from: &mut Self, pointer: Pointer) -> Result<Option<Pointer>> {
        from.read(pointer)?.map(|bytes| self.append(&bytes)).transpose()
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<Pointer> {
        let file = match &mut self.writer {
            Some(file) => file,
            empty => {
                self.path.parent().map_or(Ok(()), files::create_folder)?;
                let opened = File::options().append(true).create(true).open(&self.path);
                empty.insert(opened.map_err(Error::writing(&self.path))?)
            }
        };
        let start =
            file.seek(SeekFrom::End(0)).and_then(|start| file.write_all(bytes).map(|()| start));
        Ok(Pointer(
            start.map_err(Error::writing(&self.path))?,
            bytes.len() as u64,
            crc32fast::hash(bytes),
        ))
    }

    /// Finds out now whether the disk took it all.
    pub(super) fn close(&mut self) -> Result<()> {
        self.reader = None;
        self.writer.take().map_or(Ok(()), files::close).map_err(Error::writing(&self.path))
    }
}
