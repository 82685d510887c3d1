//! Where each value was in the user's files, and the flags that mend them.

use std::collections::{BTreeSet, HashMap};

use super::RowRange;
use crate::analysis::{Cell, Remedy, Vocabulary};
use crate::text::{compact, join, shorten, some_of};

/// The places of one table's records and fields, as the user counts them.
#[derive(Debug, Clone, Default)]
pub(super) struct Places {
    pub(super) file: String,
    pub(super) transposed: bool,
    pub(super) is_workbook: bool,
    /// Each record's line, or its column if the file is transposed.
    pub(super) numbers: Vec<usize>,
    pub(super) ids: Vec<String>,
    /// The ids are the file's own, and not just numbers that we gave.
    pub(super) has_ids: bool,
    /// Each field's column, or its line if the file is transposed.
    pub(super) fields: HashMap<String, usize>,
}

impl Places {
    pub(super) fn cell(&self, record: usize, field: &str) -> String {
        let (file, name, number) = (&self.file, shorten(field, 60), self.numbers[record]);
        let Some(&other) = self.fields.get(field) else { return self.record(record) };
        let (row, column) = if self.transposed { (other, number) } else { (number, other) };
        let reference = if self.is_workbook {
            format!(" (cell {}{row})", letters(column))
        } else {
            String::new()
        };
        if self.transposed {
            format!(
                "{file}, row {row} (`{name}`), column `{}`{reference}",
                shorten(&self.ids[record], 60)
            )
        } else {
            format!("{file}, row {row}, column `{name}`{reference}")
        }
    }

    pub(super) fn record(&self, record: usize) -> String {
        let id = if self.has_ids {
            format!(" (`{}`)", shorten(&self.ids[record], 60))
        } else {
            String::new()
        };
        format!(
            "{}, {} {}{id}",
            self.file,
            if self.transposed { "column" } else { "row" },
            self.numbers[record]
        )
    }
}

/// A spreadsheet's name for a column: 1 is A, and 27 is AA.
fn letters(column: usize) -> String {
    match column.checked_sub(1) {
        None => String::new(),
        Some(index) => format!("{}{}", letters(index / 26), char::from(b'A' + (index % 26) as u8)),
    }
}

/// How to leave out records, given for each of the files. `--skip-rows` applies to all the files, so
/// it is advised only if it takes the same rows from each.
pub(super) fn leaving_out(files: &[(&Places, Vec<usize>)]) -> String {
    let lines = |(places, records): &(&Places, Vec<usize>)| {
        records.iter().map(|&i| places.numbers[i]).collect::<Vec<_>>()
    };
    let all: BTreeSet<usize> = files.iter().flat_map(lines).collect();
    let takes_no_other = |file: &(&Places, Vec<usize>)| {
        !file.0.transposed
            && file.0.numbers.iter().filter(|line| all.contains(line)).count() == file.1.len()
    };
    if files.iter().all(takes_no_other) {
        return format!("add --skip-rows {}", join(RowRange::covering(&Vec::from_iter(all)), ","));
    }
    let ids: BTreeSet<&String> = files
        .iter()
        .flat_map(|(places, records)| records.iter().map(|&i| &places.ids[i]))
        .collect();
    if files.iter().all(|(places, _)| places.has_ids) && ids.iter().all(|id| !id.is_empty()) {
        format!("add --exclude-ids {}", word(&join(ids, ",")))
    } else {
        "delete them, since --skip-rows would take those rows from every file".to_owned()
    }
}

/// A value as one word of a shell command.
fn word(value: &str) -> String {
    let plain = value.chars().all(|c| c.is_alphanumeric() || ",._-+".contains(c));
    if plain { value.to_owned() } else { shlex::try_quote(value).unwrap_or_default().into_owned() }
}

/// The places of a dataset's rows. It gives the analysis the command line's words.
#[derive(Debug, Default)]
pub(crate) struct Origins {
    files: Vec<Places>,
    /// For each file, the sample sheet's rows that match its records.
    sheets: Vec<Places>,
}

impl Origins {
    pub(super) fn new(files: Vec<Places>, sheets: Vec<Places>) -> Self {
        Self { files, sheets }
    }

    /// The file and the record of one of the dataset's rows.
    fn find(&self, mut row: usize) -> (usize, usize) {
        let file = self
            .files
            .iter()
            .take_while(|file| row.checked_sub(file.numbers.len()).map(|rest| row = rest).is_some())
            .count();
        (file, row)
    }
}

impl Vocabulary for Origins {
    fn option(&self, name: &str, value: &str) -> String {
        if value.is_empty() { format!("--{name}") } else { format!("--{name} {}", word(value)) }
    }

    fn cell(&self, cell: &Cell) -> String {
        let (file, record) = self.find(cell.row);
        let sheet = self.sheets.get(file).filter(|sheet| sheet.fields.contains_key(&cell.column));
        sheet.unwrap_or(&self.files[file]).cell(record, &cell.column)
    }

    fn rows(&self, rows: &[usize]) -> String {
        let places = rows
            .iter()
            .map(|&row| self.find(row))
            .map(|(file, record)| self.files[file].record(record));
        some_of(&places.collect::<Vec<_>>())
    }

    fn remedy(&self, remedy: Remedy<'_>) -> String {
        match remedy {
            Remedy::LeaveOutColumn => "leave it out with --exclude".to_owned(),
            Remedy::LeaveOutRows(rows) => {
                let mut files: Vec<_> =
                    self.files.iter().map(|places| (places, Vec::new())).collect();
                rows.iter()
                    .map(|&row| self.find(row))
                    .for_each(|(file, record)| files[file].1.push(record));
                leaving_out(&files)
            }
            Remedy::UseAsIds => "name it with --id".to_owned(),
            Remedy::MissingEverywhere(value) => format!("add --na={}", compact(value)),
            Remedy::MissingInVariables(value) => format!("add --na-variables={}", compact(value)),
            Remedy::Transpose => "add --transpose".to_owned(),
            Remedy::GiveSampleSizes => {
                "give each study's number of rows with --sample-sizes".to_owned()
            }
        }
    }
}
