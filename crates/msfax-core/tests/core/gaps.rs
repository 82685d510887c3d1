//! Full-information maximum likelihood against lavaan, and against the fit of complete rows.

use msfax_core::factor_count::Rule;
use msfax_core::faer::Mat;
use msfax_core::fiml::Incomplete;
use msfax_core::inference::{Quantity, Request, Theory, standard_errors};
use msfax_core::{Error, FactorCounts, FitOptions, NoiseSplit};
use rand::RngExt;

use crate::support::*;

pub(crate) fn small_with_gaps() -> Incomplete {
    let [small, _] = Reference::synthetic();
    Incomplete::new(&[small.matrix("gaps-1"), small.matrix("gaps-2")]).unwrap()
}

#[test]
fn the_fit_and_its_errors_match_lavaan() {
    let [small, _] = Reference::synthetic();
    let split = NoiseSplit::default();
    let fitted = small_with_gaps().fit(&small.counts(), &FitOptions::default()).unwrap();
    assert!(fitted.fit.converged());
    assert_close(
        &[fitted.fit.loglik, fitted.fit.bic],
        &[-3231.4687, 6462.9374 + 93.0 * 500_f64.ln()],
        1e-3,
    );
    for (ours, name) in networks(&fitted.fit.model).iter().zip(["shared", "study-1", "study-2"]) {
        assert_same(ours, &small.matrix(&format!("fiml-{name}")), 5e-4);
    }
    let quantities = [Quantity::Shared, Quantity::Specific(1), Quantity::Difference(1, 0)];
    for (theory, kind) in [(Theory::Normal, "normal"), (Theory::Sandwich, "sandwich")] {
        let errors = standard_errors(
            &fitted.fit.model,
            &fitted.observations(),
            &quantities,
            &Request::new(theory, &split),
        );
        for (ours, name) in errors.unwrap().iter().zip(["shared", "study-2", "difference"]) {
            let file = format!("fiml-se-{kind}-{name}");
            assert_within_share(ours, &small.matrix(&file), 0.01, &file);
        }
    }
}

#[test]
fn without_gaps_it_is_the_usual_fit() {
    let rng = &mut rng(1);
    let counts = FactorCounts::new(2, [1, 0]);
    let truth = random_model(rng, 14, &counts);
    let rows = Rows::draw(rng, &truth.covariances(), 200, None);
    let fitted =
        Incomplete::new(&rows.tables).unwrap().fit(&counts, &FitOptions::default()).unwrap();
    let usual = fit(&rows.studies, &counts);
    networks(&fitted.fit.model)
        .iter()
        .zip(networks(&usual.model).iter())
        .for_each(|(a, b)| assert_same(a, b, 1e-5));
    // Only the divisor of the covariances differs.
    assert_close(
        &[fitted.fit.loglik],
        &[usual.loglik - 14.0 * 200.0 * (199.0_f64 / 200.0).ln()],
        1e-5,
    );
}

#[test]
fn the_counts_are_found_from_rows_with_gaps() {
    for (seed, counts) in [
        FactorCounts::new(2, [1, 0]),
        FactorCounts::new(0, [1, 2]),
        FactorCounts::new(3, [0]),
        FactorCounts::new(1, [1, 1, 2]),
    ]
    .into_iter()
    .enumerate()
    {
        let rng = &mut rng(seed as u64);
        let truth = random_model(rng, 24, &counts);
        let tables = Rows::draw(rng, &truth.covariances(), 400, None).with_gaps(rng, 0.25);
        let data = Incomplete::new(&tables).unwrap();
        let options = FitOptions::default();
        let (fitted, candidates) = data.select(Rule::Auto, &options, &|| false).unwrap();
        assert_eq!(fitted.fit.model.counts(), counts);
        assert_close(&[candidates[0].bic], &[data.fit(&counts, &options).unwrap().fit.bic], 1e-3);
        assert!(candidates.len() > 2 && candidates.is_sorted_by(|a, b| a.bic <= b.bic));
    }
    let by_scree = small_with_gaps().select(Rule::Mreg, &FitOptions::default(), &|| false).unwrap();
    assert_eq!(by_scree.0.fit.model.counts(), FactorCounts::new(2, [2, 2]));
    assert_eq!(
        small_with_gaps().select(Rule::Auto, &FitOptions::default(), &|| true).unwrap_err(),
        Error::Cancelled
    );
}

#[test]
fn covariates_are_taken_out_although_the_gaps_depend_on_a_variable() {
    let rng = &mut rng(3);
    let counts = FactorCounts::new(1, [0]);
    let n = 20_000;
    let truth = msfax_core::Model::new(Mat::ones(6, 1), vec![Mat::zeros(6, 0)], vec![vec![0.5; 6]])
        .unwrap();
    let rows = normal_rows(rng, n, truth.covariances()[0].as_ref());
    let age = Mat::from_fn(n, 1, |_, _| rng.random_range(-2.0..2.0));
    let tables =
        Rows::new(vec![Mat::from_fn(n, 6, |i, j| rows[(i, j)] + (j + 1) as f64 * age[(i, 0)])])
            .with_gaps(rng, 0.35);
    let fitted = Incomplete::adjusted(&tables, age.as_ref())
        .unwrap()
        .fit(&counts, &FitOptions::default())
        .unwrap();
    assert!(fitted.fit.converged());
    assert_same(&fitted.fit.model.covariances()[0], &truth.covariances()[0], 0.06);
    let observed = Mat::from_fn(n, 6, |i, j| {
        if tables[0][(i, j)].is_nan() { 0.0 } else { fitted.residuals[0][(i, j)] - rows[(i, j)] }
    });
    assert!(observed.norm_max() < 0.08, "the slopes are off by {}", observed.norm_max());
}

#[test]
fn variables_that_cannot_be_fitted_are_named() {
    let refusal = |value: fn(usize) -> f64| {
        let mut tables = Rows::small().tables;
        (0..200).for_each(|row| tables[1][(row, 4)] = value(row));
        Incomplete::new(&tables).unwrap_err()
    };
    assert_eq!(
        refusal(|row| if row < 2 { row as f64 } else { f64::NAN }),
        Error::TooFewValues { study: 1, variable: 4 }
    );
    assert_eq!(
        refusal(|row| if row % 3 == 0 { f64::NAN } else { 0.1 }),
        Error::ConstantVariable { variable: 4 }
    );
    assert_eq!(refusal(|row| 1.0 / row as f64), Error::NotFinite { variable: 4 });
}
