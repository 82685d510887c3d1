//! Vector kernels. Every slice's length is a multiple of [`BLOCK`].

use pulp::Simd;

/// A multiple of every vector width, so that no loop has a remainder.
pub(crate) const BLOCK: usize = 8;

/// y ← y + factor·x.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(simd: S, y: &mut [f64], factor: f64, x: &[f64]) {
    let factor = simd.splat_f64s(factor);
    for (y, x) in S::as_mut_simd_f64s(y).0.iter_mut().zip(S::as_simd_f64s(x).0) {
        *y = simd.mul_add_e_f64s(*x, factor, *y);
    }
}

/// Σ aᵢbᵢ.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let mut sum = simd.splat_f64s(0.0);
    for (a, b) in S::as_simd_f64s(a).0.iter().zip(S::as_simd_f64s(b).0) {
        sum = simd.mul_add_e_f64s(*a, *b, sum);
    }
    simd.reduce_sum_f64s(sum)
}

/// The largest of 0 and `term` of the slices' entries, taken in step.
#[inline(always)]
pub(crate) fn largest<const N: usize>(slices: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    let blocks: [&[[f64; 4]]; N] =
        std::array::from_fn(|k| &slices[k].as_chunks().0[..slices[0].len() / 4]);
    let mut tops = [0.0; 4];
    for block in 0..slices[0].len() / 4 {
        for l in 0..4 {
            tops[l] = larger(term(std::array::from_fn(|k| blocks[k][block][l])), tops[l]);
        }
    }
    larger(larger(tops[0], tops[2]), larger(tops[1], tops[3]))
}

/// out ← Σ weightₖ · (column k of `matrix`) over the listed columns, each as long as `out`.
#[inline(always)]
pub(crate) fn combine<S: Simd>(
    simd: S,
    out: &mut [f64],
    matrix: &[f64],
    columns: &[usize],
    weights: &[f64],
) {
    let out = S::as_mut_simd_f64s(out).0;
    let matrix = S::as_simd_f64s(matrix).0;
    let mut first = 0;
    // The sums stay in registers while the columns stream past.
    while first < out.len() {
        first += match out.len() - first {
            8.. => combine_rows::<S, 8>(simd, out, first, matrix, columns, weights),
            6.. => combine_rows::<S, 6>(simd, out, first, matrix, columns, weights),
            4.. => combine_rows::<S, 4>(simd, out, first, matrix, columns, weights),
            2.. => combine_rows::<S, 2>(simd, out, first, matrix, columns, weights),
            _ => combine_rows::<S, 1>(simd, out, first, matrix, columns, weights),
        };
    }
}

/// `N` vectors of [`combine`], from number `first`. Returns `N`.
#[inline(always)]
fn combine_rows<S: Simd, const N: usize>(
    simd: S,
    out: &mut [S::f64s],
    first: usize,
    matrix: &[S::f64s],
    columns: &[usize],
    weights: &[f64],
) -> usize {
    let mut sums = [simd.splat_f64s(0.0); N];
    for &k in columns {
        let rows = &matrix[k * out.len() + first..][..N];
        let weight = simd.splat_f64s(weights[k]);
        for v in 0..N {
            sums[v] = simd.mul_add_e_f64s(rows[v], weight, sums[v]);
        }
    }
    out[first..first + N].copy_from_slice(&sums);
    N
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    struct AgainstPlainLoops;

    impl pulp::WithSimd for AgainstPlainLoops {
        type Output = ();
        fn with_simd<S: Simd>(self, simd: S) {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
            for n in (0..14).map(|blocks| blocks * BLOCK) {
                let columns: Vec<usize> = (0..n).filter(|_| rng.random_bool(0.4)).collect();
                let mut draw =
                    |n: usize| (0..n).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>();
                let a = draw(n);
                let b = draw(n);
                let matrix = draw(n * n);

                assert!(
                    (dot(simd, &a, &b) - (0..n).map(|i| a[i] * b[i]).sum::<f64>()).abs() < 1e-12
                );
                assert_eq!(largest([&a], |[a]| a), a.iter().copied().fold(0.0, f64::max));

                let mut out = a.clone();
                add_scaled(simd, &mut out, -0.7, &b);
                assert!((0..n).all(|i| (out[i] - (a[i] - 0.7 * b[i])).abs() < 1e-12));

                combine(simd, &mut out, &matrix, &columns, &b);
                for i in 0..n {
                    let plain: f64 = columns.iter().map(|&k| matrix[k * n + i] * b[k]).sum();
                    assert!((out[i] - plain).abs() < 1e-12);
                }
            }
        }
    }

    #[test]
    fn vector_kernels_match_plain_loops() {
        pulp::Arch::new().dispatch(AgainstPlainLoops);
        pulp::Arch::Scalar.dispatch(AgainstPlainLoops);
    }
}
