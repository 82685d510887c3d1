//! CSV, TSV and their kin.

use super::grid::Grid;
use super::number::looks_numeric;
use crate::error::Result;

/// In order of preference where two would do equally well.
const DELIMITERS: [u8; 5] = *b"\t;,| ";

pub(super) fn read(file: String, text: &str) -> Result<Grid> {
    // Excel honours a first line such as `sep=;`.
    let declared = text
        .lines()
        .next()
        .and_then(|line| line.trim_matches('"').strip_prefix("sep="))
        .and_then(|rest| rest.bytes().next());
    let delimiter = declared.unwrap_or_else(|| detect(text));
    let mut grid = Grid::new(file, Some(delimiter));
    each_record(text, delimiter, usize::MAX, |line, cells| match line {
        1 if declared.is_some() => Ok(()),
        _ => grid.push(line, cells.iter().copied()),
    })?;
    Ok(grid)
}

/// The delimiter that yields the most numbers. Counting cells would not do: decimal commas make
/// more of them than the semicolons between the numbers.
fn detect(text: &str) -> u8 {
    let sample = &text[..text.floor_char_boundary(1 << 20)];
    let score = |&delimiter: &u8| {
        let (mut numbers, mut parted) = (0, false);
        let _ = each_record(sample, delimiter, 100, |_, cells| {
            parted |= cells.len() > 1;
            numbers +=
                cells.iter().filter(|cell| cells.len() > 1 && looks_numeric(cell.trim())).count();
            Ok(())
        });
        // Spaces also occur inside names and numbers, so they must win clearly.
        (if delimiter == b' ' { numbers / 3 } else { numbers }, parted)
    };
    DELIMITERS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}

fn each_record(
    text: &str,
    delimiter: u8,
    limit: usize,
    mut receive: impl FnMut(usize, &[&str]) -> Result<()>,
) -> Result<()> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    for _ in 0..limit {
        let start = reader.position().clone();
        // Text in memory with rows of any length leaves the reader nothing to fail on.
        if !reader.read_record(&mut record).unwrap_or(false) {
            break;
        }
        // The reader skips empty lines, but gives the position from before them.
        let skipped = text.as_bytes()[start.byte() as usize..]
            .iter()
            .take_while(|&&byte| byte == b'\n')
            .count();
        let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty()).map(unquote);
        receive(start.line() as usize + skipped, &cells.collect::<Vec<_>>())?;
    }
    Ok(())
}

/// A quote that follows padding is not seen as one by the reader.
fn unquote(cell: &str) -> &str {
    let padded = cell.starts_with([' ', '\t']);
    cell.trim()
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|_| padded)
        .unwrap_or(cell)
}
