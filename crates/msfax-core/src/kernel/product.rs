//! X = S·D, the part of a step that reads the data.

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::blocks;
use super::lane::{LANES, Lane};
use crate::sizes::PARALLEL_VARIABLES;

/// A matrix with a row for each variable, in strips, so that a product reads it once and in order.
#[derive(Debug, Clone)]
pub(crate) struct Packed {
    pub(crate) columns: usize,
    pub(crate) lanes: Vec<Lane>,
}

impl Packed {
    /// `fill` writes the lanes of a strip, which are 0 until then.
    pub(crate) fn by_strips(
        variables: usize,
        columns: usize,
        fill: impl Fn(usize, &mut [Lane]) + Sync,
    ) -> Self {
        let strips = variables.div_ceil(LANES);
        let mut lanes = Vec::new();
        if strips <= blocks::STRIPS {
            lanes.resize(strips * columns, Lane::ZERO);
        } else {
            // Most of the time goes to touching new memory, which the cores can share too.
            lanes.par_extend(rayon::iter::repeat_n(Lane::ZERO, strips * columns));
        }
        let parts = blocks::of_mut(&mut lanes, columns).enumerate();
        blocks::for_each(strips.div_ceil(blocks::STRIPS), parts, |(block, lanes)| {
            let numbered = (block * blocks::STRIPS..).zip(lanes.chunks_exact_mut(columns.max(1)));
            numbered.for_each(|(strip, lanes)| fill(strip, lanes));
        });
        Self { columns, lanes }
    }

    pub(crate) fn new(matrix: &Mat<f64>) -> Self {
        Self::by_strips(matrix.nrows(), matrix.ncols(), |strip, lanes| {
            for (j, lane) in lanes.iter_mut().enumerate() {
                *lane = Lane::load(matrix.col_as_slice(j), strip, 0.0);
            }
        })
    }

    pub(crate) fn entry(&self, variable: usize, column: usize) -> f64 {
        self.lanes[variable / LANES * self.columns + column].0[variable % LANES]
    }

    pub(crate) fn unpacked(&self, variables: usize) -> Mat<f64> {
        Mat::from_fn(variables, self.columns, |i, c| self.entry(i, c))
    }

    /// `out` ← self · `right`, or that plus `out` if it `adds`. Both have `q` columns.
    pub(crate) fn multiply(
        &self,
        arch: Arch,
        right: &[Lane],
        q: usize,
        out: &mut [Lane],
        adds: bool,
    ) {
        /// About this many lanes of the matrix are worth handing to another thread.
        const TASK: usize = 2400;
        let p = self.columns;
        if q == 0 {
            return;
        }
        if self.lanes.len() * LANES < PARALLEL_VARIABLES.pow(2) || rayon::current_num_threads() == 1
        {
            return arch.dispatch(Product { left: &self.lanes, p, right, q, out, adds });
        }
        let strips = TASK.div_ceil(p);
        let tasks = self.lanes.par_chunks(strips * p).zip(out.par_chunks_mut(strips * q));
        tasks.for_each(|(left, out)| arch.dispatch(Product { left, p, right, q, out, adds }));
    }

    /// `scale` · selfᵀ · `right`, in strips like any other matrix of `q` columns.
    pub(crate) fn project(&self, arch: Arch, right: &[Lane], q: usize, scale: f64) -> Vec<Lane> {
        let n = self.columns;
        let count = self.lanes.len().div_ceil(blocks::STRIPS * self.columns);
        let mut sums = vec![0.0; count * n * q];
        let mut total = vec![0.0; n * q];
        let parts = blocks::of(&self.lanes, n).zip(blocks::of(right, q));
        blocks::for_each(
            count,
            parts.zip(sums.chunks_mut((n * q).max(1))),
            |((left, right), sums)| arch.dispatch(Projection { left, right, q, sums }),
        );
        blocks::add_up(&sums, &mut total);
        let mut out = vec![Lane::ZERO; n.div_ceil(LANES) * q];
        for (row, values) in total.chunks_exact(q.max(1)).enumerate() {
            for (c, value) in values.iter().enumerate() {
                out[row / LANES * q + c].0[row % LANES] = scale * value;
            }
        }
        out
    }
}

/// One block's share of leftᵀ·right, row-major.
pub(crate) struct Projection<'a> {
    pub(crate) left: &'a [Lane],
    pub(crate) right: &'a [Lane],
    pub(crate) q: usize,
    pub(crate) sums: &'a mut [f64],
}

impl WithSimd for Projection<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { left, right, q, sums } = self;
        let n = sums.len() / q;
        let strips = right.len() / q;
        let mut lanes = vec![Lane::ZERO; n * q];
        let mut first = 0;
        while first < strips {
            let left = &left[first * n..];
            let right = &right[first * q..];
            first += match strips - first {
                4.. => add_strips::<S, 4>(simd, left, right, q, &mut lanes),
                _ => add_strips::<S, 1>(simd, left, right, q, &mut lanes),
            };
        }
        for (sum, lane) in sums.iter_mut().zip(lanes) {
            *sum = lane.sum();
        }
    }
}

/// Adds the first `R` strips' share of leftᵀ·right to `sums`. Returns `R`.
#[inline(always)]
fn add_strips<S: Simd, const R: usize>(
    simd: S,
    left: &[Lane],
    right: &[Lane],
    q: usize,
    sums: &mut [Lane],
) -> usize {
    let n = sums.len() / q;
    let rights: [&[Lane]; R] = std::array::from_fn(|r| &right[r * q..][..q]);
    for (row, sums) in sums.chunks_exact_mut(q).enumerate() {
        let mut values = [Lane::ZERO; R];
        for r in 0..R {
            values[r] = left[r * n + row];
        }
        for c in 0..q {
            let mut sum = sums[c];
            for r in 0..R {
                sum = sum.add_product(simd, values[r], rights[r][c]);
            }
            sums[c] = sum;
        }
    }
    R
}

/// Some strips of [`Packed::multiply`], for a matrix of `p` columns.
pub(crate) struct Product<'a> {
    pub(crate) left: &'a [Lane],
    pub(crate) p: usize,
    pub(crate) right: &'a [Lane],
    pub(crate) q: usize,
    pub(crate) out: &'a mut [Lane],
    pub(crate) adds: bool,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { left, p, right, q, out, adds } = self;
        for (strip, out) in left.chunks_exact(p).zip(out.chunks_exact_mut(q)) {
            if !adds {
                out.fill(Lane::ZERO);
            }
            let mut first = 0;
            while first < q {
                // Up to six columns of sums fit in the registers.
                first += match q - first {
                    1 => columns::<S, 1>(simd, strip, right, first, out),
                    2 => columns::<S, 2>(simd, strip, right, first, out),
                    3 => columns::<S, 3>(simd, strip, right, first, out),
                    5 => columns::<S, 5>(simd, strip, right, first, out),
                    6 => columns::<S, 6>(simd, strip, right, first, out),
                    _ => columns::<S, 4>(simd, strip, right, first, out),
                };
            }
        }
    }
}

/// Adds `C` columns of one strip of the product, from column `first`. Returns `C`.
#[inline(always)]
fn columns<S: Simd, const C: usize>(
    simd: S,
    strip: &[Lane],
    right: &[Lane],
    first: usize,
    out: &mut [Lane],
) -> usize {
    let mut sums = [Lane::ZERO; C];
    sums.copy_from_slice(&out[first..first + C]);
    for (left, right) in strip.chunks(LANES).zip(right.chunks_exact(out.len())) {
        let right = &right[first..first + C];
        for l in 0..left.len().min(LANES) {
            for c in 0..C {
                sums[c] = sums[c].add_product(simd, left[l], Lane::splat(right[c].0[l]));
            }
        }
    }
    out[first..first + C].copy_from_slice(&sums);
    C
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::super::lane::tests::random_lanes;
    use super::*;

    #[test]
    fn product_matches_a_plain_loop() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        for (p, q) in [1, 7, 8, 9, 60, 211].into_iter().flat_map(|p| (1..12).map(move |q| (p, q))) {
            let matrix = Mat::from_fn(p, p, |_, _| rng.random_range(-1.0..1.0));
            let right = random_lanes(&mut rng, p.div_ceil(LANES) * q);
            let entry = |lanes: &[Lane], i: usize, c: usize| lanes[i / LANES * q + c].0[i % LANES];
            for arch in [Arch::new(), Arch::Scalar] {
                let mut out = vec![Lane::splat(f64::NAN); right.len()];
                Packed::new(&matrix).multiply(arch, &right, q, &mut out, false);
                for (i, c) in (0..p).flat_map(|i| (0..q).map(move |c| (i, c))) {
                    let plain: f64 = (0..p).map(|k| matrix[(i, k)] * entry(&right, k, c)).sum();
                    assert!((entry(&out, i, c) - plain).abs() < 1e-12, "p = {p}, q = {q}");
                }
            }
        }
    }

    #[test]
    fn projection_matches_a_plain_loop() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        for (p, n, q) in [(5, 3, 1), (70, 9, 4), (1100, 17, 7), (2200, 8, 2)] {
            let matrix = Mat::from_fn(p, n, |_, _| rng.random_range(-1.0..1.0));
            let right = Mat::from_fn(p, q, |_, _| rng.random_range(-1.0..1.0));
            let plain = matrix.transpose() * &right * 0.5;
            for arch in [Arch::new(), Arch::Scalar] {
                let lanes = Packed::new(&matrix).project(arch, &Packed::new(&right).lanes, q, 0.5);
                let found = Packed { columns: q, lanes };
                assert!((found.unpacked(n) - &plain).norm_max() < 1e-11);
            }
        }
    }
}
