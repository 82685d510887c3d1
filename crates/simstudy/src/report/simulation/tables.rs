//! The tables of a simulation's report.

use super::paper::{self, Paper};
use crate::metric;
use crate::report::table::{Cell, Table, fixed};
use crate::setting::format::Values;
use crate::setting::{Block, Design};
use crate::store::{CellEntry, Manifest, Outline};
use crate::summary::{MethodFacts, Summary};
use crate::text::{compact, counted, join};

/// A table whose first columns are the swept keys.
fn swept_table<'a>(
    title: impl ToString,
    run: &'a Manifest,
    headers: impl IntoIterator<Item = &'a str>,
) -> Table {
    Table::new(title, run.sweep.keys.iter().map(String::as_str).chain(headers))
}

fn swept_cells(entry: &CellEntry) -> Vec<Cell> {
    entry.values.iter().map(|&value| Cell::exact(value)).collect()
}

fn with_interval(centre: f64, (low, high): (f64, f64)) -> String {
    format!("{} ({}, {})", fixed(centre, 4), fixed(low, 4), fixed(high, 4))
}

/// The paper's table: each metric's median and 95% range, with the paper's median beside it.
pub(crate) fn medians(summary: &Summary) -> Table {
    let (run, paper) = (&summary.manifest, Paper::of(&summary.manifest));
    let metrics = run.metrics.iter().flat_map(|name| [metric::title(name), "Paper"]);
    let title =
        [run.setting.as_str(), &run.description].into_iter().filter(|part| !part.is_empty());
    let mut table = swept_table(
        join(title, ": "),
        run,
        ["Network", "Method"].into_iter().chain(metrics).chain(["No value"]),
    );
    let (mut compared, mut marked) = (false, false);
    for (entry, cell) in summary.each_cell() {
        for (n, network) in cell.networks.iter().enumerate() {
            for (m, method) in entry.methods.iter().enumerate() {
                let mut row =
                    [swept_cells(entry), vec![Cell::text(network), Cell::text(&method.label)]]
                        .concat();
                for (k, metric) in run.metrics.iter().enumerate() {
                    let spread = cell.row(m, n, k).spread;
                    let published =
                        paper.as_ref().and_then(|paper| paper.published(m, network, metric));
                    let outside = published
                        .is_some_and(|published| published.excludes(spread.map(|s| s.median)));
                    (compared, marked) = (compared || published.is_some(), marked || outside);
                    let ours = spread
                        .map_or("none".to_owned(), |s| with_interval(s.median, (s.q025, s.q975)));
                    row.extend([
                        Cell::figures(ours).marked(outside),
                        Cell::number(published.map(|p| p.median), 4),
                    ]);
                }
                let lacking = (0..run.metrics.len())
                    .map(|k| cell.row(m, n, k).n_failed)
                    .max()
                    .filter(|&count| count > 0);
                table.push(row.into_iter().chain(lacking.map(Cell::count)));
            }
        }
    }
    let ours = format!(
        "Median (2.5% and 97.5% quantiles) of {}.",
        counted(run.wanted().count(), "replicate")
    );
    let notes =
        [Some(ours.as_str()), compared.then_some(paper::NOTE), marked.then_some(paper::MARK_NOTE)];
    table.without_empty_columns().with_note(join(notes.into_iter().flatten(), " "))
}

/// One metric in all the settings.
pub(super) fn across_settings(summaries: &[&Summary], metric: &str) -> Table {
    let headers =
        ["Setting", "Network", "Method", "Median", "2.5%", "97.5%", "Paper", "Band", "Inside"];
    let mut table = Table::new(metric::title(metric), headers);
    for summary in summaries {
        let (run, cell, paper) =
            (&summary.manifest, &summary.cells[0], Paper::of(&summary.manifest));
        let Some(k) = run.metrics.iter().position(|name| name == metric) else { continue };
        for (n, network) in cell.networks.iter().enumerate() {
            for (m, label) in run.labels().into_iter().enumerate() {
                let spread = cell.row(m, n, k).spread;
                let published =
                    paper.as_ref().and_then(|paper| paper.published(m, network, metric));
                let (median, band) = (spread.map(|s| s.median), published.and_then(|p| p.band));
                let outside = published.is_some_and(|published| published.excludes(median));
                let ours = [median, spread.map(|s| s.q025), spread.map(|s| s.q975)]
                    .map(|value| Cell::number(value, 4));
                let verdict = band.map_or("", |_| if outside { "no" } else { "yes" });
                let theirs = [
                    Cell::number(published.map(|p| p.median), 4),
                    Cell::number(band, 3),
                    Cell::text(verdict),
                ];
                let mut row =
                    [[run.setting.as_str(), network, label].map(Cell::text), ours, theirs].concat();
                row[3] = row[3].clone().marked(outside);
                table.push(row);
            }
        }
    }
    let compared = summaries.iter().any(|summary| Paper::of(&summary.manifest).is_some());
    let note = format!(
        "{} Band: how far our median may lie from the paper's, where a match is expected. {}",
        paper::NOTE,
        paper::MARK_NOTE
    );
    table.without_empty_columns().with_note(if compared { note } else { String::new() })
}

pub(super) fn methods(summary: &Summary) -> Table {
    let mut table = Table::new(
        "Time and failures",
        ["Method", "Options", "Milliseconds per fit", "Fits", "Failed", "Not converged"],
    );
    for (m, method) in summary.manifest.cells[0].methods.iter().enumerate() {
        let total = |part: fn(&MethodFacts) -> usize| {
            summary.cells.iter().map(|cell| part(&cell.methods[m])).sum::<usize>()
        };
        let seconds: f64 = summary.cells.iter().map(|cell| cell.methods[m].seconds).sum();
        let varies =
            summary.manifest.cells.iter().any(|cell| cell.methods[m].options != method.options);
        let named = (method.name != method.label).then(|| method.name.clone());
        let options = named
            .into_iter()
            .chain([if varies { "swept".to_owned() } else { method.options_text() }])
            .filter(|part| !part.is_empty());
        let time = Cell::significant(1e3 * seconds / total(|facts| facts.fits).max(1) as f64);
        let counts = [
            total(|facts| facts.fits),
            total(|facts| facts.failed),
            total(|facts| facts.unconverged),
        ]
        .map(Cell::count);
        table.push(
            [[Cell::text(&method.label), Cell::text(join(options, ": ")), time], counts].concat(),
        );
    }
    table.without_empty_columns().with_note("Mean time from covariances to networks. A command's time includes writing and reading its files.")
}

/// Each method less the first.
pub(super) fn paired(summary: &Summary) -> Table {
    let (run, labels) = (&summary.manifest, summary.manifest.labels());
    let headers =
        ["Method", "Network"].into_iter().chain(run.metrics.iter().map(|name| metric::title(name)));
    let mut table = swept_table(format!("Paired differences from {}", labels[0]), run, headers);
    for (entry, cell) in summary.each_cell() {
        let pairs: Vec<_> = cell.pairs.iter().filter(|pair| pair.reference == 0).collect();
        for metrics in pairs.chunks(run.metrics.len()) {
            let place = [labels[metrics[0].place.method], &cell.networks[metrics[0].place.network]]
                .map(Cell::text);
            let differences =
                metrics.iter().map(|pair| match (pair.difference.mean, pair.difference.interval) {
                    (Some(mean), Some(interval)) => Cell::figures(with_interval(mean, interval)),
                    (mean, _) => Cell::number(mean, 4),
                });
            table.push(swept_cells(entry).into_iter().chain(place).chain(differences));
        }
    }
    table.with_note("Mean difference on the same replicates, with its 95% Monte Carlo interval. The results' paired.csv has the other pairs.")
}

/// Calls `row` for each method that chooses its counts, with its setting's name and swept values.
fn each_chooser(
    summaries: &[&Summary],
    mut row: impl FnMut(&Summary, [Cell; 3], usize, &Design, &MethodFacts),
) {
    for summary in summaries {
        for (entry, cell) in summary.each_cell() {
            for (m, (method, facts)) in entry.methods.iter().zip(&cell.methods).enumerate() {
                if !facts.counts.is_empty()
                    && !["msfax-true", "msfax-oracle"].contains(&method.name.as_str())
                {
                    let place = [
                        &summary.manifest.setting,
                        &summary.manifest.sweep.describe(&entry.values),
                        &method.label,
                    ];
                    row(summary, place.map(Cell::text), m, &entry.design, facts);
                }
            }
        }
    }
}

fn true_counts(design: &Design) -> Vec<usize> {
    design.blocks().map(|block| block.loadings.len()).collect()
}

pub(super) fn correct_counts(summaries: &[&Summary]) -> Table {
    let mut table = Table::new(
        "Share of correct factor counts",
        ["Setting", "Cell", "Method", "All", "K", "J", "Paper K", "Paper J"],
    );
    each_chooser(summaries, |summary, place, method, design, facts| {
        let truth = true_counts(design);
        let share = |right: &dyn Fn(&[usize]) -> bool| {
            facts.counts.iter().filter(|(counts, _)| right(counts)).map(|(_, n)| n).sum::<usize>()
                as f64
                / facts.fits as f64
        };
        let each: Vec<f64> =
            (0..truth.len()).map(|i| share(&|counts| counts.get(i) == truth.get(i))).collect();
        let specific = Cell::figures(join(each[1..].iter().map(|&share| fixed(share, 2)), "; "));
        let ours =
            [Cell::number(share(&|counts| counts == truth), 2), Cell::number(each[0], 2), specific];
        let theirs = Paper::of(&summary.manifest)
            .and_then(|paper| paper.correct_counts(method))
            .unwrap_or_default();
        let published = theirs.iter().map(|shares| {
            Cell::figures(join(shares.split(';').flat_map(str::parse).map(|s| fixed(s, 2)), "; "))
        });
        table.push([place, ours].concat().into_iter().chain(published));
    });
    table
        .without_empty_columns()
        .with_note("K: shared factors. J: each study's specific factors. All: every count at once.")
}

pub(super) fn count_frequencies(summaries: &[&Summary]) -> Table {
    let mut table = Table::new(
        "Chosen factor counts",
        ["Setting", "Cell", "Method", "K", "J", "Replicates", "Correct"],
    );
    each_chooser(summaries, |_, place, _, design, facts| {
        for (counts, &frequency) in &facts.counts {
            let correct = Cell::text(if *counts == true_counts(design) { "yes" } else { "no" });
            let cells = [
                Cell::count(counts[0]),
                Cell::figures(join(&counts[1..], "; ")),
                Cell::count(frequency),
                correct,
            ];
            table.push(place.iter().cloned().chain(cells));
        }
    });
    table.without_empty_columns()
}

/// How often the joint lasso chose each λ₂.
pub(super) fn couplings(summary: &Summary) -> Table {
    let mut table =
        swept_table("Chosen lambda2", &summary.manifest, ["Method", "lambda2", "Replicates"]);
    for (entry, cell) in summary.each_cell() {
        for (method, facts) in entry.methods.iter().zip(&cell.methods) {
            for (&bits, &frequency) in &facts.lambda2 {
                let cells = [
                    Cell::text(&method.label),
                    Cell::exact(f64::from_bits(bits)),
                    Cell::count(frequency),
                ];
                table.push(swept_cells(entry).into_iter().chain(cells));
            }
        }
    }
    table
}

/// A sweep is shown by its first cell.
pub(super) fn design(summaries: &[&Summary]) -> Table {
    let headers = [
        "Setting",
        "Description",
        "n",
        "p",
        "K",
        "J",
        "Shared noise",
        "Study noise",
        "Exact zeros",
        "Data",
        "Swept",
    ];
    let mut table = Table::new("Design", headers);
    for run in summaries.iter().map(|summary| &summary.manifest) {
        let design = &run.cells[0].design;
        let noise = |block: &Block| match &block.noise {
            Values::Same(variance) => compact(variance.0),
            Values::Listed(_) => "listed".to_owned(),
            Values::Drawn(range) => {
                format!("U({})", join(range.uniform.iter().map(|end| compact(end.0)), ", "))
            }
        };
        table.push([
            Cell::text(&run.setting),
            Cell::text(&run.description),
            Cell::figures(per_study(design.rows())),
            Cell::count(design.truth.variables),
            Cell::count(design.counts().shared),
            Cell::figures(per_study(design.counts().specific)),
            Cell::text(noise(&design.shared)),
            Cell::text(join(
                design.blocks().skip(1).map(noise).collect::<std::collections::BTreeSet<_>>(),
                "; ",
            )),
            Cell::text(if design.truth.zero_loadings.is_some() { "no" } else { "yes" }),
            Cell::text(Outline::of(&serde_json::json!(design.data)).text()),
            Cell::text(run.sweep.keys.join(", ")),
        ]);
    }
    let swept = summaries.iter().any(|summary| !summary.manifest.sweep.keys.is_empty());
    let first = if swept { " A sweep is shown at its first values." } else { "" };
    table.without_empty_columns().with_note(format!("n: rows in each study. p: variables. K: shared factors. J: each study's specific factors.{first}"))
}

/// Such as `1600; 250`, or `4 × 1600`.
fn per_study(values: Vec<usize>) -> String {
    let repeated = values.len() > 2 && values.iter().all(|value| *value == values[0]);
    if repeated { format!("{} × {}", values.len(), values[0]) } else { join(values, "; ") }
}
