//! A factor model as the truth: Σₛ = ΦΦᵀ + ΛₛΛₛᵀ + Γ + Hₛ.
//!
//! Λₛ holds a study's own factors, and then those that it has with only some of the others.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};
use msfax_core::{FactorCounts, Model, Networks, NoiseSplit, factor_network};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::{Drawn, Flaw, Rng, Shape, Streams, Truth, TruthFacts};
use crate::base::limits;
use crate::estimator::Target;
use crate::estimator::factored::FactorCovariance;
use crate::estimator::symmetric;
use crate::simulation::setting::format::{Pattern, Values};
use crate::simulation::setting::{Block, Design, Factor};

/// A noise variance under this share of its variable's squared loadings is lost in rounding.
const LEAST_NOISE: f64 = 1e-10;
/// The paper's three. Any other is opt-in, so that adding a measure changes no user's tables.
const PAPER_METRICS: &[&str] = &["modified_rv", "cosine", "relative_euclidean"];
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

struct Factors {
    model: FactorModel,
    /// Each study's covariance, with the residuals' correlation, which is part of the truth although
    /// MSFA-X does not model it.
    studies: Vec<FactorCovariance>,
}

pub(super) fn draw(design: &Design, streams: &Streams) -> Option<Drawn> {
    let (p, shared) = (design.truth.variables, design.shared.as_ref()?);
    let part = |block: &Block, index: usize| Part {
        factors: draw_factors(design, &block.loadings, streams, "", index),
        noise: fill(&block.noise, p, |variance| variance.0, &mut streams.get("noise", index)),
    };
    // A study with a matrix of its own is never asked for.
    let unused = || Part { factors: Vec::new(), noise: vec![1.0; p] };
    let blocks = design.study.iter().map(|study| study.block.as_ref()).zip(1..);
    let own = blocks.map(|(block, index)| block.map_or_else(unused, |block| part(block, index)));
    let mut model = FactorModel { shared: part(shared, 0), studies: own.collect() };
    for (index, partial) in design.partial.iter().enumerate() {
        let factors = draw_factors(design, &partial.loadings, streams, "partial ", index);
        for study in &partial.studies {
            model.studies[study - 1].factors.extend_from_slice(&factors);
        }
    }
    let studies = model.studies.iter().enumerate().map(|(s, part)| {
        let factors = [&model.shared.factors[..], &part.factors].concat();
        let whole = Part { factors, noise: model.uniquenesses(s) };
        let loadings = whole.loadings();
        let deviations = whole.noise.iter().map(|psi| psi.sqrt()).collect();
        let correlation = design.data.residual_correlation.map_or(0.0, |rho| rho.0);
        (whole.has_noise(), FactorCovariance { loadings, deviations, correlation })
    });
    let (has_noise, studies): (Vec<bool>, _) = studies.unzip();
    let truth = Factors { model, studies };
    // Without noise in every variable only the matrix could tell, and a large one is not formed.
    let is_definite = |s: usize| {
        has_noise[s]
            || (p <= limits::SQUARE_VARIABLES
                && symmetric::root(truth.studies[s].matrix().as_ref()).is_some())
    };
    let Some(study) = (1..=has_noise.len()).find(|study| !is_definite(study - 1)) else {
        return Some(Ok(Box::new(truth)));
    };
    let problem = format!(
        "the covariance of study {study} is not positive definite. Raise the shared noise, or that study's"
    );
    Some(Err(Flaw::new("shared.noise", problem)))
}

/// One of the targets that follow from a study's true covariance.
pub(super) fn from_covariance(covariance: Mat<f64>, target: Target) -> Result<Mat<f64>, String> {
    if target == Target::Covariance {
        return Ok(covariance);
    }
    let precision = symmetric::inverse(covariance.as_ref())
        .ok_or("the true covariance is too near singular to invert")?;
    Ok(if target == Target::Whole {
        symmetric::partial_correlations(precision.as_ref())
    } else {
        precision
    })
}

impl Truth for Factors {
    fn fill(&self, study: usize, mut rows: MatMut<'_, f64>, shape: Shape, rng: &mut Rng) {
        let FactorCovariance { loadings, deviations, correlation: rho } = &self.studies[study];
        let mut scores = Mat::zeros(rows.nrows(), loadings.ncols());
        scores.col_iter_mut().for_each(|column| shape.fill(column, 1.0, rng));
        // A variable without noise still passes the correlation on, so its draws are cleared last.
        let scale = |j: usize| if deviations[j] > 0.0 { deviations[j] } else { 1.0 };
        for j in 0..rows.ncols() {
            let fresh = if j == 0 { 1.0 } else { (1.0 - rho * rho).sqrt() };
            shape.fill(rows.as_mut().col_mut(j), fresh * scale(j), rng);
            if j > 0 && *rho != 0.0 {
                let carried = rho * scale(j) / scale(j - 1);
                (0..rows.nrows()).for_each(|i| rows[(i, j)] += carried * rows[(i, j - 1)]);
            }
        }
        (0..rows.ncols())
            .filter(|&j| deviations[j] == 0.0)
            .for_each(|j| rows.as_mut().col_mut(j).fill(0.0));
        matmul(rows, Accum::Add, &scores, loadings.transpose(), 1.0, Par::Seq);
    }

    fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String> {
        match target {
            Target::Networks => self.model.network(network).map_err(|error| error.to_string()),
            Target::Loadings => Ok(self.model.part(network).loadings()),
            _ => from_covariance(self.studies[network - 1].matrix(), target),
        }
    }

    fn facts(&self) -> TruthFacts {
        let has_networks =
            self.model.shared.has_noise() && self.model.studies.iter().all(Part::has_noise);
        let reason = "the paper's networks need shared noise and each study's own noise in every variable, and here some is 0 or nearly so";
        let (lacks, usual_metrics) = if self.model.shared.noise.len() > limits::SQUARE_VARIABLES {
            let reason = "above 5,000 variables no network or precision matrix is formed";
            let squares = [Target::Networks, Target::Precision, Target::Whole];
            (squares.map(|target| (target, reason)).to_vec(), &OTHER_METRICS[..2])
        } else if has_networks {
            (Vec::new(), PAPER_METRICS)
        } else {
            (vec![(Target::Networks, reason)], OTHER_METRICS)
        };
        TruthFacts {
            lacks,
            counts: self.model.identifiable_counts().map_err(|error| error.to_string()),
            usual_metrics,
            edge_caution: None,
            cautions: Vec::new(),
            has_gaps: false,
        }
    }

    fn factors(&self) -> Option<&FactorModel> {
        Some(&self.model)
    }

    fn factored(&self, study: usize) -> Option<&FactorCovariance> {
        self.studies.get(study)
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
    /// Whether a stored model has the shape of its design.
    pub(crate) fn suits(&self, design: &Design) -> bool {
        let has_length = |values: &Vec<f64>| values.len() == design.truth.variables;
        let whole = |part: &Part| part.factors.iter().all(has_length) && has_length(&part.noise);
        let mut parts = self.studies.iter().chain([&self.shared]);
        self.studies.len() == design.study.len() && parts.all(whole)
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
        pairs.map(|(shared, own)| shared + own).collect()
    }

    pub(super) fn counts(&self) -> FactorCounts {
        let specific: Vec<_> = self.studies.iter().map(|part| part.factors.len()).collect();
        FactorCounts::new(self.shared.factors.len(), specific)
    }

    /// Each γᵢ as a share of minₛ ψᵢₛ.
    pub(super) fn split(&self) -> Result<NoiseSplit, msfax_core::Error> {
        let least_own = |i: usize| {
            self.studies.iter().map(|study| study.noise[i]).fold(f64::INFINITY, f64::min)
        };
        let share = |(i, shared): (usize, &f64)| shared / (shared + least_own(i));
        NoiseSplit::per_variable(self.shared.noise.iter().enumerate().map(share).collect())
    }

    fn part(&self, network: usize) -> &Part {
        network.checked_sub(1).map_or(&self.shared, |study| &self.studies[study])
    }

    /// A factor of only some studies counts once in the rank: those that lack it tell it from the
    /// shared ones.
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

/// One matrix of loadings, as columns. `kind` and `index` name its streams.
fn draw_factors(
    design: &Design,
    factors: &[Factor],
    streams: &Streams,
    kind: &str,
    index: usize,
) -> Vec<Vec<f64>> {
    let (p, mut rng) = (design.truth.variables, streams.get(&format!("{kind}loadings"), index));
    let mut columns: Vec<Vec<f64>> =
        factors.iter().map(|factor| loadings(factor, p, &mut rng)).collect();
    if let Some(small) = &design.truth.zero_loadings {
        let mut rng = streams.get(&format!("{kind}zero loadings"), index);
        for column in &mut columns {
            let pairs = column.iter_mut().zip(fill(small, p, |loading| loading.0, &mut rng));
            for (loading, small) in pairs.filter(|(loading, _)| **loading == 0.0) {
                *loading = small;
            }
        }
    }
    columns
}

fn loadings(factor: &Factor, variables: usize, rng: &mut Rng) -> Vec<f64> {
    match factor {
        Factor::Given(Pattern::Signs(signs)) => {
            let loading = |sign: char| f64::from(sign == '+') - f64::from(sign == '-');
            signs.chars().cycle().take(variables).map(loading).collect()
        }
        Factor::Given(Pattern::Numbers(numbers)) => {
            numbers.iter().cycle().take(variables).map(|n| n.0).collect()
        }
        Factor::Random { density, magnitude: [low, high] } => {
            sparse(variables, *density, rng, |rng| {
                between(*low, *high, rng) * if rng.random() { 1.0 } else { -1.0 }
            })
        }
        Factor::Normal { density, normal } => {
            sparse(variables, *density, rng, |rng| normal * rng.sample::<f64, _>(StandardNormal))
        }
    }
}

/// Every variable makes the same draws at any density, so a sweep only adds loadings.
fn sparse(
    variables: usize,
    density: f64,
    rng: &mut Rng,
    loading: impl Fn(&mut Rng) -> f64,
) -> Vec<f64> {
    let mut draws: Vec<(f64, usize, f64)> =
        (0..variables).map(|i| (rng.random(), i, loading(rng))).collect();
    draws.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut column = vec![0.0; variables];
    for &(_, i, loading) in draws.iter().take((density * variables as f64).round() as usize) {
        column[i] = loading;
    }
    column
}

fn fill<T>(values: &Values<T>, count: usize, number: fn(&T) -> f64, rng: &mut Rng) -> Vec<f64> {
    match values {
        Values::Same(value) => vec![number(value); count],
        Values::Listed(all) => all.iter().cycle().take(count).map(number).collect(),
        Values::Drawn(range) => (0..count)
            .map(|_| between(number(&range.uniform[0]), number(&range.uniform[1]), rng))
            .collect(),
    }
}

/// Unlike `random_range`, this allows a range of one value.
fn between(low: f64, high: f64, rng: &mut Rng) -> f64 {
    low + (high - low) * rng.random::<f64>()
}
