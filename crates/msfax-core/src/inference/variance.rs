//! One quantity's variances, summed over moves of the parameters.
//!
//! Let Cₐᵦ be the covariance of two variables' outputs, and w the weights of a [`Tangent`]. Their edge has
//! variance wᵦᵀCₐₐwᵦ + wₐᵀCᵦᵦwₐ + 2wᵦᵀCₐᵦwₐ. The last term is reduced a tile at a time, so C is never held.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;

use super::expected::ExpectedInverse;
use super::slotted::Moves;
use super::tangent::Tangent;
use super::{Parameters, listed};
use crate::Error;
use crate::kernel::small::dot;

/// About this many outputs make the side of a tile.
const TILE: usize = 64;
/// How far rounding can take an edge's variance below 0, beside the largest.
const ROUNDING: f64 = 1e-6;

/// The variance of each entry of one quantity, as far as it has been summed.
pub(super) struct QuantityVariance {
    tangent: Tangent,
    /// The weights, row-major; empty for loadings.
    weights: Vec<f64>,
    /// Each Cₐₐ, row-major; or as much of it as `cross` lacks.
    within: Vec<f64>,
    /// The edges that are wanted, unless all are. Their ends count among the tangent's variables.
    pairs: Option<Vec<(usize, usize)>>,
    /// Each wᵦᵀCₐᵦwₐ, at bp + a for a > b. With `pairs`, all of each one's variance that `within` lacks.
    cross: Vec<f64>,
}

impl QuantityVariance {
    /// Any `pairs` have their ends among the tangent's variables, which rise.
    pub(super) fn new(tangent: Tangent, pairs: Option<&[(usize, usize)]>) -> Self {
        let p = tangent.variables.len();
        let q = tangent.outputs;
        let is_network = tangent.weights.is_some();
        let place = |variable: usize| tangent.variables.partition_point(|other| *other < variable);
        let pairs: Option<Vec<_>> = pairs
            .filter(|_| is_network)
            .map(|pairs| pairs.iter().map(|&(a, b)| (place(a), place(b))).collect());
        let rows = tangent.weights.iter().flat_map(Mat::row_iter);
        Self {
            weights: rows.flat_map(|row| row.iter().copied()).collect(),
            within: vec![0.0; p * q * q],
            cross: vec![0.0; pairs.as_ref().map_or(usize::from(is_network) * p * p, Vec::len)],
            pairs,
            tangent,
        }
    }

    /// Adds `weight` times movesᵀ·moves to the parameters' covariance.
    pub(super) fn add(&mut self, moves: &Moves, weight: f64) {
        let changes = self.changes(moves, true);
        let weighted = (weight != 1.0).then(|| &changes * weight);
        self.accumulate(&changes, weighted.as_ref().unwrap_or(&changes));
    }

    /// Adds leftᵀ·right, which must be symmetric in all, to the parameters' covariance.
    pub(super) fn add_product(&mut self, left: &Moves, right: &Moves) {
        self.accumulate(&self.changes(left, true), &self.changes(right, true));
    }

    /// Whether only a list of a network's edges is wanted.
    pub(super) fn is_listed(&self) -> bool {
        self.pairs.is_some()
    }

    /// Gives the listed edges, if there are any, their variances of normal theory.
    pub(super) fn set_listed(&mut self, inverse: &ExpectedInverse) {
        if let Some(pairs) = &self.pairs {
            self.cross = listed::variances(&self.tangent, &self.weights, pairs, inverse);
        }
    }

    /// Adds a block-diagonal matrix D, whose blocks stand side by side, to the parameters' covariance.
    ///
    /// With the sums held still, it reaches each Cₐₐ alone. The sums J then add [[0, DJ], [JᵀD, JᵀDJ]] to the
    /// covariance of the parameters and themselves.
    pub(super) fn add_blocks(&mut self, blocks: &Mat<f64>, parameters: &Parameters) {
        let Tangent { variables, outputs: q, slots, direct, .. } = &self.tangent;
        for (place, &i) in variables.iter().enumerate() {
            let first = parameters.place(i, slots.start);
            let slopes = direct.subcols(place * q, *q);
            let block = blocks.submatrix(slots.start, first, slots.len(), slots.len());
            let covariance = slopes.transpose() * block * slopes;
            (0..q * q).for_each(|index| {
                self.within[place * q * q + index] += covariance[(index / q, index % q)]
            });
        }
        for (first, count) in parameters.batches(self.tangent.mixing.ncols()) {
            let mixing = self.tangent.mixing.subcols(first, count).transpose();
            let moves = self.tangent.terms.added(Moves::zeros(count, parameters), mixing);
            let moves = moves.by_blocks(blocks);
            let held = self.changes(&moves, false);
            let free = self.changes(&moves, true);
            let through_sums = self.tangent.through_sums.subrows(first, count).to_owned();
            self.accumulate(&through_sums, &free);
            self.accumulate(&held, &through_sums);
        }
    }

    /// A square matrix for a network, a column for some of its pairs, or one like the loadings.
    pub(super) fn standard_errors(self) -> Result<Mat<f64>, Error> {
        let p = self.tangent.variables.len();
        let q = self.tangent.outputs;
        let from_end = |a: usize, b: usize| {
            let weights = &self.weights[b * q..][..q];
            (0..q)
                .map(|k| weights[k] * dot(&self.within[(a * q + k) * q..][..q], weights))
                .sum::<f64>()
        };
        let edge = |(a, b): (usize, usize), rest: f64| {
            if a == b { 0.0 } else { from_end(a, b) + from_end(b, a) + rest }
        };
        let mut variances = match (&self.pairs, &self.tangent.weights) {
            (Some(pairs), _) => Mat::from_fn(pairs.len(), 1, |e, _| edge(pairs[e], self.cross[e])),
            (_, Some(_)) => {
                Mat::from_fn(p, p, |a, b| edge((a, b), 2.0 * self.cross[a.min(b) * p + a.max(b)]))
            }
            (_, None) => Mat::from_fn(p, q, |i, k| self.within[(i * q + k) * q + k]),
        };
        let least = variances.as_ref().min().unwrap_or(0.0);
        if !variances.is_all_finite() || least < -ROUNDING * variances.norm_max() {
            return Err(Error::SingularInformation);
        }
        faer::zip!(&mut variances).for_each(|faer::unzip!(value)| *value = value.max(0.0).sqrt());
        Ok(variances)
    }

    /// A row of every wanted variable's outputs for each move, with the sums `free` to change or not.
    fn changes(&self, moves: &Moves, free: bool) -> Mat<f64> {
        let Tangent { variables, outputs: q, terms, mixing, slots, direct, through_sums, .. } =
            &self.tangent;
        let mut changes = if free {
            terms.after(moves) * mixing * through_sums
        } else {
            Mat::zeros(moves.count(), through_sums.ncols())
        };
        for (place, &i) in variables.iter().enumerate() {
            let moved = moves.of(i, slots);
            let slopes = direct.subcols(place * q, *q);
            matmul(changes.subcols_mut(place * q, *q), Accum::Add, moved, slopes, 1.0, Par::Seq);
        }
        changes
    }

    /// Adds leftᵀ·right to C.
    fn accumulate(&mut self, left: &Mat<f64>, right: &Mat<f64>) {
        let q = self.tangent.outputs;
        if let Some(pairs) = &self.pairs {
            let change = |changes: &Mat<f64>, (a, b): (usize, usize), out: &mut [f64]| {
                out.fill(0.0);
                for k in 0..q {
                    let of_a = self.weights[b * q + k];
                    let of_b = self.weights[a * q + k];
                    let both =
                        changes.col_as_slice(a * q + k).iter().zip(changes.col_as_slice(b * q + k));
                    out.iter_mut().zip(both).for_each(|(out, (a, b))| *out += a * of_a + b * of_b);
                }
            };
            let [mut first, mut second] = [(); 2].map(|()| vec![0.0; left.nrows()]);
            for (variance, &ends) in self.cross.iter_mut().zip(pairs) {
                change(left, ends, &mut first);
                let is_square = std::ptr::eq(left, right);
                if !is_square {
                    change(right, ends, &mut second);
                }
                *variance += dot(&first, if is_square { &first } else { &second });
            }
        } else if self.tangent.weights.is_none() {
            for index in 0..left.ncols() {
                self.within[index * q + index % q] +=
                    dot(left.col_as_slice(index), right.col_as_slice(index));
            }
        } else if q > 0 {
            self.accumulate_tiles(left.as_ref(), right.as_ref());
        }
    }

    fn accumulate_tiles(&mut self, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
        let p = self.tangent.variables.len();
        let q = self.tangent.outputs;
        let side = TILE.div_ceil(q);
        let weights = &self.weights;
        let work =
            self.within.par_chunks_mut(side * q * q).zip(self.cross.par_chunks_mut(side * p));
        work.enumerate().for_each(|(strip, (within, cross))| {
            let first = strip * side;
            let count = within.len() / (q * q);
            let columns = right.subcols(first * q, count * q);
            for start in (first..p).step_by(side) {
                let end = p.min(start + side);
                let tile = left.subcols(start * q, (end - start) * q).transpose() * columns;
                for (b, l) in (0..count).flat_map(|b| (0..q).map(move |l| (b, l))) {
                    let column = tile.col_as_slice(b * q + l);
                    if start == first {
                        (0..q).for_each(|k| within[(b * q + k) * q + l] += column[b * q + k]);
                    }
                    let weights_of_b = &weights[(first + b) * q..][..q];
                    for a in start.max(first + b + 1)..end {
                        cross[b * p + a] +=
                            dot(&column[(a - start) * q..][..q], weights_of_b) * weights[a * q + l];
                    }
                }
            }
        });
    }
}
