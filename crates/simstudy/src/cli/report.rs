//! `simstudy report`.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::flags::Reports;
use super::{benchmark, output};
use crate::Registry;
use crate::base::console;
use crate::base::error::{Result, input};
use crate::base::formats::FormatFlags;
use crate::base::text::{listed, suggest};
use crate::simulation::report::{Style, plots};
use crate::simulation::run::changes_since;
use crate::simulation::setting::{
    Located, Overrides, ReportKeys, Setting, built_in, locate, locate_all,
};
use crate::simulation::store::{Manifest, Shard, Store};
use crate::simulation::summary::Summary;

#[derive(clap::Args)]
pub(super) struct Report {
    /// The settings to report, as for `run` [default: all that have results]
    #[arg(value_name = "SETTING")]
    settings: Vec<PathBuf>,
    /// The folder of the results
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// The folder for tables, figures and pages
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
    #[command(flatten)]
    formats: FormatFlags,
    /// Replace files that simstudy did not write, or that were edited since
    #[arg(long)]
    overwrite: bool,
    /// The R package gives the keys of [report] in this, as JSON. They are laid over those of the stored run
    #[arg(long, hide = true, value_parser = |text: &str| serde_json::from_str::<serde_json::Value>(text))]
    style: Option<serde_json::Value>,
}

impl Report {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let mut summaries = Vec::new();
        for (store, located) in self.stores()? {
            let folder = store.folder.display();
            match store.finished()? {
                Some(mut run) if run.shard == Shard::WHOLE => {
                    run.report = self.keys(&run, located, registry)?;
                    summaries.push(Summary::load(&store, run)?)
                }
                Some(run) => console::warn(format!(
                    "{folder} holds only shard {}, and is left out. Use `simstudy merge`",
                    run.shard
                )),
                None => console::warn(format!(
                    "the run in {folder} has not finished, and is left out. Run its command again"
                )),
            }
        }
        if summaries.is_empty() {
            return Err(input!("{} holds no whole, finished run to report", self.out.display()));
        }
        let across = self.settings.is_empty() || summaries.len() > 1;
        let Self { reports, formats, overwrite, .. } = self;
        let reports = Reports { reports, no_report: false, formats, overwrite };
        let runs = Vec::from_iter(summaries.iter().map(|summary| &summary.manifest));
        reports.site().map_or(Ok(()), |site| site.check(&runs, across))?;
        let ranking = benchmark::recall(&summaries, &self.out);
        output::print(&summaries, ranking.as_ref())?;
        output::write_reports(&summaries, ranking.as_ref(), &self.out, &reports, across)
    }

    /// The results to report, each with its setting if the user named one that can be found.
    fn stores(&self) -> Result<Vec<(Store, Option<Located>)>> {
        let stores = Store::find_all(&self.out)?;
        if self.settings.is_empty() {
            return Ok(stores.into_iter().map(|store| (store, None)).collect());
        }
        let mut named = Vec::new();
        for argument in &self.settings {
            match locate_all(std::slice::from_ref(argument)) {
                Ok(found) => {
                    named.extend(found.into_iter().map(|file| (file.name.clone(), Some(file))))
                }
                // Results can be reported where their setting's file is not.
                Err(_) => named.push((argument.to_string_lossy().into_owned(), None)),
            }
        }
        let mut found = Vec::new();
        for (name, located) in named {
            let store = Store::new(&self.out, &name);
            let known = stores.iter().filter_map(|store| store.folder.file_name());
            if !known.clone().any(|known| Some(known) == store.folder.file_name()) {
                let remedy = suggest(&name, known.filter_map(|known| known.to_str()));
                let out = self.out.display();
                return Err(input!(
                    "{out} holds no results of `{name}`, so run that first. {remedy}"
                ));
            }
            found.push((store, located));
        }
        Ok(found.into_iter().unique_by(|(store, _)| store.folder.clone()).collect())
    }

    /// The `[report]` table of the setting's file as it is now, or else the one that was stored with the run. A file
    /// that cannot be used is an error only if the user `named` it.
    fn keys(
        &self,
        run: &Manifest,
        named: Option<Located>,
        registry: &Registry,
    ) -> Result<ReportKeys> {
        if let Some(given) = &self.style {
            return ReportKeys::with_given(run, given);
        }
        let name = &run.setting;
        let mut must_be_usable = named.is_some();
        let located = named
            .or_else(|| locate(Path::new(&format!("{name}.toml"))).ok())
            .or_else(|| built_in(name));
        let Some(located) = located else {
            console::tell(&format!(
                "{name}: its file is not here or in settings/, so it has the style that it was run with. To use the [report] table that the file has now, give `simstudy report` the file's path"
            ));
            return Ok(run.report.clone());
        };
        if located.path().is_none() {
            return Ok(run.report.clone());
        }
        let keys = Setting::load(&located, &Overrides::default()).and_then(|setting| {
            let changes = changes_since(&setting, run, registry);
            if !changes.is_empty() {
                must_be_usable = false;
                let file = located.label();
                let changes = listed(&changes, "and");
                console::warn(format!("{name}: this report is of the stored results, and {file} has changed since then, in {changes}. Use `simstudy run` for the new results"));
            }
            ReportKeys::of_setting(&setting, run)
        });
        keys.or_else(|error| {
            if must_be_usable {
                return Err(error);
            }
            console::warn(format!("{name} has the style that it was run with, because of {error}"));
            Ok(run.report.clone())
        })
    }
}

/// Writes `legend.csv` and `titles.csv` in `folder`, and for a sweep `grids.csv`, for the R package's plots of these `results`.
pub(super) fn save_plots(results: PathBuf, folder: &Path) -> Result<()> {
    let store = Store { folder: results };
    let run = store
        .finished()?
        .ok_or_else(|| input!("{} holds no finished run", store.folder.display()))?;
    plots::save_names(&Style::of(&run), folder)?;
    if run.sweep.keys.is_empty() {
        return Ok(());
    }
    let summary = Summary::load(&store, run)?;
    plots::save_grids(&summary, &Style::of(&summary.manifest), &folder.join("grids.csv"))
}
