//! The data files of a fit. Their columns are a promise: only ever add to them.

use faer::Mat;

use super::{Fitted, describe, edge_files, graphml, hub_contrasts, mimic};
use crate::analysis::{Analysis, FactorResults};
use crate::error::Result;
use crate::io::console;
use crate::io::files::distinct_names;
use crate::io::folder::OutputFolder;
use crate::io::sheet::Field::{self, Number, Text, Truth};
use crate::io::tables::Destination;
use crate::limits;
use crate::text::join;

/// The files and folders, of kinds that could be inputs, that a fit may write.
pub(super) const NAMES: [&str; 17] = [
    "options.toml",
    "edges.csv",
    "hubs.csv",
    "prepared.csv",
    "loadings.csv",
    "noise.csv",
    "scores.csv",
    "outcome.csv",
    "bic.csv",
    "network-layout.csv",
    "networks",
    "balanced",
    "whole",
    "residuals",
    "whole-edges.csv",
    "differences.csv",
    "loading-errors.csv",
];

pub(super) fn write(fitted: &Fitted<'_>, folder: &OutputFolder) -> Result<()> {
    let (analysis, stems) = (fitted.analysis, file_stems(fitted.analysis));
    write_tables(analysis, Destination::Folder(folder))?;
    for (network, stem) in stems.iter().enumerate() {
        graphml::write(
            analysis,
            fitted.classes,
            network,
            &folder.claim(&format!("networks/{stem}.graphml")),
        )?;
    }
    match analysis.factors.as_ref().map(|factors| mimic::setting(analysis, factors, fitted.split)) {
        Some(text) if text.len() as u64 <= limits::SETTING_BYTES => {
            folder.write("mimic.toml", text)?
        }
        Some(_) => {
            console::tell("mimic.toml is not written, as the model is too large for a setting")
        }
        None => {}
    }
    folder.write("options.toml", fitted.options)?;
    folder.write("fit.json", format!("{:#}\n", describe(fitted)))
}

pub(crate) fn write_tables(analysis: &Analysis, out: Destination<'_>) -> Result<()> {
    let (variables, stems) = (&analysis.data.variables, file_stems(analysis));
    let write_squares =
        |subfolder: &str, stems: &[String], matrices: &mut dyn Iterator<Item = &Mat<f64>>| {
            stems.iter().zip(matrices).filter(|_| analysis.top_edges.is_none()).try_for_each(
                |(stem, matrix)| {
                    out.matrix(
                        &format!("{subfolder}/{stem}.csv"),
                        variables,
                        variables,
                        matrix.as_ref(),
                    )
                },
            )
        };
    write_squares("networks", &stems, &mut analysis.networks.iter())?;
    edge_files::write(analysis, out)?;
    write_hubs(analysis, &analysis.hubs, "hubs.csv", out)?;
    write_rows(analysis, variables, &analysis.data.tables, "prepared.csv", out)?;
    if let Some((balanced, hubs)) = &analysis.balanced {
        write_squares("balanced/networks", &stems, &mut balanced.mean.iter())?;
        write_hubs(analysis, hubs, "balanced/hubs.csv", out)?;
    }
    let Some(factors) = &analysis.factors else { return Ok(()) };
    write_factors(analysis, factors, out)?;
    write_squares("whole", &stems[1..], &mut factors.whole_networks.iter())?;
    write_squares(
        "residuals",
        &stems[1..],
        &mut factors.fit_indices.iter().flat_map(|indices| &indices.residuals),
    )
}

/// A file name for each network.
pub(super) fn file_stems(analysis: &Analysis) -> Vec<String> {
    distinct_names(
        std::iter::once("shared").chain(analysis.data.study_names.iter().map(String::as_str)),
    )
}

fn write_hubs(
    analysis: &Analysis,
    hubs: &[Vec<f64>],
    file: &str,
    out: Destination<'_>,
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
    out.matrix(file, &analysis.data.variables, &columns, table.as_ref())
}

/// A table for each study, stacked, with each row's study and id. A fit of matrices has none.
fn write_rows(
    analysis: &Analysis,
    columns: &[String],
    tables: &[Mat<f64>],
    file: &str,
    out: Destination<'_>,
) -> Result<()> {
    if tables.is_empty() {
        return Ok(());
    }
    out.table(
        file,
        ["study", "id"].into_iter().chain(columns.iter().map(String::as_str)),
        |sheet| {
            for ((study, ids), table) in
                analysis.data.study_names.iter().zip(&analysis.data.ids).zip(tables)
            {
                for (id, row) in ids.iter().zip(table.row_iter()) {
                    sheet.row(
                        [Text(study), Text(id)].into_iter().chain(
                            row.iter()
                                .map(|&value| Number(Some(value).filter(|value| !value.is_nan()))),
                        ),
                    )?;
                }
            }
            Ok(())
        },
    )
}

fn write_factors(analysis: &Analysis, factors: &FactorResults, out: Destination<'_>) -> Result<()> {
    let (data, uniquenesses) = (&analysis.data, factors.fit.model.uniquenesses());
    out.matrix("loadings.csv", &data.variables, &factors.names, factors.loadings.as_ref())?;
    if let Some(inference) = &factors.inference {
        out.matrix(
            "loading-errors.csv",
            &data.variables,
            &factors.names,
            inference.loadings.as_ref(),
        )?;
    }
    let shared = &factors.shared_noise;
    let noise = Mat::from_fn(shared.len(), uniquenesses.len() + 1, |i, j| {
        if j == 0 { shared[i] } else { uniquenesses[j - 1][i] - shared[i] }
    });
    out.matrix("noise.csv", &data.variables, &analysis.network_names, noise.as_ref())?;
    write_rows(analysis, &factors.names, &factors.scores, "scores.csv", out)?;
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
        out.table("outcome.csv", header, |sheet| {
            for row in &factors.regressions {
                let place = [
                    Text(&data.study_names[row.study]),
                    Text(&factors.names[row.factor]),
                    Truth(Some(row.adjusted)),
                    Field::count(row.rows),
                ];
                let values = row.effect.map_or([None; 5], |e| {
                    [e.estimate, e.standard_error, e.low, e.high, e.p_value].map(Some)
                });
                sheet.row(place.into_iter().chain(values.map(Number)))?;
            }
            Ok(())
        })?;
    }
    if !factors.candidates.is_empty() {
        out.table(
            "bic.csv",
            ["shared_factors", "specific_factors", "loglik", "bic", "stopped_early"],
            |sheet| {
                for row in &factors.candidates {
                    let (specific, early) =
                        (join(&row.counts.specific, ";"), row.stop == msfax_core::Stop::Outpaced);
                    sheet.row([
                        Field::count(row.counts.shared),
                        Text(&specific),
                        Field::number(row.loglik),
                        Field::number(row.bic),
                        Truth(Some(early)),
                    ])?;
                }
                Ok(())
            },
        )?;
    }
    Ok(())
}
