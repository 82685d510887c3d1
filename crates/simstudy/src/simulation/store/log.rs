//! A log of batches: appended to as replicates finish, and now and then folded into one batch.
//!
//! After the header, each frame is its length (u64), a CRC-32 of the log's key and the payload, and
//! the payload: the records as JSON and the sums as integers, together in postcard's encoding.
//! Reading stops at the first frame that is cut or damaged, and what is lost is computed again.

use std::fs::File;
use std::io::{BufReader, ErrorKind, Read, Write};
use std::path::PathBuf;

use super::{Batch, Status, format_1};
use crate::error::{Error, Result, failure};
use crate::io::files::Draft;

const HEADER: &[u8] = b"simstudy log 2\n";
/// The least that is appended between foldings.
const FOLD_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(crate) struct Log {
    path: PathBuf,
    key: String,
    /// The keys of the scores of a log in format 1, in their order.
    positions: Vec<String>,
    pub(crate) batch: Batch,
    /// Some of the file could not be read.
    pub(crate) damaged: bool,
    /// The file is not just one frame that holds `batch`.
    untidy: bool,
    /// Open for appending, with the bytes that may still be appended before folding.
    writer: Option<(File, usize)>,
}

impl Log {
    pub(super) fn new(path: PathBuf, key: &str) -> Self {
        Self { path, key: key.to_owned(), ..Self::default() }
    }

    /// Lets the log read format 1, whose scores have these keys.
    pub(super) fn with_positions(self, positions: Vec<String>) -> Self {
        Self { positions, ..self }
    }

    /// Reads what is stored. A log that does not exist is empty.
    pub(crate) fn load(mut self) -> Result<Self> {
        let read = match File::open(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(self),
            opened => opened.and_then(|file| self.read_frames(file)),
        };
        match read {
            Ok(frames) => self.untidy = frames > 1,
            Err(error)
                if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::InvalidData) =>
            {
                (self.damaged, self.untidy) = (true, true);
            }
            Err(error) => {
                let path = self.path.display();
                return Err(failure!("cannot read {path}: {error}. Check its permissions"));
            }
        }
        Ok(self)
    }

    fn read_frames(&mut self, file: File) -> std::io::Result<usize> {
        let size = file.metadata()?.len();
        let mut reader = BufReader::new(file).take(size);
        let mut header = [0; HEADER.len()];
        reader.read_exact(&mut header)?;
        let is_old = header == format_1::HEADER && !self.positions.is_empty();
        if header != HEADER && !is_old {
            return Err(ErrorKind::InvalidData.into());
        }
        let mut frames = 0;
        while reader.limit() > 0 {
            let (mut length, mut checksum) = ([0; 8], [0; 4]);
            reader.read_exact(&mut length).and_then(|()| reader.read_exact(&mut checksum))?;
            let mut payload = Vec::new();
            let length = u64::from_le_bytes(length);
            let whole = length <= reader.limit()
                && (&mut reader).take(length).read_to_end(&mut payload)? as u64 == length;
            if !whole || checksum != crc(&self.key, &payload) {
                return Err(ErrorKind::InvalidData.into());
            }
            let batch = decode(&payload, is_old.then_some(&self.positions));
            batch.and_then(|batch| self.batch.absorb(batch).ok()).ok_or(ErrorKind::InvalidData)?;
            frames += 1;
        }
        Ok(frames)
    }

    /// The bytes that store a batch. Separate from [`Log::append`], so that it needs no lock.
    pub(crate) fn frame(key: &str, batch: &Batch) -> Result<Vec<u8>> {
        let encode = || {
            let records = serde_json::to_string(&batch.records).ok()?;
            // A whole number takes at most 10 bytes, and so does each of the two lengths.
            let mut room = vec![0; records.len() + 10 * (batch.sums.len() + 2)];
            let length = postcard::to_slice(&(records, &batch.sums), &mut room).ok()?.len();
            room.truncate(length);
            Some(room)
        };
        let payload = encode().ok_or_else(|| failure!("a result could not be encoded"))?;
        Ok([&(payload.len() as u64).to_le_bytes()[..], &crc(key, &payload), &payload].concat())
    }

    /// Stores replicates that are not yet here.
    pub(crate) fn append(&mut self, batch: Batch, frame: &[u8]) -> Result<()> {
        self.batch
            .absorb(batch)
            .map_err(|replicate| failure!("replicate {replicate} was computed twice"))?;
        if let Some((file, room)) = self.writer.as_mut().filter(|(_, room)| *room > 0) {
            *room = room.saturating_sub(frame.len());
            self.untidy = true;
            return file.write_all(frame).map_err(Error::writing(&self.path));
        }
        // The first write also sheds any damaged tail.
        let size = self.rewrite()?;
        let file =
            File::options().append(true).open(&self.path).map_err(Error::writing(&self.path))?;
        self.writer = Some((file, FOLD_BYTES.max(4 * size)));
        Ok(())
    }

    /// Forgets failed fits, so that they are tried again. They have no part in the sums.
    pub(crate) fn forget_failures(&mut self) {
        self.batch.records.retain(|_, record| record.status != Status::Failed);
    }

    /// Forgets everything if any fit is provisional, since the sums cannot be taken apart.
    pub(crate) fn forget_if_provisional(&mut self) {
        if self.batch.records.values().any(|record| record.provisional) {
            self.batch = Batch::default();
        }
    }

    /// Replaces what is stored.
    pub(crate) fn replace(mut self, batch: Batch) -> Result<()> {
        (self.batch, self.untidy) = (batch, true);
        self.close()
    }

    /// Folds the file into one frame.
    pub(crate) fn close(mut self) -> Result<()> {
        if self.untidy { self.rewrite().map(drop) } else { Ok(()) }
    }

    /// Writes the whole batch as one frame in place of the file, and returns the frame's size.
    fn rewrite(&mut self) -> Result<usize> {
        let frame = Self::frame(&self.key, &self.batch)?;
        let mut draft = Draft::new(&self.path)?;
        draft.append(HEADER).and_then(|()| draft.append(&frame))?;
        self.writer = None;
        // A power cut must not swap results that were safe for a file that is not yet on the disk.
        (if self.batch.records.len() > 1 { draft.sync()? } else { draft }).commit()?;
        self.untidy = false;
        Ok(frame.len())
    }
}

/// With the key in it, a log that is copied under another name is not believed.
fn crc(key: &str, payload: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key.as_bytes());
    hasher.update(payload);
    hasher.finalize().to_le_bytes()
}

fn decode(payload: &[u8], positions: Option<&Vec<String>>) -> Option<Batch> {
    let (records, sums): (&str, Vec<i64>) = postcard::from_bytes(payload).ok()?;
    let records = match positions {
        Some(keys) => format_1::records(records, keys)?,
        None => serde_json::from_str(records).ok()?,
    };
    Some(Batch { records, sums })
}
