//! `run benchmark`: its ranking, and when that is withdrawn.

use crate::*;

const QUICK: &str = "--replicates 3 --methods ledoit-wolf,fa-stacked,msfax-est";

#[test]
fn the_ranking_follows_from_the_replicates_and_never_mixes_two_runs() {
    let desk = Desk::new();
    let outcome = desk.ok(&format!("run benchmark {QUICK}"));
    outcome
        .says("msfax-est †")
        .says("msfax-est in de-vito (3 of 3)")
        .says("report: reports/benchmark/index.html");
    let ranking = desk.rows("results/benchmark.csv");
    assert!(
        ranking.len() == 36
            && ranking[35]["method"] == "msfax-est"
            && !desk.path("reports/index.html").exists()
    );
    let mean = |setting: &str, method: &str| {
        let rows = desk.rows(&format!("results/{setting}/replicates.csv"));
        let own = Vec::from_iter(
            rows.iter()
                .filter(|row| row["method"] == method)
                .flat_map(|row| row["value"].parse::<f64>()),
        );
        own.iter().sum::<f64>() / own.len() as f64
    };
    for rows in ranking[..24].chunks(12) {
        let ratios = rows.iter().map(|row| {
            let best = ["ledoit-wolf", "fa-stacked", "msfax-est"]
                .map(|method| mean(&row["setting"], method))
                .into_iter()
                .fold(f64::INFINITY, f64::min);
            let ratio = mean(&row["setting"], &row["method"]) / best;
            assert!(
                (number(row, "ratio") / ratio - 1.0).abs() < 1e-12 && number(row, "seconds") > 0.0
            );
            ratio
        });
        assert!(
            (ratios.product::<f64>().powf(1.0 / 12.0) - number(&rows[0], "overall_ratio")).abs()
                < 1e-9
        );
    }
    assert!(number(&ranking[0], "overall_ratio") < number(&ranking[12], "overall_ratio"));

    let figure = desk.read("reports/benchmark/ranking.svg");
    desk.ok("report --reports again");
    assert_eq!(desk.read("again/benchmark/ranking.svg"), figure);
    desk.ok(&format!("run benchmark-weak {QUICK} --seed 9")).says("ranking is removed");
    assert!(
        !desk.path("results/benchmark.csv").exists()
            && !desk.path("reports/benchmark/ranking.svg").exists()
    );
    desk.ok("report --reports again").says("not last run together");
    assert!(!desk.path("again/benchmark/index.html").exists());
}

#[test]
fn a_check_gates_every_design() {
    let (desk, flags) =
        (Desk::new(), "--replicates 3 --own-methods own.toml --methods msfax-est,two --no-report");
    desk.write("own.toml", "[[method]]\nname = 'fa-stacked'\nfactors = 2");
    desk.exits(2, "run benchmark --own-methods own.toml")
        .says("`fa-stacked` is one of the benchmark's standing methods");
    desk.write("own.toml", desk.read("own.toml") + "\nlabel = 'two'");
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
