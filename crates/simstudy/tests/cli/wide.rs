//! Many variables: the strongest edges alone, and what is refused or skipped for them.

use crate::fit::two_studies;
use crate::*;

const GIVEN: &str = "--shared 2 --specific 2";
/// Just past the limit of whatever is square. Three variables in ten load on each factor.
const WIDE: &str = "replicates = 2\ntruth.variables = 5001\n\
    [shared]\nloadings = { count = 1, density = 0.3, normal = 1 }\nnoise = 0.5\n\
    [studies]\ncount = 2\nn = 40\nloadings = { count = 1, density = 0.3, normal = 1 }\nnoise = 0.5\n";

/// With the rows of the wide setting as `data/study-1.csv` and `data/study-2.csv`.
pub(crate) fn wide() -> Desk {
    let desk = Desk::new();
    desk.write("settings/wide.toml", WIDE);
    desk.ok("export wide --replicate 1 --methods msfax-true --out data")
        .says("only the rows and the loadings");
    desk
}

#[test]
fn the_strongest_edges_have_the_values_that_they_have_among_all() {
    let desk = two_studies();
    let files = "a.csv b.csv";
    for (flags, tables) in [
        (
            format!("{GIVEN} --null-draws 20 --bootstrap 8 --downsample 3"),
            &["edges", "whole-edges", "differences"][..],
        ),
        (format!("{GIVEN} --null-draws 0 --standard-errors normal"), &["edges", "differences"]),
        ("--method glasso --bootstrap 3".to_owned(), &["edges"]),
    ] {
        desk.ok(&format!("fit {files} {flags} --out all"));
        desk.ok(&format!("fit {files} {flags} --top-edges 7 --out top")).says("7 strongest");
        for table in tables {
            let [all, top] =
                ["all", "top"].map(|folder| desk.rows(&format!("{folder}/{table}.csv")));
            let value = if *table == "differences" { "difference" } else { "weight" };
            let expected = all.chunks(66).flat_map(|network| {
                let mut sorted: Vec<&Row> = network.iter().collect();
                sorted.sort_by(|a, b| number(b, value).abs().total_cmp(&number(a, value).abs()));
                sorted.into_iter().take(7)
            });
            assert_eq!(top.len(), all.len() / 66 * 7);
            for (column, cell, whole) in top.iter().zip(expected).flat_map(|(strongest, row)| {
                strongest.iter().map(move |(column, cell)| (column, cell, &row[column]))
            }) {
                match (cell.parse::<f64>(), whole.parse::<f64>()) {
                    // Among fewer edges a rank is no higher, and so a corrected value is no lower.
                    (Ok(value), Ok(all)) if column.contains("bh") => {
                        assert!(value >= all * (1.0 - 1e-6), "{column}")
                    }
                    (Ok(value), Ok(all)) => {
                        assert!((value - all).abs() <= 1e-6 * all.abs(), "{column}")
                    }
                    _ => assert_eq!(cell, whole, "{column}"),
                }
            }
        }
        let hubs = ["all", "top"].map(|folder| desk.rows(&format!("{folder}/hubs.csv")));
        assert!(
            hubs[0]
                .iter()
                .zip(&hubs[1])
                .all(|(a, b)| (number(a, "shared") - number(b, "shared")).abs() < 1e-7)
        );
        assert!(!desk.path("top/networks/shared.csv").exists() && !desk.path("top/whole").exists());
        assert!(desk.read("top/fit.json").contains("\"pairs\": 66"));
    }
}

#[test]
fn the_papers_test_of_only_the_strongest_edges_is_doubted() {
    let desk = two_studies();
    desk.fit(&format!("a.csv b.csv {GIVEN} --top-edges 3 --null-draws 5 --edge-test empirical"))
        .warns("the strongest of 66 pairs could all pass");
}

#[test]
fn a_network_keeps_at_least_one_edge() {
    two_studies().refused("a.csv b.csv --top-edges 0").says("--top-edges");
}

#[test]
fn above_the_limit_a_fit_finds_the_planted_edges_and_its_mimic_runs() {
    let desk = wide();
    let fitted = desk.fit("data/study-1.csv data/study-2.csv --edge-test wald --null-draws 1 --starts 2 --bootstrap 2");
    assert_eq!((fitted.counts(), fitted.edges.len()), (vec![1, 1, 1], 30_000));
    let truth = desk.rows("data/truth/loadings-shared.csv");
    let loads =
        |name: &String| number(&truth[name[1..].parse::<usize>().unwrap() - 1], "factor1") != 0.0;
    let selected = fitted.edges[..10_000].iter().filter(|row| row["selected"] == "TRUE");
    let real: Vec<bool> = selected.map(|row| loads(&row["from"]) && loads(&row["to"])).collect();
    assert!(real.len() > 1000 && real.iter().filter(|real| !**real).count() < real.len() / 20);
    // The least p-value is corrected for all 12,502,500 pairs, and for at most 10,000 that are written.
    let least = fitted.edges[..10_000]
        .iter()
        .min_by(|a, b| number(a, "wald_p").total_cmp(&number(b, "wald_p")))
        .unwrap();
    assert!(
        number(least, "wald_p") > 0.0
            && number(least, "wald_bh") >= 1250.0 * number(least, "wald_p")
    );
    let page = desk.read("fit/index.html");
    assert!(
        ["The largest loadings", "The main hubs", "The strongest edges"]
            .iter()
            .all(|title| page.contains(title))
    );
    desk.ok("run fit/mimic.toml --replicates 1 --no-report").says("RV (loadings)");
}

#[test]
fn a_fit_that_needs_square_matrices_is_refused_at_once() {
    let desk = wide();
    for flags in ["--method glasso", "--method jgl", "--factors cng", "--downsample"] {
        let count = if flags == "--downsample" { 2.to_string() } else { String::new() };
        desk.refused(&format!("data/study-1.csv data/study-2.csv {flags} {count}"))
            .says(flags)
            .says("at most 5000");
    }
}

#[test]
fn a_setting_that_needs_square_matrices_is_refused_at_once() {
    let desk = Desk::new();
    desk.write("settings/wide.toml", WIDE);
    for (keys, words) in [
        (
            "methods = ['glasso']",
            "at most 5000 variables. Methods that suit this truth: msfax-true",
        ),
        ("metrics = ['whole.cosine']", "such as `loadings.rv`"),
        ("data.missing = 0.1\n[[method]]\nname = 'msfax-true'\nmissing = 'fiml'", "at most 5000"),
        ("truth.variables = 100001", "100000"),
    ] {
        desk.write("settings/bad.toml", format!("extends = 'wide'\n{keys}"));
        desk.exits(2, "validate bad").says(words);
    }
    desk.write(
        "settings/bad.toml",
        "truth.variables = 5001\ngraph.kind = 'band'\nstudies = { count = 2, n = 40 }",
    );
    desk.exits(2, "validate bad").says("only a truth of loadings and noise");
}

#[cfg(target_os = "linux")]
#[test]
fn a_simulation_of_many_variables_runs_in_less_memory_than_one_square() {
    let desk = Desk::new();
    let methods =
        "methods = ['msfax-true', 'fa-stacked', 'fa-separate']\ndata.residual_correlation = 0.2\n";
    desk.write("settings/wide.toml", methods.to_owned() + &WIDE.replace("5001", "20000"));
    let limited = r#"-c 'ulimit -v 1500000; exec "$0" run wide --threads 2'"#;
    expect(0, desk.command("sh", limited).arg(PROGRAM));
    let median = |method: &str, network: &str, metric: &str| {
        number(
            &desk.row(
                "results/wide/summary.csv",
                &[("method", method), ("network", network), ("metric", metric)],
            ),
            "median",
        )
    };
    assert!(median("msfax-true", "shared", "loadings.rv") > 0.7);
    let errors = ["msfax-true", "fa-separate"]
        .map(|method| median(method, "study-1", "covariance.relative_frobenius"));
    assert!(0.1 < errors[0] && errors[0] < errors[1] && errors[1] < 1.0, "{errors:?}");
}

#[test]
fn the_size_of_every_pair_is_said_before_the_fit() {
    let desk = Desk::new();
    desk.write("settings/some.toml", WIDE.replace("5001", "420"));
    desk.ok("export some --replicate 1 --methods msfax-true --out data");
    let fit = "fit data/study-1.csv data/study-2.csv --shared 1 --specific 1 --starts 1 --permutations 0 --null-draws 2 --no-report --out fit";
    let said = desk.ok(fit).stderr;
    let warning = said.find("will take about 0.1 GB. --top-edges").unwrap();
    assert!(warning < said.find("few rows for the factors").unwrap());
    let files = ["edges", "whole-edges", "differences"]
        .map(|name| desk.read(&format!("fit/{name}.csv")).len());
    assert!((70e6..140e6).contains(&(files.iter().sum::<usize>() as f64)));
    assert!(
        !desk
            .ok(&format!("{fit} --top-edges 10 --standard-errors none"))
            .stderr
            .contains("will take")
    );
}
