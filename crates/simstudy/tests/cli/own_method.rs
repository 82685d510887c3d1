//! A method written in Rust, and what happens when it fails.

use std::process::ExitCode;

use simstudy::msfax_core::Networks;
use simstudy::msfax_core::faer::Mat;
use simstudy::{Estimate, Method, MethodError, Registry, Sample};

use crate::*;

/// Once the file `broken` exists, it misbehaves on one replicate in about `every`.
#[derive(serde::Deserialize)]
struct Fragile {
    every: u32,
    how: String,
    broken: PathBuf,
}

impl Method for Fragile {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let mut networks = Networks {
            shared: sample.studies()[0].correlation(),
            studies: sample.studies().iter().map(|study| study.correlation()).collect(),
        };
        if self.broken.exists() && sample.seed().is_multiple_of(self.every) {
            match self.how.as_str() {
                "panic" => panic!("out of luck"),
                "nan" => networks.shared[(1, 0)] = f64::NAN,
                "shape" => networks.shared = Mat::zeros(2, 3),
                _ => return Err("no estimate".into()),
            }
        }
        Ok(Estimate::new(networks))
    }
}

/// A desk whose setting has a method for each way of failing.
fn with_fragile_methods() -> Desk {
    let desk = Desk::new();
    let broken = desk.path("broken").display().to_string();
    let tables = [("panic", 3), ("error", 1), ("nan", 1), ("shape", 1)].map(|(how, every)| {
        format!("[[method]]\nname = 'fragile'\nlabel = '{how}'\nhow = '{how}'\nevery = {every}\nbroken = '{broken}'\n")
    });
    desk.write("x.toml", format!("{}{}", SMALL.replace("12", "60"), tables.concat()));
    desk
}

/// Runs the desk's setting in this process.
fn run(desk: &Desk, words: &str) -> ExitCode {
    let path = |name: &str| desk.path(name).display().to_string();
    let mut arguments = Vec::from_iter(format!("simstudy {words}").split(' ').map(String::from));
    arguments.extend([
        path("x.toml"),
        "--out".into(),
        path("results"),
        "--reports".into(),
        path("reports"),
    ]);
    if words.starts_with("check") {
        arguments.extend(["--baseline".into(), path("baseline.csv")]);
    }
    simstudy::main(&Registry::builtin().with::<Fragile>("fragile", "Fails on purpose"), arguments)
}

#[test]
fn failures_and_panics_are_recorded_and_counted() {
    let desk = with_fragile_methods();
    desk.write("broken", "");
    assert_eq!(run(&desk, "run"), ExitCode::SUCCESS);
    let fits = desk.rows("results/x/fits.csv");
    let failed = |method: &str, message: &str| {
        let failures =
            fits.iter().filter(|fit| fit["method"] == method && fit["status"] == "failed");
        failures.filter(|fit| fit["message"].contains(message)).count()
    };
    assert!((10..30).contains(&failed("panic", "panicked: out of luck")));
    assert_eq!(failed("error", "no estimate"), 60);
    assert_eq!(failed("nan", "NaN"), 60);
    assert_eq!(failed("shape", "12×12"), 60);
    assert_eq!(failed("glasso", ""), 0);
    for row in desk.rows("results/x/summary.csv") {
        assert_eq!(number(&row, "n_failed") as usize, failed(&row["method"], ""));
        assert_eq!(row["median"].is_empty(), row["n_ok"] == "0");
    }
    assert!(desk.read("reports/x/index.html").contains("error: 60 of 60 fits failed"));
}

#[test]
fn new_failures_fail_the_check_until_they_are_retried() {
    let desk = with_fragile_methods();
    assert_eq!(run(&desk, "check --bless --no-report"), ExitCode::SUCCESS);
    desk.write("broken", "");
    assert_eq!(run(&desk, "run --fresh --no-report"), ExitCode::SUCCESS);
    // Another seed widens the tolerance, so that only the count of failures can fail this.
    assert_eq!(run(&desk, "check --no-report --methods panic --seed 3"), ExitCode::from(1));

    std::fs::remove_file(desk.path("broken")).unwrap();
    assert_eq!(run(&desk, "check --no-report"), ExitCode::from(1));
    assert_eq!(run(&desk, "check --no-report --retry-failed"), ExitCode::SUCCESS);
}
