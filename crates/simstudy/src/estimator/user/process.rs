//! Running a process with a time limit, and leaving nothing of it behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::stderr;
use crate::base::console;
use crate::base::text::compact;

/// Variables that are 1 unless the user sets them. The replicates already fill the cores; and Python
/// would trust its cached bytecode after an edit that keeps a file's size and its second.
const ENVIRONMENT: [&str; 4] =
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "PYTHONDONTWRITEBYTECODE"];
/// Of a longer standard error, this much of each end is read.
const STDERR_BYTES: u64 = 1 << 19;
/// The longest that a waiting thread goes without looking for a crash, or for the work to be cancelled.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// Reads what to kill, waits for the end of its input, and then kills that and removes the folder `$0`.
/// However this program ends, the system closes its pipes, so it needs no signal handler. The script outlasts
/// the signal that a scheduler sends to a whole job, and tries twice since a dying process may add a file.
const CLEAN_UP: &str = r#"trap '' HUP INT QUIT TERM
read -r target && { read -r _; kill -s KILL -- "$target"; }
rm -rf -- "$0" || { sleep 1; rm -rf -- "$0"; }"#;

/// One process of the user's code, and a temporary folder that only this user can enter. The process is
/// killed and the folder removed when this is dropped, or when this program ends in any other way.
pub(crate) struct Supervisor {
    process: Option<Process>,
    /// The shell that runs [`CLEAN_UP`], where there is one.
    cleaner: Option<Child>,
    /// The process's standard error. Unlike a pipe it never fills, and is not held open by a stray grandchild.
    pub(super) log: File,
    folder: TempDir,
}

enum Process {
    Child(Child),
    /// A fork of the user's R session, by its process id.
    Fork(u32),
}

impl Supervisor {
    pub(crate) fn new() -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("simstudy-").tempdir()?;
        let path = folder.path().join("stderr");
        let log = File::options().read(true).append(true).create(true).open(path)?;
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", CLEAN_UP]).arg(folder.path());
        system::isolate(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()));
        let cleaner = cfg!(unix).then(|| shell.spawn()).transpose()?;
        Ok(Self { process: None, cleaner, log, folder })
    }

    pub(crate) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Starts a command in a process group of its own. `stdio` gives its standard input and output, and if
    /// those are pipes, they are returned.
    pub(crate) fn spawn(
        &mut self,
        command: &mut Command,
        stdio: fn() -> Stdio,
    ) -> io::Result<Option<Pipes>> {
        for variable in ENVIRONMENT.into_iter().filter(|name| std::env::var_os(name).is_none()) {
            command.env(variable, "1");
        }
        system::isolate(command.stdin(stdio()).stdout(stdio()).stderr(self.log.try_clone()?));
        let mut child = command.spawn()?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        self.supervise(Process::Child(child))?;
        Ok(pipes.map(|(input, output)| -> Pipes { (Box::new(input), Box::new(output)) }))
    }

    /// Takes charge of a process that an R session forked.
    pub(super) fn adopt(&mut self, id: u32) -> io::Result<()> {
        self.supervise(Process::Fork(id))
    }

    fn supervise(&mut self, process: Process) -> io::Result<()> {
        let target = match self.process.insert(process) {
            Process::Child(child) => format!("-{}\n", child.id()),
            Process::Fork(id) => format!("{id}\n"),
        };
        let pipe = self.cleaner.as_mut().and_then(|cleaner| cleaner.stdin.as_mut());
        pipe.map_or(Ok(()), |pipe| pipe.write_all(target.as_bytes()))
    }

    /// Waits for one of an interpreter's `replies`, or if there are none, for a command to succeed. After
    /// anything but a reply, the process is stopped with all that it started.
    pub(crate) fn wait(
        &mut self,
        timeout: Duration,
        replies: Option<&Receiver<()>>,
    ) -> io::Result<()> {
        let started = Instant::now();
        let problem = loop {
            let pause = (started.elapsed() / 20).clamp(Duration::from_millis(1), LONGEST_PAUSE);
            match replies.map(|replies| replies.recv_timeout(LONGEST_PAUSE)) {
                Some(Ok(())) => return Ok(()),
                Some(Err(RecvTimeoutError::Timeout)) => {}
                _ => std::thread::sleep(pause),
            }
            let status = match &mut self.process {
                Some(Process::Child(child)) => child.try_wait()?,
                Some(Process::Fork(id)) if system::is_alive(*id) => None,
                _ => break Some("its interpreter ended in a crash".to_owned()),
            };
            if let Some(status) = status {
                // A scheduler stops the process and us together. Give our own signal time to arrive, so that
                // the interruption is not stored as the method's failure.
                if status.code().is_none_or(|code| code > 128) {
                    std::thread::sleep(Duration::from_millis(300));
                }
                break match replies {
                    Some(_) => Some(format!("its interpreter ended with {status}")),
                    None => (!status.success()).then(|| format!("the command ended with {status}")),
                };
            } else if console::cancelled() {
                break Some("the work was cancelled".to_owned());
            } else if started.elapsed() > timeout {
                let subject = if replies.is_some() { "it" } else { "the command" };
                break Some(format!("{subject} {}", timed_out(timeout)));
            }
        };
        self.stop();
        problem.map_or(Ok(()), |problem| Err(io::Error::other(problem)))
    }

    /// Errors are ignored, since the process has often ended already.
    fn stop(&mut self) {
        match self.process.take() {
            Some(Process::Child(mut child)) => {
                system::kill(child.id(), true);
                let _ = child.kill().and_then(|()| child.wait());
            }
            Some(Process::Fork(id)) => system::kill(id, false),
            None => {}
        }
    }

    /// Standard error, or both its ends if it is long.
    pub(crate) fn stderr(&self) -> io::Result<String> {
        let mut log = &self.log;
        let mut bytes = Vec::new();
        for start in [0, log.metadata()?.len().saturating_sub(STDERR_BYTES).max(STDERR_BYTES)] {
            log.seek(SeekFrom::Start(start))?;
            log.take(STDERR_BYTES).read_to_end(&mut bytes)?;
        }
        Ok(self.without_folder(&String::from_utf8_lossy(&bytes)))
    }

    /// The message of a failure, with the end of standard error.
    pub(crate) fn explain(&self, problem: impl ToString) -> String {
        let problem = self.without_folder(&problem.to_string());
        match stderr::ending(&self.stderr().unwrap_or_default()) {
            Some(ending) => format!("{problem}; its standard error ends: {ending}"),
            None => problem,
        }
    }

    /// The folder's name is random, and `fits.csv` must come out the same every time.
    fn without_folder(&self, text: &str) -> String {
        text.replace(&*self.folder().to_string_lossy(), "…")
    }
}

/// The ways into a process and out of it.
pub(super) type Pipes = (Box<dyn Write + Send>, Box<dyn Read + Send>);

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.stop();
        if let Some(cleaner) = &mut self.cleaner {
            let _ = cleaner.kill().and_then(|()| cleaner.wait());
        }
    }
}

pub(super) fn timed_out(timeout: Duration) -> String {
    format!("timed out after {} s", compact(timeout.as_secs_f64()))
}

/// Whether this is the message of a fit that ran out of time.
pub(crate) fn is_time_out(message: &str) -> bool {
    message.starts_with("it timed out after ")
        || message.starts_with("the command timed out after ")
}

#[cfg(unix)]
pub(crate) mod system {
    use std::io::Write;
    use std::os::unix::process::CommandExt;

    use rustix::process::{self, Pid, Signal};

    /// Gives the command a process group, so that a time-out reaches whatever it starts.
    pub(super) fn isolate(command: &mut std::process::Command) {
        command.process_group(0);
    }

    pub(super) fn kill(id: u32, with_group: bool) {
        let send = if with_group { process::kill_process_group } else { process::kill_process };
        let _ = i32::try_from(id).ok().and_then(Pid::from_raw).map(|id| send(id, Signal::KILL));
    }

    pub(super) fn is_alive(id: u32) -> bool {
        let id = i32::try_from(id).ok().and_then(Pid::from_raw);
        id.is_some_and(|id| process::test_kill_process(id).is_ok())
    }

    pub(crate) fn end_program() {
        let _ = process::kill_process(process::getpid(), Signal::TERM);
    }

    /// Ends this program soon after the R process `id` ends, or stops reading its standard error. R notices an
    /// interrupt only between two lines, so it is sent one ten times a second.
    pub(crate) fn end_with(id: u32) {
        std::thread::spawn(move || {
            while is_alive(id) && std::io::stderr().write_all(b"tick\n").is_ok() {
                std::thread::sleep(std::time::Duration::from_millis(100));
            }
            end_program();
        });
    }

    pub(crate) fn make_pipe(path: &std::path::Path) -> std::io::Result<()> {
        Ok(nix::unistd::mkfifo(path, nix::sys::stat::Mode::S_IRWXU)?)
    }
}

#[cfg(not(unix))]
pub(crate) mod system {
    pub(super) fn isolate(_: &mut std::process::Command) {}
    pub(super) fn kill(_: u32, _: bool) {}
    pub(super) fn is_alive(_: u32) -> bool {
        false
    }
    pub(crate) fn end_program() {
        std::process::exit(130);
    }
    pub(crate) fn end_with(_: u32) {}
    pub(crate) fn make_pipe(_: &std::path::Path) -> std::io::Result<()> {
        Err(std::io::ErrorKind::Unsupported.into())
    }
}
