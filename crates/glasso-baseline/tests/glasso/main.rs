//! The solvers against R, gglasso and their optimality conditions.

mod joint;
mod pairwise;
mod single;

use glasso_baseline::faer::linalg::solvers::DenseSolveCore;
use glasso_baseline::faer::{Mat, Side};
use glasso_baseline::{Covariance, Options};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

fn reference(name: &str) -> Mat<f64> {
    let path = format!("{}/tests/reference/{name}.csv", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let values: Vec<f64> =
        text.split([',', '\n']).filter_map(|cell| cell.trim().parse().ok()).collect();
    let p = values.len().isqrt();
    Mat::from_fn(p, p, |i, j| values[i * p + j])
}

fn checked(matrix: &Mat<f64>, rows: usize) -> Covariance {
    Covariance::new(matrix.as_ref(), rows).unwrap()
}

fn within(tolerance: f64) -> Options {
    Options::default().with_tolerance(tolerance).unwrap()
}

/// The sample covariance of variables driven by a few factors.
fn random_covariance(
    rng: &mut Xoshiro256PlusPlus,
    variables: usize,
    rows: usize,
    factors: usize,
) -> Mat<f64> {
    let mut normal = |m, n| Mat::from_fn(m, n, |_, _| rng.sample::<f64, _>(StandardNormal));
    let x = normal(rows, factors) * normal(factors, variables) + normal(rows, variables);
    x.transpose() * &x / (rows * (factors + 1)) as f64
}

/// Θ⁻¹ − S, having checked that Θ is positive definite and exactly symmetric.
fn slopes(theta: &Mat<f64>, s: &Mat<f64>) -> Mat<f64> {
    assert!(theta.as_ref() == theta.transpose());
    theta.llt(Side::Lower).unwrap().inverse() - s
}

/// The subgradients of λ|value|.
fn subgradients(value: f64, lambda: f64) -> (f64, f64) {
    (if value > 0.0 { lambda } else { -lambda }, if value < 0.0 { -lambda } else { lambda })
}
