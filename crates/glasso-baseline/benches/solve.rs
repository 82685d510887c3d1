//! The solvers, on 60 variables that share a few strong factors.

use divan::Bencher;
use glasso_baseline::faer::Mat;
use glasso_baseline::joint::{Coupling, joint_glasso};
use glasso_baseline::{Covariance, Options, glasso, path};

fn main() {
    divan::main();
}

/// `shift` relabels the variables, to make a second study.
fn correlation(shift: usize) -> Covariance {
    let text = include_str!("../tests/reference/baseline/correlation.csv");
    let values: Vec<f64> = text.split([',', '\n']).flat_map(str::parse).collect();
    let matrix = Mat::from_fn(60, 60, |i, j| values[(i + shift) % 60 * 60 + (j + shift) % 60]);
    Covariance::new(matrix.as_ref(), 1600).unwrap()
}

#[divan::bench(args = [0.01, 0.1, 0.5], max_time = 1)]
fn one_penalty(bencher: Bencher, lambda: f64) {
    let data = correlation(0);
    bencher.bench(|| glasso(&data, lambda, &Options::default()));
}

#[divan::bench(max_time = 1)]
fn bic_over_30_penalties(bencher: Bencher) {
    let data = correlation(0);
    let grid = path::grid(&data, 30, 0.01).unwrap();
    bencher.bench(|| path::select(&data, &grid, 0.0, &Options::default()));
}

#[divan::bench(max_time = 1)]
fn fused_pair(bencher: Bencher) {
    let studies = [correlation(0), correlation(12)];
    bencher.bench(|| joint_glasso(&studies, Coupling::Fused, &[0.1], &[0.01], &Options::default()));
}
