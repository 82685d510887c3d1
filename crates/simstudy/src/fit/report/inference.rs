//! The parts of a fit's page that say how far to trust it.

use maud::{Markup, html};
use msfax_core::inference::Theory;

use super::tables::p_value;
use super::whole::squares_figure;
use super::{FitReport, greatest};
use crate::base::error::Result;
use crate::base::text::compact;
use crate::fit::{Loadings, ModelResults, Results};
use crate::render::page::ReportFolder;
use crate::render::table::{Table, TableCell};

/// The rows that a table has for each of its networks or factors.
const ROWS_EACH: usize = 5;

pub(super) fn name(theory: Theory) -> &'static str {
    if theory == Theory::Sandwich { "sandwich" } else { "normal" }
}

/// What an edge of a factor model's shared or specific network says, and what it does not.
pub(super) fn meaning_of_edges(analysis: &Results) -> Option<String> {
    let model = analysis.model.as_ref()?;
    let direct = match model.check {
        Some(_) => {
            "An edge is direct if the whole networks confirm that too. Direct edges are drawn strongly, and the others faintly."
        }
        None => "The whole networks could show that, but they were not tested here.",
    };
    Some(format!(
        "A shared edge says that the factors which all the studies have tie two variables together, and a specific edge says so of one study's own factors. It does not say that the two are still related once all the other variables are held fixed. {direct}"
    ))
}

/// What each kind of interval in the table of edges covers.
pub(super) fn meanings(analysis: &Results) -> Vec<String> {
    let mut sentences = Vec::new();
    if let Some(model) = &analysis.model {
        let [low, high] = model.split_bounds.map(compact);
        let split = format!(
            "any share from {low} to {high} of each variable's noise being shared, which the data cannot tell"
        );
        sentences.push(match &model.inference {
            Some(inference) => format!(
                "The interval allows for sampling error, at 95% by {} standard errors, and for {split}. In edges.csv it is widened_low to widened_high.",
                name(inference.theory).replace("normal", "normal-theory")
            ),
            None => format!("The split's range allows for {split}. It has no sampling error."),
        });
    }
    sentences.extend(analysis.bootstrap.as_ref().map(|_| {
        "The bootstrap interval covers the middle 95% of the estimates from resampled rows, so it has only the sampling error.".to_owned()
    }));
    sentences
}

/// The fit indices and the residuals, or why there are none.
pub(super) fn adequacy(
    report: &FitReport<'_>,
    model: &ModelResults,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let indices = match &model.fit_indices {
        Ok(indices) => indices,
        Err(cause) => {
            return Ok(
                html! { p { "There are no fit indices: " (report.words.render(&cause.message())) "." } },
            );
        }
    };
    let mut table =
        Table::new("Fit indices", ["χ²", "Degrees of freedom", "p", "RMSEA", "CFI", "SRMR"]);
    let head = [
        TableCell::number(indices.chi_square, 2),
        TableCell::count(indices.degrees_of_freedom),
        TableCell::figures(p_value(indices.p_value)),
    ];
    table.push(head.into_iter().chain(
        [indices.rmsea, indices.cfi, indices.srmr].map(|index| TableCell::number(index, 3)),
    ));
    let table = table.with_note(
        "A good fit has an RMSEA under 0.06, a CFI over 0.95 and an SRMR under 0.08. Few rows and heavy tails inflate χ². No edge is selected or withheld by these indices."
    );

    let names = report.analysis.data.study_names.iter().cloned();
    let squares =
        names.zip(&indices.residuals).map(|(study, residuals)| (study, residuals.clone(), None));
    let caption = "Each study's correlations less the fitted ones. A pattern is a relation that the factors miss.";
    let titles = ["residuals", "Residual correlations", "Residual"];
    let figure = squares_figure(report.analysis, titles, caption, squares, folder)?;
    Ok(html! { (table.html()) (figure) })
}

/// Each factor's largest loadings, with their standard errors. Without those, it is only for variables
/// that are too many to draw.
pub(super) fn loadings(analysis: &Results, loadings: &Loadings) -> Option<Table> {
    let (errors, variables) =
        (analysis.inference().map(|own| &own.loadings), &analysis.data.variables);
    let each = analysis.top_edges.map(|_| 2 * ROWS_EACH).or(errors.map(|_| ROWS_EACH))?;
    let mut table =
        Table::new("The largest loadings", ["Factor", "Variable", "Loading", "Standard error"]);
    for (k, (name, factor)) in loadings.names.iter().zip(loadings.matrix.col_iter()).enumerate() {
        for i in greatest(variables.len(), each, |i| factor[i].abs()) {
            table.push([
                TableCell::text(name),
                TableCell::text(&variables[i]),
                TableCell::significant(factor[i]),
                errors.map(|errors| TableCell::significant(errors[(i, k)])).unwrap_or_default(),
            ]);
        }
    }
    let files = if errors.is_some() {
        "loadings.csv and loading-errors.csv have"
    } else {
        "loadings.csv has"
    };
    Some(table.without_empty_columns().with_note(format!("{each} for each factor; {files} all.")))
}
