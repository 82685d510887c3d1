//! The sample covariance of normal rows, drawn at a cost that does not grow with their number.

use faer::{Mat, Side};
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, StandardNormal};

use crate::Error;

const BREAKDOWN: Error = Error::Numerical("a random covariance matrix");

/// A matrix T such that TTᵀ is the covariance of `rows` rows of independent normal variables, by
/// Bartlett's decomposition.
pub(crate) fn independent_root(
    variances: &[f64],
    rows: usize,
    rng: &mut impl Rng,
) -> Result<Mat<f64>, Error> {
    let p = variances.len();
    let freedom = rows.saturating_sub(1);
    let mut root = Mat::<f64>::zeros(p, p.min(freedom));
    for j in 0..root.ncols() {
        let chi_squared = ChiSquared::new((freedom - j) as f64).map_err(|_| BREAKDOWN)?;
        for i in j..p {
            let draw =
                if i == j { rng.sample(chi_squared).sqrt() } else { rng.sample(StandardNormal) };
            root[(i, j)] = draw * (variances[i] / freedom as f64).sqrt();
        }
    }
    Ok(root)
}

/// Normal rows with a given covariance, which may be singular.
pub(crate) struct Population {
    /// The Cholesky factor of the covariance.
    root: Mat<f64>,
}

impl Population {
    pub(crate) fn new(mut covariance: Mat<f64>) -> Result<Self, Error> {
        /// Lets a singular matrix through, even one that was stored with few digits.
        const RIDGE: f64 = 2e-6;
        (0..covariance.nrows()).for_each(|i| covariance[(i, i)] *= 1.0 + RIDGE);
        Ok(Self { root: covariance.llt(Side::Lower).map_err(|_| BREAKDOWN)?.L().to_owned() })
    }

    /// The covariance of a sample of `rows` rows.
    pub(crate) fn sample_covariance(
        &self,
        rows: usize,
        rng: &mut impl Rng,
    ) -> Result<Mat<f64>, Error> {
        let root = &self.root * independent_root(&vec![1.0; self.root.nrows()], rows, rng)?;
        Ok(&root * root.transpose())
    }
}
