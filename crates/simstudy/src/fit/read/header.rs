//! Finding a file's header, and checking the rows below it against it.

use std::ops::Range;

use itertools::Itertools;

use super::grid::Grid;
use super::number::{broken, is_missing};
use super::request::Request;
use super::row_range::RowRange;
use super::table::UNNAMED;
use crate::base::decimal::looks_numeric;
use crate::base::error::{Result, input};
use crate::base::message::{message, option, option_with};
use crate::base::text::{counted, restore};

/// The header is within this many rows of the top.
const SEARCHED_ROWS: usize = 200;

/// A column of the grid, and its title.
pub(super) type Titled<'a> = (usize, &'a str);

pub(super) struct Header<'a> {
    /// The grid's rows below the header.
    pub(super) body: Range<usize>,
    pub(super) named: Vec<Titled<'a>>,
    /// Any first column that has values and no title.
    pub(super) unnamed: Option<usize>,
}

impl<'a> Header<'a> {
    pub(super) fn find(grid: &'a Grid, request: &Request) -> Result<Self> {
        let row =
            if grid.is_sample_sheet { first_full(grid)? } else { above_numbers(grid, request)? };
        let file = &grid.file;
        let body = row + 1..grid.len();
        if body.is_empty() {
            let flag = option("header-row");
            return Err(input!("{file} has no rows below its header. Check the file, or {}", flag));
        }
        let first_value = |column| body.clone().find(|&row| !grid.cell(row, column).is_empty());
        let mut titles: Vec<&str> = grid.cells(row).map(restore).collect();
        // R's write.table gives the row names no header cell at all.
        if grid.separator.is_some()
            && body.clone().all(|row| grid.width(row) == titles.len() + 1)
            && first_value(titles.len()).is_some()
        {
            titles.insert(0, "");
        }
        titles.resize(body.clone().map(|row| grid.width(row)).fold(titles.len(), usize::max), "");
        let mut header = Self { body: body.clone(), named: Vec::new(), unnamed: None };
        for (column, title) in titles.into_iter().enumerate() {
            if !UNNAMED.contains(&title) {
                header.named.push((column, title));
            } else if let Some(row) = first_value(column)
                && (!header.named.is_empty() || header.unnamed.replace(column).is_some())
            {
                return Err(input!(
                    "{file}, row {}, column {}: a value, but the header has no name there. Name the column, or look for a stray delimiter in the row",
                    grid.line(row),
                    column + 1
                ));
            }
        }
        // A workbook leaves out empty cells, and a matrix may be one triangle.
        if grid.separator.is_some() && request.sample_sizes.is_empty() {
            header.refuse_short_rows(grid)?;
        }
        Ok(header)
    }

    /// A row with too few cells may have been cut.
    fn refuse_short_rows(&self, grid: &Grid) -> Result<()> {
        let needed = self.named.last().map_or(0, |(last, _)| last + 1);
        let is_short = |&row: &usize| grid.width(row) < needed;
        let Some(row) = self.body.clone().find(is_short) else { return Ok(()) };
        // Text after a table is left out as one range, whatever blank rows it has.
        let footer = self.body.clone().rfind(|row| !is_short(row)).map_or(row, |last| last + 1);
        let inside = Vec::from_iter((row..footer).filter(is_short).map(|row| grid.line(row)));
        let mut ranges = [grid.unwanted.clone(), RowRange::covering(&inside)].concat();
        if footer < grid.len() {
            ranges.push(RowRange { first: grid.line(footer), last: grid.line(grid.len() - 1) });
        }
        let skipping = message!(", or add {}", RowRange::as_option(&ranges));
        Err(input!(
            "{}, row {}: {}, but the header has {needed}. Complete or delete the row{}",
            grid.file,
            grid.line(row),
            counted(grid.width(row), "cell"),
            if grid.is_sample_sheet { message!("") } else { skipping }
        ))
    }
}

/// The fullest row above the first row of numbers. Whatever else is above it is a title; whatever
/// lies between it and the numbers is read as data, and so is never skipped unseen.
fn above_numbers(grid: &Grid, request: &Request) -> Result<usize> {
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
    let is_numbered = || {
        grid.cell(first_data, 0).is_empty()
            && grid.cells(first_data).skip(1).zip(0..).all(|(cell, i)| cell == i.to_string())
    };
    match (0..first_data).rev().max_by_key(|&row| names_in(grid, row)) {
        Some(row) if 2 * names_in(grid, row) > most => Ok(row),
        // Samples' ids are often numbers. If these are no ids, matching them to the sheet will fail.
        _ if is_numbered() || (request.transpose && request.samples.is_some()) => Ok(first_data),
        _ => Err(input!(
            "{file}, row {}: numbers, with no header above them. Add one; or if these are the names, give {}",
            grid.line(first_data),
            option_with("header-row", grid.line(first_data))
        )),
    }
}

/// For a table that may have no numbers: the first row that is over half as full as any.
fn first_full(grid: &Grid) -> Result<usize> {
    let rows = || 0..grid.len().min(SEARCHED_ROWS);
    let fullness = |row: usize| names_in(grid, row) + usize::from(grid.cell(row, 0).is_empty());
    let most = rows().map(fullness).max().unwrap_or(0);
    rows()
        .find(|&row| 2 * fullness(row) > most)
        .ok_or_else(|| input!("{} is empty. Check that it is the right file", grid.file))
}

/// A run of equal cells in a workbook counts once, since a merged title fills its range.
fn names_in(grid: &Grid, row: usize) -> usize {
    let cells = grid.cells(row).dedup_by(|left, right| grid.separator.is_none() && left == right);
    cells.filter(|cell| !cell.is_empty()).count()
}
