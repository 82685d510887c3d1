//! The data files of a fit. Their columns are a promise: only ever add to them.

use faer::Mat;
use itertools::join;
use msfax_core::Networks;

use super::{FitReport, describe, edge_files, graphml, hub_contrasts, main_file, mimic, sharing};
use crate::base::console;
use crate::base::error::Result;
use crate::base::files::distinct_names;
use crate::base::limits;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::Field::{self, Number, Text, Truth};
use crate::base::tables::Destination;
use crate::estimator::Target;
use crate::fit::{Loadings, ModelResults, Results};

/// The copy of data that came in no file, which `compare.toml` reads.
pub(crate) const DATA_COPY: &str = "compare-data.csv";

/// The files that hold rows of the data, or their ids.
pub(super) const OF_ROWS: [&str; 3] = ["prepared.csv", "scores.csv", DATA_COPY];
const OTHER_FILES: &str = "index.html fit.json options.toml compare.toml mimic.toml edges.csv hubs.csv \
    loadings.csv noise.csv outcome.csv bic.csv network-layout.csv whole-hubs.csv whole-edges.csv \
    differences.csv loading-errors.csv sharing.csv inclusion.csv residual-edges.csv";
const SUBFOLDERS: &str = "networks balanced whole covariances residuals residual-networks";
/// How the names of the figures start, up to any hyphen.
const FIGURES: &str =
    "agreement differences forest hub hubs loadings network residual residuals scree sharing whole";

/// Whether a fit may write a file of this name, or into the subfolder that it names with a slash.
pub(super) fn may_write(name: &str) -> bool {
    let is_in = |names: &str, part: &str| names.split(' ').any(|known| known == part);
    match (name.split_once('/'), name.rsplit_once('.')) {
        (Some((subfolder, _)), _) => {
            is_in(SUBFOLDERS, subfolder)
                && ["/", ".csv", ".graphml"].iter().any(|end| name.ends_with(end))
        }
        (_, Some((stem, "svg" | "png" | "pdf"))) => {
            is_in(FIGURES, stem.split('-').next().unwrap_or(stem))
        }
        _ => OF_ROWS.contains(&name) || is_in(OTHER_FILES, name),
    }
}

pub(super) fn write(report: &FitReport<'_>, folder: &OutputFolder) -> Result<()> {
    let (analysis, stems) = (report.analysis, file_stems(report.analysis));
    write_tables(analysis, Destination::Folder(folder))?;
    for (network, &place) in analysis.places.iter().enumerate() {
        let file = format!("{}/{}.graphml", main_folder(analysis), stems[place]);
        graphml::write(analysis, report.classes, network, &folder.claim(&file))?;
    }
    match analysis.model.as_ref().map(|model| mimic::setting(analysis, model)) {
        Some(text) if text.len() as u64 <= limits::SETTING_BYTES => {
            folder.write("mimic.toml", text)?
        }
        Some(_) => {
            console::tell("mimic.toml is not written, as the model is too large for a setting")
        }
        None => {}
    }
    report.copy.iter().try_for_each(|copy| copy.write(&folder.claim(DATA_COPY)))?;
    folder.write("fit.json", format!("{:#}\n", describe(report)))
}

/// The folder of the main networks' matrices.
fn main_folder(analysis: &Results) -> &'static str {
    if analysis.target == Target::Whole { "whole" } else { "networks" }
}

pub(crate) fn write_tables(analysis: &Results, out: Destination<'_>) -> Result<()> {
    let (variables, stems) = (&analysis.data.variables, file_stems(analysis));
    let write_square = |subfolder: &str, place: usize, matrix: &Mat<f64>| {
        let file = format!("{subfolder}/{}.csv", stems[place]);
        let is_wanted = analysis.top_edges.is_none() && matrix.nrows() > 0;
        if is_wanted { out.matrix(&file, variables, variables, matrix.as_ref()) } else { Ok(()) }
    };
    let write_all = |subfolder: &str, networks: &Networks| {
        networks.iter().enumerate().try_for_each(|(place, own)| write_square(subfolder, place, own))
    };
    let write_studies = |subfolder: &str, matrices: &[Mat<f64>]| {
        matrices.iter().zip(1..).try_for_each(|(own, place)| write_square(subfolder, place, own))
    };
    write_all("networks", &analysis.estimate.networks)?;
    write_studies("whole", &analysis.whole.matrices)?;
    write_studies("residual-networks", &analysis.estimate.residual_networks)?;
    sharing::write(analysis, out)?;
    for place in
        (1..stems.len()).filter(|_| analysis.top_edges.is_none() && out.wants("covariances/"))
    {
        if let Some(Ok(covariance)) = analysis.estimate.target(Target::Covariance, place) {
            write_square("covariances", place, &covariance)?;
        }
    }
    edge_files::write(analysis, out)?;
    let hubs_file = main_file(analysis, "hubs.csv");
    write_hubs(analysis, &analysis.hubs, &hubs_file, out)?;
    write_rows(analysis, variables, &analysis.data.tables, "prepared.csv", out)?;
    if let Some((balanced, hubs)) = &analysis.balanced {
        write_all(&format!("balanced/{}", main_folder(analysis)), &balanced.mean)?;
        write_hubs(analysis, hubs, &format!("balanced/{hubs_file}"), out)?;
    }
    analysis.loadings.iter().try_for_each(|loadings| write_loadings(analysis, loadings, out))?;
    let Some(model) = &analysis.model else { return Ok(()) };
    write_model(analysis, model, out)?;
    write_studies("residuals", model.fit_indices.as_ref().map_or(&[], |own| &own.residuals))
}

/// A file name for the shared network, and then for each study.
pub(super) fn file_stems(analysis: &Results) -> Vec<String> {
    distinct_names(
        std::iter::once("shared").chain(analysis.data.study_names.iter().map(String::as_str)),
    )
}

fn write_hubs(
    analysis: &Results,
    hubs: &[Vec<f64>],
    file: &str,
    out: Destination<'_>,
) -> Result<()> {
    if hubs.is_empty() {
        return Ok(());
    }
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
    analysis: &Results,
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

fn write_loadings(analysis: &Results, loadings: &Loadings, out: Destination<'_>) -> Result<()> {
    let data = &analysis.data;
    out.matrix("loadings.csv", &data.variables, &loadings.names, loadings.matrix.as_ref())?;
    if let Some(inference) = analysis.inference() {
        let errors = inference.loadings.as_ref();
        out.matrix("loading-errors.csv", &data.variables, &loadings.names, errors)?;
    }
    write_rows(analysis, &loadings.names, &loadings.scores, "scores.csv", out)?;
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
            for row in &loadings.regressions {
                let place = [
                    Text(&data.study_names[row.study]),
                    Text(&loadings.names[row.factor]),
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
    Ok(())
}

fn write_model(analysis: &Results, model: &ModelResults, out: Destination<'_>) -> Result<()> {
    let (shared, uniquenesses) = (&model.shared_noise, model.fit().model.uniquenesses());
    let noise = Mat::from_fn(shared.len(), uniquenesses.len() + 1, |i, j| {
        if j == 0 { shared[i] } else { uniquenesses[j - 1][i] - shared[i] }
    });
    out.matrix("noise.csv", &analysis.data.variables, &analysis.network_names, noise.as_ref())?;
    if !model.fitted.candidates.is_empty() {
        out.table(
            "bic.csv",
            ["shared_factors", "specific_factors", "loglik", "bic", "stopped_early"],
            |sheet| {
                for row in &model.fitted.candidates {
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
