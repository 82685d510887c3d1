//! Scree tests, as in R's nFactors with `model = "factors"`.

use faer::Side;
use faer::linalg::solvers::DenseSolveCore;

use crate::counts::most_factors;
use crate::error::expect_value;
use crate::kernel::eigenvalues::falling_eigenvalues;
use crate::{Error, Study};

/// The eigenvalues of R − diag(1/diag(R⁻¹)) in falling order, R the study's correlation matrix.
///
/// # Errors
/// If the correlation matrix R is singular.
pub fn reduced_eigenvalues(study: &Study) -> Result<Vec<f64>, Error> {
    if study.rows() <= study.variables() {
        return Err(Error::SingularCorrelation);
    }
    let mut reduced = study.correlation();
    let inverse = reduced.llt(Side::Lower).map_err(|_| Error::SingularCorrelation)?.inverse();
    for i in 0..study.variables() {
        reduced[(i, i)] -= inverse[(i, i)].recip();
    }
    falling_eigenvalues(reduced).ok_or(Error::Numerical("the scree test"))
}

/// The number of factors by Zoski and Jurs's multiple-regression scree test: m + 1, for the m at
/// which the slope of the eigenvalues after the m-th most exceeds the slope of the first m. The
/// result is at least 4 if the variables can identify that many factors.
///
/// # Errors
/// If there are fewer than 6 eigenvalues, or one is not finite.
pub fn mreg(eigenvalues: &[f64]) -> Result<usize, Error> {
    elbow(eigenvalues, 1, |m| slope(&eigenvalues[m..]) - slope(&eigenvalues[..m]))
}

/// The number of factors by the Cattell-Nelson-Gorsuch scree test, which compares the slopes of two
/// adjacent triples of eigenvalues.
///
/// # Errors
/// If there are fewer than 6 eigenvalues, or one is not finite.
pub fn cng(eigenvalues: &[f64]) -> Result<usize, Error> {
    elbow(eigenvalues, 0, |m| slope(&eigenvalues[m..m + 3]) - slope(&eigenvalues[m - 3..m]))
}

/// `offset` plus the first m from 3 to p − 3 with the greatest `bend`, within the identifiable.
fn elbow(eigenvalues: &[f64], offset: usize, bend: impl Fn(usize) -> f64) -> Result<usize, Error> {
    let variables = eigenvalues.len();
    for &value in eigenvalues {
        expect_value(value.is_finite(), "an eigenvalue", "finite", value)?;
    }
    let bends = (3..variables.saturating_sub(2)).rev().map(|m| (m, bend(m)));
    let (m, _) =
        bends.max_by(|a, b| a.1.total_cmp(&b.1)).ok_or(Error::TooFewVariables { variables })?;
    Ok((m + offset).min(most_factors(variables)))
}

/// The least-squares slope of values against their positions.
fn slope(values: &[f64]) -> f64 {
    let n = values.len() as f64;
    let moment: f64 =
        values.iter().enumerate().map(|(i, v)| (i as f64 - (n - 1.0) / 2.0) * v).sum();
    moment * 12.0 / (n * (n * n - 1.0))
}
