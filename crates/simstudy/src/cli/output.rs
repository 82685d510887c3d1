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
use crate::simulation::summary::Summary;
use crate::simulation::summary::ranking::{Ranking, is_in_benchmark};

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
/// [`Summary::load_and_save`].
pub(super) fn finish(
    store: &Store,
    folder: &OutputFolder,
    manifest: Manifest,
    keep_values: bool,
) -> Result<Summary> {
    let summary = Summary::load_and_save(store, manifest, folder, keep_values)?;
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
    let is_listed = summaries.iter().any(|summary| !is_in_benchmark(&summary.manifest));
    let has_overview = is_listed && (across || site.has_overview());
    let write_page = |summary: &Summary| site.write_setting(summary, &Style::of(&summary.manifest));
    let (pages, overview) = rayon::join(
        || summaries.par_iter().with_max_len(1).try_for_each(write_page),
        || if has_overview { write_overview(summaries, out, site) } else { Ok(()) },
    );
    let mut shown =
        Vec::from_iter((has_overview && across).then(|| site.folder.join("index.html")));
    let settings = || summaries.iter().map(|summary| summary.manifest.setting.as_str());
    if let Some(ranking) = ranking {
        shown.push(site.write_benchmark(ranking)?);
    } else if settings().any(is_benchmark_design) {
        site.remove_benchmark()?;
    }
    match overview {
        // Runs of different settings may share a reports folder, and meet here.
        Err(error) if !across => {
            console::warn(format!("the page across settings is out of date: {error}"))
        }
        written => written?,
    }
    pages?;
    if shown.is_empty() {
        shown.extend(settings().map(|setting| site.page_of(setting)));
    }
    for page in shown {
        console::tell(&format!("report: {}", page.display()));
    }
    Ok(())
}

fn write_overview(summaries: &[Summary], out: &Path, site: &Site) -> Result<()> {
    let is_other = |run: &Manifest| {
        summaries.iter().all(|summary| summary.manifest.setting != run.setting)
            && run.shard == Shard::WHOLE
            && site.page_of(&run.setting).exists()
            && !is_in_benchmark(run)
    };
    // A run that cannot be read is not this command's concern, and `report` will name it.
    let load = |store: &Store| Summary::load(store, store.finished().ok()?.filter(is_other)?).ok();
    let others = Vec::from_iter(Store::find_all(out)?.iter().filter_map(load));
    let ours = summaries.iter().filter(|summary| !is_in_benchmark(&summary.manifest));
    let mut listed = Vec::from_iter(ours.chain(&others));
    listed.sort_by_key(|summary| &summary.manifest.setting);
    site.write_overview(&listed)
}

/// Gives a summary's warnings. In a ranking, those of the standing methods are left to its page, since they
/// are the same in every run.
pub(super) fn warn(summary: &Summary, ranking: Option<&Ranking<'_>>) {
    let is_ranked = ranking.is_some_and(|ranking| ranking.has(summary));
    for warning in report::warnings_of(summary, |label| !(is_ranked && is_standing_method(label))) {
        console::warn(message!("{}: {}", summary.manifest.setting, warning));
    }
}

/// Prints each setting's table and warnings. The ranking stands for the tables of the whole benchmark.
pub(super) fn print(summaries: &[Summary], ranking: Option<&Ranking<'_>>) -> Result<()> {
    for summary in summaries {
        if !ranking.is_some_and(|ranking| ranking.has(summary)) {
            console::print(&report::terminal::text(summary))?;
        }
        warn(summary, ranking);
    }
    ranking.map_or(Ok(()), |ranking| console::print(&report::benchmark::text(ranking)))
}

/// Prints each setting's table and warnings, and then writes the reports.
pub(super) fn show(summaries: &[Summary], out: &Path, reports: &Reports) -> Result<()> {
    let ranking = benchmark::rank(summaries, out, reports.overwrite)?;
    print(summaries, ranking.as_ref())?;
    write_reports(summaries, ranking.as_ref(), out, reports, summaries.len() > 1)
}
