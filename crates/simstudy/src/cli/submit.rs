//! `simstudy submit`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::flags::{Reports, RunFlags};
use super::output;
use super::slurm::{SbatchOptions, SlurmFlags, Submission};
use crate::Registry;
use crate::base::checked::{Replicates, Threads};
use crate::base::console;
use crate::base::error::{Error, Result, input};
use crate::base::text::counted;
use crate::simulation::run::Plan;
use crate::simulation::setting::{Located, Overrides, locate_all};
use crate::simulation::store::{Outline, Shard, Store};

#[derive(clap::Args)]
pub(super) struct Submit {
    /// A TOML file, a name in settings/, a built-in name, `all` or `benchmark`
    #[arg(required = true, value_name = "SETTING")]
    settings: Vec<PathBuf>,
    /// The number of jobs in the array
    #[arg(long, value_name = "N")]
    shards: Replicates,
    #[command(flatten)]
    flags: RunFlags,
    /// The most shards that run together
    #[arg(long, value_name = "N")]
    at_once: Option<Replicates>,
    /// Print the sbatch commands and scripts, and submit nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    slurm: SlurmFlags,
}

impl Submit {
    pub(super) fn execute(self, registry: &Registry, threads: Option<Threads>) -> Result<()> {
        let RunFlags { out, reports, fresh, retry_failed, .. } = &self.flags;
        let settings = locate_all(&self.settings)?;
        let shards = self.shards.0;
        let options = SbatchOptions::new(&self.slurm, threads);
        let overrides = Overrides { memory: Some(options.job_memory()), ..Overrides::default() };
        let mut plans = self.flags.plans(&settings, overrides, Shard::WHOLE, registry)?;
        let most = plans.iter().map(|plan| plan.manifest.replicates).max().unwrap_or(0);
        if shards > most {
            let replicates = counted(most, "replicate");
            return Err(input!("--shards {shards} is more than the {replicates}. Lower it"));
        }
        output::check(&plans.iter().map(|plan| &plan.manifest).collect_vec(), out, reports)?;
        plans.iter().try_for_each(Plan::check_runnable)?;
        // A folder for each set of settings, since the merge takes in all that it finds.
        let names = settings.iter().map(|setting| setting.name.as_str()).sorted().dedup();
        let folder = out.join(".shards").join(&Outline::of(&names.collect()).fingerprint()[..8]);
        if !folder.exists() {
            plans.iter().try_for_each(|plan| plan.check_disk_for_shards(out))?;
        }
        let mut submission = Submission {
            folder: std::path::absolute(&folder).map_err(Error::writing(&folder))?,
            shards,
            missing: Vec::new(),
            at_once: self.at_once.map(|count| count.0),
            run_arguments: self.run_arguments(&settings),
            merge_arguments: self.merge_arguments(),
            options,
        };
        for index in 1..=shards {
            let is_done = |plan: &mut Plan| {
                plan.manifest.shard = Shard { index, count: shards };
                plan.is_done_in(&Store::new(&submission.shard_folder(index), &plan.setting.name))
            };
            if *fresh || *retry_failed || !plans.iter_mut().all(is_done) {
                submission.missing.push(index);
            }
        }
        if self.dry_run {
            return console::print(submission.describe()?.trim_end());
        }
        // Slurm may start a shard's job again, so the job itself must never discard its progress.
        let (array, merge) = submission.send(|| {
            for (index, plan) in (1..=shards).cartesian_product(&plans).filter(|_| *fresh) {
                plan.discard_in(&Store::new(&submission.shard_folder(index), &plan.setting.name))?;
            }
            Ok(())
        })?;
        let first = array.map_or(format!("all {shards} shards are done"), |array| {
            format!("job {} computes {} of {shards} shards", array.ids(), submission.missing.len())
        });
        let [out, logs] = [out, &submission.folder].map(|folder| folder.display());
        console::print(&format!(
            "{first}; job {} merges them into {out}\nlogs: {logs}",
            merge.ids()
        ))
    }

    fn run_arguments(&self, settings: &[Located]) -> Vec<OsString> {
        let RunFlags { replicates, work, reports, retry_failed, .. } = &self.flags;
        let flags = [
            replicates.map(|replicates| format!("--replicates={}", replicates.0)),
            work.seed.map(|seed| format!("--seed={seed}")),
            work.methods.as_ref().map(|methods| format!("--methods={}", methods.join(","))),
            work.allow_external.then(|| "--allow-external".to_owned()),
            reports.overwrite.then(|| "--overwrite".to_owned()),
            retry_failed.then(|| "--retry-failed".to_owned()),
            Some("--no-report".to_owned()),
        ];
        let flags = flags.into_iter().flatten().map(OsString::from);
        flags.chain(settings.iter().map(|setting| setting.argument().into())).collect()
    }

    fn merge_arguments(&self) -> Vec<OsString> {
        let joined =
            |flag: &str, path: &Path| OsString::from_iter([flag.as_ref(), path.as_os_str()]);
        let Reports { reports, no_report, formats, overwrite } = &self.flags.reports;
        let reports = if *no_report { "--no-report".into() } else { joined("--reports=", reports) };
        let mut arguments = vec![joined("--out=", &self.flags.out), reports];
        if let Some(formats) = &formats.formats {
            let listed = formats.iter().map(|format| format.extension()).join(",");
            arguments.push(format!("--formats={listed}").into());
        }
        arguments.extend(formats.pdf.then(|| "--pdf".into()));
        arguments.extend(overwrite.then(|| "--overwrite".into()));
        arguments
    }
}
