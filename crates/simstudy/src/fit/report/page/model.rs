//! The blocks on MSFA-X's numbers of factors, and on how well its model fits.

use itertools::Itertools;
use maud::{Markup, html};
use msfax_core::Stop;
use msfax_core::stats::pairs;

use super::heat_map::HeatMap;
use super::source::{Page, p_value};
use crate::base::error::Result;
use crate::fit::report::leading::{MOST_PANELS, only_the_first};
use crate::render::figure::heatmap::Square;
use crate::render::figure::{Frame, Series, agreement, curves};
use crate::render::page::Figure;
use crate::render::table::{Table, TableCell};

const RESIDUALS: HeatMap = HeatMap {
    file: "residuals",
    title: "Residual correlations",
    scale: "Residual",
    caption: "Each study's correlations less the fitted ones. A pattern is a relation that the factors miss.",
};

/// The numbers of factors that were tried.
pub(super) fn candidates(page: &Page<'_>) -> Result<Markup> {
    let Some(model) = &page.analysis.model else { return Ok(html! {}) };
    let candidates = &model.fitted.candidates;
    let Some(best) = candidates.first() else { return Ok(html! {}) };
    let headers = ["Shared", "Specific", "Log-likelihood", "BIC", "Above the best", "Outcome"];
    let mut table = Table::new("Numbers of factors by BIC", headers);
    let chosen = model.fit().model.counts();
    for candidate in candidates {
        let is_chosen = candidate.counts == chosen;
        let outcome = match candidate.stop {
            _ if is_chosen => "fitted",
            Stop::Outpaced => "stopped early",
            _ => "",
        };
        let cells = [
            TableCell::count(candidate.counts.shared),
            TableCell::figures(candidate.counts.specific.iter().join("; ")),
            TableCell::number(candidate.loglik, 1),
            TableCell::number(candidate.bic, 1),
            TableCell::number(candidate.bic - best.bic, 1),
            TableCell::text(outcome),
        ];
        table.push(cells.map(|cell| cell.best(is_chosen)));
    }
    let any_stopped = candidates.iter().any(|candidate| candidate.stop == Stop::Outpaced);
    let notes = [
        (best.counts != chosen)
            .then_some("The checks of the factors overruled the BIC, as the verdict says."),
        any_stopped.then_some("A fit is stopped early once it is too far behind to win."),
    ];
    Ok(table.with_note(notes.into_iter().flatten().join(" ")).first(20, "bic.csv").html())
}

pub(super) fn scree(page: &Page<'_>) -> Result<Markup> {
    let Some(model) = &page.analysis.model else { return Ok(html! {}) };
    let (values, are_reduced) = &model.scree;
    if values.is_empty() {
        return Ok(
            html! { p { "There is no scree plot, as a study has too many rows and variables both." } },
        );
    }
    let shown = (model.fit().model.counts().total() + 5).clamp(20, 60);
    let curve = |values: &Vec<f64>| {
        let leading = values.iter().take(shown).zip(1..);
        leading.map(|(&y, x)| curves::Point { x: f64::from(x), y }).collect()
    };
    let panel = curves::Panel { title: String::new(), curves: values.iter().map(curve).collect() };
    let series = Series::in_turn(&page.analysis.data.study_names);
    let note = if *are_reduced {
        "Of each correlation matrix with squared multiple correlations on its diagonal."
    } else {
        "Of each correlation matrix."
    };
    let chart = curves::Chart {
        title: "Scree plot",
        x_title: "Factor",
        y_title: "Eigenvalue",
        series: &series,
        note,
        shares: false,
    };
    let svg = curves::draw(
        Frame::default(),
        &chart,
        &[curves::PanelRow { heading: String::new(), panels: vec![panel] }],
    );
    page.folder.figure(Figure::new("scree", "Each study's leading eigenvalues.", svg))
}

/// Each pair's partial correlation under the model, against the corrected one.
pub(super) fn agreement(page: &Page<'_>) -> Result<Markup> {
    let Some(check) = page.analysis.model.as_ref().and_then(|model| model.check.as_ref()) else {
        return Ok(html! {});
    };
    let studies = &page.analysis.data.study_names;
    let panel = |(study, name): (usize, &String)| {
        let fitted = &check.pairs.fitted[study];
        let corrected = &check.pairs.corrected[study].weights;
        let marked = pairs(fitted.nrows()).zip(&check.pairs.is_unexplained);
        let points =
            marked.map(|(pair, is_unexplained)| (fitted[pair], corrected[pair], *is_unexplained));
        agreement::Panel { title: name.clone(), points: points.collect() }
    };
    let chart = agreement::Chart {
        title: "Do the factors explain the partial correlations?",
        x_title: "Partial correlation by the factors",
        y_title: "Corrected from the data",
        labels: ["A pair of variables", "Unexplained in some study"],
    };
    let answer = if check.factors_suffice() {
        "The factors suffice: the corrected weights scatter about the line as chance would make them, but for any pair that is marked."
    } else {
        "The factors of the first fit, before any change of their numbers, do not suffice. So the whole networks have the corrected weights."
    };
    let panels = Vec::from_iter(studies.iter().enumerate().take(MOST_PANELS).map(panel));
    let caption =
        format!("Each point is a pair of variables. {answer}{}", only_the_first(studies.len()));
    page.folder.figure(Figure::new("agreement", caption, agreement::draw(&chart, &panels)))
}

/// The fit indices and the residuals, or why there are none.
pub(super) fn adequacy(page: &Page<'_>) -> Result<Markup> {
    let indices = match page.analysis.model.as_ref().map(|model| &model.fit_indices) {
        None => return Ok(html! {}),
        Some(Err(cause)) => {
            let cause = page.report.shared_words.render(&cause.message());
            return Ok(html! { p { "There are no fit indices: " (cause) "." } });
        }
        Some(Ok(indices)) => indices,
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
        "A good fit has a root mean square error of approximation (RMSEA) under 0.06, a comparative fit index (CFI) over 0.95, and a standardised root mean square residual (SRMR) under 0.08. Few rows and heavy tails inflate χ². No edge is selected or withheld by these indices."
    );

    let studies = page.analysis.data.study_names.iter().cloned().zip(&indices.residuals);
    let squares = studies.map(|(label, residuals)| Square {
        label,
        values: residuals.clone(),
        selected: None,
    });
    Ok(html! { (table.html()) (RESIDUALS.draw(page, squares)?) })
}
