//! The sum of one method's networks over its replicates, for the heat maps of their means.

use faer::Mat;
use msfax_core::stats::{pair_count, pairs};
use serde::{Deserialize, Serialize};

/// Weights are summed as whole multiples of 2⁻²⁴. Unlike floating point, such sums do not depend
/// on the order of the replicates, and so not on threads, shards or interruptions.
const UNITS: f64 = (1 << 24) as f64;
/// With at most a million replicates, sums of weights up to this cannot overflow.
const LARGEST_WEIGHT: f64 = 1e4;

/// A weight as the nearest whole number of units. Next to 1.5·2⁵² doubles are one apart, so adding
/// that rounds, and leaves the number in the low bits. Unlike a cast, this vectorises.
#[inline(always)]
fn in_units(weight: f64) -> i64 {
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    let rounded = weight.clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT) * UNITS + ROUNDER;
    rounded.to_bits().wrapping_sub(ROUNDER.to_bits()).cast_signed()
}

pub(super) fn postcard_of(value: &impl Serialize) -> Vec<u8> {
    // Writing to memory cannot fail.
    postcard::to_stdvec(value).unwrap_or_default()
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sums {
    /// The replicates that have been taken in, with or without networks to add, in rising order. The many small
    /// nodes of a tree would keep freed matrices from being used again, and memory would grow.
    pub(super) replicates: Vec<usize>,
    /// How many of those had networks.
    pub(super) fits: usize,
    /// Each network's edges in turn.
    pub(super) edges: Vec<i64>,
}

impl Sums {
    /// `networks` is empty if the fit has none.
    pub(crate) fn single(replicate: usize, networks: &[&Mat<f64>]) -> Self {
        let mut edges = Vec::new();
        for network in networks {
            edges.reserve(pair_count(network.ncols()) as usize);
            for j in 0..network.ncols() {
                let below = network.col_as_slice(j)[j + 1..].iter();
                edges.extend(below.map(|&weight| in_units(weight)));
            }
        }
        Self { replicates: [replicate].into(), fits: usize::from(!networks.is_empty()), edges }
    }

    /// Appends these sums in postcard's encoding. The edges are most of a log, and postcard's own
    /// code takes a branch for each of their bytes.
    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(postcard_of(&(&self.replicates, self.fits, self.edges.len())));
        bytes.reserve(5 * self.edges.len() + 8);
        for &sum in &self.edges {
            // The sign is moved to the lowest bit. A byte then holds 7 bits, and a mark if more follow.
            let bits = ((sum << 1) ^ (sum >> 63)).cast_unsigned();
            let length = (70 - (bits | 1).leading_zeros() as usize) / 7;
            if length > 5 {
                bytes.extend(postcard_of(&sum));
                continue;
            }
            let spread =
                (0..5).fold(0, |spread, byte| spread | (bits & 0x7f << (7 * byte)) << byte);
            let marks = 0x8080_8080 >> (8 * (5 - length));
            let end = bytes.len() + length;
            bytes.extend_from_slice(&u64::to_le_bytes(spread | marks));
            bytes.truncate(end);
        }
    }

    pub(crate) fn has(&self, replicate: usize) -> bool {
        self.replicates.binary_search(&replicate).is_ok()
    }

    /// Adds other replicates.
    pub(super) fn absorb(&mut self, other: Self) {
        let first = other.replicates.first().copied().unwrap_or(usize::MAX);
        let settled = self.replicates.partition_point(|&replicate| replicate < first);
        self.replicates.extend(other.replicates);
        self.replicates[settled..].sort_unstable();
        self.fits += other.fits;
        self.edges.resize(self.edges.len().max(other.edges.len()), 0);
        for (sum, term) in self.edges.iter_mut().zip(other.edges) {
            *sum = sum.wrapping_add(term);
        }
    }

    /// The number of fits summed, and their mean networks.
    pub(crate) fn means(&self, variables: usize) -> (usize, Vec<Mat<f64>>) {
        let means = self.edges.chunks_exact(variables * (variables - 1) / 2).map(|sums| {
            let mut mean = Mat::zeros(variables, variables);
            for ((i, j), &sum) in pairs(variables).zip(sums) {
                mean[(i, j)] = sum as f64 / UNITS / self.fits as f64;
                mean[(j, i)] = mean[(i, j)];
            }
            mean
        });
        (self.fits, means.collect())
    }
}
