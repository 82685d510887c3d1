//! Filling a grid from CSV, TSV or their kin.

use super::grid::Grid;
use super::request::Request;
use super::size::Size;
use crate::base::decimal::looks_numeric;
use crate::base::delimited::{Holding, Record, each_record, guess_separator};
use crate::base::error::{Result, input};
use crate::base::limits::Memory;

pub(super) fn fill(grid: &mut Grid, text: &str, request: &Request) -> Result<()> {
    // GEO's series matrices have their annotation in lines that start with `!`.
    let is_geo = text.starts_with('!') && text.contains("\n!series_matrix_table_begin");
    let holding = if grid.is_sample_sheet { Holding::Text } else { Holding::Numbers };
    let separator = if is_geo { b'\t' } else { guess_separator(text, holding) };
    grid.separator = Some(separator);

    let mut size = Size::default();
    for line in text.split_inclusive('\n') {
        size.add_row(1 + line.bytes().filter(|&byte| byte == separator).count(), line.len());
    }
    size.check(&grid.file, request.transpose, Memory::here())?;
    grid.reserve(size.cells, size.bytes);

    each_record(text, separator, |record| {
        if is_geo && record.raw.starts_with('!') {
            return Ok(());
        }
        let last_line = record.line + record.raw.matches('\n').count();
        if last_line > record.line
            && let Some(column) = stray_quote(&record, separator)
        {
            return Err(input!(
                "{}, row {}, column {}: a quote opens here and runs on to line {last_line}, swallowing the rows between. Delete it, or close it in the same cell",
                grid.file,
                record.line,
                column + 1
            ));
        }
        grid.push([record.line, last_line], record.cells())
    })
}

/// The column of a quoted cell that never ends, or that has swallowed the numbers of other rows.
fn stray_quote(record: &Record<'_>, separator: u8) -> Option<usize> {
    let (column, cell) = record.cells().enumerate().find(|(_, cell)| cell.contains('\n'))?;
    let pieces = cell.split([char::from(separator), '\n']);
    // Free text has numbers between its spaces too.
    let has_rows = separator != b' '
        && pieces.clone().count() >= record.cells().count()
        && pieces.filter(|piece| looks_numeric(piece.trim())).count() > 1;
    let is_closed = record.raw.matches('"').count().is_multiple_of(2);
    (has_rows || !is_closed).then_some(column)
}
