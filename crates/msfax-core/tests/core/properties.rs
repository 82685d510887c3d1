//! Invariants, on seeded random designs.

use msfax_core::faer::linalg::solvers::DenseSolveCore;
use msfax_core::faer::{Mat, Side};
use msfax_core::{FactorCounts, FitOptions, NoiseSplit, Stop, Study};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::support::*;

#[test]
fn loglik_never_falls_as_iterations_are_added() {
    let mut rng = rng(1);
    for case in 0..20 {
        let model = random_design(&mut rng);
        let studies = sample(&mut rng, &model, 80);
        // Every other case has too many factors, where extrapolation is at its wildest.
        let counts =
            FactorCounts::new(model.counts().shared + case % 2 * 2, model.counts().specific);
        let logliks: Vec<f64> = (1..40)
            .map(|limit| {
                let options = FitOptions::default().with_max_iterations(limit).unwrap();
                let fit = msfax_core::fit(&studies, &counts, &options).unwrap();
                assert!(
                    fit.iterations <= limit
                        && (fit.converged() || fit.stop == Stop::IterationLimit)
                );
                fit.loglik
            })
            .collect();
        assert!(logliks.is_sorted(), "case {case}: {logliks:?}");
    }
}

#[test]
fn population_covariances_are_recovered() {
    let mut rng = rng(2);
    for _ in 0..40 {
        let truth = random_design(&mut rng);
        let studies: Vec<Study> =
            truth.covariances().iter().map(|c| Study::new(c.as_ref(), 500).unwrap()).collect();
        let fitted = fit(&studies, &truth.counts()).model;
        for (ours, true_one) in fitted.covariances().iter().zip(&truth.covariances()) {
            assert_same(ours, true_one, 1e-4);
        }
        for (ours, true_one) in networks(&fitted).iter().zip(networks(&truth).iter()) {
            assert_same(ours, true_one, 1e-4);
        }
    }
}

#[test]
fn order_and_units_of_variables_and_order_of_studies_change_no_network() {
    let mut rng = rng(3);
    for _ in 0..30 {
        let model = random_design(&mut rng);
        let p = model.variables();
        let mut counts = model.counts();
        let studies = sample(&mut rng, &model, 400);
        let original = networks(&fit(&studies, &counts).model);

        let mut order: Vec<usize> = (0..p).collect();
        order.shuffle(&mut rng);
        let units: Vec<f64> = (0..p).map(|_| 10_f64.powi(rng.random_range(-100..100))).collect();
        let changed = studies.iter().rev().map(|study| {
            let entry = |i: usize, j: usize| {
                study.covariance()[(order[i], order[j])] * (units[i] * units[j])
            };
            Study::new(Mat::from_fn(p, p, entry).as_ref(), study.rows()).unwrap()
        });
        counts.specific.reverse();
        let mut refitted = networks(&fit(&changed.collect::<Vec<_>>(), &counts).model);
        refitted.studies.reverse();
        for (before, after) in original.iter().zip(refitted.iter()) {
            assert_same(&Mat::from_fn(p, p, |i, j| before[(order[i], order[j])]), after, 1e-6);
        }
    }
}

#[test]
fn loadings_come_out_lower_triangular() {
    let mut rng = rng(4);
    let model = random_model(&mut rng, 30, &FactorCounts::new(3, [2, 4]));
    let fitted = fit(&sample(&mut rng, &model, 500), &model.counts()).model;
    fitted.check_identifiable().unwrap();
    for block in
        fitted.specific_loadings().iter().map(Mat::as_ref).chain([fitted.shared_loadings()])
    {
        assert!(
            (0..block.ncols()).all(|k| block[(k, k)] > 0.0 && (0..k).all(|i| block[(i, k)] == 0.0))
        );
    }
}

#[test]
fn networks_are_the_partial_correlations_of_the_dense_inverse() {
    let model = random_model(&mut rng(5), 15, &FactorCounts::new(2, [1, 3]));
    let noise = model.uniquenesses();
    let gamma: Vec<f64> = (0..15).map(|i| 0.3 * noise[0][i].min(noise[1][i])).collect();
    let eta = |s: usize| (0..15).map(|i| noise[s][i] - gamma[i]).collect::<Vec<_>>();
    let specific = model.specific_loadings();
    let parts = [
        (model.shared_loadings(), gamma.clone()),
        (specific[0].as_ref(), eta(0)),
        (specific[1].as_ref(), eta(1)),
    ];
    let (low, high) = model.split_range_within(&NoiseSplit::default(), Default::default()).unwrap();
    let ours = model.networks(&NoiseSplit::uniform(0.3).unwrap()).unwrap();
    for (((loadings, noise), network), (low, high)) in
        parts.into_iter().zip(ours.iter()).zip(low.iter().zip(high.iter()))
    {
        let sigma = loadings * loadings.transpose()
            + Mat::from_fn(15, 15, |i, j| noise[i] * f64::from(i == j));
        let theta = sigma.llt(Side::Lower).unwrap().inverse();
        let dense = Mat::from_fn(15, 15, |i, j| {
            f64::from(i == j) - theta[(i, j)] / (theta[(i, i)] * theta[(j, j)]).sqrt()
        });
        assert_same(network, &dense, 1e-12);
        assert!(
            (network - low).min() >= Some(0.0)
                && (high - network).min() >= Some(0.0)
                && low != high
        );
    }
}

#[test]
fn the_loop_allocates_nothing() {
    let [small, _] = Reference::synthetic();
    let allocations = |limit: usize| {
        let options = FitOptions::default().with_max_iterations(limit).unwrap();
        let run = || {
            assert_eq!(
                msfax_core::fit(&small.studies, &small.counts(), &options).unwrap().iterations,
                limit
            )
        };
        run();
        allocation_counter::measure(run).count_total
    };
    assert_eq!(allocations(2), allocations(35));
}

#[test]
fn a_large_fit_does_not_depend_on_the_threads() {
    let mut rng = rng(6);
    let model = random_model(&mut rng, 230, &FactorCounts::new(2, [1, 2]));
    let studies = sample(&mut rng, &model, 300);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| fit(&studies, &model.counts()))
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn random_starts_reach_the_same_optimum_on_clear_data() {
    let [_, baseline] = Reference::synthetic();
    let options = FitOptions::default().with_random_starts(4, 1);
    let several = msfax_core::fit(&baseline.studies, &baseline.counts(), &options).unwrap();
    assert_close(&several.start_logliks, &[several.loglik; 5], 0.01);
    assert_eq!(several.model, fit(&baseline.studies, &baseline.counts()).model);
}
