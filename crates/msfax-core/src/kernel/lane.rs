//! Eight variables at a time.
//!
//! A p×q matrix is stored in strips of eight rows, each strip as q lanes. Whatever the ECM does to
//! one row then reads as scalar code, and compiles to vector instructions when it is inlined into
//! a `pulp` dispatch.

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use pulp::Simd;

pub(crate) const LANES: usize = 8;

/// One number for each variable of a strip.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(align(64))]
pub(crate) struct Lane(pub(crate) [f64; LANES]);

impl Lane {
    pub(crate) const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub(crate) fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Strip number `strip` of `values`, with `padding` past their end.
    pub(crate) fn load(values: &[f64], strip: usize, padding: f64) -> Self {
        let rest = &values[strip * LANES..];
        Self(match rest.first_chunk() {
            Some(whole) => *whole,
            None => std::array::from_fn(|l| rest.get(l).copied().unwrap_or(padding)),
        })
    }

    #[inline(always)]
    pub(crate) fn zip(mut self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        for l in 0..LANES {
            self.0[l] = f(self.0[l], other.0[l]);
        }
        self
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        self.zip(self, |value, _| value.sqrt())
    }

    /// The larger of the two; `floor` where `self` is NaN.
    #[inline(always)]
    pub(crate) fn at_least(self, floor: Self) -> Self {
        self.zip(floor, |value, floor| if value > floor { value } else { floor })
    }

    #[inline(always)]
    pub(crate) fn sum(self) -> f64 {
        let v = self.0;
        ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))
    }

    /// self + a·b, fused where the processor can.
    #[inline(always)]
    pub(crate) fn add_product<S: Simd>(mut self, simd: S, a: Self, b: Self) -> Self {
        let a = S::as_simd_f64s(&a.0).0;
        let b = S::as_simd_f64s(&b.0).0;
        let sums = S::as_mut_simd_f64s(&mut self.0).0;
        for v in 0..sums.len() {
            sums[v] = simd.mul_add_e_f64s(a[v], b[v], sums[v]);
        }
        self
    }
}

macro_rules! operator {
    ($Trait:ident, $method:ident, $op:tt) => {
        impl $Trait for Lane {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, |a, b| a $op b)
            }
        }
    };
}
operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);
operator!(Div, div, /);

impl Mul<f64> for Lane {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::splat(factor)
    }
}

impl AddAssign for Lane {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lane {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// A value for each variable, in strips, with `padding` past the last.
pub(crate) fn in_strips(values: &[f64], padding: f64) -> Vec<Lane> {
    (0..values.len().div_ceil(LANES)).map(|strip| Lane::load(values, strip, padding)).collect()
}

/// Σ aᵢbᵢ over all lanes.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[Lane], b: &[Lane]) -> f64 {
    // Two running sums hide the latency of the addition.
    let (a_pairs, a_rest) = a.as_chunks::<2>();
    let (b_pairs, b_rest) = b.as_chunks::<2>();
    let mut even = Lane::ZERO;
    let mut odd = Lane::ZERO;
    for (a, b) in a_pairs.iter().zip(b_pairs) {
        even = even.add_product(simd, a[0], b[0]);
        odd = odd.add_product(simd, a[1], b[1]);
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        even = even.add_product(simd, *a, *b);
    }
    (even + odd).sum()
}

/// Σ weightsₖ · lanesₖ: a strip times a column of a small matrix.
#[inline(always)]
pub(crate) fn combine<S: Simd>(simd: S, lanes: &[Lane], weights: &[f64]) -> Lane {
    let mut sum = Lane::ZERO;
    for (lane, &weight) in lanes.iter().zip(weights) {
        sum = sum.add_product(simd, *lane, Lane::splat(weight));
    }
    sum
}

/// [`combine`] with four running sums, which is faster for many lanes and rounds differently.
#[inline(always)]
pub(crate) fn combine_many<S: Simd>(simd: S, lanes: &[Lane], weights: &[f64]) -> Lane {
    let count = lanes.len().min(weights.len());
    let (lanes, last_lanes) = lanes[..count].as_chunks::<4>();
    let (weights, last_weights) = weights[..count].as_chunks::<4>();
    let mut sums = [combine(simd, last_lanes, last_weights), Lane::ZERO, Lane::ZERO, Lane::ZERO];
    for (lanes, weights) in lanes.iter().zip(weights) {
        for k in 0..4 {
            sums[k] = sums[k].add_product(simd, lanes[k], Lane::splat(weights[k]));
        }
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// [`symmetric_cross`] of a few strips at a time, which stay in the cache however many the variables are.
#[inline(always)]
pub(crate) fn symmetric_cross_in_blocks<S: Simd>(
    simd: S,
    a: &[Lane],
    b: &[Lane],
    q: usize,
    out: &mut [f64],
) {
    let block = 16 * q.max(1);
    let mut part = vec![0.0; q * q];
    out.fill(0.0);
    for (a, b) in a.chunks(block).zip(b.chunks(block)) {
        symmetric_cross(simd, a, b, q, &mut part);
        out.iter_mut().zip(&part).for_each(|(sum, term)| *sum += term);
    }
}

/// The q×q product AᵀB of two p×q matrices, for a product known to be symmetric.
#[inline(always)]
pub(crate) fn symmetric_cross<S: Simd>(simd: S, a: &[Lane], b: &[Lane], q: usize, out: &mut [f64]) {
    let strips = a.len().checked_div(q).unwrap_or(0);
    for i in 0..q {
        for j in 0..=i {
            let mut sum = Lane::ZERO;
            for strip in 0..strips {
                sum = sum.add_product(simd, a[strip * q + i], b[strip * q + j]);
            }
            let total = sum.sum();
            (out[i * q + j], out[j * q + i]) = (total, total);
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    pub(crate) fn random_lanes(rng: &mut Xoshiro256PlusPlus, count: usize) -> Vec<Lane> {
        (0..count).map(|_| Lane(std::array::from_fn(|_| rng.random_range(-1.0..1.0)))).collect()
    }

    struct AgainstPlainLoops;

    impl pulp::WithSimd for AgainstPlainLoops {
        type Output = ();
        fn with_simd<S: Simd>(self, simd: S) {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
            let close = |a: f64, b: f64| assert!((a - b).abs() < 1e-12, "{a} against {b}");
            let flat = |lanes: &[Lane]| lanes.iter().flat_map(|lane| lane.0).collect::<Vec<_>>();
            for _ in 0..50 {
                let strips = rng.random_range(1..6);
                let q = rng.random_range(0..8);
                let a = random_lanes(&mut rng, strips * q);
                let b = random_lanes(&mut rng, strips * q);
                close(dot(simd, &a, &b), flat(&a).iter().zip(flat(&b)).map(|(a, b)| a * b).sum());

                let weights = flat(&b);
                for l in 0..LANES {
                    let plain = a.iter().zip(&weights).map(|(lane, w)| lane.0[l] * w).sum();
                    close(combine(simd, &a, &weights).0[l], plain);
                }

                let mut cross = vec![0.0; q * q];
                symmetric_cross(simd, &a, &a, q, &mut cross);
                let entry = |row: usize, column: usize| a[row / LANES * q + column].0[row % LANES];
                for (index, &value) in cross.iter().enumerate() {
                    close(
                        value,
                        (0..strips * LANES)
                            .map(|r| entry(r, index / q) * entry(r, index % q))
                            .sum(),
                    );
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
