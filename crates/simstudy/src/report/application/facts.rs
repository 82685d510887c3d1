//! `fit.json`. Its keys are a promise: only ever add to them.

use msfax_core::stats::pair_count;
use serde_json::{Value, json};

use super::Fitted;
use super::files::file_stems;
use crate::analysis::{EdgeTests, FactorResults, Warning};

pub(crate) fn describe(fitted: &Fitted<'_>) -> Value {
    let stems = file_stems(fitted.analysis);
    let (analysis, data) = (fitted.analysis, &fitted.analysis.data);
    let studies = data.study_names.iter().zip(&data.rows).zip(&stems[1..]);
    let common = json!({
        "format": 1,
        "version": env!("CARGO_PKG_VERSION"),
        "method": analysis.method.name(),
        "converged": analysis.converged,
        "studies": studies.map(|((name, rows), stem)| json!({"name": name, "rows": rows, "network": analysis.top_edges.is_none().then(|| format!("networks/{stem}.csv"))})).collect::<Value>(),
    });
    let estimated = match &analysis.factors {
        None => analysis.penalties.as_ref().map_or(Value::Null, |fit| {
            json!({"lambda": fit.lambda, "lambda2": fit.lambda2, "iterations": fit.iterations})
        }),
        Some(factors @ FactorResults { fit, .. }) => json!({
            "loglik": fit.loglik,
            "aic": fit.aic,
            "bic": fit.bic,
            "shared_factors": fit.model.counts().shared,
            "specific_factors": fit.model.counts().specific,
            "factors": factors.rule,
            "iterations": fit.iterations,
            "start_logliks": fit.start_logliks,
            "starts_agreeing": factors.agreeing_starts(),
            "floored": fit.floored.iter().map(|&(s, i)| json!({"study": data.study_names[s], "variable": data.variables[i]})).collect::<Value>(),
        }),
    };
    let tested = match *analysis.tests.without_wald() {
        EdgeTests::Empirical { alpha, by_bh, draws, .. } => {
            json!({"alpha": alpha, "select_by_bh": by_bh, "null_draws": draws})
        }
        EdgeTests::Fisher { threshold } => json!({"threshold": threshold}),
        _ => json!({}),
    };
    let findings = analysis.warnings.iter().filter_map(|warning| match warning {
        Warning::Data(finding) => {
            Some(json!({"kind": finding.kind(), "message": finding.describe(fitted.words)}))
        }
        _ => None,
    });
    let notes = json!({"steps": fitted.steps, "warnings": fitted.warnings, "variables": data.variables, "findings": findings.collect::<Value>()});
    let inferred =
        analysis.factors.as_ref().map_or(Value::Null, |own| describe_inference(fitted, own));
    let pairs = pair_count(data.variables.len());
    let listed =
        analysis.top_edges.map_or(Value::Null, |count| json!({"top_edges": count, "pairs": pairs}));
    [common, estimated, tested, notes, inferred, listed]
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}

fn describe_inference(fitted: &Fitted<'_>, factors: &FactorResults) -> Value {
    let (indices, inference) = (factors.fit_indices.as_ref().ok(), factors.inference.as_ref());
    let is_wald = matches!(fitted.analysis.tests, EdgeTests::Wald { .. });
    json!({
        "chi_square": indices.map(|indices| indices.chi_square),
        "degrees_of_freedom": indices.map(|indices| indices.degrees_of_freedom),
        "chi_square_p": indices.map(|indices| indices.p_value),
        "rmsea": indices.map(|indices| indices.rmsea),
        "cfi": indices.map(|indices| indices.cfi),
        "srmr": indices.map(|indices| indices.srmr),
        "misfit": indices.map(|indices| indices.misfit),
        "no_fit_indices": factors.fit_indices.as_ref().err().map(|cause| cause.describe(fitted.words)),
        "alpha": fitted.analysis.alpha,
        "edge_test": if is_wald { "wald" } else { "empirical" },
        "standard_errors": inference.map_or("none", |inference| super::inference::name(inference.theory)),
        "real_factors": inference.map(|inference| &inference.verdict.real),
        "split_range": factors.split_bounds,
    })
}
