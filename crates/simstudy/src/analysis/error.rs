//! Why an analysis has no result.

use super::screen::mark_missing;
use super::vocabulary::Plain;
use super::{Cell, Remedy, Stage, Vocabulary};
use crate::io::text::{compact, counted, some_of, suggest};
use crate::limits;

/// Input that cannot be analysed, or work that broke down. Rows are those of the input, from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{}", self.describe(&Plain))]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message in `describe` explains its fields")]
pub enum Error {
    InvalidOption {
        option: &'static str,
        expected: &'static str,
    },
    NeedsRows {
        option: &'static str,
    },
    Shape {
        name: String,
        expected: usize,
        found: usize,
    },
    RepeatedName {
        name: String,
    },
    Infinite {
        cell: Cell,
    },
    UnknownGroup {
        name: String,
        known: Vec<String>,
    },
    StudyCount {
        column: String,
        found: usize,
    },
    VariableCount {
        found: usize,
    },
    TooWide {
        option: Option<(&'static str, &'static str)>,
        found: usize,
    },
    TooFewRows {
        study: String,
        rows: usize,
    },
    SummaryRows {
        rows: Vec<usize>,
    },
    MissingValues {
        first: Cell,
        count: usize,
    },
    NoUsableRow {
        column: String,
    },
    NoValues {
        column: String,
        study: String,
    },
    FewValues {
        column: String,
        study: String,
    },
    NoSandwich,
    NoFreeCovariance {
        study: String,
    },
    NotAboveZero {
        column: String,
        least: f64,
    },
    Unpaired {
        column: String,
        before: String,
        after: String,
    },
    NoLogarithm {
        cell: Cell,
        value: f64,
        is_variable: bool,
    },
    TooManyCategories {
        column: String,
        found: usize,
        limit: usize,
    },
    Explained {
        variable: String,
    },
    Constant {
        variable: String,
        study: Option<String>,
    },
    Duplicates {
        variables: [String; 2],
        study: Option<String>,
    },
    OutOfRange {
        variable: String,
        study: Option<String>,
    },
    NotSymmetric {
        study: String,
        variables: [String; 2],
        values: [f64; 2],
    },
    SpecificCounts {
        given: usize,
        studies: Vec<String>,
    },
    Memory {
        needed: f64,
        limit: f64,
    },
    Study {
        study: String,
        cause: msfax_core::Error,
    },
    Statistics(msfax_core::Error),
    Lasso(glasso_baseline::Error),
    Draws {
        stage: Stage,
        cause: Box<Error>,
    },
    MethodOption {
        option: &'static str,
        cause: String,
    },
    MethodNeedsRows {
        method: String,
    },
    MethodFailed {
        method: String,
        cause: String,
    },
    Cancelled,
    FewIds {
        study: String,
        ids: usize,
        needed: usize,
    },
    /// `rows` are the training rows and the held-out rows.
    TooFewToSplit {
        study: String,
        rows: [usize; 2],
    },
    EmptyRows {
        rows: Vec<usize>,
    },
    FewPermutations {
        needed: usize,
    },
}

impl From<msfax_core::Error> for Error {
    fn from(error: msfax_core::Error) -> Self {
        match error {
            msfax_core::Error::Cancelled => Self::Cancelled,
            other => Self::Statistics(other),
        }
    }
}

impl Error {
    /// An error of the statistics, in the user's names.
    pub(super) fn naming(
        error: msfax_core::Error,
        variables: &[String],
        study: Option<&str>,
    ) -> Self {
        use msfax_core::Error::{ConstantVariable, DuplicateVariable, NotFinite};
        let (name, study) = (|index: usize| variables[index].clone(), study.map(str::to_owned));
        match (error, study) {
            (ConstantVariable { variable }, study) => {
                Self::Constant { variable: name(variable), study }
            }
            (DuplicateVariable { first, second }, study) => {
                Self::Duplicates { variables: [name(first), name(second)], study }
            }
            (NotFinite { variable }, study) => Self::OutOfRange { variable: name(variable), study },
            (cause, Some(study)) => Self::Study { study, cause },
            (other, None) => other.into(),
        }
    }

    /// The error of a stage of random draws.
    pub(super) fn during(self, stage: Stage) -> Self {
        if self == Self::Cancelled { self } else { Self::Draws { stage, cause: Box::new(self) } }
    }

    /// The cause and the remedy, in the caller's words.
    pub fn describe(&self, words: &dyn Vocabulary) -> String {
        let option = |name: &str| words.option(name, "");
        let missing = |choice: &str| words.option("missing", choice);
        let leave_out = || words.remedy(Remedy::LeaveOutColumn);
        let within = |study: &Option<String>| {
            study.as_ref().map_or("in a draw".to_owned(), |study| format!("in the study `{study}`"))
        };
        match self {
            Self::InvalidOption { option: name, expected } => {
                format!("{} must be {expected}", option(name))
            }
            Self::NeedsRows { option: name } => format!(
                "{} needs the rows, which a covariance matrix lacks. Leave it out",
                option(name)
            ),
            Self::Shape { name, expected, found } => format!(
                "`{name}` has a length of {found}, where the rest have {expected}. Give the same throughout"
            ),
            Self::RepeatedName { name } => format!("`{name}` is named twice. Give each name once"),
            Self::Infinite { cell } => format!(
                "{}: the value is infinite. Mend it, or mark it as missing",
                words.cell(cell)
            ),
            Self::UnknownGroup { name, known } => {
                let remedy = suggest(name, known.iter().map(String::as_str));
                format!("there is no group `{name}` (for {}). {remedy}", option("groups"))
            }
            Self::StudyCount { column, found } => format!(
                "`{column}` has {}; there must be 1 to {}. Check {}",
                counted(*found, "group"),
                limits::STUDIES,
                option("group")
            ),
            Self::VariableCount { found } => format!(
                "there are {}; there must be 3 to {}. Check the columns, {} and {}",
                counted(*found, "variable"),
                limits::VARIABLES,
                option("variables"),
                option("exclude")
            ),
            Self::TooWide { option: None, found } => format!(
                "they take matrices of variables by variables, and so at most {} variables, not {found}",
                limits::SQUARE_VARIABLES
            ),
            Self::TooWide { option: Some((name, value)), found } => format!(
                "{} takes matrices of variables by variables, and so at most {} variables, not {found}. Do without it, or choose some with {}",
                words.option(name, value),
                limits::SQUARE_VARIABLES,
                option("variables")
            ),
            Self::TooFewRows { study, rows } => format!(
                "the study `{study}` has {}, and needs at least 3. Check its spelling and its missing values, or name the others with {}",
                counted(*rows, "usable row"),
                option("groups")
            ),
            Self::SummaryRows { rows } => format!(
                "{}: a summary of the other rows, such as a total, and not an observation. If it is an observation, rename it; if not, {}",
                words.rows(rows),
                words.remedy(Remedy::LeaveOutRows(rows))
            ),
            Self::MissingValues { first, count } => format!(
                "{}: a missing value ({count} in all). Choose {}, {}, {} or {}",
                words.cell(first),
                missing("fiml"),
                missing("drop-rows"),
                missing("half-min"),
                missing("mean")
            ),
            Self::NoUsableRow { column } => format!(
                "every row lacks its group or a covariate, such as `{column}`. Leave out the covariates that are empty"
            ),
            Self::NoValues { column, study } => format!(
                "`{column}` has no values in the study `{study}`. Lower {}, or {}",
                option("max-missing"),
                leave_out()
            ),
            Self::FewValues { column, study } => format!(
                "`{column}` has fewer than 3 values in the study `{study}`. Lower {}, or {}",
                option("max-missing"),
                leave_out()
            ),
            Self::NoFreeCovariance { study } => format!(
                "the study `{study}` has too few rows for its variables, or too many gaps, to estimate its covariances without a model"
            ),
            Self::NoSandwich => format!(
                "the sandwich needs the rows, which a covariance matrix lacks. Choose {}",
                words.option("standard-errors", "normal")
            ),
            Self::NotAboveZero { column, least } => format!(
                "`{column}` goes down to {}, so half its least value is not below it. Choose {} or {}; or, if that value means below detection, {}",
                compact(*least),
                missing("fiml"),
                missing("drop-rows"),
                words.remedy(Remedy::MissingInVariables(*least))
            ),
            Self::Unpaired { column, before, after } => format!(
                "`{column}` is not one of a pair of columns marked {before} and {after}. Check the marks, or {}",
                leave_out()
            ),
            Self::NoLogarithm { cell, value, is_variable } => format!(
                "{}: {} has no logarithm. If it means missing or below detection, {}",
                words.cell(cell),
                compact(*value),
                words.remedy(mark_missing(*value, *is_variable))
            ),
            Self::TooManyCategories { column, found, limit } => format!(
                "the covariate `{column}` has {found} categories, and the limit is {limit}. Merge some, or leave it out"
            ),
            Self::Explained { variable } => format!(
                "the covariates explain all of `{variable}`. Use fewer covariates, or {}",
                leave_out()
            ),
            Self::Constant { variable, study } => {
                format!("`{variable}` is constant {}, so {}", within(study), leave_out())
            }
            Self::Duplicates { variables: [first, second], study } => format!(
                "`{first}` and `{second}` are perfectly correlated {}. Choose one, and {}",
                within(study),
                leave_out()
            ),
            Self::OutOfRange { variable, study } => format!(
                "`{variable}` is too large or too small to square {}. Rescale it",
                within(study)
            ),
            Self::NotSymmetric { study, variables: [first, second], values } => {
                let shown =
                    |value: f64| if value.is_nan() { "nothing".to_owned() } else { compact(value) };
                let [one, other] = values.map(shown);
                format!(
                    "the matrix of `{study}` has {one} and {other} for `{first}` with `{second}`. Give a symmetric matrix, or one triangle with the diagonal"
                )
            }
            Self::SpecificCounts { given, studies } => format!(
                "{} has {}, but the studies are {}. Give one for each, in that order",
                option("specific"),
                counted(*given, "count"),
                some_of(studies)
            ),
            Self::Memory { needed, limit } => format!(
                "the analysis would need about {} of memory, and only {} is free. Use fewer rows, variables or covariates, lower {}, {} or {}, or make more memory available",
                limits::amount(*needed),
                limits::amount(*limit),
                option("null-draws"),
                option("bootstrap"),
                option("threads")
            ),
            Self::Study { study, cause } => format!("the study `{study}`: {cause}"),
            Self::Statistics(cause) => cause.to_string(),
            Self::Lasso(cause) => cause.to_string(),
            Self::Draws { stage, cause } => {
                format!("the {} failed: {}", stage.name(), cause.describe(words))
            }
            Self::MethodOption { option: name, cause } => format!("{}: {cause}", option(name)),
            Self::MethodNeedsRows { method } => format!(
                "the method `{method}` needs the rows, which a covariance matrix lacks. Give the rows without {}, or change the method or its options",
                option("sample-sizes")
            ),
            Self::MethodFailed { method, cause } => {
                format!("the method `{method}` failed: {cause}")
            }
            Self::FewIds { study, ids, needed } => format!(
                "the rows of `{study}` have only {}, and errors that allow for repeated ids need {needed}. If rows with one id are independent, do without {}",
                counted(*ids, "id"),
                option("id")
            ),
            Self::TooFewToSplit { study, rows: [training, held_out] } => format!(
                "the split leaves `{study}` with {} and {held_out} held out, but it needs 3 and 1. Change {}, or name the other studies with {}",
                counted(*training, "training row"),
                option("holdout"),
                option("groups")
            ),
            Self::EmptyRows { rows } => format!(
                "{}: no group and no values, as in a row of units or a note. If it is no observation, {}",
                words.rows(rows),
                words.remedy(Remedy::LeaveOutRows(rows))
            ),
            Self::FewPermutations { needed } => format!(
                "so few shuffles could never reject at this level. Give {} or more, or {} for none",
                words.option("permutations", &needed.to_string()),
                words.option("permutations", "0")
            ),
            Self::Cancelled => "the analysis was cancelled".to_owned(),
        }
    }
}
