//! A file's cells as trimmed text, in one buffer, without its blank and skipped rows.

use super::row_range::RowRange;
use super::size::{MOST_COLUMNS, REMEDY};
use crate::base::error::{Result, input};
use crate::base::limits::ROWS;
use crate::base::text::composed;

#[derive(Debug, Default)]
pub(super) struct Grid {
    pub(super) file: String,
    /// A sample sheet may have no numbers, and the options that describe the data's layout do not apply to it.
    pub(super) is_sample_sheet: bool,
    /// `None` for a workbook.
    pub(super) separator: Option<u8>,
    pub(super) unwanted: Vec<RowRange>,
    /// The lines that were left out as asked.
    pub(super) skipped: Vec<usize>,
    /// The first and the last line of each wanted row that has a line break in a cell.
    pub(super) spanning: Vec<(usize, usize)>,
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<usize>,
    /// Each row's line in the file, and the number of cells up to its end.
    rows: Vec<(usize, usize)>,
}

impl Grid {
    pub(super) fn new(file: String, is_sample_sheet: bool, unwanted: Vec<RowRange>) -> Self {
        Self { file, is_sample_sheet, unwanted, ..Self::default() }
    }

    pub(super) fn reserve(&mut self, cells: usize, bytes: usize) {
        self.ends.reserve_exact(cells);
        self.text.reserve_exact(bytes);
    }

    /// Adds a row that runs from the line `first` to the line `last`, unless it is blank or unwanted.
    pub(super) fn push<'a>(
        &mut self,
        [first, last]: [usize; 2],
        cells: impl Iterator<Item = &'a str>,
    ) -> Result<()> {
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
        let cells_before = self.ends.len();
        let bytes_before = self.text.len();
        for cell in cells {
            self.text += &composed(cell.trim_matches(is_padding));
            self.ends.push(self.text.len());
        }
        let file = &self.file;
        if self.ends.len() - cells_before > MOST_COLUMNS {
            return Err(input!(
                "{file}, row {first}: over {MOST_COLUMNS} columns. {REMEDY}, with each observation on one line"
            ));
        } else if self.text.len() == bytes_before {
            self.ends.truncate(cells_before);
        } else if self.unwanted.iter().any(|range| range.contains(first)) {
            self.ends.truncate(cells_before);
            self.text.truncate(bytes_before);
            self.skipped.extend(first..=last);
        } else if self.rows.len() > ROWS {
            return Err(input!(
                "{file} has over {ROWS} rows, which is the limit. Use a sample of them"
            ));
        } else {
            self.rows.push((first, self.ends.len()));
            self.spanning.extend((last > first).then_some((first, last)));
        }
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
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
