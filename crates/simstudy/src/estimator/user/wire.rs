//! The binary form of what a function gets and gives. `assets/worker.py` and `assets/worker.R` are its
//! other end, on the same machine, so numbers are in its own byte order.
//!
//! A value is a tag byte and then its parts. Sizes are 32-bit integers, and matrices go by columns.

use std::borrow::Cow;
use std::io::{self, Read, Write};

use faer::Mat;
use itertools::Itertools;

use crate::base::limits::Memory;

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
const MALFORMED: &str = "what it returned is nested too deeply, or was cut short";
const TOO_LARGE: &str = "what it returned is too large for the memory that is free. Return less, such as a shorter `path`, use fewer threads, or make more memory available";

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

/// A matrix with the labels of its rows and of its columns. Either list may be empty.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Labelled {
    pub(crate) values: Mat<f64>,
    pub(crate) rows: Vec<String>,
    pub(crate) columns: Vec<String>,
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
            Self::Labelled(matrix) => Value::Matrix(Cow::Borrowed(&matrix.values)).write(out),
            Self::Matrix(matrix) => {
                head(out, MATRIX, &[matrix.nrows(), matrix.ncols()])?;
                (0..matrix.ncols())
                    .try_for_each(|j| out.write_all(bytemuck::cast_slice(matrix.col_as_slice(j))))
            }
        }
    }

    /// Reads one value, unless the bytes are not one or there is not the memory for it.
    pub(super) fn read(bytes: impl Read) -> Result<Value<'static>, &'static str> {
        Reader { bytes, allocated: 0.0, checked: 0.0, room: f64::INFINITY }.value(0)
    }

    /// The items of a list, without any names. Anything else is one item.
    pub(super) fn into_items(self) -> Vec<Self> {
        match self {
            Self::List(items) => items,
            Self::Named(entries) => entries.into_iter().map(|(_, item)| item).collect(),
            only => vec![only],
        }
    }

    /// The error for this value in a place where another kind is `expected`.
    pub(super) fn misplaced(&self, expected: &str) -> String {
        format!("it gave {} where {expected} belongs", self.kind())
    }

    /// The kind of value, in words for a message.
    pub(super) fn kind(&self) -> &'static str {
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

struct Reader<R> {
    bytes: R,
    /// The bytes of memory that the value takes so far.
    allocated: f64,
    /// What `allocated` was when the free memory was last looked up.
    checked: f64,
    /// The least memory that has been free for the value, counting what it had taken by then.
    room: f64,
}

impl<R: Read> Reader<R> {
    /// Counts `bytes` that are about to be allocated, and refuses them if there is no room.
    fn reserve(&mut self, bytes: f64) -> Result<(), &'static str> {
        /// Other threads may be reading replies too, so the free memory is looked up after every so many bytes.
        const STEP: f64 = 4e6;
        /// The copies of a reply that exist while it is checked and stored.
        const COPIES: f64 = 3.0;
        if self.allocated + bytes >= self.checked + STEP {
            self.room = self.room.min(Memory::here().spare() + self.allocated);
            self.checked = self.allocated + bytes;
        }
        self.allocated += bytes;
        if COPIES * self.allocated > self.room { Err(TOO_LARGE) } else { Ok(()) }
    }

    fn fill<B: AsMut<[u8]>>(&mut self, mut buffer: B) -> Result<B, &'static str> {
        self.bytes.read_exact(buffer.as_mut()).map(|()| buffer).map_err(|_| MALFORMED)
    }

    fn size(&mut self) -> Result<usize, &'static str> {
        usize::try_from(i32::from_ne_bytes(self.fill([0; 4])?)).map_err(|_| MALFORMED)
    }

    fn value(&mut self, depth: usize) -> Result<Value<'static>, &'static str> {
        self.reserve(size_of::<Value<'_>>() as f64)?;
        Ok(match self.fill([0])?[0] {
            _ if depth >= DEEPEST => return Err(MALFORMED),
            NOTHING => Value::Nothing,
            TRUTH => Value::Truth(self.size()? != 0),
            WHOLE | NUMBER => Value::Number(f64::from_ne_bytes(self.fill([0; 8])?)),
            TEXT => Value::Text(self.text()?),
            LIST => Value::List((0..self.size()?).map(|_| self.value(depth + 1)).try_collect()?),
            NAMED => {
                let entries = (0..self.size()?)
                    .map(|_| Ok((self.tagged(TEXT)?.text()?, self.value(depth + 1)?)));
                Value::Named(entries.collect::<Result<_, &str>>()?)
            }
            MATRIX => Value::Matrix(Cow::Owned(self.matrix()?)),
            LABELLED => {
                let values = self.tagged(MATRIX)?.matrix()?;
                let rows = self.labels(values.nrows())?;
                let columns = self.labels(values.ncols())?;
                Value::Labelled(Labelled { values, rows, columns })
            }
            _ => return Err(MALFORMED),
        })
    }

    /// Passes over the tag of a value that must be of one kind.
    fn tagged(&mut self, tag: u8) -> Result<&mut Self, &'static str> {
        if self.fill([0])? == [tag] { Ok(self) } else { Err(MALFORMED) }
    }

    fn text(&mut self) -> Result<String, &'static str> {
        let length = self.size()?;
        self.reserve((length + size_of::<String>()) as f64)?;
        Ok(String::from_utf8_lossy(&self.fill(vec![0; length])?).into_owned())
    }

    fn matrix(&mut self) -> Result<Mat<f64>, &'static str> {
        let rows = self.size()?;
        let columns = self.size()?;
        // In memory, a column is padded to a multiple of 8 numbers.
        self.reserve(8.0 * rows.next_multiple_of(8) as f64 * columns as f64)?;
        let mut matrix = Mat::zeros(rows, columns);
        for j in (0..columns).take_while(|_| rows > 0) {
            self.fill(bytemuck::cast_slice_mut::<f64, u8>(matrix.col_as_slice_mut(j)))?;
        }
        Ok(matrix)
    }

    /// No labels, or `count` of them.
    fn labels(&mut self, count: usize) -> Result<Vec<String>, &'static str> {
        match self.tagged(LIST)?.size()? {
            found if found != 0 && found != count => Err(MALFORMED),
            found => (0..found).map(|_| self.tagged(TEXT)?.text()).collect(),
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
        let items = vec![Value::Nothing, Value::Truth(true), Value::Number(0.1), matrix];
        let value = Value::Named(vec![("λ".to_owned(), Value::List(items))]);
        let mut bytes = Vec::new();
        value.write(&mut bytes).unwrap();
        assert_eq!(Value::read(&bytes[..]), Ok(value));
        assert!((0..bytes.len()).all(|end| Value::read(&bytes[..end]) == Err(MALFORMED)));
    }
}
