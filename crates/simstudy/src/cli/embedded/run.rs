//! `run`, of one setting or of the benchmark, with the caller's own functions among the methods.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Error, OwnFunction};
use crate::Registry;
use crate::base::checked::Replicates;
use crate::base::document::Node;
use crate::base::error::{failure, input};
use crate::base::formats::FormatFlags;
use crate::cli::export::Export;
use crate::cli::flags::{Reports, RunFlags, Work};
use crate::cli::{benchmark, output, run};
use crate::estimator::user::Hosted;
use crate::simulation::report::{self, Site, Style};
use crate::simulation::run::Purpose;
use crate::simulation::setting::{
    Added, BENCHMARK, Located, Overrides, ReportKeys, is_benchmark, locate_all,
};
use crate::simulation::store::{Shard, Store};
use crate::simulation::summary::Summary;
use crate::simulation::summary::ranking::Ranking;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Options {
    replicates: Option<Replicates>,
    /// Labels, as for the flag.
    methods: Option<Vec<String>>,
    /// The caller's own `[[method]]` tables.
    method: Vec<Map<String, Value>>,
    seed: Option<u64>,
    allow_external: bool,
    out: PathBuf,
    /// Where the caller will have the report written, if anywhere.
    reports: Option<PathBuf>,
    overwrite: bool,
    fresh: bool,
    retry_failed: bool,
}

/// A finished run.
pub struct Run {
    summary: Summary,
    /// The folder of the run's results.
    pub folder: PathBuf,
}

impl Run {
    /// `functions` are those of some of the options' methods, by label.
    ///
    /// # Errors
    /// If the setting or the options cannot be used, or the work breaks down.
    pub fn new(
        setting: &Path,
        options: &Value,
        functions: Vec<(String, OwnFunction)>,
    ) -> Result<Self, Error> {
        let settings = locate_all(&[setting.to_owned()])?;
        let group = setting.display();
        if settings.len() != 1 {
            let remedy = "Run them one at a time, or use the command";
            return Err(input!("`{group}` is several settings. {remedy}").into());
        }
        let mut runs = Self::of_settings(&settings, options, functions)?;
        Ok(runs.pop().ok_or_else(|| failure!("nothing was run"))?)
    }

    fn of_settings(
        settings: &[Located],
        options: &Value,
        functions: Vec<(String, OwnFunction)>,
    ) -> Result<Vec<Self>, Error> {
        let given: Options = Node::given(options, "").read("", &[])?;
        let tables = given.method.into_iter().map(|table| Node::given(&table.into(), "methods"));
        let hosted =
            functions.into_iter().map(|(label, function)| (label, Hosted::Python(function)));
        let added = Added { tables: tables.collect(), hosted: hosted.collect() };
        let Options {
            replicates,
            methods,
            seed,
            allow_external,
            overwrite,
            fresh,
            retry_failed,
            ..
        } = given;
        let work = Work { methods, seed, allow_external };
        let reports = Reports {
            no_report: given.reports.is_none(),
            reports: given.reports.unwrap_or_default(),
            formats: FormatFlags::default(),
            overwrite,
        };
        let flags = RunFlags { replicates, work, out: given.out, reports, fresh, retry_failed };
        let registry = Registry::builtin();
        let overrides = Overrides { added, ..Overrides::default() };
        let plans = flags.plans(settings, overrides, Shard::WHOLE, &registry)?;
        let summaries = run::complete(plans, &flags, Purpose::Run, &registry)?;
        let ranking = benchmark::rank(&summaries, &flags.out, overwrite)?;
        summaries.iter().for_each(|summary| output::warn(summary, ranking.as_ref()));
        let finished = |summary: Summary| Self { folder: summary.store.folder.clone(), summary };
        Ok(summaries.into_iter().map(finished).collect())
    }

    /// Writes one replicate of the run as `export` does. `options` has `replicate`, `where`, `cell`, `out` and
    /// `allow-external`.
    ///
    /// # Errors
    /// If there is no such replicate or cell, or the folder cannot be written.
    pub fn export(&self, options: &Value) -> Result<(), Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields, rename_all = "kebab-case")]
        struct Options {
            replicate: Replicates,
            r#where: Option<String>,
            cell: Option<usize>,
            out: PathBuf,
            allow_external: bool,
        }
        let Options { replicate, r#where: values, cell, out, allow_external } =
            Node::given(options, "").read("", &[])?;
        let setting =
            self.summary.store.source().join(Store::archived_name(&self.summary.manifest.setting));
        let work = Work { methods: None, seed: None, allow_external };
        Ok(Export {
            setting,
            replicate,
            out,
            values,
            cell,
            results: None,
            overwrite: false,
            keep_failures: true,
            exact: false,
            work,
        }
        .execute(&Registry::builtin())?)
    }

    /// What the command prints.
    pub fn overview(&self) -> String {
        report::terminal::text(&self.summary)
    }

    /// Writes the setting's report under `reports`, and returns its page. `keys` are those of `[report]`.
    ///
    /// # Errors
    /// If a key cannot be used, or the report cannot be written.
    pub fn report(
        &self,
        reports: &Path,
        with_pdf: bool,
        overwrite: bool,
        keys: &Value,
    ) -> Result<PathBuf, Error> {
        let run = &self.summary.manifest;
        let style = Style::new(run, ReportKeys::with_given(run, keys)?);
        let formats = FormatFlags::with_pdf(with_pdf);
        let site = Site { folder: reports.to_owned(), formats, overwrite };
        site.write_setting(&self.summary, &style)?;
        Ok(site.page_of(&run.setting))
    }
}

/// A finished run of the benchmark.
#[non_exhaustive]
pub struct Benchmark {
    /// The run of each design.
    pub designs: Vec<Arc<Run>>,
    overview: String,
}

impl Benchmark {
    /// Whether this name stands for the benchmark, and not for a setting of the user's.
    pub fn is_named(setting: &Path) -> bool {
        is_benchmark(setting)
    }

    /// Takes the same `options` and `functions` as [`Run::new`].
    ///
    /// # Errors
    /// If the options cannot be used, or the work breaks down.
    pub fn new(options: &Value, functions: Vec<(String, OwnFunction)>) -> Result<Self, Error> {
        let runs = Run::of_settings(&locate_all(&[BENCHMARK.into()])?, options, functions)?;
        let designs = Vec::from_iter(runs.into_iter().map(Arc::new));
        Ok(Self { overview: report::benchmark::text(&Self::ranking(&designs)?), designs })
    }

    fn ranking(designs: &[Arc<Run>]) -> crate::base::error::Result<Ranking<'_>> {
        let summaries = designs.iter().map(|run| &run.summary);
        Ranking::of(summaries).ok_or_else(|| failure!("a design of the benchmark is missing"))
    }

    /// What the command prints.
    pub fn overview(&self) -> &str {
        &self.overview
    }

    /// Writes each design's report and the ranking's under `reports`, and returns the ranking's page. `keys` are
    /// those of `[report]`, of which the ranking uses only `formats`.
    ///
    /// # Errors
    /// If a key cannot be used, or the reports cannot be written.
    pub fn report(
        &self,
        reports: &Path,
        with_pdf: bool,
        overwrite: bool,
        keys: &Value,
    ) -> Result<PathBuf, Error> {
        let ranking = Self::ranking(&self.designs)?;
        let formats = ReportKeys::with_given(&ranking.designs[0].manifest, keys)?.formats;
        self.designs
            .par_iter()
            .try_for_each(|run| run.report(reports, with_pdf, overwrite, keys).map(drop))?;
        let formats = FormatFlags { formats, pdf: with_pdf };
        let site = Site { folder: reports.to_owned(), formats, overwrite };
        Ok(site.write_benchmark(&ranking)?)
    }
}
