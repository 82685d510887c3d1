//! The optimality conditions, measured on the matrix that is returned.

use faer::linalg::solvers::{DenseSolveCore, Llt};
use faer::{Mat, Side};

use crate::input::inverse_deviations;

/// Θ⁻¹ and log|Θ|, or `None` unless Θ is positive definite.
pub(crate) fn invert(precision: &Mat<f64>) -> Option<(Mat<f64>, f64)> {
    let cholesky = precision.llt(Side::Lower).ok()?;
    let log_determinant = log_determinant(&cholesky)?;
    Some((cholesky.inverse(), log_determinant))
}

/// log|Θ| from the Cholesky factorisation of Θ, or `None` unless it is finite.
pub(crate) fn log_determinant(cholesky: &Llt<f64>) -> Option<f64> {
    let pivots = cholesky.L().diagonal().column_vector().iter();
    let sum: f64 = pivots.map(|pivot| 2.0 * pivot.ln()).sum();
    sum.is_finite().then_some(sum)
}

/// How far W = Θ⁻¹ is from W − S ∈ λ ∂‖Θ‖₁ off the diagonal and W = S on it, relative to
/// √(SᵢᵢSⱼⱼ). A penalty on the diagonal is already part of S.
pub(crate) fn violation(s: &Mat<f64>, precision: &Mat<f64>, w: &Mat<f64>, lambda: f64) -> f64 {
    let scale = inverse_deviations(s.as_ref());
    let mut worst: f64 = 0.0;
    for j in 0..s.ncols() {
        let s = s.col_as_slice(j);
        let theta = precision.col_as_slice(j);
        let w = w.col_as_slice(j);
        worst = worst.max((w[j] - s[j]).abs() / s[j]);
        for i in j + 1..s.len() {
            worst = worst.max(distance(w[i] - s[i], theta[i], lambda) * scale[i] * scale[j]);
        }
    }
    worst
}

/// The distance of `slope` from λ times the subgradient of |value|; negative inside it.
#[inline(always)]
pub(crate) fn distance(slope: f64, value: f64, lambda: f64) -> f64 {
    if value == 0.0 { slope.abs() - lambda } else { (slope - lambda.copysign(value)).abs() }
}

/// The minimiser of ½(x − value)² + threshold·|x|.
#[inline(always)]
pub(crate) fn soft_threshold(value: f64, threshold: f64) -> f64 {
    let above = if value > threshold { value - threshold } else { 0.0 };
    if value < -threshold { value + threshold } else { above }
}
