//! `simstudy submit`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use itertools::join;

use super::flags::{Reports, RunFlags};
use super::output;
use crate::Registry;
use crate::base::checked::{Replicates, Threads};
use crate::base::console;
use crate::base::error::{Error, Result, input};
use crate::base::limits::Memory;
use crate::base::text::counted;
use crate::cli::slurm::{self, Submission};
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
    /// The partition of both jobs
    #[arg(long, value_name = "NAME", help_heading = "Slurm")]
    partition: Option<String>,
    /// The time limit of each job, such as 30 or 2:00:00
    #[arg(long, help_heading = "Slurm")]
    time: Option<String>,
    /// The memory of each job, such as 2G
    #[arg(long, value_name = "SIZE", help_heading = "Slurm")]
    mem: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME", help_heading = "Slurm")]
    account: Option<String>,
    /// Any other option of sbatch, such as --sbatch=--qos=low; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true, help_heading = "Slurm")]
    sbatch: Vec<String>,
}

impl Submit {
    pub(super) fn execute(self, registry: &Registry, threads: Option<Threads>) -> Result<()> {
        let (settings, shards) = (locate_all(&self.settings)?, self.shards.0);
        let sbatch_options = self.sbatch_options(threads);
        let job = Overrides { memory: Some(job_memory(&sbatch_options)), ..Overrides::default() };
        let mut plans = self.flags.plans(&settings, job, Shard::WHOLE, registry)?;
        let most = plans.iter().map(|plan| plan.manifest.replicates).max().unwrap_or(0);
        if shards > most {
            let replicates = counted(most, "replicate");
            return Err(input!("--shards {shards} is more than the {replicates}. Lower it"));
        } else if let Some(bare) = self.sbatch.iter().find(|option| !option.starts_with('-')) {
            return Err(input!(
                "`{bare}` is not an option of sbatch. Write each as one word, such as --sbatch=--qos=low"
            ));
        } else if self
            .sbatch
            .iter()
            .any(|option| option.starts_with("--ar") || option.starts_with("-a"))
        {
            return Err(input!(
                "--array cannot be given to sbatch, as the shards are the array. To limit how many run together, use --at-once N"
            ));
        }
        let runs = Vec::from_iter(plans.iter().map(|plan| &plan.manifest));
        output::check(&runs, &self.flags.out, &self.flags.reports)?;
        plans.iter().try_for_each(Plan::check_runnable)?;
        // A folder for each set of settings, since the merge takes in all that it finds.
        let names: BTreeSet<&str> = settings.iter().map(|setting| setting.name.as_str()).collect();
        let set = Outline::of(&names.into_iter().collect());
        let folder = self.flags.out.join(".shards").join(&set.fingerprint()[..8]);
        let folder = std::path::absolute(&folder).map_err(Error::writing(&folder))?;
        if !folder.exists() {
            plans.iter().try_for_each(|plan| plan.check_disk_for_shards(&self.flags.out))?;
        }
        let redo = self.flags.fresh || self.flags.retry_failed;
        let missing = (1..=shards)
            .filter(|&index| redo || !is_done(&mut plans, &folder, Shard { index, count: shards }))
            .collect();

        let submission = Submission {
            run_arguments: self.run_arguments(&settings),
            merge_arguments: self.merge_arguments(),
            sbatch_options,
            folder,
            shards,
            missing,
            at_once: self.at_once.map(|count| count.0),
        };
        if self.dry_run {
            return console::print(submission.describe()?.trim_end());
        }
        // Slurm may start a shard's job again, so the job itself must never discard its progress.
        let discard = |shard: usize| {
            let out = Submission::shard_folder(&submission.folder, shard, shards);
            plans.iter().try_for_each(|plan| plan.discard_in(&Store::new(&out, &plan.setting.name)))
        };
        let (array, merge) =
            submission.send(|| (1..=shards).filter(|_| self.flags.fresh).try_for_each(discard))?;
        let first = array.map_or(format!("all {shards} shards are done"), |array| {
            format!("job {} computes {} of {shards} shards", array.ids, submission.missing.len())
        });
        let (out, logs) = (self.flags.out.display(), submission.folder.display());
        console::print(&format!("{first}; job {} merges them into {out}\nlogs: {logs}", merge.ids))
    }

    fn sbatch_options(&self, threads: Option<Threads>) -> Vec<String> {
        let Self { partition, time, mem, account, .. } = self;
        let named = [("partition", partition), ("time", time), ("mem", mem), ("account", account)];
        let named =
            named.iter().filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)));
        let cpus = threads.map(|threads| format!("--cpus-per-task={}", threads.0));
        named.chain(cpus).chain(self.sbatch.iter().cloned()).collect()
    }

    fn run_arguments(&self, settings: &[Located]) -> Vec<OsString> {
        let (flags, work) = (&self.flags, &self.flags.work);
        let valued = [
            flags.replicates.map(|replicates| format!("--replicates={}", replicates.0)),
            work.seed.map(|seed| format!("--seed={seed}")),
            work.methods.as_ref().map(|methods| format!("--methods={}", join(methods, ","))),
        ];
        let switches = [
            (work.allow_external, "--allow-external"),
            (flags.reports.overwrite, "--overwrite"),
            (flags.retry_failed, "--retry-failed"),
            (true, "--no-report"),
        ];
        let switches = switches.into_iter().filter(|(on, _)| *on).map(|(_, flag)| flag.to_owned());
        let words = valued.into_iter().flatten().chain(switches).map(OsString::from);
        words.chain(settings.iter().map(|setting| setting.argument().into())).collect()
    }

    fn merge_arguments(&self) -> Vec<OsString> {
        let joined =
            |flag: &str, path: &Path| OsString::from_iter([flag.as_ref(), path.as_os_str()]);
        let Reports { reports, no_report, formats, overwrite } = &self.flags.reports;
        let reports = if *no_report { "--no-report".into() } else { joined("--reports=", reports) };
        let mut arguments = vec![joined("--out=", &self.flags.out), reports];
        let listed =
            formats.formats.iter().map(|own| join(own.iter().map(|own| own.extension()), ","));
        arguments.extend(listed.map(|own| format!("--formats={own}").into()));
        arguments.extend(formats.pdf.then(|| "--pdf".into()));
        arguments.extend(overwrite.then(|| "--overwrite".into()));
        arguments
    }
}

/// The memory that each job will have, which has nothing to do with this machine's.
fn job_memory(options: &[String]) -> Memory {
    let cpus = slurm::option_value(options, "cpus-per-task", Some("-c"));
    let threads = cpus.and_then(|cpus| cpus.parse().ok()).unwrap_or(1);
    let size = |name: &str| slurm::option_value(options, name, None).and_then(slurm::bytes);
    Memory::of_job(size("mem").or(size("mem-per-cpu").map(|bytes| bytes * threads as f64)), threads)
}

/// Whether a shard's folder holds exactly this work, finished and whole.
fn is_done(plans: &mut [Plan], folder: &Path, shard: Shard) -> bool {
    let out = Submission::shard_folder(folder, shard.index, shard.count);
    plans.iter_mut().all(|plan| {
        plan.manifest.shard = shard;
        let (store, wanted) = (Store::new(&out, &plan.setting.name), &plan.manifest);
        let Ok(Some(run)) = store.finished() else { return false };
        (run.shard, run.replicates, &run.cells) == (shard, wanted.replicates, &wanted.cells)
            && run.report == wanted.report
            && plan.is_done_in(&store)
    })
}
