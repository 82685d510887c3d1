//! Missing values: refused, or filtered and then dropped or filled, with a count of each.

use msfax_core::preprocess::{Imputation, impute};

use super::options::{Missing, Options};
use crate::dataset::{Dataset, Numbers};
use crate::error::{Result, input};
use crate::io::text::{compact, counted, some_of};

fn gaps(column: &Numbers) -> impl Iterator<Item = usize> {
    column.values.iter().enumerate().filter(|(_, value)| value.is_nan()).map(|(row, _)| row)
}

/// Rows that lack their group or a covariate, each with the column. Neither is ever imputed.
fn unusable(data: &Dataset) -> impl Iterator<Item = (usize, &str)> {
    let categories = std::iter::once(&data.studies).chain(&data.covariates.categorical);
    let uncoded = categories.flat_map(|c| {
        c.codes
            .iter()
            .enumerate()
            .filter(|(_, code)| code.is_none())
            .map(|(row, _)| (row, c.name.as_str()))
    });
    uncoded.chain(
        data.covariates
            .numeric
            .iter()
            .flat_map(|column| gaps(column).map(|row| (row, column.name.as_str()))),
    )
}

/// Deals with every missing value. `sources` holds each variable's column, or its pair of columns,
/// and loses the variables that are filtered out. Returns the rows of each study that are kept.
pub(super) fn resolve(
    data: &mut Dataset,
    sources: &mut Vec<(String, Vec<usize>)>,
    options: &Options,
) -> Result<Vec<Vec<usize>>> {
    let mut keep = vec![true; data.ids.len()];
    let Some(choice) = options.missing else {
        let numbers = data
            .variables
            .iter()
            .chain(&data.outcome)
            .flat_map(|column| gaps(column).map(|row| (row, column.name.as_str())));
        let (count, first) = numbers
            .chain(unusable(data))
            .fold((0, (usize::MAX, "")), |(count, first), gap| (count + 1, first.min(gap)));
        if count > 0 {
            let place = data.origins.place(first.0, first.1);
            return Err(input!(
                "{place}: a missing value ({count} in all). Choose --missing drop-rows, --missing half-min or --missing mean"
            ));
        }
        return Ok(rows_by_study(data, &keep));
    };
    unusable(data).for_each(|(row, _)| keep[row] = false);
    if let Some((_, column)) = unusable(data).last().filter(|_| kept(&keep) == 0) {
        return Err(input!(
            "every row lacks its group or a covariate, such as `{column}`. Leave out the covariates that are empty"
        ));
    }
    note_dropped(data, keep.len(), &keep, "with no group or a missing covariate");

    let (limit, usable) = (options.max_missing.map_or(0.5, |share| share.0), kept(&keep));
    let too_sparse = |column: &usize| {
        gaps(&data.variables[*column]).filter(|&row| keep[row]).count() as f64
            > limit * usable as f64
    };
    let dropped: Vec<String> = sources
        .extract_if(.., |(_, columns)| columns.iter().any(too_sparse))
        .map(|(name, _)| name)
        .collect();
    let names = if dropped.is_empty() { String::new() } else { format!(": {}", some_of(&dropped)) };
    data.notes.push(format!(
        "dropped {} with over {}% missing{names}",
        counted(dropped.len(), "variable"),
        compact((1e4 * limit).round() / 100.0)
    ));

    let columns: Vec<usize> = sources.iter().flat_map(|(_, columns)| columns).copied().collect();
    if choice == Missing::DropRows {
        columns
            .iter()
            .flat_map(|&column| gaps(&data.variables[column]))
            .for_each(|row| keep[row] = false);
        note_dropped(data, usable, &keep, "with a missing value");
        return Ok(rows_by_study(data, &keep));
    }
    let studies = rows_by_study(data, &keep);
    // A limit of detection belongs to the assay, but a mean belongs to the study.
    let (imputation, pools, how) = match choice {
        Missing::Mean => (Imputation::Mean, studies.clone(), "the variable's mean in the study"),
        _ => (Imputation::HalfMinimum, vec![studies.concat()], "half the variable's least value"),
    };
    let (mut filled, mut affected) = (0, 0);
    for &column in &columns {
        let (column, before) = (&mut data.variables[column], filled);
        for (pool, rows) in pools.iter().enumerate() {
            let mut values: Vec<f64> = rows.iter().map(|&row| column.values[row]).collect();
            filled += impute(&mut values, imputation).map_err(|error| match error {
                msfax_core::Error::InvalidValue { value, .. } => {
                    input!("`{}` goes down to {value}, so half its least value is not below it. Choose --missing mean or drop-rows", column.name)
                }
                _ => input!("`{}` has no values in the study `{}`. Leave it out with --exclude", column.name, data.studies.levels[pool]),
            })?;
            rows.iter().zip(values).for_each(|(&row, value)| column.values[row] = value);
        }
        affected += usize::from(filled > before);
    }
    data.notes.push(format!(
        "filled {} in {} with {how}",
        counted(filled, "missing value"),
        counted(affected, "column")
    ));
    Ok(studies)
}

fn kept(keep: &[bool]) -> usize {
    keep.iter().filter(|&&keep| keep).count()
}

fn note_dropped(data: &mut Dataset, before: usize, keep: &[bool], why: &str) {
    if kept(keep) < before {
        data.notes
            .push(format!("dropped {} of {before} {why}", counted(before - kept(keep), "row")));
    }
}

fn rows_by_study(data: &Dataset, keep: &[bool]) -> Vec<Vec<usize>> {
    let mut studies = vec![Vec::new(); data.studies.levels.len()];
    for (row, study) in data.studies.codes.iter().enumerate() {
        if let Some(study) = study.filter(|_| keep[row]) {
            studies[study].push(row);
        }
    }
    studies
}
