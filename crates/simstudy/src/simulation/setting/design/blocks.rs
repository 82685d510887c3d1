//! Checking loadings and noise against the number of variables, and reading those that are in files.

use std::collections::HashMap;

use faer::Mat;
use itertools::Itertools;

use super::files::TruthFiles;
use super::{Block, Factor};
use crate::base::checked::Magnitude;
use crate::base::document::Node;
use crate::base::error::{Error, Result};
use crate::base::numbers::{self, Numbers, Shape};
use crate::base::text::some_names;
use crate::base::{limits, sheet};
use crate::estimator::user::labels::are_numbers;
use crate::simulation::setting::format::{FileKey, Loadings, Noise, Pattern, Values};

const USUAL_DENSITY: f64 = 0.5;

pub(super) fn missing(document: &Node, key: &str, example: &str) -> Error {
    document.blame(key, format!("missing. Add it, such as `{example}`"))
}

pub(super) struct BlockReader<'a> {
    pub(super) document: &'a Node,
    pub(super) variables: usize,
    /// The variables' names in the first file that has any, which sets their order.
    pub(super) names: Vec<String>,
    pub(super) files: &'a mut TruthFiles,
}

impl BlockReader<'_> {
    /// `key_of` gives the dotted keys of "loadings" and "noise".
    pub(super) fn block(
        &mut self,
        key_of: impl Fn(&str) -> String,
        loadings: Option<&Loadings>,
        noise: Option<&Noise>,
    ) -> Result<Block> {
        let loadings = self.factors(&key_of("loadings"), loadings)?;
        let key = key_of("noise");
        let noise = match noise.ok_or_else(|| missing(self.document, &key, "noise = 0.3"))? {
            Noise::Written(values) => values.clone(),
            Noise::File(FileKey { file }) => {
                let key = format!("{key}.file");
                let remedy = "Give one column, with a variance for each variable";
                let columns = self.read_columns(&key, file, remedy)?;
                if columns.len() != 1 {
                    let problem = format!("{file} has {} columns. {remedy}", columns.len());
                    return Err(self.document.blame(&key, problem));
                }
                Values::Listed(columns.concat())
            }
        };
        self.check_values(&key, &noise, |variance| variance.0)?;
        Ok(Block { loadings, noise })
    }

    pub(super) fn factors(
        &mut self,
        key: &str,
        loadings: Option<&Loadings>,
    ) -> Result<Vec<Factor>> {
        let example = r#"loadings = ["++0-"]` or `loadings = { count = 1 }` or `loadings = []"#;
        let keys = match loadings.ok_or_else(|| missing(self.document, key, example))? {
            Loadings::Listed(patterns) => return self.given_factors(key, patterns.clone()),
            Loadings::Described(keys) => keys,
        };
        let density = keys.density.map_or(USUAL_DENSITY, |density| density.0);
        match (&keys.file, keys.count, &keys.magnitude, keys.normal) {
            (Some(file), None, None, None) if keys.density.is_none() => {
                let remedy = "Give a CSV file with a row per variable and a column per factor";
                let columns = self.read_columns(&format!("{key}.file"), file, remedy)?;
                self.given_factors(key, columns.into_iter().map(Pattern::Numbers).collect())
            }
            (None, Some(count), None, Some(deviation)) => {
                Ok(vec![Factor::Normal { density, normal: deviation.0 }; count.0])
            }
            (None, Some(count), ends, None) => {
                let ends = ends.as_deref().unwrap_or(&[Magnitude(1.0); 2]).iter().map(|end| end.0);
                let magnitude = self.range(&format!("{key}.magnitude"), ends.collect())?;
                Ok(vec![Factor::Random { density, magnitude }; count.0])
            }
            _ => {
                let problem = "unclear. Give either `file` alone, or `count` with an optional `density`, and `magnitude` or `normal`";
                Err(self.document.blame(key, problem))
            }
        }
    }

    /// Factors whose loadings are written out, in the setting or in a file.
    fn given_factors(&self, key: &str, patterns: Vec<Pattern>) -> Result<Vec<Factor>> {
        if patterns.len() > limits::FACTORS {
            let problem =
                format!("there are {} factors. Give at most {}", patterns.len(), limits::FACTORS);
            return Err(self.document.blame(key, problem));
        }
        for (pattern, number) in patterns.iter().zip(1..) {
            let length = match pattern {
                Pattern::Signs(signs) => signs.len(),
                Pattern::Numbers(numbers) => numbers.len(),
            };
            self.check_length(&format!("{key}.{number}"), length)?;
        }
        Ok(patterns.into_iter().map(Factor::Given).collect())
    }

    pub(super) fn check_values<T>(
        &self,
        key: &str,
        values: &Values<T>,
        number: fn(&T) -> f64,
    ) -> Result<()> {
        match values {
            Values::Same(_) => Ok(()),
            Values::Listed(listed) => self.check_length(key, listed.len()),
            Values::Drawn(range) => {
                let ends = range.uniform.iter().map(number).collect_vec();
                self.range(&format!("{key}.uniform"), ends).map(drop)
            }
        }
    }

    /// Refuses a pattern that cannot be repeated to fill the variables.
    fn check_length(&self, key: &str, length: usize) -> Result<()> {
        let variables = self.variables;
        if length > 0 && variables.is_multiple_of(length) {
            return Ok(());
        }
        let problem = format!(
            "its length, {length}, does not divide the {variables} variables. Change it, or `truth.variables`"
        );
        Err(self.document.blame(key, problem))
    }

    fn range(&self, key: &str, ends: Vec<f64>) -> Result<[f64; 2]> {
        let problem = match ends[..] {
            [low, high] if low <= high => return Ok([low, high]),
            [high, low] => format!("the range is reversed. Write [{low}, {high}]"),
            _ => "a range has two numbers. Write [low, high]".to_owned(),
        };
        Err(self.document.blame(key, problem))
    }

    /// At least one column of checked numbers, with or without a header and row names.
    fn read_columns<T: std::str::FromStr<Err = String>>(
        &mut self,
        key: &str,
        file: &str,
        remedy: &str,
    ) -> Result<Vec<Vec<T>>> {
        let node = self.document.nearest(key);
        let path = self.files.path(node, file);
        let text = sheet::read_text(&path, limits::SETTING_BYTES)
            .map_err(|error| node.error(key, error))?;
        let refuse = |problem: String| node.error(key, format!("{}: {problem}", path.display()));
        let read = numbers::parse(&text, Shape::Any);
        let Numbers { mut values, header, mut labels } =
            read.map_err(|problem| refuse(format!("{problem}. {remedy}")))?;
        if labels.is_empty() && !header.is_empty() && starts_with_ids(&values) {
            return Err(refuse(format!(
                "its column `{}` has a different whole number in each row. If those name the variables, leave the header's first cell empty. If they are values, remove the header",
                header[0]
            )));
        } else if key.ends_with("noise.file") && values.nrows() == 1 {
            values = values.transpose().to_owned();
            labels = header;
        }
        if values.nrows() == 0 || values.ncols() == 0 {
            return Err(refuse(format!("no numbers. {remedy}")));
        }
        let order =
            self.order(labels).map_err(refuse)?.unwrap_or_else(|| (0..values.nrows()).collect());
        let checked = |value: f64| value.to_string().parse().map_err(refuse);
        values
            .col_iter()
            .map(|column| order.iter().map(|&row| checked(column[row])).collect())
            .collect()
    }

    /// The row of each variable in a file whose rows have these `labels`; `None` if they go by position.
    fn order(&mut self, labels: Vec<String>) -> Result<Option<Vec<usize>>, String> {
        // A shorter file is a pattern that repeats.
        if labels.len() != self.variables || labels == self.names {
            return Ok(None);
        }
        let row_of: HashMap<String, usize> =
            labels.iter().map(|label| label.to_lowercase()).zip(0..).collect();
        let rows: Option<Vec<usize>> =
            self.names.iter().map(|name| row_of.get(&name.to_lowercase()).copied()).collect();
        match rows.filter(|rows| rows.iter().unique().count() == self.variables) {
            Some(rows) => Ok(Some(rows)),
            None if self.names.is_empty() || are_numbers(&self.names) => {
                self.names = labels;
                Ok(None)
            }
            None if are_numbers(&labels) => Ok(None),
            None => Err(format!(
                "its variables are {}, and those of an earlier file are {}. Give each variable one name, the same in every file",
                some_names(&labels),
                some_names(&self.names)
            )),
        }
    }
}

/// Whether a matrix's first column looks like the numbers of genes or of rows, beside columns of values.
fn starts_with_ids(values: &Mat<f64>) -> bool {
    values.nrows() > 2
        && values.ncols() > 1
        && values.col(0).iter().all(|value| value.fract() == 0.0 && *value >= 0.0)
        && values.col(0).iter().map(|id| id.to_bits()).all_unique()
}
