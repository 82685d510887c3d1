//! The vectorised step against its dense twin and finite differences.

use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::FactorCounts;
use crate::solver::iterate::constant;
use crate::solver::start;

fn add_scaled(position: &mut [Lane], length: f64, direction: &[Lane]) {
    position
        .iter_mut()
        .zip(direction)
        .for_each(|(position, direction)| *position += *direction * length);
}

fn for_random_problems(
    floor: f64,
    check: impl Fn(&[Study], &mut Ecm<'_>, Iterate, &mut Xoshiro256PlusPlus),
) {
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
        let mut point = Iterate::new(layout.pack(&model));
        let mut ecm = Ecm::new(&studies, layout, floor, arch);
        ecm.evaluate(&mut point);
        check(&studies, &mut ecm, point, &mut rng);
    }
}

#[test]
fn the_kernel_takes_the_same_steps_as_its_dense_twin() {
    // Most uniquenesses are near the variance here, so the second floor holds many of them.
    for floor in [1e-4, 0.9] {
        for_random_problems(floor, |studies, ecm, mut point, _| {
            for _ in 0..3 {
                let twin = dense::step(studies, &ecm.layout.unpack(&point.position), floor);
                add_scaled(&mut point.position, 1.0, &point.step);
                let fast = ecm.layout.unpack(&point.position);
                assert!(
                    fast.blocks()
                        .zip(twin.blocks())
                        .all(|(fast, twin)| (fast - twin).norm_max() < 1e-10)
                );
                let noise = fast.uniquenesses.concat().into_iter().zip(twin.uniquenesses.concat());
                assert!(noise.map(|(fast, twin)| (fast - twin).abs()).all(|gap| gap < 1e-10));
                ecm.evaluate(&mut point);
            }
        });
    }
}

#[test]
fn plain_steps_never_lower_the_dense_likelihood() {
    for_random_problems(1e-4, |studies, ecm, mut point, _| {
        let mut previous = f64::NEG_INFINITY;
        for _ in 0..30 {
            let dense = dense::loglik(studies, &ecm.layout.unpack(&point.position));
            assert!((point.loglik + constant(studies) - dense).abs() < 1e-8);
            assert!(dense > previous - 1e-9);
            previous = dense;
            add_scaled(&mut point.position, 1.0, &point.step);
            ecm.evaluate(&mut point);
        }
    });
}

#[test]
fn gradient_matches_finite_differences() {
    for_random_problems(1e-4, |studies, ecm, point, rng| {
        let direction = crate::kernel::lane::tests::random_lanes(rng, point.position.len());
        let moved = |length: f64| {
            let mut position = point.position.clone();
            add_scaled(&mut position, length, &direction);
            dense::loglik(studies, &ecm.layout.unpack(&position))
        };
        let numeric = (moved(1e-6) - moved(-1e-6)) / 2e-6;
        let analytic = dot(pulp::Scalar, &point.gradient, &direction);
        assert!((numeric - analytic).abs() < 1e-4, "{numeric} against {analytic}");
    });
}
