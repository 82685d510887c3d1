//! The ranges of `--skip-rows`.

use itertools::join;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::base::checked::{Typed, by_shape};
use crate::base::message::{Message, option_with};

/// Rows of a file, counted from 1: `7`, or `2-5`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RowRange {
    pub(super) first: usize,
    pub(super) last: usize,
}

impl RowRange {
    pub(super) fn contains(self, row: usize) -> bool {
        (self.first..=self.last).contains(&row)
    }

    /// The option that skips these ranges.
    pub(super) fn as_option(ranges: &[Self]) -> Message {
        let text = join(ranges, ",");
        let items = text.split(',').flat_map(str::parse).map(|Typed(item)| item);
        option_with("skip-rows", Vec::from_iter(items))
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
