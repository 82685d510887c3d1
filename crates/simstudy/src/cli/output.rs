//! The end of every simulation command: tables, reports and what is printed.

use std::path::Path;

use rayon::prelude::*;

use super::flags::Reports;
use crate::error::Result;
use crate::io::console;
use crate::io::message::message;
use crate::io::text::join;
use crate::report::simulation;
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
/// there is one already, and keeps the other settings in `out` that have pages.
pub(super) fn write_reports(
    summaries: &[Summary],
    out: &Path,
    reports: &Reports,
    across: bool,
) -> Result<()> {
    if reports.no_report {
        return Ok(());
    }
    let (folder, with_pdf) = (&reports.reports, reports.pdf);
    let overview = || {
        if !across && !simulation::has_overview(folder) {
            return Ok(());
        }
        let is_other = |run: &Manifest| {
            summaries.iter().all(|summary| summary.manifest.setting != run.setting)
                && run.shard == Shard::WHOLE
                && simulation::page_of(&run.setting, folder).exists()
        };
        // A run that cannot be read is not this command's concern, and `report` will name it.
        let load = |store: Store| {
            Summary::load(&store, store.finished().ok()?.filter(is_other)?, None, false).ok()
        };
        let others: Vec<Summary> = Store::find_all(out)?.into_iter().filter_map(load).collect();
        let mut all: Vec<&Summary> = summaries.iter().chain(&others).collect();
        all.sort_by_key(|summary| &summary.manifest.setting);
        simulation::write_overview(&all, folder, with_pdf)
    };
    let pages = || {
        let each = summaries.par_iter().with_max_len(1);
        each.try_for_each(|summary| simulation::write_setting(summary, folder, with_pdf))
    };
    let (pages, overview) = rayon::join(pages, overview);
    let shown = match summaries {
        [only] if !across => {
            // Runs of different settings may share a reports folder, and meet here.
            overview.unwrap_or_else(|error| {
                console::warn(format!("the page across settings is out of date: {error}"))
            });
            simulation::page_of(&only.manifest.setting, folder)
        }
        _ => overview.map(|()| folder.join("index.html"))?,
    };
    pages.map(|()| console::tell(&format!("report: {}", shown.display())))
}

pub(super) fn warn(summary: &Summary) {
    for warning in simulation::warnings(summary) {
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

/// Prints each setting's table and warnings.
pub(super) fn print(summaries: &[Summary]) -> Result<()> {
    for summary in summaries {
        console::print(&tables(summary))?;
        warn(summary);
    }
    Ok(())
}

/// Prints each setting's table and warnings, and then writes the reports.
pub(super) fn show(summaries: &[Summary], out: &Path, reports: &Reports) -> Result<()> {
    print(summaries)?;
    write_reports(summaries, out, reports, summaries.len() > 1)
}
