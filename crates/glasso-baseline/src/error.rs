//! What can go wrong. Indices in the fields count from 0; the messages count from 1.

/// An input that has no solution, or a computation that broke down.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes its fields")]
pub enum Error {
    #[error("expected a {expected}×{expected} matrix, found {rows}×{columns}")]
    Shape { expected: usize, rows: usize, columns: usize },
    #[error("there are no {0}; give at least one")]
    Empty(&'static str),
    #[error("{what} must be {expected}, not {value}")]
    InvalidValue { what: &'static str, expected: &'static str, value: f64 },
    #[error("variable {} has variance {variance}; leave out constant variables", variable + 1)]
    Variance { variable: usize, variance: f64 },
    #[error("the matrix is not finite and symmetric at row {}, column {}", row + 1, column + 1)]
    NotSymmetric { row: usize, column: usize },
    #[error(
        "the matrix is not positive semidefinite, so no data have it as their covariance; compute it from complete rows"
    )]
    NotPositiveSemidefinite,
    #[error(
        "the covariance matrix is singular or nearly so, and the penalty is too small to make up for it; raise the penalty"
    )]
    Singular,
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

/// Refuses a value that is negative, infinite or NaN.
pub(crate) fn not_negative(what: &'static str, value: f64) -> Result<f64, Error> {
    expect_value(value >= 0.0 && value.is_finite(), what, "finite and not negative", value)
}
