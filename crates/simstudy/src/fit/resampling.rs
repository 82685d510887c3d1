//! The bootstrap and the balanced subsamples, each refitted by the estimator of the whole data.

use std::borrow::Cow;
use std::sync::OnceLock;

use faer::Mat;
use msfax_core::resample::{self, Balanced};
use msfax_core::{Networks, Study, preprocess};

use super::networks::{self, Network};
use super::{Context, Edges, Error, Kind, Prepared, Stage, Warning};
use crate::base::message::message;
use crate::base::text::{counted, some_of};
use crate::estimator::{Estimate, Gaps, MethodError, Target, accept, guarded};

/// Stands for an estimator's own error where only an error of `msfax_core` can go.
const METHOD_FAILED: msfax_core::Error = msfax_core::Error::Numerical("the method");

/// Intervals by network, then edge.
type Intervals = Vec<Vec<[f64; 2]>>;

/// Resamples the networks of a target at `places`. The bootstrap has an interval for each of `edges`: those
/// that are reported of these networks, and then those of any residual networks.
pub(super) fn run(
    earlier: &Estimate,
    (target, places): (Target, &[usize]),
    edges: &[&Edges],
    data: &Prepared,
    context: &mut Context<'_>,
) -> Result<(Option<Intervals>, Option<Balanced>), Error> {
    let Context { options, estimator, method, abilities, .. } = *context;
    if places.is_empty() {
        let cause = message!("nothing is resampled, because there are no networks");
        let is_asked = options.bootstrap + options.downsample > 0;
        context.warn(is_asked.then(|| Warning::aside(Kind::Resampling, cause)));
        return Ok((None, None));
    }
    let (has_gaps, studies) = (data.has_gaps(), data.rows.len());
    let refit = |tables: &[Mat<f64>], as_factors: bool| -> Result<Estimate, MethodError> {
        let complete = tables.iter().filter(|_| !has_gaps);
        let covariances =
            complete.map(|own| Study::from_rows(own.as_ref())).collect::<Result<_, _>>();
        let gaps = if has_gaps { Gaps::InRows } else { Gaps::None };
        // Ours centre the rows themselves, but the user's own method is promised centred rows.
        let mut centred = if abilities.targets.is_none() { tables.to_vec() } else { Vec::new() };
        centred.iter_mut().for_each(preprocess::centre);
        let tables = if centred.is_empty() { tables } else { &centred };
        let mut sample = data.sample(tables, covariances?, gaps, options);
        (sample.wanted, sample.keeps_networks_factored) = (vec![target], as_factors);
        let mut estimate = guarded(|| estimator.refit(&sample, earlier))?;
        accept(&mut estimate, data.variables.len(), studies)?;
        Ok(estimate)
    };
    let weights = |tables: &[Mat<f64>]| {
        let estimate = refit(tables, true)?;
        let each = same_networks(&estimate, (target, places), studies, true)?;
        let residual =
            estimate.residual_networks.iter().map(|own| Network::Full(Cow::Borrowed(own)));
        let each = Vec::from_iter(each.into_iter().chain(residual));
        let each = each.iter().zip(edges);
        Ok(each.flat_map(|(own, edges)| edges.pairs().map(|ends| own.weight(ends))).collect())
    };
    let matrices = |tables: &[Mat<f64>]| {
        let estimate = refit(tables, false)?;
        let each = same_networks(&estimate, (target, places), studies, false)?;
        let mut each = each.into_iter().flat_map(Network::into_matrix);
        let shared = if places[0] == 0 { each.next() } else { None };
        Ok(Networks { shared: shared.unwrap_or_else(Mat::new), studies: each.collect() })
    };

    let own_error = OnceLock::new();
    let as_core = |error: MethodError| {
        error.downcast().map(|own| *own).unwrap_or_else(|other| {
            own_error.get_or_init(|| data.blame(method, other));
            METHOD_FAILED
        })
    };
    let cause = |error: msfax_core::Error| match own_error.get().filter(|_| error == METHOD_FAILED)
    {
        Some(own) => Error::clone(own),
        None => Error::naming(error, &data.variables, None),
    };
    let failed = |stage: Stage, count: usize, first: &Option<msfax_core::Error>| {
        let (draws, first) = (counted(count, "draw"), cause(first.clone()?).message());
        let cause = message!(
            "the {} leaves out {draws} that could not be fitted. The first: {}",
            stage.name(),
            first
        );
        Some(Warning::aside(Kind::Resampling, cause))
    };

    let stage = Stage::Bootstrap;
    let bootstrap = (options.bootstrap > 0)
        .then(|| {
            context.draw(stage, options.bootstrap, |draws| {
                let draws = data.clusters.as_ref().map_or(*draws, |own| draws.with_clusters(own));
                resample::bootstrap_values(
                    &data.tables,
                    &|own| weights(own).map_err(as_core),
                    &draws,
                )
            })
        })
        .transpose()
        .map_err(|error| cause(error).during(stage))?;
    context
        .warn(bootstrap.as_ref().and_then(|own| failed(stage, own.failures, &own.first_failure)));

    context.warn(bootstrap.as_ref().and(data.studies_used_up()).map(|studies| {
        let cause = message!("the covariates use up over a tenth of the rows of {}. The bootstrap does not allow for that, so its intervals are too short", some_of(&studies));
        Warning::aside(Kind::Covariates, cause)
    }));

    let stage = Stage::Downsampling;
    let balanced = (options.downsample > 0)
        .then(|| {
            context.draw(stage, options.downsample, |draws| {
                resample::balanced_rows(&data.tables, &|own| matrices(own).map_err(as_core), draws)
            })
        })
        .transpose()
        .map_err(|error| cause(error).during(stage))?;
    context.warn(balanced.as_ref().and_then(|own| failed(stage, own.failures, &own.first_failure)));
    let by_network = |all: resample::Percentiles| {
        let mut all = all.intervals.into_iter();
        edges.iter().map(|own| all.by_ref().take(own.weights.len()).collect()).collect()
    };
    Ok((bootstrap.map(by_network), balanced))
}

/// A refit's networks, if they are those that the fit to the whole data had.
fn same_networks<'a>(
    estimate: &'a Estimate,
    (target, places): (Target, &[usize]),
    studies: usize,
    as_factors: bool,
) -> Result<Vec<Network<'a>>, MethodError> {
    let (own, networks) = networks::of_estimate(estimate, target, studies, as_factors)?;
    if own == places { Ok(networks) } else { Err("it gave other networks than at first".into()) }
}
