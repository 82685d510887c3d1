//! A method written in Rust, and what happens when it fails.

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use simstudy::msfax_core::Networks;
use simstudy::msfax_core::faer::Mat;
use simstudy::{Estimate, Method, MethodError, Registry, Sample};

use crate::*;

static BROKEN: AtomicBool = AtomicBool::new(false);

/// Once broken, it misbehaves on one replicate in about `every`.
#[derive(serde::Deserialize)]
struct Fragile {
    every: u32,
    how: String,
}

impl Method for Fragile {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let mut networks = Networks {
            shared: sample.studies()[0].correlation(),
            studies: sample.studies().iter().map(|s| s.correlation()).collect(),
        };
        if BROKEN.load(Ordering::Relaxed) && sample.seed().is_multiple_of(self.every) {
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

#[test]
fn failures_and_panics_are_counted_and_fail_the_check() {
    let desk = Desk::new();
    let methods = [("panic", 3), ("error", 1), ("nan", 1), ("shape", 1)];
    let tables = methods.map(|(how, every)| {
        format!("[[method]]\nname = 'fragile'\nlabel = '{how}'\nhow = '{how}'\nevery = {every}\n")
    });
    desk.write("x.toml", format!("{}{}", SMALL.replace("12", "60"), tables.concat()));
    let run = |words: &str| {
        let paths =
            [("--out", "results"), ("--reports", "reports"), ("--baseline", "baseline.csv")]
                .map(|(flag, name)| format!("{flag}={}", desk.path(name).display()));
        let arguments = format!("simstudy {words}")
            .split(' ')
            .map(String::from)
            .chain([desk.path("x.toml").display().to_string()])
            .collect::<Vec<_>>();
        let flags = paths.into_iter().take(if words.starts_with("check") { 3 } else { 2 });
        simstudy::main(
            &Registry::builtin().with::<Fragile>("fragile", "Fails on purpose"),
            arguments.into_iter().chain(flags),
        )
    };
    assert_eq!(run("check --bless --no-report"), ExitCode::SUCCESS);
    BROKEN.store(true, Ordering::Relaxed);
    assert_eq!(run("run --fresh"), ExitCode::SUCCESS);

    let fits = desk.rows("results/x/fits.csv");
    let failed = |method: &str, message: &str| {
        fits.iter()
            .filter(|row| {
                row["method"] == method
                    && row["status"] == "failed"
                    && row["message"].contains(message)
            })
            .count()
    };
    assert!((10..30).contains(&failed("panic", "panicked: out of luck")));
    assert_eq!(
        [
            failed("error", "no estimate"),
            failed("nan", "NaN"),
            failed("shape", "12×12"),
            failed("glasso", "")
        ],
        [60, 60, 60, 0]
    );
    for row in desk.rows("results/x/summary.csv") {
        assert_eq!(number(&row, "n_failed") as usize, failed(&row["method"], ""));
        assert_eq!(row["median"].is_empty(), row["n_ok"] == "0");
    }
    assert!(desk.read("reports/x/index.html").contains("error: 60 of 60 fits failed"));
    // Another seed widens the tolerance, so that only the count of failures can fail this.
    assert_eq!(run("check --no-report --methods panic --seed 3"), ExitCode::from(1));

    BROKEN.store(false, Ordering::Relaxed);
    assert_eq!(run("check --no-report"), ExitCode::from(1));
    assert_eq!(run("check --no-report --retry-failed"), ExitCode::SUCCESS);
}
