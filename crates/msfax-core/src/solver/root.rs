//! A covariance matrix that is never formed: S = RRᵀ, where R has a column for each centred row.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use pulp::Arch;
use rayon::prelude::*;

use super::lane::{LANES, Lane};
use super::{Packed, blocks};

/// The variables of a block.
const BLOCK: usize = blocks::STRIPS * LANES;

#[derive(Debug, Clone)]
pub(crate) struct Root {
    variables: usize,
    /// S is the sum of each weight times its part's product. Pooled studies share their parts.
    parts: Vec<(Arc<Packed>, f64)>,
}

impl Root {
    pub(crate) fn new(root: &Mat<f64>) -> Self {
        Self { variables: root.nrows(), parts: vec![(Arc::new(Packed::new(root)), 1.0)] }
    }

    /// Of a table with a row for each observation, and at least two.
    pub(crate) fn of_rows(rows: MatRef<'_, f64>) -> Self {
        let (n, variables) = rows.shape();
        let centred = Packed::by_strips(variables, n, |strip, lanes| {
            for (l, column) in rows.get(.., strip * LANES..).col_iter().take(LANES).enumerate() {
                // As in the accumulator, taking off the first row makes a constant exactly 0.
                let origin = column[0];
                lanes.iter_mut().zip(column.iter()).for_each(|(lane, x)| lane.0[l] = x - origin);
            }
            let mean = lanes.iter().fold(Lane::ZERO, |sum, lane| sum + *lane) * (n as f64).recip();
            lanes.iter_mut().for_each(|lane| *lane -= mean);
        });
        Self { variables, parts: vec![(Arc::new(centred), (n as f64 - 1.0).recip())] }
    }

    /// Of Σ weightₛ·Sₛ.
    pub(crate) fn pooled<'a>(roots: impl Iterator<Item = (&'a Self, f64)>) -> Self {
        let mut pooled = Self { variables: 0, parts: Vec::new() };
        for (root, weight) in roots {
            pooled.variables = root.variables;
            pooled.parts.extend(root.parts.iter().map(|(part, own)| (part.clone(), own * weight)));
        }
        pooled
    }

    pub(crate) fn columns(&self) -> usize {
        self.parts.iter().map(|(part, _)| part.columns).sum()
    }

    /// Of at most this many columns, evenly spaced.
    pub(crate) fn thinned(&self, most: usize) -> Self {
        let step = self.columns().div_ceil(most);
        let thin = |(part, weight): &(Arc<Packed>, f64)| {
            let kept =
                Packed::by_strips(self.variables, part.columns.div_ceil(step), |strip, lanes| {
                    let all = part.lanes[strip * part.columns..].iter().step_by(step);
                    lanes.iter_mut().zip(all).for_each(|(lane, own)| *lane = *own);
                });
            (Arc::new(kept), weight * step as f64)
        };
        Self { variables: self.variables, parts: self.parts.iter().map(thin).collect() }
    }

    /// The diagonal of S.
    pub(crate) fn variances(&self) -> Vec<f64> {
        self.sum_over_columns(|_, lane, weight| lane * lane * weight)
    }

    /// `out` ← S · `right`, both of `q` columns.
    pub(crate) fn multiply(&self, arch: Arch, right: &[Lane], q: usize, out: &mut [Lane]) {
        for (index, (part, weight)) in self.parts.iter().enumerate() {
            part.multiply(arch, &part.project(arch, right, q, *weight), q, out, index > 0);
        }
    }

    /// S · `right`.
    pub(crate) fn times(&self, right: &Mat<f64>) -> Mat<f64> {
        let (given, q) = (Packed::new(right), right.ncols());
        let mut out = given.clone();
        self.multiply(Arch::new(), &given.lanes, q, &mut out.lanes);
        Mat::from_fn(self.variables, q, |i, c| out.entry(i, c))
    }

    /// One column of S.
    pub(crate) fn column(&self, variable: usize) -> Vec<f64> {
        let own: Vec<f64> = self.row(variable).collect();
        self.times_vector(&own)
    }

    /// The squared length of each column of diag(w)·S·diag(w).
    pub(crate) fn squared_lengths(&self, weights: &[f64]) -> Vec<f64> {
        let gram = self.gram(weights);
        let of_block = |block: Mat<f64>| {
            let (image, mut lengths) = (&block * &gram, vec![0.0; block.nrows()]);
            for c in 0..block.ncols() {
                let terms = block.col_as_slice(c).iter().zip(image.col_as_slice(c));
                lengths.iter_mut().zip(terms).for_each(|(sum, (a, b))| *sum += a * b);
            }
            lengths
        };
        self.blocks(weights).flat_map_iter(of_block).collect()
    }

    /// Rᵀ·diag(w)²·R, whose eigenvalues are those of diag(w)·S·diag(w) that need not be 0.
    pub(crate) fn gram(&self, weights: &[f64]) -> Mat<f64> {
        /// The blocks whose products are held at once.
        const AT_ONCE: usize = 8;
        let mut gram = Mat::zeros(self.columns(), self.columns());
        for first in (0..self.variables.div_ceil(BLOCK)).step_by(AT_ONCE) {
            let some =
                self.firsts().skip(first).take(AT_ONCE).map(|first| self.block(first, weights));
            let products: Vec<Mat<f64>> = some.map(|block| block.transpose() * &block).collect();
            products.iter().for_each(|product| gram += product);
        }
        gram
    }

    /// Adds `weight` times S to a p×p matrix.
    pub(crate) fn add_to(&self, sum: &mut Mat<f64>, weight: f64) {
        for (part, own) in &self.parts {
            let root = Mat::from_fn(self.variables, part.columns, |i, c| part.entry(i, c));
            matmul(&mut *sum, Accum::Add, &root, root.transpose(), own * weight, Par::Seq);
        }
    }

    /// Two variables whose correlation `is_perfect`, given each one's inverse deviation.
    ///
    /// Such a pair lies equally far along any direction. So only neighbours along one are compared.
    pub(crate) fn duplicate(
        &self,
        scale: &[f64],
        is_perfect: impl Fn(f64) -> bool,
    ) -> Option<(usize, usize)> {
        /// More than the distance between two unit vectors that count as perfectly correlated.
        const NEAR: f64 = 1e-6;
        let length = (self.columns() as f64).sqrt();
        let direction = |c: usize| ((c + 1).pow(2) as f64).sin() / length;
        let along = self.times_vector(&(0..self.columns()).map(direction).collect::<Vec<_>>());
        let mut order: Vec<(f64, usize)> =
            (0..self.variables).map(|i| ((along[i] * scale[i]).abs(), i)).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let pairs = order.iter().enumerate().filter_map(|(place, &(here, a))| {
            let mut near = order[place + 1..].iter().take_while(|(there, _)| there - here < NEAR);
            let covariance =
                |b: usize| self.row(a).zip(self.row(b)).map(|(x, y)| x * y).sum::<f64>();
            let (_, b) = near.find(|&&(_, b)| is_perfect(covariance(b) * scale[a] * scale[b]))?;
            Some((a.min(*b), a.max(*b)))
        });
        pairs.min_by_key(|&(first, second)| (second, first))
    }

    /// One row of R.
    fn row(&self, variable: usize) -> impl Iterator<Item = f64> {
        self.parts.iter().flat_map(move |(part, weight)| {
            let scale = weight.sqrt();
            (0..part.columns).map(move |c| part.entry(variable, c) * scale)
        })
    }

    /// R · `vector`.
    fn times_vector(&self, vector: &[f64]) -> Vec<f64> {
        let scales =
            self.parts.iter().flat_map(|(part, w)| std::iter::repeat_n(w.sqrt(), part.columns));
        let scaled: Vec<f64> =
            vector.iter().zip(scales).map(|(value, scale)| value * scale).collect();
        self.sum_over_columns(|c, lane, _| lane * scaled[c])
    }

    /// For each variable, the sum of a `term` of each column's index, values and weight.
    fn sum_over_columns(&self, term: impl Fn(usize, Lane, f64) -> Lane + Sync) -> Vec<f64> {
        let sums = Packed::by_strips(self.variables, 1, |strip, out| {
            let (mut sum, mut first) = (Lane::ZERO, 0);
            for (part, weight) in &self.parts {
                for (c, lane) in
                    part.lanes[strip * part.columns..][..part.columns].iter().enumerate()
                {
                    sum += term(first + c, *lane, *weight);
                }
                first += part.columns;
            }
            out[0] = sum;
        });
        sums.lanes.iter().flat_map(|lane| lane.0).take(self.variables).collect()
    }

    /// The first variable of each block.
    fn firsts(&self) -> impl IndexedParallelIterator<Item = usize> {
        (0..self.variables).into_par_iter().step_by(BLOCK)
    }

    fn blocks(&self, weights: &[f64]) -> impl ParallelIterator<Item = Mat<f64>> {
        self.firsts().map(|first| self.block(first, weights))
    }

    /// The block of diag(w)·R that starts at variable `first`.
    fn block(&self, first: usize, weights: &[f64]) -> Mat<f64> {
        let weights = &weights[first..self.variables.min(first + BLOCK)];
        let (mut block, mut column) = (Mat::zeros(weights.len(), self.columns()), 0);
        for (part, weight) in &self.parts {
            let (lanes, scale) = (&part.lanes[first / LANES * part.columns..], weight.sqrt());
            for c in 0..part.columns {
                let strips =
                    block.col_as_slice_mut(column + c).chunks_mut(LANES).zip(weights.chunks(LANES));
                for ((out, weights), lane) in strips.zip(lanes[c..].iter().step_by(part.columns)) {
                    for ((out, weight), value) in out.iter_mut().zip(weights).zip(lane.0) {
                        *out = value * scale * weight;
                    }
                }
            }
            column += part.columns;
        }
        block
    }
}
