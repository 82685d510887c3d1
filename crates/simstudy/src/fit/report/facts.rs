//! `fit.json`. Its keys are a promise: only ever add to them.

use msfax_core::stats::pair_count;
use serde_json::{Value, json};

use super::files::file_stems;
use super::{FitReport, Verdict, lacks};
use crate::estimator::Estimate;
use crate::fit::{EdgeTests, ModelResults, Scaling, WholeCheck};

pub(crate) fn describe(report: &FitReport<'_>) -> Value {
    let stems = file_stems(report.analysis);
    let (analysis, data) = (report.analysis, &report.analysis.data);
    let has_specific =
        !analysis.estimate.networks.studies.is_empty() && analysis.top_edges.is_none();
    let study = |((name, rows), stem)| json!({"name": name, "rows": rows, "network": has_specific.then(|| format!("networks/{stem}.csv")), "file": format!("{stem}.csv")});
    let common = json!({
        "format": 1,
        "version": env!("CARGO_PKG_VERSION"),
        "method": analysis.method,
        "converged": analysis.estimate.converged,
        "studies": data.study_names.iter().zip(&data.rows).zip(&stems[1..]).map(study).collect::<Value>(),
    });
    let estimated = match analysis
        .model
        .as_ref()
        .map(|model| (model.fitted.count_source(), model.fit()))
    {
        None => {
            let Estimate { lambda, lambda2, iterations, loglik, counts, extras, .. } =
                &analysis.estimate;
            json!({
                "lambda": lambda,
                "lambda2": lambda2,
                "iterations": iterations,
                "loglik": loglik,
                "shared_factors": counts.as_ref().map(|counts| counts.shared),
                "specific_factors": counts.as_ref().map(|counts| &counts.specific),
                "extras": extras,
            })
        }
        Some((rule, fit)) => json!({
            "loglik": fit.loglik,
            "aic": fit.aic,
            "bic": fit.bic,
            "shared_factors": fit.model.counts().shared,
            "specific_factors": fit.model.counts().specific,
            "factors": rule,
            "iterations": fit.iterations,
            "start_logliks": fit.start_logliks,
            "starts_agreeing": fit.agreeing_starts(),
            "floored": fit.floored.iter().map(|&(s, i)| json!({"study": data.study_names[s], "variable": data.variables[i]})).collect::<Value>(),
        }),
    };
    let tested = match analysis.tests {
        EdgeTests::Fisher { threshold } => json!({"threshold": threshold}),
        _ => json!({}),
    };
    let findings = analysis.findings.iter().map(
        |finding| json!({"kind": finding.kind, "message": report.words.render(&finding.message())}),
    );
    let notes = json!({"steps": report.steps, "warnings": report.warnings, "variables": data.variables, "findings": findings.collect::<Value>(), "not_given": lacks::names(analysis, report.words)});
    let inferred =
        analysis.model.as_ref().map_or(Value::Null, |own| describe_inference(report, own));
    let pairs = pair_count(data.variables.len());
    let listed =
        analysis.top_edges.map_or(Value::Null, |count| json!({"top_edges": count, "pairs": pairs}));
    let shuffles = analysis.model.as_ref().map(|own| own.shuffles).unwrap_or_default();
    let controls = json!({
        "specific_permutation_p": shuffles.specific.map(|test| test.p_value()),
        "difference_permutation_p": shuffles.differences.map(|test| test.p_value()),
        "specific_permutations": shuffles.specific.map_or(0, |test| test.shuffles),
        "difference_permutations": shuffles.differences.map_or(0, |test| test.shuffles),
        "verdict": Verdict::new(analysis, report.words).json(),
        "transform": match data.scaling {
            Scaling::NormalScores => "normal-scores",
            Scaling::UnitVariance => "scale",
            _ => "none",
        },
        "factors_suffice": analysis.model.as_ref().and_then(|model| model.check.as_ref()).map(WholeCheck::factors_suffice),
    });
    [common, estimated, tested, notes, inferred, listed, controls]
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}

fn describe_inference(report: &FitReport<'_>, model: &ModelResults) -> Value {
    let (indices, inference) = (model.fit_indices.as_ref().ok(), model.inference.as_ref());
    let is_wald = report.analysis.tests == EdgeTests::Wald;
    json!({
        "chi_square": indices.map(|indices| indices.chi_square),
        "degrees_of_freedom": indices.map(|indices| indices.degrees_of_freedom),
        "chi_square_p": indices.map(|indices| indices.p_value),
        "rmsea": indices.map(|indices| indices.rmsea),
        "cfi": indices.map(|indices| indices.cfi),
        "srmr": indices.map(|indices| indices.srmr),
        "misfit": indices.map(|indices| indices.misfit),
        "no_fit_indices": model.fit_indices.as_ref().err().map(|cause| report.words.render(&cause.message())),
        "alpha": report.analysis.alpha,
        "select_by_bh": report.analysis.tests == EdgeTests::Empirical { by_bh: true },
        "null_draws": model.null_draws,
        "edge_test": if is_wald { "wald" } else { "empirical" },
        "standard_errors": inference.map_or("none", |inference| super::inference::name(inference.theory)),
        "real_factors": inference.map(|inference| &inference.verdict.real),
        "split_range": model.split_bounds,
    })
}
