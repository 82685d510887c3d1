//! Where a command's tables go: into CSV files, or into memory for a program that embeds us.

use std::cell::RefCell;
use std::collections::HashMap;

use faer::MatRef;

use super::outputs::OutputFolder;
use super::sheet::{Field, Sheet};
use crate::base::error::Result;

/// A table in memory. A column is absent if there is no row.
#[derive(Debug, Default)]
pub struct ResultTable {
    /// The columns' names.
    pub header: Vec<String>,
    /// The columns' values.
    pub columns: Vec<Column>,
}

/// The values of one column.
#[derive(Debug)]
pub enum Column {
    /// Each distinct text with its code, and each row's code.
    Text(HashMap<String, u32>, Vec<u32>),
    /// Numbers, with NaN where there is none.
    Numbers(Vec<f64>),
    /// Whole numbers, and NaN where there is none.
    Counts(Vec<f64>),
    /// 1 or 0, and NaN where there is neither.
    Truths(Vec<f64>),
}

#[derive(Clone, Copy)]
pub(crate) enum Destination<'a> {
    Folder(&'a OutputFolder),
    /// Only the table of this file name is made.
    Memory(&'a str, &'a RefCell<Option<ResultTable>>),
}

pub(crate) enum Writer<'a> {
    File(Sheet),
    Memory(ResultTable, &'a RefCell<Option<ResultTable>>),
}

impl<'a> Destination<'a> {
    /// Whether any table whose name starts like this is wanted.
    pub(crate) fn wants(self, start: &str) -> bool {
        !matches!(self, Self::Memory(wanted, _) if !wanted.starts_with(start))
    }

    /// Has `fill` write the rows of a table, if it is wanted.
    pub(crate) fn table<'b>(
        self,
        name: &str,
        header: impl IntoIterator<Item = &'b str>,
        fill: impl FnOnce(&mut Writer<'a>) -> Result<()>,
    ) -> Result<()> {
        let mut writer = match self {
            Self::Folder(folder) => Writer::File(Sheet::new(&folder.claim(name), header)?),
            Self::Memory(wanted, slot) if wanted == name => {
                let header = header.into_iter().map(str::to_owned).collect();
                Writer::Memory(ResultTable { header, columns: Vec::new() }, slot)
            }
            Self::Memory(..) => return Ok(()),
        };
        fill(&mut writer)?;
        match writer {
            Writer::File(sheet) => sheet.finish(),
            Writer::Memory(frame, slot) => {
                slot.replace(Some(frame));
                Ok(())
            }
        }
    }

    /// A matrix with names in its header row and first column.
    pub(crate) fn matrix(
        self,
        name: &str,
        rows: &[String],
        columns: &[String],
        matrix: MatRef<'_, f64>,
    ) -> Result<()> {
        let header = std::iter::once("variable").chain(columns.iter().map(String::as_str));
        self.table(name, header, |writer| {
            rows.iter().zip(matrix.row_iter()).try_for_each(|(name, row)| {
                let numbers = row.iter().map(|&value| Field::number(value));
                writer.row(std::iter::once(Field::Text(name)).chain(numbers))
            })
        })
    }
}

impl Writer<'_> {
    pub(crate) fn row<'a>(&mut self, fields: impl IntoIterator<Item = Field<'a>>) -> Result<()> {
        let columns = match self {
            Self::File(sheet) => return sheet.row(fields),
            Self::Memory(frame, _) => &mut frame.columns,
        };
        for (index, field) in fields.into_iter().enumerate() {
            let (text, number, new): (_, _, fn() -> Column) = match field {
                Field::Text(text) | Field::Figure(text) => {
                    (text, None, || Column::Text(HashMap::new(), Vec::new()))
                }
                Field::Number(value) => ("", value, || Column::Numbers(Vec::new())),
                Field::Count(value) => {
                    ("", value.map(|count| count as f64), || Column::Counts(Vec::new()))
                }
                Field::Truth(value) => ("", value.map(f64::from), || Column::Truths(Vec::new())),
            };
            columns.extend((index == columns.len()).then(new));
            match &mut columns[index] {
                Column::Text(known, codes) => {
                    let next = known.len() as u32;
                    let code = known.get(text).copied();
                    codes.push(
                        code.unwrap_or_else(|| *known.entry(text.to_owned()).or_insert(next)),
                    );
                }
                Column::Numbers(values) | Column::Counts(values) | Column::Truths(values) => {
                    values.push(number.unwrap_or(f64::NAN))
                }
            }
        }
        Ok(())
    }
}
