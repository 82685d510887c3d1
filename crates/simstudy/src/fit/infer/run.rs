//! One analysis from start to end, by any estimator.

use msfax_core::{Networks, Study};

use super::analysis::Analysis;
use super::fitting::{self, Fitting};
use super::loadings::Loadings;
use super::model::ModelResults;
use super::network::Network;
use super::selection::{self, EdgeRule};
use super::weights::{self, Weights};
use super::{doubts, resampling, scales, tails};
use crate::base::message::message;
use crate::estimator::built_in::msfax_residual;
use crate::estimator::{Estimate, Estimator, Gaps, Likelihood, Target, accept, guarded};
use crate::fit::{
    Context, Error, Input, Method, Observer, Options, Part, Prepared, Warning, prepare,
};

/// From this many variables on, an eigendecomposition is the slower way to a factor model's hubs.
const FACTORED_HUBS: usize = 200;

impl Analysis {
    /// Analyses the input with an estimator, which messages call `label`.
    pub(crate) fn new(
        input: Input,
        label: &str,
        estimator: &dyn Estimator,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let method = Method { label, estimator };
        let mut context = Context::new(estimator.abilities(), options, observer)?;
        let (mut data, matrices) = prepare::run(input, method, &mut context)?;
        observer.prepared(&data);

        observer.progress("fit", 0, 1);
        let cancelled = || observer.cancelled();
        let scaled = data.scaled(matrices, &context)?;
        let mut fit = FirstFit::new(&data, scaled, method, &cancelled, &context)?;
        if !fit.doubts.is_empty() && data.has_open_scaling(&context) {
            let cause = fit.doubts[0].cause.clone();
            let matrices = { fit }.fitting.sample.studies;
            data.rescale_because(cause, &mut context);
            let scaled = data.scaled(matrices, &context)?;
            fit = FirstFit::new(&data, scaled, method, &cancelled, &context)?;
        }
        let FirstFit { fitting, mut estimate, doubts } = { fit };
        context.warn(doubts);
        let top_edges = fitting.top_edges;
        let (model, mut reported, rule) = match estimate.model_fit.clone() {
            Some(first) => {
                let (model, reported, rule) =
                    ModelResults::new(first, &mut estimate, &fitting, &mut context)?;
                (Some(model), reported, rule)
            }
            None => {
                observer.progress("fit", 1, 1);
                let (reported, rule) = without_errors(&mut estimate, &fitting, &mut context)?;
                (None, reported, rule)
            }
        };
        drop(fitting);
        data.record_scaling();

        // The rows of a fit with gaps are reported less their fitted means.
        let mut completed = None;
        if let Some(Likelihood::Incomplete(fit)) =
            model.as_ref().map(|model| &model.fitted.likelihood)
        {
            data.tables = fit.residuals.clone();
            completed = Some(&fit.completed);
        }
        let loadings =
            Loadings::new(&estimate, completed.unwrap_or(&data.tables), &data, &mut context)?;
        if reported.is_empty() && loadings.is_none() && estimate.covariances.is_empty() {
            return Err(data.blame(label, "it gave no network, covariance or loadings".into()));
        }
        context.stop_if_cancelled()?;
        reported.extend(residual_networks(&estimate, &data, top_edges, observer)?);
        let mut analysis = Self {
            data,
            networks: Estimate::default().networks,
            estimate,
            method: label.to_owned(),
            reported,
            top_edges,
            rule,
            alpha: options.alpha,
            loadings,
            model,
            doubts: Vec::new(),
            decisions: Vec::new(),
        };
        resampling::run(&mut analysis, estimator, &mut context)?;
        analysis.add_main_hubs(observer)?;
        std::mem::swap(&mut analysis.networks, &mut analysis.estimate.networks);
        Ok(Self { doubts: context.doubts, decisions: context.decisions, ..analysis })
    }

    fn add_main_hubs(&mut self, observer: &dyn Observer) -> Result<(), Error> {
        let is_faster = self.data.variables.len() >= FACTORED_HUBS && self.estimate.model.is_some();
        let as_factors = is_faster || self.top_edges.is_some();
        let of_main = |as_factors| {
            weights::of_estimate(
                &self.estimate,
                self.main_target(),
                self.data.rows.len(),
                as_factors,
            )
        };
        // If there are no networks at all, a warning has said why.
        let (_, weights) = of_main(as_factors).or_else(|_| of_main(false)).unwrap_or_default();
        let scores = weights::hub_scores(&weights, observer)?;
        // The main networks come first.
        for (network, hubs) in self.reported.iter_mut().zip(scores) {
            network.hubs = hubs;
        }
        Ok(())
    }
}

/// The method's estimate on one scale, and the doubts that it raises about that scale.
struct FirstFit<'a> {
    fitting: Fitting<'a>,
    estimate: Estimate,
    doubts: Vec<Warning>,
}

impl<'a> FirstFit<'a> {
    fn new(
        data: &'a Prepared,
        (studies, gaps): (Vec<Study>, Gaps),
        method: Method<'a>,
        cancelled: &'a (dyn Fn() -> bool + Sync),
        context: &Context<'_>,
    ) -> Result<Self, Error> {
        context.stop_if_cancelled()?;
        let top_edges = context.options.top_edges_for(data.variables.len());
        let mut sample = fitting::sample(data, &data.tables, studies, gaps, context.options);
        sample.cancelled = cancelled;
        sample.keeps_networks_factored = top_edges.is_some();
        sample.clusters = data.clusters.clone();
        let outcome = guarded(|| method.estimator.estimate(&sample));
        context.stop_if_cancelled()?;
        let mut estimate = outcome.map_err(|error| data.blame(method.label, error))?;
        accept(&mut estimate, data.variables.len(), data.rows.len())
            .map_err(|problem| data.blame(method.label, problem.into()))?;
        let fitting = Fitting { data, sample, method, top_edges };
        let mut doubts = Vec::new();
        if let Some(fitted) = &estimate.model_fit {
            doubts.extend(tails::doubt(fitted, &fitting, context)?);
        }
        doubts.extend(scales::doubt(&estimate, &fitting, context)?);
        Ok(Self { fitting, estimate, doubts })
    }
}

/// The networks of a method that has no standard errors, with their edges selected by its own rule.
fn without_errors(
    estimate: &mut Estimate,
    fitting: &Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<(Vec<Network>, EdgeRule), Error> {
    let Fitting { data, method, top_edges, .. } = *fitting;
    let studies = data.rows.len();
    let blame = |error| data.blame(method.label, error);
    context.warn(doubts::of_method(estimate, fitting, context));
    let mut whole =
        match weights::of_estimate(estimate, Target::Whole, studies, top_edges.is_some()) {
            Ok((_, weights)) => weights::whole_networks(weights, top_edges)?,
            Err(cause) if estimate.model.is_some() => return Err(blame(cause)),
            Err(cause) => {
                context.warn([Warning::aside(message!(
                    "there are no whole networks, because {cause}"
                ))]);
                Vec::new()
            }
        };
    // A lasso's shared network is that of the pooled rows, so one study has no other.
    let is_one_lasso = studies == 1 && context.abilities.has_exact_zeros;
    if is_one_lasso && let Some(Ok(network)) = estimate.target(Target::Whole, 1) {
        estimate.networks = Networks { shared: network.into_owned(), studies: Vec::new() };
    }
    let mut divided = weights::divided_networks(estimate, studies, top_edges).map_err(blame)?;
    let mut rule = EdgeRule::None;
    if is_one_lasso {
        divided.iter_mut().chain(&mut whole).for_each(|network| network.select_above(0.0));
    } else if !divided.is_empty() {
        rule = selection::by_thresholds(estimate, &mut divided, fitting, context);
    }
    for network in &mut divided {
        network.given_intervals = estimate.intervals.get(network.place).cloned();
    }
    for (study, (network, rows)) in whole.iter_mut().zip(data.independent_rows()).enumerate() {
        network.given_intervals = estimate.whole_intervals.get(study).cloned();
        if let Some(threshold) = context.abilities.whole_threshold {
            network.select_above(threshold(rows));
        }
    }
    divided.extend(whole);
    Ok((divided, rule))
}

/// For each study, the partial correlations of what the factors leave; none if the method does not estimate them.
fn residual_networks(
    estimate: &Estimate,
    data: &Prepared,
    top_edges: Option<usize>,
    observer: &dyn Observer,
) -> Result<Vec<Network>, Error> {
    let weights = Vec::from_iter(estimate.residual_networks.iter().map(Weights::borrowed));
    let rows = data.independent_rows();
    let mut networks = Vec::new();
    for (study, hubs) in weights::hub_scores(&weights, observer)?.into_iter().enumerate() {
        let mut network = weights[study].network(Part::Residual, study + 1, top_edges);
        network.select_above(msfax_residual::threshold(rows[study]));
        network.hubs = hubs;
        networks.push(network);
    }
    Ok(networks)
}
