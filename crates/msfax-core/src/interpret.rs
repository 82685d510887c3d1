//! Reading a fit: rotated loadings, factor scores and hubs.

use faer::{Col, Mat, MatRef, Side};

use crate::Error;
use crate::error::{expect_finite, expect_size};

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
        let mut criterion = 0.0;
        for _ in 0..100_000 {
            let z = &unit * &rotation;
            let means: Vec<f64> =
                z.col_iter().map(|column| column.squared_norm_l2() / p as f64).collect();
            let slope = unit.transpose()
                * Mat::from_fn(p, q, |i, k| z[(i, k)] * (z[(i, k)].powi(2) - means[k]));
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

/// Signs each factor so that its loading of largest magnitude is positive.
pub fn orient(loadings: MatRef<'_, f64>) -> Mat<f64> {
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

/// Each row's projection on each unit-length loading vector.
///
/// # Errors
/// If the table and the loadings differ in their variables.
pub fn factor_scores(table: MatRef<'_, f64>, loadings: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    expect_size("variables", loadings.nrows(), table.ncols())?;
    let scale =
        Col::from_iter(loadings.col_iter().map(|c| c.norm_l2().max(f64::MIN_POSITIVE).recip()));
    Ok(table * (loadings * scale.as_diagonal()))
}

/// The leading eigenvector of the absolute network, scaled to a maximum of 1, as igraph's
/// `hub_score`. All 0 for an empty network.
///
/// # Errors
/// If the network is not square and finite.
pub fn hub_scores(network: MatRef<'_, f64>) -> Result<Vec<f64>, Error> {
    let p = network.nrows();
    expect_size("columns of a network", p, network.ncols())?;
    expect_finite(network)?;
    let absolute = Mat::from_fn(p, p, |i, j| network[(i, j)].abs());
    if p == 0 || absolute.norm_max() == 0.0 {
        return Ok(vec![0.0; p]);
    }
    let eigen =
        absolute.self_adjoint_eigen(Side::Lower).map_err(|_| Error::Numerical("the hub score"))?;
    let leading = eigen.U().col(p - 1);
    let top = leading.norm_max();
    Ok(leading.iter().map(|value| value.abs() / top).collect())
}
