//! The data as an estimator sees them: a replicate of a simulation, the user's rows, or a resample.

use std::borrow::Cow;
use std::sync::Arc;

use faer::Mat;
use msfax_core::fiml::Incomplete;
use msfax_core::{Clusters, Error, FactorCounts, NoiseSplit, Study};

use super::Target;
use crate::estimator::user::labels::Names;

/// The data that a method fits. They give no access to a simulation's true model.
pub struct Sample<'a> {
    /// Empty if `gaps` is [`Gaps::Prepared`].
    pub(crate) studies: Vec<Study>,
    pub(crate) study_names: Cow<'a, [String]>,
    /// Empty in a simulation, whose variables are only numbered.
    pub(crate) variable_names: &'a [String],
    pub(crate) source: Box<dyn RowSource + 'a>,
    /// False if the user gave only covariance matrices.
    pub(crate) has_rows: bool,
    pub(crate) gaps: Gaps,
    /// Which rows are one person's, if ids repeat.
    pub(crate) clusters: Option<Arc<Clusters>>,
    /// The most independent rows that each study has, with covariates and repeated ids; empty if all are.
    pub(crate) independent_rows: Vec<usize>,
    /// Whether every variable was given a variance of 1 within each study.
    pub(crate) is_standardised: bool,
    /// The targets that will be used, so that an estimator need not form the others.
    pub(crate) wanted: Vec<Target>,
    /// Whether a factor model's networks will be computed from its factors, and so need not be formed.
    pub(crate) keeps_networks_factored: bool,
    pub(crate) seed: u32,
    /// Seeds a solver's random starts.
    pub(crate) start_seed: u64,
    /// Long work asks this whether to stop.
    pub(crate) cancelled: &'a (dyn Fn() -> bool + Sync),
}

/// The missing values that are to be fitted by full-information maximum likelihood.
pub(crate) enum Gaps {
    None,
    /// The rows have NaN at the gaps.
    InRows,
    /// The rows come with covariates, whose slopes are fitted with the model.
    Prepared(Incomplete),
}

/// Where a sample's rows come from. Only a simulation has a truth to tell.
pub(crate) trait RowSource: Send + Sync {
    /// Each study's rows, if they are held in memory; else empty.
    fn held(&self) -> &[Mat<f64>];

    /// Draws the rows of a study that are not held.
    fn draw(&self, _study: usize) -> Result<Mat<f64>, Error> {
        Err(Error::Empty("rows, only covariance matrices"))
    }

    fn true_counts(&self) -> Result<FactorCounts, Error> {
        Err(Error::Empty("true factors"))
    }

    fn true_split(&self) -> Result<NoiseSplit, Error> {
        Err(Error::Empty("true factors"))
    }
}

impl RowSource for &[Mat<f64>] {
    fn held(&self) -> &[Mat<f64>] {
        self
    }
}

impl Sample<'_> {
    /// Each study's covariance matrix and sample size. Any gaps that the rows keep are filled with means.
    pub fn studies(&self) -> &[Study] {
        &self.studies
    }

    /// The rows of a study, counted from 0. They may be drawn again, so keep them if you need them twice.
    /// They have NaN only if values are missing and the method has `missing = "keep"`.
    ///
    /// # Errors
    /// If there is no such study, or `fit` was given only covariance matrices.
    pub fn rows(&self, study: usize) -> Result<Mat<f64>, Error> {
        let found = self.study_names.len();
        if study >= found {
            return Err(Error::Shape { what: "studies", expected: study.saturating_add(1), found });
        }
        self.source.held().get(study).cloned().map_or_else(|| self.source.draw(study), Ok)
    }

    /// A seed for a method that draws random numbers. In a simulation it is fixed by the setting's seed
    /// and the replicate, and in `fit` by `--seed`. It is below 2³¹, as R needs.
    pub fn seed(&self) -> u32 {
        self.seed
    }

    /// The studies, each counted as having only its independent rows. Otherwise, one person's repeated rows
    /// would pass for evidence of factors and edges.
    pub(super) fn independent_studies(&self) -> Cow<'_, [Study]> {
        let counted = || self.studies.iter().zip(&self.independent_rows);
        if counted().all(|(study, &rows)| study.rows() <= rows) {
            return Cow::Borrowed(&self.studies);
        }
        counted().map(|(study, &rows)| study.counted_as(rows)).collect()
    }

    /// The names by which the user's code may label what it returns.
    pub(super) fn names(&self) -> Names<'_> {
        Names { variables: self.variable_names, studies: &self.study_names, are_its_own: false }
    }

    /// Every study's rows.
    pub(super) fn tables(&self) -> Result<Cow<'_, [Mat<f64>]>, Error> {
        match self.source.held() {
            [] => (0..self.study_names.len()).map(|study| self.source.draw(study)).collect(),
            held => Ok(Cow::Borrowed(held)),
        }
    }

    /// The rows, if they have gaps that are to be fitted by full information.
    pub(super) fn incomplete(&self) -> Result<Option<Cow<'_, Incomplete>>, Error> {
        Ok(match &self.gaps {
            Gaps::None => None,
            Gaps::InRows => Some(Cow::Owned(Incomplete::new(&self.tables()?)?)),
            Gaps::Prepared(rows) => Some(Cow::Borrowed(rows)),
        })
    }

    /// Whether any of these targets will be used.
    pub(super) fn wants(&self, targets: &[Target]) -> bool {
        targets.iter().any(|target| self.wanted.contains(target))
    }
}
