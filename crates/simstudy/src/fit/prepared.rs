//! The data as they are fitted, and errors about them in the user's names.

use std::sync::Arc;

use faer::Mat;
use msfax_core::{Clusters, Observations, Study};

use super::{Error, Options, Scaling};
use crate::estimator::{Gaps, Likelihood, MethodError, ModelFit, Sample, Target};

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
    /// The rows before any covariates were regressed out, until the scaling is settled.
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

impl Prepared {
    /// `shared`, then the studies. A study called "shared" must not be mistaken for the shared network.
    pub(crate) fn network_names(&self) -> Vec<String> {
        let studies = self.study_names.iter().map(String::as_str);
        let studies = studies.map(|name| if name == "shared" { "shared (study)" } else { name });
        std::iter::once("shared").chain(studies).map(str::to_owned).collect()
    }

    /// What an estimator gets of these data, or of a resample of their rows.
    pub(super) fn sample<'a>(
        &'a self,
        tables: &'a [Mat<f64>],
        studies: Vec<Study>,
        gaps: Gaps,
        options: &Options,
    ) -> Sample<'a> {
        Sample {
            studies,
            study_names: self.study_names[..].into(),
            variable_names: &self.variables,
            source: Box::new(tables),
            has_rows: !tables.is_empty(),
            gaps,
            clusters: None,
            independent_rows: self.independent_rows(),
            is_standardised: self.standardised,
            wanted: Target::ALL.to_vec(),
            keeps_networks_factored: false,
            seed: (options.seed % (1 << 31)) as u32,
            start_seed: options.seed_for("starts"),
            cancelled: &|| false,
        }
    }

    /// The data behind a fit of the `studies`, with every row taken as independent.
    pub(super) fn rows_behind<'a>(
        &'a self,
        fitted: &'a ModelFit,
        studies: &'a [Study],
    ) -> Result<Observations<'a>, Error> {
        let rows = match &fitted.likelihood {
            Likelihood::Incomplete(fit) => fit.observations(),
            _ if self.tables.is_empty() => Observations::new(studies),
            _ => Observations::with_rows(studies, &self.tables)?,
        };
        let rows = if self.standardised { rows.standardised() } else { rows };
        Ok(rows.with_leverages(&self.leverages)?)
    }

    /// The data behind a fit of the `studies`, with any clusters.
    pub(super) fn observations<'a>(
        &'a self,
        fitted: &'a ModelFit,
        studies: &'a [Study],
    ) -> Result<Observations<'a>, Error> {
        let rows = self.rows_behind(fitted, studies)?;
        Ok(self.clusters.as_ref().map_or(Ok(rows), |clusters| rows.with_clusters(clusters))?)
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
    pub(super) fn studies_used_up(&self) -> Option<Vec<String>> {
        self.studies_where(|s| self.leverages[s] > 0.1 * self.rows[s] as f64)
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

    /// The error of an estimator, with its type if it came from one of our two libraries.
    pub(super) fn blame(&self, method: &str, error: MethodError) -> Error {
        match (error.downcast_ref::<msfax_core::Error>(), error.downcast_ref()) {
            (Some(own), _) => self.locate(own.clone()),
            (_, Some(own)) => Error::Lasso(glasso_baseline::Error::clone(own)),
            _ => Error::MethodFailed { method: method.to_owned(), cause: error.to_string() },
        }
    }
}
