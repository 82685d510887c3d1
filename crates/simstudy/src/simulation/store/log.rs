//! One method's replicates on disk: a log of their records, and the large values that those point to.
//!
//! The log is appended to as replicates finish, and a later record replaces an earlier one. Now and then it
//! is written again without what has been replaced. Reading stops at the first frame that is cut or damaged,
//! and what is lost is computed again. Records are read as they are asked for, so memory hardly grows with them.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::frame::{self, BEFORE_RECORD, HEADER, Notes};
use super::{Blobs, Record, estimate, migrate};
use crate::base::error::{Error, Result, failure};
use crate::base::files::Draft;
use crate::estimator::Estimate;

/// The endings of the log, of its estimates, and of the errors that wait for a bias to be worked out.
pub(super) const ENDINGS: [&str; 3] = ["log", "estimates", "errors"];
/// The least that is appended between rewritings.
const REWRITE_BYTES: u64 = 16 << 20;

/// Where each replicate's record starts, and its length, by the replicate's number.
#[derive(Default)]
struct Index(Vec<Option<(u64, usize)>>);

impl Index {
    /// A frame of notes alone has the replicate 0, and is left out.
    fn insert(&mut self, replicate: usize, frame_start: u64, length: usize) {
        if replicate > 0 {
            self.0.resize(self.0.len().max(replicate + 1), None);
            self.0[replicate] = Some((frame_start + BEFORE_RECORD as u64, length));
        }
    }
}

/// The default is an empty log that has no files.
#[derive(Default)]
pub(crate) struct Log {
    path: PathBuf,
    key: String,
    file: Option<File>,
    size: u64,
    /// The size from which the file is written again before it is appended to. It starts at 0, so that the first
    /// write sheds any damaged tail.
    rewrite_at: u64,
    index: Index,
    pub(crate) notes: Notes,
    pub(crate) estimates: Blobs,
    pub(crate) errors: Blobs,
    /// Whether some of the file could not be read.
    pub(crate) is_damaged: bool,
    /// Whether the file has more than [`Log::rewrite`] would write.
    is_untidy: bool,
}

impl Log {
    /// Reads the log whose files are `stem` with each of the [`ENDINGS`]. One that does not exist is empty.
    pub(super) fn open(stem: &Path, key: &str) -> Result<Self> {
        let [path, estimates, errors] = ENDINGS.map(|ending| stem.with_added_extension(ending));
        let log = Self {
            path,
            key: key.to_owned(),
            estimates: Blobs::new(estimates),
            errors: Blobs::new(errors),
            ..Self::default()
        };
        match File::open(&log.path) {
            Ok(file) => log.reading(file),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(log),
            Err(error) => Err(log.unreadable(error)),
        }
    }

    /// This empty log, with the frames of a file.
    pub(super) fn reading(mut self, file: File) -> Result<Self> {
        if let Err(error) = self.scan(&file) {
            if !matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::InvalidData) {
                return Err(self.unreadable(error));
            }
            self.is_damaged = true;
            self.is_untidy = true;
        }
        self.file = Some(file);
        Ok(self)
    }

    fn scan(&mut self, mut file: &File) -> io::Result<()> {
        let size = file.seek(SeekFrom::End(0))?;
        file.rewind()?;
        let mut reader = BufReader::new(file).take(size);
        let mut header = [0; HEADER.len()];
        reader.read_exact(&mut header)?;
        if header != *HEADER {
            return Err(ErrorKind::InvalidData.into());
        }
        while reader.limit() > 0 {
            let start = size - reader.limit();
            let payload = frame::next_payload(&self.key, reader.limit(), &mut reader)?;
            let (replicate, length, mut notes) =
                frame::decode(&payload).ok_or(ErrorKind::InvalidData)?;
            notes.dependencies.values_mut().for_each(migrate::upgrade_dependencies);
            self.index.insert(replicate, start, length);
            self.is_untidy |= replicate > 0 && notes != Notes::default();
            self.notes.absorb(notes, replicate);
        }
        Ok(())
    }

    fn unreadable(&self, error: impl std::fmt::Display) -> Error {
        failure!("cannot read {}: {error}. Check its permissions", self.path.display())
    }

    pub(crate) fn replicates(&self) -> Vec<usize> {
        (0..self.index.0.len()).filter(|&replicate| self.index.0[replicate].is_some()).collect()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.index.0.is_empty()
    }

    pub(crate) fn record(&mut self, replicate: usize) -> Result<Option<Record>> {
        let Some(json) = self.json(replicate)? else { return Ok(None) };
        let mut record = serde_json::from_slice(&json).map_err(|error| self.unreadable(error))?;
        migrate::upgrade_scores(&mut record);
        Ok(Some(record))
    }

    /// A record's estimate; `None` if that was not kept, or is lost or damaged.
    pub(crate) fn estimate(&mut self, record: &Record) -> Result<Option<Estimate>> {
        let Some(pointer) = record.estimate else { return Ok(None) };
        Ok(self.estimates.read(pointer)?.and_then(|bytes| estimate::decode(&bytes, record)))
    }

    fn file(&mut self) -> io::Result<&mut File> {
        self.file.as_mut().ok_or(ErrorKind::NotFound.into())
    }

    fn json(&mut self, replicate: usize) -> Result<Option<Vec<u8>>> {
        let Some(&Some((start, length))) = self.index.0.get(replicate) else { return Ok(None) };
        let mut json = vec![0; length];
        let read = self.file().and_then(|file| {
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(&mut json)
        });
        read.map(|()| Some(json)).map_err(|error| self.unreadable(error))
    }

    /// Stores a replicate's record in place of any that it has, with what that adds to the notes.
    pub(crate) fn append(&mut self, replicate: usize, record: &Record, notes: Notes) -> Result<()> {
        self.append_frame(replicate, &as_json(record)?, notes)
    }

    /// Stores notes that belong to no one replicate.
    pub(crate) fn note(&mut self, notes: Notes) -> Result<()> {
        self.append_frame(0, &[], notes)
    }

    fn append_frame(&mut self, replicate: usize, json: &[u8], notes: Notes) -> Result<()> {
        if self.size >= self.rewrite_at {
            self.rewrite(None)?;
        }
        let bytes = frame::encode(&self.key, replicate, json, &notes);
        if let Err(error) = self.file().and_then(|file| file.write_all(&bytes)) {
            // Part of the frame may have been written, and nothing after it could be read.
            self.rewrite_at = 0;
            return Err(Error::writing(&self.path)(error));
        }
        self.index.insert(replicate, self.size, json.len());
        self.notes.absorb(notes, replicate);
        self.size += bytes.len() as u64;
        self.is_untidy = true;
        Ok(())
    }

    /// Removes some scores from every record, and what their functions depended on.
    pub(crate) fn forget_scores(&mut self, keys: &[String]) -> Result<()> {
        self.notes.dependencies.retain(|key, _| !keys.contains(key));
        self.rewrite(Some(&|record| record.scores.retain(|key, _| !keys.contains(key))))
    }

    /// Removes the file of errors, and first the records' pointers into it.
    pub(super) fn forget_errors(&mut self) -> Result<()> {
        self.rewrite(Some(&|record| record.errors.clear()))?;
        self.errors.remove()
    }

    /// Leaves the files whole and on the disk.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.estimates.close()?;
        self.errors.close()?;
        if self.is_untidy { self.rewrite(None) } else { Ok(()) }
    }

    /// Writes the log again in place of its file, with any `edit` of each record, and opens it for appending.
    fn rewrite(&mut self, edit: Option<&dyn Fn(&mut Record)>) -> Result<()> {
        // A record must never be read without what it depends on. Lost sums and biases are just missing.
        let first = Notes { dependencies: self.notes.dependencies.clone(), ..Notes::default() };
        let last = Notes { dependencies: BTreeMap::new(), ..self.notes.clone() };
        let mut draft = Draft::new(&self.path)?;
        let mut index = Index::default();
        let mut size = HEADER.len() as u64;
        draft.append(HEADER)?;
        let key = self.key.clone();
        let mut write_frame = |replicate: usize, json: &[u8], notes: &Notes| {
            let bytes = frame::encode(&key, replicate, json, notes);
            index.insert(replicate, size, json.len());
            size += bytes.len() as u64;
            draft.append(&bytes)
        };
        write_frame(0, &[], &first)?;
        let replicates = self.replicates();
        for &replicate in &replicates {
            let json = if let Some(edit) = edit {
                let mut record = self.record(replicate)?.unwrap_or_default();
                edit(&mut record);
                as_json(&record)?
            } else {
                self.json(replicate)?.unwrap_or_default()
            };
            write_frame(replicate, &json, &Notes::default())?;
        }
        write_frame(0, &[], &last)?;
        self.file = None;
        // A power cut must not swap results that were safe for a file that is not yet on the disk.
        (if replicates.len() > 1 { draft.sync()? } else { draft }).commit()?;
        let file = File::options().read(true).append(true).open(&self.path);
        self.file = Some(file.map_err(Error::writing(&self.path))?);
        self.index = index;
        self.size = size;
        self.rewrite_at = size + REWRITE_BYTES.max(4 * size);
        self.is_untidy = false;
        Ok(())
    }
}

fn as_json(record: &Record) -> Result<Vec<u8>> {
    serde_json::to_vec(record).map_err(|_| failure!("a result could not be encoded"))
}
