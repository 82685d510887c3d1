//! Steps 1 to 3 of the [ECM](super::ecm) for one study, a strip at a time.

use pulp::Simd;

use crate::kernel::lane::{Lane, combine};
use crate::kernel::small;

/// The room that one block works in.
#[derive(Clone)]
pub(super) struct StepScratch {
    /// Step 1's matrix; and its right-hand side, which becomes the new Φ.
    pub(super) system: Vec<Lane>,
    pub(super) shared: Vec<Lane>,
    /// One strip of the new Ω, and one of the new Λ before its last product.
    pub(super) omega: Vec<Lane>,
    partial: Vec<Lane>,
    /// The block's share of the slope along the step.
    pub(super) slope: f64,
}

impl StepScratch {
    /// No study has more than `most` factors.
    pub(super) fn new(shared: usize, most: usize) -> Self {
        let zeros = |count: usize| vec![Lane::ZERO; count];
        Self {
            system: zeros(shared * shared),
            shared: zeros(shared),
            omega: zeros(most),
            partial: zeros(most),
            slope: 0.0,
        }
    }
}

/// T, the second moments of a study's factors given its rows, and what follows from it. All are row-major.
pub(super) struct FactorMoments {
    pub(super) n: f64,
    pub(super) k: usize,
    pub(super) j: usize,
    pub(super) t: Vec<f64>,
    pub(super) t_ll_factor: Vec<f64>,
    pub(super) t_ll_inverse: Vec<f64>,
    pub(super) r: Vec<f64>,
    c: Vec<f64>,
}

impl FactorMoments {
    pub(super) fn new(rows: usize, k: usize, j: usize) -> Self {
        let zeros = |count: usize| vec![0.0; count];
        Self {
            n: rows as f64,
            k,
            j,
            t: zeros((k + j).pow(2)),
            t_ll_factor: zeros(j * j),
            t_ll_inverse: zeros(j * j),
            r: zeros(k * j),
            c: zeros(k * k),
        }
    }

    /// R and C: the regression of the shared factors on the specific ones, and what it leaves.
    pub(super) fn condition_on_specific(&mut self) {
        let k = self.k;
        let j = self.j;
        let q = self.k + self.j;
        let t_xl = |row: usize| &self.t[row * q + k..][..j];
        for a in 0..j {
            self.t_ll_factor[a * j..][..j].copy_from_slice(t_xl(k + a));
        }
        small::cholesky(&mut self.t_ll_factor, j);
        small::inverse(&self.t_ll_factor, j, &mut self.t_ll_inverse);
        for a in 0..k {
            for b in 0..j {
                self.r[a * j + b] = small::dot(t_xl(a), &self.t_ll_inverse[b * j..][..j]);
            }
            for b in 0..k {
                self.c[a * k + b] = self.t[a * q + b] - small::dot(&self.r[a * j..][..j], t_xl(b));
            }
        }
    }

    /// This study's terms of step 1, given its strip of X.
    #[inline(always)]
    pub(super) fn add_to_shared_system<S: Simd>(
        &self,
        simd: S,
        x: &[Lane],
        inverse_psi: Lane,
        scratch: &mut StepScratch,
    ) {
        let k = self.k;
        let j = self.j;
        let weight = inverse_psi * self.n;
        let (x_f, x_l) = x.split_at(k);
        for a in 0..k {
            scratch.shared[a] += weight * (x_f[a] - combine(simd, x_l, &self.r[a * j..][..j]));
            for b in 0..=a {
                scratch.system[a * k + b] += weight * self.c[a * k + b];
            }
        }
    }

    /// Steps 2 and 3, given the new Φ: leaves the new Ω in the scratch, and returns ψ before its floor.
    #[inline(always)]
    pub(super) fn regress<S: Simd>(
        &self,
        simd: S,
        x: &[Lane],
        variance: Lane,
        scratch: &mut StepScratch,
    ) -> Lane {
        let k = self.k;
        let j = self.j;
        let q = self.k + self.j;
        let shared = &scratch.shared[..];
        let omega = &mut scratch.omega[..q];
        let partial = &mut scratch.partial[..j];
        for b in 0..j {
            partial[b] = x[k + b] - combine(simd, shared, &self.t[(k + b) * q..][..k]);
        }
        for a in 0..q {
            omega[a] = if a < k {
                shared[a]
            } else {
                combine(simd, partial, &self.t_ll_inverse[(a - k) * j..][..j])
            };
        }
        let mut psi = variance;
        for a in 0..q {
            psi += omega[a] * (combine(simd, omega, &self.t[a * q..][..q]) - x[a] * 2.0);
        }
        psi
    }

    /// Writes the Λ of step 4. Λ + ΦR is X_l T_ll⁻¹, whatever Φ is.
    #[inline(always)]
    pub(super) fn expand<S: Simd>(
        &self,
        simd: S,
        x: &[Lane],
        scratch: &mut StepScratch,
        out: &mut [Lane],
    ) {
        let j = self.j;
        let partial = &mut scratch.partial[..self.j];
        for b in 0..j {
            partial[b] = combine(simd, &x[self.k..], &self.t_ll_inverse[b * j..][..j]);
        }
        times_lower(simd, partial, &self.t_ll_factor, out);
    }

    /// n(residual/ψ − 1)/σ, unless σ is at its `floor` and this points through it.
    #[inline(always)]
    pub(super) fn noise_slope(
        &self,
        residual: Lane,
        sigma: Lane,
        inverse_psi: Lane,
        floor: Lane,
    ) -> Lane {
        let slope = (residual * inverse_psi - Lane::splat(1.0)) * (inverse_psi * self.n * sigma);
        slope.zip(
            sigma - floor * (1.0 + 1e-12),
            |g, room| if room <= 0.0 && g < 0.0 { 0.0 } else { g },
        )
    }
}

/// Writes chol(Σ nₛCₛ / Σ nₛ), which has `k` rows.
pub(super) fn expansion<'a>(
    studies: impl Iterator<Item = &'a FactorMoments> + Clone,
    out: &mut [f64],
    k: usize,
) {
    let rows: f64 = studies.clone().map(|study| study.n).sum();
    for (index, value) in out.iter_mut().enumerate() {
        *value = studies.clone().map(|study| study.n * study.c[index]).sum::<f64>() / rows;
    }
    small::cholesky(out, k);
}

/// A strip times a lower-triangular matrix.
#[inline(always)]
pub(super) fn times_lower<S: Simd>(simd: S, strip: &[Lane], lower: &[f64], out: &mut [Lane]) {
    let q = strip.len();
    for b in 0..q {
        let mut sum = Lane::ZERO;
        for a in b..q {
            sum = sum.add_product(simd, strip[a], Lane::splat(lower[a * q + b]));
        }
        out[b] = sum;
    }
}
