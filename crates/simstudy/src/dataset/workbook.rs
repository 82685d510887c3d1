//! Excel workbooks (xlsx).

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::grid::{Grid, MOST_COLUMNS};
use crate::error::{Error, Result, catch_panic, input, suggest};
use crate::io::text::{compact, some_of};
use crate::limits;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(super) fn read(file: String, bytes: &[u8], sheet: Option<&str>) -> Result<Grid> {
    let read = || {
        let mut workbook =
            Workbook::new(Cursor::new(bytes)).map_err(|error| unreadable(&file, error))?;
        let name = choose_sheet(&mut workbook, &file, sheet)?;
        read_sheet(&mut workbook, &file, &name)
    };
    catch_panic(read).map_err(|problem| unreadable(&file, problem))?
}

fn unreadable(file: &str, problem: impl std::fmt::Display) -> Error {
    input!("{file} cannot be read as an xlsx workbook ({problem}). Save it again as xlsx or CSV")
}

fn choose_sheet(workbook: &mut Workbook<'_>, file: &str, wanted: Option<&str>) -> Result<String> {
    let mut names = workbook.sheet_names();
    if let Some(wanted) = wanted {
        let remedy = suggest(wanted, names.iter().map(String::as_str));
        return names
            .into_iter()
            .find(|name| name == wanted)
            .ok_or_else(|| input!("{file} has no sheet `{wanted}`. {remedy}"));
    }
    names.retain(|name| {
        let Ok(mut cells) = workbook.worksheet_cells_reader(name) else { return false };
        std::iter::from_fn(|| cells.next_cell().ok().flatten())
            .any(|cell| *cell.get_value() != DataRef::Empty)
    });
    match &names[..] {
        [only] => Ok(only.clone()),
        [] => Err(input!("{file} has no data. Check that it is the right file")),
        _ => Err(input!("{file} has several sheets: {}. Name one with --sheet", some_of(&names))),
    }
}

/// Cell by cell, since a stray cell in a far corner would make the whole range enormous.
fn read_sheet(workbook: &mut Workbook<'_>, file: &str, name: &str) -> Result<Grid> {
    let broken = |error: XlsxError| unreadable(file, error);
    let mut cells = workbook.worksheet_cells_reader(name).map_err(broken)?;
    let mut grid = Grid::new(file.to_owned(), None);
    let (mut line, mut row) = (1, Vec::<String>::new());
    while let Some(cell) = cells.next_cell().map_err(broken)? {
        let (down, across) = (cell.get_position().0 as usize + 1, cell.get_position().1 as usize);
        if down < line || across >= MOST_COLUMNS {
            return Err(unreadable(file, "its cells are out of order or out of range"));
        } else if down > line {
            grid.push(std::mem::replace(&mut line, down), row.iter().map(String::as_str))?;
            row.clear();
            limits::check_memory(
                3.0 * grid.size() as f64,
                "reading the workbook",
                "Save just the cells that you need",
            )?;
        }
        let text = text(cell.get_value());
        if !text.is_empty() {
            row.resize(row.len().max(across + 1), String::new());
            row[across] = text;
        }
    }
    grid.push(line, row.iter().map(String::as_str))?;
    Ok(grid)
}

fn text(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Float(number) => compact(*number),
        DataRef::DateTime(date) => format!("date {}", date.as_f64()),
        other => calamine::Data::from(other.clone()).to_string(),
    }
}
