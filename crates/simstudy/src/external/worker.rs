//! Long-lived interpreters that have loaded a file of functions, or that are copies of an R session.
//!
//! A request and its reply are files in the worker's scratch folder. A line on its input says that a
//! request is there, and it echoes that line once the reply is. A function cannot know the line, so
//! nothing that it prints can be mistaken for one.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::interpreter::{Interpreter, Origin};
use super::process::{Scratch, time_limit, timed_out, uninterrupted};
use super::reply::Budget;
use super::returned::{self, Returned};
use super::used::{Dependencies, Dependency, Used};
use super::watched::Change;
use super::{Value, with_ending};
use crate::io::{console, files};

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
    used: Mutex<Used>,
}

impl Workers {
    pub(super) fn of(script: Script) -> Arc<Self> {
        static ALL: Mutex<Vec<Weak<Workers>>> = Mutex::new(Vec::new());
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|workers| workers.strong_count() > 0);
        let known = all.iter().filter_map(Weak::upgrade).find(|workers| workers.script == script);
        known.unwrap_or_else(|| {
            let used = Mutex::new(Used::new(&script.folder));
            let workers = Arc::new(Self { script, idle: Mutex::default(), used });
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
        let mut worker = idle.map_or_else(|| Worker::start(&self.script, false), Ok)?;
        let outcome = worker.exchange(request, timeout);
        // Even a call that crashed depends on what it had read.
        let report = worker.report();
        let mut used = self.lock_used();
        report.lines().for_each(|line| used.note(line));
        if used.at_load.is_none() && outcome.is_ok() {
            used.look();
            used.at_load = Some(used.files.names().cloned().collect());
        }
        drop(used);
        let outcome = outcome.map_err(|error| worker.scratch.disguise(&error.to_string()))?;
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(worker);
        Ok(outcome)
    }

    fn lock_used(&self) -> MutexGuard<'_, Used> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The files that the workers have read so far, and if `in_full` all else that they have used.
    pub(super) fn used(&self, in_full: bool) -> Dependencies {
        let mut used = self.lock_used();
        used.look();
        let files = used.files.fingerprints().into_iter();
        let mut all =
            Dependencies::from_iter(files.map(|(name, own)| (Dependency::File(name), own)));
        let others = Vec::from_iter(used.others.iter().filter(|_| in_full).cloned());
        drop(used);
        let fingerprints = self.fingerprints(&others);
        for (dependency, now) in others.into_iter().zip(fingerprints) {
            all.entry(dependency).or_insert(now.unwrap_or_default());
        }
        all
    }

    /// The files that were read by loading the script; none if it has not been loaded.
    pub(super) fn at_load(&self) -> Vec<String> {
        self.lock_used().at_load.clone().unwrap_or_default()
    }

    pub(super) fn changes(&self) -> Vec<Change> {
        let mut used = self.lock_used();
        used.look();
        used.files.changes()
    }

    /// The fingerprint that each dependency has now; `None` for a package that is not on this machine.
    pub(super) fn fingerprints(&self, dependencies: &[Dependency]) -> Vec<Option<String>> {
        let mut used = self.lock_used();
        let (mut objects, mut packages) = (Vec::new(), Vec::new());
        for dependency in dependencies {
            match dependency {
                Dependency::Object(name) if !used.present.contains_key(dependency) => {
                    objects.push(name)
                }
                Dependency::Package(package) => packages.push(package),
                _ => {}
            }
        }
        if !objects.is_empty() {
            // An object that the session cannot describe is left to count as unknown.
            let found = self.ask_session(&objects, &packages).unwrap_or_default();
            let each = objects.iter().map(|&name| Dependency::Object(name.clone()));
            used.present.extend(each.zip(found.into_iter().map(Some)));
        }
        dependencies.iter().map(|dependency| used.fingerprint(dependency)).collect()
    }

    /// The fingerprints of some objects, from a copy of the R session in which no call has changed them.
    fn ask_session(
        &self,
        objects: &[&String],
        packages: &[&String],
    ) -> Result<Vec<String>, String> {
        let list = |names: &[&String]| {
            Value::List(names.iter().map(|&name| Value::Text(name.clone())).collect())
        };
        let request = Value::List(vec![list(objects), list(packages)]);
        let reply = Worker::start(&self.script, true)?.exchange(&request, time_limit(None));
        let reply = reply.map_err(|error| error.to_string())?.0;
        Returned::new(reply, &[&["fingerprints"]])?.each("fingerprints", returned::text)
    }
}

struct Worker {
    interpreter: Interpreter,
    echoes: Receiver<String>,
    calls: usize,
    /// The file in which the worker lists what it uses, once there is one. It is read on from where it was left.
    report: Option<File>,
    scratch: Scratch,
}

impl Worker {
    /// A copy of an R session that `describes` answers with fingerprints, and calls no function.
    fn start(script: &Script, describes: bool) -> Result<Self, String> {
        let start = || {
            let scratch = Scratch::new()?;
            let (interpreter, output) =
                Interpreter::start(&script.origin, &script.folder, describes, &scratch)?;
            let (sender, echoes) = channel();
            let lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            let mut marked = lines.filter(|line| line.starts_with(MARK.as_bytes()));
            let send =
                move |line: Vec<u8>| sender.send(String::from_utf8_lossy(&line).trim().to_owned());
            std::thread::Builder::new().spawn(move || marked.try_for_each(send))?;
            Ok(Self { interpreter, echoes, calls: 0, report: None, scratch })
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

    /// The lines that the worker has added to its report since the last time.
    fn report(&mut self) -> String {
        if self.report.is_none() {
            self.report = File::open(self.scratch.path().join("used")).ok();
        }
        let mut bytes = Vec::new();
        self.report.iter_mut().for_each(|file| drop(io::Read::read_to_end(file, &mut bytes)));
        String::from_utf8_lossy(&bytes).into_owned()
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
