//! A user's method as a function of Python or R: `estimate(studies, options, seed)`.

use std::borrow::Cow;

use msfax_core::Networks;
use serde_json::json;

use super::{CallFacts, UserCode};
use crate::estimator::{
    Abilities, COMMON_KEYS, EdgeRule, Estimate, Estimator, Intervals, MethodError, MethodSpec,
    Sample, Told,
};
use crate::external::returned::{self, Returned, TARGET_KEYS, matrix};
use crate::external::{Function, Reply, Value, Watched};
use crate::io::text::join;

/// The key by which a function asks to be told the true counts.
pub(crate) const TRUE_COUNTS: &str = "true_counts";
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

pub(in crate::estimator) struct OwnFunction {
    function: Function,
    is_told_counts: bool,
}

impl OwnFunction {
    pub(in crate::estimator) fn new(spec: &MethodSpec) -> crate::error::Result<Self> {
        let (prefix, others) = (spec.prefix(), [&COMMON_KEYS[..], &[TRUE_COUNTS]].concat());
        let asks = spec.options.get(TRUE_COUNTS);
        let asks = asks.map(|node| node.read(&format!("{prefix}.{TRUE_COUNTS}"), &[]));
        Ok(Self {
            function: Function::new(&spec.options, &prefix, &others, spec.hosted.clone())?,
            is_told_counts: asks.transpose()?.unwrap_or(false),
        })
    }

    fn call(&self, sample: &Sample<'_>) -> Result<Reply, MethodError> {
        let counts = self.is_told_counts.then(|| sample.source.true_counts()).transpose()?;
        let told = counts.into_iter().flat_map(|counts| {
            [("shared_factors", json!(counts.shared)), ("specific_factors", json!(counts.specific))]
        });
        let tables = sample.tables()?;
        let studies =
            Value::List(tables.iter().map(|table| Value::Matrix(Cow::Borrowed(table))).collect());
        let arguments =
            vec![studies, self.function.options_with(told), Value::Whole(sample.seed().into())];
        Ok(self.function.call(arguments, sample.seed())?)
    }
}

impl Estimator for OwnFunction {
    fn abilities(&self) -> Abilities {
        Abilities {
            edge_rule: Some(EdgeRule::Nonzero),
            told: if self.is_told_counts { Told::Counts } else { Told::Nothing },
            needs_rows: true,
            ..Abilities::default()
        }
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.estimate_with_facts(sample, &mut CallFacts::default())
    }

    fn user_code(&self) -> Option<&dyn UserCode> {
        Some(self)
    }
}

impl UserCode for OwnFunction {
    fn estimate_with_facts(
        &self,
        sample: &Sample<'_>,
        facts: &mut CallFacts,
    ) -> Result<Estimate, MethodError> {
        let Reply { value, seconds, warning, packages } = self.call(sample)?;
        *facts = CallFacts { seconds: Some(seconds), packages };
        let doubted = warning.as_ref().is_some_and(|text| {
            UNCONVERGED.iter().any(|words| text.to_lowercase().contains(words))
        });
        let mut estimate =
            read(in_order(value?, &sample.study_names), sample.studies().len(), !doubted)?;
        let said = join(estimate.warning.iter().chain(&warning), "; ");
        estimate.warning = (!said.is_empty()).then_some(said);
        Ok(estimate)
    }

    fn watched(&self) -> &Watched {
        &self.function.watched
    }

    fn check_runnable(&self, _: &MethodSpec, allowed: bool) -> crate::error::Result<()> {
        self.function.check(allowed)
    }
}

/// Puts any of a result's lists that is named by the studies into the studies' order.
fn in_order(mut result: Value<'static>, studies: &[String]) -> Value<'static> {
    let Value::Named(lists) = &mut result else { return result };
    for (_, list) in lists {
        let place = |name: &String| studies.iter().position(|study| study == name);
        if let Value::Named(items) = list
            && items.iter().all(|(name, _)| place(name).is_some())
        {
            items.sort_by_key(|(name, _)| place(name));
        }
    }
    result
}

/// `converged` holds unless the result says otherwise.
fn read(value: Value<'static>, studies: usize, converged: bool) -> Result<Estimate, String> {
    let mut returned = Returned::new(value, &[&TARGET_KEYS, &OTHER_KEYS])?;
    let shared_loadings = returned.one("shared_loadings", matrix)?;
    let specific_loadings = returned.each("specific_loadings", matrix)?;
    let shared = returned.one("shared", matrix)?.unwrap_or_else(faer::Mat::new);
    Ok(Estimate {
        counts: returned.counts(shared_loadings.as_ref(), &specific_loadings, studies)?,
        shared_loadings,
        specific_loadings,
        covariances: returned.each("covariances", matrix)?,
        precisions: returned.each("precisions", matrix)?,
        whole_networks: returned.each("whole", matrix)?,
        intervals: returned.each("intervals", intervals)?,
        whole_intervals: returned.each("whole_intervals", intervals)?,
        path: returned.each("path", |step| read(step, studies, true))?,
        converged: returned.one("converged", returned::truth)?.unwrap_or(converged),
        iterations: returned.one("iterations", returned::count)?,
        loglik: returned.one("loglik", returned::number)?,
        lambda: [
            returned.each("lambda", returned::number)?,
            returned.each("penalty", returned::number)?,
        ]
        .concat(),
        lambda2: returned.one("lambda2", returned::number)?,
        warning: returned.one("warning", returned::text)?,
        ..Estimate::new(Networks { shared, studies: returned.each("studies", matrix)? })
    })
}

fn intervals(value: Value<'static>) -> Result<Intervals, String> {
    let mut ends = Returned::new(value, &[&["low", "high"]])?;
    let both = ends.one("low", matrix)?.zip(ends.one("high", matrix)?);
    both.map(|(low, high)| Intervals::new(low, high))
        .ok_or_else(|| "each network needs `low` and `high`".to_owned())
}
