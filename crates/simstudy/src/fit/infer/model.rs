//! The checks and tests of a likelihood fit of the multi-study factor model, in their order.

use std::sync::Arc;

use msfax_core::adequacy::{FitIndices, fit_indices};
use msfax_core::factor_count::reduced_eigenvalues;
use msfax_core::{Fit, Study};
use rayon::prelude::*;

use super::fitting::Fitting;
use super::network::Network;
use super::selection::{self, EdgeRule};
use super::shuffles::{self, ShuffleTests};
use super::standard_errors::{self, Inference};
use super::whole::{WholeCheck, mark_direct};
use super::{counts, doubts, weights};
use crate::base::limits;
use crate::estimator::{Estimate, ModelFit, Target};
use crate::fit::error::refusal;
use crate::fit::{Context, Error, Part};

pub(in crate::fit) struct ModelResults {
    pub(in crate::fit) fitted: Arc<ModelFit>,
    /// Each study's eigenvalues, and whether they are of the reduced correlation matrix. There are none if
    /// a study has very many rows and variables both.
    pub(in crate::fit) scree: (Vec<Vec<f64>>, bool),
    /// Each variable's shared noise variance.
    pub(in crate::fit) shared_noise: Vec<f64>,
    /// How well the model fits, or why that cannot be said.
    pub(in crate::fit) fit_indices: Result<FitIndices, Error>,
    /// `None` if no standard errors were asked for, or a warning says why there are none.
    pub(in crate::fit) inference: Option<Inference>,
    /// Whether the factors suffice; `None` if that was not checked.
    pub(in crate::fit) check: Option<WholeCheck>,
    pub(in crate::fit) shuffles: ShuffleTests,
    /// The number of null data sets behind the empirical p-values.
    pub(in crate::fit) null_draws: usize,
}

impl ModelResults {
    /// Checks the `first` fit, replaces the `estimate` if the checks call for other numbers of factors, and
    /// tests the networks.
    pub(super) fn new(
        first: Arc<ModelFit>,
        estimate: &mut Estimate,
        fitting: &Fitting<'_>,
        context: &mut Context<'_>,
    ) -> Result<(Self, Vec<Network>, EdgeRule), Error> {
        let Fitting { data, top_edges, .. } = *fitting;
        let blame = |error| data.blame(fitting.method.label, error);
        let studies = data.rows.len();
        let mut fitted = first.clone();
        let mut check = None;
        let mut verdict = None;
        if first.theory.is_some() {
            check = check_whole(&first, fitting, context)?;
            verdict = Some(counts::settle(&mut fitted, check.as_ref(), fitting, context)?);
        }
        if !Arc::ptr_eq(&fitted, &first) {
            *estimate = Estimate::of_fit(fitted.clone(), &fitting.sample)?;
            if check.as_ref().is_some_and(|check| check.vouches_for_another_model(&fitted, fitting))
            {
                check = check_whole(&fitted, fitting, context)?;
            }
        }
        context.observer.progress("fit", 1, 1);

        let mut divided = weights::divided_networks(estimate, studies, top_edges).map_err(blame)?;
        let mut whole = match &check {
            Some(check) => check.networks()?,
            None => {
                let (_, whole) =
                    weights::of_estimate(estimate, Target::Whole, studies, top_edges.is_some())
                        .map_err(blame)?;
                weights::whole_networks(whole, top_edges)?
            }
        };
        let mut inference = None;
        if let Some(verdict) = verdict {
            inference = standard_errors::add(
                &fitted,
                verdict,
                &mut divided,
                &mut whole,
                check.as_mut(),
                fitting,
                context,
            )?;
        }
        context.decisions.extend(check.as_ref().map(WholeCheck::decision));
        let rows = independent_rows(&fitted, fitting)?;
        let null_draws = context.options.null_draws_for(data.variables.len(), &context.abilities);
        let rule = selection::of_model(&fitted, &mut divided, &rows, null_draws, context)?;
        shuffles::withhold_beside_small_studies(&fitted, &mut divided[1..], data, context);
        // Tests on the data owe nothing to this fit.
        let is_tested_on_data = check.as_ref().is_some_and(|check| !check.factors_suffice());
        let touches = if is_tested_on_data { Part::OF_FACTORS } else { Part::ALL };
        let doubts = doubts::of_model(&fitted, &rows, data, context);
        context.warn(doubts.into_iter().map(|doubt| doubt.touching(touches)));

        let model = &fitted.fit().model;
        for (network, range) in
            divided.iter_mut().zip(model.split_ranges(&fitted.split, fitted.split_bounds)?)
        {
            network.split_range = Some(range);
        }
        let mut networks = divided;
        networks.extend(whole);
        let shuffles = shuffles::run(&fitted, &mut networks, fitting, context)?;
        let observations = fitting.observations(&fitted)?;
        if check.is_some() {
            let (divided, whole) = networks.split_at_mut(studies + 1);
            mark_direct(divided, &whole[..studies], &observations, context.options.alpha);
            if let Some(count) = top_edges {
                whole.iter_mut().for_each(|network| network.keep_strongest(count));
            }
        }

        let variables = data.variables.len();
        let fit_indices = if variables > limits::SQUARE_VARIABLES
            && data.rows.iter().all(|&rows| rows > variables)
        {
            Err(refusal!(
                "they take matrices of variables by variables, and so at most {} variables, not {variables}",
                limits::SQUARE_VARIABLES
            ))
        } else {
            fit_indices(model, &observations).map_err(|error| data.explain(error, None))
        };
        let scree = scree(observations.studies());
        let shared_noise = model.shared_noise(&fitted.split)?;
        let results = Self {
            fitted,
            scree,
            shared_noise,
            fit_indices,
            inference,
            check,
            shuffles,
            null_draws,
        };
        Ok((results, networks, rule))
    }

    pub(in crate::fit) fn fit(&self) -> &Fit {
        self.fitted.fit()
    }

    /// The least and greatest share of the noise that each edge's range allows for.
    pub(in crate::fit) fn split_bounds(&self) -> [f64; 2] {
        self.fitted.split_bounds.around(self.fitted.share.unwrap_or(0.5))
    }
}

fn check_whole(
    fitted: &Arc<ModelFit>,
    fitting: &Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<Option<WholeCheck>, Error> {
    let outcome = WholeCheck::new(fitted, fitting, context);
    context.unless_failed(
        outcome,
        Part::OF_WHOLE_NETWORKS,
        "the whole networks could not be checked",
    )
}

/// How many rows each study is worth, with any gaps, covariates and clusters.
fn independent_rows(fitted: &ModelFit, fitting: &Fitting<'_>) -> Result<Vec<usize>, Error> {
    let rows = fitting.unclustered(fitted)?;
    let by_study = fitting.data.independent_rows().into_iter().enumerate();
    Ok(by_study
        .map(|(study, with_clusters)| rows.independent_rows(study).min(with_clusters))
        .collect())
}

/// What the scree tests see; or, where they cannot be applied, the plain correlations' eigenvalues.
fn scree(studies: &[Study]) -> (Vec<Vec<f64>>, bool) {
    let is_too_large = |study: &Study| {
        let keeps_rows = Study::keeps_rows(study.rows(), study.variables());
        (if keeps_rows { study.rows() } else { study.variables() }) > limits::SQUARE_VARIABLES
    };
    if studies.iter().any(is_too_large) {
        return (Vec::new(), false);
    } else if let Ok(reduced) = studies.par_iter().map(reduced_eigenvalues).collect() {
        return (reduced, true);
    }
    let plain = studies.par_iter().map(|study| study.correlation_eigenvalues().unwrap_or_default());
    (plain.collect(), false)
}
