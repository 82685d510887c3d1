//! The steps around a fit, against R 4.2.2 and closed forms.

use msfax_core::faer::{Mat, mat};
use msfax_core::preprocess::{self, Imputation};
use msfax_core::regression::Adjustment;
use msfax_core::resample::{self, Draws};
use msfax_core::significance::{benjamini_hochberg_among, fisher_threshold, null_edges};
use msfax_core::stats::{edges, pair_count, quantile};
use msfax_core::{
    FactorCounts, FitOptions, Model, Networks, NoiseSplit, Study, interpret, metrics,
};

use crate::support::*;

/// `lm(v1 ~ v9 + v3 + v4 + factor(row %% 3))`, `lm(v1 ~ v9)`, and the residuals without v9.
#[test]
fn regressions_and_residuals_match_lm() {
    let [small, _] = Reference::synthetic();
    let x = small.matrix("study-1");
    // All three indicators, so that the last is aliased with the intercept.
    let covariates =
        Mat::from_fn(
            300,
            5,
            |i, j| if j < 2 { x[(i, j + 2)] } else { f64::from((i + 1) % 3 == j - 2) },
        );
    let adjusted = Adjustment::new(covariates.as_ref()).unwrap();
    let plain = Adjustment::new(x.subcols(0, 0)).unwrap();
    assert_eq!(adjusted.aliased(), [4]);
    let row = |adjustment: &Adjustment| {
        let e = adjustment.effect(x.col(0), x.col(8)).unwrap();
        [e.estimate, e.standard_error, e.p_value, e.low, e.high]
    };
    assert_close(
        &row(&adjusted),
        &[0.171354544596, 0.064239091420, 0.008066598491, 0.044927792860, 0.297781296332],
        1e-9,
    );
    assert_close(
        &row(&plain),
        &[0.022786065022, 0.080905259372, 0.778415913531, -0.136431966569, 0.182004096614],
        1e-9,
    );
    let residuals = adjusted.residuals(x.as_ref()).unwrap();
    assert_close(
        &[0, 1, 299].map(|i| residuals[(i, 0)]),
        &[0.527177678280, -1.694324288422, 0.061769293504],
        1e-10,
    );
    assert!(adjusted.effect(x.col(0), x.col(2)).is_err());
}

#[test]
fn benjamini_hochberg_values_match_r() {
    let adjusted = benjamini_hochberg_among(&[0.01, 0.04, 0.03, 0.5, 0.002, 0.04], 6);
    assert_close(&adjusted, &[0.03, 0.048, 0.048, 0.5, 0.012, 0.048], 1e-12);
}

#[test]
fn quantiles_match_r() {
    let quantiles = [0.025, 0.5, 0.975].map(|p| quantile(&[1.0, 2.0, 4.0, 8.0, 16.0], p).unwrap());
    assert_close(&quantiles, &[1.1, 4.0, 15.2], 1e-12);
}

#[test]
fn normal_scores_match_r() {
    // scale(qnorm(rank(x) / 6))
    let scores =
        preprocess::nonparanormal(mat![[3.0], [1.0], [3.0], [10.0], [-2.0]].as_ref()).unwrap();
    assert_close(
        scores.col_as_slice(0),
        &[0.2899928768, -0.5853762323, 0.2899928768, 1.3235147578, -1.3181242792],
        1e-9,
    );
}

#[test]
fn fishers_threshold_has_its_closed_form() {
    assert_close(&[fisher_threshold(3463, 60, 0.05).unwrap()], &[0.072], 5e-4);
}

#[test]
fn gaps_are_filled_with_half_the_minimum_or_the_mean() {
    let mut half = [4.0, f64::NAN, 2.0];
    let mut mean = [4.0, f64::NAN, 2.0];
    assert_eq!(preprocess::impute(&mut half, Imputation::HalfMinimum), Ok(1));
    assert_eq!(preprocess::impute(&mut mean, Imputation::Mean), Ok(1));
    assert_eq!((half[1], mean[1]), (1.0, 3.0));
    assert!(preprocess::impute(&mut [-1.0, f64::NAN], Imputation::HalfMinimum).is_err());
}

#[test]
fn a_factor_score_is_a_projection_on_unit_loadings() {
    let scores =
        interpret::factor_scores(mat![[1.0, 2.0]].as_ref(), mat![[3.0], [4.0]].as_ref()).unwrap();
    assert_close(scores.col_as_slice(0), &[2.2], 1e-12);
}

#[test]
fn edge_rates_count_each_pair_once() {
    let network = |pairs: &[(usize, usize)]| {
        Mat::from_fn(4, 4, |i, j| f64::from(pairs.contains(&(i.min(j), i.max(j)))))
    };
    let selected = network(&[(0, 1), (1, 2), (1, 3)]);
    let truth = network(&[(0, 1), (2, 3)]);
    let rates =
        [metrics::true_positive_rate, metrics::false_positive_rate, metrics::false_discovery_rate];
    assert_eq!(
        rates.map(|rate| rate(selected.as_ref(), truth.as_ref()).unwrap()),
        [0.5, 0.5, 2.0 / 3.0]
    );
}

#[test]
fn one_null_edge_in_twenty_is_significant() {
    let p = 30;
    let counts = FactorCounts::new(2, [2, 0]);
    let split = NoiseSplit::default();
    let options = FitOptions::default();
    let null = null_edges(p, &[400, 200], &counts, &split, &options, &Draws::new(100, 1)).unwrap();
    let axes =
        |first: usize, count: usize| Mat::from_fn(p, count, |i, k| f64::from(i == first + k));
    let covariances = Model::new(axes(0, 2), vec![axes(2, 2), axes(4, 0)], vec![vec![1.0; p]; 2])
        .unwrap()
        .covariances();
    let mut rng = rng(2);
    let mut shares = [0.0; 3];
    for _ in 0..100 {
        let study = |s: usize| {
            Study::from_rows(normal_rows(&mut rng, [400, 200][s], covariances[s].as_ref()).as_ref())
                .unwrap()
        };
        let fitted = networks(&fit(&[0, 1].map(study), &counts).model);
        for ((share, network), null) in shares.iter_mut().zip(fitted.iter()).zip(&null) {
            for weight in edges(network.as_ref()) {
                assert_eq!(null.p_value(weight) < 0.05, weight.abs() > null.threshold(0.05));
                *share += f64::from(null.p_value(weight) < 0.05) / (100 * pair_count(p)) as f64;
            }
        }
    }
    println!("shares below 0.05: {shares:?}");
    assert_close(&shares[..2], &[0.05; 2], 0.01);
    assert_eq!(shares[2], 0.0, "a network with no factors has no significant edge");
}

/// Two studies of unequal sizes.
fn unequal(rng: &mut Rng, truth: &Model) -> Vec<Mat<f64>> {
    let table = |(sigma, rows): (&Mat<f64>, usize)| normal_rows(rng, rows, sigma.as_ref());
    truth.covariances().iter().zip([900, 400]).map(table).collect()
}

fn fitted_networks(tables: &[Mat<f64>], counts: &FactorCounts) -> Networks {
    let studies =
        Vec::from_iter(tables.iter().map(|table| Study::from_rows(table.as_ref()).unwrap()));
    networks(&fit(&studies, counts).model)
}

fn edge_weights(networks: &Networks) -> Vec<f64> {
    networks.iter().flat_map(|network| edges(network.as_ref())).collect()
}

/// Over 100 data sets. An edge between two variables that load on nothing is a product of two errors about 0,
/// which any interval covers, so only true edges are counted.
#[test]
fn bootstrap_intervals_cover_93_to_97_in_100_true_edges() {
    let mut rng = rng(3);
    let truth = random_model(&mut rng, 20, &FactorCounts::new(1, [1, 1]));
    let estimate =
        |tables: &[Mat<f64>]| Ok(edge_weights(&fitted_networks(tables, &truth.counts())));
    let actual = edge_weights(&networks(&truth));
    let mut covered = Vec::new();
    for seed in 0..100 {
        let tables = unequal(&mut rng, &truth);
        let bootstrap =
            resample::bootstrap_values(&tables, &estimate, &Draws::new(200, seed)).unwrap();
        let real = actual.iter().zip(bootstrap.intervals).filter(|(weight, _)| **weight != 0.0);
        covered.extend(real.map(|(weight, [low, high])| (low..=high).contains(weight)));
    }
    let share = covered.iter().filter(|&&covered| covered).count() as f64 / covered.len() as f64;
    println!("coverage: {share}");
    assert_close(&[share], &[0.95], 0.02);
}

#[test]
fn downsampling_agrees_with_the_truth() {
    let mut rng = rng(3);
    let truth = random_model(&mut rng, 20, &FactorCounts::new(1, [1, 1]));
    let tables = unequal(&mut rng, &truth);
    let estimate = |tables: &[Mat<f64>]| {
        assert!(tables.iter().all(|table| table.nrows() == 400));
        Ok(fitted_networks(tables, &truth.counts()))
    };
    let mean = resample::balanced_rows(&tables, &estimate, &Draws::new(30, 1)).unwrap().mean;
    assert_same(&mean.shared, &networks(&truth).shared, 0.08);
}

/// `lm(v1 ~ study + v3 + v4 + v9)` of both studies, with 5 added to the second; and the residuals without v9.
#[test]
fn an_intercept_for_each_group_matches_lm() {
    let [small, _] = Reference::synthetic();
    let first = small.matrix("study-1");
    let second = small.matrix("study-2");
    let x = Mat::from_fn(
        500,
        12,
        |i, j| if i < 300 { first[(i, j)] } else { second[(i - 300, j)] + 5.0 },
    );
    let adjustment = Adjustment::within(x.subcols(2, 2), &[300, 200]).unwrap();
    let effect = adjustment.effect(x.col(0), x.col(8)).unwrap();
    let residuals = adjustment.residuals(x.as_ref()).unwrap();
    assert_close(
        &[effect.estimate, effect.standard_error, effect.p_value],
        &[0.08633430639763, 0.05428538969405, 0.11238798039466],
        1e-9,
    );
    assert_close(
        &[residuals[(0, 0)], residuals[(499, 0)]],
        &[0.2360402311358, 2.2717352194085],
        1e-9,
    );
}
