//! Checking loadings and noise against the number of variables, and reading those that are in files.

use super::Factor;
use crate::error::Result;
use crate::io::checked::Variance;
use crate::io::decode;
use crate::io::document::Node;
use crate::io::numbers::{self, Shape};
use crate::limits;
use crate::simulation::setting::format::{FileKey, LoadingKeys, Loadings, Noise, Pattern, Values};

const USUAL_DENSITY: f64 = 0.5;

pub(super) struct Checker<'a> {
    pub(super) document: &'a Node,
    pub(super) variables: usize,
}

impl Checker<'_> {
    fn repeats(&self, key: &str, length: usize) -> Result<()> {
        if length > 0 && self.variables.is_multiple_of(length) {
            return Ok(());
        }
        let p = self.variables;
        Err(self.document.blame(key, format!("its length, {length}, does not divide the {p} variables. Change it, or `truth.variables`")))
    }

    fn range(&self, key: &str, ends: &[f64]) -> Result<[f64; 2]> {
        match *ends {
            [low, high] if low <= high => Ok([low, high]),
            [high, low] => Err(self
                .document
                .blame(key, format!("the range is reversed. Write [{low}, {high}]"))),
            _ => Err(self.document.blame(key, "a range has two numbers. Write [low, high]")),
        }
    }

    pub(super) fn values<T>(
        &self,
        key: &str,
        values: &Values<T>,
        number: fn(&T) -> f64,
    ) -> Result<()> {
        match values {
            Values::Same(_) => Ok(()),
            Values::Listed(all) => self.repeats(key, all.len()),
            Values::Drawn(range) => self
                .range(
                    &format!("{key}.uniform"),
                    &range.uniform.iter().map(number).collect::<Vec<_>>(),
                )
                .map(drop),
        }
    }

    pub(super) fn noise(&self, key: &str, noise: &Noise) -> Result<Values<Variance>> {
        let values = match noise {
            Noise::Written(values) => values.clone(),
            Noise::File(FileKey { file }) => {
                let (key, remedy) =
                    (format!("{key}.file"), "Give one column, with a variance for each variable");
                match self.read_columns(&key, file, remedy)? {
                    columns if columns.len() == 1 || columns[0].len() == 1 => {
                        Values::Listed(columns.concat())
                    }
                    columns => {
                        return Err(self.document.blame(
                            &key,
                            format!("{file} has {} columns. {remedy}", columns.len()),
                        ));
                    }
                }
            }
        };
        self.values(key, &values, |variance| variance.0).map(|()| values)
    }

    pub(super) fn factors(&self, key: &str, loadings: &Loadings) -> Result<Vec<Factor>> {
        let patterns = match loadings {
            Loadings::Listed(patterns) => patterns.clone(),
            Loadings::Described(LoadingKeys {
                file: Some(file),
                count: None,
                density: None,
                magnitude: None,
                normal: None,
            }) => {
                let remedy =
                    "Give numbers parted by commas, a row per variable and a column per factor";
                self.read_columns(&format!("{key}.file"), file, remedy)?
                    .into_iter()
                    .map(Pattern::Numbers)
                    .collect()
            }
            Loadings::Described(LoadingKeys {
                file: None,
                count: Some(count),
                density,
                magnitude: None,
                normal: Some(deviation),
            }) => {
                return Ok(vec![
                    Factor::Normal {
                        density: density.map_or(USUAL_DENSITY, |d| d.0),
                        normal: deviation.0
                    };
                    count.0
                ]);
            }
            Loadings::Described(LoadingKeys {
                file: None,
                count: Some(count),
                density,
                magnitude,
                normal: None,
            }) => {
                let ends: Vec<f64> = magnitude
                    .as_ref()
                    .map_or(vec![1.0; 2], |ends| ends.iter().map(|m| m.0).collect());
                let magnitude = self.range(&format!("{key}.magnitude"), &ends)?;
                return Ok(vec![
                    Factor::Random {
                        density: density.map_or(USUAL_DENSITY, |d| d.0),
                        magnitude
                    };
                    count.0
                ]);
            }
            Loadings::Described(_) => {
                return Err(self.document.blame(key, "unclear. Give either `file` alone, or `count` with an optional `density`, and `magnitude` or `normal`"));
            }
        };
        if patterns.len() > limits::FACTORS {
            return Err(self.document.blame(
                key,
                format!("there are {} factors. Give at most {}", patterns.len(), limits::FACTORS),
            ));
        }
        for (k, pattern) in patterns.iter().enumerate() {
            let length = match pattern {
                Pattern::Signs(signs) => signs.len(),
                Pattern::Numbers(numbers) => numbers.len(),
            };
            self.repeats(&format!("{key}.{}", k + 1), length)?;
        }
        Ok(patterns.into_iter().map(Factor::Given).collect())
    }

    /// At least one column of checked numbers, with or without a header and row names.
    fn read_columns<T: std::str::FromStr<Err = String>>(
        &self,
        key: &str,
        file: &str,
        remedy: &str,
    ) -> Result<Vec<Vec<T>>> {
        let node = self.document.nearest(key);
        let path = node.source.folder.join(file);
        let text =
            decode::read(&path, limits::SETTING_BYTES).map_err(|error| node.error(key, error))?;
        let refuse = |problem: String| node.error(key, format!("{}: {problem}", path.display()));
        let values = numbers::parse(&text, Shape::Any)
            .map_err(|problem| refuse(format!("{problem}. {remedy}")))?
            .values;
        if values.nrows() == 0 || values.ncols() == 0 {
            return Err(refuse(format!("no numbers. {remedy}")));
        }
        let checked = |value: &f64| value.to_string().parse().map_err(refuse);
        values.col_iter().map(|column| column.iter().map(checked).collect()).collect()
    }
}
