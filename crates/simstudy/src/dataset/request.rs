//! The files, how to read them, and what their columns are for.

use std::path::PathBuf;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::Decimal;
use crate::checked::by_shape;

#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) sheet: Option<String>,
    pub(crate) encoding: Option<String>,
    pub(crate) header_row: Option<usize>,
    pub(crate) skip_rows: Vec<RowRange>,
    pub(crate) transpose: bool,
    pub(crate) decimal: Option<Decimal>,
    /// Further spellings of a missing value.
    pub(crate) na: Vec<String>,
    /// The same, for the variables alone.
    pub(crate) na_variables: Vec<String>,
    /// The sample sheet, and its sheet if it is a workbook.
    pub(crate) samples: Option<PathBuf>,
    pub(crate) samples_sheet: Option<String>,
    /// If there are any, the files are matrices.
    pub(crate) sample_sizes: Vec<usize>,
    pub(crate) group: Option<String>,
    pub(crate) groups: Vec<String>,
    pub(crate) id: Option<String>,
    pub(crate) exclude_ids: Vec<String>,
    pub(crate) outcome: Option<String>,
    pub(crate) covariates: Vec<String>,
    pub(crate) categorical: Vec<String>,
    pub(crate) variables: Vec<String>,
    pub(crate) exclude: Vec<String>,
    /// The marks of paired columns, which let `variables` and `exclude` name a pair at once.
    pub(crate) pair_marks: Vec<String>,
}

/// Rows of a file, counted from 1: `7`, or `2-5`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RowRange {
    first: usize,
    last: usize,
}

impl RowRange {
    pub(super) fn contains(self, row: usize) -> bool {
        (self.first..=self.last).contains(&row)
    }

    /// The fewest ranges that cover rising rows.
    pub(super) fn covering(rows: &[usize]) -> Vec<Self> {
        let runs = rows.chunk_by(|a, b| a + 1 == *b);
        runs.map(|run| Self { first: run[0], last: run[run.len() - 1] }).collect()
    }
}

impl std::fmt::Display for RowRange {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.last - self.first {
            0 => write!(formatter, "{}", self.first),
            1 => write!(formatter, "{},{}", self.first, self.last),
            _ => write!(formatter, "{}-{}", self.first, self.last),
        }
    }
}

impl std::str::FromStr for RowRange {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        match (first.trim().parse(), last.trim().parse()) {
            (Ok(first @ 1..), Ok(last)) if first <= last => Ok(Self { first, last }),
            _ => Err("Give a row from 1, or a range such as 2-5"),
        }
    }
}

impl Serialize for RowRange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.first == self.last {
            self.first.serialize(serializer)
        } else {
            format!("{}-{}", self.first, self.last).serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for RowRange {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(deserializer, r#"a row from 1, or a range such as "2-5""#, |value| match value {
            Value::Number(row) => row.to_string().parse().ok().map(Ok),
            Value::String(range) => range.parse().ok().map(Ok),
            _ => None,
        })
    }
}
