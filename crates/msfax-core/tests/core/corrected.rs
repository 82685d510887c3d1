//! The corrected partial correlations, against closed forms and against their spread over many data sets.

use msfax_core::corrected::Corrected;
use msfax_core::faer::linalg::solvers::DenseSolveCore;
use msfax_core::faer::{Mat, MatRef, Side};
use msfax_core::stats::pairs;
use msfax_core::{Clusters, Error, Observations};

use crate::support::*;

fn inverse(matrix: MatRef<'_, f64>) -> Mat<f64> {
    matrix.llt(Side::Lower).unwrap().inverse()
}

fn partial_correlations(precision: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(precision.nrows(), precision.ncols(), |i, j| {
        f64::from(i == j) - precision[(i, j)] / (precision[(i, i)] * precision[(j, j)]).sqrt()
    })
}

#[test]
fn from_the_samples_own_inverse_they_are_the_samples_partial_correlations() {
    let rows = Rows::small();
    let precision = inverse(rows.studies[0].covariance());
    for data in [rows.observations(), Observations::new(&rows.studies)] {
        let corrected = Corrected::new(precision.as_ref(), &data, 0).unwrap();
        assert_same(&corrected.weights, &partial_correlations(&precision), 1e-10);
    }
}

#[test]
fn the_error_of_a_pilot_is_left_only_in_the_second_order() {
    let rows = Rows::small();
    let precision = inverse(rows.studies[0].covariance());
    let error_from = |shrinkage: f64| {
        let factor = |i: usize, j: usize| if i == j { 1.0 } else { 1.0 - shrinkage };
        let pilot = Mat::from_fn(12, 12, |i, j| precision[(i, j)] * factor(i, j));
        let corrected = Corrected::new(pilot.as_ref(), &rows.observations(), 0).unwrap();
        (corrected.weights - partial_correlations(&precision)).norm_max()
    };
    assert_close(&[error_from(0.01) / error_from(0.001)], &[100.0], 5.0);
}

/// The root mean square of the z statistics against a chain's true weights, over 100 data sets.
fn spread_of_z(correct: impl Fn(&mut Rng, &Mat<f64>) -> Corrected) -> f64 {
    let precision = chain(8);
    let mut rng = rng(3);
    let truth = partial_correlations(&precision);
    let mut squares = Vec::new();
    for _ in 0..100 {
        let Corrected { weights, errors, .. } = correct(&mut rng, &precision);
        squares.extend(pairs(8).map(|pair| ((weights[pair] - truth[pair]) / errors[pair]).powi(2)));
    }
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

#[test]
fn the_errors_hold_with_long_tails_where_normal_theory_fails() {
    let spread = |has_rows: bool| {
        spread_of_z(|rng, precision| {
            let rows = Rows::draw(rng, &[inverse(precision.as_ref())], 600, Some(6.0));
            let data =
                if has_rows { rows.observations() } else { Observations::new(&rows.studies) };
            Corrected::new(precision.as_ref(), &data, 0).unwrap()
        })
    };
    assert_close(&[spread(true)], &[1.0], 0.07);
    assert!(spread(false) > 1.25);
}

#[test]
fn the_errors_hold_when_each_row_is_there_three_times_in_its_cluster() {
    let clusters = Clusters::new([(0..600).map(|row| Some(row / 3))]);
    let spread = spread_of_z(|rng, precision| {
        let people = normal_rows(rng, 200, inverse(precision.as_ref()).as_ref());
        let rows = Rows::new(vec![Mat::from_fn(600, 8, |row, j| people[(row / 3, j)])]);
        let data = rows.observations().with_clusters(&clusters).unwrap();
        Corrected::new(precision.as_ref(), &data, 0).unwrap()
    });
    assert_close(&[spread], &[1.0], 0.07);
}

#[test]
fn a_pilot_of_other_variables_is_an_error() {
    let rows = Rows::small();
    let outcome = Corrected::new(chain(5).as_ref(), &rows.observations(), 0);
    assert!(matches!(outcome, Err(Error::Shape { .. })), "{outcome:?}");
}
