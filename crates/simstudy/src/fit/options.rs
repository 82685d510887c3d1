//! The options of an analysis, as plain values.

use glasso_baseline::joint::Coupling;
use msfax_core::controls::least_shuffles;
use rand::RngExt;

use super::{Counts, Error, Kind, Lambda, Method, StandardErrors};
use crate::base::limits;
use crate::estimator::Abilities;
use crate::estimator::built_in::msfax::THOROUGH_STARTS;

/// The options of [`analyse`](super::analyse). Start from [`Options::default`], and set what differs.
/// An option of another method is ignored.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The studies to fit, in this order; all of them if empty.
    pub groups: Vec<String>,
    /// What to do with missing values. Without a choice, a missing value is an error.
    pub missing: Option<Missing>,
    /// A variable is dropped if more than this share is missing in any study. Default 0.5.
    pub max_missing: f64,
    /// What is fitted, once the gaps are filled.
    pub transform: Transform,
    /// What is done to each variable within each study, last of all.
    pub scaling: Scaling,
    /// The kinds of finding for which the screen does not refuse the data.
    pub accept: Vec<Kind>,
    /// Whether to drop each row that is a copy of an earlier one.
    pub drop_copies: bool,
    /// Whether the order of the rows means nothing, even if neighbours are alike.
    pub independent_rows: bool,
    /// Whether to take the natural logarithm of the outcome.
    pub log_outcome: bool,
    /// The estimator.
    pub method: Method,
    /// MSFA-X's numbers of factors.
    pub counts: Counts,
    /// MSFA-X's number of starts; all but the first are random. Default 8.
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
    /// How the joint lasso ties the studies. Default fused.
    pub coupling: Coupling,
    /// The number of null data sets for MSFA-X's empirical p-values. By default there are none, or enough for
    /// 200,000 edges if those p-values select the edges.
    pub null_draws: Option<usize>,
    /// MSFA-X's kind of standard errors. By default the sandwich, or normal theory without rows.
    pub standard_errors: Option<StandardErrors>,
    /// The test that selects MSFA-X's shared and specific edges.
    pub edge_test: Selection,
    /// Tests and reports only this many of each network's strongest edges. By default all are, or 10,000
    /// above 5,000 variables.
    pub top_edges: Option<usize>,
    /// The level at which edges are selected. Default 0.05.
    pub alpha: f64,
    /// Whether to select by Benjamini-Hochberg values, not p-values.
    pub select_by_bh: bool,
    /// The number of shuffles in MSFA-X's tests of the specific networks and of the differences; 0 for none.
    /// By default the first makes the fewest that can reject, if there are edges to check, and the second 199.
    pub permutations: Option<usize>,
    /// The number of bootstrap samples. Default 0.
    pub bootstrap: usize,
    /// The number of subsamples with as many rows of each study as the smallest has. Default 0.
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
            scaling: Scaling::Auto,
            accept: Vec::new(),
            drop_copies: false,
            independent_rows: false,
            log_outcome: false,
            method: Method::Msfax,
            counts: Counts::Auto,
            starts: THOROUGH_STARTS,
            split: 0.5,
            split_range: None,
            lambda: None,
            lambda2: None,
            coupling: Coupling::Fused,
            null_draws: None,
            standard_errors: None,
            edge_test: Selection::Auto,
            top_edges: None,
            alpha: 0.05,
            select_by_bh: false,
            permutations: None,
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

/// The test that selects MSFA-X's edges.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// Wald's test; or the paper's, with `select_by_bh` or without standard errors.
    Auto,
    /// The paper's test, against fits to null data.
    Empirical,
    /// Wald's test, by its Benjamini-Hochberg values.
    Wald,
}

/// What is made of the measured columns.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transform {
    /// Fit the columns as they are.
    None,
    /// Fit log₂ of each column.
    Log,
    /// Fit log₂(after / before) of each pair of columns.
    LogRatio {
        /// The suffix or prefix of the first of a pair.
        before: String,
        /// The suffix or prefix of the second of a pair.
        after: String,
    },
}

/// The scale of each variable within each study.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scaling {
    /// For MSFA-X, normal scores if the rows are not normal or the studies' scales differ; or else none.
    Auto,
    /// Only centre each variable.
    #[default]
    None,
    /// Scale each variable to variance 1.
    UnitVariance,
    /// Replace each variable by its normal scores.
    NormalScores,
}

pub(super) const FRACTION: &str = "a number above 0 and below 1";

pub(super) fn is_fraction(value: f64) -> bool {
    value > 0.0 && value < 1.0
}

/// Each rule is an option, whether its value is sound, and what it must be.
pub(super) fn first_broken(rules: &[(&'static str, bool, &'static str)]) -> Result<(), Error> {
    let broken = rules.iter().find(|(_, holds, _)| !holds);
    broken.map_or(Ok(()), |&(option, _, expected)| Err(Error::InvalidOption { option, expected }))
}

impl Options {
    /// Checks the options that are not the estimator's own, for an estimator with these abilities.
    pub(super) fn check(&self, abilities: &Abilities) -> Result<(), Error> {
        const DRAWS: &str = "at most 100000";
        let marks_differ = match &self.transform {
            Transform::LogRatio { before, after } => {
                before != after && !before.is_empty() && !after.is_empty()
            }
            _ => true,
        };
        let is_fiml = self.missing == Some(Missing::Fiml);
        let is_wald = self.edge_test == Selection::Wald && abilities.has_null_test();
        first_broken(&[
            ("max-missing", (0.0..=1.0).contains(&self.max_missing), "a number from 0 to 1"),
            (
                "missing",
                !is_fiml || abilities.has_fiml,
                "drop-rows, half-min or mean for this method, which has no full-information fit",
            ),
            (
                "standard-errors",
                !is_wald || abilities.has_standard_errors,
                "sandwich or normal for the Wald test",
            ),
            ("top-edges", self.top_edges != Some(0), "at least 1"),
            ("alpha", is_fraction(self.alpha), FRACTION),
            ("null-draws", self.null_draws.is_none_or(|draws| draws <= limits::DRAWS), DRAWS),
            ("permutations", self.permutations.is_none_or(|draws| draws <= limits::DRAWS), DRAWS),
            ("bootstrap", self.bootstrap <= limits::DRAWS, DRAWS),
            ("downsample", self.downsample <= limits::DRAWS, DRAWS),
            ("before", marks_differ, "one of two different marks, such as _fasting and _1h"),
        ])?;
        let needed = least_shuffles(self.alpha);
        match self.permutations.filter(|_| abilities.has_null_test()) {
            Some(count @ 1..) if count < needed => Err(Error::FewPermutations { needed }),
            _ => Ok(()),
        }
    }

    /// The first option that is set and has no meaning for a covariance matrix.
    pub(super) fn needing_rows(&self) -> Option<&'static str> {
        let set = [
            ("groups", !self.groups.is_empty()),
            ("missing", self.missing.is_some()),
            ("drop-copies", self.drop_copies),
            ("log", self.transform == Transform::Log),
            ("before", self.transform != Transform::None),
            ("nonparanormal", self.scaling == Scaling::NormalScores),
            ("bootstrap", self.bootstrap > 0),
            ("downsample", self.downsample > 0),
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
        crate::base::random::stream(purpose, &[self.seed]).random()
    }

    /// Whether the paper's test selects the edges of an estimator that has it.
    pub(super) fn selects_empirically(&self, abilities: &Abilities) -> bool {
        let has_no_other = self.select_by_bh || !abilities.has_standard_errors;
        self.edge_test == Selection::Empirical || self.edge_test == Selection::Auto && has_no_other
    }

    /// The number of null data sets. The paper's test has enough by default to resolve the p-values that
    /// Benjamini and Hochberg's step needs.
    pub(super) fn null_draws_for(&self, variables: usize, abilities: &Abilities) -> usize {
        const NULL_EDGES: usize = 200_000;
        let least = if variables > limits::SQUARE_VARIABLES { 1 } else { 5 };
        let usual = NULL_EDGES.div_ceil(variables * (variables - 1) / 2).clamp(least, 1000);
        self.null_draws.unwrap_or(if self.selects_empirically(abilities) { usual } else { 0 })
    }
}
