//! Which studies have each factor, and how likely each loading is not to be 0: the files and the figure of
//! a sparse fit.

use maud::{Markup, html};
use msfax_core::sparse::{INCLUDED, SparseFit};

use crate::base::error::Result;
use crate::base::sheet::Field;
use crate::base::tables::Destination;
use crate::fit::{Loadings, Results};
use crate::render::figure::tiles::{self, Tile};
use crate::render::page::{Figure, ReportFolder};

fn fit_of(analysis: &Results) -> Option<(&SparseFit, &Loadings)> {
    analysis.estimate.sparse_fit.as_deref().zip(analysis.loadings.as_ref())
}

pub(super) fn write(analysis: &Results, out: Destination<'_>) -> Result<()> {
    let Some((fit, Loadings { names, .. })) = fit_of(analysis) else { return Ok(()) };
    out.matrix("inclusion.csv", &analysis.data.variables, names, fit.inclusion.as_ref())?;
    let studies = analysis.data.study_names.iter().map(String::as_str);
    out.table("sharing.csv", std::iter::once("factor").chain(studies), |sheet| {
        names.iter().zip(&fit.pattern).try_for_each(|(name, holders)| {
            let marks = holders.iter().map(|&has| Field::count(has.into()));
            sheet.row(std::iter::once(Field::Text(name)).chain(marks))
        })
    })
}

/// Empty unless the fit is sparse and has factors.
pub(super) fn section(analysis: &Results, folder: &ReportFolder<'_>) -> Result<Markup> {
    let Some((fit, loadings)) = fit_of(analysis).filter(|(fit, _)| !fit.pattern.is_empty()) else {
        return Ok(html! {});
    };
    let rows = loadings.names.iter().zip(&fit.pattern).zip(fit.inclusion.col_iter());
    let rows = rows.map(|((name, holders), inclusion)| tiles::Row {
        label: name.clone(),
        tiles: holders
            .iter()
            .map(|&has| Tile { shade: f64::from(has), ..Tile::default() })
            .collect(),
        asides: vec![inclusion.iter().filter(|own| **own > INCLUDED).count().to_string()],
    });
    let chart = tiles::Chart {
        title: "Which studies have each factor",
        columns: &analysis.data.study_names,
        asides: &[["Loadings", "kept"]],
        note: &format!(
            "A filled tile means that the study has the factor. A loading is kept in the networks if its inclusion probability is over {INCLUDED}."
        ),
    };
    let figure = Figure::new(
        "sharing",
        "The pattern of sharing, as in sharing.csv.",
        tiles::draw(&chart, &Vec::from_iter(rows)),
    );
    Ok(html! {
        (folder.figure(figure)?)
        p.note { "inclusion.csv has each loading's inclusion probability. These probabilities rank the loadings, but they are not calibrated, and give no false-discovery rate. A factor of only some studies is in the specific network of each." }
    })
}
