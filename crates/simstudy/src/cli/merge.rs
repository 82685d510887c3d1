//! `simstudy merge`.

use std::path::PathBuf;

use super::flags::Reports;
use super::{benchmark, output};
use crate::base::error::Result;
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
        let gathered = merge::gather(&self.shards, &self.out)?;
        let runs = Vec::from_iter(gathered.iter().map(|shards| &shards.whole));
        output::check(&runs, &self.out, &self.reports)?;
        let overwrite = self.reports.overwrite;
        benchmark::withdraw(&runs, &self.out, overwrite)?;
        for shards in gathered {
            let store = Store::new(&self.out, &shards.whole.setting);
            let folder = store.open(overwrite)?;
            store.begin(&shards.whole)?;
            shards.write_to(&store, overwrite)?;
            summaries.push(output::finish(&store, &folder, shards.whole, false)?);
        }
        output::show(&summaries, &self.out, &self.reports)
    }
}
