//! `simstudy merge`.

use std::path::PathBuf;

use super::flags::Reports;
use super::{benchmark, output};
use crate::error::Result;
use crate::simulation::store::{Store, merge};

#[derive(clap::Args)]
pub(super) struct Merge {
    /// The --out folder of each shard
    #[arg(required = true, value_name = "DIR")]
    shards: Vec<PathBuf>,
    /// The folder for the joined results
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    #[command(flatten)]
    reports: Reports,
}

impl Merge {
    pub(super) fn execute(self) -> Result<()> {
        let mut summaries = Vec::new();
        let runs = merge::gather(&self.shards)?;
        benchmark::withdraw(runs.iter().map(|own| own.whole.setting.as_str()), &self.out)?;
        for shards in runs {
            let store = Store::new(&self.out, &shards.whole.setting);
            let _lock = store.lock()?;
            // Refuses a folder that a later version wrote.
            store.latest()?;
            store.begin(&shards.whole)?;
            shards.write_to(&store)?;
            summaries.push(output::finish(&store, shards.whole, false)?);
        }
        output::show(&summaries, &self.out, &self.reports)
    }
}
