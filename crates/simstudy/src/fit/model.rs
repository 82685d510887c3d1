//! What follows from a likelihood fit of the multi-study factor model, beyond its networks and loadings.

use std::sync::Arc;

use msfax_core::adequacy::{FitIndices, fit_indices};
use msfax_core::factor_count::{most_for_rows, reduced_eigenvalues};
use msfax_core::inference::Theory;
use msfax_core::{Fit, Observations, SplitRange, Study};
use rayon::prelude::*;

use super::networks::{self, Networks, WholeNetworks};
use super::whole::{WholeCheck, mark_direct};
use super::{
    Context, EdgeTests, Edges, Effect, Error, Grade, Inference, Kind, Part, Prepared, ShuffleTests,
    Stage, Warning, controls, counts, inference,
};
use crate::base::limits;
use crate::base::message::{message, option, option_with};
use crate::base::text::{distinct, some_names, worst_names};
use crate::estimator::{Estimate, ModelFit, Sample};

/// With fewer rows than this for each of a variable's parameters, the model's intervals are too short.
const ROWS_A_PARAMETER: usize = 20;

/// The prepared data, and the same as an estimator sees them.
#[derive(Clone, Copy)]
pub(super) struct Fitting<'a> {
    pub(super) data: &'a Prepared,
    pub(super) sample: &'a Sample<'a>,
}

impl<'a> Fitting<'a> {
    pub(super) fn observations(self, fitted: &'a ModelFit) -> Result<Observations<'a>, Error> {
        self.data.observations(fitted, self.sample.studies())
    }
}

pub(crate) struct ModelResults {
    pub(crate) fitted: Arc<ModelFit>,
    /// Each study's eigenvalues, and whether they are of the reduced correlation matrix. There are none if
    /// a study has very many rows and variables both.
    pub(crate) scree: (Vec<Vec<f64>>, bool),
    /// Each variable's shared noise variance.
    pub(crate) shared_noise: Vec<f64>,
    /// By network, each edge's least and greatest weight as the noise split moves.
    pub(crate) split_ranges: Vec<SplitRange>,
    /// The least and greatest share of that range.
    pub(crate) split_bounds: [f64; 2],
    /// How well the model fits, or why that cannot be said.
    pub(crate) fit_indices: Result<FitIndices, Error>,
    /// `None` if no standard errors were asked for, or a warning says why there are none.
    pub(crate) inference: Option<Inference>,
    /// Whether the factors suffice; `None` if that was not checked.
    pub(crate) check: Option<WholeCheck>,
    pub(crate) shuffles: ShuffleTests,
    /// The number of null data sets behind the empirical p-values.
    pub(crate) null_draws: usize,
}

impl ModelResults {
    /// Checks the `first` fit, replaces the `estimate` if the checks call for other numbers of factors, and
    /// tests the networks.
    pub(super) fn new(
        first: Arc<ModelFit>,
        estimate: &mut Estimate,
        fitting: Fitting<'_>,
        context: &mut Context<'_>,
    ) -> Result<(Self, Networks), Error> {
        let (data, alpha) = (fitting.data, context.options.alpha);
        let (mut fitted, mut verdict, mut check) = (first.clone(), None, None);
        if first.theory.is_some() {
            check = check_whole(&first, fitting, context)?;
            let settled = counts::settle(first.clone(), check.as_ref(), fitting, context)?;
            (fitted, verdict) = (settled.0, Some(settled.1));
        }
        if !Arc::ptr_eq(&fitted, &first) {
            *estimate = Estimate::of_fit(fitted.clone(), fitting.sample)?;
            let is_of_other_model = |check: &WholeCheck| {
                check.factors_suffice()
                    && check.model.fit().model.counts() != WholeCheck::counts_for(&fitted, fitting)
            };
            if check.as_ref().is_some_and(is_of_other_model) {
                check = check_whole(&fitted, fitting, context)?;
            }
        }
        context.observer.progress(Stage::Fit, 1, 1);

        let (target, places, mut edges) = networks::main_edges(estimate, data, context)?;
        let (inference, tested) =
            inference::run((&fitted, verdict), &mut edges, check.as_mut(), fitting, context)?;
        let mut whole = tested.map_or_else(|| WholeNetworks::new(estimate, data, context), Ok)?;
        if check.is_none() && fitted.theory.is_some() {
            whole.all_mut().for_each(Edges::withhold);
        }
        context.decisions.extend(check.as_ref().map(WholeCheck::decision));
        let observations = fitting.observations(&fitted)?;
        let rows = independent_rows(&fitted, fitting)?;
        context.warn(doubts(&fitted, check.as_ref(), &rows, data, context));
        let tests = EdgeTests::of_model(&fitted, &mut edges, &rows, context)?;
        let shuffles = controls::run(&fitted, &mut edges[1..], &mut whole, fitting, context)?;
        let (model, found) = (&fitted.fit().model, data.variables.len());
        if check.is_some() {
            mark_direct(&mut edges, &whole.edges, &observations, alpha);
            whole = whole.only_strongest(context.options.top_edges_for(found));
        }

        let is_too_wide =
            found > limits::SQUARE_VARIABLES && data.rows.iter().all(|&rows| rows > found);
        let results = Self {
            scree: scree(observations.studies()),
            shared_noise: model.shared_noise(&fitted.split)?,
            split_ranges: model.split_ranges(&fitted.split, fitted.split_bounds)?,
            split_bounds: fitted.split_bounds.around(fitted.share.unwrap_or(0.5)),
            fit_indices: if is_too_wide {
                Err(Error::TooWide { option: None, found })
            } else {
                fit_indices(model, &observations).map_err(|error| data.locate(error))
            },
            inference,
            check,
            shuffles,
            null_draws: context.options.null_draws_for(found, &context.abilities),
            fitted: fitted.clone(),
        };
        Ok((results, Networks { target, places, edges, tests, whole }))
    }

    pub(crate) fn fit(&self) -> &Fit {
        self.fitted.fit()
    }
}

fn check_whole(
    fitted: &Arc<ModelFit>,
    fitting: Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<Option<WholeCheck>, Error> {
    let outcome = WholeCheck::new(fitted, fitting, context);
    context.unless_failed(outcome, |cause| {
        let cause = message!("the whole networks could not be checked: {}", cause);
        Warning::unchecked(&[Part::Whole, Part::Differences], cause)
    })
}

/// How many rows each study is worth, with any gaps, covariates and clusters.
fn independent_rows(fitted: &ModelFit, fitting: Fitting<'_>) -> Result<Vec<usize>, Error> {
    let rows = fitting.data.rows_behind(fitted, fitting.sample.studies())?;
    let by_study = fitting.data.independent_rows().into_iter().enumerate();
    Ok(by_study
        .map(|(study, with_clusters)| rows.independent_rows(study).min(with_clusters))
        .collect())
}

/// The doubts about a fit's optimum, and about the theory of its standard errors. `rows` are the independent ones.
fn doubts(
    fitted: &ModelFit,
    check: Option<&WholeCheck>,
    rows: &[usize],
    data: &Prepared,
    context: &Context<'_>,
) -> Vec<Warning> {
    let (fit, counts) = (fitted.fit(), fitted.fit().model.counts());
    let factors = counts.by_study();
    // Tests on the data owe nothing to this fit.
    let touches = if check.is_some_and(|check| !check.factors_suffice()) {
        Part::OF_FACTORS
    } else {
        Part::ALL
    };
    let doubt = |kind, cause| Warning::new(kind, cause).touching(touches);
    let mut doubts = Vec::new();

    let fewer = (fitted.count_rule.is_none()).then(|| {
        message!("Give fewer factors with {} and {}", option("shared"), option("specific"))
    });
    if data.rows.len() == 1 && counts.shared > 0 && counts.specific[0] > 0 {
        let cause = message!("one study cannot tell shared factors from specific ones");
        let remedy = message!("Choose {}", option_with("specific", 0));
        doubts.push(doubt(Kind::FactorCounts, cause).with_remedy(remedy).graded(Grade::Unreliable));
    } else if fit.model.check_identifiable().is_err() {
        doubts.push(
            doubt(Kind::FactorCounts, message!("some factors are combinations of others"))
                .with_remedy(fewer.clone()),
        );
    }
    let floored = distinct(fit.floored.iter().map(|&(_, variable)| &data.variables[variable]));
    if !floored.is_empty() {
        let cause = message!(
            "the noise variance is at its floor for {}, whose edges are then unreliable",
            some_names(&floored)
        );
        let remedy = message!(
            "Check {}: leave a variable out with {} if it is computed from others or nearly repeats one, but keep a hub of the network",
            worst_names(&floored),
            option("exclude")
        );
        doubts.push(doubt(Kind::NoiseFloor, cause).with_remedy(remedy));
    }
    if !fit.converged() {
        doubts.push(doubt(Kind::Optimum, message!("the fit did not converge")));
    } else if let starts @ 2.. = fit.start_logliks.len()
        && fit.agreeing_starts() == 1
    {
        let cause =
            message!("only 1 of {starts} starts reached the best fit, so a better one may exist");
        let remedy =
            (!context.abilities.acts_on_checks).then(|| message!("Raise {}", option("starts")));
        doubts.push(doubt(Kind::Optimum, cause).with_remedy(remedy));
    }
    let is_thin =
        |study: usize| factors[study] > 0 && rows[study] < ROWS_A_PARAMETER * (factors[study] + 1);
    if let Some(studies) =
        data.studies_where(|study| factors[study] >= most_for_rows(data.rows[study]))
    {
        let cause = message!(
            "there are about two rows for each factor in {}, or fewer, so the factors may be fitting noise",
            some_names(studies)
        );
        doubts.push(doubt(Kind::FewRows, cause).with_remedy(fewer));
    } else if let Some(studies) = data.studies_where(is_thin) {
        let cause = message!(
            "there are few rows for the factors in {}, so the model's tests may select too many edges",
            some_names(studies)
        );
        doubts.push(doubt(Kind::FewRows, cause));
    }
    match fitted.theory {
        Some(Theory::Normal) if data.clusters.is_some() => {
            let cause = message!(
                "normal-theory errors take rows that belong together for independent ones"
            );
            let remedy = message!("Choose {}", option_with("standard-errors", "sandwich"));
            doubts.push(doubt(Kind::Unchecked, cause).with_remedy(remedy));
        }
        None => {
            let cause = message!(
                "a fit without standard errors is not checked for factors that are false or missing"
            );
            let remedy = message!("Fit again without {}", option_with("standard-errors", "none"));
            doubts.push(doubt(Kind::Unchecked, cause).with_remedy(remedy).that(Effect::Grades));
        }
        _ => {}
    }
    doubts
}

/// What the scree tests see; or, where they cannot be applied, the plain correlations' eigenvalues.
fn scree(studies: &[Study]) -> (Vec<Vec<f64>>, bool) {
    let is_too_large = |study: &Study| {
        let (n, p) = (study.rows(), study.variables());
        (if Study::keeps_rows(n, p) { n } else { p }) > limits::SQUARE_VARIABLES
    };
    if studies.iter().any(is_too_large) {
        return (Vec::new(), false);
    } else if let Ok(reduced) = studies.par_iter().map(reduced_eigenvalues).collect() {
        return (reduced, true);
    }
    (
        studies
            .par_iter()
            .map(|study| study.correlation_eigenvalues().unwrap_or_default())
            .collect(),
        false,
    )
}
