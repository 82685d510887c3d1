//! `run`, of one setting, with the caller's own functions among the methods.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::Error;
use crate::Registry;
use crate::cli::export::Export;
use crate::cli::flags::{Reports, RunFlags, Work};
use crate::cli::{output, run};
use crate::error::{failure, input};
use crate::external::Hosted;
use crate::io::checked::Replicates;
use crate::io::document::Node;
use crate::report::simulation;
use crate::simulation::setting::{Added, Overrides, locate_all};
use crate::simulation::store::{Shard, Store};
use crate::simulation::summary::Summary;

/// Takes the bytes of a request and gives those of its reply, or `None` once the work is cancelled.
pub type OwnFunction = Arc<dyn Fn(Vec<u8>) -> Option<Vec<u8>> + Send + Sync>;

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
        let Options { replicates, methods, method, seed, allow_external, out, fresh, retry_failed } =
            Node::given(options, "").read("", &[])?;
        check_not_forked()?;
        let settings = locate_all(&[setting.to_owned()])?;
        if settings.len() != 1 {
            return Err(input!(
                "`all` is several settings. Run them one at a time, or use the command"
            )
            .into());
        }
        let added = Added {
            tables: method.into_iter().map(|table| Node::given(&table.into(), "methods")).collect(),
            hosted: functions
                .into_iter()
                .map(|(label, function)| (label, Hosted::Python(function)))
                .collect(),
        };
        let (work, reports) = (
            Work { methods, seed, allow_external },
            Reports { reports: PathBuf::new(), no_report: true, pdf: false },
        );
        let flags = RunFlags { replicates, work, out, reports, fresh, retry_failed };
        let plans = flags.plans(
            &settings,
            Overrides { added, ..Overrides::default() },
            Shard::WHOLE,
            &Registry::builtin(),
        )?;
        let summary = run::complete(plans, &flags, false)?
            .pop()
            .ok_or_else(|| failure!("nothing was run"))?;
        output::warn(&summary);
        Ok(Self { folder: Store::new(&flags.out, &summary.manifest.setting).folder, summary })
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
        Ok(Export { setting, replicate, out, values, cell, results: None, work }
            .execute(&Registry::builtin())?)
    }

    /// What the command prints.
    pub fn overview(&self) -> String {
        output::tables(&self.summary)
    }

    /// Writes the setting's report under `reports`, and returns its page.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn report(&self, reports: &Path, with_pdf: bool) -> Result<PathBuf, Error> {
        simulation::write_setting(&self.summary, reports, with_pdf)?;
        Ok(simulation::page_of(&self.summary.manifest.setting, reports))
    }
}

/// polars keeps one pool of threads for a process. A fork has the pool without its threads, and would wait
/// for them for ever.
fn check_not_forked() -> crate::error::Result<()> {
    static FIRST: std::sync::OnceLock<u32> = std::sync::OnceLock::new();
    if *FIRST.get_or_init(std::process::id) == std::process::id() {
        return Ok(());
    }
    Err(failure!(
        "this process is a fork of one that has called `run`, and so lacks the threads that a run needs. Start it with multiprocessing's \"spawn\" method, as in `multiprocessing.get_context(\"spawn\")`"
    ))
}
