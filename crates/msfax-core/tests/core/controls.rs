//! The check of the factors, the shuffle tests, and the check of scales.

use std::sync::atomic::{AtomicUsize, Ordering};

use msfax_core::controls::{
    FactorCheck, Shortfall, ShuffleTest, fit_better_scaled, have_own_factors, least_shuffles,
    studies_differ,
};
use msfax_core::faer::linalg::solvers::DenseSolveCore;
use msfax_core::faer::{Mat, Side};
use msfax_core::resample::Draws;
use msfax_core::stats::pairs;
use msfax_core::{Clusters, Error, FactorCounts, FitOptions, Observations};

use crate::support::*;

fn drawn(seed: u64, specific: &[usize], rows: usize) -> Rows {
    let covariances = random_model(&mut rng(5), 12, &FactorCounts::new(1, specific)).covariances();
    let same = vec![covariances[0].clone(); specific.len()];
    let is_null = specific.iter().all(|&count| count == 0);
    Rows::draw(&mut rng(seed), if is_null { &same } else { &covariances }, rows, Some(4.0))
}

fn own_factors(data: &Observations<'_>, draws: &Draws<'_>) -> Result<ShuffleTest, Error> {
    have_own_factors(data, data.tables(), &FitOptions::default(), draws, false)
}

fn differ(data: &Observations<'_>, draws: &Draws<'_>) -> Result<ShuffleTest, Error> {
    studies_differ(data, &[(1, 0)], draws)
}

/// Twenty variables, of which the first sixteen have one factor; and a covariance between the last two.
fn one_factor(lone_covariance: f64) -> Mat<f64> {
    Mat::from_fn(20, 20, |i, j| {
        f64::from(i == j)
            + 0.6 * f64::from(i.max(j) < 16)
            + lone_covariance * f64::from(i + j == 37)
    })
}

fn check(covariance: &Mat<f64>, factors: usize, seed: u64) -> FactorCheck {
    let rows = Rows::draw(&mut rng(seed), &[covariance.clone(), covariance.clone()], 400, None);
    let model = fit(&rows.studies, &FactorCounts::new(factors, [0, 0])).model;
    FactorCheck::new(&model, &rows.observations(), &FitOptions::default(), &Draws::new(19, seed))
        .unwrap()
}

#[test]
fn true_factors_suffice() {
    let failures = (0..40).filter(|&seed| check(&one_factor(0.0), 1, seed).shortfall.is_some());
    assert!(failures.count() <= 2);
}

#[test]
fn an_edge_that_no_factor_carries_is_the_one_unexplained_pair() {
    let check = check(&one_factor(0.3), 1, 1);
    let unexplained = pairs(20).zip(&check.is_unexplained).filter(|(_, is_odd)| **is_odd);
    assert_eq!(Vec::from_iter(unexplained.map(|(pair, _)| pair)), [(18, 19)]);
    assert_eq!(check.shortfall, None);
    assert_close(
        &[check.fitted[0][(18, 19)], check.corrected[0].weights[(18, 19)]],
        &[0.0, 0.3],
        0.1,
    );
}

#[test]
fn factors_do_not_suffice_for_a_chain_however_many_they_are() {
    let covariance = chain(20).llt(Side::Lower).unwrap().inverse();
    assert_eq!(check(&covariance, 0, 1).shortfall, Some(Shortfall::NoFactors));
    assert_eq!(check(&covariance, 3, 1).shortfall, Some(Shortfall::UnexplainedPairs));
    assert_eq!(check(&covariance, 10, 1).shortfall, Some(Shortfall::ManyFactors));
}

#[test]
fn factors_do_not_suffice_if_they_leave_many_small_correlations() {
    let ripple = Mat::from_fn(20, 20, |i, j| 0.11 * f64::from((1..=2).contains(&i.abs_diff(j))));
    assert_eq!(
        check(&(one_factor(0.0) + ripple), 1, 1).shortfall,
        Some(Shortfall::SmallCorrections)
    );
}

#[test]
fn the_fewest_shuffles_are_those_that_can_reject() {
    assert_eq!([0.05, 0.01, 0.1, 0.03, 0.9].map(least_shuffles), [19, 99, 9, 33, 1]);
}

#[test]
fn a_factor_of_one_among_three_studies_is_found_with_gaps_or_without_and_in_matrices() {
    let rows = drawn(1, &[0, 0, 1], 300);
    let data = rows.observations();
    let draws = Draws::new(19, 1);
    for tables in [rows.tables.clone(), rows.with_gaps(&mut rng(2), 0.05), Vec::new()] {
        let test = have_own_factors(&data, &tables, &FitOptions::default(), &draws, false).unwrap();
        assert!(test.rejects(0.05) && !test.rejects(0.049) && test.p_value() == 0.05, "{test:?}");
    }
}

#[test]
fn studies_differ_by_one_edge_or_by_a_factor() {
    let by_edge = Rows::draw(&mut rng(1), &[one_factor(0.0), one_factor(0.4)], 400, None);
    for rows in [by_edge, drawn(1, &[0, 1], 300)] {
        for data in [rows.observations(), Observations::new(&rows.studies)] {
            assert!(differ(&data, &Draws::new(99, 1)).unwrap().rejects(0.02));
        }
    }
}

#[test]
fn no_monotone_transform_of_a_study_changes_whether_the_studies_differ() {
    let rows = drawn(2, &[0, 0], 100);
    let skewed = Mat::from_fn(100, 12, |i, j| 18.0 * rows.tables[1][(i, j)].exp());
    let transformed = Rows::new(vec![rows.tables[0].clone(), skewed]);
    let tests = [rows, transformed].map(|rows| differ(&rows.observations(), &Draws::new(199, 1)));
    assert_eq!(tests[0].as_ref().unwrap(), tests[1].as_ref().unwrap());
}

/// Copies of rows make a factor of each study's own, unless the copies are shuffled together.
#[test]
fn with_no_difference_the_p_values_are_uniform_if_people_are_shuffled() {
    let clusters = Clusters::new([0, 1].map(|s| (0..120).map(move |i| Some((s, i / 3)))));
    for test in [own_factors, differ] {
        let mut p_values = [Vec::new(), Vec::new()];
        for seed in 0..40 {
            let copies = |table: &Mat<f64>| Mat::from_fn(120, 12, |i, j| table[(i / 3, j)]);
            let rows = Rows::new(drawn(seed, &[0, 0], 40).tables.iter().map(copies).collect());
            let both = [rows.observations().with_clusters(&clusters).unwrap(), rows.observations()];
            for (p_values, data) in p_values.iter_mut().zip(both) {
                p_values.push(test(&data, &Draws::new(9, seed)).unwrap().p_value());
            }
        }
        // Uniform on 0.1, 0.2, …, 1, the mean of 40 is 0.55 with an error of 0.045.
        let [people, rows] = p_values.map(|values| values.iter().sum::<f64>() / 40.0);
        assert!((people - 0.55).abs() < 0.14 && rows < 0.2, "{people} and {rows}");
    }
}

#[test]
fn a_test_stops_at_the_same_shuffle_on_any_number_of_threads() {
    let rows = drawn(3, &[0, 0], 100);
    let data = rows.observations();
    let options = FitOptions::default();
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| have_own_factors(&data, &rows.tables, &options, &Draws::new(99, 1), true))
    };
    let stopped = on(1).unwrap();
    assert!(
        Ok(stopped) == on(4) && stopped.as_extreme == 1 && stopped.shuffles < 99,
        "{stopped:?}"
    );
    assert_eq!(own_factors(&data, &Draws::new(stopped.shuffles, 1)), Ok(stopped));
}

#[test]
fn a_test_can_be_cancelled() {
    let rows = Rows::small();
    for test in [own_factors, differ] {
        let done = AtomicUsize::new(0);
        let step = || _ = done.fetch_add(1, Ordering::Relaxed);
        let cancelled = || done.load(Ordering::Relaxed) >= 3;
        let draws = Draws::new(9999, 1).with_progress(&step).with_cancelling(&cancelled);
        assert_eq!(test(&rows.observations(), &draws), Err(Error::Cancelled));
        assert!(done.into_inner() < 3 + rayon::current_num_threads());
    }
}

#[test]
fn correlations_fit_better_only_if_a_variable_is_in_other_units() {
    let is_better_scaled = |unit: f64| {
        let mut tables = Rows::small().tables;
        tables[1].col_as_slice_mut(0).iter_mut().for_each(|value| *value *= unit);
        let rows = Rows::new(tables);
        let model = fit(&rows.studies, &FactorCounts::new(2, [2, 2])).model;
        fit_better_scaled(&model, &rows.observations(), true, &FitOptions::default()).unwrap()
    };
    assert_eq!([1.0, 18.0].map(is_better_scaled), [false, true]);
}
