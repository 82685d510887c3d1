//! The vectorised step against dense formulas and finite differences.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::solver::ascent::constant;
use crate::solver::start;
use crate::{FactorCounts, Model};

fn add_scaled(at: &mut [Lane], length: f64, direction: &[Lane]) {
    at.iter_mut().zip(direction).for_each(|(at, direction)| *at += *direction * length);
}

fn dense_loglik(studies: &[Study], model: &Model) -> f64 {
    let terms = studies.iter().zip(model.covariances()).map(|(study, sigma)| {
        let cholesky = sigma.llt(Side::Lower).unwrap();
        let ratio = cholesky.solve(study.covariance());
        let sum: f64 =
            (0..sigma.nrows()).map(|i| 2.0 * cholesky.L()[(i, i)].ln() + ratio[(i, i)]).sum();
        -0.5 * study.rows() as f64 * sum
    });
    terms.sum()
}

fn for_random_problems(check: impl Fn(&[Study], &mut Ecm<'_>, Point, &mut Xoshiro256PlusPlus)) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    for case in 0..40 {
        let p = rng.random_range(13..30);
        let specific: Vec<usize> =
            (0..rng.random_range(1..4)).map(|_| rng.random_range(0..4)).collect();
        let counts = FactorCounts::new(rng.random_range(0..5), specific);
        let rows =
            |_| Mat::from_fn(rng.random_range(40..90), p, |_, _| rng.random_range(-2.0..2.0));
        let studies: Vec<Study> = counts
            .specific
            .iter()
            .map(rows)
            .map(|x| Study::from_rows(x.as_ref()).unwrap())
            .collect();
        let model = start::random(&studies, &counts, &mut rng);
        let layout = Layout::of(&model);
        let arch = if case % 2 == 0 { Arch::new() } else { Arch::Scalar };
        let mut point = Point::new(layout.pack(&model));
        let mut ecm = Ecm::new(&studies, layout, 1e-4, arch);
        ecm.evaluate(&mut point);
        check(&studies, &mut ecm, point, &mut rng);
    }
}

#[test]
fn plain_steps_never_lower_the_dense_likelihood() {
    for_random_problems(|studies, ecm, mut point, _| {
        let mut previous = f64::NEG_INFINITY;
        for _ in 0..30 {
            let dense = dense_loglik(studies, &ecm.layout.unpack(&point.at));
            assert!((point.loglik + constant(studies) - dense).abs() < 1e-8);
            assert!(dense > previous - 1e-9);
            previous = dense;
            add_scaled(&mut point.at, 1.0, &point.step);
            ecm.evaluate(&mut point);
        }
    });
}

#[test]
fn gradient_matches_finite_differences() {
    for_random_problems(|studies, ecm, point, rng| {
        let direction = crate::solver::lane::tests::random_lanes(rng, point.at.len());
        let moved = |length: f64| {
            let mut at = point.at.clone();
            add_scaled(&mut at, length, &direction);
            dense_loglik(studies, &ecm.layout.unpack(&at))
        };
        let numeric = (moved(1e-6) - moved(-1e-6)) / 2e-6;
        let analytic = dot(pulp::Scalar, &point.gradient, &direction);
        assert!((numeric - analytic).abs() < 1e-4, "{numeric} against {analytic}");
    });
}
