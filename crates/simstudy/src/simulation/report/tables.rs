//! The tables of a simulation's results.

use std::collections::{BTreeMap, BTreeSet};

use itertools::join;

use super::paper::{self, Paper};
use super::rules;
use super::style::{Style, name_statistics, usual_statistic};
use crate::base::text::{counted, fixed, supported};
use crate::render::table::{Table, TableCell};
use crate::simulation::setting::Level;
use crate::simulation::setting::Statistic;
use crate::simulation::setting::format::Treatment;
use crate::simulation::store::{CellEntry, Manifest};
use crate::simulation::summary::Summary;

pub(super) const ERROR_NOTE: &str = "±: Monte Carlo standard error.";

/// A table whose first columns are the swept keys.
pub(super) fn swept_table<T: ToString>(
    title: impl ToString,
    run: &Manifest,
    headers: impl IntoIterator<Item = T>,
) -> Table {
    let headers = headers.into_iter().map(|header| header.to_string());
    Table::new(title, run.sweep.keys.iter().cloned().chain(headers))
}

/// A row of a [`swept_table`]: the cell's swept values, and then the `rest`.
pub(super) fn swept_row(
    entry: &CellEntry,
    rest: impl IntoIterator<Item = TableCell>,
) -> Vec<TableCell> {
    let cell =
        |level: &Level| level.number().map_or_else(|| TableCell::text(level), TableCell::exact);
    entry.values.iter().map(cell).chain(rest).collect()
}

/// A number with only the digits that its Monte Carlo `error` supports, and an interval to as
/// many. Beside the paper's values, all have its four decimals instead.
fn with_interval(
    centre: f64,
    (low, high): (f64, f64),
    error: Option<f64>,
    is_beside_paper: bool,
) -> TableCell {
    let shown =
        |value: f64| if is_beside_paper { fixed(value, 4) } else { supported(value, error) };
    TableCell::figures(format!("{} ({}, {})", shown(centre), shown(low), shown(high)))
}

/// The paper's table: each metric's median and 95% range, with the paper's median beside it. The style may ask
/// for means in place of the medians.
pub(super) fn medians(summary: &Summary, style: &Style<'_>) -> Table {
    let run = &summary.manifest;
    let statistic = |metric: &String| style.keys.statistic.unwrap_or(usual_statistic(metric));
    let paper = Paper::of(run).filter(|_| style.keys.statistic != Some(Statistic::Mean));
    let title =
        [run.setting.as_str(), &run.description].into_iter().filter(|part| !part.is_empty());
    let mut headers = Vec::from(["Network", "Method"].map(String::from));
    headers.extend(run.metrics.iter().flat_map(|name| [style.metric(name), "Paper".to_owned()]));
    headers.extend(["No value", "Edge rule"].map(String::from));
    let mut table = swept_table(join(title, ": "), run, headers);
    let (mut compared, mut marked) = (false, false);
    for (entry, cell) in summary.each_cell() {
        for (n, network) in cell.networks.iter().enumerate() {
            for (m, method) in style.order.iter().map(|&m| (m, &entry.methods[m])) {
                let rows: Vec<_> = (0..run.metrics.len()).map(|k| cell.row(m, n, k)).collect();
                let Some(lacking) = rows.iter().flatten().map(|row| row.n_failed).max() else {
                    continue;
                };
                let mut cells =
                    swept_row(entry, [style.name(network), style.method(m)].map(TableCell::text));
                let mut scored = Vec::new();
                for (row, metric) in rows.iter().zip(&run.metrics) {
                    let spread = row.and_then(|row| row.spread);
                    let published =
                        paper.as_ref().and_then(|paper| paper.published(m, network, metric));
                    let outside = published.is_some_and(|p| p.excludes(spread.map(|s| s.median)));
                    compared |= published.is_some();
                    marked |= outside;
                    let ours = match spread.map(|s| (s.centre(statistic(metric)), (s.q025, s.q975)))
                    {
                        Some(((centre, error), range)) => {
                            with_interval(centre, range, error, paper.is_some()).with_error(error)
                        }
                        None => TableCell::figures(if row.is_some() { "none" } else { "" }),
                    };
                    cells.push(ours.marked(outside));
                    cells.push(TableCell::number(published.map(|p| p.median), 4));
                    scored.extend(row.map(|_| metric.clone()));
                }
                cells.push(if lacking > 0 {
                    TableCell::count(lacking)
                } else {
                    TableCell::default()
                });
                cells.push(TableCell::text(rules::of(method, &scored)));
                table.push(cells);
            }
        }
    }
    let ours = format!(
        "{} ± its Monte Carlo standard error (2.5% and 97.5% quantiles) of {}.",
        name_statistics(run.metrics.iter().map(statistic)),
        counted(run.wanted().count(), "replicate")
    );
    let mut notes = vec![ours];
    notes.extend(super::design::splits(run));
    notes.extend(compared.then(|| paper::NOTE.to_owned()));
    notes.extend(marked.then(|| paper::MARK_NOTE.to_owned()));
    notes.extend(treatments(style));
    table.without_empty_columns().with_note(notes.join(" "))
}

/// What Morris, White and Crowther (2019) ask for: each estimate with its Monte Carlo error.
pub(super) fn means(summary: &Summary) -> Table {
    let run = &summary.manifest;
    let headers = [
        "Metric",
        "Network",
        "Method",
        "Edge rule",
        "Mean",
        "MCSE of mean",
        "SD",
        "Median",
        "MCSE of median",
        "Values",
    ];
    let mut table = swept_table("Means and Monte Carlo errors", run, headers);
    for (entry, cell) in summary.each_cell() {
        let mut rows: Vec<_> = cell.rows.iter().collect();
        rows.sort_by_key(|row| (row.place.metric, row.place.network));
        for row in rows {
            let metric = &run.metrics[row.place.metric];
            let method = &entry.methods[row.place.method];
            let network = &cell.networks[row.place.network];
            let place = [metric, network, &method.label, method.rule_for(metric)];
            let values =
                row.spread.map(|s| [Some(s.mean), s.mean_mcse, s.sd, Some(s.median), s.mcse]);
            let mut cells = swept_row(entry, place.map(TableCell::text));
            let [mean, mean_error, sd, median, median_error] = values.unwrap_or_default();
            let digits = [
                (mean, mean_error),
                (mean_error, None),
                (sd, None),
                (median, median_error),
                (median_error, None),
            ];
            cells.extend(digits.map(|(value, error)| TableCell::supported(value, error)));
            cells.push(TableCell::count(row.n_ok));
            table.push(cells);
        }
    }
    table.without_empty_columns().with_note("MCSE: Monte Carlo standard error. SD: standard deviation over the replicates that have a value.")
}

/// A metric's title in the first setting that has it.
pub(super) fn title_among(summaries: &[&Summary], metric: &str) -> String {
    let mut runs = summaries.iter().map(|summary| &summary.manifest);
    let first = runs.find(|run| run.metrics.iter().any(|own| own == metric));
    first.map_or(metric.to_owned(), |run| run.title(metric))
}

/// One metric in all the settings.
pub(super) fn across_settings(summaries: &[&Summary], metric: &str) -> Table {
    let statistic = usual_statistic(metric);
    let headers = [
        "Setting",
        "Network",
        "Method",
        statistic.title(),
        "2.5%",
        "97.5%",
        "Paper",
        "Band",
        "Inside",
        "Edge rule",
    ];
    let mut table = Table::new(title_among(summaries, metric), headers);
    for summary in summaries {
        let (run, cell, paper) =
            (&summary.manifest, &summary.cells[0], Paper::of(&summary.manifest));
        let Some(k) = run.metrics.iter().position(|name| name == metric) else { continue };
        for (n, network) in cell.networks.iter().enumerate() {
            for (m, method) in run.cells[0].methods.iter().enumerate() {
                let Some(spread) = cell.row(m, n, k).map(|row| row.spread) else { continue };
                let (centre, error) = spread.map(|s| s.centre(statistic)).unzip();
                let number = |value: Option<f64>| match paper {
                    Some(_) => TableCell::number(value, 4),
                    None => TableCell::supported(value, error.flatten()),
                };
                let published =
                    paper.as_ref().and_then(|paper| paper.published(m, network, metric));
                let (median, band) = (spread.map(|s| s.median), published.and_then(|p| p.band));
                let outside = published.is_some_and(|published| published.excludes(median));
                table.push([
                    TableCell::text(&run.setting),
                    TableCell::text(network),
                    TableCell::text(&method.label),
                    number(centre).with_error(error.flatten()).marked(outside),
                    number(spread.map(|s| s.q025)),
                    number(spread.map(|s| s.q975)),
                    TableCell::number(published.map(|p| p.median), 4),
                    TableCell::number(band, 3),
                    TableCell::verdict(band.map(|_| !outside)),
                    TableCell::text(method.rule_for(metric)),
                ]);
            }
        }
    }
    let compared = summaries.iter().any(|summary| Paper::of(&summary.manifest).is_some());
    let note = format!(
        "{ERROR_NOTE} {} Band: how far our median may lie from the paper's, where a match is expected. {}",
        paper::NOTE,
        paper::MARK_NOTE
    );
    table.without_empty_columns().with_note(if compared { &note } else { ERROR_NOTE })
}

/// A sentence for each way in which the methods get missing values in the data; `None` if there are none.
pub(super) fn treatments(style: &Style<'_>) -> Option<String> {
    let mut treated = BTreeMap::<String, Vec<String>>::new();
    for &method in &style.order {
        treated.entry(gaps(style.run, method)).or_default().push(style.method(method));
    }
    treated.remove("");
    let each = treated
        .iter()
        .map(|(gaps, labels)| format!("Missing values in {}: {gaps}.", labels.join(", ")));
    (!treated.is_empty()).then(|| join(each, " "))
}

/// What a method gets in place of missing values; empty if there are none.
fn gaps(run: &Manifest, method: usize) -> String {
    let treatments = run.cells.iter().filter_map(|cell| cell.methods[method].gaps);
    let each = treatments.map(|treatment| match treatment {
        Treatment::Mean => "filled with the study's means",
        Treatment::DropRows => "only complete rows are used",
        Treatment::Keep => "handed to the method",
        Treatment::Fiml => "full-information maximum likelihood",
    });
    join(each.collect::<BTreeSet<_>>(), "; ")
}

/// How a method's fits went, summed over all the cells.
#[derive(Default)]
pub(super) struct FitCounts {
    pub(super) fits: usize,
    pub(super) failed: usize,
    pub(super) unconverged: usize,
    pub(super) warned: usize,
}

impl FitCounts {
    pub(super) fn of(summary: &Summary, method: usize) -> Self {
        let mut total = Self::default();
        for facts in summary.cells.iter().map(|cell| &cell.methods[method]) {
            total.fits += facts.fits;
            total.failed += facts.failed;
            total.unconverged += facts.unconverged;
            total.warned += facts.warned.as_ref().map_or(0, |(count, _)| *count);
        }
        total
    }
}

pub(super) fn methods(summary: &Summary) -> Table {
    let headers = [
        "Method",
        "Options",
        "Milliseconds per fit",
        "Fits",
        "Failed",
        "Not converged",
        "With a warning",
        "Is told",
        "Missing values",
    ];
    let (run, mut table) = (&summary.manifest, Table::new("Time and failures", headers));
    for (m, method) in run.cells[0].methods.iter().enumerate() {
        let FitCounts { fits, failed, unconverged, warned } = FitCounts::of(summary, m);
        let seconds: f64 = summary.cells.iter().map(|cell| cell.methods[m].seconds).sum();
        let varies = run.cells.iter().any(|cell| cell.methods[m].options != method.options);
        let named = (method.name != method.label).then(|| method.name.clone());
        let options = if varies { "swept".to_owned() } else { method.options_text() };
        let options = named.into_iter().chain([options]).filter(|part| !part.is_empty());
        let time = TableCell::significant(1e3 * seconds / fits.max(1) as f64);
        let counts = [fits, failed, unconverged, warned];
        let inputs = [method.told.clone(), gaps(run, m)].map(TableCell::text);
        let described =
            [TableCell::text(&method.label), TableCell::text(join(options, ": ")), time];
        table.push(described.into_iter().chain(counts.map(TableCell::count)).chain(inputs));
    }
    table.without_empty_columns().with_note("Mean time from covariances to the estimate. A function's time is that of its call alone; a command's includes its start and its files.")
}

/// The packages that a method's interpreters loaded, in any cell.
pub(super) fn packages_of(summary: &Summary, method: usize) -> BTreeSet<&String> {
    summary.cells.iter().flat_map(|cell| &cell.methods[method].packages).collect()
}

pub(super) fn packages(summary: &Summary) -> Table {
    let mut table = Table::new("Loaded packages", ["Method", "Packages"]);
    for (m, label) in summary.manifest.labels().into_iter().enumerate() {
        let packages = join(packages_of(summary, m), ", ");
        if !packages.is_empty() {
            table.push([label, &packages].map(TableCell::text));
        }
    }
    table
}

/// Each method's scores less those of the first method that has any, on the same replicates.
pub(super) fn paired(summary: &Summary) -> Table {
    let (run, labels) = (&summary.manifest, summary.manifest.labels());
    let mut headers = vec!["Method".to_owned(), "Network".to_owned()];
    headers.extend(run.metrics.iter().map(|name| run.title(name)));
    headers.extend(["Edge rules", "Replicates, if fewer"].map(String::from));
    let has_values = |m: usize| {
        summary
            .cells
            .iter()
            .flat_map(|cell| &cell.rows)
            .any(|row| row.place.method == m && row.n_ok > 0)
    };
    let is_paired = |m: usize| {
        summary.cells.iter().flat_map(|cell| &cell.pairs).any(|pair| pair.reference == m)
    };
    let first = (0..labels.len()).find(|&m| has_values(m) && is_paired(m)).unwrap_or(0);
    let mut table = swept_table(format!("Paired differences from {}", labels[first]), run, headers);
    for (entry, cell) in summary.each_cell() {
        let pairs: Vec<_> = cell.pairs.iter().filter(|pair| pair.reference == first).collect();
        for pairs in pairs
            .chunk_by(|a, b| (a.place.method, a.place.network) == (b.place.method, b.place.network))
        {
            let (method, network) = (pairs[0].place.method, &cell.networks[pairs[0].place.network]);
            let mut cells = swept_row(entry, [labels[method], network].map(TableCell::text));
            for k in 0..run.metrics.len() {
                let pair = pairs.iter().find(|pair| pair.place.metric == k);
                let mean = pair.and_then(|pair| pair.difference.mean);
                cells.push(match mean.zip(pair.and_then(|pair| pair.difference.interval)) {
                    Some((mean, interval)) => with_interval(
                        mean,
                        interval,
                        pair.and_then(|pair| pair.difference.mcse),
                        false,
                    ),
                    None => TableCell::supported(mean, None),
                });
            }
            let [own, theirs] = [method, first].map(|m| rules::of(&entry.methods[m], &run.metrics));
            let rules = if own == theirs { own } else { format!("{own} against {theirs}") };
            cells.push(TableCell::text(rules));
            let fewest = pairs.iter().map(|pair| pair.difference.count).min();
            cells.push(
                fewest
                    .filter(|&own| own < run.wanted().count())
                    .map(TableCell::count)
                    .unwrap_or_default(),
            );
            table.push(cells);
        }
    }
    let interval = match run.is_of_dataset() {
        true => "a 95% interval that allows for the overlap of the splits",
        false => "its 95% Monte Carlo interval",
    };
    table.without_empty_columns().with_note(format!("Mean difference on the same replicates, with {interval}. The results' paired.csv has the other pairs."))
}
