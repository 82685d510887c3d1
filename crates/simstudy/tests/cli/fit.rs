//! `simstudy fit`.

use crate::*;

const QUICK: &str = "--shared 2 --specific 2,2 --starts 1 --null-draws 0 --no-report";

/// A CSV file's cells, its header included.
pub(crate) fn table(desk: &Desk, file: &str) -> Vec<Vec<String>> {
    let reader = csv::ReaderBuilder::new().has_headers(false).from_path(desk.path(file)).unwrap();
    reader.into_deserialize().map(Result::unwrap).collect()
}

/// With a replicate's studies as `a.csv` and `b.csv`.
pub(crate) fn two_studies() -> Desk {
    let desk = Desk::new();
    desk.ok("export small --replicate 1 --methods glasso --out data");
    desk.write("a.csv", desk.read("data/study-1.csv"));
    desk.write("b.csv", desk.read("data/study-2.csv"));
    desk
}

/// Rewrites a file cell by cell; row 0 is the header.
pub(crate) fn edit(desk: &Desk, file: &str, change: impl Fn(usize, usize, &[String]) -> String) {
    let rows = table(desk, file).into_iter().enumerate().map(|(i, row)| {
        (0..row.len()).map(|j| change(i, j, &row)).collect::<Vec<_>>().join(",") + "\n"
    });
    desk.write(file, rows.collect::<String>());
}

fn summary(desk: &Desk, folder: &str) -> serde_json::Value {
    serde_json::from_str(&desk.read(&format!("{folder}/fit.json"))).unwrap()
}

/// How many of the cohort's selected edges join two variables of one planted factor, and how many do not.
fn planted_and_other_edges(edges: &[Row]) -> [usize; 2] {
    let factors = [
        ("shared", "Ala,Arg,Asx,Cit,Glx,His,Leu/Ile,Met,Phe,Pro,Val"),
        ("shared", "AC C3,AC C4/Ci4,AC C5,AC C6,AC C8,AC C10,AC C12,AC C14,AC C16"),
        ("control", "Ala,Cit,Gly,Pro,AC C3,AC C5"),
        ("case", "Glx,Met,AC C2,AC C8,AC C10,AC C16"),
    ];
    let is_planted = |edge: &&Row| {
        factors.iter().any(|(network, variables)| {
            let loads = |end: &str| variables.split(',').any(|variable| variable == edge[end]);
            edge["network"] == *network && loads("from") && loads("to")
        })
    };
    let selected = edges.iter().filter(|edge| edge["selected"] == "TRUE");
    let found = selected.clone().filter(is_planted).count();
    [found, selected.count() - found]
}

#[test]
fn what_was_planted_in_the_synthetic_cohort_is_found() {
    let desk = Desk::new();
    let cohort =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../data/synthetic-cohort/analysis.toml");
    expect(0, desk.command(PROGRAM, "fit --out fit --options").arg(cohort))
        .says("over 50% missing: AC C22");
    let fit = summary(&desk, "fit");
    assert_eq!(fit["findings"], serde_json::json!([]));
    assert_eq!(
        (&fit["shared_factors"], &fit["specific_factors"]),
        (&2.into(), &serde_json::json!([1, 1]))
    );
    for file in ["fit/hubs.csv", "fit/balanced/hubs.csv"] {
        for (network, hub) in [("shared", "Leu/Ile"), ("control", "Gly"), ("case", "AC C2")] {
            assert!(
                desk.rows(file).iter().any(|row| row["variable"] == hub && row[network] == "1"),
                "{network}"
            );
        }
    }
    let edges = desk.rows("fit/edges.csv");
    let planted = [
        ("shared", "Leu/Ile", "Val", 1.0),
        ("control", "Ala", "Gly", 1.0),
        ("control", "Cit", "Gly", -1.0),
        ("case", "Glx", "AC C2", 1.0),
        ("case", "AC C2", "AC C16", -1.0),
    ];
    for (network, from, to, sign) in planted {
        let edge = edges
            .iter()
            .find(|row| ["network", "from", "to"].map(|c| &row[c]) == [network, from, to])
            .unwrap();
        assert!(
            edge["selected"] == "TRUE"
                && ["bootstrap_low", "bootstrap_high", "split_low", "balanced"]
                    .iter()
                    .all(|c| sign * number(edge, c) > 0.0),
            "{edge:?}"
        );
    }
    let [found, others] = planted_and_other_edges(&edges);
    assert!(found >= 118 && others <= 6, "{found} of 121, and {others} others");
    let unrelated = edges.iter().filter(|row| row["from"] == "AC C18" || row["to"] == "AC C20");
    assert!(unrelated.filter(|row| row["selected"] == "TRUE").count() <= 6);
    for row in desk.rows("fit/outcome.csv").iter().filter(|row| row["factor"] == "case specific 1")
    {
        assert_eq!(
            number(row, "p_value") < 1e-6 && number(row, "low") > 0.0,
            row["study"] == "case",
            "{row:?}"
        );
    }
    let page = desk.read("fit/index.html");
    assert!(
        page.matches("<svg").count() == 15
            && !page.contains("src=")
            && page.contains("acylcarnitine")
    );

    desk.ok("fit --options fit/options.toml --out again --no-report");
    assert_eq!(desk.read("again/edges.csv"), desk.read("fit/edges.csv"));
    desk.ok("run fit/mimic.toml --replicates 5 --no-report");
    assert!(number(&desk.rows("results/mimic/summary.csv")[0], "median") > 0.9);
}

#[test]
#[ignore = "needs the gene expression data in the folder IMMUNE_DATA"]
fn the_immune_data_reach_the_best_known_fit() {
    let desk = Desk::new();
    let data = PathBuf::from(std::env::var_os("IMMUNE_DATA").unwrap());
    let expected: serde_json::Value =
        serde_json::from_slice(&std::fs::read(data.join("expected.json")).unwrap()).unwrap();
    for flags in ["--out given --shared 4 --specific 2,3", "--out auto"] {
        expect(
            0,
            desk.command(PROGRAM, &format!("fit --as-given --edge-test empirical {flags}"))
                .args(["GSE9891.csv", "GSE20565.csv"].map(|file| data.join(file))),
        );
    }
    assert!(
        (summary(&desk, "given")["loglik"].as_f64().unwrap()
            - expected["best_known_loglik"].as_f64().unwrap())
        .abs()
            < 0.01
    );
    assert!(
        summary(&desk, "auto")["converged"] == true
            && desk
                .rows("given/edges.csv")
                .iter()
                .all(|row| (0.0..=1.0).contains(&number(row, "p_value")))
    );
}

#[test]
fn order_of_columns_units_and_a_group_column_change_no_network() {
    let desk = two_studies();
    let weights = |arguments: &str| {
        desk.ok(&format!("fit {arguments} {QUICK} --out fit"));
        desk.rows("fit/edges.csv").iter().map(|row| number(row, "weight")).collect::<Vec<_>>()
    };
    let clean = weights("a.csv b.csv");
    let same = |other: Vec<f64>| {
        assert!(clean.len() == 198 && clean.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-6))
    };
    for file in ["a.csv", "b.csv"] {
        edit(&desk, file, |i, j, row| {
            if i == 0 {
                row[j].clone()
            } else {
                format!(
                    "{:e}",
                    (row[j].parse::<f64>().unwrap() + 50.0) * 10_f64.powi(j as i32 * 15 - 90)
                )
            }
        });
    }
    let stacked = ["a", "b"].map(|group| {
        desk.read(&format!("{group}.csv"))
            .lines()
            .skip(1)
            .map(|line| format!("{line},{group}\n").to_string())
            .collect::<String>()
    });
    desk.write(
        "both.csv",
        format!("{},g\n{}", desk.read("a.csv").lines().next().unwrap(), stacked.concat()),
    );
    same(weights("both.csv --group g"));
    edit(&desk, "b.csv", |_, j, row| row[11 - j].clone());
    same(weights("a.csv b.csv"));
}

#[test]
fn missing_values_need_a_choice_and_each_choice_is_counted() {
    let desk = two_studies();
    edit(&desk, "b.csv", |i, j, row| {
        if (j == 2 && (4..7).contains(&i)) || (j == 11 && i > 0) {
            "NA".into()
        } else {
            row[j].clone()
        }
    });
    edit(
        &desk,
        "a.csv",
        |i, j, row| if j == 11 && i == 1 { String::new() } else { row[j].clone() },
    );
    let fit = format!("fit a.csv b.csv {QUICK} --out fit");
    desk.exits(2, &fit)
        .says("a.csv, row 2, column `v12`")
        .says("drop-rows")
        .says("half-min")
        .says("mean");
    desk.exits(2, &format!("{fit} --missing half-min")).says("`v3` goes down to");
    assert!(!desk.path("fit").exists());
    desk.ok(&format!("{fit} --missing drop-rows"))
        .says("over 50% missing: v12")
        .says("dropped 3 rows of 600")
        .says("b (297 rows)");
    desk.ok(&format!("{fit} --missing mean")).says("filled 3 missing values in 1 column");
    assert!(number(&desk.rows("fit/prepared.csv")[303], "v3").abs() < 1e-12);
}

#[test]
fn counts_that_do_not_suit_the_data_are_refused() {
    let desk = two_studies();
    desk.exits(2, "fit a.csv b.csv --shared 5 --specific 4,4 --out fit").says("K + ΣJ ≤ p");
    desk.exits(2, "fit a.csv b.csv --shared 1 --specific 1,1,1 --out fit")
        .says("the studies are a, b");
}

#[test]
fn a_lassos_option_is_refused_for_msfax() {
    let desk = two_studies();
    desk.exits(2, "fit a.csv b.csv --lambda 0.2 --out fit").says("does not apply");
}

#[test]
fn a_result_may_not_replace_an_input() {
    let desk = two_studies();
    desk.write("edges.csv", desk.read("a.csv"));
    desk.exits(2, "fit edges.csv b.csv --out .").says("would replace the input");
}

#[test]
fn two_copies_of_a_variable_are_named() {
    let desk = two_studies();
    edit(&desk, "b.csv", |i, j, row| row[if i > 0 && j == 4 { 1 } else { j }].clone());
    desk.exits(2, "fit a.csv b.csv --accept dependent-variables --out fit")
        .says("`v2` and `v5` are perfectly correlated in the study `b`");
}

#[test]
fn a_constant_variable_is_named_and_can_be_left_out() {
    let desk = two_studies();
    edit(&desk, "b.csv", |i, j, row| if i > 0 && j == 4 { "0.1".into() } else { row[j].clone() });
    desk.exits(2, "fit a.csv b.csv --covariates v1 --out fit")
        .says("`v5` is constant in the study `b`");
    desk.ok("fit a.csv b.csv --exclude v5 --null-draws 0 --no-report --out fit");
}

#[test]
fn a_column_that_one_file_spells_differently_is_named() {
    let desk = two_studies();
    edit(&desk, "b.csv", |i, j, row| if i == 0 && j == 4 { "V5".into() } else { row[j].clone() });
    desk.exits(2, "fit a.csv b.csv --out fit").says("b.csv has no column `v5`").says("`V5`");
}

#[test]
fn pure_noise_has_no_factors_and_few_rows_are_flagged() {
    let desk = Desk::new();
    desk.write("noise.toml", format!("{SMALL}shared.loadings = []\nstudies.loadings = []"));
    desk.ok("export noise.toml --replicate 1 --methods glasso --out .");
    desk.ok("fit study-1.csv study-2.csv --null-draws 20 --out fit")
        .says("Shared network: none found");
    assert!(
        desk.rows("fit/edges.csv").iter().all(|row| row["weight"] == "0" && row["p_value"] == "1")
    );
    desk.write(
        "short.csv",
        desk.read("study-1.csv").lines().take(7).collect::<Vec<_>>().join("\n"),
    );
    desk.ok("fit short.csv --accept small-study --shared 3 --specific 0 --null-draws 5 --out fit")
        .says("about two rows for each factor")
        .says("at its floor");
    assert!(
        !desk.path("fit/networks/study-1.csv").exists(),
        "the last fit's files are not left to mix with these"
    );
    desk.exits(2, "fit short.csv --accept small-study --factors mreg --out fit").says("singular");
}

#[test]
fn the_benchmarks_match_the_simulation_and_use_fishers_threshold() {
    let desk = two_studies();
    desk.ok("fit a.csv b.csv --method glasso --out fit");
    let ours = table(&desk, "fit/networks/b.csv");
    let simulated = table(&desk, "data/glasso/study-2.csv");
    let mut cells =
        ours[1..].iter().zip(&simulated[1..]).flat_map(|(a, b)| a[1..].iter().zip(&b[1..]));
    assert!(
        cells.all(|(a, b)| (a.parse::<f64>().unwrap() - b.parse::<f64>().unwrap()).abs() < 1e-6)
    );
    // R: tanh(qnorm(0.05 / 132, lower.tail = FALSE) / sqrt(587))
    let threshold = summary(&desk, "fit")["threshold"].as_f64().unwrap();
    assert!((threshold - 0.13811747).abs() < 1e-7);
    assert!(
        desk.rows("fit/edges.csv")
            .iter()
            .all(|row| (row["selected"] == "TRUE") == (number(row, "weight").abs() > threshold))
    );
}

#[test]
fn a_strong_fusion_leaves_one_network() {
    let desk = two_studies();
    desk.ok("fit a.csv b.csv --method jgl --lambda 0.1 --lambda2 1 --bootstrap 5 --out fit");
    assert_eq!(desk.read("fit/networks/a.csv"), desk.read("fit/networks/b.csv"));
}
