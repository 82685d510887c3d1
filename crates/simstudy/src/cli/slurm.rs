//! Sending shards to Slurm as a job array, with a merge that waits for them.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::{Result, failure, input};
use crate::external::program::Program;
use crate::io::files;
use crate::io::folder::Lock;
use crate::io::text::join;

/// A submission: what to run, and where its shards, scripts and logs go.
pub(crate) struct Submission {
    /// Absolute.
    pub(crate) folder: PathBuf,
    pub(crate) shards: usize,
    /// The shards that have yet to be computed, counted from 1.
    pub(crate) missing: Vec<usize>,
    /// Arguments of `simstudy run` and `simstudy merge`, less the shard and its folders.
    pub(crate) run_arguments: Vec<OsString>,
    pub(crate) merge_arguments: Vec<OsString>,
    /// For both jobs.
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
        let (ids, cluster) = text
            .split_once(';')
            .map_or((text, None), |(ids, cluster)| (ids, Some(cluster.trim().to_owned())));
        ids.split(',')
            .all(|id| id.parse::<u64>().is_ok())
            .then(|| Self { ids: ids.to_owned(), cluster })
    }

    fn record(&self) -> String {
        join(std::iter::once(&self.ids).chain(&self.cluster), ";")
    }

    /// What every Slurm command needs, to find them.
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

    /// Returns the ids of the array, if any shard was missing, and of the merge.
    pub(crate) fn send(&self) -> Result<(Option<Jobs>, Jobs)> {
        let (array, record) = (self.array_job()?, self.folder.join("jobs"));
        self.check_array_size()?;
        let _lock = Lock::take(&self.folder)?;
        check_none_queued(&record)?;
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
        let own = format!(
            r#"--shard "$SLURM_ARRAY_TASK_ID/{shards}" --out {folder}/"{}""#,
            out.display()
        );
        let options = vec![format!("--array={}", ranges(&self.missing))];
        self.job("run", &own, &self.run_arguments, "shard-%a.log", options).map(Some)
    }

    fn merge_job(&self, after: Option<&Jobs>) -> Result<Job> {
        let folders = (1..=self.shards)
            .map(|index| Self::shard_folder(&self.folder, index, self.shards).into());
        let arguments: Vec<OsString> =
            self.merge_arguments.iter().cloned().chain(folders).collect();
        // Without the second option, a failed shard would leave the merge pending for ever.
        // A dependency holds only within a cluster, so the merge follows the array to its own.
        let options = after.map(|array| {
            let waiting = [
                format!("--dependency=afterok:{}", array.ids),
                "--kill-on-invalid-dep=yes".to_owned(),
            ];
            waiting.into_iter().chain(array.cluster_option()).collect()
        });
        self.job("merge", "", &arguments, "merge.log", options.unwrap_or_default())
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
        let program =
            quote_all(Program::command().map_err(lost)?.iter().map(|word| word.as_os_str()))?;
        let arguments = quote_all(arguments.iter().map(OsString::as_os_str))?;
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
        let options =
            fixed.into_iter().chain(self.sbatch_options.iter().cloned()).chain(options).collect();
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
        reply
            .lines()
            .last()
            .and_then(Jobs::parse)
            .ok_or_else(|| failure!("sbatch gave no job id, but said: {reply}"))
    }
}

/// Two submissions at once would compute the same shards.
fn check_none_queued(record: &Path) -> Result<()> {
    let Some(jobs) = Jobs::parse(&std::fs::read_to_string(record).unwrap_or_default()) else {
        return Ok(());
    };
    let (ids, mut squeue) = (&jobs.ids, Command::new("squeue"));
    match output(
        squeue
            .args(["--noheader", "--format=%i"])
            .args(jobs.cluster_option())
            .arg(format!("--jobs={ids}")),
    ) {
        // Asked about a cluster, it names that on a line of its own.
        Ok(queued)
            if queued.lines().all(|line| line.is_empty() || line.starts_with("CLUSTER:")) =>
        {
            Ok(())
        }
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

fn quote_all<'a>(words: impl Iterator<Item = &'a OsStr>) -> Result<String> {
    Ok(join(words.map(quote).collect::<Result<Vec<_>>>()?, " "))
}

/// Such as `1-3,7`.
fn ranges(indices: &[usize]) -> String {
    let runs = indices.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    join(runs, ",")
}
