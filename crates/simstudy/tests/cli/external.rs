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
fn it_is_not_run_unless_it_is_allowed() {
    let desk = with_script("touch ran", "");
    desk.exits(2, "run x").says("--allow-external");
    assert!(!desk.path("results").exists() && !desk.path("settings/ran").exists());
}

#[test]
fn it_gets_its_arguments_with_no_shell_and_the_rows_and_options_as_files() {
    let script =
        r#"echo "$1 $4 $(cat "$2/options.json") $(ls "$2" | xargs)" > seen; cp "$2/study-2.csv" ."#;
    let desk = with_script(script, "options = { k = 2 }");
    desk.ok("export small --replicate 2 --out export");
    desk.ok(&format!("{RUN} --threads 1"));
    assert_eq!(desk.read("settings/study-2.csv"), desk.read("export/study-2.csv"));
    let seed = desk.read("export/seed.txt");
    let expected =
        format!("$HOME; x {} {{\"k\":2}} options.json study-1.csv study-2.csv\n", seed.trim());
    assert_eq!(desk.read("settings/seen"), expected);
}

#[test]
fn a_command_that_writes_the_truth_gets_perfect_scores() {
    let desk = with_script(r#"cp ../export/truth/* "$3""#, "");
    desk.ok("export small --replicate 2 --out export");
    desk.ok(RUN);
    for row in desk.rows("results/x/summary.csv") {
        let perfect = f64::from(row["metric"] != "relative_euclidean");
        assert!((number(&row, "median") - perfect).abs() < 1e-12);
    }
}

#[test]
fn wrong_keys_are_refused_by_name() {
    for (keys, named) in [
        ("command = []", "method.mine.command"),
        ("command = 'sh'", "method.mine.command"),
        ("command = ['sh', 'absent.sh']", "absent.sh"),
        ("command = ['sh']\ntrue_counts = true", "true_counts"),
        ("command = ['sh']\npython = 'mine.py:f'", "`command`"),
    ] {
        let desk = Desk::new();
        desk.write("settings/x.toml", format!("{SMALL}[[method]]\nname = 'mine'\n{keys}"));
        desk.exits(2, RUN).says(named);
    }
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
    let mut run = started(&desk, "");
    send("INT", &run);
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
}

#[test]
fn a_networks_constant_diagonal_is_ignored() {
    for diagonal in ["0", "1", "-1", "\"NA\""] {
        assert_eq!(
            outcome_of(&writing(&format!("i == j ? {diagonal} : 0.05"))),
            ("ok".into(), String::new())
        );
    }
}

#[test]
fn a_solvers_asymmetry_is_averaged() {
    let desk = with_script(&writing("i < j ? 0.10003 : 0.1"), "");
    desk.ok("export x --replicate 1 --methods mine --allow-external --out e");
    assert!((number(&desk.rows("e/mine/shared.csv")[1], "v1") - 0.100015).abs() < 1e-12);
}

#[test]
fn a_greater_asymmetry_is_an_error_with_its_size() {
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
    // The command may get this far before the program has noted its process id.
    std::thread::sleep(std::time::Duration::from_millis(100));
    run
}

fn send(signal: &str, run: &std::process::Child) {
    expect(0, Command::new("sh").args(["-c", &format!("kill -{signal} {}", run.id())]));
}

/// A command that goes on until the file `go` appears.
fn waiting() -> Desk {
    let wait = "echo $$ > pid.new; mv pid.new pid; until [ -e go ]; do sleep 0.02; done";
    with_script(&format!("{wait}; {}", writing("0.1")), "timeout = 90")
}

fn wait_for_clean_up(desk: &Desk) {
    wait_until(|| has_ended(desk.read("settings/pid").trim()));
    wait_until(|| std::fs::read_dir(desk.path("tmp")).unwrap().count() == 0);
}

#[test]
fn no_signal_leaves_the_command_or_its_folder_behind() {
    for signal in ["HUP", "INT", "QUIT", "TERM", "KILL"] {
        let desk = waiting();
        let mut run = started(&desk, "");
        send(signal, &run);
        assert!(!run.wait().unwrap().success(), "{signal}");
        wait_for_clean_up(&desk);
    }
}

#[test]
fn a_schedulers_signal_to_every_process_leaves_nothing_behind() {
    let desk = waiting();
    let mut run = started(&desk, "");
    let tasks = std::fs::read_dir(format!("/proc/{}/task", run.id())).unwrap();
    let children =
        tasks.map(|task| std::fs::read_to_string(task.unwrap().path().join("children")).unwrap());
    let kill = format!("kill -TERM {} {}", String::from_iter(children), run.id());
    expect(0, Command::new("sh").args(["-c", &kill]));
    assert!(!run.wait().unwrap().success());
    wait_for_clean_up(&desk);
}

#[test]
fn under_nohup_a_run_outlasts_a_hang_up() {
    let desk = waiting();
    let mut run = started(&desk, "nohup");
    send("HUP", &run);
    desk.write("settings/go", "");
    assert!(run.wait().unwrap().success());
    assert!(desk.rows("results/x/fits.csv").iter().all(|fit| fit["status"] == "ok"));
}
