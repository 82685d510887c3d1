//! The folder of reports, and which files in it each page may write.

use std::path::PathBuf;

use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::base::formats::FormatFlags;
use crate::base::outputs::Outputs;
use crate::simulation::setting::{BENCHMARK, is_benchmark_design};
use crate::simulation::store::Manifest;
use crate::simulation::summary::ranking::is_in_benchmark;

/// The tables and figures of each kind of page, apart from those that are named after a metric.
const OF_SETTING: &str = "ademp bias cells comparisons cost.accuracy cost.time decomposition design differences \
    factor-frequencies lambda2 means methods networks open packages published record rules standings table targets";
const OF_OVERVIEW: &str = "design factor-counts factor-frequencies standings targets wins";
const OF_BENCHMARK: &str = "methods ranking winners";
const EXTENSIONS: [&str; 6] = ["csv", "md", "tex", "svg", "png", "pdf"];

/// Where reports go, and how they are written.
pub(crate) struct Site {
    pub(crate) folder: PathBuf,
    pub(crate) formats: FormatFlags,
    pub(crate) overwrite: bool,
}

impl Site {
    pub(crate) fn page_of(&self, setting: &str) -> PathBuf {
        self.folder.join(safe_name(setting)).join("index.html")
    }

    pub(crate) fn has_overview(&self) -> bool {
        !self.overview().earlier().is_empty()
    }

    pub(super) fn setting(&self, name: &str) -> Outputs {
        Outputs::new(&self.folder.join(safe_name(name)), "report", self.overwrite)
    }

    pub(super) fn overview(&self) -> Outputs {
        Outputs::new(&self.folder, "overview", self.overwrite)
    }

    pub(super) fn benchmark(&self) -> Outputs {
        Outputs::new(&self.folder.join(BENCHMARK), BENCHMARK, self.overwrite)
    }

    /// Refuses, before any work, reports of these runs that could not be written or would cost the user a file.
    /// `across` is whether the page across settings is asked for.
    pub(crate) fn check(&self, runs: &[&Manifest], across: bool) -> Result<()> {
        for &run in runs {
            self.setting(&run.setting).check(|file| is_of_page(file, OF_SETTING, &[run]))?;
        }
        if runs.iter().any(|run| !is_in_benchmark(run)) && (across || self.has_overview()) {
            self.overview().check(|file| is_of_page(file, OF_OVERVIEW, runs))?;
        }
        if runs.iter().any(|run| is_benchmark_design(&run.setting)) {
            self.benchmark().check(|file| is_of_page(file, OF_BENCHMARK, &[]))?;
        }
        Ok(())
    }
}

/// Whether a page may write this file: as one of its `fixed` names, or for a metric of one of the `runs`.
fn is_of_page(file: &str, fixed: &str, runs: &[&Manifest]) -> bool {
    let Some((stem, extension)) = file.rsplit_once('.') else { return false };
    let is_of_metric = |metric: &String| {
        stem.strip_prefix(&safe_name(metric)).is_some_and(|rest| {
            let kind = rest.split('-').nth(1).unwrap_or(rest);
            ["", "best", "by", "grid", "precision", "roc", "wide"].contains(&kind)
        })
    };
    let mut metrics = runs.iter().flat_map(|run| run.metrics.iter().chain(&run.biases));
    let is_named = fixed.split(' ').any(|name| name == stem) || metrics.any(is_of_metric);
    file == "index.html" || is_named && EXTENSIONS.contains(&extension)
}
