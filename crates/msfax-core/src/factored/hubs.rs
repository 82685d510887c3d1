//! Hub scores by Lanczos's method, which needs the absolute network only through its products.
//!
//! A product still visits every pair, so its time is quadratic in the variables. Its memory is not.

use faer::{Col, Mat, Side};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::FactoredNetwork;
use crate::Error;
use crate::interrupt::check_cancelled;
use crate::kernel::Packed;
use crate::kernel::lane::{LANES, Lane, in_strips};
use crate::stats::row_lengths;

/// The residual at which the eigenvector is found, as a share of its eigenvalue.
const TOLERANCE: f64 = 1e-9;
/// The most steps of the iteration, which usually takes about 10.
const MOST_STEPS: usize = 300;
/// A product is summed in this many parts, however many threads there are.
const PARTS: usize = 32;
/// The variables whose sums stay in the registers together.
const ROWS: usize = 4;

impl FactoredNetwork {
    /// The network's [`hub_scores`](crate::interpret::hub_scores), found with no p×p matrix.
    ///
    /// # Errors
    /// If the iteration does not converge, or `cancelled`, called before each step, returns true.
    pub fn hub_scores(&self, cancelled: &dyn Fn() -> bool) -> Result<Vec<f64>, Error> {
        let p = self.variables();
        let broke_down = Error::Numerical("the hub score");
        // Exact for one factor but for the diagonal, and positive wherever the answer is.
        let mut next = Col::from_iter(row_lengths(self.factors.as_ref()));
        let absolute = AbsoluteNetwork::new(self);
        let mut basis = Mat::zeros(p, 0);
        let mut projected = Mat::<f64>::new();
        while next.norm_l2() > 0.0 {
            check_cancelled(cancelled)?;
            let step = basis.ncols();
            let unit = &next / next.norm_l2();
            basis.push_col(unit.as_ref());
            next = absolute.times(&unit);
            let overlaps = basis.transpose() * &next;
            next -= &basis * &overlaps;
            next -= &basis * (basis.transpose() * &next);
            projected.resize_with(step + 1, step + 1, |_, _| 0.0);
            projected.row_mut(step).copy_from(overlaps.transpose());
            let eigen =
                projected.self_adjoint_eigen(Side::Lower).map_err(|_| broke_down.clone())?;
            let value = eigen.S()[step];
            let vector = eigen.U().col(step);
            if value <= 0.0 {
                break;
            } else if next.norm_l2() * vector[step].abs() <= TOLERANCE * value {
                let leading = &basis * vector;
                let top = leading.norm_max();
                return Ok(leading.iter().map(|entry| entry.abs() / top).collect());
            } else if step == MOST_STEPS {
                return Err(broke_down);
            }
        }
        Ok(vec![0.0; p])
    }
}

/// The absolute network, as G in strips.
struct AbsoluteNetwork<'a> {
    network: &'a FactoredNetwork,
    lanes: Vec<Lane>,
}

impl<'a> AbsoluteNetwork<'a> {
    fn new(network: &'a FactoredNetwork) -> Self {
        Self { network, lanes: Packed::new(&network.factors).lanes }
    }

    fn times(&self, vector: &Col<f64>) -> Col<f64> {
        let values: Vec<f64> = vector.iter().copied().collect();
        let vector = in_strips(&values, 0.0);
        let part =
            |part| Arch::new().dispatch(PartialProduct { absolute: self, vector: &vector, part });
        let parts: Vec<Vec<Lane>> = (0..PARTS).into_par_iter().map(part).collect();
        Col::from_fn(values.len(), |i| parts.iter().map(|part| part[i / LANES].0[i % LANES]).sum())
    }
}

/// What the edges from every [`PARTS`]-th strip to itself and to earlier ones add to the product.
struct PartialProduct<'a> {
    absolute: &'a AbsoluteNetwork<'a>,
    vector: &'a [Lane],
    part: usize,
}

impl WithSimd for PartialProduct<'_> {
    type Output = Vec<Lane>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Lane> {
        let Self { absolute: AbsoluteNetwork { network, lanes }, vector, part } = self;
        let q = network.signs.len();
        let mut out = vec![Lane::ZERO; vector.len()];
        let mut signed = vec![Lane::ZERO; q];
        for strip in (part..vector.len()).step_by(PARTS) {
            for k in 0..q {
                signed[k] = lanes[strip * q + k] * network.signs[k];
            }
            for first in (0..LANES).step_by(ROWS) {
                let values = &vector[strip].0[first..][..ROWS];
                let mut sums = [simd.splat_f64s(0.0); ROWS];
                for ((others, other_values), out) in
                    lanes.chunks_exact(q).zip(vector).zip(&mut out[..strip])
                {
                    let weights = magnitudes(simd, &signed, first, others);
                    let mut sum = *out;
                    gather(simd, &mut sums, &weights, other_values);
                    for l in 0..ROWS {
                        sum = sum.add_product(simd, weights[l], Lane::splat(values[l]));
                    }
                    *out = sum;
                }
                let mut within = magnitudes(simd, &signed, first, &lanes[strip * q..][..q]);
                (0..ROWS).for_each(|l| within[l].0[first + l] = 0.0);
                gather(simd, &mut sums, &within, &vector[strip]);
                for l in 0..ROWS {
                    out[strip].0[first + l] += simd.reduce_sum_f64s(sums[l]);
                }
            }
        }
        out
    }
}

/// For some variables of one strip, from the `first`, the magnitudes of their edges to those of another.
#[inline(always)]
fn magnitudes<S: Simd>(simd: S, signed: &[Lane], first: usize, others: &[Lane]) -> [Lane; ROWS] {
    let mut weights = [Lane::ZERO; ROWS];
    for (signed, other) in signed.iter().zip(others) {
        for l in 0..ROWS {
            weights[l] = weights[l].add_product(simd, *other, Lane::splat(signed.0[first + l]));
        }
    }
    for weight in &mut weights {
        for value in S::as_mut_simd_f64s(&mut weight.0).0 {
            *value = simd.abs_f64s(*value);
        }
    }
    weights
}

/// Adds each row of `weights` times `values` to its sum.
#[inline(always)]
fn gather<S: Simd>(simd: S, sums: &mut [S::f64s; ROWS], weights: &[Lane; ROWS], values: &Lane) {
    for l in 0..ROWS {
        for (weight, value) in
            S::as_simd_f64s(&weights[l].0).0.iter().zip(S::as_simd_f64s(&values.0).0)
        {
            sums[l] = simd.mul_add_e_f64s(*weight, *value, sums[l]);
        }
    }
}
