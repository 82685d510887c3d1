//! The one reader of CSV, TSV and their kin, and its guess of the separator.

use std::borrow::Cow;

use itertools::Itertools;

use super::decimal::looks_numeric;

/// The separators, in order of preference where two would do equally well.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// The guess looks at no more bytes than this, and at no more records.
const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_RECORDS: usize = 100;

/// What most of a table's cells hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Holding {
    Numbers,
    Text,
}

/// One row of a table, which spans several lines if a quoted cell has a line break.
pub(crate) struct Record<'a> {
    /// The record's first line, from 1.
    pub(crate) line: usize,
    /// The record as it was written, without its last line break.
    pub(crate) raw: &'a str,
    fields: &'a csv::StringRecord,
    separator: u8,
}

impl Record<'_> {
    /// The cells, unquoted but not trimmed. A run of spaces is one separator.
    pub(crate) fn cells(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().filter(|cell| self.separator != b' ' || !cell.is_empty())
    }
}

/// Gives `visit` each record of a text, until it fails. Empty lines are skipped.
pub(crate) fn each_record<E>(
    text: &str,
    separator: u8,
    mut visit: impl FnMut(Record<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let is_declared = declared_separator(text).is_some();
    let text = without_padding_before_quotes(text, separator);
    let mut options = csv::ReaderBuilder::new();
    options.delimiter(separator).has_headers(false).flexible(true);
    let mut reader = options.from_reader(text.as_bytes());
    let mut fields = csv::StringRecord::new();
    loop {
        let start = reader.position().clone();
        // Text in memory with rows of any length leaves the reader nothing to fail on.
        if !reader.read_record(&mut fields).unwrap_or(false) {
            return Ok(());
        }
        let consumed = &text[start.byte() as usize..reader.position().byte() as usize];
        let raw = consumed.trim_start_matches('\n');
        let line = start.line() as usize + consumed.len() - raw.len();
        if line > 1 || !is_declared {
            visit(Record { line, raw: raw.trim_end_matches('\n'), fields: &fields, separator })?;
        }
    }
}

/// The `csv` crate sees a quote only at the very start of a cell.
fn without_padding_before_quotes(text: &str, separator: u8) -> Cow<'_, str> {
    if separator == b' ' || !text.contains(" \"") {
        return text.into();
    }
    let mut pieces = text.split('"').enumerate().map(|(quotes_before, piece)| {
        let unpadded = piece.trim_end_matches(' ');
        let starts_cell = unpadded.is_empty() || unpadded.ends_with([char::from(separator), '\n']);
        if quotes_before.is_multiple_of(2) && starts_cell { unpadded } else { piece }
    });
    let is_unchanged = pieces.clone().map(|piece| piece.len() + 1).sum::<usize>() > text.len();
    if is_unchanged { text.into() } else { pieces.join("\"").into() }
}

/// Excel honours a first line such as `sep=;`.
fn declared_separator(text: &str) -> Option<u8> {
    text.trim_start_matches('"').strip_prefix("sep=")?.bytes().next().filter(u8::is_ascii)
}

/// In a table of numbers, the separator that yields the most of them. Counting cells would not do, since decimal
/// commas make more cells than the semicolons between the numbers do. Failing that, it is the separator that
/// parts the most rows into as many cells as the row before; and failing that, one that parts the last row.
pub(crate) fn guess_separator(text: &str, holding: Holding) -> u8 {
    if let Some(separator) = declared_separator(text) {
        return separator;
    }
    // The header of a genome alone can be longer than the sample.
    let body = text.split_once('\n').filter(|(header, _)| header.len() > SAMPLE_BYTES / 2);
    let text = body.map_or(text, |(_, body)| body);
    let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    let score = |&separator: &u8| {
        let mut numbers = 0;
        let mut widths = Vec::new();
        let _ = each_record(sample, separator, |record| {
            let width = record.cells().count();
            if holding == Holding::Numbers && width > 1 {
                numbers += record.cells().filter(|cell| looks_numeric(cell.trim())).count();
            }
            widths.push(width);
            if widths.len() < SAMPLE_RECORDS { Ok(()) } else { Err(()) }
        });
        let alike = widths.windows(2).filter(|pair| pair[0] == pair[1] && pair[0] > 1).count();
        let parts_last = widths.last().is_some_and(|&width| width > 1);
        // Spaces also occur inside names and numbers, so they must win clearly.
        if separator == b' ' {
            (numbers / 3, alike / 2, parts_last)
        } else {
            (numbers, alike, parts_last)
        }
    };
    // A single column has no separator, and is read as if it had tabs.
    let is_possible =
        |&separator: &u8| separator == b'\t' || sample.contains(char::from(separator));
    SEPARATORS.into_iter().filter(is_possible).rev().max_by_key(score).unwrap_or(b'\t')
}

/// The trimmed cells of each record that is not blank, with its line. This suits a small table.
pub(crate) fn rows(text: &str, separator: u8) -> Vec<(u64, Vec<String>)> {
    let mut rows = Vec::new();
    let Ok(()) = each_record::<std::convert::Infallible>(text, separator, |record| {
        if record.cells().any(|cell| !cell.trim().is_empty()) {
            let cells = record.cells().map(|cell| cell.trim().to_owned());
            rows.push((record.line as u64, cells.collect()));
        }
        Ok(())
    });
    rows
}
