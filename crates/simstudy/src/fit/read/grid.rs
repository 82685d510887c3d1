//! A file's cells as trimmed text, in one buffer, without its blank and skipped rows.

use super::RowRange;
use super::source::REMEDY;
use crate::base::error::{Result, input};
use crate::base::limits::{self, Memory, amount};
use crate::base::text::{composed, counted};

/// Room for variables measured twice, and for other columns besides.
pub(super) const MOST_COLUMNS: usize = 3 * limits::VARIABLES;

#[derive(Debug, Default)]
pub(super) struct Grid {
    pub(super) file: String,
    /// `None` for a workbook.
    pub(super) delimiter: Option<u8>,
    pub(super) unwanted: Vec<RowRange>,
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

/// How many items to reserve so that a buffer can take `more`; 0 if it has the room. A small buffer doubles.
/// A large one grows by an eighth, so that little memory is reserved in vain.
fn growth(length: usize, capacity: usize, more: usize) -> usize {
    if length + more <= capacity { 0 } else { more.max(length.min(1 << 20)).max(length / 8) }
}

impl Grid {
    pub(super) fn new(file: String, unwanted: &[RowRange]) -> Self {
        Self { file, unwanted: unwanted.to_vec(), ..Self::default() }
    }

    pub(super) fn wants(&self, line: usize) -> bool {
        !self.unwanted.iter().any(|range| range.contains(line))
    }

    /// Refuses a row of too many cells.
    pub(super) fn check_width(&self, line: usize, cells: usize) -> Result<()> {
        if cells <= MOST_COLUMNS {
            return Ok(());
        }
        Err(input!(
            "{}, row {line}: over {MOST_COLUMNS} columns. Save just the columns that you need, with each observation on a line of its own",
            self.file
        ))
    }

    /// Makes room for a row of these many `cells` and `bytes` of text, or refuses the file.
    pub(super) fn make_room(&mut self, line: usize, cells: usize, bytes: usize) -> Result<()> {
        let Self { file, text, ends, rows, spanning, skipped, .. } = self;
        if (text.len() + bytes) as u64 > limits::DATA_BYTES {
            let most = limits::DATA_BYTES >> 30;
            return Err(input!("{file} holds over {most} GB of text by row {line}. {REMEDY}"));
        }
        let more_text = growth(text.len(), text.capacity(), bytes);
        let more_ends = growth(ends.len(), ends.capacity(), cells);
        let more_rows = growth(rows.len(), rows.capacity(), 1);
        let more_spans = growth(spanning.len(), spanning.capacity(), 1);
        let more_skips = growth(skipped.len(), skipped.capacity(), 1);
        let needed =
            (more_text + 8 * (more_ends + more_skips) + 16 * (more_rows + more_spans)) as f64;
        // The row is held by its reader too, until it has been copied here.
        if !limits::has_room(needed + bytes.min(more_text) as f64) {
            let held = (text.len() + bytes + 8 * (ends.len() + cells) + 16 * rows.len()) as f64;
            let (held, cells) = (amount(held), counted(ends.len() + cells, "cell"));
            let spare = amount(Memory::here().spare());
            return Err(input!(
                "{file} is too large for the memory here: its first {cells}, up to row {line}, take {held} of memory, and only {spare} more is free. {REMEDY}, or make more memory available"
            ));
        }
        text.reserve_exact(more_text);
        ends.reserve_exact(more_ends);
        rows.reserve_exact(more_rows);
        spanning.reserve_exact(more_spans);
        skipped.reserve_exact(more_skips);
        Ok(())
    }

    pub(super) fn push(&mut self, line: usize, cells: &[impl AsRef<str>]) -> Result<()> {
        self.make_room(line, cells.len(), cells.iter().map(|cell| cell.as_ref().len()).sum())?;
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
        let (first_cell, first_byte) = (self.ends.len(), self.text.len());
        for cell in cells {
            self.text += &composed(cell.as_ref().trim_matches(is_padding));
            self.ends.push(self.text.len());
        }
        if self.text.len() == first_byte {
            self.ends.truncate(first_cell);
        } else if !self.wants(line) {
            self.ends.truncate(first_cell);
            self.text.truncate(first_byte);
            self.skipped.push(line);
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
