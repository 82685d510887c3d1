//! What is written to be shared has no ids, raw values, unlisted files or paths of the user's machine.

use std::os::unix::fs::PermissionsExt;

use crate::external::{RUN, with_script, writing};
use crate::*;

const FIT: &str = "--group g --id mrn --exclude name --shared 2 --specific 2 --null-draws 0";
const COMPARE: &str = "run fit/compare.toml --replicates 2 --methods ledoit-wolf";

/// With `cohort.csv`, which only its owner may read. It has names, a repeated id and a far-out value.
fn cohort() -> Desk {
    let desk = crate::fit::two_studies();
    let mut text = format!("g,mrn,name,{}\n", desk.read("a.csv").lines().next().unwrap());
    for (study, first_id) in [("a", 71_000), ("b", 72_000)] {
        for (row, cells) in
            crate::fit::table(&desk, &format!("{study}.csv")).iter_mut().enumerate().skip(1)
        {
            if row == 5 {
                cells[2] = "41.37".to_owned();
            }
            let id = first_id + if row == 9 { 8 } else { row };
            text += &format!("{study},MRN{id},Surname {id},{}\n", cells.join(","));
        }
    }
    desk.write("cohort.csv", text);
    std::fs::set_permissions(desk.path("cohort.csv"), PermissionsExt::from_mode(0o600)).unwrap();
    desk
}

/// The files below these folders that have the text, in alphabetical order.
fn files_with(desk: &Desk, text: &str, folders: &str) -> Vec<String> {
    let found = desk.command("grep", &format!("-rlF -e '{text}' {folders}")).output().unwrap();
    assert!(found.stderr.is_empty());
    let mut names =
        Vec::from_iter(String::from_utf8(found.stdout).unwrap().lines().map(str::to_owned));
    names.sort();
    names
}

#[test]
fn ids_stay_in_the_files_of_rows_and_raw_values_on_the_terminal() {
    let desk = cohort();
    desk.ok(&format!("fit cohort.csv {FIT} --out fit")).says("41.37");
    assert_eq!(files_with(&desk, "MRN7", "fit"), ["fit/prepared.csv", "fit/scores.csv"]);
    for page in ["fit/index.html", "fit/fit.json"] {
        assert!(desk.read(page).contains("row 6") && !desk.read(page).contains("41.37"), "{page}");
    }
}

#[test]
fn files_that_hold_rows_are_no_more_readable_than_their_input() {
    let desk = cohort();
    desk.ok(&format!("fit cohort.csv {FIT} --no-report --out fit"));
    for file in ["fit/prepared.csv", "fit/scores.csv"] {
        assert_eq!(desk.path(file).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}

#[test]
fn a_dataset_is_archived_by_its_path_and_hash() {
    let desk = cohort();
    desk.ok(&format!("fit cohort.csv {FIT} --no-report --out fit"));
    desk.ok(COMPARE);
    for private in ["Surname", "MRN7", "41.37"] {
        assert_eq!(files_with(&desk, private, "results reports"), [""; 0]);
    }
    let archived = "run results/fit-compare/source/fit-compare.toml --no-report --out again";
    desk.ok(archived);
    assert_eq!(desk.tables("again/fit-compare"), desk.tables("results/fit-compare"));
    desk.write("cohort.csv", desk.read("cohort.csv").replace("41.37", "0.5"));
    desk.exits(2, archived).says("dataset has changed");
}

#[test]
fn no_output_has_an_absolute_path_and_a_moved_project_still_runs() {
    let desk = cohort();
    let root = desk.0.path().display().to_string();
    desk.ok(&format!("fit '{root}/cohort.csv' {FIT} --out '{root}/fit'"));
    desk.ok(&COMPARE.replace("fit/compare.toml", &format!("'{root}/fit/compare.toml'")));
    assert_eq!(files_with(&desk, &root, "fit results reports"), [""; 0]);

    let moved = Desk::new();
    let edges = desk.read("fit/edges.csv");
    copy(desk.0.path(), moved.0.path());
    drop(desk);
    moved.ok("fit --options fit/options.toml --no-report --out again");
    assert_eq!(moved.read("again/edges.csv"), edges);
    moved.ok(COMPARE).says("0 fits computed");
}

#[test]
fn the_archive_has_the_code_and_the_listed_files_alone() {
    let script = format!("cat secrets.yaml weights.txt > /dev/null; {}", writing("0.1"));
    let desk = with_script(&script, "files = ['weights.txt']");
    desk.write("settings/secrets.yaml", "token: made-up");
    desk.write("settings/weights.txt", "1");
    desk.ok(RUN);
    let archive = std::fs::read_dir(desk.path("results/x/source")).unwrap();
    let mut names =
        Vec::from_iter(archive.map(|file| file.unwrap().file_name().into_string().unwrap()));
    names.retain(|name| !name.starts_with('.'));
    names.sort();
    assert_eq!(names, ["mine.sh", "weights.txt", "x.toml"]);
}

#[test]
fn a_commands_rows_are_in_a_private_folder_that_is_removed() {
    let script = format!(r#"stat -c %a "$TMP_ROOT"/* > modes; mktemp; {}"#, writing("0.1"));
    let desk = with_script(&script, "");
    let mut run = Command::new(PROGRAM);
    std::fs::create_dir(desk.path("tmp")).unwrap();
    run.args(RUN.split(' ')).arg("--threads=1").current_dir(desk.0.path());
    expect(0, run.env("TMPDIR", desk.path("tmp")).env("TMP_ROOT", desk.path("tmp")));
    assert_eq!(desk.read("settings/modes"), "700\n");
    assert_eq!(std::fs::read_dir(desk.path("tmp")).unwrap().count(), 0);
}

#[test]
fn the_levels_of_a_covariate_are_in_no_shared_file() {
    let desk = cohort();
    crate::fit::edit(&desk, "cohort.csv", |i, j, row| match (i, j) {
        (1.., 2) => format!("Doctor {}", i % 3),
        _ => row[j].clone(),
    });
    desk.ok(&format!("fit cohort.csv {} --out fit", FIT.replace("exclude", "covariates")));
    assert!(desk.read("fit/fit.json").contains("2 covariate terms"));
    assert_eq!(files_with(&desk, "Doctor", "fit"), [""; 0]);
}

#[test]
fn a_failures_message_names_a_file_from_the_settings_folder() {
    let desk = with_script(r#"cat "$PWD/absent.txt""#, "");
    desk.ok(RUN);
    let message = &desk.rows("results/x/fits.csv")[0]["message"];
    assert!(message.contains("absent.txt") && !message.contains("settings/"), "{message}");
}
