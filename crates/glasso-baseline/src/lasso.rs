//! One column's lasso on its active set: minimise ½βᵀGβ − sᵀβ + Σ λᵢ|βᵢ|, G having a unit diagonal.
//!
//! Coordinate descent finds the signs. It is slow when the variables share a few strong factors,
//! which is where conjugate gradients are fast, so those finish the job with the signs held.
//! Neither ever raises the objective.

use pulp::Simd;

use crate::kernel::{BLOCK, add_scaled, combine, dot, largest};
use crate::optimality::{distance, soft_threshold};

/// The active part of a column's problem, copied together so that it vectorises.
pub(crate) struct ActiveLasso {
    /// The number of active variables, and that rounded up to a block.
    size: usize,
    padded: usize,
    gram: Vec<f64>,
    beta: Vec<f64>,
    /// s − Gβ.
    residual: Vec<f64>,
    penalty: Vec<f64>,
    /// The sign of each β that conjugate gradients may move, or 0.
    signs: Vec<f64>,
    /// 0, 1, 2, …
    positions: Vec<usize>,
    slope: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
}

/// A column's whole problem, at the current β.
pub(crate) struct ColumnLasso<'a> {
    pub(crate) gram: &'a [f64],
    pub(crate) beta: &'a mut [f64],
    pub(crate) residual: &'a [f64],
    pub(crate) penalty: &'a [f64],
}

impl ActiveLasso {
    pub(crate) fn new(stride: usize) -> Self {
        let zeros = || vec![0.0; stride];
        Self {
            size: 0,
            padded: 0,
            gram: vec![0.0; stride * stride],
            beta: zeros(),
            residual: zeros(),
            penalty: zeros(),
            signs: zeros(),
            positions: (0..stride).collect(),
            slope: zeros(),
            direction: zeros(),
            image: zeros(),
        }
    }

    /// Improves the `active` entries of β until their optimality conditions hold to `tolerance`,
    /// or the rounds run out. False if G proved not to be positive definite.
    #[inline(always)]
    pub(crate) fn solve<S: Simd>(
        &mut self,
        simd: S,
        column: ColumnLasso<'_>,
        active: &[usize],
        tolerance: f64,
    ) -> bool {
        const ROUNDS: usize = 50;
        self.gather(&column, active);
        let n = self.padded;
        for _ in 0..ROUNDS {
            self.coordinate_pass(simd);
            if !self.conjugate_gradients(simd, tolerance) {
                return false;
            }
            let residual = &self.residual[..n];
            let beta = &self.beta[..n];
            let penalty = &self.penalty[..n];
            if largest([residual, beta, penalty], |[r, b, l]| distance(r, b, l)) <= tolerance {
                break;
            }
        }
        for (&i, &value) in active.iter().zip(&self.beta) {
            column.beta[i] = value;
        }
        true
    }

    #[inline(always)]
    fn gather(&mut self, column: &ColumnLasso<'_>, active: &[usize]) {
        let stride = column.beta.len();
        self.size = active.len();
        self.padded = active.len().next_multiple_of(BLOCK);
        let n = self.padded;
        let pick = |to: &mut [f64], from: &[f64]| {
            to[n - BLOCK..n].fill(0.0);
            for (to, &i) in to.iter_mut().zip(active) {
                *to = from[i];
            }
        };
        let source = |k: usize| &column.gram[k * stride..][..stride];
        let (fours, rest) = active.as_chunks::<4>();
        let (whole, last) = self.gram.split_at_mut(4 * n * fours.len());
        // Four columns at a time share the look-up and the check of each index.
        for (to, four) in whole.chunks_exact_mut(4 * n).zip(fours) {
            let from = four.map(source);
            let (ab, cd) = to.split_at_mut(2 * n);
            let (a, b) = ab.split_at_mut(n);
            let (c, d) = cd.split_at_mut(n);
            for padded in [&mut *a, &mut *b, &mut *c, &mut *d] {
                padded[n - BLOCK..].fill(0.0);
            }
            for ((((a, b), c), d), &i) in a.iter_mut().zip(b).zip(c).zip(d).zip(active) {
                (*a, *b, *c, *d) = (from[0][i], from[1][i], from[2][i], from[3][i]);
            }
        }
        for (to, &k) in last.chunks_exact_mut(n).zip(rest) {
            pick(to, source(k));
        }
        pick(&mut self.beta, column.beta);
        pick(&mut self.residual, column.residual);
        pick(&mut self.penalty, column.penalty);
    }

    /// One pass of coordinate descent. Half steps keep the first of several correlated variables from taking the
    /// share of them all.
    #[inline(always)]
    fn coordinate_pass<S: Simd>(&mut self, simd: S) {
        let n = self.padded;
        for k in 0..self.size {
            let old = self.beta[k];
            let new = soft_threshold(old + 0.5 * self.residual[k], 0.5 * self.penalty[k]);
            if new != old {
                self.beta[k] = new;
                add_scaled(simd, &mut self.residual[..n], old - new, &self.gram[k * n..][..n]);
            }
        }
    }

    /// Minimises over the β that are not zero. One that reaches zero stays there.
    #[inline(always)]
    fn conjugate_gradients<S: Simd>(&mut self, simd: S, tolerance: f64) -> bool {
        let n = self.padded;
        let beta = &mut self.beta[..n];
        let residual = &mut self.residual[..n];
        let penalty = &self.penalty[..n];
        let signs = &mut self.signs[..n];
        let slope = &mut self.slope[..n];
        let direction = &mut self.direction[..n];
        let image = &mut self.image[..n];
        for i in 0..n {
            signs[i] = if beta[i] == 0.0 { 0.0 } else { 1.0_f64.copysign(beta[i]) };
        }
        let mut previous = f64::INFINITY;
        for _ in 0..4 * n {
            for i in 0..n {
                slope[i] = (residual[i] * signs[i] - penalty[i]) * signs[i];
            }
            if largest([slope], |[slope]| slope.abs()) <= tolerance {
                break;
            }
            let squared = dot(simd, slope, slope);
            let memory = squared / previous;
            for i in 0..n {
                direction[i] = slope[i] + memory * direction[i];
            }
            combine(simd, image, &self.gram, &self.positions[..self.size], direction);
            let curvature = dot(simd, direction, image);
            if curvature.is_nan() || curvature <= 0.0 {
                direction.fill(0.0);
                return false;
            }
            let mut length = squared / curvature;
            previous = squared;
            let mut blocked = None;
            if largest([signs, beta, direction], |[sign, b, d]| -sign * (b + length * d)) > 0.0 {
                for i in 0..self.size {
                    if signs[i] * (beta[i] + length * direction[i]) < 0.0 {
                        length = -beta[i] / direction[i];
                        blocked = Some(i);
                    }
                }
            }
            add_scaled(simd, beta, length, direction);
            add_scaled(simd, residual, -length, image);
            if let Some(i) = blocked {
                (beta[i], signs[i], previous) = (0.0, 0.0, f64::INFINITY);
            }
        }
        true
    }
}
