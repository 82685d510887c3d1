//! Nothing is lost, mixed or computed twice.

use std::process::Stdio;

use crate::*;

fn logs(desk: &Desk, folder: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(desk.path(folder).join("store")).into_iter().flatten();
    entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == "log"))
        .collect()
}

#[test]
fn threads_order_of_methods_and_running_alone_change_no_number() {
    let desk = Desk::new();
    let flags = "--replicates 99 --methods msfax-true,msfax-est,msfax-auto,glasso";
    for threads in [1, 2, 7] {
        desk.ok(&format!(
            "run small {flags} --formats svg --threads {threads} --out t{threads} --reports r{threads}"
        ));
        assert_eq!(desk.tables(&format!("t{threads}/small")), desk.tables("t1/small"));
        assert_eq!(
            desk.read(&format!("r{threads}/small/networks.svg")),
            desk.read("r1/small/networks.svg")
        );
    }
    desk.ok("run small --replicates 99 --methods glasso,msfax-auto --shard 99/99 --out alone");
    let whole = desk.rows("t1/small/replicates.csv");
    let alone = desk.rows("alone/small/replicates.csv");
    assert!(
        alone.len() == 18
            && alone.iter().all(|row| row["replicate"] == "99" && whole.contains(row))
    );
}

#[test]
fn a_killed_run_with_a_cut_record_is_finished_by_the_same_command() {
    let desk = Desk::new();
    let run = "run setting-05 --methods msfax-true,glasso --threads 1 --no-report";
    let mut child =
        desk.command(PROGRAM, run).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| {
        logs(&desk, "results/setting-05")
            .iter()
            .any(|log| log.metadata().is_ok_and(|m| m.len() > 500_000))
    });
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(!desk.path("results/setting-05/summary.csv").exists());
    for log in logs(&desk, "results/setting-05") {
        let bytes = std::fs::read(&log).unwrap();
        std::fs::write(log, &bytes[..bytes.len() - 7]).unwrap();
    }
    assert!(!desk.ok(run).says("cut short").stderr.contains(" 0 reused"));
    desk.ok(&format!("{run} --out clean"));
    assert_eq!(desk.tables("results/setting-05"), desk.tables("clean/setting-05"));
}

#[test]
fn only_what_is_missing_is_computed_and_each_summary_covers_what_was_asked() {
    let desk = Desk::new();
    for (replicates, computed) in [(10, 10), (15, 5), (5, 0), (15, 0)] {
        desk.ok(&format!("run small --methods glasso --replicates {replicates} --no-report"))
            .says(&format!(": {computed} fits computed"));
        desk.ok(&format!(
            "run small --methods glasso --replicates {replicates} --no-report --fresh --out clean"
        ))
        .says(" 0 reused");
        assert_eq!(desk.tables("results/small"), desk.tables("clean/small"));
    }
    desk.ok("run small --replicates 15 --no-report").says("15 fits computed, 15 reused");
}

#[test]
fn an_edit_is_named_and_old_results_are_neither_mixed_in_nor_lost() {
    let desk = Desk::new();
    desk.ok("run small --no-report");
    let before = desk.tables("results/small");
    desk.write("settings/small.toml", SMALL.replace("300", "200"));
    desk.ok("run small --no-report")
        .says("study.1.n: 300 → 200")
        .says("24 fits computed, 0 reused");
    desk.ok("run small --no-report --out clean");
    assert_eq!(desk.tables("results/small"), desk.tables("clean/small"));

    desk.write("settings/small.toml", format!("{SMALL}[[method]]\nname = 'glasso'\nlambda = 0.2"));
    desk.ok("run small --no-report").says("lambda: none → 0.2").says("12 fits computed, 12 reused");
    desk.write("settings/small.toml", SMALL);
    desk.ok("run small --no-report").says("0 fits computed, 24 reused");
    assert_eq!(desk.tables("results/small"), before);
}

#[test]
fn another_build_is_named_and_reuses_no_built_in_fit() {
    let desk = Desk::new();
    desk.ok("run small --no-report");
    expect(0, &mut desk.command(desk.other_build(), "run small --no-report"))
        .says("build: ")
        .says(" 0 reused");
}

#[test]
fn a_second_run_into_a_folder_is_refused() {
    let desk = Desk::new();
    desk.ok("run small --no-report");
    let before = desk.tables("results/small");
    let mut first = desk
        .command(PROGRAM, "run small --replicates 500000 --threads 1")
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| desk.path("results/small/store/started.json").exists());
    let second = desk.command(PROGRAM, "run small --fresh").output().unwrap();
    first.kill().and_then(|()| first.wait()).unwrap();
    assert!(
        second.status.code() == Some(1)
            && String::from_utf8_lossy(&second.stderr).contains("another run is writing")
    );
    assert_eq!(desk.tables("results/small"), before);
    desk.ok("report").says("12 replicates");
}

/// A limit on the size of files stands in for a full disk: writes fail part-way in the same manner.
#[cfg(unix)]
#[test]
fn a_full_disk_gets_a_message_and_leaves_earlier_results() {
    let desk = Desk::new();
    desk.ok("run small --no-report");
    let before = desk.tables("results/small");
    let mut limited = desk.command(
        "sh",
        r#"-c 'trap "" XFSZ; ulimit -f 60; exec "$0" run small --replicates 200 --no-report'"#,
    );
    expect(1, limited.arg(PROGRAM)).says("cannot write").says("free space");
    assert_eq!(desk.tables("results/small"), before);
    desk.ok("run small --no-report").says("0 fits computed");
}

#[test]
fn a_sweep_adds_columns_and_computes_an_unswept_method_once() {
    let desk = Desk::new();
    desk.write(
        "x.toml",
        format!(
            "{SMALL}[sweep]\nstudies.n = [100, 300]\n'method.glasso.lambda' = [0.05, 0.1, 0.2]"
        ),
    );
    desk.ok("run x.toml").says("96 fits computed, 48 reused");
    desk.ok("run small --no-report");
    let swept = desk.rows("results/x/summary.csv");
    let cell = swept
        .iter()
        .filter(|row| row["studies.n"] == "300" && row["method.glasso.lambda"] == "0.1");
    let medians =
        |rows: Vec<&Row>| rows.iter().map(|row| row["median"].clone()).collect::<Vec<_>>();
    assert_eq!(
        medians(cell.collect()),
        medians(desk.rows("results/small/summary.csv").iter().collect())
    );
    assert!(swept.len() == 6 * 18 && desk.path("reports/x/cosine-by-studies.n.png").exists());
}
