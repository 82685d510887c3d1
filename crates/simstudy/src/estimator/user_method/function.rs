//! A user's method as a function of Python or R: `estimate(studies, options, seed)`.

use std::borrow::Cow;

use faer::Mat;
use itertools::Itertools;
use msfax_core::Networks;
use serde_json::json;

use crate::estimator::user::labels::Names;
use crate::estimator::user::returned::{self, Returned, TARGET_KEYS};
use crate::estimator::user::{CallFacts, Expected, Function, Value};
use crate::estimator::{Estimate, Intervals, MethodError, Sample};

/// Python cannot name an argument `lambda`, so `penalty` serves too.
const OTHER_KEYS: [&str; 10] = [
    "intervals",
    "whole_intervals",
    "path",
    "converged",
    "iterations",
    "loglik",
    "lambda",
    "penalty",
    "lambda2",
    "warning",
];
/// A warning with one of these says that the fit did not converge.
const UNCONVERGED: [&str; 4] =
    ["convergencewarning", "not converge", "failed to converge", "no convergence"];

pub(super) fn estimate(
    function: &Function,
    is_told_counts: bool,
    sample: &Sample<'_>,
    facts: &mut CallFacts,
) -> Result<Estimate, MethodError> {
    let counts = is_told_counts.then(|| sample.source.true_counts()).transpose()?;
    let told = counts.into_iter().flat_map(|counts| {
        [("shared_factors", json!(counts.shared)), ("specific_factors", json!(counts.specific))]
    });
    let tables = sample.tables()?;
    let studies = tables.iter().map(|table| Value::Matrix(Cow::Borrowed(table))).collect();
    let seed = sample.seed();
    let arguments =
        vec![Value::List(studies), function.options_with(told), Value::Whole(seed.into())];
    let rows = tables.iter().map(Mat::nrows).max().unwrap_or(0);
    let expected = Expected { variables: tables.first().map_or(0, Mat::ncols), rows };
    let reply = function.call(arguments, seed, expected)?;
    // The rows may be large, and the estimate needs the room.
    drop(tables);
    *facts = reply.facts;

    let warned = reply.warning.as_deref().unwrap_or_default().to_lowercase();
    let converged = !UNCONVERGED.iter().any(|words| warned.contains(words));
    let estimate = read(reply.value?, &sample.names(), converged)?;
    let warning = estimate.warning.iter().chain(&reply.warning).join("; ");
    Ok(Estimate { warning: (!warning.is_empty()).then_some(warning), ..estimate })
}

/// `converged` holds unless the result says otherwise.
fn read(mut value: Value<'static>, names: &Names<'_>, converged: bool) -> Result<Estimate, String> {
    let extras = returned::take_extras(&mut value, &[&TARGET_KEYS, &OTHER_KEYS], names)?;
    let mut returned = Returned::new(value, &[&TARGET_KEYS, &OTHER_KEYS])?;
    let square = |value| names.square(value);
    let loadings = |value| names.loadings(value);
    let intervals = |value| {
        let mut ends = Returned::new(value, &[&["low", "high"]])?;
        let both = ends.take("low", square)?.zip(ends.take("high", square)?);
        both.map(|(low, high)| Intervals::new(low, high))
            .ok_or_else(|| "each network needs `low` and `high`".to_owned())
    };
    let shared_loadings = returned.take("shared_loadings", loadings)?;
    let specific_loadings = returned.by_study("specific_loadings", names, loadings)?;
    let shared = returned.take("shared", square)?.unwrap_or_else(Mat::new);
    let mut lambda = returned.take_list("lambda", returned::number)?;
    lambda.extend(returned.take_list("penalty", returned::number)?);
    Ok(Estimate {
        counts: returned.counts(shared_loadings.as_ref(), &specific_loadings, names)?,
        shared_loadings,
        specific_loadings,
        extras,
        covariances: returned.by_study("covariances", names, square)?,
        precisions: returned.by_study("precisions", names, square)?,
        whole_networks: returned.by_study("whole", names, square)?,
        intervals: returned.by_study("intervals", names, intervals)?,
        whole_intervals: returned.by_study("whole_intervals", names, intervals)?,
        path: returned.take_list("path", |step| read(step, names, true))?,
        converged: returned.take("converged", returned::truth)?.unwrap_or(converged),
        iterations: returned.take("iterations", returned::count)?,
        loglik: returned.take("loglik", returned::number)?,
        lambda,
        lambda2: returned.take("lambda2", returned::number)?,
        warning: returned.take("warning", returned::text)?,
        ..Estimate::new(Networks { shared, studies: returned.by_study("studies", names, square)? })
    })
}
