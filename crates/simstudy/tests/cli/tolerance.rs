//! On the baseline's data, `check` allows what another processor does, and little more, in any units.

use std::collections::BTreeSet;

use crate::fit::{edit, table};
use crate::right_scores::in_small_units;
use crate::*;

const BASELINE: &str = "results/baseline.csv";
const CHECK: &str = "check x.toml --no-report";

/// Rewrites one column of the baseline, from each row's number and its cell.
pub(crate) fn change_column(desk: &Desk, name: &str, change: impl Fn(usize, &Row) -> String) {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let header = table(desk, BASELINE).remove(0);
    writer.write_record(&header).unwrap();
    for (index, row) in desk.rows(BASELINE).iter().enumerate() {
        let cell =
            |column: &String| if column == name { change(index, row) } else { row[column].clone() };
        writer.write_record(header.iter().map(cell)).unwrap();
    }
    desk.write(BASELINE, writer.into_inner().unwrap());
}

/// Writes the setting `x`: one of the benchmark's, with this `value` in place of the `?` in the line `key`.
fn vary(desk: &Desk, setting: &str, key: &str, value: f64) {
    let line = key.replace('?', &format!("{value:?}"));
    desk.write("x.toml", format!("extends = 'benchmark-{setting}'\n{line}"));
}

/// Asserts that the medians of `x` differ from the desk's baseline, and still pass the check.
fn assert_moves_and_passes(desk: &Desk, flags: &str) {
    desk.ok(&format!("{CHECK} {flags} --bless --baseline moved.csv"));
    let moved = desk.rows("moved.csv");
    let medians = |rows: &[Row]| BTreeSet::from_iter(rows.iter().map(|row| row["median"].clone()));
    assert!(!medians(&moved).is_subset(&medians(&desk.rows(BASELINE))));
    change_column(desk, "design", |_, _| moved[0]["design"].clone());
    desk.ok(&format!("{CHECK} {flags}"));
}

/// Checks a setting against the repository's baseline, after raising its `value` by one unit in the last place.
fn assert_survives_the_last_digit(setting: &str, key: &str, value: f64) {
    let desk = Desk::new();
    let repository = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let committed = std::fs::read_to_string(repository.join(BASELINE)).unwrap();
    let prefix = format!("benchmark-{setting},");
    let rows = committed.lines().filter_map(|line| line.strip_prefix(&prefix));
    let rows: String = rows.map(|row| format!("x,{row}\n")).collect();
    desk.write(BASELINE, format!("{}\n{rows}", committed.lines().next().unwrap()));
    // A method that cannot be fitted in a setting has no median to compare.
    let methods = if setting == "de-vito" {
        "--methods msfax-sparse,msfax-residual,msfax-auto,fa-stacked,fa-separate,ledoit-wolf,glasso-bic,glasso-cv,jgl"
    } else {
        ""
    };
    vary(&desk, setting, key, value.next_up());
    assert_moves_and_passes(&desk, methods);
}

#[test]
fn a_change_in_a_last_digit_passes() {
    let desk = Desk::new();
    let key = "studies.noise.uniform = [0.2, ?]";
    vary(&desk, "partial", key, 1.0);
    desk.ok(&format!("{CHECK} --bless"));
    vary(&desk, "partial", key, 1.0_f64.next_up());
    assert_moves_and_passes(&desk, "");
}

#[test]
#[ignore = "it runs the whole benchmark"]
fn a_change_in_a_last_digit_passes_in_the_whole_benchmark() {
    for setting in ["band-noise", "heavy-tails", "paper-1", "paper-5"] {
        assert_survives_the_last_digit(setting, "shared.noise.uniform = [0.2, ?]", 0.5);
    }
    for setting in ["cluster-100", "scale-free", "small-world"] {
        assert_survives_the_last_digit(setting, "graph.v = ?", 0.3);
    }
    for (setting, least) in
        [("de-vito", 0.0), ("dense", 0.2), ("liang", 0.0), ("partial", 0.2), ("weak", 0.8)]
    {
        assert_survives_the_last_digit(
            setting,
            &format!("studies.noise.uniform = [{least}, ?]"),
            1.0,
        );
    }
}

#[test]
fn a_change_of_one_percent_in_the_first_settings_errors_fails() {
    let desk = Desk::new();
    let check = "check setting-01 --no-report";
    desk.ok(&format!("{check} --bless"));
    change_column(&desk, "median", |_, row| {
        let factor = if row["metric"] == "relative_euclidean" { 1.01 } else { 1.0 };
        (number(row, "median") / factor).to_string()
    });
    desk.exits(1, check).says("check failed: 12 of 36 medians");
    desk.ok(&format!("{check} --tolerance 100"));
}

#[test]
fn a_negative_tolerance_is_refused() {
    Desk::new().exits(2, "check small --tolerance=-1").says("--tolerance");
}

#[test]
fn an_error_that_grows_in_small_units_fails() {
    let desk = in_small_units(10);
    desk.ok(&format!("{CHECK} --bless"));
    desk.ok(CHECK);
    edit(&desk, BASELINE, |i, j, row| match (i, j) {
        (1, 4) => (row[j].parse::<f64>().unwrap() / 1.1).to_string(),
        _ => row[j].clone(),
    });
    desk.exits(1, CHECK).says("beyond its tolerance");
}

#[test]
fn a_seed_with_a_thousands_mark_is_the_same_seed() {
    let desk = Desk::new();
    desk.write("x.toml", format!("{SMALL}seed = 1234"));
    desk.ok(&format!("{CHECK} --bless"));
    change_column(&desk, "seed", |_, _| "1,234".to_owned());
    desk.ok(CHECK).says("0 moved");
    // Another seed's check would allow a move of one Monte Carlo error.
    change_column(&desk, "median", |_, row| {
        (number(row, "median") + number(row, "mcse")).to_string()
    });
    desk.exits(1, CHECK).says("18 of 18");
}
