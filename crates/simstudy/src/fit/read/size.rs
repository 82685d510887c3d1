//! The one estimate of the memory that it takes to read a file or a frame.

use crate::base::error::Result;
use crate::base::limits::{self, Memory};

/// Room for variables measured twice, and for other columns besides.
pub(super) const MOST_COLUMNS: usize = 3 * limits::VARIABLES;
pub(super) const REMEDY: &str = "Save just the columns and rows that you need";

/// The bytes that keep track of a variable, and of an observation.
const FIELD_BYTES: usize = 700;
const RECORD_BYTES: usize = 200;
/// The bytes of a cell's place in the grid, whose buffer grows by doubling.
const CELL_BYTES: usize = 16;
/// The grid holds all the text, and so does the reader's doubling buffer if a quote is never closed.
const TEXT_COPIES: usize = 3;
const HEADER_COPIES: usize = 8;

#[derive(Default)]
pub(super) struct Size {
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// The cells that are held as text, and their bytes.
    pub(super) cells: usize,
    pub(super) bytes: usize,
    /// The bytes of the longest row, which may be the header.
    pub(super) longest_row: usize,
}

impl Size {
    pub(super) fn add_row(&mut self, cells: usize, bytes: usize) {
        self.rows += 1;
        self.columns = self.columns.max(cells.min(MOST_COLUMNS));
        self.cells += cells;
        self.bytes += bytes;
        self.longest_row = self.longest_row.max(bytes);
    }

    /// Refuses a table for which `memory` has no room. Messages call it `name`.
    pub(super) fn check(&self, name: &str, is_transposed: bool, memory: Memory) -> Result<()> {
        let fields = if is_transposed { self.rows } else { self.columns };
        let records = if is_transposed { self.columns } else { self.rows };
        let text = TEXT_COPIES * self.bytes + HEADER_COPIES * self.longest_row;
        let names = (FIELD_BYTES * fields + RECORD_BYTES * records) as f64;
        let bytes =
            limits::with_page_waste(names).max(names + (text + CELL_BYTES * self.cells) as f64);
        memory.check(bytes, &format!("reading {name}"), REMEDY)
    }
}
