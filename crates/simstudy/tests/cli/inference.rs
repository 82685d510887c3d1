//! Standard errors, missing data and fit indices, in `fit` and in simulations.

use crate::fit::{edit, table, two_studies};
use crate::*;

const GIVEN: &str = "--as-given --shared 2 --specific 2";

fn reference(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../msfax-core/tests/reference/small").join(name)
}

/// With the reference data's files.
fn with_reference() -> Desk {
    let desk = Desk::new();
    copy(&reference(""), &desk.path(""));
    desk
}

/// A column of `edges.csv` beside reference matrices, which are named for the networks.
fn beside(desk: &Desk, fitted: &Fitted, column: &str, prefix: &str) -> Vec<(f64, f64)> {
    let matrices =
        ["shared", "study-1", "study-2"].map(|name| table(desk, &format!("{prefix}-{name}.csv")));
    let place = |name: &str| name[1..].parse::<usize>().unwrap() - 1;
    let pairs = fitted.edges.iter().enumerate().map(|(index, row)| {
        (
            number(row, column),
            matrices[index / 66][place(&row["from"])][place(&row["to"])].parse().unwrap(),
        )
    });
    pairs.collect()
}

fn selected(rows: &[Row], column: &str, value: &str) -> usize {
    rows.iter().filter(|row| row[column] == value && row["selected"] == "TRUE").count()
}

/// Of a metric's means over a method's networks, the least and the greatest.
fn means(rows: &[Row], method: &str, metric: &str) -> (f64, f64) {
    let matching = rows.iter().filter(|row| row["method"] == method && row["metric"] == metric);
    let values: Vec<f64> = matching.map(|row| number(row, "mean")).collect();
    assert!(values.len() >= 2, "{method} has no {metric}");
    (values.iter().copied().fold(f64::MAX, f64::min), values.iter().copied().fold(0.0, f64::max))
}

#[test]
fn a_default_fit_has_lavaans_errors_and_indices() {
    let desk = with_reference();
    for (flags, kind) in [("--standard-errors normal", "normal"), ("", "sandwich")] {
        let fitted = desk.fit(&format!("study-1.csv study-2.csv {GIVEN} {flags}"));
        assert!(
            beside(&desk, &fitted, "standard_error", &format!("se-{kind}"))
                .iter()
                .all(|(ours, theirs)| (ours / theirs - 1.0).abs() < 0.01)
        );
        assert_eq!(
            (&fitted.json["standard_errors"], &fitted.json["warnings"]),
            (&kind.into(), &serde_json::json!([]))
        );
        let index = |key: &str| fitted.json[key].as_f64().unwrap();
        assert!(
            (index("chi_square") - 56.20).abs() < 0.05 && (index("srmr") - 0.0223).abs() < 1e-4
        );
        assert_eq!(["degrees_of_freedom", "rmsea", "cfi"].map(index), [63.0, 0.0, 1.0]);
    }
}

#[test]
fn each_edge_test_selects_by_its_own_column() {
    let desk = with_reference();
    let empirical =
        desk.fit(&format!("study-1.csv study-2.csv {GIVEN} --null-draws 20 --edge-test empirical"));
    let wald = desk.fit(&format!("study-1.csv study-2.csv {GIVEN} --null-draws 20"));
    for (empirical, wald) in empirical.edges.iter().zip(&wald.edges) {
        assert_eq!(empirical["selected"] == "TRUE", number(wald, "p_value") < 0.05);
        assert_eq!(wald["selected"] == "TRUE", number(empirical, "wald_bh") < 0.05);
        let [weight, error, low, high] =
            ["weight", "standard_error", "low", "high"].map(|c| number(wald, c));
        assert!(
            (high - low - 3.92 * error).abs() < 1e-5 && (high + low - 2.0 * weight).abs() < 1e-12
        );
        assert!(
            ["widened_low", "split_low", "weight", "split_high", "widened_high"]
                .map(|c| number(wald, c))
                .is_sorted()
        );
    }
    assert_eq!(
        desk.read("fit/networks/shared.graphml").matches("<edge ").count(),
        selected(&wald.edges, "network", "shared")
    );
    let page = desk.read("fit/index.html");
    assert!(
        ["Residual correlations", "The largest differences", "Do the factors explain"]
            .iter()
            .all(|part| page.contains(part))
    );
}

#[test]
fn the_errors_of_whole_networks_differences_and_loadings_are_lavaans() {
    let desk = with_reference();
    desk.fit(&format!("study-1.csv study-2.csv {GIVEN}"));
    let errors = |file: &str| {
        desk.rows(file).iter().map(|row| number(row, "standard_error")).collect::<Vec<_>>()
    };
    for (ours, name) in
        [(errors("fit/whole-edges.csv"), "whole-1"), (errors("fit/differences.csv"), "difference")]
    {
        let lavaan: f64 = table(&desk, &format!("se-sandwich-{name}.csv"))[0][1].parse().unwrap();
        assert!((ours[0] / lavaan - 1.0).abs() < 0.01);
    }
    let lavaan: f64 = table(&desk, "se-sandwich-loadings.csv")[3][5].parse().unwrap();
    assert!(
        (number(&desk.rows("fit/loading-errors.csv")[3], "study-2 specific 2") / lavaan - 1.0)
            .abs()
            < 0.01
    );
}

#[test]
fn whole_networks_do_not_move_with_the_split_and_the_range_follows_its_bounds() {
    let desk = two_studies();
    let mut seen = Vec::new();
    for flags in ["", "--split-range 0.1,0.9", "--split 0.3 --split-range 0.3,0.3"] {
        let edges = desk.fit(&format!("a.csv b.csv {GIVEN} {flags}")).edges;
        let width: f64 =
            edges.iter().map(|row| number(row, "split_high") - number(row, "split_low")).sum();
        seen.push((width, desk.read("fit/whole-edges.csv"), desk.read("fit/differences.csv")));
    }
    assert!(seen[2].0 < 1e-12 && 1.0 < seen[0].0 && 1.5 * seen[0].0 < seen[1].0);
    assert!(seen.iter().all(|files| (&files.1, &files.2) == (&seen[0].1, &seen[0].2)));
}

#[test]
fn a_range_of_splits_must_be_two_shares_around_the_split() {
    let desk = two_studies();
    desk.refused("a.csv b.csv --split-range 0.6,0.9").says("with the split between them");
    desk.refused("a.csv b.csv --split-range 0.6").says("takes two shares");
}

#[test]
fn fiml_reaches_lavaans_fit_and_serves_every_other_option() {
    let desk = with_reference();
    let fitted = desk
        .fit("gaps-1.csv gaps-2.csv --missing fiml --bootstrap 8 --downsample 2 --null-draws 5");
    assert!(fitted.counts() == [2, 2, 2] && fitted.rows() == [300, 200]);
    assert!((fitted.json["loglik"].as_f64().unwrap() + 3231.4687).abs() < 1e-3);
    assert!((fitted.json["chi_square"].as_f64().unwrap() - 47.521).abs() < 2e-3);
    assert!(
        beside(&desk, &fitted, "weight", "fiml")
            .iter()
            .all(|(ours, theirs)| (ours - theirs).abs() < 5e-4)
    );
    assert!(
        fitted.edges.iter().all(|row| number(row, "bootstrap_low") < number(row, "bootstrap_high")
            && number(row, "standard_error") > 0.0)
    );
    fitted.outcome.says("left 1032 missing values (17.2%) as gaps");
    let blanks =
        |file: &str| table(&desk, file).concat().iter().filter(|cell| cell.is_empty()).count();
    assert_eq!([blanks("fit/prepared.csv"), blanks("fit/scores.csv")], [1032, 0]);
}

#[test]
fn with_gaps_neither_a_covariates_shift_nor_scaled_units_change_the_fit() {
    let desk = with_reference();
    let shifted = |slope: f64, unit: f64| {
        for (file, unit) in [("1", 1.0), ("2", unit)] {
            desk.write(&format!("x{file}.csv"), desk.read(&format!("gaps-{file}.csv")));
            edit(&desk, &format!("x{file}.csv"), |i, j, row| {
                let age = (i % 7) as f64;
                let last = j == row.len() - 1;
                let value = row[j].parse().map_or(row[j].clone(), |x: f64| {
                    (unit * x + slope * age * j as f64).to_string()
                });
                value
                    + &if !last {
                        String::new()
                    } else if i == 0 {
                        ",age".to_owned()
                    } else {
                        format!(",{age}")
                    }
            });
        }
    };
    for (flags, slope, unit, tolerance) in
        [("--covariates age", 3.0, 1.0, 1e-4), ("--exclude age --scale", 0.0, 10.0, 1e-4)]
    {
        let [plain, moved] = [(0.0, 1.0), (slope, unit)].map(|(slope, unit)| {
            shifted(slope, unit);
            desk.fit(&format!("x1.csv x2.csv --missing fiml {GIVEN} {flags}"))
        });
        moved.equals(&plain, tolerance);
    }
}

#[test]
fn fiml_of_complete_rows_is_the_usual_fit() {
    let desk = with_reference();
    desk.fit("study-1.csv study-2.csv --missing fiml")
        .equals(&desk.fit("study-1.csv study-2.csv"), 0.0);
}

#[test]
fn fiml_is_offered_for_gaps_and_refused_for_a_lasso() {
    let desk = with_reference();
    desk.refused("gaps-1.csv gaps-2.csv").says("--missing fiml");
    desk.refused("gaps-1.csv gaps-2.csv --missing fiml --method glasso")
        .says("no full-information fit");
}

#[test]
fn a_bad_fit_leaves_the_whole_networks_to_the_data() {
    let desk = with_reference();
    let bad = desk.fit("study-1.csv study-2.csv --shared 2 --specific 0 --as-given");
    assert!((bad.json["rmsea"].as_f64().unwrap() - 0.2028).abs() < 1e-4);
    assert_eq!(bad.json["factors_suffice"], false);
    assert!(desk.rows("fit/whole-edges.csv").iter().all(|edge| edge["basis"] == "data"));
}

/// Fits a replicate of the fifth setting, changed by these `keys`.
fn fit_variant(desk: &Desk, keys: &str, flags: &str) -> Fitted {
    desk.write("x.toml", format!("extends = 'setting-05'\n{keys}"));
    desk.ok("export x.toml --replicate 1 --methods glasso --out data");
    desk.fit(&format!("data/study-1.csv data/study-2.csv --starts 1 --edge-test wald {flags}"))
}

#[test]
fn a_factor_that_does_not_exist_selects_nothing() {
    let desk = Desk::new();
    let unreal =
        fit_variant(&desk, "[[study]]\n[[study]]\nloadings = []", "--shared 2 --specific 2,1");
    unreal.warns("a factor of `study-2` fits no better than noise").warns("--specific 2,0");
    assert!(
        selected(&unreal.edges, "network", "study-2") == 0
            && selected(&unreal.edges, "network", "study-1") > 500
    );
    assert_eq!(unreal.json["factors_suffice"], false);
}

#[test]
fn specific_factors_that_are_really_shared_are_warned_of() {
    let desk = Desk::new();
    fit_variant(&desk, "studies.loadings = []", "--shared 1 --specific 1")
        .warns("one more shared factor does as well");
}

#[test]
fn heavy_tails_are_warned_of() {
    let desk = Desk::new();
    fit_variant(&desk, "data.df = 5", GIVEN).warns("leave out --as-given");
    fit_variant(&desk, "data.df = 5", &format!("{GIVEN} --standard-errors normal"))
        .warns("--standard-errors sandwich");
}

#[test]
fn few_rows_are_warned_of_and_give_no_fit_indices() {
    let desk = Desk::new();
    let few = fit_variant(&desk, "studies.n = 50", GIVEN);
    few.warns("few rows for the factors")
        .outcome
        .says("No fit indices: the study `study-1` has too few rows");
    assert!(
        few.json["chi_square"].is_null()
            && !desk.path("fit/residuals").join("study-1.csv").exists()
    );
}

#[test]
fn one_study_with_both_kinds_of_factor_has_no_wald_tests() {
    let desk = with_reference();
    let alone = desk.fit("study-1.csv --shared 2 --specific 2 --edge-test wald");
    assert!(
        alone
            .warns("no Wald tests")
            .edges
            .iter()
            .all(|row| row["selected"] == "FALSE" && row["low"].is_empty())
    );
}

#[test]
fn the_wald_test_needs_standard_errors() {
    let desk = with_reference();
    desk.refused("study-1.csv --edge-test wald --standard-errors none").says("for the Wald test");
    desk.refused("study-1.csv --edge-test wald --method glasso").says("does not apply");
}

/// The summary of a simulation of MSFA-X under the Wald rule.
fn simulate(keys: &str) -> Vec<Row> {
    let desk = Desk::new();
    desk.write("x.toml", format!("methods = ['msfax-true']\nedges.rule = 'wald'\n{keys}"));
    desk.ok("run x.toml --no-report");
    desk.rows("results/x/summary.csv")
}

#[test]
fn the_wald_rule_meets_its_error_rates_in_simulations() {
    for setting in ["extends = 'setting-05'", "extends = 'setting-01'\ndata.df = 5"] {
        let rows = simulate(&format!("metrics = ['tpr', 'fdr']\n{setting}"));
        assert!(
            means(&rows, "msfax-true", "tpr").0 >= 0.995
                && means(&rows, "msfax-true", "fdr").1 <= 0.05,
            "{rows:?}"
        );
    }
}

#[test]
fn intervals_cover_the_truth_at_the_assumed_split_or_over_its_range() {
    let rows = simulate(
        "extends = 'setting-01'\nmetrics = ['coverage', 'half_split_coverage', 'range_coverage']",
    );
    let (least, most) = means(&rows, "msfax-true", "half_split_coverage");
    assert!(
        0.93 <= least && most <= 0.97 && means(&rows, "msfax-true", "range_coverage").0 >= 0.95
    );
    assert!(means(&rows, "msfax-true", "coverage").1 < 0.9);
}

#[test]
fn the_wald_rule_selects_no_edge_of_a_false_factor() {
    let desk = Desk::new();
    desk.ok("run false-factor --no-report").says("not shown to be real");
    let any = |network: &str| {
        desk.rows("results/false-factor/replicates.csv")
            .iter()
            .filter(|row| row["network"] == network && number(row, "value") > 0.0)
            .count()
    };
    assert!(any("study-2") == 0 && any("study-1") == 100);
}

#[test]
fn fiml_beats_filling_in_and_dropping_rows() {
    let desk = Desk::new();
    desk.ok("run missing-data --no-report --replicates 30");
    let rows = desk.rows("results/missing-data/summary.csv");
    for network in ["shared", "study-1", "study-2"] {
        let [fiml, mean, dropped] = ["fiml", "mean", "drop-rows"].map(|method| {
            let place =
                [("method", method), ("network", network), ("metric", "relative_euclidean")];
            number(&desk.row("results/missing-data/summary.csv", &place), "mean")
        });
        assert!(fiml < mean.min(dropped), "{fiml}, {mean} and {dropped}");
    }
    assert!(means(&rows, "fiml", "half_split_coverage").0 >= 0.93);
}

#[test]
fn a_method_without_intervals_has_no_coverage_and_no_wald_rule() {
    let desk = Desk::new();
    desk.write(
        "x.toml",
        "extends = 'small'\nmetrics = ['tpr', 'whole.coverage', 'width']\nedges.rule = 'wald'",
    );
    desk.ok("run x.toml").says("glasso: it has no standard errors");
    let rows = desk.rows("results/x/summary.csv");
    assert!(
        rows.iter()
            .filter(|row| row["method"] == "glasso")
            .all(|row| row["metric"] == "tpr" && row["n_ok"] == "0")
    );
    assert!(
        means(&rows, "msfax-true", "whole.coverage").0 > 0.85
            && means(&rows, "msfax-true", "width").0 > 0.01
    );
}

#[test]
fn a_setting_is_refused_for_inference_that_its_method_lacks() {
    let desk = Desk::new();
    for (keys, problem) in [
        ("metrics = ['whole.range_coverage']", "only the paper's networks have"),
        ("[[method]]\nname = 'glasso'\nmissing = 'fiml'", "only MSFA-X"),
        ("[[method]]\nname = 'msfax-true'\nsplit_range = [0.7, 0.2]", "upper bound"),
    ] {
        desk.write("x.toml", format!("extends = 'small'\n{keys}"));
        desk.exits(2, "run x.toml").says(problem);
    }
}
