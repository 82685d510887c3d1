//! The library's first interface, with a closed list of methods and their options in one struct. It is
//! an adapter: it builds an estimator, runs the analysis that `fit` runs, and rearranges the results.

use faer::Mat;
use glasso_baseline::joint::Coupling;
use msfax_core::adequacy::FitIndices;
use msfax_core::factor_count::Candidate;
use msfax_core::resample::Balanced;
use msfax_core::{Fit, Networks, SplitRange};

use super::options::{FRACTION, first_broken, is_fraction};
use super::whole::WholeCheck;
use super::{
    EdgeTests, Edges, Error, Inference, Input, Observer, Options, Prepared, Regression, Results,
    ShuffleTests, Warning,
};
use crate::base::checked::{Factors, Fraction, OneOrMore, Penalty, PerStudy, Repeats};
use crate::base::limits;
use crate::estimator::Estimator;
use crate::estimator::built_in::glasso::{self, Criterion, Glasso};
use crate::estimator::built_in::jgl::{Jgl, Tie};
use crate::estimator::built_in::msfax::{CountRule, ErrorKind, Msfax};

/// Analyses [`Data`](super::Data) or [`Matrices`](super::Matrices). Pass `&()` to watch nothing.
///
/// # Errors
/// If the input or the options cannot be used, the work breaks down, or the observer cancels it.
pub fn analyse(
    input: impl Into<Input>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Analysis, Error> {
    check(options)?;
    let method = (options.method.name(), &*estimator(options));
    let results = Results::new(input.into(), method, options, observer)?;
    let warnings = results.warnings().cloned().collect();
    let Results { estimate, whole, .. } = results;
    let factors = results.model.zip(results.loadings).map(|(model, loadings)| FactorResults {
        fit: model.fit().clone(),
        rule: model.fitted.count_source(),
        factors_suffice: model.check.as_ref().map(WholeCheck::factors_suffice),
        shuffles: model.shuffles,
        candidates: model.fitted.candidates.clone(),
        loadings: loadings.matrix,
        names: loadings.names,
        shared_noise: model.shared_noise,
        scores: loadings.scores,
        regressions: loadings.regressions,
        split_ranges: model.split_ranges,
        split_bounds: model.split_bounds,
        whole_networks: whole.matrices,
        whole_edges: whole.edges,
        differences: whole.differences,
        fit_indices: model.fit_indices,
        inference: model.inference,
    });
    let (lambda2, iterations) = (estimate.lambda2, estimate.iterations.unwrap_or(0));
    Ok(Analysis {
        data: results.data,
        method: options.method,
        network_names: results.network_names,
        networks: estimate.networks,
        edges: results.edges,
        top_edges: results.top_edges,
        converged: estimate.converged,
        penalties: factors.is_none().then_some(Penalties {
            lambda: estimate.lambda,
            lambda2,
            iterations,
        }),
        factors,
        tests: results.tests,
        alpha: results.alpha,
        hubs: results.hubs,
        bootstrap: results.bootstrap,
        balanced: results.balanced,
        warnings,
    })
}

/// Checks the fields of [`Options`] that belong to the estimators.
fn check(options: &Options) -> Result<(), Error> {
    let Options { split, split_range, starts, lambda, lambda2, method, .. } = *options;
    let is_penalty = |value: f64| value >= 0.0 && value.is_finite();
    let holds_split = |[low, high]: [f64; 2]| {
        is_fraction(low) && is_fraction(high) && (low..=high).contains(&split)
    };
    let (is_bad, is_for_one_lasso) = (
        matches!(lambda, Some(Lambda::Fixed(value)) if !is_penalty(value)),
        matches!(lambda, Some(Lambda::Ebic | Lambda::Cv)),
    );
    let two_shares = "two shares above 0 and below 1, with the split between them";
    let plain_bic = "bic or a number, since jgl is tuned by the plain BIC";
    first_broken(&[
        ("split", is_fraction(split), FRACTION),
        ("split-range", split_range.is_none_or(holds_split), two_shares),
        ("starts", (1..=limits::DRAWS).contains(&starts), "from 1 to 100000"),
        ("lambda", !is_bad, "0 or more"),
        ("lambda2", lambda2.is_none_or(is_penalty), "0 or more"),
        ("lambda", !(method == Method::Jgl && is_for_one_lasso), plain_bic),
    ])
}

fn estimator(options: &Options) -> Box<dyn Estimator> {
    let lambda = options.lambda.map(|lambda| match lambda {
        Lambda::Fixed(penalty) => glasso::Lambda::Fixed(Penalty(penalty)),
        Lambda::Bic => glasso::Lambda::Chosen(Criterion::Bic),
        Lambda::Cv => glasso::Lambda::Chosen(Criterion::Cv),
        Lambda::Ebic => glasso::Lambda::Chosen(Criterion::Ebic),
    });
    let (mut msfax, mut single, mut joint) = (Msfax::default(), Glasso::default(), Jgl::default());
    match &options.counts {
        Counts::Auto => {}
        Counts::Mreg => msfax.factors = Some(CountRule::Mreg),
        Counts::Cng => msfax.factors = Some(CountRule::Cng),
        Counts::Given { shared, specific } => {
            let each = OneOrMore::More(specific.iter().copied().map(Factors).collect());
            (msfax.shared, msfax.specific) =
                (Some(Factors(*shared)), Some(PerStudy::InOrder(each)));
        }
    }
    (msfax.starts, msfax.split) = (Some(Repeats(options.starts)), Some(Fraction(options.split)));
    msfax.split_range = options.split_range.map(|shares| shares.map(Fraction));
    msfax.standard_errors = options.standard_errors.map(|kind| match kind {
        StandardErrors::Sandwich => ErrorKind::Sandwich,
        StandardErrors::Normal => ErrorKind::Normal,
        StandardErrors::None => ErrorKind::None,
    });
    (single.lambda, joint.lambda) = (lambda.unwrap_or(single.lambda), lambda);
    joint.lambda2 = options.lambda2.map(|only| OneOrMore::One(Penalty(only)));
    joint.penalty = if options.coupling == Coupling::Group { Tie::Group } else { Tie::Fused };
    match options.method {
        Method::Msfax => Box::new(msfax),
        Method::Glasso => Box::new(single),
        Method::Jgl => Box::new(joint),
    }
}

/// All that an analysis found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// The data as they were fitted.
    pub data: Prepared,
    /// The estimator.
    pub method: Method,
    /// The networks' names: `shared`, then the studies'.
    pub network_names: Vec<String>,
    /// The shared and specific partial correlations. With `top_edges`, MSFA-X's matrices have no rows.
    pub networks: Networks,
    /// Each network's edges that are tested and reported.
    pub edges: Vec<Edges>,
    /// The most edges that a network reports; `None` if it reports all its pairs.
    pub top_edges: Option<usize>,
    /// Whether the solver met its tolerance.
    pub converged: bool,
    /// MSFA-X's factors, standard errors and fit indices; `None` for a lasso.
    pub factors: Option<FactorResults>,
    /// A lasso's penalties; `None` for MSFA-X.
    pub penalties: Option<Penalties>,
    /// The test that selected the edges.
    pub tests: EdgeTests,
    /// The level at which edges are selected.
    pub alpha: f64,
    /// Hub scores by network, then variable.
    pub hubs: Vec<Vec<f64>>,
    /// Percentile intervals by network, then edge, if asked for.
    pub bootstrap: Option<Vec<Vec<[f64; 2]>>>,
    /// The mean networks of balanced subsamples and their hub scores, if asked for.
    pub balanced: Option<(Balanced, Vec<Vec<f64>>)>,
    /// The warnings in the order found, so those about the data come first.
    pub warnings: Vec<Warning>,
}

/// The results that only MSFA-X has.
#[derive(Debug)]
#[non_exhaustive]
pub struct FactorResults {
    /// The model and its diagnostics.
    pub fit: Fit,
    /// Where the counts came from: `given`, `auto`, `mreg` or `cng`.
    pub rule: &'static str,
    /// The counts that were tried; empty if they were given.
    pub candidates: Vec<Candidate>,
    /// The loadings of the shared factors and then of each study's, each block rotated by varimax.
    pub loadings: Mat<f64>,
    /// A name for each column of the loadings.
    pub names: Vec<String>,
    /// Each variable's shared noise variance, the diagonal of Γ.
    pub shared_noise: Vec<f64>,
    /// The factor scores by study; empty without rows.
    pub scores: Vec<Mat<f64>>,
    /// The outcome's regression on each score; empty without an outcome.
    pub regressions: Vec<Regression>,
    /// By network, each edge's least and greatest weight as the noise split moves.
    pub split_ranges: Vec<SplitRange>,
    /// The least and greatest share of that range.
    pub split_bounds: [f64; 2],
    /// Each study's partial correlations, by the model where its factors suffice and otherwise corrected from
    /// the data; none with `top_edges`.
    pub whole_networks: Vec<Mat<f64>>,
    /// The reported edges of each whole network.
    pub whole_edges: Vec<Edges>,
    /// Two studies, and the edges of the first's whole network less the second's.
    pub differences: Vec<((usize, usize), Edges)>,
    /// How well the model fits, or why that cannot be said.
    pub fit_indices: Result<FitIndices, Error>,
    /// Whether the factors explain the partial correlations; `None` if that was not checked.
    pub factors_suffice: Option<bool>,
    /// What the standard errors rest on; `None` if they were not asked for, or a warning says why there are none.
    pub inference: Option<Inference>,
    /// The shuffle tests of the specific networks and of the differences.
    pub shuffles: ShuffleTests,
}

impl FactorResults {
    /// How many starts reached the best log-likelihood.
    pub fn agreeing_starts(&self) -> usize {
        self.fit.agreeing_starts()
    }
}

/// What a lasso was fitted with.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Penalties {
    /// The penalty behind each network, the shared one first.
    pub lambda: Vec<f64>,
    /// The penalty that ties the studies, in the joint lasso.
    pub lambda2: Option<f64>,
    /// The iterations of the slowest fit.
    pub iterations: usize,
}

/// What the standard errors assume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum StandardErrors {
    /// Sandwich errors, which assume only that the rows are independent.
    Sandwich,
    /// Normal-theory errors, which assume that the rows are normal too.
    Normal,
    /// No standard errors are computed.
    None,
}

/// The estimator.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// MSFA-X.
    Msfax,
    /// The graphical lasso of the pooled rows, and each study's difference from it.
    Glasso,
    /// The pooled graphical lasso, with the studies fitted by the joint graphical lasso.
    Jgl,
}

impl Method {
    /// The method's name for `fit --method`: `msfax`, `glasso` or `jgl`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Msfax => "msfax",
            Self::Glasso => "glasso",
            Self::Jgl => "jgl",
        }
    }
}

/// The numbers of factors, or how to choose them.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Counts {
    /// Choose the numbers by BIC.
    Auto,
    /// Choose the numbers by the multiple-regression scree test.
    Mreg,
    /// Choose the numbers by the Cattell-Nelson-Gorsuch scree test.
    Cng,
    /// Use the given numbers of shared and specific factors.
    Given {
        /// The number of shared factors.
        shared: usize,
        /// Each study's number of specific factors, or one number for all.
        specific: Vec<usize>,
    },
}

/// A lasso's penalty, or how to choose it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Lambda {
    /// Use the given penalty.
    Fixed(f64),
    /// Choose the penalty by BIC.
    Bic,
    /// Choose the penalty by the extended BIC, which the joint lasso does not have.
    Ebic,
    /// Choose the penalty by five-fold cross-validation, which the joint lasso does not have.
    Cv,
}
