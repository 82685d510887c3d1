//! `submit` against stand-ins for Slurm's commands, which can fail as a real cluster's do.

use std::os::unix::fs::PermissionsExt;

use crate::*;

const SUBMIT: &str = "submit small --shards 2";

/// Its commands note their arguments in `calls`, and then run `sbatch.sh` and `squeue.sh`.
fn cluster(sbatch: &str) -> Desk {
    let desk = Desk::new();
    desk.write("sbatch.sh", sbatch);
    desk.write("scontrol.sh", "");
    for name in ["sbatch", "squeue", "scontrol"] {
        desk.write(
            &format!("bin/{name}"),
            format!("#!/bin/sh\necho {name} \"$@\" >> calls\n. ./{name}.sh\n"),
        );
        std::fs::set_permissions(
            desk.path(&format!("bin/{name}")),
            std::fs::Permissions::from_mode(0o755),
        )
        .unwrap();
        // Another test's child may hold the file open for a moment, between its fork and its exec.
        wait_until(|| desk.command(desk.path(&format!("bin/{name}")), "").output().is_ok());
    }
    desk
}

/// Also gives the calls that it made.
fn submit(desk: &Desk, status: i32, flags: &str) -> (Outcome, Vec<String>) {
    desk.write("calls", "");
    let outcome = expect(
        status,
        desk.command(PROGRAM, &format!("{SUBMIT} {flags}")).env("PATH", desk.path("bin")),
    );
    (outcome, desk.read("calls").lines().map(str::to_owned).collect())
}

#[test]
fn only_an_invalid_job_id_means_that_the_jobs_are_gone() {
    let desk = cluster("echo 41");
    submit(&desk, 0, "");
    desk.write(
        "squeue.sh",
        "echo 'slurm_load_jobs error: Socket timed out on send/recv operation' >&2; exit 1",
    );
    let (outcome, calls) = submit(&desk, 1, "");
    outcome.says("cannot tell whether").says("timed out");
    assert!(!calls.iter().any(|call| call.starts_with("sbatch")));
    desk.write("squeue.sh", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1");
    submit(&desk, 0, "");
}

#[test]
fn the_cluster_of_a_job_is_passed_on() {
    let desk = cluster("echo '41;other'");
    let (_, calls) = submit(&desk, 0, "--sbatch=--clusters=one,other");
    assert!(
        calls[2].contains("--dependency=afterok:41 ") && calls[2].contains("--clusters=other "),
        "{calls:?}"
    );
    desk.write(
        "squeue.sh",
        r#"case "$*" in *--clusters=other*) printf 'CLUSTER: other\n41\n' ;; esac"#,
    );
    submit(&desk, 1, "").0.says("still in the queue");
    desk.write("squeue.sh", "echo 'CLUSTER: other'");
    submit(&desk, 0, "");
}

#[test]
fn memory_is_judged_by_the_jobs_and_not_by_this_machines() {
    let desk = Desk::new();
    desk.write("wide.toml", "extends = 'setting-01'\ntruth.variables = 4800\nreplicates = 2000");
    let submit = "submit wide.toml --shards 2 --dry-run";
    desk.ok(&format!("{submit} --threads 1000 --mem 20T")).says("--cpus-per-task=1000");
    desk.ok(&format!("{submit} --threads 1000"));
    desk.ok(&format!("{submit} --mem 20G"));
    for flags in ["--mem 2G", "--mem 20G --threads 8", "--sbatch=--mem-per-cpu=500 --sbatch=-c4"] {
        desk.exits(2, &format!("{submit} {flags}")).says("the limit of each job");
    }
    let limited = format!(r#"-c 'ulimit -v 1500000; exec "$0" {submit} --mem 200G --threads 16'"#);
    expect(0, desk.command("sh", &limited).arg(PROGRAM));
}

#[test]
fn an_array_of_the_users_is_refused() {
    let (outcome, calls) = submit(&cluster("echo 41"), 2, "--sbatch=--array=1-2%1");
    outcome.says("--at-once");
    assert_eq!(calls, [""; 0]);
}

#[test]
fn at_once_throttles_the_shards() {
    let desk = cluster("echo 41");
    let (_, calls) = submit(&desk, 0, "--at-once 1");
    let arrays = Vec::from_iter(calls.iter().filter(|call| call.contains("--array")));
    assert!(arrays.len() == 1 && arrays[0].contains("--array=1-2%1 "), "{calls:?}");
}

#[test]
fn a_fresh_submission_clears_the_shards_once_and_a_requeued_shard_resumes() {
    // This stand-in runs the first shard twice, as Slurm does after a node has failed.
    let twice = r#"case "$*" in *--array*) for last; do :; done; for try in 1 2; do SLURM_ARRAY_TASK_ID=1 /bin/sh "$last" >> shard.log 2>&1; done ;; esac; echo 41"#;
    let desk = cluster(twice);
    desk.write("squeue.sh", "");
    submit(&desk, 0, "");
    desk.write("shard.log", "");
    submit(&desk, 0, "--fresh");
    let log = desk.read("shard.log");
    let counts = Vec::from_iter(log.lines().filter(|line| line.contains("fits computed")));
    assert!(counts[0].contains("12 fits computed, 0 reused"), "{log}");
    assert!(counts[1].contains(" 0 fits computed, 12 reused"), "{log}");
}
