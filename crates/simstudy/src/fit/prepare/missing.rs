//! Missing values: refused, or filtered and then dropped, filled or left, with a count of each.

use msfax_core::preprocess::{Imputation, impute};

use super::groups::rows_by_study;
use crate::base::message::{message, option_with};
use crate::base::text::{compact, counted, some_of};
use crate::fit::prepared::Source;
use crate::fit::{Categories, Cell, Context, Data, Error, Kind, Missing, Numbers, Warning};

/// A study that loses more than this share of its rows, or has it filled with means, gets a warning.
const LARGE_LOSS: f64 = 0.2;
/// Two studies' shares of filled values are uneven if they differ by this much, and by this many standard errors.
const UNEVEN_FILLING: f64 = 0.02;
const STANDARD_ERRORS: f64 = 4.0;

/// A column's name, and its rows with no value.
type Gaps = (String, Vec<usize>);

/// Drops the rows that have no value in any measured column. No choice for missing values could make
/// observations of them. A study of just one such row, as a row of units or a note makes, goes with it.
pub(super) fn drop_blank_rows(data: &mut Data, rows: &mut Vec<usize>, steps: &mut Vec<String>) {
    let is_blank = |row: &usize| data.variables.iter().all(|column| column.values[*row].is_nan());
    let blank = Vec::from_iter(rows.iter().copied().filter(is_blank));
    if data.variables.is_empty() || blank.is_empty() {
        return;
    }
    let studies = rows_by_study(&data.studies, rows);
    let is_note = |study: usize| matches!(studies[study][..], [only] if is_blank(&only));
    let kept = Vec::from_iter((0..studies.len()).filter(|&study| !is_note(study)));
    let Categories { levels, codes, .. } = &mut data.studies;
    *levels = kept.iter().map(|&study| levels[study].clone()).collect();
    codes
        .iter_mut()
        .for_each(|code| *code = code.and_then(|study| kept.binary_search(&study).ok()));
    drop_rows(rows, &[(String::new(), blank)], "with no value at all", steps);
}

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
    drop_sparse(data, &usable, sources, context.options.max_missing, steps)?;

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
        drop_rows(&mut rows, &causes, "with no value in the variables that are left", steps);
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
    let ungrouped = &causes[0];
    let in_all = ungrouped.1.len() + all.iter().map(Vec::len).sum::<usize>();
    let by_study = data.studies.levels.iter().zip(all.iter().zip(&kept));
    let losses = by_study
        .map(|(name, (all, kept))| (format!("`{name}`"), all.len() - kept.len(), all.len()));
    let large = (losses.chain([("all the data".to_owned(), ungrouped.1.len(), in_all)]))
        .filter(|(_, lost, had)| *lost as f64 > LARGE_LOSS * *had as f64)
        .map(|(name, lost, had)| format!("{lost} of {had} in {name}"));
    let large = Vec::from_iter(large);
    context.warn((!large.is_empty()).then(|| {
        let cause = message!(
            "many rows are dropped for missing values ({}), so those that remain may not be typical",
            some_of(&large)
        );
        let remedy = message!("`{}` lacks the most: leave it out, or check what counts as missing", worst(&causes));
        Warning::aside(Kind::MissingValues, cause).with_remedy(remedy)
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
) -> Result<(), Error> {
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
    if !dropped.is_empty() && sources.len() < 3 {
        return Err(Error::SparseVariables { dropped, left: sources.len() });
    } else if !dropped.is_empty() {
        steps.push(format!(
            "dropped {} with over {}% missing: {}",
            counted(dropped.len(), "variable"),
            compact((1e4 * limit).round() / 100.0),
            some_of(&dropped)
        ));
    }
    Ok(())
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
    let [most, least] = shares.map(|(s, share)| (&data.studies.levels[s], 100.0 * share));
    let against =
        (most.0 != least.0).then(|| format!(", against {:.0}% in `{}`", least.1, least.0));
    let cause = message!(
        "filled gaps can invent edges and differences, and {:.0}% of `{}` is filled in `{}`{}",
        most.1,
        column.name,
        most.0,
        against.unwrap_or_default()
    );
    let better =
        option_with("missing", if context.abilities.has_fiml { "fiml" } else { "drop-rows" });
    let remedy = message!("Unless the gaps are values below detection, choose {}", better);
    Some(Warning::new(Kind::MissingValues, cause).with_remedy(remedy))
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
