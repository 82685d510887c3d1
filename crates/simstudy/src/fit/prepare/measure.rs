//! From measured columns to variables: as they are, as logarithms, or as log ratios of pairs.

use std::collections::HashMap;

use faer::Mat;

use crate::base::text::{compact, counted};
use crate::fit::error::refusal;
use crate::fit::prepared::Source;
use crate::fit::{Data, Error, Numbers, Transform, advice};

pub(super) fn sources(columns: &[Numbers], transform: &Transform) -> Result<Vec<Source>, Error> {
    let Transform::LogRatio { before, after } = transform else {
        let alone =
            |index: usize| Source { name: columns[index].name.clone(), columns: vec![index] };
        return Ok((0..columns.len()).map(alone).collect());
    };
    let positions: HashMap<&str, usize> =
        columns.iter().enumerate().map(|(index, column)| (column.name.as_str(), index)).collect();
    let mut pairs = Vec::new();
    let mut paired = vec![false; columns.len()];
    for (first, column) in columns.iter().enumerate() {
        let by_suffix =
            column.name.strip_suffix(before).map(|stem| (stem, format!("{stem}{after}")));
        let by_prefix =
            column.name.strip_prefix(before).map(|stem| (stem, format!("{after}{stem}")));
        let partners = by_suffix.into_iter().chain(by_prefix);
        let mut found = partners.filter_map(|(stem, other)| Some((stem, positions.get(&*other)?)));
        if let Some((stem, &second)) = found.next() {
            paired[first] = true;
            paired[second] = true;
            pairs.push(Source { name: stem.to_owned(), columns: vec![first, second] });
        }
    }
    let Some(lone) = paired.iter().position(|&paired| !paired) else { return Ok(pairs) };
    Err(refusal!(
        "`{}` is not one of a pair of columns marked {before} and {after}. Check the marks, or {}",
        columns[lone].name,
        advice::leave_out_column()
    ))
}

/// A table for each study.
pub(super) fn variables(
    data: &Data,
    sources: &[Source],
    studies: &[Vec<usize>],
    transform: &Transform,
    steps: &mut Vec<String>,
) -> Result<Vec<Mat<f64>>, Error> {
    if *transform != Transform::None {
        let rows = studies.concat();
        for column in Source::all_columns(sources) {
            check_positive(&data.variables[column], &rows, true)?;
        }
        steps.push(match transform {
            Transform::LogRatio { before, after } => {
                format!("took log2({after} / {before}) of {}", counted(sources.len(), "pair"))
            }
            _ => format!("took log2 of {}", counted(sources.len(), "variable")),
        });
    }
    let value = |row: usize, source: &Source| {
        let measured = |which: usize| data.variables[source.columns[which]].values[row];
        match transform {
            Transform::None => measured(0),
            Transform::Log => measured(0).log2(),
            Transform::LogRatio { .. } => measured(1).log2() - measured(0).log2(),
        }
    };
    let table = |rows: &Vec<usize>| {
        Mat::from_fn(rows.len(), sources.len(), |i, j| value(rows[i], &sources[j]))
    };
    Ok(studies.iter().map(table).collect())
}

/// The outcome's name, and its values by study.
type Outcome = (String, Vec<Vec<f64>>);

pub(super) fn outcome(
    data: &Data,
    studies: &[Vec<usize>],
    log: bool,
) -> Result<Option<Outcome>, Error> {
    let Some(column) = &data.outcome else { return Ok(None) };
    if log {
        check_positive(column, &studies.concat(), false)?;
    }
    let value = |&row: &usize| if log { column.values[row].ln() } else { column.values[row] };
    let name = if log { format!("log {}", column.name) } else { column.name.clone() };
    Ok(Some((name, studies.iter().map(|rows| rows.iter().map(value).collect()).collect())))
}

fn check_positive(column: &Numbers, rows: &[usize], is_variable: bool) -> Result<(), Error> {
    let Some(&row) = rows.iter().find(|&&row| column.values[row] <= 0.0) else { return Ok(()) };
    let value = column.values[row];
    Err(refusal!(
        "{}: {} has no logarithm. If it means missing or below detection, {}",
        advice::cell(row, &column.name),
        compact(value),
        advice::mark_missing(value, is_variable)
    ))
}
