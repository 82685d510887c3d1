//! One analysis from start to end, by any estimator.

use std::borrow::Cow;

use msfax_core::resample::Balanced;

use super::networks::{self, Network, WholeNetworks};
use super::{
    Context, EdgeTests, Edges, Error, Inference, Input, Loadings, ModelResults, Observer, Options,
    Prepared, ResidualNetwork, Stage, Warning, prepare, resampling, scales,
};
use crate::estimator::{
    BIC_WITH_FEW_ROWS, Estimate, Estimator, GRID_END, Intervals, Likelihood, Target, accept,
    guarded,
};

/// All that an analysis found.
///
/// Its *main networks* are those that are tested, ranked by hubs, resampled and drawn: the shared and
/// specific ones, or the whole ones of a method that does not divide them.
pub(crate) struct Results {
    pub(crate) data: Prepared,
    /// The method's label.
    pub(crate) method: String,
    pub(crate) estimate: Estimate,
    /// What the main networks are: [`Target::Networks`] or [`Target::Whole`].
    pub(crate) target: Target,
    /// For each main network, 0 if it is the shared one, or else its study from 1.
    pub(crate) places: Vec<usize>,
    /// The name of each main network.
    pub(crate) network_names: Vec<String>,
    /// Each main network's edges that are tested and reported.
    pub(crate) edges: Vec<Edges>,
    /// The most edges that a network reports, unless it reports all its pairs.
    pub(crate) top_edges: Option<usize>,
    pub(crate) tests: EdgeTests,
    pub(crate) alpha: f64,
    /// Hub scores by main network, then variable.
    pub(crate) hubs: Vec<Vec<f64>>,
    /// Percentile intervals by main network, then edge.
    pub(crate) bootstrap: Option<Vec<Vec<[f64; 2]>>>,
    /// The mean networks of balanced subsamples, and the main ones' hub scores.
    pub(crate) balanced: Option<(Balanced, Vec<Vec<f64>>)>,
    pub(crate) whole: WholeNetworks,
    /// By study; empty unless the method estimates them.
    pub(crate) residual: Vec<ResidualNetwork>,
    pub(crate) loadings: Option<Loadings>,
    /// What follows from a likelihood fit of the multi-study factor model, if the method makes one.
    pub(crate) model: Option<ModelResults>,
    pub(crate) warnings: Vec<Warning>,
}

impl Results {
    /// Analyses the input with an estimator, which messages call `method`.
    pub(crate) fn new(
        input: Input,
        (method, estimator): (&str, &dyn Estimator),
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let (abilities, warnings) = (estimator.abilities(), Vec::new());
        options.check(&abilities)?;
        let context = &mut Context { options, observer, method, estimator, abilities, warnings };
        let (mut data, studies, gaps) = prepare::run(input, context)?;
        observer.prepared(&data);
        let top_edges = options.top_edges_for(data.variables.len());

        context.go_on()?;
        observer.progress(Stage::Fit, 0, 1);
        let cancelled = || observer.cancelled();
        let mut sample = data.sample(&data.tables[..], studies, gaps, options);
        (sample.cancelled, sample.keeps_networks_factored) = (&cancelled, top_edges.is_some());
        sample.clusters = data.clusters.clone();
        let fitted = guarded(|| estimator.estimate(&sample));
        context.go_on()?;
        let mut estimate = fitted.map_err(|error| data.blame(method, error))?;
        let (studies, variables) = ({ sample }.studies, data.variables.len());
        accept(&mut estimate, variables, data.rows.len())
            .map_err(|problem| data.blame(method, problem.into()))?;
        // The rows of a fit with gaps are reported less their fitted means.
        let (mut rows, fit) = (Cow::Borrowed(&[][..]), estimate.model_fit.clone());
        if let Some(Likelihood::Incomplete(own)) = fit.as_ref().map(|fit| &fit.likelihood) {
            (data.tables, rows) = (own.residuals.clone(), Cow::Borrowed(&own.completed[..]));
        }

        let whole = WholeNetworks::new(&estimate, &data, context)?;
        let (target, places, main) = networks::main(&estimate, &data, context)?;
        let edges: Vec<Edges> = match target {
            Target::Whole => whole.edges.clone(),
            _ => main.iter().map(|network| network.edges(top_edges)).collect(),
        };
        let rows = if rows.is_empty() { &data.tables } else { &*rows };
        let loadings = Loadings::new(&estimate, rows, &data, context)?;
        if edges.is_empty() && loadings.is_none() && estimate.covariances.is_empty() {
            return Err(data.blame(method, "it gave no network, covariance or loadings".into()));
        }
        // A model's own cautions say more than the one line that a simulation records.
        if let Some(message) = estimate.warning.as_deref().filter(|_| fit.is_none()) {
            context.warn(match message {
                GRID_END => vec![Warning::GridEnd],
                BIC_WITH_FEW_ROWS => vec![Warning::GridEnd, Warning::BicWithFewRows],
                _ => vec![Warning::Method { message: format!("{method}: {message}") }],
            });
        }
        context.warn((!estimate.converged).then_some(Warning::NotConverged));

        let model = fit.map(|fit| ModelResults::new(fit, &studies, &edges, &whole, &data, context));
        let (model, tests) = model.transpose()?.unzip();
        if model.is_none() && estimate.network_model.is_some() {
            context.warn(data.few_rows());
            context.warn(scales::check_other_factors(&estimate, (&data, &studies), context));
        }
        drop(studies);
        let tests = tests.unwrap_or_else(|| {
            observer.progress(Stage::Fit, 1, 1);
            match target {
                Target::Whole => EdgeTests::None,
                _ => EdgeTests::by_thresholds(&estimate, &places, &data, context),
            }
        });
        context.go_on()?;
        let mut residual = ResidualNetwork::all(&estimate, &data, top_edges)?;
        let reported = Vec::from_iter(edges.iter().chain(residual.iter().map(|own| &own.edges)));
        let (mut bootstrap, balanced) =
            resampling::run(&estimate, (target, &places), &reported, &data, context)?;
        let of_residuals = bootstrap.iter_mut().flat_map(|all| all.split_off(edges.len()));
        of_residuals
            .zip(&mut residual)
            .for_each(|(intervals, own)| own.bootstrap = Some(intervals));
        let balanced = balanced.map(|own| {
            let all: Vec<_> =
                own.mean.iter().map(|mean| Network::Full(Cow::Borrowed(mean))).collect();
            let hubs = networks::hub_scores(places.iter().map(|&place| &all[place]), observer);
            hubs.map(|hubs| (own.clone(), hubs))
        });
        let hubs = networks::main_hub_scores(&estimate, target, &main, &data, observer)?;
        drop(main);
        let names = data.network_names();
        Ok(Self {
            method: method.to_owned(),
            network_names: places.iter().map(|&place| names[place].clone()).collect(),
            balanced: balanced.transpose()?,
            warnings: std::mem::take(&mut context.warnings),
            alpha: options.alpha,
            data,
            estimate,
            target,
            places,
            edges,
            top_edges,
            tests,
            hubs,
            bootstrap,
            whole,
            residual,
            loadings,
            model,
        })
    }

    /// The warnings that people need to read: those that no other one covers.
    pub(crate) fn distinct_warnings(&self) -> impl Iterator<Item = &Warning> {
        self.warnings
            .iter()
            .filter(|own| !self.warnings.iter().any(|other| own.is_covered_by(other)))
    }

    /// The standard errors and Wald tests, if there are any.
    pub(crate) fn inference(&self) -> Option<&Inference> {
        self.model.as_ref()?.inference.as_ref()
    }

    /// The 95% interval of an edge, if the method itself returned intervals for that network.
    pub(crate) fn given_interval(
        &self,
        (target, place): (Target, usize),
        (from, to): (usize, usize),
    ) -> Option<[f64; 2]> {
        let Intervals { low, high, .. } = match target {
            Target::Whole => self.estimate.whole_intervals.get(place - 1)?,
            _ => self.estimate.intervals.get(place)?,
        };
        Some([low[(to, from)], high[(to, from)]])
    }

    /// An edge's mean weight in the balanced subsamples of a main network.
    pub(crate) fn balanced_weight(
        &self,
        network: usize,
        (from, to): (usize, usize),
    ) -> Option<f64> {
        Some(self.balanced.as_ref()?.0.mean.iter().nth(self.places[network])?[(to, from)])
    }
}
