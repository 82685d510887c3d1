//! Where each value was in the user's files or frames, and the options that mend them.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::RowRange;
use crate::base::message::{Dialect, InData, Message, message, option, option_with};
use crate::base::paths;
use crate::base::text::{shorten, some_of};

/// The places of one table's records and fields, as the user counts them.
#[derive(Debug, Clone, Default)]
pub(super) struct Places {
    /// What messages call the file or the frame.
    pub(super) file: String,
    pub(super) is_frame: bool,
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
        if self.is_frame {
            return format!("{}, column `{name}`", self.record(record));
        }
        let (row, column) = if self.transposed { (other, number) } else { (number, other) };
        let reference = if self.is_workbook {
            format!(" (cell {}{row})", letters(column))
        } else {
            String::new()
        };
        if self.transposed {
            let id = self.ids.get(record).map(|id| format!("`{}`", shorten(id, 60)));
            format!(
                "{file}, row {row} (`{name}`), column {}{reference}",
                id.unwrap_or(column.to_string())
            )
        } else {
            format!("{file}, row {row}, column `{name}`{reference}")
        }
    }

    pub(super) fn record(&self, record: usize) -> String {
        if self.is_frame {
            let number = self.numbers[record].to_string();
            return format!(
                "row `{}` of {}",
                shorten(self.ids.get(record).unwrap_or(&number), 60),
                self.file
            );
        }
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

/// How to leave out records, given for each of the tables. `--skip-rows` applies to all the files, so
/// it is advised only if it takes the same rows from each.
pub(super) fn leaving_out(files: &[(&Places, Vec<usize>)]) -> Message {
    let lines = |(places, records): &(&Places, Vec<usize>)| {
        records.iter().map(|&i| places.numbers[i]).collect::<Vec<_>>()
    };
    let all: BTreeSet<usize> = files.iter().flat_map(lines).collect();
    let takes_no_other = |(places, records): &(&Places, Vec<usize>)| {
        !(places.transposed || places.is_frame)
            && places.numbers.iter().filter(|line| all.contains(line)).count() == records.len()
    };
    let ids = files.iter().flat_map(|(places, records)| {
        records.iter().map(|&i| places.ids.get(i).map_or("", String::as_str))
    });
    let ids: BTreeSet<&str> = ids.collect();
    if files.iter().all(takes_no_other) {
        message!("add {}", RowRange::as_option(RowRange::covering(&Vec::from_iter(all))))
    } else if files.iter().all(|(places, _)| places.has_ids) && !ids.contains("") {
        message!("add {}", option_with("exclude-ids", Vec::from_iter(ids)))
    } else if files.iter().any(|(places, _)| places.is_frame) {
        message!("leave those rows out")
    } else {
        message!("delete them, since {} would take those rows from every file", option("skip-rows"))
    }
}

/// The places of a dataset's rows. It gives the analysis's messages the caller's words.
#[derive(Debug)]
pub(crate) struct Origins {
    dialect: Dialect,
    files: Vec<Places>,
    /// For each file, the sample sheet's rows that match its records.
    sheets: Vec<Places>,
    /// Whether the words may be shared, and so quote no id, no value and no folder.
    is_shared: bool,
}

impl Origins {
    pub(super) fn new(files: Vec<Places>, sheets: Vec<Places>, dialect: Dialect) -> Self {
        Self { dialect, files, sheets, is_shared: false }
    }

    /// The words for pages and files. They know a row by its number alone, and a file by its name.
    pub(crate) fn for_sharing(&self) -> Self {
        let without_ids = |tables: &[Places]| {
            let bare =
                |places: &Places| Places { ids: Vec::new(), has_ids: false, ..places.clone() };
            tables.iter().map(bare).collect()
        };
        Self {
            dialect: self.dialect,
            files: without_ids(&self.files),
            sheets: without_ids(&self.sheets),
            is_shared: true,
        }
    }

    /// A message in these words.
    pub(crate) fn render(&self, message: &Message) -> String {
        let allowed = if self.is_shared { &message.for_sharing() } else { message };
        self.without_folders(allowed.located(&|in_data| self.locate(in_data)).render(self.dialect))
    }

    fn locate(&self, in_data: &InData) -> Message {
        match in_data {
            InData::Cell(row, column) => {
                let (file, record) = self.find(*row);
                let sheet = self.sheets.get(file).filter(|sheet| sheet.fields.contains_key(column));
                message!("{}", sheet.unwrap_or(&self.files[file]).cell(record, column))
            }
            InData::Rows(rows) => {
                let mut last_file = None;
                let places = rows.iter().map(|&row| {
                    let (file, record) = self.find(row);
                    let (place, name) = (self.files[file].record(record), &self.files[file].file);
                    let is_same_file = last_file.replace(file) == Some(file);
                    let within = place.strip_prefix(&format!("{name}, ")).filter(|_| is_same_file);
                    within.unwrap_or(&place).to_owned()
                });
                message!("{}", some_of(&Vec::from_iter(places)))
            }
            InData::LeavingOut(rows) => {
                let mut files =
                    Vec::from_iter(self.files.iter().map(|places| (places, Vec::new())));
                for (file, record) in rows.iter().map(|&row| self.find(row)) {
                    files[file].1.push(record);
                }
                leaving_out(&files)
            }
        }
    }

    /// In words that may be shared, the text with each absolute path of an input cut to its last part.
    fn without_folders(&self, text: String) -> String {
        let files = self.files.iter().chain(&self.sheets).map(|places| &places.file);
        files
            .filter(|file| self.is_shared && Path::new(file).is_absolute())
            .fold(text, |text, file| text.replace(file, &paths::file_name(file)))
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
