//! The lasso benchmarks, as the simulation and the analysis both fit them: on the correlation scale,
//! to each study and to the pooled rows.

use glasso_baseline::joint::{self, Coupling, Criterion};
use glasso_baseline::{Covariance, Error, Options, Solution, glasso, path, subtraction};
use msfax_core::{Networks, Study};
use rayon::prelude::*;

pub(crate) const USUAL_PENALTY: f64 = 0.1;
/// The weight of the extended BIC's extra term.
pub(crate) const USUAL_GAMMA: f64 = 0.5;
/// The paper's choices for either penalty of the joint lasso.
pub(crate) const PAPER_GRID: [f64; 5] = [0.0, 0.001, 0.01, 0.1, 1.0];
pub(crate) const GRID_END: &str =
    "a penalty was chosen at the end of its grid, so a better one may lie outside it";

/// Fits of fewer variables stay on one thread, which keeps one method's time comparable with another's.
const PARALLEL_VARIABLES: usize = 200;

/// Penalties that fall evenly in logarithm from the least that leaves no edge.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Path {
    pub(crate) size: usize,
    /// The last as a share of the first.
    pub(crate) ratio: f64,
}

impl Path {
    pub(crate) const USUAL: Self = Self { size: 30, ratio: 0.005 };

    /// One set of penalties for all the inputs, from the least that leaves none of them an edge.
    pub(crate) fn common(self, inputs: &[Covariance]) -> Result<Vec<f64>, Error> {
        let each = inputs.iter().map(|data| path::grid(data, self.size.max(2), self.ratio));
        let each = each.collect::<Result<Vec<_>, _>>()?;
        each.into_iter().max_by(|a, b| a[0].total_cmp(&b[0])).ok_or(Error::Empty("studies"))
    }
}

/// How each graphical lasso gets its penalty.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Choice {
    Fixed(f64),
    /// By the extended BIC, which is the plain one for γ = 0.
    Best {
        gamma: f64,
        path: Path,
    },
}

/// How the joint lasso gets its two.
pub(crate) struct Tuning {
    pub(crate) coupling: Coupling,
    pub(crate) lambda1: Vec<f64>,
    pub(crate) lambda2: Vec<f64>,
    pub(crate) criterion: Criterion,
    /// For a search in two stages, the λ₂ at which λ₁ is chosen.
    pub(crate) first_stage: Option<f64>,
}

pub(crate) struct Lassos {
    pub(crate) pooled: Solution,
    pub(crate) studies: Vec<Solution>,
    pub(crate) lambda2: Option<f64>,
    pub(crate) at_grid_end: bool,
}

impl Lassos {
    /// A graphical lasso for each study, and one for the pooled rows.
    pub(crate) fn separate(
        studies: &[Study],
        choice: Choice,
        options: &Options,
    ) -> Result<Self, Error> {
        let solve = |data: &Covariance| match choice {
            Choice::Fixed(lambda) => Ok((glasso(data, lambda, options)?, false)),
            Choice::Best { gamma, path } => {
                let penalties = path::grid(data, path.size, path.ratio)?;
                path::select(data, &penalties, gamma, options)
                    .map(|best| (best.solution, best.at_grid_end))
            }
        };
        let inputs = correlations(studies)?;
        let small = studies.iter().all(|study| study.variables() < PARALLEL_VARIABLES);
        let fits: Vec<_> = inputs
            .par_iter()
            .with_min_len(if small { inputs.len() } else { 1 })
            .map(solve)
            .collect();
        let (mut solutions, at_ends): (Vec<Solution>, Vec<bool>) =
            fits.into_iter().collect::<Result<_, _>>()?;
        Ok(Self {
            pooled: solutions.remove(0),
            studies: solutions,
            lambda2: None,
            at_grid_end: at_ends.contains(&true),
        })
    }

    /// The joint lasso of the studies. The pooled fit is a graphical lasso at the chosen λ₁.
    pub(crate) fn joint(
        studies: &[Study],
        tuning: &Tuning,
        options: &Options,
    ) -> Result<Self, Error> {
        let inputs = correlations(studies)?;
        let select = |lambda1: &[f64], lambda2: &[f64]| {
            joint::select(
                &inputs[1..],
                tuning.coupling,
                lambda1,
                lambda2,
                tuning.criterion,
                options,
            )
        };
        let first =
            tuning.first_stage.map(|lambda2| select(&tuning.lambda1, &[lambda2])).transpose()?;
        let best = match &first {
            Some(first) => select(&[first.lambda1], &tuning.lambda2)?,
            None => select(&tuning.lambda1, &tuning.lambda2)?,
        };
        Ok(Self {
            pooled: glasso(&inputs[0], best.lambda1, options)?,
            lambda2: Some(best.lambda2),
            at_grid_end: best.at_grid_end || first.is_some_and(|first| first.at_grid_end),
            studies: best.studies,
        })
    }

    /// The pooled fit, and each study's difference from it.
    pub(crate) fn networks(&self) -> Result<Networks, Error> {
        let (shared, studies) = subtraction::networks(&self.pooled, &self.studies)?;
        Ok(Networks { shared, studies })
    }

    pub(crate) fn converged(&self) -> bool {
        self.solutions().all(|solution| solution.converged)
    }

    pub(crate) fn iterations(&self) -> usize {
        self.solutions().map(|solution| solution.iterations).fold(0, usize::max)
    }

    /// The pooled fit's penalty, then each study's.
    pub(crate) fn penalties(&self) -> Vec<f64> {
        self.solutions().map(|solution| solution.lambda).collect()
    }

    fn solutions(&self) -> impl Iterator<Item = &Solution> {
        std::iter::once(&self.pooled).chain(&self.studies)
    }
}

/// The correlation matrix of the pooled data, then of each study.
pub(crate) fn correlations(studies: &[Study]) -> Result<Vec<Covariance>, Error> {
    let each = studies
        .iter()
        .map(|study| Covariance::new(study.covariance(), study.rows()))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(std::iter::once(&subtraction::pool(&each)?)
        .chain(&each)
        .map(Covariance::to_correlation)
        .collect())
}
