//! Networks that are never formed: their strongest edges and their hubs, with no p×p matrix.

mod hubs;
mod strongest;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::error::expect_size;
use crate::network::NetworkFactors;
use crate::sizes::PARALLEL_VARIABLES;
use crate::{Error, Model, NoiseSplit};

/// A network stored as a p×q matrix G, whose edge weights are the entries of GGᵀ off the diagonal;
/// or the difference of two such networks. No p×p matrix is formed.
#[derive(Debug, Clone)]
pub struct FactoredNetwork {
    /// G, with the other network's columns beside it in a difference.
    factors: Mat<f64>,
    /// 1 or −1 for each column.
    signs: Vec<f64>,
}

impl FactoredNetwork {
    /// The partial correlations of the covariance LLᵀ + diag(noise).
    pub(crate) fn new(loadings: MatRef<'_, f64>, noise: &[f64]) -> Result<Self, Error> {
        Ok(Self::of_weights(NetworkFactors::new(loadings, noise)?.weights))
    }

    pub(crate) fn of_weights(factors: Mat<f64>) -> Self {
        Self { signs: vec![1.0; factors.ncols()], factors }
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.factors.nrows()
    }

    /// The weight of the edge between two variables; 0 if the indices are equal or out of range.
    pub fn weight(&self, first: usize, second: usize) -> f64 {
        if first == second || first.max(second) >= self.variables() {
            return 0.0;
        }
        let term = |k: usize| self.factors[(first, k)] * self.factors[(second, k)] * self.signs[k];
        (0..self.signs.len()).fold(0.0, |sum, k| sum + term(k))
    }

    /// The difference of two networks: this network's edge weights minus those of `other`.
    ///
    /// # Errors
    /// If the two networks differ in their number of variables.
    pub fn less(&self, other: &Self) -> Result<Self, Error> {
        expect_size("variables of the other network", self.variables(), other.variables())?;
        // Or else every pair would be searched for a difference that is only rounding.
        if self.signs == other.signs && self.factors == other.factors {
            return Ok(Self { factors: Mat::zeros(self.variables(), 0), signs: Vec::new() });
        }
        let signs = self.signs.iter().copied().chain(other.signs.iter().map(|sign| -sign));
        Ok(Self { factors: faer::concat![[self.factors, other.factors]], signs: signs.collect() })
    }
}

impl Model {
    /// The shared network and then each study's, as [`Model::networks`] but with no p×p matrix.
    ///
    /// # Errors
    /// Fails whenever [`Model::networks`] does.
    pub fn factored_networks(&self, split: &NoiseSplit) -> Result<Vec<FactoredNetwork>, Error> {
        let blocks: Vec<_> = self.blocks().zip(self.split_noise(split)?).collect();
        let together = if self.variables() < PARALLEL_VARIABLES { blocks.len() } else { 1 };
        let blocks = blocks.into_par_iter().with_min_len(together);
        blocks.map(|(loadings, noise)| FactoredNetwork::new(loadings.as_ref(), &noise)).collect()
    }

    /// Each study's whole network, as [`Model::whole_networks`] but with no p×p matrix.
    ///
    /// # Errors
    /// Fails whenever [`Model::whole_networks`] does.
    pub fn factored_whole_networks(&self) -> Result<Vec<FactoredNetwork>, Error> {
        let studies = self.uniquenesses.iter().enumerate();
        studies
            .map(|(s, noise)| FactoredNetwork::new(self.study_loadings(s).as_ref(), noise))
            .collect()
    }
}
