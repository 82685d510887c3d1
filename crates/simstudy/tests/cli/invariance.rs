//! Seeded properties of a fit, and the analysis as a library.

use std::io::Write;
use std::sync::Mutex;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use simstudy::analysis::{
    Categories, Counts, Data, ErrorKind, Numbers, Observer, Options, analyse,
};

use crate::*;

/// Rows of one shared factor and one of each study's own, with the studies mixed.
struct Cohort {
    studies: Vec<usize>,
    sites: Vec<&'static str>,
    ages: Vec<f64>,
    /// By variable.
    values: Vec<Vec<f64>>,
}

impl Cohort {
    fn draw(rng: &mut Rng) -> Self {
        let count = rng.random_range(2..4);
        let rows = rng.random_range(240..400);
        let p = rng.random_range(10..16);
        let studies: Vec<usize> = (0..rows).map(|_| rng.random_range(0..count)).collect();
        let sites = (0..rows).map(|_| ["north", "south", "west"][rng.random_range(0..3)]).collect();
        let mut normal = |count: usize| {
            (0..count).map(|_| rng.sample(rand_distr::StandardNormal)).collect::<Vec<f64>>()
        };
        let ages: Vec<f64> = normal(rows)
            .iter()
            .zip(&studies)
            .map(|(z, &s)| 40.0 + 10.0 * s as f64 + 5.0 * z)
            .collect();
        let shared = normal(rows);
        let specific = normal(rows);
        let variable = |_| {
            let loadings = normal(5);
            let noise = normal(rows);
            let value = |i: usize| {
                loadings[3] * shared[i]
                    + loadings[studies[i]] * specific[i]
                    + 0.02 * loadings[4] * ages[i]
                    + noise[i]
            };
            (0..rows).map(value).collect()
        };
        Self { values: (0..p).map(variable).collect(), studies, sites, ages }
    }

    fn data(&self, with_covariates: bool) -> Data {
        let variables = self
            .values
            .iter()
            .enumerate()
            .map(|(j, values)| Numbers::new(format!("v{j}"), values.clone()));
        let studies =
            Categories::new("study", self.studies.iter().map(|&s| Some(["a", "b", "c"][s])));
        let mut data = Data::new(studies, variables.collect());
        if with_covariates {
            data.numeric_covariates = vec![Numbers::new("age", self.ages.clone())];
            data.categorical_covariates =
                vec![Categories::new("site", self.sites.iter().copied().map(Some))];
        }
        data
    }
}

fn quick() -> Options {
    let mut options = Options::default();
    options.counts = Counts::Given { shared: 1, specific: vec![1] };
    options
}

#[test]
fn adding_a_constant_to_a_studys_variables_changes_no_network() {
    let mut rng = Rng::seed_from_u64(1);
    for case in 0..24 {
        let mut cohort = Cohort::draw(&mut rng);
        let mut options = quick();
        if case % 4 >= 2 {
            options.counts = Counts::Auto;
        }
        let before = analyse(cohort.data(case % 2 == 0), &options, &()).unwrap().networks;
        for values in &mut cohort.values {
            let shifts: [f64; 3] = std::array::from_fn(|_| rng.random_range(-100.0..100.0));
            values.iter_mut().zip(&cohort.studies).for_each(|(value, &s)| *value += shifts[s]);
        }
        let after = analyse(cohort.data(case % 2 == 0), &options, &()).unwrap().networks;
        assert!(
            before.shared.norm_max() > 0.1
                && before.iter().zip(after.iter()).all(|(a, b)| (a - b).norm_max() < 1e-5),
            "case {case}"
        );
    }
}

#[test]
fn a_table_gives_the_same_fit_transposed_gzipped_or_with_its_sheet_shuffled() {
    let desk = Desk::new();
    let mut rng = Rng::seed_from_u64(2);
    let text =
        |rows: &[Vec<String>]| rows.iter().map(|row| row.join(",") + "\n").collect::<String>();
    let turned = |rows: &[Vec<String>]| {
        (0..rows[0].len())
            .map(|j| rows.iter().map(|row| row[j].clone()).collect())
            .collect::<Vec<Vec<_>>>()
    };
    for _ in 0..8 {
        let cohort = Cohort::draw(&mut rng);
        let named = |name: &str, cells: Vec<String>| [vec![name.to_owned()], cells].concat();
        let numbers = |values: &[f64]| values.iter().map(f64::to_string).collect();
        let described = vec![
            named("id", (0..cohort.ages.len()).map(|i| format!("p{i}")).collect()),
            named("study", cohort.studies.iter().map(|s| format!("g{s}")).collect()),
            named("site", cohort.sites.iter().map(|&site| site.to_owned()).collect()),
            named("age", numbers(&cohort.ages)),
        ];
        let measured: Vec<_> = cohort
            .values
            .iter()
            .enumerate()
            .map(|(j, values)| named(&format!("v{j}"), numbers(values)))
            .collect();
        let all = [&described[..], &measured].concat();
        let bare = [&described[..1], &measured].concat();
        let mut sheet = turned(&described);
        sheet[1..].shuffle(&mut rng);
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(text(&bare).as_bytes()).unwrap();
        desk.write("plain.csv", text(&turned(&all)));
        desk.write("turned.csv", text(&all));
        desk.write("bare.csv", text(&turned(&bare)));
        desk.write("bare-turned.csv.gz", packer.finish().unwrap());
        desk.write("sheet.csv", text(&sheet));

        let flags = "--group study --covariates age,site --shared 1 --specific 1";
        let plain = desk.fit(&format!("plain.csv --id id {flags}"));
        let prepared = desk.read("fit/prepared.csv");
        for form in [
            "turned.csv --transpose",
            "bare.csv --samples sheet.csv",
            "bare-turned.csv.gz --transpose --samples sheet.csv --id id",
        ] {
            desk.fit(&format!("{form} {flags}")).equals(&plain, 0.0);
            assert_eq!(desk.read("fit/prepared.csv"), prepared, "{form}");
        }
    }
}

/// Cancels once it has seen `limit` reports of progress.
struct Watcher {
    seen: Mutex<Vec<&'static str>>,
    limit: usize,
}

impl Observer for Watcher {
    fn progress(&self, stage: &'static str, _: usize, _: usize) {
        self.seen.lock().unwrap().push(stage);
    }

    fn cancelled(&self) -> bool {
        self.seen.lock().unwrap().len() >= self.limit
    }
}

#[test]
fn the_library_reports_progress_and_can_be_cancelled() {
    let data = Cohort::draw(&mut Rng::seed_from_u64(3)).data(true);
    let mut options = quick();
    options.counts = Counts::Auto;
    options.bootstrap = 2000;
    for (limit, last) in [(1, "fit"), (10, "check of the factors"), (500, "bootstrap")] {
        let watcher = Watcher { seen: Mutex::default(), limit };
        assert_eq!(
            analyse(data.clone(), &options, &watcher).err().unwrap().kind,
            ErrorKind::Cancelled
        );
        let seen = watcher.seen.into_inner().unwrap();
        assert!(seen.last() == Some(&last) && seen.len() < 2000, "{seen:?}");
    }
}

#[test]
fn the_librarys_errors_name_the_cell_and_no_flags() {
    let mut cohort = Cohort::draw(&mut Rng::seed_from_u64(4));
    cohort.values[2][7] = f64::NAN;
    let error = analyse(cohort.data(false), &quick(), &()).err().unwrap().to_string();
    assert!(error.contains("row 8, column `v2`: a missing value (1 in all)"), "{error}");
    assert!(error.contains(r#"`missing = "mean"`"#) && !error.contains("--"), "{error}");
}

#[test]
fn the_library_refuses_columns_of_unequal_length() {
    let mut cohort = Cohort::draw(&mut Rng::seed_from_u64(4));
    cohort.values[2].pop();
    assert_eq!(analyse(cohort.data(false), &quick(), &()).err().unwrap().kind, ErrorKind::Input);
}

#[test]
fn the_library_refuses_bad_options_of_the_method() {
    let data = Cohort::draw(&mut Rng::seed_from_u64(4)).data(false);
    for (key, value) in [("split", "nan"), ("lambda", "0.1"), ("command", "['true']")] {
        let mut options = quick();
        options.method_options.insert(key.into(), value.into());
        assert_eq!(analyse(data.clone(), &options, &()).err().unwrap().kind, ErrorKind::Input);
    }
}

#[test]
fn the_library_fits_a_lasso_at_the_given_penalty() {
    let data = Cohort::draw(&mut Rng::seed_from_u64(4)).data(false);
    let mut options = Options::default();
    options.method = "glasso".into();
    options.method_options.insert("lambda".into(), "0.2".into());
    let analysis = analyse(data, &options, &()).unwrap();
    assert_eq!(analysis.estimate.lambda[0], 0.2);
    assert!(analysis.networks.shared.norm_max() > 0.05);
}
