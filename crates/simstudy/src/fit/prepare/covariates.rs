//! Regressing the covariates out of the variables.
//!
//! The slopes are common to the studies, and each study has an intercept of its own. With one
//! intercept for all, a covariate that differs between studies would take its slope from the studies'
//! means, and leave the same spurious factor in every one of them.
//!
//! Data that are scaled within their studies may be in unlike units, so there each study has its own slopes.

use faer::Mat;
use itertools::Itertools;
use msfax_core::preprocess::{Imputation, distinct_normal_scores, impute};
use msfax_core::regression::Adjustment;

use crate::base::message::{message, option};
use crate::base::text::{counted, some_names, some_of};
use crate::fit::error::refusal;
use crate::fit::{Context, Data, Error, Prepared, Scaling, Warning, advice};

/// More levels than this suggest an id or a measurement, not a category.
const MOST_LEVELS: usize = 200;
/// A study gets a warning if more than this share of its residuals' variance comes from other studies.
const MUCH_MIXING: f64 = 0.15;
/// What is left of a variable, as a share of its size, when only rounding error is.
const ROUNDING: f64 = 1e-12;

/// A study has slopes of its own only if they use up less than this share of its rows.
const MOST_LEVERAGE: f64 = 0.25;

pub(super) fn regress_out(
    prepared: &mut Prepared,
    data: &Data,
    context: &mut Context<'_>,
) -> Result<(), Error> {
    let (design, terms) = design_matrix(data, &prepared.input_rows.concat())?;
    prepared.covariates = split(&design, &prepared.rows);
    prepared.leverages = vec![0.0; prepared.rows.len()];
    if terms.is_empty() {
        return Ok(());
    }
    let adjustment = Adjustment::within(design.as_ref(), &prepared.rows)?;
    prepared.leverages = adjustment.leverages();
    let mixing = adjustment.mixing();
    if let Some(studies) = prepared.studies_where(|study| mixing[study] > MUCH_MIXING) {
        let cause = message!(
            "regressing out the covariates mixes other studies' rows into {}, which hides their differences",
            some_names(studies)
        );
        let remedy = message!(
            "If a covariate names matched pairs or people, give it as {} instead",
            option("id")
        );
        context.warn([Warning::new(cause).with_remedy(remedy)]);
    }
    let adjusted = residuals(&prepared.tables, &adjustment, &prepared.variables)?;
    let unadjusted = std::mem::replace(&mut prepared.tables, adjusted);
    if context.chooses_scaling()
        || matches!(context.options.scaling, Scaling::UnitVariance | Scaling::NormalScores)
    {
        prepared.unadjusted = unadjusted;
    }
    prepared.steps.push(format!(
        "regressed out {}, with an intercept for each study: {}",
        counted(terms.len(), "covariate term"),
        some_of(&terms.iter().unique().collect_vec())
    ));
    if let aliased @ [_, ..] = adjustment.aliased() {
        prepared.steps.push(format!(
            "set aside {} that cannot vary within a study apart from the others, of: {}",
            counted(aliased.len(), "term"),
            some_of(&aliased.iter().map(|&term| terms[term]).unique().collect_vec())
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
        if is_on_scores {
            *table = distinct_normal_scores(table.as_ref())?.0;
        }
        *table =
            residuals(std::slice::from_ref(table), &adjustment, &prepared.variables)?.remove(0);
    }
    prepared.tables = tables;
    prepared.leverages = leverages;
    prepared.record_spreads();
    let of_scores = if is_on_scores { " of the normal scores" } else { "" };
    prepared.steps.push(format!("took each study's own slopes{of_scores} on the covariates"));
    Ok(())
}

/// The residuals of some studies' tables, which keep their gaps. The regression takes a gap for its study's
/// mean, which is a first guess that the fit goes on from.
fn residuals(
    tables: &[Mat<f64>],
    adjustment: &Adjustment,
    names: &[String],
) -> Result<Vec<Mat<f64>>, Error> {
    let sizes = Vec::from_iter(tables.iter().map(Mat::nrows));
    let mut filled = stack(tables);
    for variable in 0..filled.ncols() {
        let mut start = 0;
        for size in &sizes {
            impute(&mut filled.col_as_slice_mut(variable)[start..start + size], Imputation::Mean)?;
            start += size;
        }
    }
    let residuals = adjustment.residuals(filled.as_ref())?;
    let is_explained = |&j: &usize| residuals.col(j).norm_l2() < ROUNDING * filled.col(j).norm_l2();
    if let Some(variable) = (0..names.len()).find(is_explained) {
        return Err(refusal!(
            "the covariates explain all of `{}`. Use fewer covariates, or {}",
            names[variable],
            advice::leave_out_column()
        ));
    }
    drop(filled);
    let mut residuals = split(&residuals, &sizes);
    for (residuals, table) in residuals.iter_mut().zip(tables) {
        let cells = residuals
            .col_iter_mut()
            .zip(table.col_iter())
            .flat_map(|(left, given)| left.iter_mut().zip(given.iter()));
        cells.filter(|(_, given)| given.is_nan()).for_each(|(residual, _)| *residual = f64::NAN);
    }
    Ok(residuals)
}

/// The studies' rows, one study after another.
pub(super) fn stack(tables: &[Mat<f64>]) -> Mat<f64> {
    let columns = tables.first().map_or(0, Mat::ncols);
    let mut stacked = Mat::zeros(0, columns);
    stacked.reserve(tables.iter().map(Mat::nrows).sum(), columns);
    tables.iter().flat_map(Mat::row_iter).for_each(|row| stacked.push_row(row));
    stacked
}

pub(super) fn split(stacked: &Mat<f64>, sizes: &[usize]) -> Vec<Mat<f64>> {
    let starts = sizes.iter().scan(0, |next, size| Some(std::mem::replace(next, *next + size)));
    starts.zip(sizes).map(|(start, &size)| stacked.subrows(start, size).to_owned()).collect()
}

/// A column for each numeric covariate and for each level but the first of a categorical one, each with
/// its covariate's name. A level is not named, since it may be a person's name, and the steps are shared.
pub(super) fn design_matrix<'a>(
    data: &'a Data,
    rows: &[usize],
) -> Result<(Mat<f64>, Vec<&'a str>), Error> {
    let mut design = Mat::zeros(rows.len(), 0);
    design.reserve(rows.len(), most_terms(data));
    let mut terms = Vec::new();
    let mut add = |name: &'a str, value: &dyn Fn(usize) -> f64| {
        design.push_col(faer::Col::from_fn(rows.len(), |i| value(rows[i])).as_ref());
        terms.push(name);
    };
    for column in &data.numeric_covariates {
        add(&column.name, &|row| column.values[row]);
    }
    for column in &data.categorical_covariates {
        let present = rows.iter().filter_map(|&row| column.codes[row]).unique().sorted();
        if present.len() > MOST_LEVELS {
            return Err(refusal!(
                "the covariate `{}` has {} categories, and the limit is {MOST_LEVELS}. Merge some, or leave it out",
                column.name,
                present.len()
            ));
        }
        for code in present.skip(1) {
            add(&column.name, &|row| f64::from(column.codes[row] == Some(code)));
        }
    }
    Ok((design, terms))
}

/// The most columns that [`design_matrix`] can have.
pub(super) fn most_terms(data: &Data) -> usize {
    let levels =
        data.categorical_covariates.iter().map(|column| column.levels.len().min(MOST_LEVELS));
    data.numeric_covariates.len() + levels.sum::<usize>()
}
