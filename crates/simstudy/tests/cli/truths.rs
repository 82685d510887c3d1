//! Every kind of truth, as a run.

use std::process::Stdio;

use crate::*;

const CHAIN: &str = "2,-1,0,0\n-1,2,-1,0\n0,-1,2,-1\n0,0,-1,2\n";

/// The tables are the same with any number of threads, from merged shards, and after a kill.
fn assert_repeatable(setting: &str) {
    let desk = Desk::new();
    let run = "run x.toml --replicates 20 --no-report";
    desk.write("x.toml", setting);
    desk.write("chain.csv", CHAIN);
    let tables =
        |out: &str| (desk.tables(&format!("{out}/x")), desk.read(&format!("{out}/x/curves.csv")));
    desk.ok(&format!("{run} --threads 1 --out one"));
    assert!(desk.rows("one/x/fits.csv").iter().all(|fit| fit["status"] != "failed"));
    desk.ok(&format!("{run} --threads 5 --out five"));
    (1..=2).for_each(|shard| drop(desk.ok(&format!("{run} --shard {shard}/2 --out s{shard}"))));
    desk.ok("merge s2 s1 --out merged --no-report");

    // So many replicates that it cannot finish first.
    let mut child = desk
        .command(PROGRAM, "run x.toml --replicates 100000 --threads 2 --out killed")
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // A log exists a moment before its first record does. Once a second has begun, the first is whole.
    let has_a_record = |file: std::fs::DirEntry| {
        let bytes = std::fs::read(file.path()).unwrap_or_default();
        file.path().extension().is_some_and(|extension| extension == "log")
            && String::from_utf8_lossy(&bytes).matches("\"seconds\"").count() > 1
    };
    wait_until(|| {
        std::fs::read_dir(desk.path("killed/x/store"))
            .into_iter()
            .flatten()
            .flatten()
            .any(has_a_record)
    });
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(!desk.ok(&format!("{run} --out killed")).stderr.contains(" 0 reused"));
    for out in ["five", "merged", "killed"] {
        assert!(tables(out) == tables("one"), "{out}");
    }
}

#[test]
fn a_run_of_partial_factors_is_repeatable() {
    assert_repeatable(
        "extends = 'liang-msfa'\ntruth.variables = 16\nstudies.count = 3\n[[partial]]\nstudies = [1, 3]\nloadings = { count = 1, normal = 1 }",
    );
}

#[test]
fn a_run_of_redrawn_graphs_is_repeatable() {
    assert_repeatable(
        "methods = ['glasso', 'msfax-auto']\ntruth = { variables = 12, redraw = true }\nstudies = { count = 2, n = 60 }\ngraph.rewire = 0.3\n\
         edges = { rule = 'empirical', null_draws = 5 }\n[sweep]\n'graph.kind' = ['small-world', 'hub']",
    );
}

#[test]
fn a_run_of_matrix_files_is_repeatable() {
    assert_repeatable("studies = { count = 2, n = 4000, precision.file = 'chain.csv' }");
}

#[test]
fn a_run_of_missing_values_is_repeatable() {
    assert_repeatable(
        "extends = 'small'\nmetrics = ['tpr', 'auc']\nedges.null_draws = 3\ndata = { missing = 0.03, missing_depends_on = 2 }\n\
         [[method]]\nname = 'msfax-true'\nmissing = 'drop-rows'",
    );
}

#[test]
fn a_bad_matrix_file_is_refused_by_name_before_anything_is_written() {
    let desk = Desk::new();
    desk.write("good.csv", CHAIN);
    let cases = [
        ("2,-1,0,0\n-1,2,-1,0\n0,-1,2,-1\n", "is not square"),
        ("2,-1,0,0\n-1,2,-1,0\n0,-1,2\n0,0,-1,2\n", "is not a square of numbers: row 3"),
        (&CHAIN.replacen("-1", "-0.5", 1), "is not symmetric: row 2, column 1"),
        (&CHAIN.replace('2', "1"), "is not positive definite"),
        ("1,1,0,0\n1,1,0,0\n0,0,1,0\n0,0,0,1\n", "is not positive definite"),
        ("1,0,0\n0,1,0\n0,0,1\n", "is the wrong size: 3×3, for 4 variables"),
        (&CHAIN.replacen('0', "NaN", 1), "has a value that is not finite"),
    ];
    for (kind, (matrix, problem)) in ["precision", "covariance"].iter().cycle().zip(cases) {
        desk.write("x.toml", format!("studies.n = 50\n[[study]]\nprecision.file = 'good.csv'\n[[study]]\n{kind}.file = 'bad.csv'"));
        desk.write("bad.csv", matrix);
        desk.exits(2, "run small x.toml")
            .says(&format!("x.toml:5: `study.2.{kind}.file`: bad.csv {problem}"));
    }
    assert!(!desk.path("results").exists() && !desk.path("reports").exists());
}

#[test]
fn sweeping_the_truths_seed_is_a_warning_and_draws_no_line() {
    let desk = Desk::new();
    desk.write("x.toml", format!("{SMALL}[sweep]\n'truth.seed' = [1, 2, 3]"));
    desk.ok("validate x.toml").says("truth.redraw = true");
    desk.ok("run x.toml").says("truth.redraw = true");
    assert!(desk.read("reports/x/cosine-by-truth.seed.svg").contains("Seed of the truth"));
}

#[test]
fn each_replicate_is_scored_against_its_own_truth_and_exported_with_it() {
    let desk = Desk::new();
    desk.write(
        "x.toml",
        "extends = 'liang-msfa'\nmethods = ['msfax-true']\nstudies.n = 5000\nreplicates = 4",
    );
    desk.ok("run x.toml");
    assert!(number(&desk.rows("results/x/summary.csv")[0], "q025") > 0.999);
    assert!(desk.read("reports/x/index.html").contains("drawn again for each replicate"));
    let [first, second] = [1, 2].map(|replicate| {
        desk.ok(&format!("export x.toml --replicate {replicate} --out e"));
        desk.read("e/truth/loadings-shared.csv")
    });
    assert!(
        first != second
            && !desk.path("e/truth/shared.csv").exists()
            && desk.path("e/truth/precision-study-4.csv").exists()
    );
}

#[cfg(unix)]
#[test]
fn a_command_gets_the_gaps_only_if_it_asks_and_the_page_says_what_each_method_got() {
    let desk = Desk::new();
    let command = |missing: &str| {
        format!(
            "[[method]]\nname = '{missing}'\nmissing = '{missing}'\ncommand = ['sh', '-c', 'cp \"$0/study-1.csv\" {missing}.csv; cp e/truth/* \"$1\"']\n"
        )
    };
    desk.write(
        "x.toml",
        format!(
            "{SMALL}data.missing = 0.05\n{}",
            ["keep", "mean", "drop-rows"].map(command).concat()
        ),
    );
    desk.ok("export x.toml --replicate 1 --methods glasso --out e");
    desk.ok("run x.toml --replicates 1 --allow-external");
    let gaps = desk.read("e/study-1.csv");
    assert!(
        desk.read("keep.csv") == gaps
            && gaps.contains(",NA,")
            && !desk.read("mean.csv").contains("NA")
    );
    assert!(
        desk.read("drop-rows.csv").lines().eq(gaps.lines().filter(|line| !line.contains("NA")))
    );
    assert_eq!(
        desk.row("reports/x/methods.csv", &[("Method", "glasso")])["Missing values"],
        "filled with the study's means"
    );
}
