//! Reading a fit: rotated loadings, factor scores and hubs.

use faer::{Col, Mat, MatRef, Side};

use crate::Error;
use crate::error::{expect_finite, expect_size};

/// From this many variables on, varimax works on their moments, if the factors are few enough.
const MOMENTS_FROM: usize = 200;

/// The Kaiser-normalised varimax rotation, by R's algorithm run to convergence. Factors come in
/// falling order of explained variance, each signed so that its largest loading is positive.
///
/// # Errors
/// If a loading is not finite.
pub fn varimax(loadings: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    expect_finite(loadings.transpose())?;
    let (p, q) = loadings.shape();
    let mut rotation = Mat::<f64>::identity(q, q);
    if p > 0 && q > 1 {
        let lengths: Vec<f64> =
            loadings.row_iter().map(|row| row.norm_l2().max(f64::MIN_POSITIVE)).collect();
        let unit = Mat::from_fn(p, q, |i, k| loadings[(i, k)] / lengths[i]);
        let moments = (p >= MOMENTS_FROM.max(q.pow(3))).then(|| LoadingMoments::new(&unit));
        let mut criterion = 0.0;
        for _ in 0..100_000 {
            let slope = moments
                .as_ref()
                .map_or_else(|| slope(&unit, &rotation), |moments| moments.slope(&rotation));
            let svd = slope.svd().map_err(|_| Error::Numerical("varimax"))?;
            rotation = svd.U() * svd.V().transpose();
            let previous = std::mem::replace(&mut criterion, svd.S().column_vector().sum());
            if criterion <= previous * (1.0 + 1e-14) {
                break;
            }
        }
    }
    let rotated = loadings * rotation;
    let mut order: Vec<usize> = (0..q).collect();
    order.sort_by(|&a, &b| rotated.col(b).norm_l2().total_cmp(&rotated.col(a).norm_l2()));
    Ok(orient(Mat::from_fn(p, q, |i, k| rotated[(i, order[k])]).as_ref()))
}

/// Uᵀ(Z³ − Z·diag(mean Z²)) for Z = U·rotation: the slope of varimax's criterion.
fn slope(unit: &Mat<f64>, rotation: &Mat<f64>) -> Mat<f64> {
    let z = unit * rotation;
    let means: Vec<f64> =
        z.col_iter().map(|column| column.squared_norm_l2() / z.nrows() as f64).collect();
    unit.transpose()
        * Mat::from_fn(z.nrows(), z.ncols(), |i, k| z[(i, k)] * (z[(i, k)].powi(2) - means[k]))
}

/// The sums over the rows of U that [`slope`] depends on, so that a step need not visit the rows.
struct LoadingMoments {
    rows: f64,
    /// Σ uᵢuⱼ, and Σ uᵢuⱼuₖuₗ at (iq + j, kq + l).
    second: Mat<f64>,
    fourth: Mat<f64>,
}

impl LoadingMoments {
    fn new(unit: &Mat<f64>) -> Self {
        let squares = Self::squares(unit.as_ref());
        Self {
            rows: unit.nrows() as f64,
            second: unit.transpose() * unit,
            fourth: squares.transpose() * &squares,
        }
    }

    /// Each row's outer product with itself.
    fn squares(rows: MatRef<'_, f64>) -> Mat<f64> {
        let q = rows.ncols();
        Mat::from_fn(rows.nrows(), q * q, |i, index| rows[(i, index / q)] * rows[(i, index % q)])
    }

    fn slope(&self, rotation: &Mat<f64>) -> Mat<f64> {
        let q = rotation.nrows();
        let linear = &self.second * rotation;
        let cubic = Self::squares(rotation.transpose()) * &self.fourth;
        Mat::from_fn(q, q, |a, k| {
            let mean = rotation.col(k).transpose() * linear.col(k) / self.rows;
            cubic.row(k).subcols(a * q, q) * rotation.col(k) - linear[(a, k)] * mean
        })
    }
}

/// Signs each factor so that its loading of largest magnitude is positive.
fn orient(loadings: MatRef<'_, f64>) -> Mat<f64> {
    let mut oriented = loadings.to_owned();
    for k in 0..oriented.ncols() {
        let column = oriented.col_as_slice_mut(k);
        if column.iter().max_by(|a, b| a.abs().total_cmp(&b.abs())).is_some_and(|top| *top < 0.0) {
            // Not `-value`, which would write the triangle's zeros as −0.
            column.iter_mut().for_each(|value| *value = 0.0 - *value);
        }
    }
    oriented
}

/// The factor scores: each row's projection on each factor's loadings, scaled to unit length.
///
/// # Errors
/// If the table and the loadings differ in their variables.
pub fn factor_scores(table: MatRef<'_, f64>, loadings: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    expect_size("variables", loadings.nrows(), table.ncols())?;
    let scale =
        Col::from_iter(loadings.col_iter().map(|c| c.norm_l2().max(f64::MIN_POSITIVE).recip()));
    Ok(table * (loadings * scale.as_diagonal()))
}

/// Each variable's hub score, as in igraph's `hub_score`: the leading eigenvector of the absolute
/// edge weights, scaled to a maximum of 1. Every score is 0 in an empty network.
///
/// # Errors
/// If the network is not square and finite.
pub fn hub_scores(network: MatRef<'_, f64>) -> Result<Vec<f64>, Error> {
    let p = network.nrows();
    expect_size("columns of a network", p, network.ncols())?;
    expect_finite(network)?;
    let strongest = network.norm_max();
    if p == 0 || strongest == 0.0 {
        return Ok(vec![0.0; p]);
    }
    // Adding the identity changes no eigenvector. Without it the QR steps can stall on the many eigenvalues
    // of 0 that a sparse network has.
    let absolute = Mat::from_fn(p, p, |i, j| network[(i, j)].abs() / strongest + f64::from(i == j));
    let eigen =
        absolute.self_adjoint_eigen(Side::Lower).map_err(|_| Error::Numerical("the hub score"))?;
    let leading = eigen.U().col(p - 1);
    let top = leading.norm_max();
    Ok(leading.iter().map(|value| value.abs() / top).collect())
}
