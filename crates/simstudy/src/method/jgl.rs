//! The joint graphical lasso benchmark. The pooled fit is a graphical lasso at the chosen λ₁.

use glasso_baseline::joint::{Coupling, Criterion};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::glasso::{solver_options, summarise};
use super::{EdgeTest, Estimate, Method, MethodError};
use crate::Sample;
use crate::checked::{Penalty, Positive, by_shape};
use crate::lasso::{Lassos, PAPER_GRID, Tuning};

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

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Tie {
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
    fn tuning(&self) -> Tuning {
        let values = |grid: &Option<Grid>| match grid {
            None => PAPER_GRID.to_vec(),
            Some(Grid::One(only)) => vec![only.0],
            Some(Grid::Several(all)) => all.iter().map(|penalty| penalty.0).collect(),
        };
        let coupling = match self.penalty {
            Tie::Fused => Coupling::Fused,
            Tie::Group => Coupling::Group,
        };
        Tuning {
            coupling,
            lambda1: values(&self.lambda1),
            lambda2: values(&self.lambda2),
            criterion: Criterion::Bic,
            first_stage: None,
        }
    }
}

impl Method for Jgl {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let options = solver_options(self.penalise_diagonal, self.tolerance)?;
        Ok(summarise(&Lassos::joint(sample.studies(), &self.tuning(), &options)?)?)
    }

    fn edge_thresholds(&self, _: &Estimate, test: &EdgeTest<'_>) -> Result<Vec<f64>, MethodError> {
        test.fisher_thresholds()
    }
}
