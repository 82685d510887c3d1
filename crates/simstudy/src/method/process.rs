//! Running a command with a time limit, and leaving nothing of it behind.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::text::{compact, join};

const STDERR_BYTES: u64 = 600;

/// The running commands by process id, each with its scratch folder.
static RUNNING: Mutex<BTreeMap<u32, PathBuf>> = Mutex::new(BTreeMap::new());

fn running() -> MutexGuard<'static, BTreeMap<u32, PathBuf>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Finished {
    pub(super) outcome: Result<(), String>,
    /// The end of its standard error, on one line.
    pub(super) stderr: String,
}

pub(super) fn run(
    command: &mut Command,
    timeout: Duration,
    scratch: &Path,
) -> io::Result<Finished> {
    // A file, unlike a pipe, never fills, and is not held open by a stray grandchild.
    let mut log =
        File::options().read(true).append(true).create(true).open(scratch.join("stderr"))?;
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log.try_clone()?);
    system::isolate(command);
    let mut child = {
        let mut running = running();
        let child = command.spawn()?;
        running.insert(child.id(), scratch.to_owned());
        child
    };
    let started = Instant::now();
    let status = loop {
        match child.try_wait()? {
            None if started.elapsed() < timeout => std::thread::sleep(
                (started.elapsed() / 20)
                    .clamp(Duration::from_millis(1), Duration::from_millis(100)),
            ),
            status => break status,
        }
    };
    system::kill_group(child.id());
    if status.is_none() {
        child.kill()?;
        child.wait()?;
    }
    // A scheduler stops the command and us together. Give our own signal time to arrive, so that
    // the interruption is not stored as the method's failure.
    if status.is_some_and(|status| !status.success())
        && status.and_then(|status| status.code()).is_none_or(|code| code > 128)
    {
        std::thread::sleep(Duration::from_millis(300));
    }
    running().remove(&child.id());

    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(STDERR_BYTES)))?;
    let mut tail = Vec::new();
    log.take(STDERR_BYTES).read_to_end(&mut tail)?;
    Ok(Finished {
        outcome: judge(status, timeout),
        stderr: join(String::from_utf8_lossy(&tail).split_whitespace(), " "),
    })
}

fn judge(status: Option<ExitStatus>, timeout: Duration) -> Result<(), String> {
    match status {
        Some(status) if status.success() => Ok(()),
        Some(status) => Err(format!("the command ended with {status}")),
        None => Err(format!("the command timed out after {} s", compact(timeout.as_secs_f64()))),
    }
}

#[cfg(unix)]
mod system {
    use std::os::unix::process::CommandExt;

    use rustix::process::{Pid, Signal, kill_process_group};
    use signal_hook::consts::{SIGINT, SIGTERM};

    /// Gives the command a process group, so that a time-out reaches whatever it starts. Ctrl-C
    /// then no longer reaches it, so we pass that on.
    pub(super) fn isolate(command: &mut std::process::Command) {
        static WATCH: std::sync::Once = std::sync::Once::new();
        WATCH.call_once(|| {
            if let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) {
                std::thread::spawn(move || signals.forever().for_each(stop_all));
            }
        });
        command.process_group(0);
    }

    /// Keeps the lock to the end, so that no worker gets to record a failure.
    fn stop_all(signal: i32) {
        let running = super::running();
        for (&id, scratch) in running.iter() {
            kill_group(id);
            let _ = std::fs::remove_dir_all(scratch);
        }
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }

    pub(super) fn kill_group(id: u32) {
        if let Some(group) = i32::try_from(id).ok().and_then(Pid::from_raw) {
            // Usually the group has already ended.
            let _ = kill_process_group(group, Signal::KILL);
        }
    }
}

#[cfg(not(unix))]
mod system {
    pub(super) fn isolate(_: &mut std::process::Command) {}
    pub(super) fn kill_group(_: u32) {}
}
