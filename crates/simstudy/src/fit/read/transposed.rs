//! Files whose variables are in their rows: the column that names them, and the signs of such a file.

use itertools::Itertools;

use super::grid::Grid;
use super::header::{Header, Titled};
use super::number::is_missing;
use super::origins::Remarks;
use super::request::Request;
use super::table::Table;
use crate::base::decimal::looks_numeric;
use crate::base::error::{Result, input};
use crate::base::message::{message, option, option_with};
use crate::base::text::{counted, find_name, some_names, suggest};
use crate::fit::screen::layout::transposed_names;

/// Returns the column of the variables' names, which is the requested one or else the first. Only the
/// observations' columns stay among the header's named ones.
pub(super) fn take_names<'a>(
    grid: &Grid,
    Header { body, named, unnamed }: &mut Header<'a>,
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Titled<'a>> {
    let file = &grid.file;
    if named.len() + usize::from(unnamed.is_some()) < 2 {
        return Err(input!("{file} has only one column. Check that it is the right file"));
    }
    let cells = |&(column, _): &Titled<'_>| body.clone().map(move |row| grid.cell(row, column));
    let is_text = |column: &Titled<'_>| {
        !cells(column).any(looks_numeric) && !cells(column).all(|cell| is_missing(cell, &[]))
    };
    let Some(wanted) = request.names.as_deref() else {
        let first = unnamed.map_or_else(|| named.remove(0), |column| (column, ""));
        let others = named.iter().copied().filter(is_text).collect_vec();
        let has_no_gap = |column: &Titled<'_>| !cells(column).any(str::is_empty);
        // A sample sheet says which columns are observations.
        if others.is_empty() || (request.samples.is_some() && has_no_gap(&first)) {
            return Ok(first);
        }
        // Of the columns that name every variable once, words serve better than codes.
        let candidates = [&first].into_iter().chain(&others);
        let proposed = candidates
            .filter(|column| {
                !column.1.is_empty() && has_no_gap(column) && cells(column).all_unique()
            })
            .min_by_key(|column| {
                cells(column).flat_map(str::chars).filter(char::is_ascii_digit).count()
            });
        return Err(input!(
            "{file} has more columns of text than the first: {}. Say which has the variables' names, as with {}, and the others are left out",
            some_names(others.iter().map(|(_, title)| title)),
            proposed.map_or(option("names"), |(_, title)| option_with("names", *title))
        ));
    };
    let titles = named.iter().map(|(_, title)| (*title).to_owned()).collect_vec();
    let found = find_name(wanted, &titles);
    let Some(place) = titles.iter().position(|title| Some(title) == found) else {
        let remedy = suggest(wanted, titles.iter().map(String::as_str));
        return Err(input!("{file} has no column `{wanted}` (for {}). {remedy}", option("names")));
    };
    // Numbers among the first columns of text, such as masses and retention times, are annotation too.
    let first_half = &named[..named.len().div_ceil(2).max(place + 1)];
    let last_text = first_half.iter().rfind(|column| is_text(column)).map(|(column, _)| *column);
    let names = named.remove(place);
    let is_annotation = |column: &mut Titled<'_>| {
        Some(column.0) <= last_text || is_text(column) || cells(column).all(str::is_empty)
    };
    let left_out = named.extract_if(.., is_annotation).map(|(_, title)| title).collect_vec();
    if !left_out.is_empty() {
        let count = counted(left_out.len(), "column");
        remarks
            .notes
            .push(message!("{file}: left out {count} of annotation: {}", some_names(left_out)));
    }
    Ok(names)
}

/// What suggests that the variables are in the rows, although the request does not say so.
pub(super) fn evidence(tables: &[Table], request: &Request) -> Option<String> {
    // A frame of plain numbers has no names that could be in the wrong place.
    let starts_with_numbers =
        |table: &Table| table.names.first().is_none_or(|name| !table.type_of(name).is_coded());
    if request.transpose
        || tables.iter().any(|table| !table.places.has_ids && starts_with_numbers(table))
    {
        return None;
    }
    let labels: Vec<Vec<&str>> = tables.iter().map(|table| table.labels().1).collect();
    let table = &tables[0];
    let mut wanted = request.roles().map(|(_, name)| name).chain(&request.variables);
    if let Some(name) = wanted.find(|name| !table.has(name) && labels[0].contains(&name.as_str())) {
        return Some(format!("`{name}` names a row"));
    }
    let holds_categories = |&record: &usize| {
        let cells = table.names.iter().map(|name| table.cell(record, name));
        !cells.clone().any(|cell| cell.is_empty() || looks_numeric(cell))
            && 2 * cells.unique().count() < table.names.len()
    };
    if table.len() < table.names.len()
        && !starts_with_numbers(table)
        && let Some(record) = (0..table.len()).find(holds_categories)
    {
        return Some(format!("the row `{}` has a category for each column", labels[0][record]));
    }
    let (corner, _) = table.labels();
    let columns = table.names.iter().map(String::as_str).filter(|name| *name != corner);
    transposed_names(corner, &labels, &columns.collect_vec())
}
