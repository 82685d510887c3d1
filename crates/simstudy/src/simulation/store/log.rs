//! One method's replicates on disk: a log of their records, and the large values that those point to.
//!
//! The log is appended to as replicates finish, and a later record replaces an earlier one. Now and then it
//! is written again without what has been replaced. Reading stops at the first frame that is cut or damaged,
//! and what is lost is computed again. Records are read as they are asked for, so memory hardly grows with them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::frame::{self, BEFORE_RECORD, HEADER, Notes};
use super::older::OlderLog;
use super::{Blobs, Record, estimate};
use crate::base::error::{Error, Result, failure};
use crate::base::files::Draft;
use crate::estimator::Estimate;

/// The endings of the log, of its estimates, and of the errors that wait for a bias to be worked out.
pub(super) const ENDINGS: [&str; 3] = ["log", "estimates", "errors"];
/// The least that is appended between rewritings.
const FOLD_BYTES: u64 = 16 << 20;

trait Bytes: Read + Seek + Send {}
impl<T: Read + Seek + Send> Bytes for T {}

/// Where each replicate's record starts, and its length, by the replicate's number.
#[derive(Default)]
struct Index(Vec<Option<(u64, usize)>>);

impl Index {
    fn insert(&mut self, replicate: usize, frame_start: u64, length: usize) {
        self.0.resize(self.0.len().max(replicate + 1), None);
        self.0[replicate] = Some((frame_start + BEFORE_RECORD as u64, length));
    }
}

pub(crate) struct Log {
    path: PathBuf,
    key: String,
    /// The file, or for an older format what it would be in this one.
    bytes: Box<dyn Bytes>,
    index: Index,
    pub(crate) notes: Notes,
    pub(crate) estimates: Blobs,
    pub(crate) errors: Blobs,
    /// The keys of scores that no longer hold. They are left out whenever a record is read.
    void: BTreeSet<String>,
    /// Whether the records' pointers to their errors are left out too.
    has_void_errors: bool,
    /// Some of the file could not be read.
    pub(crate) damaged: bool,
    /// The file has more than [`Log::rewrite`] would write.
    untidy: bool,
    /// Open for appending, with the file's size and the size at which it is next written again.
    writer: Option<(File, u64, u64)>,
}

impl Log {
    /// An empty log, whose files are `stem` with each of the [`ENDINGS`].
    pub(super) fn new(stem: &Path, key: &str) -> Self {
        let [path, estimates, errors] = ENDINGS.map(|ending| stem.with_added_extension(ending));
        Self {
            path,
            key: key.to_owned(),
            bytes: Box::new(io::empty()),
            index: Index::default(),
            notes: Notes::default(),
            estimates: Blobs::new(estimates),
            errors: Blobs::new(errors),
            void: BTreeSet::new(),
            has_void_errors: false,
            damaged: false,
            untidy: false,
            writer: None,
        }
    }

    /// An empty log that has no files.
    pub(crate) fn none() -> Self {
        Self::new(Path::new(""), "")
    }

    /// Reads what is stored. A log that does not exist is empty. One in an older format needs its `older` facts.
    pub(super) fn load(mut self, older: Option<&OlderLog<'_>>) -> Result<Self> {
        let read = match File::open(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(self),
            opened => opened.and_then(|file| {
                self.bytes = Box::new(file);
                self.scan(older)
            }),
        };
        match read {
            Err(error)
                if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::InvalidData) =>
            {
                (self.damaged, self.untidy) = (true, true);
            }
            read => read.map_err(|error| self.unreadable(error))?,
        }
        Ok(self)
    }

    fn unreadable(&self, error: impl std::fmt::Display) -> Error {
        failure!("cannot read {}: {error}. Check its permissions", self.path.display())
    }

    fn scan(&mut self, older: Option<&OlderLog<'_>>) -> io::Result<()> {
        let size = self.bytes.seek(SeekFrom::End(0))?;
        self.bytes.rewind()?;
        let (mut reader, mut header) =
            (BufReader::new(&mut self.bytes).take(size), [0; HEADER.len()]);
        reader.read_exact(&mut header)?;
        if header != *HEADER {
            let older = older.ok_or(ErrorKind::InvalidData)?;
            let (migrated, ending) = older.migrate(&self.key, &header, &mut reader);
            self.bytes = Box::new(Cursor::new(migrated));
            return self.scan(None).and(ending);
        }
        while reader.limit() > 0 {
            let start = size - reader.limit();
            let payload = frame::next_payload(&self.key, &mut reader)?;
            let (replicate, length, notes) =
                frame::decode(&payload).ok_or(ErrorKind::InvalidData)?;
            if replicate > 0 {
                self.index.insert(replicate, start, length);
                self.untidy |= notes != Notes::default();
            }
            self.notes.absorb(notes, replicate);
        }
        Ok(())
    }

    pub(crate) fn replicates(&self) -> Vec<usize> {
        (0..self.index.0.len()).filter(|&replicate| self.index.0[replicate].is_some()).collect()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.index.0.is_empty()
    }

    pub(crate) fn record(&mut self, replicate: usize) -> Result<Option<Record>> {
        let Some(json) = self.json(replicate)? else { return Ok(None) };
        let mut record: Record =
            serde_json::from_slice(&json).map_err(|error| self.unreadable(error))?;
        record.scores.retain(|key, _| !self.void.contains(key));
        record.errors.retain(|_, _| !self.has_void_errors);
        super::older::migrate_scores(&mut record);
        Ok(Some(record))
    }

    /// A record's estimate; `None` if that was not kept, or is lost or damaged.
    pub(crate) fn estimate(&mut self, record: &Record) -> Result<Option<Estimate>> {
        let Some(pointer) = record.estimate else { return Ok(None) };
        pointer.check_room()?;
        Ok(self.estimates.read(pointer)?.and_then(|bytes| estimate::decode(&bytes, record)))
    }

    fn json(&mut self, replicate: usize) -> Result<Option<Vec<u8>>> {
        let Some(&Some((start, length))) = self.index.0.get(replicate) else { return Ok(None) };
        let mut json = vec![0; length];
        let read =
            self.bytes.seek(SeekFrom::Start(start)).and_then(|_| self.bytes.read_exact(&mut json));
        read.map(|()| Some(json)).map_err(|error| self.unreadable(error))
    }

    /// Stores a replicate's record in place of any that it has, with what that adds to the notes.
    pub(crate) fn append(&mut self, replicate: usize, record: &Record, notes: Notes) -> Result<()> {
        let json =
            serde_json::to_vec(record).map_err(|_| failure!("a result could not be encoded"))?;
        self.append_frame(replicate, &json, notes)
    }

    /// Stores notes that belong to no one replicate.
    pub(crate) fn note(&mut self, notes: Notes) -> Result<()> {
        self.append_frame(0, &[], notes)
    }

    fn append_frame(&mut self, replicate: usize, json: &[u8], notes: Notes) -> Result<()> {
        let (mut file, size, limit) = match self.writer.take() {
            Some(writer @ (_, size, limit)) if size < limit && self.void.is_empty() => writer,
            // The first write also sheds any damaged tail.
            _ => {
                let size = self.rewrite()?;
                let file = File::options().append(true).open(&self.path);
                (file.map_err(Error::writing(&self.path))?, size, size + FOLD_BYTES.max(4 * size))
            }
        };
        let bytes = frame::encode(&self.key, replicate, json, &notes);
        file.write_all(&bytes).map_err(Error::writing(&self.path))?;
        if replicate > 0 {
            self.index.insert(replicate, size, json.len());
        }
        self.notes.absorb(notes, replicate);
        (self.writer, self.untidy) = (Some((file, size + bytes.len() as u64, limit)), true);
        Ok(())
    }

    /// Forgets a score in every record, and what its function depended on.
    pub(crate) fn forget_score(&mut self, key: &str) {
        self.notes.dependencies.remove(key);
        self.void.insert(key.to_owned());
        self.untidy = true;
    }

    /// Removes the file of errors, once no record points into it.
    pub(super) fn forget_errors(&mut self) -> Result<()> {
        (self.has_void_errors, self.untidy) = (true, true);
        self.flush()?;
        self.has_void_errors = false;
        std::fs::remove_file(&self.errors.path).map_err(Error::writing(&self.errors.path))
    }

    /// Leaves the files whole and on the disk.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.estimates.close().and_then(|()| self.errors.close())?;
        if self.untidy { self.rewrite().map(drop) } else { Ok(()) }
    }

    /// Writes the log again in place of its file, and returns its size.
    fn rewrite(&mut self) -> Result<u64> {
        // A record must never be read without what it depends on. Lost sums and biases are just missing.
        let first = Notes { dependencies: self.notes.dependencies.clone(), ..Notes::default() };
        let last = Notes { dependencies: BTreeMap::new(), ..self.notes.clone() };
        let (mut draft, mut index, mut size) = (Draft::new(&self.path)?, Index::default(), 0);
        let mut write = |bytes: &[u8]| {
            size += bytes.len() as u64;
            draft.append(bytes).map(|()| size - bytes.len() as u64)
        };
        write(&[&HEADER[..], &frame::encode(&self.key, 0, &[], &first)].concat())?;
        let replicates = self.replicates();
        for &replicate in &replicates {
            let json = match self.void.is_empty() && !self.has_void_errors {
                true => self.json(replicate)?,
                false => serde_json::to_vec(&self.record(replicate)?).ok(),
            };
            let json = json.unwrap_or_default();
            let start = write(&frame::encode(&self.key, replicate, &json, &Notes::default()))?;
            index.insert(replicate, start, json.len());
        }
        write(&frame::encode(&self.key, 0, &[], &last))?;
        (self.writer, self.bytes) = (None, Box::new(io::empty()));
        // A power cut must not swap results that were safe for a file that is not yet on the disk.
        (if replicates.len() > 1 { draft.sync()? } else { draft }).commit()?;
        self.bytes = Box::new(File::open(&self.path).map_err(|error| self.unreadable(error))?);
        (self.index, self.void, self.untidy) = (index, BTreeSet::new(), false);
        Ok(size)
    }
}
