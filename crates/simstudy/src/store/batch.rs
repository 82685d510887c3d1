//! What is kept of one method's replicates: a record of each, and the sum of their networks.

use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::Networks;
use msfax_core::stats::{edges, pairs};
use serde::{Deserialize, Serialize};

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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Score {
    Value(f64),
    /// The reason that there is none.
    Undefined(String),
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
    /// Every metric of the shared network, then of each study's. Empty if the fit failed.
    pub(crate) scores: Vec<Score>,
}

impl Record {
    /// A score, or why there is none.
    pub(crate) fn score(&self, index: usize) -> Result<f64, &str> {
        match self.scores.get(index) {
            Some(Score::Value(value)) => Ok(*value),
            Some(Score::Undefined(reason)) => Err(reason),
            None => Err("the fit failed"),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Batch {
    /// By replicate.
    pub(crate) records: BTreeMap<usize, Record>,
    /// Each network's edges, summed over the fits that did not fail; empty if all did.
    pub(super) sums: Vec<i64>,
}

impl Batch {
    /// With at most a million replicates, sums of weights up to this cannot overflow.
    pub(crate) const LARGEST_WEIGHT: f64 = 1e4;

    pub(crate) fn single(replicate: usize, record: Record, networks: Option<&Networks>) -> Self {
        let mut sums = Vec::new();
        for network in networks.iter().flat_map(|networks| networks.iter()) {
            edges(network.as_ref())
                .for_each(|weight| sums.push((weight * UNITS + 0.5_f64.copysign(weight)) as i64));
        }
        Self { records: BTreeMap::from([(replicate, record)]), sums }
    }

    /// Adds other replicates. If one is already here, returns it and changes nothing.
    pub(crate) fn absorb(&mut self, other: Self) -> Result<(), usize> {
        if let Some(&twice) =
            other.records.keys().find(|replicate| self.records.contains_key(replicate))
        {
            return Err(twice);
        }
        self.records.extend(other.records);
        self.sums.resize(self.sums.len().max(other.sums.len()), 0);
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, term)| *sum = sum.wrapping_add(term));
        Ok(())
    }

    /// The number of fits summed, and their mean networks.
    pub(crate) fn mean_networks(&self, variables: usize) -> (usize, Vec<Mat<f64>>) {
        let fits = self.records.values().filter(|record| record.status != Status::Failed).count();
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
