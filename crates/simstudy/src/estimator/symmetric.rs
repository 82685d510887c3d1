//! What follows from a covariance or a precision matrix.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};
use msfax_core::metrics::ABSENT;
use msfax_core::stats::pairs;

/// On the correlation scale, a variable with less variance of its own than this has none.
const SINGULAR: f64 = 1e-12;

/// The roots of the diagonal.
pub(crate) fn deviations(matrix: MatRef<'_, f64>) -> Vec<f64> {
    matrix.diagonal().column_vector().iter().map(|variance| variance.sqrt()).collect()
}

/// Each entry times the factors of its row and its column.
pub(crate) fn scaled(matrix: MatRef<'_, f64>, factors: impl IntoIterator<Item = f64>) -> Mat<f64> {
    let factors: Vec<f64> = factors.into_iter().collect();
    Mat::from_fn(factors.len(), factors.len(), |i, j| matrix[(i, j)] * (factors[i] * factors[j]))
}

/// L with LLᵀ = the matrix; `None` unless that is positive definite beyond rounding.
pub(crate) fn root(matrix: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let (cholesky, deviations) = factorise(matrix)?;
    let lower = cholesky.L();
    Some(Mat::from_fn(lower.nrows(), lower.ncols(), |i, j| {
        if j <= i { lower[(i, j)] * deviations[i] } else { 0.0 }
    }))
}

/// Exactly symmetric; `None` as for [`root`].
pub(crate) fn inverse(matrix: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let (cholesky, deviations) = factorise(matrix)?;
    let mut inverse =
        scaled(cholesky.inverse().as_ref(), deviations.iter().map(|deviation| deviation.recip()));
    pairs(deviations.len()).for_each(|(i, j)| inverse[(i, j)] = inverse[(j, i)]);
    Some(inverse)
}

/// The Cholesky factor of the correlations, so that singularity does not depend on units, and the deviations.
fn factorise(matrix: MatRef<'_, f64>) -> Option<(faer::linalg::solvers::Llt<f64>, Vec<f64>)> {
    let deviations = deviations(matrix);
    let correlation = scaled(matrix, deviations.iter().map(|deviation| deviation.recip()));
    let cholesky = correlation.is_all_finite().then(|| correlation.llt(Side::Lower).ok())??;
    let sound =
        cholesky.L().diagonal().column_vector().iter().all(|pivot| pivot * pivot > SINGULAR);
    sound.then_some((cholesky, deviations))
}

/// −θᵢⱼ/√(θᵢᵢθⱼⱼ) with a zero diagonal. What only rounding keeps from 0 becomes 0.
pub(crate) fn partial_correlations(precision: MatRef<'_, f64>) -> Mat<f64> {
    let roots = deviations(precision);
    Mat::from_fn(roots.len(), roots.len(), |i, j| {
        let weight = -precision[(i, j)] / (roots[i] * roots[j]);
        if i == j || weight.abs() <= ABSENT { 0.0 } else { weight }
    })
}

/// Averages a finite matrix with its transpose, unless two entries differ by more than `tolerance`
/// times the `scales` of their row and column. The error names the worst pair.
pub(crate) fn symmetrise(
    matrix: &mut Mat<f64>,
    scales: &[f64],
    tolerance: f64,
) -> Result<(), String> {
    let mut largest = tolerance;
    let mut worst = None;
    for (column, row) in pairs(matrix.nrows()) {
        let below = matrix[(row, column)];
        let above = matrix[(column, row)];
        if below != above {
            let gap = (below - above).abs();
            if gap / (scales[row] * scales[column]) > largest {
                largest = gap / (scales[row] * scales[column]);
                worst = Some((row + 1, column + 1, gap));
            }
            matrix[(row, column)] = below.midpoint(above);
            matrix[(column, row)] = matrix[(row, column)];
        }
    }
    let Some((row, column, gap)) = worst else { return Ok(()) };
    let gap = crate::base::text::significant(gap);
    Err(format!("not symmetric: row {row}, column {column} and its mirror differ by {gap}"))
}
