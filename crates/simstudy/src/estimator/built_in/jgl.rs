//! The joint graphical lasso benchmark. The pooled fit is a graphical lasso at the chosen λ₁.

use std::sync::Arc;

use glasso_baseline::glasso;
use glasso_baseline::joint::{self, Coupling, joint_glasso, select_in_two_stages};
use schemars::JsonSchema;
use serde::Deserialize;

use super::glasso::{self as single, Lambda};
use crate::base::checked::{OneOrMore, Penalty, Positive};
use crate::estimator::{
    Abilities, DataShape, Estimate, Estimator, MethodError, Registration, Sample, Target, Unsuited,
    lasso,
};

pub(super) const ENTRIES: &[Registration] = &[Registration::new::<Jgl>(
    "jgl",
    "Joint graphical lasso of the studies, with the graphical lasso of the pooled rows as the shared network",
    (0xF0AA14, 4),
)
.built_by(|spec| match spec.read()? {
    Jgl { lambda: Some(_), lambda1: Some(_), .. } => {
        Err(spec.error("lambda", "it is another name for `lambda1`. Give one of them"))
    }
    Jgl {
        lambda: Some(Lambda::Chosen(single::Criterion::Ebic | single::Criterion::Cv)), ..
    } => {
        Err(spec.error("lambda", "it must be bic or a number, since jgl is tuned by the plain BIC"))
    }
    jgl => Ok(Arc::new(jgl)),
})
.with_alternatives(&[["lambda", "lambda1"]])];

/// The paper's choices for either penalty.
const PAPER_GRID: [f64; 5] = [0.0, 0.001, 0.01, 0.1, 1.0];
const USUAL_FIRST_LAMBDA2: f64 = 0.01;

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Jgl {
    /// How the studies are tied together. Default "fused".
    pub(crate) penalty: Tie,
    /// The penalty on each entry, or an array to choose from. Default [0, 0.001, 0.01, 0.1, 1].
    lambda1: Option<OneOrMore<Penalty>>,
    /// One value of lambda1, under the name that glasso uses; "bic" leaves the default.
    pub(crate) lambda: Option<Lambda>,
    /// The penalty that ties the studies, or an array to choose from, with the same default.
    pub(crate) lambda2: Option<OneOrMore<Penalty>>,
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
pub(crate) enum Tie {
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
    fn coupling(&self) -> Coupling {
        match self.penalty {
            Tie::Fused => Coupling::Fused,
            Tie::Group => Coupling::Group,
        }
    }

    /// Fits the best pair of these penalties. With a `first_stage`, λ₁ is chosen first, at that λ₂.
    fn fit(
        &self,
        sample: &Sample<'_>,
        [lambda1, lambda2]: [&[f64]; 2],
        first_stage: Option<f64>,
    ) -> Result<Estimate, MethodError> {
        let inputs = lasso::correlations(sample.studies())?;
        let options = lasso::solver_options(self.penalise_diagonal, self.tolerance)?;
        let criterion = match self.criterion {
            Criterion::Bic => joint::Criterion::Bic,
            Criterion::Aic => joint::Criterion::Aic,
        };
        let studies = &inputs[1..];
        let coupling = self.coupling();
        let best = match first_stage {
            Some(first) => {
                let penalties = [lambda1, lambda2];
                select_in_two_stages(studies, coupling, penalties, first, criterion, &options)?
            }
            None => joint::select(studies, coupling, lambda1, lambda2, criterion, &options)?,
        };
        let pooled = glasso(&inputs[0], best.lambda1, &options)?;
        let estimate = lasso::summarise(&pooled, &best.studies, best.at_grid_end, sample)?;
        Ok(Estimate { lambda2: Some(best.lambda2), ..estimate })
    }
}

impl Estimator for Jgl {
    fn abilities(&self) -> Abilities {
        lasso::abilities()
    }

    fn check(&self, _: &DataShape<'_>) -> Result<Option<String>, Unsuited> {
        let ignored = self.first_lambda2.is_some() && self.search == Search::Grid;
        Ok(ignored
            .then(|| r#"`first_lambda2` has no effect without search = "two-stage""#.to_owned()))
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let grid = |given: &Option<OneOrMore<Penalty>>| match given {
            Some(penalties) => penalties.all().iter().map(|penalty| penalty.0).collect(),
            None => PAPER_GRID.to_vec(),
        };
        let lambda1 = match self.lambda {
            Some(Lambda::Fixed(only)) => vec![only.0],
            _ => grid(&self.lambda1),
        };
        let first_stage = (self.search == Search::TwoStage)
            .then(|| self.first_lambda2.map_or(USUAL_FIRST_LAMBDA2, |penalty| penalty.0));
        self.fit(sample, [&lambda1, &grid(&self.lambda2)], first_stage)
    }

    /// Keeps the earlier fit's penalties, since the search is slow.
    fn refit(&self, sample: &Sample<'_>, earlier: &Estimate) -> Result<Estimate, MethodError> {
        self.fit(sample, [&earlier.lambda[..1], earlier.lambda2.as_slice()], None)
    }

    /// λ₁ goes down the graphical lasso's usual path, at the λ₂ that was chosen.
    fn follow_path(
        &self,
        sample: &Sample<'_>,
        estimate: &Estimate,
        visit: &mut dyn FnMut(&Estimate),
    ) -> Result<(), MethodError> {
        let inputs = lasso::correlations(sample.studies())?;
        let options = lasso::solver_options(self.penalise_diagonal, self.tolerance)?;
        let lambda2 = [estimate.lambda2.unwrap_or_default()];
        let needs_pooled = sample.wants(&[Target::Networks]);
        for lambda1 in lasso::common_path(&inputs[1..], lasso::PATH_SIZE, lasso::PATH_RATIO)? {
            let pooled = needs_pooled.then(|| glasso(&inputs[0], lambda1, &options));
            let Ok(pooled) = pooled.transpose() else { break };
            let joint = joint_glasso(&inputs[1..], self.coupling(), &[lambda1], &lambda2, &options);
            let Ok(joint) = joint else { break };
            visit(&lasso::on_path(pooled.as_ref(), &joint.studies)?);
        }
        Ok(())
    }
}
