//! One analysis from start to end, by any estimator.

use std::borrow::Cow;

use msfax_core::Study;
use msfax_core::resample::Balanced;

use super::model::Fitting;
use super::networks::{self, Network, Networks, WholeNetworks};
use super::{
    Context, EdgeTests, Edges, Effect, Error, Grade, Inference, Input, Kind, Loadings,
    ModelResults, Observer, Options, Prepared, ResidualNetwork, Stage, Warning, prepare,
    resampling, scales, tails,
};
use crate::base::message::{Message, message, option_with};
use crate::base::text::some_names;
use crate::estimator::{
    BIC_WITH_FEW_ROWS, Estimate, Estimator, GRID_END, Gaps, Intervals, Likelihood, Sample, Target,
    accept, guarded,
};

/// All that an analysis found. [`Networks`] says which are its *main networks*.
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
    /// Every doubt, in the order found.
    pub(crate) doubts: Vec<Warning>,
    /// All that the screen found, even what normal scores have mended.
    pub(crate) findings: Vec<Warning>,
    /// What the analysis chose to do by itself, each as a clause with its reason.
    pub(crate) decisions: Vec<Message>,
}

impl Results {
    /// Analyses the input with an estimator, which messages call `method`.
    pub(crate) fn new(
        input: Input,
        (method, estimator): (&str, &dyn Estimator),
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let context = &mut Context::new((method, estimator), options, observer)?;
        let (mut data, matrices) = prepare::run(input, context)?;
        observer.prepared(&data);
        let top_edges = options.top_edges_for(data.variables.len());

        observer.progress(Stage::Fit, 0, 1);
        let cancelled = || observer.cancelled();
        let scaled = data.scaled(matrices, context)?;
        let (mut sample, mut estimate) = fit(&data, scaled, &cancelled, context)?;
        let mut doubts =
            doubts_of_scaling(&estimate, Fitting { data: &data, sample: &sample }, context)?;
        if !doubts.is_empty() && data.has_open_scaling(context) {
            let matrices = { sample }.studies;
            data.transform_because(doubts[0].cause.clone(), context);
            let scaled = data.scaled(matrices, context)?;
            (sample, estimate) = fit(&data, scaled, &cancelled, context)?;
            doubts =
                doubts_of_scaling(&estimate, Fitting { data: &data, sample: &sample }, context)?;
        }
        context.warn(doubts);
        let fitting = Fitting { data: &data, sample: &sample };
        let (model, Networks { target, places, edges, tests, whole }) =
            match estimate.model_fit.clone() {
                Some(first) => {
                    let (model, networks) =
                        ModelResults::new(first, &mut estimate, fitting, context)?;
                    (Some(model), networks)
                }
                None => {
                    observer.progress(Stage::Fit, 1, 1);
                    context.warn(doubts_of_method(&estimate, &data, method));
                    (None, Networks::by_own_rule(&mut estimate, &data, context)?)
                }
            };
        drop(sample);
        data.record_scaling();

        // The rows of a fit with gaps are reported less their fitted means.
        let mut completed = None;
        if let Some(Likelihood::Incomplete(fit)) =
            model.as_ref().map(|model| &model.fitted.likelihood)
        {
            (data.tables, completed) = (fit.residuals.clone(), Some(&fit.completed));
        }
        let loadings = Loadings::new(&estimate, completed.unwrap_or(&data.tables), &data, context)?;
        if edges.is_empty() && loadings.is_none() && estimate.covariances.is_empty() {
            return Err(data.blame(method, "it gave no network, covariance or loadings".into()));
        }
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
        let hubs = networks::main_hub_scores(&estimate, &data, context)?;
        let names = data.network_names();
        Ok(Self {
            method: method.to_owned(),
            network_names: places.iter().map(|&place| names[place].clone()).collect(),
            balanced: balanced.transpose()?,
            doubts: std::mem::take(&mut context.doubts),
            findings: std::mem::take(&mut context.findings),
            decisions: std::mem::take(&mut context.decisions),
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

    /// The doubts of which the user is warned.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = &Warning> {
        self.doubts.iter().filter(|doubt| doubt.effect != Effect::Grades)
    }

    /// Whether there is one study, and a lasso has given it one network. That is filed as the shared one.
    pub(crate) fn is_one_network(&self) -> bool {
        self.data.rows.len() == 1 && self.places == [0]
    }

    /// What the standard errors of the shared and specific networks rest on, if they have any.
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

/// Fits the data, whose `studies` or `gaps` are on the scale that has been chosen.
fn fit<'a>(
    data: &'a Prepared,
    (studies, gaps): (Vec<Study>, Gaps),
    cancelled: &'a (dyn Fn() -> bool + Sync),
    context: &Context<'_>,
) -> Result<(Sample<'a>, Estimate), Error> {
    context.go_on()?;
    let mut sample = data.sample(&data.tables, studies, gaps, context.options);
    sample.cancelled = cancelled;
    sample.keeps_networks_factored = context.options.top_edges_for(data.variables.len()).is_some();
    sample.clusters = data.clusters.clone();
    let outcome = guarded(|| context.estimator.estimate(&sample));
    context.go_on()?;
    let mut estimate = outcome.map_err(|error| data.blame(context.method, error))?;
    accept(&mut estimate, data.variables.len(), data.rows.len())
        .map_err(|problem| data.blame(context.method, problem.into()))?;
    Ok((sample, estimate))
}

/// The doubts that a fit raises about the scale on which it was made.
fn doubts_of_scaling(
    estimate: &Estimate,
    fitting: Fitting<'_>,
    context: &Context<'_>,
) -> Result<Vec<Warning>, Error> {
    let of_tails = estimate.model_fit.as_ref().map(|fitted| tails::doubt(fitted, fitting, context));
    let of_tails = of_tails.transpose()?.flatten();
    Ok(of_tails.into_iter().chain(scales::doubt(estimate, fitting, context)?).collect())
}

/// The doubts about a method that is not MSFA-X.
fn doubts_of_method(
    estimate: &Estimate,
    data: &Prepared,
    method: &str,
) -> impl Iterator<Item = Warning> + use<> {
    let own_caution = estimate.warning.as_deref().map(|caution| match caution {
        GRID_END => Warning::aside(Kind::Optimum, message!("{GRID_END}")),
        BIC_WITH_FEW_ROWS => Warning::new(Kind::Optimum, message!("{GRID_END}"))
            .with_remedy(message!(
                "With no more rows than variables the BIC runs to the end of its grid, so choose {}",
                option_with("lambda", "cv")
            ))
            .graded(Grade::Unreliable),
        _ => Warning::aside(Kind::Method, message!("{method}: {caution}")),
    });
    let unconverged = (!estimate.converged)
        .then(|| Warning::new(Kind::Optimum, message!("the fit did not converge")));
    let thin = data.studies_where(|study| data.rows[study] <= data.variables.len());
    let few_rows = thin.filter(|_| estimate.network_model.is_some()).map(|studies| {
        let cause = message!("there are no more rows than variables in {}, so the estimates lean heavily on the model", some_names(studies));
        Warning::new(Kind::FewRows, cause)
    });
    own_caution.into_iter().chain(unconverged).chain(few_rows)
}
