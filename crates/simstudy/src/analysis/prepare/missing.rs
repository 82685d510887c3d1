//! Missing values: refused, or filtered and then dropped, filled or left, with a count of each.

use msfax_core::preprocess::{Imputation, impute};

use super::groups::rows_by_study;
use crate::analysis::prepared::Source;
use crate::analysis::{Categories, Cell, Context, Data, Error, Missing, Numbers, Scaling, Warning};
use crate::io::text::{compact, counted, some_of};

/// A study that loses more than this share of its rows, or has it filled with means, gets a warning.
const LARGE_LOSS: f64 = 0.2;
/// Two studies' shares of filled values are uneven if they differ by this much, and by this many standard errors.
const UNEVEN_FILLING: f64 = 0.02;
const STANDARD_ERRORS: f64 = 4.0;

/// A column's name, and its rows with no value.
type Gaps = (String, Vec<usize>);

/// Refuses the missing values in `rows`, or drops the rows and variables that they spoil. `sources` loses
/// the variables that are filtered out. Returns the rows of each study that are kept.
pub(super) fn filter(
    data: &Data,
    mut rows: Vec<usize>,
    sources: &mut Vec<Source>,
    steps: &mut Vec<String>,
    context: &mut Context<'_>,
) -> Result<Vec<Vec<usize>>, Error> {
    let (all, mut causes) = (rows_by_study(&data.studies, &rows), never_filled(data, &rows));
    let Some(choice) = context.options.missing else {
        let is_empty = |row: &usize| data.variables.iter().all(|own| own.values[*row].is_nan());
        // A row of units has no group, or one of its own, such as "-".
        let alone = all.iter().filter(|study| study.len() == 1).flatten();
        let mut empty = Vec::from_iter(causes[0].1.iter().chain(alone).copied().filter(is_empty));
        empty.sort_unstable();
        if !empty.is_empty() && !data.variables.is_empty() {
            return Err(Error::EmptyRows { rows: empty });
        }
        let numbers = data.variables.iter().chain(&data.outcome);
        causes.extend(numbers.map(|column| gaps_of(column, &rows)));
        let first = causes.iter().filter_map(|(name, gaps)| Some((*gaps.first()?, name))).min();
        let Some((row, name)) = first else { return Ok(all) };
        let count = causes.iter().map(|(_, gaps)| gaps.len()).sum();
        return Err(Error::MissingValues { first: Cell::new(row, name), count });
    };
    drop_rows(&mut rows, &causes, "with no group or a missing covariate", steps);
    if rows.is_empty() {
        return Err(Error::NoUsableRow { column: worst(&causes) });
    }
    let usable = rows_by_study(&data.studies, &rows);
    drop_sparse(data, &usable, sources, context.options.max_missing, steps);

    let columns: Vec<usize> = sources.iter().flat_map(|source| &source.columns).copied().collect();
    if choice == Missing::DropRows {
        causes.extend(columns.iter().map(|&column| gaps_of(&data.variables[column], &rows)));
        drop_rows(&mut rows, &causes, "with a missing value", steps);
    }
    let has_value = |source: &Source, row: usize| {
        source.columns.iter().all(|&column| !data.variables[column].values[row].is_nan())
    };
    if choice == Missing::Fiml && !sources.is_empty() {
        let is_empty = |&row: &usize| !sources.iter().any(|source| has_value(source, row));
        causes.push((sources[0].name.clone(), rows.iter().copied().filter(is_empty).collect()));
        drop_rows(&mut rows, &causes, "with no value at all", steps);
        let gaps =
            sources.iter().map(|own| rows.iter().filter(|&&row| !has_value(own, row)).count());
        if let gaps @ 1.. = gaps.sum::<usize>() {
            steps.push(format!(
                "left {} ({:.1}%) as gaps, for full-information maximum likelihood",
                counted(gaps, "missing value"),
                100.0 * gaps as f64 / (rows.len() * sources.len()) as f64
            ));
        }
    }
    let kept = rows_by_study(&data.studies, &rows);
    let losses = data.studies.levels.iter().zip(all.iter().zip(&kept));
    let large: Vec<_> = losses
        .map(|(name, (all, kept))| (name.clone(), all.len() - kept.len(), all.len()))
        .filter(|(_, lost, had)| *lost as f64 > LARGE_LOSS * *had as f64)
        .collect();
    context.warn(
        (!large.is_empty()).then(|| Warning::RowsLost { studies: large, column: worst(&causes) }),
    );
    let ungrouped = &causes[0];
    let had = ungrouped.1.len() + all.iter().map(Vec::len).sum::<usize>();
    context.warn((ungrouped.1.len() as f64 > LARGE_LOSS * had as f64).then(|| Warning::RowsLost {
        studies: vec![("all the data".to_owned(), ungrouped.1.len(), had)],
        column: ungrouped.0.clone(),
    }));
    Ok(kept)
}

fn gaps_of(column: &Numbers, rows: &[usize]) -> Gaps {
    (column.name.clone(), column.gaps(rows).collect())
}

/// The gaps of the group, and then of each covariate.
fn never_filled(data: &Data, rows: &[usize]) -> Vec<Gaps> {
    let uncoded = |column: &Categories| {
        let gaps = rows.iter().copied().filter(|&row| column.codes[row].is_none());
        (column.name.clone(), gaps.collect())
    };
    let numbers = data.numeric_covariates.iter().map(|column| gaps_of(column, rows));
    data.categories().map(uncoded).chain(numbers).collect()
}

/// The column with the most gaps.
fn worst(causes: &[Gaps]) -> String {
    let worst = causes.iter().max_by_key(|(_, gaps)| gaps.len());
    worst.map(|(name, _)| name.clone()).unwrap_or_default()
}

fn drop_rows(rows: &mut Vec<usize>, causes: &[Gaps], why: &str, steps: &mut Vec<String>) {
    let (before, mut lacking) = (rows.len(), vec![false; rows.last().map_or(0, |last| last + 1)]);
    for &row in causes.iter().flat_map(|(_, gaps)| gaps) {
        if let Some(lacks) = lacking.get_mut(row) {
            *lacks = true;
        }
    }
    rows.retain(|&row| !lacking[row]);
    if rows.len() < before {
        steps.push(format!("dropped {} of {before} {why}", counted(before - rows.len(), "row")));
    }
}

/// Each study is judged alone: a variable that one of them hardly measured would be fitted there
/// from filled-in values.
fn drop_sparse(
    data: &Data,
    studies: &[Vec<usize>],
    sources: &mut Vec<Source>,
    limit: f64,
    steps: &mut Vec<String>,
) {
    let mut dropped = Vec::new();
    sources.retain(|source| {
        let too_sparse = |rows: &Vec<usize>| {
            source.columns.iter().any(|&column| {
                data.variables[column].gaps(rows).count() as f64 > limit * rows.len() as f64
            })
        };
        let named = data.studies.levels.iter().zip(studies);
        let sparse: Vec<&String> =
            named.filter(|(_, rows)| too_sparse(rows)).map(|(name, _)| name).collect();
        match sparse.len() {
            0 => {}
            all if all == studies.len() => dropped.push(source.name.clone()),
            _ => dropped.push(format!("{} (in {})", source.name, some_of(&sparse))),
        }
        sparse.is_empty()
    });
    if !dropped.is_empty() {
        steps.push(format!(
            "dropped {} with over {}% missing: {}",
            counted(dropped.len(), "variable"),
            compact((1e4 * limit).round() / 100.0),
            some_of(&dropped)
        ));
    }
}

/// A warning about the variable whose filling is likeliest to invent edges or differences, if any is.
pub(super) fn doubt_filling(
    data: &Data,
    sources: &[Source],
    studies: &[Vec<usize>],
    context: &Context<'_>,
) -> Option<Warning> {
    let choice = context
        .options
        .missing
        .filter(|own| matches!(own, Missing::Mean | Missing::HalfMinimum))?;
    let columns = sources.iter().flat_map(|source| &source.columns).map(|&j| &data.variables[j]);
    let each = columns.filter_map(|column| {
        let shares =
            studies.iter().map(|rows| column.gaps(rows).count() as f64 / rows.len().max(1) as f64);
        let mut shares = Vec::from_iter(shares.enumerate());
        shares.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (least, most) = (*shares.first()?, *shares.last()?);
        let [m, n] = [least, most].map(|(s, _)| studies[s].len() as f64);
        let (gap, pooled) = (most.1 - least.1, (m * least.1 + n * most.1) / (m + n));
        let error = (pooled * (1.0 - pooled) * (1.0 / m + 1.0 / n)).sqrt();
        let is_uneven = gap > UNEVEN_FILLING && gap > STANDARD_ERRORS * error;
        (is_uneven || choice == Missing::Mean && most.1 > LARGE_LOSS)
            .then_some((column, [most, least]))
    });
    let (column, shares) = each.max_by(|a, b| a.1[0].1.total_cmp(&b.1[0].1))?;
    Some(Warning::Filled {
        column: column.name.clone(),
        shares: shares.map(|(s, share)| (data.studies.levels[s].clone(), share)),
        has_fiml: context.abilities.has_fiml && context.options.scaling != Scaling::NormalScores,
    })
}

/// Fills the gaps of each study's training and held-out rows from its training rows, if that is the `choice`.
pub(super) fn fill(
    data: &mut Data,
    sources: &[Source],
    [training, held_out]: [&[Vec<usize>]; 2],
    choice: Option<Missing>,
    steps: &mut Vec<String>,
) -> Result<(), Error> {
    // A limit of detection belongs to the assay, but a mean belongs to the study.
    let (imputation, how) = match choice {
        Some(Missing::Mean) => (Imputation::Mean, "the variable's mean in the study"),
        Some(Missing::HalfMinimum) => (Imputation::HalfMinimum, "half the variable's least value"),
        _ => return Ok(()),
    };
    let [pools, others] = [training, held_out]
        .map(|own| if imputation == Imputation::Mean { own.to_vec() } else { vec![own.concat()] });
    let (mut filled, mut affected) = (0, 0);
    for &column in sources.iter().flat_map(|source| &source.columns) {
        let (column, before) = (&mut data.variables[column], filled);
        for (pool, (rows, study)) in pools.iter().zip(&data.studies.levels).enumerate() {
            let others = others.get(pool).into_iter().flat_map(|own| column.gaps(own));
            let rows = Vec::from_iter(rows.iter().copied().chain(others));
            let mut values: Vec<f64> = rows.iter().map(|&row| column.values[row]).collect();
            filled += impute(&mut values, imputation).map_err(|error| match error {
                msfax_core::Error::InvalidValue { value, .. } => {
                    Error::NotAboveZero { column: column.name.clone(), least: value }
                }
                _ => Error::NoValues { column: column.name.clone(), study: study.clone() },
            })?;
            rows.iter().zip(values).for_each(|(&row, value)| column.values[row] = value);
        }
        affected += usize::from(filled > before);
    }
    if filled > 0 {
        let (values, columns) = (counted(filled, "missing value"), counted(affected, "column"));
        steps.push(format!("filled {values} in {columns} with {how}"));
    }
    Ok(())
}
