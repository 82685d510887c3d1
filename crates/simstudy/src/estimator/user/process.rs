//! Running a command with a time limit, and leaving nothing of it behind.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};
use std::time::{Duration, Instant};

use crate::base::checked::Positive;
use crate::base::text::compact;
use crate::base::{access, console};

const USUAL_TIMEOUT: f64 = 600.0;
/// Variables that are 1 unless the user sets them. The replicates already fill the cores; and Python
/// would trust its cached bytecode after an edit that keeps a file's size and its second.
const ENVIRONMENT: [&str; 4] =
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "PYTHONDONTWRITEBYTECODE"];
/// Of a longer standard error, this much of each end is read.
const STDERR_BYTES: u64 = 1 << 19;

/// Each scratch folder, with the process id of its command while that runs.
type Folders = BTreeMap<PathBuf, Option<u32>>;
static RUNNING: Mutex<Folders> = Mutex::new(BTreeMap::new());
/// Held for reading while we write in a scratch folder, so that one that is removed stays removed.
static WRITING: RwLock<()> = RwLock::new(());

fn running() -> MutexGuard<'static, Folders> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A command's temporary folder, which only this user can enter. It is removed when dropped, or when a signal ends the program.
pub(crate) struct Scratch {
    path: PathBuf,
    /// A process that ends the command and removes the folder if this program is killed.
    guard: Option<Child>,
}

impl Scratch {
    pub(crate) fn new() -> io::Result<Self> {
        // A program that embeds us keeps its signals, and cancels the work instead.
        if !console::is_embedded() {
            system::watch_signals();
        }
        let mut running = running();
        let mut names = tempfile::Builder::new();
        let made =
            names.prefix("simstudy-").disable_cleanup(true).make(access::create_private_folder)?;
        let path = std::path::absolute(made.path())?;
        running.insert(path.clone(), None);
        drop(running);
        let mut scratch = Self { path, guard: None };
        scratch.guard = cfg!(unix).then(|| start_guard(&scratch.path)).transpose()?;
        Ok(scratch)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Text without the folder's random name.
    pub(crate) fn disguise(&self, text: &str) -> String {
        text.replace(&*self.path.to_string_lossy(), "…")
    }

    /// Starts a command in a process group of its own. Returns it, and the file of its standard error.
    pub(super) fn spawn(&self, command: &mut Command) -> io::Result<(Child, File)> {
        let log = self.open_log()?;
        for variable in ENVIRONMENT.into_iter().filter(|name| std::env::var_os(name).is_none()) {
            command.env(variable, "1");
        }
        system::isolate(command.stderr(log.try_clone()?));
        let mut running = running();
        let child = command.spawn()?;
        running.insert(self.path.clone(), Some(child.id()));
        self.guard(&format!("-{}", child.id()))?;
        Ok((child, log))
    }

    /// The file of standard error. Unlike a pipe it never fills, and is not held open by a stray grandchild.
    pub(super) fn open_log(&self) -> io::Result<File> {
        let path = self.path.join("stderr");
        uninterrupted(|| File::options().read(true).append(true).create(true).open(path))
    }

    /// Sees to it that `target`, an argument of `kill`, ends with this program however that ends.
    pub(super) fn guard(&self, target: &str) -> io::Result<()> {
        let pipe = self.guard.as_ref().and_then(|guard| guard.stdin.as_ref());
        pipe.map_or(Ok(()), |mut pipe| pipe.write_all(format!("{target}\n").as_bytes()))
    }

    /// Ends the command and all that it started. `status` is its own, if it has ended.
    pub(super) fn stop(&self, child: &mut Child, status: Option<ExitStatus>) -> io::Result<()> {
        system::kill_group(child.id());
        if status.is_none() {
            child.kill()?;
            child.wait()?;
        }
        // A scheduler stops the command and us together. Give our own signal time to arrive, so that
        // the interruption is not stored as the method's failure.
        let failed = status.filter(|status| !status.success());
        if failed.is_some_and(|status| status.code().is_none_or(|code| code > 128)) {
            std::thread::sleep(Duration::from_millis(300));
        }
        running().insert(self.path.clone(), None);
        Ok(())
    }

    /// Standard error, or both its ends if it is long.
    pub(super) fn read_log(&self, mut log: &File) -> io::Result<String> {
        let (size, mut bytes) = (log.metadata()?.len(), Vec::new());
        for start in [0, size.saturating_sub(STDERR_BYTES).max(STDERR_BYTES)] {
            log.seek(SeekFrom::Start(start))?;
            log.take(STDERR_BYTES).read_to_end(&mut bytes)?;
        }
        Ok(self.disguise(&String::from_utf8_lossy(&bytes)))
    }
}

/// A shell that is told what to kill, and waits for the end of its input. We cannot catch SIGKILL, nor any
/// signal when Python embeds us, but the system always closes our pipes.
fn start_guard(folder: &Path) -> io::Result<Child> {
    let script = r#"read -r target && { read -r _; kill -s KILL -- "$target"; }; rm -rf -- "$0""#;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", script]).arg(folder);
    system::isolate(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()));
    shell.spawn()
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Some(guard) = &mut self.guard {
            let _ = guard.kill().and_then(|()| guard.wait());
        }
        // The command may have removed it.
        let _ = std::fs::remove_dir_all(&self.path);
        running().remove(&self.path);
    }
}

/// Runs `work`, and makes any signal that would remove the scratch folders wait for it.
pub(crate) fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let _writing = WRITING.read().unwrap_or_else(PoisonError::into_inner);
    work()
}

pub(crate) struct Finished {
    pub(crate) outcome: Result<(), String>,
    pub(crate) stderr: String,
}

pub(crate) fn run(
    command: &mut Command,
    timeout: Duration,
    scratch: &Scratch,
) -> io::Result<Finished> {
    let (mut child, log) = scratch.spawn(command.stdin(Stdio::null()).stdout(Stdio::null()))?;
    let started = Instant::now();
    let status = loop {
        match child.try_wait()? {
            None if started.elapsed() < timeout && !console::cancelled() => {
                let (least, most) = (Duration::from_millis(1), Duration::from_millis(100));
                std::thread::sleep((started.elapsed() / 20).clamp(least, most));
            }
            status => break status,
        }
    };
    scratch.stop(&mut child, status)?;
    Ok(Finished { outcome: judge(status, timeout), stderr: scratch.read_log(&log)? })
}

/// A setting's `timeout`, or the usual one.
pub(crate) fn time_limit(seconds: Option<Positive>) -> Duration {
    Duration::from_secs_f64(seconds.map_or(USUAL_TIMEOUT, |seconds| seconds.0))
}

pub(super) const TIMED_OUT: &str = "timed out after ";

pub(super) fn timed_out(timeout: Duration) -> String {
    format!("{TIMED_OUT}{} s", compact(timeout.as_secs_f64()))
}

fn judge(status: Option<ExitStatus>, timeout: Duration) -> Result<(), String> {
    match status {
        Some(status) if status.success() => Ok(()),
        Some(status) => Err(format!("the command ended with {status}")),
        None => Err(format!("the command {}", timed_out(timeout))),
    }
}

#[cfg(unix)]
pub(crate) mod system {
    use std::os::unix::process::CommandExt;

    use rustix::process::{
        Pid, Signal, getpid, kill_process, kill_process_group, test_kill_process,
    };
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    use signal_hook::iterator::Signals;

    /// Gives the command a process group, so that a time-out reaches whatever it starts. The
    /// terminal's signals then no longer reach it, so we pass them on.
    pub(super) fn isolate(command: &mut std::process::Command) {
        command.process_group(0);
    }

    pub(super) fn watch_signals() {
        static WATCH: std::sync::Once = std::sync::Once::new();
        WATCH.call_once(|| {
            let heeded = [SIGHUP, SIGQUIT].into_iter().filter(|&signal| !is_ignored(signal));
            if let Ok(mut signals) = Signals::new(heeded.chain([SIGINT, SIGTERM])) {
                std::thread::spawn(move || signals.forever().for_each(stop_all));
            }
        });
    }

    /// Whether a signal is ignored, as a hang-up is under `nohup`. Where the system does not say, `nohup`
    /// shows by taking the terminal from standard error.
    fn is_ignored(signal: i32) -> bool {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let mut masks = status.lines().filter_map(|line| line.strip_prefix("SigIgn:"));
        match masks.find_map(|mask| u64::from_str_radix(mask.trim(), 16).ok()) {
            Some(mask) => mask >> (signal - 1) & 1 == 1,
            None => !std::io::IsTerminal::is_terminal(&std::io::stderr()),
        }
    }

    /// Keeps the locks to the end, so that no worker gets to record a failure.
    fn stop_all(signal: i32) {
        let (_writing, running) = (super::WRITING.write(), super::running());
        running.values().flatten().copied().for_each(kill_group);
        for scratch in running.keys() {
            // A command that is dying may still add a file.
            if std::fs::remove_dir_all(scratch).is_err() {
                std::thread::sleep(std::time::Duration::from_millis(50));
                let _ = std::fs::remove_dir_all(scratch);
            }
        }
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }

    /// Ends this program as Ctrl-C does.
    pub(crate) fn interrupt() {
        stop_all(SIGINT);
    }

    fn process(id: u32) -> Option<Pid> {
        Pid::from_raw(i32::try_from(id).ok()?)
    }

    pub(super) fn kill_group(id: u32) {
        // Usually the group has already ended.
        let _ = process(id).map(|group| kill_process_group(group, Signal::KILL));
    }

    pub(crate) fn kill(id: u32) {
        let _ = process(id).map(|own| kill_process(own, Signal::KILL));
    }

    pub(crate) fn is_alive(id: u32) -> bool {
        process(id).is_some_and(|own| test_kill_process(own).is_ok())
    }

    /// Ends this program soon after the R process `id` ends, or stops reading its standard error. R notices an
    /// interrupt only between two lines, so it is sent one ten times a second.
    pub(crate) fn end_with(id: u32) {
        std::thread::spawn(move || {
            while is_alive(id)
                && std::io::Write::write_all(&mut std::io::stderr(), b"tick\n").is_ok()
            {
                std::thread::sleep(std::time::Duration::from_millis(100));
            }
            kill_process(getpid(), Signal::TERM)
        });
    }

    pub(crate) fn make_pipe(path: &std::path::Path) -> std::io::Result<()> {
        Ok(nix::unistd::mkfifo(path, nix::sys::stat::Mode::S_IRWXU)?)
    }
}

#[cfg(not(unix))]
pub(crate) mod system {
    pub(super) fn isolate(_: &mut std::process::Command) {}
    pub(super) fn watch_signals() {}
    pub(super) fn kill_group(_: u32) {}
    pub(crate) fn kill(_: u32) {}
    pub(crate) fn end_with(_: u32) {}
    pub(crate) fn interrupt() {
        std::process::exit(130);
    }
    pub(crate) fn is_alive(_: u32) -> bool {
        false
    }
    pub(crate) fn make_pipe(_: &std::path::Path) -> std::io::Result<()> {
        Err(std::io::ErrorKind::Unsupported.into())
    }
}
