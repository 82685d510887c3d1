//! `fit.json`. Its keys are a promise: only ever add to them.

use msfax_core::stats::pair_count;
use serde_json::{Value, json};

use super::contents::FitReport;
use super::overview::not_given;
use super::verdict::Verdict;
use crate::estimator::Estimate;
use crate::fit::infer::{EdgeRule, ModelResults};
use crate::fit::{Scaling, Warning};

pub(crate) fn describe(report: &FitReport) -> Value {
    let FitReport { analysis, shared_words: words, .. } = report;
    let data = &analysis.data;
    let model = analysis.model.as_ref();
    let has_squares = !analysis.networks.studies.is_empty() && analysis.top_edges.is_none();
    let study = |((name, rows), stem)| {
        json!({
            "name": name,
            "rows": rows,
            "network": has_squares.then(|| format!("networks/{stem}.csv")),
            "file": format!("{stem}.csv"),
        })
    };
    let finding = |doubt: &Warning| {
        Some(json!({"kind": doubt.kind?, "message": words.render(&doubt.message())}))
    };
    let shuffles = model.map(|model| model.shuffles).unwrap_or_default();
    let Estimate { converged, iterations, loglik, counts, lambda, lambda2, extras, .. } =
        &analysis.estimate;
    let mut facts = json!({
        "format": 1,
        "version": env!("CARGO_PKG_VERSION"),
        "method": analysis.method,
        "converged": converged,
        "studies": data.study_names.iter().zip(&data.rows).zip(&analysis.file_stems()[1..]).map(study).collect::<Value>(),
        "iterations": iterations,
        "loglik": loglik,
        "shared_factors": counts.as_ref().map(|counts| counts.shared),
        "specific_factors": counts.as_ref().map(|counts| &counts.specific),
        "steps": report.shared_steps(),
        "warnings": report.shared_warnings(),
        "variables": data.variables,
        "findings": analysis.doubts.iter().filter_map(finding).collect::<Value>(),
        "not_given": not_given(analysis, words).into_iter().map(|(what, _)| what).collect::<Value>(),
        "specific_permutation_p": shuffles.specific.map(|test| test.p_value()),
        "difference_permutation_p": shuffles.differences.map(|test| test.p_value()),
        "specific_permutations": shuffles.specific.map_or(0, |test| test.shuffles),
        "difference_permutations": shuffles.differences.map_or(0, |test| test.shuffles),
        "verdict": Verdict::new(analysis, words).json(),
        "transform": match data.scaling {
            Scaling::NormalScores => "normal-scores",
            Scaling::UnitVariance => "scale",
            _ => "none",
        },
        "factors_suffice": model.and_then(|model| Some(model.check.as_ref()?.factors_suffice())),
    });
    if let EdgeRule::Fisher { threshold } = analysis.rule {
        facts["threshold"] = threshold.into();
    }
    if let Some(count) = analysis.top_edges {
        facts["top_edges"] = count.into();
        facts["pairs"] = pair_count(data.variables.len()).into();
    }
    let of_method = match model {
        Some(model) => describe_model(report, model),
        None => json!({"lambda": lambda, "lambda2": lambda2, "extras": extras}),
    };
    for (key, value) in of_method.as_object().into_iter().flatten() {
        facts[key] = value.clone();
    }
    facts
}

fn describe_model(report: &FitReport, model: &ModelResults) -> Value {
    let analysis = &report.analysis;
    let fit = model.fit();
    let indices = model.fit_indices.as_ref().ok();
    let floored = |&(study, variable): &(usize, usize)| json!({"study": analysis.data.study_names[study], "variable": analysis.data.variables[variable]});
    json!({
        "aic": fit.aic,
        "bic": fit.bic,
        "factors": model.fitted.count_source(),
        "start_logliks": fit.start_logliks,
        "starts_agreeing": fit.agreeing_starts(),
        "floored": fit.floored.iter().map(floored).collect::<Value>(),
        "chi_square": indices.map(|indices| indices.chi_square),
        "degrees_of_freedom": indices.map(|indices| indices.degrees_of_freedom),
        "chi_square_p": indices.map(|indices| indices.p_value),
        "rmsea": indices.map(|indices| indices.rmsea),
        "cfi": indices.map(|indices| indices.cfi),
        "srmr": indices.map(|indices| indices.srmr),
        "misfit": indices.map(|indices| indices.misfit),
        "no_fit_indices": model.fit_indices.as_ref().err().map(|cause| report.shared_words.render(&cause.message())),
        "alpha": analysis.alpha,
        "select_by_bh": analysis.rule == EdgeRule::Empirical { by_bh: true },
        "null_draws": model.null_draws,
        "edge_test": if analysis.rule == EdgeRule::Wald { "wald" } else { "empirical" },
        "standard_errors": model.inference.as_ref().map_or("none", |inference| inference.kind()),
        "real_factors": model.inference.as_ref().map(|inference| &inference.verdict.real),
        "split_range": model.split_bounds(),
    })
}
