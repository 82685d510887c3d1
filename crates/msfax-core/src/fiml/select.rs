//! The numbers of factors of rows with gaps, by the BIC of their observed values.
//!
//! Expected covariances look more certain than they are, and favour the model that made them. So they
//! only propose counts, and each proposal is judged by a fit of its own.

use super::{Climb, Incomplete, IncompleteFit, saturated};
use crate::factor_count::{Candidate, Rule, most_for_rows, neighbours, ranked, select_until};
use crate::fit::bic_penalty;
use crate::interrupt::check_cancelled;
use crate::solver::start;
use crate::{Error, FactorCounts, FitOptions, Study};

/// Per-row tolerance of fits that are only compared.
const COMPARING_TOLERANCE: f64 = 1e-5;

struct IncompleteSearch<'a> {
    data: &'a Incomplete,
    options: FitOptions,
    cancelled: &'a dyn Fn() -> bool,
    candidates: Vec<Candidate>,
    best: Option<(f64, Climb)>,
}

impl Incomplete {
    /// Chooses the numbers of factors by `rule`, and returns their fit and every candidate, lowest
    /// BIC first. A scree test is applied to each study's unrestricted covariance estimate.
    ///
    /// # Errors
    /// If a scree test needs that estimate and it does not exist, if `cancelled` returns true
    /// before a candidate, or whenever [`select`](crate::factor_count::select) would fail.
    pub fn select(
        &self,
        rule: Rule,
        options: &FitOptions,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<(IncompleteFit, Vec<Candidate>), Error> {
        let comparing = FitOptions { random_starts: 0, ..options.loosened_to(COMPARING_TOLERANCE) };
        let mut search = IncompleteSearch {
            data: self,
            options: comparing,
            cancelled,
            candidates: Vec::new(),
            best: None,
        };
        match rule {
            Rule::Auto | Rule::Thorough => search.explore()?,
            Rule::Mreg | Rule::Cng => {
                let tables = self.first.residuals.iter().enumerate();
                let free = tables.map(|(s, table)| Ok(saturated::fit(table.as_ref(), s)?.study));
                let free = free.collect::<Result<Vec<_>, Error>>()?;
                for proposed in select_until(&free, rule, &comparing, cancelled)?.candidates {
                    search.consider(&proposed.counts, &free)?;
                }
            }
        }
        let (_, leader) = search.best.ok_or(Error::Empty("identifiable factor counts"))?;
        let polished = self.climb(&leader.ascent.model, options, None)?;
        let fitted = self.best_with_random_starts(polished, options)?;
        let candidates = ranked(search.candidates, &fitted.fit);
        Ok((fitted, candidates))
    }
}

impl IncompleteSearch<'_> {
    /// Follows the proposals while they win, and then the leader's neighbours, until neither does.
    fn explore(&mut self) -> Result<(), Error> {
        loop {
            let before = self.leader();
            let studies = self.expected().to_vec();
            let proposed = select_until(&studies, Rule::Auto, &self.options, self.cancelled)?;
            self.consider(&proposed.fit.model.counts(), &studies)?;
            let centre = self.leader().ok_or(Error::Empty("identifiable factor counts"))?;
            if before.as_ref() != Some(&centre) {
                continue;
            }
            // One study cannot tell shared from specific, so all its factors count as shared.
            let suits = |counts: &FactorCounts| studies.len() > 1 || counts.specific[0] == 0;
            for counts in neighbours(&centre).into_iter().filter(suits) {
                self.consider(&counts, &studies)?;
            }
            if self.leader() == Some(centre) {
                return Ok(());
            }
        }
    }

    fn leader(&self) -> Option<FactorCounts> {
        self.best.as_ref().map(|(_, climb)| climb.ascent.model.counts())
    }

    fn expected(&self) -> &[Study] {
        self.best.as_ref().map_or(self.data.rough_studies(), |(_, climb)| &climb.filled.studies)
    }

    /// Fits counts that are new and allowed, starting from a fit to `studies`.
    fn consider(&mut self, counts: &FactorCounts, studies: &[Study]) -> Result<(), Error> {
        check_cancelled(self.cancelled)?;
        let mut totals = counts.specific.iter().zip(studies);
        if totals.any(|(specific, study)| counts.shared + specific > most_for_rows(study.rows()))
            || counts.check(studies[0].variables()).is_err()
            || self.candidates.iter().any(|candidate| candidate.counts == *counts)
        {
            return Ok(());
        }
        let penalty = bic_penalty(studies, counts);
        let to_beat = self.best.as_ref().map(|(bic, _)| 0.5 * (penalty - bic));
        let start = start::default(studies, counts, &self.options)?;
        let climb = self.data.climb(&start, &self.options, to_beat)?;
        let loglik = climb.ascent.loglik;
        let stop = climb.ascent.stop;
        let bic = penalty - 2.0 * loglik;
        self.candidates.push(Candidate { counts: counts.clone(), loglik, bic, stop });
        if self.best.as_ref().is_none_or(|(best, _)| bic < *best) {
            self.best = Some((bic, climb));
        }
        Ok(())
    }
}
