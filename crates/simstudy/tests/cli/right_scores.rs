//! Designs in which a plain reading of the truth or of an estimate would give a wrong score.

use crate::*;

const RUN: &str = "run x.toml --no-report";
const BAND: &str =
    "replicates = 20\ntruth.variables = 15\ngraph.kind = 'band'\nstudies = { count = 1, n = 60 }\n";

/// A matrix as the text of a CSV file.
fn matrix(size: usize, entry: impl Fn(i32, i32) -> String) -> String {
    let row = |i| Vec::from_iter((0..size as i32).map(|j| entry(i, j))).join(",") + "\n";
    (0..size as i32).map(row).collect()
}

/// With a setting `x.toml` whose variables have standard deviations of 1e-4.
pub(crate) fn in_small_units(replicates: usize) -> Desk {
    let desk = Desk::new();
    desk.write("small.csv", matrix(6, |i, j| format!("{:e}", 1e-8 * 0.5_f64.powi((i - j).abs()))));
    let truth = "studies = { count = 1, n = 80, covariance = { file = 'small.csv' } }";
    let scoring = "methods = ['ledoit-wolf']\nmetrics = ['covariance.frobenius']";
    desk.write("x.toml", format!("replicates = {replicates}\n{scoring}\n{truth}"));
    desk
}

fn summary(desk: &Desk, method: &str, metric: &str) -> Row {
    desk.row(
        "results/x/summary.csv",
        &[("method", method), ("metric", metric), ("network", "study-1")],
    )
}

#[test]
fn an_empty_network_has_no_false_discoveries_and_no_correlation() {
    let desk = Desk::new();
    let method = "[[method]]\nname = 'glasso'\nlambda = 5";
    desk.write("x.toml", format!("{BAND}metrics = ['whole.fdr', 'whole.mcc', 'whole.cosine', 'whole.modified_rv']\n{method}"));
    desk.ok(RUN);
    for metric in ["whole.fdr", "whole.mcc", "whole.cosine", "whole.modified_rv"] {
        let row = summary(&desk, "glasso", metric);
        assert_eq!(
            ["mean", "n_ok", "n_failed"].map(|column| number(&row, column)),
            [0.0, 20.0, 0.0]
        );
    }
}

#[test]
fn a_timid_method_does_not_win_by_selecting_nothing() {
    let desk = Desk::new();
    let methods = "method = [{ name = 'glasso', label = 'timid', lambda = 'ebic' }, { name = 'glasso', lambda = 0.25 }]";
    desk.write("x.toml", format!("{BAND}metrics = ['whole.mcc']\n{methods}"));
    desk.ok(RUN);
    let pair = desk.row("results/x/paired.csv", &[("reference", "timid")]);
    assert!(number(&pair, "n") == 20.0 && number(&pair, "low") > 0.3, "{pair:?}");
}

#[test]
fn a_rate_is_shown_by_its_mean() {
    let desk = Desk::new();
    desk.write(
        "x.toml",
        format!("{BAND}metrics = ['whole.fdr']\n[[method]]\nname = 'glasso'\nlambda = 0.4"),
    );
    let printed = desk.ok(RUN).stdout;
    let shown = printed.split(" ±").next().unwrap().rsplit(' ').next().unwrap();
    let row = summary(&desk, "glasso", "whole.fdr");
    let distance = |column: &str| (shown.parse::<f64>().unwrap() - number(&row, column)).abs();
    assert!(distance("mean") < 0.006 && distance("median") > 0.006, "{printed}{row:?}");
}

#[test]
fn only_an_estimate_with_exact_zeros_selects_all_that_is_not_zero() {
    let desk = Desk::new();
    let methods = "methods = ['glasso', 'msfax-auto', 'ledoit-wolf']";
    desk.write("x.toml", format!("{BAND}metrics = ['whole.fpr']\n{methods}"));
    desk.ok(RUN);
    assert_eq!(summary(&desk, "glasso", "whole.fpr")["rule"], "nonzero");
    for (method, rule) in [("msfax-auto", "wald"), ("ledoit-wolf", "fisher")] {
        let row = summary(&desk, method, "whole.fpr");
        assert!(row["rule"] == rule && number(&row, "mean") < 0.2, "{row:?}");
    }
}

#[test]
fn rounding_in_a_true_covariance_makes_no_edges() {
    let desk = Desk::new();
    let truth = "studies = { count = 1, n = 500, covariance = { file = 'ar.csv' } }";
    desk.write(
        "x.toml",
        format!("replicates = 5\nmethods = ['glasso']\nmetrics = ['whole.tpr']\n{truth}"),
    );
    // The inverse of an autoregression's covariance is a chain.
    for digits in [4, 6] {
        desk.write(
            "ar.csv",
            matrix(12, |i, j| format!("{:.digits$}", 0.63_f64.powi((i - j).abs()))),
        );
        desk.ok(RUN);
        assert_eq!(number(&summary(&desk, "glasso", "whole.tpr"), "mean"), 1.0, "{digits} digits");
    }
    let rescaled = |i: i32, j: i32| (1e4 * 0.63_f64.powi((i - j).abs())).round() / 7e3;
    desk.write("ar.csv", matrix(12, |i, j| rescaled(i, j).to_string()));
    desk.ok(RUN);
    assert_eq!(number(&summary(&desk, "glasso", "whole.tpr"), "mean"), 1.0, "rescaled");
}

/// Exports a setting whose shared loadings and noise are in files with these texts.
fn export_with_files(desk: &Desk, loadings: &str, noise: &str, status: i32) -> Outcome {
    desk.write("loadings.csv", loadings);
    desk.write("noise.csv", noise);
    let shared =
        "shared = { loadings = { file = 'loadings.csv' }, noise = { file = 'noise.csv' } }";
    let studies = "studies = { count = 2, n = 50, loadings = [], noise = 0.5 }";
    desk.write("x.toml", format!("truth.variables = 4\nmethods = ['ledoit-wolf']\nmetrics = ['covariance.kl']\n{shared}\n{studies}"));
    desk.exits(status, "export x.toml --replicate 1 --out one")
}

const LOADINGS: &str = ",f1\nc,1\na,2\nd,3\nb,4\n";
const NOISE: &str = ",noise\na,0.1\nb,0.2\nc,0.3\nd,0.4\n";

#[test]
fn loadings_and_noise_with_names_are_joined_by_name() {
    let desk = Desk::new();
    export_with_files(&desk, LOADINGS, NOISE, 0);
    let covariance = desk.rows("one/truth/covariance-study-1.csv");
    for (index, expected) in [1.8, 4.6, 9.9, 16.7].into_iter().enumerate() {
        let variance = number(&covariance[index], &format!("v{}", index + 1));
        assert!((variance - expected).abs() < 1e-12, "{variance}");
    }
}

#[test]
fn files_that_name_different_variables_are_refused() {
    export_with_files(&Desk::new(), LOADINGS, &NOISE.replace('d', "z"), 2).says("noise.csv");
}

#[test]
fn a_column_of_ids_is_not_taken_for_a_factor() {
    let loadings = "gene,f1\n101,0.9\n102,0.8\n103,0.7\n104,0.1\n";
    export_with_files(&Desk::new(), loadings, NOISE, 2).says("its column `gene`");
}

#[test]
fn a_swept_key_that_nothing_reads_is_refused() {
    let desk = Desk::new();
    let swept = format!("{BAND}methods = ['glasso']\nsweep.'graph.probability' = [0.1, 0.3]");
    desk.write("x.toml", &swept);
    desk.exits(2, RUN).says("graph.probability").says("no effect");
    desk.write("x.toml", swept.replace("band", "random"));
    desk.ok(RUN).says("40 fits computed");
    for key in ["method.glasso.gamma", "edges.null_draws"] {
        let setting = format!("{BAND}methods = ['glasso', 'ledoit-wolf']\nmetrics = ['whole.tpr']");
        desk.write("x.toml", format!("{setting}\nsweep.'{key}' = [1, 2]"));
        desk.exits(2, RUN).says(key).says("no effect");
    }
}

#[test]
fn a_table_in_small_units_shows_the_digits_that_its_errors_support() {
    let desk = in_small_units(20);
    let printed = desk.ok("run x.toml --formats svg").stdout;
    let row = summary(&desk, "ledoit-wolf", "covariance.frobenius");
    for table in [printed, desk.read("reports/x/table.md")] {
        let shown: f64 =
            table.split(" ±").next().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
        assert!((shown - number(&row, "median")).abs() < number(&row, "mcse"), "{table}");
    }
    let label = format!(">\n{:.2e}\n<", number(&row, "median")).replace('-', "−");
    assert!(desk.read("reports/x/covariance.frobenius.svg").contains(&label));
}

#[test]
fn a_count_for_a_study_that_does_not_exist_is_refused() {
    let desk = crate::fit::two_studies();
    desk.refused("a.csv b.csv --shared 2 --option 'specific={aa=1}'").says("aa");
    assert_eq!(
        desk.fit("a.csv b.csv --shared 2 --option 'specific={b=1,a=2}'").counts(),
        [2, 2, 1]
    );
}

#[test]
fn a_whole_float_reaches_a_command_as_a_float_and_the_integers_fits_are_not_reused() {
    use crate::external::{RUN, with_script, writing};
    let desk =
        with_script(&format!(r#"cp "$2/options.json" .; {}"#, writing("0.1")), "options.scale = 1");
    desk.ok(RUN);
    assert_eq!(desk.read("settings/options.json"), r#"{"scale":1}"#);
    desk.write("settings/x.toml", desk.read("settings/x.toml") + ".0");
    desk.ok(RUN).says("2 fits computed");
    assert_eq!(desk.read("settings/options.json"), r#"{"scale":1.0}"#);
}
