//! The blocks on the factors: their loadings, which studies have them, and the outcome's regressions on them.

use faer::Mat;
use maud::{Markup, html};
use msfax_core::sparse::INCLUDED;

use super::source::Page;
use crate::base::error::Result;
use crate::fit::infer::Loadings;
use crate::fit::report::leading::{MOST_PANELS, MOST_VARIABLES, greatest, leading, only_the_first};
use crate::render::figure::dots::{self, Dot};
use crate::render::figure::tiles::{self, Tile};
use crate::render::figure::{Series, heatmap};
use crate::render::page::Figure;
use crate::render::table::{Table, TableCell};

/// The loadings that a table has of each factor.
const PER_FACTOR: usize = 5;

/// The loadings, if there is any factor.
fn factors<'a>(page: &Page<'a>) -> Option<&'a Loadings> {
    page.analysis.loadings.as_ref().filter(|loadings| !loadings.names.is_empty())
}

pub(super) fn loadings(page: &Page<'_>) -> Result<Markup> {
    let Some(Loadings { matrix, names, is_rotated, .. }) = factors(page) else {
        return Ok(html! {});
    };
    // Among very many variables, one factor would take all the rows unless each is on its own scale.
    let tops = Vec::from_iter(matrix.col_iter().map(|factor| factor.norm_max()));
    let (shown, omitted) = leading(matrix.nrows(), MOST_VARIABLES, "loadings", |i| {
        let shares = matrix.row(i).iter().zip(&tops).map(|(loading, top)| loading.abs() / top);
        if page.analysis.top_edges.is_some() {
            shares.fold(0.0, f64::max)
        } else {
            matrix.row(i).norm_l2()
        }
    });
    let values = Mat::from_fn(shown.len(), names.len(), |i, k| matrix[(shown[i], k)]);
    let svg = heatmap::labelled(
        "Factor loadings",
        "Loading",
        &page.names(&shown),
        names,
        values.as_ref(),
    );
    let caption = match is_rotated {
        true => "Loadings after varimax, each factor signed so that its largest is positive.",
        false if page.analysis.estimate.sparse_fit.is_some() => "The loadings' posterior means.",
        false => "Loadings as the method gave them.",
    };
    page.folder.figure(Figure::new("loadings", format!("{caption}{omitted}"), svg))
}

/// Each factor's largest loadings, with their standard errors. Without those, it is only for variables
/// that are too many to draw.
pub(super) fn largest_loadings(page: &Page<'_>) -> Result<Markup> {
    let errors = page.analysis.inference().map(|inference| &inference.loading_errors);
    let count = page.analysis.top_edges.map(|_| 2 * PER_FACTOR).or(errors.map(|_| PER_FACTOR));
    let Some((loadings, count)) = factors(page).zip(count) else { return Ok(html! {}) };
    let variables = &page.analysis.data.variables;
    let mut table =
        Table::new("The largest loadings", ["Factor", "Variable", "Loading", "Standard error"]);
    for (k, (name, factor)) in loadings.names.iter().zip(loadings.matrix.col_iter()).enumerate() {
        for i in greatest(variables.len(), count, |i| factor[i].abs()) {
            table.push([
                TableCell::text(name),
                TableCell::text(&variables[i]),
                TableCell::significant(factor[i]),
                errors.map(|errors| TableCell::significant(errors[(i, k)])).unwrap_or_default(),
            ]);
        }
    }
    let files = errors.map_or("loadings.csv has", |_| "loadings.csv and loading-errors.csv have");
    Ok(table
        .without_empty_columns()
        .with_note(format!("{count} for each factor; {files} all."))
        .html())
}

/// Which studies have each factor of a sparse fit.
pub(super) fn sharing(page: &Page<'_>) -> Result<Markup> {
    let Some((fit, loadings)) = page.analysis.estimate.sparse_fit.as_ref().zip(factors(page))
    else {
        return Ok(html! {});
    };
    let rows = loadings.names.iter().zip(&fit.pattern).zip(fit.inclusion.col_iter());
    let rows = rows.map(|((name, holders), inclusion)| tiles::TileRow {
        label: name.clone(),
        tiles: holders
            .iter()
            .map(|&has| Tile { shade: f64::from(has), ..Tile::default() })
            .collect(),
        asides: vec![inclusion.iter().filter(|chance| **chance > INCLUDED).count().to_string()],
    });
    let chart = tiles::Chart {
        title: "Which studies have each factor",
        columns: &page.analysis.data.study_names,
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
        (page.folder.figure(figure)?)
        p.note { "inclusion.csv has each loading's inclusion probability. These probabilities rank the loadings, but they are not calibrated, and give no false-discovery rate. A factor of only some studies is in the specific network of each." }
    })
}

/// The outcome's regression on each factor score, as a forest plot and a table.
pub(super) fn outcome(page: &Page<'_>) -> Result<Markup> {
    let Some(((outcome, _), loadings)) = page.analysis.data.outcome.as_ref().zip(factors(page))
    else {
        return Ok(html! {});
    };
    let studies = &page.analysis.data.study_names;
    let panel = |name: &String| dots::Panel { title: name.clone(), dots: Vec::new() };
    let mut panels = Vec::from_iter(studies.iter().take(MOST_PANELS).map(panel));
    let headers = ["Study", "Factor", "Covariates", "Rows", "Estimate", "2.5%", "97.5%", "p"];
    let mut table = Table::new(format!("{outcome} on each factor score"), headers);
    for regression in &loadings.regressions {
        let adjusted = if regression.adjusted { "yes" } else { "no" };
        let names =
            [studies[regression.study].as_str(), &loadings.names[regression.factor], adjusted];
        let mut cells = Vec::from(names.map(TableCell::text));
        cells.push(TableCell::count(regression.rows));
        if let Some(slope) = regression.effect {
            cells.extend(
                [slope.estimate, slope.low, slope.high, slope.p_value].map(TableCell::significant),
            );
            if let Some(panel) = panels.get_mut(regression.study) {
                let series = usize::from(regression.adjusted);
                let line = (slope.low, slope.high);
                panel.dots.push(Dot {
                    row: regression.factor,
                    series,
                    value: slope.estimate,
                    line,
                });
            }
        }
        table.push(cells);
    }
    let chart = dots::Chart {
        title: &format!("Factor scores and {outcome}"),
        axis_title: &format!("Change in {outcome} per unit of score"),
        rows: &loadings.names.iter().map(String::as_str).collect::<Vec<_>>(),
        series: &Series::in_turn(["without covariates", "with covariates"]),
        note: "Least-squares estimates with 95% intervals, one regression for each score within each study.",
    };
    let caption =
        format!("The outcome's regression on each factor score.{}", only_the_first(studies.len()));
    Ok(html! {
        (page.folder.figure(Figure::new("forest", caption, dots::draw(&chart, &panels)))?)
        (table.with_note("The p-values are not corrected for the number of regressions.").html())
    })
}
