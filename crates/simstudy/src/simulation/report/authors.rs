//! Other authors' published values, to show beside ours.

use std::sync::LazyLock;

use super::paper::Rows;
use super::tables::{ERROR_NOTE, swept_row, swept_table};
use crate::base::sheet::read_cells;
use crate::base::text::compact;
use crate::render::table::{Table, TableCell};
use crate::simulation::summary::{CellSummary, Summary};

/// Setting, cell, metric, network, method, mean, sd.
static VALUES: Rows =
    LazyLock::new(|| read_cells(include_str!("../../../assets/published/values.csv")));
/// Setting, metric, network, our method, centre, half width.
static BANDS: Rows =
    LazyLock::new(|| read_cells(include_str!("../../../assets/published/bands.csv")));
/// Setting, and a note that gives the credit.
static SOURCES: Rows =
    LazyLock::new(|| read_cells(include_str!("../../../assets/published/sources.csv")));

/// The name of a network that stands for the mean over the studies.
const STUDIES: &str = "studies";

/// Our means and theirs, for a published design that is unchanged but for its seed, replicates, methods
/// and metrics.
pub(super) fn beside_authors(summary: &Summary) -> Option<Table> {
    let run = &summary.manifest;
    let of_setting = |rows: &'static Rows| {
        rows.iter().filter(|(_, cells)| cells[0] == run.setting).map(|(_, cells)| &cells[1..])
    };
    let source = &of_setting(&SOURCES).next()?[0];
    let shipped = run.as_built_in()?;
    let headers =
        ["Metric", "Network", "Method", "From", "Mean", "SD", "Band", "Inside", "Edge rule"];
    let mut table = swept_table("Beside the authors' results", run, headers);
    for ((entry, cell), shipped) in summary.each_cell().zip(&shipped.cells) {
        let theirs: Vec<_> = of_setting(&VALUES)
            .filter(|cells| cells[0] == run.sweep.describe(&entry.values))
            .map(|cells| &cells[1..])
            .collect();
        for values in theirs.chunk_by(|a, b| a[..2] == b[..2]) {
            let (metric, network) = (&values[0][0], &values[0][1]);
            let Some(k) = run.metrics.iter().position(|name| name == metric) else { continue };
            let place = |method: &str, from: &str| {
                swept_row(entry, [metric, network, method, from].map(TableCell::text))
            };
            for (m, method) in entry.methods.iter().enumerate() {
                let Some((mean, error, sd)) = ours(cell, m, network, k) else { continue };
                let unchanged = shipped.methods.iter().any(|spec| {
                    spec.name == method.name && spec.options.to_json() == method.options
                });
                let key = [metric, network, &method.name];
                let band = of_setting(&BANDS).find(|cells| unchanged && cells[..3].iter().eq(key));
                let band: Option<(f64, f64)> =
                    band.and_then(|cells| cells[3].parse().ok().zip(cells[4].parse().ok()));
                let inside = band.map(|(centre, width)| (mean - centre).abs() <= width);
                let band =
                    band.map(|(centre, width)| format!("{} ± {}", compact(centre), compact(width)));
                let judged = [
                    TableCell::number(mean, 4).with_error(error).marked(inside == Some(false)),
                    TableCell::number(sd, 4),
                    TableCell::figures(band.unwrap_or_default()),
                    TableCell::verdict(inside),
                    TableCell::text(method.rule_for(metric)),
                ];
                table.push(place(&method.label, "here").into_iter().chain(judged));
            }
            for cells in values {
                let number = |cell: &String| cell.parse().map(TableCell::exact).unwrap_or_default();
                let numbers = cells[3..].iter().map(number);
                table.push(place(&cells[2], "the authors").into_iter().chain(numbers));
            }
        }
    }
    (!table.rows.is_empty())
        .then(|| table.without_empty_columns().with_note(format!("{source} {ERROR_NOTE}")))
}

/// The mean over the replicates; and, of a single network, its Monte Carlo error and the standard deviation.
fn ours(
    cell: &CellSummary,
    method: usize,
    network: &str,
    metric: usize,
) -> Option<(f64, Option<f64>, Option<f64>)> {
    let spread = |n: usize| cell.row(method, n, metric)?.spread;
    if network != STUDIES {
        return spread(cell.networks.iter().position(|name| name == network)?)
            .map(|spread| (spread.mean, spread.mean_mcse, spread.sd));
    }
    let sum: Option<f64> = (1..cell.networks.len()).map(|n| Some(spread(n)?.mean)).sum();
    Some((sum? / (cell.networks.len() - 1) as f64, None, None))
}
