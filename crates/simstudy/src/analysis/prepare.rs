//! From columns as read to a centred table for each study, with a record of every step.

use std::collections::HashMap;

use faer::Mat;
use msfax_core::regression::Adjustment;
use msfax_core::{Study, preprocess};
use rayon::prelude::*;

use super::{Options, missing};
use crate::dataset::{Covariates, Dataset, Numbers};
use crate::error::{Error, Result, input};
use crate::io::text::{counted, join, some_of};
use crate::limits;

/// More levels than this suggest an id or a measurement, not a category.
const MOST_LEVELS: usize = 200;

/// Everything is by study.
pub(crate) struct Prepared {
    pub(crate) study_names: Vec<String>,
    pub(crate) variables: Vec<String>,
    pub(crate) tables: Vec<Mat<f64>>,
    pub(crate) ids: Vec<Vec<String>>,
    /// Numeric covariates, and indicators of the categorical ones.
    pub(super) covariates: Vec<Mat<f64>>,
    /// Its name, and its values with NaN where one is missing.
    pub(crate) outcome: Option<(String, Vec<Vec<f64>>)>,
    /// What was done, in order.
    pub(crate) steps: Vec<String>,
}

impl Prepared {
    pub(super) fn new(mut data: Dataset, options: &Options) -> Result<Self> {
        let read = format!(
            "read {} and {}",
            counted(data.ids.len(), "row"),
            counted(data.variables.len(), "measured column")
        );
        data.notes.push(read);
        let mut sources = sources(&data.variables, options)?;
        let studies = missing::resolve(&mut data, &mut sources, options)?;
        if !(3..=limits::VARIABLES).contains(&sources.len()) {
            return Err(input!(
                "there are {}; there must be 3 to {}. Check the columns, --variables and --exclude",
                counted(sources.len(), "variable"),
                limits::VARIABLES
            ));
        } else if let Some(s) = studies.iter().position(|rows| rows.len() < 3) {
            let (name, rows) = (&data.studies.levels[s], counted(studies[s].len(), "usable row"));
            return Err(input!(
                "the study `{name}` has {rows}, and needs at least 3. Check its spelling and its missing values, or remove it"
            ));
        }
        let rows = studies.concat();
        let mut all = measure(&data, &sources, &rows)?;
        data.variables = Vec::new();
        if let (Some(before), Some(after)) = (&options.before, &options.after) {
            data.notes.push(format!(
                "took log2({after} / {before}) of {}",
                counted(sources.len(), "pair")
            ));
        }
        let split = |all: &Mat<f64>| {
            let starts = studies.iter().scan(0, |next, rows| {
                Some((std::mem::replace(next, *next + rows.len()), rows.len()))
            });
            starts.map(|(start, count)| all.subrows(start, count).to_owned()).collect::<Vec<_>>()
        };
        let (design, terms) = design_matrix(&data.covariates, &rows)?;
        let mut prepared = Self {
            variables: sources.into_iter().map(|(name, _)| name).collect(),
            tables: split(&all),
            ids: studies
                .iter()
                .map(|rows| rows.iter().map(|&row| data.ids[row].clone()).collect())
                .collect(),
            covariates: split(&design),
            outcome: outcome(&data, &studies, options)?,
            study_names: data.studies.levels,
            steps: data.notes,
        };
        // Before the regression, which would blur a constant variable into one that is nearly so.
        prepared.check_none_constant()?;
        if !terms.is_empty() {
            all = prepared.regress_out(&all, &design, &terms)?;
            prepared.tables = split(&all);
        }
        drop(all);
        prepared.transform(options)?;
        Ok(prepared)
    }

    fn check_none_constant(&self) -> Result<()> {
        for (s, table) in self.tables.iter().enumerate() {
            if let Some(variable) =
                table.col_iter().position(|column| column.iter().all(|value| *value == column[0]))
            {
                return Err(self.explain(s, msfax_core::Error::ConstantVariable { variable }));
            }
        }
        Ok(())
    }

    fn regress_out(
        &mut self,
        all: &Mat<f64>,
        design: &Mat<f64>,
        terms: &[String],
    ) -> Result<Mat<f64>> {
        let refuse =
            |error: msfax_core::Error| input!("cannot regress out the covariates: {error}");
        let adjustment = Adjustment::new(design.as_ref()).map_err(refuse)?;
        let residuals = adjustment.residuals(all.as_ref()).map_err(refuse)?;
        if let Some(j) =
            (0..all.ncols()).find(|&j| residuals.col(j).norm_l2() < 1e-12 * all.col(j).norm_l2())
        {
            return Err(input!(
                "the covariates explain all of `{}`. Leave it out with --exclude, or use fewer covariates",
                self.variables[j]
            ));
        }
        self.steps.push(format!(
            "regressed out {} over all rows: {}",
            counted(terms.len(), "covariate term"),
            some_of(terms)
        ));
        if let aliased @ [_, ..] = adjustment.aliased() {
            let names: Vec<&String> = aliased.iter().map(|&term| &terms[term]).collect();
            self.steps.push(format!(
                "set aside the terms that are constant or follow from others: {}",
                some_of(&names)
            ));
        }
        Ok(residuals)
    }

    fn transform(&mut self, options: &Options) -> Result<()> {
        for s in 0..self.tables.len() {
            let table = &mut self.tables[s];
            preprocess::centre(table);
            let outcome = match (options.nonparanormal, options.scale) {
                (true, _) => {
                    preprocess::nonparanormal(table.as_ref()).map(|scores| *table = scores)
                }
                (_, true) => preprocess::standardise(table),
                _ => Ok(()),
            };
            outcome.map_err(|error| self.explain(s, error))?;
        }
        let how = match (options.nonparanormal, options.scale) {
            (true, _) => "took normal scores, with variance 1,",
            (_, true) => "centred, and scaled to variance 1,",
            _ => "centred, without scaling,",
        };
        let sizes = self
            .study_names
            .iter()
            .zip(&self.tables)
            .map(|(name, table)| format!("{name} ({} rows)", table.nrows()));
        self.steps.push(format!("{how} within each study: {}", join(sizes, ", ")));
        Ok(())
    }

    pub(super) fn studies(&self) -> Result<Vec<Study>> {
        let studies: Vec<_> =
            self.tables.par_iter().map(|table| Study::from_rows(table.as_ref())).collect();
        studies
            .into_iter()
            .enumerate()
            .map(|(s, study)| study.map_err(|error| self.explain(s, error)))
            .collect()
    }

    /// An error of the statistics, in the user's names.
    fn explain(&self, study: usize, error: msfax_core::Error) -> Error {
        use msfax_core::Error::{ConstantVariable, DuplicateVariable, NotFinite};
        let (study, names) = (&self.study_names[study], &self.variables);
        match error {
            ConstantVariable { variable } => input!(
                "`{}` is constant in the study `{study}`. Leave it out with --exclude",
                names[variable]
            ),
            DuplicateVariable { first, second } => {
                input!(
                    "`{}` and `{}` are perfectly correlated in the study `{study}`. Leave one out with --exclude",
                    names[first],
                    names[second]
                )
            }
            NotFinite { variable } => input!(
                "`{}` is too large or too small to square in the study `{study}`. Rescale it",
                names[variable]
            ),
            other => input!("the study `{study}`: {other}"),
        }
    }
}

/// Each variable's name, with its column or its columns before and after.
fn sources(columns: &[Numbers], options: &Options) -> Result<Vec<(String, Vec<usize>)>> {
    let (Some(before), Some(after)) = (&options.before, &options.after) else {
        return Ok(columns
            .iter()
            .enumerate()
            .map(|(index, column)| (column.name.clone(), vec![index]))
            .collect());
    };
    let positions: HashMap<&str, usize> =
        columns.iter().enumerate().map(|(index, column)| (column.name.as_str(), index)).collect();
    let (mut pairs, mut paired) = (Vec::new(), vec![false; columns.len()]);
    for (first, column) in columns.iter().enumerate() {
        let by_suffix =
            column.name.strip_suffix(before).map(|stem| (stem, format!("{stem}{after}")));
        let by_prefix =
            column.name.strip_prefix(before).map(|stem| (stem, format!("{after}{stem}")));
        if let Some((stem, &second)) = by_suffix
            .into_iter()
            .chain(by_prefix)
            .find_map(|(stem, other)| Some((stem, positions.get(other.as_str())?)))
        {
            (paired[first], paired[second]) = (true, true);
            pairs.push((stem.to_owned(), vec![first, second]));
        }
    }
    match paired.iter().position(|&paired| !paired) {
        Some(lone) => Err(input!(
            "`{}` is not one of a pair of columns marked {before} and {after}. Check the marks, or leave it out with --exclude",
            columns[lone].name
        )),
        None => Ok(pairs),
    }
}

/// The variables, or their log ratios, in the given rows.
fn measure(data: &Dataset, sources: &[(String, Vec<usize>)], rows: &[usize]) -> Result<Mat<f64>> {
    let mut all = Mat::zeros(rows.len(), sources.len());
    for (j, (name, columns)) in sources.iter().enumerate() {
        let values = |column: usize| {
            rows.iter().map(|&row| data.variables[column].values[row]).collect::<Vec<f64>>()
        };
        let measured = if let [before, after] = columns[..] {
            [before, after]
                .iter()
                .try_for_each(|&column| check_positive(data, &data.variables[column], rows))?;
            preprocess::log2_ratio(&values(before), &values(after))
                .map_err(|error| input!("`{name}`: {error}"))?
        } else {
            values(columns[0])
        };
        all.col_as_slice_mut(j).copy_from_slice(&measured);
    }
    Ok(all)
}

fn check_positive(data: &Dataset, column: &Numbers, rows: &[usize]) -> Result<()> {
    let Some(&row) = rows.iter().find(|&&row| column.values[row] <= 0.0) else { return Ok(()) };
    let (place, value) = (data.origins.place(row, &column.name), column.values[row]);
    Err(input!(
        "{place}: {value} has no logarithm. If it means missing or below detection, add --na={value}"
    ))
}

fn outcome(
    data: &Dataset,
    studies: &[Vec<usize>],
    options: &Options,
) -> Result<Option<(String, Vec<Vec<f64>>)>> {
    let Some(column) = &data.outcome else { return Ok(None) };
    if options.log_outcome {
        check_positive(data, column, &studies.concat())?;
    }
    let value = |&row: &usize| {
        if options.log_outcome { column.values[row].ln() } else { column.values[row] }
    };
    let name =
        if options.log_outcome { format!("log {}", column.name) } else { column.name.clone() };
    Ok(Some((name, studies.iter().map(|rows| rows.iter().map(value).collect()).collect())))
}

/// A column for each numeric covariate and for each level but the first of a categorical one, with
/// their names.
fn design_matrix(covariates: &Covariates, rows: &[usize]) -> Result<(Mat<f64>, Vec<String>)> {
    type Term<'a> = Box<dyn Fn(usize) -> f64 + 'a>;
    let mut terms: Vec<(String, Term<'_>)> = Vec::new();
    for column in &covariates.numeric {
        terms.push((column.name.clone(), Box::new(|row| column.values[row])));
    }
    for column in &covariates.categorical {
        if column.levels.len() > MOST_LEVELS {
            return Err(input!(
                "the covariate `{}` has {} categories, and the limit is {MOST_LEVELS}. Merge some, or leave it out",
                column.name,
                column.levels.len()
            ));
        }
        for (code, level) in column.levels.iter().enumerate().skip(1) {
            terms.push((
                format!("{} = {level}", column.name),
                Box::new(move |row| f64::from(column.codes[row] == Some(code))),
            ));
        }
    }
    limits::check_memory(
        32.0 * (rows.len() * terms.len()) as f64,
        "the covariates",
        "Use fewer covariates or categories",
    )?;
    Ok((
        Mat::from_fn(rows.len(), terms.len(), |i, j| terms[j].1(rows[i])),
        terms.into_iter().map(|(name, _)| name).collect(),
    ))
}
