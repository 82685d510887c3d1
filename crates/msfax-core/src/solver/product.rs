//! X = S·D, the only part of a step that is quadratic in the number of variables.

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::PARALLEL_VARIABLES;
use super::lane::{LANES, Lane};

/// A covariance matrix in strips, so that the product reads it once and in order.
#[derive(Debug, Clone)]
pub(crate) struct Packed {
    variables: usize,
    lanes: Vec<Lane>,
}

impl Packed {
    pub(crate) fn new(matrix: &Mat<f64>) -> Self {
        let variables = matrix.ncols();
        let mut lanes = Vec::with_capacity(variables.div_ceil(LANES) * variables);
        for strip in 0..variables.div_ceil(LANES) {
            lanes.extend((0..variables).map(|j| Lane::load(matrix.col_as_slice(j), strip, 0.0)));
        }
        Self { variables, lanes }
    }

    /// `out` ← self · `right`, both of `q` columns.
    pub(super) fn multiply(&self, arch: Arch, right: &[Lane], q: usize, out: &mut [Lane]) {
        const STRIPS_PER_TASK: usize = 4;
        let p = self.variables;
        if q == 0 {
            return;
        }
        if p < PARALLEL_VARIABLES || rayon::current_num_threads() == 1 {
            return arch.dispatch(Product { left: &self.lanes, p, right, q, out });
        }
        let tasks =
            self.lanes.par_chunks(STRIPS_PER_TASK * p).zip(out.par_chunks_mut(STRIPS_PER_TASK * q));
        tasks.for_each(|(left, out)| arch.dispatch(Product { left, p, right, q, out }));
    }
}

struct Product<'a> {
    left: &'a [Lane],
    p: usize,
    right: &'a [Lane],
    q: usize,
    out: &'a mut [Lane],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { left, p, right, q, out } = self;
        for (strip, out) in left.chunks_exact(p).zip(out.chunks_exact_mut(q)) {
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

/// `C` columns of one strip of the product, from column `first`. Returns `C`.
#[inline(always)]
fn columns<S: Simd, const C: usize>(
    simd: S,
    strip: &[Lane],
    right: &[Lane],
    first: usize,
    out: &mut [Lane],
) -> usize {
    let mut sums = [Lane::ZERO; C];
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
            let at = |lanes: &[Lane], i: usize, c: usize| lanes[i / LANES * q + c].0[i % LANES];
            for arch in [Arch::new(), Arch::Scalar] {
                let mut out = vec![Lane::splat(f64::NAN); right.len()];
                Packed::new(&matrix).multiply(arch, &right, q, &mut out);
                for (i, c) in (0..p).flat_map(|i| (0..q).map(move |c| (i, c))) {
                    let plain: f64 = (0..p).map(|k| matrix[(i, k)] * at(&right, k, c)).sum();
                    assert!((at(&out, i, c) - plain).abs() < 1e-12, "p = {p}, q = {q}");
                }
            }
        }
    }
}
