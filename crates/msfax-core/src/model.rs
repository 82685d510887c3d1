//! The parameters of the model Σₛ = ΦΦᵀ + ΛₛΛₛᵀ + Ψₛ.

use faer::{Mat, MatRef};

use crate::error::{expect_finite, expect_size, expect_value};
use crate::network::NetworkFactors;
use crate::{Error, FactorCounts};

/// The loadings and uniquenesses of the model Σₛ = ΦΦᵀ + ΛₛΛₛᵀ + Ψₛ, fitted or true.
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) shared: Mat<f64>,
    pub(crate) specific: Vec<Mat<f64>>,
    pub(crate) uniquenesses: Vec<Vec<f64>>,
}

// The counts come first, since faer's `==` panics on matrices that differ only in their number of columns.
impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.counts() == other.counts()
            && self.blocks().eq(other.blocks())
            && self.uniquenesses == other.uniquenesses
    }
}

impl Model {
    /// A model from the shared loadings Φ, each study's loadings Λₛ and the diagonal of each Ψₛ.
    ///
    /// # Errors
    /// If the shapes disagree, a loading is not finite or a uniqueness is not positive.
    pub fn new(
        shared_loadings: Mat<f64>,
        specific_loadings: Vec<Mat<f64>>,
        uniquenesses: Vec<Vec<f64>>,
    ) -> Result<Self, Error> {
        if specific_loadings.is_empty() {
            return Err(Error::Empty("studies"));
        }
        expect_size("sets of uniquenesses", specific_loadings.len(), uniquenesses.len())?;
        for (loadings, noise) in specific_loadings.iter().zip(&uniquenesses) {
            check_factor_form(loadings.as_ref(), noise)?;
            check_factor_form(shared_loadings.as_ref(), noise)?;
        }
        Ok(Self { shared: shared_loadings, specific: specific_loadings, uniquenesses })
    }

    /// The shared loadings Φ, with a row per variable and a column per shared factor.
    pub fn shared_loadings(&self) -> MatRef<'_, f64> {
        self.shared.as_ref()
    }

    /// Each study's specific loadings Λₛ, with a row per variable and a column per factor.
    pub fn specific_loadings(&self) -> &[Mat<f64>] {
        &self.specific
    }

    /// Each study's uniquenesses (noise variances), the diagonal of Ψₛ.
    pub fn uniquenesses(&self) -> &[Vec<f64>] {
        &self.uniquenesses
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.shared.nrows()
    }

    /// The numbers of factors.
    pub fn counts(&self) -> FactorCounts {
        FactorCounts::new(
            self.shared.ncols(),
            self.specific.iter().map(Mat::ncols).collect::<Vec<_>>(),
        )
    }

    /// The covariance matrix Σₛ that the model implies for each study.
    pub fn covariances(&self) -> Vec<Mat<f64>> {
        let common = &self.shared * self.shared.transpose();
        let studies = self.specific.iter().zip(&self.uniquenesses);
        studies
            .map(|(loadings, noise)| {
                let mut covariance = &common + loadings * loadings.transpose();
                for (i, variance) in noise.iter().enumerate() {
                    covariance[(i, i)] += variance;
                }
                covariance
            })
            .collect()
    }

    /// The mean normal log density of some `rows` of a study, with its constant, at a mean of 0. A row
    /// with NaN has the density of its other values. No p×p matrix is formed.
    ///
    /// # Errors
    /// If there is no such study, there are no rows, or they have another number of variables.
    pub fn mean_log_density(&self, study: usize, rows: MatRef<'_, f64>) -> Result<f64, Error> {
        expect_size("columns of the rows", self.variables(), rows.ncols())?;
        if study >= self.specific.len() || rows.nrows() == 0 {
            return Err(Error::Empty("rows of such a study"));
        }
        let values = rows.col_iter().flat_map(|column| column.iter()).filter(|x| !x.is_nan());
        let constant = 0.5 * values.count() as f64 * std::f64::consts::TAU.ln();
        Ok((crate::fiml::loglik(self, study, rows) - constant) / rows.nrows() as f64)
    }

    /// The same covariances, with each study's copy of the shared factors among its own.
    #[must_use]
    pub fn untied(&self) -> Self {
        Self {
            shared: Mat::zeros(self.variables(), 0),
            specific: (0..self.specific.len()).map(|study| self.study_loadings(study)).collect(),
            uniquenesses: self.uniquenesses.clone(),
        }
    }

    /// A study's Σₛ⁻¹, by Woodbury's identity.
    pub(crate) fn precision(&self, study: usize) -> Result<Mat<f64>, Error> {
        let noise = &self.uniquenesses[study];
        let p = self.variables();
        let whitened = NetworkFactors::new(self.study_loadings(study).as_ref(), noise)?.whitened();
        let explained = &whitened * whitened.transpose();
        let deviations = Vec::from_iter(noise.iter().map(|variance| variance.sqrt()));
        Ok(Mat::from_fn(p, p, |i, j| {
            (f64::from(i == j) - explained[(i, j)]) / deviations[i] / deviations[j]
        }))
    }

    /// Ωₛ = [Φ Λₛ].
    pub(crate) fn study_loadings(&self, study: usize) -> Mat<f64> {
        faer::concat![[self.shared, self.specific[study]]]
    }

    /// The standard deviation that the model implies for each variable of a study.
    pub(crate) fn deviations(&self, study: usize) -> Vec<f64> {
        let lengths = crate::stats::row_lengths(self.study_loadings(study).as_ref());
        let variables = lengths.iter().zip(&self.uniquenesses[study]);
        variables.map(|(length, noise)| (length * length + noise).sqrt()).collect()
    }

    /// Φ, and then each Λₛ.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Mat<f64>> {
        std::iter::once(&self.shared).chain(&self.specific)
    }

    /// Checks every condition for identifiability.
    ///
    /// # Errors
    /// Fails whenever [`FactorCounts::check`] does, or if [Φ Λ₁ … Λₛ] lacks full column rank.
    pub fn check_identifiable(&self) -> Result<(), Error> {
        self.counts().check(self.variables())?;
        let columns: Vec<&[f64]> = self
            .blocks()
            .flat_map(|block| (0..block.ncols()).map(|j| block.col_as_slice(j)))
            .collect();
        if columns.is_empty() {
            return Ok(());
        }
        // In units of the noise, so that the verdict does not depend on the variables' units.
        let loadings = Mat::from_fn(self.variables(), columns.len(), |i, j| {
            columns[j][i] / self.uniquenesses[0][i].sqrt()
        });
        let values = loadings.singular_values().map_err(|_| Error::Numerical("the rank check"))?;
        if values[values.len() - 1] > 1e-8 * values[0] {
            Ok(())
        } else {
            Err(Error::DependentLoadings)
        }
    }

    /// Rotates Φ and each Λₛ to lower-triangular form, which changes no covariance.
    pub(crate) fn triangularise(&mut self) {
        std::iter::once(&mut self.shared).chain(&mut self.specific).for_each(triangularise);
    }
}

/// Checks the parts of a covariance LLᵀ + diag(noise).
pub(crate) fn check_factor_form(loadings: MatRef<'_, f64>, noise: &[f64]) -> Result<(), Error> {
    expect_size("noise variances", loadings.nrows(), noise.len())?;
    expect_finite(loadings.transpose())?;
    for &value in noise {
        expect_value(value > 0.0 && value.is_finite(), "a noise variance", "positive", value)?;
    }
    Ok(())
}

/// Givens rotations of the columns, leaving a diagonal that is not negative.
fn triangularise(loadings: &mut Mat<f64>) {
    let (p, q) = loadings.shape();
    for k in 0..q {
        for j in k + 1..q {
            let length = loadings[(k, k)].hypot(loadings[(k, j)]);
            if length == 0.0 {
                continue;
            }
            let cos = loadings[(k, k)] / length;
            let sin = loadings[(k, j)] / length;
            for i in k..p {
                let a = loadings[(i, k)];
                let b = loadings[(i, j)];
                loadings[(i, k)] = cos * a + sin * b;
                loadings[(i, j)] = cos * b - sin * a;
            }
            loadings[(k, j)] = 0.0;
        }
        if loadings[(k, k)] < 0.0 {
            loadings.col_as_slice_mut(k)[k..].iter_mut().for_each(|value| *value = -*value);
        }
    }
}
