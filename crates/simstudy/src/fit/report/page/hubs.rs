//! The blocks on the main networks' hub scores.

use itertools::Itertools;
use maud::{Markup, html};

use super::source::{PER_NETWORK, Page};
use crate::base::error::Result;
use crate::fit::report::leading::{MOST_NETWORKS, MOST_PANELS, MOST_VARIABLES, greatest, leading};
use crate::render::figure::dots::{self, Dot};
use crate::render::page::Figure;
use crate::render::table::{Table, TableCell};

/// The main hubs of a fit that reports only its strongest edges.
pub(super) fn table(page: &Page<'_>) -> Result<Markup> {
    let analysis = page.analysis;
    if analysis.top_edges.is_none() || page.map.is_none() {
        return Ok(html! {});
    }
    let mut table = Table::new("The main hubs", ["Network", "Variable", "Hub score"]);
    for (name, scores) in analysis.hub_scores(false) {
        let hubs = greatest(scores.len(), PER_NETWORK, |i| scores[i]);
        for hub in hubs.into_iter().filter(|&hub| scores[hub] > 0.0) {
            let names = [&name, &analysis.data.variables[hub]].map(TableCell::text);
            table.push(names.into_iter().chain([TableCell::number(scores[hub], 3)]));
        }
    }
    let file = analysis.hubs_file();
    let note = format!(
        "Each score rests on every pair, not only on the edges that are written. {file} has all."
    );
    Ok(table.with_note(note).html())
}

pub(super) fn figures(page: &Page<'_>) -> Result<Markup> {
    let analysis = page.analysis;
    let scores = analysis.hub_scores(false);
    let (shown, omitted) =
        leading(analysis.data.variables.len(), MOST_VARIABLES, "hub scores", |i| {
            scores.iter().map(|(_, hubs)| hubs[i]).fold(0.0, f64::max)
        });
    let mut figures = Vec::new();
    let mut draw = |file: &str,
                    [title, axis_title]: [&str; 2],
                    note: &str,
                    mut columns: Vec<(String, Vec<f64>)>| {
        columns.retain(|(_, scores)| scores.iter().any(|score| *score != 0.0));
        // The first column sets the order of the rows.
        let Some((_, first)) = columns.first() else { return };
        let order =
            shown.iter().copied().sorted_by(|&a, &b| first[b].total_cmp(&first[a])).collect_vec();
        let chart = dots::Chart { title, axis_title, rows: &page.names(&order), series: &[], note };
        for (columns, part) in columns.chunks(MOST_PANELS).zip(1..=MOST_NETWORKS / MOST_PANELS) {
            let panels =
                columns.iter().map(|(name, values)| lollipops(name, values, &order)).collect_vec();
            let file = if part == 1 { file.to_owned() } else { format!("{file}-{part}") };
            figures.push(Figure::new(
                file,
                format!("{title}.{omitted}"),
                dots::draw(&chart, &panels),
            ));
        }
    };
    let differences = analysis.hub_differences(&scores, "−");
    let note = "The leading eigenvector of the absolute network, scaled to a maximum of 1.";
    draw("hubs", ["Hub scores", "Hub score"], note, scores);
    let note = "Positive where a variable is more central in the first-named study.";
    draw(
        "hub-differences",
        ["Differences in hub score", "Difference in hub score"],
        note,
        differences,
    );
    let rows = analysis.data.rows.iter().min().unwrap_or(&0);
    let note = format!("Of the mean networks of subsamples with {rows} rows from each study.");
    draw(
        "hubs-balanced",
        ["Hub scores at equal sample sizes", "Hub score"],
        &note,
        analysis.hub_scores(true),
    );
    Ok(html! { @for figure in figures { (page.folder.figure(figure)?) } })
}

/// A panel with a line from 0 to each variable's value, for the variables in `order`.
fn lollipops(title: &str, values: &[f64], order: &[usize]) -> dots::Panel {
    let ordered = order.iter().map(|&i| values[i]).enumerate();
    let dots = ordered.map(|(row, value)| Dot { row, series: 0, value, line: (0.0, value) });
    dots::Panel { title: title.to_owned(), dots: dots.collect() }
}
