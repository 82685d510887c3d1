//! Long-lived interpreters that have loaded a file of functions, or that are copies of an R session.
//!
//! A request and its reply are files in the worker's scratch folder. A line on its input says that a
//! request is there, and it echoes that line once the reply is. A function cannot know the line, so
//! nothing that it prints can be mistaken for one.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::interpreter::{Interpreter, Origin};
use super::process::{Scratch, time_limit, timed_out, uninterrupted};
use super::reply::Budget;
use super::{Value, with_ending};
use crate::base::{console, files};

/// Starts the lines of the exchange.
const MARK: &str = "simstudy-reply-";
/// How often a waiting thread looks for a crash, or for the work to be cancelled.
const PATIENCE: Duration = Duration::from_millis(50);

/// What workers are started for. Functions of one file, as it was at one time, share them.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Script {
    pub(super) origin: Origin,
    pub(super) folder: PathBuf,
    pub(super) fingerprints: Vec<String>,
    /// `method`, `generator` or `metric`. They share no workers, or a fit would depend on a metric's files.
    pub(super) role: String,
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

    /// The reply, and what went to standard error meanwhile. A worker that fails is not used again.
    pub(super) fn exchange(
        &self,
        request: &Value<'_>,
        timeout: Duration,
    ) -> Result<(Value<'static>, String), String> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let mut worker = idle.map_or_else(|| Worker::start(&self.script), Ok)?;
        let outcome = worker.exchange(request, timeout);
        let outcome = outcome.map_err(|error| worker.scratch.disguise(&error.to_string()))?;
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(worker);
        Ok(outcome)
    }
}

struct Worker {
    interpreter: Interpreter,
    echoes: Receiver<String>,
    calls: usize,
    scratch: Scratch,
}

impl Worker {
    fn start(script: &Script) -> Result<Self, String> {
        let start = || {
            let scratch = Scratch::new()?;
            let (interpreter, output) =
                Interpreter::start(&script.origin, &script.folder, &scratch)?;
            let (sender, echoes) = channel();
            let lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            let mut marked = lines.filter(|line| line.starts_with(MARK.as_bytes()));
            let send =
                move |line: Vec<u8>| sender.send(String::from_utf8_lossy(&line).trim().to_owned());
            std::thread::Builder::new().spawn(move || marked.try_for_each(send))?;
            Ok(Self { interpreter, echoes, calls: 0, scratch })
        };
        let mut worker =
            start().map_err(|error: io::Error| format!("cannot start a worker: {error}"))?;
        // Loading the file is no part of any call, nor of its time limit.
        let loaded = worker.ask(time_limit(None));
        loaded.map_err(|error| format!("cannot load {}: {error}", script.origin)).map(|()| worker)
    }

    fn exchange(
        &mut self,
        request: &Value<'_>,
        timeout: Duration,
    ) -> io::Result<(Value<'static>, String)> {
        let mut budget = Budget::new();
        uninterrupted(|| {
            // Writing over the last request is much faster than making a new file.
            let path = self.scratch.path().join("request");
            let file = File::options().write(true).create(true).truncate(false).open(path)?;
            let mut out = BufWriter::with_capacity(1 << 16, file);
            request.write(&mut out).and_then(|()| out.flush())
        })?;
        self.interpreter.log.set_len(0)?;
        self.ask(timeout)?;
        // The end of a longer, earlier reply may follow this one in the file.
        let file = File::open(self.scratch.path().join("reply"))?;
        let reply = Value::read(&mut BufReader::with_capacity(1 << 16, file), &mut budget);
        let reply = reply.ok_or_else(|| io::Error::other(budget.problem()))?;
        Ok((reply, self.scratch.read_log(&self.interpreter.log)?))
    }

    /// Sends a line, and waits for its echo.
    fn ask(&mut self, timeout: Duration) -> io::Result<()> {
        self.calls += 1;
        let secret = files::fingerprint_text(&format!("{:?}", (self.scratch.path(), self.calls)));
        let (line, started) = (format!("{MARK}{secret}"), Instant::now());
        // A worker that has died shows as such below.
        let _ = self.interpreter.input.write_all(format!("{line}\n").as_bytes());
        let problem = loop {
            match self.echoes.recv_timeout(PATIENCE) {
                Ok(echo) if echo == line => return Ok(()),
                Err(RecvTimeoutError::Disconnected) => std::thread::sleep(PATIENCE / 10),
                _ => {}
            }
            if let Some(how) = self.interpreter.ending()? {
                break format!("its interpreter ended {how}");
            } else if console::cancelled() {
                break "the work was cancelled".to_owned();
            } else if started.elapsed() > timeout {
                break format!("it {}", timed_out(timeout));
            }
        };
        Err(io::Error::other(with_ending(&problem, &self.scratch.read_log(&self.interpreter.log)?)))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.interpreter.stop(&self.scratch);
    }
}
