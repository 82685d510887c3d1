//! Numbers that are checked as they are read, from a file or a flag alike.

use serde_json::Value;

use crate::limits;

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
                    let shown = crate::text::compact(value);
                    Err(format!("{shown} is not allowed. Give {}", format!($($expected)*)))
                }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::check(f64::deserialize(deserializer)?).map_err(serde::de::Error::custom)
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
pub(crate) fn by_shape<'de, D: serde::Deserializer<'de>, T>(
    deserializer: D,
    expected: &str,
    read: fn(&Value) -> Option<serde_json::Result<T>>,
) -> Result<T, D::Error> {
    let value = <Value as serde::Deserialize>::deserialize(deserializer)?;
    let found =
        || format!("found {}. Give {expected}", crate::text::shorten(&value.to_string(), 40));
    read(&value)
        .ok_or_else(found)
        .and_then(|read| read.map_err(|error| error.to_string()))
        .map_err(serde::de::Error::custom)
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
            Self::More(all) => all,
        }
    }
}

impl<'de, T: serde::de::DeserializeOwned> serde::Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        by_shape(deserializer, "a number, or an array of 1 to 100 numbers", |value| match value {
            Value::Number(_) => Some(serde::Deserialize::deserialize(value).map(Self::One)),
            Value::Array(all) if (1..=100).contains(&all.len()) => {
                Some(serde::Deserialize::deserialize(value).map(Self::More))
            }
            _ => None,
        })
    }
}
