//! The tidy result tables, through polars.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use polars::prelude::{
    Column, CsvReadOptions, CsvWriter, DataFrame, PolarsResult, SerReader, SerWriter,
};

use super::files::Draft;
use super::sheet::Field;
use crate::error::{Error, Result, catch_panic, input};
use crate::text::{defuse, restore};

/// Rows held before they are written, so that memory stays flat.
const BATCH_ROWS: usize = 10_000;

enum Values {
    Text(Vec<Option<String>>),
    Number(Vec<Option<f64>>),
    Count(Vec<Option<u64>>),
}

/// Writes a table in batches. Every row has the same kinds of field.
pub(crate) struct TidyWriter {
    path: PathBuf,
    draft: Draft,
    names: Vec<String>,
    columns: Vec<Values>,
    rows: usize,
    has_header: bool,
}

impl TidyWriter {
    pub(crate) fn new<'a>(path: &Path, header: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let names = header.into_iter().map(|name| defuse(name).into_owned()).collect();
        Ok(Self {
            path: path.to_owned(),
            draft: Draft::new(path)?,
            names,
            columns: Vec::new(),
            rows: 0,
            has_header: false,
        })
    }

    pub(crate) fn row<'a>(&mut self, fields: impl IntoIterator<Item = Field<'a>>) -> Result<()> {
        for (index, field) in fields.into_iter().enumerate() {
            let (field, text) = match field {
                Field::Text(text) => {
                    (Field::Text(""), (!text.is_empty()).then(|| defuse(text).into_owned()))
                }
                Field::Figure(text) => (Field::Text(""), Some(text.to_owned())),
                Field::Truth(value) => {
                    (Field::Text(""), value.map(|_| super::sheet::truth(value).to_owned()))
                }
                other => (other, None),
            };
            let count = |count: Option<usize>| count.map(|count| count as u64);
            match (self.columns.get_mut(index), field) {
                (Some(Values::Text(values)), Field::Text(_)) => values.push(text),
                (Some(Values::Number(values)), Field::Number(value)) => values.push(value),
                (Some(Values::Count(values)), Field::Count(value)) => values.push(count(value)),
                (_, Field::Text(_) | Field::Figure(_) | Field::Truth(_)) => {
                    self.columns.push(Values::Text(vec![text]))
                }
                (_, Field::Number(value)) => self.columns.push(Values::Number(vec![value])),
                (_, Field::Count(value)) => self.columns.push(Values::Count(vec![count(value)])),
            }
        }
        self.rows += 1;
        if self.rows == BATCH_ROWS { self.flush() } else { Ok(()) }
    }

    /// The whole table, ready to be committed.
    pub(crate) fn finish(mut self) -> Result<Draft> {
        if self.rows > 0 || !self.has_header {
            self.flush()?;
        }
        Ok(self.draft)
    }

    fn flush(&mut self) -> Result<()> {
        let bytes =
            self.encode().map_err(std::io::Error::other).map_err(Error::writing(&self.path))?;
        (self.rows, self.has_header) = (0, true);
        self.draft.append(&bytes)
    }

    fn encode(&mut self) -> PolarsResult<Vec<u8>> {
        self.columns.resize_with(self.names.len(), || Values::Text(Vec::new()));
        let columns =
            self.names.iter().zip(self.columns.drain(..)).map(|(name, values)| match values {
                Values::Text(values) => Column::new(name.into(), values),
                Values::Number(values) => Column::new(name.into(), values),
                Values::Count(values) => Column::new(name.into(), values),
            });
        let mut frame = DataFrame::new(self.rows, columns.collect())?;
        let mut bytes = Vec::new();
        CsvWriter::new(&mut bytes)
            .include_header(!self.has_header)
            .n_threads(1)
            .finish(&mut frame)?;
        Ok(bytes)
    }
}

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
        for (index, name) in names
            .iter()
            .enumerate()
            .filter(|(index, name)| *index < required || frame.column(name).is_ok())
        {
            for (row, value) in rows.iter_mut().zip(frame.column(name)?.str()?.iter()) {
                row[index] = restore(value.unwrap_or_default()).to_owned();
            }
        }
        Ok(rows)
    };
    catch_panic(read).and_then(|rows| rows.map_err(|error| error.to_string())).map_err(|problem| {
        let problem = problem.lines().next().unwrap_or_default();
        input!(
            "{source} is not a table with the columns {}: {problem}",
            names[..required].join(", ")
        )
    })
}
