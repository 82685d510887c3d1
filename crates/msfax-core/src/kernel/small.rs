//! Factorisations of the step's q×q matrices, in place and without allocating.
//!
//! Matrices are row-major. One that is not positive definite yields NaN, which the ascent rejects.

use super::lane::Lane;

/// Σ aᵢbᵢ, summed in order.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Replaces a symmetric matrix by its lower Cholesky factor.
#[inline(always)]
pub(crate) fn cholesky(a: &mut [f64], q: usize) {
    for j in 0..q {
        for i in j..q {
            let mut value = a[i * q + j];
            for k in 0..j {
                value -= a[i * q + k] * a[j * q + k];
            }
            a[j * q + i] = 0.0;
            a[i * q + j] = if i == j { value.sqrt() } else { value / a[j * q + j] };
        }
    }
}

/// (LLᵀ)⁻¹ from the Cholesky factor L.
#[inline(always)]
pub(crate) fn inverse(factor: &[f64], q: usize, out: &mut [f64]) {
    // LᵀA⁻¹ = L⁻¹ is lower triangular, which gives each row from those below it.
    for i in (0..q).rev() {
        let pivot = factor[i * q + i].recip();
        for j in (i..q).rev() {
            let mut value = if i == j { pivot } else { 0.0 };
            for k in i + 1..q {
                value -= factor[k * q + i] * out[k * q + j];
            }
            (out[i * q + j], out[j * q + i]) = (value * pivot, value * pivot);
        }
    }
}

/// Solves eight symmetric systems Ax = b at once. Reads the lower triangle of `a` and overwrites
/// it; `b` becomes x.
#[inline(always)]
pub(crate) fn solve_lanes(a: &mut [Lane], b: &mut [Lane]) {
    let q = b.len();
    for j in 0..q {
        let pivot = Lane::splat(1.0) / a[j * q + j];
        a[j * q + j] = pivot;
        for i in j + 1..q {
            let ratio = a[i * q + j] * pivot;
            for k in j + 1..=i {
                a[i * q + k] -= ratio * a[k * q + j];
            }
            b[i] -= ratio * b[j];
        }
    }
    for j in (0..q).rev() {
        let mut value = b[j];
        for i in j + 1..q {
            value -= a[i * q + j] * b[i];
        }
        b[j] = value * a[j * q + j];
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use faer::linalg::solvers::DenseSolveCore;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::super::lane::{LANES, tests::random_lanes};
    use super::*;

    #[test]
    fn inverse_and_lane_solve_match_faer() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        for q in 1..10 {
            let root = Mat::from_fn(q, q + 2, |_, _| rng.random_range(-1.0..1.0));
            let matrix = &root * root.transpose();
            let expected = matrix.llt(faer::Side::Lower).unwrap().inverse();
            let mut factor: Vec<f64> = (0..q * q).map(|k| matrix[(k / q, k % q)]).collect();
            let mut systems: Vec<Lane> =
                factor.iter().map(|a| Lane(std::array::from_fn(|l| a * (l + 1) as f64))).collect();

            let mut inverted = vec![0.0; q * q];
            cholesky(&mut factor, q);
            inverse(&factor, q, &mut inverted);
            assert!((0..q * q).all(|k| (inverted[k] - expected[(k / q, k % q)]).abs() < 1e-9));

            let b = random_lanes(&mut rng, q);
            let mut x = b.clone();
            solve_lanes(&mut systems, &mut x);
            for (i, l) in (0..q).flat_map(|i| (0..LANES).map(move |l| (i, l))) {
                let plain: f64 = (0..q).map(|k| expected[(i, k)] * b[k].0[l]).sum();
                assert!((x[i].0[l] - plain / (l + 1) as f64).abs() < 1e-9);
            }
        }
    }
}
