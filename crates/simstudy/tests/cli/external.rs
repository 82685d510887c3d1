//! A method that is a command. `.ci/run` tries the examples in R and Python.

use crate::*;

const RUN: &str = "run x --replicates 2 --methods mine --allow-external --no-report";

fn with_script(script: &str, keys: &str) -> Desk {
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
