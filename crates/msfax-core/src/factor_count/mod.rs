//! Choosing the numbers of factors from the data.

mod scree;
mod search;
mod totals;

pub use scree::{cng, mreg, reduced_eigenvalues};

use crate::covariance::common_variables;
use crate::error::expect_size;
use crate::{Error, FactorCounts, Fit, FitOptions, Stop, Study};
use search::BicSearch;
pub(crate) use search::neighbours;

/// How the numbers of factors are chosen. A study's total is its shared plus its specific factors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// Choose each study's total by the BIC of ordinary factor models, then the shared count K by
    /// the joint BIC, then search the neighbouring counts. Any count may come out 0.
    Auto,
    /// Search like [`Rule::Auto`], and also fit the counts that cannot win, for a fuller BIC table.
    Thorough,
    /// The paper's procedure: totals by [`mreg`], then K by BIC, from 1 to the least total less 1.
    Mreg,
    /// Follow [`Rule::Mreg`], but choose each study's total by the [`cng`] scree test.
    Cng,
}

/// One set of factor counts that was fitted during the search.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The numbers of shared and specific factors.
    pub counts: FactorCounts,
    /// The log-likelihood that the candidate's fit reached.
    pub loglik: f64,
    /// The candidate's BIC; only an upper bound if its fit stopped as [`Stop::Outpaced`].
    pub bic: f64,
    /// Why the candidate's fit stopped.
    pub stop: Stop,
}

/// The candidates by rising BIC, with the first replaced by its fit to full accuracy. There is at least one.
pub(crate) fn ranked(mut candidates: Vec<Candidate>, winner: &Fit) -> Vec<Candidate> {
    candidates.sort_by(|a, b| a.bic.total_cmp(&b.bic));
    let Fit { loglik, bic, stop, .. } = *winner;
    candidates[0] = Candidate { counts: winner.model.counts(), loglik, bic, stop };
    candidates
}

/// The fit with the chosen numbers of factors, and the candidates that it was compared with.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The fit with the least BIC.
    pub fit: Fit,
    /// Every candidate that was fitted to all the studies together, lowest BIC first.
    pub candidates: Vec<Candidate>,
}

/// The most factors, shared and specific together, that [`select`] gives a study: (n − 1)/2. With
/// n − 1 factors a study's likelihood is bounded only by the floor on the uniquenesses, and it
/// climbs towards that bound faster than the BIC's penalty grows.
#[doc(hidden)]
pub fn most_for_rows(rows: usize) -> usize {
    rows.saturating_sub(1) / 2
}

/// Chooses the numbers of factors, at most (n − 1)/2 for a study of n rows, and fits the model.
///
/// # Errors
/// If the studies differ in their variables, a scree test cannot be applied, or no candidate is
/// identifiable.
pub fn select(studies: &[Study], rule: Rule, options: &FitOptions) -> Result<Selection, Error> {
    select_until(studies, rule, options, &|| false)
}

/// Runs [`select`], calling `cancelled` before each candidate is fitted. Fails whenever [`select`]
/// does, or with [`Error::Cancelled`] once `cancelled` returns true.
#[doc(hidden)]
pub fn select_until(
    studies: &[Study],
    rule: Rule,
    options: &FitOptions,
    cancelled: &dyn Fn() -> bool,
) -> Result<Selection, Error> {
    common_variables(studies)?;
    let mut search = BicSearch::new(studies, options, cancelled);
    match rule {
        Rule::Auto | Rule::Thorough => search.explore(rule == Rule::Auto, None)?,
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

/// Runs [`select`] by [`Rule::Auto`], with `guess` as one more candidate to start from.
pub(crate) fn select_near(
    studies: &[Study],
    guess: &FactorCounts,
    options: &FitOptions,
) -> Result<Selection, Error> {
    common_variables(studies)?;
    expect_size("counts of specific factors", studies.len(), guess.specific.len())?;
    let mut search = BicSearch::new(studies, options, &|| false);
    search.explore(true, Some(guess))?;
    search.finish()
}
