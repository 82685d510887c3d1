//! The true loadings and noise of a design.

use faer::Mat;
use msfax_core::{Model, Networks, factor_network};
use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::stream;
use crate::setting::format::{Pattern, Values};
use crate::setting::{Block, Design, Factor};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Truth {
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

impl Part {
    pub(crate) fn loadings(&self) -> Mat<f64> {
        Mat::from_fn(self.noise.len(), self.factors.len(), |i, k| self.factors[k][i])
    }

    /// Each matrix has a stream of its own, so that changing one leaves the others as they were.
    fn draw(design: &Design, block: &Block, index: u64) -> Self {
        let (p, seed) = (design.truth.variables, design.truth.seed);
        let mut random = stream("loadings", &[seed, index]);
        let mut factors: Vec<Vec<f64>> =
            block.loadings.iter().map(|factor| loadings(factor, p, &mut random)).collect();
        if let Some(small) = &design.truth.zero_loadings {
            let mut rng = stream("zero loadings", &[seed, index]);
            for factor in &mut factors {
                let pairs = factor.iter_mut().zip(fill(small, p, |loading| loading.0, &mut rng));
                pairs
                    .filter(|(loading, _)| **loading == 0.0)
                    .for_each(|(loading, small)| *loading = small);
            }
        }
        Self {
            factors,
            noise: fill(
                &block.noise,
                p,
                |variance| variance.0,
                &mut stream("noise", &[seed, index]),
            ),
        }
    }
}

impl Truth {
    pub(crate) fn draw(design: &Design) -> Self {
        let studies = design
            .study
            .iter()
            .zip(1..)
            .map(|(study, index)| Part::draw(design, &study.block, index));
        Self { shared: Part::draw(design, &design.shared, 0), studies: studies.collect() }
    }

    /// Whether a stored truth has the shape of its design.
    pub(crate) fn suits(&self, design: &Design) -> bool {
        let whole = |part: &Part| {
            part.factors
                .iter()
                .chain([&part.noise])
                .all(|values| values.len() == design.truth.variables)
        };
        self.studies.len() == design.study.len()
            && whole(&self.shared)
            && self.studies.iter().all(whole)
    }

    /// The diagonal of Γ + Hₛ.
    pub(crate) fn uniquenesses(&self, study: usize) -> Vec<f64> {
        self.shared
            .noise
            .iter()
            .zip(&self.studies[study].noise)
            .map(|(shared, own)| shared + own)
            .collect()
    }

    pub(crate) fn model(&self) -> Result<Model, msfax_core::Error> {
        let uniquenesses = (0..self.studies.len()).map(|s| self.uniquenesses(s)).collect();
        Model::new(
            self.shared.loadings(),
            self.studies.iter().map(Part::loadings).collect(),
            uniquenesses,
        )
    }

    pub(crate) fn networks(&self) -> Result<Networks, msfax_core::Error> {
        let network = |part: &Part| factor_network(part.loadings().as_ref(), &part.noise);
        Ok(Networks {
            shared: network(&self.shared)?,
            studies: self.studies.iter().map(network).collect::<Result<_, _>>()?,
        })
    }

    /// The largest ratio of a variable's squared loadings to its noise, within any one part.
    pub(crate) fn signal_to_noise(&self) -> f64 {
        let parts = std::iter::once(&self.shared).chain(&self.studies);
        let ratios = parts.flat_map(|part| {
            part.noise
                .iter()
                .enumerate()
                .map(|(i, noise)| part.factors.iter().map(|f| f[i] * f[i]).sum::<f64>() / noise)
        });
        ratios.fold(0.0, f64::max)
    }
}

fn loadings(factor: &Factor, variables: usize, rng: &mut impl Rng) -> Vec<f64> {
    match factor {
        Factor::Given(Pattern::Signs(signs)) => signs
            .chars()
            .cycle()
            .take(variables)
            .map(|sign| f64::from(sign == '+') - f64::from(sign == '-'))
            .collect(),
        Factor::Given(Pattern::Numbers(numbers)) => {
            numbers.iter().cycle().take(variables).map(|n| n.0).collect()
        }
        // Every variable makes the same draws at any density, so a sweep only adds loadings.
        Factor::Random { density, magnitude: [low, high] } => {
            let mut draws: Vec<(f64, usize, f64)> = (0..variables)
                .map(|i| {
                    (
                        rng.random(),
                        i,
                        between(*low, *high, rng) * if rng.random() { 1.0 } else { -1.0 },
                    )
                })
                .collect();
            draws.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut column = vec![0.0; variables];
            for &(_, i, loading) in draws.iter().take((density * variables as f64).round() as usize)
            {
                column[i] = loading;
            }
            column
        }
    }
}

fn fill<T>(
    values: &Values<T>,
    count: usize,
    number: fn(&T) -> f64,
    rng: &mut impl Rng,
) -> Vec<f64> {
    match values {
        Values::Same(value) => vec![number(value); count],
        Values::Listed(all) => all.iter().cycle().take(count).map(number).collect(),
        Values::Drawn(range) => (0..count)
            .map(|_| between(number(&range.uniform[0]), number(&range.uniform[1]), rng))
            .collect(),
    }
}

/// Unlike `random_range`, this allows a range of one value.
fn between(low: f64, high: f64, rng: &mut impl Rng) -> f64 {
    low + (high - low) * rng.random::<f64>()
}
