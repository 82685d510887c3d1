//! L-BFGS with the ECM step as its preconditioner.
//!
//! The ECM step is close to H₀g for the gradient g and an unknown positive definite H₀, so the
//! change in the step stands in for H₀ times the change in the gradient. This is a limited-memory
//! form of Jamshidian and Jennrich's QN2 acceleration.

use pulp::{Arch, Simd, WithSimd};

use super::ecm::Point;
use super::lane::{Lane, add_scaled, dot};
use super::layout::Layout;

const MEMORY: usize = 8;

/// What one move revealed about the curvature.
#[derive(Clone)]
struct Secant {
    moved: Vec<Lane>,
    gradient_drop: Vec<Lane>,
    step_drop: Vec<Lane>,
    curvature: f64,
    weight: f64,
}

pub(super) struct QuasiNewton {
    arch: Arch,
    /// Newest first. The slot after the last in use is scratch.
    secants: Vec<Secant>,
    in_use: usize,
    residual: Vec<Lane>,
    pub(super) direction: Vec<Lane>,
}

impl QuasiNewton {
    pub(super) fn new(layout: &Layout, arch: Arch) -> Self {
        let zeros = || layout.zeros();
        let blank = Secant {
            moved: zeros(),
            gradient_drop: zeros(),
            step_drop: zeros(),
            curvature: 0.0,
            weight: 0.0,
        };
        Self {
            arch,
            secants: vec![blank; MEMORY + 1],
            in_use: 0,
            residual: zeros(),
            direction: zeros(),
        }
    }

    /// Forgets all curvature, so that the next direction is the ECM's. False if it already was.
    pub(super) fn reset(&mut self) -> bool {
        std::mem::take(&mut self.in_use) > 0
    }

    /// Sets `direction`, and returns the log-likelihood's slope along it.
    pub(super) fn aim(&mut self, point: &Point) -> f64 {
        self.arch.dispatch(Aim(self, point))
    }

    /// Learns from a move. False if the likelihood was not concave along it.
    pub(super) fn learn(&mut self, from: &Point, to: &Point) -> bool {
        let concave = self.arch.dispatch(Learn(&mut self.secants[self.in_use], from, to));
        if concave {
            self.secants[..=self.in_use].rotate_right(1);
            self.in_use = MEMORY.min(self.in_use + 1);
        }
        concave
    }
}

struct Aim<'a>(&'a mut QuasiNewton, &'a Point);

impl WithSimd for Aim<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Self(QuasiNewton { secants, in_use, residual, direction, .. }, point) = self;
        residual.copy_from_slice(&point.gradient);
        direction.copy_from_slice(&point.step);
        for secant in &mut secants[..*in_use] {
            secant.weight = dot(simd, &secant.moved, residual) / secant.curvature;
            add_scaled(simd, residual, -secant.weight, &secant.gradient_drop);
            add_scaled(simd, direction, -secant.weight, &secant.step_drop);
        }
        for secant in secants[..*in_use].iter().rev() {
            let correction = dot(simd, &secant.gradient_drop, direction) / secant.curvature;
            add_scaled(simd, direction, secant.weight - correction, &secant.moved);
        }
        dot(simd, &point.gradient, direction)
    }
}

struct Learn<'a>(&'a mut Secant, &'a Point, &'a Point);

impl WithSimd for Learn<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Self(secant, from, to) = self;
        for i in 0..from.at.len() {
            secant.moved[i] = to.at[i] - from.at[i];
            secant.gradient_drop[i] = from.gradient[i] - to.gradient[i];
            secant.step_drop[i] = from.step[i] - to.step[i];
        }
        secant.curvature = dot(simd, &secant.moved, &secant.gradient_drop);
        secant.curvature > 0.0
    }
}
