//! One block's share of a step: from the scores to the loadings and back, while its rows are in the cache.

use faer::MatRef;
use pulp::{Simd, WithSimd};

use super::{ScoreEcm, StudyScores};
use crate::kernel::lane::{Lane, symmetric_cross};
use crate::kernel::product::{Product, Projection};
use crate::kernel::small;
use crate::solver::maximise::{StepScratch, times_lower};

/// One study's sums over the variables.
#[derive(Clone)]
pub(super) struct ScoreSums {
    rows: usize,
    q: usize,
    /// Three numbers, and then two row-major matrices, as the methods give them.
    values: Vec<f64>,
}

impl ScoreSums {
    /// Σ log(ψᵢ/Sᵢᵢ).
    pub(super) fn log_noise(&self) -> f64 {
        self.values[0]
    }

    /// Σ Sᵢᵢ/ψᵢ.
    pub(super) fn trace(&self) -> f64 {
        self.values[1]
    }

    /// Σ (S − 2XΩᵀ + ΩTΩᵀ)ᵢᵢ/ψᵢ.
    pub(super) fn residuals(&self) -> f64 {
        self.values[2]
    }

    /// ΩᵀU.
    pub(super) fn products(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values[3..][..self.q * self.q], self.q, self.q)
    }

    /// RᵀU.
    pub(super) fn projection(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values[3 + self.q * self.q..], self.rows, self.q)
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(sum, term)| *sum += term);
    }
}

/// The block that starts at strip `first`. Its slices have each strip's σ in every study.
pub(super) struct ScorePass<'a> {
    pub(super) scores: &'a ScoreEcm<'a>,
    pub(super) first: usize,
    pub(super) position: &'a [Lane],
    pub(super) step: &'a mut [Lane],
    pub(super) gradient: &'a mut [Lane],
    /// In the form of the layout; or empty.
    pub(super) model: &'a mut [Lane],
}

/// One study's part of a block.
struct StudyBlock {
    q: usize,
    /// X, which becomes U.
    x: Vec<Lane>,
    omega: Vec<Lane>,
    inverse_psi: Lane,
    log_noise: f64,
    trace: Lane,
    residuals: Lane,
}

impl WithSimd for ScorePass<'_> {
    type Output = Vec<ScoreSums>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<ScoreSums> {
        let Self { scores, first, position, step, gradient, model } = self;
        let ScoreEcm { layout, studies, expansion, .. } = scores;
        let count = studies.len();
        let strips = position.len() / studies.len();
        let mut scratch = StepScratch::new(layout.shared, layout.width);
        let mut by_study = Vec::new();
        for study in studies {
            by_study.push(StudyBlock::new(simd, study, first, strips));
        }
        let mut model = model.chunks_exact_mut(layout.width);
        for strip in 0..strips {
            scratch.system.fill(Lane::ZERO);
            scratch.shared.fill(Lane::ZERO);
            for (s, (study, work)) in studies.iter().zip(&mut by_study).enumerate() {
                let sigma = position[strip * count + s];
                let x = &work.x[strip * work.q..][..work.q];
                work.inverse_psi = Lane::splat(1.0) / (sigma * sigma);
                study.factors.add_to_shared_system(simd, x, work.inverse_psi, &mut scratch);
            }
            small::solve_lanes(&mut scratch.system, &mut scratch.shared);
            let mut kept = model.next();
            if let Some(kept) = &mut kept {
                times_lower(simd, &scratch.shared, expansion, &mut kept[..layout.shared]);
            }
            for (s, (study, work)) in studies.iter().zip(&mut by_study).enumerate() {
                let place = strip * count + s;
                let q = work.q;
                let weight = work.inverse_psi;
                let variance = study.variances[first + strip];
                let floor = study.least_sigma[first + strip];
                let x = &mut work.x[strip * q..][..q];
                if let Some(kept) = &mut kept {
                    study.factors.expand(
                        simd,
                        x,
                        &mut scratch,
                        &mut kept[layout.specific[s].clone()],
                    );
                    kept[layout.specific[s].end] = position[place];
                }
                let residual = study.factors.regress(simd, x, variance, &mut scratch);
                step[place] = residual.sqrt().at_least(floor) - position[place];
                gradient[place] =
                    study.factors.noise_slope(residual, position[place], weight, floor);
                // One logarithm for the strip; the floor keeps the product in range.
                work.log_noise -= (variance * weight).0.iter().product::<f64>().ln();
                work.trace += variance * weight;
                work.residuals += residual * weight;
                for a in 0..q {
                    (work.omega[strip * q + a], x[a]) =
                        (scratch.omega[a], scratch.omega[a] * weight);
                }
            }
        }
        let mut sums = Vec::new();
        for (study, work) in studies.iter().zip(by_study) {
            sums.push(work.sums(simd, study, first));
        }
        sums
    }
}

impl StudyBlock {
    #[inline(always)]
    fn new<S: Simd>(simd: S, study: &StudyScores<'_>, first: usize, strips: usize) -> Self {
        let q = study.factors.k + study.factors.j;
        let mut x = vec![Lane::ZERO; strips * q];
        for ((_, part, _), y) in study.root.parts().zip(&study.scaled).filter(|_| q > 0) {
            let left = &part.lanes[first * part.columns..][..strips * part.columns];
            Product { left, p: part.columns, right: &y.lanes, q, out: &mut x, adds: true }
                .with_simd(simd);
        }
        let zero = Lane::ZERO;
        Self {
            q,
            omega: vec![zero; strips * q],
            x,
            inverse_psi: zero,
            log_noise: 0.0,
            trace: zero,
            residuals: zero,
        }
    }

    #[inline(always)]
    fn sums<S: Simd>(self, simd: S, study: &StudyScores<'_>, first: usize) -> ScoreSums {
        let rows = study.root.columns();
        let q = self.q;
        let u = &self.x[..];
        let mut values = vec![self.log_noise, self.trace.sum(), self.residuals.sum()];
        values.resize(3 + (q + rows) * q, 0.0);
        symmetric_cross(simd, &self.omega, u, q, &mut values[3..]);
        for (row, part, scale) in study.root.parts().filter(|_| q > 0) {
            let sums = &mut values[3 + (q + row) * q..][..part.columns * q];
            Projection { left: &part.lanes[first * part.columns..], right: u, q, sums }
                .with_simd(simd);
            sums.iter_mut().for_each(|sum| *sum *= scale);
        }
        ScoreSums { rows, q, values }
    }
}
