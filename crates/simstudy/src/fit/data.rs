//! What an analysis is given: rows of measurements, or covariance matrices.

use std::collections::HashMap;

use faer::{Mat, MatRef};
use itertools::Itertools;

use super::error::refusal;
use super::{Error, advice};

/// The data of an analysis.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Input {
    /// Measurements, with a row for each observation.
    Rows(Box<Data>),
    /// Each study's covariance or correlation matrix.
    Matrices(Matrices),
}

impl From<Data> for Input {
    fn from(data: Data) -> Self {
        Self::Rows(Box::new(data))
    }
}

impl From<Matrices> for Input {
    fn from(matrices: Matrices) -> Self {
        Self::Matrices(matrices)
    }
}

/// A column of numbers.
#[derive(Debug, Clone, PartialEq)]
pub struct Numbers {
    pub(crate) name: String,
    pub(crate) values: Vec<f64>,
}

impl Numbers {
    /// A named column, in which NaN marks a missing value.
    pub fn new(name: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        Self { name: name.into(), values: values.into() }
    }

    /// Equal for equal values, and for any two gaps.
    pub(super) fn bits(&self, row: usize) -> u64 {
        let value = self.values[row];
        if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() }
    }

    /// The rows among `rows` that have no value.
    pub(super) fn gaps<'a>(&'a self, rows: &'a [usize]) -> impl Iterator<Item = usize> {
        rows.iter().copied().filter(|&row| self.values[row].is_nan())
    }
}

/// A column of categories.
#[derive(Debug, Clone, PartialEq)]
pub struct Categories {
    pub(crate) name: String,
    /// In the order first seen.
    pub(crate) levels: Vec<String>,
    pub(crate) codes: Vec<Option<usize>>,
}

impl Categories {
    /// A named column, in which `None` marks a missing value. The levels keep their first order.
    pub fn new<'a>(
        name: impl Into<String>,
        labels: impl IntoIterator<Item = Option<&'a str>>,
    ) -> Self {
        let mut levels = Vec::new();
        let mut known = HashMap::new();
        let mut code = |label: &'a str| {
            *known.entry(label).or_insert_with(|| {
                levels.push(label.to_owned());
                levels.len() - 1
            })
        };
        let codes = labels.into_iter().map(|label| label.map(&mut code)).collect();
        Self { name: name.into(), levels, codes }
    }

    /// Keeps only these levels, in this order. The rows of any other become missing.
    pub(super) fn keep_levels(&mut self, kept: Vec<String>) {
        let new_codes: HashMap<&String, usize> = kept.iter().zip(0..).collect();
        let recoded = Vec::from_iter(self.levels.iter().map(|level| new_codes.get(level).copied()));
        self.codes.iter_mut().for_each(|code| *code = code.and_then(|code| recoded[code]));
        self.levels = kept;
    }
}

/// The rows of all the studies, in any order. Every column has a value for each row.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Data {
    /// Each row's study.
    pub studies: Categories,
    /// The columns that are fitted.
    pub variables: Vec<Numbers>,
    /// The rows' names. Without them, rows are known by their numbers. Rows of one study with one id are
    /// taken as one person's, and so are those of different studies if there is an `id_name`.
    pub ids: Option<Vec<String>>,
    /// Whether the ids only number each table's rows, and so cannot be repeated.
    pub(crate) ids_are_positions: bool,
    /// The name of the column of ids, such as `patient`; empty if it has none.
    pub id_name: String,
    /// The numeric covariates, which are regressed out.
    pub numeric_covariates: Vec<Numbers>,
    /// The categorical covariates, which are regressed out.
    pub categorical_covariates: Vec<Categories>,
    /// The column that is regressed on the factor scores.
    pub outcome: Option<Numbers>,
}

impl Data {
    /// Data of these variables and each row's study, with no other columns yet.
    pub fn new(studies: Categories, variables: Vec<Numbers>) -> Self {
        Self {
            studies,
            variables,
            ids: None,
            ids_are_positions: false,
            id_name: String::new(),
            numeric_covariates: Vec::new(),
            categorical_covariates: Vec::new(),
            outcome: None,
        }
    }

    /// Data from a named table for each study, with a column for each of `variables`.
    ///
    /// # Errors
    /// If a table has another number of columns, or two have one name.
    pub fn from_tables(
        variables: &[String],
        tables: &[(&str, MatRef<'_, f64>)],
    ) -> Result<Self, Error> {
        check_distinct(tables.iter().map(|(name, _)| *name))?;
        for (name, table) in tables {
            same_length(name, variables.len(), table.ncols())?;
        }
        let labels =
            tables.iter().flat_map(|(name, table)| std::iter::repeat_n(Some(*name), table.nrows()));
        let column = |(j, name): (usize, &String)| {
            let values = tables.iter().flat_map(|(_, table)| table.col(j).iter().copied());
            Numbers::new(name, values.collect::<Vec<_>>())
        };
        let mut studies = Categories::new("study", labels);
        if let Some((name, _)) = tables.iter().find(|(_, table)| table.nrows() == 0) {
            studies.levels.push((*name).to_owned());
        }
        Ok(Self::new(studies, variables.iter().enumerate().map(column).collect()))
    }

    pub(super) fn rows(&self) -> usize {
        self.studies.codes.len()
    }

    /// The bytes that the measured columns take.
    pub(super) fn bytes(&self) -> f64 {
        8.0 * (self.rows() * self.variables.len()) as f64
    }

    /// Some rows, parted by their studies. A row with no study is in no part.
    pub(super) fn by_study(&self, rows: &[usize]) -> Vec<Vec<usize>> {
        let mut studies = vec![Vec::new(); self.studies.levels.len()];
        for &row in rows {
            if let Some(study) = self.studies.codes[row] {
                studies[study].push(row);
            }
        }
        studies
    }

    /// Equal for the rows of one person; `None` for a row that has no id. Ids that are not from a named
    /// column may just number each study's rows, so they hold only within a study.
    pub(super) fn person(&self, row: usize) -> Option<(&str, Option<usize>)> {
        let id = &self.ids.as_ref().filter(|_| !self.ids_are_positions)?[row];
        let is_missing = ["", "NA", "NaN", "nan", "None", "<NA>"].contains(&&id[..]);
        (!is_missing)
            .then(|| (&id[..], self.studies.codes[row].filter(|_| self.id_name.is_empty())))
    }

    /// The numeric covariates and the outcome.
    pub(super) fn other_numbers(&self) -> impl Iterator<Item = &Numbers> {
        self.numeric_covariates.iter().chain(&self.outcome)
    }

    /// The studies, and the categorical covariates.
    pub(super) fn categories(&self) -> impl Iterator<Item = &Categories> {
        std::iter::once(&self.studies).chain(&self.categorical_covariates)
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        check_distinct(self.variables.iter().map(|column| column.name.as_str()))?;
        same_length("ids", self.rows(), self.ids.as_ref().map_or(self.rows(), Vec::len))?;
        for column in self.categories() {
            same_length(&column.name, self.rows(), column.codes.len())?;
        }
        for column in self.variables.iter().chain(self.other_numbers()) {
            same_length(&column.name, self.rows(), column.values.len())?;
            if let Some(row) = column.values.iter().position(|value| value.is_infinite()) {
                let cell = advice::cell(row, &column.name);
                return Err(refusal!(
                    "{}: the value is infinite. Mend it, or mark it as missing",
                    cell
                ));
            }
        }
        Ok(())
    }
}

/// Covariance or correlation matrices of the same variables.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrices {
    pub(crate) variables: Vec<String>,
    pub(crate) studies: Vec<(String, Mat<f64>, usize)>,
}

impl Matrices {
    /// Takes each study's name, its matrix and the number of rows behind that. Either triangle of a matrix
    /// may be left as NaN.
    pub fn new(variables: Vec<String>, studies: Vec<(String, Mat<f64>, usize)>) -> Self {
        Self { variables, studies }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        check_distinct(self.variables.iter().map(String::as_str))?;
        check_distinct(self.studies.iter().map(|(name, ..)| name.as_str()))?;
        self.studies.iter().try_for_each(|(name, matrix, _)| {
            same_length(name, self.variables.len(), matrix.nrows())?;
            same_length(name, self.variables.len(), matrix.ncols())
        })
    }
}

fn same_length(name: &str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found {
        return Ok(());
    }
    Err(refusal!(
        "`{name}` has a length of {found}, where the rest have {expected}. Give the same throughout"
    ))
}

pub(super) fn check_distinct<'a>(names: impl Iterator<Item = &'a str>) -> Result<(), Error> {
    match names.duplicates().next() {
        Some(name) => Err(refusal!("`{name}` is named twice. Give each name once")),
        None => Ok(()),
    }
}
