//! The regression check.

use crate::*;

const CHECK: &str = "check small --replicates 100 --no-report";

fn blessed() -> Desk {
    let desk = Desk::new();
    desk.ok(&format!("{CHECK} --bless"));
    desk
}

#[test]
fn it_needs_a_baseline() {
    Desk::new().exits(2, CHECK).says("--bless");
}

#[test]
fn it_passes_unchanged_and_on_other_seeds_and_counts() {
    let desk = blessed();
    desk.ok(CHECK).says("18 medians within tolerance, 0 moved");
    desk.ok(&format!("{CHECK} --seed 7")).says("better").says("worse");
    desk.ok("check --replicates 30 --no-report");
}

#[test]
fn its_outcome_is_written_as_markdown() {
    let desk = blessed();
    desk.ok(&format!("{CHECK} --seed 7 --markdown summary.md"));
    let summary = desk.read("summary.md");
    assert!(summary.starts_with("### simstudy check passed") && summary.contains("| Tolerance |"));
}

#[test]
fn a_changed_split_or_penalty_moves_the_medians_beyond_tolerance() {
    for (method, option) in [("msfax-true", "split = 0.45"), ("glasso", "lambda = 0.11")] {
        let desk = blessed();
        desk.write(
            "settings/small.toml",
            format!("{SMALL}[[method]]\nname = '{method}'\n{option}"),
        );
        desk.exits(1, CHECK).says("the method changed").says("9 of 18");
        // As if the program's default had changed: the baseline sees no option, only the numbers.
        desk.ok(&format!("{CHECK} --bless"));
        desk.write("results/baseline.csv", desk.read("results/baseline.csv").replace(option, ""));
        desk.write("settings/small.toml", SMALL);
        assert!(!desk.exits(1, CHECK).says("beyond its tolerance").stdout.contains("changed"));
    }
}

#[test]
fn a_row_that_only_one_side_has_fails() {
    let desk = blessed();
    let baseline = desk.read("results/baseline.csv");
    desk.write("results/baseline.csv", baseline.trim_end().rsplit_once('\n').unwrap().0);
    desk.exits(1, CHECK).says("missing from the baseline");
    desk.write("results/baseline.csv", &baseline);
    desk.ok(&format!("{CHECK} --methods glasso"));
    desk.write("settings/small.toml", SMALL.replace("'msfax-true', ", ""));
    desk.exits(1, CHECK).says("missing from the results");
}

#[test]
fn a_changed_design_fails() {
    let desk = blessed();
    desk.write("settings/small.toml", SMALL.replace("300", "301"));
    desk.exits(1, &format!("{CHECK} --seed 7")).says("the setting changed");
}

#[test]
fn an_empty_value_never_passes() {
    let desk = Desk::new();
    desk.write("settings/small.toml", format!("{SMALL}shared.loadings = []"));
    desk.ok(&format!("{CHECK} --bless")).says("the true network is empty").says("never passes");
    desk.exits(1, CHECK).says("value is empty");
    let shared = &desk.rows("results/small/summary.csv")[0];
    assert_eq!(
        ["median", "n_failed", "reason"].map(|column| &shared[column]),
        ["", "100", "the true network is empty"]
    );
}

#[test]
fn results_of_another_build_are_not_used() {
    let desk = blessed();
    expect(0, &mut desk.command(desk.other_build(), CHECK)).says("200 fits computed, 0 reused");
}

#[test]
fn blessing_one_setting_keeps_the_others() {
    let desk = blessed();
    desk.ok("check setting-02 --replicates 5 --methods glasso --no-report --bless")
        .says("kept 18 others");
    desk.ok(CHECK);
}

#[test]
fn a_file_that_is_no_baseline_is_refused() {
    let desk = Desk::new();
    desk.write("results/baseline.csv", "setting,median\nsmall,1\n");
    desk.exits(2, CHECK).says("baseline.csv");
    desk.write("results/baseline.csv", "name,method\nx,y\n");
    desk.exits(2, CHECK).says("its first row has no `setting`");
}

#[test]
fn a_large_change_fails_at_the_monte_carlo_tolerance_too() {
    let desk = blessed();
    desk.write("settings/small.toml", format!("{SMALL}[[method]]\nname = 'glasso'\nlambda = 0.2"));
    desk.exits(1, &format!("{CHECK} --seed 7")).says("beyond its tolerance");
}

/// One null distribution serves all the replicates, and moves the rates far more than they vary.
#[test]
fn edge_rates_pass_on_other_seeds_and_a_changed_penalty_is_caught_on_the_same() {
    let desk = Desk::new();
    let setting = "extends = 'setting-01'\nstudies.n = 400\nmethods = ['msfax-true', 'glasso']\nmetrics = ['tpr', 'fpr', 'fdr']\nedges.null_draws = 10\n";
    desk.write("x.toml", setting);
    desk.ok("check x.toml --no-report --bless");
    for seed in 1..=4 {
        desk.ok(&format!("check x.toml --no-report --means --seed {seed}")).says("empirical");
    }
    desk.write("x.toml", format!("{setting}[[method]]\nname = 'glasso'\nlambda = 0.11"));
    desk.exits(1, "check x.toml --no-report").says("beyond its tolerance");
}

#[cfg(target_os = "linux")]
#[test]
fn more_failures_fail_another_seed_only_beyond_chance() {
    use crate::external::{with_script, writing};
    let script =
        format!("[ $(($4 % 4)) = 0 ] && exit 1; {}", writing("i + j == 3 ? '$4' / 5e9 : 0.1"));
    let desk = with_script(&script, "");
    let check = "check x --methods mine --replicates 60 --allow-external --no-report";
    desk.ok(&format!("{check} --bless"));
    let failed =
        |file: &str| desk.rows(file).iter().map(|row| number(row, "n_failed")).collect::<Vec<_>>();
    let more = (1..=6).filter(|seed| {
        desk.ok(&format!("{check} --seed {seed}"));
        failed("results/x/summary.csv")
            .iter()
            .zip(failed("results/baseline.csv"))
            .any(|(new, old)| *new > old)
    });
    assert!(more.count() > 0, "{:?}", failed("results/baseline.csv"));
    for (column, count) in [("n_ok", "60"), ("n_failed", "0")] {
        crate::tolerance::change_column(&desk, column, |_, _| count.to_owned());
    }
    desk.exits(1, &format!("{check} --seed 1")).says("more failed");
}

#[test]
fn means_are_gated_when_asked_for() {
    let desk = blessed();
    desk.ok(&format!("{CHECK} --means")).says("18 medians and 18 means within tolerance");
    desk.ok(&format!("{CHECK} --means --seed 7"));
    let shift = |by: fn(f64) -> String| {
        crate::fit::edit(&desk, "results/baseline.csv", |i, j, row| {
            if (i, j) == (1, 13) { by(row[j].parse().unwrap()) } else { row[j].clone() }
        })
    };
    shift(|mean| (mean - 0.1).to_string());
    desk.ok(CHECK);
    for seed in ["", "--seed 7"] {
        desk.exits(1, &format!("{CHECK} --means {seed}")).says("mean").says("beyond its tolerance");
    }
    shift(|_| String::new());
    desk.exits(1, &format!("{CHECK} --means")).says("the baseline has no mean");
}

#[test]
fn a_baseline_that_was_saved_again_in_another_way_is_read() {
    let desk = Desk::new();
    desk.write(
        "settings/small.toml",
        format!("{SMALL}[[method]]\nname = 'glasso'\nlambda = 0.2\ngrid_size = 9"),
    );
    desk.ok("check small --no-report --bless");
    let rows = crate::fit::table(&desk, "results/baseline.csv");
    for (delimiter, decimal) in [(";", ","), ("\t", "."), (" , ", ".")] {
        let cell = |(i, text): (usize, &String)| match text.parse::<f64>() {
            _ if i == 0 => text.to_uppercase(),
            Ok(_) if delimiter == "\t" && !text.contains(['.', 'e']) => format!("{text}.0"),
            Ok(_) => text.replace('.', decimal),
            Err(_) => format!("\"{}\"", text.replace('"', "\"\"")),
        };
        let line = |(i, row): (usize, &Vec<String>)| {
            Vec::from_iter(row.iter().map(|text| cell((i, text)))).join(delimiter) + "\r\n"
        };
        desk.write("results/baseline.csv", String::from_iter(rows.iter().enumerate().map(line)));
        desk.ok("check small --no-report").says("18 medians within tolerance, 0 moved");
    }
    let padded = desk.read("results/baseline.csv").replacen("\"small\"", "\" small \"", 1);
    desk.write("results/baseline.csv", padded.replacen("\"glasso\"", "\"glasso \"", 1));
    desk.ok("check small --no-report").says("18 medians within tolerance, 0 moved");
}
