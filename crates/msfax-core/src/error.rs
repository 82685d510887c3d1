//! What can go wrong. Indices in the fields count from 0; the messages count from 1.

/// An input that cannot be fitted, or a computation that broke down.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes its fields")]
pub enum Error {
    #[error("{what}: expected {expected}, found {found}")]
    Shape { what: &'static str, expected: usize, found: usize },
    #[error("there are no {0}; give at least one")]
    Empty(&'static str),
    #[error("{rows} rows are too few; at least {needed} are needed")]
    TooFewRows { rows: usize, needed: usize },
    #[error("{what} must be {expected}, not {value}")]
    InvalidValue { what: &'static str, expected: &'static str, value: f64 },
    #[error("variable {} has a value that is not finite, or a variance outside 1e-250 to 1e250; mend or rescale it", variable + 1)]
    NotFinite { variable: usize },
    #[error("variable {} is constant; leave it out", variable + 1)]
    ConstantVariable { variable: usize },
    #[error("variables {} and {} are perfectly correlated; leave one out", first + 1, second + 1)]
    DuplicateVariable { first: usize, second: usize },
    #[error("the covariance matrix is not symmetric at row {}, column {}", row + 1, column + 1)]
    NotSymmetric { row: usize, column: usize },
    #[error(
        "the matrix is not positive semidefinite, so no data have it as their covariance; compute it from complete rows"
    )]
    NotPositiveSemidefinite,
    #[error(
        "{factors} factors in all exceed the {variables} variables (the bound is K + ΣJ ≤ p); use fewer factors or more variables"
    )]
    TooManyFactors { factors: usize, variables: usize },
    #[error(
        "the model has {parameters} parameters but the covariances hold only {bound} numbers (the bound is S·p(p+1)/2); use fewer factors or more variables"
    )]
    TooManyParameters { parameters: usize, bound: usize },
    #[error(
        "the shared and specific loadings side by side do not have full column rank, so the factors cannot be told apart; give each factor a pattern of its own"
    )]
    DependentLoadings,
    #[error(
        "a scree test inverts the correlation matrix, which is singular here (fewer rows than variables, or collinear variables); choose the counts by BIC or give them"
    )]
    SingularCorrelation,
    #[error(
        "a scree test needs at least 6 variables, not {variables}; choose the counts by BIC or give them"
    )]
    TooFewVariables { variables: usize },
    #[error("the {0} is constant, or a combination of the covariates")]
    Explained(&'static str),
    #[error(
        "{0} broke down numerically; look for nearly collinear variables, or use fewer factors"
    )]
    Numerical(&'static str),
    #[error("variable {} has fewer than 3 values in study {}; leave it out", variable + 1, study + 1)]
    TooFewValues { study: usize, variable: usize },
    #[error("{0} need the rows, which a covariance matrix lacks")]
    NeedsRows(&'static str),
    #[error(
        "the data do not determine every parameter at this fit, so there are no standard errors; use fewer factors"
    )]
    SingularInformation,
    #[error(
        "standard errors of {factors} factors in each of {studies} studies would take many minutes and gigabytes; use fewer factors or studies"
    )]
    ErrorsTooCostly { factors: usize, studies: usize },
    #[error(
        "study {} has too few rows, or too few without gaps, to estimate every covariance freely", study + 1
    )]
    NoSaturatedModel { study: usize },
    #[error("the work was cancelled")]
    Cancelled,
}

pub(crate) fn expect_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Shape { what, expected, found }) }
}

/// Takes the test's outcome, not its negation, so that NaN is refused.
pub(crate) fn expect_value(
    holds: bool,
    what: &'static str,
    expected: &'static str,
    value: f64,
) -> Result<f64, Error> {
    if holds { Ok(value) } else { Err(Error::InvalidValue { what, expected, value }) }
}

/// Refuses a table whose columns are not all finite.
pub(crate) fn expect_finite(table: faer::MatRef<'_, f64>) -> Result<(), Error> {
    match table.col_iter().position(|column| !column.is_all_finite()) {
        Some(variable) => Err(Error::NotFinite { variable }),
        None => Ok(()),
    }
}
