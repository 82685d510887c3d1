//! The sparse estimator against a NumPy version, and its invariants.

use msfax_core::faer::Mat;
use msfax_core::{Error, FactorCounts, Study, sparse};

use crate::support::*;

#[test]
fn it_matches_numpy() {
    let [small, _] = Reference::synthetic();
    let fit = sparse::fit(&small.studies, &|| false).unwrap();
    assert!(fit.converged && (fit.elbo + 1321.683).abs() < 0.05, "{}", fit.elbo);
    assert_eq!(fit.model().counts(), FactorCounts::new(2, [2, 2]));
    let [first, second] = &fit.model().covariances()[..] else { panic!("two studies") };
    assert_same(
        &msfax_core::faer::concat![[first], [second]],
        &small.matrix("sparse-covariances"),
        2e-3,
    );
}

#[test]
fn the_order_the_units_and_the_signs_of_the_variables_change_nothing() {
    let rng = &mut rng(1);
    for _ in 0..20 {
        let truth = random_design(rng);
        let studies = sample(rng, &truth, 120);
        let p = truth.variables();
        let from = |i: usize| (p + 6 - i) % p;
        let unit = |i: usize| (-7.0_f64).powi(i as i32 % 5 - 2);
        let moved = |matrix: msfax_core::faer::MatRef<'_, f64>| {
            Mat::from_fn(p, p, |i, j| matrix[(from(i), from(j))] * unit(i) * unit(j))
        };
        let others = studies
            .iter()
            .map(|study| Study::new(moved(study.covariance()).as_ref(), study.rows()).unwrap());
        let [first, second] = [&studies, &others.collect()]
            .map(|studies| networks(&sparse::fit(studies, &|| false).unwrap().thresholded_model()));
        for (first, second) in first.iter().zip(second.iter()) {
            let expected =
                Mat::from_fn(p, p, |i, j| first[(from(i), from(j))] * (unit(i) * unit(j)).signum());
            assert_same(second, &expected, 1e-6);
        }
    }
}

#[test]
fn a_refit_keeps_the_pattern_and_bad_requests_are_errors() {
    let [small, baseline] = Reference::synthetic();
    let fit = sparse::fit(&small.studies, &|| false).unwrap();
    let again = sparse::refit(&small.studies, &fit).unwrap();
    assert_eq!(again.pattern, fit.pattern);
    assert_same(&again.model().covariances()[0], &fit.model().covariances()[0], 0.01);
    assert!(
        sparse::refit(&baseline.studies, &fit).is_err()
            && sparse::refit(&small.studies[..1], &fit).is_err()
    );
    assert!(sparse::fit(&[], &|| false).is_err());
    assert_eq!(sparse::fit(&small.studies, &|| true).unwrap_err(), Error::Cancelled);
}
