//! The bootstrap and the balanced subsamples, each refitted by the estimator of the whole data.

use std::sync::OnceLock;

use faer::Mat;
use itertools::Itertools;
use msfax_core::{Networks, Study, preprocess, resample};

use super::analysis::Analysis;
use super::fitting;
use super::weights::{self, Weights};
use crate::base::message::message;
use crate::base::text::{counted, some_of};
use crate::estimator::{Estimate, Estimator, Gaps, MethodError, Target, accept, guarded};
use crate::fit::{Context, Error, Options, Part, Warning};

/// Stands for an estimator's own error where only an error of `msfax_core` can go.
const METHOD_FAILED: msfax_core::Error = msfax_core::Error::Numerical("the method");

/// Resamples the main networks. The bootstrap also gives intervals to any residual networks.
pub(super) fn run(
    analysis: &mut Analysis,
    estimator: &dyn Estimator,
    context: &mut Context<'_>,
) -> Result<(), Error> {
    let options = context.options;
    if options.bootstrap + options.downsample > 0 && analysis.reported.is_empty() {
        let cause = message!("nothing is resampled, because there are no networks");
        context.warn([Warning::aside(cause)]);
        return Ok(());
    }
    if options.bootstrap > 0 {
        let parts = [analysis.main_parts(), &[Part::Residual]].concat();
        let mut intervals =
            bootstrap(&Refits::new(analysis, estimator, options), &parts, context)?.into_iter();
        for network in analysis.reported.iter_mut().filter(|network| parts.contains(&network.part))
        {
            network.bootstrap = Some(intervals.by_ref().take(network.weights.len()).collect());
        }
    }
    if options.downsample > 0 {
        let means = downsample(&Refits::new(analysis, estimator, options), context)?;
        let hubs = weights::hub_scores(
            &means.iter().map(Weights::borrowed).collect_vec(),
            context.observer,
        )?;
        // The main networks come first.
        for (network, balanced) in analysis.reported.iter_mut().zip(means.into_iter().zip(hubs)) {
            network.balanced = Some(balanced);
        }
    }
    Ok(())
}

/// An interval for each edge of each network of some `parts`, in turn.
fn bootstrap(
    refits: &Refits<'_>,
    parts: &[Part],
    context: &mut Context<'_>,
) -> Result<Vec<[f64; 2]>, Error> {
    const STAGE: &str = "bootstrap";
    let data = &refits.analysis.data;
    let networks = refits.analysis.networks_of(parts);
    let edge_weights = |tables: &[Mat<f64>]| {
        refits.refit(tables, true, |weights| {
            let by_network = weights.iter().zip(&networks);
            by_network
                .flat_map(|(weights, network)| network.pairs().map(|ends| weights.of(ends)))
                .collect()
        })
    };
    let outcome = context.draw(STAGE, context.options.bootstrap, |draws| {
        let draws = data.clusters.as_ref().map_or(*draws, |clusters| draws.with_clusters(clusters));
        resample::bootstrap_values(&data.tables, &edge_weights, &draws)
    });
    let percentiles = outcome.map_err(|error| refits.explain(error).during(STAGE))?;
    context.warn(refits.left_out(STAGE, percentiles.failures, percentiles.first_failure));
    if let Some(studies) = data.studies_used_up() {
        context.warn([Warning::aside(message!(
            "the covariates use up over a tenth of the rows of {}. The bootstrap does not allow for that, so its intervals are too short",
            some_of(&studies)
        ))]);
    }
    Ok(percentiles.intervals)
}

/// The mean of each main network over the subsamples.
fn downsample(refits: &Refits<'_>, context: &mut Context<'_>) -> Result<Vec<Mat<f64>>, Error> {
    const STAGE: &str = "downsampling";
    // The mean is taken of each matrix alike, so the shared network can stand among the studies'.
    let matrices = |tables: &[Mat<f64>]| {
        refits.refit(tables, false, |weights| {
            let main = weights.into_iter().take(refits.places.len());
            Networks { shared: Mat::new(), studies: main.flat_map(Weights::into_matrix).collect() }
        })
    };
    let outcome = context.draw(STAGE, context.options.downsample, |draws| {
        resample::balanced_rows(&refits.analysis.data.tables, &matrices, draws)
    });
    let balanced = outcome.map_err(|error| refits.explain(error).during(STAGE))?;
    context.warn(refits.left_out(STAGE, balanced.failures, balanced.first_failure));
    Ok(balanced.mean.studies)
}

/// What every refit to resampled rows needs.
struct Refits<'a> {
    analysis: &'a Analysis,
    estimator: &'a dyn Estimator,
    /// The target of a refit that has the main networks, and their places in it.
    target: Target,
    places: Vec<usize>,
    has_gaps: bool,
    options: &'a Options,
    /// The first error for which [`METHOD_FAILED`] stood.
    method_error: OnceLock<Error>,
}

impl<'a> Refits<'a> {
    fn new(analysis: &'a Analysis, estimator: &'a dyn Estimator, options: &'a Options) -> Self {
        let has_gaps = analysis.data.has_gaps();
        // The one network of a lasso of one study is its whole network.
        let (target, places) = if analysis.is_one_network() && estimator.abilities().has_exact_zeros
        {
            (Target::Whole, vec![1])
        } else {
            (
                analysis.main_target(),
                analysis.main_networks().iter().map(|network| network.place).collect(),
            )
        };
        Self {
            analysis,
            estimator,
            target,
            places,
            has_gaps,
            options,
            method_error: OnceLock::new(),
        }
    }

    /// Refits some rows, and gives `read` the weights of the main networks and then of any residual ones.
    fn refit<T>(
        &self,
        tables: &[Mat<f64>],
        as_factors: bool,
        read: impl FnOnce(Vec<Weights<'_>>) -> T,
    ) -> Result<T, msfax_core::Error> {
        let outcome = self.estimate(tables, as_factors).and_then(|estimate| {
            let (places, mut weights) =
                weights::of_estimate(&estimate, self.target, tables.len(), as_factors)?;
            if places != self.places {
                return Err("it gave other networks than at first".into());
            }
            weights.extend(estimate.residual_networks.iter().map(Weights::borrowed));
            Ok(read(weights))
        });
        outcome.map_err(|error| match error.downcast() {
            Ok(of_statistics) => *of_statistics,
            Err(other) => {
                self.method_error
                    .get_or_init(|| self.analysis.data.blame(&self.analysis.method, other));
                METHOD_FAILED
            }
        })
    }

    fn estimate(&self, tables: &[Mat<f64>], as_factors: bool) -> Result<Estimate, MethodError> {
        let complete = tables.iter().filter(|_| !self.has_gaps);
        let studies = complete.map(|table| Study::from_rows(table.as_ref())).try_collect()?;
        let gaps = if self.has_gaps { Gaps::InRows } else { Gaps::None };
        // Ours centre the rows themselves, but the user's own method is promised centred rows.
        let mut tables = std::borrow::Cow::Borrowed(tables);
        if self.estimator.abilities().targets.is_none() {
            tables.to_mut().iter_mut().for_each(preprocess::centre);
        }
        let mut sample = fitting::sample(&self.analysis.data, &tables, studies, gaps, self.options);
        sample.wanted = vec![self.target];
        sample.keeps_networks_factored = as_factors;
        let mut estimate = guarded(|| self.estimator.refit(&sample, &self.analysis.estimate))?;
        accept(&mut estimate, self.analysis.data.variables.len(), tables.len())?;
        Ok(estimate)
    }

    fn explain(&self, error: msfax_core::Error) -> Error {
        match self.method_error.get() {
            Some(of_method) if error == METHOD_FAILED => of_method.clone(),
            _ => self.analysis.data.explain(error, None),
        }
    }

    /// A warning about the draws that failed, if any did.
    fn left_out(
        &self,
        stage: &str,
        count: usize,
        first: Option<msfax_core::Error>,
    ) -> Option<Warning> {
        let first = self.explain(first?).message();
        let draws = counted(count, "draw");
        Some(Warning::aside(message!(
            "the {stage} leaves out {draws} that could not be fitted. The first: {}",
            first
        )))
    }
}
