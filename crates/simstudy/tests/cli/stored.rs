//! Files written by a release, which every later version must open. Never regenerate them: add a
//! folder for each new format.

use crate::*;

fn format_1() -> Desk {
    let desk = Desk::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/format-1"), &desk.path(""));
    desk
}

#[test]
fn format_1_results_open_whole() {
    let desk = format_1();
    desk.ok("report --out stored");
    assert!(desk.read("reports/plain/index.html").contains("stored fits (4)"));
    desk.ok("merge stored --out again --no-report");
    for table in ["plain", "swept"]
        .iter()
        .flat_map(|setting| TABLES.map(|table| format!("{setting}/{table}")))
    {
        let (old, new) =
            (desk.rows(&format!("stored/{table}")), desk.rows(&format!("again/{table}")));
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
fn format_1_settings_still_meet_their_baseline() {
    format_1()
        .ok("check plain.toml swept.toml --baseline baseline.csv --no-report")
        .says("0 moved");
}

#[test]
fn a_later_format_is_refused_and_left_alone() {
    let desk = format_1();
    let later = desk.read("stored/plain/run.json").replacen("\"format\": 1", "\"format\": 2", 1);
    desk.write("stored/plain/run.json", &later);
    desk.exits(2, "report --out stored").says("Upgrade");
    desk.exits(2, "run plain.toml --out stored --fresh").says("Upgrade");
    assert_eq!(desk.read("stored/plain/run.json"), later);
}
