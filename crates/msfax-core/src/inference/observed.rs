//! The observed information of rows with gaps, as a dense matrix. It covers each study's means μ too,
//! since gaps tie their estimates to the others.
//!
//! In the notation of [`RowPosterior`], and with R = B − zfᵀ, a row adds:
//!
//! (ωᵢₖ, ωⱼₗ): Wᵢⱼ(fₖfₗ + Vₖₗ) − RᵢₗRⱼₖ + zᵢzⱼ(fₖfₗ − Vₖₗ)
//! (μᵢ, ωⱼₗ): Wᵢⱼfₗ + Bᵢₗzⱼ    (ψᵢ, ωⱼₗ): zᵢ(Wᵢⱼfₗ + Bᵢₗzⱼ) − WᵢⱼBᵢₗ
//! (ψᵢ, ψⱼ): Wᵢⱼzᵢzⱼ − Wᵢⱼ²/2    (μᵢ, ψⱼ): Wᵢⱼzⱼ    (μᵢ, μⱼ): Wᵢⱼ

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Row, Side};
use rayon::prelude::*;

use super::Parameters;
use crate::covariance::total_rows;
use crate::interrupt::check_cancelled;
use crate::kernel::small::dot;
use crate::posterior::RowPosterior;
use crate::{Error, Observations};

/// A uniqueness under this share of its variance is at the floor, or as good as.
const AT_FLOOR: f64 = 1e-3;

/// The inverse of the information, with a row for each parameter and mean, and a column for each parameter.
pub(super) fn inverse(
    parameters: &Parameters,
    data: &Observations<'_>,
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Mat<f64>, Error> {
    let p = parameters.variables();
    let size = parameters.count();
    let tables = data.tables.par_iter().enumerate();
    let parts: Vec<_> =
        tables.map(|(s, table)| of_study(parameters, s, table.as_ref(), cancelled)).collect();
    let anchors = parameters.anchors();
    let with_means = size + p * parts.len();
    let mut information = Mat::<f64>::zeros(with_means, with_means);
    information
        .submatrix_mut(0, 0, size, size)
        .copy_from(&anchors * anchors.transpose() * total_rows(data.studies));
    for (study, part) in parts.into_iter().enumerate() {
        let noise = parameters.noise_slot(study);
        let places = parameters.places(study, true);
        let part = part?;
        for (a, b) in (0..places.len()).flat_map(|b| (b..places.len()).map(move |a| (a, b))) {
            information[(places[a].max(places[b]), places[a].min(places[b]))] += part[(a, b)];
        }
        // The likelihood need not curve at a bound, so a uniqueness there is held as known.
        for (i, variance) in data.studies[study].variances().enumerate() {
            let psi = parameters.model.uniquenesses[study][i];
            if psi * parameters.units[i].powi(2) < AT_FLOOR * variance {
                let place = parameters.place(i, noise);
                information[(place, place)] += data.studies[study].rows() as f64 / psi.powi(2);
            }
        }
    }
    let root = information.llt(Side::Lower).map_err(|_| Error::SingularInformation)?;
    drop(information);
    Ok(root.inverse().subcols(0, size).to_owned())
}

/// The lower triangle of one study's information, in the order of [`Parameters::places`].
fn of_study(
    parameters: &Parameters,
    study: usize,
    table: MatRef<'_, f64>,
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Mat<f64>, Error> {
    let mut posterior = RowPosterior::new(&parameters.model, study);
    let p = parameters.variables();
    let q = posterior.factors.len();
    let psi = q * p;
    let mu = (q + 1) * p;
    let mut sums = Mat::<f64>::zeros((q + 2) * p, (q + 2) * p);
    let mut by_row = vec![0.0; p * q];
    let mut w = vec![0.0; p];
    for row in table.row_iter() {
        check_cancelled(cancelled)?;
        posterior.observe(Row::from_fn(p, |i| row[i] / parameters.units[i]).as_ref());
        posterior.regression(&mut by_row);
        let f = &posterior.factors;
        let v = &posterior.covariance;
        let z = &posterior.whitened[..p];
        let b = Mat::from_fn(p, q, |i, k| by_row[i * q + k]);
        let r = Mat::from_fn(p, q, |i, k| b[(i, k)] - z[i] * f[k]);
        for j in (0..p).filter(|&j| !row[j].is_nan()) {
            for i in 0..p {
                w[i] = (f64::from(i == j) - dot(&by_row[i * q..][..q], posterior.loadings(j)))
                    / posterior.noise[j];
            }
            let w = &w[..p];
            for l in 0..q {
                let column = sums.col_as_slice_mut(l * p + j);
                let b = &b.col_as_slice(l)[..p];
                let r_l = &r.col_as_slice(l)[..p];
                for k in l..q {
                    let product = f[k] * f[l];
                    let spread = v[k * q + l];
                    let r_jk = r[(j, k)];
                    let along_w = product + spread;
                    let along_z = z[j] * (product - spread);
                    add(&mut column[k * p..][..p], |i| {
                        w[i] * along_w - r_l[i] * r_jk + z[i] * along_z
                    });
                }
                add(&mut column[psi..][..p], |i| z[i] * (w[i] * f[l] + b[i] * z[j]) - w[i] * b[i]);
                add(&mut column[mu..][..p], |i| w[i] * f[l] + b[i] * z[j]);
            }
            let column = sums.col_as_slice_mut(psi + j);
            add(&mut column[psi..][..p], |i| w[i] * (z[i] * z[j] - 0.5 * w[i]));
            add(&mut column[mu..][..p], |i| w[i] * z[j]);
            add(&mut sums.col_as_slice_mut(mu + j)[mu..][..p], |i| w[i]);
        }
    }
    Ok(sums)
}

#[inline(always)]
fn add(sums: &mut [f64], term: impl Fn(usize) -> f64) {
    sums.iter_mut().enumerate().for_each(|(i, sum)| *sum += term(i));
}
