//! Leading eigenvectors of the noise-scaled covariance W = Ψ^−½ S Ψ^−½, from a few products with S.

use faer::{Col, ColRef, Mat, MatRef, Side};

use crate::{Error, Study};

/// Extra columns, so that a close pair of eigenvalues at the cut does no harm.
const OVERSAMPLING: usize = 2;

/// Choosing directions from kept rows takes time quadratic in their number. So it sees at most this
/// many, and further powers of W make up for the rest.
const MOST_ROWS: usize = 320;

/// Eigenvalues in falling order, and their eigenvectors.
pub(super) fn falling_eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>), Error> {
    let eigen =
        matrix.self_adjoint_eigen(Side::Lower).map_err(|_| Error::Numerical("the start"))?;
    let values = eigen.S().column_vector().iter().rev().copied().collect();
    Ok((values, eigen.U().reverse_cols().to_owned()))
}

/// Rough values of W's `count` leading eigenvalues and eigenvectors. `scale` is Ψ^−½.
pub(super) fn leading_eigen(
    study: &Study,
    scale: &Col<f64>,
    count: usize,
) -> Result<(Vec<f64>, Mat<f64>), Error> {
    let (width, thinned) = (study.variables().min(count + OVERSAMPLING), study.thinned(MOST_ROWS));
    let mut basis = telling_directions(thinned.as_ref().unwrap_or(study), scale, width);
    orthonormalise(&mut basis);
    for _ in 0..if thinned.is_some() { 3 } else { 1 } {
        basis = times(study, scale, basis.as_ref());
        orthonormalise(&mut basis);
    }
    let projected = basis.transpose() * times(study, scale, basis.as_ref());
    let (mut values, vectors) = falling_eigen(projected.as_ref())?;
    values.truncate(count);
    Ok((values, basis * vectors.subcols(0, count)))
}

fn times(study: &Study, scale: &Col<f64>, block: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = study.times(&(scale.as_diagonal() * block));
    for column in product.col_iter_mut() {
        faer::zip!(column, scale).for_each(|faer::unzip!(value, weight)| *value *= *weight);
    }
    product
}

/// W times a pivoted Cholesky factor of W whose pivots each explain the most of what is left.
///
/// Unlike a random block, this does not depend on the order of the variables.
fn telling_directions(study: &Study, scale: &Col<f64>, count: usize) -> Mat<f64> {
    let p = study.variables();
    let weights: Vec<f64> = scale.iter().copied().collect();
    // Of the residual W − LLᵀ: each column's squared length, and the diagonal.
    let mut lengths: Vec<f64> = match study.root() {
        Some(root) => root.squared_lengths(&weights),
        None => (0..p).map(|j| squared_length(&study.column(j), &weights, weights[j])).collect(),
    };
    let whole: Vec<f64> = study.variances().zip(&weights).map(|(s, w)| s * w * w).collect();
    let mut diagonal = whole.clone();
    let (mut factor, mut images) = (Vec::with_capacity(p * count), Mat::zeros(p, count));
    let (mut new, mut scaled) = (vec![0.0; p], Mat::zeros(p, 1));
    for k in 0..count {
        let open = (0..p).filter(|&j| diagonal[j] > 1e-9 * whole[j]);
        let explained = open.map(|j| (j, lengths[j] / diagonal[j]));
        let Some((pivot, _)) = explained.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        for ((new, s), w) in new.iter_mut().zip(study.column(pivot).iter()).zip(&weights) {
            *new = s * w * weights[pivot];
        }
        factor.chunks(p).for_each(|earlier: &[f64]| subtract(&mut new, earlier[pivot], earlier));
        let shrink = diagonal[pivot].sqrt().recip();
        for ((new, scaled), w) in new.iter_mut().zip(scaled.col_as_slice_mut(0)).zip(&weights) {
            *new *= shrink;
            *scaled = *new * w;
        }
        images.col_mut(k).copy_from(study.times(&scaled).col(0));
        let image = images.col_as_slice_mut(k);
        image.iter_mut().zip(&weights).for_each(|(image, w)| *image *= w);
        factor.chunks(p).for_each(|earlier| subtract(image, inner(earlier, &new), earlier));
        let size = inner(&new, &new);
        for j in 0..p {
            lengths[j] += new[j] * (new[j] * size - 2.0 * image[j]);
            diagonal[j] -= new[j] * new[j];
        }
        factor.extend_from_slice(&new);
    }
    images
}

fn inner(a: &[f64], b: &[f64]) -> f64 {
    ColRef::from_slice(a).transpose() * ColRef::from_slice(b)
}

/// y ← y − factor·x.
fn subtract(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= factor * x);
}

/// Σ (valueᵢ · weightᵢ · factor)², in four running sums so that it vectorises.
fn squared_length(values: &[f64], weights: &[f64], factor: f64) -> f64 {
    let ((values, last_values), (weights, last_weights)) =
        (values.as_chunks::<4>(), weights.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (values, weights) in values.iter().zip(weights) {
        for l in 0..4 {
            sums[l] += (values[l] * weights[l] * factor).powi(2);
        }
    }
    let rest = last_values.iter().zip(last_weights).map(|(v, w)| (v * w * factor).powi(2));
    sums.into_iter().chain(rest).sum()
}

/// Gram-Schmidt. A column that depends on earlier ones is replaced by a coordinate axis.
pub(super) fn orthonormalise(basis: &mut Mat<f64>) {
    let (p, q) = basis.shape();
    let mut axes = 0..p;
    for k in 0..q {
        let (earlier, rest) = basis.as_mut().split_at_col_mut(k);
        let mut column = rest.col_mut(0);
        loop {
            let before = column.as_ref().transpose() * column.as_ref();
            for other in earlier.as_ref().col_iter() {
                let overlap: f64 = other.transpose() * column.as_ref();
                faer::zip!(&mut column, other).for_each(|faer::unzip!(a, b)| *a -= overlap * *b);
            }
            let after: f64 = column.as_ref().transpose() * column.as_ref();
            if after > 1e-16 * before {
                column *= faer::Scale(after.sqrt().recip());
                break;
            }
            column.fill(0.0);
            let Some(axis) = axes.next() else { break };
            column[axis] = 1.0;
        }
    }
}
