//! Regressing the covariates out of the variables.
//!
//! The slopes are common to the studies, and each study has an intercept of its own. With one
//! intercept for all, a covariate that differs between studies would take its slope from the studies'
//! means, and leave the same spurious factor in every one of them.
//!
//! Data that are scaled within their studies may be in unlike units, so there each study has its own slopes.

use faer::Mat;
use msfax_core::preprocess::{Imputation, distinct_normal_scores, impute};
use msfax_core::regression::Adjustment;

use super::Prepared;
use crate::base::message::{message, option};
use crate::base::text::{counted, distinct, some_names, some_of};
use crate::fit::{Context, Data, Error, Kind, Options, Scaling, Warning};

/// More levels than this suggest an id or a measurement, not a category.
const MOST_LEVELS: usize = 200;
/// A study gets a warning if more than this share of its residuals' variance comes from other studies.
const MUCH_MIXING: f64 = 0.15;
/// What is left of a variable, as a share of its size, when only rounding error is.
const ROUNDING: f64 = 1e-12;

/// A study has slopes of its own only if they use up less than this share of its rows.
const MOST_LEVERAGE: f64 = 0.25;

/// `rows` are those of the studies' tables, one study after another.
pub(super) fn regress_out(
    prepared: &mut Prepared,
    data: &Data,
    rows: &[usize],
    context: &mut Context<'_>,
) -> Result<(), Error> {
    let (design, terms) = design_matrix(data, rows, context.options)?;
    prepared.covariates = split(&design, &prepared.rows);
    prepared.leverages = vec![0.0; prepared.rows.len()];
    if terms.is_empty() {
        return Ok(());
    }
    prepared.unadjusted = prepared.tables.clone();
    // With gaps this is a first guess, for the screen. The fit goes on from it.
    let mut gaps = Vec::new();
    for (study, table) in prepared.tables.iter_mut().enumerate() {
        for j in 0..table.ncols() {
            let column = table.col_as_slice_mut(j);
            gaps.extend((0..column.len()).filter(|&i| column[i].is_nan()).map(|i| (study, i, j)));
            impute(column, Imputation::Mean)?;
        }
    }
    let all = stack(&std::mem::take(&mut prepared.tables));
    let adjustment = Adjustment::within(design.as_ref(), &prepared.rows)?;
    prepared.leverages = adjustment.leverages();
    let mixing = adjustment.mixing();
    let mixed = prepared.studies_where(|s| mixing[s] > MUCH_MIXING);
    context.warn(mixed.map(|studies| {
        let cause = message!(
            "regressing out the covariates mixes other studies' rows into {}, which hides their differences",
            some_names(studies)
        );
        let remedy = message!("If a covariate names matched pairs or people, give it as {} instead", option("id"));
        Warning::new(Kind::Covariates, cause).with_remedy(remedy)
    }));
    let residuals = adjustment.residuals(all.as_ref())?;
    check_left_over(&residuals, &all, &prepared.variables)?;
    prepared.tables = split(&residuals, &prepared.rows);
    gaps.into_iter().for_each(|(study, i, j)| prepared.tables[study][(i, j)] = f64::NAN);
    prepared.steps.push(format!(
        "regressed out {}, with an intercept for each study: {}",
        counted(terms.len(), "covariate term"),
        some_of(&distinct(&terms))
    ));
    if let aliased @ [_, ..] = adjustment.aliased() {
        let names: Vec<&String> = distinct(aliased.iter().map(|&term| &terms[term]));
        prepared.steps.push(format!(
            "set aside {} that cannot vary within a study apart from the others, of: {}",
            counted(aliased.len(), "term"),
            some_of(&names)
        ));
    }
    Ok(())
}

/// Does the regression again for data that are to be scaled: within each study, and on any normal scores, since
/// the covariates of skewed variables often multiply them. If a study's rows are too few, the first one stands.
pub(super) fn regress_out_by_study(prepared: &mut Prepared) -> Result<(), Error> {
    let mut tables = std::mem::take(&mut prepared.unadjusted);
    let adjustments = prepared.covariates.iter().take(tables.len());
    let adjustments = adjustments.map(|design| Adjustment::new(design.as_ref()));
    let adjustments = adjustments.collect::<Result<Vec<_>, _>>()?;
    let leverages = Vec::from_iter(adjustments.iter().flat_map(Adjustment::leverages));
    let is_costly = |(leverage, rows): (&f64, &usize)| *leverage > MOST_LEVERAGE * *rows as f64;
    if tables.is_empty() || leverages.iter().zip(&prepared.rows).any(is_costly) {
        return Ok(());
    }
    let is_on_scores = prepared.scaling == Scaling::NormalScores;
    for (table, adjustment) in tables.iter_mut().zip(adjustments) {
        let mut filled =
            if is_on_scores { distinct_normal_scores(table.as_ref())?.0 } else { table.clone() };
        for variable in 0..filled.ncols() {
            impute(filled.col_as_slice_mut(variable), Imputation::Mean)?;
        }
        let residuals = adjustment.residuals(filled.as_ref())?;
        check_left_over(&residuals, &filled, &prepared.variables)?;
        let unless_gap =
            |i: usize, j: usize| if table[(i, j)].is_nan() { f64::NAN } else { residuals[(i, j)] };
        *table = Mat::from_fn(table.nrows(), table.ncols(), unless_gap);
    }
    (prepared.tables, prepared.leverages) = (tables, leverages);
    prepared.record_spreads();
    let of_scores = if is_on_scores { " of the normal scores" } else { "" };
    prepared.steps.push(format!("took each study's own slopes{of_scores} on the covariates"));
    Ok(())
}

/// Refuses a variable of which the covariates leave nothing.
fn check_left_over(residuals: &Mat<f64>, values: &Mat<f64>, names: &[String]) -> Result<(), Error> {
    let is_explained = |&j: &usize| residuals.col(j).norm_l2() < ROUNDING * values.col(j).norm_l2();
    let explained = (0..names.len()).find(is_explained);
    explained.map_or(Ok(()), |j| Err(Error::Explained { variable: names[j].clone() }))
}

/// The studies' rows, one study after another.
pub(super) fn stack(tables: &[Mat<f64>]) -> Mat<f64> {
    let columns = tables.first().map_or(0, Mat::ncols);
    let mut all = Mat::zeros(0, columns);
    all.reserve(tables.iter().map(Mat::nrows).sum(), columns);
    tables.iter().flat_map(Mat::row_iter).for_each(|row| all.push_row(row));
    all
}

pub(super) fn split(all: &Mat<f64>, sizes: &[usize]) -> Vec<Mat<f64>> {
    let starts = sizes.iter().scan(0, |next, size| Some(std::mem::replace(next, *next + size)));
    starts.zip(sizes).map(|(start, &size)| all.subrows(start, size).to_owned()).collect()
}

/// A column for each numeric covariate and for each level but the first of a categorical one, each with
/// its covariate's name. A level is not named, since it may be a person's name, and the steps are shared.
pub(super) fn design_matrix(
    data: &Data,
    rows: &[usize],
    options: &Options,
) -> Result<(Mat<f64>, Vec<String>), Error> {
    type Term<'a> = Box<dyn Fn(usize) -> f64 + 'a>;
    let mut terms: Vec<(String, Term<'_>)> = Vec::new();
    for column in &data.numeric_covariates {
        terms.push((column.name.clone(), Box::new(|row| column.values[row])));
    }
    for column in &data.categorical_covariates {
        let present: std::collections::BTreeSet<usize> =
            rows.iter().filter_map(|&row| column.codes[row]).collect();
        if present.len() > MOST_LEVELS {
            let (column, found) = (column.name.clone(), present.len());
            return Err(Error::TooManyCategories { column, found, limit: MOST_LEVELS });
        }
        for code in present.into_iter().skip(1) {
            let name = column.name.clone();
            terms.push((name, Box::new(move |row| f64::from(column.codes[row] == Some(code)))));
        }
    }
    options.check_memory(32.0 * (rows.len() * terms.len()) as f64)?;
    let design = Mat::from_fn(rows.len(), terms.len(), |i, j| terms[j].1(rows[i]));
    Ok((design, terms.into_iter().map(|(name, _)| name).collect()))
}
