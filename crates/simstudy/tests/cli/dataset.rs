//! Real data as a setting. `test_real_data.py` checks its likelihood against SciPy.

use crate::fit::{edit, table, two_studies};
use crate::*;

const METHODS: &str = "replicates = 8\nmethods = ['msfax-auto', 'ledoit-wolf']\n";
const COHORT: &str = "[dataset]\nfiles = ['cohort.csv']\ngroup = 'group'\nid = 'person'\nbefore = '_fasting'\nafter = '_1h'\ncovariates = ['age', 'bmi', 'site']\nexclude = ['skinfold']\n";

/// With the setting `real`, of two files.
fn with_files(keys: &str) -> Desk {
    let desk = two_studies();
    desk.write(
        "settings/real.toml",
        format!("{METHODS}[dataset]\nfiles = ['../a.csv', '../b.csv']\n{keys}"),
    );
    desk
}

fn with_cohort() -> Desk {
    let desk = Desk::new();
    let cohort =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../data/synthetic-cohort/cohort.csv");
    desk.write("cohort.csv", std::fs::read(cohort).unwrap());
    desk
}

#[test]
fn changing_held_out_rows_changes_no_estimate_however_the_data_are_prepared() {
    for keys in [
        "missing = 'half-min'",
        "missing = 'mean'\nscale = true",
        "missing = 'mean'\nnonparanormal = true",
        "missing = 'fiml'\nscale = true",
    ] {
        let desk = with_cohort();
        desk.write(
            "real.toml",
            format!("{METHODS}{COHORT}{keys}\n[[method]]\nname = 'glasso'\nlambda = 'cv'"),
        );
        desk.ok("export real.toml --replicate 3 --out before");
        let held =
            desk.rows("before/split.csv").into_iter().filter(|row| row["held_out"] == "TRUE");
        let held = Vec::from_iter(held.map(|row| row["id"].clone()));
        let person =
            table(&desk, "cohort.csv")[0].iter().position(|name| name == "person").unwrap();
        // The least value, the means, the slopes and the ranks would all move.
        edit(&desk, "cohort.csv", |_, j, row| match row[j].parse::<f64>() {
            Ok(value) if j != person && held.contains(&row[person]) => (value / 3.0).to_string(),
            _ => row[j].clone(),
        });
        desk.ok("export real.toml --replicate 3 --out after");
        let is_same = |file: &str| {
            desk.read(&format!("before/{file}")) == desk.read(&format!("after/{file}"))
        };
        let estimates = ["msfax-auto", "ledoit-wolf", "glasso"]
            .map(|method| format!("{method}/covariance-study-2.csv"));
        assert!(
            estimates.iter().all(|file| is_same(file))
                && is_same("study-1.csv")
                && is_same("split.csv"),
            "{keys}"
        );
        assert!(!is_same("heldout-1.csv") && !desk.path("after/truth").exists());
    }
}

#[test]
fn rows_with_one_id_stay_on_one_side() {
    let desk = with_files("id = 'who'\nholdout = 0.3");
    for file in ["a.csv", "b.csv"] {
        edit(&desk, file, |i, j, row| match (i, j) {
            (0, 0) => format!("who,{}", row[0]),
            (_, 0) => format!("p{},{}", i % 100, row[0]),
            _ => row[j].clone(),
        });
    }
    desk.ok("export real --replicate 2 --out split");
    let rows = desk.rows("split/split.csv");
    let sides = std::collections::HashSet::<_>::from_iter(
        rows.iter().map(|row| (&row["id"], &row["held_out"])),
    );
    assert_eq!((rows.len(), sides.len()), (600, 100));
    assert_eq!(
        ["study-2", "heldout-2"].map(|file| desk.rows(&format!("split/{file}.csv")).len()),
        [210, 90]
    );
}

#[test]
fn errors_and_paired_intervals_allow_for_the_overlap_and_the_page_says_so() {
    let desk = with_files("holdout = 0.25");
    desk.ok("run real")
        .says("study-2 is b (225 training and 75 held-out rows)")
        .says("Paired differences");
    let values = |method: &str| {
        let rows = desk.rows("results/real/replicates.csv").into_iter();
        Vec::from_iter(
            rows.filter(|row| row["method"] == method && row["network"] == "study-1")
                .map(|row| number(&row, "value")),
        )
    };
    let error = |values: &[f64]| {
        let mean = values.iter().sum::<f64>() / 8.0;
        (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 7.0
            * (1.0 / 8.0 + 1.0 / 3.0))
            .sqrt()
    };
    let scores = values("ledoit-wolf");
    let place = [("method", "ledoit-wolf"), ("network", "study-1")];
    assert!(
        (number(&desk.row("results/real/summary.csv", &place), "mean_mcse") - error(&scores)).abs()
            < 1e-10
    );
    let paired = desk.row("results/real/paired.csv", &place);
    let gaps = Vec::from_iter(scores.iter().zip(values("msfax-auto")).map(|(a, b)| a - b));
    // R: qt(0.975, 7).
    assert!(
        (number(&paired, "high") - number(&paired, "mean") - 2.364624 * error(&gaps)).abs() < 1e-6
    );
    assert!(desk.read("reports/real/index.html").contains("The splits overlap"));
    assert!(desk.read("reports/real/standings.svg").contains("mean difference"));
}

const SWEEP: &str = "[sweep]\n'dataset.holdout' = [0.2, 0.5]";

#[test]
fn a_resumed_run_merged_shards_and_the_archive_give_the_same_tables() {
    let desk = with_files(SWEEP);
    desk.ok("run real --replicates 3 --no-report");
    desk.ok("run real").says("20 fits computed, 12 reused");
    (1..=2).for_each(|shard| drop(desk.ok(&format!("run real --shard {shard}/2 --out s{shard}"))));
    desk.ok("merge s1 s2 --out merged --no-report");
    assert_eq!(desk.tables("merged/real"), desk.tables("results/real"));
    desk.ok("run merged/real/source/real.toml --out again --no-report");
    assert_eq!(desk.tables("again/real"), desk.tables("merged/real"));
}

#[test]
fn saving_the_data_with_another_separator_keeps_the_fits() {
    let desk = with_files(SWEEP);
    desk.ok("run real --no-report");
    desk.write("a.csv", desk.read("a.csv").replace(',', ";"));
    desk.ok("run real --no-report").says("0 fits computed");
}

#[test]
fn check_and_the_archive_notice_an_edit_of_the_data() {
    let desk = with_files(SWEEP);
    desk.ok("check real --replicates 40 --no-report --bless");
    desk.ok("check real --replicates 40 --no-report --seed 5");
    desk.ok("run real --replicates 2 --out earlier --no-report");
    edit(&desk, "a.csv", |i, j, row| if (i, j) == (9, 2) { "0.5".into() } else { row[j].clone() });
    desk.exits(1, "check real --replicates 40 --no-report").says("changed");
    desk.exits(2, "run earlier/real/source/real.toml --out again").says("dataset has changed");
}

#[test]
fn what_real_data_cannot_serve_is_refused() {
    let desk = with_files("");
    let refused = |keys: &str| {
        desk.write("x.toml", keys);
        desk.exits(2, "validate x.toml")
    };
    refused("extends = 'real'\nmetrics = ['covariance.kl']").says("real data have no truth");
    refused("extends = 'real'\nmethods = ['msfax-true']").says("real data have no truth");
    refused("extends = 'real'\nstudies.n = 50").says("would have no effect");
    refused("extends = 'real'\ndataset.hold_out = 0.1").says("holdout");
    refused("extends = 'real'\ndataset.holdout = 0.999").says("1 training row");
    refused("extends = 'real'\ndataset.max_missing = 0.1").says("`max-missing` needs `missing`");
    refused("extends = 'small'\nmetrics = ['covariance.heldout_loglik']").says("only a [dataset]");
}

#[test]
fn a_dataset_replaces_an_inherited_truth() {
    let desk = two_studies();
    desk.write("x.toml", "extends = 'setting-02'\ndataset.files = 'a.csv'");
    desk.ok("validate x.toml").says("with msfax-auto, glasso");
}

#[test]
fn a_fit_writes_the_comparison_of_its_own_data_and_method() {
    let desk = with_cohort();
    let reading = "cohort.csv --group group --id person --before _fasting --after _1h --covariates age,bmi,site --missing half-min";
    desk.fit(&format!("{reading} --outcome skinfold --shared 1 --specific 0,1 --starts 1"));
    desk.ok("run fit/compare.toml --replicates 2 --no-report").says("glasso-cv");
    let fit = desk.row("results/fit-compare/fits.csv", &[("method", "msfax"), ("replicate", "1")]);
    assert_eq!((&fit["shared_factors"][..], &fit["specific_factors"][..]), ("1", "0;1"));
    desk.write("real.toml", format!("{METHODS}{COHORT}missing = 'half-min'"));
    desk.ok("run real.toml --replicates 2 --no-report");
    let place = [("method", "ledoit-wolf"), ("network", "study-2")];
    let [compared, by_hand] = ["fit-compare", "real"]
        .map(|name| desk.row(&format!("results/{name}/summary.csv"), &place));
    assert_eq!(compared["median"], by_hand["median"]);
}

#[test]
fn every_methods_comparison_lists_it_once_with_its_options() {
    let desk = two_studies();
    for (flags, listed) in [
        (
            "--option floor=0.01",
            "with msfax, msfax-sparse, msfax-residual, fa-stacked, fa-separate, ledoit-wolf, glasso-cv",
        ),
        (
            "--method ledoit-wolf",
            "with ledoit-wolf, msfax-auto, msfax-sparse, msfax-residual, fa-stacked, fa-separate, glasso-cv",
        ),
        (
            "--method fa-separate --option factors={a=1,b=2}",
            "with fa-separate, msfax-auto, msfax-sparse, msfax-residual, fa-stacked, ledoit-wolf,",
        ),
        (
            "--method glasso --lambda cv",
            "with glasso, msfax-auto, msfax-sparse, msfax-residual, fa-stacked, fa-separate, ledoit-wolf\n",
        ),
    ] {
        desk.ok(&format!("fit a.csv b.csv {flags} --null-draws 0 --no-report --out fit"));
        desk.ok("validate fit/compare.toml").says(listed);
        assert_eq!(desk.read("fit/compare.toml").contains("floor = 0.01"), flags.contains("floor"));
    }
}

#[test]
fn a_sweep_of_how_the_data_are_prepared_is_warned_of() {
    let desk = with_files("[sweep]\n'dataset.scale' = [true, false]");
    desk.ok("validate real").says("Compare the methods within a cell");
}

#[test]
fn a_covariate_with_too_many_or_too_rare_categories_is_warned_of() {
    for (rows_each, warning) in
        [(2, "use up over a tenth of the rows"), (299, "has a category with under 3 rows")]
    {
        let desk = with_files("covariates = 'site'");
        for file in ["a.csv", "b.csv"] {
            edit(&desk, file, |i, j, row| match (i, j) {
                (0, 0) => format!("site,{}", row[0]),
                (_, 0) => format!("s{},{}", (i - 1) / rows_each, row[0]),
                _ => row[j].clone(),
            });
        }
        desk.ok("validate real").says(warning);
    }
}

#[test]
fn msfax_fits_the_gaps_that_the_dataset_keeps() {
    let desk = with_files("missing = 'fiml'");
    edit(
        &desk,
        "a.csv",
        |i, j, row| if i % 7 == 1 && j == 2 { String::new() } else { row[j].clone() },
    );
    desk.ok("run real --replicates 2 --no-report")
        .says("Missing values in msfax-auto: full-information");
}
