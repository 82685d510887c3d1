//! A result is reused when nothing that it depends on has changed, and only then.

use crate::external::{RUN, with_script, writing};
use crate::*;

fn with_command(command: &str, files: &[&str]) -> Desk {
    let desk = Desk::new();
    desk.write("settings/x.toml", format!("{SMALL}[[method]]\nname = 'mine'\ncommand = {command}"));
    // It stands in for any interpreter, and takes its folders from the end of its arguments.
    desk.write("settings/run", format!("shift $(($# - 4)); {}", writing("0.1")));
    files.iter().for_each(|name| desk.write(&format!("settings/{name}"), ""));
    desk
}

#[test]
fn editing_any_file_that_a_command_uses_recomputes() {
    let cases = [
        ("['sh', 'run', 'main.py']", "main.py", ""),
        ("['sh', 'run', '-m', 'mine']", "mine.py", ""),
        ("['sh', 'run', '-m', 'pack.mine']", "pack/other.py", ""),
        ("['sh', 'run', '--config=w.txt']", "w.txt", ""),
        ("['sh', 'run', 'x']\noptions = { tuning = { weights = 'w.txt' } }", "w.txt", ""),
        ("['sh', 'run', 'main.py']", "helper.py", "import os, helper as h"),
        ("['sh', 'run', 'main.py']", "pack/tools.py", "from pack.tools import ridge"),
        ("['sh', 'run', 'main.py']", "lib/my tools.R", "source('lib/my tools.R')"),
        ("['sh', 'run', '-e', 'source(\"a.R\")']", "a.R", ""),
    ];
    for (command, file, code) in cases {
        let desk = with_command(command, &[file, "unrelated.py"]);
        desk.write("settings/main.py", code);
        desk.ok(RUN).says("2 fits computed");
        desk.write("settings/unrelated.py", "# edited");
        desk.ok(RUN).says("0 fits computed");
        desk.write(&format!("settings/{file}"), "# edited");
        desk.ok(RUN).says(file).says("2 fits computed");
        assert_eq!(desk.rows("results/x/fits.csv")[0]["status"], "ok");
    }
}

#[test]
fn a_script_that_is_edited_during_a_run_leaves_no_mixed_results() {
    // The second fit swaps in another version.
    let script =
        format!("[ -e first ] && [ -e next ] && mv next mine.sh; touch first; {}", writing("0.1"));
    let desk = with_script(&script, "");
    let run = RUN.replace("replicates 2", "replicates 4 --threads 1");
    desk.write("settings/next", writing("i + j == 3 ? 0.5 : 0"));
    desk.exits(1, &run).says("mine.sh changed during the run");
    assert!(!desk.path("results/x/summary.csv").exists());
    desk.write("settings/mine.sh", &script);
    desk.ok(&run).says("3 fits computed, 1 reused");
    desk.ok(&format!("{run} --out clean"));
    assert_eq!(desk.tables("results/x"), desk.tables("clean/x"));
}

#[test]
fn a_named_file_that_changes_during_a_run_is_a_warning_and_can_be_unwatched() {
    for (keys, computed) in
        [("", "2 fits computed"), ("unwatched = ['run.log']", "0 fits computed")]
    {
        let desk = with_command(&format!("['sh', 'run', '--log=run.log']\n{keys}"), &["run.log"]);
        desk.write("settings/run", format!("echo ran >> run.log; {}", desk.read("settings/run")));
        assert_eq!(desk.ok(RUN).stderr.contains("run.log changed during the run"), keys.is_empty());
        desk.write("settings/run.log", "");
        desk.ok(RUN).says(computed);
    }
}

#[test]
fn reordering_the_metrics_costs_nothing() {
    let desk = Desk::new();
    desk.ok("run small --no-report");
    desk.write(
        "settings/small.toml",
        format!("{SMALL}metrics = ['relative_euclidean', 'modified_rv', 'cosine']"),
    );
    assert!(
        !desk
            .ok("run small --no-report")
            .says("0 fits computed, 24 reused")
            .stderr
            .contains("changed")
    );
    desk.ok("run small --no-report --out clean");
    assert_eq!(desk.tables("results/small"), desk.tables("clean/small"));
}

#[test]
fn a_commands_results_outlive_a_build_and_the_built_in_methods_do_not() {
    let desk = with_script(&writing("0.1"), "");
    let run = "run x --allow-external --no-report";
    desk.ok(run);
    expect(0, &mut desk.command(desk.other_build(), run)).says("24 fits computed, 12 reused");
}

#[test]
fn a_merge_publishes_what_the_shards_computed_last() {
    // Like an upgraded package, `weight` is nothing that a fingerprint covers.
    let script =
        format!("[ -e weight ] || exit 1; {}", writing("i + j == 3 ? '$(cat weight)' : 0.1"));
    let desk = with_script(&script, "");
    let flags = "x --replicates 4 --methods mine --allow-external --no-report";
    let submit = |again: &str| {
        let plan = desk.ok(&format!("submit {flags} --shards 2 --dry-run {again}")).stdout;
        let scripts: Vec<&str> = plan
            .split("#!/bin/sh\n")
            .skip(1)
            .map(|rest| rest.split("\nsbatch ").next().unwrap())
            .collect();
        for (script, task) in [(scripts[0], "1"), (scripts[0], "2"), (scripts[1], "")] {
            expect(0, Command::new("sh").args(["-c", script]).env("SLURM_ARRAY_TASK_ID", task));
        }
        desk.ok(&format!("run {flags} --fresh --out clean"));
        assert_eq!(desk.tables("results/x"), desk.tables("clean/x"), "{again}");
        desk.tables("results/x")
    };
    let failed = submit("");
    desk.write("settings/weight", "0.2");
    let first = submit("--retry-failed");
    desk.write("settings/weight", "0.7");
    assert!(failed != first && first != submit("--fresh"));
}

/// Makes `close` fail for one file, as NFS does when a quota is full.
const FULL_QUOTA: &str = r#"
#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
int close(int descriptor) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    int full = readlink(link, path, sizeof path - 1) > 0 && strstr(path, getenv("FULL"));
    int status = syscall(SYS_close, descriptor);
    if (full) errno = EDQUOT;
    return full ? -1 : status;
}
"#;

/// Runs the program with no quota left for one file, which it must report.
#[track_caller]
fn over_quota(desk: &Desk, file: &str, arguments: &str) {
    desk.write("quota.c", FULL_QUOTA);
    expect(0, &mut desk.command("cc", "-shared -fPIC -o quota.so quota.c"));
    let mut command = desk.command(PROGRAM, arguments);
    expect(1, command.env("LD_PRELOAD", "./quota.so").env("FULL", file))
        .says(file)
        .says("uota exceeded");
}

#[test]
fn a_quota_error_on_closing_leaves_a_runs_earlier_tables() {
    let desk = Desk::new();
    desk.ok("run small --no-report");
    let before = desk.tables("results/small");
    over_quota(&desk, "paired.csv", "run small --replicates 20 --no-report");
    assert_eq!(desk.tables("results/small"), before);
}

#[test]
fn a_quota_error_on_closing_leaves_a_fits_earlier_files() {
    let desk = crate::fit::two_studies();
    let before = desk.fit("a.csv b.csv").edges;
    let fit = "fit a.csv b.csv --shared 1 --specific 0 --null-draws 0 --no-report --out fit";
    over_quota(&desk, "fit.json", fit);
    assert_eq!(desk.rows("fit/edges.csv"), before);
}
