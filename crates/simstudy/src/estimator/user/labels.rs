//! Putting what the user's code returns into the input's order, by its labels of variables and studies.

use std::collections::HashMap;

use faer::Mat;
use itertools::Itertools;

use super::wire::{Labelled, Value};
use crate::base::text::some_names;

type Result<T> = std::result::Result<T, String>;

/// What comes before the number in the labels that we, R, pandas and polars give unnamed columns.
const VARIABLE_STEMS: [&str; 5] = ["", "v", "x", "var", "column"];
const STUDY_STEMS: [&str; 3] = ["", "s", "study"];

/// The names that labels may have, besides numbers that count the variables or the studies.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Names<'a> {
    pub(crate) variables: &'a [String],
    pub(crate) studies: &'a [String],
    /// Whether the code itself chose the names. If so, `V2` is a name even where it could be a number.
    pub(crate) are_its_own: bool,
}

impl Names<'_> {
    /// A matrix of variables by variables.
    pub(crate) fn square(&self, value: Value<'static>) -> Result<Mat<f64>> {
        let Labelled { values, rows, columns } = labelled(value)?;
        let rows = self.order(&rows)?;
        let columns = self.order(&columns)?;
        let by_side = reordered(&values, rows.as_deref(), columns.as_deref());
        let is_square = values.nrows() == values.ncols();
        // Labels on one side alone may stand for both. Only one reading can be symmetric.
        let by_both = rows
            .xor(columns)
            .filter(|_| is_square)
            .and_then(|order| reordered(&values, Some(&order), Some(&order)));
        let readings = by_both.into_iter().chain(by_side);
        Ok(readings.min_by(|a, b| asymmetry(a).total_cmp(&asymmetry(b))).unwrap_or(values))
    }

    /// A matrix with a row for each variable.
    pub(crate) fn loadings(&self, value: Value<'static>) -> Result<Mat<f64>> {
        let Labelled { values, rows, .. } = labelled(value)?;
        Ok(reordered(&values, self.order(&rows)?.as_deref(), None).unwrap_or(values))
    }

    /// A matrix with a column for each variable.
    pub(crate) fn table(&self, value: Value<'static>) -> Result<Mat<f64>> {
        let Labelled { values, columns, .. } = labelled(value)?;
        Ok(reordered(&values, None, self.order(&columns)?.as_deref()).unwrap_or(values))
    }

    /// The items of a list, which has one for each study after any that is named `shared`.
    pub(crate) fn by_study(&self, value: Value<'static>) -> Result<Vec<Value<'static>>> {
        let Value::Named(entries) = value else { return Ok(value.into_items()) };
        let is_shared = |name: &String| name == "shared" && !self.studies.contains(name);
        let (shared, of_studies): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|(name, _)| is_shared(name));
        let (labels, mut items): (Vec<String>, Vec<_>) = of_studies.into_iter().unzip();
        // A list of the wrong length is left as it is, so that its error is about the length.
        let has_every_study = self.studies.is_empty() || labels.len() == self.studies.len();
        if has_every_study && labels.iter().any(|label| !label.is_empty()) {
            let order = self.places(&labels, self.studies, &STUDY_STEMS).ok_or_else(|| {
                let found = some_names(&labels);
                let known = some_names(self.studies);
                format!("its items are named {found}, and the studies are {known}. Use those names, or give a list without names in the studies' order")
            })?;
            let take = |place: usize| std::mem::replace(&mut items[place], Value::Nothing);
            items = order.into_iter().map(take).collect();
        }
        Ok(shared.into_iter().map(|(_, item)| item).chain(items).collect())
    }

    /// Where each variable is among the labels; `None` if they are in order, or there are none.
    fn order(&self, labels: &[String]) -> Result<Option<Vec<usize>>> {
        if labels.iter().all(String::is_empty) {
            return Ok(None);
        }
        let order = self.places(labels, self.variables, &VARIABLE_STEMS).ok_or_else(|| {
            format!(
                "its variables are labelled {}, so their order is not known. Number them as in the input, as V1, V2, … or 0, 1, …, or drop the labels if they are in that order",
                some_names(labels)
            )
        })?;
        Ok((!order.is_sorted()).then_some(order))
    }

    /// The place among the `labels` of each of the `names`, or else of each number.
    fn places(&self, labels: &[String], names: &[String], stems: &[&str]) -> Option<Vec<usize>> {
        let place_of: HashMap<&String, usize> = labels.iter().zip(0..).collect();
        let by_name: Option<Vec<usize>> =
            names.iter().map(|name| place_of.get(name).copied()).collect();
        let by_name = by_name.filter(|places| places.len() == labels.len());
        if self.are_its_own || labels == names {
            by_name.or_else(|| by_number(labels, stems))
        } else {
            by_number(labels, stems).or(by_name)
        }
    }
}

fn labelled(value: Value<'static>) -> Result<Labelled> {
    match value {
        Value::Matrix(values) => {
            Ok(Labelled { values: values.into_owned(), rows: Vec::new(), columns: Vec::new() })
        }
        Value::Labelled(matrix) => Ok(matrix),
        other => Err(other.misplaced("a matrix")),
    }
}

/// Whether the labels only count the variables.
pub(crate) fn are_numbers(labels: &[String]) -> bool {
    by_number(labels, &VARIABLE_STEMS).is_some()
}

/// The place of each number, if the labels count from 0 or from 1 without a gap.
fn by_number(labels: &[String], stems: &[&str]) -> Option<Vec<usize>> {
    let number = |label: &String| {
        let (stem, digits) = label.split_at(label.find(|c: char| c.is_ascii_digit())?);
        let stem = stem.trim_end_matches(['-', '_', '.', ' ']).to_lowercase();
        let digits = digits.strip_suffix(".0").unwrap_or(digits);
        digits.parse::<usize>().ok().filter(|_| stems.contains(&&stem[..]))
    };
    let numbers: Vec<usize> = labels.iter().map(number).collect::<Option<_>>()?;
    let places = (0..labels.len()).sorted_by_key(|&place| numbers[place]).collect_vec();
    let first = numbers[*places.first()?];
    let counts_up = places.iter().zip(first..).all(|(&place, number)| numbers[place] == number);
    (first <= 1 && counts_up).then_some(places)
}

/// `None` if neither side has an order.
fn reordered(
    values: &Mat<f64>,
    rows: Option<&[usize]>,
    columns: Option<&[usize]>,
) -> Option<Mat<f64>> {
    let source = |order: Option<&[usize]>, index: usize| order.map_or(index, |order| order[index]);
    let entry = |i: usize, j: usize| values[(source(rows, i), source(columns, j))];
    rows.or(columns).map(|_| Mat::from_fn(values.nrows(), values.ncols(), entry))
}

fn asymmetry(matrix: &Mat<f64>) -> f64 {
    let pairs = msfax_core::stats::pairs(matrix.nrows().min(matrix.ncols()));
    pairs.map(|(i, j)| (matrix[(i, j)] - matrix[(j, i)]).abs()).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ORDER: [usize; 4] = [2, 0, 3, 1];
    const SAME: [usize; 4] = [0, 1, 2, 3];

    fn original() -> Mat<f64> {
        Mat::from_fn(4, 4, |i, j| ((i + 1) * (j + 1) + i + j) as f64)
    }

    fn labels(stem: &str, first: usize, order: [usize; 4]) -> Vec<String> {
        order.iter().map(|place| format!("{stem}{}", place + first)).collect()
    }

    fn shuffled(
        orders: [[usize; 4]; 2],
        rows: Vec<String>,
        columns: Vec<String>,
    ) -> Value<'static> {
        let values = reordered(&original(), Some(&orders[0]), Some(&orders[1])).unwrap();
        Value::Labelled(Labelled { values, rows, columns })
    }

    #[test]
    fn a_square_is_put_back_whichever_sides_are_moved_or_labelled() {
        let genes = labels("gene ", 7, SAME);
        let names = Names { variables: &genes, ..Names::default() };
        for (stem, first) in [("", 0), ("", 1), ("V", 1), ("X", 1), ("column_", 0), ("gene ", 7)] {
            let moved = labels(stem, first, ORDER);
            let same = labels(stem, first, SAME);
            for value in [
                shuffled([ORDER, ORDER], moved.clone(), moved.clone()),
                shuffled([ORDER, ORDER], Vec::new(), moved.clone()),
                shuffled([ORDER, ORDER], labels("", 0, SAME), moved.clone()),
                shuffled([SAME, ORDER], same.clone(), moved.clone()),
                shuffled([ORDER, SAME], moved.clone(), Vec::new()),
            ] {
                assert_eq!(names.square(value).unwrap(), original(), "{stem}");
            }
        }
    }

    #[test]
    fn labels_that_are_not_ours_are_refused() {
        for found in [labels("gene", 1, SAME), labels("V", 2, SAME), labels("V", 1, [0, 1, 1, 3])] {
            let problem = Names::default().loadings(shuffled([SAME, SAME], found, Vec::new()));
            assert!(problem.unwrap_err().contains("their order is not known"));
        }
    }
}
