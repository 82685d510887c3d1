//! The end of every simulation command: tables, reports and what is printed.

use std::path::Path;

use rayon::prelude::*;

use super::benchmark;
use super::flags::Reports;
use crate::base::console;
use crate::base::error::Result;
use crate::base::message::message;
use crate::base::outputs::OutputFolder;
use crate::simulation::report::{self, Site, Style};
use crate::simulation::setting::{is_benchmark_design, is_standing_method};
use crate::simulation::store::{Manifest, Shard, Store};
use crate::simulation::summary::ranking::{Ranking, is_in_benchmark};
use crate::simulation::summary::{Summary, Tables};

/// Refuses, before any work, runs whose results or reports could not be written or would cost the user a file.
pub(super) fn check(runs: &[&Manifest], out: &Path, reports: &Reports) -> Result<()> {
    for run in runs {
        Store::new(out, &run.setting).check(run, reports.overwrite)?;
    }
    benchmark::check(runs, out, reports.overwrite)?;
    let is_whole = runs.iter().all(|run| run.shard == Shard::WHOLE);
    reports.site().filter(|_| is_whole).map_or(Ok(()), |site| site.check(runs, runs.len() > 1))
}

/// Writes the CSV files of a run that was begun, and marks it finished. `keep_values` is as for
/// [`Summary::load`].
pub(super) fn finish(
    store: &Store,
    folder: &OutputFolder,
    manifest: Manifest,
    keep_values: bool,
) -> Result<Summary> {
    let mut tables = Tables::new(store, &manifest, folder)?;
    let summary = Summary::load(store, manifest, Some(&mut tables), keep_values)?;
    tables.finish()?;
    folder.finish()?;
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
    let Some(site) = &reports.site() else { return Ok(()) };
    let is_listed = summaries.iter().any(|own| !is_in_benchmark(&own.manifest));
    let pages = || {
        let each = summaries.par_iter().with_max_len(1);
        each.try_for_each(|own| report::write_setting(own, &Style::of(&own.manifest), site))
    };
    let has_overview = is_listed && (across || site.has_overview());
    let (pages, overview) = rayon::join(pages, || {
        has_overview.then(|| write_overview(summaries, out, site)).transpose()
    });
    let ranking = ranking.map(|own| report::write_benchmark(own, site)).transpose()?;
    if ranking.is_none() && summaries.iter().any(|own| is_benchmark_design(&own.manifest.setting)) {
        report::remove_benchmark(site)?;
    }
    let overview = match overview {
        // Runs of different settings may share a reports folder, and meet here.
        Err(error) if !across => {
            console::warn(format!("the page across settings is out of date: {error}"));
            None
        }
        written => written?.filter(|()| across).map(|()| site.folder.join("index.html")),
    };
    let mut shown = Vec::from_iter(overview.into_iter().chain(ranking));
    if shown.is_empty() {
        shown.extend(summaries.iter().map(|own| site.page_of(&own.manifest.setting)));
    }
    pages.map(|()| {
        shown.iter().for_each(|page| console::tell(&format!("report: {}", page.display())))
    })
}

fn write_overview(summaries: &[Summary], out: &Path, site: &Site) -> Result<()> {
    let is_other = |run: &Manifest| {
        summaries.iter().all(|summary| summary.manifest.setting != run.setting)
            && run.shard == Shard::WHOLE
            && site.page_of(&run.setting).exists()
            && !is_in_benchmark(run)
    };
    // A run that cannot be read is not this command's concern, and `report` will name it.
    let load = |store: Store| {
        Summary::load(&store, store.finished().ok()?.filter(is_other)?, None, false).ok()
    };
    let others: Vec<Summary> = Store::find_all(out)?.into_iter().filter_map(load).collect();
    let mut all = Vec::from_iter(
        summaries.iter().filter(|own| !is_in_benchmark(&own.manifest)).chain(&others),
    );
    all.sort_by_key(|summary| &summary.manifest.setting);
    report::write_overview(&all, site)
}

/// Gives a summary's warnings. In a ranking, those of the standing methods are left to its page, since they
/// are the same in every run.
pub(super) fn warn(summary: &Summary, ranking: Option<&Ranking<'_>>) {
    let is_ranked = ranking.is_some_and(|own| own.has(summary));
    for warning in report::warnings_of(summary, |label| !(is_ranked && is_standing_method(label))) {
        console::warn(message!("{}: {}", summary.manifest.setting, warning));
    }
}

/// Prints each setting's table and warnings. The ranking stands for the tables of the whole benchmark.
pub(super) fn print(summaries: &[Summary], ranking: Option<&Ranking<'_>>) -> Result<()> {
    for summary in summaries {
        if !ranking.is_some_and(|own| own.has(summary)) {
            console::print(&report::terminal::text(summary))?;
        }
        warn(summary, ranking);
    }
    ranking.map_or(Ok(()), |own| console::print(&report::benchmark_text(own)))
}

/// Prints each setting's table and warnings, and then writes the reports.
pub(super) fn show(summaries: &[Summary], out: &Path, reports: &Reports) -> Result<()> {
    let ranking = benchmark::rank(summaries, out, reports.overwrite)?;
    print(summaries, ranking.as_ref())?;
    write_reports(summaries, ranking.as_ref(), out, reports, summaries.len() > 1)
}
