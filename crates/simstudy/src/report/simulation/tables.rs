//! The tables of a simulation's results.

use std::collections::{BTreeMap, BTreeSet};

use super::paper::{self, Paper};
use super::rules;
use crate::io::text::{counted, fixed, join};
use crate::report::table::{Table, TableCell};
use crate::simulation::score;
use crate::simulation::setting::Level;
use crate::simulation::setting::format::Treatment;
use crate::simulation::store::{CellEntry, Manifest};
use crate::simulation::summary::{MethodFacts, Summary};

pub(super) const ERROR_NOTE: &str = "±: Monte Carlo standard error.";

/// A table whose first columns are the swept keys.
pub(super) fn swept_table<T: ToString>(
    title: impl ToString,
    run: &Manifest,
    headers: impl IntoIterator<Item = T>,
) -> Table {
    Table::new(
        title,
        run.sweep.keys.iter().cloned().chain(headers.into_iter().map(|header| header.to_string())),
    )
}

pub(super) fn swept_cells(entry: &CellEntry) -> Vec<TableCell> {
    let cell =
        |level: &Level| level.number().map_or_else(|| TableCell::text(level), TableCell::exact);
    entry.values.iter().map(cell).collect()
}

fn with_interval(centre: f64, (low, high): (f64, f64)) -> String {
    format!("{} ({}, {})", fixed(centre, 4), fixed(low, 4), fixed(high, 4))
}

/// The paper's table: each metric's median and 95% range, with the paper's median beside it.
pub(crate) fn medians(summary: &Summary) -> Table {
    let (run, paper) = (&summary.manifest, Paper::of(&summary.manifest));
    let metrics = run.metrics.iter().flat_map(|name| [score::title(name), "Paper".to_owned()]);
    let title =
        [run.setting.as_str(), &run.description].into_iter().filter(|part| !part.is_empty());
    let headers = ["Network", "Method"]
        .map(String::from)
        .into_iter()
        .chain(metrics)
        .chain(["No value", "Edge rule"].map(String::from));
    let mut table = swept_table(join(title, ": "), run, headers);
    let (mut compared, mut marked) = (false, false);
    for (entry, cell) in summary.each_cell() {
        for (n, network) in cell.networks.iter().enumerate() {
            for (m, method) in entry.methods.iter().enumerate() {
                let rows: Vec<_> = (0..run.metrics.len()).map(|k| cell.row(m, n, k)).collect();
                let Some(lacking) = rows.iter().flatten().map(|row| row.n_failed).max() else {
                    continue;
                };
                let mut cells = [
                    swept_cells(entry),
                    vec![TableCell::text(network), TableCell::text(&method.label)],
                ]
                .concat();
                for (row, metric) in rows.iter().zip(&run.metrics) {
                    let published =
                        paper.as_ref().and_then(|paper| paper.published(m, network, metric));
                    let outside = published.is_some_and(|published| {
                        published.excludes(row.and_then(|row| row.spread).map(|s| s.median))
                    });
                    (compared, marked) = (compared || published.is_some(), marked || outside);
                    let ours = row.map(|row| {
                        row.spread.map_or("none".to_owned(), |s| {
                            with_interval(s.median, (s.q025, s.q975))
                        })
                    });
                    cells.extend([
                        TableCell::figures(ours.unwrap_or_default())
                            .with_error(row.and_then(|row| row.spread?.mcse))
                            .marked(outside),
                        TableCell::number(published.map(|p| p.median), 4),
                    ]);
                }
                let scored: Vec<String> = run
                    .metrics
                    .iter()
                    .zip(&rows)
                    .filter(|(_, row)| row.is_some())
                    .map(|(name, _)| name.clone())
                    .collect();
                let lacking =
                    if lacking > 0 { TableCell::count(lacking) } else { TableCell::default() };
                table.push(
                    cells.into_iter().chain([lacking, TableCell::text(rules::of(method, &scored))]),
                );
            }
        }
    }
    let ours = format!(
        "Median ± its Monte Carlo standard error (2.5% and 97.5% quantiles) of {}.",
        counted(run.wanted().count(), "replicate")
    );
    let mut treated = BTreeMap::<String, Vec<&str>>::new();
    for (m, label) in run.labels().into_iter().enumerate() {
        treated.entry(gaps(run, m)).or_default().push(label);
    }
    treated.remove("");
    let treated = treated
        .into_iter()
        .map(|(gaps, labels)| format!("Missing values in {}: {gaps}.", join(labels, ", ")));
    let treated = join(treated, " ");
    let notes = [
        Some(ours.as_str()),
        compared.then_some(paper::NOTE),
        marked.then_some(paper::MARK_NOTE),
        (!treated.is_empty()).then_some(&treated),
    ];
    table.without_empty_columns().with_note(join(notes.into_iter().flatten(), " "))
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
            let (metric, method) =
                (&run.metrics[row.place.metric], &entry.methods[row.place.method]);
            let place =
                [metric, &cell.networks[row.place.network], &method.label, method.rule_for(metric)]
                    .map(TableCell::text);
            let values = row
                .spread
                .map_or([None; 5], |s| [Some(s.mean), s.mean_mcse, s.sd, Some(s.median), s.mcse]);
            let values = values.map(|value| TableCell::number(value, 4));
            table.push(
                swept_cells(entry)
                    .into_iter()
                    .chain(place)
                    .chain(values)
                    .chain([TableCell::count(row.n_ok)]),
            );
        }
    }
    table.without_empty_columns().with_note("MCSE: Monte Carlo standard error. SD: standard deviation over the replicates that have a value.")
}

/// One metric in all the settings.
pub(super) fn across_settings(summaries: &[&Summary], metric: &str) -> Table {
    let headers = [
        "Setting",
        "Network",
        "Method",
        "Median",
        "2.5%",
        "97.5%",
        "Paper",
        "Band",
        "Inside",
        "Edge rule",
    ];
    let mut table = Table::new(score::title(metric), headers);
    for summary in summaries {
        let (run, cell, paper) =
            (&summary.manifest, &summary.cells[0], Paper::of(&summary.manifest));
        let Some(k) = run.metrics.iter().position(|name| name == metric) else { continue };
        for (n, network) in cell.networks.iter().enumerate() {
            for (m, method) in run.cells[0].methods.iter().enumerate() {
                let Some(spread) = cell.row(m, n, k).map(|row| row.spread) else { continue };
                let published =
                    paper.as_ref().and_then(|paper| paper.published(m, network, metric));
                let (median, band) = (spread.map(|s| s.median), published.and_then(|p| p.band));
                let outside = published.is_some_and(|published| published.excludes(median));
                let ours = [median, spread.map(|s| s.q025), spread.map(|s| s.q975)]
                    .map(|value| TableCell::number(value, 4));
                let verdict = band.map_or("", |_| if outside { "no" } else { "yes" });
                let theirs = [
                    TableCell::number(published.map(|p| p.median), 4),
                    TableCell::number(band, 3),
                    TableCell::text(verdict),
                ];
                let mut row = [
                    [run.setting.as_str(), network, &method.label].map(TableCell::text),
                    ours,
                    theirs,
                ]
                .concat();
                row[3] = row[3].clone().with_error(spread.and_then(|s| s.mcse)).marked(outside);
                table.push(row.into_iter().chain([TableCell::text(method.rule_for(metric))]));
            }
        }
    }
    let compared = summaries.iter().any(|summary| Paper::of(&summary.manifest).is_some());
    let note = format!(
        "{} Band: how far our median may lie from the paper's, where a match is expected. {}",
        paper::NOTE,
        paper::MARK_NOTE
    );
    table.without_empty_columns().with_note(if compared {
        format!("{ERROR_NOTE} {note}")
    } else {
        ERROR_NOTE.to_owned()
    })
}

/// What a method gets in place of missing values; empty if there are none.
fn gaps(run: &Manifest, method: usize) -> String {
    let each = run.cells.iter().filter_map(|cell| cell.methods[method].gaps).map(|treatment| {
        match treatment {
            Treatment::Mean => "filled with the study's means",
            Treatment::DropRows => "only complete rows are used",
            Treatment::Keep => "handed to the method",
            Treatment::Fiml => "full-information maximum likelihood",
        }
    });
    join(each.collect::<BTreeSet<_>>(), "; ")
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
        let total = |part: fn(&MethodFacts) -> usize| {
            summary.cells.iter().map(|cell| part(&cell.methods[m])).sum::<usize>()
        };
        let seconds: f64 = summary.cells.iter().map(|cell| cell.methods[m].seconds).sum();
        let varies = run.cells.iter().any(|cell| cell.methods[m].options != method.options);
        let named = (method.name != method.label).then(|| method.name.clone());
        let options = named
            .into_iter()
            .chain([if varies { "swept".to_owned() } else { method.options_text() }])
            .filter(|part| !part.is_empty());
        let time = TableCell::significant(1e3 * seconds / total(|facts| facts.fits).max(1) as f64);
        let counts = [
            total(|facts| facts.fits),
            total(|facts| facts.failed),
            total(|facts| facts.unconverged),
            total(|facts| facts.warned.as_ref().map_or(0, |(count, _)| *count)),
        ];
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

/// Each method less the first.
pub(super) fn paired(summary: &Summary) -> Table {
    let (run, labels) = (&summary.manifest, summary.manifest.labels());
    let metrics = run.metrics.iter().map(|name| score::title(name));
    let headers = ["Method", "Network"]
        .map(String::from)
        .into_iter()
        .chain(metrics)
        .chain(["Edge rules".to_owned()]);
    let mut table = swept_table(format!("Paired differences from {}", labels[0]), run, headers);
    for (entry, cell) in summary.each_cell() {
        let pairs: Vec<_> = cell.pairs.iter().filter(|pair| pair.reference == 0).collect();
        for pairs in pairs
            .chunk_by(|a, b| (a.place.method, a.place.network) == (b.place.method, b.place.network))
        {
            let (method, network) = (pairs[0].place.method, &cell.networks[pairs[0].place.network]);
            let differences = (0..run.metrics.len()).map(|k| {
                match pairs
                    .iter()
                    .find(|pair| pair.place.metric == k)
                    .map(|pair| (pair.difference.mean, pair.difference.interval))
                {
                    Some((Some(mean), Some(interval))) => {
                        TableCell::figures(with_interval(mean, interval))
                    }
                    other => TableCell::number(other.and_then(|(mean, _)| mean), 4),
                }
            });
            let [own, first] = [method, 0].map(|m| rules::of(&entry.methods[m], &run.metrics));
            let rules =
                TableCell::text(if own == first { own } else { format!("{own} against {first}") });
            table.push(
                swept_cells(entry)
                    .into_iter()
                    .chain([labels[method], network].map(TableCell::text))
                    .chain(differences)
                    .chain([rules]),
            );
        }
    }
    table.without_empty_columns().with_note("Mean difference on the same replicates, with its 95% Monte Carlo interval. The results' paired.csv has the other pairs.")
}
