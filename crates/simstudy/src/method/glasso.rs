//! The graphical lasso benchmark, on the correlation scale.

use glasso_baseline::{Error, Options, Solution, path};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::{EdgeTest, Estimate, Known, Method, MethodError, Unsuited};
use crate::Sample;
use crate::checked::{Fraction, Penalty, Positive, Repeats, by_shape};
use crate::lasso::{self, Choice, Lassos, Path};
use crate::setting::Design;
use crate::setting::format::Rule;
use crate::symmetric;
use crate::truth::{Serves, Target};

pub(super) const TARGETS: &[Target] =
    &[Target::Networks, Target::Covariance, Target::Precision, Target::Whole];

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Glasso {
    /// The penalty, or "bic" or "ebic" to choose it for each fit. Default 0.1.
    lambda: Lambda,
    /// The weight of the extended BIC's extra term. Default 0.5.
    gamma: Penalty,
    /// The number of penalties to choose from, and on the path of `auc`. Default 30.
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

impl Glasso {
    fn path(&self) -> Path {
        Path { size: self.grid_size.0, ratio: self.grid_ratio.0 }
    }
}

impl Method for Glasso {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let path = self.path();
        let choice = match self.lambda {
            Lambda::Fixed(penalty) => Choice::Fixed(penalty.0),
            Lambda::Chosen(Criterion::Bic) => Choice::Best { gamma: 0.0, path },
            Lambda::Chosen(Criterion::Ebic) => Choice::Best { gamma: self.gamma.0, path },
        };
        let options = solver_options(self.penalise_diagonal, self.tolerance)?;
        Ok(summarise(&Lassos::separate(sample.studies(), choice, &options)?, sample)?)
    }

    fn edge_thresholds(&self, _: &Estimate, test: &EdgeTest<'_>) -> Result<Vec<f64>, MethodError> {
        test.fisher_thresholds()
    }
}

impl Known for Glasso {
    fn targets(&self) -> Option<&'static [Target]> {
        Some(TARGETS)
    }

    fn needs_squares(&self) -> bool {
        true
    }

    fn usual_rule(&self) -> Option<Rule> {
        Some(Rule::Fisher)
    }

    fn suits(&self, design: &Design, _: &Serves) -> Result<Option<String>, Unsuited> {
        if self.grid_size.0 < 2 && matches!(self.lambda, Lambda::Chosen(_)) {
            return Err(Unsuited::Option("grid_size", "one penalty leaves nothing to choose from. Give 2 or more, or a number as `lambda`".to_owned()));
        }
        let singular = design.study.iter().any(|study| study.n <= design.truth.variables);
        Ok((singular && self.lambda == Lambda::Fixed(Penalty(0.0)))
            .then(|| "a penalty of 0 needs more rows than variables, so its fits will fail where a study has fewer".to_owned()))
    }

    /// All the studies go down one path together. It ends early where a penalty is too small to solve.
    fn trace(
        &self,
        sample: &Sample<'_>,
        _: &Estimate,
        visit: &mut dyn FnMut(&Estimate),
    ) -> Result<(), MethodError> {
        let (inputs, options) = (
            lasso::correlations(sample.studies())?,
            solver_options(self.penalise_diagonal, self.tolerance)?,
        );
        let penalties = self.path().common(&inputs[1..])?;
        let skipped = usize::from(!sample.wants(&[Target::Networks]));
        let mut paths: Vec<_> = inputs[skipped..]
            .iter()
            .map(|data| path::solutions(data, &penalties, &options))
            .collect();
        while let Some(solutions) =
            paths.iter_mut().map(|path| path.next()?.ok()).collect::<Option<Vec<_>>>()
        {
            let (pooled, studies) = solutions.split_at(1 - skipped);
            visit(&on_path(pooled.first(), studies)?);
        }
        Ok(())
    }
}

/// The networks at one penalty of a path.
pub(super) fn on_path(pooled: Option<&Solution>, studies: &[Solution]) -> Result<Estimate, Error> {
    let mut estimate = Estimate {
        whole_networks: studies.iter().map(Solution::partial_correlations).collect(),
        ..Estimate::default()
    };
    if let Some(pooled) = pooled {
        (estimate.networks.shared, estimate.networks.studies) =
            glasso_baseline::subtraction::networks(pooled, studies)?;
    }
    Ok(estimate)
}

pub(super) fn solver_options(
    penalise_diagonal: bool,
    tolerance: Option<Positive>,
) -> Result<Options, Error> {
    let options = Options::default().with_diagonal_penalty(penalise_diagonal);
    tolerance.map_or(Ok(options), |tolerance| options.with_tolerance(tolerance.0))
}

/// The lassos fit correlations, so their matrices are put back on each study's own scale.
pub(super) fn summarise(lassos: &Lassos, sample: &Sample<'_>) -> Result<Estimate, Error> {
    let mut estimate = Estimate {
        iterations: Some(lassos.iterations()),
        converged: lassos.converged(),
        lambda: lassos.penalties(),
        lambda2: lassos.lambda2,
        warning: lassos.at_grid_end.then(|| lasso::GRID_END.to_owned()),
        ..Estimate::new(lassos.networks()?)
    };
    if sample.wants(Target::OF_COVARIANCES) {
        for (solution, study) in lassos.studies.iter().zip(sample.studies()) {
            let deviations = symmetric::deviations(study.covariance());
            estimate.precisions.push(symmetric::scaled(
                solution.precision.as_ref(),
                deviations.iter().map(|deviation| deviation.recip()),
            ));
            estimate.covariances.push(symmetric::scaled(solution.covariance.as_ref(), deviations));
        }
    }
    Ok(estimate)
}
