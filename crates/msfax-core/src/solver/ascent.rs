//! The loop: quasi-Newton moves with a line search that never lets the likelihood fall.

use pulp::Arch;

use super::ecm::Ecm;
use super::iterate::{EcmMap, Iterate, constant};
use super::layout::Layout;
use super::quasi_newton::QuasiNewton;
use super::scores::ScoreEcm;
use crate::covariance::total_rows;
use crate::kernel::lane::Lane;
use crate::{Error, FitOptions, Model, Study};

/// One move may shrink a noise deviation to this share of its value.
const LEAST_SHRINKAGE: f64 = 0.45;
/// A candidate is dropped once its best recent gain, repeated this often, would not win.
const PATIENCE: f64 = 40.0;
/// A candidate is dropped only if it is at least this far behind, in log-likelihood.
const LEAST_LAG: f64 = 10.0;

/// A predicted gain in log-likelihood that is not worth a warning when rounding hides it.
const UNRESOLVED_GAIN: f64 = 1e-4;

/// Why the solver stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The gain in log-likelihood per step fell below the tolerance, or below rounding error.
    Converged,
    /// The iteration limit was reached before the tolerance was met.
    IterationLimit,
    /// No step raised the likelihood, although the tolerance was not met.
    Stalled,
    /// In a search over factor counts, the candidate was too far behind to win.
    Outpaced,
}

/// Where an ascent ended.
#[derive(Debug, Clone)]
pub(crate) struct Ascent {
    pub(crate) model: Model,
    pub(crate) loglik: f64,
    pub(crate) iterations: usize,
    pub(crate) stop: Stop,
}

/// Climbs from `start`. With `to_beat`, gives up once that log-likelihood is clearly out of reach.
pub(crate) fn ascend(
    studies: &[Study],
    start: &Model,
    options: &FitOptions,
    to_beat: Option<f64>,
) -> Result<Ascent, Error> {
    let arch = Arch::new();
    let layout = Layout::of(start);
    let constant = constant(studies);
    let goal = StoppingRule {
        tolerance: options.tolerance * total_rows(studies),
        to_beat: to_beat.map(|loglik| loglik - constant),
        limit: options.max_iterations,
    };
    // A single step only evaluates the start.
    let scores =
        (options.max_iterations > 1).then(|| ScoreEcm::new(studies, start, options.floor, arch));
    if let Some((mut scores, position)) = scores.flatten() {
        let (end, iterations, stop) =
            Climber::run(&mut scores, position, studies.len(), arch, goal)?;
        let (model, loglik) = scores.model(&end);
        return Ok(Ascent { model, loglik: loglik + constant, iterations, stop });
    }
    let position = layout.pack(start);
    let width = layout.width;
    let mut ecm = Ecm::new(studies, layout, options.floor, arch);
    let (end, iterations, stop) = Climber::run(&mut ecm, position, width, arch, goal)?;
    let model = ecm.layout.unpack(&end.position);
    Ok(Ascent { model, loglik: end.loglik + constant, iterations, stop })
}

/// The log-likelihood of `model`, with no step taken.
pub(crate) fn loglik(studies: &[Study], model: &Model, options: &FitOptions) -> Result<f64, Error> {
    Ok(ascend(studies, model, &FitOptions { max_iterations: 1, ..*options }, None)?.loglik)
}

/// When to stop.
#[derive(Clone, Copy)]
struct StoppingRule {
    tolerance: f64,
    to_beat: Option<f64>,
    limit: usize,
}

struct Climber<'a> {
    map: &'a mut dyn EcmMap,
    newton: QuasiNewton,
    current: Iterate,
    trial: Iterate,
    iterations: usize,
    limit: usize,
}

impl<'a> Climber<'a> {
    /// Returns the last point, the steps taken, and why they ended. A strip has `width` lanes.
    fn run(
        map: &'a mut dyn EcmMap,
        position: Vec<Lane>,
        width: usize,
        arch: Arch,
        goal: StoppingRule,
    ) -> Result<(Iterate, usize, Stop), Error> {
        let newton = QuasiNewton::new(position.len(), width, arch);
        let trial = Iterate::new(position);
        let mut current = trial.clone();
        map.advance(&mut current.position, &trial, (&trial.step, 0.0), 0.0);
        map.evaluate(&mut current);
        if current.loglik.is_nan() {
            return Err(Error::Numerical("the first ECM step"));
        }
        let mut climber = Self { map, newton, current, trial, iterations: 1, limit: goal.limit };
        let stop = climber.climb(goal)?;
        Ok((climber.current, climber.iterations, stop))
    }

    fn climb(
        &mut self,
        StoppingRule { tolerance, to_beat, .. }: StoppingRule,
    ) -> Result<Stop, Error> {
        let mut quiet_moves = 0;
        let mut recent_gains = [f64::INFINITY; 3];
        while self.iterations < self.limit {
            crate::interrupt::check_this_thread()?;
            let before = self.current.loglik;
            let negligible = tolerance.max(self.map.rounding());
            let slope = self.newton.aim(&self.current);
            if !(slope > 0.0 && self.search(slope)) {
                if slope.abs() < negligible {
                    return Ok(Stop::Converged);
                } else if self.newton.reset() || self.iterations >= self.limit {
                    continue;
                }
                // Only rounding can make a plain ECM step fail, and it is largest near the floor.
                let is_rounding = slope.abs() < UNRESOLVED_GAIN.max(negligible);
                return Ok(if is_rounding { Stop::Converged } else { Stop::Stalled });
            }
            let gain = self.current.loglik - before;
            quiet_moves = if slope.max(gain) < negligible { quiet_moves + 1 } else { 0 };
            if quiet_moves == 2 {
                return Ok(Stop::Converged);
            }
            recent_gains = [gain, recent_gains[0], recent_gains[1]];
            let reach = LEAST_LAG + PATIENCE * recent_gains.into_iter().fold(0.0, f64::max);
            if to_beat.is_some_and(|goal| self.current.loglik + reach < goal) {
                return Ok(Stop::Outpaced);
            }
        }
        Ok(Stop::IterationLimit)
    }

    /// Moves uphill along the direction, if a few trials find a way.
    fn search(&mut self, slope: f64) -> bool {
        let mut length = 1.0;
        for _ in 0..4 {
            let gain = self.try_length(length);
            if gain >= 0.0 {
                // Near a saddle there is no curvature to learn, and longer strides get away sooner.
                while !self.accept() && self.try_length(2.0 * length) > 0.0 {
                    length *= 2.0;
                }
                return true;
            }
            // The top of the parabola through what is known; `max` also discards NaN.
            length *= (0.5 * slope * length / (slope * length - gain)).max(0.1);
        }
        false
    }

    /// The gain from a move of this length; NaN if it broke down or no iterations are left.
    fn try_length(&mut self, length: f64) -> f64 {
        if self.iterations >= self.limit {
            return f64::NAN;
        }
        self.iterations += 1;
        let along = (&self.newton.direction[..], length);
        self.map.advance(&mut self.trial.position, &self.current, along, LEAST_SHRINKAGE);
        self.map.evaluate(&mut self.trial);
        self.trial.loglik - self.current.loglik
    }

    /// Moves to the trial point. False if the likelihood was not concave on the way.
    fn accept(&mut self) -> bool {
        let concave = self.newton.learn(&self.current, &self.trial);
        std::mem::swap(&mut self.current, &mut self.trial);
        concave
    }
}
