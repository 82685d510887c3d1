//! Finding the row that holds a file's names.

use super::Request;
use super::grid::Grid;
use super::number::{broken, is_missing, looks_numeric};
use crate::base::error::{Result, input};
use crate::base::message::{option, option_with};

/// The header is within this many rows of the top.
const SEARCHED_ROWS: usize = 200;

/// The fullest row above the first row of numbers. Whatever else is above it is a title; whatever
/// lies between it and the numbers is read as data, and so is never skipped unseen.
pub(super) fn above_numbers(grid: &Grid, request: &Request) -> Result<usize> {
    let file = &grid.file;
    if let Some(line) = request.header_row {
        return (0..grid.len()).find(|&row| grid.line(row) == line).ok_or_else(|| {
            input!("{file}: row {line} is blank, skipped or absent. Check {}", option("header-row"))
        });
    }
    let is_value = |cell: &&str| {
        !cell.is_empty()
            && (looks_numeric(cell) || is_missing(cell, &request.na) || broken(cell).is_some())
    };
    let values: Vec<usize> = (0..grid.len().min(SEARCHED_ROWS))
        .map(|row| grid.cells(row).filter(is_value).count())
        .collect();
    let Some(&most) = values.iter().max().filter(|&&most| most > 0) else {
        return Err(input!(
            "{file} has no rows of numbers. Give a table with a header and a row for each observation"
        ));
    };
    let first_data = values.iter().position(|&count| 2 * count > most).unwrap_or(0);
    // pandas numbers its columns if they have no names, and leaves the corner empty.
    let numbered = || {
        grid.cell(first_data, 0).is_empty()
            && grid.cells(first_data).skip(1).zip(0..).all(|(cell, i)| cell == i.to_string())
    };
    match (0..first_data).rev().max_by_key(|&row| names_in(grid, row)) {
        Some(row) if 2 * names_in(grid, row) > most => Ok(row),
        // Samples are often known by numbers, and the sheet will show if these are not theirs.
        _ if numbered() || (request.transpose && request.samples.is_some()) => Ok(first_data),
        _ => {
            let line = grid.line(first_data);
            Err(input!(
                "{file}, row {line}: numbers, with no header above them. Add one; or if these are the names, give {}",
                option_with("header-row", line)
            ))
        }
    }
}

/// For a table that may have no numbers: the first row that is over half as full as any.
pub(super) fn first_full(grid: &Grid) -> Result<usize> {
    let rows = || 0..grid.len().min(SEARCHED_ROWS);
    let fullness = |row: usize| names_in(grid, row) + usize::from(grid.cell(row, 0).is_empty());
    let most = rows().map(fullness).max().unwrap_or(0);
    rows()
        .find(|&row| 2 * fullness(row) > most)
        .ok_or_else(|| input!("{} is empty. Check that it is the right file", grid.file))
}

/// A run of equal cells in a workbook counts once, since a merged title fills its range.
fn names_in(grid: &Grid, row: usize) -> usize {
    let is_new = |column: usize| {
        column == 0
            || grid.delimiter.is_some()
            || grid.cell(row, column) != grid.cell(row, column - 1)
    };
    (0..grid.width(row))
        .filter(|&column| !grid.cell(row, column).is_empty() && is_new(column))
        .count()
}
