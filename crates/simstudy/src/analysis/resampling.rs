//! The bootstrap and the balanced subsamples, each fitted as the whole was.

use std::sync::OnceLock;

use faer::Mat;
use msfax_core::fiml::Incomplete;
use msfax_core::resample::{self, Balanced};
use msfax_core::{FitOptions, Model, Study};

use super::{Context, Edges, Error, FactorResults, Penalties, Prepared, Stage, Warning, benchmark};

/// Stands for a lasso's own error where only the core's can go.
const LASSO_FAILED: msfax_core::Error = msfax_core::Error::Numerical("the graphical lasso");

/// By network, then edge.
type Intervals = Vec<Vec<[f64; 2]>>;

pub(super) fn run(
    data: &Prepared,
    edges: &[Edges],
    factors: Option<&FactorResults>,
    penalties: Option<&Penalties>,
    context: &mut Context<'_>,
) -> Result<(Option<Intervals>, Option<Balanced>), Error> {
    let (options, lasso_error) = (context.options, OnceLock::new());
    let split = options.noise_split()?;
    let (solver, has_gaps) = (FitOptions::default(), data.has_gaps());
    let studies = |tables: &[Mat<f64>]| {
        tables.iter().map(|table| Study::from_rows(table.as_ref())).collect::<Result<Vec<_>, _>>()
    };
    let model = factors.map(|factors| &factors.fit.model);
    let refit_model = |tables: &[Mat<f64>], model: &Model| match has_gaps {
        true => Incomplete::new(tables)?.refit(model, &solver).map(|own| own.fit.model),
        false => msfax_core::refit(&studies(tables)?, model, &solver).map(|own| own.model),
    };
    let refit = |tables: &[Mat<f64>]| match model {
        Some(model) => refit_model(tables, model)?.networks(&split),
        None => benchmark::fit(&studies(tables)?, options, penalties)
            .and_then(|fit| fit.networks())
            .map_err(|error| {
                lasso_error.get_or_init(|| error);
                LASSO_FAILED
            }),
    };
    let weights = |tables: &[Mat<f64>]| {
        let Some(model) = model else {
            let networks = refit(tables)?;
            return Ok(networks
                .iter()
                .zip(edges)
                .flat_map(|(own, edges)| edges.pairs().map(|ends| own[ends]))
                .collect());
        };
        let networks = refit_model(tables, model)?.factored_networks(&split)?;
        Ok(networks
            .iter()
            .zip(edges)
            .flat_map(|(own, edges)| edges.pairs().map(|(a, b)| own.weight(a, b)))
            .collect())
    };
    let cause = |error: msfax_core::Error| match lasso_error.get().filter(|_| error == LASSO_FAILED)
    {
        Some(own) => Error::Lasso(own.clone()),
        None => Error::naming(error, &data.variables, None),
    };
    let failed = |stage: Stage, count: usize, first: &Option<msfax_core::Error>| {
        Some(Warning::DrawsFailed { stage, count, first: cause(first.clone()?) })
    };

    let stage = Stage::Bootstrap;
    let bootstrap = context
        .draw(stage, options.bootstrap, |draws| {
            resample::bootstrap_values(&data.tables, &weights, draws)
        })
        .map_err(|error| cause(error).during(stage))?;
    context.warn(
        bootstrap.as_ref().and_then(|done| failed(stage, done.failures, &done.first_failure)),
    );

    let stage = Stage::Downsampling;
    let balanced = context
        .draw(stage, options.downsample, |draws| {
            resample::balanced_rows(&data.tables, &refit, draws)
        })
        .map_err(|error| cause(error).during(stage))?;
    context
        .warn(balanced.as_ref().and_then(|done| failed(stage, done.failures, &done.first_failure)));
    let by_network = |all: resample::Percentiles| {
        let mut all = all.intervals.into_iter();
        edges.iter().map(|own| all.by_ref().take(own.weights.len()).collect()).collect()
    };
    Ok((bootstrap.map(by_network), balanced))
}
