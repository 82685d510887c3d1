//! The kernels of a fit, on the paper's baseline design at several sizes.

use divan::Bencher;
use msfax_core::factor_count::{Rule, select};
use msfax_core::faer::Mat;
use msfax_core::{FactorCounts, FitOptions, NoiseSplit, Study, fit, metrics};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

const SIZES: [usize; 3] = [12, 60, 600];

fn main() {
    divan::main();
}

fn tables(variables: usize) -> [Mat<f64>; 2] {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal =
        |columns| Mat::from_fn(1600, columns, |_, _| rng.sample::<f64, _>(StandardNormal));
    [["00+0++00-+0+", "++0+000-0000"], ["00000+-00+0+", "0++++00+00+0"]].map(|specific| {
        let patterns =
            ["++++++0+0000", "000000-00++0", specific[0], specific[1]].map(str::as_bytes);
        let sign = |symbol: u8| f64::from(symbol == b'+') - f64::from(symbol == b'-');
        normal(4) * Mat::from_fn(4, variables, |k, i| sign(patterns[k][i % 12]))
            + normal(variables) * 0.8
    })
}

fn studies(variables: usize) -> [Study; 2] {
    tables(variables).map(|table| Study::from_rows(table.as_ref()).unwrap())
}

fn counts() -> FactorCounts {
    FactorCounts::new(2, [2, 2])
}

#[divan::bench(args = SIZES, max_time = 1)]
fn covariance(bencher: Bencher, variables: usize) {
    let [table, _] = tables(variables);
    bencher.bench(|| Study::from_rows(table.as_ref()));
}

/// The difference between this and `whole_fit` is the accelerated ECM.
#[divan::bench(args = SIZES, max_time = 1)]
fn start_and_one_step(bencher: Bencher, variables: usize) {
    let studies = studies(variables);
    let options = FitOptions::default().with_max_iterations(1).unwrap();
    bencher.bench(|| fit(&studies, &counts(), &options));
}

#[divan::bench(args = SIZES, max_time = 1)]
fn whole_fit(bencher: Bencher, variables: usize) {
    let studies = studies(variables);
    bencher.bench(|| fit(&studies, &counts(), &FitOptions::default()));
}

#[divan::bench(args = SIZES, max_time = 1)]
fn automatic_counts(bencher: Bencher, variables: usize) {
    let studies = studies(variables);
    bencher.bench(|| select(&studies, Rule::Auto, &FitOptions::default()));
}

#[divan::bench(args = SIZES, max_time = 1)]
fn networks_and_modified_rv(bencher: Bencher, variables: usize) {
    let model = fit(&studies(variables), &counts(), &FitOptions::default()).unwrap().model;
    bencher.bench(|| {
        model
            .networks(&NoiseSplit::default())
            .map(|n| metrics::modified_rv(n.shared.as_ref(), n.studies[0].as_ref()))
    });
}
