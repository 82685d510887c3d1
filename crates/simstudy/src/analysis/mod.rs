//! The paper's application on the user's data: prepare, fit, test the edges, and interpret.

mod edges;
mod factors;
mod missing;
mod options;
mod prepare;

use std::collections::HashMap;

use msfax_core::resample::{self, Balanced, Bootstrap, Draws};
use msfax_core::{Networks, Study, interpret};
use rayon::prelude::*;

pub(crate) use edges::EdgeTests;
pub(crate) use factors::FactorResults;
pub(crate) use options::{MethodName, Options};
pub(crate) use prepare::Prepared;

use crate::checked::Penalty;
use crate::dataset::Dataset;
use crate::error::{Result, failure, input};
use crate::io::text::{self, counted, some_of};
use crate::io::{console, sheet};
use crate::limits;
use crate::method::Estimate;
use crate::method::glasso::{Glasso, Lambda};
use crate::method::jgl::Jgl;

/// Fits resampled data as the whole was fitted.
type Refit = Box<dyn Fn(&[Study]) -> Result<Networks, msfax_core::Error> + Sync>;

pub(crate) struct Analysis {
    pub(crate) data: Prepared,
    pub(crate) method: MethodName,
    /// `shared`, then the studies.
    pub(crate) network_names: Vec<String>,
    pub(crate) estimate: Estimate,
    /// For MSFA-X only.
    pub(crate) factors: Option<FactorResults>,
    pub(crate) tests: EdgeTests,
    /// By network, then variable.
    pub(crate) hubs: Vec<Vec<f64>>,
    pub(crate) bootstrap: Option<Bootstrap>,
    /// With its hub scores.
    pub(crate) balanced: Option<(Balanced, Vec<Vec<f64>>)>,
    /// Each variable's class, if it has one.
    pub(crate) classes: Vec<Option<String>>,
    pub(crate) warnings: Vec<String>,
}

impl Analysis {
    pub(crate) fn run(options: &Options) -> Result<Self> {
        let mut dataset = Dataset::read(&options.request())?;
        let mut warnings = std::mem::take(&mut dataset.warnings);
        let data = Prepared::new(dataset, options)?;
        let classes = read_classes(options, &data.variables, &mut warnings)?;
        check_memory(&data, options)?;
        let studies = data.studies()?;
        let method = options.method.unwrap_or_default();
        let (estimate, factors, refit) = match method {
            MethodName::Msfax => {
                let (factors, estimate, refit) =
                    FactorResults::fit(&data, &studies, options, &mut warnings)?;
                (estimate, Some(factors), refit)
            }
            MethodName::Glasso | MethodName::Jgl => {
                let (estimate, refit) = fit_benchmark(&studies, options)?;
                (estimate, None, refit)
            }
        };
        warnings.extend(estimate.warning.clone());
        warnings
            .extend((!estimate.converged).then(|| {
                "the fit did not converge, so treat its last digits with care".to_owned()
            }));
        let tests = EdgeTests::new(&studies, &estimate, options, &mut warnings)?;

        let bootstrap =
            with_draws("bootstrap", options.bootstrap.map(|d| d.0), options, |draws| {
                resample::bootstrap(&data.tables, &refit, draws)
            })?;
        let balanced =
            with_draws("downsampling", options.downsample.map(|d| d.0), options, |draws| {
                resample::balanced(&data.tables, &refit, draws)
            })?;
        for (failures, kind) in [
            (bootstrap.as_ref().map(|b| b.failures), "bootstrap sample"),
            (balanced.as_ref().map(|b| b.failures), "subsample"),
        ] {
            warnings.extend(failures.filter(|&count| count > 0).map(|count| {
                format!("{} could not be fitted, and are left out", counted(count, kind))
            }));
        }
        // A study may be called "shared", and must not be mistaken for the shared network.
        let study_names = data
            .study_names
            .iter()
            .map(|name| if name == "shared" { "shared (study)" } else { name });
        Ok(Self {
            network_names: std::iter::once("shared")
                .chain(study_names)
                .map(str::to_owned)
                .collect(),
            hubs: hub_scores(&estimate.networks)?,
            balanced: balanced
                .map(|balanced| hub_scores(&balanced.mean).map(|hubs| (balanced, hubs)))
                .transpose()?,
            data,
            method,
            estimate,
            factors,
            tests,
            bootstrap,
            classes,
            warnings,
        })
    }
}

fn fit_benchmark(studies: &[Study], options: &Options) -> Result<(Estimate, Refit)> {
    let refuse = |error: glasso_baseline::Error| input!("{error}");
    let failed = |_| msfax_core::Error::Numerical("the graphical lasso");
    if options.method == Some(MethodName::Glasso) {
        let glasso = Glasso::with_lambda(options.lambda);
        return Ok((
            glasso.fit(studies).map_err(refuse)?,
            Box::new(move |studies| Ok(glasso.fit(studies).map_err(failed)?.networks)),
        ));
    }
    let tie = options.penalty.unwrap_or_default();
    let lambda1 = options
        .lambda
        .and_then(|lambda| if let Lambda::Fixed(penalty) = lambda { Some(penalty) } else { None });
    let estimate = Jgl::new(tie, lambda1, options.lambda2).fit(studies).map_err(refuse)?;
    let chosen =
        Jgl::new(tie, estimate.lambda.first().copied().map(Penalty), estimate.lambda2.map(Penalty));
    Ok((estimate, Box::new(move |studies| Ok(chosen.fit(studies).map_err(failed)?.networks))))
}

/// Runs random draws under a progress bar, unless none are asked for.
fn with_draws<T>(
    purpose: &str,
    count: Option<usize>,
    options: &Options,
    work: impl FnOnce(&Draws<'_>) -> Result<T, msfax_core::Error>,
) -> Result<Option<T>> {
    let Some(count @ 1..) = count else { return Ok(None) };
    let bar = console::progress(purpose, count);
    let outcome = work(&Draws::new(count, options.seed_for(purpose)).with_progress(&|| bar.inc(1)));
    outcome.map(Some).map_err(|error| failure!("the {purpose} failed: {error}"))
}

fn hub_scores(networks: &Networks) -> Result<Vec<Vec<f64>>> {
    let all: Vec<_> = networks.iter().collect();
    all.par_iter()
        .map(|network| interpret::hub_scores(network.as_ref()).map_err(|error| failure!("{error}")))
        .collect()
}

fn check_memory(data: &Prepared, options: &Options) -> Result<()> {
    let p = data.variables.len();
    let matrices = 8.0 * (p * p * (data.tables.len() + 1)) as f64;
    let rows = 8.0 * (p * data.tables.iter().map(faer::Mat::nrows).sum::<usize>()) as f64;
    let kept = 0.5 * options.null_draws(p) as f64
        + 0.25 * options.bootstrap.map_or(0, |draws| draws.0) as f64;
    let threads = rayon::current_num_threads() as f64;
    let bytes = matrices * (8.0 + 6.0 * threads + kept) + rows * (2.0 + threads);
    limits::check_memory(
        bytes,
        "the analysis",
        "Use fewer variables, or lower --null-draws, --bootstrap or --threads",
    )
}

/// A variable and its class on each row; a header is allowed.
fn read_classes(
    options: &Options,
    variables: &[String],
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<String>>> {
    let Some(path) = &options.classes else { return Ok(vec![None; variables.len()]) };
    let text = text::read(path, limits::SETTING_BYTES)?;
    let rows = sheet::read_cells(&text);
    let known: HashMap<&str, &String> = rows
        .iter()
        .filter_map(|(_, cells)| Some((text::restore(&cells[0]), cells.get(1)?)))
        .collect();
    let classes: Vec<Option<String>> = variables
        .iter()
        .map(|name| known.get(name.as_str()).filter(|c| !c.is_empty()).map(|&c| c.clone()))
        .collect();
    let unclassed: Vec<&String> = variables
        .iter()
        .zip(&classes)
        .filter(|(_, class)| class.is_none())
        .map(|(name, _)| name)
        .collect();
    if unclassed.len() == variables.len() {
        return Err(input!(
            "{} gives no variable a class. Put a variable and its class on each row",
            path.display()
        ));
    }
    warnings.extend(
        (!unclassed.is_empty())
            .then(|| format!("{} gives no class to {}", path.display(), some_of(&unclassed))),
    );
    Ok(classes)
}
