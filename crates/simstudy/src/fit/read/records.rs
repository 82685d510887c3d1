//! Parting delimited text into rows of cells, without ever holding more cells than a row may have.

use csv_core::{ReadRecordResult, ReaderBuilder};

use super::grid::MOST_COLUMNS;
use super::source::REMEDY;
use crate::base::error::Result;
use crate::base::limits;

/// Gives each of the first `limit` rows: its line, its text as written, and its cells. A row with more
/// than [`MOST_COLUMNS`] cells is given only in part, though still with too many, and is the last.
pub(super) fn each_record(
    text: &str,
    delimiter: u8,
    limit: usize,
    mut receive: impl FnMut(usize, &str, &[&str]) -> Result<()>,
) -> Result<()> {
    let mut reader = ReaderBuilder::new().delimiter(delimiter).build();
    let (mut unquoted, mut ends, mut spans) = (vec![0; 1 << 16], [0; 1024], Vec::new());
    let mut position = 0;
    for _ in 0..limit {
        let (from, line) = (position, reader.line() as usize);
        let (mut written, mut start) = (0, 0);
        spans.clear();
        while spans.len() <= MOST_COLUMNS {
            let (input, output) = (&text.as_bytes()[position..], &mut unquoted[written..]);
            let (state, read, wrote, ended) = reader.read_record(input, output, &mut ends);
            (position, written) = (position + read, written + wrote);
            for &end in &ends[..ended] {
                // A run of spaces is one delimiter.
                if delimiter != b' ' || end > start {
                    spans.push(start..end);
                }
                start = end;
            }
            match state {
                ReadRecordResult::End => return Ok(()),
                ReadRecordResult::Record => break,
                ReadRecordResult::OutputFull => {
                    let what = format!("reading the very long row {line} of the data");
                    limits::check_room(4.0 * written as f64, &what, REMEDY)?;
                    unquoted.resize(2 * written, 0);
                }
                ReadRecordResult::InputEmpty | ReadRecordResult::OutputEndsFull => {}
            }
        }
        // Only a declared delimiter that is not ASCII can cut a character in two.
        let Ok(row) = std::str::from_utf8(&unquoted[..start]) else { break };
        let cell = |span: &std::ops::Range<usize>| unquote(row.get(span.clone()).unwrap_or(""));
        // The reader skips empty lines, but gives the position from before them.
        let skipped = text.as_bytes()[from..].iter().take_while(|&&byte| byte == b'\n').count();
        let raw = text.get(from + skipped..position).unwrap_or_default();
        receive(line + skipped, raw, &Vec::from_iter(spans.iter().map(cell)))?;
        if spans.len() > MOST_COLUMNS {
            break;
        }
    }
    Ok(())
}

/// A quote that follows padding is not seen as one by the reader.
fn unquote(cell: &str) -> &str {
    let padded = cell.starts_with([' ', '\t']);
    let inside = cell.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inside.filter(|_| padded).unwrap_or(cell)
}
