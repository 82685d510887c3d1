//! Block coordinate descent on W = Θ⁻¹, a lasso for each column (Friedman, Hastie and Tibshirani).
//!
//! It works on the correlation scale, where entry (i, j) has the penalty λᵢⱼ/√(SᵢᵢSⱼⱼ).

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};

use crate::input::inverse_deviations;
use crate::kernel::{BLOCK, combine, dot, largest};
use crate::lasso::{ActiveLasso, ColumnLasso};
use crate::optimality::distance;

/// How far a sweep moves, and how closely it solves each lasso.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    /// How far past each column's optimum to go; 1 is not at all.
    pub(crate) relaxation: f64,
    /// Each lasso's violation is cut to this share of what it was.
    pub(crate) reduction: f64,
    /// No lasso's violation need be cut below this.
    pub(crate) floor: f64,
}

/// The state of the descent. Matrices are column-major, with columns padded to `stride`.
pub(crate) struct Descent<'a> {
    variables: usize,
    stride: usize,
    lambda: f64,
    /// The penalty of each pair, if those take the place of λ.
    pair_penalties: Option<&'a Mat<f64>>,
    scale: Vec<f64>,
    correlation: Vec<f64>,
    w: Vec<f64>,
    /// Column j holds the lasso coefficients of variable j on the others.
    coefficients: Vec<f64>,
    /// 1/θⱼⱼ.
    conditional_variances: Vec<f64>,
    lasso: ActiveLasso,
    active: Vec<usize>,
    entering: Vec<usize>,
    fitted: Vec<f64>,
    residual: Vec<f64>,
    violations: Vec<f64>,
    penalty: Vec<f64>,
}

impl<'a> Descent<'a> {
    /// Starts from `w`, which must be positive definite and within λ of `s`, and from the
    /// coefficients of `precision` if there is one.
    pub(crate) fn new(
        s: &Mat<f64>,
        lambda: f64,
        w: &Mat<f64>,
        precision: Option<&Mat<f64>>,
    ) -> Self {
        let variables = s.nrows();
        let stride = s.nrows().next_multiple_of(BLOCK);
        let mut scale = inverse_deviations(s.as_ref());
        let padded = |off_diagonal: &dyn Fn(usize, &mut [f64]), diagonal: f64| {
            let mut values = vec![0.0; stride * variables];
            for (j, column) in values.chunks_exact_mut(stride).enumerate() {
                off_diagonal(j, &mut column[..variables]);
                column[j] = diagonal;
            }
            values
        };
        let rescaled = |matrix: &Mat<f64>, j: usize, column: &mut [f64]| {
            for ((to, from), row_scale) in column.iter_mut().zip(matrix.col_as_slice(j)).zip(&scale)
            {
                *to = from * (row_scale * scale[j]);
            }
        };
        let regression = |j: usize, column: &mut [f64]| {
            let Some(theta) = precision else { return };
            for (i, to) in column.iter_mut().enumerate() {
                *to = -theta[(i, j)] / theta[(j, j)] * scale[j] / scale[i];
            }
        };
        let correlation = padded(&|j, column| rescaled(s, j, column), 1.0);
        let w = padded(&|j, column| rescaled(w, j, column), 1.0);
        let coefficients = padded(&regression, 0.0);
        scale.resize(stride, 0.0);
        Self {
            variables,
            stride,
            lambda,
            pair_penalties: None,
            scale,
            correlation,
            w,
            coefficients,
            conditional_variances: vec![1.0; variables],
            lasso: ActiveLasso::new(stride),
            active: Vec::with_capacity(stride),
            entering: Vec::with_capacity(stride),
            fitted: vec![0.0; stride],
            residual: vec![0.0; stride],
            violations: vec![0.0; stride],
            penalty: vec![0.0; stride],
        }
    }

    pub(crate) fn with_penalties(self, penalties: &'a Mat<f64>) -> Self {
        Self { pair_penalties: Some(penalties), ..self }
    }

    /// W − S on the original scale.
    pub(crate) fn slack(&self) -> Mat<f64> {
        let deviations = Vec::from_iter(self.scale.iter().map(|scale| scale.recip()));
        Mat::from_fn(self.variables, self.variables, |i, j| {
            let index = j * self.stride + i;
            (self.w[index] - self.correlation[index]) * (deviations[i] * deviations[j])
        })
    }

    /// Updates every column. Returns the largest change in W, or `None` if W has ceased to be
    /// positive definite.
    pub(crate) fn sweep(&mut self, pace: Pace) -> Option<f64> {
        Arch::new().dispatch(SweepKernel(self, pace))
    }

    /// Θ on the original scale, exactly symmetric.
    pub(crate) fn precision(&self) -> Mat<f64> {
        let diagonal: Vec<f64> = self.conditional_variances.iter().map(|v| v.recip()).collect();
        let half = |i: usize, j: usize| 0.5 * self.coefficients[j * self.stride + i] * diagonal[j];
        Mat::from_fn(self.variables, self.variables, |i, j| {
            let theta = if i == j { diagonal[j] } else { 0.0 - (half(i, j) + half(j, i)) };
            theta * (self.scale[i] * self.scale[j])
        })
    }

    /// Solves column j's lasso, leaving Wβ in `fitted`.
    #[inline(always)]
    fn regress<S: Simd>(&mut self, simd: S, j: usize, pace: Pace) -> Option<()> {
        const ROUNDS: usize = 100;
        let n = self.stride;
        let target = &self.correlation[j * n..][..n];
        let beta = &mut self.coefficients[j * n..][..n];
        let fitted = &mut self.fitted[..n];
        let residual = &mut self.residual[..n];
        let penalty = &mut self.penalty[..n];
        let violations = &mut self.violations[..n];
        match self.pair_penalties {
            Some(penalties) => penalty[..self.variables].copy_from_slice(penalties.col_as_slice(j)),
            None => penalty.fill(self.lambda),
        }
        let scales = &self.scale[..n];
        let own_scale = self.scale[j];
        for (penalty, scale) in penalty.iter_mut().zip(scales) {
            *penalty *= scale * own_scale;
        }
        let mut tolerance = None;
        for round in 0..=ROUNDS {
            select(&mut self.active, n, |i| beta[i] != 0.0);
            combine(simd, fitted, &self.w, &self.active, beta);
            for i in 0..n {
                residual[i] = target[i] - fitted[i];
                violations[i] = distance(residual[i], beta[i], penalty[i]);
            }
            violations[j] = 0.0;
            let worst = largest([violations], |[violation]| violation);
            let tolerance = *tolerance.get_or_insert(pace.floor.max(pace.reduction * worst));
            if worst <= tolerance || round == ROUNDS {
                break;
            }
            // Only the variables with the largest violations enter, since that tends to mend the others.
            select(&mut self.entering, n, |i| (beta[i] == 0.0) & (violations[i] > 0.0));
            let room = self.active.len().max(2 * BLOCK);
            if self.entering.len() > room {
                self.entering
                    .select_nth_unstable_by(room, |&a, &b| violations[b].total_cmp(&violations[a]));
                self.entering.truncate(room);
            }
            self.active.extend_from_slice(&self.entering);
            let column = ColumnLasso { gram: &self.w, beta, residual, penalty };
            self.lasso.solve(simd, column, &self.active, 0.9 * tolerance).then_some(())?;
        }
        self.conditional_variances[j] = 1.0 - dot(simd, fitted, beta);
        (self.conditional_variances[j] > 0.0).then_some(())
    }

    /// Moves row and column j of W towards and past `fitted`, within λ of S. Returns the change.
    #[inline(always)]
    fn relax(&mut self, j: usize, relaxation: f64) -> f64 {
        let n = self.stride;
        let target = &self.correlation[j * n..][..n];
        let old = &mut self.w[j * n..][..n];
        let new = &mut self.fitted[..n];
        let penalty = &self.penalty[..n];
        for i in 0..n {
            let low = target[i] - penalty[i];
            let high = target[i] + penalty[i];
            let moved = old[i] + relaxation * (new[i] - old[i]);
            let raised = if moved > low { moved } else { low };
            new[i] = if raised < high { raised } else { high };
        }
        new[j] = 1.0;
        let change = largest([new, old], |[new, old]| (new - old).abs());
        old.copy_from_slice(new);
        for (column, value) in self.w.chunks_exact_mut(n).zip(new) {
            column[j] = *value;
        }
        change
    }
}

/// Lists the indices below `length` that pass the test. Their results are gathered as bits, which vectorises.
#[inline(always)]
fn select(list: &mut Vec<usize>, length: usize, passes: impl Fn(usize) -> bool) {
    list.clear();
    for first in (0..length).step_by(u64::BITS as usize) {
        let indices = first..length.min(first + u64::BITS as usize);
        let mut bits = indices.fold(0_u64, |bits, i| bits | u64::from(passes(i)) << (i - first));
        while bits != 0 {
            list.push(first + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
}

struct SweepKernel<'a, 'b>(&'a mut Descent<'b>, Pace);

impl WithSimd for SweepKernel<'_, '_> {
    type Output = Option<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<f64> {
        let Self(descent, pace) = self;
        let mut change: f64 = 0.0;
        for j in 0..descent.variables {
            descent.regress(simd, j, pace)?;
            change = change.max(descent.relax(j, pace.relaxation));
        }
        Some(change)
    }
}
