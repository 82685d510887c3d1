//! `fit` with any method: the harness's estimates, one rule for options, and what a method lacks.

use simstudy::{EdgeTest, Estimate, Method, MethodError, Registry, Sample};

use crate::*;

const FILES: &str = "one/study-1.csv one/study-2.csv";

/// A desk with one exported replicate, and the estimates of these `[[method]]` tables.
fn exported(methods: &str) -> Desk {
    let desk = Desk::new();
    desk.write(
        "x.toml",
        format!("extends = 'setting-02'\nstudies.n = 300\nmetrics = ['whole.cosine']\nmethods = []\n{methods}"),
    );
    desk.ok("export x.toml --replicate 2 --out one");
    desk
}

fn plain() -> Desk {
    exported("[[method]]\nname = 'glasso'")
}

fn matrix(desk: &Desk, file: &str) -> Vec<f64> {
    let text = desk.read(file);
    let cells = text.lines().skip(1).flat_map(|line| line.split(',').skip(1));
    cells.map(|cell| cell.parse().unwrap()).collect()
}

fn facts(desk: &Desk, folder: &str) -> serde_json::Value {
    serde_json::from_str(&desk.read(&format!("{folder}/fit.json"))).unwrap()
}

#[test]
fn options_mean_what_they_mean_in_a_setting() {
    for (name, keys, flags) in [
        (
            "msfax",
            "shared = 1\nspecific = [3, 2]\nsplit = 0.3\nfloor = 0.2",
            "--as-given --standard-errors none --starts 1 --shared 1 --option specific=3,2 --split .3 --option floor=0.2",
        ),
        ("msfax-est", "factors = 'cng'", "--factors cng --standard-errors none"),
        (
            "glasso",
            "lambda = 'ebic'\ngamma = 0.9\npenalise_diagonal = true",
            "--lambda ebic --option gamma=0.9 --option penalise-diagonal=true",
        ),
        ("glasso", "nonparanormal = true", "--option nonparanormal=true"),
        (
            "jgl",
            "lambda1 = [0.05, 0.2]\nlambda2 = 0.02\ncriterion = 'aic'",
            "--option 'lambda1=[0.05, 0.2]' --lambda2 0.02 --option criterion=aic",
        ),
        ("fa-stacked", "factors = 3", "--factors 3"),
        ("fa-separate", "factors = [1, 3]", "--option 'factors={study-2 = 3, study-1 = 1}'"),
    ] {
        let desk = exported(&format!("[[method]]\nname = '{name}'\n{keys}"));
        desk.ok(&format!(
            "fit {FILES} --method {name} {flags} --null-draws 0 --no-report --out fit"
        ));
        desk.ok("fit --options fit/options.toml --no-report --out again");
        let mut files = vec![("whole-study-2", "whole/study-2")];
        files.extend((!name.starts_with("fa-")).then_some(("study-1", "networks/study-1")));
        for ((theirs, ours), folder) in
            files.iter().flat_map(|file| [(file, "fit"), (file, "again")])
        {
            let theirs = matrix(&desk, &format!("one/{name}/{theirs}.csv"));
            let ours = matrix(&desk, &format!("{folder}/{ours}.csv"));
            let gap = ours.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(
                gap < 1e-7 && ours.len() == 144 && ours.iter().any(|w| *w > 0.05),
                "{name}: {gap}"
            );
        }
    }
}

#[test]
fn a_typed_option_that_the_method_lacks_is_refused() {
    let desk = plain();
    for typed in ["--starts 2", "--null-draws 5", "--edge-test wald", "--option split=0.4"] {
        let outcome = desk.refused(&format!("{FILES} --method glasso {typed}"));
        outcome.says("does not apply to --method glasso");
    }
    desk.refused(&format!("{FILES} --method msfax-auto --shared 2")).says("Its options are split");
    desk.refused(&format!("{FILES} --starts 2 --option starts=3")).says("given twice");
}

#[test]
fn a_saved_option_that_the_method_lacks_is_ignored() {
    let desk = plain();
    let first = "--starts 2 --factors cng --null-draws 5 --outcome v1 --bootstrap 3";
    desk.ok(&format!("fit {FILES} {first} --no-report --out first"));
    let lasso = desk.fit("--options first/options.toml --method glasso");
    lasso.warns("so they are ignored: --factors, --starts, --outcome");
    // The outcome has not become a variable, and the options that still apply were kept.
    assert_eq!(lasso.weights, desk.fit(&format!("{FILES} --method glasso --exclude v1")).weights);
    assert!(lasso.edges[0].contains_key("bootstrap_low"));
    let stacked = desk.ok("fit --options first/options.toml --method fa-stacked --out other");
    stacked.says("so they are ignored: --factors, --null-draws");
    assert!(desk.read("other/options.toml").contains("starts = 2"));
}

#[test]
fn a_misspelt_key_of_an_options_file_is_refused() {
    let desk = plain();
    desk.write("typo.toml", "strats = 2");
    desk.refused(&format!("{FILES} --options typo.toml")).says("Did you mean `starts`");
}

#[test]
fn a_method_that_is_told_the_truth_is_refused() {
    let desk = plain();
    for name in ["msfax-true", "msfax-oracle"] {
        desk.refused(&format!("{FILES} --method {name}"))
            .says("only a simulation")
            .says("fa-stacked");
    }
}

#[test]
fn a_misspelt_method_is_refused() {
    let desk = plain();
    desk.refused(&format!("{FILES} --method glaso")).says("Did you mean `glasso`");
}

#[test]
fn a_method_of_covariances_has_whole_networks_and_says_what_it_lacks() {
    let desk = plain();
    let flags = "--method fa-separate --factors 4 --bootstrap 40 --downsample 2";
    desk.ok(&format!("fit {FILES} {flags} --out fit")).says("gives no shared or specific networks");
    assert!(
        ["edges.csv", "hubs.csv", "networks"]
            .iter()
            .all(|file| !desk.path(&format!("fit/{file}")).exists())
    );
    let lacks = ["shared or specific networks", "loadings", "standard errors", "fit indices"];
    assert_eq!(facts(&desk, "fit")["not_given"], serde_json::json!(lacks));
    let page = desk.read("fit/index.html");
    assert!(
        page.contains("What this method does not give")
            && page.contains("Whole network of study-2")
    );
    let edges = desk.rows("fit/whole-edges.csv");
    let is_inside = |row: &&Row| {
        (number(row, "bootstrap_low")..number(row, "bootstrap_high"))
            .contains(&number(row, "weight"))
    };
    assert!(edges.len() == 132 && edges.iter().filter(is_inside).count() > 125);
    // The studies are of one size, so a balanced subsample is all the rows.
    assert!(edges.iter().all(|row| (number(row, "balanced") - number(row, "weight")).abs() < 1e-7));

    desk.ok(&format!("fit {FILES} --method fa-separate --factors 4 --top-edges 1 --out top"));
    let strongest = edges[..66].iter().map(|row| number(row, "weight").abs()).fold(0.0, f64::max);
    assert!(
        (number(&desk.rows("top/whole-edges.csv")[0], "weight").abs() - strongest).abs() < 1e-9
    );
}

#[test]
#[cfg(unix)]
fn code_in_an_options_file_runs_only_with_allow_external() {
    let desk = plain();
    let command = "option.command = ['sh', '-c', 'touch ran']";
    desk.write("mine.py", "open('ran', 'w')");
    for (keys, flags) in [
        ("method = 'mine.py:f'".to_owned(), ""),
        ("method = 'mine.py:f'\nallow-external = true".to_owned(), ""),
        (format!("method = 'mine'\n{command}"), "--method mine"),
    ] {
        desk.write("theirs.toml", keys);
        desk.refused(&format!("{FILES} --options theirs.toml {flags}"))
            .says("add --allow-external");
        assert!(!desk.path("ran").exists());
    }
    desk.exits(1, &format!("fit {FILES} --options theirs.toml --allow-external --out fit"));
    assert!(desk.path("ran").exists());
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Correlations {
    threshold: f64,
}

impl Method for Correlations {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let mut estimate = Estimate::default();
        estimate.networks.shared = sample.studies()[1].correlation();
        Ok(estimate)
    }

    fn edge_thresholds(&self, _: &Estimate, _: &EdgeTest<'_>) -> Result<Vec<f64>, MethodError> {
        Ok(vec![self.threshold])
    }
}

#[test]
fn a_method_added_in_rust_is_fitted_with_its_own_thresholds() {
    let desk = plain();
    let registry = Registry::builtin().with::<Correlations>("mine", "");
    let paths = ["one/study-1.csv", "one/study-2.csv", "fit"]
        .map(|file| desk.path(file).display().to_string());
    let words = [
        "simstudy",
        "fit",
        &paths[0],
        &paths[1],
        "--out",
        &paths[2],
        "--method=mine",
        "--option=threshold=0.3",
    ];
    assert_eq!(simstudy::main(&registry, words), std::process::ExitCode::SUCCESS);
    let edges = desk.rows("fit/edges.csv");
    let is_selected = |row: &Row| row["selected"].eq_ignore_ascii_case("true");
    assert!(edges.len() == 66 && edges.iter().any(is_selected));
    assert!(edges.iter().all(|row| is_selected(row) == (number(row, "weight").abs() > 0.3)));
    assert_eq!(facts(&desk, "fit")["not_given"][0], "specific networks");
}
