//! ADMM's step for one study's likelihood: the Θ with ρΘ − Θ⁻¹ = A.
//!
//! With A = V·diag(d)·Vᵀ it is V·diag(f)·Vᵀ, where f = (d + r)/2ρ and r = √(d² + 4ρ). An eigendecomposition
//! costs as much as ten steps that only follow its first-order change (Daleckii and Krein):
//!
//! dΘ = V((Vᵀ·dA·V) ∘ Γ)Vᵀ, with Γᵢⱼ = (fᵢ + fⱼ)/(rᵢ + rⱼ).

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Col, Mat, MatRef, Par, Side};

use super::packed;

/// Roughly the error of the first order, over ‖dA‖²/ρ^1.5.
const CURVATURE: f64 = 0.1;

pub(super) struct Likelihood {
    /// The ρ, A and Θ of the last decomposition. Before the first, ρ is 0.
    rho: f64,
    anchor: Vec<f64>,
    theta: Vec<f64>,
    vectors: Mat<f64>,
    gamma: Mat<f64>,
    scratch: [Mat<f64>; 2],
}

impl Likelihood {
    pub(super) fn new(p: usize) -> Self {
        let flat = || vec![0.0; packed::length(p)];
        let square = || Mat::zeros(p, p);
        let scratch = [square(), square()];
        Self {
            rho: 0.0,
            anchor: flat(),
            theta: flat(),
            vectors: square(),
            gamma: square(),
            scratch,
        }
    }

    /// Replaces a packed A by its Θ, to within about `allowed`. `None` if A is not finite.
    pub(super) fn solve(&mut self, target: &mut [f64], rho: f64, allowed: f64) -> Option<()> {
        let squares = target.iter().zip(&self.anchor).map(|(new, old)| (new - old) * (new - old));
        let drift = squares.sum::<f64>() / rho;
        if rho == self.rho && drift < 1.0 && CURVATURE * drift < allowed * rho.sqrt() {
            self.follow(target);
        } else {
            self.decompose(target, rho)?;
            target.copy_from_slice(&self.theta);
        }
        Some(())
    }

    fn decompose(&mut self, target: &[f64], rho: f64) -> Option<()> {
        let [square, _] = &mut self.scratch;
        packed::unpack(target, square);
        let eigen = square.is_all_finite().then(|| square.self_adjoint_eigen(Side::Lower))?.ok()?;
        let d = eigen.S().column_vector();
        let r = Col::from_iter(d.iter().map(|d| (d * d + 4.0 * rho).sqrt()));
        // The two forms are equal, and each cancels where the other does not.
        let value =
            |i: usize| if d[i] > 0.0 { (d[i] + r[i]) / (2.0 * rho) } else { 2.0 / (r[i] - d[i]) };
        let f = Col::from_fn(d.nrows(), value);
        self.vectors.copy_from(eigen.U());
        self.gamma = Mat::from_fn(d.nrows(), d.nrows(), |i, j| (f[i] + f[j]) / (r[i] + r[j]));
        lower_product(square, (eigen.U() * f.as_diagonal()).as_ref(), eigen.U().transpose());
        packed::pack(square, &mut self.theta);
        self.anchor.copy_from_slice(target);
        self.rho = rho;
        Some(())
    }

    fn follow(&mut self, target: &mut [f64]) {
        let [square, half] = &mut self.scratch;
        let v = self.vectors.as_ref();
        target.iter_mut().zip(&self.anchor).for_each(|(new, old)| *new -= old);
        packed::unpack(target, square);
        matmul(&mut *half, Accum::Replace, v.transpose(), &*square, 1.0, Par::Seq);
        lower_product(square, half.as_ref(), v);
        for j in 0..square.ncols() {
            let pairs =
                square.col_as_slice_mut(j)[j..].iter_mut().zip(&self.gamma.col_as_slice(j)[j..]);
            pairs.for_each(|(value, gamma)| *value *= gamma);
        }
        packed::mirror(square);
        matmul(&mut *half, Accum::Replace, v, &*square, 1.0, Par::Seq);
        lower_product(square, half.as_ref(), v.transpose());
        packed::pack(square, target);
        target.iter_mut().zip(&self.theta).for_each(|(change, theta)| *change += theta);
    }
}

fn lower_product(out: &mut Mat<f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let lower = BlockStructure::TriangularLower;
    let full = BlockStructure::Rectangular;
    triangular::matmul(out, lower, Accum::Replace, left, full, right, full, 1.0, Par::Seq);
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::DenseSolveCore;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_step_solves_its_equation_and_the_first_order_is_off_by_a_square() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut draw =
            || (0..packed::length(9)).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<_>>();
        let start = draw();
        let direction = draw();
        let mut step = Likelihood::new(9);
        let errors = [0.0, 1e-2, 1e-3].map(|length| {
            let target: Vec<f64> =
                start.iter().zip(&direction).map(|(a, d)| a + length * d).collect();
            let mut theta = target.clone();
            step.solve(&mut theta, 0.7, 1.0).unwrap();
            let theta = packed::unpacked(&theta, 9);
            (&theta * 0.7
                - theta.llt(Side::Lower).unwrap().inverse()
                - packed::unpacked(&target, 9))
            .norm_max()
        });
        assert!(
            errors[0] < 1e-13 && (90.0..110.0).contains(&(errors[1] / errors[2])),
            "{errors:?}"
        );
    }
}
