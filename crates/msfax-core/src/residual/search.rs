//! The search over the numbers of factors.
//!
//! It starts from the best of: MSFA-X's automatic counts, those with K halved again and again, and no
//! factors at all. MSFA-X can take many factors for a graph, and steps of one would stall on the way down.

use std::collections::BTreeSet;

use super::Lasso;
use super::candidate::{EmFit, Stopping};
use crate::factor_count::most_for_rows;
use crate::{Error, FactorCounts, Fit, FitOptions, Study};

/// Candidates are only compared, but the one that is reported is taken further.
const COMPARING: Stopping = Stopping { tolerance: 0.5, limit: 60, lasso_tolerance: 1e-3 };
const FINAL: Stopping = Stopping { tolerance: 0.05, limit: 200, lasso_tolerance: 1e-4 };

/// Which neighbours of the best counts so far are tried.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Neighbourhood {
    All,
    /// A study gains no factor of its own. Trying that for every study takes time as the square of their number.
    NoNewSpecific,
}

pub(super) struct CountSearch<'a> {
    pub(super) studies: &'a [Study],
    pub(super) new_lasso: &'a dyn Fn() -> Box<dyn Lasso>,
    pub(super) cancelled: &'a dyn Fn() -> bool,
}

impl CountSearch<'_> {
    /// Takes the first neighbour that lowers the criterion, until none does.
    pub(super) fn best(
        &self,
        automatic: &Fit,
        neighbourhood: Neighbourhood,
    ) -> Result<EmFit, Error> {
        let first = automatic.model.counts();
        let mut best = self.started_from(automatic);
        let mut seen = BTreeSet::from([first.clone()]);
        let mut improves = |counts: FactorCounts, best: &mut Result<EmFit, Error>| {
            if !self.allows(&counts) || !seen.insert(counts.clone()) {
                return Ok(false);
            }
            match self.candidate(&counts) {
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Ok(rival)
                    if best.as_ref().ok().is_none_or(|best| rival.criterion < best.criterion) =>
                {
                    *best = Ok(rival)
                }
                _ => return Ok(false),
            }
            Ok(true)
        };
        let halved = std::iter::successors(Some(first.shared), |k| (*k > 0).then_some(k / 2));
        for shared in halved {
            improves(FactorCounts { shared, ..first.clone() }, &mut best)?;
        }
        improves(FactorCounts::new(0, vec![0; self.studies.len()]), &mut best)?;
        'walk: while let Ok(here) = &best {
            for counts in neighbours(&here.counts(), neighbourhood) {
                if improves(counts, &mut best)? {
                    continue 'walk;
                }
            }
            break;
        }
        self.finish(best?)
    }

    /// The fit with these numbers of factors, from that of MSFA-X.
    pub(super) fn candidate(&self, counts: &FactorCounts) -> Result<EmFit, Error> {
        self.started_from(&crate::fit(self.studies, counts, &FitOptions::for_a_start())?)
    }

    /// Takes the chosen candidate further. An edge that comes and goes can keep it from the final tolerance,
    /// so it has converged if it met either.
    pub(super) fn finish(&self, candidate: EmFit) -> Result<EmFit, Error> {
        let had_converged = candidate.converged;
        let mut finished = candidate.iterate(self.studies, &FINAL, self.cancelled)?;
        finished.converged |= had_converged;
        Ok(finished)
    }

    fn started_from(&self, start: &Fit) -> Result<EmFit, Error> {
        let candidate = EmFit::new(self.studies, &start.model, self.new_lasso);
        let mut candidate = candidate.iterate(self.studies, &COMPARING, self.cancelled)?;
        // Counts are judged with no edges too. Or else, among few variables, a false factor could win by
        // taking the place of a false edge.
        candidate.criterion = candidate.criterion.min(start.bic);
        Ok(candidate)
    }

    /// Whether the rows allow these counts. One study's factors all count as shared, as in MSFA-X.
    fn allows(&self, counts: &FactorCounts) -> bool {
        let mut studies = self.studies.iter().zip(&counts.specific);
        studies.all(|(study, count)| counts.shared + count <= most_for_rows(study.rows()))
            && (self.studies.len() > 1 || counts.specific == [0])
    }
}

/// One factor fewer; one moved between shared and specific; or one more.
fn neighbours(centre: &FactorCounts, neighbourhood: Neighbourhood) -> Vec<FactorCounts> {
    let moved = |shared: isize, specific: &dyn Fn(usize) -> isize| {
        let counts = centre
            .specific
            .iter()
            .enumerate()
            .map(|(s, count)| count.checked_add_signed(specific(s)));
        Some(FactorCounts::new(
            centre.shared.checked_add_signed(shared)?,
            counts.collect::<Option<Vec<_>>>()?,
        ))
    };
    let one = |by: isize| {
        let specific = (0..centre.specific.len())
            .map(move |only| moved(0, &|s| if s == only { by } else { 0 }));
        std::iter::once(moved(by, &|_| 0)).chain(specific)
    };
    let more = one(1).take(if neighbourhood == Neighbourhood::All { usize::MAX } else { 1 });
    one(-1).chain([moved(1, &|_| -1), moved(-1, &|_| 1)]).chain(more).flatten().collect()
}
