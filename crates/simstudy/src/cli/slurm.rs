//! Sending shards to Slurm as a job array, with a merge that waits for them.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::join;

use crate::base::error::{Result, failure, input};
use crate::base::files;
use crate::base::lock::Lock;
use crate::estimator::user::program::Program;

/// A submission: what to run, and where its shards, scripts and logs go.
pub(crate) struct Submission {
    /// The absolute path of the folder for the shards, scripts and logs.
    pub(crate) folder: PathBuf,
    pub(crate) shards: usize,
    /// The shards that have yet to be computed, counted from 1.
    pub(crate) missing: Vec<usize>,
    /// The most shards that may run together.
    pub(crate) at_once: Option<usize>,
    /// Arguments of `simstudy run` and `simstudy merge`, less the shard and its folders.
    pub(crate) run_arguments: Vec<OsString>,
    pub(crate) merge_arguments: Vec<OsString>,
    /// The options of `sbatch` for both jobs.
    pub(crate) sbatch_options: Vec<String>,
}

/// A script, and the options that go with it.
struct Job {
    script: PathBuf,
    text: String,
    options: Vec<String>,
}

/// Jobs as Slurm knows them: `ID,ID`, or `ID,ID;CLUSTER` if they are on another cluster than ours.
#[derive(Debug, Clone)]
pub(crate) struct Jobs {
    pub(crate) ids: String,
    cluster: Option<String>,
}

impl Jobs {
    fn parse(text: &str) -> Option<Self> {
        let parts = text.split_once(';');
        let ids = parts.map_or(text, |(ids, _)| ids);
        let cluster = parts.map(|(_, cluster)| cluster.trim().to_owned());
        let are_numbers = ids.split(',').all(|id| id.parse::<u64>().is_ok());
        are_numbers.then(|| Self { ids: ids.to_owned(), cluster })
    }

    fn record(&self) -> String {
        join(std::iter::once(&self.ids).chain(&self.cluster), ";")
    }

    /// The option that every Slurm command needs, to find jobs on another cluster.
    fn cluster_option(&self) -> Option<String> {
        self.cluster.as_ref().map(|cluster| format!("--clusters={cluster}"))
    }
}

/// The last value of an option of `sbatch`, in its long form or its short one.
pub(crate) fn option_value<'a>(
    options: &'a [String],
    long: &str,
    short: Option<&str>,
) -> Option<&'a str> {
    options.iter().rev().find_map(|option| {
        let long =
            option.strip_prefix("--").and_then(|rest| rest.strip_prefix(long)?.strip_prefix('='));
        long.or(short.and_then(|short| option.strip_prefix(short)))
    })
}

/// A size of memory as Slurm writes it, in bytes. `None` if it is not one, or is the 0 that asks for
/// all of a node's.
pub(crate) fn bytes(size: &str) -> Option<f64> {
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

impl Submission {
    pub(crate) fn shard_folder(
        folder: &Path,
        index: impl std::fmt::Display,
        shards: usize,
    ) -> PathBuf {
        folder.join(format!("{index}-of-{shards}"))
    }

    /// The commands and scripts, as `--dry-run` shows them.
    pub(crate) fn describe(&self) -> Result<String> {
        let array = self.array_job()?;
        let unsent = Jobs { ids: "ARRAY_JOB".to_owned(), cluster: None };
        let merge = self.merge_job(array.as_ref().map(|_| &unsent))?;
        let described = array.iter().chain([&merge]).map(|job| {
            let words = job.options.iter().map(OsStr::new).chain([job.script.as_os_str()]);
            Ok(format!("sbatch {}\n{}", quote_all(words)?, job.text))
        });
        Ok(join(described.collect::<Result<Vec<_>>>()?, "\n"))
    }

    /// Returns the ids of the array, if any shard was missing, and of the merge. `prepare` is called once no
    /// earlier job can still be writing.
    pub(crate) fn send(
        &self,
        prepare: impl FnOnce() -> Result<()>,
    ) -> Result<(Option<Jobs>, Jobs)> {
        let (array, record) = (self.array_job()?, self.folder.join("jobs"));
        self.check_array_size()?;
        let _lock = Lock::take(&self.folder)?;
        check_none_queued(&record)?;
        prepare()?;
        let array = array.map(|job| job.send()).transpose()?;
        // Recorded at once, so that the array is known even if the merge is refused.
        files::write(&record, array.as_ref().map(Jobs::record).unwrap_or_default())?;
        let merge = self.merge_job(array.as_ref())?.send()?;
        let ids = join(array.iter().chain([&merge]).map(|job| &job.ids), ",");
        files::write(&record, Jobs { ids, ..merge.clone() }.record())?;
        Ok((array, merge))
    }

    fn array_job(&self) -> Result<Option<Job>> {
        if self.missing.is_empty() {
            return Ok(None);
        }
        let (folder, shards) = (quote(self.folder.as_os_str())?, self.shards);
        let out = Self::shard_folder(Path::new(""), "$SLURM_ARRAY_TASK_ID", shards);
        let out = out.display();
        let own = format!(r#"--shard "$SLURM_ARRAY_TASK_ID/{shards}" --out {folder}/"{out}""#);
        let throttle = self.at_once.map(|count| format!("%{count}")).unwrap_or_default();
        let options = vec![format!("--array={}{throttle}", ranges(&self.missing))];
        self.job("run", &own, &self.run_arguments, "shard-%a.log", options).map(Some)
    }

    fn merge_job(&self, after: Option<&Jobs>) -> Result<Job> {
        let folder = |index| Self::shard_folder(&self.folder, index, self.shards).into_os_string();
        let mut arguments = self.merge_arguments.clone();
        arguments.extend((1..=self.shards).map(folder));
        // Without the second option, a failed shard would leave the merge pending for ever.
        // A dependency holds only within a cluster, so the merge follows the array to its own.
        let mut options = Vec::new();
        if let Some(array) = after {
            options.push(format!("--dependency=afterok:{}", array.ids));
            options.push("--kill-on-invalid-dep=yes".to_owned());
            options.extend(array.cluster_option());
        }
        self.job("merge", "", &arguments, "merge.log", options)
    }

    fn job(
        &self,
        command: &str,
        own_words: &str,
        arguments: &[OsString],
        log: &str,
        options: Vec<String>,
    ) -> Result<Job> {
        let lost = |error| failure!("cannot find a path for the job: {error}");
        let here = quote(std::env::current_dir().map_err(lost)?.as_os_str())?;
        let program = quote_all(Program::command().map_err(lost)?)?;
        let arguments = quote_all(arguments)?;
        let text = format!(
            "#!/bin/sh\ncd {here} || exit 1\nexec {program} {command} --threads \"${{SLURM_CPUS_PER_TASK:-1}}\" {own_words} {arguments}\n"
        );
        // In this option Slurm expands %, and a backslash stops it from expanding anything.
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
        let options = [&fixed[..], &self.sbatch_options, &options].concat();
        Ok(Job { script: self.folder.join(format!("{command}.sh")), text, options })
    }

    /// An array's indices must be below MaxArraySize. If it cannot be asked, `sbatch` will say.
    fn check_array_size(&self) -> Result<()> {
        let cluster = option_value(&self.sbatch_options, "clusters", Some("-M"))
            .map(|name| format!("--clusters={name}"));
        let config = output(Command::new("scontrol").args(cluster).args(["show", "config"]))
            .unwrap_or_default();
        let limit = config.lines().find_map(|line| {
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

impl Job {
    fn send(&self) -> Result<Jobs> {
        files::write(&self.script, &self.text)?;
        let reply = output(Command::new("sbatch").args(&self.options).arg(&self.script))
            .map_err(|problem| failure!("sbatch failed: {problem}. Submit from a Slurm login node, and check the options with --dry-run"))?;
        // The reply is `ID` or `ID;CLUSTER`, perhaps after a site's own notices.
        let jobs = reply.lines().last().and_then(Jobs::parse);
        jobs.ok_or_else(|| failure!("sbatch gave no job id, but said: {reply}"))
    }
}

/// Refuses to submit while the last jobs are queued, since both would compute the same shards.
fn check_none_queued(record: &Path) -> Result<()> {
    let recorded = std::fs::read_to_string(record).unwrap_or_default();
    let Some(jobs) = Jobs::parse(&recorded) else { return Ok(()) };
    let (ids, mut squeue) = (&jobs.ids, Command::new("squeue"));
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

/// One shell word, whatever is in it.
fn quote(word: &OsStr) -> Result<String> {
    let quoted = word.to_str().and_then(|text| shlex::try_quote(text).ok());
    quoted.map(String::from).ok_or_else(|| {
        input!("{} cannot go in a job script, as it is not Unicode. Rename it", word.display())
    })
}

fn quote_all(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<String> {
    let quoted = words.into_iter().map(|word| quote(word.as_ref()));
    Ok(quoted.collect::<Result<Vec<_>>>()?.join(" "))
}

/// Rising indices as Slurm's ranges, such as `1-3,7`.
fn ranges(indices: &[usize]) -> String {
    let runs = indices.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    join(runs, ",")
}
