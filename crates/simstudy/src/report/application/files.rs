//! The data files of a fit. Their columns and keys are a promise: only ever add to them.

use faer::Mat;
use msfax_core::Networks;
use serde_json::{Value, json};

use super::{Fitted, edge_files, graphml, hub_contrasts, mimic};
use crate::analysis::{Analysis, EdgeTests, FactorResults, Warning};
use crate::error::Result;
use crate::io::files::distinct_names;
use crate::io::folder::OutputFolder;
use crate::io::sheet::Field::{self, Number, Text};
use crate::io::sheet::{Sheet, write_matrix};
use crate::text::join;

/// The files and folders, of kinds that could be inputs, that a fit may write.
pub(super) const NAMES: [&str; 16] = [
    "options.toml",
    "edges.csv",
    "hubs.csv",
    "prepared.csv",
    "loadings.csv",
    "noise.csv",
    "scores.csv",
    "outcome.csv",
    "bic.csv",
    "networks",
    "balanced",
    "whole",
    "residuals",
    "whole-edges.csv",
    "differences.csv",
    "loading-errors.csv",
];

pub(super) fn write(fitted: &Fitted<'_>, folder: &OutputFolder) -> Result<()> {
    let analysis = fitted.analysis;
    let (variables, stems) = (&analysis.data.variables, file_stems(analysis));
    let write_squares =
        |subfolder: &str, stems: &[String], matrices: &mut dyn Iterator<Item = &Mat<f64>>| {
            stems.iter().zip(matrices).try_for_each(|(stem, matrix)| {
                let path = folder.claim(&format!("{subfolder}/{stem}.csv"));
                write_matrix(&path, variables, variables, matrix.as_ref())
            })
        };
    let write_networks = |subfolder: &str, networks: &Networks| {
        write_squares(subfolder, &stems, &mut networks.iter())
    };
    write_networks("networks", &analysis.networks)?;
    for (network, stem) in stems.iter().enumerate() {
        graphml::write(
            analysis,
            &fitted.classes,
            network,
            &folder.claim(&format!("networks/{stem}.graphml")),
        )?;
    }
    edge_files::write(analysis, folder)?;
    write_hubs(analysis, &analysis.hubs, "hubs.csv", folder)?;
    write_rows(analysis, variables, &analysis.data.tables, "prepared.csv", folder)?;
    if let Some((balanced, hubs)) = &analysis.balanced {
        write_networks("balanced/networks", &balanced.mean)?;
        write_hubs(analysis, hubs, "balanced/hubs.csv", folder)?;
    }
    if let Some(factors) = &analysis.factors {
        write_factors(analysis, factors, folder)?;
        write_squares("whole", &stems[1..], &mut factors.whole_networks.iter())?;
        let mut residuals = factors.fit_indices.iter().flat_map(|indices| &indices.residuals);
        write_squares("residuals", &stems[1..], &mut residuals)?;
        folder.write("mimic.toml", mimic::setting(analysis, factors, fitted.split))?;
    }
    folder.write("options.toml", &fitted.options)?;
    folder.write("fit.json", format!("{:#}\n", describe(fitted, &stems)))
}

/// A file name for each network.
pub(super) fn file_stems(analysis: &Analysis) -> Vec<String> {
    distinct_names(
        std::iter::once("shared").chain(analysis.data.study_names.iter().map(String::as_str)),
    )
}

/// As R and pandas both read it.
pub(super) fn truth(value: bool) -> &'static str {
    if value { "TRUE" } else { "FALSE" }
}

fn write_hubs(
    analysis: &Analysis,
    hubs: &[Vec<f64>],
    file: &str,
    folder: &OutputFolder,
) -> Result<()> {
    let (names, contrasts) = (&analysis.network_names, hub_contrasts(analysis));
    let columns: Vec<String> = names
        .iter()
        .cloned()
        .chain(contrasts.iter().map(|&(a, b)| format!("{} minus {}", names[a], names[b])))
        .collect();
    let table = Mat::from_fn(analysis.data.variables.len(), columns.len(), |i, j| {
        match j.checked_sub(names.len()) {
            None => hubs[j][i],
            Some(contrast) => hubs[contrasts[contrast].0][i] - hubs[contrasts[contrast].1][i],
        }
    });
    write_matrix(&folder.claim(file), &analysis.data.variables, &columns, table.as_ref())
}

/// A table for each study, stacked, with each row's study and id. A fit of matrices has none.
fn write_rows(
    analysis: &Analysis,
    columns: &[String],
    tables: &[Mat<f64>],
    file: &str,
    folder: &OutputFolder,
) -> Result<()> {
    if tables.is_empty() {
        return Ok(());
    }
    let mut sheet = Sheet::new(
        &folder.claim(file),
        ["study", "id"].into_iter().chain(columns.iter().map(String::as_str)),
    )?;
    for ((study, ids), table) in
        analysis.data.study_names.iter().zip(&analysis.data.ids).zip(tables)
    {
        for (id, row) in ids.iter().zip(table.row_iter()) {
            sheet.row([Text(study), Text(id)].into_iter().chain(
                row.iter().map(|&value| Number(Some(value).filter(|value| !value.is_nan()))),
            ))?;
        }
    }
    sheet.finish()
}

fn write_factors(
    analysis: &Analysis,
    factors: &FactorResults,
    folder: &OutputFolder,
) -> Result<()> {
    let (data, uniquenesses) = (&analysis.data, factors.fit.model.uniquenesses());
    write_matrix(
        &folder.claim("loadings.csv"),
        &data.variables,
        &factors.names,
        factors.loadings.as_ref(),
    )?;
    if let Some(inference) = &factors.inference {
        let path = folder.claim("loading-errors.csv");
        write_matrix(&path, &data.variables, &factors.names, inference.loadings.as_ref())?;
    }
    let shared = &factors.shared_noise;
    let noise = Mat::from_fn(shared.len(), uniquenesses.len() + 1, |i, j| {
        if j == 0 { shared[i] } else { uniquenesses[j - 1][i] - shared[i] }
    });
    write_matrix(
        &folder.claim("noise.csv"),
        &data.variables,
        &analysis.network_names,
        noise.as_ref(),
    )?;
    write_rows(analysis, &factors.names, &factors.scores, "scores.csv", folder)?;
    if data.outcome.is_some() {
        let header = [
            "study",
            "factor",
            "adjusted",
            "n",
            "estimate",
            "standard_error",
            "low",
            "high",
            "p_value",
        ];
        let mut sheet = Sheet::new(&folder.claim("outcome.csv"), header)?;
        for row in &factors.regressions {
            let place = [
                Text(&data.study_names[row.study]),
                Text(&factors.names[row.factor]),
                Text(truth(row.adjusted)),
                Field::count(row.rows),
            ];
            let values = row.effect.map_or([None; 5], |e| {
                [e.estimate, e.standard_error, e.low, e.high, e.p_value].map(Some)
            });
            sheet.row(place.into_iter().chain(values.map(Number)))?;
        }
        sheet.finish()?;
    }
    if !factors.candidates.is_empty() {
        let mut sheet = Sheet::new(
            &folder.claim("bic.csv"),
            ["shared_factors", "specific_factors", "loglik", "bic", "stopped_early"],
        )?;
        for row in &factors.candidates {
            let (specific, early) =
                (join(&row.counts.specific, ";"), truth(row.stop == msfax_core::Stop::Outpaced));
            sheet.row([
                Field::count(row.counts.shared),
                Text(&specific),
                Field::number(row.loglik),
                Field::number(row.bic),
                Text(early),
            ])?;
        }
        sheet.finish()?;
    }
    Ok(())
}

fn describe(fitted: &Fitted<'_>, stems: &[String]) -> Value {
    let (analysis, data) = (fitted.analysis, &fitted.analysis.data);
    let studies = data.study_names.iter().zip(&data.rows).zip(&stems[1..]);
    let common = json!({
        "format": 1,
        "version": env!("CARGO_PKG_VERSION"),
        "method": analysis.method.name(),
        "converged": analysis.converged,
        "studies": studies.map(|((name, rows), stem)| json!({"name": name, "rows": rows, "network": format!("networks/{stem}.csv")})).collect::<Value>(),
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
    [common, estimated, tested, notes, inferred]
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
