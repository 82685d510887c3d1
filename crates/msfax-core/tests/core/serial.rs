//! Rows in time order, against the closed forms of a first-order autoregression.

use msfax_core::faer::Mat;
use msfax_core::serial::SerialDependence;

use crate::support::*;

fn autoregression(seed: u64, rows: usize, correlation: f64) -> Vec<Mat<f64>> {
    let mut table =
        Rows::draw(&mut rng(seed), &[Mat::identity(10, 10)], rows, Some(8.0)).tables.remove(0);
    for row in 1..rows {
        let carried = table.row(row - 1) * correlation;
        table.row_mut(row).iter_mut().zip(carried.iter()).for_each(|(new, old)| *new += old);
    }
    vec![table]
}

#[test]
fn the_correlation_and_the_design_effect_are_those_of_the_process() {
    for correlation in [0.6, -0.6] {
        let found = SerialDependence::find(&autoregression(1, 3000, correlation)).unwrap();
        assert_close(&[found.correlation], &[0.6], 0.02);
        assert_close(&[found.design_effect], &[(1.0 + 0.36) / (1.0 - 0.36)], 0.15);
    }
}

#[test]
fn independent_rows_are_left_alone() {
    for seed in 0..200 {
        let rows = [5, 20, 300][seed as usize % 3];
        assert_eq!(SerialDependence::find(&autoregression(seed, rows, 0.0)), None, "seed {seed}");
    }
}

#[test]
fn a_short_study_keeps_ten_blocks() {
    let found = SerialDependence::find(&autoregression(1, 50, 0.9)).unwrap();
    assert_eq!((found.block_rows, found.blocks.count()), (vec![5], 10));
}

#[test]
fn a_random_walk_wanders_and_a_series_that_returns_to_its_mean_does_not() {
    for rows in [200, 2000] {
        let wanders =
            |carried| SerialDependence::find(&autoregression(1, rows, carried)).unwrap().wanders;
        assert_eq!([0.9, 1.0].map(wanders), [false, true], "{rows} rows");
    }
}
