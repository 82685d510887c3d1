//! The search over counts by BIC. Every candidate starts from cached single-study fits, and one
//! that cannot win is skipped or dropped early.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::totals::{SMALL_GAIN, single_path};
use super::{Candidate, Selection, most_for_rows, ranked};
use crate::covariance::total_rows;
use crate::fit::bic_penalty;
use crate::interrupt::check_cancelled;
use crate::sizes::coarseness;
use crate::solver::{self, Ascent, start};
use crate::{Error, FactorCounts, Fit, FitOptions, Model, Study};

/// Per-row tolerance of fits that are only compared: far finer than any BIC step.
const COMPARING_TOLERANCE: f64 = 1e-6;
/// Allows for single-study fits that were stopped short of their optimum.
const BOUND_SLACK: f64 = 20.0;
/// A χ² is taken never to fall this many standard deviations below its mean.
const BOUND_DEVIATIONS: f64 = 5.0;
/// A gap in BIC that a local optimum could account for.
const CLOSE_CALL: f64 = 400.0;

pub(super) struct BicSearch<'a> {
    studies: &'a [Study],
    options: &'a FitOptions,
    cancelled: &'a dyn Fn() -> bool,
    comparing: FitOptions,
    coarseness: f64,
    /// Single-study fits, by study and number of factors.
    singles: BTreeMap<(usize, usize), Model>,
    /// The log-likelihoods of the single-study fits that bound the joint fits, by study and number of factors.
    single_logliks: BTreeMap<(usize, usize), f64>,
    seen: BTreeSet<FactorCounts>,
    retried: BTreeSet<FactorCounts>,
    candidates: Vec<Candidate>,
    best: Option<(f64, Ascent)>,
    /// Why the last candidate was not identifiable, in case none is.
    refusal: Error,
}

impl<'a> BicSearch<'a> {
    pub(super) fn new(
        studies: &'a [Study],
        options: &'a FitOptions,
        cancelled: &'a dyn Fn() -> bool,
    ) -> Self {
        let coarseness = coarseness(studies[0].variables());
        let least = if coarseness > 1.0 {
            SMALL_GAIN * coarseness / total_rows(studies)
        } else {
            COMPARING_TOLERANCE
        };
        Self {
            coarseness,
            studies,
            options,
            cancelled,
            comparing: options.loosened_to(least),
            singles: BTreeMap::new(),
            single_logliks: BTreeMap::new(),
            seen: BTreeSet::new(),
            retried: BTreeSet::new(),
            candidates: Vec::new(),
            best: None,
            refusal: Error::Empty("identifiable factor counts"),
        }
    }

    /// The whole of [`super::Rule::Auto`]. A good `guess` shortens the walk among the neighbours.
    pub(super) fn explore(
        &mut self,
        prune: bool,
        guess: Option<&FactorCounts>,
    ) -> Result<(), Error> {
        let paths = solver::map_studies(self.studies, |_, study| single_path(study, self.options))?;
        let mut totals = Vec::new();
        for (s, (total, path)) in paths.into_iter().enumerate() {
            totals.push(total);
            for (q, ascent) in path.into_iter().enumerate() {
                if prune {
                    self.single_logliks.insert((s, q), ascent.loglik);
                }
                self.singles.insert((s, q), ascent.model);
            }
        }
        if let [total] = totals[..] {
            let mut nearby = [total, total + 1, total.saturating_sub(1)].into_iter();
            return nearby.try_for_each(|total| self.consider(FactorCounts::new(total, [0])));
        }
        // Totals that the studies identify one by one may be too many together.
        while self.best.is_none() {
            let least = totals.iter().copied().min().unwrap_or(0);
            self.compare_splits(&totals, 0..least + 1)?;
            match totals.iter_mut().max() {
                Some(largest) if *largest > 0 => *largest -= 1,
                _ => break,
            }
        }
        if let Some(counts) = guess {
            self.consider(counts.clone())?;
        }
        'walk: while let Some(centre) = self.leader() {
            for counts in neighbours(&centre) {
                self.consider(counts)?;
                // With very many variables the walk is long and each fit is slow, so the walk moves
                // to the first neighbour that is better.
                if self.coarseness > 1.0 && self.leader().as_ref() != Some(&centre) {
                    continue 'walk;
                }
            }
            self.consider_misjudged_totals(&centre)?;
            self.retry_close_calls()?;
            if self.leader() == Some(centre) {
                break;
            }
        }
        Ok(())
    }

    /// If one study's total is a weak factor short, sharing one more factor fits nearly as well as
    /// the leader, and wins once that study alone keeps its specific count.
    fn consider_misjudged_totals(&mut self, centre: &FactorCounts) -> Result<(), Error> {
        let moved = FactorCounts::new(
            centre.shared + 1,
            centre.specific.iter().map(|j| j.saturating_sub(1)).collect::<Vec<_>>(),
        );
        let penalty = self.studies[0].variables() as f64 * total_rows(self.studies).ln();
        let limit = self.best.as_ref().map_or(f64::INFINITY, |(bic, _)| bic + 4.0 * penalty);
        if self
            .candidates
            .iter()
            .any(|candidate| candidate.counts == moved && candidate.bic > limit)
        {
            return Ok(());
        }
        for (s, &kept) in centre.specific.iter().enumerate() {
            let mut counts = moved.clone();
            counts.specific[s] = kept;
            self.consider(counts)?;
        }
        Ok(())
    }

    /// A weak factor can leave a fit at a local optimum. So a rival that was not ruled out and is
    /// not far behind gets a second start, that of [`crate::fit()`], as does the leader.
    fn retry_close_calls(&mut self) -> Result<(), Error> {
        let limit =
            self.best.as_ref().map_or(f64::INFINITY, |(bic, _)| bic + CLOSE_CALL * self.coarseness);
        let open = |counts: &FactorCounts| {
            !self.cannot_win(counts) || self.leader().as_ref() == Some(counts)
        };
        let close = self.candidates.iter().filter(|c| c.bic < limit && open(&c.counts));
        let close: Vec<FactorCounts> = close.map(|candidate| candidate.counts.clone()).collect();
        if close.len() < 2 {
            return Ok(());
        }
        for counts in &close {
            if self.retried.insert(counts.clone()) {
                self.race(&start::default(self.studies, counts, self.options)?)?;
            }
        }
        Ok(())
    }

    /// Considers each K in `shared` with Jₛ = totalₛ − K, the most promising first.
    pub(super) fn compare_splits(
        &mut self,
        totals: &[usize],
        shared: Range<usize>,
    ) -> Result<(), Error> {
        let glance = FitOptions { max_iterations: 3, ..self.comparing };
        let mut entrants = Vec::new();
        for k in shared.rev() {
            let counts =
                FactorCounts::new(k, totals.iter().map(|total| total - k).collect::<Vec<_>>());
            if entrants.iter().any(|(bic, _)| self.least_possible_bic(&counts) > *bic) {
                continue;
            }
            if let Some(start) = self.start_if_new(&counts)? {
                let early = solver::ascend(self.studies, &start, &glance, None)?;
                entrants.push((self.bic(&early), early.model));
            }
        }
        entrants.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, start) in &entrants {
            if !self.cannot_win(&start.counts()) {
                self.race(start)?;
            }
        }
        Ok(())
    }

    /// Fits the winner to full accuracy.
    pub(super) fn finish(self) -> Result<Selection, Error> {
        let (_, leader) = self.best.ok_or(self.refusal)?;
        let mut polished = solver::ascend(self.studies, &leader.model, self.options, None)?;
        polished.iterations += leader.iterations;
        let fit =
            Fit::new(self.studies, polished, self.options).restart(self.studies, self.options)?;
        Ok(Selection { candidates: ranked(self.candidates, &fit), fit })
    }

    fn leader(&self) -> Option<FactorCounts> {
        self.best.as_ref().map(|(_, ascent)| ascent.model.counts())
    }

    fn bic(&self, ascent: &Ascent) -> f64 {
        -2.0 * ascent.loglik + bic_penalty(self.studies, &ascent.model.counts())
    }

    fn consider(&mut self, counts: FactorCounts) -> Result<(), Error> {
        self.start_if_new(&counts)?.map_or(Ok(()), |start| self.race(&start))
    }

    /// A joint fit is less likely than separate fits with the same totals: twice the gap is at best
    /// χ² on the parameters that sharing saves. That rules out most neighbours without fitting them.
    fn least_possible_bic(&self, counts: &FactorCounts) -> f64 {
        let separate: Option<f64> = totals(counts).map(|key| self.single_logliks.get(&key)).sum();
        let Some(loglik) = separate else { return f64::NEG_INFINITY };
        let most = totals(counts).map(|(_, total)| total).max().unwrap_or(0);
        let freedom = (counts.shared
            * (self.studies.len() - 1)
            * (self.studies[0].variables() - most)) as f64;
        let least_gap = (freedom - BOUND_DEVIATIONS * (2.0 * freedom).sqrt()).max(0.0);
        bic_penalty(self.studies, counts) - 2.0 * (loglik + BOUND_SLACK * self.coarseness)
            + least_gap
    }

    fn cannot_win(&self, counts: &FactorCounts) -> bool {
        self.best.as_ref().is_some_and(|(best, _)| self.least_possible_bic(counts) > *best)
    }

    /// A start for counts that are identifiable, within the rows, not yet tried and not ruled out.
    fn start_if_new(&mut self, counts: &FactorCounts) -> Result<Option<Model>, Error> {
        check_cancelled(self.cancelled)?;
        let saturates =
            totals(counts).any(|(s, total)| total > most_for_rows(self.studies[s].rows()));
        if saturates || !self.seen.insert(counts.clone()) || self.cannot_win(counts) {
            return Ok(None);
        }
        if let Err(refusal) = counts.check(self.studies[0].variables()) {
            self.refusal = refusal;
            return Ok(None);
        }

        for (s, total) in totals(counts) {
            if !self.singles.contains_key(&(s, total)) {
                self.singles.insert(
                    (s, total),
                    start::rough_single(&self.studies[s], total, self.options)?,
                );
            }
        }
        let singles: Vec<&Model> = totals(counts).map(|key| &self.singles[&key]).collect();
        start::joint(self.studies, &singles, counts.shared).map(Some)
    }

    /// Fits a candidate for as long as it might beat the leader.
    fn race(&mut self, start: &Model) -> Result<(), Error> {
        let counts = start.counts();
        let penalty = bic_penalty(self.studies, &counts);
        let to_beat = self.best.as_ref().map(|(bic, _)| 0.5 * (penalty - bic));
        let ascent = solver::ascend(self.studies, start, &self.comparing, to_beat)?;
        let bic = self.bic(&ascent);
        self.candidates.retain(|earlier| earlier.counts != counts || earlier.bic <= bic);
        if self.candidates.iter().all(|earlier| earlier.counts != counts) {
            self.candidates.push(Candidate {
                counts,
                loglik: ascent.loglik,
                bic,
                stop: ascent.stop,
            });
        }
        if self.best.as_ref().is_none_or(|(best, _)| bic < *best) {
            self.best = Some((bic, ascent));
        }
        Ok(())
    }
}

/// Each study's index and K + Jₛ.
fn totals(counts: &FactorCounts) -> impl Iterator<Item = (usize, usize)> {
    counts.specific.iter().map(|j| counts.shared + j).enumerate()
}

/// One factor more or fewer, shared or in one study; or one moved between shared and specific.
pub(crate) fn neighbours(centre: &FactorCounts) -> Vec<FactorCounts> {
    let shift_all =
        |by: isize| centre.specific.iter().map(|j| j.saturating_add_signed(by)).collect::<Vec<_>>();
    let mut found = Vec::new();
    for by in [1, -1] {
        if let Some(shared) = centre.shared.checked_add_signed(by) {
            found.push(FactorCounts::new(shared, shift_all(-by)));
            found.push(FactorCounts::new(shared, shift_all(0)));
        }
        for s in 0..centre.specific.len() {
            let mut counts = centre.clone();
            counts.specific[s] = counts.specific[s].saturating_add_signed(by);
            found.push(counts);
        }
    }
    found
}
