//! Excel workbooks (xlsx).

use std::io::Cursor;
use std::rc::Rc;

use calamine::{DataRef, Dimensions, ExcelDateTime, Reader, SheetVisible, Xlsx, XlsxError};

use super::grid::{Grid, MOST_COLUMNS};
use super::number::UNCALCULATED;
use super::{Decimal, archive};
use crate::base::error::{Error, Result, catch_panic, input};
use crate::base::message::option;
use crate::base::text::{compact, composed, find_name, some_of, suggest};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;
/// A row's cells. Those of a merged range share one copy of its text.
type Row = Vec<Rc<str>>;

/// The sheet that is wanted, and the flag that names it.
pub(super) struct Wanted<'a> {
    pub(super) sheet: Option<&'a str>,
    pub(super) flag: &'static str,
}

/// Numbers are written with the `decimal` mark that the workbook's text cells have.
pub(super) fn read(
    grid: Grid,
    bytes: &[u8],
    wanted: &Wanted<'_>,
    decimal: Decimal,
) -> Result<Grid> {
    let file = grid.file.clone();
    archive::check_memory(&file, bytes)?;
    let read = || {
        let opened = Workbook::new(Cursor::new(bytes));
        let mut workbook = opened.map_err(|error| unreadable(&file, error))?;
        let name = choose_sheet(&mut workbook, &file, wanted)?;
        read_sheet(&mut workbook, grid, &name, decimal, archive::awaits_calculation(bytes))
    };
    catch_panic(read).map_err(|problem| unreadable(&file, problem))?
}

fn unreadable(file: &str, problem: impl std::fmt::Display) -> Error {
    input!("{file} cannot be read as an xlsx workbook ({problem}). {}", super::source::FORMATS)
}

/// A hidden sheet is read only if it is named.
fn choose_sheet(workbook: &mut Workbook<'_>, file: &str, wanted: &Wanted<'_>) -> Result<String> {
    if let Some(wanted) = wanted.sheet {
        let names = workbook.sheet_names();
        let spelt: Vec<String> = names.iter().map(|name| composed(name).into_owned()).collect();
        let found =
            find_name(wanted, &spelt).and_then(|name| spelt.iter().position(|own| own == name));
        let remedy = suggest(wanted, names.iter().map(String::as_str));
        let at = found.ok_or_else(|| input!("{file} has no sheet `{wanted}`. {remedy}"))?;
        return Ok(names[at].clone());
    }
    let visible =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let mut names: Vec<String> = visible.map(|sheet| sheet.name.clone()).collect();
    names.retain(|name| {
        let Ok(mut cells) = workbook.worksheet_cells_reader(name) else { return false };
        std::iter::from_fn(|| cells.next_cell().ok().flatten())
            .any(|cell| *cell.get_value() != DataRef::Empty)
    });
    match &names[..] {
        [only] => Ok(only.clone()),
        [] => Err(input!("{file} has no data. Check that it is the right file")),
        _ => Err(input!(
            "{file} has several sheets: {}. Name one with {}",
            some_of(&names),
            option(wanted.flag)
        )),
    }
}

/// Reads cell by cell, since a stray cell in a far corner would make the whole range enormous. In a workbook that
/// `awaits_calculation`, a formula's 0 only stands in for its value.
fn read_sheet(
    workbook: &mut Workbook<'_>,
    mut grid: Grid,
    name: &str,
    decimal: Decimal,
    awaits_calculation: bool,
) -> Result<Grid> {
    let file = grid.file.clone();
    let broken = |error: XlsxError| unreadable(&file, error);
    let mut merged = Merged::new(workbook.merge_cells_by_sheet_name(name).map_err(broken)?);
    let mut cells = workbook.worksheet_cells_reader(name).map_err(broken)?;
    let (mut line, mut row, mut row_bytes) = (1, Row::new(), 0);
    let empty = Rc::<str>::default();
    let mut push = |grid: &mut Grid, line: usize, row: &mut Row| {
        merged.fill(line - 1, row);
        grid.push(line, row).map(|()| row.clear())
    };
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(broken)? {
        let (down, across) = (cell.pos.0 as usize + 1, cell.pos.1 as usize);
        if down < line || across >= MOST_COLUMNS {
            return Err(unreadable(&file, "its cells are out of order or out of range"));
        } else if down > line {
            push(&mut grid, std::mem::replace(&mut line, down), &mut row)?;
            row_bytes = 0;
        }
        let text = match &cell.value {
            DataRef::Empty if cell.formula.is_some() => UNCALCULATED.to_owned(),
            DataRef::Float(0.0) if cell.formula.is_some() && awaits_calculation => {
                UNCALCULATED.to_owned()
            }
            DataRef::Float(number) if decimal == Decimal::Comma => {
                compact(*number).replace('.', ",")
            }
            DataRef::Float(number) => compact(*number),
            DataRef::DateTime(date) => date_text(date),
            other => calamine::Data::from(other.clone()).to_string(),
        };
        if !text.is_empty() {
            // Every cell of a row may repeat one long text that the workbook holds only once.
            row_bytes += text.len();
            grid.make_room(line, across + 1, row_bytes)?;
            row.resize(row.len().max(across + 1), empty.clone());
            row[across] = text.into();
        }
    }
    push(&mut grid, line, &mut row)?;
    Ok(grid)
}

/// Ranges of merged cells. The file holds the value of each in its first cell alone.
struct Merged {
    /// The ranges that are still to come, the last row first.
    later: Vec<Dimensions>,
    open: Vec<(Dimensions, Rc<str>)>,
}

impl Merged {
    fn new(mut ranges: Vec<Dimensions>) -> Self {
        ranges.sort_by_key(|range| std::cmp::Reverse(range.start.0));
        Self { later: ranges, open: Vec::new() }
    }

    /// Rows count from 0, and come in order. A row with nothing of its own stays blank.
    fn fill(&mut self, index: usize, row: &mut Row) {
        while let Some(range) = self.later.pop_if(|range| range.start.0 as usize <= index) {
            let value = row
                .get(range.start.1 as usize)
                .filter(|value| range.start.0 as usize == index && !value.is_empty());
            self.open.extend(value.map(|value| (range, value.clone())));
        }
        self.open.retain(|(range, _)| range.end.0 as usize >= index);
        if row.is_empty() {
            return;
        }
        for (range, value) in &self.open {
            let end = MOST_COLUMNS.min(range.end.1 as usize + 1);
            row.resize(row.len().max(end), Rc::default());
            row[end.min(range.start.1 as usize)..end].fill(value.clone());
        }
    }
}

/// A date as ISO 8601 has it: the day, the time, or both.
fn date_text(date: &ExcelDateTime) -> String {
    if date.is_duration() || date.as_f64() < 1.0 {
        let seconds = (86_400.0 * date.as_f64()).round() as i64;
        let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
        return format!("{hour:02}:{:02}:{:02}", minute.abs(), second.abs());
    }
    match date.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
