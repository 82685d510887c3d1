//! Files as people save them give the clean file's values, or a message with the place.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Dataset, Request};
use crate::base::decimal::Decimal;
use crate::base::error::Result;
use crate::base::message::{Dialect, Message};
use crate::fit::{Data, Input};

const CLEAN: &str = "Größe,b,c\n1.5,-2,0.001\n2.25,1234.5,7\n1.234,NA,1e-3\n";

fn read_with(bytes: &[u8], request: Request) -> Result<Dataset> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data.csv");
    std::fs::write(&path, bytes).unwrap();
    Dataset::read(&Request { files: vec![path], ..request }, Vec::new(), Dialect::Command)
}

fn rows_of(dataset: Dataset) -> Data {
    let Input::Rows(data) = dataset.input else { panic!("matrices") };
    *data
}

fn values(bytes: &[u8], request: Request) -> String {
    format!("{:?}", rows_of(read_with(bytes, request).unwrap()).variables)
}

fn refusal(bytes: &[u8]) -> String {
    read_with(bytes, Request::default()).unwrap_err().to_string()
}

#[test]
fn saved_forms_give_the_clean_values() {
    let german = CLEAN.replace(',', ";").replace('.', ",");
    let texts = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace(",1234.5", ",  \"1,234.5\" "),
        CLEAN.replace(',', " ,\u{a0}"),
        CLEAN.replace('\n', ",,\n\n,,,,\n"),
        CLEAN.replace("1234.5", "\"1,234.5\"").replace('-', "−"),
        format!("Cohort of 2026,,\nexported by hand\n\n{CLEAN}"),
        format!("sep=;\n{}", german.replace("1234,5", "1.234,5")),
        german.replace("1234,5", "1 234,5"),
        german,
        "\"\",\"Größe\",\"b\",\"c\"\n\"1\",1.5,-2,0.001\n\"2\",2.25,1234.5,7\n\"3\",1.234,NA,1e-3\n".to_owned(),
        "\"Größe\" \"b\" \"c\"\n\"1\" 1.5 -2 0.001\n\"2\" 2.25 1234.5 7\n\"3\" 1.234 NA 1e-3\n".to_owned(),
    ];
    let missing =
        ["", "N/A", "NaN", "#N/A", "null", "."].map(|spelling| CLEAN.replace("NA", spelling));
    let encoded = [
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        include_bytes!("../../../tests/data/titled.xlsx").to_vec(),
    ];
    let clean = values(CLEAN.as_bytes(), Request::default());
    assert!(
        clean.contains(r#""Größe", values: [1.5, 2.25, 1.234]"#)
            && clean.contains("[-2.0, 1234.5, NaN]")
    );
    for bytes in texts.into_iter().chain(missing).map(String::into_bytes).chain(encoded) {
        assert_eq!(
            values(&bytes, Request::default()),
            clean,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn text_that_is_not_unicode_is_read_only_with_its_encoding() {
    let names = [
        ("windows-1252", "Größe"),
        ("windows-1250", "Výška"),
        ("windows-1251", "Рост"),
        ("shift_jis", "身長"),
    ];
    for (label, name) in names {
        let text = CLEAN.replace("Größe", name);
        let bytes = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&text).0;
        assert!(refusal(&bytes).contains("--encoding"));
        let declared = Request { encoding: Some(label.to_owned()), ..Request::default() };
        assert_eq!(values(&bytes, declared), values(text.as_bytes(), Request::default()));
    }
}

#[test]
fn a_header_of_over_a_megabyte_does_not_hide_the_delimiter() {
    let names = Vec::from_iter((0..30_000).map(|column| format!("probe_{column:040}")));
    let row = format!("\n{}", vec!["1.5"; names.len()].join(","));
    let dataset = read_with((names.join(",") + &row.repeat(3)).as_bytes(), Request::default());
    assert_eq!(rows_of(dataset.unwrap()).variables.len(), names.len());
}

#[test]
fn what_is_ambiguous_is_refused_with_its_place() {
    let cases = [
        ("a;b\n1.234;5\n2.500;6\n", "row 2, column `a`", "--decimal"),
        ("a,b\n1.5,2\n\n\n\"1,234\",3\n", "row 5, column `a`", "--decimal"),
        ("a;b\n1,5;2\n2.5;3\n", "row 3, column `a`", "one mark"),
        ("a,b\n1,2\n3,<0.5\n", "row 3, column `b`", "--na"),
        ("a,b\n1,2\n3,Inf\n", "row 3, column `b`", "finite"),
        ("a,b\nmg,mg\n1,2\n", "row 2, column `a`", "not a finite number"),
        ("a,b,c\n1,2,3\n4,5\n", "row 3", "Complete or delete"),
        ("a,b\n1,2\n3,4,5\n", "row 3, column 3", "stray delimiter"),
        ("a,b,a\n1,2,3\n", "columns 1 and 3", "Rename"),
        ("1,2\n3,4\n", "row 1", "--header-row 1"),
        ("a,b,c\n1,2,\"x\n3,4,y\n5,6,z\"\n7,8,w\n", "row 2, column 3", "swallowing"),
        ("a,b\n1,2\n3,#DIV/0!\n", "row 3, column `b`", "spreadsheet's error"),
        ("", "data.csv", "no rows"),
    ];
    for (text, place, remedy) in cases {
        let message = refusal(text.as_bytes());
        assert!(
            message.contains("data.csv") && message.contains(place) && message.contains(remedy),
            "{text}: {message}"
        );
    }
}

#[test]
fn a_stated_decimal_mark_settles_thousands_and_codes() {
    let stated =
        Request { decimal: Some(Decimal::Comma), na: vec!["-9".into()], ..Request::default() };
    assert!(values(b"a;b\n1.234;5\n-9,0;6\n", stated).contains("[1234.0, NaN]"));
}

#[test]
fn nothing_is_skipped_unannounced() {
    let request = Request { exclude: vec!["c".into()], ..Request::default() };
    let dataset = read_with(b"Title\n,a,b,c\n\nx,1,2,3\n,,,\ny,4,5,e\n", request).unwrap();
    let notes = Message::joined(dataset.remarks.notes, "\n").render(Dialect::Command);
    for note in ["1 title row", "2 blank rows", "unnamed first column", "left out 1 column"] {
        assert!(notes.contains(note), "{notes}");
    }
}

#[test]
fn random_tables_are_read_exactly_in_any_dialect() {
    let mut rng = crate::base::random::stream("test", &[4]);
    for _ in 0..300 {
        let rows = rng.random_range(1..12);
        let columns = rng.random_range(2..7);
        let (delimiter, mark) =
            *[(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ; ", ",")]
                .choose(&mut rng)
                .unwrap();
        let numbers: Vec<Vec<f64>> = (0..rows)
            .map(|_| {
                (0..columns).map(|_| f64::from(rng.random_range(-99_999..99_999)) / 100.0).collect()
            })
            .collect();
        let lines = numbers.iter().map(|row| {
            itertools::join(row.iter().map(|x| x.to_string().replace('.', mark)), delimiter)
        });
        let header = itertools::join((0..columns).map(|j| format!("level {j}")), delimiter);
        let text = itertools::join(
            std::iter::once(header).chain(lines),
            ["\n", "\r\n", "\n\n"].choose(&mut rng).unwrap(),
        );
        let read = read_with(text.as_bytes(), Request::default());
        let read = rows_of(read.unwrap_or_else(|error| panic!("{text}: {error}"))).variables;
        assert_eq!(
            (0..rows)
                .map(|i| read.iter().map(|column| column.values[i]).collect())
                .collect::<Vec<Vec<f64>>>(),
            numbers
        );
    }
}

#[test]
fn mangled_files_are_read_or_refused_and_never_panic() {
    let mut rng = crate::base::random::stream("test", &[5]);
    for original in
        [CLEAN.as_bytes(), include_bytes!("../../../tests/data/titled.xlsx")].repeat(1500)
    {
        let mut bytes = original.to_vec();
        for _ in 0..rng.random_range(1..5) {
            let place = rng.random_range(0..bytes.len());
            match rng.random_range(0..8) {
                0 => bytes.truncate(place + 1),
                1..4 => bytes.insert(place, *b"\",;\n\r\t .-e\0".choose(&mut rng).unwrap()),
                _ => bytes[place] = rng.random(),
            }
        }
        let request = Request { transpose: rng.random(), ..Request::default() };
        match read_with(&bytes, request).map(rows_of) {
            Ok(Data { variables, studies, .. }) => {
                assert!(variables.iter().all(|column| column.values.len() == studies.codes.len()));
            }
            Err(error) => assert_eq!(error.exit_status(), 2),
        }
    }
}

#[test]
fn gzip_that_is_cut_short_is_refused() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packer, CLEAN.as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    assert!(refusal(&packed[..packed.len() / 2]).contains("cut short"));
}

#[test]
fn a_flaw_in_an_encoding_is_pointed_out() {
    let flawed = [CLEAN.as_bytes(), b"1,2,\xff3\n"].concat();
    assert!(refusal(&flawed).contains("line 5"));
}
