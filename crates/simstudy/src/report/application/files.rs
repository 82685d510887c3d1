//! The data files of a fit. Their columns and keys are a promise: only ever add to them.

use faer::Mat;
use msfax_core::Networks;
use msfax_core::stats::pairs;
use serde_json::{Value, json};

use super::{Fitted, graphml, hub_contrasts, mimic};
use crate::analysis::{Analysis, EdgeTests, FactorResults, Warning};
use crate::error::Result;
use crate::io::files::distinct_names;
use crate::io::folder::OutputFolder;
use crate::io::sheet::Field::{self, Number, Text};
use crate::io::sheet::{Sheet, write_matrix};
use crate::text::join;

/// The files and folders, of kinds that could be inputs, that a fit may write.
pub(super) const NAMES: [&str; 11] = [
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
];

pub(super) fn write(fitted: &Fitted<'_>, folder: &OutputFolder) -> Result<()> {
    let analysis = fitted.analysis;
    let (variables, stems) = (&analysis.data.variables, file_stems(analysis));
    let write_networks = |subfolder: &str, networks: &Networks| {
        let mut files = stems.iter().zip(networks.iter());
        files.try_for_each(|(stem, network)| {
            write_matrix(
                &folder.claim(&format!("{subfolder}/{stem}.csv")),
                variables,
                variables,
                network.as_ref(),
            )
        })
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
    write_edges(analysis, folder)?;
    write_hubs(analysis, &analysis.hubs, "hubs.csv", folder)?;
    write_rows(analysis, variables, &analysis.data.tables, "prepared.csv", folder)?;
    if let Some((balanced, hubs)) = &analysis.balanced {
        write_networks("balanced/networks", &balanced.mean)?;
        write_hubs(analysis, hubs, "balanced/hubs.csv", folder)?;
    }
    if let Some(factors) = &analysis.factors {
        write_factors(analysis, factors, folder)?;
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

fn write_edges(analysis: &Analysis, folder: &OutputFolder) -> Result<()> {
    let mut extras: Vec<(&str, &Networks)> = Vec::new();
    extras.extend(
        analysis
            .factors
            .iter()
            .flat_map(|f| [("split_low", &f.split_range.0), ("split_high", &f.split_range.1)]),
    );
    extras.extend(
        analysis
            .bootstrap
            .iter()
            .flat_map(|b| [("bootstrap_low", &b.low), ("bootstrap_high", &b.high)]),
    );
    extras.extend(analysis.balanced.iter().map(|(balanced, _)| ("balanced", &balanced.mean)));
    let header = ["network", "from", "to", "weight", "p_value", "bh_value", "selected"]
        .into_iter()
        .chain(extras.iter().map(|(name, _)| *name));
    let mut sheet = Sheet::new(&folder.claim("edges.csv"), header)?;
    let variables = &analysis.data.variables;
    for (n, (name, network)) in
        analysis.network_names.iter().zip(analysis.networks.iter()).enumerate()
    {
        let others: Vec<&Mat<f64>> =
            extras.iter().filter_map(|(_, networks)| networks.iter().nth(n)).collect();
        for (edge, (from, to)) in pairs(variables.len()).enumerate() {
            let (weight, (p, bh)) = (network[(to, from)], analysis.tests.values(n, edge).unzip());
            let selected = Text(analysis.tests.selects(n, edge, weight).map_or("", truth));
            let fields = [
                Text(name),
                Text(&variables[from]),
                Text(&variables[to]),
                Field::number(weight),
                Number(p),
                Number(bh),
                selected,
            ];
            sheet.row(
                fields
                    .into_iter()
                    .chain(others.iter().map(|other| Field::number(other[(to, from)]))),
            )?;
        }
    }
    sheet.finish()
}

/// As R and pandas both read it.
fn truth(value: bool) -> &'static str {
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
            sheet.row(
                [Text(study), Text(id)]
                    .into_iter()
                    .chain(row.iter().map(|&value| Field::number(value))),
            )?;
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
    let tested = match analysis.tests {
        EdgeTests::Empirical { alpha, by_bh, draws, .. } => {
            json!({"alpha": alpha, "select_by_bh": by_bh, "null_draws": draws})
        }
        EdgeTests::Fisher { threshold } => json!({"threshold": threshold}),
        EdgeTests::None => json!({}),
    };
    let findings = analysis.warnings.iter().filter_map(|warning| match warning {
        Warning::Data(finding) => {
            Some(json!({"kind": finding.kind(), "message": finding.describe(fitted.words)}))
        }
        _ => None,
    });
    let notes = json!({"steps": fitted.steps, "warnings": fitted.warnings, "variables": data.variables, "findings": findings.collect::<Value>()});
    [common, estimated, tested, notes]
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}
