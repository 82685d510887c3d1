//! The parts of a fit's page that say how far to trust it.

use maud::{Markup, html};
use msfax_core::inference::{Theory, margin};

use super::edge_files::Whole;
use super::tables::{decimals, interval, p_value};
use super::{FitReport, coverage, greatest};
use crate::analysis::{Loadings, ModelResults, Results};
use crate::error::Result;
use crate::io::text::{compact, counted, fixed};
use crate::report::figure::Frame;
use crate::report::figure::heatmap;
use crate::report::page::{Figure, ReportFolder};
use crate::report::table::{Table, TableCell};

/// The squares that fit across a figure.
const MOST_SQUARES: usize = 4;
/// The rows that a table has for each of its networks or factors.
const ROWS_EACH: usize = 5;

pub(super) fn name(theory: Theory) -> &'static str {
    if theory == Theory::Sandwich { "sandwich" } else { "normal" }
}

/// What each kind of interval in the table of edges covers.
pub(super) fn meanings(analysis: &Results) -> Vec<String> {
    let mut sentences = Vec::new();
    if let Some(model) = &analysis.model {
        let [low, high] = model.split_bounds.map(compact);
        sentences.extend(model.inference.as_ref().map(|inference| format!(
            "The 95% interval, from {} standard errors, covers the weight that the edge has in the population if the noise is split as this fit assumes.",
            name(inference.theory).replace("normal", "normal-theory")
        )));
        sentences.push(format!(
            "The split's range covers what the estimate would be if between {low} and {high} of each of its two variables' noise were shared, which the data cannot tell; it has no sampling error."
        ));
        sentences.extend(model.inference.as_ref().map(|_| {
            "The widened range is the split's, with the sampling error added at each end, and covers the true weight when the true shares are within those bounds.".to_owned()
        }));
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
                html! { p { "There are no fit indices: " (cause.describe(report.words)) "." } },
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
    let verdict = match (indices.misfit, indices.looks_poor) {
        (true, _) => "The factor model does not fit.",
        (_, true) => {
            "These look poor, but chance could account for that here, so they cannot judge the model."
        }
        _ => "These show no misfit that matters.",
    };
    let table = table.with_note(format!(
        "{verdict} A good fit has an RMSEA under 0.06, a CFI over 0.95 and an SRMR under 0.08. Few rows and heavy tails inflate χ², which the verdict allows for and the indices do not."
    ));

    let names = &report.analysis.data.study_names;
    let squares = names.iter().cloned().zip(indices.residuals.iter().cloned());
    let caption = "Each study's correlations less the fitted ones. A pattern is a relation that the factors miss.";
    let figure = squares_figure(
        "residuals",
        "Residual correlations",
        "Residual",
        caption,
        squares.collect(),
    );
    Ok(html! { (table.html()) (folder.figure(figure)?) })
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

pub(super) fn whole_networks(analysis: &Results, folder: &ReportFolder<'_>) -> Result<Markup> {
    let networks: Vec<Whole<'_>> = Whole::networks(analysis).collect();
    let differences: Vec<Whole<'_>> = Whole::differences(analysis).collect();
    let (matrices, has_errors) = (&analysis.whole.matrices, analysis.inference().is_some());
    let on_split =
        analysis.model.as_ref().map_or("", |_| " They do not depend on the split of the noise.");
    let meaning = format!("The partial correlations of each study's fitted covariance.{on_split}");
    let squares = |all: &[Whole<'_>], matrix: &dyn Fn(usize) -> faer::Mat<f64>| {
        all.iter()
            .take(MOST_SQUARES + 1)
            .enumerate()
            .map(|(index, whole)| (label(whole), matrix(index)))
            .collect()
    };
    let difference = |index: usize| {
        let ((a, b), _) = analysis.whole.differences[index];
        &matrices[a] - &matrices[b]
    };
    Ok(html! {
        @if matrices.is_empty() {
            p { (meaning) " They are not drawn as matrices, since only their strongest edges were found: see whole-edges.csv and differences.csv." }
        } @else {
            (folder.figure(squares_figure("whole-networks", "Whole networks", "Partial correlation", &meaning, squares(&networks, &|s| matrices[s].clone())))?)
        }
        @if has_errors { (strongest(analysis, "The strongest edges of the whole networks", "Weight", &networks, "whole-edges.csv").html()) }
        @if !differences.is_empty() && !matrices.is_empty() {
            @let caption = "One study's whole network less another's, selected or not.";
            (folder.figure(squares_figure("differences", "Differences between whole networks", "Difference", caption, squares(&differences, &difference)))?)
        }
        @if !differences.is_empty() && has_errors { (strongest(analysis, "The largest differences", "Difference", &differences, "differences.csv").html()) }
    })
}

fn label(whole: &Whole<'_>) -> String {
    whole.studies.join(" − ")
}

fn squares_figure(
    name: &str,
    title: &str,
    scale: &str,
    caption: &str,
    mut squares: Vec<(String, faer::Mat<f64>)>,
) -> Figure {
    let cut = if squares.len() > MOST_SQUARES {
        format!(" Only the first {MOST_SQUARES} are drawn.")
    } else {
        String::new()
    };
    squares.truncate(MOST_SQUARES);
    let (columns, matrices): (Vec<_>, Vec<_>) =
        squares.into_iter().map(|(label, matrix)| (label, Some(matrix))).unzip();
    let svg = heatmap::grid(
        Frame::default(),
        title,
        scale,
        &columns,
        &[heatmap::Row { label: String::new(), matrices }],
        heatmap::Run::Across,
    );
    Figure::new(name, format!("{caption}{cut}"), svg)
}

/// The selected edges of greatest size, and how many are selected.
fn strongest(analysis: &Results, title: &str, value: &str, all: &[Whole<'_>], file: &str) -> Table {
    let (variables, decimals, mut counts) =
        (&analysis.data.variables, decimals(analysis), Vec::new());
    let mut table = Table::new(title, ["Study", "From", "To", value, "95% interval", "Wald BH"]);
    for (whole, uncertainty) in all.iter().filter_map(|whole| Some((whole, whole.uncertainty?))) {
        let (weights, bh) = (&whole.edges.weights, &uncertainty.wald.bh);
        let mut selected: Vec<_> = whole
            .edges
            .pairs()
            .enumerate()
            .filter(|(edge, _)| uncertainty.selects(*edge, analysis.alpha))
            .collect();
        selected.sort_by(|a, b| weights[b.0].abs().total_cmp(&weights[a.0].abs()));
        let why = if uncertainty.is_withheld { " (withheld: see the verdict)" } else { "" };
        counts.push(format!("{} in {}{why}", counted(selected.len(), "pair"), label(whole)));
        for (edge, ends) in selected.into_iter().take(2 * ROWS_EACH) {
            let (weight, reach) = (weights[edge], margin(uncertainty.errors[edge]));
            let names =
                [&label(whole), &variables[ends.0], &variables[ends.1]].map(TableCell::text);
            let figures = [
                fixed(weight, decimals),
                interval(weight - reach, weight + reach, decimals),
                p_value(bh[edge]),
            ];
            table.push(names.into_iter().chain(figures.map(TableCell::figures)));
        }
    }
    table.with_note(format!(
        "At a false-discovery rate of {}, the Wald test selects {}. {file} has {}.",
        compact(analysis.alpha),
        counts.join(", "),
        coverage(analysis)
    ))
}
