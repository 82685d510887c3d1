//! Reading a file into a table. `read_grid` chooses the reader by the file's format.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use encoding_rs::Encoding;
use itertools::{Itertools, join};

use super::grid::Grid;
use super::header::Header;
use super::origins::{Places, Remarks};
use super::request::Request;
use super::row_range::RowRange;
use super::table::{Cells, Table};
use super::{source, text_file, transposed, workbook};
use crate::base::decode::decode;
use crate::base::error::{Result, input};
use crate::base::files::distinct_names;
use crate::base::message::{message, option, option_with};
use crate::base::text::{composed, counted, restore, some_of};
use crate::estimator::network_name;

/// A table for each of the request's files.
pub(super) fn tables(request: &Request, remarks: &mut Remarks) -> Result<Vec<Table>> {
    let mut tables = Vec::new();
    let mut has_skipped = false;
    for (path, study) in request.files.iter().zip(study_names(&request.files)) {
        let grid = read_grid(path, false, request)?;
        has_skipped |= !grid.skipped.is_empty();
        tables.push(Table { study, ..table_of(grid, request, remarks)? });
    }
    if !request.skip_rows.is_empty() && !has_skipped {
        return Err(input!(
            "{} names no row that has anything in it. Count from 1, with the header and blank rows",
            option("skip-rows")
        ));
    }
    Ok(tables)
}

pub(super) fn sample_sheet(request: &Request, remarks: &mut Remarks) -> Result<Option<Table>> {
    let Some(path) = &request.samples else { return Ok(None) };
    let request = Request {
        sheet: request.samples_sheet.clone(),
        encoding: request.encoding.clone(),
        decimal: request.decimal,
        ..Request::default()
    };
    table_of(read_grid(path, true, &request)?, &request, remarks).map(Some)
}

/// The files' names without their extensions, made distinct. A pipe has no name, so it gets a number.
fn study_names(files: &[PathBuf]) -> Vec<String> {
    let stem = |(path, number): (&PathBuf, usize)| {
        if source::is_nameless(path) {
            return network_name(number);
        }
        let is_packed = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
        let name = if is_packed { &path.with_extension("") } else { path };
        composed(&name.file_stem().unwrap_or_default().to_string_lossy()).into_owned()
    };
    let stems: Vec<String> = files.iter().zip(1..).map(stem).collect();
    if stems.iter().all_unique() { stems } else { distinct_names(stems.iter().map(String::as_str)) }
}

fn read_grid(path: &Path, is_sample_sheet: bool, request: &Request) -> Result<Grid> {
    let mut grid =
        Grid::new(path.display().to_string(), is_sample_sheet, request.skip_rows.clone());
    let bytes = source::read(path)?;
    if bytes.starts_with(b"PK\x03\x04") {
        return workbook::fill(&mut grid, &bytes, request).map(|()| grid);
    }
    let declared = request.encoding.as_ref().map(|label| {
        let unknown =
            || input!("no encoding `{label}`. Give one such as windows-1250 or shift_jis");
        Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
    });
    let remedy = message!(
        "If it is text, name its encoding with {}, such as windows-1252, windows-1250, windows-1251, shift_jis or utf-16. {}",
        option("encoding"),
        source::SUPPORTED_FORMATS_ADVICE
    );
    let text = decode(path, &bytes, declared.transpose()?, &remedy)?;
    drop(bytes);
    text_file::fill(&mut grid, &text, request).map(|()| grid)
}

fn table_of(grid: Grid, request: &Request, remarks: &mut Remarks) -> Result<Table> {
    let grid = Rc::new(grid);
    let file = &grid.file;
    let mut header = Header::find(&grid, request)?;
    note_skipped(&grid, header.body.start - 1, remarks);
    let places = Places {
        file: file.clone(),
        is_transposed: request.transpose,
        is_workbook: grid.separator.is_none(),
        has_ids: request.transpose || header.unnamed.is_some(),
        ..Places::default()
    };
    let mut table = Table::new(Cells::Text(grid.clone()), places);
    if request.transpose {
        let (names, corner) = transposed::take_names(&grid, &mut header, request, remarks)?;
        table.id_name = corner.to_owned();
        for row in header.body {
            let name = restore(grid.cell(row, names));
            let line = grid.line(row);
            if name.is_empty() {
                return Err(input!(
                    "{file}, row {line}: the variable has no name. Name the row, or add {}",
                    option_with("skip-rows", vec![line])
                ));
            }
            table.add_field(name, row, line);
        }
        for (column, id) in header.named {
            table.add_record(id.to_owned(), column, column + 1);
        }
        return Ok(table);
    }
    for (column, name) in header.named {
        table.add_field(name, column, column + 1);
    }
    for (row, count) in header.body.zip(1_usize..) {
        let id = header.unnamed.map(|column| grid.cell(row, column).to_owned());
        table.add_record(id.unwrap_or_else(|| count.to_string()), row, grid.line(row));
    }
    if header.unnamed.is_some() {
        remarks.notes.push(message!("{file}: the unnamed first column is an id, not a variable"));
    }
    Ok(table)
}

/// Says which lines of a file are not read as one row each.
fn note_skipped(grid: &Grid, header: usize, remarks: &mut Remarks) {
    let file = &grid.file;
    let lines = grid.line(header)..grid.line(grid.len() - 1);
    if header > 0 {
        let titles = counted(header, "title row");
        remarks
            .notes
            .push(message!("{file}: skipped {titles} above the header in row {}", lines.start));
    }
    if !grid.skipped.is_empty() {
        let count = counted(grid.skipped.len(), "row");
        let ranges = join(RowRange::covering(&grid.skipped), ",");
        remarks.notes.push(message!("{file}: skipped {count}, as asked: {ranges}"));
    }
    let continued = grid.spanning.iter().flat_map(|&(first, last)| first + 1..=last);
    let others = continued.chain(grid.skipped.iter().copied()).filter(|line| lines.contains(line));
    if let blank @ 1.. = lines.len().saturating_sub(grid.len() - 1 - header + others.count()) {
        remarks.notes.push(message!("{file}: skipped {}", counted(blank, "blank row")));
    }
    let spans = grid.spanning.iter().filter(|(first, _)| *first > lines.start);
    let spans = spans.map(|(first, last)| format!("{first} to {last}")).collect_vec();
    if !spans.is_empty() {
        remarks.warnings.push(message!(
            "{file}: a quoted cell spans lines {}, which are read as one row. If they are several, delete the stray quotes",
            some_of(&spans)
        ));
    }
}
