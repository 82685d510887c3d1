//! The bootstrap and the balanced subsamples, each fitted as the whole was.

use std::sync::OnceLock;

use faer::Mat;
use msfax_core::fiml::Incomplete;
use msfax_core::resample::{self, Balanced, Bootstrap};
use msfax_core::{FitOptions, Study};

use super::{Context, Error, FactorResults, Penalties, Prepared, Stage, Warning, benchmark};

/// Stands for a lasso's own error where only the core's can go.
const LASSO_FAILED: msfax_core::Error = msfax_core::Error::Numerical("the graphical lasso");

pub(super) fn run(
    data: &Prepared,
    factors: Option<&FactorResults>,
    penalties: Option<&Penalties>,
    context: &mut Context<'_>,
) -> Result<(Option<Bootstrap>, Option<Balanced>), Error> {
    let (options, lasso_error) = (context.options, OnceLock::new());
    let split = options.noise_split()?;
    let (solver, has_gaps) = (FitOptions::default(), data.has_gaps());
    let studies = |tables: &[Mat<f64>]| {
        tables.iter().map(|table| Study::from_rows(table.as_ref())).collect::<Result<Vec<_>, _>>()
    };
    let refit = |tables: &[Mat<f64>]| match factors.map(|factors| &factors.fit.model) {
        Some(model) if has_gaps => {
            Incomplete::new(tables)?.refit(model, &solver)?.fit.model.networks(&split)
        }
        Some(model) => msfax_core::refit(&studies(tables)?, model, &solver)?.model.networks(&split),
        None => benchmark::fit(&studies(tables)?, options, penalties)
            .and_then(|fit| fit.networks())
            .map_err(|error| {
                lasso_error.get_or_init(|| error);
                LASSO_FAILED
            }),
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
            resample::bootstrap_rows(&data.tables, &refit, draws)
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
    Ok((bootstrap, balanced))
}
