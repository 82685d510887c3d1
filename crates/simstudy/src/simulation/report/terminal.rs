//! What a run prints.

use itertools::join;

use super::answers::record::Record;
use super::style::Style;
use super::sweep::tables::{Emphasis, wide};
use super::view::MetricView;
use super::{authors, bias, tables};
use crate::base::text::counted;
use crate::render::table::paragraph;
use crate::simulation::summary::Summary;

/// Longer tables are cut on the terminal.
const PRINTED_ROWS: usize = 80;

/// A setting's medians or a sweep's summary, and then any published values beside its own and any biases.
pub(crate) fn text(summary: &Summary) -> String {
    let (run, style) = (&summary.manifest, &Style::of(&summary.manifest));
    let biases = bias::table(summary).first(PRINTED_ROWS, "bias.csv");
    let more = authors::beside_authors(summary).into_iter().chain([biases]);
    if !run.sweep.keys.is_empty() {
        let more = more.filter(|own| !own.rows.is_empty()).map(|own| own.narrow_text());
        return join(of_sweep(summary, style).into_iter().chain(more), "\n");
    }
    // The errors of a dataset's medians are mostly those of the data, which cancel in a difference.
    let paired =
        run.is_of_dataset().then(|| tables::paired(summary).first(PRINTED_ROWS, "paired.csv"));
    let medians = tables::medians(summary, style).first(PRINTED_ROWS, "summary.csv");
    let others = more.chain(paired).filter(|own| !own.rows.is_empty());
    join(
        (!run.metrics.is_empty())
            .then_some(medians)
            .into_iter()
            .chain(others)
            .map(|own| own.text()),
        "\n",
    )
}

/// Who wins, and the table of the leading metric.
fn of_sweep(summary: &Summary, style: &Style<'_>) -> Vec<String> {
    let (run, views) = (&summary.manifest, MetricView::all(summary, style));
    let record = Record::new(style, &views);
    let size = format!(
        "{}: {} of {}. {}",
        run.setting,
        counted(run.cells.len(), "cell"),
        counted(run.wanted().count(), "replicate"),
        run.description
    );
    let sentences = std::iter::once(size)
        .chain(tables::treatments(style))
        .chain(record.verdicts())
        .chain(record.enough_replicates());
    let lead =
        views.first().map(|view| wide(view, Emphasis::Asterisk).first(PRINTED_ROWS, "the report"));
    let tables = Some(record.table()).into_iter().chain(lead).filter(|own| !own.rows.is_empty());
    std::iter::once(sentences.map(|own| paragraph(&own)).collect())
        .chain(tables.map(|own| own.narrow_text()))
        .collect()
}
