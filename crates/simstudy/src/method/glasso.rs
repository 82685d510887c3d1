//! The graphical lasso benchmark, on the correlation scale.

use glasso_baseline::{Error, Options};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::{EdgeTest, Estimate, Method, MethodError};
use crate::Sample;
use crate::checked::{Fraction, Penalty, Positive, Repeats, by_shape};
use crate::lasso::{self, Choice, Lassos, Path};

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
            lambda: Lambda::Fixed(Penalty(lasso::USUAL_PENALTY)),
            gamma: Penalty(lasso::USUAL_GAMMA),
            grid_size: Repeats(Path::USUAL.size),
            grid_ratio: Fraction(Path::USUAL.ratio),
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

impl Method for Glasso {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let path = Path { size: self.grid_size.0, ratio: self.grid_ratio.0 };
        let choice = match self.lambda {
            Lambda::Fixed(penalty) => Choice::Fixed(penalty.0),
            Lambda::Chosen(Criterion::Bic) => Choice::Best { gamma: 0.0, path },
            Lambda::Chosen(Criterion::Ebic) => Choice::Best { gamma: self.gamma.0, path },
        };
        let options = solver_options(self.penalise_diagonal, self.tolerance)?;
        Ok(summarise(&Lassos::separate(sample.studies(), choice, &options)?)?)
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

pub(super) fn summarise(lassos: &Lassos) -> Result<Estimate, Error> {
    Ok(Estimate {
        iterations: Some(lassos.iterations()),
        converged: lassos.converged(),
        lambda: lassos.penalties(),
        lambda2: lassos.lambda2,
        warning: lassos.at_grid_end.then(|| lasso::GRID_END.to_owned()),
        ..Estimate::new(lassos.networks()?)
    })
}
