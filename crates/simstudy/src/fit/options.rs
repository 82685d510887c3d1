//! The options of an analysis, as plain values.

use std::collections::BTreeMap;

use msfax_core::controls::least_shuffles;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::error::refusal;
use super::{Error, Kind};
use crate::base::limits;
use crate::base::message::{option, option_with};
use crate::estimator::Abilities;

/// The options of an analysis. Start from [`Options::default`], and set what differs.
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
    /// A built-in method, as `simstudy fit --method` names it: `msfax` by default, `glasso`, `jgl`, …
    pub method: String,
    /// The method's own options, each a key and a value as `simstudy fit --option` takes them.
    pub method_options: BTreeMap<String, String>,
    /// MSFA-X's numbers of factors.
    pub counts: Counts,
    /// The number of null data sets for MSFA-X's empirical p-values. By default there are none, or enough for
    /// 200,000 edges if those p-values select the edges.
    pub null_draws: Option<usize>,
    /// The test that selects MSFA-X's shared and specific edges. By default Wald's; or the paper's, with
    /// `select_by_bh` or without standard errors.
    pub edge_test: Option<Selection>,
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
            method: "msfax".to_owned(),
            method_options: BTreeMap::new(),
            counts: Counts::Auto,
            null_draws: None,
            edge_test: None,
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
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize, clap::ValueEnum,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Missing {
    /// Drop the incomplete rows.
    DropRows,
    /// Fill in half the variable's least value in all the data.
    #[serde(rename = "half-min")]
    #[value(name = "half-min")]
    HalfMinimum,
    /// Fill in the variable's mean in the study.
    Mean,
    /// Fill in nothing, and maximise the likelihood of the values that are there. For MSFA-X only.
    Fiml,
}

/// The numbers of factors.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Counts {
    /// The method chooses the numbers.
    Auto,
    /// The given numbers are fitted.
    Given {
        /// The number of shared factors.
        shared: usize,
        /// Each study's number of specific factors, or one number for all.
        specific: Vec<usize>,
    },
}

/// The test that selects MSFA-X's edges: the paper's against fits to null data, or Wald's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "clap would add a variant's description to the help")]
pub enum Selection {
    Empirical,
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

impl Options {
    /// Checks the options that are not the estimator's own, for an estimator with these abilities.
    pub(super) fn check(&self, abilities: &Abilities) -> Result<(), Error> {
        let require = |holds: bool, name: &str, expected: &str| {
            if holds { Ok(()) } else { Err(refusal!("{} must be {expected}", option(name))) }
        };
        require((0.0..=1.0).contains(&self.max_missing), "max-missing", "a number from 0 to 1")?;
        require(self.alpha > 0.0 && self.alpha < 1.0, "alpha", "a number above 0 and below 1")?;
        require(self.top_edges != Some(0), "top-edges", "at least 1")?;
        for (name, draws) in [
            ("null-draws", self.null_draws),
            ("permutations", self.permutations),
            ("bootstrap", Some(self.bootstrap)),
            ("downsample", Some(self.downsample)),
        ] {
            require(draws <= Some(limits::DRAWS), name, "at most 100000")?;
        }
        if self.missing == Some(Missing::Fiml) {
            let others =
                "drop-rows, half-min or mean for this method, which has no full-information fit";
            require(abilities.has_fiml, "missing", others)?;
        }
        if let Transform::LogRatio { before, after } = &self.transform {
            let differ = before != after && !before.is_empty() && !after.is_empty();
            require(differ, "before", "one of two different marks, such as _fasting and _1h")?;
        }
        if self.edge_test == Some(Selection::Wald) && abilities.has_null_test() {
            let kinds = "sandwich or normal for the Wald test";
            require(abilities.has_standard_errors, "standard-errors", kinds)?;
        }
        let needed = least_shuffles(self.alpha);
        if self.permutations.is_some_and(|count| (1..needed).contains(&count)) {
            let [enough, none] = [needed, 0].map(|count| option_with("permutations", count));
            return Err(refusal!(
                "so few shuffles could never reject at this level. Give {} or more, or {} for none",
                enough,
                none
            ));
        }
        Ok(())
    }

    /// The most edges that a network of so many variables reports; `None` if it reports all its pairs.
    pub(crate) fn top_edges_for(&self, variables: usize) -> Option<usize> {
        const USUAL: usize = 10_000;
        self.top_edges.or((variables > limits::SQUARE_VARIABLES).then_some(USUAL))
    }

    pub(super) fn check_memory(&self, bytes: f64) -> Result<(), Error> {
        if bytes <= self.memory {
            return Ok(());
        }
        let [needed, free] = [bytes, self.memory].map(limits::amount);
        let [null_draws, bootstrap, threads] = ["null-draws", "bootstrap", "threads"].map(option);
        Err(refusal!(
            "the analysis would need about {needed} of memory, and only {free} is free. Use fewer rows, variables or covariates, lower {}, {} or {}, or make more memory available",
            null_draws,
            bootstrap,
            threads
        ))
    }

    pub(super) fn seed_for(&self, purpose: &str) -> u64 {
        crate::base::random::stream(purpose, &[self.seed]).random()
    }

    /// Whether the paper's test selects the edges of an estimator that has it.
    pub(super) fn selects_empirically(&self, abilities: &Abilities) -> bool {
        let has_no_other = self.select_by_bh || !abilities.has_standard_errors;
        self.edge_test.map_or(has_no_other, |test| test == Selection::Empirical)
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
