//! What is true, and the data that are drawn from it.
//!
//! To add a kind of truth, write a file here that gives each study a [`Gaussian`], as `graph.rs` does, and add
//! an arm to [`draw`].

mod audit;
mod checksum;
mod factors;
mod gaps;
mod generated;
mod graph;
mod loadings;
mod matrices;
mod random;
mod rounding;
mod rows;
mod sample;

use std::sync::Arc;

use faer::Mat;
use msfax_core::FactorCounts;
use rand::RngExt;

pub(crate) use audit::GeneratorFacts;
pub(crate) use checksum::Checksum;
pub(crate) use factors::FactorModel;
pub(crate) use random::{generator_seed, method_seed};
pub(crate) use rows::Sampler;
pub(crate) use sample::{Spares, View, draw_sample};

use crate::base::limits;
use crate::estimator::Target;
use crate::estimator::factored::FactorCovariance;
use crate::fit::Split;
use crate::simulation::setting::{Design, LoadedData};
use factors::Factors;
use generated::Generated;
use matrices::Gaussian;
use random::Streams;

const NO_TRUTH: &str = "real data have no truth";

/// Where a replicate's rows come from, and the targets that its estimates are scored against.
pub(crate) enum Truth {
    /// Loadings and noise.
    Factors(Factors),
    /// Any covariance matrix for each study.
    Matrices(Vec<Gaussian>),
    /// The rows and the targets that the user's function gave.
    Generated(Generated),
    /// Real data, split into training rows and the held-out rows that score an estimate.
    HeldOut(Split, Arc<LoadedData>),
}

/// The truth of a replicate. Unless it is redrawn, that depends on the design alone.
pub(crate) fn draw(design: &Design, seed: u64, replicate: usize) -> Result<Truth, Flaw> {
    let streams = Streams::new(design, seed, replicate);
    if let Some((dataset, data)) = design.dataset.as_ref().zip(design.loaded_data()) {
        let split = data.rows.split(dataset.holdout, streams.get("split", 0).random());
        return split.map(|split| Truth::HeldOut(split, data.clone())).map_err(|error| {
            let problem = data.words.render(&error.message());
            Flaw::new("dataset", format!("in the training rows, {problem}"))
        });
    }
    let most = limits::SQUARE_VARIABLES;
    if design.truth.variables > most && !design.is_of_factors() {
        let problem =
            format!("only a truth of loadings and noise can have more than {most}. Give fewer");
        return Err(Flaw::new("truth.variables", problem));
    }
    Ok(match design {
        _ if let Some(function) = design.generating_function() => {
            let generated = Generated::new(function, design, seed, replicate);
            Truth::Generated(generated.map_err(|problem| Flaw::new("generator", problem))?)
        }
        Design { shared: Some(shared), .. } if !design.has_matrices() => {
            Truth::Factors(Factors::draw(shared, design, &streams)?)
        }
        Design { graph: Some(graph), .. } => Truth::Matrices(graph::draw(graph, design, &streams)?),
        _ => Truth::Matrices(of_each_study(design, &streams)?),
    })
}

/// The matrices that the studies were given in files. Any other study has the covariance of its factors.
fn of_each_study(design: &Design, streams: &Streams) -> Result<Vec<Gaussian>, Flaw> {
    let factors = design.shared.as_ref().map(|shared| Factors::draw(shared, design, streams));
    let factors = factors.transpose()?;
    let gaussian = |study: usize| match &design.study[study].matrix {
        Some(given) => Gaussian::from_file(given),
        None => Gaussian::new(Arc::new(factors.as_ref()?.covariance(study)), Target::Covariance),
    };
    let problem = "its matrix is too near singular to invert. Raise its diagonal";
    let flaw = |study: usize| Flaw::new(format!("study.{}", study + 1), problem);
    (0..design.study.len()).map(|study| gaussian(study).ok_or_else(|| flaw(study))).collect()
}

impl Truth {
    /// One matrix of a target that [`Truth::facts`] does not rule out. Network 0 is the shared one.
    pub(crate) fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String> {
        match self {
            Self::Factors(factors) => factors.target(target, network),
            Self::Matrices(studies) => matrices::target(studies, target, network),
            Self::Generated(generated) => generated.target(target, network),
            Self::HeldOut(..) => Err(NO_TRUTH.to_owned()),
        }
    }

    /// A network with 0 in place of any rounding, if it comes from numbers that the user gave.
    pub(crate) fn without_rounding(
        &self,
        target: Target,
        network: usize,
    ) -> Option<Result<Mat<f64>, String>> {
        match self {
            Self::Matrices(studies) => studies[network.checked_sub(1)?].without_rounding(),
            Self::Generated(generated) => Some(generated.without_rounding(target, network)),
            Self::Factors(_) | Self::HeldOut(..) => None,
        }
    }

    pub(crate) fn facts(&self) -> TruthFacts {
        match self {
            Self::Factors(factors) => factors.model.facts(),
            Self::Matrices(studies) => matrices::facts(studies),
            Self::Generated(generated) => GeneratorFacts::of_replicate(generated).truth_facts(),
            Self::HeldOut(split, data) => TruthFacts {
                cautions: data.cautions.clone(),
                has_gaps: split.training.iter().chain(&split.held_out).any(|rows| rows.has_nan()),
                ..TruthFacts::new(&Target::ALL, NO_TRUTH, &["covariance.heldout_loglik"])
            },
        }
    }

    /// The true loadings and noise, if the truth is a factor model.
    pub(crate) fn factors(&self) -> Option<&FactorModel> {
        if let Self::Factors(factors) = self { Some(&factors.model) } else { None }
    }

    /// A study's covariance in a form that is not p×p, if it has one.
    pub(crate) fn factored(&self, study: usize) -> Option<&FactorCovariance> {
        if let Self::Factors(factors) = self { factors.factored(study) } else { None }
    }

    /// The training and held-out rows, if real data stand in place of a truth.
    pub(crate) fn split(&self) -> Option<&Split> {
        if let Self::HeldOut(split, _) = self { Some(split) } else { None }
    }

    /// Stands for the rows and the targets, if they come from code that may not give the same again.
    pub(crate) fn checksum(&self) -> Option<Checksum> {
        self.generated().map(Generated::checksum)
    }

    /// The same for the targets alone.
    pub(crate) fn truth_checksum(&self) -> Option<Checksum> {
        self.generated().map(Generated::truth_checksum)
    }

    fn generated(&self) -> Option<&Generated> {
        if let Self::Generated(generated) = self { Some(generated) } else { None }
    }

    /// Each study's rows, if they came with the truth; else empty.
    fn given_rows(&self) -> &[Mat<f64>] {
        match self {
            Self::Generated(generated) => &generated.tables,
            Self::HeldOut(split, _) => &split.training,
            Self::Factors(_) | Self::Matrices(_) => &[],
        }
    }
}

/// What a truth can be scored by, and what it can tell a method.
#[derive(Debug, Clone)]
pub(crate) struct TruthFacts {
    /// The targets that the truth does not define, each with the reason.
    pub(crate) lacks: Vec<(Target, &'static str)>,
    /// The true numbers of factors, or why MSFA-X cannot be fitted with them.
    pub(crate) counts: Result<FactorCounts, String>,
    /// The metrics of a setting that names none.
    pub(crate) usual_metrics: &'static [&'static str],
    /// Anything that makes counting its whole networks' edges misleading.
    pub(crate) edge_caution: Option<String>,
    /// Anything else that the user should know.
    pub(crate) cautions: Vec<String>,
    /// Whether the rows that came with the truth have missing values.
    pub(crate) has_gaps: bool,
}

impl TruthFacts {
    /// A truth that has neither the `undefined` targets nor numbers of factors, for one reason.
    fn new(undefined: &[Target], reason: &'static str, usual: &'static [&'static str]) -> Self {
        Self {
            lacks: undefined.iter().map(|&target| (target, reason)).collect(),
            counts: Err(reason.to_owned()),
            usual_metrics: usual,
            edge_caution: None,
            cautions: Vec::new(),
            has_gaps: false,
        }
    }

    pub(crate) fn why_not(&self, target: Target) -> Option<&'static str> {
        self.lacks.iter().find(|(lacking, _)| *lacking == target).map(|(_, reason)| *reason)
    }
}

/// Why a design has no truth, and the key that is at fault.
#[derive(Debug, Clone)]
pub(crate) struct Flaw {
    pub(crate) key: String,
    pub(crate) problem: String,
}

impl Flaw {
    fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }
}

#[cfg(test)]
mod tests;
