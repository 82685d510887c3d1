//! The noise split, and the partial-correlation networks that follow from it.

use faer::{Mat, MatRef, Side};
use rayon::prelude::*;

use crate::error::{expect_size, expect_value};
use crate::model::check_factor_form;
use crate::solver::PARALLEL_VARIABLES;
use crate::{Error, Model};

/// How much of each variable's noise is shared: γᵢ = fractionᵢ · minₛ ψᵢₛ, and ηᵢₛ = ψᵢₛ − γᵢ.
///
/// The data cannot identify the fraction. The default is ½.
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
    /// The same fraction for every variable.
    ///
    /// # Errors
    /// Unless it is strictly between 0 and 1.
    pub fn uniform(fraction: f64) -> Result<Self, Error> {
        Self::per_variable(vec![fraction])
    }

    /// A fraction for each variable.
    ///
    /// # Errors
    /// Unless each is strictly between 0 and 1.
    pub fn per_variable(fractions: Vec<f64>) -> Result<Self, Error> {
        for &value in &fractions {
            expect_value(value > 0.0 && value < 1.0, "the noise split", "between 0 and 1", value)?;
        }
        Ok(Self { fractions })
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
    /// The shared network, then each study's.
    pub fn iter(&self) -> impl Iterator<Item = &Mat<f64>> {
        std::iter::once(&self.shared).chain(&self.studies)
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Mat<f64>> {
        std::iter::once(&mut self.shared).chain(&mut self.studies)
    }
}

impl Model {
    /// The diagonal of Γ. The diagonal of Hₛ is the study's uniquenesses less this.
    ///
    /// # Errors
    /// If the split is for another number of variables.
    pub fn shared_noise(&self, split: &NoiseSplit) -> Result<Vec<f64>, Error> {
        if split.fractions.len() != 1 {
            expect_size("fractions in the noise split", self.variables(), split.fractions.len())?;
        }
        let least = |i: usize| self.uniquenesses.iter().map(|u| u[i]).fold(f64::INFINITY, f64::min);
        let fractions = (0..self.variables()).zip(split.fractions.iter().cycle());
        Ok(fractions.map(|(i, fraction)| fraction * least(i)).collect())
    }

    /// The partial correlations of (ΦΦᵀ + Γ)⁻¹ and of each (ΛₛΛₛᵀ + Hₛ)⁻¹.
    ///
    /// # Errors
    /// As [`Model::shared_noise`] and [`factor_network`].
    pub fn networks(&self, split: &NoiseSplit) -> Result<Networks, Error> {
        let shared_noise = self.shared_noise(split)?;
        let study = |s: usize| {
            let own: Vec<f64> =
                self.uniquenesses[s].iter().zip(&shared_noise).map(|(t, s)| t - s).collect();
            factor_network(self.specific[s].as_ref(), &own)
        };
        let shared = || factor_network(self.shared.as_ref(), &shared_noise);
        let (shared, studies) = if self.variables() < PARALLEL_VARIABLES {
            (shared(), (0..self.specific.len()).map(study).collect::<Result<_, _>>())
        } else {
            rayon::join(shared, || (0..self.specific.len()).into_par_iter().map(study).collect())
        };
        Ok(Networks { shared: shared?, studies: studies? })
    }

    /// The least and the greatest weight of each edge as the split moves over 0.1, 0.15, …, 0.9.
    ///
    /// # Errors
    /// As [`factor_network`].
    pub fn split_range(&self) -> Result<(Networks, Networks), Error> {
        let mut low = self.networks(&NoiseSplit::uniform(0.1)?)?;
        let mut high = low.clone();
        for twentieths in 3..=18 {
            let networks = self.networks(&NoiseSplit::uniform(f64::from(twentieths) / 20.0)?)?;
            for ((low, high), network) in low.iter_mut().zip(high.iter_mut()).zip(networks.iter()) {
                faer::zip!(low, high, network).for_each(|faer::unzip!(low, high, weight)| {
                    (*low, *high) = (low.min(*weight), high.max(*weight));
                });
            }
        }
        Ok((low, high))
    }
}

/// The partial correlations of the covariance LLᵀ + diag(noise), with a zero diagonal.
///
/// With A = L/√noise and CCᵀ = I + AᵀA, the rescaled precision is I − BBᵀ for B = AC⁻ᵀ, so no
/// p×p matrix is inverted.
///
/// # Errors
/// If the shapes disagree, a variance is not positive, or the noise vanishes beside the loadings.
pub fn factor_network(loadings: MatRef<'_, f64>, noise: &[f64]) -> Result<Mat<f64>, Error> {
    check_factor_form(loadings, noise)?;
    let (p, q) = loadings.shape();
    let broke_down = Error::Numerical("the network");
    if q == 0 {
        return Ok(Mat::zeros(p, p));
    }
    let mut b = Mat::from_fn(p, q, |i, k| loadings[(i, k)] / noise[i].sqrt());
    let Ok(cholesky) = (Mat::<f64>::identity(q, q) + b.transpose() * &b).llt(Side::Lower) else {
        return Err(broke_down);
    };
    cholesky.L().solve_lower_triangular_in_place(b.as_mut().transpose_mut());
    for mut row in b.row_iter_mut() {
        let precision = 1.0 - row.as_ref().iter().map(|value| value * value).sum::<f64>();
        if precision.is_nan() || precision < 1e-14 {
            return Err(broke_down);
        }
        row *= faer::Scale(precision.sqrt().recip());
    }
    let mut network = &b * b.transpose();
    for j in 0..p {
        network[(j, j)] = 0.0;
        for i in 0..j {
            network[(i, j)] = network[(j, i)];
        }
    }
    Ok(network)
}
