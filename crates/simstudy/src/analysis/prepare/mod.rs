//! From the input to a covariance matrix for each study, with a record of every step.

mod covariates;
mod groups;
mod incomplete;
mod matrices;
mod measure;
mod missing;

use faer::Mat;
use msfax_core::fiml::Incomplete;
use msfax_core::{Study, preprocess};
use rayon::prelude::*;

pub(super) use measure::Source;

use super::screen::Screen;
use super::{Context, Data, Error, Input, Options, Scaling};
use crate::limits;
use crate::text::{counted, join};

/// The data as they were fitted. Everything is by study.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Prepared {
    /// The studies' names.
    pub study_names: Vec<String>,
    /// The fitted variables' names.
    pub variables: Vec<String>,
    /// The numbers of rows.
    pub rows: Vec<usize>,
    /// The centred rows, with NaN at any gaps; empty if the input was matrices.
    pub tables: Vec<Mat<f64>>,
    /// Each row's id, or else its number from 1 in the input.
    pub ids: Vec<Vec<String>>,
    /// Numeric covariates, and indicators of the categorical ones.
    pub(super) covariates: Vec<Mat<f64>>,
    /// The outcome's name, and its values with NaN where one is missing.
    pub outcome: Option<(String, Vec<Vec<f64>>)>,
    /// What was done, in order.
    pub steps: Vec<String>,
    /// Whether every variable was given a variance of 1 within each study.
    pub(crate) standardised: bool,
}

/// What is fitted.
pub(super) enum Studies {
    Complete(Vec<Study>),
    Incomplete(Incomplete),
}

pub(super) fn run(input: Input, context: &mut Context<'_>) -> Result<(Prepared, Studies), Error> {
    match input {
        Input::Matrices(given) => {
            let (prepared, studies) = matrices::prepare(given, context)?;
            Ok((prepared, Studies::Complete(studies)))
        }
        Input::Rows(data) => {
            let mut prepared = Prepared::from_rows(*data, context)?;
            prepared.check_width(context.options.needing_squares(prepared.has_gaps()))?;
            prepared.check_memory(context.options)?;
            if prepared.has_gaps() {
                let rows = incomplete::rows(&mut prepared, context)?;
                return Ok((prepared, Studies::Incomplete(rows)));
            }
            prepared.rescale(context.options.scaling)?;
            let studies: Vec<_> =
                prepared.tables.par_iter().map(|table| Study::from_rows(table.as_ref())).collect();
            let named = studies
                .into_iter()
                .enumerate()
                .map(|(s, study)| study.map_err(|error| prepared.explain(s, error)));
            let studies = named.collect::<Result<_, _>>()?;
            Ok((prepared, Studies::Complete(studies)))
        }
    }
}

impl Prepared {
    fn from_rows(mut data: Data, context: &mut Context<'_>) -> Result<Self, Error> {
        data.check()?;
        let options = context.options;
        let mut steps = vec![format!(
            "read {} and {}",
            counted(data.rows(), "row"),
            counted(data.variables.len(), "measured column")
        )];
        let wanted = groups::choose(&mut data.studies, &options.groups, &mut steps)?;
        let screen =
            Screen::as_given(&data, &groups::rows_by_study(&data.studies, &wanted), context)?;
        let mut sources = measure::sources(&data.variables, &options.transform)?;
        let studies = missing::resolve(&mut data, wanted, &mut sources, &mut steps, context)?;
        let ids = |rows: &Vec<usize>| {
            let id = |&row: &usize| {
                data.ids.as_ref().map_or_else(|| (row + 1).to_string(), |ids| ids[row].clone())
            };
            rows.iter().map(id).collect()
        };
        let mut prepared = Self {
            study_names: data.studies.levels.clone(),
            variables: sources.iter().map(|source| source.name.clone()).collect(),
            rows: studies.iter().map(Vec::len).collect(),
            ids: studies.iter().map(ids).collect(),
            steps,
            ..Self::default()
        };
        prepared.check_sizes()?;
        prepared.tables =
            measure::variables(&data, &sources, &studies, &options.transform, &mut prepared.steps)?;
        prepared.outcome = measure::outcome(&data, &studies, options.log_outcome)?;
        // Before the regression, which would blur a constant variable into one that is nearly so.
        prepared.check_none_constant()?;
        covariates::regress_out(&mut prepared, &data, &studies.concat(), options)?;
        screen.as_fitted(&data, &sources, &studies, &prepared, context);
        Ok(prepared)
    }

    pub(crate) fn has_gaps(&self) -> bool {
        self.tables.iter().any(|table| table.has_nan())
    }

    /// The names of the studies for which something holds, if there are any.
    pub(super) fn studies_where(&self, holds: impl Fn(usize) -> bool) -> Option<Vec<String>> {
        let studies = (0..self.rows.len()).filter(|&s| holds(s));
        Some(studies.map(|s| self.study_names[s].clone()).collect::<Vec<_>>())
            .filter(|names| !names.is_empty())
    }

    /// An error of the statistics about any of the studies, in the user's names.
    pub(super) fn locate(&self, error: msfax_core::Error) -> Error {
        match error {
            msfax_core::Error::NoSaturatedModel { study } => {
                Error::NoFreeCovariance { study: self.study_names[study].clone() }
            }
            other => Error::naming(other, &self.variables, None),
        }
    }

    fn check_sizes(&self) -> Result<(), Error> {
        if !(3..=limits::VARIABLES).contains(&self.variables.len()) {
            return Err(Error::VariableCount { found: self.variables.len() });
        }
        match self.study_names.iter().zip(&self.rows).find(|(_, rows)| **rows < 3) {
            Some((study, &rows)) => Err(Error::TooFewRows { study: study.clone(), rows }),
            None => Ok(()),
        }
    }

    /// Refuses too many variables for an `option` that needs matrices of them.
    fn check_width(&self, option: Option<(&'static str, &'static str)>) -> Result<(), Error> {
        let found = self.variables.len();
        if option.is_some() && found > limits::SQUARE_VARIABLES {
            return Err(Error::TooWide { option, found });
        }
        Ok(())
    }

    fn check_none_constant(&self) -> Result<(), Error> {
        for (s, table) in self.tables.iter().enumerate() {
            for (variable, column) in table.col_iter().enumerate() {
                let values = || column.iter().filter(|value| !value.is_nan());
                if values().count() < 3 {
                    let (column, study) =
                        (self.variables[variable].clone(), self.study_names[s].clone());
                    return Err(Error::FewValues { column, study });
                }
                let first = values().next();
                if values().all(|value| Some(value) == first) {
                    return Err(self.explain(s, msfax_core::Error::ConstantVariable { variable }));
                }
            }
        }
        Ok(())
    }

    fn check_memory(&self, options: &Options) -> Result<(), Error> {
        /// The numbers that a fit holds for each variable and study, at usual counts.
        const SOLVER: usize = 500;
        let (p, studies) = (self.variables.len(), self.rows.len());
        let (square, threads) = (8.0 * (p as f64).powi(2), rayon::current_num_threads() as f64);
        let rows = 8.0 * (p * self.tables.iter().map(Mat::nrows).sum::<usize>()) as f64;
        // Each climb on rows with gaps holds several completed copies of them.
        let copies = if self.has_gaps() { 6.0 + 7.0 * threads } else { 2.0 + threads };
        let networks = match options.top_edges_for(p) {
            Some(top) if options.needing_squares(self.has_gaps()).is_none() => {
                let matrices = self
                    .rows
                    .iter()
                    .filter(|&&n| self.tables.is_empty() || !Study::keeps_rows(n, p));
                let edges = (studies + 1) as f64 * (top as f64).min(square / 16.0);
                8.0 * square * matrices.count() as f64
                    + edges * (400 + 4 * options.bootstrap) as f64
            }
            _ => {
                let kept = 0.5 * options.null_draws_for(p) as f64 + 0.25 * options.bootstrap as f64;
                square * (studies + 1) as f64 * (10.0 + 6.0 * threads + kept)
            }
        };
        options.check_memory(networks + rows * copies + 8.0 * (SOLVER * p * studies) as f64)
    }

    fn rescale(&mut self, scaling: Scaling) -> Result<(), Error> {
        for s in 0..self.tables.len() {
            let table = &mut self.tables[s];
            // The second pass removes what rounding left of a very large mean.
            (0..2).for_each(|_| preprocess::centre(table));
            let outcome = match scaling {
                Scaling::NormalScores => {
                    preprocess::nonparanormal(table.as_ref()).map(|scores| *table = scores)
                }
                Scaling::UnitVariance => preprocess::standardise(table),
                Scaling::None => Ok(()),
            };
            outcome.map_err(|error| self.explain(s, error))?;
        }
        self.record_scaling(scaling);
        Ok(())
    }

    fn record_scaling(&mut self, scaling: Scaling) {
        self.standardised = scaling != Scaling::None;
        let how = match scaling {
            Scaling::NormalScores => "took normal scores, with variance 1,",
            Scaling::UnitVariance => "centred, and scaled to variance 1,",
            Scaling::None => "centred, without scaling,",
        };
        self.steps.push(format!("{how} within each study: {}", self.sizes()));
    }

    /// Such as `a (100 rows), b (80 rows)`.
    fn sizes(&self) -> String {
        join(
            self.study_names
                .iter()
                .zip(&self.rows)
                .map(|(name, rows)| format!("{name} ({rows} rows)")),
            ", ",
        )
    }

    fn explain(&self, study: usize, error: msfax_core::Error) -> Error {
        Error::naming(error, &self.variables, Some(&self.study_names[study]))
    }
}
