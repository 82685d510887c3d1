//! `run benchmark`: its ranking, and when that is withdrawn.

use crate::*;

const QUICK: &str = "--replicates 3 --methods ledoit-wolf,fa-stacked,msfax-est";

#[test]
fn the_ranking_follows_from_the_replicates() {
    let desk = Desk::new();
    let outcome = desk.ok(&format!("run benchmark {QUICK} --no-report"));
    assert!(outcome.stdout.lines().all(|line| line.chars().count() <= 100));
    let printed = Vec::from_iter(outcome.stdout.split_whitespace()).join(" ");
    assert!(printed.contains("msfax-est †") && printed.contains("msfax-est in de-vito (3 of 3)"));
    let ranking = desk.rows("results/benchmark.csv");
    assert_eq!((ranking.len(), ranking[35]["method"].as_str()), (36, "msfax-est"));
    let mean = |setting: &str, method: &str| {
        let mut rows = desk.rows(&format!("results/{setting}/replicates.csv"));
        rows.retain(|row| row["method"] == method && !row["value"].is_empty());
        rows.iter().map(|row| number(row, "value")).sum::<f64>() / rows.len() as f64
    };
    for rows in ranking[..24].chunks(12) {
        let mut product = 1.0;
        for row in rows {
            let methods = ["ledoit-wolf", "fa-stacked", "msfax-est"];
            let means = methods.map(|method| mean(&row["setting"], method));
            let best = means.into_iter().fold(f64::INFINITY, f64::min);
            let ratio = mean(&row["setting"], &row["method"]) / best;
            assert!((number(row, "ratio") / ratio - 1.0).abs() < 1e-12);
            assert!(number(row, "seconds") > 0.0);
            product *= ratio;
        }
        assert!((product.powf(1.0 / 12.0) - number(&rows[0], "overall_ratio")).abs() < 1e-9);
    }
    assert!(number(&ranking[0], "overall_ratio") < number(&ranking[12], "overall_ratio"));
}

#[test]
fn the_rankings_page_never_mixes_two_runs() {
    let desk = Desk::new();
    let flags = "--replicates 2 --methods ledoit-wolf,fa-stacked --formats svg";
    desk.ok(&format!("run benchmark {flags}")).says("report: reports/benchmark/index.html");
    assert!(!desk.path("reports/index.html").exists());
    let figure = desk.read("reports/benchmark/ranking.svg");
    desk.ok("report --reports again --formats svg");
    assert_eq!(desk.read("again/benchmark/ranking.svg"), figure);

    desk.ok(&format!("run benchmark-weak {flags} --seed 9")).says("ranking is removed");
    assert!(!desk.path("results/benchmark.csv").exists());
    assert!(!desk.path("reports/benchmark/ranking.svg").exists());
    desk.ok("report --reports again --formats svg").says("not last run together");
    assert!(!desk.path("again/benchmark/index.html").exists());
}

#[test]
fn a_check_gates_every_design() {
    let desk = Desk::new();
    let flags = "--replicates 3 --own-methods own.toml --methods msfax-est,two --no-report";
    desk.write("own.toml", "[[method]]\nname = 'fa-stacked'\nfactors = 2\nlabel = 'two'");
    desk.ok(&format!("check benchmark {flags} --bless"));
    // msfax-est cannot fit the four studies of de-vito, and that must not fail every check.
    desk.ok(&format!("check benchmark {flags}")).says("54 medians within tolerance");
    let median = desk.row(
        "results/baseline.csv",
        &[("setting", "benchmark-weak"), ("method", "two"), ("network", "study-2")],
    )["median"]
        .clone();
    desk.write("results/baseline.csv", desk.read("results/baseline.csv").replace(&median, "9"));
    desk.exits(1, &format!("check benchmark {flags}")).says("benchmark-weak");
}

#[test]
fn the_designs_are_fixed_and_a_users_setting_keeps_the_name() {
    let desk = Desk::new();
    desk.write("settings/benchmark-weak.toml", SMALL);
    let listed = desk.ok("validate benchmark").stdout;
    assert!(listed.lines().count() == 12 && listed.lines().all(|line| line.contains("(built in)")));
    desk.exits(2, "export benchmark --replicate 1 --out x").says("is a group of settings");
    desk.write("settings/benchmark.toml", SMALL);
    desk.ok("run benchmark --replicates 2 --no-report");
    assert!(
        desk.path("results/benchmark/summary.csv").exists()
            && !desk.path("results/benchmark.csv").exists()
    );
}

#[test]
fn a_users_method_cannot_take_the_label_of_a_standing_one() {
    let desk = Desk::new();
    desk.write("own.toml", "[[method]]\nname = 'fa-stacked'\nfactors = 2");
    desk.exits(2, "run benchmark --own-methods own.toml")
        .says("`fa-stacked` is one of the benchmark's standing methods");
}
