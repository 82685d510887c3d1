//! The CSV files of a fit. Their columns are a promise: only ever add to them.

use faer::Mat;
use itertools::Itertools;
use msfax_core::Stop;

use super::edge_files;
use crate::base::error::Result;
use crate::base::sheet::Field::{self, Number, Text, Truth};
use crate::base::tables::Destination;
use crate::estimator::Target;
use crate::fit::infer::{Loadings, ModelResults};
use crate::fit::{Analysis, Prepared};

pub(crate) fn write_tables(analysis: &Analysis, out: Destination<'_>) -> Result<()> {
    let data = &analysis.data;
    if analysis.top_edges.is_none() {
        write_squares(analysis, out)?;
    }
    edge_files::write(analysis, out)?;
    for (subfolder, balanced) in [("", false), ("balanced/", true)] {
        let mut scores = analysis.hub_scores(balanced);
        scores.extend(analysis.hub_differences(&scores, "minus"));
        let (names, columns): (Vec<_>, Vec<_>) = scores.into_iter().unzip();
        if !columns.is_empty() {
            let table = Mat::from_fn(data.variables.len(), columns.len(), |i, j| columns[j][i]);
            out.matrix(
                &format!("{subfolder}{}", analysis.hubs_file()),
                &data.variables,
                &names,
                table.as_ref(),
            )?;
        }
    }
    write_rows("prepared.csv", &data.variables, &data.tables, data, out)?;
    analysis.loadings.iter().try_for_each(|loadings| write_loadings(analysis, loadings, out))?;
    analysis.model.iter().try_for_each(|model| write_model(data, model, out))
}

/// The matrices of variables by variables.
fn write_squares(analysis: &Analysis, out: Destination<'_>) -> Result<()> {
    let variables = &analysis.data.variables;
    let stems = analysis.file_stems();
    let write = |subfolder: &str, place: usize, matrix: &Mat<f64>| {
        let file = format!("{subfolder}/{}.csv", stems[place]);
        if matrix.nrows() > 0 {
            out.matrix(&file, variables, variables, matrix.as_ref())
        } else {
            Ok(())
        }
    };
    analysis
        .networks
        .iter()
        .enumerate()
        .try_for_each(|(place, matrix)| write("networks", place, matrix))?;
    for network in &analysis.reported {
        if let Some(matrix) = &network.matrix {
            write("whole", network.place, matrix)?;
        }
        if let Some((mean, _)) = &network.balanced {
            write(&format!("balanced/{}", analysis.main_folder()), network.place, mean)?;
        }
    }
    let indices = analysis.model.as_ref().and_then(|model| model.fit_indices.as_ref().ok());
    let residuals = indices.map_or(&[][..], |indices| &indices.residuals);
    for (subfolder, studies) in
        [("residuals", residuals), ("residual-networks", &analysis.estimate.residual_networks)]
    {
        studies.iter().zip(1..).try_for_each(|(matrix, place)| write(subfolder, place, matrix))?;
    }
    for place in (1..stems.len()).filter(|_| out.wants("covariances/")) {
        if let Some(Ok(covariance)) = analysis.estimate.target(Target::Covariance, place) {
            write("covariances", place, &covariance)?;
        }
    }
    Ok(())
}

/// A table for each study, stacked, with each row's study and id. A fit of matrices has none.
fn write_rows(
    file: &str,
    columns: &[String],
    tables: &[Mat<f64>],
    data: &Prepared,
    out: Destination<'_>,
) -> Result<()> {
    if tables.is_empty() {
        return Ok(());
    }
    let header = ["study", "id"].into_iter().chain(columns.iter().map(String::as_str));
    out.table(file, header, |sheet| {
        for (study, table) in tables.iter().enumerate() {
            for (id, row) in data.ids[study].iter().zip(table.row_iter()) {
                let values = row.iter().map(|&value| Number((!value.is_nan()).then_some(value)));
                sheet.row([Text(&data.study_names[study]), Text(id)].into_iter().chain(values))?;
            }
        }
        Ok(())
    })
}

fn write_loadings(analysis: &Analysis, loadings: &Loadings, out: Destination<'_>) -> Result<()> {
    let data = &analysis.data;
    let by_factor = |file: &str, matrix: &Mat<f64>| {
        out.matrix(file, &data.variables, &loadings.names, matrix.as_ref())
    };
    by_factor("loadings.csv", &loadings.matrix)?;
    if let Some(inference) = analysis.inference() {
        by_factor("loading-errors.csv", &inference.loading_errors)?;
    }
    write_rows("scores.csv", &loadings.names, &loadings.scores, data, out)?;
    if let Some(fit) = &analysis.estimate.sparse_fit {
        by_factor("inclusion.csv", &fit.inclusion)?;
        let studies = data.study_names.iter().map(String::as_str);
        out.table("sharing.csv", std::iter::once("factor").chain(studies), |sheet| {
            loadings.names.iter().zip(&fit.pattern).try_for_each(|(name, holders)| {
                let marks = holders.iter().map(|&has| Field::count(has.into()));
                sheet.row(std::iter::once(Text(name)).chain(marks))
            })
        })?;
    }
    if data.outcome.is_none() {
        return Ok(());
    }
    let header = "study,factor,adjusted,n,estimate,standard_error,low,high,p_value".split(',');
    out.table("outcome.csv", header, |sheet| {
        loadings.regressions.iter().try_for_each(|regression| {
            let place = [
                Text(&data.study_names[regression.study]),
                Text(&loadings.names[regression.factor]),
                Truth(Some(regression.adjusted)),
                Field::count(regression.rows),
            ];
            let values = regression.effect.map_or([None; 5], |slope| {
                [slope.estimate, slope.standard_error, slope.low, slope.high, slope.p_value]
                    .map(Some)
            });
            sheet.row(place.into_iter().chain(values.map(Number)))
        })
    })
}

fn write_model(data: &Prepared, model: &ModelResults, out: Destination<'_>) -> Result<()> {
    let shared = &model.shared_noise;
    let uniquenesses = model.fit().model.uniquenesses();
    let noise = Mat::from_fn(shared.len(), uniquenesses.len() + 1, |i, j| {
        if j == 0 { shared[i] } else { uniquenesses[j - 1][i] - shared[i] }
    });
    out.matrix("noise.csv", &data.variables, &data.network_names(), noise.as_ref())?;
    if model.fitted.candidates.is_empty() {
        return Ok(());
    }
    let header = ["shared_factors", "specific_factors", "loglik", "bic", "stopped_early"];
    out.table("bic.csv", header, |sheet| {
        model.fitted.candidates.iter().try_for_each(|candidate| {
            sheet.row([
                Field::count(candidate.counts.shared),
                Text(&candidate.counts.specific.iter().join(";")),
                Field::number(candidate.loglik),
                Field::number(candidate.bic),
                Truth(Some(candidate.stop == Stop::Outpaced)),
            ])
        })
    })
}
