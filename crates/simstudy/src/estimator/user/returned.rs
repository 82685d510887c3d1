//! Reading the dict or named list that a function returns, with an error for whatever is not as expected.

use std::collections::BTreeMap;

use faer::Mat;
use msfax_core::FactorCounts;

use super::labels::Names;
use super::wire::Value;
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
            let remedy = format!("Return a dict or named list, with keys such as `{}`", known[0]);
            return Err(format!("it gave {}. {remedy}", value.kind()));
        };
        if let Some((key, _)) = entries.iter().find(|(key, _)| !known.contains(&key.as_str())) {
            let remedy = suggest(key, known);
            return Err(format!("it gave the unknown key `{}`. {remedy}", shorten(key, 60)));
        }
        Ok(Self(entries))
    }

    /// Takes out a key's value; `None` if the key is absent, or holds nothing.
    pub(crate) fn take<T>(
        &mut self,
        key: &str,
        read: impl Fn(Value<'static>) -> Result<T>,
    ) -> Result<Option<T>> {
        let place = self.0.iter().position(|(name, value)| name == key && *value != Value::Nothing);
        let value = place.map(|place| self.0.swap_remove(place).1);
        value.map(read).transpose().map_err(|problem| format!("in `{key}`, {problem}"))
    }

    /// Takes out a key's items, if it has any. One item need not be in a list, and items may have names.
    pub(crate) fn take_list<T>(
        &mut self,
        key: &str,
        read: impl Fn(Value<'static>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items = self.take(key, |value| value.into_items().into_iter().map(&read).collect())?;
        Ok(items.unwrap_or_default())
    }

    /// Takes out a key's item for each study, in the studies' order, if it has any.
    pub(crate) fn by_study<T>(
        &mut self,
        key: &str,
        names: &Names<'_>,
        read: impl Fn(Value<'static>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items =
            self.take(key, |list| names.by_study(list)?.into_iter().map(&read).collect())?;
        Ok(items.unwrap_or_default())
    }

    /// The numbers of factors that the function gave, or else the numbers of the loadings' columns.
    pub(crate) fn counts(
        &mut self,
        shared: Option<&Mat<f64>>,
        specific: &[Mat<f64>],
        names: &Names<'_>,
    ) -> Result<Option<FactorCounts>> {
        let studies = names.studies.len();
        let shared = self.take("shared_factors", count)?.or(shared.map(Mat::ncols));
        let mut counts = self.by_study("specific_factors", names, count)?;
        if counts.is_empty() {
            counts.extend(specific.iter().map(Mat::ncols));
        }
        match counts.len() {
            0 if shared.is_none() => return Ok(None),
            0 | 1 => counts = vec![counts.pop().unwrap_or(0); studies],
            found if found != studies => {
                return Err(format!(
                    "it gave the specific factors of {found} studies, not {studies}"
                ));
            }
            _ => {}
        }
        Ok(Some(FactorCounts::new(shared.unwrap_or(0), counts)))
    }
}

/// Takes out of a result the numbers that are the method's own: those whose keys are not like any `known`.
/// Numbers with the studies' names are put in their order, and each number with another name gets a key of its own.
pub(crate) fn take_extras(
    result: &mut Value<'static>,
    known: &[&[&str]],
    names: &Names<'_>,
) -> Result<BTreeMap<String, Vec<f64>>> {
    let mut extras = BTreeMap::<_, Vec<_>>::new();
    let Value::Named(entries) = result else { return Ok(extras) };
    let mut add = |key: String, items: Vec<Value<'static>>| {
        let numbers = items.into_iter().filter(|item| *item != Value::Nothing).map(number);
        let numbers = numbers.collect::<Result<Vec<_>>>().map_err(|problem| {
            format!(
                "in `{}`, {problem}. A key of your own can hold only numbers",
                shorten(&key, 60)
            )
        })?;
        extras.entry(key).or_default().extend(numbers);
        Result::Ok(())
    };
    let is_extra = |key: &str| {
        let is_slip_for = |standard: &&str| {
            let slips = strsim::osa_distance(&key.to_lowercase(), standard);
            slips <= if standard.len() > 6 { 2 } else { 1 }
        };
        // `lambda1` is no slip for `lambda` or `lambda2`.
        key == "lambda1" || !key.is_empty() && !known.iter().copied().flatten().any(is_slip_for)
    };
    for (key, value) in entries.extract_if(.., |(key, value)| is_extra(key) && !holds_matrix(value))
    {
        let by_study = names.by_study(value.clone());
        match value {
            Value::Named(parts) if by_study.is_err() || parts.len() != names.studies.len() => {
                for (name, part) in parts {
                    add(format!("{key}.{name}"), part.into_items())?;
                }
            }
            _ => add(key, by_study?)?,
        }
    }
    Ok(extras)
}

fn holds_matrix(value: &Value<'_>) -> bool {
    match value {
        Value::List(items) => items.iter().any(holds_matrix),
        Value::Named(entries) => entries.iter().any(|(_, item)| holds_matrix(item)),
        other => matches!(other, Value::Matrix(_) | Value::Labelled(_)),
    }
}

pub(crate) fn number(value: Value<'static>) -> Result<f64> {
    match value {
        Value::Number(number) => Ok(number),
        Value::Truth(truth) => Ok(f64::from(truth)),
        other => Err(other.misplaced("a number")),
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
        other => Err(other.misplaced("true or false")),
    }
}

pub(crate) fn text(value: Value<'static>) -> Result<String> {
    match value {
        Value::Text(text) => Ok(text),
        other => Err(other.misplaced("text")),
    }
}
