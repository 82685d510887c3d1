//! What is true, and the data that are drawn from it.
//!
//! To add a kind of truth, implement [`Truth`] in a file here and add a line to [`KINDS`].

mod audit;
mod checksum;
mod factors;
mod gaps;
mod generated;
mod graph;
mod held_out;
mod matrices;
mod mixture;
mod rounding;
mod rows;
mod sample;

use faer::{Mat, MatMut};
use msfax_core::FactorCounts;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

pub(crate) use audit::GeneratorFacts;
pub(crate) use checksum::Checksum;
pub(crate) use factors::FactorModel;
pub(crate) use rows::Generator;
pub(crate) use sample::{Spares, View, draw_sample, method_seed};

use crate::base::limits;
use crate::estimator::Target;
use crate::estimator::factored::FactorCovariance;
use crate::fit::Split;
use crate::simulation::setting::Design;
use rows::Shape;

/// A distribution of each study's rows, with the targets that it defines.
pub(crate) trait Truth: Send + Sync {
    /// Overwrites `rows` with rows of a study, built from independent draws of `shape`.
    fn fill(&self, study: usize, rows: MatMut<'_, f64>, shape: Shape, rng: &mut Rng);

    /// One matrix of a target that [`Truth::facts`] does not rule out. Network 0 is the shared one.
    fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String>;

    fn facts(&self) -> TruthFacts;

    /// The true loadings and noise, if the truth is a factor model.
    fn factors(&self) -> Option<&FactorModel> {
        None
    }

    /// A study's covariance in a form that is not p×p, if it has one.
    fn factored(&self, _study: usize) -> Option<&FactorCovariance> {
        None
    }

    /// The true numbers of factors, if the truth has any.
    fn counts(&self) -> Option<FactorCounts> {
        self.factors().map(FactorModel::counts)
    }

    /// A study's rows, if they came with the truth. [`Truth::fill`] is then never called.
    fn given_rows(&self, _study: usize) -> Option<&Mat<f64>> {
        None
    }

    /// The training and held-out rows, if real data stand in place of a truth.
    fn split(&self) -> Option<&Split> {
        None
    }

    /// Stands for the rows and the targets, if they come from code that may not give the same again.
    fn checksum(&self) -> Option<Checksum> {
        None
    }

    /// The same for the targets alone.
    fn truth_checksum(&self) -> Option<Checksum> {
        None
    }

    /// A network with 0 in place of any rounding, if it comes from numbers that the user gave.
    fn without_rounding(
        &self,
        _target: Target,
        _network: usize,
    ) -> Option<Result<Mat<f64>, String>> {
        None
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

type Drawn = Result<Box<dyn Truth>, Flaw>;

/// Each draws a design of its kind, and gives `None` for any other. The first to answer counts.
const KINDS: [fn(&Design, &Streams) -> Option<Drawn>; 6] =
    [held_out::draw, generated::draw, mixture::draw, graph::draw, matrices::draw, factors::draw];

/// The random streams of one truth. Each of its parts has its own, so that changing one part leaves
/// the others as they were.
struct Streams {
    seed: u64,
    /// If the truth is redrawn, the data's seed and the replicate.
    redraw: Vec<u64>,
}

impl Streams {
    fn new(design: &Design, seed: u64, replicate: usize) -> Self {
        let redraw = if design.truth.redraw { vec![seed, replicate as u64] } else { Vec::new() };
        Self { seed: design.truth.seed, redraw }
    }

    /// Below 2³¹, as R needs.
    fn generator_seed(&self) -> u32 {
        self.get("generator", 0).random::<u32>() >> 1
    }

    fn get(&self, purpose: &str, index: usize) -> Rng {
        let keys = [&[self.seed, index as u64], &self.redraw[..]].concat();
        crate::base::random::stream(purpose, &keys)
    }
}

/// The seed that the user's generator gets for a replicate.
pub(crate) fn generator_seed(design: &Design, seed: u64, replicate: usize) -> u32 {
    Streams::new(design, seed, replicate).generator_seed()
}

/// The truth of a replicate. Unless it is redrawn, that depends on the design alone.
pub(crate) fn draw(design: &Design, seed: u64, replicate: usize) -> Drawn {
    let streams = Streams::new(design, seed, replicate);
    let most = limits::SQUARE_VARIABLES;
    if design.truth.variables > most && !design.is_of_factors() && design.dataset.is_none() {
        let problem =
            format!("only a truth of loadings and noise can have more than {most}. Give fewer");
        return Err(Flaw::new("truth.variables", problem));
    }
    let unknown = || Err(Flaw::new("truth", "there is none. Give loadings, matrices or a graph"));
    KINDS.iter().find_map(|kind| kind(design, &streams)).unwrap_or_else(unknown)
}

#[cfg(test)]
mod tests;
