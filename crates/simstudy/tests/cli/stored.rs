//! Files written by a release, which every later version must open. Never regenerate them: add a
//! folder for each new format.

use crate::*;

fn stored(format: impl std::fmt::Display) -> Desk {
    let desk = Desk::new();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/stored/format-{format}")),
        &desk.path(""),
    );
    desk
}

#[test]
fn format_1_results_open_whole() {
    let desk = stored(1);
    desk.ok("report --out stored --formats svg").says("empirical");
    assert!(desk.read("reports/plain/index.html").contains("stored fits (4)"));
    assert_tables_are_rebuilt(&desk, &TABLES);
    // The merge wrote them in the present format.
    desk.ok("report --out again --reports migrated --formats svg");
    assert_eq!(desk.read("migrated/plain/index.html"), desk.read("reports/plain/index.html"));
}

#[test]
fn format_2_results_open_whole() {
    let desk = stored(2);
    desk.ok("report --out stored --formats svg");
    let page = desk.read("reports/plain/index.html");
    assert!(
        ["whole networks", "ROC curves", "only complete rows"]
            .iter()
            .all(|words| page.contains(words))
    );
    assert_tables_are_rebuilt(&desk, &[&TABLES[..], &["curves.csv"]].concat());
}

#[test]
fn a_functions_format_2_results_open_whole() {
    let desk = stored("2-function");
    desk.ok("report --out stored --formats svg");
    assert!(desk.read("reports/own/index.html").contains("numpy"));
    assert_own_tables_are_rebuilt(&desk, &[]);
}

#[test]
fn format_3_results_open_whole() {
    assert_opens_with_its_biases(&stored(3));
}

#[test]
fn format_4_results_open_whole() {
    assert_opens_with_its_biases(&stored(4));
}

#[test]
fn folders_of_earlier_releases_count_as_ours() {
    for format in [1, 2] {
        stored(format).ok("run plain.toml swept.toml --out stored --no-report");
    }
}

fn assert_opens_with_its_biases(desk: &Desk) {
    desk.ok("report --out stored --formats svg");
    assert!(desk.read("reports/own/index.html").contains("Squared bias"));
    assert_own_tables_are_rebuilt(desk, &["curves.csv", "bias.csv"]);
}

/// Every table keeps its bytes, but for the last digit of the sums in the summaries.
fn assert_own_tables_are_rebuilt(desk: &Desk, further_tables: &[&str]) {
    desk.ok("merge stored --out again --no-report");
    for table in TABLES.iter().chain(further_tables) {
        let [old, new] = ["stored", "again"].map(|out| format!("{out}/own/{table}"));
        if !["summary.csv", "paired.csv"].contains(table) {
            assert_eq!(desk.read(&old), desk.read(&new));
            continue;
        }
        for (old, new) in itertools::zip_eq(desk.rows(&old), desk.rows(&new)) {
            assert_eq!(old.len(), new.len());
            for column in old.keys().filter(|column| old[*column] != new[*column]) {
                assert!(
                    (number(&new, column) / number(&old, column) - 1.0).abs() < 1e-13,
                    "{column}"
                );
            }
        }
    }
}

fn assert_tables_are_rebuilt(desk: &Desk, tables: &[&str]) {
    desk.ok("merge stored --out again --no-report");
    for table in ["plain", "swept"]
        .iter()
        .flat_map(|setting| tables.iter().map(move |table| format!("{setting}/{table}")))
    {
        if desk.read(&format!("stored/{table}")).lines().count() == 1 {
            assert_eq!(desk.read(&format!("again/{table}")).lines().count(), 1);
            continue;
        }
        let [old, new] = ["stored", "again"].map(|out| desk.rows(&format!("{out}/{table}")));
        assert_eq!(old.len(), new.len());
        for (old, new) in old.iter().zip(&new) {
            let same = |(column, value): (&String, &String)| {
                *value == new[column] || (number(old, column) - number(new, column)).abs() < 1e-9
            };
            assert!(old.iter().all(same), "{table}");
        }
    }
}

#[test]
fn stored_settings_still_meet_their_baselines() {
    for (format, flags) in [(1, ""), (2, "--means")] {
        stored(format)
            .ok(&format!("check plain.toml swept.toml --baseline baseline.csv --no-report {flags}"))
            .says("0 moved");
    }
}

#[test]
fn a_later_format_is_refused_and_left_alone() {
    let desk = stored(1);
    let later = desk.read("stored/plain/run.json").replacen("\"format\": 1", "\"format\": 5", 1);
    desk.write("stored/plain/run.json", &later);
    desk.exits(2, "report --out stored").says("Upgrade");
    desk.exits(2, "run plain.toml --out stored --fresh").says("Upgrade");
    assert_eq!(desk.read("stored/plain/run.json"), later);
}
