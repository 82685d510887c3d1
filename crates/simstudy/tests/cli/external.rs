//! A method that is a command. `.ci/run` tries the examples in R and Python.

use crate::*;

pub(crate) const RUN: &str = "run x --replicates 2 --methods mine --allow-external --no-report";

pub(crate) fn with_script(script: &str, keys: &str) -> Desk {
    let desk = Desk::new();
    desk.write(
        "settings/x.toml",
        format!(
            "{SMALL}[[method]]\nname = 'mine'\ncommand = ['sh', 'mine.sh', '$HOME; x']\n{keys}"
        ),
    );
    desk.write("settings/mine.sh", script);
    desk
}

#[test]
fn it_gets_the_data_and_is_scored_and_editing_it_invalidates_its_results() {
    let script = r#"echo "$1 $4 $(cat "$2/options.json") $(ls "$2" | xargs)" > seen; cp "$2/study-2.csv" .; cp ../export/truth/* "$3""#;
    let desk = with_script(script, "options = { k = 2 }");
    desk.exits(2, "run x").says("--allow-external");
    assert!(!desk.path("results").exists() && !desk.path("settings/seen").exists());
    desk.ok("export small --replicate 2 --out export");
    desk.ok(&format!("{RUN} --threads 1"));
    assert_eq!(desk.read("settings/study-2.csv"), desk.read("export/study-2.csv"));
    let seen = desk.read("settings/seen");
    assert!(
        seen.starts_with("$HOME; x ")
            && seen.ends_with(" {\"k\":2} options.json study-1.csv study-2.csv\n"),
        "{seen}"
    );
    for row in desk.rows("results/x/summary.csv") {
        assert!(
            (number(&row, "median") - f64::from(row["metric"] != "relative_euclidean")).abs()
                < 1e-12
        );
    }
    desk.ok(RUN).says("0 fits computed");
    desk.write("settings/mine.sh", format!("{script}\n"));
    desk.ok(RUN).says("mine.sh").says("2 fits computed");
}

#[test]
fn crashes_time_outs_and_malformed_output_are_recorded_with_standard_error() {
    let cases = [
        ("exit 3", "exit status: 3"),
        ("kill -9 $$", "signal: 9"),
        ("sleep 600 & echo $! > pid; wait", "timed out after 1 s"),
        ("true", "shared.csv: the command did not write it"),
        (r#"echo 1,2 > "$3/shared.csv""#, "expected 12 rows"),
    ];
    for (script, message) in cases {
        let desk = with_script(
            &format!("seq 5000 >&2; echo last words in \"$2\" >&2; {script}"),
            "timeout = 1",
        );
        desk.ok(RUN).says("mine: 2 of 2 fits failed");
        let recorded = &desk.rows("results/x/fits.csv")[0]["message"];
        assert!(
            recorded.contains(message)
                && recorded.ends_with("5000 last words in …/input")
                && recorded.len() < 1000,
            "{recorded}"
        );
        if desk.path("settings/pid").exists() {
            wait_until(|| has_ended(desk.read("settings/pid").trim()));
        }
    }
}

/// Gone, or a zombie that nothing has reaped.
fn has_ended(process: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{process}/stat"))
        .map_or(true, |stat| stat.contains(") Z "))
}

#[test]
fn an_interruption_stops_the_command_and_is_not_its_failure() {
    let desk =
        with_script("[ -e pid ] && exit 7; echo $$ > pid.new; mv pid.new pid; sleep 600", "");
    let mut run = desk.command(PROGRAM, &format!("{RUN} --threads 1")).spawn().unwrap();
    wait_until(|| desk.path("settings/pid").exists());
    expect(0, Command::new("sh").args(["-c", &format!("kill -INT {}", run.id())]));
    assert!(!run.wait().unwrap().success());
    wait_until(|| has_ended(desk.read("settings/pid").trim()));
    desk.ok(RUN).says("2 fits computed");
}

/// Writes, as every network, a 12×12 matrix of an expression in awk of `i` and `j`.
pub(crate) fn writing(entry: &str) -> String {
    format!(
        r#"for name in shared study-1 study-2; do awk 'BEGIN {{ for (i = 1; i <= 12; i++) for (j = 1; j <= 12; j++) printf "%s%s", ({entry}), (j < 12 ? "," : "\n") }}' > "$3/$name.csv"; done"#
    )
}

/// The status and the message of its first fit.
fn outcome_of(script: &str) -> (String, String) {
    let desk = with_script(script, "");
    desk.ok(RUN);
    let fit = &desk.rows("results/x/fits.csv")[0];
    (fit["status"].clone(), fit["message"].clone())
}

#[test]
fn a_precision_matrix_is_not_scored_as_a_network() {
    // Its other entries could be partial correlations, so only the diagonal shows what it is.
    for entry in ["i == j ? 2 + i / 10 : -0.1", "i == j ? -2 - i / 10 : 0.1", "i == j ? 0 : 1.5"] {
        let (status, message) = outcome_of(&writing(entry));
        assert!(status == "failed" && message.contains("precision"), "{entry}: {message}");
    }
    for diagonal in ["0", "1", "-1", "\"NA\""] {
        assert_eq!(
            outcome_of(&writing(&format!("i == j ? {diagonal} : 0.05"))),
            ("ok".into(), String::new())
        );
    }
}

#[test]
fn a_solvers_asymmetry_is_averaged_and_more_is_an_error_with_its_size() {
    let desk = with_script(&writing("i < j ? 0.10003 : 0.1"), "");
    desk.ok("export x --replicate 1 --methods mine --allow-external --out e");
    assert!((number(&desk.rows("e/mine/shared.csv")[1], "v1") - 0.100015).abs() < 1e-12);
    let (status, message) = outcome_of(&writing("i == 2 && j == 5 ? 0.35 : 0.1"));
    assert!(
        status == "failed" && message.contains("row 5, column 2 and its mirror differ by 0.250"),
        "{message}"
    );
}

#[test]
fn a_commands_warnings_are_kept_counted_and_shown() {
    for chatter in ["true", "seq 5000 >&2"] {
        let desk = with_script(
            &format!(
                "{chatter}; echo 'Warning: the solver did not converge' >&2; {chatter}; {}",
                writing("0.1")
            ),
            "",
        );
        desk.ok(&RUN.replace(" --no-report", ""))
            .says("mine: 2 of 2 fits have a warning")
            .says("did not converge");
        assert!(
            desk.rows("results/x/fits.csv")[1]["message"]
                .starts_with("Warning: the solver did not converge")
        );
        assert!(desk.read("reports/x/index.html").contains("the solver did not converge"));
    }
}

/// Starts a run under `wrapper`, and returns once its command is running.
fn started(desk: &Desk, wrapper: &str) -> std::process::Child {
    let script =
        format!(r#"ulimit -c 0; exec env --default-signal {wrapper} "$0" {RUN} --threads 1"#);
    std::fs::create_dir(desk.path("tmp")).unwrap();
    let mut command = desk.command("sh", "-c");
    command
        .args([&script, PROGRAM])
        .env("TMPDIR", desk.path("tmp"))
        .stdout(std::process::Stdio::null());
    let run = command.spawn().unwrap();
    wait_until(|| desk.path("settings/pid").exists());
    run
}

fn send(signal: &str, run: &std::process::Child) {
    expect(0, Command::new("sh").args(["-c", &format!("kill -{signal} {}", run.id())]));
}

#[test]
fn a_hang_up_or_a_quit_leaves_nothing_behind_and_nohup_still_works() {
    let script = format!(
        "echo $$ > pid.new; mv pid.new pid; until [ -e go ]; do sleep 0.02; done; {}",
        writing("0.1")
    );
    for signal in ["HUP", "QUIT"] {
        let desk = with_script(&script, "timeout = 90");
        let mut run = started(&desk, "");
        send(signal, &run);
        assert!(
            !run.wait().unwrap().success()
                && std::fs::read_dir(desk.path("tmp")).unwrap().count() == 0,
            "{signal}"
        );
        wait_until(|| has_ended(desk.read("settings/pid").trim()));
    }
    let desk = with_script(&script, "timeout = 90");
    let mut run = started(&desk, "nohup");
    send("HUP", &run);
    desk.write("settings/go", "");
    assert!(
        run.wait().unwrap().success()
            && desk.rows("results/x/fits.csv").iter().all(|fit| fit["status"] == "ok")
    );
}
