//! A file's cells as trimmed text, in one buffer, without its blank rows.

use std::path::PathBuf;

use crate::error::{Result, input};
use crate::io::files;
use crate::limits;

/// Room for variables measured twice, and for other columns besides.
pub(super) const MOST_COLUMNS: usize = 10 * limits::VARIABLES;

#[derive(Debug, Default)]
pub(super) struct Grid {
    pub(super) file: String,
    /// `None` for a workbook.
    pub(super) delimiter: Option<u8>,
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<usize>,
    /// Each row's line in the file, and the number of cells up to its end.
    rows: Vec<(usize, usize)>,
}

/// Refuses files that are too large to hold, before any is read.
pub(super) fn check_memory(paths: &[PathBuf]) -> Result<()> {
    let mut bytes = 0.0;
    for path in paths {
        let expansion = if path.extension().is_some_and(|e| e.eq_ignore_ascii_case("xlsx")) {
            20.0
        } else {
            7.0
        };
        bytes += expansion * files::size(path, limits::DATA_BYTES)? as f64;
    }
    limits::check_memory(bytes, "reading the data", "Save just the columns and rows that you need")
}

impl Grid {
    pub(super) fn new(file: String, delimiter: Option<u8>) -> Self {
        Self { file, delimiter, ..Self::default() }
    }

    pub(super) fn push<'a>(
        &mut self,
        line: usize,
        cells: impl Iterator<Item = &'a str>,
    ) -> Result<()> {
        let (first_cell, first_byte) = (self.ends.len(), self.text.len());
        for cell in cells {
            self.text += cell
                .trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
            self.ends.push(self.text.len());
        }
        if self.text.len() == first_byte {
            self.ends.truncate(first_cell);
        } else if self.ends.len() - first_cell > MOST_COLUMNS {
            return Err(input!(
                "{}, row {line}: over {MOST_COLUMNS} columns. Save just the columns that you need",
                self.file
            ));
        } else if self.rows.len() > limits::ROWS {
            return Err(input!(
                "{} has over {} rows, which is the limit. Use a sample of them",
                self.file,
                limits::ROWS
            ));
        } else {
            self.rows.push((line, self.ends.len()));
        }
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    /// The bytes held.
    pub(super) fn size(&self) -> usize {
        self.text.len() + 8 * self.ends.len()
    }

    pub(super) fn line(&self, row: usize) -> usize {
        self.rows[row].0
    }

    fn span(&self, row: usize) -> std::ops::Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.rows[before].1)..self.rows[row].1
    }

    pub(super) fn width(&self, row: usize) -> usize {
        self.span(row).len()
    }

    /// Empty past the row's end.
    pub(super) fn cell(&self, row: usize, column: usize) -> &str {
        let text = |index: usize| {
            &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
        };
        self.span(row).nth(column).map_or("", text)
    }

    pub(super) fn cells(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }
}
