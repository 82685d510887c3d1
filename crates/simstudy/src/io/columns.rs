//! Reading our own tables back by their columns' names, with polars.

use std::io::Cursor;

use polars::prelude::{CsvReadOptions, PolarsResult, SerReader};

use crate::error::{Result, catch_panic, input};
use crate::io::text::restore;

/// The named columns of a table as text, a row at a time. A missing value is empty, and so is every
/// value of a column after the first `required` that the table lacks.
pub(crate) fn read_columns<const N: usize>(
    source: &str,
    text: &str,
    names: [&str; N],
    required: usize,
) -> Result<Vec<[String; N]>> {
    let read = || -> PolarsResult<_> {
        // With no rows to infer types from, every column is read as text.
        let options = CsvReadOptions::default().with_infer_schema_length(Some(0));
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
        let problem = problem.lines().next().unwrap_or_default();
        let columns = names[..required].join(", ");
        input!("{source} is not a table with the columns {columns}: {problem}")
    })
}
