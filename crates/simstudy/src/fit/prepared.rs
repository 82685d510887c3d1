//! The data as they are fitted, and errors about them in the user's names.

use std::sync::Arc;

use faer::Mat;
use msfax_core::Clusters;

use super::error::refusal;
use super::{Error, ErrorKind, Scaling, advice, moments};
use crate::base::message::message;
use crate::estimator::MethodError;

/// The data as they were fitted. Each list but `variables` and `steps` has an item for each study.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Prepared {
    /// The studies' names.
    pub study_names: Vec<String>,
    /// The fitted variables' names.
    pub variables: Vec<String>,
    /// Each study's number of rows.
    pub rows: Vec<usize>,
    /// The centred rows, with NaN at any gaps; empty if the input was matrices.
    pub tables: Vec<Mat<f64>>,
    /// Each row's id, or else its number from 1 in the input.
    pub ids: Vec<Vec<String>>,
    /// Each row's place in the input, from 0.
    pub(super) input_rows: Vec<Vec<usize>>,
    /// Numeric covariates, and indicators of the categorical ones.
    pub(super) covariates: Vec<Mat<f64>>,
    /// The rows before the covariates were regressed out, as long as a scaling may follow.
    pub(super) unadjusted: Vec<Mat<f64>>,
    /// The outcome's name, and its values with NaN where one is missing.
    pub outcome: Option<(String, Vec<Vec<f64>>)>,
    /// What was done to the data, in order.
    pub steps: Vec<String>,
    /// What was done to each variable within each study, as asked or as the analysis chose.
    pub scaling: Scaling,
    /// Whether every variable was given a variance of 1 within each study.
    pub(crate) standardised: bool,
    /// Each variable's standard deviation before any scaling.
    pub(super) spreads: Vec<Vec<f64>>,
    /// The rows that the covariates use up.
    pub(super) leverages: Vec<f64>,
    /// Which rows are one person's, if any id repeats; or else which are one block of neighbours that are alike.
    pub(crate) clusters: Option<Arc<Clusters>>,
    /// If the clusters are blocks of neighbours, how many rows are worth one independent row.
    pub(super) serial_effect: Option<f64>,
}

/// A variable, and where its values come from.
#[derive(Debug, Clone)]
pub(super) struct Source {
    pub(super) name: String,
    /// The variable's measured column, or its columns before and after.
    pub(super) columns: Vec<usize>,
}

impl Source {
    /// The measured columns behind some variables.
    pub(super) fn all_columns(sources: &[Self]) -> impl Iterator<Item = usize> {
        sources.iter().flat_map(|source| &source.columns).copied()
    }
}

impl Prepared {
    pub(super) fn record_spreads(&mut self) {
        let spreads = |table: &Mat<f64>| {
            (0..table.ncols()).map(|j| moments::of_column(table, j).variance.sqrt()).collect()
        };
        self.spreads = self.tables.iter().map(spreads).collect();
    }

    /// `shared`, then the studies. A study called "shared" must not be mistaken for the shared network.
    pub(crate) fn network_names(&self) -> Vec<String> {
        let studies = self.study_names.iter().map(String::as_str);
        let studies = studies.map(|name| if name == "shared" { "shared (study)" } else { name });
        std::iter::once("shared").chain(studies).map(str::to_owned).collect()
    }

    pub(crate) fn has_repeated_ids(&self) -> bool {
        self.clusters.is_some() && self.serial_effect.is_none()
    }

    /// How many independent rows each study is worth, with its covariates and its clusters. A person counts once.
    pub(super) fn independent_rows(&self) -> Vec<usize> {
        let of_study = |study: usize| {
            let rows = self.rows[study] as f64 - self.leverages[study];
            match (self.serial_effect, &self.clusters) {
                (Some(effect), _) => (rows / effect).round().max(3.0) as usize,
                (_, Some(people)) => people.count_in(study).min(rows.round() as usize),
                _ => rows.round() as usize,
            }
        };
        (0..self.rows.len()).map(of_study).collect()
    }

    /// The studies of which the covariates use up over a tenth of the rows, if there are any.
    pub(super) fn studies_used_up(&self) -> Option<Vec<&str>> {
        self.studies_where(|study| self.leverages[study] > 0.1 * self.rows[study] as f64)
    }

    pub(crate) fn has_gaps(&self) -> bool {
        self.tables.iter().any(|table| table.has_nan())
    }

    /// The names of the studies for which something holds, if there are any.
    pub(super) fn studies_where(&self, holds: impl Fn(usize) -> bool) -> Option<Vec<&str>> {
        let studies = (0..self.rows.len()).filter(|&study| holds(study));
        let names = Vec::from_iter(studies.map(|study| self.study_names[study].as_str()));
        (!names.is_empty()).then_some(names)
    }

    /// An error of the statistics in the user's names. It is about one `study`, or else about a random draw.
    pub(super) fn explain(&self, error: msfax_core::Error, study: Option<usize>) -> Error {
        use msfax_core::Error::{ConstantVariable, DuplicateVariable, NoSaturatedModel, NotFinite};
        let study = study.map(|study| format!("the study `{}`", self.study_names[study]));
        let place = study.as_deref().unwrap_or("a draw");
        let names = &self.variables;
        let leave_out = advice::leave_out_column();
        match error {
            ConstantVariable { variable } => {
                refusal!("`{}` is constant in {place}, so {}", names[variable], leave_out)
            }
            DuplicateVariable { first, second } => refusal!(
                "`{}` and `{}` are perfectly correlated in {place}. Choose one, and {}",
                names[first],
                names[second],
                leave_out
            ),
            NotFinite { variable } => refusal!(
                "`{}` is too large or too small to square in {place}. Rescale it",
                names[variable]
            ),
            NoSaturatedModel { study } => refusal!(
                "the study `{}` has too few rows for its variables, or too many gaps, to estimate its covariances without a model",
                self.study_names[study]
            ),
            other if study.is_some() => refusal!("{place}: {other}"),
            other => other.into(),
        }
    }

    /// The error of an estimator. Those of our two crates of statistics are due to the input.
    pub(super) fn blame(&self, method: &str, error: MethodError) -> Error {
        match error.downcast::<msfax_core::Error>() {
            Ok(error) => self.explain(*error, None),
            Err(error) if error.is::<glasso_baseline::Error>() => refusal!("{error}"),
            Err(error) => {
                Error::new(ErrorKind::Failure, message!("the method `{method}` failed: {error}"))
            }
        }
    }
}
