//! Sending shards to Slurm as a job array, with a merge that waits for them.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;

use crate::base::checked::Threads;
use crate::base::error::{Result, failure, input};
use crate::base::files;
use crate::base::limits::Memory;
use crate::base::lock::Lock;
use crate::estimator::user::program::Program;

#[derive(clap::Args)]
#[command(next_help_heading = "Slurm")]
pub(super) struct SlurmFlags {
    /// The partition of both jobs
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// The time limit of each job, such as 30 or 2:00:00
    #[arg(long)]
    time: Option<String>,
    /// The memory of each job, such as 2G
    #[arg(long, value_name = "SIZE")]
    mem: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME")]
    account: Option<String>,
    /// Any other option of sbatch, such as --sbatch=--qos=low; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true, value_parser = sbatch_option)]
    sbatch: Vec<String>,
}

fn sbatch_option(option: &str) -> Result<String, &'static str> {
    if !option.starts_with('-') {
        Err("it is not an option of sbatch. Write each as one word, such as --sbatch=--qos=low")
    } else if option.starts_with("--ar") || option.starts_with("-a") {
        Err("the shards are the array. To limit how many run together, use --at-once N")
    } else {
        Ok(option.to_owned())
    }
}

/// The options of `sbatch` for both jobs.
pub(super) struct SbatchOptions(Vec<String>);

impl SbatchOptions {
    pub(super) fn new(flags: &SlurmFlags, threads: Option<Threads>) -> Self {
        let SlurmFlags { partition, time, mem, account, sbatch } = flags;
        let named = [("partition", partition), ("time", time), ("mem", mem), ("account", account)];
        let named =
            named.iter().filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)));
        let cpus = threads.map(|threads| format!("--cpus-per-task={}", threads.0));
        Self(named.chain(cpus).chain(sbatch.iter().cloned()).collect())
    }

    /// The value of the last option that starts in one of these ways.
    fn value(&self, starts: &[&str]) -> Option<&str> {
        let mut latest_first = self.0.iter().rev();
        latest_first.find_map(|option| starts.iter().find_map(|start| option.strip_prefix(start)))
    }

    /// The memory that each job will have, which has nothing to do with this machine's.
    pub(super) fn job_memory(&self) -> Memory {
        let cpus = self.value(&["--cpus-per-task=", "-c"]);
        let threads = cpus.and_then(|cpus| cpus.parse().ok()).unwrap_or(1);
        let per_cpu = self.value(&["--mem-per-cpu="]).and_then(bytes);
        let per_job = self.value(&["--mem="]).and_then(bytes);
        Memory::of_job(per_job.or(per_cpu.map(|bytes| bytes * threads as f64)), threads)
    }
}

/// A size of memory as Slurm writes it, in bytes. `None` if it is not one, or is the 0 that asks for
/// all of a node's.
fn bytes(size: &str) -> Option<f64> {
    let size = size.trim().to_uppercase();
    let number = size.trim_end_matches(char::is_alphabetic);
    let power = match size[number.len()..].trim_end_matches('B') {
        "K" => 1,
        "" | "M" => 2,
        "G" => 3,
        "T" => 4,
        _ => return None,
    };
    Some(number.parse::<f64>().ok().filter(|count| *count > 0.0)? * 1024_f64.powi(power))
}

/// Jobs as Slurm names them: `ID,ID`, or `ID,ID;CLUSTER` if they are on another cluster than ours.
pub(super) struct JobIds(String);

impl JobIds {
    fn parse(text: &str) -> Option<Self> {
        let jobs = Self(text.trim().to_owned());
        jobs.ids().split(',').all(|id| id.parse::<u64>().is_ok()).then_some(jobs)
    }

    pub(super) fn ids(&self) -> &str {
        self.0.split_once(';').map_or(&self.0, |(ids, _)| ids)
    }

    /// The option that every Slurm command needs, to find jobs on another cluster.
    fn cluster_option(&self) -> Option<String> {
        self.0.split_once(';').map(|(_, cluster)| format!("--clusters={cluster}"))
    }
}

/// What to run, and where its shards, scripts and logs go.
pub(super) struct Submission {
    /// An absolute path.
    pub(super) folder: PathBuf,
    pub(super) shards: usize,
    /// The shards that have yet to be computed, counted from 1.
    pub(super) missing: Vec<usize>,
    /// The most shards that may run together.
    pub(super) at_once: Option<usize>,
    /// Arguments of `simstudy run` and `simstudy merge`, less the shard and its folders.
    pub(super) run_arguments: Vec<OsString>,
    pub(super) merge_arguments: Vec<OsString>,
    pub(super) options: SbatchOptions,
}

/// A job's script, and the options of `sbatch` that go with it.
struct Script {
    path: PathBuf,
    text: String,
    options: Vec<String>,
}

impl Submission {
    pub(super) fn shard_folder(&self, index: usize) -> PathBuf {
        self.folder.join(format!("{index}-of-{}", self.shards))
    }

    /// The commands and scripts, as `--dry-run` shows them.
    pub(super) fn describe(&self) -> Result<String> {
        let array = self.array_script()?;
        let unsent = array.as_ref().map(|_| JobIds("ARRAY_JOB".to_owned()));
        let mut described = Vec::new();
        for script in array.into_iter().chain([self.merge_script(unsent.as_ref())?]) {
            let words = script.options.iter().map(OsStr::new).chain([script.path.as_os_str()]);
            described.push(format!("sbatch {}\n{}", quote(words)?, script.text));
        }
        Ok(described.join("\n"))
    }

    /// Returns the ids of the array, if any shard was missing, and of the merge. `prepare` is called once no
    /// earlier job can still be writing.
    pub(super) fn send(
        &self,
        prepare: impl FnOnce() -> Result<()>,
    ) -> Result<(Option<JobIds>, JobIds)> {
        let array = self.array_script()?;
        let record = self.folder.join("jobs");
        self.check_array_size()?;
        let _lock = Lock::take(&self.folder)?;
        check_none_queued(&record)?;
        prepare()?;
        let array = array.map(|script| script.send()).transpose()?;
        // Recorded at once, so that the array is known even if the merge is refused.
        files::write(&record, array.as_ref().map_or("", |array| &array.0))?;
        let merge = self.merge_script(array.as_ref())?.send()?;
        files::write(&record, array.iter().map(JobIds::ids).chain([&*merge.0]).join(","))?;
        Ok((array, merge))
    }

    fn array_script(&self) -> Result<Option<Script>> {
        if self.missing.is_empty() {
            return Ok(None);
        }
        let shards = self.shards;
        let arguments = format!(
            r#"--shard "$SLURM_ARRAY_TASK_ID/{shards}" --out {}/"$SLURM_ARRAY_TASK_ID-of-{shards}" {}"#,
            quote([&self.folder])?,
            quote(&self.run_arguments)?
        );
        let throttle = self.at_once.map(|count| format!("%{count}")).unwrap_or_default();
        let options = vec![format!("--array={}{throttle}", ranges(&self.missing))];
        self.script("run", &arguments, "shard-%a.log", options).map(Some)
    }

    fn merge_script(&self, after: Option<&JobIds>) -> Result<Script> {
        let folders = (1..=self.shards).map(|index| self.shard_folder(index).into_os_string());
        let arguments = quote(self.merge_arguments.iter().cloned().chain(folders))?;
        let mut options = Vec::new();
        if let Some(array) = after {
            options.push(format!("--dependency=afterok:{}", array.ids()));
            // Otherwise a failed shard would leave the merge pending for ever.
            options.push("--kill-on-invalid-dep=yes".to_owned());
            // A dependency holds only within a cluster, so the merge follows the array to its own.
            options.extend(array.cluster_option());
        }
        self.script("merge", &arguments, "merge.log", options)
    }

    /// The `arguments` are quoted already.
    fn script(
        &self,
        command: &str,
        arguments: &str,
        log: &str,
        options: Vec<String>,
    ) -> Result<Script> {
        let lost = |error| failure!("cannot find a path for the job: {error}");
        let here = quote([std::env::current_dir().map_err(lost)?])?;
        let program = quote(Program::command().map_err(lost)?)?;
        let text = format!(
            "#!/bin/sh\ncd {here} || exit 1\nexec {program} {command} --threads \"${{SLURM_CPUS_PER_TASK:-1}}\" {arguments}\n"
        );
        // In --output, Slurm expands %, and a backslash stops it from expanding anything.
        let folder = self.folder.to_string_lossy();
        if folder.contains('\\') {
            return Err(input!(
                "Slurm cannot write logs under {folder}, which has a backslash. Choose another --out"
            ));
        }
        let fixed = [
            "--parsable".to_owned(),
            format!("--job-name=simstudy-{command}"),
            format!("--output={}/{log}", folder.replace('%', "%%")),
        ];
        let options = [&fixed[..], &self.options.0, &options].concat();
        Ok(Script { path: self.folder.join(format!("{command}.sh")), text, options })
    }

    /// An array's indices must be below MaxArraySize. If it cannot be asked, `sbatch` will say.
    fn check_array_size(&self) -> Result<()> {
        let cluster =
            self.options.value(&["--clusters=", "-M"]).map(|name| format!("--clusters={name}"));
        let config = output(Command::new("scontrol").args(cluster).args(["show", "config"]));
        let limit = config.unwrap_or_default().lines().find_map(|line| {
            line.strip_prefix("MaxArraySize")?.rsplit('=').next()?.trim().parse::<usize>().ok()
        });
        match limit {
            Some(limit) if self.shards >= limit => Err(input!(
                "this cluster's MaxArraySize is {limit}, which allows {} shards. Lower --shards",
                limit.saturating_sub(1)
            )),
            _ => Ok(()),
        }
    }
}

impl Script {
    fn send(&self) -> Result<JobIds> {
        files::write(&self.path, &self.text)?;
        let reply = output(Command::new("sbatch").args(&self.options).arg(&self.path))
            .map_err(|problem| failure!("sbatch failed: {problem}. Submit from a Slurm login node, and check the options with --dry-run"))?;
        // A site's own notices may come before the id.
        let job = reply.lines().last().and_then(JobIds::parse);
        job.ok_or_else(|| failure!("sbatch gave no job id, but said: {reply}"))
    }
}

/// Refuses to submit while the last jobs are queued, since both would compute the same shards.
fn check_none_queued(record: &Path) -> Result<()> {
    let recorded = std::fs::read_to_string(record).unwrap_or_default();
    let Some(jobs) = JobIds::parse(&recorded) else { return Ok(()) };
    let ids = jobs.ids();
    let mut squeue = Command::new("squeue");
    squeue.args(["--noheader", "--format=%i"]).args(jobs.cluster_option());
    // Asked about a cluster, squeue names it on a line of its own.
    let names_no_job = |line: &str| line.is_empty() || line.starts_with("CLUSTER:");
    match output(squeue.arg(format!("--jobs={ids}"))) {
        Ok(queued) if queued.lines().all(names_no_job) => Ok(()),
        Ok(_) => Err(failure!(
            "the last submission (jobs {ids}) is still in the queue. Wait for it, or stop it with scancel"
        )),
        // Slurm has forgotten them, so they have long ended. Any other failure tells us nothing.
        Err(problem) if problem.contains("Invalid job id") => Ok(()),
        Err(problem) => Err(failure!(
            "cannot tell whether the last submission (jobs {ids}) has ended, as squeue failed: {problem}. Try again; or, if you know that it has, delete {}",
            record.display()
        )),
    }
}

fn output(command: &mut Command) -> Result<String, String> {
    let output = command.output().map_err(|error| error.to_string())?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

/// The words as a line of a shell script, whatever is in them.
fn quote(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<String> {
    let quoted = words.into_iter().map(|word| {
        let word = word.as_ref();
        let quoted = word.to_str().and_then(|text| shlex::try_quote(text).ok());
        quoted.map(String::from).ok_or_else(|| {
            input!("{} cannot go in a job script, as it is not Unicode. Rename it", word.display())
        })
    });
    Ok(quoted.collect::<Result<Vec<_>>>()?.join(" "))
}

/// Rising indices as Slurm's ranges, such as `1-3,7`.
fn ranges(indices: &[usize]) -> String {
    let mut ranges = indices.chunk_by(|a, b| a + 1 == *b).map(|range| match range {
        [first, .., last] => format!("{first}-{last}"),
        _ => range[0].to_string(),
    });
    ranges.join(",")
}
