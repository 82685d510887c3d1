//! Other authors' published values, to show beside ours.

use std::sync::LazyLock;

use itertools::chain;

use super::{swept_row, swept_table};
use crate::base::sheet::read_cells;
use crate::base::text::compact;
use crate::render::table::{Table, TableCell};
use crate::simulation::report::paper::{Asset, look_up};
use crate::simulation::report::view::Report;
use crate::simulation::report::words::{ERROR_NOTE, joined};
use crate::simulation::summary::ALL_STUDIES;

/// Setting, cell, metric, network, method, mean, sd.
static VALUES: Asset =
    LazyLock::new(|| read_cells(include_str!("../../../../assets/published/values.csv")));
/// Setting, metric, network, our method, centre, half width.
static BANDS: Asset =
    LazyLock::new(|| read_cells(include_str!("../../../../assets/published/bands.csv")));
/// Setting, and a note that gives the credit.
static SOURCES: Asset =
    LazyLock::new(|| read_cells(include_str!("../../../../assets/published/sources.csv")));

/// Our means and theirs. It has rows only for a published design that is unchanged but for its seed, replicates,
/// methods and metrics. If `only` one metric is wanted, the title names that in place of a column.
pub(crate) fn beside_authors(report: &Report<'_>, only: Option<&str>) -> Table {
    let run = report.run;
    let headers =
        ["Metric", "Network", "Method", "From", "Mean", "SD", "Band", "Inside", "Edge rule"];
    let title = joined(&["Beside the authors' results", only.unwrap_or_default()], ": ");
    let mut table = swept_table(title, run, &headers);
    let Some([source]) = look_up(&SOURCES, &[&run.setting]).pop() else { return table };
    let Some(shipped) = run.as_built_in() else { return table };
    for ((entry, cell), shipped) in report.summary.each_cell().zip(&shipped.cells) {
        let theirs = look_up(&VALUES, &[&run.setting, &run.sweep.describe(&entry.values)]);
        for lines in theirs.chunk_by(|a, b| a[..2] == b[..2]) {
            let [name, place, ..] = lines[0] else { continue };
            let is_wanted = |ours: &String| ours == name && only.is_none_or(|only| only == name);
            let Some(metric) = run.metrics.iter().position(is_wanted) else { continue };
            let shown = if only.is_some() { "" } else { name };
            let network =
                cell.networks.iter().position(|ours| ours == place).unwrap_or(ALL_STUDIES);
            for row in cell.rows_in(network, metric) {
                let Some(ours) = row.spread else { continue };
                let method = &entry.methods[row.place.method];
                let is_unchanged = shipped.methods.iter().any(|spec| {
                    spec.name == method.name && spec.options.to_json() == method.options
                });
                let band = look_up(&BANDS, &[&run.setting, name, place, &method.name]).pop();
                let band: Option<(f64, f64)> = band
                    .filter(|_| is_unchanged)
                    .and_then(|band| band[0].parse().ok().zip(band[1].parse().ok()));
                let inside = band.map(|(centre, width)| (ours.mean - centre).abs() <= width);
                let band =
                    band.map(|(centre, width)| format!("{} ± {}", compact(centre), compact(width)));
                // The authors' spread is that of one study's score, and not of a mean over the studies.
                let is_single = network != ALL_STUDIES;
                let mean = TableCell::number(ours.mean, 4).marked(inside == Some(false));
                let figures = [
                    mean.with_error(ours.mean_mcse.filter(|_| is_single)),
                    TableCell::number(ours.sd.filter(|_| is_single), 4),
                    TableCell::figures(band.unwrap_or_default()),
                    TableCell::verdict(inside),
                    TableCell::text(method.rule_for(name)),
                ];
                table
                    .push(chain(swept_row(entry, &[shown, place, &method.label, "here"]), figures));
            }
            for line in lines {
                let numbers = line[3..].iter().map(|text| text.parse().map(TableCell::exact));
                let names = swept_row(entry, &[shown, place, &line[2], "the authors"]);
                table.push(chain(names, numbers.map(Result::unwrap_or_default)));
            }
        }
    }
    table.without_empty_columns().with_note(format!("{source} {ERROR_NOTE}"))
}
