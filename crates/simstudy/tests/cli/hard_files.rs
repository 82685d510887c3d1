//! Files as people have them are read, or refused with the cause and the remedy.

use crate::fit::{edit, table, two_studies};
use crate::*;

const WORKBOOK: &str = "--group group --covariates site --missing mean";

#[test]
fn a_stray_quote_is_an_error_with_its_line() {
    let desk = Desk::with_case("stray-quote");
    desk.refused("input.tsv --exclude notes").says("row 51, column 9: a quote opens here");
}

#[test]
fn cells_that_span_lines_are_reported() {
    let desk = Desk::with_case("stray-quote");
    desk.write("closed.tsv", desk.read("input.tsv").replace('"', "\"two\nlines\""));
    assert_eq!(desk.fit("closed.tsv --exclude notes").warns("spans lines 51 to 52").rows(), [300]);
}

#[test]
fn a_workbooks_errors_and_empty_formulas_are_refused_with_their_cells() {
    let desk = Desk::with_case("workbooks");
    desk.refused(&format!("errors.xlsx {WORKBOOK}"))
        .says("column `group` (cell J")
        .says("`#VALUE!` is a spreadsheet's error");
    desk.refused("errors.xlsx --exclude group --covariates site").says("(cell I2): `#REF!`");
    desk.refused(&format!("formula.xlsx {WORKBOOK}"))
        .says("(cell A2): a formula with no stored value");
}

#[test]
fn hidden_sheets_are_ignored_and_merged_cells_are_filled() {
    let desk = Desk::with_case("workbooks");
    for file in ["hidden.xlsx", "merged.xlsx"] {
        assert_eq!(desk.fit(&format!("{file} {WORKBOOK}")).rows().iter().sum::<u64>(), 300);
    }
}

#[test]
fn a_workbooks_text_with_decimal_commas_is_read_with_the_flag() {
    let desk = Desk::with_case("workbooks");
    let plain = desk.fit(&format!("hidden.xlsx {WORKBOOK}"));
    desk.refused(&format!("textcomma.xlsx {WORKBOOK}")).says("--decimal");
    desk.fit(&format!("textcomma.xlsx {WORKBOOK} --decimal comma")).equals(&plain, 0.0);
    desk.fit(&format!("hidden.xlsx {WORKBOOK} --decimal comma")).equals(&plain, 0.0);
}

#[test]
fn a_workbooks_dates_are_read_as_text() {
    let fit = Desk::with_case("workbooks").fit(&format!("dates.xlsx {WORKBOOK}"));
    assert_eq!(fit.json["studies"][0]["name"], "2024-01-05");
}

#[test]
fn gzip_and_pipes_are_read() {
    let desk = Desk::with_case("gzip");
    let twin = desk.fit("clean.csv --group group");
    desk.fit("input.csv.gz --group group").equals(&twin, 0.0);
    assert_eq!(desk.fit("input.csv.gz --exclude group").json["studies"][0]["name"], "input");
    #[cfg(unix)]
    for script in [
        r#"cat clean.csv | "$0" fit -"#,
        r#"cat input.csv.gz | "$0" fit /dev/stdin"#,
        r#""$0" fit <(cat clean.csv)"#,
    ] {
        let script = format!("{script} --group group --null-draws 0 --no-report --out piped");
        expect(0, desk.command("bash", "-c").args([&script, PROGRAM]));
        assert_eq!(desk.rows("piped/edges.csv"), twin.edges);
    }
}

#[test]
fn another_format_is_refused_with_the_way_in() {
    let desk = Desk::new();
    let sas = [&[0; 12][..], b"\xc2\xea\x81\x60"].concat();
    let mut rds = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut rds, b"X\n\0\0\0\x03").unwrap();
    let files: [(&str, &[u8]); 6] = [
        ("stata", b"<stata_dta><header><release>118</release><K>\x05\0</K>"),
        ("spss", b"$FL2@(#) SPSS DATA FILE\x02\0\0\0"),
        ("sas", &sas),
        ("rds", &rds.finish().unwrap()),
        ("parquet", b"PAR1\x15\x04\x15\0"),
        ("zip", b"PK\x03\x04\x14\0data.csv"),
    ];
    for (name, bytes) in files {
        desk.write(name, bytes);
        desk.refused(name).says("Only delimited text").says("write.csv or to_csv");
    }
}

#[test]
fn rows_of_text_below_the_header_are_skipped_as_the_error_advises() {
    let desk = Desk::with_case("three-header-rows");
    desk.refused("input.csv --group group").says("add --skip-rows 2,3");
    let fit = desk.fit("input.csv --group group --skip-rows 2,3");
    fit.equals(&desk.fit("clean.csv --group group"), 0.0);
    assert!(fit.outcome.says("skipped 2 rows, as asked").stderr.find("blank").is_none());
}

#[test]
fn skipping_rows_that_are_not_there_is_refused() {
    let desk = Desk::with_case("three-header-rows");
    desk.refused("clean.csv --group group --skip-rows 900-999").says("names no row");
}

#[test]
fn a_range_of_skipped_rows_is_saved_with_the_options() {
    let desk = Desk::with_case("three-header-rows");
    let fit = desk.fit("clean.csv --group group");
    desk.fit("input.csv --group group --skip-rows 2-3");
    std::fs::rename(desk.path("fit/options.toml"), desk.path("fit/saved.toml")).unwrap();
    desk.fit("--options fit/saved.toml").equals(&fit, 0.0);
}

#[test]
fn a_name_may_have_commas() {
    let desk = Desk::with_case("comma-in-name");
    let twin = desk.fit("clean.csv --group group");
    desk.fit("input.csv --group group --exclude '1,3-diol'").equals(&twin, 0.0);
    assert_eq!(
        desk.fit("input.csv --group group --exclude 'm1,1,3-diol,m2'").json["variables"][0],
        "m3"
    );
}

#[test]
fn names_match_in_any_normal_form_and_in_any_case() {
    let desk = Desk::with_case("comma-in-name");
    let twin = desk.fit("clean.csv --group group");
    let composed = "\u{e9}";
    let decomposed = "e\u{301}";
    edit(&desk, "clean.csv", |i, j, row| match (i, j) {
        (0, 0) => format!("R{decomposed}GION"),
        (_, 0) => format!("{}{}", row[0], [composed, decomposed][i % 2]),
        _ => row[j].clone(),
    });
    desk.fit(&format!("clean.csv --group r{composed}gion --groups a{decomposed},b{composed}"))
        .equals(&twin, 0.0);
}

#[test]
fn a_name_that_matches_two_columns_but_for_case_is_refused() {
    let desk = Desk::with_case("comma-in-name");
    edit(&desk, "input.csv", |i, j, row| match (i, j) {
        (0, 0) => "GROUP".into(),
        (0, 10) => "Group".into(),
        _ => row[j].clone(),
    });
    desk.refused("input.csv --group group").says("no column `group`");
}

/// Genes in rows with a column of descriptions, and a sheet of their samples.
fn omics() -> Desk {
    let desk = two_studies();
    let rows = [&table(&desk, "a.csv")[1..], &table(&desk, "b.csv")[1..]].concat();
    let line = |start: String, cell: &dyn Fn(usize) -> String| {
        start + &(0..600).map(|i| format!("\t{}", cell(i))).collect::<String>() + "\n"
    };
    let genes = (0..12).map(|j| line(format!("v{}\ta gene", j + 1), &|i| rows[i][j].clone()));
    desk.write(
        "genes.tsv",
        line("gene\tabout".into(), &|i| format!("s{i}")) + &genes.collect::<String>(),
    );
    let samples = (0..600).map(|i| format!("s{i},{},note {i}\n", ["a", "b"][i / 300]));
    desk.write("sheet.csv", format!("sample,status,remark\n{}", samples.collect::<String>()));
    desk
}

const WITH_SHEET: &str = "genes.tsv --transpose --samples sheet.csv --group status";

/// The omics files, with a piece of one of them replaced.
fn omics_with(file: &str, old: &str, new: &str) -> Desk {
    let desk = omics();
    desk.write(file, desk.read(file).replace(old, new));
    desk
}

#[test]
fn a_sample_sheet_says_which_columns_are_samples() {
    let desk = omics();
    let fit = desk.fit(WITH_SHEET);
    fit.outcome.says("which are left out: `about`");
    fit.warns("no row for 1 id").equals(&desk.fit("a.csv b.csv"), 0.0);
}

#[test]
fn genes_in_rows_are_refused_with_the_flag_that_is_missing() {
    let desk = omics();
    desk.refused("genes.tsv --transpose").says("--names gene");
    desk.refused("genes.tsv --samples sheet.csv --group status").says("add --transpose");
}

#[test]
fn ids_that_match_nothing_are_named() {
    let desk = omics_with("sheet.csv", "s17,", "s17b,");
    let fit = desk.fit(WITH_SHEET);
    fit.outcome.says("`about`, `s17`").says("sheet.csv: `s17b`");
    assert_eq!(fit.warns("no row for 2 ids").warns("nothing for 1 id").rows(), [299, 300]);
    desk.refused(&format!("{WITH_SHEET} --id remark")).says("no id of genes.tsv");
}

#[test]
fn an_id_that_is_in_either_file_twice_is_refused() {
    let refusal = omics_with("sheet.csv", "s17,", "s16,").refused(WITH_SHEET);
    refusal.says("the id `s16` is there twice").says("row 18").says("row 19");
    omics_with("genes.tsv", "\ts5\t", "\ts4\t")
        .refused(WITH_SHEET)
        .says("the id `s4` is there twice");
}

#[test]
fn a_missing_group_is_placed_in_the_sample_sheet() {
    let refusal = omics_with("sheet.csv", "s17,a", "s17,").refused(WITH_SHEET);
    refusal.says("sheet.csv, row 19, column `status`: a missing value");
}

#[test]
fn row_numbers_from_r_or_pandas_do_not_hide_the_ids() {
    let desk = omics();
    let twin = desk.fit("a.csv b.csv");
    let numbered = |header: &str, rows: Vec<String>| {
        let lines = (1..).zip(rows).map(|(i, row)| format!("{i},{row}\n"));
        format!("\"\",{header}\n{}", lines.collect::<String>())
    };
    let [first, second] = ["a.csv", "b.csv"].map(|file| table(&desk, file));
    let rows = [&first[1..], &second[1..]].concat();
    let named = (0..600).map(|i| format!("s{i},{}", rows[i].join(",")));
    desk.write("data.csv", numbered(&format!("sample,{}", first[0].join(",")), named.collect()));
    let shuffled = (0..600).map(|i| 7 * i % 600).map(|i| format!("s{i},{}", ["a", "b"][i / 300]));
    for header in ["sample,status", "subject,status"] {
        desk.write("sheet.csv", numbered(header, shuffled.clone().collect()));
        desk.fit("data.csv --samples sheet.csv --group status").equals(&twin, 0.0);
        desk.fit(WITH_SHEET).equals(&twin, 0.0);
    }

    desk.write(
        "data.csv",
        numbered(&first[0].join(","), rows.iter().map(|r| r.join(",")).collect()),
    );
    let in_order = (0..600).map(|i| ["a", "b"][i / 300].to_owned());
    desk.write("sheet.csv", numbered("status", in_order.collect()));
    desk.fit("data.csv --samples sheet.csv --group status")
        .warns("matched by the row numbers")
        .equals(&twin, 0.0);
}

#[test]
fn a_geo_series_matrix_needs_no_editing() {
    let desk = omics();
    let body = desk.read("genes.tsv").replace("\ta gene", "").replace("gene\tabout", "\"ID_REF\"");
    let titles = "\t\"a title\"".repeat(600);
    desk.write("geo.txt", format!("!Series_title\t\"x\"\n!Sample_title{titles}\n!series_matrix_table_begin\n{body}!series_matrix_table_end\n"));
    desk.fit("geo.txt --transpose --samples sheet.csv --group status")
        .equals(&desk.fit("a.csv b.csv"), 0.0);
}
