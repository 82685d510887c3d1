//! A stored fit is discarded only by `--fresh`, and only if its method was named.

use crate::external::{with_script, writing};
use crate::*;

const RUN: &str = "run x --methods mine --allow-external --no-report";

/// A command whose networks depend on the file `weight`, which the setting does not name.
fn weighted() -> Desk {
    let desk = with_script(&writing("i + j == 3 ? '$(cat weight)' : 0.1"), "");
    desk.write("settings/weight", "0.2");
    desk
}

#[test]
fn a_fresh_run_of_one_method_keeps_the_fits_of_the_others() {
    let desk = weighted();
    desk.ok("run x --allow-external --no-report").says("36 fits computed");
    desk.ok("run x --methods glasso --fresh --allow-external --no-report").says("12 fits computed");
    desk.ok("run x --allow-external --no-report").says("0 fits computed, 36 reused");
}

#[test]
fn fits_that_fail_a_spot_check_return_when_the_change_is_undone() {
    let desk = weighted();
    desk.ok(RUN);
    let first = desk.tables("results/x");
    desk.write("settings/weight", "0.7");
    desk.ok(RUN).says("spot check").says("12 fits computed");
    desk.ok(&format!("{RUN} --fresh --out clean"));
    assert!(desk.tables("results/x") == desk.tables("clean/x") && desk.tables("clean/x") != first);
    desk.write("settings/weight", "0.2");
    desk.ok(RUN).says("0 fits computed, 12 reused");
    assert_eq!(desk.tables("results/x"), first);
}

#[test]
fn a_merge_keeps_the_fits_that_a_run_would_keep() {
    let desk = weighted();
    desk.ok(RUN);
    let first = desk.tables("results/x");
    desk.write("settings/weight", "0.7");
    for shard in 1..=2 {
        desk.ok(&format!("{RUN} --replicates 4 --shard {shard}/2 --out s{shard}"));
    }
    desk.ok("merge s1 s2 --no-report");
    desk.ok(&format!("{RUN} --replicates 4 --out clean"));
    assert_eq!(desk.tables("results/x"), desk.tables("clean/x"));
    desk.write("settings/weight", "0.2");
    desk.ok(RUN).says("0 fits computed, 12 reused");
    assert_eq!(desk.tables("results/x"), first);
}

#[test]
fn a_merge_of_more_shards_than_files_may_be_open_loses_no_estimate() {
    let desk = Desk::new();
    let shards = 60;
    let set = |metrics: &str| {
        desk.write("x.toml", format!("{SMALL}keep_estimates = true\nmetrics = [{metrics}]"));
    };
    let run = format!("run x.toml --methods glasso --replicates {shards} --no-report");
    set("'cosine'");
    let folders = Vec::from_iter((1..=shards).map(|shard| format!("s{shard}")));
    for (folder, shard) in folders.iter().zip(1..) {
        desk.ok(&format!("{run} --shard {shard}/{shards} --out {folder}"));
    }
    let merge = format!(r#"-c 'ulimit -n 40; exec "$0" merge {} --no-report'"#, folders.join(" "));
    expect(0, desk.command("sh", &merge).arg(PROGRAM));
    set("'cosine', 'modified_rv'");
    desk.ok(&run).says("0 fits computed, 60 reused");
    desk.ok(&format!("{run} --out clean"));
    assert_eq!(desk.tables("results/x"), desk.tables("clean/x"));
}

#[test]
fn a_check_fails_on_a_change_that_only_one_replicate_shows() {
    let script = format!(
        "echo $4 >> seeds; weight=0.2; grep -qx $4 odd && exit 1; {}",
        writing("i + j == 3 ? '$weight' : 0.1")
    );
    let desk = with_script(&script, "");
    let check = RUN.replacen("run", "check", 1);
    desk.ok(&format!("{check} --bless --threads 1"));
    desk.write("settings/odd", desk.read("settings/seeds").lines().nth(7).unwrap());
    desk.exits(1, &check).says("more failed: 1 of 12");
}

#[test]
fn an_export_that_may_run_the_code_passes_off_no_stale_estimate() {
    let desk = weighted();
    desk.ok(RUN);
    desk.write("settings/weight", "0.7");
    desk.ok("export x --replicate 3 --methods mine --allow-external --out one").says("fitted anew");
    assert_eq!(number(&desk.rows("one/mine/shared.csv")[0], "v2"), 0.7);
}

#[test]
fn two_labels_of_one_command_with_other_time_limits_finish() {
    let desk = Desk::new();
    let table = |seconds: f64| {
        format!(
            "[[method]]\nname = 'slow'\nlabel = 'in {seconds}'\ncommand = ['sh', '-c', 'sleep 9']\ntimeout = {seconds}\n"
        )
    };
    desk.write("x.toml", format!("{SMALL}{}{}", table(0.05), table(0.1)));
    desk.ok("run x.toml --replicates 1 --allow-external --no-report");
    assert_eq!(desk.rows("results/x/fits.csv").len(), 4);
}
