//! CSV, TSV and their kin.

use super::grid::Grid;
use super::number::looks_numeric;
use super::records::each_record;
use crate::base::error::{Result, input};

/// The delimiters, in order of preference where two would do equally well.
const DELIMITERS: [u8; 5] = *b"\t;,| ";

/// `of_numbers` is false for a table that may have none, as a sample sheet.
pub(super) fn read(mut grid: Grid, text: &str, of_numbers: bool) -> Result<Grid> {
    // Excel honours a first line such as `sep=;`.
    let first_line = text.lines().next().unwrap_or_default().trim_matches('"');
    let declared = first_line.strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    // GEO's series matrices have their annotation in lines that start with `!`.
    let annotated = text.starts_with('!') && text.contains("\n!series_matrix_table_begin");
    let delimiter =
        declared.or(annotated.then_some(b'\t')).unwrap_or_else(|| detect(text, of_numbers));
    grid.delimiter = Some(delimiter);
    each_record(text, delimiter, usize::MAX, |line, raw, cells| {
        grid.check_width(line, cells.len())?;
        if (line == 1 && declared.is_some()) || (annotated && raw.starts_with('!')) {
            return Ok(());
        }
        let breaks = raw.trim_end_matches('\n').matches('\n').count();
        if breaks > 0 {
            check_quotes(&grid.file, line, raw, cells, delimiter)?;
            grid.spanning.push((line, line + breaks));
        }
        grid.push(line, cells)
    })?;
    Ok(grid)
}

/// Refuses a row whose quoted cell never ends, or has swallowed the numbers of other rows.
fn check_quotes(file: &str, line: usize, raw: &str, cells: &[&str], delimiter: u8) -> Result<()> {
    let Some(column) = cells.iter().position(|cell| cell.contains('\n')) else { return Ok(()) };
    let pieces = || cells[column].split([char::from(delimiter), '\n']);
    let has_rows = pieces().count() >= cells.len()
        && pieces().filter(|piece| looks_numeric(piece.trim())).count() > 1;
    // Free text has numbers between its spaces too.
    if raw.matches('"').count().is_multiple_of(2) && !(has_rows && delimiter != b' ') {
        return Ok(());
    }
    let last = line + raw.trim_end_matches('\n').matches('\n').count();
    Err(input!(
        "{file}, row {line}, column {}: a quote opens here and runs on to line {last}, swallowing the rows between. Delete it, or close it in the same cell",
        column + 1
    ))
}

/// The delimiter that yields the most numbers. Counting cells would not do: decimal commas make
/// more of them than the semicolons between the numbers. Failing that, the one that parts the most
/// rows as it did the row before.
fn detect(text: &str, of_numbers: bool) -> u8 {
    // The header of a genome alone can be longer than the megabyte that is looked at.
    let first_line = text.find('\n').unwrap_or(0).min(8 << 20);
    let sample = &text[..text.floor_char_boundary(first_line + (1 << 20))];
    let score = |&delimiter: &u8| {
        let (mut numbers, mut alike, mut width) = (0, 0, 0);
        let _ = each_record(sample, delimiter, 100, |_, _, cells| {
            alike += usize::from(std::mem::replace(&mut width, cells.len()) == width && width > 1);
            if of_numbers && width > 1 {
                numbers += cells.iter().filter(|cell| looks_numeric(cell.trim())).count();
            }
            Ok(())
        });
        // Spaces also occur inside names and numbers, so they must win clearly.
        if delimiter == b' ' { (numbers / 3, alike / 2) } else { (numbers, alike) }
    };
    DELIMITERS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}
