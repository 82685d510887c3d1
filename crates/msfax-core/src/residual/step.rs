//! The arithmetic of one EM step. Only products with a few columns, and passes over whole columns, touch
//! the matrices of variables by variables.
//!
//! For one study, B = [Φ Λ] and G = (I + BᵀΘB)⁻¹. The factor scores have covariance X = SΘBG with the
//! variables, and second moments F = G + GBᵀΘX. Block 1 of these is of the shared factors, and block 2 of the
//! study's own. With F₂₂ = CCᵀ and A = F₁₂C⁻ᵀ, the new Λ is X₂C⁻ᵀ. Once the own factors are regressed out, the
//! shared scores have covariance D = X₁ − ΛAᵀ with the variables, and second moments V = F₁₁ − AAᵀ.

#[cfg(test)]
mod plain;

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Accum, Mat, MatRef, Par, Side};
use pulp::Arch;

use crate::Study;
use crate::covariance::total_rows;

/// No residual variance falls below this share of its variable's variance.
const LEAST_NOISE: f64 = 1e-4;

/// What the E-step finds in one study.
pub(super) struct StepMoments {
    /// n(log|Σ| + tr(Σ⁻¹S)), before the step.
    pub(super) deviance: f64,
    /// The new Λ.
    pub(super) loadings: Mat<f64>,
    /// D.
    with_variables: Mat<f64>,
    /// V.
    squares: Mat<f64>,
}

/// The sum of the products of two matrices' entries.
fn inner(a: &Mat<f64>, b: MatRef<'_, f64>) -> f64 {
    a.col_iter().zip(b.col_iter()).map(|(a, b)| a.transpose() * b).sum()
}

impl StepMoments {
    /// Takes Φ and Λ, and Θ with log|Θ|. `None` if the step breaks down.
    pub(super) fn new(
        study: &Study,
        (shared, specific): (&Mat<f64>, &Mat<f64>),
        (precision, log_determinant): (&Mat<f64>, f64),
    ) -> Option<Self> {
        let loadings = faer::concat![[shared, specific]];
        let k = shared.ncols();
        let weighted = precision * &loadings;
        let q = loadings.ncols();
        let information = (Mat::<f64>::identity(q, q) + loadings.transpose() * &weighted)
            .llt(Side::Lower)
            .ok()?;
        let variance = information.inverse();
        let weights = &weighted * &variance;
        let with_variables = study.covariance() * &weights;
        let squares = variance + weights.transpose() * &with_variables;

        let log_information = crate::stats::log_determinant(information.L());
        let trace =
            inner(precision, study.covariance()) - inner(&weighted, with_variables.as_ref());

        let root = squares.get(k.., k..).llt(Side::Lower).ok()?;
        let [mut specific, mut overlap] =
            [with_variables.get(.., k..), squares.get(..k, k..)].map(|block| block.to_owned());
        root.L().solve_lower_triangular_in_place(specific.as_mut().transpose_mut());
        root.L().solve_lower_triangular_in_place(overlap.as_mut().transpose_mut());
        Some(Self {
            deviance: study.rows() as f64 * (log_information - log_determinant + trace),
            with_variables: with_variables.get(.., ..k) - &specific * overlap.transpose(),
            squares: squares.get(..k, ..k) - &overlap * overlap.transpose(),
            loadings: specific,
        })
    }

    /// The correlations and standard deviations of R = S − ΛΛᵀ − ΦDᵀ − DΦᵀ + ΦVΦᵀ, the residuals' expected products.
    pub(super) fn residual_correlations(
        &self,
        study: &Study,
        shared: &Mat<f64>,
    ) -> (Mat<f64>, Vec<f64>) {
        let half = &self.with_variables - shared * &self.squares * 0.5;
        let left = faer::concat![[self.loadings, shared, half]];
        let right = faer::concat![[self.loadings, half, shared]];
        let mut products = study.covariance().to_owned();
        matmul(&mut products, Accum::Add, &left, right.transpose(), -1.0, Par::Seq);
        let variances = study.variances().enumerate();
        let deviations = Vec::from_iter(
            variances.map(|(i, whole)| products[(i, i)].max(LEAST_NOISE * whole).sqrt()),
        );
        let mut correlations = divided(products, &deviations);
        correlations.diagonal_mut().fill(1.0);
        (correlations, deviations)
    }
}

/// The new Φ, and the Cholesky factor of V̄, the mean V, by which Φ is multiplied once the step is over.
///
/// The exact M-step would couple all the loadings. So Φ takes one step along (ΣnΘ)⁻¹gV̄⁻¹, with
/// g = ΣnΘ(D − ΦV) the gradient, and that step has the best length.
pub(super) fn shared_loadings(
    shared: &Mat<f64>,
    studies: &[Study],
    precisions: &[&Mat<f64>],
    moments: &[StepMoments],
) -> Option<(Mat<f64>, Mat<f64>)> {
    let (p, k) = shared.shape();
    if k == 0 {
        return Some((shared.clone(), Mat::new()));
    }
    let by_study = || studies.iter().map(|study| study.rows() as f64).zip(precisions).zip(moments);
    let mut gradient = Mat::<f64>::zeros(p, k);
    let mut pooled = Mat::<f64>::zeros(p, p);
    let mut squares = Mat::<f64>::zeros(k, k);
    for ((n, &precision), expected) in by_study() {
        gradient += precision * (&expected.with_variables - shared * &expected.squares) * n;
        faer::zip!(&mut pooled, precision).for_each(|faer::unzip!(sum, entry)| *sum += n * entry);
        squares += &expected.squares * (n / total_rows(studies));
    }
    let squares = squares.llt(Side::Lower).ok()?;
    let direction = pooled.llt(Side::Lower).ok()?.solve(&gradient) * squares.inverse();
    let curvature: f64 = by_study()
        .map(|((n, &precision), expected)| {
            n * inner(&direction, (precision * &direction * &expected.squares).as_ref())
        })
        .sum();
    let length =
        if curvature > 0.0 { inner(&gradient, direction.as_ref()) / curvature } else { 0.0 };
    Some((shared + direction * length, squares.L().to_owned()))
}

/// Calls `update` with each entry of a square `matrix` and of `other`, and the product of its row's and its
/// column's `factors`.
#[inline(always)]
fn each_entry(
    matrix: &mut Mat<f64>,
    other: &Mat<f64>,
    factors: &[f64],
    update: impl Fn(&mut f64, f64, f64),
) {
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (j, column) in factors.iter().enumerate() {
                let given = other.col_as_slice(j).iter().zip(factors);
                for (entry, (other, row)) in matrix.col_as_slice_mut(j).iter_mut().zip(given) {
                    update(entry, *other, row * column);
                }
            }
        },
    );
}

/// Each entry over the deviations of its row and its column.
pub(super) fn divided(matrix: Mat<f64>, deviations: &[f64]) -> Mat<f64> {
    let inverses = Vec::from_iter(deviations.iter().map(|deviation| deviation.recip()));
    let mut result = matrix.clone();
    each_entry(&mut result, &matrix, &inverses, |entry, given, scale| *entry = given * scale);
    result
}

/// c²/((c + z)√n) for each pair, from its `strengths` z² and the `level` c.
pub(super) fn penalties(strengths: &Mat<f64>, level: f64, rows: f64) -> Mat<f64> {
    let mut result = strengths.clone();
    let top = level * level / rows.sqrt();
    each_entry(&mut result, strengths, &vec![1.0; strengths.nrows()], |entry, strength, _| {
        *entry = top / (level + strength.sqrt())
    });
    result
}

/// Adds n times each squared partial correlation.
pub(super) fn add_strengths(strengths: &mut Mat<f64>, precision: &Mat<f64>, rows: f64) {
    let inverses = Vec::from_iter((0..precision.nrows()).map(|i| precision[(i, i)].recip()));
    each_entry(strengths, precision, &inverses, |entry, theta, scale| {
        *entry += rows * theta * theta * scale
    });
}
