//! The joint graphical lasso benchmark. The pooled fit is a graphical lasso at the chosen λ₁.

use glasso_baseline::glasso;
use glasso_baseline::joint::{self, Coupling, joint_glasso};
use schemars::JsonSchema;
use serde::Deserialize;

use super::glasso::{TARGETS, on_path, solver_options, summarise};
use super::{EdgeTest, Estimate, Known, Method, MethodError, Unsuited};
use crate::Sample;
use crate::checked::{OneOrMore, Penalty, Positive};
use crate::lasso::{self, Lassos, Path, Tuning};
use crate::setting::Design;
use crate::setting::format::Rule;
use crate::truth::{Serves, Target};

const USUAL_FIRST_LAMBDA2: f64 = 0.01;

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Jgl {
    /// How the studies are tied together. Default "fused".
    penalty: Tie,
    /// The penalty on each entry, or an array to choose from. Default [0, 0.001, 0.01, 0.1, 1].
    lambda1: Option<OneOrMore<Penalty>>,
    /// The penalty that ties the studies, likewise.
    lambda2: Option<OneOrMore<Penalty>>,
    /// What the penalties are chosen by. Default "bic".
    criterion: Criterion,
    /// Which pairs are tried. Default "grid".
    search: Search,
    /// The lambda2 at which a search in two stages chooses lambda1. Default 0.01.
    first_lambda2: Option<Penalty>,
    /// Whether lambda1 covers the diagonal too. Default false.
    penalise_diagonal: bool,
    /// The largest violation of the optimality conditions. Default 1e-4.
    tolerance: Option<Positive>,
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Tie {
    #[default]
    Fused,
    Group,
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Criterion {
    #[default]
    Bic,
    Aic,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Search {
    /// Every pair.
    #[default]
    Grid,
    /// Each lambda1 at `first_lambda2`, and then each lambda2 at the best of those.
    TwoStage,
}

impl Jgl {
    fn tuning(&self) -> Tuning {
        let values = |grid: &Option<OneOrMore<Penalty>>| {
            grid.as_ref().map_or(lasso::PAPER_GRID.to_vec(), |given| {
                given.all().iter().map(|penalty| penalty.0).collect()
            })
        };
        Tuning {
            coupling: match self.penalty {
                Tie::Fused => Coupling::Fused,
                Tie::Group => Coupling::Group,
            },
            lambda1: values(&self.lambda1),
            lambda2: values(&self.lambda2),
            criterion: match self.criterion {
                Criterion::Bic => joint::Criterion::Bic,
                Criterion::Aic => joint::Criterion::Aic,
            },
            first_stage: (self.search == Search::TwoStage)
                .then(|| self.first_lambda2.map_or(USUAL_FIRST_LAMBDA2, |penalty| penalty.0)),
        }
    }
}

impl Method for Jgl {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let options = solver_options(self.penalise_diagonal, self.tolerance)?;
        Ok(summarise(&Lassos::joint(sample.studies(), &self.tuning(), &options)?, sample)?)
    }

    fn edge_thresholds(&self, _: &Estimate, test: &EdgeTest<'_>) -> Result<Vec<f64>, MethodError> {
        test.fisher_thresholds()
    }
}

impl Known for Jgl {
    fn targets(&self) -> Option<&'static [Target]> {
        Some(TARGETS)
    }

    fn needs_squares(&self) -> bool {
        true
    }

    fn usual_rule(&self) -> Option<Rule> {
        Some(Rule::Fisher)
    }

    fn suits(&self, _: &Design, _: &Serves) -> Result<Option<String>, Unsuited> {
        let ignored = self.first_lambda2.is_some() && self.search == Search::Grid;
        Ok(ignored
            .then(|| r#"`first_lambda2` has no effect without search = "two-stage""#.to_owned()))
    }

    /// λ₁ goes down the graphical lasso's usual path, at the λ₂ that was chosen.
    fn trace(
        &self,
        sample: &Sample<'_>,
        estimate: &Estimate,
        visit: &mut dyn FnMut(&Estimate),
    ) -> Result<(), MethodError> {
        let (inputs, options) = (
            lasso::correlations(sample.studies())?,
            solver_options(self.penalise_diagonal, self.tolerance)?,
        );
        let (coupling, lambda2) = (self.tuning().coupling, [estimate.lambda2.unwrap_or_default()]);
        for lambda1 in Path::USUAL.common(&inputs[1..])? {
            let pooled = sample
                .wants(&[Target::Networks])
                .then(|| glasso(&inputs[0], lambda1, &options))
                .transpose();
            let (Ok(pooled), Ok(joint)) =
                (pooled, joint_glasso(&inputs[1..], coupling, &[lambda1], &lambda2, &options))
            else {
                break;
            };
            visit(&on_path(pooled.as_ref(), &joint.studies)?);
        }
        Ok(())
    }
}
