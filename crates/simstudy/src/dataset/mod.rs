//! Reading the user's files: bytes → a grid of text → a table with a header → typed columns.

mod columns;
mod delimited;
mod grid;
mod number;
mod oddities;
mod table;
mod workbook;

use std::path::PathBuf;

pub(crate) use columns::Covariates;
pub(crate) use number::Decimal;

use crate::error::{Result, input};
use crate::io::files::distinct_names;
use crate::io::text::{counted, shorten};
use crate::limits;
use columns::Roles;
use table::Table;

/// The files, how to read them, and what their columns are for.
#[derive(Debug, Default)]
pub(crate) struct Request {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) sheet: Option<String>,
    pub(crate) encoding: Option<String>,
    pub(crate) header_row: Option<usize>,
    pub(crate) decimal: Option<Decimal>,
    /// Further spellings of a missing value.
    pub(crate) na: Vec<String>,
    pub(crate) group: Option<String>,
    pub(crate) id: Option<String>,
    pub(crate) outcome: Option<String>,
    pub(crate) covariates: Vec<String>,
    pub(crate) categorical: Vec<String>,
    pub(crate) variables: Vec<String>,
    pub(crate) exclude: Vec<String>,
    /// The marks of paired columns, which let `variables` and `exclude` name a pair at once.
    pub(crate) pair_marks: Vec<String>,
}

/// A column of numbers, with NaN where one is missing.
#[derive(Debug, Clone)]
pub(crate) struct Numbers {
    pub(crate) name: String,
    pub(crate) values: Vec<f64>,
}

/// A column of categories.
#[derive(Debug, Clone)]
pub(crate) struct Categories {
    pub(crate) name: String,
    /// In the order first seen.
    pub(crate) levels: Vec<String>,
    pub(crate) codes: Vec<Option<usize>>,
}

/// The rows of all the files, one file after another.
#[derive(Debug)]
pub(crate) struct Dataset {
    pub(crate) studies: Categories,
    pub(crate) ids: Vec<String>,
    pub(crate) variables: Vec<Numbers>,
    pub(crate) covariates: Covariates,
    pub(crate) outcome: Option<Numbers>,
    pub(crate) origins: Origins,
    /// What was skipped or assumed.
    pub(crate) notes: Vec<String>,
    /// What looks like a mistake, but can be fitted.
    pub(crate) warnings: Vec<String>,
}

/// The file and the line of each row.
#[derive(Debug)]
pub(crate) struct Origins {
    files: Vec<String>,
    rows: Vec<(usize, usize)>,
}

impl Origins {
    pub(crate) fn place(&self, row: usize, column: &str) -> String {
        let (file, line) = self.rows[row];
        place(&self.files[file], line, column)
    }
}

fn place(file: &str, line: usize, column: &str) -> String {
    format!("{file}, row {line}, column `{}`", shorten(column, 60))
}

impl Dataset {
    pub(crate) fn read(request: &Request) -> Result<Self> {
        if request.group.is_some() && request.files.len() > 1 {
            return Err(input!(
                "--group splits one file into studies. Give one file, or leave it out and give a file for each study"
            ));
        } else if request.files.len() > limits::STUDIES {
            return Err(input!(
                "there are {} files, and the limit is {} studies. Give fewer",
                request.files.len(),
                limits::STUDIES
            ));
        }
        grid::check_memory(&request.files)?;
        let mut notes = Vec::new();
        let tables = request
            .files
            .iter()
            .map(|path| Table::read(path, request, &mut notes))
            .collect::<Result<Vec<_>>>()?;
        let roles = Roles::assign(&tables, request, &mut notes)?;
        let origins = Origins {
            files: tables.iter().map(|table| table.file().to_owned()).collect(),
            rows: tables
                .iter()
                .enumerate()
                .flat_map(|(file, table)| table.lines().map(move |line| (file, line)))
                .collect(),
        };
        let studies = match &request.group {
            Some(group) => columns::categories(&tables, group, request),
            None => {
                let stems: Vec<_> = request
                    .files
                    .iter()
                    .map(|path| path.file_stem().unwrap_or_default().to_string_lossy())
                    .collect();
                let repeated = (1..stems.len()).any(|i| stems[..i].contains(&stems[i]));
                let levels = if repeated {
                    distinct_names(stems.iter().map(|stem| &**stem))
                } else {
                    stems.into_iter().map(String::from).collect()
                };
                Categories {
                    name: "study".to_owned(),
                    levels,
                    codes: origins.rows.iter().map(|(file, _)| Some(*file)).collect(),
                }
            }
        };
        if !(1..=limits::STUDIES).contains(&studies.levels.len()) {
            let found = counted(studies.levels.len(), "group");
            return Err(input!(
                "`{}` has {found}; there must be 1 to {}. Check --group",
                studies.name,
                limits::STUDIES
            ));
        }
        let (variables, outcome, covariates) = roles.read_values(&tables, request)?;
        let ids = columns::ids(&tables, request);
        let mut dataset = Self {
            studies,
            ids,
            variables,
            covariates,
            outcome,
            origins,
            notes,
            warnings: Vec::new(),
        };
        dataset.warnings = oddities::find(&dataset);
        Ok(dataset)
    }
}

#[cfg(test)]
mod tests;
