//! The prepared data as an estimator and the statistics see them.

use faer::Mat;
use msfax_core::{Observations, Study};

use crate::base::message::{message, option};
use crate::base::text::counted;
use crate::estimator::{Gaps, Likelihood, ModelFit, Sample, Target};
use crate::fit::error::refusal;
use crate::fit::{Error, Method, Options, Prepared};

/// The prepared data, the same as a sample, and the method that fits them.
pub(super) struct Fitting<'a> {
    pub(super) data: &'a Prepared,
    pub(super) sample: Sample<'a>,
    pub(super) method: Method<'a>,
    /// The most edges that a network reports; `None` if it reports all its pairs.
    pub(super) top_edges: Option<usize>,
}

impl Fitting<'_> {
    /// Refuses standard errors that would rest on too few people.
    pub(super) fn check_enough_people(&self) -> Result<(), Error> {
        /// A study whose ids repeat needs this many of them for a sandwich.
        const LEAST_PEOPLE: usize = 5;
        let Some(clusters) = &self.data.clusters else { return Ok(()) };
        for (study, name) in self.data.study_names.iter().enumerate() {
            if clusters.count_in(study) < LEAST_PEOPLE.min(self.data.rows[study]) {
                let ids = counted(clusters.count_in(study), "id");
                let error = refusal!(
                    "the rows of `{name}` have only {ids}, and errors that allow for repeated ids need {LEAST_PEOPLE}"
                );
                return Err(error.with_remedy(message!(
                    "If rows with one id are independent, do without {}",
                    option("id")
                )));
            }
        }
        Ok(())
    }

    /// The data behind a fit, with every row taken as independent.
    pub(super) fn unclustered<'a>(
        &'a self,
        fitted: &'a ModelFit,
    ) -> Result<Observations<'a>, Error> {
        let rows = match &fitted.likelihood {
            Likelihood::Incomplete(fit) => fit.observations(),
            _ if self.data.tables.is_empty() => Observations::new(self.sample.studies()),
            _ => Observations::with_rows(self.sample.studies(), &self.data.tables)?,
        };
        let rows = if self.data.standardised { rows.standardised() } else { rows };
        Ok(rows.with_leverages(&self.data.leverages)?)
    }

    /// The data behind a fit, with any clusters.
    pub(super) fn observations<'a>(
        &'a self,
        fitted: &'a ModelFit,
    ) -> Result<Observations<'a>, Error> {
        let rows = self.unclustered(fitted)?;
        Ok(self.data.clusters.as_ref().map_or(Ok(rows), |clusters| rows.with_clusters(clusters))?)
    }
}

/// What an estimator gets of the `data`, or of other `tables` that were made from their rows.
pub(super) fn sample<'a>(
    data: &'a Prepared,
    tables: &'a [Mat<f64>],
    studies: Vec<Study>,
    gaps: Gaps,
    options: &Options,
) -> Sample<'a> {
    Sample {
        studies,
        study_names: data.study_names[..].into(),
        variable_names: &data.variables,
        source: Box::new(tables),
        has_rows: !tables.is_empty(),
        gaps,
        clusters: None,
        independent_rows: data.independent_rows(),
        is_standardised: data.standardised,
        wanted: Target::ALL.to_vec(),
        keeps_networks_factored: false,
        seed: (options.seed % (1 << 31)) as u32,
        start_seed: options.seed_for("starts"),
        cancelled: &|| false,
    }
}
