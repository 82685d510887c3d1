//! Long-lived interpreters that have loaded a file of functions.
//!
//! A request and its reply are files in the worker's scratch folder. A line on its standard input says
//! that a request is there, and it echoes that line once the reply is. A function cannot know the line, so
//! nothing that it prints can be mistaken for one.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::process::{Scratch, uninterrupted};
use super::{Value, with_ending};
use crate::external::program::Program;
use crate::io::console;
use crate::io::text::compact;

/// The Python end of the exchange. A module that embeds us runs its own functions through it too.
pub(crate) const PYTHON_WORKER: &str = include_str!("../../assets/worker.py");
const R_WORKER: &str = concat!(
    "local({\n",
    include_str!("../../assets/worker.R"),
    "}, new.env(parent = baseenv()))\n"
);
/// Starts the lines of the exchange.
const MARK: &str = "simstudy-reply-";
/// How often a waiting thread looks for a crash, or for the work to be cancelled.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Language {
    Python,
    R,
}

impl Language {
    /// The language's key in a setting.
    pub(super) fn key(self) -> &'static str {
        if self == Self::Python { "python" } else { "r" }
    }

    fn interpreter(self) -> Result<PathBuf, String> {
        let (variable, usual) = match self {
            Self::Python => ("SIMSTUDY_PYTHON", Program::python().unwrap_or(Path::new("python3"))),
            Self::R => ("SIMSTUDY_RSCRIPT", Path::new("Rscript")),
        };
        let name = std::env::var_os(variable).map_or(usual.to_owned(), PathBuf::from);
        which::which(&name).map_err(|_| {
            let name = name.display();
            format!("cannot find `{name}`. Install it, or give its path in the variable {variable}")
        })
    }
}

/// What workers are started for. Functions of one file, as it was at one time, share them.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Script {
    pub(super) language: Language,
    pub(super) folder: PathBuf,
    pub(super) file: String,
    pub(super) fingerprints: Vec<String>,
}

/// The idle workers of one script. A thread takes one or starts one, so there is at most one for each.
pub(super) struct Workers {
    script: Script,
    idle: Mutex<Vec<Worker>>,
}

impl Workers {
    pub(super) fn of(script: Script) -> Arc<Self> {
        static ALL: Mutex<Vec<Weak<Workers>>> = Mutex::new(Vec::new());
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|workers| workers.strong_count() > 0);
        let known = all.iter().filter_map(Weak::upgrade).find(|workers| workers.script == script);
        known.unwrap_or_else(|| {
            let workers = Arc::new(Self { script, idle: Mutex::default() });
            all.push(Arc::downgrade(&workers));
            workers
        })
    }

    /// The reply's bytes, and what went to standard error meanwhile. A worker that fails is not used again.
    pub(super) fn exchange(
        &self,
        request: &Value<'_>,
        timeout: Duration,
    ) -> Result<(Vec<u8>, String), String> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let mut worker = idle.map_or_else(|| Worker::start(&self.script), Ok)?;
        let outcome = worker.exchange(request, timeout);
        let outcome = outcome.map_err(|error| worker.scratch.disguise(&error.to_string()))?;
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(worker);
        Ok(outcome)
    }
}

struct Worker {
    child: Child,
    status: Option<ExitStatus>,
    echoes: Receiver<String>,
    log: File,
    calls: usize,
    scratch: Scratch,
}

impl Worker {
    fn start(script: &Script) -> Result<Self, String> {
        let (name, code) = match script.language {
            Language::Python => ("worker.py", PYTHON_WORKER),
            Language::R => ("worker.R", R_WORKER),
        };
        let mut command = Command::new(script.language.interpreter()?);
        let mut start = || {
            let scratch = Scratch::new()?;
            uninterrupted(|| std::fs::write(scratch.path().join(name), code))?;
            command.arg(scratch.path().join(name)).current_dir(&script.folder);
            // As arguments, R would read some file names as its own options. Python's sets follow its hashes.
            command.env("SIMSTUDY_EXCHANGE", scratch.path()).env("SIMSTUDY_FILE", &script.file);
            command.env("PYTHONHASHSEED", "0");
            let (mut child, log) =
                scratch.spawn(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
            let (sender, echoes) = channel();
            let output = BufReader::new(child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?);
            let lines = output.split(b'\n').map_while(Result::ok);
            let mut marked = lines.filter(|line| line.starts_with(MARK.as_bytes()));
            let send =
                move |line: Vec<u8>| sender.send(String::from_utf8_lossy(&line).trim().to_owned());
            std::thread::Builder::new().spawn(move || marked.try_for_each(send))?;
            Ok(Self { child, status: None, echoes, log, calls: 0, scratch })
        };
        let mut worker =
            start().map_err(|error: io::Error| format!("cannot start a worker: {error}"))?;
        // Loading the file is no part of any call, nor of its time limit.
        let loaded = worker.ask(super::process::time_limit(None));
        loaded.map_err(|error| format!("cannot load {}: {error}", script.file)).map(|()| worker)
    }

    fn exchange(
        &mut self,
        request: &Value<'_>,
        timeout: Duration,
    ) -> io::Result<(Vec<u8>, String)> {
        uninterrupted(|| {
            // Writing over the last request is much faster than making a new file.
            let path = self.scratch.path().join("request");
            let file = File::options().write(true).create(true).truncate(false).open(path)?;
            let mut out = BufWriter::with_capacity(1 << 16, file);
            request.write(&mut out).and_then(|()| out.flush())
        })?;
        self.log.set_len(0)?;
        self.ask(timeout)?;
        Ok((std::fs::read(self.scratch.path().join("reply"))?, self.scratch.read_log(&self.log)?))
    }

    /// Sends a line, and waits for its echo.
    fn ask(&mut self, timeout: Duration) -> io::Result<()> {
        self.calls += 1;
        let secret = blake3::hash(format!("{:?}", (self.scratch.path(), self.calls)).as_bytes());
        let (line, started) = (format!("{MARK}{}", &secret.to_hex()[..16]), Instant::now());
        // A worker that has died shows as such below.
        let _ =
            self.child.stdin.as_mut().map(|input| input.write_all(format!("{line}\n").as_bytes()));
        let problem = loop {
            match self.echoes.recv_timeout(PATIENCE) {
                Ok(echo) if echo == line => return Ok(()),
                Err(RecvTimeoutError::Disconnected) => std::thread::sleep(PATIENCE / 10),
                _ => {}
            }
            self.status = self.child.try_wait()?;
            if let Some(status) = self.status {
                break format!("its interpreter ended with {status}");
            } else if started.elapsed() > timeout || console::cancelled() {
                break format!("it timed out after {} s", compact(timeout.as_secs_f64()));
            }
        };
        Err(io::Error::other(with_ending(&problem, &self.scratch.read_log(&self.log)?)))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // If this fails, the interpreter has ended already.
        let _ = self.scratch.stop(&mut self.child, self.status);
    }
}
