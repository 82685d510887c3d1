//! The noise split, and the partial-correlation networks that follow from it.

use faer::{Col, Mat, MatRef, Side};
use rayon::prelude::*;

use crate::covariance::mirrored;
use crate::error::{expect_size, expect_value};
use crate::model::check_factor_form;
use crate::sizes::PARALLEL_VARIABLES;
use crate::{Error, Model};

/// How each uniqueness ψᵢₛ is split into shared noise γᵢ = fractionᵢ · minₛ ψᵢₛ and specific noise
/// ηᵢₛ = ψᵢₛ − γᵢ. The data cannot identify the fraction, whose default is ½.
#[derive(Debug, Clone, PartialEq)]
pub struct NoiseSplit {
    /// One fraction for all variables, or one for each.
    fractions: Vec<f64>,
}

impl Default for NoiseSplit {
    fn default() -> Self {
        Self { fractions: vec![0.5] }
    }
}

impl NoiseSplit {
    /// A split that shares the same fraction of every variable's noise.
    ///
    /// # Errors
    /// If the fraction is not strictly between 0 and 1.
    pub fn uniform(fraction: f64) -> Result<Self, Error> {
        Self::per_variable(vec![fraction])
    }

    /// A split with a shared fraction for each variable.
    ///
    /// # Errors
    /// If a fraction is not strictly between 0 and 1.
    pub fn per_variable(fractions: Vec<f64>) -> Result<Self, Error> {
        for &value in &fractions {
            expect_value(value > 0.0 && value < 1.0, "the noise split", "between 0 and 1", value)?;
        }
        Ok(Self { fractions })
    }

    /// One variable's shared fraction, in a split that [`Model::shared_noise`] has accepted.
    pub(crate) fn fraction(&self, variable: usize) -> f64 {
        self.fractions[variable % self.fractions.len()]
    }
}

/// Partial correlations with a zero diagonal: one shared network, and one for each study.
#[derive(Debug, Clone, PartialEq)]
pub struct Networks {
    /// The shared network.
    pub shared: Mat<f64>,
    /// The studies' networks, in the order of the studies.
    pub studies: Vec<Mat<f64>>,
}

impl Networks {
    /// Iterates over the shared network and then each study's network.
    pub fn iter(&self) -> impl Iterator<Item = &Mat<f64>> {
        std::iter::once(&self.shared).chain(&self.studies)
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Mat<f64>> {
        std::iter::once(&mut self.shared).chain(&mut self.studies)
    }
}

impl Model {
    /// The shared noise variances, the diagonal of Γ. A study's uniquenesses less these give Hₛ.
    ///
    /// # Errors
    /// If the split is for another number of variables.
    pub fn shared_noise(&self, split: &NoiseSplit) -> Result<Vec<f64>, Error> {
        if split.fractions.len() != 1 {
            expect_size("fractions in the noise split", self.variables(), split.fractions.len())?;
        }
        let least =
            |i: usize| self.uniquenesses.iter().map(|noise| noise[i]).fold(f64::INFINITY, f64::min);
        Ok((0..self.variables()).map(|i| split.fraction(i) * least(i)).collect())
    }

    /// The shared and specific networks: partial correlations of (ΦΦᵀ + Γ)⁻¹ and (ΛₛΛₛᵀ + Hₛ)⁻¹.
    ///
    /// # Errors
    /// Fails whenever [`Model::shared_noise`] or [`factor_network`] does.
    pub fn networks(&self, split: &NoiseSplit) -> Result<Networks, Error> {
        let noise = self.split_noise(split)?;
        let study = |s: usize| factor_network(self.specific[s].as_ref(), &noise[s + 1]);
        let shared = || factor_network(self.shared.as_ref(), &noise[0]);
        let (shared, studies) = if self.variables() < PARALLEL_VARIABLES {
            (shared(), (0..self.specific.len()).map(study).collect::<Result<_, _>>())
        } else {
            rayon::join(shared, || (0..self.specific.len()).into_par_iter().map(study).collect())
        };
        Ok(Networks { shared: shared?, studies: studies? })
    }

    /// Each study's whole network: the partial correlations of Σₛ, which no noise split affects.
    ///
    /// # Errors
    /// Fails whenever [`factor_network`] does.
    pub fn whole_networks(&self) -> Result<Vec<Mat<f64>>, Error> {
        let studies = self.uniquenesses.iter().enumerate();
        studies.map(|(s, noise)| factor_network(self.study_loadings(s).as_ref(), noise)).collect()
    }

    /// The diagonal of Γ, and then that of each Hₛ.
    pub(crate) fn split_noise(&self, split: &NoiseSplit) -> Result<Vec<Vec<f64>>, Error> {
        let shared = self.shared_noise(split)?;
        let specific = |total: &Vec<f64>| total.iter().zip(&shared).map(|(t, s)| t - s).collect();
        Ok(std::iter::once(shared.clone()).chain(self.uniquenesses.iter().map(specific)).collect())
    }

    /// The study in which a variable has its least uniqueness.
    pub(crate) fn quietest_study(&self, variable: usize) -> usize {
        let noise = |study: &usize| self.uniquenesses[*study][variable];
        (0..self.specific.len()).min_by(|a, b| noise(a).total_cmp(&noise(b))).unwrap_or(0)
    }
}

/// The partial correlations of the covariance LLᵀ + diag(noise), with a zero diagonal. No p×p matrix
/// is inverted.
///
/// # Errors
/// If the shapes disagree, a variance is not positive, or the noise vanishes beside the loadings.
pub fn factor_network(loadings: MatRef<'_, f64>, noise: &[f64]) -> Result<Mat<f64>, Error> {
    Ok(NetworkFactors::new(loadings, noise)?.network())
}

/// A network in factored form.
///
/// With X = L/√noise and CCᵀ = I + XᵀX, the precision in units of the noise is I − YYᵀ for Y = XC⁻ᵀ.
/// So an edge's weight is the product of two rows of G, which is Y with each row over √(1 − |Yᵢ|²).
pub(crate) struct NetworkFactors {
    /// C.
    root: Mat<f64>,
    /// G.
    pub(crate) weights: Mat<f64>,
    /// Each 1 − |Yᵢ|².
    pub(crate) precisions: Vec<f64>,
}

impl NetworkFactors {
    pub(crate) fn new(loadings: MatRef<'_, f64>, noise: &[f64]) -> Result<Self, Error> {
        check_factor_form(loadings, noise)?;
        let (p, q) = loadings.shape();
        let broke_down = Error::Numerical("the network");
        let mut weights = Col::from_fn(p, |i| noise[i].sqrt().recip()).as_diagonal() * loadings;
        let gram = Mat::<f64>::identity(q, q) + weights.transpose() * &weights;
        let Ok(cholesky) = gram.llt(Side::Lower) else { return Err(broke_down) };
        cholesky.L().solve_lower_triangular_in_place(weights.as_mut().transpose_mut());
        let mut squares = vec![0.0; p];
        for k in 0..q {
            squares.iter_mut().zip(weights.col_as_slice(k)).for_each(|(sum, y)| *sum += y * y);
        }
        let precisions: Vec<f64> = squares.into_iter().map(|square| 1.0 - square).collect();
        if precisions.iter().any(|precision| precision.is_nan() || *precision < 1e-14) {
            return Err(broke_down);
        }
        let weights = Col::from_fn(p, |i| precisions[i].sqrt().recip()).as_diagonal() * weights;
        Ok(Self { root: cholesky.L().to_owned(), weights, precisions })
    }

    /// Y.
    pub(crate) fn whitened(&self) -> Mat<f64> {
        let (p, q) = self.weights.shape();
        Mat::from_fn(p, q, |i, k| self.weights[(i, k)] * self.precisions[i].sqrt())
    }

    /// C⁻¹.
    pub(crate) fn inverse_root(&self) -> Mat<f64> {
        let mut inverse = Mat::identity(self.root.nrows(), self.root.nrows());
        self.root.solve_lower_triangular_in_place(&mut inverse);
        inverse
    }

    pub(crate) fn network(&self) -> Mat<f64> {
        let mut network = mirrored(&self.weights * self.weights.transpose());
        network.diagonal_mut().fill(0.0);
        network
    }
}
