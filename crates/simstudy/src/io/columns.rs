//! Reading our own tables back by their columns' names, with polars.

use std::io::Cursor;

use polars::prelude::{CsvReadOptions, PolarsResult, SerReader};

use crate::error::{Result, catch_panic, input};
use crate::io::text::restore;

/// The named columns of a table as text, a row at a time. A missing value is empty, and so is every
/// value of a column after the first `required` that the table lacks.
///
/// A spreadsheet or an editor may have saved the table again, so it may have another delimiter, padding, or
/// a header in another case.
pub(crate) fn read_columns<const N: usize>(
    source: &str,
    text: &str,
    names: [&str; N],
    required: usize,
) -> Result<Vec<[String; N]>> {
    let (text, delimiter) = tidied(text);
    let read = || -> PolarsResult<_> {
        // With no rows to infer types from, every column is read as text.
        let options = CsvReadOptions::default().with_infer_schema_length(Some(0));
        let options = options.map_parse_options(|own| own.with_separator(delimiter as u8));
        let frame = options.into_reader_with_file_handle(Cursor::new(text.as_bytes())).finish()?;
        let mut rows = vec![[const { String::new() }; N]; frame.height()];
        for (index, name) in names.iter().enumerate() {
            if index < required || frame.column(name).is_ok() {
                for (row, value) in rows.iter_mut().zip(frame.column(name)?.str()?.iter()) {
                    row[index] = restore(value.unwrap_or_default()).to_owned();
                }
            }
        }
        Ok(rows)
    };
    catch_panic(read).and_then(|rows| rows.map_err(|error| error.to_string())).map_err(|problem| {
        let absent = names[..required]
            .iter()
            .find(|name| problem.contains(&format!("\"{name}\" not found")));
        let problem = absent
            .map_or(problem.lines().next().unwrap_or_default().to_owned(), |name| {
                format!("its first row has no `{name}`")
            });
        let columns = names[..required].join(", ");
        input!("{source} is not a table with the columns {columns}: {problem}")
    })
}

/// The text with its header in lower case and first, and without padding if the header has any; and its delimiter.
fn tidied(text: &str) -> (String, char) {
    let text = text.trim_start();
    let is_declaration = text.trim_start_matches('"').starts_with("sep=");
    let text = text.split_once('\n').filter(|_| is_declaration).map_or(text, |(_, rest)| rest);
    let (header, body) = text.split_once('\n').unwrap_or((text, ""));
    let delimiter = ['|', '\t', ';', ',']
        .into_iter()
        .max_by_key(|mark| header.matches(*mark).count())
        .unwrap_or(',');
    let text = format!("{}\n{body}", header.to_lowercase());
    // Otherwise spaces are kept, since a method's label may have some of its own.
    if header.trim_end_matches('\r').split(delimiter).all(|name| name.trim() == name) {
        return (text, delimiter);
    }
    let mut is_quoted = false;
    let cells = text.split_inclusive(|mark: char| {
        is_quoted ^= mark == '"';
        !is_quoted && (mark == delimiter || mark == '\n')
    });
    let trimmed = cells.map(|cell| {
        let content = cell.strip_suffix([delimiter, '\n']).unwrap_or(cell);
        [content.trim(), &cell[content.len()..]].concat()
    });
    (trimmed.collect(), delimiter)
}
