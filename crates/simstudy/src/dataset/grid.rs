//! A file's cells as trimmed text, in one buffer, without its blank and skipped rows.

use super::RowRange;
use crate::error::{Result, input};
use crate::io::text::composed;
use crate::limits;

/// Room for variables measured twice, and for other columns besides.
pub(super) const MOST_COLUMNS: usize = 3 * limits::VARIABLES;

#[derive(Debug, Default)]
pub(super) struct Grid {
    pub(super) file: String,
    /// `None` for a workbook.
    pub(super) delimiter: Option<u8>,
    unwanted: Vec<RowRange>,
    /// The lines that were left out as asked.
    pub(super) skipped: Vec<usize>,
    /// The first and the last line of each row that has a line break in a cell.
    pub(super) spanning: Vec<(usize, usize)>,
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<usize>,
    /// Each row's line in the file, and the number of cells up to its end.
    rows: Vec<(usize, usize)>,
}

impl Grid {
    pub(super) fn new(file: String, unwanted: &[RowRange]) -> Self {
        Self { file, unwanted: unwanted.to_vec(), ..Self::default() }
    }

    pub(super) fn wants(&self, line: usize) -> bool {
        !self.unwanted.iter().any(|range| range.contains(line))
    }

    pub(super) fn push<'a>(
        &mut self,
        line: usize,
        cells: impl Iterator<Item = &'a str>,
    ) -> Result<()> {
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
        let (first_cell, first_byte) = (self.ends.len(), self.text.len());
        for cell in cells {
            self.text += &composed(cell.trim_matches(is_padding));
            self.ends.push(self.text.len());
        }
        if self.text.len() == first_byte {
            self.ends.truncate(first_cell);
        } else if !self.wants(line) {
            self.ends.truncate(first_cell);
            self.text.truncate(first_byte);
            self.skipped.push(line);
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

    /// A cell's text, which is empty past the row's end.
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
