//! The benchmark's ranking in a folder of results.
//!
//! A ranking stands only for designs that one command ran together, since only then did they have the same
//! seed, methods and code. So its file is removed when a design is run again, and written once all have been.

use std::path::Path;

use crate::base::console;
use crate::base::error::Result;
use crate::base::outputs::Outputs;
use crate::simulation::report::is_about;
use crate::simulation::setting::{benchmark_names, is_benchmark_design, is_standing_method};
use crate::simulation::store::Manifest;
use crate::simulation::summary::Summary;
use crate::simulation::summary::ranking::Ranking;

const FILE: &str = "benchmark.csv";

/// Whether a standing method is run on a design of the benchmark although its own caution says that it cannot
/// fit that. The ranking shows the failure, but a check has no median to compare.
pub(super) fn is_known_to_fail(summary: &Summary, method: &str) -> bool {
    let run = &summary.manifest;
    is_benchmark_design(&run.setting)
        && is_standing_method(method)
        && run.cautions.iter().any(|caution| is_about(caution, method))
}

fn outputs(out: &Path, overwrite: bool) -> Outputs {
    let text = std::fs::read_to_string(out.join(FILE)).unwrap_or_default();
    let is_ranking = text.starts_with("rank,method,overall_ratio,");
    Outputs::new(out, "ranking", overwrite).inheriting(if is_ranking { &[FILE] } else { &[] })
}

fn count_designs<'a>(runs: impl Iterator<Item = &'a Manifest>) -> usize {
    runs.filter(|run| is_benchmark_design(&run.setting)).count()
}

/// Refuses runs whose ranking, or its removal, would cost the user a file.
pub(super) fn check(runs: &[&Manifest], out: &Path, overwrite: bool) -> Result<()> {
    match count_designs(runs.iter().copied()) {
        0 => Ok(()),
        designs => outputs(out, overwrite)
            .check(|name| name == FILE && designs == benchmark_names().count()),
    }
}

/// Removes the ranking if any of these runs is about to change the results behind it.
pub(super) fn withdraw(runs: &[&Manifest], out: &Path, overwrite: bool) -> Result<()> {
    let designs = count_designs(runs.iter().copied());
    if designs == 0 || outputs(out, overwrite).earlier().is_empty() {
        return Ok(());
    }
    if designs < benchmark_names().count() {
        console::tell(
            "the benchmark's ranking is removed, since only part of it is run. `simstudy run benchmark` ranks the methods again",
        );
    }
    outputs(out, overwrite).open()?.finish()
}

/// Ranks the methods and writes the ranking's file, if the summaries of one command have every design.
pub(super) fn rank<'a>(
    summaries: &'a [Summary],
    out: &Path,
    overwrite: bool,
) -> Result<Option<Ranking<'a>>> {
    let Some(ranking) = Ranking::of(summaries) else { return Ok(None) };
    let folder = outputs(out, overwrite).open()?;
    ranking.save(&folder.claim(FILE))?;
    folder.finish().map(|()| Some(ranking))
}

/// The ranking of stored results, if one command ran all their designs.
pub(super) fn recall<'a>(summaries: &'a [Summary], out: &Path) -> Option<Ranking<'a>> {
    if !outputs(out, false).earlier().is_empty() {
        return Ranking::of(summaries);
    }
    if count_designs(summaries.iter().map(|summary| &summary.manifest)) == benchmark_names().count()
    {
        console::warn(
            "the benchmark is not ranked, since its designs were not last run together. Use `simstudy run benchmark`",
        );
    }
    None
}
