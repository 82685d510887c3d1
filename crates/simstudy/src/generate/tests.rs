//! The draws against the moments that they should have.

use faer::Mat;
use rand::Rng;

use super::*;
use crate::checked::{Correlation, Freedom, Skewness};
use crate::setting::format::Departures;
use crate::setting::{Design, Factor, Overrides, Setting, built_in};

fn design(name: &str) -> Design {
    Setting::load(&built_in(name).unwrap(), &Overrides::default()).unwrap().cells.remove(0).design
}

/// Stored results and baselines depend on these, and `rand` promises them only within a version.
#[test]
fn the_first_draws_are_pinned() {
    assert_eq!(stream("data", &[101, 1, 0]).next_u64(), 16_571_995_546_385_945_373);
    let generator = Generator::new(&design("setting-01"), 101);
    assert!((generator.truth.shared.noise[0] - 0.234532764933).abs() < 1e-11);
    let rows = Sample::draw(&generator, 1, false).unwrap().rows(0).unwrap();
    assert!((rows[(0, 0)] - 1.869661888729).abs() < 1e-11);
}

#[test]
fn every_kind_of_data_has_its_covariance_and_shape() {
    let draw = |data: Departures| {
        let mut design = Design { data, ..design("setting-02") };
        design.study[0].n = 200_000;
        let generator = Generator::new(&design, 1);
        let sample = Sample::draw(&generator, 1, false).unwrap();
        let noise = generator.truth.uniquenesses(0);
        let rho = design.data.residual_correlation.map_or(0.0, |rho| rho.0);
        let correlated = Mat::from_fn(12, 12, |i, j| {
            f64::from(i != j) * rho.powi(i.abs_diff(j) as i32) * (noise[i] * noise[j]).sqrt()
        });
        let expected = &generator.truth.model().unwrap().covariances()[0] + correlated;
        assert!((sample.studies()[0].covariance() - &expected).norm_max() < 0.06);
        // Variable 9 is minus one factor, plus noise.
        let (rows, variance) = (sample.rows(0).unwrap(), expected[(8, 8)]);
        let moment = |power: i32| {
            rows.col(8).iter().map(|x| (x / variance.sqrt()).powi(power)).sum::<f64>() / 200_000.0
        };
        (moment(3), moment(4), (noise[8].powf(1.5) - 1.0) / variance.powf(1.5))
    };
    let (skewness, kurtosis, _) =
        draw(Departures { residual_correlation: Some(Correlation(-0.6)), ..Departures::default() });
    assert!(skewness.abs() < 0.03 && (kurtosis - 3.0).abs() < 0.06);
    let (_, kurtosis, _) = draw(Departures { df: Some(Freedom(10.0)), ..Departures::default() });
    assert!((kurtosis - 4.0).abs() < 0.25);
    let (skewness, _, per_unit) =
        draw(Departures { skewness: Some(Skewness(2.0)), ..Departures::default() });
    assert!((skewness - 2.0 * per_unit).abs() < 0.08 && skewness.abs() > 0.2);
}

#[test]
fn each_matrix_of_the_truth_has_its_own_stream() {
    let [first, more_studies, more_factors, no_zeros] =
        ["setting-01", "setting-03", "setting-04", "setting-09"]
            .map(|name| Truth::draw(&design(name)));
    assert_eq!(first.studies, more_studies.studies[..2]);
    assert_eq!(first.uniquenesses(1), more_factors.uniquenesses(1));
    assert_ne!(first.studies[0].noise, first.studies[1].noise);
    let (exact, blurred) = (first.shared.loadings(), no_zeros.shared.loadings());
    assert!(
        (0..60).all(|i| (exact[(i, 0)] == blurred[(i, 0)]) == (exact[(i, 0)] != 0.0))
            && (exact - blurred).norm_max() <= 0.1
    );
}

#[test]
fn random_loadings_have_their_density_and_sizes() {
    let mut design = design("setting-01");
    design.shared.loadings = vec![Factor::Random { density: 0.25, magnitude: [0.5, 0.8] }; 3];
    for factor in Truth::draw(&design).shared.loadings().col_iter() {
        assert_eq!(factor.iter().filter(|x| (0.5..=0.8).contains(&x.abs())).count(), 15);
        assert_eq!(factor.iter().filter(|x| **x == 0.0).count(), 45);
        assert!(factor.min() < Some(0.0) && factor.max() > Some(0.0));
    }
}
