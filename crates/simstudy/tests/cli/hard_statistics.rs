//! Data on which `fit` could give a wrong answer through its statistics.

use crate::fit::{edit, two_studies};
use crate::*;

#[test]
fn a_covariate_that_differs_by_study_invents_no_factor() {
    let desk = Desk::with_case("covariate-differs-by-study");
    let fit = desk.fit("input.csv --group group --covariates age");
    assert_eq!(fit.counts(), [1, 1, 1]);
    fit.equals(&desk.fit("clean.csv --group group --covariates age"), 1e-6);
}

#[test]
fn pure_noise_stays_empty_whatever_the_studies_means_and_ages() {
    let desk = Desk::new();
    desk.write("noise.toml", format!("{SMALL}shared.loadings = []\nstudies.loadings = []"));
    desk.ok("export noise.toml --replicate 1 --methods glasso --out .");
    for (file, mean, age) in [("study-1.csv", 0.0, 30.0), ("study-2.csv", 8.0, 60.0)] {
        edit(&desk, file, |i, j, row| match (i, j) {
            (0, 11) => "age".to_owned(),
            (0, _) => row[j].clone(),
            (_, 11) => (age + 8.0 * row[j].parse::<f64>().unwrap()).to_string(),
            _ => (mean + row[j].parse::<f64>().unwrap()).to_string(),
        });
    }
    let fit = desk.fit("study-1.csv study-2.csv --covariates age --null-draws 20");
    assert!(fit.counts() == [0, 0, 0] && fit.edges.iter().all(|edge| edge["selected"] == "FALSE"));
}

#[test]
fn a_variable_that_one_study_hardly_has_is_dropped_and_losing_many_rows_is_a_warning() {
    let desk = two_studies();
    let complete = desk.fit("a.csv b.csv --exclude v3");
    edit(&desk, "b.csv", |i, j, row| if j == 2 && i > 60 { "NA".into() } else { row[j].clone() });
    let fit = desk.fit("a.csv b.csv --missing mean");
    fit.outcome.says("over 50% missing: v3 (in b)");
    fit.equals(&complete, 0.0);
    desk.fit("a.csv b.csv --missing drop-rows --max-missing 0.9")
        .warns("240 of 300 in `b`")
        .warns("`v3` lacks the most");
}

#[test]
fn a_small_study_is_never_saturated() {
    let desk = Desk::with_case("small-study-saturates");
    let fit = desk.fit("input.csv --group group");
    let counts = fit.counts();
    assert!(
        fit.rows() == [10, 10]
            && counts[0] > 0
            && counts[1..].iter().all(|specific| counts[0] + specific <= 4),
        "{counts:?}"
    );
    desk.fit("input.csv --group group --shared 0 --specific 9").warns("may be fitting noise");
}

#[test]
fn refits_to_the_same_rows_reach_the_fit() {
    let desk = Desk::with_case("resample-local-optimum");
    let fit = desk.fit("input.csv --group group --shared 2 --specific 1 --downsample 1");
    assert!(
        fit.edges
            .iter()
            .all(|edge| (number(edge, "balanced") - number(edge, "weight")).abs() < 1e-3)
    );
    let one_start = desk.fit("input.csv --group group --shared 2 --specific 1 --starts 1");
    assert!(
        one_start.weights.iter().zip(&fit.weights).any(|(a, b)| (a - b).abs() > 0.3),
        "the case has a local optimum"
    );
}

#[test]
fn failed_bootstrap_samples_give_their_cause() {
    let desk = two_studies();
    edit(&desk, "b.csv", |i, j, row| {
        if j == 4 && i > 0 { u8::from(i == 7).to_string() } else { row[j].clone() }
    });
    desk.fit("a.csv b.csv --shared 2 --specific 2 --starts 1 --bootstrap 20")
        .warns("could not be fitted. The first: `v5` is constant in a draw");
}
