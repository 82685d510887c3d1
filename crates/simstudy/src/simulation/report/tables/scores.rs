//! The scores in each single network: medians, means, paired differences and biases.

use itertools::{Itertools, chain, iproduct};

use super::design::splits;
use super::methods::{rules_of, treatments};
use super::{swept_row, swept_table};
use crate::base::text::{fixed, supported};
use crate::render::table::{Table, TableCell};
use crate::simulation::report::paper;
use crate::simulation::report::style::usual_statistic;
use crate::simulation::report::view::Report;
use crate::simulation::report::words::{joined, name_statistics, notes};
use crate::simulation::setting::Statistic;
use crate::simulation::summary::{ScoreRow, references};

pub(crate) const BIAS_PARTS: [&str; 3] = ["Squared bias", "Variance", "Mean squared error"];

/// A number with any interval after it, all written by `digits`.
fn with_interval(
    centre: f64,
    interval: Option<(f64, f64)>,
    digits: impl Fn(f64) -> String,
) -> TableCell {
    let interval = interval.map(|(low, high)| format!(" ({}, {})", digits(low), digits(high)));
    TableCell::figures(digits(centre) + &interval.unwrap_or_default())
}

/// The paper's table: each metric's median and 95% range, with the paper's median beside it. The style may ask
/// for means in place of the medians. A terminal has no room for the ranges.
pub(crate) fn medians(report: &Report<'_>, has_ranges: bool) -> Table {
    let Report { run, style, .. } = report;
    let names = &run.metrics;
    let statistics = names.iter().map(|name| style.keys.statistic.unwrap_or(usual_statistic(name)));
    let statistics = statistics.collect_vec();
    let paper = report.paper.as_ref().filter(|_| style.keys.statistic != Some(Statistic::Mean));
    let titles = names.iter().map(|name| style.metric(name)).collect_vec();
    let headers = titles.iter().flat_map(|title| [title, "Paper"]);
    let headers = chain!(["Network", "Method"], headers, ["No value", "Edge rule"]).collect_vec();
    let mut table = swept_table(joined(&[&run.setting, &run.description], ": "), run, &headers);
    let mut published = Vec::new();
    for (entry, cell) in report.summary.each_cell() {
        for (network, &method) in iproduct!(0..cell.networks.len(), &style.order) {
            let rows =
                (0..names.len()).map(|metric| cell.row(method, network, metric)).collect_vec();
            let Some(missing) = rows.iter().flatten().map(|row| row.n_failed).max() else {
                continue;
            };
            let mut cells =
                swept_row(entry, &[&style.name(&cell.networks[network]), &style.method(method)]);
            for (&row, &statistic) in rows.iter().zip(&statistics) {
                let ours = match row.map(|row| row.spread) {
                    None => TableCell::figures(""),
                    Some(None) => TableCell::figures("none"),
                    Some(Some(spread)) => {
                        let (centre, error) = spread.centre(statistic);
                        // Beside the paper's values, all have its four decimals.
                        let digits =
                            |value| paper.map_or(supported(value, error), |_| fixed(value, 4));
                        let range = has_ranges.then_some((spread.q025, spread.q975));
                        with_interval(centre, range, digits).with_error(error)
                    }
                };
                let theirs = paper.zip(row).and_then(|(paper, row)| paper.published(row));
                published.extend(theirs);
                let theirs = theirs.unwrap_or_default();
                cells.extend([ours.marked(theirs.is_outside), TableCell::number(theirs.median, 4)]);
            }
            let scored = rows.iter().flatten().map(|row| run.metrics[row.place.metric].as_str());
            cells.push(if missing > 0 { TableCell::count(missing) } else { TableCell::default() });
            cells.push(TableCell::text(rules_of(&entry.methods[method], scored)));
            table.push(cells);
        }
    }
    table.without_empty_columns().with_note(notes(&[
        (true, name_statistics(statistics.into_iter())),
        (true, "± its Monte Carlo standard error"),
        (has_ranges, "(2.5% and 97.5% quantiles)"),
        (true, &format!("of {}.", report.replicates())),
        (true, &splits(run).unwrap_or_default()),
        (!published.is_empty(), paper::NOTE),
        (published.iter().any(|theirs| theirs.is_outside), paper::MARK_NOTE),
        (true, &treatments(style)),
    ]))
}

/// What Morris, White and Crowther (2019) ask for: each estimate with its Monte Carlo error.
pub(crate) fn means(report: &Report<'_>) -> Table {
    let run = report.run;
    let names = ["Metric", "Network", "Method", "Edge rule"];
    let figures = ["Mean", "MCSE of mean", "SD", "Median", "MCSE of median", "Values"];
    let headers = chain(names, figures).collect_vec();
    let mut table = swept_table("Means and Monte Carlo errors", run, &headers);
    for (entry, cell) in report.summary.each_cell() {
        for row in cell.rows.iter().sorted_by_key(|row| (row.place.metric, row.place.network)) {
            let metric = &run.metrics[row.place.metric];
            let method = &entry.methods[row.place.method];
            let network = &cell.networks[row.place.network];
            let mut cells =
                swept_row(entry, &[metric, network, &method.label, method.rule_for(metric)]);
            let values =
                row.spread.map(|s| [Some(s.mean), s.mean_mcse, s.sd, Some(s.median), s.mcse]);
            let values = values.unwrap_or_default();
            let errors = [values[1], None, None, values[4], None];
            cells.extend(
                values
                    .into_iter()
                    .zip(errors)
                    .map(|(value, error)| TableCell::supported(value, error)),
            );
            cells.push(TableCell::count(row.n_ok));
            table.push(cells);
        }
    }
    table.without_empty_columns().with_note("MCSE: Monte Carlo standard error. SD: standard deviation over the replicates that have a value.")
}

/// Each method's scores less those of the first method that has any, on the same replicates.
pub(crate) fn paired(report: &Report<'_>) -> Table {
    let Report { summary, run, .. } = report;
    let labels = run.labels();
    let has_rival = |row: &&ScoreRow| {
        let mut rows = summary.cells[row.cell].rows_in(row.place.network, row.place.metric);
        row.n_ok > 0 && rows.any(|other| other.place.method > row.place.method)
    };
    let first = summary.rows().filter(has_rival).map(|row| row.place.method).min();
    let first = first.filter(|&method| method < references(&run.cells[0])).unwrap_or(0);
    let titles = run.metrics.iter().map(|name| run.title(name)).collect_vec();
    let titles = titles.iter().map(String::as_str);
    let headers = chain!(["Method", "Network"], titles, ["Edge rules", "Replicates, if fewer"]);
    let title = format!("Paired differences from {}", labels[first]);
    let mut table = swept_table(title, run, &headers.collect_vec());
    for (entry, cell) in summary.each_cell() {
        for (method, network) in iproduct!(first + 1..labels.len(), 0..cell.networks.len()) {
            let differences = Vec::from_iter((0..run.metrics.len()).map(|metric| {
                Some(cell.row(method, network, metric)?.less(cell.row(first, network, metric)?))
            }));
            let Some(fewest) = differences.iter().flatten().map(|pair| pair.count).min() else {
                continue;
            };
            let mut cells = swept_row(entry, &[labels[method], &cell.networks[network]]);
            for difference in differences.into_iter().map(Option::unwrap_or_default) {
                let digits = |value| supported(value, difference.mcse());
                cells.push(match (difference.mean, difference.interval()) {
                    (Some(mean), Some(interval)) => with_interval(mean, Some(interval), digits),
                    (mean, _) => TableCell::supported(mean, None),
                });
            }
            let rules = |method: usize| {
                rules_of(&entry.methods[method], run.metrics.iter().map(String::as_str))
            };
            cells.push(TableCell::text(
                [rules(method), rules(first)].iter().dedup().join(" against "),
            ));
            cells.extend((fewest < run.wanted().count()).then(|| TableCell::count(fewest)));
            table.push(cells);
        }
    }
    let interval = match run.is_of_dataset() {
        true => "a 95% interval that allows for the overlap of the splits",
        false => "its 95% Monte Carlo interval",
    };
    table.without_empty_columns().with_note(format!("Mean difference on the same replicates, with {interval}. The results' paired.csv has the other pairs."))
}

/// It has no rows unless a bias was asked for.
pub(crate) fn biases(report: &Report<'_>) -> Table {
    let run = report.run;
    let headers =
        chain!(["Metric", "Network", "Method"], BIAS_PARTS, ["Replicates", "Left out because"]);
    let title = format!("{}: bias, variance and mean squared error", run.setting);
    let mut table = swept_table(title, run, &headers.collect_vec());
    for (entry, cell) in report.summary.each_cell() {
        for (place, bias) in
            cell.biases.iter().sorted_by_key(|(place, _)| (place.metric, place.network))
        {
            let method = &entry.methods[place.method].label;
            let mut cells = swept_row(
                entry,
                &[&run.biases[place.metric], &cell.networks[place.network], method],
            );
            // Three digits of the mean squared error, of which the other two are parts.
            let size = bias.mse.map(|(mse, _)| mse).filter(|&mse| mse > 0.0).unwrap_or(1.0);
            let decimals = (3.0 - size.log10().floor()).clamp(0.0, 12.0) as usize;
            for (value, error) in [bias.squared_bias, bias.variance, bias.mse].map(Option::unzip) {
                cells.push(TableCell::number(value, decimals).with_error(error.flatten()));
            }
            cells.extend([TableCell::count(bias.count), TableCell::text(&bias.reason)]);
            table.push(cells);
        }
    }
    table.without_empty_columns().with_note("±: Monte Carlo standard error, by the jackknife. Each is summed over the matrix, and divided by the truth's sum of squares. The squared bias is the mean squared error less the variance, so for an unbiased method it can be a little below 0.")
}
