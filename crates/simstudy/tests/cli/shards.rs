//! Shards, merging, and the scripts for Slurm. `.ci/slurm` tries a real one.

use crate::*;

fn three_shards() -> Desk {
    let desk = Desk::new();
    for shard in 1..=3 {
        desk.ok(&format!("run small --shard {shard}/3 --out s{shard}"));
    }
    desk
}

#[test]
fn merged_shards_equal_a_plain_run() {
    let desk = three_shards();
    desk.ok("merge s3 s1 s2 --out merged --reports merged-report --formats svg");
    desk.ok("run small --formats svg");
    assert_eq!(desk.tables("merged/small"), desk.tables("results/small"));
    assert_eq!(
        desk.read("merged-report/small/networks.svg"),
        desk.read("reports/small/networks.svg")
    );
    desk.ok("run small --out merged --no-report").says("0 fits computed");
}

#[test]
fn a_missing_or_repeated_shard_is_refused_by_name() {
    let desk = three_shards();
    desk.exits(2, "merge s1 s3 --out merged").says("a gap: shard 2/3");
    desk.exits(2, "merge s1 s2 s3 s2 --out merged").says("an overlap").says("shard 2/3");
    assert!(!desk.path("merged").exists());
}

#[test]
fn shards_of_other_runs_are_refused_with_the_difference() {
    let desk = three_shards();
    for (flag, difference) in [
        ("--seed 5", "seed: 102 → 5"),
        ("--replicates 9", "replicates: 12 → 9"),
        ("--methods glasso", "methods: "),
    ] {
        desk.ok(&format!("run small --shard 3/3 --out other {flag}"));
        desk.exits(2, "merge s1 s2 other --out merged").says("a mismatch").says(difference);
    }
    assert!(!desk.path("merged").exists());
}

#[test]
fn a_shard_that_has_lost_its_fits_is_refused() {
    let desk = three_shards();
    std::fs::remove_dir_all(desk.path("s2/small/store")).unwrap();
    desk.exits(2, "merge s1 s2 s3 --out merged").says("lacks replicate 2");
    assert!(!desk.path("merged").exists());
}

#[cfg(unix)]
#[test]
fn job_scripts_keep_names_as_text_and_skip_finished_shards() {
    let desk = Desk::new();
    desk.write("-$(touch hit) 'x'.toml", SMALL);
    let submit = r#"submit --shards 3 --dry-run --partition short --time 5 --out '50%_β `touch hit`' -- "-$(touch hit) 'x'.toml""#;
    let plan = desk.ok(submit);
    plan.says("--array=1-3").says("--partition=short").says("afterok:").says("50%%_β");
    assert!(!desk.path("50%_β `touch hit`").exists());
    let scripts: Vec<&str> = plan
        .stdout
        .split("#!/bin/sh\n")
        .skip(1)
        .map(|rest| rest.split("\nsbatch ").next().unwrap())
        .collect();
    let job = |script: &str, task: &str| {
        expect(0, Command::new("sh").args(["-c", script]).env("SLURM_ARRAY_TASK_ID", task))
    };
    job(scripts[0], "2");
    desk.ok(submit).says("--array=1,3");
    job(scripts[0], "1");
    job(scripts[0], "3");
    assert!(!desk.ok(submit).stdout.contains("--array"));
    job(scripts[1], "").says("12 replicates");
    assert!(!desk.path("hit").exists());
}
