//! The options of an analysis, as plain values.

use glasso_baseline::joint::Coupling;
use msfax_core::{NoiseSplit, SplitBounds};
use rand::RngExt;

use super::Error;
use crate::limits;

/// Start from [`Options::default`], and set what differs. An option of another method is ignored.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The studies to fit, in this order; all of them if empty.
    pub groups: Vec<String>,
    /// Without a choice, a missing value is an error.
    pub missing: Option<Missing>,
    /// A variable is dropped if more than this share is missing in any study. Default 0.5.
    pub max_missing: f64,
    /// What is fitted, once the gaps are filled.
    pub transform: Transform,
    /// What is done to each variable within each study, last of all.
    pub scaling: Scaling,
    /// Whether to take the natural logarithm of the outcome.
    pub log_outcome: bool,
    /// The estimator.
    pub method: Method,
    /// MSFA-X's numbers of factors.
    pub counts: Counts,
    /// MSFA-X's starts; all but the first are random. Default 8.
    pub starts: usize,
    /// The shared part of each variable's least uniqueness. Default 0.5.
    pub split: f64,
    /// The least and greatest share that each edge's range allows for. Default 0.25 and 0.75, widened
    /// to hold `split`.
    pub split_range: Option<[f64; 2]>,
    /// A lasso's penalty. By default 0.1 for the graphical lasso, and by BIC for the joint one.
    pub lambda: Option<Lambda>,
    /// The penalty that ties the studies in the joint lasso. By default it is chosen by BIC.
    pub lambda2: Option<f64>,
    /// How the joint lasso ties them. Default fused.
    pub coupling: Coupling,
    /// Null data sets for MSFA-X's p-values; 0 skips them. By default, enough for 200,000 edges.
    pub null_draws: Option<usize>,
    /// MSFA-X's kind of standard errors. By default the sandwich, or normal theory without rows.
    pub standard_errors: Option<StandardErrors>,
    /// The test that selects MSFA-X's edges. Default empirical.
    pub edge_test: Selection,
    /// Tests and reports only this many of each network's strongest edges. By default all are, or 10,000
    /// above 5,000 variables.
    pub top_edges: Option<usize>,
    /// The level at which edges are selected. Default 0.05.
    pub alpha: f64,
    /// Whether to select by Benjamini-Hochberg values, not p-values.
    pub select_by_bh: bool,
    /// Bootstrap samples. Default 0.
    pub bootstrap: usize,
    /// Subsamples with as many rows of each study as the smallest has. Default 0.
    pub downsample: usize,
    /// Seeds the random starts and draws. Default 1.
    pub seed: u64,
    /// Work that would need more bytes than this is refused. By default there is no limit.
    pub memory: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            groups: Vec::new(),
            missing: None,
            max_missing: 0.5,
            transform: Transform::None,
            scaling: Scaling::None,
            log_outcome: false,
            method: Method::Msfax,
            counts: Counts::Auto,
            starts: 8,
            split: 0.5,
            split_range: None,
            lambda: None,
            lambda2: None,
            coupling: Coupling::Fused,
            null_draws: None,
            standard_errors: None,
            edge_test: Selection::Empirical,
            top_edges: None,
            alpha: 0.05,
            select_by_bh: false,
            bootstrap: 0,
            downsample: 0,
            seed: 1,
            memory: f64::INFINITY,
        }
    }
}

/// What to do with missing values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// Drop the incomplete rows.
    DropRows,
    /// Fill in half the variable's least value in all the data.
    HalfMinimum,
    /// Fill in the variable's mean in the study.
    Mean,
    /// Fill in nothing, and maximise the likelihood of the values that are there. For MSFA-X only.
    Fiml,
}

/// What the standard errors assume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum StandardErrors {
    /// Only that the rows are independent.
    Sandwich,
    /// That they are normal too.
    Normal,
    /// None are computed.
    None,
}

/// The test that selects MSFA-X's edges.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// The paper's, against fits to null data.
    Empirical,
    /// Wald's, by its Benjamini-Hochberg values.
    Wald,
}

/// What is made of the measured columns.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transform {
    /// They are fitted as they are.
    None,
    /// log₂ of each.
    Log,
    /// log₂(after / before) of each pair.
    LogRatio {
        /// The suffix or prefix of the first of a pair.
        before: String,
        /// That of the second.
        after: String,
    },
}

/// The scale of each variable within each study.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scaling {
    /// Only centred.
    None,
    /// Scaled to variance 1.
    UnitVariance,
    /// Replaced by its normal scores.
    NormalScores,
}

/// The estimator.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// MSFA-X.
    Msfax,
    /// The graphical lasso of the pooled rows, and each study's difference from it.
    Glasso,
    /// The same, with the studies fitted by the joint graphical lasso.
    Jgl,
}

impl Method {
    /// `msfax`, `glasso` or `jgl`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Msfax => "msfax",
            Self::Glasso => "glasso",
            Self::Jgl => "jgl",
        }
    }
}

/// The numbers of factors, or how to choose them.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Counts {
    /// By BIC.
    Auto,
    /// By the multiple-regression scree test.
    Mreg,
    /// By the Cattell-Nelson-Gorsuch scree test.
    Cng,
    /// These.
    Given {
        /// K.
        shared: usize,
        /// Each study's Jₛ, or one number for all.
        specific: Vec<usize>,
    },
}

/// A lasso's penalty, or how to choose it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Lambda {
    /// This one.
    Fixed(f64),
    /// By BIC.
    Bic,
    /// By the extended BIC; not for the joint lasso.
    Ebic,
}

impl Options {
    pub(super) fn check(&self) -> Result<(), Error> {
        let inside = |value: f64| value > 0.0 && value < 1.0;
        let penalty = |value: f64| value >= 0.0 && value.is_finite();
        let marks_differ = match &self.transform {
            Transform::LogRatio { before, after } => {
                before != after && !before.is_empty() && !after.is_empty()
            }
            _ => true,
        };
        let (is_msfax, fiml) = (self.method == Method::Msfax, self.missing == Some(Missing::Fiml));
        let holds_split = |[low, high]: [f64; 2]| {
            inside(low) && inside(high) && (low..=high).contains(&self.split)
        };
        const FRACTION: &str = "a number above 0 and below 1";
        const DRAWS: &str = "at most 100000";
        let rules = [
            ("max-missing", (0.0..=1.0).contains(&self.max_missing), "a number from 0 to 1"),
            ("split", inside(self.split), FRACTION),
            (
                "split-range",
                self.split_range.is_none_or(holds_split),
                "two shares above 0 and below 1, with the split between them",
            ),
            (
                "missing",
                !fiml || is_msfax,
                "drop-rows, half-min or mean for a lasso, which has no full-information fit",
            ),
            (
                "missing",
                !fiml || self.scaling != Scaling::NormalScores,
                "drop-rows, half-min or mean for normal scores, since gaps would distort the ranks",
            ),
            (
                "standard-errors",
                !is_msfax
                    || self.edge_test != Selection::Wald
                    || self.standard_errors != Some(StandardErrors::None),
                "sandwich or normal for the Wald test",
            ),
            ("top-edges", self.top_edges != Some(0), "at least 1"),
            ("alpha", inside(self.alpha), FRACTION),
            ("starts", (1..=limits::DRAWS).contains(&self.starts), "from 1 to 100000"),
            ("null-draws", self.null_draws.is_none_or(|draws| draws <= limits::DRAWS), DRAWS),
            ("bootstrap", self.bootstrap <= limits::DRAWS, DRAWS),
            ("downsample", self.downsample <= limits::DRAWS, DRAWS),
            (
                "lambda",
                !matches!(self.lambda, Some(Lambda::Fixed(value)) if !penalty(value)),
                "0 or more",
            ),
            ("lambda2", self.lambda2.is_none_or(penalty), "0 or more"),
            (
                "lambda",
                self.method != Method::Jgl || self.lambda != Some(Lambda::Ebic),
                "bic or a number, since jgl is tuned by the plain BIC",
            ),
            ("before", marks_differ, "one of two different marks, such as _fasting and _1h"),
        ];
        let broken = rules.into_iter().find(|(_, holds, _)| !holds);
        broken
            .map_or(Ok(()), |(option, _, expected)| Err(Error::InvalidOption { option, expected }))
    }

    /// The first option that is set and has no meaning for a covariance matrix.
    pub(super) fn needing_rows(&self) -> Option<&'static str> {
        let set = [
            ("groups", !self.groups.is_empty()),
            ("missing", self.missing.is_some()),
            ("log", self.transform == Transform::Log),
            ("before", self.transform != Transform::None),
            ("nonparanormal", self.scaling == Scaling::NormalScores),
            ("bootstrap", self.bootstrap > 0),
            ("downsample", self.downsample > 0),
        ];
        set.into_iter().find(|(_, set)| *set).map(|(option, _)| option)
    }

    /// The first option that is set and needs matrices of variables by variables, with its value.
    pub(super) fn needing_squares(&self, has_gaps: bool) -> Option<(&'static str, &'static str)> {
        let set = [
            (("method", self.method.name()), self.method != Method::Msfax),
            (("missing", "fiml"), has_gaps),
            (("factors", "mreg"), self.counts == Counts::Mreg),
            (("factors", "cng"), self.counts == Counts::Cng),
            (("downsample", ""), self.downsample > 0),
        ];
        set.into_iter().find(|(_, set)| *set).map(|(option, _)| option)
    }

    pub(crate) fn top_edges_for(&self, variables: usize) -> Option<usize> {
        const USUAL: usize = 10_000;
        self.top_edges.or((variables > limits::SQUARE_VARIABLES).then_some(USUAL))
    }

    pub(super) fn check_memory(&self, bytes: f64) -> Result<(), Error> {
        if bytes > self.memory {
            Err(Error::Memory { needed: bytes, limit: self.memory })
        } else {
            Ok(())
        }
    }

    pub(super) fn seed_for(&self, purpose: &str) -> u64 {
        crate::random::stream(purpose, &[self.seed]).random()
    }

    pub(super) fn noise_split(&self) -> Result<NoiseSplit, Error> {
        Ok(NoiseSplit::uniform(self.split)?)
    }

    pub(super) fn split_bounds(&self) -> Result<SplitBounds, Error> {
        Ok(self
            .split_range
            .map_or(Ok(SplitBounds::default()), |[low, high]| SplitBounds::new(low, high))?)
    }

    /// By default, enough to resolve the p-values that Benjamini and Hochberg's step needs.
    pub(super) fn null_draws_for(&self, variables: usize) -> usize {
        const NULL_EDGES: usize = 200_000;
        let least = if variables > limits::SQUARE_VARIABLES { 1 } else { 5 };
        let usual = NULL_EDGES.div_ceil(variables * (variables - 1) / 2).clamp(least, 1000);
        self.null_draws.unwrap_or(usual)
    }
}
