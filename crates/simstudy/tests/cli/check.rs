//! The regression check.

use crate::*;

const CHECK: &str = "check small --replicates 100 --no-report";

fn blessed() -> Desk {
    let desk = Desk::new();
    desk.exits(2, CHECK).says("--bless");
    desk.ok(&format!("{CHECK} --bless"));
    desk
}

#[test]
fn it_passes_unchanged_and_on_other_seeds_and_counts() {
    let desk = blessed();
    desk.ok(CHECK).says("18 medians within tolerance, 0 moved");
    desk.ok(&format!("{CHECK} --seed 7 --markdown summary.md")).says("better").says("worse");
    desk.ok("check --replicates 30 --no-report");
    assert!(
        desk.read("summary.md").starts_with("### simstudy check passed")
            && desk.read("summary.md").contains("| Tolerance |")
    );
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
fn missing_rows_empty_values_and_changed_settings_fail() {
    let desk = blessed();
    let baseline = desk.read("results/baseline.csv");
    desk.write("results/baseline.csv", baseline.trim_end().rsplit_once('\n').unwrap().0);
    desk.exits(1, CHECK).says("missing from the baseline");
    desk.write("results/baseline.csv", &baseline);
    desk.ok(&format!("{CHECK} --methods glasso"));
    desk.write("settings/small.toml", SMALL.replace("'msfax-true', ", ""));
    desk.exits(1, CHECK).says("missing from the results");
    desk.write("settings/small.toml", SMALL.replace("300", "301"));
    desk.exits(1, &format!("{CHECK} --seed 7")).says("the setting changed");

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
    desk.write("results/baseline.csv", "setting,median\nsmall,1\n");
    desk.exits(2, CHECK).says("baseline.csv");
}

#[test]
fn a_large_change_fails_at_the_monte_carlo_tolerance_too() {
    let desk = blessed();
    desk.write("settings/small.toml", format!("{SMALL}[[method]]\nname = 'glasso'\nlambda = 0.2"));
    desk.exits(1, &format!("{CHECK} --seed 7")).says("beyond its tolerance");
}
