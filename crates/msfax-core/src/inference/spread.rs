//! One quantity's variances, summed over moves of the parameters.
//!
//! Let Cₐᵦ be the covariance of two variables' outputs, and w the weights of a [`Tangent`]. Their edge has
//! variance wᵦᵀCₐₐwᵦ + wₐᵀCᵦᵦwₐ + 2wᵦᵀCₐᵦwₐ. The last term is reduced a tile at a time, so C is never held.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;

use super::expected::by_blocks;
use super::tangent::Tangent;
use crate::Error;
use crate::posterior::dot;

/// About this many outputs make the side of a tile.
const TILE: usize = 64;
/// How far rounding can take an edge's variance below 0, beside the largest.
const ROUNDING: f64 = 1e-6;

pub(super) struct Spread {
    tangent: Tangent,
    /// The weights, row-major; empty for loadings.
    weights: Vec<f64>,
    /// Each Cₐₐ, row-major.
    own: Vec<f64>,
    /// Each wᵦᵀCₐᵦwₐ, at bp + a for a > b.
    cross: Vec<f64>,
}

impl Spread {
    pub(super) fn new(tangent: Tangent) -> Self {
        let (p, q) = (tangent.own.len(), tangent.outputs());
        let rows = tangent.weights.iter().flat_map(Mat::row_iter);
        Self {
            weights: rows.flat_map(|row| row.iter().copied()).collect(),
            own: vec![0.0; p * q * q],
            cross: vec![0.0; if tangent.weights.is_some() { p * p } else { 0 }],
            tangent,
        }
    }

    /// Adds leftᵀ·right, which must be symmetric in all, to the parameters' covariance. Without `right`
    /// it is leftᵀ·left.
    pub(super) fn add(&mut self, left: MatRef<'_, f64>, right: Option<MatRef<'_, f64>>) {
        let changes =
            |moves: MatRef<'_, f64>| self.changes(moves, (moves * &self.tangent.sums).as_ref());
        let (left, right) = (changes(left), right.map(changes));
        self.accumulate(left.as_ref(), right.as_ref().unwrap_or(&left).as_ref());
    }

    /// Adds a block-diagonal matrix D to the parameters' covariance.
    ///
    /// With the sums held still, it reaches each Cₐₐ alone. The sums J then add [[0, DJ], [JᵀD, JᵀDJ]] to the
    /// covariance of the parameters and themselves.
    pub(super) fn add_blocks(&mut self, blocks: &[Mat<f64>]) {
        let (q, count) = (self.tangent.outputs(), self.tangent.sums.ncols());
        for (i, (slopes, block)) in self.tangent.own.iter().zip(blocks).enumerate() {
            let covariance = slopes.transpose() * block * slopes;
            (0..q * q).for_each(|at| self.own[i * q * q + at] += covariance[(at / q, at % q)]);
        }
        let moves = by_blocks(self.tangent.sums.transpose(), blocks);
        let held = self.changes(moves.as_ref(), Mat::zeros(count, count).as_ref());
        let free = self.changes(moves.as_ref(), (&moves * &self.tangent.sums).as_ref());
        let through_sums = self.tangent.through_sums.clone();
        self.accumulate(through_sums.as_ref(), free.as_ref());
        self.accumulate(held.as_ref(), through_sums.as_ref());
    }

    pub(super) fn standard_errors(self) -> Result<Mat<f64>, Error> {
        let (p, q) = (self.tangent.own.len(), self.tangent.outputs());
        let own = |a: usize, b: usize| {
            let weights = &self.weights[b * q..][..q];
            (0..q)
                .map(|k| weights[k] * dot(&self.own[(a * q + k) * q..][..q], weights))
                .sum::<f64>()
        };
        let mut variances = if self.tangent.weights.is_some() {
            Mat::from_fn(p, p, |a, b| {
                if a == b {
                    0.0
                } else {
                    own(a, b) + own(b, a) + 2.0 * self.cross[a.min(b) * p + a.max(b)]
                }
            })
        } else {
            Mat::from_fn(p, q, |i, k| self.own[(i * q + k) * q + k])
        };
        let least = variances.as_ref().min().unwrap_or(0.0);
        if !variances.is_all_finite() || least < -ROUNDING * variances.norm_max() {
            return Err(Error::SingularInformation);
        }
        faer::zip!(&mut variances).for_each(|faer::unzip!(value)| *value = value.max(0.0).sqrt());
        Ok(variances)
    }

    /// A row of every variable's outputs for each move, given the changes in the sums.
    fn changes(&self, moves: MatRef<'_, f64>, sums: MatRef<'_, f64>) -> Mat<f64> {
        let mut changes = sums * &self.tangent.through_sums;
        for (i, slopes) in self.tangent.own.iter().enumerate() {
            let (m, q) = slopes.shape();
            matmul(
                changes.subcols_mut(i * q, q),
                Accum::Add,
                moves.subcols(i * m, m),
                slopes,
                1.0,
                Par::Seq,
            );
        }
        changes
    }

    /// Adds leftᵀ·right to C.
    fn accumulate(&mut self, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
        let (p, q) = (self.tangent.own.len(), self.tangent.outputs());
        if q == 0 {
            return;
        }
        let (side, weights) =
            (if self.cross.is_empty() { 1 } else { TILE.div_ceil(q) }, &self.weights);
        let mut strips = self.cross.chunks_mut(side * p);
        let work: Vec<_> =
            self.own.chunks_mut(side * q * q).map(|own| (own, strips.next())).collect();
        work.into_par_iter().enumerate().for_each(|(strip, (own, mut cross))| {
            let (first, count) = (strip * side, own.len() / (q * q));
            let columns = right.subcols(first * q, count * q);
            for start in (first..if cross.is_some() { p } else { first + 1 }).step_by(side) {
                let end = p.min(start + side);
                let tile = left.subcols(start * q, (end - start) * q).transpose() * columns;
                for (b, l) in (0..count).flat_map(|b| (0..q).map(move |l| (b, l))) {
                    let column = tile.col_as_slice(b * q + l);
                    if start == first {
                        (0..q).for_each(|k| own[(b * q + k) * q + l] += column[b * q + k]);
                    }
                    let Some(cross) = &mut cross else { continue };
                    let theirs = &weights[(first + b) * q..][..q];
                    for a in start.max(first + b + 1)..end {
                        cross[b * p + a] +=
                            dot(&column[(a - start) * q..][..q], theirs) * weights[a * q + l];
                    }
                }
            }
        });
    }
}
