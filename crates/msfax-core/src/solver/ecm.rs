//! One step of the low-rank, parameter-expanded ECM, with the likelihood and its gradient.
//!
//! For a study with covariance S, n rows and loadings Ω = [Φ Λ] (p×q):
//!
//! ```text
//! U = Ψ⁻¹Ω    M = I + ΩᵀU    D = UM⁻¹    X = SD    T = DᵀX + M⁻¹
//! R = T_fl T_ll⁻¹    C = T_ff − R T_lf          (f: shared factors, l: specific ones)
//! ```
//!
//! 1. Row i of Φ solves (Σₛ w Cₛ) φᵢ = Σₛ w (X_f − X_l Rᵀ)ᵢ, with w = nₛ/ψᵢₛ.
//! 2. Λ = (X_l − Φ T_fl) T_ll⁻¹.
//! 3. ψ = diag(S − 2XΩᵀ + ΩTΩᵀ), kept above the floor.
//! 4. Expansion: Λ ← (Λ + ΦR) chol(T_ll), then Φ ← Φ chol(Σ nₛCₛ / Σ nₛ).
//!
//! `ecm/dense.rs` is the same step in plain matrix algebra, and the tests compare the two.

#[cfg(test)]
mod dense;
mod study;

use pulp::{Arch, Simd, WithSimd};

use super::iterate::{EcmMap, Iterate, restrained};
use super::layout::Layout;
use super::maximise::{StepScratch, expansion, times_lower};
use crate::Study;
use crate::kernel::lane::{Lane, dot};
use crate::kernel::{blocks, small};
use study::StudyMoments;

/// The data and all the scratch space, allocated once.
pub(super) struct Ecm<'a> {
    pub(super) layout: Layout,
    arch: Arch,
    studies: Vec<StudyMoments<'a>>,
    rounding: f64,
    /// The scratch space of each block.
    scratch: Vec<StepScratch>,
    expansion: Vec<f64>,
}

impl<'a> Ecm<'a> {
    pub(super) fn new(studies: &'a [Study], layout: Layout, floor: f64, arch: Arch) -> Self {
        let k = layout.shared;
        Self {
            studies: (studies.iter().zip(&layout.specific))
                .map(|(study, lanes)| StudyMoments::new(study, &layout, lanes.clone(), floor))
                .collect(),
            rounding: 0.0,
            scratch: vec![StepScratch::new(k, layout.width); layout.blocks()],
            expansion: vec![0.0; k * k],
            arch,
            layout,
        }
    }
}

impl EcmMap for Ecm<'_> {
    fn advance(
        &self,
        position: &mut [Lane],
        from: &Iterate,
        (direction, length): (&[Lane], f64),
        least: f64,
    ) {
        let width = self.layout.width;
        blocks::for_each(
            self.layout.blocks(),
            blocks::of_mut(position, width).enumerate(),
            |(block, position)| {
                let first = block * blocks::STRIPS;
                let start = block * blocks::STRIPS * width;
                let before = &from.position[start..];
                let step = &from.step[start..];
                for ((position, before), direction) in
                    position.iter_mut().zip(before).zip(&direction[start..])
                {
                    *position = *before + *direction * length;
                }
                for study in &self.studies {
                    let places = (study.lanes.end..position.len()).step_by(width);
                    for (i, floor) in places.zip(&study.least_sigma[first..]) {
                        position[i] =
                            restrained(position[i], before[i], step[i], least).at_least(*floor);
                    }
                }
            },
        );
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn evaluate(&mut self, point: &mut Iterate) {
        let k = self.layout.shared;
        let width = self.layout.width;
        let arch = self.arch;
        point.loglik = 0.0;
        self.rounding = 0.0;
        for study in &mut self.studies {
            let (loglik, largest_term) = study.expect(arch, &self.layout, &point.position);
            point.loglik += loglik;
            self.rounding += 4.0 * f64::EPSILON * largest_term;
        }
        expansion(self.studies.iter().map(|study| &study.factors), &mut self.expansion, k);

        let studies = &self.studies[..];
        let expansion = &self.expansion[..];
        let parts = (self.scratch.iter_mut().enumerate().zip(blocks::of(&point.position, width)))
            .zip(blocks::of_mut(&mut point.step, width))
            .zip(blocks::of_mut(&mut point.gradient, width));
        blocks::for_each(
            self.layout.blocks(),
            parts,
            |((((block, scratch), position), step), gradient)| {
                let first = block * blocks::STRIPS;
                let maximise = Maximise {
                    studies,
                    expansion,
                    width,
                    first,
                    scratch,
                    position,
                    step,
                    gradient,
                };
                arch.dispatch(maximise)
            },
        );
        if !point.loglik.is_finite() || self.scratch.iter().any(|block| !block.slope.is_finite()) {
            point.loglik = f64::NAN;
        }
    }
}

/// Steps 1 to 4 and the gradient, for the block that starts at strip `first`.
struct Maximise<'a> {
    studies: &'a [StudyMoments<'a>],
    expansion: &'a [f64],
    width: usize,
    first: usize,
    scratch: &'a mut StepScratch,
    position: &'a [Lane],
    step: &'a mut [Lane],
    gradient: &'a mut [Lane],
}

impl WithSimd for Maximise<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { studies, expansion, width, first, scratch, position, step, gradient } = self;
        let k = scratch.shared.len();
        let strips = position
            .chunks_exact(width)
            .zip(step.chunks_exact_mut(width))
            .zip(gradient.chunks_exact_mut(width));
        for (strip, ((position, next), gradient)) in (first..).zip(strips) {
            scratch.system.fill(Lane::ZERO);
            scratch.shared.fill(Lane::ZERO);
            for study in studies {
                study.factors.add_to_shared_system(
                    simd,
                    study.x(strip),
                    study.inverse_psi[strip],
                    scratch,
                );
            }
            small::solve_lanes(&mut scratch.system, &mut scratch.shared);

            gradient[..k].fill(Lane::ZERO);
            for study in studies {
                study.update(simd, strip, scratch, next);
                study.add_gradient(simd, strip, position, gradient);
            }
            times_lower(simd, &scratch.shared, expansion, &mut next[..k]);
            for (next, position) in next.iter_mut().zip(position) {
                *next -= *position;
            }
        }
        scratch.slope = dot(simd, gradient, step);
    }
}

#[cfg(test)]
mod tests;
