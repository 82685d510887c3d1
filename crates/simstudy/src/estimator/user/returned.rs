//! Reading the dict or named list that a function returns, with an error for whatever is not as expected.

use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::FactorCounts;

use super::Value;
use super::labels::{Labelled, Names};
use crate::base::limits;
use crate::base::text::{shorten, suggest};

type Result<T> = std::result::Result<T, String>;

/// The keys that hold matrices of the targets, which methods and generators share.
pub(crate) const TARGET_KEYS: [&str; 9] = [
    "shared",
    "studies",
    "covariances",
    "precisions",
    "whole",
    "shared_loadings",
    "specific_loadings",
    "shared_factors",
    "specific_factors",
];

pub(crate) struct Returned(Vec<(String, Value<'static>)>);

impl Returned {
    /// Refuses a key that is not `known`, since a misspelt one would lose a result in silence.
    pub(crate) fn new(value: Value<'static>, known: &[&[&str]]) -> Result<Self> {
        let known = known.concat();
        let Value::Named(entries) = value else {
            let (kind, key) = (value.kind(), known[0]);
            return Err(format!(
                "it gave {kind}. Return a dict or named list, with keys such as `{key}`"
            ));
        };
        if let Some((key, _)) = entries.iter().find(|(key, _)| !known.contains(&key.as_str())) {
            let remedy = suggest(key, known);
            return Err(format!("it gave the unknown key `{}`. {remedy}", shorten(key, 60)));
        }
        Ok(Self(entries))
    }

    /// Takes out a key's value; `None` if the key is absent, or holds nothing.
    pub(crate) fn one<T>(
        &mut self,
        key: &str,
        read: impl Fn(Value<'static>) -> Result<T>,
    ) -> Result<Option<T>> {
        let place = self.0.iter().position(|(own, value)| own == key && *value != Value::Nothing);
        let value = place.map(|place| self.0.swap_remove(place).1);
        value.map(read).transpose().map_err(|problem| format!("in `{key}`, {problem}"))
    }

    /// Takes out a key's items, if it has any. One item need not be in a list, and items may have names.
    pub(crate) fn each<T>(
        &mut self,
        key: &str,
        read: impl Fn(Value<'static>) -> Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self
            .one(key, |value| items(value).into_iter().map(&read).collect())?
            .unwrap_or_default())
    }

    /// Takes out a key's item for each study, in the studies' order, if it has any.
    pub(crate) fn by_study<T>(
        &mut self,
        key: &str,
        names: &Names<'_>,
        read: impl Fn(Value<'static>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let all = self.one(key, |value| names.by_study(value)?.into_iter().map(&read).collect());
        Ok(all?.unwrap_or_default())
    }

    /// The numbers of factors that the function gave, or else the numbers of the loadings' columns.
    pub(crate) fn counts(
        &mut self,
        shared: Option<&Mat<f64>>,
        specific: &[Mat<f64>],
        names: &Names<'_>,
    ) -> Result<Option<FactorCounts>> {
        let studies = names.studies.len();
        let shared = self.one("shared_factors", count)?.or(shared.map(Mat::ncols));
        let mut own = self.by_study("specific_factors", names, count)?;
        if own.is_empty() {
            own.extend(specific.iter().map(Mat::ncols));
        }
        match own[..] {
            [] => Ok(shared.map(|shared| FactorCounts::new(shared, vec![0; studies]))),
            [all] => Ok(Some(FactorCounts::new(shared.unwrap_or(0), vec![all; studies]))),
            _ if own.len() == studies => Ok(Some(FactorCounts::new(shared.unwrap_or(0), own))),
            _ => {
                Err(format!("it gave the specific factors of {} studies, not {studies}", own.len()))
            }
        }
    }
}

fn unexpected<T>(value: &Value<'_>, expected: &str) -> Result<T> {
    Err(format!("it gave {} where {expected} belongs", value.kind()))
}

/// The items of a list, without any names. Anything else is one item.
pub(super) fn items(value: Value<'static>) -> Vec<Value<'static>> {
    match value {
        Value::List(items) => items,
        Value::Named(entries) => entries.into_iter().map(|(_, item)| item).collect(),
        only => vec![only],
    }
}

/// Takes out of a result the numbers that are the method's own: those whose keys are not like any `known`.
/// Numbers with the studies' names are put in their order, and each number with another name gets a key of its own.
pub(crate) fn own_numbers(
    result: &mut Value<'static>,
    known: &[&[&str]],
    names: &Names<'_>,
) -> Result<BTreeMap<String, Vec<f64>>> {
    let Value::Named(entries) = result else { return Ok(BTreeMap::new()) };
    let is_own = |key: &str| {
        let is_near = |ours: &&str| {
            let slips = strsim::osa_distance(&key.to_lowercase(), ours);
            slips <= if ours.len() > 6 { 2 } else { 1 }
        };
        // `lambda1` is no slip for `lambda` or `lambda2`.
        key == "lambda1" || !key.is_empty() && !known.iter().copied().flatten().any(is_near)
    };
    let mut found = BTreeMap::new();
    let is_extra =
        |(key, value): &mut (String, Value<'static>)| is_own(key) && !holds_matrix(value);
    for (key, value) in entries.extract_if(.., is_extra) {
        let by_study = names.by_study(value.clone());
        let parts = match (value, by_study) {
            (Value::Named(parts), own) if own.is_err() || parts.len() != names.studies.len() => {
                let each =
                    parts.into_iter().map(|(part, own)| (format!("{key}.{part}"), items(own)));
                each.collect()
            }
            (_, own) => vec![(key, own?)],
        };
        for (key, given) in parts {
            let numbers = given.into_iter().filter(|item| *item != Value::Nothing).map(number);
            let numbers = numbers.collect::<Result<Vec<_>>>().map_err(|problem| {
                format!(
                    "in `{}`, {problem}. A key of your own can hold only numbers",
                    shorten(&key, 60)
                )
            })?;
            found.entry(key).or_insert_with(Vec::new).extend(numbers);
        }
    }
    Ok(found)
}

fn holds_matrix(value: &Value<'_>) -> bool {
    match value {
        Value::List(items) => items.iter().any(holds_matrix),
        Value::Named(entries) => entries.iter().any(|(_, own)| holds_matrix(own)),
        own => matches!(own, Value::Matrix(_) | Value::Labelled(_)),
    }
}

pub(super) fn labelled(value: Value<'static>) -> Result<Labelled> {
    match value {
        Value::Matrix(own) => {
            Ok(Labelled { values: own.into_owned(), rows: Vec::new(), columns: Vec::new() })
        }
        Value::Labelled(own) => Ok(own),
        other => unexpected(&other, "a matrix"),
    }
}

pub(crate) fn number(value: Value<'static>) -> Result<f64> {
    match value {
        Value::Number(number) => Ok(number),
        Value::Truth(truth) => Ok(f64::from(truth)),
        other => unexpected(&other, "a number"),
    }
}

pub(crate) fn count(value: Value<'static>) -> Result<usize> {
    let value = number(value)?;
    let is_count = value.fract() == 0.0 && (0.0..=limits::DATA_BYTES as f64).contains(&value);
    if !is_count {
        return Err(format!("it gave {value} where a count belongs"));
    }
    Ok(value as usize)
}

pub(crate) fn truth(value: Value<'static>) -> Result<bool> {
    match value {
        Value::Truth(truth) => Ok(truth),
        other => unexpected(&other, "true or false"),
    }
}

pub(crate) fn text(value: Value<'static>) -> Result<String> {
    match value {
        Value::Text(text) => Ok(text),
        other => unexpected(&other, "text"),
    }
}
