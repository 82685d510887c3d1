//! The shuffle tests, and the check of scales.

use std::sync::atomic::{AtomicUsize, Ordering};

use msfax_core::controls::{Counts, Procedure, Shuffles, least_shuffles, of_correlations};
use msfax_core::factor_count::Rule;
use msfax_core::faer::Mat;
use msfax_core::resample::Draws;
use msfax_core::{Clusters, Error, FactorCounts};

use crate::support::*;

fn procedure() -> Procedure {
    Procedure::new(Counts::Chosen(Rule::Auto), vec![(1, 0)])
}

fn drawn(seed: u64, specific: &[usize], rows: usize) -> Rows {
    let covariances = random_model(&mut rng(5), 12, &FactorCounts::new(1, specific)).covariances();
    let same = vec![covariances[0].clone(); specific.len()];
    let is_null = specific.iter().all(|&own| own == 0);
    Rows::draw(&mut rng(seed), if is_null { &same } else { &covariances }, rows, Some(4.0))
}

#[test]
fn the_fewest_shuffles_are_those_that_can_reject() {
    assert_eq!([0.05, 0.01, 0.1, 0.03, 0.9].map(least_shuffles), [19, 99, 9, 33, 1]);
}

#[test]
fn a_factor_of_one_among_three_studies_is_found_with_gaps_or_without() {
    let (rows, procedure) = (drawn(1, &[0, 0, 1], 300), procedure());
    for tables in [rows.tables.clone(), rows.with_gaps(&mut rng(2), 0.05)] {
        let shuffles = Shuffles::new(&tables, &rows.observations(), &procedure).unwrap();
        let test = shuffles.of_specific_networks(&Draws::new(19, 1)).unwrap();
        assert!(test.rejects(0.05) && !test.rejects(0.049) && test.p_value() == 0.05, "{test:?}");
    }
}

/// Copies of rows make a factor of each study's own, unless the copies are shuffled together.
#[test]
fn with_no_difference_the_p_values_are_uniform_if_people_are_shuffled() {
    let (procedure, mut p_values) = (procedure(), [Vec::new(), Vec::new()]);
    let clusters = Clusters::new([0, 1].map(|s| (0..120).map(move |i| Some((s, i / 3)))));
    for seed in 0..40 {
        let copies = |table: &Mat<f64>| Mat::from_fn(120, 12, |i, j| table[(i / 3, j)]);
        let rows = Rows::new(drawn(seed, &[0, 0], 40).tables.iter().map(copies).collect());
        let both = [rows.observations().with_clusters(&clusters).unwrap(), rows.observations()];
        for (p_values, data) in p_values.iter_mut().zip(both) {
            let shuffles = Shuffles::new(&rows.tables, &data, &procedure).unwrap();
            p_values.push(shuffles.of_specific_networks(&Draws::new(9, seed)).unwrap().p_value());
        }
    }
    // Uniform on 0.1, 0.2, …, 1, the mean of 40 is 0.55 with an error of 0.045.
    let [people, rows] = p_values.map(|own| own.iter().sum::<f64>() / 40.0);
    assert!((people - 0.55).abs() < 0.14 && rows < 0.2, "{people} and {rows}");
}

#[test]
fn a_test_stops_at_the_same_shuffle_on_any_number_of_threads_and_can_be_cancelled() {
    let (rows, procedure) = (Rows::new(vec![Rows::small().tables.remove(0); 2]), procedure());
    let shuffles = || Shuffles::new(&rows.tables, &rows.observations(), &procedure).unwrap();
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            shuffles().stopping_early().of_differences(0.02, &Draws::new(99, 1)).unwrap()
        })
    };
    let stopped = on(1);
    assert!(stopped == on(4) && stopped.as_extreme == 1 && stopped.shuffles < 99, "{stopped:?}");
    assert_eq!(shuffles().of_differences(0.02, &Draws::new(stopped.shuffles, 1)), Ok(stopped));
    assert_eq!(shuffles().of_differences(1.0, &Draws::new(5, 1)).unwrap().p_value(), 1.0);

    let done = AtomicUsize::new(0);
    let (step, cancelled) =
        (|| _ = done.fetch_add(1, Ordering::Relaxed), || done.load(Ordering::Relaxed) >= 3);
    let draws = Draws::new(9999, 1).with_progress(&step).with_cancelling(&cancelled);
    assert_eq!(shuffles().of_specific_networks(&draws), Err(Error::Cancelled));
    assert!(done.into_inner() < 3 + rayon::current_num_threads());
}

#[test]
fn correlations_keep_a_real_specific_factor_whatever_the_units() {
    let findings = |specific: &[usize], unit: f64| {
        let mut tables = drawn(4, specific, 1000).tables;
        tables[1].col_as_slice_mut(0).iter_mut().for_each(|value| *value *= unit);
        of_correlations(&Rows::new(tables).observations(), &procedure(), 0.05).unwrap()
    };
    assert!(findings(&[0, 1], 1.0).specific_edges > 5);
    assert_eq!(findings(&[0, 1], 18.0), findings(&[0, 1], 1.0));
}
