//! Why an analysis has no result.

use super::{Cell, Stage, Warning, advice};
use crate::base::limits;
use crate::base::message::{Dialect, Message, message, option, option_with};
use crate::base::text::{compact, counted, some_of, suggest};

/// Input that cannot be analysed, or work that broke down. Rows are those of the input, from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{}", self.message().render(Dialect::Setting))]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message in `message` explains its fields")]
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
    TooWideToCheck {
        found: usize,
    },
    TooFewRows {
        study: String,
        rows: usize,
    },
    /// A finding of the screen, which the option `accept` can overrule.
    Refused(Box<Warning>),
    /// The `dropped` variables leave only `left`.
    SparseVariables {
        dropped: Vec<String>,
        left: usize,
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
    /// The remedy for an error that stops only a check or a test, and is therefore told in a warning.
    pub(super) fn remedy_of_a_check(&self) -> Option<Message> {
        match self {
            Self::FewIds { .. } => {
                Some(message!("If rows with one id are independent, do without {}", option("id")))
            }
            Self::TooWideToCheck { .. } => Some(message!(
                "To test the whole networks of fewer variables, choose them with {}",
                option("variables")
            )),
            _ => None,
        }
    }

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

    /// The cause and the remedy.
    pub(crate) fn message(&self) -> Message {
        let missing = |choice: &str| option_with("missing", choice);
        let within = |study: &Option<String>| {
            study.as_ref().map_or("in a draw".to_owned(), |study| format!("in the study `{study}`"))
        };
        match self {
            Self::InvalidOption { option: name, expected } => {
                message!("{} must be {expected}", option(name))
            }
            Self::NeedsRows { option: name } => message!(
                "{} needs the rows, which a covariance matrix lacks. Leave it out",
                option(name)
            ),
            Self::Shape { name, expected, found } => message!(
                "`{name}` has a length of {found}, where the rest have {expected}. Give the same throughout"
            ),
            Self::RepeatedName { name } => message!("`{name}` is named twice. Give each name once"),
            Self::Infinite { cell } => message!(
                "{}: the value is infinite. Mend it, or mark it as missing",
                advice::cell(cell)
            ),
            Self::UnknownGroup { name, known } => {
                let remedy = suggest(name, known.iter().map(String::as_str));
                message!("there is no group `{name}` (for {}). {remedy}", option("groups"))
            }
            Self::StudyCount { column, found } => message!(
                "`{column}` has {}; there must be 1 to {}. Check {}",
                counted(*found, "group"),
                limits::STUDIES,
                option("group")
            ),
            Self::VariableCount { found } => message!(
                "there are {}; there must be 3 to {}. Check the columns, {} and {}",
                counted(*found, "variable"),
                limits::VARIABLES,
                option("variables"),
                option("exclude")
            ),
            Self::TooWide { option: None, found } => message!(
                "they take matrices of variables by variables, and so at most {} variables, not {found}",
                limits::SQUARE_VARIABLES
            ),
            Self::TooWide { option: Some((name, value)), found } => message!(
                "{} takes matrices of variables by variables, and so at most {} variables, not {found}. Do without it, or choose some with {}",
                if value.is_empty() { option(name) } else { option_with(name, *value) },
                limits::SQUARE_VARIABLES,
                option("variables")
            ),
            Self::TooWideToCheck { found } => message!(
                "at most {} variables can be checked, and there are {found}",
                limits::CHECKED_VARIABLES
            ),
            Self::TooFewRows { study, rows } => message!(
                "the study `{study}` has {}, and needs at least 3. Check its spelling and its missing values, or name the others with {}",
                counted(*rows, "usable row"),
                option("groups")
            ),
            Self::Refused(finding) => message!(
                "{}. To fit the data as they are, add {}",
                finding.message(),
                option_with("accept", vec![finding.kind.name()])
            ),
            Self::SparseVariables { dropped, left } => message!(
                "missing values leave {}, and a fit needs 3. Too many of the values are missing in {}. Raise {}, or check the rows that lack them",
                counted(*left, "variable"),
                some_of(dropped),
                option("max-missing")
            ),
            Self::MissingValues { first, count } => message!(
                "{}: a missing value ({count} in all). Choose {}, {}, {} or {}",
                advice::cell(first),
                missing("fiml"),
                missing("drop-rows"),
                missing("half-min"),
                missing("mean")
            ),
            Self::NoUsableRow { column } => message!(
                "no row is left, because every row with values lacks its group or a covariate, such as `{column}`. Fill that column in on each row; or if it is a covariate, do without it"
            ),
            Self::NoValues { column, study } => message!(
                "`{column}` has no values in the study `{study}`. Lower {}, or {}",
                option("max-missing"),
                advice::leave_out_column()
            ),
            Self::FewValues { column, study } => message!(
                "`{column}` has fewer than 3 values in the study `{study}`. Lower {}, or {}",
                option("max-missing"),
                advice::leave_out_column()
            ),
            Self::NoFreeCovariance { study } => message!(
                "the study `{study}` has too few rows for its variables, or too many gaps, to estimate its covariances without a model"
            ),
            Self::NoSandwich => message!(
                "the sandwich needs the rows, which a covariance matrix lacks. Choose {}",
                option_with("standard-errors", "normal")
            ),
            Self::NotAboveZero { column, least } => message!(
                "`{column}` goes down to {}, so half its least value is not below it. Choose {} or {}; or, if that value means below detection, {}",
                compact(*least),
                missing("fiml"),
                missing("drop-rows"),
                advice::mark_missing(*least, true)
            ),
            Self::Unpaired { column, before, after } => message!(
                "`{column}` is not one of a pair of columns marked {before} and {after}. Check the marks, or {}",
                advice::leave_out_column()
            ),
            Self::NoLogarithm { cell, value, is_variable } => message!(
                "{}: {} has no logarithm. If it means missing or below detection, {}",
                advice::cell(cell),
                compact(*value),
                advice::mark_missing(*value, *is_variable)
            ),
            Self::TooManyCategories { column, found, limit } => message!(
                "the covariate `{column}` has {found} categories, and the limit is {limit}. Merge some, or leave it out"
            ),
            Self::Explained { variable } => message!(
                "the covariates explain all of `{variable}`. Use fewer covariates, or {}",
                advice::leave_out_column()
            ),
            Self::Constant { variable, study } => {
                message!(
                    "`{variable}` is constant {}, so {}",
                    within(study),
                    advice::leave_out_column()
                )
            }
            Self::Duplicates { variables: [first, second], study } => message!(
                "`{first}` and `{second}` are perfectly correlated {}. Choose one, and {}",
                within(study),
                advice::leave_out_column()
            ),
            Self::OutOfRange { variable, study } => message!(
                "`{variable}` is too large or too small to square {}. Rescale it",
                within(study)
            ),
            Self::NotSymmetric { study, variables: [first, second], values } => {
                let shown =
                    |value: f64| if value.is_nan() { "nothing".to_owned() } else { compact(value) };
                let [one, other] = values.map(shown);
                message!(
                    "the matrix of `{study}` has {one} and {other} for `{first}` with `{second}`. Give a symmetric matrix, or one triangle with the diagonal"
                )
            }
            Self::SpecificCounts { given, studies } => message!(
                "{} has {}, but the studies are {}. Give one for each, in that order",
                option("specific"),
                counted(*given, "count"),
                some_of(studies)
            ),
            Self::Memory { needed, limit } => message!(
                "the analysis would need about {} of memory, and only {} is free. Use fewer rows, variables or covariates, lower {}, {} or {}, or make more memory available",
                limits::amount(*needed),
                limits::amount(*limit),
                option("null-draws"),
                option("bootstrap"),
                option("threads")
            ),
            Self::Study { study, cause } => message!("the study `{study}`: {cause}"),
            Self::Statistics(cause) => message!("{cause}"),
            Self::Lasso(cause) => message!("{cause}"),
            Self::Draws { stage, cause } => {
                message!("the {} failed: {}", stage.name(), cause.message())
            }
            Self::MethodOption { option: name, cause } => message!("{}: {cause}", option(name)),
            Self::MethodNeedsRows { method } => message!(
                "the method `{method}` needs the rows, which a covariance matrix lacks. Give the rows without {}, or change the method or its options",
                option("sample-sizes")
            ),
            Self::MethodFailed { method, cause } => {
                message!("the method `{method}` failed: {cause}")
            }
            Self::FewIds { study, ids, needed } => message!(
                "the rows of `{study}` have only {}, and errors that allow for repeated ids need {needed}",
                counted(*ids, "id")
            ),
            Self::TooFewToSplit { study, rows: [training, held_out] } => message!(
                "the split leaves `{study}` with {} and {held_out} held out, but it needs 3 and 1. Change {}, or name the other studies with {}",
                counted(*training, "training row"),
                option("holdout"),
                option("groups")
            ),
            Self::FewPermutations { needed } => message!(
                "so few shuffles could never reject at this level. Give {} or more, or {} for none",
                option_with("permutations", *needed),
                option_with("permutations", 0)
            ),
            Self::Cancelled => message!("the analysis was cancelled"),
        }
    }
}
