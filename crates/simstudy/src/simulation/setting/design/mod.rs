//! A checked description of the truth and its sampling.
//!
//! Baselines hold a fingerprint of its serialised form, so a new field must be left out of that
//! form while it has its default.

mod blocks;
mod files;
mod given_data;
mod resolve;

use std::sync::Arc;

use faer::Mat;
use serde::{Deserialize, Serialize};

pub(super) use files::TruthFiles;
pub(crate) use given_data::{GivenData, LoadedData};
pub(super) use resolve::resolve;

use super::format::{Departures, Graph, Pattern, Values};
use crate::base::checked::{Loading, Variance};
use crate::estimator::network_name;
use crate::estimator::user::Function;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    pub(crate) truth: TruthDesign,
    /// The shared factors and noise, if any study has factors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) shared: Option<Block>,
    pub(crate) study: Vec<StudyDesign>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) partial: Vec<Partial>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) graph: Option<Graph>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) generator: Option<UserGenerator>,
    pub(crate) data: Departures,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) dataset: Option<GivenData>,
}

/// The user's function that draws the data.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct UserGenerator {
    /// The function's keys and its files' fingerprints, which stand for it in a stored run.
    pub(crate) description: serde_json::Value,
    #[serde(skip)]
    pub(crate) function: Option<Function>,
    /// Whether every replicate had the same truth. A summary fills this in.
    #[serde(skip)]
    pub(crate) has_one_truth: bool,
}

impl PartialEq for UserGenerator {
    fn eq(&self, other: &Self) -> bool {
        self.description == other.description
    }
}

/// The keys of `[truth]`, with their defaults filled in.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TruthDesign {
    pub(crate) variables: usize,
    pub(crate) seed: u64,
    pub(crate) zero_loadings: Option<Values<Loading>>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) redraw: bool,
}

/// A study has factors or a matrix, or neither if there is only a graph, a generator or a dataset.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StudyDesign {
    pub(crate) n: usize,
    #[serde(flatten)]
    pub(crate) block: Option<Block>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) matrix: Option<GivenMatrix>,
}

/// Factors and noise: the shared ones, or a study's own.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Block {
    pub(crate) loadings: Vec<Factor>,
    pub(crate) noise: Values<Variance>,
}

/// Factors that only some studies have.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Partial {
    /// The studies that have these factors, counted from 1.
    pub(crate) studies: Vec<usize>,
    pub(crate) loadings: Vec<Factor>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Factor {
    Given(Pattern),
    Random { density: f64, magnitude: [f64; 2] },
    Normal { density: f64, normal: f64 },
}

/// A symmetric, positive definite matrix from a file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GivenMatrix {
    /// Whether this is a precision matrix, and not a covariance matrix.
    pub(crate) is_precision: bool,
    /// A fingerprint of the matrix's numbers, which stands for them in a stored run.
    pub(crate) fingerprint: String,
    #[serde(skip)]
    pub(crate) values: Option<Arc<Mat<f64>>>,
}

impl PartialEq for GivenMatrix {
    fn eq(&self, other: &Self) -> bool {
        (self.is_precision, &self.fingerprint) == (other.is_precision, &other.fingerprint)
    }
}

impl Design {
    /// Whether loadings and noise alone give every study's rows.
    pub(crate) fn is_of_factors(&self) -> bool {
        self.shared.is_some() && self.graph.is_none() && !self.has_matrices()
    }

    /// Whether any study's truth is a matrix from a file.
    pub(crate) fn has_matrices(&self) -> bool {
        self.study.iter().any(|study| study.matrix.is_some())
    }

    /// A factor model's numbers of factors. A study's specific ones are all that are not in every study.
    pub(crate) fn counts(&self) -> Option<msfax_core::FactorCounts> {
        let specific = self.study.iter().zip(1..).map(|(study, number)| {
            let partial = self.partial.iter().filter(|partial| partial.studies.contains(&number));
            let partial_factors: usize = partial.map(|partial| partial.loadings.len()).sum();
            Some(study.block.as_ref()?.loadings.len() + partial_factors)
        });
        let specific = specific.collect::<Option<Vec<_>>>()?;
        Some(msfax_core::FactorCounts::new(self.shared.as_ref()?.loadings.len(), specific))
    }

    /// The design without its generator's workers or its dataset's rows, which would otherwise live as long as the results.
    pub(crate) fn as_stored(&self) -> Self {
        let generator = self.generator.clone().map(|code| UserGenerator { function: None, ..code });
        let dataset = self.dataset.clone().map(|data| GivenData { loaded: None, ..data });
        Self { generator, dataset, ..self.clone() }
    }

    /// For a dataset, a study's held-out rows over its training rows; else 0. Its network counts from 1.
    pub(crate) fn overlap(&self, network: usize) -> f64 {
        let Some((dataset, study)) = self.dataset.as_ref().zip(network.checked_sub(1)) else {
            return 0.0;
        };
        dataset.held_out.get(study).map_or(0.0, |&held| held as f64 / self.study[study].n as f64)
    }

    pub(crate) fn generating_function(&self) -> Option<&Function> {
        self.generator.as_ref()?.function.as_ref()
    }

    /// The user's data, if they stand in place of a truth and this design has been read from its setting.
    pub(crate) fn loaded_data(&self) -> Option<&Arc<LoadedData>> {
        self.dataset.as_ref()?.loaded.as_ref()
    }

    /// The studies' own names in a dataset; else `study-1`, …
    pub(crate) fn study_names(&self) -> Vec<String> {
        let named = self.dataset.as_ref().map(|dataset| dataset.studies.clone());
        named.unwrap_or_else(|| self.network_names().split_off(1))
    }

    pub(crate) fn rows(&self) -> Vec<usize> {
        self.study.iter().map(|study| study.n).collect()
    }

    /// `shared`, `study-1`, …
    pub(crate) fn network_names(&self) -> Vec<String> {
        (0..=self.study.len()).map(network_name).collect()
    }
}
