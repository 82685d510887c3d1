//! The binary form of what a function gets and gives. `assets/worker.py` and `assets/worker.R` are its
//! other end, on the same machine, so numbers are in its own byte order.
//!
//! A value is a tag byte and then its parts. Sizes are 32-bit integers, and matrices go by columns.

use std::borrow::Cow;
use std::io::{self, Read, Write};

use faer::Mat;

use super::labels::Labelled;
use super::reply::Budget;

const NOTHING: u8 = 0;
const TRUTH: u8 = 1;
const WHOLE: u8 = 2;
const NUMBER: u8 = 3;
const TEXT: u8 = 4;
const LIST: u8 = 5;
const NAMED: u8 = 6;
const MATRIX: u8 = 7;
/// A matrix follows, and then the lists of its rows' and its columns' labels.
const LABELLED: u8 = 8;
/// No result is nested more deeply.
const DEEPEST: usize = 16;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Value<'a> {
    Nothing,
    Truth(bool),
    /// A whole number, which travels as a float and arrives as an integer.
    Whole(i64),
    Number(f64),
    Text(String),
    List(Vec<Self>),
    Named(Vec<(String, Self)>),
    Matrix(Cow<'a, Mat<f64>>),
    /// A function may return labels, and is never given any.
    Labelled(Labelled),
}

impl From<&serde_json::Value> for Value<'_> {
    fn from(value: &serde_json::Value) -> Self {
        use serde_json::Value as Json;
        match value {
            Json::Null => Self::Nothing,
            Json::Bool(truth) => Self::Truth(*truth),
            Json::Number(number) => number
                .as_i64()
                .map_or_else(|| Self::Number(number.as_f64().unwrap_or(f64::NAN)), Self::Whole),
            Json::String(text) => Self::Text(text.clone()),
            Json::Array(items) => Self::List(items.iter().map(Self::from).collect()),
            Json::Object(entries) => Self::Named(
                entries.iter().map(|(key, value)| (key.clone(), value.into())).collect(),
            ),
        }
    }
}

impl Value<'_> {
    pub(super) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let head = |out: &mut dyn Write, tag: u8, sizes: &[usize]| {
            out.write_all(&[tag])?;
            sizes.iter().try_for_each(|&size| {
                out.write_all(&i32::try_from(size).map_err(io::Error::other)?.to_ne_bytes())
            })
        };
        let number = |out: &mut dyn Write, tag: u8, value: f64| {
            head(out, tag, &[]).and_then(|()| out.write_all(&value.to_ne_bytes()))
        };
        match self {
            Self::Nothing => head(out, NOTHING, &[]),
            Self::Truth(truth) => head(out, TRUTH, &[usize::from(*truth)]),
            Self::Whole(value) => number(out, WHOLE, *value as f64),
            Self::Number(value) => number(out, NUMBER, *value),
            Self::Text(text) => {
                head(out, TEXT, &[text.len()]).and_then(|()| out.write_all(text.as_bytes()))
            }
            Self::List(items) => {
                head(out, LIST, &[items.len()])?;
                items.iter().try_for_each(|item| item.write(out))
            }
            Self::Named(entries) => {
                head(out, NAMED, &[entries.len()])?;
                entries.iter().try_for_each(|(key, value)| {
                    Self::Text(key.clone()).write(out).and_then(|()| value.write(out))
                })
            }
            Self::Labelled(own) => Value::Matrix(Cow::Borrowed(&own.values)).write(out),
            Self::Matrix(matrix) => {
                head(out, MATRIX, &[matrix.nrows(), matrix.ncols()])?;
                (0..matrix.ncols())
                    .try_for_each(|j| out.write_all(bytemuck::cast_slice(matrix.col_as_slice(j))))
            }
        }
    }

    /// Reads one value. `None` if the bytes are not one, or the value does not fit the `budget`.
    pub(super) fn read(bytes: &mut dyn Read, budget: &mut Budget) -> Option<Self> {
        Self::read_at(bytes, budget, 0)
    }

    fn read_at(bytes: &mut dyn Read, budget: &mut Budget, depth: usize) -> Option<Self> {
        fn take<const N: usize>(bytes: &mut dyn Read) -> Option<[u8; N]> {
            let mut taken = [0; N];
            bytes.read_exact(&mut taken).ok().map(|()| taken)
        }
        let size = |bytes: &mut dyn Read| usize::try_from(i32::from_ne_bytes(take(bytes)?)).ok();
        let inner =
            |bytes: &mut dyn Read, budget: &mut Budget| Self::read_at(bytes, budget, depth + 1);
        let [tag] =
            take(bytes).filter(|_| depth < DEEPEST && budget.spend(size_of::<Self>() as f64))?;
        Some(match tag {
            NOTHING => Self::Nothing,
            TRUTH => Self::Truth(size(bytes)? != 0),
            WHOLE | NUMBER => Self::Number(f64::from_ne_bytes(take(bytes)?)),
            TEXT => {
                let mut text = vec![0; size(bytes).filter(|&length| budget.spend(length as f64))?];
                bytes.read_exact(&mut text).ok()?;
                Self::Text(String::from_utf8_lossy(&text).into_owned())
            }
            LIST => {
                Self::List((0..size(bytes)?).map(|_| inner(bytes, budget)).collect::<Option<_>>()?)
            }
            NAMED => {
                let entries = (0..size(bytes)?).map(|_| match inner(bytes, budget)? {
                    Self::Text(key) => Some((key, inner(bytes, budget)?)),
                    _ => None,
                });
                Self::Named(entries.collect::<Option<_>>()?)
            }
            MATRIX => {
                let (rows, columns) = (size(bytes)?, size(bytes)?);
                // In memory, a column is padded to a multiple of 8 numbers.
                let padded = 8.0 * rows.next_multiple_of(8) as f64 * columns as f64;
                let mut values = budget.spend(padded).then(|| Mat::zeros(rows, columns))?;
                for j in (0..columns).take_while(|_| rows > 0) {
                    bytes.read_exact(bytemuck::cast_slice_mut(values.col_as_slice_mut(j))).ok()?;
                }
                Self::Matrix(Cow::Owned(values))
            }
            LABELLED => {
                let Self::Matrix(values) = inner(bytes, budget)? else { return None };
                let mut labels = |count: usize| {
                    let Self::List(items) = inner(bytes, budget)? else { return None };
                    let text = |item| if let Self::Text(text) = item { Some(text) } else { None };
                    let labels: Vec<String> = items.into_iter().map(text).collect::<Option<_>>()?;
                    [0, count].contains(&labels.len()).then_some(labels)
                };
                let (rows, columns) = (labels(values.nrows())?, labels(values.ncols())?);
                Self::Labelled(Labelled { values: values.into_owned(), rows, columns })
            }
            _ => return None,
        })
    }

    /// The kind of value, in words for a message.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Nothing => "nothing",
            Self::Truth(_) => "true or false",
            Self::Whole(_) | Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Named(_) => "a dict or named list",
            Self::Matrix(_) | Self::Labelled(_) => "a matrix",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_reads_back_and_no_part_of_one_does() {
        let matrix =
            Value::Matrix(Cow::Owned(Mat::from_fn(3, 2, |i, j| i as f64 / 3.0 - j as f64)));
        let items =
            Value::List(vec![Value::Nothing, Value::Truth(true), Value::Number(0.1), matrix]);
        let (value, mut bytes) = (Value::Named(vec![("λ".to_owned(), items)]), Vec::new());
        value.write(&mut bytes).unwrap();
        assert_eq!(Value::read(&mut &bytes[..], &mut Budget::new()), Some(value));
        assert!(
            (0..bytes.len())
                .all(|end| Value::read(&mut &bytes[..end], &mut Budget::new()).is_none())
        );
    }
}
