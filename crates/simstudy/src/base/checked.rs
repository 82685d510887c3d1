//! Values that are checked as they are read, from a file or a flag alike.

use std::collections::BTreeMap;

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::document::{Node, Source};
use super::text::{compact, find_name, shorten, some_names};
use crate::base::limits;

macro_rules! checked {
    ($name:ident, $number:ty, $schema:tt, $valid:expr, $($expected:tt)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
        #[serde(transparent)]
        pub(crate) struct $name(pub(crate) $number);

        impl $name {
            fn check(value: f64) -> Result<Self, String> {
                let valid: fn(f64) -> bool = $valid;
                if valid(value) && value as $number as f64 == value {
                    Ok(Self(value as $number))
                } else {
                    let shown = compact(value);
                    Err(format!("{shown} is not allowed. Give {}", format!($($expected)*)))
                }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::check(f64::deserialize(deserializer)?).map_err(Error::custom)
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;
            fn from_str(text: &str) -> Result<Self, String> {
                Self::check(text.parse().map_err(|_| format!("Give {}", format!($($expected)*)))?)
            }
        }

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }
            fn inline_schema() -> bool {
                true
            }
            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!($schema)
            }
        }
    };
}

macro_rules! count {
    ($name:ident, $least:literal, $most:expr) => {
        checked!(
            $name,
            usize,
            {"type": "integer", "minimum": $least, "maximum": $most},
            |value| ($least as f64..=$most as f64).contains(&value),
            "a whole number from {} to {}",
            $least,
            $most
        );
    };
}

/// A number from `$least` to `$most`, both allowed.
macro_rules! closed {
    ($name:ident, $least:expr, $most:expr, $expected:literal) => {
        checked!($name, f64, {"type": "number", "minimum": $least, "maximum": $most}, |value| ($least..=$most).contains(&value), $expected);
    };
}

/// A number strictly between `$least` and `$most`.
macro_rules! open {
    ($name:ident, $least:expr, $most:expr, $expected:literal) => {
        checked!($name, f64, {"type": "number", "exclusiveMinimum": $least, "exclusiveMaximum": $most}, |value| value > $least && value < $most, $expected);
    };
}

count!(Variables, 3, limits::VARIABLES);
count!(Place, 1, limits::VARIABLES);
count!(Studies, 1, limits::STUDIES);
count!(Rows, 3, limits::ROWS);
count!(Factors, 0, limits::FACTORS);
count!(Replicates, 1, limits::REPLICATES);
count!(Draws, 0, limits::DRAWS);
count!(Repeats, 1, limits::DRAWS);
count!(EdgeCount, 1, limits::TOP_EDGES);
count!(Threads, 1, limits::THREADS);

open!(Fraction, 0.0, 1.0, "a number above 0 and below 1");
open!(Correlation, -1.0, 1.0, "a number above -1 and below 1");
open!(Freedom, 2.0, 1e9, "a number above 2, so that the variances exist, and below 1e9");
open!(Positive, 0.0, 1e9, "a number above 0 and below 1e9");
closed!(Inches, 2.5, 20.0, "a width in inches, from 2.5 to 20");
closed!(Points, 5.0, 24.0, "a size in points, from 5 to 24");
closed!(Penalty, 0.0, 1e9, "a number from 0 to 1e9");
closed!(Share, 0.0, 1.0, "a number from 0 to 1");
closed!(Skewness, -10.0, 10.0, "a number from -10 to 10");
closed!(Floor, 1e-8, 0.5, "a number from 1e-8 to 0.5");
closed!(Variance, 0.0, 1e200, "0, or a positive variance up to 1e200");
closed!(MissingShare, 0.0, 0.9, "a share from 0 to 0.9");
closed!(Loading, -1e100, 1e100, "a loading from -1e100 to 1e100");
closed!(Magnitude, 0.0, 1e100, "a size from 0 to 1e100; the signs are drawn at random");

/// Reads a key that takes values of several shapes. `read` returns `None` for a shape that it does
/// not take. Unlike `serde(untagged)`, this keeps the error of the shape that was meant.
pub(crate) fn by_shape<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    expected: &str,
    read: fn(&Value) -> Option<serde_json::Result<T>>,
) -> Result<T, D::Error> {
    let value = <Value as Deserialize>::deserialize(deserializer)?;
    let Some(typed) = read(&value) else {
        let found = shorten(&value.to_string(), 40);
        return Err(D::Error::custom(format!("found {found}. Give {expected}")));
    };
    typed.map_err(D::Error::custom)
}

/// One value, or an array of up to 100.
#[derive(Debug, Clone, PartialEq, schemars::JsonSchema)]
#[serde(untagged)]
pub(crate) enum OneOrMore<T> {
    One(T),
    More(Vec<T>),
}

impl<T> OneOrMore<T> {
    pub(crate) fn all(&self) -> &[T] {
        match self {
            Self::One(only) => std::slice::from_ref(only),
            Self::More(values) => values,
        }
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(deserializer, "a number, or an array of 1 to 100 numbers", |value| match value {
            Value::Number(_) => Some(Deserialize::deserialize(value).map(Self::One)),
            Value::Array(items) if (1..=100).contains(&items.len()) => {
                Some(Deserialize::deserialize(value).map(Self::More))
            }
            _ => None,
        })
    }
}

/// A value for each study: one for all, one for each in order, or one for each by the study's name.
#[derive(Debug, Clone, PartialEq, schemars::JsonSchema)]
#[serde(untagged)]
pub(crate) enum PerStudy<T> {
    InOrder(OneOrMore<T>),
    ByName(BTreeMap<String, T>),
}

/// Why a [`PerStudy`] does not suit the studies.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Mismatch {
    #[error("it has {given} counts, for {studies} studies. Give one for each, or one for all")]
    Count { given: usize, studies: usize },
    #[error("it has a value for {}, but none for the study `{study}`. Name each study, or give no names", some_names(.named))]
    Unnamed { study: String, named: Vec<String> },
}

impl<T: Copy> PerStudy<T> {
    /// The value of each of these studies.
    pub(crate) fn of(&self, studies: &[String]) -> Result<Vec<T>, Mismatch> {
        let given = match self {
            Self::InOrder(given) => given.all(),
            Self::ByName(given) => return Self::by_name(given, studies),
        };
        match given {
            [common] => Ok(vec![*common; studies.len()]),
            _ if given.len() == studies.len() => Ok(given.to_vec()),
            _ => Err(Mismatch::Count { given: given.len(), studies: studies.len() }),
        }
    }

    fn by_name(given: &BTreeMap<String, T>, studies: &[String]) -> Result<Vec<T>, Mismatch> {
        let named = Vec::from_iter(given.keys().cloned());
        let value_of = |study: &String| match find_name(study, &named) {
            Some(name) => Ok(given[name]),
            None => Err(Mismatch::Unnamed { study: study.clone(), named: named.clone() }),
        };
        // The default index of a pandas series, 0, 1, …, gives places and not names.
        let by_place: Option<Vec<T>> =
            (0..given.len()).map(|place| given.get(&place.to_string()).copied()).collect();
        let by_place = by_place.filter(|values| values.len() == studies.len());
        studies
            .iter()
            .map(value_of)
            .collect::<Result<_, _>>()
            .or_else(|error| by_place.ok_or(error))
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for PerStudy<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(
            deserializer,
            "a number for each study, in order or by name",
            |value| match value {
                Value::Object(_) => Some(Deserialize::deserialize(value).map(Self::ByName)),
                _ => Some(Deserialize::deserialize(value).map(Self::InOrder)),
            },
        )
    }
}

/// The value of an option as it is typed on the command line: a number, `true` or `false`, TOML such
/// as `[1, 2]`, values with commas between them, or else text.
#[derive(Debug, Clone, PartialEq, serde::Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Typed(pub(crate) Value);

impl std::str::FromStr for Typed {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self::under("value", text))
    }
}

impl Typed {
    /// The text as the value of a TOML file's `key`.
    pub(crate) fn under(key: &str, text: &str) -> Self {
        let parse = |text: &str| {
            // TOML has no `.5`, which a flag has always taken.
            let number = text.parse::<f64>().ok().filter(|_| text.parse::<i64>().is_err());
            let value = number.map_or(text.to_owned(), |number| format!("{number:?}"));
            let line = format!("{key} = {value}");
            Some(Node::parse(Source::of_file("".as_ref()), &line).ok()?.get(key)?.to_json())
        };
        let list = || text.split(',').map(parse).collect::<Option<Value>>();
        Self(parse(text).or_else(list).unwrap_or_else(|| text.into()))
    }

    /// The values of a flag that takes a list. One value stands for itself.
    pub(crate) fn joined(items: &[Self]) -> Value {
        if let [only] = items {
            only.0.clone()
        } else {
            items.iter().map(|item| item.0.clone()).collect()
        }
    }
}

/// Reads a list, for which one item may stand alone.
pub(crate) fn list<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    by_shape(deserializer, "a list", |value| match value {
        Value::Array(_) => Some(Deserialize::deserialize(value)),
        only => Some(T::deserialize(only).map(|only| vec![only])),
    })
}

/// Reads the name of a column, a study or a row, which may be given as a number or as true or false.
pub(crate) fn name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    by_shape(deserializer, "a name", |value| match value {
        Value::String(text) => Some(Ok(Some(text.clone()))),
        Value::Number(number) if number.is_f64() => Some(Ok(number.as_f64().map(compact))),
        Value::Number(_) | Value::Bool(_) => Some(Ok(Some(value.to_string()))),
        _ => None,
    })
}

/// Reads a [`list`] of what [`name`] reads.
pub(crate) fn names<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let items = list::<_, Value>(deserializer)?;
    let names = items.into_iter().map(|item| name(item).map(Option::unwrap_or_default));
    names.collect::<Result<_, _>>().map_err(Error::custom)
}
