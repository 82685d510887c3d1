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

    /// The root of the covariance of a table that has at least two rows.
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

    /// The root of Σ weightₛ·Sₛ.
    pub(crate) fn pooled<'a>(roots: impl Iterator<Item = (&'a Self, f64)>) -> Self {
        let mut pooled = Self { variables: 0, parts: Vec::new() };
        for (root, weight) in roots {
            pooled.variables = root.variables;
            pooled.parts.extend(
                root.parts.iter().map(|(part, part_weight)| (part.clone(), part_weight * weight)),
            );
        }
        pooled
    }

    pub(crate) fn columns(&self) -> usize {
        self.parts.iter().map(|(part, _)| part.columns).sum()
    }

    /// Each part's first column in R, its values, and what they are multiplied by there.
    pub(crate) fn parts(&self) -> impl Iterator<Item = (usize, &Packed, f64)> {
        self.parts.iter().scan(0, |next, (part, weight)| {
            Some((std::mem::replace(next, *next + part.columns), &**part, weight.sqrt()))
        })
    }

    /// A root with at most this many of R's columns, evenly spaced, and weighted up to match.
    pub(crate) fn thinned(&self, most: usize) -> Self {
        let step = self.columns().div_ceil(most);
        let thin = |(part, weight): &(Arc<Packed>, f64)| {
            let kept =
                Packed::by_strips(self.variables, part.columns.div_ceil(step), |strip, lanes| {
                    let sources = part.lanes[strip * part.columns..].iter().step_by(step);
                    lanes.iter_mut().zip(sources).for_each(|(lane, source)| *lane = *source);
                });
            (Arc::new(kept), weight * step as f64)
        };
        Self { variables: self.variables, parts: self.parts.iter().map(thin).collect() }
    }

    /// The diagonal of S.
    pub(crate) fn variances(&self) -> Vec<f64> {
        let sums = Packed::by_strips(self.variables, 1, |strip, out| {
            for (part, weight) in &self.parts {
                let lanes = part.lanes[strip * part.columns..][..part.columns].iter();
                out[0] += lanes.fold(Lane::ZERO, |sum, lane| sum + *lane * *lane) * *weight;
            }
        });
        sums.lanes.iter().flat_map(|lane| lane.0).take(self.variables).collect()
    }

    /// `out` ← S · `right`, both of `q` columns.
    pub(crate) fn multiply(&self, arch: Arch, right: &[Lane], q: usize, out: &mut [Lane]) {
        for (index, (part, weight)) in self.parts.iter().enumerate() {
            part.multiply(arch, &part.project(arch, right, q, *weight), q, out, index > 0);
        }
    }

    /// Rᵀ · `right`.
    pub(crate) fn projected(&self, right: &Mat<f64>) -> Mat<f64> {
        let given = Packed::new(right);
        let q = right.ncols();
        let mut product = Mat::zeros(self.columns(), q);
        for (first, part, scale) in self.parts().filter(|_| q > 0) {
            let projection =
                Packed { columns: q, lanes: part.project(Arch::new(), &given.lanes, q, scale) };
            product.subrows_mut(first, part.columns).copy_from(projection.unpacked(part.columns));
        }
        product
    }

    /// R · `right`.
    pub(crate) fn combined(&self, right: MatRef<'_, f64>) -> Mat<f64> {
        let mut out = Packed::by_strips(self.variables, right.ncols(), |_, _| {});
        for (first, part, scale) in self.parts() {
            let weights = Packed::new(&(right.subrows(first, part.columns) * scale));
            part.multiply(Arch::new(), &weights.lanes, out.columns, &mut out.lanes, true);
        }
        out.unpacked(self.variables)
    }

    /// Rᵀ·diag(w)²·R, whose eigenvalues are those of diag(w)·S·diag(w) that need not be 0.
    pub(crate) fn gram(&self, weights: &[f64]) -> Mat<f64> {
        /// The blocks whose products are held at once.
        const AT_ONCE: usize = 32;
        let mut gram = Mat::zeros(self.columns(), self.columns());
        for firsts in (0..self.variables).step_by(BLOCK).collect::<Vec<_>>().chunks(AT_ONCE) {
            let blocks = firsts.par_iter().with_max_len(1).map(|&first| self.block(first, weights));
            let products: Vec<Mat<f64>> = blocks.map(|block| block.transpose() * &block).collect();
            products.iter().for_each(|product| gram += product);
        }
        gram
    }

    /// Adds `weight` times S to a p×p matrix.
    pub(crate) fn add_to(&self, sum: &mut Mat<f64>, weight: f64) {
        for (part, part_weight) in &self.parts {
            let root = part.unpacked(self.variables);
            matmul(&mut *sum, Accum::Add, &root, root.transpose(), part_weight * weight, Par::Seq);
        }
    }

    /// Two variables whose correlation `is_perfect`, given each one's inverse deviation.
    ///
    /// Such a pair lies equally far along any direction. So only neighbours along two are compared.
    pub(crate) fn duplicate(
        &self,
        scale: &[f64],
        is_perfect: impl Fn(f64) -> bool,
    ) -> Option<(usize, usize)> {
        /// More than the distance between two unit vectors that count as perfectly correlated.
        const NEAR: f64 = 1e-6;
        let length = (self.columns() as f64).sqrt();
        let directions =
            Mat::from_fn(self.columns(), 2, |c, k| ((c + 1 + k).pow(2) as f64).sin() / length);
        let along = self.combined(directions.as_ref());
        let place = |i: usize, k: usize| (along[(i, k)] * scale[i]).abs();
        let mut order: Vec<(f64, usize)> = (0..self.variables).map(|i| (place(i, 0), i)).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let pairs = order.iter().enumerate().filter_map(|(rank, &(here, a))| {
            let near = order[rank + 1..].iter().take_while(|(there, _)| there - here < NEAR);
            let mut near = near.filter(|(_, b)| (place(a, 1) - place(*b, 1)).abs() < NEAR);
            let covariance =
                |b: usize| self.row(a).zip(self.row(b)).map(|(x, y)| x * y).sum::<f64>();
            let (_, b) = near.find(|&&(_, b)| is_perfect(covariance(b) * scale[a] * scale[b]))?;
            Some((a.min(*b), a.max(*b)))
        });
        pairs.min_by_key(|&(first, second)| (second, first))
    }

    /// One row of R.
    fn row(&self, variable: usize) -> impl Iterator<Item = f64> {
        self.parts().flat_map(move |(_, part, scale)| {
            (0..part.columns).map(move |c| part.entry(variable, c) * scale)
        })
    }

    /// The block of diag(w)·R that starts at variable `first`, with zeros to fill its last strip.
    fn block(&self, first: usize, weights: &[f64]) -> Mat<f64> {
        let strips = first / LANES..self.variables.min(first + BLOCK).div_ceil(LANES);
        let mut block = Mat::zeros(strips.len() * LANES, self.columns());
        for (column, part, scale) in self.parts() {
            let weights: Vec<Lane> =
                strips.clone().map(|strip| Lane::load(weights, strip, 0.0) * scale).collect();
            for c in 0..part.columns {
                let lanes =
                    part.lanes[strips.start * part.columns + c..].iter().step_by(part.columns);
                let out = block.col_as_slice_mut(column + c).as_chunks_mut().0.iter_mut();
                out.zip(lanes.zip(&weights))
                    .for_each(|(out, (lane, weight))| *out = (*lane * *weight).0);
            }
        }
        block
    }
}
