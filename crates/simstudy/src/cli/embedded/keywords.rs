//! Messages in Python's words: keywords for flags, and a frame's labels for a file's lines.

use std::sync::LazyLock;

use clap::CommandFactory;

use crate::analysis::{Cell, Remedy, Vocabulary};
use crate::dataset::Origins;
use crate::text::{compact, join, shorten, some_of};

/// The flags of every command, the longest first.
static FLAGS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let command = super::super::Arguments::command();
    let arguments =
        command.get_subcommands().chain([&command]).flat_map(clap::Command::get_arguments);
    let mut flags: Vec<String> =
        arguments.filter_map(clap::Arg::get_long).map(str::to_owned).collect();
    flags.sort_by_key(|flag| std::cmp::Reverse(flag.len()));
    flags
});

/// `lambda` is a word of Python's own.
fn keyword(flag: &str) -> String {
    if flag == "lambda" { "lambda_".to_owned() } else { flag.replace('-', "_") }
}

/// A message of the command's, with keywords for its flags. What is in backticks may be the user's own
/// text, and is changed only if it is a whole option's name.
pub(super) fn reword(message: &str) -> String {
    let parts = message.split('`').enumerate().map(|(index, part)| match index % 2 {
        0 if part.contains("--") => FLAGS.iter().fold(part.to_owned(), |text, flag| {
            text.replace(&format!("--{flag}"), &format!("`{}`", keyword(flag)))
        }),
        1 if index == 1
            && message.starts_with('`')
            && FLAGS.iter().any(|flag| part.split('.').next() == Some(flag)) =>
        {
            keyword(part)
        }
        _ => part.to_owned(),
    });
    join(parts, "`")
}

/// Where the rows came from.
pub(super) enum Words {
    Files(Origins),
    /// Each frame's name and number of rows, and every row's label unless they go by position.
    Frames(Vec<(String, usize)>, Vec<String>),
}

/// The frame that a stacked row came from, if there are several, and its position there.
pub(super) fn locate(frames: &[(String, usize)], mut row: usize) -> (Option<&str>, usize) {
    let frame =
        frames.iter().find(|(_, rows)| row.checked_sub(*rows).map(|rest| row = rest).is_none());
    (frame.map(|(name, _)| name.as_str()), row)
}

impl Words {
    fn row(&self, row: usize) -> String {
        let Self::Frames(frames, labels) = self else { return String::new() };
        let (frame, position) = locate(frames, row);
        let label = labels.get(row).map_or(position.to_string(), |label| shorten(label, 60));
        frame.map_or(format!("row `{label}`"), |name| format!("row `{label}` of `{name}`"))
    }
}

impl Vocabulary for Words {
    fn option(&self, name: &str, value: &str) -> String {
        match value {
            "" => format!("`{}`", keyword(name)),
            _ if value.parse::<f64>().is_ok() => format!("`{}={value}`", keyword(name)),
            _ => format!("`{}={value:?}`", keyword(name)),
        }
    }

    fn list(&self, name: &str, values: &[usize]) -> String {
        format!("`{}={values:?}`", keyword(name))
    }

    fn cell(&self, cell: &Cell) -> String {
        match self {
            Self::Files(origins) => origins.cell(cell),
            Self::Frames(..) => {
                format!("{}, column `{}`", self.row(cell.row), shorten(&cell.column, 60))
            }
        }
    }

    fn rows(&self, rows: &[usize]) -> String {
        match self {
            Self::Files(origins) => origins.rows(rows),
            Self::Frames(..) => some_of(&rows.iter().map(|&row| self.row(row)).collect::<Vec<_>>()),
        }
    }

    fn remedy(&self, remedy: Remedy<'_>) -> String {
        match (remedy, self) {
            (Remedy::MissingEverywhere(value), _) => format!("add `na=[{}]`", compact(value)),
            (Remedy::MissingInVariables(value), _) => {
                format!("add `na_variables=[{}]`", compact(value))
            }
            (Remedy::Transpose, _) => "add `transpose=True`".to_owned(),
            (Remedy::LeaveOutRows(_), Self::Frames(..)) => remedy.to_string(),
            (_, Self::Files(origins)) => reword(&origins.remedy(remedy)),
            _ => reword(&Origins::default().remedy(remedy)),
        }
    }
}
