//! Opening older formats. Format 3 has the present logs, with more kinds of dependency.
//!
//! The logs of formats 1 and 2 are read as they are, and are never rewritten in place.
//! Both kept no estimates, and one log for each method and set of metrics. A frame had records as JSON and
//! the sums of the pictured networks. Format 2 kept a record's scores under "METRIC NETWORK". Format 1 knew
//! only the paper's networks, and kept the scores by position: every metric of the shared network, then of
//! each study's.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read};

use serde_json::{Map, Value};

use super::frame::{self, HEADER, Notes};
use super::{Manifest, Record, Sums};
use crate::estimator::user::{Dependencies, Dependency};
use crate::estimator::{EdgeRule, Target, network_name};
use crate::simulation::score::{Metric, Score, Scored};

/// Drops what only format 3 watched. It had a word in place of the fingerprint of an unwatched file.
pub(super) fn migrate_dependencies(dependencies: &mut Dependencies) {
    dependencies.retain(|kind, _| {
        matches!(kind, Dependency::File(_) | Dependency::Package(_) | Dependency::Text)
    });
    dependencies.values_mut().filter(|value| *value == "unwatched").for_each(String::clear);
}

/// Before format 4, an empty estimate had no similarity to the truth, where it now has one of 0.
pub(super) fn migrate_scores(record: &mut Record) {
    const REASONS: [&str; 2] = ["the estimated network is empty", "the estimated matrix is 0"];
    for score in record.scores.values_mut().flat_map(|scored| scored.values.values_mut()) {
        if matches!(score, Score::Undefined(reason) if REASONS.contains(&reason.as_str())) {
            *score = Score::Value(0.0);
        }
    }
}

/// Fills in what an older format left unsaid, as it was then. Before format 3, a score's key is its metric's name.
pub(super) fn migrate(run: &mut Manifest, format: u32) {
    if run.is_of_dataset() && !run.cautions.is_empty() {
        run.cautions = vec!["an earlier release's warnings about the data are left out, since they may quote ids and values. Run the setting again to see them".to_owned()];
    }
    if run.metrics.iter().filter_map(|name| Metric::find(name)).any(Metric::selects_edges) {
        run.cautions.push("an earlier release counted these edges, by definitions that have since changed. Run the setting again to score them anew".to_owned());
    }
    for cell in run.cells.iter_mut().filter(|_| format < 3) {
        for method in &mut cell.methods {
            method.scores = run.metrics.iter().map(|name| (name.clone(), name.clone())).collect();
        }
        if format > 1 {
            continue;
        }
        cell.pictured = Some(Target::Networks);
        for method in &mut cell.methods {
            let (rule, told) = match method.name.as_str() {
                _ if method.options.get("command").is_some() => (Some(EdgeRule::Nonzero), ""),
                "msfax-true" => (Some(EdgeRule::Empirical), "the true counts"),
                "msfax-oracle" => (Some(EdgeRule::Empirical), "the true counts and noise split"),
                "msfax-est" | "msfax-auto" => (Some(EdgeRule::Empirical), ""),
                "glasso" | "jgl" => (Some(EdgeRule::Fisher), ""),
                _ => (None, ""),
            };
            method.rules.extend(cell.edges.map(|_| (Target::Networks, rule)));
            method.told = told.to_owned();
        }
    }
}

/// What an older log does not say of itself.
pub(crate) struct OlderLog<'a> {
    pub(crate) metrics: &'a [String],
    pub(crate) studies: usize,
    pub(crate) pictured: Option<Target>,
}

impl OlderLog<'_> {
    /// The log in the present format as far as it can be read, and why it can be read no further.
    pub(super) fn migrate(
        &self,
        key: &str,
        header: &[u8],
        reader: &mut io::Take<impl Read>,
    ) -> (Vec<u8>, io::Result<()>) {
        let mut bytes = HEADER.to_vec();
        let mut convert = || {
            let headers: [&[u8]; 2] = [b"simstudy log 1\n", b"simstudy log 2\n"];
            let format =
                headers.iter().position(|own| *own == header).ok_or(ErrorKind::InvalidData)? + 1;
            while reader.limit() > 0 {
                let frames = self.frames(key, &frame::next_payload(key, reader)?, format);
                bytes.extend(frames.ok_or(ErrorKind::InvalidData)?);
            }
            Ok(())
        };
        let ending = convert();
        (bytes, ending)
    }

    fn frames(&self, key: &str, payload: &[u8], format: usize) -> Option<Vec<u8>> {
        let (json, edges): (&str, Vec<i64>) = postcard::from_bytes(payload).ok()?;
        let old: BTreeMap<usize, Map<String, Value>> = serde_json::from_str(json).ok()?;
        let (mut bytes, mut sums) = (Vec::new(), Sums { edges, ..Sums::default() });
        for (replicate, fields) in old {
            let is_summed = format == 1 || fields.get("summed") == Some(&Value::Bool(true));
            let record = self.record(fields)?;
            if !record.has_failed() {
                sums.replicates.push(replicate);
                sums.fits += usize::from(is_summed);
            }
            let json = serde_json::to_vec(&record).ok()?;
            bytes.extend(frame::encode(key, replicate, &json, &Notes::default()));
        }
        let sums = self.pictured.map(|target| (target, sums)).into_iter().collect();
        bytes.extend(frame::encode(key, 0, &[], &Notes { sums, ..Notes::default() }));
        Some(bytes)
    }

    fn record(&self, mut fields: Map<String, Value>) -> Option<Record> {
        let [scores, curves] =
            ["scores", "curves"].map(|key| fields.remove(key).unwrap_or_default());
        let mut record: Record = serde_json::from_value(fields.into()).ok()?;
        if record.has_failed() {
            return Some(record);
        }
        for (k, metric) in self.metrics.iter().enumerate() {
            let mut scored = Scored::default();
            for network in 0..=self.studies {
                let name = format!("{metric} {}", network_name(network));
                if let Some(score) =
                    scores.get(&name).or(scores.get(network * self.metrics.len() + k))
                {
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
}
