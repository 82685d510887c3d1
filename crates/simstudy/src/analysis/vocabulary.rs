//! Messages in the words of whoever calls: flags and files for the command, keywords for a notebook.

use super::Cell;
use crate::io::text::{compact, join, shorten, some_names, some_of};

/// How a caller names options and places. [`Error::describe`](super::Error::describe) and
/// [`Warning::describe`](super::Warning::describe) take one; `Display` uses the defaults here.
pub trait Vocabulary {
    /// Names an option such as `max-missing`, with a value unless that is empty.
    fn option(&self, name: &str, value: &str) -> String {
        let name = name.replace('-', "_");
        if value.is_empty() { format!("`{name}`") } else { format!("`{name} = {value}`") }
    }

    /// Names an option with a list of numbers as its value.
    fn list(&self, name: &str, values: &[usize]) -> String {
        self.option(name, &join(values, ","))
    }

    /// Says where a cell is.
    fn cell(&self, cell: &Cell) -> String {
        format!("row {}, column `{}`", cell.row + 1, shorten(&cell.column, 60))
    }

    /// Says where some rows are, given their numbers from 0.
    fn rows(&self, rows: &[usize]) -> String {
        let numbers: Vec<usize> = rows.iter().map(|row| row + 1).collect();
        format!("row{} {}", if rows.len() == 1 { "" } else { "s" }, some_of(&numbers))
    }

    /// Says which rows have these ids.
    fn ids(&self, ids: &[String]) -> String {
        some_names(ids)
    }

    /// Whether a message may quote the data's ids and values. One that may be shared does not.
    fn quotes_data(&self) -> bool {
        true
    }

    /// Says how to change the input, as a command in lower case.
    fn remedy(&self, remedy: Remedy<'_>) -> String {
        remedy.to_string()
    }
}

/// The default words.
pub(super) struct Plain;

impl Vocabulary for Plain {}

/// A change to the input, which each caller makes in its own way.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Remedy<'a> {
    /// Leave out the column that the message names.
    LeaveOutColumn,
    /// Leave out these rows, counted from 0.
    LeaveOutRows(&'a [usize]),
    /// Take the column that the message names as the ids.
    UseAsIds,
    /// Take this value as missing in every column.
    MissingEverywhere(f64),
    /// Take this value as missing in the variables, and in no other column.
    MissingInVariables(f64),
    /// Swap the rows and the columns.
    Transpose,
    /// Give the tables as [`Matrices`](super::Matrices).
    GiveSampleSizes,
}

impl std::fmt::Display for Remedy<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&match *self {
            Self::LeaveOutColumn => "leave it out".to_owned(),
            Self::LeaveOutRows(_) => "leave those rows out".to_owned(),
            Self::UseAsIds => "give it as the ids".to_owned(),
            Self::MissingEverywhere(value) => format!("replace {} by NaN", compact(value)),
            Self::MissingInVariables(value) => {
                format!("replace {} by NaN in the variables", compact(value))
            }
            Self::Transpose => "transpose it".to_owned(),
            Self::GiveSampleSizes => "give the matrices with their sample sizes".to_owned(),
        })
    }
}
