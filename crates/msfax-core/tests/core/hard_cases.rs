//! Inputs that break comparable tools.

use msfax_core::factor_count::{Rule, select};
use msfax_core::faer::{Mat, mat};
use msfax_core::metrics::{self, Undefined};
use msfax_core::{Error, FactorCounts, FitOptions, Model, NoiseSplit, Study};

use crate::support::*;

#[test]
fn the_smallest_counts_all_fit() {
    let mut rng = rng(1);
    let designs = [
        (1, vec![1, 1]),
        (1, vec![0, 1]),
        (0, vec![1, 2]),
        (2, vec![0]),
        (1, vec![1]),
        (0, vec![0, 0]),
    ];
    for (shared, specific) in designs {
        let counts = FactorCounts::new(shared, specific);
        let truth = random_model(&mut rng, 14, &counts);
        let fitted = fit(&sample(&mut rng, &truth, 20_000), &counts);
        assert!(fitted.converged() && fitted.model.counts() == counts);
        for (ours, true_one) in fitted.model.covariances().iter().zip(&truth.covariances()) {
            assert_same(ours, true_one, 0.15);
        }
    }
}

#[test]
fn unidentifiable_models_are_refused_with_the_bound() {
    let check = |shared, specific: &[usize], p| FactorCounts::new(shared, specific).check(p);
    assert_eq!(check(5, &[4, 4], 12), Err(Error::TooManyFactors { factors: 13, variables: 12 }));
    assert_eq!(check(3, &[0], 5), Err(Error::TooManyParameters { parameters: 17, bound: 15 }));
    assert_eq!(check(1, &[0], 3), Ok(()));
    assert!(check(usize::MAX, &[usize::MAX], 12).is_err());
    let twice =
        Model::new(Mat::ones(9, 1), vec![Mat::ones(9, 1), Mat::zeros(9, 0)], vec![vec![1.0; 9]; 2]);
    assert_eq!(twice.unwrap().check_identifiable(), Err(Error::DependentLoadings));
}

#[test]
fn bad_variables_are_named() {
    let with = |column: &dyn Fn(f64) -> f64| {
        let mut rows = normal_rows(&mut rng(2), 50, Mat::identity(6, 6).as_ref());
        (0..50).for_each(|i| rows[(i, 4)] = column(rows[(i, 1)]));
        Study::from_rows(rows.as_ref()).unwrap_err()
    };
    assert_eq!(with(&|_| 0.1), Error::ConstantVariable { variable: 4 });
    assert_eq!(with(&|x| 3.0 - 2.0 * x), Error::DuplicateVariable { first: 1, second: 4 });
    assert_eq!(with(&|_| f64::NAN), Error::NotFinite { variable: 4 });
    assert_eq!(with(&|x| x * 1e200), Error::NotFinite { variable: 4 });
    let indefinite = mat![[1.0, 0.9, 0.9], [0.9, 1.0, -0.9], [0.9, -0.9, 1.0]];
    assert_eq!(Study::new(indefinite.as_ref(), 9).unwrap_err(), Error::NotPositiveSemidefinite);
}

#[test]
fn nan_options_are_refused() {
    let options = FitOptions::default();
    assert!(options.with_tolerance(f64::NAN).is_err() && options.with_floor(f64::NAN).is_err());
    assert!([f64::NAN, 0.0, 1.0].iter().all(|&split| NoiseSplit::uniform(split).is_err()));
}

#[test]
fn a_vanishing_uniqueness_is_flagged() {
    // One factor would need a loading of √(0.8 · 0.8 / 0.5) > 1 on the first variable.
    let heywood = mat![[1.0, 0.8, 0.8], [0.8, 1.0, 0.5], [0.8, 0.5, 1.0]];
    let fitted = fit(&[Study::new(heywood.as_ref(), 100).unwrap()], &FactorCounts::new(1, [0]));
    assert!(fitted.converged());
    assert_eq!(fitted.floored, [(0, 0)]);
}

#[test]
fn collinear_variables_and_few_rows_give_finite_fits() {
    let mut rng = rng(3);
    let truth = random_model(&mut rng, 30, &FactorCounts::new(2, [1, 1]));
    for rows in [3, 4, 12, 200] {
        let collinear = truth.covariances().into_iter().map(|sigma| {
            let mut x = normal_rows(&mut rng, rows, sigma.as_ref());
            (0..rows).for_each(|i| x[(i, 1)] = x[(i, 0)] + 1e-3 * x[(i, 1)]);
            Study::from_rows(x.as_ref()).unwrap()
        });
        let studies: Vec<Study> = collinear.collect();
        let fitted = fit(&studies, &truth.counts());
        assert!(
            fitted.loglik.is_finite() && networks(&fitted.model).iter().all(|n| n.is_all_finite())
        );
        let chosen = select(&studies, Rule::Auto, &FitOptions::default()).unwrap().fit;
        assert!(chosen.loglik.is_finite() && !chosen.floored.is_empty(), "{rows} rows");
        if rows < 30 {
            assert_eq!(
                select(&studies, Rule::Mreg, &FitOptions::default()).unwrap_err(),
                Error::SingularCorrelation
            );
        }
    }
}

#[test]
fn a_metric_of_an_empty_network_has_a_reason_and_no_value() {
    let full = networks(&random_model(&mut rng(4), 8, &FactorCounts::new(2, [0]))).shared;
    let empty = Mat::zeros(8, 8);
    for metric in [metrics::modified_rv, metrics::cosine] {
        assert_eq!(metric(empty.as_ref(), full.as_ref()), Ok(0.0));
        assert_eq!(metric(full.as_ref(), empty.as_ref()), Err(Undefined::EmptyTruth));
    }
    assert_eq!(
        metrics::relative_euclidean(empty.as_ref(), empty.as_ref()),
        Err(Undefined::EmptyTruth)
    );
    assert_eq!(metrics::false_discovery_rate(empty.as_ref(), full.as_ref()), Ok(0.0));
}

#[test]
fn models_with_other_counts_are_unequal() {
    let [one, again, two] =
        [1, 1, 2].map(|shared| random_model(&mut rng(1), 12, &FactorCounts::new(shared, [1, 1])));
    assert!(one == again && one != two);
}
