//! Checking loadings and noise against the number of variables, and reading those that are in files.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

use faer::Mat;

use super::Factor;
use crate::base::checked::Variance;
use crate::base::document::Node;
use crate::base::error::Result;
use crate::base::limits;
use crate::base::numbers::{self, Numbers, Shape};
use crate::base::text::some_names;
use crate::base::{paths, sheet};
use crate::estimator::user::labels::are_numbers;
use crate::simulation::setting::format::{FileKey, LoadingKeys, Loadings, Noise, Pattern, Values};

const USUAL_DENSITY: f64 = 0.5;

pub(super) struct Checker<'a> {
    pub(super) document: &'a Node,
    pub(super) variables: usize,
    /// The files that have been read.
    pub(super) files: RefCell<Vec<PathBuf>>,
    /// The variables' names in the first file that has any, which sets their order.
    pub(super) names: RefCell<Vec<String>>,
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
        let problem = match *ends {
            [low, high] if low <= high => return Ok([low, high]),
            [high, low] => format!("the range is reversed. Write [{low}, {high}]"),
            _ => "a range has two numbers. Write [low, high]".to_owned(),
        };
        Err(self.document.blame(key, problem))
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
            Values::Drawn(range) => {
                let ends: Vec<f64> = range.uniform.iter().map(number).collect();
                self.range(&format!("{key}.uniform"), &ends).map(drop)
            }
        }
    }

    pub(super) fn noise(&self, key: &str, noise: &Noise) -> Result<Values<Variance>> {
        let values = match noise {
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
        self.values(key, &values, |variance| variance.0).map(|()| values)
    }

    pub(super) fn factors(&self, key: &str, loadings: &Loadings) -> Result<Vec<Factor>> {
        let LoadingKeys { file, count, density, magnitude, normal } = match loadings {
            Loadings::Listed(patterns) => return self.given_factors(key, patterns.clone()),
            Loadings::Described(keys) => keys,
        };
        let share = density.map_or(USUAL_DENSITY, |density| density.0);
        match (file, count, magnitude, normal) {
            (Some(file), None, None, None) if density.is_none() => {
                let remedy =
                    "Give numbers parted by commas, a row per variable and a column per factor";
                let columns = self.read_columns(&format!("{key}.file"), file, remedy)?;
                self.given_factors(key, columns.into_iter().map(Pattern::Numbers).collect())
            }
            (None, Some(count), None, Some(deviation)) => {
                Ok(vec![Factor::Normal { density: share, normal: deviation.0 }; count.0])
            }
            (None, Some(count), _, None) => {
                let ends = magnitude.as_ref().map(|ends| ends.iter().map(|end| end.0).collect());
                let magnitude =
                    self.range(&format!("{key}.magnitude"), &ends.unwrap_or(vec![1.0; 2]))?;
                Ok(vec![Factor::Random { density: share, magnitude }; count.0])
            }
            _ => {
                let problem = "unclear. Give either `file` alone, or `count` with an optional `density`, and `magnitude` or `normal`";
                Err(self.document.blame(key, problem))
            }
        }
    }

    /// Factors whose loadings are written out, in the setting or in a file.
    fn given_factors(&self, key: &str, patterns: Vec<Pattern>) -> Result<Vec<Factor>> {
        let (count, most) = (patterns.len(), limits::FACTORS);
        if count > most {
            let problem = format!("there are {count} factors. Give at most {most}");
            return Err(self.document.blame(key, problem));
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
        self.files.borrow_mut().push(paths::real(&node.source.folder).join(file));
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
            (values, labels) = (values.transpose().to_owned(), header);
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
    fn order(&self, labels: Vec<String>) -> Result<Option<Vec<usize>>, String> {
        let mut names = self.names.borrow_mut();
        // A shorter file is a pattern that repeats.
        if labels.len() != self.variables || labels == *names {
            return Ok(None);
        }
        let row_of: HashMap<String, usize> =
            labels.iter().map(|label| label.to_lowercase()).zip(0..).collect();
        let rows: Option<Vec<usize>> =
            names.iter().map(|name| row_of.get(&name.to_lowercase()).copied()).collect();
        match rows.filter(|rows| BTreeSet::from_iter(rows).len() == self.variables) {
            Some(rows) => Ok(Some(rows)),
            None if names.is_empty() || are_numbers(&names) => {
                *names = labels;
                Ok(None)
            }
            None if are_numbers(&labels) => Ok(None),
            None => Err(format!(
                "its variables are {}, and those of an earlier file are {}. Give each variable one name, the same in every file",
                some_names(&labels),
                some_names(names.iter())
            )),
        }
    }
}

/// Whether a matrix's first column looks like the numbers of genes or of rows, beside columns of values.
fn starts_with_ids(values: &Mat<f64>) -> bool {
    let is_id = |value: &&f64| value.fract() == 0.0 && **value >= 0.0;
    values.nrows() > 2 && values.ncols() > 1 && {
        let ids = BTreeSet::from_iter(values.col(0).iter().filter(is_id).map(|id| id.to_bits()));
        ids.len() == values.nrows()
    }
}
