//! The end of every simulation command: tables, reports and what is printed.

use std::path::Path;

use rayon::prelude::*;

use super::benchmark;
use super::flags::Reports;
use crate::error::Result;
use crate::io::console;
use crate::io::message::message;
use crate::io::text::join;
use crate::report::simulation;
use crate::simulation::ranking::{Ranking, is_in_benchmark};
use crate::simulation::setting::{is_benchmark_design, is_standing_method};
use crate::simulation::store::{Manifest, Shard, Store};
use crate::simulation::summary::{Summary, Tables};

/// Longer tables are cut on the terminal.
const PRINTED_ROWS: usize = 80;

/// Writes the CSV files of a run that was begun, and marks it finished. `keep_values` is as for
/// [`Summary::load`].
pub(super) fn finish(store: &Store, manifest: Manifest, keep_values: bool) -> Result<Summary> {
    let mut tables = Tables::new(store, &manifest)?;
    let summary = Summary::load(store, manifest, Some(&mut tables), keep_values)?;
    tables.commit()?;
    store.finish()?;
    Ok(summary)
}

/// Writes each setting's page, if reports are wanted. The page across settings is written if `across` asks for it or if
/// there is one already, and keeps the other settings in `out` that have pages. The benchmark's designs are on a
/// page of their own instead.
pub(super) fn write_reports(
    summaries: &[Summary],
    ranking: Option<&Ranking<'_>>,
    out: &Path,
    reports: &Reports,
    across: bool,
) -> Result<()> {
    if reports.no_report {
        return Ok(());
    }
    let (folder, with_pdf) = (&reports.reports, reports.pdf);
    let listed = Vec::from_iter(summaries.iter().filter(|own| !is_in_benchmark(&own.manifest)));
    let overview = || {
        if listed.is_empty() || !across && !simulation::has_overview(folder) {
            return Ok(());
        }
        let is_other = |run: &Manifest| {
            summaries.iter().all(|summary| summary.manifest.setting != run.setting)
                && run.shard == Shard::WHOLE
                && simulation::page_of(&run.setting, folder).exists()
                && !is_in_benchmark(run)
        };
        // A run that cannot be read is not this command's concern, and `report` will name it.
        let load = |store: Store| {
            Summary::load(&store, store.finished().ok()?.filter(is_other)?, None, false).ok()
        };
        let others: Vec<Summary> = Store::find_all(out)?.into_iter().filter_map(load).collect();
        let mut all: Vec<&Summary> = listed.iter().copied().chain(&others).collect();
        all.sort_by_key(|summary| &summary.manifest.setting);
        simulation::write_overview(&all, folder, with_pdf)
    };
    let pages = || {
        let each = summaries.par_iter().with_max_len(1);
        each.try_for_each(|summary| simulation::write_setting(summary, folder, with_pdf))
    };
    let (pages, overview) = rayon::join(pages, overview);
    let ranking =
        ranking.map(|own| simulation::write_benchmark(own, folder, with_pdf)).transpose()?;
    if ranking.is_none() && summaries.iter().any(|own| is_benchmark_design(&own.manifest.setting)) {
        simulation::remove_benchmark(folder)?;
    }
    let shown = match summaries {
        [only] if !across => {
            // Runs of different settings may share a reports folder, and meet here.
            overview.unwrap_or_else(|error| {
                console::warn(format!("the page across settings is out of date: {error}"))
            });
            vec![simulation::page_of(&only.manifest.setting, folder)]
        }
        _ if listed.is_empty() && ranking.is_none() => {
            summaries.iter().map(|own| simulation::page_of(&own.manifest.setting, folder)).collect()
        }
        _ => {
            let overview =
                overview.map(|()| (!listed.is_empty()).then(|| folder.join("index.html")))?;
            overview.into_iter().chain(ranking).collect()
        }
    };
    pages.map(|()| {
        shown.iter().for_each(|page| console::tell(&format!("report: {}", page.display())))
    })
}

/// Gives a summary's warnings. In a ranking, those of the standing methods are left to its page, since they
/// are the same in every run.
pub(super) fn warn(summary: &Summary, ranking: Option<&Ranking<'_>>) {
    let is_ranked = ranking.is_some_and(|own| own.has(summary));
    for warning in
        simulation::warnings_of(summary, |label| !(is_ranked && is_standing_method(label)))
    {
        console::warn(message!("{}: {}", summary.manifest.setting, warning));
    }
}

/// A setting's medians, any published values beside its own, and any biases.
pub(super) fn tables(summary: &Summary) -> String {
    let medians = simulation::medians(summary).first(PRINTED_ROWS, "summary.csv");
    let medians = Some(medians).filter(|_| !summary.manifest.metrics.is_empty());
    let biases = Some(simulation::biases(summary).first(PRINTED_ROWS, "bias.csv"));
    let biases = biases.filter(|table| !table.rows.is_empty());
    // The errors of a dataset's medians are mostly those of the data, which cancel in a difference.
    let paired =
        summary.manifest.cells[0].design.dataset.as_ref().map(|_| simulation::paired(summary));
    let paired =
        paired.filter(|own| !own.rows.is_empty()).map(|own| own.first(PRINTED_ROWS, "paired.csv"));
    let tables =
        medians.into_iter().chain(simulation::beside_authors(summary)).chain(biases).chain(paired);
    join(tables.map(|table| table.text()), "\n")
}

/// Prints each setting's table and warnings. The ranking stands for the tables of the whole benchmark.
pub(super) fn print(summaries: &[Summary], ranking: Option<&Ranking<'_>>) -> Result<()> {
    for summary in summaries {
        if !ranking.is_some_and(|own| own.has(summary)) {
            console::print(&tables(summary))?;
        }
        warn(summary, ranking);
    }
    ranking.map_or(Ok(()), |own| console::print(&simulation::benchmark_text(own)))
}

/// Prints each setting's table and warnings, and then writes the reports.
pub(super) fn show(summaries: &[Summary], out: &Path, reports: &Reports) -> Result<()> {
    let ranking = benchmark::rank(summaries, out)?;
    print(summaries, ranking.as_ref())?;
    write_reports(summaries, ranking.as_ref(), out, reports, summaries.len() > 1)
}
