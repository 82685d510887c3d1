//! The end of every simulation command: tables, reports and what is printed.

use std::path::Path;

use rayon::prelude::*;

use crate::error::Result;
use crate::io::console;
use crate::report::simulation;
use crate::store::{Manifest, Store};
use crate::summary::{Summary, Tables};

/// Longer tables are cut on the terminal.
const PRINTED_ROWS: usize = 80;

/// Writes the CSV files of a run that was begun, and marks it finished.
pub(super) fn finish(store: &Store, manifest: Manifest) -> Result<Summary> {
    let mut tables = Tables::new(store, &manifest)?;
    let summary = Summary::load(store, manifest, Some(&mut tables))?;
    tables.commit()?;
    store.finish()?;
    Ok(summary)
}

/// A page for each setting, and one across them if `overview`.
pub(super) fn write_reports(summaries: &[Summary], folder: &Path, overview: bool) -> Result<()> {
    let (each, across) = rayon::join(
        || {
            summaries
                .par_iter()
                .with_max_len(1)
                .try_for_each(|summary| simulation::write_setting(summary, folder))
        },
        || if overview { simulation::write_overview(summaries, folder) } else { Ok(()) },
    );
    each.and(across)?;
    let page = match summaries {
        [only] if !overview => folder.join(crate::io::files::safe_name(&only.manifest.setting)),
        _ => folder.to_owned(),
    };
    console::tell(&format!("report: {}", page.join("index.html").display()));
    Ok(())
}

pub(super) fn warn(summary: &Summary) {
    for warning in simulation::warnings(summary) {
        console::warn(&format!("{}: {warning}", summary.manifest.setting));
    }
}

/// Prints each setting's table and warnings, then writes the reports if there is a folder for them.
pub(super) fn show(summaries: &[Summary], reports: Option<&Path>) -> Result<()> {
    for summary in summaries {
        console::print(&simulation::medians(summary).first(PRINTED_ROWS, "summary.csv").text())?;
        warn(summary);
    }
    reports.map_or(Ok(()), |folder| write_reports(summaries, folder, summaries.len() > 1))
}
