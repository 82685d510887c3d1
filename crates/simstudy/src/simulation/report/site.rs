//! The folder of reports, and which files in it each page may write.

use std::path::PathBuf;

use itertools::{Itertools, chain, iproduct};

use super::style::Style;
use super::view::Report;
use super::{benchmark, overview, page};
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::base::formats::{Format, FormatFlags};
use crate::base::outputs::Outputs;
use crate::render::page::ReportFolder;
use crate::simulation::setting::{BENCHMARK, is_benchmark_design};
use crate::simulation::store::Manifest;
use crate::simulation::summary::Summary;
use crate::simulation::summary::ranking::{Ranking, is_in_benchmark};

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

    fn setting(&self, name: &str) -> Outputs {
        Outputs::new(&self.folder.join(safe_name(name)), "report", self.overwrite)
    }

    fn overview(&self) -> Outputs {
        Outputs::new(&self.folder, "overview", self.overwrite)
    }

    fn benchmark(&self) -> Outputs {
        Outputs::new(&self.folder.join(BENCHMARK), BENCHMARK, self.overwrite)
    }

    /// Refuses, before any work, reports of these runs that could not be written or would cost the user a file.
    /// `across` is whether the page across settings is asked for.
    pub(crate) fn check(&self, runs: &[&Manifest], across: bool) -> Result<()> {
        for &run in runs {
            check_files(&self.setting(&run.setting), page::file_names(), &[run])?;
        }
        if runs.iter().any(|run| !is_in_benchmark(run)) && (across || self.has_overview()) {
            check_files(&self.overview(), overview::FILE_NAMES.split(' '), runs)?;
        }
        if runs.iter().any(|run| is_benchmark_design(&run.setting)) {
            check_files(&self.benchmark(), benchmark::FILE_NAMES.split(' '), &runs[..1])?;
        }
        Ok(())
    }

    fn write(
        &self,
        outputs: Outputs,
        formats: Option<&[Format]>,
        page: impl FnOnce(&ReportFolder<'_>) -> Result<()>,
    ) -> Result<()> {
        let files = outputs.open()?;
        page(&ReportFolder::new(&files, self.formats.choose(formats)))?;
        files.finish()
    }

    /// Writes `REPORTS/SETTING/`.
    pub(crate) fn write_setting(&self, summary: &Summary, style: &Style<'_>) -> Result<()> {
        let outputs = self.setting(&summary.manifest.setting);
        let report = Report::new(summary, style);
        self.write(outputs, style.keys.formats.as_deref(), |folder| page::write(&report, folder))
    }

    /// Writes `REPORTS/index.html`, with its tables and figures.
    pub(crate) fn write_overview(&self, summaries: &[&Summary]) -> Result<()> {
        self.write(self.overview(), None, |folder| overview::write(summaries, folder))
    }

    /// Writes `REPORTS/benchmark/`, and returns its page.
    pub(crate) fn write_benchmark(&self, ranking: &Ranking<'_>) -> Result<PathBuf> {
        self.write(self.benchmark(), None, |folder| benchmark::write(ranking, folder))?;
        Ok(self.page_of(BENCHMARK))
    }

    /// Removes the page of an earlier ranking, if there is one.
    pub(crate) fn remove_benchmark(&self) -> Result<()> {
        let outputs = self.benchmark();
        if outputs.earlier().is_empty() { Ok(()) } else { outputs.open()?.finish() }
    }
}

/// Refuses a folder in which a page with these `names` of files, for any metric of the `runs`, would replace a user's.
fn check_files<'a>(
    outputs: &Outputs,
    names: impl Iterator<Item = &'a str>,
    runs: &[&Manifest],
) -> Result<()> {
    let metrics = runs.iter().flat_map(|run| chain(&run.metrics, &run.biases));
    let names = iproduct!(names, metrics)
        .map(|(name, metric)| name.replace("METRIC", &safe_name(metric)))
        .collect_vec();
    outputs.check(|file| {
        let (stem, extension) = file.rsplit_once('.').unwrap_or_default();
        let is_named = |name: &String| match name.strip_suffix('*') {
            Some(start) => stem.starts_with(start),
            None => stem == name,
        };
        file == "index.html" || EXTENSIONS.contains(&extension) && names.iter().any(is_named)
    })
}
