//! What a run prints.

use itertools::{Itertools, chain};

use super::answers;
use super::style::Style;
use super::tables::sweep::{Emphasis, wide};
use super::tables::{authors, methods, scores};
use super::view::Report;
use crate::base::text::counted;
use crate::render::table::paragraph;
use crate::simulation::summary::Summary;

/// Longer tables are cut on the terminal.
const PRINTED_ROWS: usize = 80;

/// A setting's medians, or who wins in a sweep; and then any published values, biases and differences on real data.
pub(crate) fn text(summary: &Summary) -> String {
    let run = &summary.manifest;
    let style = Style::of(run);
    let report = Report::new(summary, &style);
    let mut opening = None;
    let mut tables = Vec::new();
    if report.is_swept() {
        let comparisons = report.comparisons();
        let cells = counted(run.cells.len(), "cell");
        let size =
            format!("{}: {cells} of {}. {}", run.setting, report.replicates(), run.description);
        let sentences = chain!(
            [size, methods::treatments(&style)],
            answers::verdicts(&report, &comparisons),
            answers::enough_replicates(&report, &comparisons)
        );
        opening = Some(sentences.map(|sentence| paragraph(&sentence)).collect());
        tables.push(answers::record(&report, &comparisons));
        if let Some(lead) = report.metrics.first() {
            tables.push(wide(lead, Emphasis::Asterisk).first(PRINTED_ROWS, "the report"));
        }
    } else {
        tables.push(scores::medians(&report, false).named_by(2).first(PRINTED_ROWS, "summary.csv"));
    }
    // A table for each metric is narrow enough, and they share the note of the last.
    let published = run.metrics.iter().map(|name| authors::beside_authors(&report, Some(name)));
    let mut published = published.filter(|table| !table.rows.is_empty()).collect_vec();
    published.iter_mut().rev().skip(1).for_each(|table| table.note.clear());
    tables.extend(published);
    tables.push(scores::biases(&report).first(PRINTED_ROWS, "bias.csv"));
    // The errors of a dataset's medians are mostly those of the data, which cancel in a difference.
    if run.is_of_dataset() && !report.is_swept() {
        tables.push(scores::paired(&report).first(PRINTED_ROWS, "paired.csv"));
    }
    let tables = tables.iter().filter(|table| !table.rows.is_empty());
    chain(opening, tables.map(|table| table.text())).join("\n")
}
