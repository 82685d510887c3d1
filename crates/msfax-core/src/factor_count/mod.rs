//! Choosing the numbers of factors from the data.

mod scree;
mod search;
mod totals;

pub use scree::{cng, mreg, reduced_eigenvalues};

use crate::covariance::common_variables;
use crate::{Error, FactorCounts, Fit, FitOptions, Stop, Study};
use search::Search;
pub(crate) use search::neighbours;

/// How the counts are chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// Each study's total by the BIC of ordinary factor models, then K by the joint BIC, then a
    /// search of the neighbouring counts. Any count may come out 0.
    Auto,
    /// As [`Rule::Auto`], but also trying the neighbours that cannot win, for a fuller BIC table.
    Thorough,
    /// The paper's procedure: totals by [`mreg`], then K from 1 to the least total less 1 by BIC.
    Mreg,
    /// As [`Rule::Mreg`], with totals by [`cng`].
    Cng,
}

/// One set of counts that was fitted on the way.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The counts.
    pub counts: FactorCounts,
    /// The log-likelihood reached.
    pub loglik: f64,
    /// The BIC there; only an upper bound if the fit was [`Stop::Outpaced`].
    pub bic: f64,
    /// Why its fit stopped.
    pub stop: Stop,
}

/// The chosen fit, and how it was chosen.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The fit with the least BIC.
    pub fit: Fit,
    /// Every joint fit tried, by rising BIC.
    pub candidates: Vec<Candidate>,
}

/// The most factors, shared and specific together, that [`select`] gives a study: (n − 1)/2.
///
/// With n − 1 factors a study's likelihood is bounded only by the floor on the uniquenesses, and it
/// climbs towards that faster than the BIC's penalty does.
pub fn most_for_rows(rows: usize) -> usize {
    rows.saturating_sub(1) / 2
}

/// Chooses the counts, within [`most_for_rows`], and fits the model.
///
/// # Errors
/// If the studies differ in their variables, a scree test cannot be applied, or no candidate is
/// identifiable.
pub fn select(studies: &[Study], rule: Rule, options: &FitOptions) -> Result<Selection, Error> {
    select_until(studies, rule, options, &|| false)
}

/// As [`select`], asking `cancelled` before each candidate.
///
/// # Errors
/// As [`select`], or [`Error::Cancelled`].
pub fn select_until(
    studies: &[Study],
    rule: Rule,
    options: &FitOptions,
    cancelled: &dyn Fn() -> bool,
) -> Result<Selection, Error> {
    common_variables(studies)?;
    let mut search = Search::new(studies, options, cancelled);
    match rule {
        Rule::Auto | Rule::Thorough => search.explore(rule == Rule::Auto)?,
        Rule::Mreg | Rule::Cng => {
            let test = if rule == Rule::Mreg { mreg } else { cng };
            let totals = crate::solver::map_studies(studies, |_, study| {
                Ok(test(&reduced_eigenvalues(study)?)?.min(most_for_rows(study.rows())))
            })?;
            let least = totals.iter().copied().min().unwrap_or(0);
            // One study cannot tell shared from specific, so all its factors count as shared.
            search.compare_splits(
                &totals,
                if studies.len() == 1 { least..least + 1 } else { 1..least },
            )?;
        }
    }
    search.finish()
}
