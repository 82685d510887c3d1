//! The paper's ten settings at 100 replicates.

use crate::*;

#[test]
fn the_study_reproduces_the_paper_and_auto_does_better() {
    let desk = Desk::new();
    std::fs::remove_dir_all(desk.path("settings")).unwrap();
    let printed = desk.ok("run all --formats svg");
    assert!(printed.stdout.lines().all(|line| line.chars().count() <= 100));
    let summaries: Vec<Row> =
        (1..=10).flat_map(|s| desk.rows(&format!("results/setting-{s:02}/summary.csv"))).collect();
    assert!(summaries.iter().all(|row| row["n_ok"] == "100"));
    for row in summaries.iter().filter(|row| row["metric"] == "modified_rv") {
        printed.says(&format!("{:.4}", number(row, "median")));
    }
    // These share one run, since that is most of the test's time.
    assert_medians_are_inside_their_bands(&desk, &summaries);
    assert_auto_finds_the_true_counts(&desk);
    assert_the_reports_are_rebuilt(&desk);
}

fn assert_medians_are_inside_their_bands(desk: &Desk, summaries: &[Row]) {
    desk.write("paper.csv", include_str!("../../assets/paper/tables.csv"));
    desk.write("bands.csv", include_str!("../../assets/paper/bands.csv"));
    let ours = |like: &Row, method: &str| {
        let same = |row: &&Row| {
            row["method"] == method
                && ["setting", "network", "metric"].iter().all(|&key| row[key] == like[key])
        };
        number(summaries.iter().find(same).unwrap(), "median")
    };
    let bands = desk.rows("bands.csv");
    let paper = desk.rows("paper.csv");
    let mut compared = Vec::new();
    for theirs in &paper {
        if let Some(band) = bands
            .iter()
            .find(|band| band["setting"] == theirs["setting"] && band["method"] == theirs["method"])
        {
            let band = number(
                band,
                if theirs["metric"] == "relative_euclidean" { "distance" } else { "similarity" },
            );
            assert!(
                (ours(theirs, &theirs["method"]) - number(theirs, "median")).abs() <= band,
                "{theirs:?}"
            );
            compared.push(theirs["setting"].as_str());
        }
    }
    let held_out = compared.iter().filter(|name| ["setting-06", "setting-09"].contains(name));
    assert_eq!((paper.len(), compared.len(), held_out.count()), (288, 243, 54));
    for row in summaries
        .iter()
        .filter(|row| row["method"] == "msfax-true" && row["metric"] == "modified_rv")
    {
        assert!((ours(row, "msfax-auto") - number(row, "median")).abs() <= 0.002);
        assert!(row["setting"] != "setting-02" || number(row, "median") >= 0.97);
    }
}

fn assert_auto_finds_the_true_counts(desk: &Desk) {
    for s in 1..=10 {
        let fits = desk.rows(&format!("results/setting-{s:02}/fits.csv"));
        let counts = |method: &str| {
            let of_method = fits.iter().filter(|row| row["method"] == method);
            of_method
                .map(|row| (row["shared_factors"].clone(), row["specific_factors"].clone()))
                .collect::<Vec<_>>()
        };
        assert_eq!(counts("msfax-auto"), vec![counts("msfax-true")[0].clone(); 100], "setting {s}");
        // The paper's rule is right in most replicates of all settings but two.
        let right = counts("msfax-est").into_iter().filter(|est| *est == counts("msfax-true")[0]);
        assert_eq!(right.count() < 50, [4, 10].contains(&s), "setting {s}");
        assert!(
            s != 4 || counts("msfax-est").iter().filter(|(shared, _)| shared == "1").count() > 90
        );
    }
}

fn assert_the_reports_are_rebuilt(desk: &Desk) {
    let page = desk.read("reports/index.html");
    assert!(page.contains("setting-03/index.html") && page.contains("45 of 45 medians inside"));
    desk.ok("report --reports again --formats svg");
    for file in [
        "index.html",
        "cosine.tex",
        "factor-counts.md",
        "design.csv",
        "setting-03/networks.svg",
        "setting-01/table.md",
    ] {
        assert_eq!(desk.read(&format!("again/{file}")), desk.read(&format!("reports/{file}")));
    }
}

#[test]
fn a_changed_setting_is_not_compared_with_the_paper() {
    let desk = Desk::new();
    desk.write("settings/setting-05.toml", "extends = 'setting-05'\nstudies.n = 40");
    assert!(!desk.ok("run setting-05 --replicates 1 --no-report").stdout.contains("Paper"));
    desk.ok("run setting-01 --replicates 1 --no-report").says("Paper");
}

#[test]
fn every_method_and_option_runs_and_records_its_choices() {
    let desk = Desk::new();
    let methods = "name = 'msfax-oracle'|name = 'msfax-est'\nfactors = 'cng'|name = 'jgl'\npenalty = 'group'\nlambda1 = [0.05, 0.1]\nlambda2 = 0.01\
        |name = 'glasso'\nlabel = 'bic'\nlambda = 'bic'\ngrid_ratio = 0.5|name = 'glasso'\nlabel = 'npn'\nnonparanormal = true";
    let tables: String =
        methods.split('|').map(|method| format!("[[method]]\n{method}\n")).collect();
    desk.write("x.toml", format!("{SMALL}metrics = ['relative_euclidean', 'tpr', 'fpr', 'fdr']\nshared.noise = 0.9\nstudies.noise = 0.1\n{tables}"));
    desk.ok("run x.toml --formats svg")
        .says("bic: 12 of 12 fits have a warning")
        .says("end of its grid");
    let fits = desk.rows("results/x/fits.csv");
    let summary = desk.rows("results/x/summary.csv");
    let of = |method: &str, column: &str| {
        fits.iter().find(|row| row["method"] == method).unwrap()[column].clone()
    };
    assert_eq!(
        (of("jgl", "lambda"), of("jgl", "lambda2")),
        ("0.05;0.05;0.05".into(), "0.01".into())
    );
    assert_eq!(
        of("msfax-est", "shared_factors").parse::<usize>().unwrap()
            + of("msfax-est", "specific_factors")[..1].parse::<usize>().unwrap(),
        3
    );
    let median = |method: &str, metric: &str| {
        number(
            summary.iter().find(|row| row["method"] == method && row["metric"] == metric).unwrap(),
            "median",
        )
    };
    assert!(
        median("msfax-oracle", "relative_euclidean") < median("msfax-true", "relative_euclidean")
    );
    assert_ne!(median("npn", "relative_euclidean"), median("glasso", "relative_euclidean"));
    assert!(
        (median("npn", "relative_euclidean") - median("glasso", "relative_euclidean")).abs() < 0.05
    );
}

#[test]
fn edge_rates_match_a_count_of_the_selected_edges() {
    let desk = Desk::new();
    desk.write("x.toml", "extends = 'setting-01'\nreplicates = 1\nmethods = ['glasso', 'msfax-true']\nmetrics = ['tpr', 'fpr']\nedges.null_draws = 200");
    desk.ok("run x.toml --no-report");
    desk.ok("export x.toml --replicate 1 --out e");
    let truth = fit::table(&desk, "e/truth/study-1.csv");
    // `fit` draws a null of its own, so its threshold for MSFA-X is close but not the same.
    for (method, flags, tolerance) in
        [("glasso", "--method glasso", 1e-12), ("msfax-true", "--shared 2 --specific 2", 0.05)]
    {
        desk.ok(&format!("fit e/study-1.csv e/study-2.csv {flags} --no-report --out e"));
        let edges = desk.rows("e/edges.csv");
        for (metric, real) in [("tpr", true), ("fpr", false)] {
            let index = |name: &str| name[1..].parse::<usize>().unwrap();
            let among = |row: &&Row| {
                row["network"] == "study-1"
                    && (truth[index(&row["from"])][index(&row["to"])] != "0") == real
            };
            let selected: Vec<bool> =
                edges.iter().filter(among).map(|row| row["selected"] == "TRUE").collect();
            let counted = selected.iter().filter(|&&selected| selected).count() as f64
                / selected.len() as f64;
            let rows = desk.rows("results/x/replicates.csv");
            let row = rows.iter().find(|row| {
                ["method", "network", "metric"].map(|c| &row[c]) == [method, "study-1", metric]
            });
            assert!(
                (number(row.unwrap(), "value") - counted).abs() < tolerance
                    && (!real || counted > 0.0),
                "{row:?} against {counted}"
            );
        }
    }
}
