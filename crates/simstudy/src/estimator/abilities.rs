//! What an estimator can do, and why it may not suit some data.

use super::{EdgeRule, Target};
use crate::base::checked::Mismatch;

/// All that the rest of the program may know about an estimator before it runs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Abilities {
    /// The targets that are estimated; `None` if only its results can tell.
    pub(crate) targets: Option<&'static [Target]>,
    /// The rule that selects its edges by default; `None` if it has thresholds of its own.
    pub(crate) edge_rule: Option<EdgeRule>,
    /// If the estimator has one, the magnitude that a selected edge of a whole network exceeds, given the study's rows.
    pub(crate) whole_threshold: Option<fn(usize) -> f64>,
    /// Whether the estimator's whole networks have exact zeros, which select their edges.
    pub(crate) has_exact_zeros: bool,
    /// Whether a built-in estimator gives numbers of its own, for `fits.csv`.
    pub(crate) has_extras: bool,
    pub(crate) told: Told,
    pub(crate) factors: FactorChoice,
    /// Whether the estimator computes standard errors, and so intervals and Wald tests.
    pub(crate) has_standard_errors: bool,
    /// Whether a fit of the user's data may change this estimator's scale and numbers of factors, as its checks call for.
    pub(crate) acts_on_checks: bool,
    /// Whether the estimator can fit rows with missing values by full-information maximum likelihood.
    pub(crate) has_fiml: bool,
    /// Whether the estimator needs the rows, and not just each study's covariance matrix.
    pub(crate) needs_rows: bool,
    /// Whether the estimator forms matrices of variables by variables, whatever is asked of it.
    pub(crate) needs_full_matrices: bool,
    /// Whether the estimator runs by default only on a truth like the paper's, for which it was devised.
    pub(crate) is_for_papers_designs: bool,
}

impl Abilities {
    /// Whether the paper's test against fits to null data applies to the estimator's edges.
    pub(crate) fn has_null_test(&self) -> bool {
        self.edge_rule == Some(EdgeRule::Empirical)
    }

    /// The targets that the estimator could give.
    pub(crate) fn possible_targets(&self) -> &'static [Target] {
        self.targets.unwrap_or(&Target::ALL)
    }
}

/// What an estimator is told of a simulation's truth.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Told {
    #[default]
    Nothing,
    Counts,
    CountsAndSplit,
}

impl Told {
    /// The words that reports and stored runs use.
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Nothing => "",
            Self::Counts => "the true counts",
            Self::CountsAndSplit => "the true counts and noise split",
        }
    }
}

/// Where an estimator's numbers of factors come from, if it has any.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum FactorChoice {
    /// The estimator estimates the numbers of shared and of specific factors.
    #[default]
    Estimated,
    /// The estimator chooses the size of another model, which cannot be compared with the truth's.
    OfAnotherModel,
    /// The options give the numbers.
    Given,
}

/// The size of the data that an estimator will get.
pub(crate) struct DataShape<'a> {
    pub(crate) variables: usize,
    pub(crate) study_names: &'a [String],
    /// Each study's number of rows.
    pub(crate) rows: &'a [usize],
    /// False if the data are covariance matrices.
    pub(crate) has_rows: bool,
}

impl DataShape<'_> {
    /// Whether some study has no more rows than variables.
    pub(super) fn has_singular_study(&self) -> bool {
        self.rows.iter().any(|&rows| rows <= self.variables)
    }
}

/// Why an estimator cannot fit data of some shape. The first field is the option at fault.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unsuited {
    /// The option does not have a value for each study.
    #[error("{1}")]
    PerStudy(&'static str, Mismatch),
    /// The option gives more factors than the variables can identify.
    #[error("{1}")]
    Counts(&'static str, msfax_core::Error),
    /// With this value of the option, the variables are too many.
    #[error("the variables are too many")]
    TooWide(&'static str, &'static str),
    #[error("sandwich standard errors need the rows")]
    NoSandwich,
}
