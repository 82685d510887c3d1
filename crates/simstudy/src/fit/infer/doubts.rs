//! The doubts that follow from an estimate by itself, with no further fit.

use itertools::Itertools;
use msfax_core::factor_count::most_for_rows;
use msfax_core::inference::Theory;

use super::fitting::Fitting;
use crate::base::message::{message, option, option_with};
use crate::base::text::{some_names, some_of, worst_names};
use crate::estimator::{BIC_WITH_FEW_ROWS, Estimate, GRID_END, ModelFit, symmetric};
use crate::fit::{Context, Effect, Grade, Prepared, Warning};

/// With fewer rows than this for each of a variable's parameters, the model's intervals are too short.
const ROWS_A_PARAMETER: usize = 20;

/// The doubts about MSFA-X's optimum, and about the theory of its standard errors. `rows` are the independent ones.
pub(super) fn of_model(
    fitted: &ModelFit,
    rows: &[usize],
    data: &Prepared,
    context: &Context<'_>,
) -> Vec<Warning> {
    let fit = fitted.fit();
    let counts = fit.model.counts();
    let factors = counts.by_study();
    let mut doubts = Vec::new();

    let fewer = fitted.count_rule.is_none().then(|| {
        message!("Give fewer factors with {} and {}", option("shared"), option("specific"))
    });
    if data.rows.len() == 1 && counts.shared > 0 && counts.specific[0] > 0 {
        let cause = message!("one study cannot tell shared factors from specific ones");
        let remedy = message!("Choose {}", option_with("specific", 0));
        doubts.push(Warning::new(cause).with_remedy(remedy).graded(Grade::Unreliable));
    } else if fit.model.check_identifiable().is_err() {
        let cause = message!("some factors are combinations of others");
        doubts.push(Warning::new(cause).with_remedy(fewer.clone()));
    }
    let floored =
        fit.floored.iter().map(|&(_, variable)| &data.variables[variable]).unique().collect_vec();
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
        doubts.push(Warning::new(cause).with_remedy(remedy));
    }
    if !fit.converged() {
        doubts.push(Warning::new(message!("the fit did not converge")));
    } else if fitted.starts() > 1 && fit.agreeing_starts() == 1 {
        let cause = message!(
            "only 1 of {} starts reached the best fit, so a better one may exist",
            fitted.starts()
        );
        let remedy =
            (!context.abilities.acts_on_checks).then(|| message!("Raise {}", option("starts")));
        doubts.push(Warning::new(cause).with_remedy(remedy));
    }
    let is_saturated = |study: usize| factors[study] >= most_for_rows(data.rows[study]);
    let is_thin =
        |study: usize| factors[study] > 0 && rows[study] < ROWS_A_PARAMETER * (factors[study] + 1);
    if let Some(studies) = data.studies_where(is_saturated).map(some_names) {
        let cause = message!(
            "there are about two rows for each factor in {studies}, or fewer, so the factors may be fitting noise"
        );
        doubts.push(Warning::of_tests(cause).with_remedy(fewer));
    } else if let Some(studies) = data.studies_where(is_thin).map(some_names) {
        doubts.push(Warning::of_tests(message!("there are few rows for the factors in {studies}, so the model's tests may select too many edges")));
    }
    if fitted.theory.is_none() {
        let cause = message!(
            "a fit without standard errors is not checked for factors that are false or missing"
        );
        let remedy = message!("Fit again without {}", option_with("standard-errors", "none"));
        doubts.push(Warning::of_tests(cause).with_remedy(remedy).that(Effect::Grades));
    } else if fitted.theory == Some(Theory::Normal) && data.clusters.is_some() {
        let cause =
            message!("normal-theory errors take rows that belong together for independent ones");
        let remedy = message!("Choose {}", option_with("standard-errors", "sandwich"));
        doubts.push(Warning::of_tests(cause).with_remedy(remedy));
    }
    doubts
}

/// The doubts about a method that is not MSFA-X.
pub(super) fn of_method(
    estimate: &Estimate,
    fitting: &Fitting<'_>,
    context: &Context<'_>,
) -> Vec<Warning> {
    let Fitting { data, method, .. } = *fitting;
    let mut doubts = Vec::new();
    if estimate.warning.as_deref() == Some(BIC_WITH_FEW_ROWS) {
        let remedy = message!(
            "With no more rows than variables the BIC runs to the end of its grid, so choose {}",
            option_with("lambda", "cv")
        );
        doubts.push(
            Warning::new(message!("{GRID_END}")).with_remedy(remedy).graded(Grade::Unreliable),
        );
    } else if let Some(caution) = &estimate.warning {
        doubts.push(Warning::aside(message!("{}: {caution}", method.label)));
    }
    if !estimate.converged {
        doubts.push(Warning::new(message!("the fit did not converge")));
    }
    let is_thin =
        |study: usize| estimate.network_model.is_some() && data.rows[study] <= data.variables.len();
    if let Some(studies) = data.studies_where(is_thin).map(some_names) {
        doubts.push(Warning::of_tests(message!("there are no more rows than variables in {studies}, so the estimates lean heavily on the model")));
    }
    // Only the user's own method, whose targets are not known, can return such a matrix.
    let is_indefinite = |study: usize| {
        let precision =
            estimate.precisions.get(study).filter(|_| context.abilities.targets.is_none());
        precision.is_some_and(|precision| symmetric::root(precision.as_ref()).is_none())
    };
    if let Some(studies) = data.studies_where(is_indefinite) {
        doubts.push(Warning::aside(message!(
            "the precision matrix of {} is not positive definite, so it has no covariance, and its whole network may not be partial correlations",
            some_of(&studies)
        )));
    }
    let cause = message!("{} has no standard errors and no shuffle tests", method.label);
    doubts.push(Warning::of_tests(cause).graded(Grade::Untested).that(Effect::Grades));
    doubts
}
