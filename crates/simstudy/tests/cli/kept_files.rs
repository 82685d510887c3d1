//! No command replaces or removes a file that it did not write, or that was edited since.

use crate::fit::two_studies;
use crate::*;

const FIT: &str = "fit a.csv b.csv --shared 2 --specific 2 --null-draws 0";
const MINE: &str = "the user's own\n";

/// The command is refused while the user has this file, and replaces it when told to.
#[track_caller]
fn assert_is_guarded(desk: &Desk, command: &str, file: &str) {
    desk.write(file, MINE);
    let name = file.rsplit('/').next().unwrap();
    let refusal = desk.exits(2, command);
    assert!(!refusal.says(name).says("--overwrite").stderr.contains("fits computed"));
    assert_eq!(desk.read(file), MINE);
    desk.ok(&format!("{command} --overwrite"));
    assert_ne!(desk.read(file), MINE);
    desk.ok(command);
}

#[test]
fn a_fit_keeps_the_users_files_that_have_its_names() {
    for file in ["index.html", "scores.csv", "edges.csv", "options.toml", "prepared.csv"] {
        assert_is_guarded(&two_studies(), &format!("{FIT} --out ."), file);
    }
}

#[test]
fn a_fit_writes_beside_the_users_other_files() {
    let desk = two_studies();
    desk.write("notes.md", MINE);
    let data = desk.read("a.csv");
    desk.ok(&format!("{FIT} --no-report --out ."));
    desk.ok(&format!("{FIT} --no-report --out . --overwrite"));
    assert_eq!([desk.read("notes.md"), desk.read("a.csv")], [MINE.to_owned(), data]);
}

#[test]
fn an_edited_output_is_kept_by_a_fit_that_would_remove_it() {
    let desk = two_studies();
    desk.ok(&format!("{FIT} --no-report --out fit"));
    let written = desk.read("fit/loadings.csv");
    let lasso = "fit a.csv b.csv --method glasso --out fit";
    desk.write("fit/loadings.csv", format!("{written}{MINE}"));
    desk.exits(2, lasso).says("loadings.csv").says("--overwrite");
    assert!(desk.read("fit/loadings.csv").ends_with(MINE));
    desk.write("fit/loadings.csv", written);
    desk.ok(&format!("{lasso} --no-report"));
    assert!(!desk.path("fit/loadings.csv").exists());
}

#[test]
fn an_export_keeps_the_users_data() {
    let export = "export small --replicate 1 --methods glasso --out data";
    for file in ["data/study-1.csv", "data/fits.csv", "data/truth/shared.csv"] {
        assert_is_guarded(&Desk::new(), export, file);
    }
}

#[test]
fn a_run_keeps_the_users_tables_and_pages() {
    let run = "run small setting-02 --replicates 3 --methods glasso --reports docs";
    for file in ["docs/index.html", "docs/small/table.tex", "results/small/summary.csv"] {
        assert_is_guarded(&Desk::new(), run, file);
    }
}

#[test]
fn a_merge_a_report_and_a_check_keep_the_users_files() {
    let desk = Desk::new();
    desk.ok("run small --out shard --no-report");
    assert_is_guarded(&desk, "merge shard --no-report", "results/small/paired.csv");
    assert_is_guarded(&desk, "report small", "reports/small/table.md");
    assert_is_guarded(&desk, "check small --bless --no-report", "results/small/fits.csv");
}

#[test]
fn a_ranking_of_the_users_own_outlives_a_run_of_one_benchmark_setting() {
    let desk = Desk::new();
    desk.write("results/benchmark.csv", MINE);
    desk.ok("run benchmark-band-noise --replicates 2 --methods ledoit-wolf --no-report");
    assert_eq!(desk.read("results/benchmark.csv"), MINE);
}

#[test]
fn pdfs_are_drawn_again_by_a_run_that_does_not_ask_for_them() {
    let desk = Desk::new();
    let figure = || std::fs::read(desk.path("reports/small/cosine.pdf")).unwrap();
    desk.ok("run small --pdf");
    let first = figure();
    desk.ok("run small --seed 5");
    assert!(figure().starts_with(b"%PDF") && figure() != first);
}

#[test]
fn a_folder_that_cannot_be_written_is_found_before_the_fit() {
    let desk = two_studies();
    // So many draws would take hours.
    let fit = "fit a.csv b.csv --null-draws 100000 --bootstrap 100000 --out a.csv/fit";
    desk.exits(1, fit).says("cannot write a.csv/fit");
}

#[test]
fn a_second_setting_of_one_name_is_refused_while_the_first_exists() {
    let desk = Desk::new();
    desk.write("a/s.toml", SMALL);
    desk.write("b/s.toml", SMALL.replace("300", "200"));
    desk.ok("run a/s.toml --no-report");
    let first = (desk.tables("results/s"), desk.read("results/s/source/s.toml"));
    desk.exits(2, "run b/s.toml --no-report").says("a/s.toml").says("--overwrite");
    assert_eq!((desk.tables("results/s"), desk.read("results/s/source/s.toml")), first);
    desk.write("b/s.toml", format!("{SMALL}metrics = ['cosine']"));
    desk.exits(2, "run b/s.toml --no-report").says("a/s.toml");
    std::fs::rename(desk.path("a/s.toml"), desk.path("b/s.toml")).unwrap();
    desk.ok("run b/s.toml --no-report").says("0 fits computed");
}

#[test]
fn each_fits_comparison_has_results_of_its_own() {
    let desk = two_studies();
    for folder in ["first", "second"] {
        desk.ok(&format!("{FIT} --no-report --out {folder}"));
        desk.ok(&format!(
            "run {folder}/compare.toml --replicates 2 --methods ledoit-wolf --no-report"
        ));
    }
    for name in ["first-compare", "second-compare"] {
        assert_eq!(desk.rows(&format!("results/{name}/summary.csv"))[0]["setting"], name);
    }
}

#[test]
fn checks_that_bless_at_once_all_reach_the_baseline() {
    let desk = Desk::new();
    let names = Vec::from_iter((1..=6).map(|number| format!("s{number}")));
    let bless = |name: &String| {
        desk.write(&format!("{name}.toml"), SMALL);
        let mut check = desk.command(PROGRAM, &format!("check {name}.toml --bless --no-report"));
        check
            .stdout(std::process::Stdio::null())
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap()
    };
    for mut check in Vec::from_iter(names.iter().map(bless)) {
        assert!(check.wait().unwrap().success());
    }
    let mut blessed =
        Vec::from_iter(desk.rows("results/baseline.csv").iter().map(|row| row["setting"].clone()));
    blessed.dedup();
    blessed.sort();
    assert_eq!(blessed, names);
}

#[test]
fn blessing_keeps_a_column_that_the_user_added_to_the_baseline() {
    let desk = Desk::new();
    let bless = "check small --bless --no-report";
    desk.ok(bless);
    let annotated = desk.read("results/baseline.csv").replace('\n', ",note\n");
    desk.write("results/baseline.csv", &annotated);
    desk.exits(2, bless).says("`note`").says("--overwrite");
    assert_eq!(desk.read("results/baseline.csv"), annotated);
    desk.ok("check small --no-report");
    desk.ok(&format!("{bless} --overwrite"));
}
