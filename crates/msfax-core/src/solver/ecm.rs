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

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::lane::{Lane, combine, dot, symmetric_cross};
use super::layout::Layout;
use super::{Packed, small};
use crate::Study;

/// Parameters, and what one step learns about them.
#[derive(Debug, Clone)]
pub(super) struct Point {
    pub(super) at: Vec<Lane>,
    /// The log-likelihood less [`Ecm::constant`]; NaN if the step broke down.
    pub(super) loglik: f64,
    pub(super) gradient: Vec<Lane>,
    /// The ECM's next parameters, less `at`.
    pub(super) step: Vec<Lane>,
}

/// The data and all the scratch space, allocated once.
pub(super) struct Ecm<'a> {
    pub(super) layout: Layout,
    arch: Arch,
    studies: Vec<Moments<'a>>,
    /// −Σ n/2 · Σᵢ log Sᵢᵢ. Leaving it out keeps the units out of the rounding.
    pub(super) constant: f64,
    /// The size of the rounding error in the last log-likelihood.
    pub(super) rounding: f64,
    system: Vec<Lane>,
    shared: Vec<Lane>,
    expansion: Vec<f64>,
}

/// One study's data and conditional moments, named as in the module's formulas.
struct Moments<'a> {
    covariance: &'a Packed,
    n: f64,
    lanes: Range<usize>,
    variances: Vec<Lane>,
    least_sigma: Vec<Lane>,
    inverse_psi: Vec<Lane>,
    omega: Vec<Lane>,
    u: Vec<Lane>,
    d: Vec<Lane>,
    x: Vec<Lane>,
    m: Vec<f64>,
    m_inverse: Vec<f64>,
    t: Vec<f64>,
    t_ll_factor: Vec<f64>,
    t_ll_inverse: Vec<f64>,
    r: Vec<f64>,
    c: Vec<f64>,
    /// One strip of the new Ω, and one of the new Λ before its last product.
    new_omega: Vec<Lane>,
    partial: Vec<Lane>,
}

impl<'a> Ecm<'a> {
    pub(super) fn new(studies: &'a [Study], layout: Layout, floor: f64, arch: Arch) -> Self {
        let k = layout.shared;
        let log_variances = |study: &Study| study.variances().map(f64::ln).sum::<f64>();
        Self {
            constant: studies.iter().map(|s| -0.5 * s.rows() as f64 * log_variances(s)).sum(),
            studies: (studies.iter().zip(&layout.specific))
                .map(|(study, lanes)| Moments::new(study, &layout, lanes.clone(), floor))
                .collect(),
            rounding: 0.0,
            system: vec![Lane::ZERO; k * k],
            shared: vec![Lane::ZERO; k],
            expansion: vec![0.0; k * k],
            arch,
            layout,
        }
    }

    /// Raises each σ to its floor, and to `least` of its value at `from` unless the ECM's own step
    /// goes further: an extrapolation that lands near zero takes long to come back.
    pub(super) fn restrain(&self, at: &mut [Lane], from: &Point, least: f64) {
        for study in &self.studies {
            for (strip, floor) in study.least_sigma.iter().enumerate() {
                let i = strip * self.layout.width + study.lanes.end;
                let trusted = (from.at[i] * least).zip(from.at[i] + from.step[i], f64::min);
                at[i] = at[i].at_least(trusted.at_least(*floor));
            }
        }
    }

    /// Fills in everything that follows from `point.at`.
    pub(super) fn evaluate(&mut self, point: &mut Point) {
        self.arch.dispatch(Evaluate(self, point));
    }

    #[inline(always)]
    fn maximise<S: Simd>(&mut self, simd: S, point: &mut Point) {
        let (k, width) = (self.layout.shared, self.layout.width);
        let rows: f64 = self.studies.iter().map(|study| study.n).sum();
        for index in 0..k * k {
            self.expansion[index] =
                self.studies.iter().map(|s| s.n * s.c[index]).sum::<f64>() / rows;
        }
        small::cholesky(&mut self.expansion, k);

        for strip in 0..self.layout.strips {
            self.system.fill(Lane::ZERO);
            self.shared.fill(Lane::ZERO);
            for study in &self.studies {
                study.add_to_shared_system(simd, strip, &mut self.system, &mut self.shared);
            }
            small::solve_lanes(&mut self.system, &mut self.shared);

            let span = strip * width..(strip + 1) * width;
            let (at, next) = (&point.at[span.clone()], &mut point.step[span.clone()]);
            let gradient = &mut point.gradient[span];
            gradient[..k].fill(Lane::ZERO);
            for study in &mut self.studies {
                study.update(simd, strip, &self.shared, next);
                study.add_gradient(simd, strip, at, gradient);
            }
            times_lower(simd, &self.shared, &self.expansion, &mut next[..k]);
            for (next, at) in next.iter_mut().zip(at) {
                *next -= *at;
            }
        }
    }
}

struct Evaluate<'a, 'b>(&'a mut Ecm<'b>, &'a mut Point);

impl WithSimd for Evaluate<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(ecm, point) = self;
        (point.loglik, ecm.rounding) = (0.0, 0.0);
        for study in &mut ecm.studies {
            let (loglik, largest_term) = study.expect(simd, ecm.arch, &ecm.layout, &point.at);
            study.condition_on_specific(ecm.layout.shared);
            point.loglik += loglik;
            ecm.rounding += 4.0 * f64::EPSILON * largest_term;
        }
        ecm.maximise(simd, point);
        if !point.loglik.is_finite() || !dot(simd, &point.gradient, &point.step).is_finite() {
            point.loglik = f64::NAN;
        }
    }
}

impl<'a> Moments<'a> {
    fn new(study: &'a Study, layout: &Layout, lanes: Range<usize>, floor: f64) -> Self {
        let (k, j) = (layout.shared, lanes.len());
        let q = k + j;
        let diagonal: Vec<f64> = study.variances().collect();
        let variances: Vec<Lane> =
            (0..layout.strips).map(|s| Lane::load(&diagonal, s, 1.0)).collect();
        let tall = |columns: usize| vec![Lane::ZERO; layout.strips * columns];
        Self {
            covariance: study.packed(),
            n: study.rows() as f64,
            lanes,
            least_sigma: variances.iter().map(|variance| (*variance * floor).sqrt()).collect(),
            variances,
            inverse_psi: tall(1),
            omega: tall(q),
            u: tall(q),
            d: tall(q),
            x: tall(q),
            m: vec![0.0; q * q],
            m_inverse: vec![0.0; q * q],
            t: vec![0.0; q * q],
            t_ll_factor: vec![0.0; j * j],
            t_ll_inverse: vec![0.0; j * j],
            r: vec![0.0; k * j],
            c: vec![0.0; k * k],
            new_omega: vec![Lane::ZERO; q],
            partial: vec![Lane::ZERO; j],
        }
    }

    /// The E-step. Returns the study's log-likelihood, and the largest term in it.
    #[inline(always)]
    fn expect<S: Simd>(&mut self, simd: S, arch: Arch, layout: &Layout, at: &[Lane]) -> (f64, f64) {
        let (k, q) = (layout.shared, self.new_omega.len());
        let (mut log_determinant, mut trace) = (0.0, Lane::ZERO);
        for (strip, at) in at.chunks_exact(layout.width).enumerate() {
            let sigma = at[self.lanes.end];
            let inverse_psi = Lane::splat(1.0) / (sigma * sigma);
            self.inverse_psi[strip] = inverse_psi;
            let ratio = self.variances[strip] * inverse_psi;
            trace += ratio;
            // One logarithm for the strip; the floor keeps the product in range.
            log_determinant -= ratio.0.iter().product::<f64>().ln();
            for a in 0..q {
                let loading = at[if a < k { a } else { self.lanes.start + a - k }];
                self.omega[strip * q + a] = loading;
                self.u[strip * q + a] = loading * inverse_psi;
            }
        }
        symmetric_cross(simd, &self.omega, &self.u, q, &mut self.m);
        for a in 0..q {
            self.m[a * q + a] += 1.0;
        }
        small::cholesky(&mut self.m, q);
        small::inverse(&self.m, q, &mut self.m_inverse);
        for a in 0..q {
            log_determinant += 2.0 * self.m[a * q + a].ln();
        }
        for strip in 0..layout.strips {
            let u = &self.u[strip * q..][..q];
            for a in 0..q {
                self.d[strip * q + a] = combine(simd, u, &self.m_inverse[a * q..][..q]);
            }
        }
        self.covariance.multiply(arch, &self.d, q, &mut self.x);
        symmetric_cross(simd, &self.d, &self.x, q, &mut self.t);
        for (t, m) in self.t.iter_mut().zip(&self.m_inverse) {
            *t += m;
        }
        let trace = trace.sum() - layout.padding() as f64;
        (-0.5 * self.n * (log_determinant + trace - dot(simd, &self.u, &self.x)), self.n * trace)
    }

    /// R and C: the regression of the shared factors on the specific ones, and what it leaves.
    #[inline(always)]
    fn condition_on_specific(&mut self, k: usize) {
        let (j, q) = (self.lanes.len(), self.new_omega.len());
        let t_xl = |row: usize| &self.t[row * q + k..][..j];
        let inner = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for a in 0..j {
            self.t_ll_factor[a * j..][..j].copy_from_slice(t_xl(k + a));
        }
        small::cholesky(&mut self.t_ll_factor, j);
        small::inverse(&self.t_ll_factor, j, &mut self.t_ll_inverse);
        for a in 0..k {
            for b in 0..j {
                self.r[a * j + b] = inner(t_xl(a), &self.t_ll_inverse[b * j..][..j]);
            }
            for b in 0..k {
                self.c[a * k + b] = self.t[a * q + b] - inner(&self.r[a * j..][..j], t_xl(b));
            }
        }
    }

    /// This study's terms of step 1.
    #[inline(always)]
    fn add_to_shared_system<S: Simd>(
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
    fn update<S: Simd>(&mut self, simd: S, strip: usize, shared: &[Lane], next: &mut [Lane]) {
        let (k, j, q) = (shared.len(), self.lanes.len(), self.new_omega.len());
        let x = &self.x[strip * q..][..q];
        for b in 0..j {
            self.partial[b] = x[k + b] - combine(simd, shared, &self.t[(k + b) * q..][..k]);
        }
        for a in 0..q {
            self.new_omega[a] = if a < k {
                shared[a]
            } else {
                combine(simd, &self.partial, &self.t_ll_inverse[(a - k) * j..][..j])
            };
        }
        let mut psi = self.variances[strip];
        for a in 0..q {
            let fitted = combine(simd, &self.new_omega, &self.t[a * q..][..q]);
            psi += self.new_omega[a] * (fitted - x[a] * 2.0);
        }
        next[self.lanes.end] = psi.sqrt().at_least(self.least_sigma[strip]);
        // Λ + ΦR is X_l T_ll⁻¹, whatever Φ is.
        for b in 0..j {
            self.partial[b] = combine(simd, &x[k..], &self.t_ll_inverse[b * j..][..j]);
        }
        times_lower(simd, &self.partial, &self.t_ll_factor, &mut next[self.lanes.clone()]);
    }

    /// ∂ℓ/∂Ω = nΨ⁻¹(X − ΩT) and ∂ℓ/∂σ = n(diag(S − 2XΩᵀ + ΩTΩᵀ)/ψ − 1)/σ.
    #[inline(always)]
    fn add_gradient<S: Simd>(&self, simd: S, strip: usize, at: &[Lane], gradient: &mut [Lane]) {
        let q = self.new_omega.len();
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
fn times_lower<S: Simd>(simd: S, strip: &[Lane], lower: &[f64], out: &mut [Lane]) {
    let q = strip.len();
    for b in 0..q {
        let mut sum = Lane::ZERO;
        for a in b..q {
            sum = sum.add_product(simd, strip[a], Lane::splat(lower[a * q + b]));
        }
        out[b] = sum;
    }
}

#[cfg(test)]
mod tests;
