//! The graphical lasso benchmark: one fit for each study, and one for the pooled rows.

use std::sync::Arc;

use glasso_baseline::path::{self, Fold};
use glasso_baseline::{Covariance, Solution, glasso};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::base::checked::{Fraction, Penalty, Positive, Repeats, by_shape};
use crate::estimator::{
    Abilities, DataShape, Estimate, Estimator, MethodError, Registration, Sample, Target, Unsuited,
    folds, lasso,
};

pub(super) const ENTRIES: &[Registration] = &[Registration::new::<Glasso>(
    "glasso",
    "Graphical lasso; the shared network is that of the pooled rows, and a specific one is a study's less that",
    (0xB83E00, 3),
)
.built_by(|spec| match spec.read()? {
    Glasso { lambda: Lambda::Chosen(_), grid_size: Repeats(1), .. } => Err(spec.error(
        "grid_size",
        "one penalty leaves nothing to choose from. Give 2 or more, or a number as `lambda`",
    )),
    glasso => Ok(Arc::new(glasso)),
})];

/// Fits of fewer variables stay on one thread, which keeps one method's time comparable with another's.
const PARALLEL_VARIABLES: usize = 200;

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Glasso {
    /// The penalty, or "bic", "ebic" or "cv" (five-fold cross-validation) to choose it for each fit. Default 0.1.
    pub(crate) lambda: Lambda,
    /// The weight of the extended BIC's extra term. Default 0.5.
    gamma: Penalty,
    /// The number of penalties to choose from, and on the path of `auc`. Default 30.
    grid_size: Repeats,
    /// The least of those penalties, as a share of the one that leaves no edge. Default 0.005.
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
            grid_size: Repeats(lasso::PATH_SIZE),
            grid_ratio: Fraction(lasso::PATH_RATIO),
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
    Cv,
}

impl<'de> Deserialize<'de> for Lambda {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(deserializer, r#"a number, "bic", "ebic" or "cv""#, |value| match value {
            Value::Number(_) => Some(Deserialize::deserialize(value).map(Self::Fixed)),
            Value::String(_) => Some(Deserialize::deserialize(value).map(Self::Chosen)),
            _ => None,
        })
    }
}

impl Glasso {
    /// One graphical lasso, and whether its penalty was chosen at the end of the grid. Only
    /// cross-validation asks for the `folds`.
    fn solve(
        &self,
        data: &Covariance,
        lambda: Lambda,
        folds: impl FnOnce() -> Result<Vec<Fold>, MethodError>,
    ) -> Result<(Solution, bool), MethodError> {
        let options = lasso::solver_options(self.penalise_diagonal, self.tolerance)?;
        let penalties = || path::grid(data, self.grid_size.0, self.grid_ratio.0);
        let best = match lambda {
            Lambda::Fixed(penalty) => return Ok((glasso(data, penalty.0, &options)?, false)),
            Lambda::Chosen(Criterion::Bic) => path::select(data, &penalties()?, 0.0, &options),
            Lambda::Chosen(Criterion::Ebic) => {
                path::select(data, &penalties()?, self.gamma.0, &options)
            }
            Lambda::Chosen(Criterion::Cv) => {
                path::cross_validate(data, &folds()?, &penalties()?, &options)
            }
        }?;
        Ok((best.solution, best.at_grid_end))
    }

    /// Fits the pooled rows and then each study, each at the penalty that `lambda` gives for its place.
    fn fit(
        &self,
        sample: &Sample<'_>,
        lambda: impl Fn(usize) -> Lambda + Sync,
    ) -> Result<Estimate, MethodError> {
        let studies = sample.studies();
        let inputs = lasso::correlations(studies)?;
        let is_small = studies.iter().all(|study| study.variables() < PARALLEL_VARIABLES);
        let per_thread = if is_small { inputs.len() } else { 1 };
        let fits = inputs.par_iter().enumerate().with_min_len(per_thread).map(|(place, data)| {
            let pooled_studies = if place == 0 { 0..studies.len() } else { place - 1..place };
            self.solve(data, lambda(place), || folds::of(sample, pooled_studies))
        });
        let (solutions, at_ends): (Vec<_>, Vec<_>) =
            fits.collect::<Vec<_>>().into_iter().collect::<Result<_, _>>()?;
        let mut estimate =
            lasso::summarise(&solutions[0], &solutions[1..], at_ends.contains(&true), sample)?;
        let is_bic = matches!(self.lambda, Lambda::Chosen(Criterion::Bic | Criterion::Ebic));
        let mut ends = studies.iter().zip(&at_ends[1..]);
        if is_bic && ends.any(|(study, &at_end)| at_end && study.rows() <= study.variables()) {
            estimate.warning = Some(lasso::BIC_WITH_FEW_ROWS.to_owned());
        }
        Ok(estimate)
    }

    fn is_cross_validated(&self) -> bool {
        self.lambda == Lambda::Chosen(Criterion::Cv)
    }
}

impl Estimator for Glasso {
    fn abilities(&self) -> Abilities {
        Abilities { needs_rows: self.is_cross_validated(), ..lasso::abilities() }
    }

    fn check(&self, shape: &DataShape<'_>) -> Result<Option<String>, Unsuited> {
        Ok((shape.has_singular_study() && self.lambda == Lambda::Fixed(Penalty(0.0)))
            .then(|| "a penalty of 0 needs more rows than variables, so its fits will fail where a study has fewer".to_owned()))
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.fit(sample, |_| self.lambda)
    }

    /// Cross-validated penalties are kept, since a resample has copies of one row in several folds.
    fn refit(&self, sample: &Sample<'_>, earlier: &Estimate) -> Result<Estimate, MethodError> {
        let kept = |place: usize| earlier.lambda.get(place).filter(|_| self.is_cross_validated());
        self.fit(sample, |place| {
            kept(place).map_or(self.lambda, |&lambda| Lambda::Fixed(Penalty(lambda)))
        })
    }

    /// All the studies go down one path together. It ends early where a penalty is too small to solve.
    fn follow_path(
        &self,
        sample: &Sample<'_>,
        _: &Estimate,
        visit: &mut dyn FnMut(&Estimate),
    ) -> Result<(), MethodError> {
        let inputs = lasso::correlations(sample.studies())?;
        let options = lasso::solver_options(self.penalise_diagonal, self.tolerance)?;
        let penalties = lasso::common_path(&inputs[1..], self.grid_size.0, self.grid_ratio.0)?;
        let skipped = usize::from(!sample.wants(&[Target::Networks]));
        let mut paths: Vec<_> = inputs[skipped..]
            .iter()
            .map(|data| path::solutions(data, &penalties, &options))
            .collect();
        while let Some(solutions) =
            paths.iter_mut().map(|path| path.next()?.ok()).collect::<Option<Vec<_>>>()
        {
            let (pooled, studies) = solutions.split_at(1 - skipped);
            visit(&lasso::on_path(pooled.first(), studies)?);
        }
        Ok(())
    }
}
