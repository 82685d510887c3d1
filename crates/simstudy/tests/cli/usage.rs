//! First steps, bad usage, and the edges of the operating system.

use std::process::Stdio;

use crate::*;

#[test]
fn a_new_setting_replaces_no_other() {
    let desk = Desk::new();
    desk.ok("new 'my idea'");
    desk.exits(2, "new 'my idea'").says("already exists");
}

#[test]
fn a_new_setting_is_valid_is_listed_and_runs() {
    let desk = Desk::new();
    desk.ok("new 'my idea'");
    desk.ok("validate all").says("my idea.toml: ok");
    desk.ok("list").says("my idea").says("setting-10").says("msfax-oracle");
    desk.ok("run 'my idea' --replicates 3");
    for (file, columns) in [
        ("replicates", "setting,replicate,method,network,metric,value"),
        ("summary", "setting,method,network,metric,median,q025,q975,mcse,n_ok,n_failed"),
        (
            "fits",
            "setting,replicate,method,status,shared_factors,specific_factors,loglik,iterations,message",
        ),
    ] {
        assert!(desk.read(&format!("results/my idea/{file}.csv")).starts_with(columns));
    }
}

#[test]
fn a_bad_setting_stops_everything_before_anything_is_written() {
    let desk = Desk::new();
    desk.write("bad.toml", format!("{SMALL}sead = 1"));
    desk.exits(2, "run small bad.toml").says("bad.toml:5: `sead`").says("`seed`");
    for flags in [
        "--replicates 0",
        "--shard 4/3",
        "--threads 0",
        "--methods nope",
        "--seed -1",
        "setting-11",
    ] {
        desk.exits(2, &format!("run small {flags}"));
    }
    assert!(!desk.path("results").exists() && !desk.path("reports").exists());
}

#[test]
fn an_exported_replicate_is_the_one_that_was_scored() {
    let desk = Desk::new();
    desk.ok("run small --no-report");
    desk.ok("export small --replicate 7 --out seven");
    desk.ok("fit seven/study-1.csv seven/study-2.csv --shared 2 --specific 2 --starts 1 --null-draws 0 --no-report --out fit");
    let edges = |file: &str| {
        fit::table(&desk, file)[1..]
            .iter()
            .flat_map(|row| row[1..].to_vec())
            .map(|x| x.parse().unwrap())
            .collect::<Vec<f64>>()
    };
    let estimate = edges("seven/msfax-true/study-2.csv");
    let truth = edges("seven/truth/study-2.csv");
    let distance =
        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    let rows = desk.rows("results/small/replicates.csv");
    let scored = rows.iter().find(|row| {
        ["replicate", "method", "network", "metric"].map(|c| &row[c])
            == ["7", "msfax-true", "study-2", "relative_euclidean"]
    });
    assert!(
        (distance(&estimate, &truth) / distance(&truth, &[0.0; 144])
            - number(scored.unwrap(), "value"))
        .abs()
            < 1e-12
    );
    assert!(distance(&estimate, &edges("fit/networks/study-2.csv")) < 1e-6);
}

#[test]
fn a_violin_of_one_value_is_a_mark() {
    let desk = Desk::new();
    desk.ok("run small --replicates 1 --formats svg");
    let figure = desk.read("reports/small/cosine.svg");
    // Each method is in three panels: one as a circle and its outline, and one as a diamond.
    assert_eq!([figure.matches("<circle").count(), figure.matches("<polygon").count()], [6, 3]);
    assert!(!figure.contains("NaN"));
}

#[test]
fn every_help_has_an_example() {
    let desk = Desk::new();
    let help = desk.ok("--help").stdout;
    let listed =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert_eq!(commands.len(), 13);
    for command in commands.into_iter().filter(|command| *command != "help") {
        desk.ok(&format!("{command} --help")).says("Example:");
    }
}

#[test]
fn the_completions_have_the_flags() {
    Desk::new().ok("completions bash").says("--allow-external");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let desk = Desk::new();
    for arguments in ["run small", "completions zsh", "list"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let outcome = expect(0, desk.command(PROGRAM, arguments).stdout(Stdio::from(writer)));
        assert!(!outcome.stderr.contains("pipe") && !outcome.stderr.contains("panic"));
    }
    assert!(desk.path("reports/small/index.html").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn work_too_large_for_the_memory_limit_is_refused() {
    let desk = Desk::new();
    desk.write("wide.toml", "extends = 'setting-01'\ntruth.variables = 4800");
    let limited = |status: i32, setting: &str| {
        let script = format!(r#"-c 'ulimit -v 1500000; exec "$0" run {setting} --threads 2'"#);
        expect(status, desk.command("sh", &script).arg(PROGRAM))
    };
    limited(2, "wide.toml").says("GB of memory");
    assert!(!desk.path("results").exists());
    limited(0, "small");
}

#[test]
fn the_page_across_settings_keeps_the_others_and_follows_a_later_run() {
    let desk = Desk::new();
    desk.write("a.toml", SMALL);
    desk.write("b.toml", SMALL);
    desk.ok("run a.toml b.toml --formats svg");
    desk.ok("run small --formats svg");
    let page = desk.read("reports/index.html");
    assert!(["a", "b", "small"].iter().all(|name| page.contains(&format!("\"{name}/index.html"))));
}
