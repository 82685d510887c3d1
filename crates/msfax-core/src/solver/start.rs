//! Starting values.
//!
//! A single-study fit is a [`Model`] of one study whose factors are all shared.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::leading::{falling_eigen, leading_eigen, orthonormalise};
use crate::covariance::total_rows;
use crate::{Error, FactorCounts, FitOptions, Model, Study};

/// ECM steps that polish a rough single-study fit.
const ROUGH_STEPS: usize = 4;
/// No uniqueness starts below this share of its variance, since small ones move slowly.
const LEAST_UNIQUENESS: f64 = 0.005;

/// Rough fits of the single studies, split into shared and specific factors.
pub(crate) fn default(
    studies: &[Study],
    counts: &FactorCounts,
    options: &FitOptions,
) -> Result<Model, Error> {
    let singles = super::map_studies(studies, |s, study| {
        rough_single(study, counts.shared + counts.specific[s], options)
    })?;
    joint(studies, &singles.iter().collect::<Vec<_>>(), counts.shared)
}

/// Principal-axis loadings of one study, given a guess at its uniquenesses.
pub(crate) fn principal_axes(study: &Study, noise: &[f64], factors: usize) -> Result<Model, Error> {
    let p = study.variables();
    let mut loadings = Mat::zeros(p, 0);
    if factors > 0 {
        let scale = Col::from_fn(p, |i| noise[i].sqrt().recip());
        let (values, vectors) = leading_eigen(study, &scale, factors)?;
        let trace: f64 = study.variances().zip(noise).map(|(variance, psi)| variance / psi).sum();
        let background = (trace - values.iter().sum::<f64>()) / (p - factors).max(1) as f64;
        // A column of zeros would never move again.
        let lengths: Vec<f64> =
            values.iter().map(|value| (value - background).max(0.01).sqrt()).collect();
        loadings = Mat::from_fn(p, factors, |i, k| vectors[(i, k)] * lengths[k] / scale[i]);
    }
    let left_over = study.variances().enumerate().map(|(i, variance)| {
        let explained: f64 = loadings.row(i).iter().map(|value| value * value).sum();
        (variance - explained).max(LEAST_UNIQUENESS * variance)
    });
    Ok(Model {
        uniquenesses: vec![left_over.collect()],
        specific: vec![Mat::zeros(p, 0)],
        shared: loadings,
    })
}

/// A quick factor analysis of one study.
pub(crate) fn rough_single(
    study: &Study,
    factors: usize,
    options: &FitOptions,
) -> Result<Model, Error> {
    let first = principal_axes(study, study.diagonal(), factors)?;
    // On the correlation scale a weak factor hides behind variables that are all noise.
    let second = principal_axes(study, &first.uniquenesses[0], factors)?;
    let options = FitOptions { max_iterations: ROUGH_STEPS, ..*options };
    Ok(super::ascend(std::slice::from_ref(study), &second, &options, None)?.model)
}

/// Splits single-study fits into `shared` common factors and the rest.
///
/// The shared subspace V is spanned by the leading left singular vectors of the studies'
/// orthonormalised, noise-scaled loadings side by side. Each study's factors are then rotated so
/// that the first reproduce V as well as they can, which is exact for population covariances.
pub(crate) fn joint(studies: &[Study], singles: &[&Model], shared: usize) -> Result<Model, Error> {
    let p = studies[0].variables();
    let uniquenesses: Vec<Vec<f64>> =
        singles.iter().map(|fit| fit.uniquenesses[0].clone()).collect();
    if shared == 0 {
        let specific = singles.iter().map(|fit| fit.shared.clone()).collect();
        return Ok(Model { shared: Mat::zeros(p, 0), specific, uniquenesses });
    }
    if let [only] = singles {
        let (common, rest) = only.shared.as_ref().split_at_col(shared);
        return Ok(Model {
            shared: common.to_owned(),
            specific: vec![rest.to_owned()],
            uniquenesses,
        });
    }
    let shares: Vec<f64> = studies.iter().map(|s| s.rows() as f64 / total_rows(studies)).collect();
    let deviations = Col::from_fn(p, |i| {
        shares.iter().zip(&uniquenesses).map(|(w, u)| w * u[i]).sum::<f64>().sqrt()
    });
    let scale = Col::from_iter(deviations.iter().map(|deviation| deviation.recip()));
    let by_study = super::map_studies(studies, |s, _| {
        let scaled = scale.as_diagonal() * &singles[s].shared;
        let mut basis = scaled.clone();
        orthonormalise(&mut basis);
        Ok((scaled, basis))
    })?;
    let (scaled, bases): (Vec<_>, Vec<_>) = by_study.into_iter().unzip();
    let subspace = common_subspace(&bases, shared)?;

    let mut strength = Mat::<f64>::identity(shared, shared) * 1e-6;
    let mut specific = Vec::new();
    for ((loadings, single), share) in scaled.iter().zip(singles).zip(shares) {
        let q = loadings.ncols();
        let mut gram = loadings.transpose() * loadings;
        gram += Mat::<f64>::identity(q, q) * (1e-10 * (1.0 + gram.norm_max()));
        let cholesky = gram.llt(Side::Lower).map_err(|_| Error::Numerical("the start"))?;
        let overlap = loadings.transpose() * &subspace;
        let rotation = cholesky.solve(&overlap).qr().compute_Q();
        let common = overlap.transpose() * rotation.subcols(0, shared);
        strength += &common * common.transpose() * share;
        specific.push(&single.shared * rotation.subcols(shared, q - shared));
    }
    let root = strength.llt(Side::Lower).map_err(|_| Error::Numerical("the start"))?;
    Ok(Model { shared: deviations.as_diagonal() * (subspace * root.L()), specific, uniquenesses })
}

fn common_subspace(bases: &[Mat<f64>], dimension: usize) -> Result<Mat<f64>, Error> {
    let mut stacked = Mat::zeros(bases[0].nrows(), bases.iter().map(Mat::ncols).sum());
    let mut first = 0;
    for basis in bases {
        stacked.subcols_mut(first, basis.ncols()).copy_from(basis);
        first += basis.ncols();
    }
    let (_, vectors) = falling_eigen((stacked.transpose() * &stacked).as_ref())?;
    let mut subspace = stacked * vectors.subcols(0, dimension);
    orthonormalise(&mut subspace);
    Ok(subspace)
}

/// Random loadings that explain about half of each variance.
pub(crate) fn random(studies: &[Study], counts: &FactorCounts, rng: &mut impl Rng) -> Model {
    let halves: Vec<Vec<f64>> =
        studies.iter().map(|s| s.variances().map(|v| 0.5 * v).collect()).collect();
    let per_study = (counts.shared + counts.specific.iter().max().unwrap_or(&0)) as f64;
    let mut draw = |variances: &[f64], factors: usize| {
        Mat::from_fn(variances.len(), factors, |i, _| {
            rng.sample::<f64, _>(StandardNormal) * (variances[i] / per_study).sqrt()
        })
    };
    Model {
        shared: draw(&halves[0], counts.shared),
        specific: halves.iter().zip(&counts.specific).map(|(half, &j)| draw(half, j)).collect(),
        uniquenesses: halves,
    }
}
