//! Opening format 1. Its files are read as they are, and are never rewritten in place.
//!
//! Format 1 knew only the paper's networks, and kept a record's scores by position: every metric of the
//! shared network, then of each study's.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{CellEntry, Manifest, Record, Status};
use crate::estimator::{EdgeRule, Target};
use crate::simulation::score;

pub(super) const HEADER: &[u8] = b"simstudy log 1\n";

/// Fills in what format 1 left unsaid, as it was then.
pub(super) fn migrate(run: &mut Manifest) {
    for cell in &mut run.cells {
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

/// The key of the score at each position.
pub(super) fn positions(run: &Manifest, cell: &CellEntry) -> Vec<String> {
    let keys = |network: String| run.metrics.iter().map(move |metric| score::key(metric, &network));
    cell.design.network_names().into_iter().flat_map(keys).collect()
}

pub(super) fn records(json: &str, positions: &[String]) -> Option<BTreeMap<usize, Record>> {
    let old: BTreeMap<usize, serde_json::Map<String, Value>> = serde_json::from_str(json).ok()?;
    let migrate = |(replicate, mut fields): (usize, serde_json::Map<String, Value>)| {
        let scores = fields.get("scores")?.as_array()?.clone();
        fields.insert("scores".to_owned(), positions.iter().cloned().zip(scores).collect());
        let record: Record = serde_json::from_value(fields.into()).ok()?;
        Some((replicate, Record { summed: record.status != Status::Failed, ..record }))
    };
    old.into_iter().map(migrate).collect()
}
