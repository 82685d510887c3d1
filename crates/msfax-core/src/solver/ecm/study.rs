//! One study's part of the step, in the names of the parent module's formulas.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::Study;
use crate::kernel::lane::{Lane, combine, dot, in_strips, symmetric_cross};
use crate::kernel::{blocks, small};
use crate::solver::layout::Layout;
use crate::solver::maximise::{FactorMoments, StepScratch};

/// One study's data and conditional moments.
pub(super) struct StudyMoments<'a> {
    study: &'a Study,
    pub(super) factors: FactorMoments,
    /// The number of factors, shared and specific.
    q: usize,
    /// The lanes of the study's Λ within a strip.
    pub(super) lanes: Range<usize>,
    variances: Vec<Lane>,
    pub(super) least_sigma: Vec<Lane>,
    pub(super) inverse_psi: Vec<Lane>,
    omega: Vec<Lane>,
    u: Vec<Lane>,
    d: Vec<Lane>,
    x: Vec<Lane>,
    m_inverse: Vec<f64>,
    /// A q×q matrix and two numbers, summed over the strips of each block; and then over the blocks.
    sums: Vec<f64>,
    total: Vec<f64>,
}

impl<'a> StudyMoments<'a> {
    pub(super) fn new(study: &'a Study, layout: &Layout, lanes: Range<usize>, floor: f64) -> Self {
        let k = layout.shared;
        let j = lanes.len();
        let q = k + j;
        let variances = in_strips(study.diagonal(), 1.0);
        let tall = |columns: usize| vec![Lane::ZERO; layout.strips * columns];
        Self {
            study,
            factors: FactorMoments::new(study.rows(), k, j),
            q,
            lanes,
            least_sigma: variances.iter().map(|variance| (*variance * floor).sqrt()).collect(),
            variances,
            inverse_psi: tall(1),
            omega: tall(q),
            u: tall(q),
            d: tall(q),
            x: tall(q),
            m_inverse: vec![0.0; q * q],
            sums: vec![0.0; layout.blocks() * (q * q + 2)],
            total: vec![0.0; q * q + 2],
        }
    }

    /// The E-step. Returns the study's log-likelihood, and the largest term in it.
    pub(super) fn expect(&mut self, arch: Arch, layout: &Layout, position: &[Lane]) -> (f64, f64) {
        let q = self.q;
        let count = layout.blocks();
        let lanes = &self.lanes;
        let inputs = blocks::of(position, layout.width).zip(blocks::of(&self.variances, 1));
        let outputs = blocks::of_mut(&mut self.inverse_psi, 1)
            .zip(blocks::of_mut(&mut self.omega, q).zip(blocks::of_mut(&mut self.u, q)));
        let parts = inputs.zip(outputs).zip(self.sums.chunks_mut(q * q + 2));
        blocks::for_each(
            count,
            parts,
            |(((position, variances), (inverse_psi, (omega, u))), sums)| {
                arch.dispatch(WeighByNoise {
                    layout,
                    lanes,
                    position,
                    variances,
                    inverse_psi,
                    omega,
                    u,
                    sums,
                })
            },
        );
        blocks::add_up(&self.sums, &mut self.total);
        let mut log_determinant = self.total[q * q];
        let trace = self.total[q * q + 1] - layout.padding() as f64;
        let m = &mut self.total[..q * q];
        (0..q).for_each(|a| m[a * q + a] += 1.0);
        small::cholesky(m, q);
        small::inverse(m, q, &mut self.m_inverse);
        (0..q).for_each(|a| log_determinant += 2.0 * m[a * q + a].ln());

        let m_inverse = &self.m_inverse[..];
        let parts = blocks::of(&self.u, q).zip(blocks::of_mut(&mut self.d, q));
        blocks::for_each(count, parts, |(u, d)| {
            arch.dispatch(RegressionWeights { q, m_inverse, u, d })
        });
        self.study.multiply(arch, &self.d, q, &mut self.x);

        let inputs = blocks::of(&self.u, q).zip(blocks::of(&self.d, q)).zip(blocks::of(&self.x, q));
        blocks::for_each(
            count,
            inputs.zip(self.sums.chunks_mut(q * q + 2)),
            |(((u, d), x), sums)| arch.dispatch(CrossProducts { q, u, d, x, sums }),
        );
        blocks::add_up(&self.sums, &mut self.total);
        for (index, t) in self.factors.t.iter_mut().enumerate() {
            *t = self.total[index] + self.m_inverse[index];
        }
        self.factors.condition_on_specific();
        let n = self.factors.n;
        (-0.5 * n * (log_determinant + trace - self.total[q * q]), n * trace)
    }

    #[inline(always)]
    pub(super) fn x(&self, strip: usize) -> &[Lane] {
        &self.x[strip * self.q..][..self.q]
    }

    /// Steps 2 to 4 for this study, given the new Φ before its expansion.
    #[inline(always)]
    pub(super) fn update<S: Simd>(
        &self,
        simd: S,
        strip: usize,
        scratch: &mut StepScratch,
        next: &mut [Lane],
    ) {
        let psi = self.factors.regress(simd, self.x(strip), self.variances[strip], scratch);
        next[self.lanes.end] = psi.sqrt().at_least(self.least_sigma[strip]);
        self.factors.expand(simd, self.x(strip), scratch, &mut next[self.lanes.clone()]);
    }

    /// ∂ℓ/∂Ω = nΨ⁻¹(X − ΩT) and ∂ℓ/∂σ = n(diag(S − 2XΩᵀ + ΩTΩᵀ)/ψ − 1)/σ.
    #[inline(always)]
    pub(super) fn add_gradient<S: Simd>(
        &self,
        simd: S,
        strip: usize,
        position: &[Lane],
        gradient: &mut [Lane],
    ) {
        let q = self.q;
        let k = q - self.lanes.len();
        let omega = &self.omega[strip * q..][..q];
        let x = &self.x[strip * q..][..q];
        let weight = self.inverse_psi[strip] * self.factors.n;
        let mut residual = self.variances[strip];
        for a in 0..q {
            let misfit = x[a] - combine(simd, omega, &self.factors.t[a * q..][..q]);
            residual -= omega[a] * (x[a] + misfit);
            if a < k {
                gradient[a] += weight * misfit;
            } else {
                gradient[self.lanes.start + a - k] = weight * misfit;
            }
        }
        let sigma = position[self.lanes.end];
        let least = self.least_sigma[strip];
        gradient[self.lanes.end] =
            self.factors.noise_slope(residual, sigma, self.inverse_psi[strip], least);
    }
}

/// A block of Ω and U. Its sums are ΩᵀU, Σ log(ψᵢ/Sᵢᵢ) and Σ Sᵢᵢ/ψᵢ.
struct WeighByNoise<'a> {
    layout: &'a Layout,
    lanes: &'a Range<usize>,
    position: &'a [Lane],
    variances: &'a [Lane],
    inverse_psi: &'a mut [Lane],
    omega: &'a mut [Lane],
    u: &'a mut [Lane],
    sums: &'a mut [f64],
}

impl WithSimd for WeighByNoise<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { layout, lanes, position, variances, inverse_psi, omega, u, sums } = self;
        let k = layout.shared;
        let q = layout.shared + lanes.len();
        let mut log_determinant = 0.0;
        let mut trace = Lane::ZERO;
        for (strip, position) in position.chunks_exact(layout.width).enumerate() {
            let sigma = position[lanes.end];
            let weight = Lane::splat(1.0) / (sigma * sigma);
            inverse_psi[strip] = weight;
            let ratio = variances[strip] * weight;
            trace += ratio;
            // One logarithm for the strip; the floor keeps the product in range.
            log_determinant -= ratio.0.iter().product::<f64>().ln();
            for a in 0..q {
                let loading = position[if a < k { a } else { lanes.start + a - k }];
                omega[strip * q + a] = loading;
                u[strip * q + a] = loading * weight;
            }
        }
        symmetric_cross(simd, omega, u, q, sums);
        (sums[q * q], sums[q * q + 1]) = (log_determinant, trace.sum());
    }
}

/// A block of D.
struct RegressionWeights<'a> {
    q: usize,
    m_inverse: &'a [f64],
    u: &'a [Lane],
    d: &'a mut [Lane],
}

impl WithSimd for RegressionWeights<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { q, m_inverse, u, d } = self;
        for (u, d) in u.chunks_exact(q.max(1)).zip(d.chunks_exact_mut(q.max(1))) {
            for a in 0..q {
                d[a] = combine(simd, u, &m_inverse[a * q..][..q]);
            }
        }
    }
}

/// A block's sums DᵀX and tr(UᵀX).
struct CrossProducts<'a> {
    q: usize,
    u: &'a [Lane],
    d: &'a [Lane],
    x: &'a [Lane],
    sums: &'a mut [f64],
}

impl WithSimd for CrossProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { q, u, d, x, sums } = self;
        symmetric_cross(simd, d, x, q, sums);
        sums[q * q] = dot(simd, u, x);
    }
}
