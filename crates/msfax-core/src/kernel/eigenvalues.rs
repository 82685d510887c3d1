//! All the eigenvalues of a symmetric matrix, without its eigenvectors.
//!
//! faer reduces the matrix to a tridiagonal one. The QL steps on that are Pal, Walker and Kahan's,
//! which work on the squares of the entries beside the diagonal, and so take no square roots.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::tridiag::{tridiag_in_place, tridiag_in_place_scratch};
use faer::{Mat, Par};

/// Far more QL steps than one eigenvalue needs, which is about 2.
const MOST_STEPS: usize = 60;

/// The eigenvalues in falling order, or `None` if the steps do not converge. The matrix must be on
/// about the scale of a correlation matrix, so that its squares neither overflow nor vanish.
pub(crate) fn falling_eigenvalues(mut matrix: Mat<f64>) -> Option<Vec<f64>> {
    let p = matrix.nrows();
    let negligible = (f64::EPSILON * matrix.norm_max()).powi(2);
    let mut memory =
        MemBuffer::new(tridiag_in_place_scratch::<f64>(p, Par::Seq, Default::default()));
    let mut reflections = Mat::zeros(1, p.saturating_sub(1));
    let stack = MemStack::new(&mut memory);
    tridiag_in_place(matrix.as_mut(), reflections.as_mut(), Par::Seq, stack, Default::default());
    let mut diagonal = Vec::from_iter((0..p).map(|i| matrix[(i, i)]));
    let mut squares = Vec::from_iter((1..p).map(|i| matrix[(i, i - 1)].powi(2)));
    for first in 0..p {
        for steps in 0.. {
            let last = (first..p - 1).find(|&i| squares[i] <= negligible).unwrap_or(p - 1);
            if last == first {
                break;
            } else if steps == MOST_STEPS {
                return None;
            }
            step(&mut diagonal[first..=last], &mut squares[first..last]);
        }
    }
    diagonal.sort_unstable_by(|a, b| b.total_cmp(a));
    Some(diagonal)
}

/// One QL step with Wilkinson's shift, on a block in which none of the `squares` is 0.
fn step(diagonal: &mut [f64], squares: &mut [f64]) {
    let beside = squares[0].sqrt();
    let gap = (diagonal[1] - diagonal[0]) / (2.0 * beside);
    let shift = diagonal[0] - beside / (gap + (gap * gap + 1.0).sqrt().copysign(gap));
    // c and s are the squared cosine and sine of the last rotation.
    let mut c = 1.0;
    let mut s = 0.0;
    let mut gamma = diagonal[squares.len()] - shift;
    let mut pivot = gamma * gamma;
    for i in (0..squares.len()).rev() {
        let square = squares[i];
        let earlier_c = c;
        let earlier_gamma = gamma;
        let length = pivot + square;
        if let Some(next) = squares.get_mut(i + 1) {
            *next = s * length;
        }
        (c, s) = (pivot / length, square / length);
        gamma = c * (diagonal[i] - shift) - s * earlier_gamma;
        diagonal[i + 1] = earlier_gamma + (diagonal[i] - gamma);
        pivot = if c == 0.0 { earlier_c * square } else { gamma * gamma / c };
    }
    (squares[0], diagonal[0]) = (s * pivot, shift + gamma);
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_eigenvalues_are_faers_also_when_they_repeat_or_vanish() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for (p, rank) in [1, 2, 3, 12, 61].into_iter().flat_map(|p| [(p, 0), (p, 2), (p, p)]) {
            let root = Mat::from_fn(p, rank, |_, _| rng.random_range(-1.0..1.0));
            let repeating = Mat::from_fn(p, p, |i, j| f64::from(i == j) * (i % 3) as f64);
            let chain = Mat::from_fn(p, p, |i, j| f64::from(i.abs_diff(j) == 1));
            for added in [Mat::zeros(p, p), repeating, chain] {
                let matrix = &root * root.transpose() - added;
                let rising = matrix.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
                let found = falling_eigenvalues(matrix).unwrap();
                assert_eq!(found.len(), p);
                assert!(found.iter().zip(rising.iter().rev()).all(|(a, b)| (a - b).abs() < 1e-11));
            }
        }
    }
}
