//! Measures of matrices and of selected edges, against NumPy 2.4, SciPy's `mannwhitneyu` and hand counts.

use msfax_core::faer::Mat;
use msfax_core::metrics::{self, Undefined};
use msfax_core::roc::Roc;

use crate::support::*;

#[test]
fn measures_of_matrices_match_numpy_and_need_no_square_of_the_loadings() {
    let a = Mat::from_fn(7, 2, |i, j| ((1 + 3 * i + 5 * j) as f64).sin());
    let b = Mat::from_fn(7, 3, |i, j| ((2 + i * i + 4 * i * j) as f64).cos());
    let reduced = metrics::reduced_products(a.as_ref(), b.as_ref()).unwrap();
    assert_eq!(reduced.0.nrows(), 5);
    for (estimate, truth) in [(&a * a.transpose(), &b * b.transpose()), reduced] {
        let ours = [metrics::rv, metrics::frobenius, metrics::relative_frobenius]
            .map(|measure| measure(estimate.as_ref(), truth.as_ref()).unwrap());
        assert_close(&ours, &[0.3504532479810508, 6.071679012596548, 1.0414254958968534], 1e-12);
    }
    let (none, truth) = metrics::reduced_products(a.subcols(0, 0), b.as_ref()).unwrap();
    assert_eq!(metrics::rv(none.as_ref(), truth.as_ref()), Ok(0.0));
    assert_eq!(metrics::relative_frobenius(none.as_ref(), truth.as_ref()), Ok(1.0));
}

/// 4 true edges and 17 absent ones. Weights of 2 select 1 and 0 of them, and those of 1 or more 4 and 14.
fn networks() -> (Mat<f64>, Mat<f64>) {
    let truth = Mat::from_fn(7, 7, |i, j| 0.2 * f64::from((i * j + i + j) % 3 == 0));
    (
        Mat::from_fn(7, 7, |i, j| (((i + j + i * j) as f64).sin() + 4.0 * truth[(i, j)]).round()),
        truth,
    )
}

#[test]
fn density_mcc_and_auc_match_numpy() {
    let (weights, truth) = networks();
    let weights = weights.as_ref();
    let truth = truth.as_ref();
    let ours = [
        metrics::density(weights, truth),
        metrics::matthews_correlation(weights, truth),
        Roc::by_rank(weights, truth).map(|roc| roc.area()),
    ];
    assert_close(
        &ours.map(Result::unwrap),
        &[0.8571428571428571, 0.19802950859533483, 0.6911764705882353],
        1e-14,
    );
    assert_eq!(metrics::matthews_correlation(Mat::ones(7, 7).as_ref(), truth), Ok(0.0));
    assert_eq!(Roc::new(Mat::ones(7, 7).as_ref()), Err(Undefined::CompleteTruth));
}

#[test]
fn a_path_through_the_thresholds_is_the_curve_by_rank() {
    let (weights, truth) = networks();
    let mut roc = Roc::new(truth.as_ref()).unwrap();
    assert_eq!(roc.area(), 0.5);
    for threshold in [0.5, 1.5] {
        roc.add(
            Mat::from_fn(7, 7, |i, j| f64::from(weights[(i, j)].abs() > threshold)).as_ref(),
            truth.as_ref(),
        )
        .unwrap();
    }
    assert_eq!(roc, Roc::by_rank(weights.as_ref(), truth.as_ref()).unwrap());
    assert_close(
        &[0.0, 7.0 / 17.0, 1.0].map(|rate| roc.true_positive_rate_at(rate)),
        &[0.25, 0.625, 1.0],
        1e-14,
    );
    assert_close(
        &[0.0, 0.25, 0.625, 1.0].map(|recall| roc.precision_at(recall)),
        &[1.0, 1.0, 2.5 / 9.5, 4.0 / 18.0],
        1e-14,
    );
}
