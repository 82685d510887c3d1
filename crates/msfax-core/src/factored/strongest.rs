//! The edges past some magnitude, found a tile at a time.
//!
//! No edge exceeds |Gₐ||Gᵦ|. So with the variables in falling order of |Gᵢ|, the strong edges lie in the
//! first tiles, and most of the others are never computed.

use faer::linalg::matmul::matmul;
use faer::{Accum, Col, Mat, Par};
use rayon::prelude::*;

use super::FactoredNetwork;
use crate::stats::row_lengths;

/// The variables along each side of a tile.
const TILE: usize = 128;
/// The tiles that are searched between two updates of the threshold.
const WAVE: usize = 64;
/// Keeps rounding from making the bound too tight.
const SLACK: f64 = 1.0 + 1e-12;

impl FactoredNetwork {
    /// The `count` edges of greatest magnitude, the strongest first, each as (first, second) with
    /// first < second. An edge of weight 0 is never among them.
    pub fn strongest(&self, count: usize) -> Vec<(usize, usize)> {
        let by_strength = |a: &(f64, (usize, usize)), b: &(f64, (usize, usize))| {
            b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
        };
        let tiles = Tiles::new(self);
        let mut kept = Vec::new();
        let mut threshold = if count == 0 { f64::INFINITY } else { f64::MIN_POSITIVE };
        for later in 0..tiles.count() {
            for first in (0..=later).step_by(WAVE) {
                let wave = (first..(first + WAVE).min(later + 1)).into_par_iter();
                kept.par_extend(wave.flat_map_iter(|earlier| {
                    let mut found = Vec::new();
                    tiles.visit(earlier, later, threshold, |size, ends| found.push((size, ends)));
                    found
                }));
                if kept.len() > count.saturating_add(count / 4) {
                    threshold = kept.select_nth_unstable_by(count - 1, by_strength).1.0;
                    kept.truncate(count);
                }
            }
        }
        kept.sort_unstable_by(by_strength);
        kept.into_iter().take(count).map(|(_, ends)| ends).collect()
    }

    /// For each of some rising magnitudes above 0, how many edges are at least as large.
    pub(crate) fn count_reaching(&self, magnitudes: &[f64]) -> Vec<u64> {
        let Some(&least) = magnitudes.first() else { return Vec::new() };
        let tiles = Tiles::new(self);
        let none = || vec![0; magnitudes.len()];
        let tally = |mut counts: Vec<u64>, later: usize| {
            for earlier in 0..=later {
                tiles.visit(earlier, later, least, |size, _| {
                    counts[magnitudes.partition_point(|magnitude| *magnitude <= size) - 1] += 1;
                });
            }
            counts
        };
        let add = |a: Vec<u64>, b: Vec<u64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        let mut counts = (0..tiles.count()).into_par_iter().fold(none, tally).reduce(none, add);
        (1..counts.len()).rev().for_each(|index| counts[index - 1] += counts[index]);
        counts
    }
}

struct Tiles {
    /// Each variable's |Gᵢ| and index, falling.
    order: Vec<(f64, usize)>,
    /// G in that order, and the same with its signs.
    left: Mat<f64>,
    right: Mat<f64>,
}

impl Tiles {
    fn new(FactoredNetwork { factors, signs }: &FactoredNetwork) -> Self {
        let mut order: Vec<_> = row_lengths(factors.as_ref()).into_iter().zip(0..).collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        let left = Mat::from_fn(order.len(), signs.len(), |i, k| factors[(order[i].1, k)]);
        Self { right: &left * Col::from_iter(signs.iter().copied()).as_diagonal(), left, order }
    }

    fn count(&self) -> usize {
        self.order.len().div_ceil(TILE)
    }

    /// Hands over the magnitude and the ends of each of a tile's edges that reaches `threshold`.
    fn visit(
        &self,
        earlier: usize,
        later: usize,
        threshold: f64,
        mut receive: impl FnMut(f64, (usize, usize)),
    ) {
        let [rows, columns] =
            [earlier, later].map(|tile| tile * TILE..self.order.len().min((tile + 1) * TILE));
        if self.order[rows.start].0 * self.order[columns.start].0 * SLACK < threshold {
            return;
        }
        let left = self.left.get(rows.clone(), ..);
        let right = self.right.get(columns.clone(), ..);
        let mut tile = Mat::zeros(rows.len(), columns.len());
        matmul(&mut tile, Accum::Replace, left, right.transpose(), 1.0, Par::Seq);
        for (j, (_, b)) in self.order[columns].iter().enumerate() {
            let weights = &tile.col_as_slice(j)[..if earlier == later { j } else { rows.len() }];
            // Without a branch, this first look vectorises.
            if weights.iter().fold(false, |any, weight| any | (weight.abs() >= threshold)) {
                let edges =
                    weights.iter().map(|weight| weight.abs()).zip(&self.order[rows.start..]);
                for (size, (_, a)) in edges.filter(|(size, _)| *size >= threshold) {
                    receive(size, (*a.min(b), *a.max(b)));
                }
            }
        }
    }
}
