//! What follows from a likelihood fit of the multi-study factor model, beyond its networks and loadings.

use std::sync::Arc;

use msfax_core::adequacy::{FitIndices, fit_indices};
use msfax_core::factor_count::{most_for_rows, reduced_eigenvalues};
use msfax_core::{Fit, Observations, SplitRange, Study};
use rayon::prelude::*;

use super::inference::weak_theory;
use super::networks::WholeNetworks;
use super::{
    Context, EdgeTests, Edges, Error, Inference, Prepared, ShuffleTests, Stage, Warning, controls,
};
use crate::estimator::{Likelihood, ModelFit};
use crate::limits;

pub(crate) struct ModelResults {
    pub(crate) fitted: Arc<ModelFit>,
    /// Each study's eigenvalues, and whether they are of the reduced correlation matrix. There are none if
    /// a study has very many rows and variables both.
    pub(crate) scree: (Vec<Vec<f64>>, bool),
    /// Each variable's shared noise variance.
    pub(crate) shared_noise: Vec<f64>,
    /// By network, each edge's least and greatest weight as the noise split moves.
    pub(crate) split_ranges: Vec<SplitRange>,
    /// The least and greatest share of that range.
    pub(crate) split_bounds: [f64; 2],
    /// How well the model fits, or why that cannot be said.
    pub(crate) fit_indices: Result<FitIndices, Error>,
    /// `None` if no standard errors were asked for, or a warning says why there are none.
    pub(crate) inference: Option<Inference>,
    pub(crate) shuffles: ShuffleTests,
    /// The rows of each study's null data: as many as its own are worth, with any gaps, covariates and repeated ids.
    pub(super) independent_rows: Vec<usize>,
}

impl ModelResults {
    /// Also returns the tests of the edges of `networks`, which are the shared one and each study's.
    pub(super) fn new(
        fitted: Arc<ModelFit>,
        studies: &[Study],
        networks: &[Edges],
        whole: &WholeNetworks,
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Result<(Self, EdgeTests), Error> {
        let (studies, rows) = match &fitted.likelihood {
            Likelihood::Incomplete(own) => (&own.studies[..], own.observations()),
            _ if data.tables.is_empty() => (studies, Observations::new(studies)),
            _ => (studies, Observations::with_rows(studies, &data.tables)?),
        };
        let rows = if data.standardised { rows.standardised() } else { rows }
            .with_leverages(&data.leverages)?;
        let observations =
            data.clusters.as_ref().map_or(Ok(rows), |own| rows.with_clusters(own))?;
        let (model, found) = (&fitted.fit().model, data.variables.len());
        let is_too_wide =
            found > limits::SQUARE_VARIABLES && data.rows.iter().all(|&rows| rows > found);
        let mut results = Self {
            scree: scree(studies),
            shared_noise: model.shared_noise(&fitted.split)?,
            split_ranges: model.split_ranges(&fitted.split, fitted.split_bounds)?,
            split_bounds: fitted.split_bounds.around(fitted.share.unwrap_or(0.5)),
            fit_indices: if is_too_wide {
                Err(Error::TooWide { option: None, found })
            } else {
                fit_indices(model, &observations).map_err(|error| data.locate(error))
            },
            inference: None,
            shuffles: ShuffleTests::default(),
            independent_rows: (0..studies.len())
                .map(|s| observations.independent_rows(s))
                .collect(),
            fitted: fitted.clone(),
        };
        context.warn(results.cautions(data));
        context.go_on()?;
        results.inference = Inference::new(&fitted, networks, whole, &observations, data, context)?;
        if let Some(inference) = &results.inference {
            context.warn(weak_theory(model, inference.theory, &rows, data)?);
        }
        context.observer.progress(Stage::Fit, 1, 1);
        context.go_on()?;
        let mut tests = EdgeTests::of_model(&results, networks, context)?;
        controls::run(&mut results, &mut tests, networks, (data, &observations), context)?;
        Ok((results, tests))
    }

    pub(crate) fn fit(&self) -> &Fit {
        self.fitted.fit()
    }

    fn cautions(&self, data: &Prepared) -> impl Iterator<Item = Warning> + use<> {
        let (counts, starts) = (self.fit().model.counts(), self.fit().start_logliks.len());
        let floored = self
            .fit()
            .floored
            .iter()
            .map(|&(s, i)| (data.variables[i].clone(), data.study_names[s].clone()));
        let floored: Vec<_> = floored.collect();
        let misfit = self.fit_indices.as_ref().ok().filter(|indices| indices.misfit);
        let cautions = [
            (counts.total() == 0).then_some(Warning::NoFactors),
            (!floored.is_empty()).then_some(Warning::Floored { variables: floored }),
            data.few_rows(),
            data.studies_where(|s| {
                counts.shared + counts.specific[s] >= most_for_rows(data.rows[s])
            })
            .map(|studies| Warning::NearSaturation { studies }),
            (starts > 1 && self.fit().agreeing_starts() == 1)
                .then_some(Warning::LoneStart { starts }),
            (data.rows.len() == 1 && counts.shared > 0 && counts.specific[0] > 0)
                .then_some(Warning::OneStudy),
            self.fit().model.check_identifiable().err().map(|_| Warning::DependentFactors),
            misfit.map(|&FitIndices { rmsea, cfi, srmr, .. }| Warning::Misfit { rmsea, cfi, srmr }),
        ];
        cautions.into_iter().flatten()
    }
}

/// What the scree tests see; or, where they cannot be applied, the plain correlations' eigenvalues.
fn scree(studies: &[Study]) -> (Vec<Vec<f64>>, bool) {
    let is_too_large = |study: &Study| {
        let (n, p) = (study.rows(), study.variables());
        (if Study::keeps_rows(n, p) { n } else { p }) > limits::SQUARE_VARIABLES
    };
    if studies.iter().any(is_too_large) {
        return (Vec::new(), false);
    } else if let Ok(reduced) = studies.par_iter().map(reduced_eigenvalues).collect() {
        return (reduced, true);
    }
    (
        studies
            .par_iter()
            .map(|study| study.correlation_eigenvalues().unwrap_or_default())
            .collect(),
        false,
    )
}
