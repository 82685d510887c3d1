//! Writing CSV a row at a time, since tables can run to millions of rows; and reading small tables whole.
//!
//! Some spreadsheets part cells at a semicolon or a tab, so text that has either must be quoted. `csv::Writer` can
//! be told of only one such character, as its mark of comments.

use std::path::Path;

use faer::MatRef;

use super::decode;
use super::delimited::{self, Holding};
use super::files::{self, Draft};
use crate::base::error::Result;
use crate::base::text::defuse;

/// One cell of a table that we write.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Field<'a> {
    Text(&'a str),
    /// Text of our own that is a number or several, which must not be guarded as a formula.
    Figure(&'a str),
    Number(Option<f64>),
    Count(Option<usize>),
    Truth(Option<bool>),
}

impl Field<'_> {
    pub(crate) fn number(value: f64) -> Self {
        Self::Number(Some(value))
    }

    pub(crate) fn count(value: usize) -> Self {
        Self::Count(Some(value))
    }
}

pub(crate) struct Sheet {
    draft: Draft,
    line: String,
    keeps_points: bool,
    is_hexadecimal: bool,
}

impl Sheet {
    pub(crate) fn new<'a>(path: &Path, header: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let mut sheet = Self {
            draft: Draft::new(path)?,
            line: String::new(),
            keeps_points: false,
            is_hexadecimal: false,
        };
        sheet.row(header.into_iter().map(Field::Text))?;
        Ok(sheet)
    }

    /// Writes a whole number as `1.0`, so that its column is never read as one of integers.
    pub(crate) fn keeping_points(self) -> Self {
        Self { keeps_points: true, ..self }
    }

    /// Writes numbers in hexadecimal if they are `for_r`, which reads only those to the last bit.
    pub(crate) fn exact(self, for_r: bool) -> Self {
        Self { is_hexadecimal: for_r, ..self }
    }

    pub(crate) fn row<'a>(&mut self, fields: impl IntoIterator<Item = Field<'a>>) -> Result<()> {
        self.line.clear();
        for field in fields {
            match field {
                Field::Text(text) if text.contains([',', ';', '"', '\t', '\n', '\r']) => {
                    self.line += &format!("\"{}\"", defuse(text).replace('"', "\"\""));
                }
                Field::Text(text) => self.line += &defuse(text),
                Field::Figure(text) => self.line += text,
                Field::Number(Some(value)) if self.is_hexadecimal && value.is_normal() => {
                    let sign = if value < 0.0 { "-" } else { "" };
                    let digits = value.to_bits() & ((1 << 52) - 1);
                    let exponent = (value.abs().to_bits() >> 52) as i32 - 1023;
                    self.line += &format!("{sign}0x1.{digits:013x}p{exponent}");
                }
                // Several times faster than `format!`, which matters for millions of edges.
                Field::Number(Some(value)) => {
                    let mut digits = zmij::Buffer::new();
                    let text = digits.format(value + 0.0);
                    self.line +=
                        text.strip_suffix(".0").filter(|_| !self.keeps_points).unwrap_or(text);
                }
                Field::Count(Some(count)) => self.line += &count.to_string(),
                // R and pandas both read these spellings.
                Field::Truth(Some(value)) => self.line += if value { "TRUE" } else { "FALSE" },
                Field::Number(None) | Field::Count(None) | Field::Truth(None) => {}
            }
            self.line.push(',');
        }
        self.line.pop();
        self.line.push('\n');
        self.draft.append(self.line.as_bytes())
    }

    /// Rows that hold only numbers. NaN is written as NA.
    pub(crate) fn numbers(&mut self, rows: MatRef<'_, f64>) -> Result<()> {
        let field =
            |&value: &f64| if value.is_nan() { Field::Figure("NA") } else { Field::number(value) };
        rows.row_iter().try_for_each(|row| self.row(row.iter().map(field)))
    }

    pub(crate) fn finish(self) -> Result<()> {
        self.draft.commit()
    }

    /// The unfinished file, for a caller that commits it with more care.
    pub(crate) fn into_draft(self) -> Draft {
        self.draft
    }
}

/// The text of a file of at most `limit` bytes, if there is the memory to part it with [`read_cells`].
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String> {
    let text = decode::read(path, limit)?;
    check_room(path, &text, count_cells(&text))?;
    Ok(text)
}

/// Refuses a file's text if there is not the memory for [`read_cells`] to part it into these many `cells`.
pub(crate) fn check_room(path: &Path, text: &str, cells: usize) -> Result<()> {
    const CELL_BYTES: f64 = 70.0;
    const ROW_BYTES: f64 = 150.0;
    let rows = text.lines().count() as f64;
    files::check_room(path, 3.0 * text.len() as f64 + CELL_BYTES * cells as f64 + ROW_BYTES * rows)
}

/// The most cells that some text can have, whichever of the usual separators parts them.
pub(crate) fn count_cells(text: &str) -> usize {
    let ends_cell = |pair: &&[u8]| match pair[1] {
        b',' | b';' | b'|' | b'\t' | b'\n' => true,
        b' ' => !matches!(pair[0], b' ' | b',' | b';' | b'\t' | b'\n'),
        _ => false,
    };
    1 + text.as_bytes().windows(2).filter(ends_cell).count()
}

/// The trimmed cells of a small CSV or TSV file, with the line number of each row that is not blank.
pub(crate) fn read_cells(text: &str) -> Vec<(u64, Vec<String>)> {
    delimited::rows(text, delimited::guess_separator(text, Holding::Text))
}
