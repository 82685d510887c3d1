//! The benchmark's ranking in a folder of results.
//!
//! A ranking stands only for designs that one command ran together, since only then did they have the same
//! seed, methods and code. So its file is removed when a design is run again, and written once all have been.

use std::path::Path;

use crate::error::{Error, Result};
use crate::io::console;
use crate::report::simulation::is_about;
use crate::simulation::ranking::Ranking;
use crate::simulation::setting::{benchmark_names, is_benchmark_design, is_standing_method};
use crate::simulation::summary::Summary;

const FILE: &str = "benchmark.csv";

/// Whether a standing method is run on a design of the benchmark although its own caution says that it cannot
/// fit that. The ranking shows the failure, but a check has no median to compare.
pub(super) fn is_known_to_fail(Summary { manifest: run, .. }: &Summary, method: &str) -> bool {
    is_benchmark_design(&run.setting)
        && is_standing_method(method)
        && run.cautions.iter().any(|caution| is_about(caution, method))
}

/// Removes the ranking if any of these settings is about to change the results behind it.
pub(super) fn withdraw<'a>(settings: impl Iterator<Item = &'a str>, out: &Path) -> Result<()> {
    let (designs, file) =
        (settings.filter(|name| is_benchmark_design(name)).count(), out.join(FILE));
    if designs == 0 || !file.exists() {
        return Ok(());
    } else if designs < benchmark_names().count() {
        console::tell(
            "the benchmark's ranking is removed, since only part of it is run. `simstudy run benchmark` ranks the methods again",
        );
    }
    std::fs::remove_file(&file).map_err(Error::writing(&file))
}

/// Ranks the methods and writes the ranking's file, if the summaries of one command have every design.
pub(super) fn rank<'a>(summaries: &'a [Summary], out: &Path) -> Result<Option<Ranking<'a>>> {
    let ranking = Ranking::of(&Vec::from_iter(summaries));
    ranking.iter().try_for_each(|own| own.save(&out.join(FILE)))?;
    Ok(ranking)
}

/// The ranking of stored results, if one command ran all their designs.
pub(super) fn recall<'a>(summaries: &'a [Summary], out: &Path) -> Option<Ranking<'a>> {
    if out.join(FILE).exists() {
        return Ranking::of(&Vec::from_iter(summaries));
    } else if summaries.iter().filter(|own| is_benchmark_design(&own.manifest.setting)).count()
        == benchmark_names().count()
    {
        console::warn(
            "the benchmark is not ranked, since its designs were not last run together. Use `simstudy run benchmark`",
        );
    }
    None
}
