//! The checked input of every solver.

use faer::{Mat, MatRef, Side};

use crate::Error;
use crate::error::expect_value;

/// A symmetric positive semidefinite matrix, and the number of rows of data behind it.
#[derive(Debug, Clone, PartialEq)]
pub struct Covariance {
    pub(crate) matrix: Mat<f64>,
    pub(crate) rows: usize,
}

impl Covariance {
    /// Checks a covariance or correlation matrix. `rows` matters only to the BIC and to pooling.
    ///
    /// # Errors
    /// If the matrix is not square, finite, symmetric and positive semidefinite with a positive
    /// diagonal, or if there are fewer than 2 rows.
    pub fn new(matrix: MatRef<'_, f64>, rows: usize) -> Result<Self, Error> {
        let checked = Self { matrix: symmetric(matrix)?, rows };
        expect_value(rows >= 2, "the number of rows", "at least 2", rows as f64)?;
        let mut lifted = checked.to_correlation().matrix;
        // Lets singular matrices through, even when they were stored with few digits.
        lifted.diagonal_mut().fill(1.0 + 1e-6);
        lifted.llt(Side::Lower).map_err(|_| Error::NotPositiveSemidefinite)?;
        Ok(checked)
    }

    /// The matrix rescaled to a correlation matrix, with the same number of rows of data.
    #[must_use]
    pub fn to_correlation(&self) -> Self {
        let w = inverse_deviations(self.matrix.as_ref());
        let entry =
            |i: usize, j: usize| if i == j { 1.0 } else { self.matrix[(i, j)] * (w[i] * w[j]) };
        Self { matrix: Mat::from_fn(w.len(), w.len(), entry), rows: self.rows }
    }
}

/// An exactly symmetric copy of a matrix that is finite and symmetric, with a positive diagonal.
pub(crate) fn symmetric(matrix: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    let p = matrix.nrows();
    if p == 0 {
        return Err(Error::Empty("variables"));
    } else if matrix.ncols() != p {
        return Err(Error::Shape { expected: p, rows: p, columns: matrix.ncols() });
    }
    if let Some(variable) = (0..p).find(|&i| !(matrix[(i, i)] > 0.0 && matrix[(i, i)].is_finite()))
    {
        return Err(Error::Variance { variable, variance: matrix[(variable, variable)] });
    }
    let scale = inverse_deviations(matrix);
    let mut symmetric = matrix.to_owned();
    for j in 0..p {
        for i in j + 1..p {
            let gap = (matrix[(i, j)] - matrix[(j, i)]).abs() * scale[i] * scale[j];
            if gap.is_nan() || gap > 1e-8 {
                return Err(Error::NotSymmetric { row: i, column: j });
            }
            symmetric[(j, i)] = matrix[(i, j)];
        }
    }
    Ok(symmetric)
}

pub(crate) fn largest_off_diagonal(matrix: &Mat<f64>) -> f64 {
    let above = (0..matrix.ncols()).flat_map(|j| &matrix.col_as_slice(j)[..j]);
    above.fold(0.0, |largest, value| value.abs().max(largest))
}

/// 1/√diagonal.
pub(crate) fn inverse_deviations(matrix: MatRef<'_, f64>) -> Vec<f64> {
    (0..matrix.nrows()).map(|i| matrix[(i, i)].sqrt().recip()).collect()
}

/// The number of variables, which all the studies must share.
pub(crate) fn common_variables(studies: &[Covariance]) -> Result<usize, Error> {
    let expected = studies.first().ok_or(Error::Empty("studies"))?.matrix.nrows();
    match studies.iter().map(|study| study.matrix.nrows()).find(|&p| p != expected) {
        Some(p) => Err(Error::Shape { expected, rows: p, columns: p }),
        None => Ok(expected),
    }
}
