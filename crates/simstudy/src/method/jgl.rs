//! The joint graphical lasso benchmark. The pooled fit is a graphical lasso at the chosen λ₁.

use glasso_baseline::joint::{Coupling, joint_glasso};
use glasso_baseline::{Error, glasso};
use msfax_core::Study;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::glasso::{correlations, solver_options, subtract};
use super::{EdgeTest, Estimate, Method, MethodError};
use crate::Sample;
use crate::checked::{Penalty, Positive, by_shape};

const PAPER_GRID: [f64; 5] = [0.0, 0.001, 0.01, 0.1, 1.0];

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Jgl {
    /// How the studies are tied together. Default "fused".
    penalty: Tie,
    /// The penalty on each entry, or an array to choose from by BIC. Default [0, 0.001, 0.01, 0.1, 1].
    lambda1: Option<Grid>,
    /// The penalty that ties the studies, likewise.
    lambda2: Option<Grid>,
    /// Whether lambda1 covers the diagonal too. Default false.
    penalise_diagonal: bool,
    /// The largest violation of the optimality conditions. Default 1e-4.
    tolerance: Option<Positive>,
}

#[derive(
    Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema, clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Tie {
    #[default]
    Fused,
    Group,
}

#[derive(Debug, JsonSchema)]
#[serde(untagged)]
enum Grid {
    One(Penalty),
    Several(Vec<Penalty>),
}

impl<'de> Deserialize<'de> for Grid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(deserializer, "a number, or an array of 1 to 100 numbers", |value| match value {
            Value::Number(_) => Some(Deserialize::deserialize(value).map(Self::One)),
            Value::Array(all) if (1..=100).contains(&all.len()) => {
                Some(Deserialize::deserialize(value).map(Self::Several))
            }
            _ => None,
        })
    }
}

impl Jgl {
    /// A penalty that is not given is chosen on the paper's grid.
    pub(crate) fn new(penalty: Tie, lambda1: Option<Penalty>, lambda2: Option<Penalty>) -> Self {
        Self {
            penalty,
            lambda1: lambda1.map(Grid::One),
            lambda2: lambda2.map(Grid::One),
            ..Self::default()
        }
    }

    pub(crate) fn fit(&self, studies: &[Study]) -> Result<Estimate, Error> {
        let values = |grid: &Option<Grid>| match grid {
            None => PAPER_GRID.to_vec(),
            Some(Grid::One(only)) => vec![only.0],
            Some(Grid::Several(all)) => all.iter().map(|penalty| penalty.0).collect(),
        };
        let coupling = match self.penalty {
            Tie::Fused => Coupling::Fused,
            Tie::Group => Coupling::Group,
        };
        let options = solver_options(self.penalise_diagonal, self.tolerance)?;
        let inputs = correlations(studies)?;
        let joint = joint_glasso(
            &inputs[1..],
            coupling,
            &values(&self.lambda1),
            &values(&self.lambda2),
            &options,
        )?;
        let mut solutions = vec![glasso(&inputs[0], joint.lambda1, &options)?];
        solutions.extend(joint.studies);
        Ok(Estimate { lambda2: Some(joint.lambda2), ..subtract(&solutions, joint.at_grid_end)? })
    }
}

impl Method for Jgl {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        Ok(self.fit(sample.studies())?)
    }

    fn edge_thresholds(&self, _: &Estimate, test: &EdgeTest<'_>) -> Result<Vec<f64>, MethodError> {
        test.fisher_thresholds()
    }
}
