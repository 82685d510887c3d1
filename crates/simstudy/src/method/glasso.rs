//! The graphical lasso benchmark, on the correlation scale.

use glasso_baseline::{Covariance, Error, Options, Solution, path, subtraction};
use msfax_core::{Networks, Study};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::{EdgeTest, Estimate, Method, MethodError};
use crate::Sample;
use crate::checked::{Fraction, Penalty, Positive, Repeats, by_shape};

const GRID_END: &str =
    "a penalty was chosen at the end of its grid, so a better one may lie outside it";

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Glasso {
    /// The penalty, or "bic" or "ebic" to choose it for each fit. Default 0.1.
    pub(crate) lambda: Lambda,
    /// The weight of the extended BIC's extra term. Default 0.5.
    gamma: Penalty,
    /// The number of penalties to choose from. Default 30.
    grid_size: Repeats,
    /// The least of them, as a share of the one that leaves no edge. Default 0.005.
    grid_ratio: Fraction,
    /// Whether the diagonal is penalised too. Default false.
    penalise_diagonal: bool,
    /// The largest violation of the optimality conditions. Default 1e-4.
    tolerance: Option<Positive>,
}

impl Default for Glasso {
    fn default() -> Self {
        Self {
            lambda: Lambda::Fixed(Penalty(0.1)),
            gamma: Penalty(0.5),
            grid_size: Repeats(30),
            grid_ratio: Fraction(0.005),
            penalise_diagonal: false,
            tolerance: None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Lambda {
    Fixed(Penalty),
    Chosen(Criterion),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Criterion {
    Bic,
    Ebic,
}

impl<'de> Deserialize<'de> for Lambda {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(deserializer, r#"a number, "bic" or "ebic""#, |value| match value {
            Value::Number(_) => Some(Deserialize::deserialize(value).map(Self::Fixed)),
            Value::String(_) => Some(Deserialize::deserialize(value).map(Self::Chosen)),
            _ => None,
        })
    }
}

impl std::str::FromStr for Lambda {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "bic" => Ok(Self::Chosen(Criterion::Bic)),
            "ebic" => Ok(Self::Chosen(Criterion::Ebic)),
            _ => text
                .parse()
                .map(Self::Fixed)
                .map_err(|problem| format!("{problem}, or bic or ebic")),
        }
    }
}

impl Glasso {
    pub(crate) fn with_lambda(lambda: Option<Lambda>) -> Self {
        let usual = Self::default();
        Self { lambda: lambda.unwrap_or(usual.lambda), ..usual }
    }

    pub(crate) fn fit(&self, studies: &[Study]) -> Result<Estimate, Error> {
        let options = solver_options(self.penalise_diagonal, self.tolerance)?;
        let inputs = correlations(studies)?;
        // Small fits stay on this thread, which keeps a method's time comparable with another's.
        let least_per_task =
            if studies.iter().all(|study| study.variables() < 200) { inputs.len() } else { 1 };
        let fits: Vec<_> = inputs
            .par_iter()
            .with_min_len(least_per_task)
            .map(|data| self.solve(data, &options))
            .collect();
        let (solutions, at_ends): (Vec<Solution>, Vec<bool>) =
            fits.into_iter().collect::<Result<_, _>>()?;
        subtract(&solutions, at_ends.contains(&true))
    }

    /// The solution, and whether its penalty is at an end of the grid.
    fn solve(&self, data: &Covariance, options: &Options) -> Result<(Solution, bool), Error> {
        let gamma = match self.lambda {
            Lambda::Fixed(lambda) => {
                return Ok((glasso_baseline::glasso(data, lambda.0, options)?, false));
            }
            Lambda::Chosen(Criterion::Bic) => 0.0,
            Lambda::Chosen(Criterion::Ebic) => self.gamma.0,
        };
        let choice = path::select(
            data,
            &path::grid(data, self.grid_size.0, self.grid_ratio.0)?,
            gamma,
            options,
        )?;
        Ok((choice.solution, choice.at_grid_end))
    }
}

impl Method for Glasso {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        Ok(self.fit(sample.studies())?)
    }

    fn edge_thresholds(&self, _: &Estimate, test: &EdgeTest<'_>) -> Result<Vec<f64>, MethodError> {
        test.fisher_thresholds()
    }
}

pub(super) fn solver_options(
    penalise_diagonal: bool,
    tolerance: Option<Positive>,
) -> Result<Options, Error> {
    let options = Options::default().with_diagonal_penalty(penalise_diagonal);
    tolerance.map_or(Ok(options), |tolerance| options.with_tolerance(tolerance.0))
}

/// The correlation matrix of the pooled data, then of each study.
pub(super) fn correlations(studies: &[Study]) -> Result<Vec<Covariance>, Error> {
    let each = studies
        .iter()
        .map(|study| Covariance::new(study.covariance(), study.rows()))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(std::iter::once(&subtraction::pool(&each)?)
        .chain(&each)
        .map(Covariance::to_correlation)
        .collect())
}

/// The benchmark's networks from the pooled solution, followed by each study's.
pub(super) fn subtract(solutions: &[Solution], at_grid_end: bool) -> Result<Estimate, Error> {
    let (pooled, each) = solutions.split_first().ok_or(Error::Empty("studies"))?;
    let (shared, studies) = subtraction::networks(pooled, each)?;
    Ok(Estimate {
        iterations: solutions.iter().map(|solution| solution.iterations).max(),
        converged: solutions.iter().all(|solution| solution.converged),
        lambda: solutions.iter().map(|solution| solution.lambda).collect(),
        warning: at_grid_end.then(|| GRID_END.to_owned()),
        ..Estimate::new(Networks { shared, studies })
    })
}
