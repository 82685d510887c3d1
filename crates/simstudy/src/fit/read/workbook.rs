//! Filling a grid from an Excel workbook (xlsx), which is a zip archive of XML.

use std::borrow::Cow;
use std::io::Cursor;
use std::rc::Rc;

use calamine::{DataRef, Dimensions, ExcelDateTime, Reader, SheetVisible, Xlsx, XlsxError};
use zip::ZipArchive;

use super::grid::Grid;
use super::number::UNCALCULATED;
use super::request::Request;
use super::size::{MOST_COLUMNS, REMEDY, Size};
use super::source::SUPPORTED_FORMATS_ADVICE;
use crate::base::decimal::Decimal;
use crate::base::error::{Error, Result, catch_panic, input};
use crate::base::limits::{self, DATA_BYTES, Memory};
use crate::base::message::option;
use crate::base::text::{compact, find_name, some_of, suggest};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;
/// A cell's text, which is not copied: a small workbook can repeat one long text in any number of cells.
type Cell<'a> = Rc<Cow<'a, str>>;

/// Opening a workbook loads its shared text and styles, which take up to this many bytes for each of their XML.
const XML_COPIES: f64 = 5.0;

pub(super) fn fill(grid: &mut Grid, bytes: &[u8], request: &Request) -> Result<()> {
    let file = grid.file.clone();
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable(&file))?;
    // `zip` reads no more of a part than the size that is declared for it.
    let sizes =
        (0..archive.len()).filter_map(|part| Some(archive.by_index_raw(part).ok()?.size() as f64));
    let what = format!("unpacking the workbook {file}");
    limits::check_room(
        XML_COPIES * sizes.sum::<f64>(),
        &what,
        "Save the sheet that you need as CSV",
    )?;

    // Libraries such as XlsxWriter store 0 for every formula, and set this. A spreadsheet clears it on saving.
    let marks = [r#"fullCalcOnLoad="1""#, r#"fullCalcOnLoad="true""#];
    let settings =
        archive.by_name("xl/workbook.xml").ok().and_then(|part| std::io::read_to_string(part).ok());
    let awaits_calculation =
        settings.is_some_and(|xml| marks.iter().any(|mark| xml.contains(mark)));
    let read = || {
        let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(unreadable(&file))?;
        let name = choose_sheet(&mut workbook, grid, request)?;
        read_sheet(&mut workbook, &name, grid, request, awaits_calculation)
    };
    catch_panic(read).map_err(unreadable(&file))?
}

fn unreadable<E: std::fmt::Display>(file: &str) -> impl Fn(E) -> Error {
    move |problem| {
        input!("{file} cannot be read as an xlsx workbook ({problem}). {SUPPORTED_FORMATS_ADVICE}")
    }
}

/// A hidden sheet is read only if it is named.
fn choose_sheet(workbook: &mut Workbook<'_>, grid: &Grid, request: &Request) -> Result<String> {
    let file = &grid.file;
    if let Some(wanted) = &request.sheet {
        let names = workbook.sheet_names();
        let remedy = suggest(wanted, names.iter().map(String::as_str));
        let found = find_name(wanted, &names).cloned();
        return found.ok_or_else(|| input!("{file} has no sheet `{wanted}`. {remedy}"));
    }
    let visible =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let mut names: Vec<String> = visible.map(|sheet| sheet.name.clone()).collect();
    names.retain(|name| {
        let Ok(mut cells) = workbook.worksheet_cells_reader(name) else { return false };
        std::iter::from_fn(|| cells.next_cell().ok().flatten())
            .any(|cell| *cell.get_value() != DataRef::Empty)
    });
    let flag = option(if grid.is_sample_sheet { "samples-sheet" } else { "sheet" });
    match &names[..] {
        [only] => Ok(only.clone()),
        [] => Err(input!("{file} has no data. Check that it is the right file")),
        _ => Err(input!("{file} has several sheets: {}. Name one with {}", some_of(&names), flag)),
    }
}

/// Reads cell by cell, since a stray cell in a far corner would make the whole range enormous.
fn read_sheet(
    workbook: &mut Workbook<'_>,
    name: &str,
    grid: &mut Grid,
    request: &Request,
    awaits_calculation: bool,
) -> Result<()> {
    let file = grid.file.clone();
    let damaged = unreadable::<XlsxError>(&file);
    let mut merged = Merged::new(workbook.merge_cells_by_sheet_name(name).map_err(&damaged)?);
    let mut cells = workbook.worksheet_cells_reader(name).map_err(&damaged)?;
    let mut next_cell = || cells.next_cell_with_formula_metadata().map_err(&damaged);
    let memory = Memory::here();
    let mut size = Size::default();
    let empty = Cell::default();
    let mut next = next_cell()?;
    while let Some(index) = next.as_ref().map(|cell| cell.pos.0) {
        let mut row = Vec::new();
        while let Some(cell) = next.take_if(|cell| cell.pos.0 <= index) {
            let column = cell.pos.1 as usize;
            if cell.pos.0 < index || column >= MOST_COLUMNS {
                return Err(unreadable(&file)("its cells are out of order or out of range"));
            }
            let is_stand_in = cell.value == DataRef::Empty
                || awaits_calculation && cell.value == DataRef::Float(0.0);
            let is_uncalculated = is_stand_in && cell.formula.is_some();
            let text =
                if is_uncalculated { UNCALCULATED.into() } else { as_text(cell.value, request) };
            if !text.is_empty() {
                row.resize(row.len().max(column + 1), empty.clone());
                row[column] = Rc::new(text);
            }
            next = next_cell()?;
        }
        merged.fill(index, &mut row);
        if row.is_empty() {
            continue;
        }
        size.add_row(row.len(), row.iter().map(|cell| cell.len()).sum());
        if size.bytes as u64 > DATA_BYTES {
            return Err(input!("{file} holds over {} GB of text. {REMEDY}", DATA_BYTES >> 30));
        }
        size.check(&file, request.transpose, memory)?;
        grid.push([index as usize + 1; 2], row.iter().map(|cell| &***cell))?;
    }
    Ok(())
}

/// A number gets the decimal mark that the workbook's cells of text are said to have.
fn as_text<'a>(value: DataRef<'a>, request: &Request) -> Cow<'a, str> {
    match value {
        DataRef::SharedString(text) => text.into(),
        DataRef::Float(number) if request.decimal == Some(Decimal::Comma) => {
            compact(number).replace('.', ",").into()
        }
        DataRef::Float(number) => compact(number).into(),
        DataRef::DateTime(date) => date_text(&date).into(),
        other => calamine::Data::from(other).to_string().into(),
    }
}

/// Ranges of merged cells. The file holds the value of each in its first cell alone.
struct Merged<'a> {
    /// The ranges that are still to come, the last row first.
    later: Vec<Dimensions>,
    open: Vec<(Dimensions, Cell<'a>)>,
}

impl<'a> Merged<'a> {
    fn new(mut ranges: Vec<Dimensions>) -> Self {
        ranges.sort_by_key(|range| std::cmp::Reverse(range.start.0));
        Self { later: ranges, open: Vec::new() }
    }

    /// Fills the merged cells of a row, unless it is blank. Rows count from 0, and come in order.
    fn fill(&mut self, index: u32, row: &mut Vec<Cell<'a>>) {
        while let Some(range) = self.later.pop_if(|range| range.start.0 <= index) {
            let value = row.get(range.start.1 as usize);
            let value = value.filter(|value| range.start.0 == index && !value.is_empty());
            self.open.extend(value.map(|value| (range, value.clone())));
        }
        self.open.retain(|(range, _)| range.end.0 >= index);
        if row.is_empty() {
            return;
        }
        for (range, value) in &self.open {
            let end = MOST_COLUMNS.min(range.end.1 as usize + 1);
            row.resize(row.len().max(end), Cell::default());
            row[end.min(range.start.1 as usize)..end].fill(value.clone());
        }
    }
}

/// A date as ISO 8601 has it: the day, the time, or both.
fn date_text(date: &ExcelDateTime) -> String {
    if date.is_duration() || date.as_f64() < 1.0 {
        let seconds = (86_400.0 * date.as_f64()).round() as i64;
        let [minute, second] = [seconds / 60, seconds].map(|count| count.abs() % 60);
        return format!("{:02}:{minute:02}:{second:02}", seconds / 3600);
    }
    match date.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
