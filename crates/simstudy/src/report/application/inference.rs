//! The parts of a fit's page that say how far to trust it.

use maud::{Markup, html};
use msfax_core::inference::{Theory, margin};
use msfax_core::stats::pairs;

use super::Fitted;
use super::edge_files::Whole;
use super::tables::{interval, p_value};
use crate::analysis::{Analysis, FactorResults};
use crate::error::Result;
use crate::io::folder::OutputFolder;
use crate::report::figure::heatmap;
use crate::report::page::Figure;
use crate::report::table::{Cell, Table};
use crate::text::{compact, counted, fixed};

/// The squares that fit across a figure.
const MOST_SQUARES: usize = 4;
/// The rows that a table has for each of its networks or factors.
const ROWS_EACH: usize = 5;

pub(super) fn name(theory: Theory) -> &'static str {
    if theory == Theory::Sandwich { "sandwich" } else { "normal" }
}

/// What each kind of interval in the table of edges covers.
pub(super) fn meanings(analysis: &Analysis) -> Vec<String> {
    let mut sentences = Vec::new();
    if let Some(factors) = &analysis.factors {
        let [low, high] = factors.split_bounds.map(compact);
        sentences.extend(factors.inference.as_ref().map(|inference| format!(
            "The 95% interval, from {} standard errors, covers the weight that the edge has in the population if the noise is split as this fit assumes.",
            name(inference.theory).replace("normal", "normal-theory")
        )));
        sentences.push(format!(
            "The split's range covers what the estimate would be if between {low} and {high} of each of its two variables' noise were shared, which the data cannot tell; it has no sampling error."
        ));
        sentences.extend(factors.inference.as_ref().map(|_| {
            "The widened range is the split's, with the sampling error added at each end, and covers the true weight when the true shares are within those bounds.".to_owned()
        }));
    }
    sentences.extend(analysis.bootstrap.as_ref().map(|_| {
        "The bootstrap interval covers the middle 95% of the estimates from resampled rows, so it too has only the sampling error.".to_owned()
    }));
    sentences
}

/// The fit indices and the residuals, or why there are none.
pub(super) fn adequacy(
    fitted: &Fitted<'_>,
    factors: &FactorResults,
    folder: &OutputFolder,
) -> Result<Markup> {
    let indices = match &factors.fit_indices {
        Ok(indices) => indices,
        Err(cause) => {
            return Ok(
                html! { p { "There are no fit indices: " (cause.describe(fitted.words)) "." } },
            );
        }
    };
    let mut table =
        Table::new("Fit indices", ["χ²", "Degrees of freedom", "p", "RMSEA", "CFI", "SRMR"]);
    let head = [
        Cell::number(indices.chi_square, 2),
        Cell::count(indices.degrees_of_freedom),
        Cell::figures(p_value(indices.p_value)),
    ];
    table.push(
        head.into_iter()
            .chain([indices.rmsea, indices.cfi, indices.srmr].map(|index| Cell::number(index, 3))),
    );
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

    let names = &fitted.analysis.data.study_names;
    let squares = names.iter().cloned().zip(indices.residuals.iter().cloned());
    let caption = "Each study's correlations less the fitted ones. A pattern is a relation that the factors miss.";
    let figure = squares_figure(
        "residuals",
        "Residual correlations",
        "Residual",
        caption,
        squares.collect(),
    );
    Ok(html! { (table.html()) (figure.save(folder)?) })
}

/// Each factor's largest loadings, with their standard errors.
pub(super) fn loadings(analysis: &Analysis, factors: &FactorResults) -> Option<Table> {
    let (errors, variables) = (&factors.inference.as_ref()?.loadings, &analysis.data.variables);
    let mut table =
        Table::new("The largest loadings", ["Factor", "Variable", "Loading", "Standard error"]);
    for (k, (name, factor)) in factors.names.iter().zip(factors.loadings.col_iter()).enumerate() {
        let mut order: Vec<usize> = (0..variables.len()).collect();
        order.sort_by(|&a, &b| factor[b].abs().total_cmp(&factor[a].abs()));
        for i in order.into_iter().take(ROWS_EACH) {
            table.push([
                Cell::text(name),
                Cell::text(&variables[i]),
                Cell::significant(factor[i]),
                Cell::significant(errors[(i, k)]),
            ]);
        }
    }
    Some(table.with_note(format!(
        "{ROWS_EACH} for each factor; loadings.csv and loading-errors.csv have all."
    )))
}

pub(super) fn whole_networks(
    analysis: &Analysis,
    factors: &FactorResults,
    folder: &OutputFolder,
) -> Result<Markup> {
    let networks: Vec<Whole<'_>> = Whole::networks(analysis, factors).collect();
    let differences: Vec<Whole<'_>> = Whole::differences(analysis, factors).collect();
    let squares = |all: &[Whole<'_>]| {
        all.iter()
            .take(MOST_SQUARES + 1)
            .map(|whole| (label(whole), whole.weights.clone()))
            .collect()
    };
    let caption = "The partial correlations of each study's fitted covariance. They do not depend on the split of the noise.";
    let figure = squares_figure(
        "whole-networks",
        "Whole networks",
        "Partial correlation",
        caption,
        squares(&networks),
    );
    Ok(html! {
        (figure.save(folder)?)
        @if factors.inference.is_some() { (strongest(analysis, "The strongest edges of the whole networks", "Weight", &networks, "whole-edges.csv").html()) }
        @if !differences.is_empty() {
            @let caption = "One study's whole network less another's, selected or not.";
            (squares_figure("differences", "Differences between whole networks", "Difference", caption, squares(&differences)).save(folder)?)
            @if factors.inference.is_some() { (strongest(analysis, "The largest differences", "Difference", &differences, "differences.csv").html()) }
        }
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
    let scene =
        heatmap::grid(title, scale, &columns, &[heatmap::Row { label: String::new(), matrices }]);
    Figure::new(name, format!("{caption}{cut}"), scene)
}

/// The selected edges of greatest size, and how many are selected.
fn strongest(
    analysis: &Analysis,
    title: &str,
    value: &str,
    all: &[Whole<'_>],
    file: &str,
) -> Table {
    let (variables, mut counts) = (&analysis.data.variables, Vec::new());
    let mut table = Table::new(title, ["Study", "From", "To", value, "95% interval", "Wald BH"]);
    for (whole, uncertainty) in all.iter().filter_map(|whole| Some((whole, whole.uncertainty?))) {
        let tested = pairs(variables.len()).zip(&uncertainty.wald.bh);
        let mut selected: Vec<_> = tested.filter(|(_, bh)| **bh < analysis.alpha).collect();
        selected.sort_by(|a, b| whole.weights[b.0].abs().total_cmp(&whole.weights[a.0].abs()));
        counts.push(format!("{} in {}", counted(selected.len(), "pair"), label(whole)));
        for (ends, bh) in selected.into_iter().take(2 * ROWS_EACH) {
            let (weight, reach) = (whole.weights[ends], margin(uncertainty.errors[ends]));
            let names = [&label(whole), &variables[ends.0], &variables[ends.1]].map(Cell::text);
            let figures =
                [fixed(weight, 3), interval(weight - reach, weight + reach), p_value(*bh)];
            table.push(names.into_iter().chain(figures.map(Cell::figures)));
        }
    }
    table.with_note(format!(
        "At a false-discovery rate of {}, the Wald test selects {}. {file} has every pair.",
        compact(analysis.alpha),
        counts.join(", ")
    ))
}
