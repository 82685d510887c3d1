//! Climbing the ELBO, and the search over the factors and their studies.

use super::data::ScaledStudies;
use super::moves::MOVES;
use super::posterior::Posterior;
use super::sweep::sweep;
use crate::Error;
use crate::interrupt::check_cancelled;
use crate::sizes::coarseness;

/// A move is accepted if it raises the ELBO by more than this.
pub(super) const MARGIN: f64 = 1.0;
/// A climb has converged once its last two gains are below this.
const TOLERANCE: f64 = 0.01;
/// A trial is given up once its recent gain, repeated this often, would not reach its target.
const PATIENCE: f64 = 30.0;
/// The most sweeps of a trial, and of a climb whose result is reported.
const TRIAL_SWEEPS: usize = 500;
const MOST_SWEEPS: usize = 5000;

pub(super) struct FactorSearch<'a> {
    pub(super) data: &'a ScaledStudies<'a>,
    cancelled: &'a dyn Fn() -> bool,
    /// The sweeps so far.
    pub(super) sweeps: usize,
}

impl<'a> FactorSearch<'a> {
    pub(super) fn new(data: &'a ScaledStudies<'a>, cancelled: &'a dyn Fn() -> bool) -> Self {
        Self { data, cancelled, sweeps: 0 }
    }

    /// Climbs to convergence.
    pub(super) fn settle(&mut self, start: Posterior) -> Result<Posterior, Error> {
        let top = self.climb(start, f64::NEG_INFINITY, MOST_SWEEPS)?;
        if top.elbo.is_finite() { Ok(top) } else { Err(Error::Numerical("the sparse fit")) }
    }

    /// Repeats each kind of move until it fails, and cycles through the kinds until all have failed.
    pub(super) fn explore(&mut self, mut best: Posterior) -> Result<Posterior, Error> {
        let mut kind = 0;
        let mut failures = 0;
        while failures < MOVES.len() {
            let target = best.elbo + MARGIN * self.coarseness();
            let mut better = None;
            for proposal in MOVES[kind](&best, self.data) {
                let trial = self.climb(best.moved_to(&proposal), target, TRIAL_SWEEPS)?;
                if trial.elbo > target && trial.elbo.is_finite() {
                    better = Some(trial);
                    break;
                }
            }
            match better {
                Some(better) => (best, failures) = (better, 0),
                None => (kind, failures) = ((kind + 1) % MOVES.len(), failures + 1),
            }
        }
        if best.converged { Ok(best) } else { self.settle(best) }
    }

    fn coarseness(&self) -> f64 {
        coarseness(self.data.variables())
    }

    /// Sweeps with Nesterov's momentum, until the gains are small or the `target` is out of reach.
    fn climb(
        &mut self,
        mut here: Posterior,
        target: f64,
        limit: usize,
    ) -> Result<Posterior, Error> {
        self.sweep(&mut here)?;
        let mut before = here.means.clone();
        let mut run = 0.0;
        let mut last_gain = f64::INFINITY;
        for _ in 0..limit {
            let mut next = here.clone();
            let momentum = run / (run + 3.0);
            for (mean, earlier) in next.means.lanes.iter_mut().zip(&before.lanes) {
                *mean += (*mean - *earlier) * momentum;
            }
            self.sweep(&mut next)?;
            let gain = next.elbo - here.elbo;
            if run > 0.0 && (gain < 0.0 || gain.is_nan()) {
                run = 0.0;
                continue;
            } else if gain.is_nan() {
                break;
            }
            let recent = gain.max(std::mem::replace(&mut last_gain, gain));
            before = std::mem::replace(&mut here, next).means;
            run += 1.0;
            here.converged = recent < TOLERANCE * self.coarseness();
            if here.converged || here.elbo + PATIENCE * recent < target {
                break;
            }
        }
        Ok(here)
    }

    fn sweep(&mut self, posterior: &mut Posterior) -> Result<(), Error> {
        check_cancelled(self.cancelled)?;
        self.sweeps += 1;
        sweep(posterior, self.data);
        Ok(())
    }
}
