//! Finding a file's header and its rows.

use std::collections::HashMap;
use std::path::Path;

use super::grid::Grid;
use super::number::{is_missing, looks_numeric};
use super::{Request, delimited, workbook};
use crate::error::{Result, input};
use crate::io::files;
use crate::io::text::{self, counted, shorten};
use crate::limits;

/// What pandas and readr call an unnamed first column once they have read it.
const UNNAMED: [&str; 3] = ["", "Unnamed: 0", "...1"];

#[derive(Debug)]
pub(super) struct Table {
    grid: Grid,
    /// The first row of data.
    first: usize,
    /// In the file's order.
    pub(super) names: Vec<String>,
    positions: HashMap<String, usize>,
    /// The position of an unnamed first column.
    row_names: Option<usize>,
}

impl Table {
    pub(super) fn read(path: &Path, request: &Request, notes: &mut Vec<String>) -> Result<Self> {
        let (file, bytes) = (path.display().to_string(), files::read(path, limits::DATA_BYTES)?);
        let grid = if bytes.starts_with(b"PK\x03\x04") {
            workbook::read(file, &bytes, request.sheet.as_deref())?
        } else if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(input!(
                "{file} is an old or an encrypted Excel file. Save it as xlsx without a password, or as CSV"
            ));
        } else {
            let declared = request.encoding.as_ref().map(|label| {
                encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(|| {
                    input!("no encoding `{label}`. Give one such as windows-1250 or shift_jis")
                })
            });
            let decoded = text::decode(path, &bytes, declared.transpose()?)?;
            drop(bytes);
            if decoded.guessed {
                notes.push(format!("{file} is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding"));
            }
            delimited::read(file, &decoded.text)?
        };
        Self::new(grid, request, notes)
    }

    fn new(grid: Grid, request: &Request, notes: &mut Vec<String>) -> Result<Self> {
        let header = find_header(&grid, request)?;
        let (file, first) = (grid.file.clone(), header + 1);
        if first == grid.len() {
            return Err(input!(
                "{file} has no rows below its header. Check the file, or --header-row"
            ));
        }
        let mut cells: Vec<&str> = grid.cells(header).collect();
        // R's write.table gives the row names no header cell at all.
        let ends_filled = |row: usize| {
            grid.width(row) == cells.len() + 1 && !grid.cell(row, cells.len()).is_empty()
        };
        if grid.delimiter.is_some()
            && (first..grid.len()).all(|row| grid.width(row) == cells.len() + 1)
            && (first..grid.len()).any(ends_filled)
        {
            cells.insert(0, "");
        }
        let (mut names, mut positions, mut row_names) = (Vec::new(), HashMap::new(), None);
        for column in
            0..(first..grid.len()).map(|row| grid.width(row)).fold(cells.len(), usize::max)
        {
            let name = text::restore(cells.get(column).unwrap_or(&""));
            if UNNAMED.contains(&name) {
                let Some(row) = (first..grid.len()).find(|&row| !grid.cell(row, column).is_empty())
                else {
                    continue;
                };
                if !names.is_empty() || row_names.replace(column).is_some() {
                    let line = grid.line(row);
                    return Err(input!(
                        "{file}, row {line}, column {}: a value, but the header has no name there. Name the column, or look for a stray delimiter in the row",
                        column + 1
                    ));
                }
            } else if let Some(earlier) = positions.insert(name.to_owned(), column) {
                let (line, name) = (grid.line(header), shorten(name, 60));
                return Err(input!(
                    "{file}, row {line}: columns {} and {} are both named `{name}`. Rename one",
                    earlier + 1,
                    column + 1
                ));
            } else {
                names.push(name.to_owned());
            }
        }
        let needed = positions.values().max().map_or(0, |last| last + 1);
        let table = Self { first, names, positions, row_names, grid };
        table.check_rows(needed)?;
        table.note_skipped(notes);
        Ok(table)
    }

    fn check_rows(&self, needed: usize) -> Result<()> {
        let (grid, file, last) = (&self.grid, self.file(), self.grid.len() - 1);
        // A workbook leaves out empty cells, but a text file with too few may have been cut.
        if let Some(row) =
            (self.first..=last).find(|&row| grid.delimiter.is_some() && grid.width(row) < needed)
        {
            let (line, width) = (grid.line(row), counted(grid.width(row), "cell"));
            return Err(input!(
                "{file}, row {line}: {width}, but the header has {needed}. Complete or delete the row"
            ));
        }
        let label = grid.cells(last).find(|cell| !cell.is_empty()).unwrap_or_default();
        if ["total", "totals", "grand total", "sum", "mean", "average"]
            .contains(&label.to_lowercase().trim_end_matches(':'))
        {
            return Err(input!(
                "{file}, row {}: `{label}` looks like a summary of the other rows. Delete or rename the row",
                grid.line(last)
            ));
        }
        Ok(())
    }

    fn note_skipped(&self, notes: &mut Vec<String>) {
        let (grid, file, header) = (&self.grid, self.file(), self.first - 1);
        if header > 0 {
            notes.push(format!(
                "{file}: skipped {} above the header in row {}",
                counted(header, "title row"),
                grid.line(header)
            ));
        }
        let blank = (self.first..grid.len()).map(|row| {
            let spanned: usize = grid.cells(row - 1).map(|cell| cell.matches('\n').count()).sum();
            (grid.line(row) - grid.line(row - 1))
                .saturating_sub(1 + if grid.delimiter.is_some() { spanned } else { 0 })
        });
        if let blank @ 1.. = blank.sum() {
            notes.push(format!("{file}: skipped {}", counted(blank, "blank row")));
        }
        if self.row_names.is_some() {
            notes.push(format!("{file}: the unnamed first column is an id, not a variable"));
        }
    }

    pub(super) fn file(&self) -> &str {
        &self.grid.file
    }

    pub(super) fn delimiter(&self) -> Option<u8> {
        self.grid.delimiter
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.positions.contains_key(name)
    }

    /// Each row's line in the file.
    pub(super) fn lines(&self) -> impl Iterator<Item = usize> {
        (self.first..self.grid.len()).map(|row| self.grid.line(row))
    }

    /// A column's cells; all empty if there is no such column.
    pub(super) fn column<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.cells_at(self.positions.get(name).copied().unwrap_or(usize::MAX))
    }

    pub(super) fn row_names(&self) -> Option<impl Iterator<Item = &str>> {
        self.row_names.map(|position| self.cells_at(position))
    }

    fn cells_at(&self, position: usize) -> impl Iterator<Item = &str> {
        (self.first..self.grid.len()).map(move |row| self.grid.cell(row, position))
    }
}

/// The fullest row above the first row of numbers. Whatever else is above it is a title; whatever
/// lies between it and the numbers is read as data, and so is never skipped unseen.
fn find_header(grid: &Grid, request: &Request) -> Result<usize> {
    let file = &grid.file;
    if let Some(line) = request.header_row {
        return (0..grid.len())
            .find(|&row| grid.line(row) == line)
            .ok_or_else(|| input!("{file}: row {line} is blank or absent. Check --header-row"));
    }
    let is_value =
        |cell: &&str| !cell.is_empty() && (looks_numeric(cell) || is_missing(cell, &request.na));
    let values: Vec<usize> =
        (0..grid.len().min(200)).map(|row| grid.cells(row).filter(is_value).count()).collect();
    let Some(&most) = values.iter().max().filter(|&&most| most > 0) else {
        return Err(input!(
            "{file} has no rows of numbers. Give a table with a header and a row for each observation"
        ));
    };
    let first_data = values.iter().position(|&count| 2 * count > most).unwrap_or(0);
    let filled = |row: usize| grid.cells(row).filter(|cell| !cell.is_empty()).count();
    match (0..first_data).rev().max_by_key(|&row| filled(row)) {
        Some(row) if 2 * filled(row) > most => Ok(row),
        // pandas numbers its columns if they have no names, and leaves the corner empty.
        _ if grid.cell(first_data, 0).is_empty()
            && grid.cells(first_data).skip(1).zip(0..).all(|(cell, i)| cell == i.to_string()) =>
        {
            Ok(first_data)
        }
        _ => {
            let line = grid.line(first_data);
            Err(input!(
                "{file}, row {line}: numbers, with no header above them. Add one; or if these are the names, give --header-row {line}"
            ))
        }
    }
}
