//! A factor model as the truth: Σₛ = ΦΦᵀ + ΛₛΛₛᵀ + Γ + Hₛ.
//!
//! Λₛ holds a study's own factors, and then those that it has with only some of the others. The noise Γ + Hₛ is
//! diagonal, unless a graph or `data.residual_correlation` gives it correlations.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};
use msfax_core::{FactorCounts, Model, Networks, NoiseSplit, factor_network};
use serde::{Deserialize, Serialize};

use super::matrices::Gaussian;
use super::random::{Draws, Streams};
use super::{Flaw, TruthFacts, graph, loadings};
use crate::base::limits;
use crate::estimator::factored::FactorCovariance;
use crate::estimator::{Target, symmetric};
use crate::simulation::setting::{Block, Design};

/// A noise variance under this share of its variable's squared loadings is lost in rounding.
const LEAST_NOISE: f64 = 1e-10;
/// The paper's three. Any other is opt-in, so that adding a measure changes no user's tables.
pub(super) const PAPER_METRICS: &[&str] = &["modified_rv", "cosine", "relative_euclidean"];
const OTHER_METRICS: &[&str] =
    &["loadings.rv", "covariance.relative_frobenius", "whole.relative_euclidean"];

/// The loadings and the noise. A stored run keeps them, for its figures.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FactorModel {
    /// Φ and Γ.
    pub(crate) shared: Part,
    /// Λₛ and Hₛ.
    pub(crate) studies: Vec<Part>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Part {
    /// The loadings of each factor.
    factors: Vec<Vec<f64>>,
    pub(crate) noise: Vec<f64>,
}

pub(crate) struct Factors {
    pub(super) model: FactorModel,
    /// Each study's covariance, but for the correlations that a graph gives its noise.
    studies: Vec<FactorCovariance>,
    /// Those correlations for each study; empty without a graph.
    graphs: Vec<Gaussian>,
}

impl Factors {
    pub(super) fn draw(shared: &Block, design: &Design, streams: &Streams) -> Result<Self, Flaw> {
        let model = FactorModel::draw(shared, design, streams);
        let correlation = design.data.residual_correlation.map_or(0.0, |rho| rho.0);
        let mut studies = Vec::new();
        for (study, specific) in model.studies.iter().enumerate() {
            let factors = [&model.shared.factors[..], &specific.factors].concat();
            let whole = Part { factors, noise: model.uniquenesses(study) };
            let deviations = whole.noise.iter().map(|variance| variance.sqrt()).collect();
            let covariance =
                FactorCovariance { loadings: whole.loadings(), deviations, correlation };
            // Without noise in every variable only the matrix could tell, and a large one is not formed.
            let is_definite = whole.has_noise()
                || design.truth.variables <= limits::SQUARE_VARIABLES
                    && symmetric::root(covariance.matrix().as_ref()).is_some();
            if !is_definite {
                let problem = format!(
                    "the covariance of study {} is not positive definite. Raise the shared noise, or that study's",
                    study + 1
                );
                return Err(Flaw::new("shared.noise", problem));
            }
            studies.push(covariance);
        }
        let graphs = design.graph.as_ref().map(|graph| graph::draw(graph, design, streams));
        Ok(Self { model, studies, graphs: graphs.transpose()?.unwrap_or_default() })
    }

    /// Overwrites `rows` with rows of a study.
    pub(super) fn fill(&self, study: usize, mut rows: MatMut<'_, f64>, draws: &mut Draws) {
        let FactorCovariance { loadings, deviations, correlation } = &self.studies[study];
        let scores = draws.matrix(rows.nrows(), loadings.ncols());
        if let Some(graph) = self.graphs.get(study) {
            graph.fill(rows.as_mut(), draws);
            for (mut noise, &deviation) in rows.as_mut().col_iter_mut().zip(deviations) {
                noise *= deviation;
            }
        } else {
            fill_autoregressive(rows.as_mut(), deviations, *correlation, draws);
        }
        matmul(rows, Accum::Add, &scores, loadings.transpose(), 1.0, Par::Seq);
    }

    pub(super) fn factored(&self, study: usize) -> Option<&FactorCovariance> {
        self.studies.get(study).filter(|_| self.graphs.is_empty())
    }

    pub(super) fn covariance(&self, study: usize) -> Mat<f64> {
        let factored = &self.studies[study];
        let Some(graph) = self.graphs.get(study) else { return factored.matrix() };
        let noise = symmetric::scaled((*graph.covariance).as_ref(), factored.deviations.clone());
        let deviations = vec![0.0; noise.nrows()];
        FactorCovariance { deviations, ..factored.clone() }.matrix() + noise
    }

    pub(super) fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String> {
        let precision = || {
            symmetric::inverse(self.covariance(network - 1).as_ref())
                .ok_or("the true covariance is too near singular to invert")
        };
        Ok(match target {
            Target::Networks => self.model.network(network).map_err(|error| error.to_string())?,
            Target::Loadings => self.model.part(network).loadings(),
            Target::Covariance => self.covariance(network - 1),
            Target::Precision => precision()?,
            Target::Whole => symmetric::partial_correlations(precision()?.as_ref()),
        })
    }
}

/// Overwrites `rows` with noise of these deviations, in which variables i and j have correlation ρ^|i − j|.
fn fill_autoregressive(mut rows: MatMut<'_, f64>, deviations: &[f64], rho: f64, draws: &mut Draws) {
    // A variable without noise still passes the correlation on, so its draws are cleared last.
    let scale = |j: usize| if deviations[j] > 0.0 { deviations[j] } else { 1.0 };
    for j in 0..rows.ncols() {
        let fresh = if j == 0 { 1.0 } else { (1.0 - rho * rho).sqrt() };
        draws.fill(rows.as_mut().col_mut(j), fresh * scale(j));
        if j > 0 && rho != 0.0 {
            let carried = rho * scale(j) / scale(j - 1);
            (0..rows.nrows()).for_each(|i| rows[(i, j)] += carried * rows[(i, j - 1)]);
        }
    }
    for j in (0..rows.ncols()).filter(|&j| deviations[j] == 0.0) {
        rows.as_mut().col_mut(j).fill(0.0);
    }
}

impl Part {
    pub(crate) fn loadings(&self) -> Mat<f64> {
        Mat::from_fn(self.noise.len(), self.factors.len(), |i, k| self.factors[k][i])
    }

    fn has_noise(&self) -> bool {
        let signal =
            |i: usize| self.factors.iter().map(|factor| factor[i] * factor[i]).sum::<f64>();
        let is_enough =
            |(i, &noise): (usize, &f64)| noise > 0.0 && noise >= LEAST_NOISE * signal(i);
        self.noise.iter().enumerate().all(is_enough)
    }
}

impl FactorModel {
    fn draw(shared: &Block, design: &Design, streams: &Streams) -> Self {
        let variables = design.truth.variables;
        let part = |block: &Block, network: usize| {
            let mut rng = streams.get("noise", network);
            Part {
                factors: loadings::columns(&block.loadings, design, streams, "", network),
                noise: loadings::values(&block.noise, variables, |variance| variance.0, &mut rng),
            }
        };
        let studies = design.study.iter().zip(1..).map(|(study, network)| match &study.block {
            Some(block) => part(block, network),
            // This study has a matrix of its own, so its part is never used.
            None => Part { factors: Vec::new(), noise: vec![1.0; variables] },
        });
        let mut model = Self { shared: part(shared, 0), studies: studies.collect() };
        for (index, partial) in design.partial.iter().enumerate() {
            let factors = loadings::columns(&partial.loadings, design, streams, "partial ", index);
            for study in &partial.studies {
                model.studies[study - 1].factors.extend_from_slice(&factors);
            }
        }
        model
    }

    pub(super) fn facts(&self) -> TruthFacts {
        let facts = if self.shared.noise.len() > limits::SQUARE_VARIABLES {
            let reason = "above 5,000 variables no network or precision matrix is formed";
            let squares = [Target::Networks, Target::Precision, Target::Whole];
            TruthFacts::new(&squares, reason, &OTHER_METRICS[..2])
        } else if self.shared.has_noise() && self.studies.iter().all(Part::has_noise) {
            TruthFacts::new(&[], "", PAPER_METRICS)
        } else {
            let reason = "the paper's networks need shared noise and each study's own noise in every variable, and here some is 0 or nearly so";
            TruthFacts::new(&[Target::Networks], reason, OTHER_METRICS)
        };
        TruthFacts {
            counts: self.identifiable_counts().map_err(|error| error.to_string()),
            ..facts
        }
    }

    /// Whether a stored model has the shape of its design.
    pub(crate) fn suits(&self, design: &Design) -> bool {
        let has_length = |values: &Vec<f64>| values.len() == design.truth.variables;
        let is_whole = |part: &Part| part.factors.iter().all(has_length) && has_length(&part.noise);
        let mut parts = self.studies.iter().chain([&self.shared]);
        self.studies.len() == design.study.len() && parts.all(is_whole)
    }

    /// One of the paper's networks.
    pub(crate) fn network(&self, network: usize) -> Result<Mat<f64>, msfax_core::Error> {
        factor_network(self.part(network).loadings().as_ref(), &self.part(network).noise)
    }

    /// The paper's networks if half of each least uniqueness were shared, which is all that data identify.
    pub(crate) fn half_split_networks(&self) -> Result<Networks, msfax_core::Error> {
        let noise = (0..self.studies.len()).map(|study| self.uniquenesses(study)).collect();
        let specific = self.studies.iter().map(Part::loadings).collect();
        Model::new(self.shared.loadings(), specific, noise)?.networks(&NoiseSplit::default())
    }

    /// The diagonal of Γ + Hₛ.
    pub(super) fn uniquenesses(&self, study: usize) -> Vec<f64> {
        let pairs = self.shared.noise.iter().zip(&self.studies[study].noise);
        pairs.map(|(shared, specific)| shared + specific).collect()
    }

    pub(super) fn counts(&self) -> FactorCounts {
        let specific: Vec<_> = self.studies.iter().map(|part| part.factors.len()).collect();
        FactorCounts::new(self.shared.factors.len(), specific)
    }

    /// Each γᵢ as a share of minₛ ψᵢₛ.
    pub(super) fn split(&self) -> Result<NoiseSplit, msfax_core::Error> {
        let least_specific = |i: usize| {
            self.studies.iter().map(|study| study.noise[i]).fold(f64::INFINITY, f64::min)
        };
        let share = |(i, shared): (usize, &f64)| shared / (shared + least_specific(i));
        NoiseSplit::per_variable(self.shared.noise.iter().enumerate().map(share).collect())
    }

    fn part(&self, network: usize) -> &Part {
        network.checked_sub(1).map_or(&self.shared, |study| &self.studies[study])
    }

    /// The numbers of factors, if the model is identifiable with them. A factor that only some studies have is
    /// checked in the first of those alone, since the studies without it distinguish it from a shared factor.
    fn identifiable_counts(&self) -> Result<FactorCounts, msfax_core::Error> {
        self.counts().check(self.shared.noise.len())?;
        let studies = self.studies.len();
        let holders = |factor: &Vec<f64>| -> Vec<usize> {
            (0..studies).filter(|&s| self.studies[s].factors.contains(factor)).collect()
        };
        let distinct = self.studies.iter().enumerate().map(|(s, part)| {
            let counts_here = |holders: Vec<usize>| holders[0] == s || holders.len() == studies;
            let mut part = part.clone();
            part.factors.retain(|factor| counts_here(holders(factor)));
            part.loadings()
        });
        // The noise only sets the units of the check.
        let unit = |noise: f64| if noise > 0.0 { noise } else { 1.0 };
        let units: Vec<f64> = self.uniquenesses(0).into_iter().map(unit).collect();
        Model::new(self.shared.loadings(), distinct.collect(), vec![units; studies])?
            .check_identifiable()?;
        Ok(self.counts())
    }
}
