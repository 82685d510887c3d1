//! Missing values: refused, or filtered and then dropped, filled or left, with a count of each.

use itertools::Itertools;
use msfax_core::preprocess::{Imputation, impute};

use crate::base::message::{message, option, option_with};
use crate::base::text::{compact, counted, some_of};
use crate::fit::error::refusal;
use crate::fit::prepared::Source;
use crate::fit::{Categories, Context, Data, Error, Missing, Numbers, Warning, advice};

/// A study that loses more than this share of its rows, or has it filled with means, gets a warning.
const LARGE_LOSS: f64 = 0.2;
/// Two studies' shares of filled values are uneven if they differ by this much, and by this many standard errors.
const UNEVEN_FILLING: f64 = 0.02;
const STANDARD_ERRORS: f64 = 4.0;

/// A column that may lack values.
#[derive(Clone, Copy)]
enum Column<'a> {
    Numbers(&'a Numbers),
    Categories(&'a Categories),
}

impl<'a> Column<'a> {
    fn name(self) -> &'a str {
        match self {
            Self::Numbers(Numbers { name, .. }) | Self::Categories(Categories { name, .. }) => name,
        }
    }

    fn lacks(self, row: usize) -> bool {
        match self {
            Self::Numbers(column) => column.values[row].is_nan(),
            Self::Categories(column) => column.codes[row].is_none(),
        }
    }

    fn gaps(self, rows: &[usize]) -> usize {
        rows.iter().filter(|&&row| self.lacks(row)).count()
    }
}

/// Drops the rows that have no value in any measured column. No choice for missing values could make
/// observations of them. A study of just one such row, as a row of units or a note makes, goes with it.
pub(super) fn drop_blank_rows(data: &mut Data, rows: &mut Vec<usize>, steps: &mut Vec<String>) {
    if data.variables.is_empty() {
        return;
    }
    let is_blank = |row: usize| data.variables.iter().all(|column| column.values[row].is_nan());
    let studies = data.studies.levels.iter().zip(data.by_study(rows));
    let kept = studies.filter(|(_, rows)| !matches!(rows[..], [only] if is_blank(only)));
    let kept = kept.map(|(name, _)| name.clone()).collect();
    drop_rows(rows, is_blank, "with no value at all", steps);
    data.studies.keep_levels(kept);
}

fn drop_rows(
    rows: &mut Vec<usize>,
    is_dropped: impl Fn(usize) -> bool,
    why: &str,
    steps: &mut Vec<String>,
) {
    let before = rows.len();
    rows.retain(|&row| !is_dropped(row));
    if rows.len() < before {
        steps.push(format!("dropped {} of {before} {why}", counted(before - rows.len(), "row")));
    }
}

/// Refuses the missing values in the `wanted` rows, or drops the rows and variables that they spoil. `sources`
/// loses the variables that are filtered out. Returns the rows of each study that are kept.
pub(super) fn filter(
    data: &Data,
    wanted: Vec<usize>,
    sources: &mut Vec<Source>,
    steps: &mut Vec<String>,
    context: &mut Context<'_>,
) -> Result<Vec<Vec<usize>>, Error> {
    // A row is of no use without a value in each of these.
    let mut needed = Vec::from_iter(data.categories().map(Column::Categories));
    needed.extend(data.numeric_covariates.iter().map(Column::Numbers));
    let lacks_any =
        |columns: &[Column<'_>], row: usize| columns.iter().any(|column| column.lacks(row));
    let Some(choice) = context.options.missing else {
        needed.extend(data.variables.iter().chain(&data.outcome).map(Column::Numbers));
        refuse_gaps(&needed, &wanted)?;
        return Ok(data.by_study(&wanted));
    };
    let mut rows = wanted.clone();
    drop_rows(
        &mut rows,
        |row| lacks_any(&needed, row),
        "with no group or a missing covariate",
        steps,
    );
    if rows.is_empty() {
        return Err(refusal!(
            "no row is left, because every row with values lacks its group or a covariate, such as `{}`. Fill that column in on each row; or if it is a covariate, do without it",
            emptiest(&needed, &wanted)
        ));
    }
    drop_sparse(data, &data.by_study(&rows), sources, context.options.max_missing, steps)?;

    let measured =
        Source::all_columns(sources).map(|column| Column::Numbers(&data.variables[column]));
    if choice == Missing::DropRows {
        needed.extend(measured);
        drop_rows(&mut rows, |row| lacks_any(&needed, row), "with a missing value", steps);
    } else if choice == Missing::Fiml && !sources.is_empty() {
        let lacks = |source: &Source, row: usize| {
            source.columns.iter().any(|&column| data.variables[column].values[row].is_nan())
        };
        let is_empty = |row: usize| sources.iter().all(|source| lacks(source, row));
        drop_rows(&mut rows, is_empty, "with no value in the variables that are left", steps);
        let gaps =
            sources.iter().map(|source| rows.iter().filter(|&&row| lacks(source, row)).count());
        if let gaps @ 1.. = gaps.sum::<usize>() {
            steps.push(format!(
                "left {} ({:.1}%) as gaps, for full-information maximum likelihood",
                counted(gaps, "missing value"),
                100.0 * gaps as f64 / (rows.len() * sources.len()) as f64
            ));
        }
    }
    let kept = data.by_study(&rows);
    let losses = large_losses(data, &wanted, &kept);
    if !losses.is_empty() {
        let cause = message!(
            "many rows are dropped for missing values ({}), so those that remain may not be typical",
            some_of(&losses)
        );
        let remedy = message!(
            "`{}` lacks the most: leave it out, or check what counts as missing",
            emptiest(&needed, &wanted)
        );
        context.warn([Warning::aside(cause).with_remedy(remedy)]);
    }
    Ok(kept)
}

fn refuse_gaps(columns: &[Column<'_>], rows: &[usize]) -> Result<(), Error> {
    let first_gap = |column: &Column<'_>| {
        Some((*rows.iter().find(|&&row| column.lacks(row))?, column.name().to_owned()))
    };
    let Some((row, name)) = columns.iter().filter_map(first_gap).min() else { return Ok(()) };
    let count: usize = columns.iter().map(|column| column.gaps(rows)).sum();
    let [fiml, dropping, half_minimum, mean] =
        ["fiml", "drop-rows", "half-min", "mean"].map(|choice| option_with("missing", choice));
    Err(refusal!(
        "{}: a missing value ({count} in all). Choose {}, {}, {} or {}",
        advice::cell(row, &name),
        fiml,
        dropping,
        half_minimum,
        mean
    ))
}

/// The name of the column with the most gaps.
fn emptiest<'a>(columns: &[Column<'a>], rows: &[usize]) -> &'a str {
    columns.iter().max_by_key(|column| column.gaps(rows)).map_or("", |column| column.name())
}

/// Such as "30 of 100 in `cases`", for each study that lost many of its `wanted` rows.
fn large_losses(data: &Data, wanted: &[usize], kept: &[Vec<usize>]) -> Vec<String> {
    let studies = data.studies.levels.iter().zip(data.by_study(wanted)).zip(kept);
    let losses =
        studies.map(|((name, had), kept)| (format!("`{name}`"), had.len() - kept.len(), had.len()));
    let ungrouped = Column::Categories(&data.studies).gaps(wanted);
    losses
        .chain([("all the data".to_owned(), ungrouped, wanted.len())])
        .filter(|(_, lost, had)| *lost as f64 > LARGE_LOSS * *had as f64)
        .map(|(name, lost, had)| format!("{lost} of {had} in {name}"))
        .collect()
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
        let is_sparse = |rows: &Vec<usize>| {
            source.columns.iter().any(|&column| {
                data.variables[column].gaps(rows).count() as f64 > limit * rows.len() as f64
            })
        };
        let sparse = Vec::from_iter(
            studies.iter().positions(is_sparse).map(|study| &data.studies.levels[study]),
        );
        match sparse.len() {
            0 => {}
            count if count == studies.len() => dropped.push(source.name.clone()),
            _ => dropped.push(format!("{} (in {})", source.name, some_of(&sparse))),
        }
        sparse.is_empty()
    });
    if dropped.is_empty() {
        return Ok(());
    }
    let names = some_of(&dropped);
    if sources.len() < 3 {
        return Err(refusal!(
            "missing values leave {}, and a fit needs 3. Too many of the values are missing in {names}. Raise {}, or check the rows that lack them",
            counted(sources.len(), "variable"),
            option("max-missing")
        ));
    }
    let percent = compact((1e4 * limit).round() / 100.0);
    steps.push(format!(
        "dropped {} with over {percent}% missing: {names}",
        counted(dropped.len(), "variable")
    ));
    Ok(())
}

/// The share of a column that is filled in one study.
#[derive(Clone, Copy)]
struct Filling<'a> {
    study: &'a str,
    rows: f64,
    share: f64,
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
        .filter(|choice| matches!(choice, Missing::Mean | Missing::HalfMinimum))?;
    let doubted = Source::all_columns(sources).filter_map(|column| {
        let column = &data.variables[column];
        let fillings = data.studies.levels.iter().zip(studies).map(|(study, rows)| {
            let share = column.gaps(rows).count() as f64 / rows.len() as f64;
            Filling { study, rows: rows.len() as f64, share }
        });
        let (least, most) = fillings.minmax_by(|a, b| a.share.total_cmp(&b.share)).into_option()?;
        let pooled = (least.rows * least.share + most.rows * most.share) / (least.rows + most.rows);
        let error = (pooled * (1.0 - pooled) * (1.0 / least.rows + 1.0 / most.rows)).sqrt();
        let is_uneven = most.share - least.share > UNEVEN_FILLING.max(STANDARD_ERRORS * error);
        (is_uneven || choice == Missing::Mean && most.share > LARGE_LOSS).then_some((
            &column.name,
            most,
            least,
        ))
    });
    let (name, most, least) = doubted.max_by(|a, b| a.1.share.total_cmp(&b.1.share))?;
    let against = (studies.len() > 1)
        .then(|| format!(", against {:.0}% in `{}`", 100.0 * least.share, least.study));
    let cause = message!(
        "filled gaps can invent edges and differences, and {:.0}% of `{name}` is filled in `{}`{}",
        100.0 * most.share,
        most.study,
        against.unwrap_or_default()
    );
    let better =
        option_with("missing", if context.abilities.has_fiml { "fiml" } else { "drop-rows" });
    let remedy = message!("Unless the gaps are values below detection, choose {}", better);
    Some(Warning::new(cause).with_remedy(remedy))
}

/// Fills the gaps of each study's training and held-out rows from its training rows, if that is the `choice`.
/// Returns each measured column's rows that were filled, rising.
pub(super) fn fill(
    data: &mut Data,
    sources: &[Source],
    training: &[Vec<usize>],
    held_out: &[Vec<usize>],
    choice: Option<Missing>,
    steps: &mut Vec<String>,
) -> Result<Vec<Vec<usize>>, Error> {
    let mut filled = vec![Vec::new(); data.variables.len()];
    let (imputation, how) = match choice {
        Some(Missing::Mean) => (Imputation::Mean, "the variable's mean in the study"),
        Some(Missing::HalfMinimum) => (Imputation::HalfMinimum, "half the variable's least value"),
        _ => return Ok(filled),
    };
    // A limit of detection belongs to the assay, but a mean belongs to the study.
    let [pools, held_out] = [training, held_out].map(|studies| {
        if imputation == Imputation::Mean { studies.to_vec() } else { vec![studies.concat()] }
    });
    for index in Source::all_columns(sources) {
        let column = &mut data.variables[index];
        for (pool, (rows, study)) in pools.iter().zip(&data.studies.levels).enumerate() {
            let held_out_gaps = held_out.get(pool).into_iter().flat_map(|rows| column.gaps(rows));
            let rows = Vec::from_iter(rows.iter().copied().chain(held_out_gaps));
            filled[index].extend(column.gaps(&rows));
            let mut values = Vec::from_iter(rows.iter().map(|&row| column.values[row]));
            impute(&mut values, imputation)
                .map_err(|error| cannot_fill(error, &column.name, study))?;
            rows.iter().zip(values).for_each(|(&row, value)| column.values[row] = value);
        }
        filled[index].sort_unstable();
    }
    if let values @ 1.. = filled.iter().map(Vec::len).sum() {
        let columns = counted(filled.iter().filter(|rows| !rows.is_empty()).count(), "column");
        steps.push(format!("filled {} in {columns} with {how}", counted(values, "missing value")));
    }
    Ok(filled)
}

fn cannot_fill(error: msfax_core::Error, column: &str, study: &str) -> Error {
    match error {
        msfax_core::Error::InvalidValue { value, .. } => refusal!(
            "`{column}` goes down to {}, so half its least value is not below it. Choose {} or {}; or, if that value means below detection, {}",
            compact(value),
            option_with("missing", "fiml"),
            option_with("missing", "drop-rows"),
            advice::mark_missing(value, true)
        ),
        _ => refusal!(
            "`{column}` has no values in the study `{study}`. Lower {}, or {}",
            option("max-missing"),
            advice::leave_out_column()
        ),
    }
}
