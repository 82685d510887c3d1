//! Inputs that are too large, under a cap on memory and time. Each is refused, or fails just its one fit.

use std::io::{Cursor, Write};

use zip::write::{SimpleFileOptions, ZipWriter};

use crate::fit::two_studies;
use crate::*;

/// The cap on address space, in kB, which leaves roughly 150 MB for the data.
const CAP: usize = 300_000;
const TOO_LITTLE_MEMORY: &str = "make more memory available";

#[track_caller]
fn capped_at(kilobytes: usize, desk: &Desk, status: i32, arguments: &str) -> Outcome {
    let script = format!(r#"ulimit -v {kilobytes}; exec timeout 300 "$0" {arguments} --threads 1"#);
    expect(status, desk.command("sh", "-c").args([&script, PROGRAM]))
}

#[track_caller]
fn refused(desk: &Desk, arguments: &str) -> Outcome {
    capped_at(CAP, desk, 2, arguments)
}

/// A table of the digits 0, 1 and 2, which has as many cells as its size allows.
fn digits(rows: usize, columns: usize) -> String {
    let line = |cell: &dyn Fn(usize) -> String| Vec::from_iter((0..columns).map(cell)).join(",");
    let three = [0, 1, 2].map(|row| line(&|column| ((row + column) % 3).to_string()) + "\n");
    line(&|column| format!("v{column}")) + "\n" + &three.concat().repeat(rows / 3)
}

/// A workbook whose cell A1 holds a shared text, and which has these `merges`.
fn workbook(text: &str, merges: &str) -> Vec<u8> {
    let link = |kind: &str, target: &str| {
        let kind =
            format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(
            r#"<Relationships><Relationship Id="a" Type="{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let cell = r#"<row r="1"><c r="A1" t="s"><v>0</v></c></row>"#;
    let sheets = r#"<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><sheets><sheet name="a" r:id="a"/></sheets></workbook>"#;
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in [
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml")),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/a.xml")),
        ("xl/workbook.xml", sheets.to_owned()),
        (
            "xl/worksheets/a.xml",
            format!("<worksheet><sheetData>{cell}</sheetData>{merges}</worksheet>"),
        ),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{text}</t></si></sst>")),
    ] {
        archive.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        archive.write_all(contents.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn memory_is_judged_by_the_cells_of_a_file_and_not_by_its_bytes() {
    let desk = Desk::new();
    desk.write("digits.csv", digits(10_000, 1000));
    desk.write("real.toml", "dataset.files = ['digits.csv']");
    refused(&desk, "fit digits.csv --out fit").says(TOO_LITTLE_MEMORY);
    refused(&desk, "run real.toml").says("dataset").says(TOO_LITTLE_MEMORY);
}

#[test]
fn one_endless_line_is_refused_before_its_cells_are_stored() {
    let desk = Desk::new();
    desk.write("line.csv", "1,".repeat(10_000_000));
    refused(&desk, "fit line.csv --out fit").says(TOO_LITTLE_MEMORY);
}

#[test]
fn a_row_has_a_limit_on_its_columns() {
    let desk = Desk::new();
    desk.write("line.csv", "x,".repeat(300_000));
    desk.refused("line.csv").says("row 1: over 300000 columns");
}

#[test]
fn a_small_gzip_file_that_unpacks_to_too_much_is_refused() {
    let desk = Desk::new();
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&vec![b'1'; 1 << 20]).unwrap();
    // Members that follow one another are unpacked as one file.
    desk.write("bomb.csv.gz", packer.finish().unwrap().repeat(500));
    refused(&desk, "fit bomb.csv.gz --out fit").says("more than the limit here");
}

#[test]
fn a_small_workbook_that_unpacks_to_too_much_text_is_refused() {
    let desk = Desk::new();
    desk.write("shared.xlsx", workbook(&"x".repeat(40_000_000), ""));
    refused(&desk, "fit shared.xlsx --out fit").says("Save the sheet that you need as CSV");
}

#[test]
fn a_workbook_that_repeats_one_text_in_too_many_cells_is_refused() {
    let desk = Desk::new();
    let merges = r#"<mergeCells><mergeCell ref="A1:XFD1"/></mergeCells>"#;
    desk.write("merged.xlsx", workbook(&"x".repeat(30_000), merges));
    refused(&desk, "fit merged.xlsx --out fit").says(TOO_LITTLE_MEMORY);
}

#[test]
fn ordinary_data_are_fitted_under_the_same_cap() {
    let flags = "--shared 2 --specific 2 --null-draws 0 --no-report";
    capped_at(CAP, &two_studies(), 0, &format!("fit a.csv b.csv {flags} --out fit"));
}

#[test]
fn wide_data_are_fitted_under_the_same_cap() {
    let wide = crate::wide::wide();
    let flags = "--shared 1 --specific 1 --starts 1 --null-draws 0 --permutations 0 --top-edges 9 --no-report";
    capped_at(CAP, &wide, 0, &format!("fit data/study-1.csv data/study-2.csv {flags} --out fit"));
}

/// `test_limits.py` has the same test of functions in Python and R.
#[test]
fn a_commands_result_that_is_too_large_fails_only_its_own_fit() {
    let desk = Desk::new();
    let commands = [
        ("cells", "seq -s, 200000 > whole-study-1.csv", "far too many for 12 variables"),
        ("bytes", "truncate -s 1G whole-study-1.csv", "limit"),
        ("steps", "mkdir $(seq -f path-%g 1001)", "over 1000 steps"),
    ];
    let tables = commands.map(|(name, script, _)| {
        format!("[[method]]\nname = '{name}'\ncommand = ['sh', '-c', 'cd \"$1\"; {script}']\n")
    });
    desk.write("big.toml", format!("{SMALL}{}", tables.concat()));
    // The summary starts a thread for each core, and each thread takes address space.
    let cap = CAP + 100_000 + 70_000 * std::thread::available_parallelism().unwrap().get();
    capped_at(cap, &desk, 0, "run big.toml --replicates 1 --allow-external --no-report");
    let fit = |method: &str| desk.row("results/big/fits.csv", &[("method", method)]);
    for (name, _, reason) in commands {
        let fit = fit(name);
        assert!(fit["status"] == "failed" && fit["message"].contains(reason), "{fit:?}");
    }
    assert_eq!(fit("glasso")["status"], "ok");
}

#[test]
fn files_of_settings_options_and_methods_have_limits() {
    let desk = two_studies();
    let numbers = "1,".repeat(1_000_000);
    let method = |number: usize| format!("[[method]]\nname = 'glasso'\nlabel = 'm{number}'\n");
    let run = "run big.toml";
    let fit = "fit a.csv --options big.toml --out fit";
    let add_methods = "run small --own-methods big.toml";
    for (text, arguments, reason) in [
        (format!("{SMALL}report.order = [{numbers}]"), run, TOO_LITTLE_MEMORY),
        (format!("exclude = [{numbers}]"), fit, TOO_LITTLE_MEMORY),
        (" ".repeat(9 << 20), fit, "8 MB"),
        ((0..1001).map(|number| format!("k{number} = 1\n")).collect(), fit, "over 1000 keys"),
        (" ".repeat(9 << 20), add_methods, "8 MB"),
        ((0..101).map(method).collect(), add_methods, "Add at most 100"),
    ] {
        desk.write("big.toml", text);
        refused(&desk, arguments).says(reason);
    }
}

#[test]
fn a_label_has_a_limit_on_its_length() {
    let desk = Desk::new();
    desk.write("big.toml", format!("{SMALL}report.labels.glasso = '{}'", "x".repeat(101)));
    desk.exits(2, "run big.toml").says("1 to 100 characters");
}

#[test]
fn a_baseline_that_is_too_large_is_refused() {
    let desk = Desk::new();
    for text in ["a,b\n".repeat(1_000_000), ",".repeat(10_000_000)] {
        desk.write("results/baseline.csv", text);
        refused(&desk, "check small").says("baseline.csv").says(TOO_LITTLE_MEMORY);
    }
    let file = std::fs::File::create(desk.path("results/baseline.csv")).unwrap();
    file.set_len(257 << 20).unwrap();
    refused(&desk, "check small").says("256 MB");
}

#[test]
fn the_numbers_of_draws_and_of_options_have_limits() {
    let desk = two_studies();
    let fit = |flags: &str| refused(&desk, &format!("fit a.csv b.csv --out fit {flags}"));
    fit("--permutations 100001").says("0 to 100000");
    fit("--bootstrap 100001").says("0 to 100000");
    fit(&format!("--option {}a=1", "a.".repeat(16))).says("at most 16 dotted parts");
    fit(&"--option a=1 ".repeat(1001)).says("the limit is 1000");
}

#[test]
fn draws_that_would_fill_the_memory_are_refused() {
    let desk = Desk::new();
    desk.write("digits.csv", digits(30, 100));
    refused(
        &desk,
        "fit digits.csv --accept repeated-rows,dependent-variables --bootstrap 100000 --out fit",
    )
    .says("--bootstrap")
    .says(TOO_LITTLE_MEMORY);
}
