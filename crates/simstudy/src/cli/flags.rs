//! Flags that several commands share.

use std::path::PathBuf;

use crate::Registry;
use crate::base::checked::Replicates;
use crate::base::error::Result;
use crate::base::formats::FormatFlags;
use crate::simulation::report::Site;
use crate::simulation::run::Plan;
use crate::simulation::setting::{Located, Overrides};
use crate::simulation::store::{Shard, Store};

/// What to compute.
#[derive(clap::Args)]
pub(super) struct Work {
    /// Methods to run, by name or label, in place of the setting's
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) methods: Option<Vec<String>>,
    /// The seed of the replicates' data, in place of the setting's
    #[arg(long, value_name = "N")]
    pub(super) seed: Option<u64>,
    /// Let settings run the functions and commands that they name
    #[arg(long)]
    pub(super) allow_external: bool,
}

impl Work {
    /// `base` with the overrides that these flags give.
    pub(super) fn overrides(&self, base: &Overrides) -> Overrides {
        let Self { seed, allow_external, .. } = *self;
        Overrides { seed, methods: self.methods.clone(), allow_external, ..base.clone() }
    }
}

/// Where reports go, and what may be replaced.
#[derive(clap::Args)]
pub(super) struct Reports {
    /// The folder for tables, figures and pages
    #[arg(long, value_name = "DIR", default_value = "reports")]
    pub(super) reports: PathBuf,
    /// Write only the results
    #[arg(long, conflicts_with_all = ["pdf", "formats"])]
    pub(super) no_report: bool,
    #[command(flatten)]
    pub(super) formats: FormatFlags,
    /// Replace files that simstudy did not write, or that were edited since
    #[arg(long)]
    pub(super) overwrite: bool,
}

impl Reports {
    /// `None` if no report is wanted.
    pub(super) fn site(&self) -> Option<Site> {
        let folder = self.reports.clone();
        let site = Site { folder, formats: self.formats.clone(), overwrite: self.overwrite };
        (!self.no_report).then_some(site)
    }
}

/// The flags of `run`, which `check` and `submit` take too.
#[derive(clap::Args)]
pub(super) struct RunFlags {
    /// The number of replicates, in place of the setting's
    #[arg(long, value_name = "N")]
    pub(super) replicates: Option<Replicates>,
    #[command(flatten)]
    pub(super) work: Work,
    /// The folder for the results
    #[arg(long, value_name = "DIR", default_value = "results")]
    pub(super) out: PathBuf,
    #[command(flatten)]
    pub(super) reports: Reports,
    /// Discard these settings' stored results first; with --methods, only those methods'
    #[arg(long)]
    pub(super) fresh: bool,
    /// Try the stored failures again
    #[arg(long)]
    pub(super) retry_failed: bool,
}

impl RunFlags {
    /// Checks every setting, so that a bad one stops the command before anything is written.
    pub(super) fn plans(
        &self,
        settings: &[Located],
        base: Overrides,
        shard: Shard,
        registry: &Registry,
    ) -> Result<Vec<Plan>> {
        let base = Overrides { replicates: self.replicates.map(|replicates| replicates.0), ..base };
        let overrides = self.work.overrides(&base);
        let plan = |setting: &Located| {
            let store = Store::new(&self.out, &setting.name);
            Plan::for_store(&store, setting, &overrides, shard, registry)
        };
        settings.iter().map(plan).collect()
    }
}
