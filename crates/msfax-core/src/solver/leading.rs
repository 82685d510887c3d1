//! Leading eigenvectors of the noise-scaled covariance W = Ψ^−½ S Ψ^−½, from a few products with S.

use faer::linalg::matmul::matmul;
use faer::{Accum, Col, ColRef, Mat, MatRef, Par, Side};

use crate::kernel::Root;
use crate::{Error, Study};

/// Extra columns, so that a close pair of eigenvalues at the cut does no harm.
const OVERSAMPLING: usize = 2;

/// The exact eigenvectors of kept rows take time quadratic in their number. So they are found for at most
/// this many, and powers of W make up for the rest.
const MOST_ROWS: usize = 256;
const POWERS: usize = 2;

/// Eigenvalues in falling order, and their eigenvectors.
pub(crate) fn falling_eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>), Error> {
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
    let width = study.variables().min(count + OVERSAMPLING);
    let (mut basis, powers) = match study.root() {
        Some(root) if root.columns() <= MOST_ROWS => return of_rows(root, scale, count),
        Some(root) => (of_rows(&root.thinned(MOST_ROWS), scale, width)?.1, POWERS),
        None => (pivoted_directions(study, scale, width), 1),
    };
    orthonormalise(&mut basis);
    for _ in 0..powers {
        basis = times(study, scale, basis.as_ref());
        orthonormalise(&mut basis);
    }
    let projected = basis.transpose() * times(study, scale, basis.as_ref());
    let (mut values, vectors) = falling_eigen(projected.as_ref())?;
    values.truncate(count);
    Ok((values, basis * vectors.subcols(0, count)))
}

/// W has the eigenvalues of a matrix of rows by rows, whose eigenvectors combine the rows into its own.
fn of_rows(root: &Root, scale: &Col<f64>, count: usize) -> Result<(Vec<f64>, Mat<f64>), Error> {
    let (mut values, mut vectors) =
        falling_eigen(root.gram(&scale.iter().copied().collect::<Vec<_>>()).as_ref())?;
    values.resize(count, 0.0);
    vectors.resize_with(root.columns(), count, |_, _| 0.0);
    let mut basis = scale.as_diagonal() * root.combined(vectors.as_ref());
    orthonormalise(&mut basis);
    Ok((values, basis))
}

fn times(study: &Study, scale: &Col<f64>, block: MatRef<'_, f64>) -> Mat<f64> {
    let scaled = scale.as_diagonal() * block;
    let mut product = match study.root() {
        Some(root) => root.combined(root.projected(&scaled).as_ref()),
        None => study.covariance() * scaled,
    };
    for column in product.col_iter_mut() {
        faer::zip!(column, scale).for_each(|faer::unzip!(value, weight)| *value *= *weight);
    }
    product
}

/// W times a pivoted Cholesky factor of W whose pivots each explain the most of what is left.
///
/// Unlike a random block, this does not depend on the order of the variables.
fn pivoted_directions(study: &Study, scale: &Col<f64>, count: usize) -> Mat<f64> {
    let p = study.variables();
    let weights: Vec<f64> = scale.iter().copied().collect();
    // Of the residual W − LLᵀ: each column's squared length, and the diagonal.
    let mut lengths: Vec<f64> =
        (0..p).map(|j| squared_length(study.column(j), &weights, weights[j])).collect();
    let whole: Vec<f64> = study.variances().zip(&weights).map(|(s, w)| s * w * w).collect();
    let mut diagonal = whole.clone();
    let mut factor = Vec::with_capacity(p * count);
    let mut images = Mat::zeros(p, count);
    let mut new = vec![0.0; p];
    let mut scaled = vec![0.0; p];
    for k in 0..count {
        let open = (0..p).filter(|&j| diagonal[j] > 1e-9 * whole[j]);
        let explained = open.map(|j| (j, lengths[j] / diagonal[j]));
        let Some((pivot, _)) = explained.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        for ((new, s), w) in new.iter_mut().zip(study.column(pivot)).zip(&weights) {
            *new = s * w * weights[pivot];
        }
        factor.chunks(p).for_each(|earlier: &[f64]| subtract(&mut new, earlier[pivot], earlier));
        let shrink = diagonal[pivot].sqrt().recip();
        for ((new, scaled), w) in new.iter_mut().zip(&mut scaled).zip(&weights) {
            *new *= shrink;
            *scaled = *new * w;
        }
        matmul(
            images.col_mut(k),
            Accum::Replace,
            study.covariance(),
            ColRef::from_slice(&scaled),
            1.0,
            Par::Seq,
        );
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
    let (values, last_values) = values.as_chunks::<4>();
    let (weights, last_weights) = weights.as_chunks::<4>();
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
