//! The columns of text in a file whose variables are in its rows. One of them names the variables, and any
//! others annotate them.

use std::collections::HashSet;

use super::grid::Grid;
use super::number::{is_missing, looks_numeric};
use super::{Remarks, Request};
use crate::base::error::{Result, input};
use crate::base::message::{message, option, option_with};
use crate::base::text::{counted, find_name, some_names, suggest};

/// A column's place in the grid, and its title.
type Column<'a> = (usize, &'a str);

/// Returns the column of the variables' names, which is the requested one or else the first. Only the
/// observations' columns stay among the `named` ones. `unnamed` is any first column that has no title.
pub(super) fn take_names<'a>(
    grid: &Grid,
    body: usize,
    (unnamed, named): (Option<usize>, &mut Vec<Column<'a>>),
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Column<'a>> {
    let file = &grid.file;
    if named.len() + usize::from(unnamed.is_some()) < 2 {
        return Err(input!("{file} has only one column. Check that it is the right file"));
    }
    let cells = |column: usize| (body..grid.len()).map(move |row| grid.cell(row, column));
    let is_text = |&(column, _): &Column<'_>| {
        !cells(column).any(looks_numeric) && !cells(column).all(|cell| is_missing(cell, &[]))
    };
    let Some(wanted) = request.names.as_deref() else {
        let first = unnamed.map_or_else(|| named.remove(0), |column| (column, ""));
        let others = Vec::from_iter(named.iter().copied().filter(is_text));
        // A sample sheet says which columns are observations.
        let has_every_name = !cells(first.0).any(str::is_empty);
        if others.is_empty() || (request.samples.is_some() && has_every_name) {
            return Ok(first);
        }
        // Of the columns that name every variable once, words serve better than codes.
        let names_each = |&&(column, title): &&Column<'_>| {
            let distinct =
                HashSet::<&str>::from_iter(cells(column).filter(|cell| !cell.is_empty()));
            !title.is_empty() && distinct.len() == grid.len() - body
        };
        let digits = |&&(column, _): &&Column<'_>| {
            cells(column).flat_map(str::chars).filter(char::is_ascii_digit).count()
        };
        let proposed = [&first].into_iter().chain(&others).filter(names_each).min_by_key(digits);
        return Err(input!(
            "{file} has more columns of text than the first: {}. Say which has the variables' names, as with {}, and the others are left out",
            some_names(others.iter().map(|(_, title)| title)),
            proposed.map_or(option("names"), |(_, title)| option_with("names", *title))
        ));
    };
    let titles = Vec::from_iter(named.iter().map(|(_, title)| (*title).to_owned()));
    let Some(place) =
        find_name(wanted, &titles).and_then(|found| titles.iter().position(|title| title == found))
    else {
        let remedy = suggest(wanted, titles.iter().map(String::as_str));
        return Err(input!("{file} has no column `{wanted}` (for {}). {remedy}", option("names")));
    };
    // Masses and retention times among the columns of text annotate the variables too.
    let is_annotation = |column: &Column<'_>| is_text(column) || cells(column.0).all(str::is_empty);
    let first_half = &named[..named.len().div_ceil(2).max(place + 1)];
    let block_end = first_half.iter().rposition(is_text).map_or(0, |last| last + 1);
    let names = named[place];
    let (annotation, observations): (Vec<_>, Vec<_>) = named
        .iter()
        .enumerate()
        .partition(|(at, column)| *at < block_end || *at == place || is_annotation(column));
    let left_out = Vec::from_iter(
        annotation.iter().map(|(_, (_, title))| *title).filter(|title| *title != names.1),
    );
    if !left_out.is_empty() {
        let count = counted(left_out.len(), "column");
        remarks
            .notes
            .push(message!("{file}: left out {count} of annotation: {}", some_names(left_out)));
    }
    *named = observations.into_iter().map(|(_, column)| *column).collect();
    Ok(names)
}
