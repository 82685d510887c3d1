//! ADMM for one component of the joint lasso: Θ fits the data, Z meets the penalty, and the scaled dual
//! U ties them.
//!
//! It is a fixed-point iteration of X = Z + U, since Z is the proximal point of X. A step adds a multiple
//! of Θ − Z to X. That is accelerated, and Θ is only approximate, for as long as the steps keep shrinking.
//! After that they are plain and exact, which is sure to converge.

use faer::Mat;
use rayon::prelude::*;

use super::anderson::Anderson;
use super::likelihood::Likelihood;
use super::packed::{self, inner};
use super::proximal::Penalty;
use crate::optimality::invert;
use crate::{Options, Solution};

/// Over-relaxation of the Θ step.
const RELAXATION: f64 = 1.6;
/// The first ρ, over the square of the mean 1/θᵢᵢ, which is a typical curvature.
const FIRST_RHO: f64 = 3.0;
/// ρ may change this often, up to this step. It aims to move Z this many times as far as U.
const TUNE_EVERY: usize = 6;
const LAST_TUNING: usize = 200;
const BALANCE: f64 = 2.0;
/// The steps become plain once this many have brought none shorter.
const PATIENCE: usize = 25;
/// From this many variables on, the studies' steps are shared among the cores.
const PARALLEL_VARIABLES: usize = 200;

/// Each study's Θ and its inverse, to start from.
pub(super) type Start = Vec<(Mat<f64>, Mat<f64>)>;

pub(super) struct Problem<'a> {
    pub(super) variables: usize,
    /// Each study's S, packed.
    pub(super) data: Vec<f64>,
    pub(super) penalty: &'a Penalty,
    pub(super) options: &'a Options,
}

impl Problem<'_> {
    /// Goes on until the violation is within `aim`. `None` if no positive definite solution was reached.
    pub(super) fn solve(&self, start: &Start, aim: f64) -> Option<Vec<Solution>> {
        let p = self.variables;
        let length = packed::length(self.variables);
        let mut z = packed::pack_all(start.iter().map(|(precision, _)| precision));
        if let Some(found) = self.assess(&z, 0).filter(|solutions| solutions[0].violation <= aim) {
            return Some(found);
        }
        let variances = z.chunks(length).flat_map(|study| &study[..p]).map(|theta| theta.recip());
        let mut rho = FIRST_RHO * (variances.sum::<f64>() / (p * start.len()) as f64).powi(2);
        let mut x = packed::pack_all(start.iter().map(|(_, covariance)| covariance));
        x.iter_mut().zip(&self.data).zip(&z).for_each(|((x, s), z)| *x = z + (*x - s) / rho);
        self.shrink(&x, rho, &mut z);

        let mut likelihoods: Vec<Likelihood> = start.iter().map(|_| Likelihood::new(p)).collect();
        let mut anderson = Some(Anderson::new(x.len()));
        let mut step = x.clone();
        let mut size = 0.0;
        let mut worth_checking = 10.0 * aim / rho;
        let mut shortest = f64::INFINITY;
        let mut last_progress = 0;
        let mut best = x.clone();
        for iteration in 1..=self.options.max_iterations {
            for (((target, z), x), s) in step.iter_mut().zip(&z).zip(&x).zip(&self.data) {
                *target = rho * (2.0 * z - x) - s;
            }
            let allowed = if anderson.is_some() { size } else { 0.0 };
            let studies = likelihoods.par_iter_mut().zip(step.par_chunks_mut(length));
            studies
                .with_min_len(if p < PARALLEL_VARIABLES { usize::MAX } else { 1 })
                .try_for_each(|(likelihood, target)| likelihood.solve(target, rho, allowed))?;
            for ((step, z), x) in step.iter_mut().zip(&z).zip(&mut x) {
                *step = RELAXATION * (*step - z);
                *x += *step;
            }
            size = inner(&step, &step).sqrt();

            let tunes = iteration % TUNE_EVERY == 0 && iteration <= LAST_TUNING;
            if let Some(factor) = tunes.then(|| self.retune(&mut x, &z, &step, rho)).flatten() {
                rho *= factor;
                shortest = f64::INFINITY;
                anderson.iter_mut().for_each(Anderson::forget);
            } else if let Some(accelerator) = &mut anderson {
                if size < shortest {
                    shortest = size;
                    last_progress = iteration;
                    best.copy_from_slice(&x);
                }
                if iteration < last_progress + PATIENCE && size < 10.0 * shortest {
                    accelerator.improve(&mut x, &step);
                } else if iteration < last_progress + PATIENCE {
                    // The mixture made the step much longer, so go back to the best plain step.
                    x.copy_from_slice(&best);
                    accelerator.forget();
                } else {
                    x.copy_from_slice(&best);
                    anderson = None;
                }
            }
            self.shrink(&x, rho, &mut z);

            let is_last = iteration == self.options.max_iterations;
            if size <= worth_checking || is_last {
                let found = self.assess(&z, iteration);
                let violation =
                    found.as_ref().map_or(f64::INFINITY, |solutions| solutions[0].violation);
                // A solution within the tolerance need not be polished at any price.
                let is_enough =
                    violation <= if anderson.is_some() { aim } else { self.options.tolerance };
                if is_enough || is_last {
                    return found;
                }
                worth_checking = size * (2.0 * aim / violation).clamp(0.05, 0.7);
            }
        }
        None
    }

    fn shrink(&self, x: &[f64], rho: f64, z: &mut [f64]) {
        z.copy_from_slice(x);
        self.penalty.shrink(z, self.variables, rho.recip());
    }

    /// If the `step` that led to `x` moved Z and U very unequally, the factor by which ρ should change. Then
    /// `x` is rewritten for the new ρ.
    fn retune(&self, x: &mut [f64], before: &[f64], step: &[f64], rho: f64) -> Option<f64> {
        let mut z = x.to_vec();
        self.shrink(x, rho, &mut z);
        let mut primal = 0.0;
        let mut dual = 0.0;
        for ((z, before), step) in z.iter().zip(before).zip(step) {
            primal += (z - before).powi(2);
            dual += (step - z + before).powi(2);
        }
        let factor = (BALANCE * (dual / primal).sqrt()).sqrt().clamp(0.25, 4.0);
        (factor.is_finite() && !(0.6..1.7).contains(&factor)).then(|| {
            x.iter_mut().zip(&z).for_each(|(x, z)| *x = z + (*x - z) / factor);
            factor
        })
    }

    /// Z is optimal exactly when a proximal gradient step leaves it where it is. For a short step, the
    /// move over the step's length is the distance of the gradient from the penalty's subgradients.
    fn assess(&self, z: &[f64], iterations: usize) -> Option<Vec<Solution>> {
        const STEP: f64 = 1e-3;
        let p = self.variables;
        let precisions: Vec<_> =
            z.chunks(packed::length(p)).map(|study| packed::unpacked(study, p)).collect();
        let inverses = precisions.iter().map(invert).collect::<Option<Vec<_>>>()?;
        let mut moved = packed::pack_all(inverses.iter().map(|(covariance, _)| covariance));
        moved.iter_mut().zip(&self.data).zip(z).for_each(|((w, s), z)| *w = z + (*w - s) * STEP);
        self.penalty.shrink(&mut moved, p, STEP);
        let violation = moved.iter().zip(z).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / STEP;
        let by_study = precisions.into_iter().zip(inverses);
        let solutions = by_study.map(|(precision, (covariance, log_determinant))| Solution {
            precision,
            covariance,
            lambda: self.penalty.lambda1,
            violation,
            converged: violation <= self.options.tolerance,
            iterations,
            log_determinant,
        });
        Some(solutions.collect())
    }
}
