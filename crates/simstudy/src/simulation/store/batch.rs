//! What is kept of one method's replicates: a record of each, and the sum of their networks.

use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::stats::{pair_count, pairs};
use serde::{Deserialize, Serialize};

use crate::simulation::score::{Curve, Score};

/// Weights are summed as whole multiples of 2⁻²⁴. Unlike floating point, such sums do not depend
/// on the order of the replicates, and so not on threads, shards or interruptions.
const UNITS: f64 = (1 << 24) as f64;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Status {
    Ok,
    NotConverged,
    #[default]
    Failed,
}

impl Status {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::NotConverged => "not-converged",
            Self::Failed => "failed",
        }
    }
}

/// One method on one replicate. A field added later needs a default, so that old logs still open.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub(crate) status: Status,
    /// K, then each Jₛ; empty for a method without factors.
    pub(crate) counts: Vec<usize>,
    pub(crate) loglik: Option<f64>,
    pub(crate) iterations: Option<usize>,
    pub(crate) lambda: Vec<f64>,
    pub(crate) lambda2: Option<f64>,
    pub(crate) message: String,
    pub(crate) seconds: f64,
    /// By [`crate::simulation::score::key`]. Empty if the fit failed.
    pub(crate) scores: BTreeMap<String, Score>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) curves: BTreeMap<String, Curve>,
    /// Whether this fit's networks are in the batch's sums.
    pub(crate) summed: bool,
    /// The packages that a function's interpreter had loaded, each with its version.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) packages: Vec<String>,
    /// The fit is not to be reused: nothing can show that the method's code is unchanged, or one of its
    /// files changed during the run.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) provisional: bool,
}

impl Record {
    /// A score, or why there is none.
    pub(crate) fn score(&self, key: &str) -> Result<f64, &str> {
        match self.scores.get(key) {
            Some(Score::Value(value)) => Ok(*value),
            Some(Score::Undefined(reason)) => Err(reason),
            None if self.status == Status::Failed => Err("the fit failed"),
            None => Err("the method did not give this target every time"),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Batch {
    /// The record of each replicate, by its number.
    pub(crate) records: BTreeMap<usize, Record>,
    /// Each network's edges, summed over the records that say so; empty if none does.
    pub(super) sums: Vec<i64>,
}

impl Batch {
    /// With at most a million replicates, sums of weights up to this cannot overflow.
    const LARGEST_WEIGHT: f64 = 1e4;

    /// `networks` are those that the report pictures, or none.
    pub(crate) fn single(replicate: usize, record: Record, networks: &[&Mat<f64>]) -> Self {
        let mut sums = Vec::new();
        for network in networks {
            sums.reserve(pair_count(network.ncols()) as usize);
            for j in 0..network.ncols() {
                let below = network.col_as_slice(j)[j + 1..].iter();
                let bounded =
                    below.map(|weight| weight.clamp(-Self::LARGEST_WEIGHT, Self::LARGEST_WEIGHT));
                sums.extend(
                    bounded.map(|weight| (weight * UNITS + 0.5_f64.copysign(weight)) as i64),
                );
            }
        }
        let record = Record { summed: !networks.is_empty(), ..record };
        Self { records: BTreeMap::from([(replicate, record)]), sums }
    }

    /// Whether it has all of `other`'s replicates with the same results, however long they took.
    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        let untimed =
            |record: &Record| Record { seconds: 0.0, packages: Vec::new(), ..record.clone() };
        other.records.iter().all(|(replicate, record)| {
            self.records.get(replicate).map(untimed) == Some(untimed(record))
        })
    }

    /// Adds other replicates. If one is already here, returns it and changes nothing.
    pub(crate) fn absorb(&mut self, other: Self) -> Result<(), usize> {
        if let Some(&twice) = other.records.keys().find(|key| self.records.contains_key(key)) {
            return Err(twice);
        }
        self.records.extend(other.records);
        self.sums.resize(self.sums.len().max(other.sums.len()), 0);
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, term)| *sum = sum.wrapping_add(term));
        Ok(())
    }

    /// The number of fits summed, and their mean networks.
    pub(crate) fn mean_networks(&self, variables: usize) -> (usize, Vec<Mat<f64>>) {
        let fits = self.records.values().filter(|record| record.summed).count();
        let means = self.sums.chunks_exact(variables * (variables - 1) / 2).map(|sums| {
            let mut mean = Mat::zeros(variables, variables);
            for ((i, j), &sum) in pairs(variables).zip(sums) {
                mean[(i, j)] = sum as f64 / UNITS / fits as f64;
                mean[(j, i)] = mean[(i, j)];
            }
            mean
        });
        (fits, means.collect())
    }
}
