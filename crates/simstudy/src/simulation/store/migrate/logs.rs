//! The logs of formats 1 and 2. They are converted into a temporary file, and are never rewritten in place.
//!
//! A frame had some records as JSON, and the sums of the pictured networks. Format 2 kept a record's scores under
//! "METRIC NETWORK". Format 1 kept them by position: every metric of the shared network, then of each study's.

use std::collections::BTreeMap;
use std::io::Write;

use serde_json::{Map, Value};

use crate::base::error::{Error, Result};
use crate::base::{files, limits};
use crate::estimator::network_name;
use crate::simulation::score::Scored;
use crate::simulation::store::frame::{self, HEADER};
use crate::simulation::store::{CellEntry, Log, Manifest, Notes, Record, Store, Sums};

const HEADER_1: &[u8] = b"simstudy log 1\n";
const HEADER_2: &[u8] = b"simstudy log 2\n";

impl Store {
    /// The log of one of a stored run's methods, in whichever format it has. It is only for reading.
    pub(crate) fn load(&self, run: &Manifest, cell: &CellEntry, key: &str) -> Result<Log> {
        let log = self.log(key)?;
        if !log.is_damaged || !log.is_empty() {
            return Ok(log);
        }
        let bytes = files::read(&self.path(key, "log"), limits::DATA_BYTES)?;
        let Some((header @ (HEADER_1 | HEADER_2), mut rest)) = bytes.split_at_checked(HEADER.len())
        else {
            return Ok(log);
        };
        let mut converted = HEADER.to_vec();
        while let Ok(payload) = frame::next_payload(key, rest.len() as u64, &mut rest)
            && let Some(frames) = convert_frame(&payload, header == HEADER_1, run, cell, key)
        {
            converted.extend(frames);
        }
        let file = tempfile::tempfile().and_then(|mut file| {
            file.write_all(&converted)?;
            Ok(file)
        });
        log.reading(file.map_err(Error::writing(&std::env::temp_dir()))?)
    }
}

/// The frames that the present format has for one older frame; `None` if that is damaged.
fn convert_frame(
    payload: &[u8],
    is_format_1: bool,
    run: &Manifest,
    cell: &CellEntry,
    key: &str,
) -> Option<Vec<u8>> {
    let (json, edges): (&str, Vec<i64>) = postcard::from_bytes(payload).ok()?;
    let records: BTreeMap<usize, Map<String, Value>> = serde_json::from_str(json).ok()?;
    let mut frames = Vec::new();
    let mut sums = Sums { edges, ..Sums::default() };
    for (replicate, fields) in records {
        let is_summed = is_format_1 || fields.get("summed") == Some(&Value::Bool(true));
        let record = convert_record(fields, &run.metrics, cell.design.study.len())?;
        if !record.has_failed() {
            sums.replicates.push(replicate);
            sums.fits += usize::from(is_summed);
        }
        let json = serde_json::to_vec(&record).ok()?;
        frames.extend(frame::encode(key, replicate, &json, &Notes::default()));
    }
    let sums = cell.pictured.map(|target| (target, sums)).into_iter().collect();
    frames.extend(frame::encode(key, 0, &[], &Notes { sums, ..Notes::default() }));
    Some(frames)
}

fn convert_record(
    mut fields: Map<String, Value>,
    metrics: &[String],
    studies: usize,
) -> Option<Record> {
    let scores = fields.remove("scores").unwrap_or_default();
    let curves = fields.remove("curves").unwrap_or_default();
    let mut record: Record = serde_json::from_value(fields.into()).ok()?;
    if record.has_failed() {
        return Some(record);
    }
    for (place, metric) in metrics.iter().enumerate() {
        let mut scored = Scored::default();
        for network in 0..=studies {
            let name = format!("{metric} {}", network_name(network));
            if let Some(score) = scores.get(&name).or(scores.get(network * metrics.len() + place)) {
                scored.values.insert(network, serde_json::from_value(score.clone()).ok()?);
            }
            if let Some(curve) = curves.get(&name) {
                scored.curves.insert(network, serde_json::from_value(curve.clone()).ok()?);
            }
        }
        record.scores.insert(metric.clone(), scored);
    }
    Some(record)
}
