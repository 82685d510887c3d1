//! Symmetric matrices as flat vectors: the diagonal, and then the entries below it by columns.

use faer::Mat;

/// The length of one matrix.
pub(super) fn length(variables: usize) -> usize {
    variables * (variables + 1) / 2
}

/// Reads only the lower triangle.
pub(super) fn pack(matrix: &Mat<f64>, out: &mut [f64]) {
    let (diagonal, mut rest) = out.split_at_mut(matrix.nrows());
    for (j, entry) in diagonal.iter_mut().enumerate() {
        let column = &matrix.col_as_slice(j)[j..];
        let below = matrix.nrows() - j - 1;
        let (filled, later) = rest.split_at_mut(below);
        filled.copy_from_slice(&column[1..]);
        (*entry, rest) = (column[0], later);
    }
}

/// The matrices, each packed, one after another.
pub(super) fn pack_all<'a>(matrices: impl Iterator<Item = &'a Mat<f64>>) -> Vec<f64> {
    let mut values = Vec::new();
    for matrix in matrices {
        let first = values.len();
        values.resize(first + length(matrix.nrows()), 0.0);
        pack(matrix, &mut values[first..]);
    }
    values
}

pub(super) fn unpack(values: &[f64], out: &mut Mat<f64>) {
    let (diagonal, mut rest) = values.split_at(out.nrows());
    for (j, entry) in diagonal.iter().enumerate() {
        let column = &mut out.col_as_slice_mut(j)[j..];
        let (below, later) = rest.split_at(column.len() - 1);
        column[1..].copy_from_slice(below);
        (column[0], rest) = (*entry, later);
    }
    mirror(out);
}

pub(super) fn unpacked(values: &[f64], variables: usize) -> Mat<f64> {
    let mut matrix = Mat::zeros(variables, variables);
    unpack(values, &mut matrix);
    matrix
}

/// Copies the lower triangle to the upper.
pub(super) fn mirror(matrix: &mut Mat<f64>) {
    for j in 1..matrix.ncols() {
        let (earlier, mut later) = matrix.as_mut().split_at_col_mut(j);
        later.as_mut().col_mut(0).subrows_mut(0, j).copy_from(earlier.as_ref().row(j).transpose());
    }
}

pub(super) fn inner(a: &[f64], b: &[f64]) -> f64 {
    faer::ColRef::from_slice(a).transpose() * faer::ColRef::from_slice(b)
}
