//! A user's method as a function of Python or R: `estimate(studies, options, seed)`.

use std::borrow::Cow;
use std::collections::BTreeMap;

use itertools::join;
use msfax_core::Networks;
use serde_json::json;

use super::{CallFacts, UserCode};
use crate::estimator::user::labels::Names;
use crate::estimator::user::returned::{self, Returned, TARGET_KEYS};
use crate::estimator::user::{Expected, Function, Inputs, Reply, Value};
use crate::estimator::{
    Abilities, COMMON_KEYS, EdgeRule, Estimate, Estimator, Intervals, MethodError, MethodSpec,
    Sample, Told,
};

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
    pub(in crate::estimator) fn new(spec: &MethodSpec) -> crate::base::error::Result<Self> {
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
        let rows = tables.iter().map(faer::Mat::nrows).max().unwrap_or(0);
        let expected = Expected { variables: tables.first().map_or(0, faer::Mat::ncols), rows };
        Ok(self.function.call(arguments, sample.seed(), expected)?)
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
        let Reply { value, trace, seconds, warning, packages } = self.call(sample)?;
        *facts = CallFacts { seconds: Some(seconds), packages, trace };
        let doubted = warning.as_ref().is_some_and(|text| {
            UNCONVERGED.iter().any(|words| text.to_lowercase().contains(words))
        });
        let mut estimate = read(value?, &sample.names(), !doubted)?;
        let said = join(estimate.warning.iter().chain(&warning), "; ");
        estimate.warning = (!said.is_empty()).then_some(said);
        Ok(estimate)
    }

    fn inputs(&self) -> &Inputs {
        &self.function.inputs
    }

    fn scanned_files(&self) -> BTreeMap<String, String> {
        self.function.scanned_files()
    }

    fn check_allowed(&self, _: &MethodSpec, allowed: bool) -> crate::base::error::Result<()> {
        self.function.check_allowed(allowed)
    }

    fn check_runnable(&self, _: &MethodSpec) -> crate::base::error::Result<()> {
        self.function.check_runnable()
    }
}

/// `converged` holds unless the result says otherwise.
fn read(mut value: Value<'static>, names: &Names<'_>, converged: bool) -> Result<Estimate, String> {
    let extras = returned::own_numbers(&mut value, &[&TARGET_KEYS, &OTHER_KEYS], names)?;
    let mut returned = Returned::new(value, &[&TARGET_KEYS, &OTHER_KEYS])?;
    let (square, loadings) = (|value| names.square(value), |value| names.loadings(value));
    let intervals = |value| {
        let mut ends = Returned::new(value, &[&["low", "high"]])?;
        let both = ends.one("low", square)?.zip(ends.one("high", square)?);
        both.map(|(low, high)| Intervals::new(low, high))
            .ok_or_else(|| "each network needs `low` and `high`".to_owned())
    };
    let shared_loadings = returned.one("shared_loadings", loadings)?;
    let specific_loadings = returned.by_study("specific_loadings", names, loadings)?;
    let shared = returned.one("shared", square)?.unwrap_or_else(faer::Mat::new);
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
        path: returned.each("path", |step| read(step, names, true))?,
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
        ..Estimate::new(Networks { shared, studies: returned.by_study("studies", names, square)? })
    })
}
