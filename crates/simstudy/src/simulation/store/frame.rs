//! The bytes of a log: a header, and then frames, each of which is stored whole or not at all.
//!
//! A frame is its payload's length (u64), a CRC-32 of the log's key and the payload, and the payload. That has
//! a replicate's number and the length of its record (u32 each), the record as JSON, and then [`Notes`] in
//! postcard's encoding. A frame of notes alone has the replicate 0.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read};

use serde::{Deserialize, Serialize};

use super::sums::{Sums, postcard_of};
use crate::base::limits;
use crate::estimator::Target;
use crate::estimator::user::{Dependencies, Dependency};
use crate::simulation::score::bias::Decomposition;

pub(super) const HEADER: &[u8; 15] = b"simstudy log 3\n";
/// The bytes of a frame before its payload, and before its record.
const BEFORE_PAYLOAD: usize = 12;
pub(super) const BEFORE_RECORD: usize = BEFORE_PAYLOAD + 8;

/// A bias of the first so many replicates, by network.
pub(crate) type Bias = (usize, BTreeMap<usize, Decomposition>);

/// What a log knows of its replicates together. A frame's notes are added to those before it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Notes {
    /// Whether the frame's record is of a new fit, which voids the sums and biases that held an earlier one.
    pub(crate) is_new_fit: bool,
    /// What the user's functions depend on, under `method`, `generator` or the key of a score.
    pub(crate) dependencies: BTreeMap<String, Dependencies>,
    pub(crate) sums: BTreeMap<Target, Sums>,
    /// By the key of the score.
    pub(crate) biases: BTreeMap<String, Bias>,
}

impl Notes {
    /// Something that the code of both logs depends on, and that differed.
    pub(super) fn conflict(&self, other: &Self) -> Option<&Dependency> {
        self.dependencies.iter().find_map(|(code, ours)| {
            let theirs = other.dependencies.get(code)?;
            // An unwatched dependency has an empty value.
            ours.iter().find_map(|(dependency, ours)| {
                let theirs = theirs.get(dependency)?;
                (ours != theirs && !ours.is_empty() && !theirs.is_empty()).then_some(dependency)
            })
        })
    }

    /// Takes in a later frame, whose record is of `replicate`.
    pub(super) fn absorb(&mut self, later: Self, replicate: usize) {
        if later.is_new_fit {
            // A sum cannot be taken apart, so it starts again.
            self.sums.retain(|_, sums| !sums.has(replicate));
            self.biases.retain(|_, (replicates, _)| *replicates < replicate);
        }
        for (owner, used) in later.dependencies {
            self.dependencies.entry(owner).or_default().extend(used);
        }
        for (target, sums) in later.sums {
            self.sums.entry(target).or_default().absorb(sums);
        }
        self.biases.extend(later.biases);
    }
}

pub(super) fn encode(key: &str, replicate: usize, record: &[u8], notes: &Notes) -> Vec<u8> {
    let lengths = [replicate, record.len()].map(|number| (number as u32).to_le_bytes());
    let mut bytes = [&[0; BEFORE_PAYLOAD], lengths.as_flattened(), record].concat();
    let Notes { is_new_fit, dependencies, sums, biases } = notes;
    bytes.extend(postcard_of(&(is_new_fit, dependencies, sums.len())));
    for (target, of_target) in sums {
        bytes.extend(postcard_of(target));
        of_target.encode(&mut bytes);
    }
    bytes.extend(postcard_of(biases));
    let (head, payload) = bytes.split_at_mut(BEFORE_PAYLOAD);
    head[..8].copy_from_slice(&(payload.len() as u64).to_le_bytes());
    head[8..].copy_from_slice(&checksum(key, payload));
    bytes
}

/// The replicate, the length of its record, and the notes.
pub(super) fn decode(payload: &[u8]) -> Option<(usize, usize, Notes)> {
    let (replicate, rest) = payload.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let [replicate, length] = [replicate, length].map(|bytes| u32::from_le_bytes(*bytes) as usize);
    let notes = postcard::from_bytes(rest.get(length..)?).ok()?;
    (replicate <= limits::REPLICATES).then_some((replicate, length, notes))
}

/// The next frame's payload, which can have at most the bytes that are `left`. Every format frames its payloads alike.
pub(super) fn next_payload(key: &str, left: u64, reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 8];
    let mut expected = [0; 4];
    reader.read_exact(&mut length)?;
    reader.read_exact(&mut expected)?;
    let length = u64::from_le_bytes(length);
    if length > left {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    let mut payload = vec![0; length as usize];
    reader.read_exact(&mut payload)?;
    if checksum(key, &payload) == expected {
        Ok(payload)
    } else {
        Err(ErrorKind::InvalidData.into())
    }
}

/// With the key in it, a log that is copied under another name is not believed.
fn checksum(key: &str, payload: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key.as_bytes());
    hasher.update(payload);
    hasher.finalize().to_le_bytes()
}
