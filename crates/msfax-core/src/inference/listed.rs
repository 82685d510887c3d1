//! The normal-theory variances of a list of edges, with no pass over the variables for each move.
//!
//! An edge's gradient is g = s + Tc. Here s is 0 but for the edge's two variables, T is the
//! [`Tangent`]'s `terms`, and c holds the edge's slopes in the sums, times `mixing`. With the
//! [inverse of the information](super::expected) D⁻¹ + D⁻¹U·K·UᵀD⁻¹, its variance is
//!
//! ```text
//! sᵀD⁻¹s + cᵀ(2TᵀD⁻¹s + TᵀD⁻¹Tc) + zᵀKz,    where z = UᵀD⁻¹s + UᵀD⁻¹Tc.
//! ```
//!
//! Only UᵀD⁻¹T and TᵀD⁻¹T visit every variable, and they serve all the edges.

use faer::Mat;
use rayon::prelude::*;

use super::expected::ExpectedInverse;
use super::tangent::Tangent;
use crate::kernel::small::dot;

/// The edges whose gradients are held at once.
const EDGES: usize = 256;

/// The ends of the `pairs` count among the tangent's variables. `weights` are the tangent's, row-major.
pub(super) fn variances(
    tangent: &Tangent,
    weights: &[f64],
    pairs: &[(usize, usize)],
    inverse: &ExpectedInverse,
) -> Vec<f64> {
    let q = tangent.outputs;
    let width = tangent.slots.len();
    let rank = inverse.columns.columns();
    if q == 0 || pairs.is_empty() {
        return vec![0.0; pairs.len()];
    }
    let both = inverse.columns.clone().beside(tangent.terms.clone());
    let with_sums = both.around(&inverse.blocks).get(.., rank..) * &tangent.mixing;
    let among_sums = tangent.mixing.transpose() * with_sums.get(rank.., ..);
    let slots = both.slots();
    let by_variable = both.of_variables(&tangent.variables);
    // Adds an edge's slopes at one of its ends, whose outputs are weighted by the other end's.
    let add_slopes = |slopes: &Mat<f64>, (end, other): (usize, usize), out: &mut [f64]| {
        for (k, weight) in weights[other * q..][..q].iter().enumerate() {
            let terms = out.iter_mut().zip(slopes.col_as_slice(end * q + k));
            terms.for_each(|(out, slope)| *out += slope * weight);
        }
    };
    let of_batch = |pairs: &[(usize, usize)]| {
        let mut of_sums = Mat::zeros(tangent.mixing.ncols(), pairs.len());
        let mut overlaps = Mat::<f64>::zeros(both.columns(), pairs.len());
        let mut variances = vec![0.0; pairs.len()];
        for (edge, &(a, b)) in pairs.iter().enumerate() {
            for ends in [(a, b), (b, a)] {
                let variable = tangent.variables[ends.0];
                let mut slopes = vec![0.0; width];
                add_slopes(&tangent.direct, ends, &mut slopes);
                add_slopes(&tangent.through_sums, ends, of_sums.col_as_slice_mut(edge));
                let block = (0..width).map(|k| inverse.blocks.col_as_slice(variable * width + k));
                let moved = Vec::from_iter(block.map(|column| dot(column, &slopes)));
                variances[edge] += dot(&slopes, &moved);
                let terms = by_variable.col_as_slice(ends.0).iter().zip(&slots);
                for (sum, (value, &slot)) in overlaps.col_as_slice_mut(edge).iter_mut().zip(terms) {
                    *sum += value * moved[slot];
                }
            }
        }
        let (of_information, of_terms) = overlaps.as_ref().split_at_row(rank);
        let pulls = tangent.mixing.transpose() * of_terms * 2.0 + &among_sums * &of_sums;
        let z = of_information + with_sums.get(..rank, ..) * &of_sums;
        let corrected = &inverse.correction * &z;
        for (edge, variance) in variances.iter_mut().enumerate() {
            *variance += of_sums.col(edge).transpose() * pulls.col(edge)
                + z.col(edge).transpose() * corrected.col(edge);
        }
        variances
    };
    pairs.par_chunks(EDGES).map(of_batch).collect::<Vec<_>>().concat()
}
