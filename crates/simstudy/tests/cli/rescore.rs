//! Fits and scores are apart: a new metric is scored from what is stored, and gives the same bytes as at once.

use std::process::Stdio;

use crate::external::writing;
use crate::*;

const RUN: &str = "run x.toml --allow-external --no-report";
const FIRST: &str = "'cosine'";
const ALL: &str = "'cosine', 'covariance.rv', 'covariance.kl', 'whole.tpr', 'whole.auc', 'fdr', 'bias', 'precision.bias'";

/// A command that depends on its seed, gives networks and covariances, and leaves a line for each call.
fn counting() -> Desk {
    let desk = Desk::new();
    let covariances = writing("i == j ? 2 : '$4' / 3e9")
        .replace("shared study-1 study-2", "covariance-study-1 covariance-study-2");
    let networks = writing("(i + j) % 3 ? '$4' / 5e9 : 0");
    desk.write("mine.sh", format!("set -- '' \"$@\"; echo $4 >> calls; {networks}; {covariances}"));
    desk
}

fn set(desk: &Desk, metrics: &str, keys: &str) {
    let method = "[[method]]\nname = 'mine'\ncommand = ['sh', 'mine.sh']";
    desk.write(
        "x.toml",
        format!("{SMALL}metrics = [{metrics}]\nedges.null_draws = 3\n{keys}\n{method}"),
    );
}

/// The calls since this was last asked.
fn calls(desk: &Desk) -> usize {
    let count = std::fs::read_to_string(desk.path("calls")).unwrap_or_default().lines().count();
    desk.write("calls", "");
    count
}

fn tables(desk: &Desk, folder: &str) -> Vec<String> {
    let names = TABLES.iter().chain(&["curves.csv", "bias.csv"]);
    names.map(|name| desk.read(&format!("{folder}/x/{name}"))).collect()
}

/// The tables of a run that had these metrics from the start.
fn at_once(metrics: &str) -> Vec<String> {
    let desk = counting();
    set(&desk, metrics, "");
    desk.ok(&format!("{RUN} --threads 1"));
    assert!(desk.rows("results/x/fits.csv").iter().all(|fit| fit["status"] == "ok"));
    tables(&desk, "results")
}

#[test]
fn adding_or_removing_a_metric_costs_only_a_spot_check_and_gives_the_same_bytes() {
    let desk = counting();
    set(&desk, FIRST, "");
    desk.ok(RUN).says("of disk");
    assert_eq!(calls(&desk), 12);
    set(&desk, ALL, "");
    desk.ok(&format!("{RUN} --threads 3")).says("24 fits computed, 12 reused (12 of them scored");
    assert_eq!(tables(&desk, "results"), at_once(ALL));
    assert!(desk.rows("results/x/bias.csv").len() == 3 * 5);
    for fewer in ["'whole.tpr', 'bias'", FIRST, ALL] {
        set(&desk, fewer, "");
        desk.ok(RUN).says("0 fits computed, 36 reused, in");
        assert_eq!(tables(&desk, "results"), at_once(fewer));
    }
    // Another level of the edge test is another score of the same fits.
    set(&desk, ALL, "edges.alpha = 0.2");
    desk.ok(RUN).says("12 reused (12 of them scored");
    set(&desk, "'precision.frobenius'", "");
    expect(0, &mut desk.command(desk.other_build(), RUN)).says("12 reused (12 of them scored");
    assert_eq!(calls(&desk), 6, "one for each run");
}

#[test]
fn shards_score_later_and_merge_to_the_same_bytes() {
    let desk = counting();
    for metrics in [FIRST, ALL] {
        set(&desk, metrics, "");
        (1..=3).for_each(|shard| drop(desk.ok(&format!("{RUN} --shard {shard}/3 --out s{shard}"))));
        desk.ok("merge s2 s3 s1 --no-report");
        assert_eq!(tables(&desk, "results"), at_once(metrics));
    }
    // The merged results have the estimates and the archive too.
    set(&desk, "'whole.cosine', 'whole.bias'", "");
    desk.ok(RUN);
    assert_eq!(tables(&desk, "results"), at_once("'whole.cosine', 'whole.bias'"));
    // Each of the three shards made a spot check in its second run, and so did the last run.
    assert!(calls(&desk) == 12 + 3 + 1 && desk.path("s1/x/source/mine.sh").exists());
}

#[test]
fn a_kill_while_scoring_or_a_damaged_estimate_changes_no_byte() {
    let desk = counting();
    let run = format!("{RUN} --replicates 150");
    set(&desk, FIRST, "");
    desk.ok(&run);
    copy(&desk.path("results"), &desk.path("clean"));
    set(&desk, ALL, "");
    let stored = |ending: &str| {
        let files = std::fs::read_dir(desk.path("results/x/store"))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        files.into_iter().find(|path| path.extension().is_some_and(|found| found == ending))
    };
    let mut child =
        desk.command(PROGRAM, &format!("{run} --threads 1")).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| stored("errors").is_some());
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(desk.path("results/x/store/started.json").exists());
    let mut bytes = std::fs::read(stored("estimates").unwrap()).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(stored("estimates").unwrap(), bytes).unwrap();
    assert_eq!(calls(&desk), 150 + 1);
    desk.ok(&run.replace("--no-report", "--formats svg")).says("damaged");
    assert!(calls(&desk) == 1 + 1 && stored("errors").is_none());
    desk.ok(&run.replace("--no-report", "--out clean --reports clean-page --formats svg"));
    assert_eq!(tables(&desk, "results"), tables(&desk, "clean"));
    assert_eq!(desk.read("reports/x/networks.svg"), desk.read("clean-page/x/networks.svg"));
}

#[test]
fn keep_estimates_decides_whose_fits_are_repeated_for_a_new_score() {
    let later = "'cosine', 'covariance.kl', 'loadings.rv', 'whole.auc'";
    for (keep, computed, called) in [(true, "0 fits computed", 1), (false, "36 fits computed", 13)]
    {
        let desk = counting();
        let keys = format!("keep_estimates = {keep}");
        set(&desk, FIRST, &keys);
        desk.ok(RUN);
        calls(&desk);
        set(&desk, later, &keys);
        desk.ok(RUN).says(computed);
        assert_eq!((calls(&desk), tables(&desk, "results")), (called, at_once(later)));
    }
}

#[test]
fn an_estimate_that_was_of_no_use_or_flawed_is_judged_by_the_present_metrics() {
    let desk = counting();
    desk.write("mine.sh", desk.read("mine.sh") + r#"; echo 1 > "$3/loadings-shared.csv""#);
    let status = |metrics: &str| {
        set(&desk, metrics, "");
        desk.ok(&format!("{RUN} --methods mine"));
        let fit = desk.rows("results/x/fits.csv").remove(0);
        format!("{} {}", fit["status"], fit["message"])
    };
    assert!(status("'loadings.rv'").starts_with("failed loadings-shared.csv: expected 12 rows"));
    assert_eq!((status(FIRST), calls(&desk)), ("ok ".to_owned(), 12 + 1));
}

#[test]
fn a_run_that_the_disk_cannot_hold_is_refused_before_any_fit() {
    let desk = counting();
    set(&desk, "'covariance.rv'", "truth.variables = 3000");
    for command in ["run", "submit --shards 2 --dry-run"] {
        let run = format!(
            "{command} x.toml --allow-external --methods mine --replicates 1000000 --threads 1"
        );
        desk.exits(2, &run).says("TB of disk").says("keep_estimates = false");
    }
    assert_eq!(calls(&desk), 0);
}

#[test]
fn a_bias_is_refused_where_the_truth_is_redrawn() {
    let desk = counting();
    set(&desk, "'covariance.bias'", "truth.redraw = true");
    desk.exits(2, RUN).says("one truth").says("`truth.redraw`");
}

#[test]
fn the_pages_command_exports_the_worst_replicate_of_a_sweep_with_no_call() {
    let desk = counting();
    set(&desk, FIRST, "sweep = { 'studies.n' = [100, 300], 'data.df' = [5, 9] }");
    desk.ok("run x.toml --allow-external --methods mine --seed 8");
    let seeds = desk.read("calls");
    calls(&desk);
    let page = desk.read("reports/x/index.html");
    let command = page.split("<code>simstudy ").nth(1).unwrap().split("</code>").next().unwrap();
    desk.ok(command);
    let rows = desk.rows("results/x/replicates.csv");
    let worst =
        rows.iter().min_by(|a, b| number(a, "value").total_cmp(&number(b, "value"))).unwrap();
    let folder = format!("replicate-{}", worst["replicate"]);
    let seed = desk.read(&format!("{folder}/seed.txt"));
    let given = number(&desk.rows(&format!("{folder}/mine/shared.csv"))[0], "v3");
    assert!(
        seeds.contains(&seed)
            && (given * 5e9 / seed.trim().parse::<f64>().unwrap() - 1.0).abs() < 1e-5
    );
}

const EXPORT: &str = "export x.toml --replicate 2 --methods mine --out e";

/// With a stored sweep, and no calls since.
fn swept() -> Desk {
    let desk = counting();
    set(&desk, FIRST, "sweep = { 'studies.n' = [100, 300], 'data.df' = [5, 9] }");
    desk.ok(&format!("{RUN} --methods mine --replicates 2"));
    calls(&desk);
    desk
}

#[test]
fn an_export_chooses_a_cell_by_its_values_with_no_call() {
    let desk = swept();
    desk.ok(&format!("{EXPORT} --results results --where data.df=9,studies.n=3e2"));
    assert!(desk.rows("e/study-1.csv").len() == 300 && calls(&desk) == 0);
    desk.exits(2, &format!("{EXPORT} --where data.df=9")).says("Give studies.n too");
    desk.exits(2, &format!("{EXPORT} --where data.df=7")).says("Use one of 5, 9");
    desk.exits(2, &format!("{EXPORT} --where df=5")).says("`df` is not swept");
}

#[test]
fn an_export_takes_no_estimate_of_an_earlier_script() {
    let desk = swept();
    desk.write("mine.sh", desk.read("mine.sh") + "\n");
    desk.ok(&format!("{EXPORT} --cell 1 --allow-external")).says("mine is fitted anew");
    assert_eq!(calls(&desk), 1);
}

#[test]
fn a_copy_of_the_results_alone_reproduces_them() {
    let desk = counting();
    desk.write("truths/noise.csv", "0.4\n0.2\n");
    desk.write("truths/other.csv", "0.1\n0.3\n");
    desk.write("truths/base.toml", format!("{SMALL}shared.noise.file = 'noise.csv'"));
    let sweep = "[sweep]\n'studies.noise.file' = ['../truths/other.csv', '../truths/noise.csv']\nmethod.glasso.lambda = [0.1, 0.2]";
    desk.write(
        "deep/x.toml",
        format!(
            "extends = '../truths/base.toml'\nmetrics = [{ALL}]\nedges.null_draws = 2\n{sweep}"
        ),
    );
    let script = desk.path("mine.sh");
    desk.write(
        "own.toml",
        format!("[[method]]\nname = 'mine'\ncommand = ['sh', '{}']", script.display()),
    );
    desk.ok("run deep/x.toml --own-methods own.toml --methods mine,msfax-true --seed 3 --replicates 5 --no-report");

    let elsewhere = Desk::new();
    copy(&desk.path("results"), &elsewhere.path("copy"));
    drop(desk);
    let run = "run copy/x/source/x.toml --allow-external --no-report";
    elsewhere.ok(&format!("{run} --out again")).says("20 fits computed");
    assert_eq!(tables(&elsewhere, "again"), tables(&elsewhere, "copy"));
    elsewhere.ok(&format!("{run} --out copy")).says("0 fits computed");
    assert_eq!(elsewhere.read("again/x/source/x.toml"), elsewhere.read("copy/x/source/x.toml"));
}

#[test]
fn a_version_stands_for_the_files() {
    let desk = counting();
    for (version, edit, called) in [(1, "", 12), (1, "\n# a comment", 0), (2, "", 12)] {
        set(&desk, FIRST, "");
        desk.write("x.toml", desk.read("x.toml") + &format!("\nversion = '{version}'"));
        desk.write("mine.sh", desk.read("mine.sh") + edit);
        desk.ok(RUN);
        assert_eq!(calls(&desk), called);
    }
}

#[test]
fn a_commands_own_numbers_are_columns() {
    let desk = counting();
    let extras = r#"; printf 'rank,=x\n3,0.5\n' > "$3/extras.csv""#;
    desk.write("mine.sh", desk.read("mine.sh") + extras);
    set(&desk, FIRST, "");
    desk.ok(&format!("{RUN} --replicates 1"));
    let fits = desk.rows("results/x/fits.csv");
    assert_eq!([&fits[0]["rank"], &fits[2]["rank"], &fits[2]["'=x"]], ["", "3", "0.5"]);
}
