//! MSFA-X, or a lasso, on data in memory: screen, prepare, fit, test the edges and interpret.
//!
//! This is all that `simstudy fit` computes. It reads no files and prints nothing. Its parallel work
//! runs on the caller's rayon pool, and its results do not depend on the number of threads.
//!
//! ```
//! use simstudy::analysis::{Counts, Matrices, Options, analyse};
//! use simstudy::msfax_core::faer::Mat;
//!
//! // Six variables that all correlate, more closely in the cases' first three.
//! let covariance = |extra: f64| {
//!     Mat::from_fn(6, 6, |i, j| 1.0 + f64::from(i == j) + extra * f64::from(i < 3 && j < 3))
//! };
//! let names = ["a", "b", "c", "d", "e", "f"].map(String::from).to_vec();
//! let studies = vec![("controls".into(), covariance(0.0), 400), ("cases".into(), covariance(0.8), 300)];
//!
//! let mut options = Options::default();
//! options.counts = Counts::Given { shared: 1, specific: vec![0, 1] };
//! options.null_draws = Some(20);
//! let analysis = analyse(Matrices::new(names, studies), &options, &())?;
//! assert!(analysis.networks.studies[1][(0, 1)] > 0.3);
//! # Ok::<(), simstudy::analysis::Error>(())
//! ```

mod benchmark;
mod data;
mod edges;
mod error;
mod factors;
mod inference;
mod listed;
mod observer;
mod options;
mod prepare;
mod resampling;
pub(crate) mod screen;
mod vocabulary;
mod warning;

use msfax_core::resample::Balanced;
use msfax_core::{Networks, interpret};
use rayon::prelude::*;

pub use benchmark::Penalties;
pub use data::{Categories, Cell, Data, Input, Matrices, Numbers};
pub use edges::EdgeTests;
pub use error::Error;
pub use factors::{FactorResults, Regression};
pub use glasso_baseline::joint::Coupling;
pub use inference::{Inference, Uncertainty};
pub use listed::Edges;
pub use observer::{Observer, Stage};
pub use options::{
    Counts, Lambda, Method, Missing, Options, Scaling, Selection, StandardErrors, Transform,
};
pub use prepare::Prepared;
pub use screen::{FarCell, Finding};
pub use vocabulary::{Remedy, Vocabulary};
pub use warning::Warning;

use listed::Listed;
use observer::Context;
use prepare::Studies;

/// From this many variables on, an eigendecomposition is the slower way to a factor model's hubs.
const FACTORED_HUBS: usize = 200;

/// All that an analysis found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// What was fitted.
    pub data: Prepared,
    /// The estimator.
    pub method: Method,
    /// `shared`, then the studies.
    pub network_names: Vec<String>,
    /// The partial correlations. With `top_edges`, MSFA-X's have no rows.
    pub networks: Networks,
    /// Each network's edges that are tested and reported.
    pub edges: Vec<Edges>,
    /// The most that a network has of those, unless they are all its pairs.
    pub top_edges: Option<usize>,
    /// Whether the solver met its tolerance.
    pub converged: bool,
    /// For MSFA-X only.
    pub factors: Option<FactorResults>,
    /// For the lassos only.
    pub penalties: Option<Penalties>,
    /// Which edges are selected.
    pub tests: EdgeTests,
    /// The level at which edges are selected.
    pub alpha: f64,
    /// Hub scores by network, then variable.
    pub hubs: Vec<Vec<f64>>,
    /// Percentile intervals by network, then edge, if asked for.
    pub bootstrap: Option<Vec<Vec<[f64; 2]>>>,
    /// The mean networks of balanced subsamples and their hub scores, if asked for.
    pub balanced: Option<(Balanced, Vec<Vec<f64>>)>,
    /// In the order found, so those about the data come first.
    pub warnings: Vec<Warning>,
}

/// The pairs of studies that are compared, each as (later, earlier): all of them, or with over four
/// studies each against the first.
pub(crate) fn contrasts(studies: usize) -> Vec<(usize, usize)> {
    let earlier = |later: usize| (0..if studies > 4 { 1 } else { later }).map(move |s| (later, s));
    (1..studies).flat_map(earlier).collect()
}

/// Analyses [`Data`] or [`Matrices`]. Pass `&()` to watch nothing.
///
/// # Errors
/// If the input or the options cannot be used, the work breaks down, or the observer cancels it.
pub fn analyse(
    input: impl Into<Input>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Analysis, Error> {
    options.check()?;
    let context = &mut Context { options, observer, warnings: Vec::new() };
    let (mut data, studies) = prepare::run(input.into(), context)?;

    observer.prepared(&data);
    let top_edges = options.top_edges_for(data.variables.len());

    context.go_on()?;
    observer.progress(Stage::Fit, 0, 1);
    let (Listed { networks, edges }, converged, factors, penalties) = match &studies {
        Studies::Complete(studies) if options.method != Method::Msfax => {
            let lassos = benchmark::fit(studies, options, None).map_err(Error::Lasso)?;
            context.warn(lassos.at_grid_end.then_some(Warning::GridEnd));
            let listed = Listed::of(lassos.networks().map_err(Error::Lasso)?, top_edges);
            (listed, lassos.converged(), None, Some(Penalties::of(&lassos)))
        }
        _ => {
            let (factors, listed) = FactorResults::fit(&mut data, studies, context)?;
            (listed, factors.fit.converged(), Some(factors), None)
        }
    };
    observer.progress(Stage::Fit, 1, 1);
    context.warn((!converged).then_some(Warning::NotConverged));

    context.go_on()?;
    let tests = EdgeTests::new(&data, &edges, factors.as_ref(), context)?;
    let (bootstrap, balanced) =
        resampling::run(&data, &edges, factors.as_ref(), penalties.as_ref(), context)?;
    // A study may be called "shared", and must not be mistaken for the shared network.
    let study_names =
        data.study_names.iter().map(|name| if name == "shared" { "shared (study)" } else { name });
    Ok(Analysis {
        network_names: std::iter::once("shared").chain(study_names).map(str::to_owned).collect(),
        hubs: match &factors {
            Some(own) if top_edges.is_some() || data.variables.len() >= FACTORED_HUBS => {
                factored_hub_scores(own, context)?
            }
            _ => hub_scores(&networks)?,
        },
        balanced: balanced
            .map(|balanced| hub_scores(&balanced.mean).map(|hubs| (balanced, hubs)))
            .transpose()?,
        warnings: std::mem::take(&mut context.warnings),
        method: options.method,
        alpha: options.alpha,
        data,
        networks,
        edges,
        top_edges,
        converged,
        factors,
        penalties,
        tests,
        bootstrap,
    })
}

fn hub_scores(networks: &Networks) -> Result<Vec<Vec<f64>>, Error> {
    let all: Vec<_> = networks.iter().collect();
    all.par_iter().map(|network| Ok(interpret::hub_scores(network.as_ref())?)).collect()
}

fn factored_hub_scores(
    factors: &FactorResults,
    context: &Context<'_>,
) -> Result<Vec<Vec<f64>>, Error> {
    let (all, observer) =
        (factors.fit.model.factored_networks(&context.options.noise_split()?)?, context.observer);
    observer.progress(Stage::Hubs, 0, all.len());
    let each = all.iter().zip(1..).map(|(network, done)| {
        let scores = network.hub_scores(&|| observer.cancelled())?;
        observer.progress(Stage::Hubs, done, all.len());
        Ok(scores)
    });
    each.collect()
}
