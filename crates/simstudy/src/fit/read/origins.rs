//! Where each value was in the user's files or frames, and the options that mend them.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use itertools::Itertools;

use super::row_range::RowRange;
use crate::base::message::{Dialect, InData, Message, message, option, option_with};
use crate::base::paths;
use crate::base::text::{shorten, some_of};

/// What the user is told about the reading.
#[derive(Debug, Default)]
pub(crate) struct Remarks {
    /// What was skipped or assumed.
    pub(crate) notes: Vec<Message>,
    /// What looks like a mistake, but can be read.
    pub(crate) warnings: Vec<Message>,
}

/// The places of one table's records and fields.
#[derive(Debug, Clone, Default)]
pub(super) struct Places {
    /// What messages call the file or the frame.
    pub(super) file: String,
    pub(super) is_frame: bool,
    pub(super) is_transposed: bool,
    pub(super) is_workbook: bool,
    /// Each record's line as the user counts, or its column if the file is transposed.
    pub(super) numbers: Vec<usize>,
    pub(super) ids: Vec<String>,
    /// Whether the ids came with the data, and are not just numbers that we gave.
    pub(super) has_ids: bool,
    pub(super) fields: HashMap<String, FieldPlace>,
}

#[derive(Debug, Clone)]
pub(super) struct FieldPlace {
    /// The field's column among the cells, or its row.
    pub(super) position: usize,
    /// Its column as the user counts, or its line.
    pub(super) number: usize,
    /// The number of a later field that has the same name.
    pub(super) namesake: Option<usize>,
}

impl Places {
    pub(super) fn field_noun(&self) -> &'static str {
        if self.is_transposed { "row" } else { "column" }
    }

    pub(super) fn record_noun(&self) -> &'static str {
        if self.is_transposed { "column" } else { "row" }
    }

    pub(super) fn cell(&self, record: usize, field: &str) -> String {
        let Some(place) = self.fields.get(field) else { return self.record(record) };
        let name = shorten(field, 60);
        if self.is_frame {
            return format!("{}, column `{name}`", self.record(record));
        }
        let file = &self.file;
        let row = if self.is_transposed { place.number } else { self.numbers[record] };
        let column = if self.is_transposed { self.numbers[record] } else { place.number };
        let reference = if self.is_workbook {
            format!(" (cell {}{row})", letters(column))
        } else {
            String::new()
        };
        if self.is_transposed {
            let column = self.quoted_id(record).unwrap_or(column.to_string());
            format!("{file}, row {row} (`{name}`), column {column}{reference}")
        } else {
            format!("{file}, row {row}, column `{name}`{reference}")
        }
    }

    /// A record with its file.
    pub(super) fn record(&self, record: usize) -> String {
        let alone = self.record_alone(record);
        if self.is_frame {
            format!("{alone} of {}", self.file)
        } else {
            format!("{}, {alone}", self.file)
        }
    }

    fn record_alone(&self, record: usize) -> String {
        let number = self.numbers[record];
        match self.quoted_id(record) {
            Some(id) if self.is_frame => format!("row {id}"),
            None if self.is_frame => format!("row `{number}`"),
            Some(id) => format!("{} {number} ({id})", self.record_noun()),
            None => format!("{} {number}", self.record_noun()),
        }
    }

    fn quoted_id(&self, record: usize) -> Option<String> {
        self.has_ids.then(|| format!("`{}`", shorten(&self.ids[record], 60)))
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
    let mut lines = BTreeSet::new();
    let mut ids = BTreeSet::new();
    for (places, records) in files {
        lines.extend(records.iter().map(|&record| places.numbers[record]));
        ids.extend(records.iter().filter_map(|&record| places.ids.get(record)).map(String::as_str));
    }
    let can_skip_lines = |(places, records): &(&Places, Vec<usize>)| {
        let skipped = places.numbers.iter().filter(|line| lines.contains(line));
        !places.is_transposed && !places.is_frame && skipped.count() == records.len()
    };
    if files.iter().all(can_skip_lines) {
        message!("add {}", RowRange::as_option(&RowRange::covering(&Vec::from_iter(lines))))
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
        let without_ids =
            |places: &Places| Places { ids: Vec::new(), has_ids: false, ..places.clone() };
        let files = self.files.iter().map(without_ids).collect();
        let sheets = self.sheets.iter().map(without_ids).collect();
        Self { dialect: self.dialect, files, sheets, is_shared: true }
    }

    /// A message in these words.
    pub(crate) fn render(&self, message: &Message) -> String {
        let allowed = if self.is_shared { &message.for_sharing() } else { message };
        let mut text = allowed.located(&|in_data| self.locate(in_data)).render(self.dialect);
        for Places { file, .. } in self.files.iter().chain(&self.sheets) {
            if self.is_shared && Path::new(file).is_absolute() {
                text = text.replace(file, &paths::file_name(file));
            }
        }
        text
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
                let records = rows.iter().map(|&row| {
                    let (file, record) = self.find(row);
                    let places = &self.files[file];
                    let is_same_file = last_file.replace(file) == Some(file);
                    if is_same_file { places.record_alone(record) } else { places.record(record) }
                });
                message!("{}", some_of(&records.collect_vec()))
            }
            InData::LeavingOut(rows) => {
                let mut files = self.files.iter().map(|places| (places, Vec::new())).collect_vec();
                for (file, record) in rows.iter().map(|&row| self.find(row)) {
                    files[file].1.push(record);
                }
                leaving_out(&files)
            }
        }
    }

    /// The file and the record of one of the dataset's rows.
    fn find(&self, mut row: usize) -> (usize, usize) {
        let mut file = 0;
        while row >= self.files[file].numbers.len() {
            row -= self.files[file].numbers.len();
            file += 1;
        }
        (file, row)
    }
}
