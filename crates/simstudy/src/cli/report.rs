//! `simstudy report`.

use std::path::PathBuf;

use super::flags::Reports;
use super::{benchmark, output};
use crate::error::{Result, input};
use crate::io::console;
use crate::simulation::store::{Shard, Store};
use crate::simulation::summary::Summary;

#[derive(clap::Args)]
pub(super) struct Report {
    /// The folder of the results
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// The folder for tables, figures and pages
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
    /// Write each figure as PDF too
    #[arg(long)]
    pdf: bool,
}

impl Report {
    pub(super) fn execute(self) -> Result<()> {
        let mut summaries = Vec::new();
        for store in Store::find_all(&self.out)? {
            let folder = store.folder.display();
            match store.finished()? {
                Some(run) if run.shard == Shard::WHOLE => {
                    summaries.push(Summary::load(&store, run, None, false)?)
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
        let ranking = benchmark::recall(&summaries, &self.out)?;
        output::print(&summaries, ranking.as_ref())?;
        let reports = Reports { reports: self.reports, no_report: false, pdf: self.pdf };
        output::write_reports(&summaries, ranking.as_ref(), &self.out, &reports, true)
    }
}
