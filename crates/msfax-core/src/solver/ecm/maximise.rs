//! One study's part of steps 1 to 4 and of the gradient, a strip at a time.

use pulp::Simd;

use super::Moments;
use crate::solver::lane::{Lane, combine};
use crate::solver::layout::Layout;

/// The room that one block works in.
#[derive(Clone)]
pub(super) struct Scratch {
    /// Step 1's matrix; and its right-hand side, which becomes the new Φ.
    pub(super) system: Vec<Lane>,
    pub(super) shared: Vec<Lane>,
    /// One strip of the new Ω, and one of the new Λ before its last product.
    new_omega: Vec<Lane>,
    partial: Vec<Lane>,
    /// The block's share of the slope along the step.
    pub(super) slope: f64,
}

impl Scratch {
    pub(super) fn new(layout: &Layout) -> Self {
        let (k, zeros) = (layout.shared, |count: usize| vec![Lane::ZERO; count]);
        Self {
            system: zeros(k * k),
            shared: zeros(k),
            new_omega: zeros(layout.width),
            partial: zeros(layout.width),
            slope: 0.0,
        }
    }
}

impl Moments<'_> {
    /// This study's terms of step 1.
    #[inline(always)]
    pub(super) fn add_to_shared_system<S: Simd>(
        &self,
        simd: S,
        strip: usize,
        system: &mut [Lane],
        right: &mut [Lane],
    ) {
        let (k, j) = (right.len(), self.lanes.len());
        let (x_f, x_l) = self.x[strip * (k + j)..][..k + j].split_at(k);
        let weight = self.inverse_psi[strip] * self.n;
        for a in 0..k {
            right[a] += weight * (x_f[a] - combine(simd, x_l, &self.r[a * j..][..j]));
            for b in 0..=a {
                system[a * k + b] += weight * self.c[a * k + b];
            }
        }
    }

    /// Steps 2 to 4 for this study, given the new Φ before its expansion.
    #[inline(always)]
    pub(super) fn update<S: Simd>(
        &self,
        simd: S,
        strip: usize,
        scratch: &mut Scratch,
        next: &mut [Lane],
    ) {
        let (k, j, q) = (scratch.shared.len(), self.lanes.len(), self.q);
        let (shared, new_omega, partial) =
            (&scratch.shared[..], &mut scratch.new_omega[..q], &mut scratch.partial[..j]);
        let x = &self.x[strip * q..][..q];
        for b in 0..j {
            partial[b] = x[k + b] - combine(simd, shared, &self.t[(k + b) * q..][..k]);
        }
        for a in 0..q {
            new_omega[a] = if a < k {
                shared[a]
            } else {
                combine(simd, partial, &self.t_ll_inverse[(a - k) * j..][..j])
            };
        }
        let mut psi = self.variances[strip];
        for a in 0..q {
            let fitted = combine(simd, new_omega, &self.t[a * q..][..q]);
            psi += new_omega[a] * (fitted - x[a] * 2.0);
        }
        next[self.lanes.end] = psi.sqrt().at_least(self.least_sigma[strip]);
        // Λ + ΦR is X_l T_ll⁻¹, whatever Φ is.
        for b in 0..j {
            partial[b] = combine(simd, &x[k..], &self.t_ll_inverse[b * j..][..j]);
        }
        times_lower(simd, partial, &self.t_ll_factor, &mut next[self.lanes.clone()]);
    }

    /// ∂ℓ/∂Ω = nΨ⁻¹(X − ΩT) and ∂ℓ/∂σ = n(diag(S − 2XΩᵀ + ΩTΩᵀ)/ψ − 1)/σ.
    #[inline(always)]
    pub(super) fn add_gradient<S: Simd>(
        &self,
        simd: S,
        strip: usize,
        at: &[Lane],
        gradient: &mut [Lane],
    ) {
        let q = self.q;
        let k = q - self.lanes.len();
        let (omega, x) = (&self.omega[strip * q..][..q], &self.x[strip * q..][..q]);
        let weight = self.inverse_psi[strip] * self.n;
        let mut residual = self.variances[strip];
        for a in 0..q {
            let misfit = x[a] - combine(simd, omega, &self.t[a * q..][..q]);
            residual -= omega[a] * (x[a] + misfit);
            if a < k {
                gradient[a] += weight * misfit;
            } else {
                gradient[self.lanes.start + a - k] = weight * misfit;
            }
        }
        let sigma = at[self.lanes.end];
        let slope = (residual * self.inverse_psi[strip] - Lane::splat(1.0)) * (weight * sigma);
        // At the floor, a slope that points through it cannot be followed.
        let room = sigma - self.least_sigma[strip] * (1.0 + 1e-12);
        gradient[self.lanes.end] =
            slope.zip(room, |g, room| if room <= 0.0 && g < 0.0 { 0.0 } else { g });
    }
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
