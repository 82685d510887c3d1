//! Long-lived interpreters that have loaded a file of functions, or that are forks of an R session.
//!
//! A request and its reply are files in the worker's temporary folder. A line on its input says that a
//! request is there, and it echoes that line once the reply is. A function does not know the line, so
//! nothing that it prints is mistaken for it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use super::inputs::Inputs;
use super::keys::DEFAULT_TIMEOUT;
use super::process::{Pipes, Supervisor, system};
use super::program::Program;
use super::wire::Value;
use crate::base::files;

/// The Python end of the exchange. A module that embeds us runs its own functions through it too.
pub(crate) const PYTHON_WORKER: &str = include_str!("../../../assets/worker.py");
const R_WORKER: &str = concat!(
    "local({\n",
    include_str!("../../../assets/worker.R"),
    "serve_file()}, new.env(parent = baseenv()))\n"
);
const BUFFER_BYTES: usize = 1 << 16;

/// Where a worker gets its functions.
#[derive(PartialEq)]
pub(super) enum Origin {
    Python(String),
    R(String),
    /// The pipe on which an R session waits to be forked, and the number of one of its functions.
    Fork(PathBuf, usize),
}

/// What workers are started for. Functions of one file, as it was at one time, share them.
#[derive(PartialEq)]
struct Script {
    origin: Origin,
    folder: PathBuf,
    fingerprints: Vec<String>,
    /// `method`, `generator` or `metric`. They share no workers, or a fit would depend on a metric's files.
    role: String,
}

/// The idle workers of one script. A thread takes one or starts one, so there is at most one for each.
pub(super) struct Workers {
    script: Script,
    idle: Mutex<Vec<Worker>>,
}

impl Workers {
    pub(super) fn shared(origin: Origin, inputs: &Inputs, role: &str) -> Arc<Self> {
        static IN_USE: Mutex<Vec<Weak<Workers>>> = Mutex::new(Vec::new());
        let fingerprints = inputs.named.values().map(|file| file.fingerprint.clone()).collect();
        let script =
            Script { origin, folder: inputs.folder().into(), fingerprints, role: role.into() };
        let mut in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        in_use.retain(|workers| workers.strong_count() > 0);
        let known =
            in_use.iter().filter_map(Weak::upgrade).find(|workers| workers.script == script);
        known.unwrap_or_else(|| {
            let workers = Arc::new(Self { script, idle: Mutex::default() });
            in_use.push(Arc::downgrade(&workers));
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
        let mut worker = idle.map_or_else(|| self.start_worker(), Ok)?;
        let reply =
            worker.exchange(request, timeout).map_err(|error| worker.supervisor.explain(error))?;
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(worker);
        Ok(reply)
    }

    fn start_worker(&self) -> Result<Worker, String> {
        let mut worker = Worker::start(&self.script)
            .map_err(|error| format!("cannot start a worker: {error}"))?;
        let source = match &self.script.origin {
            Origin::Python(file) | Origin::R(file) => file,
            Origin::Fork(..) => "the R session",
        };
        // Loading the file is no part of any call, nor of its time limit.
        match worker.ask(DEFAULT_TIMEOUT) {
            Ok(()) => Ok(worker),
            Err(error) => {
                Err(format!("cannot load {source}: {}", worker.supervisor.explain(error)))
            }
        }
    }
}

struct Worker {
    supervisor: Supervisor,
    input: Box<dyn Write + Send>,
    /// The line that the worker echoes.
    line: String,
    echoes: Receiver<()>,
}

impl Worker {
    fn start(script: &Script) -> io::Result<Self> {
        let mut supervisor = Supervisor::new()?;
        let (input, output) = match &script.origin {
            Origin::Python(file) | Origin::R(file) => {
                start_interpreter(script, file, &mut supervisor)?
            }
            Origin::Fork(session, number) => fork(session, *number, &mut supervisor)?,
        };
        let secret = files::fingerprint_text(&supervisor.folder().to_string_lossy());
        let line = format!("simstudy-reply-{secret}\n");
        let (sender, echoes) = channel();
        let mut echoed = BufReader::new(output)
            .split(b'\n')
            .map_while(Result::ok)
            .filter(move |printed| printed.trim_ascii_end().ends_with(secret.as_bytes()));
        std::thread::Builder::new().spawn(move || echoed.try_for_each(|_| sender.send(())))?;
        Ok(Self { supervisor, input, line, echoes })
    }

    fn exchange(
        &mut self,
        request: &Value<'_>,
        timeout: Duration,
    ) -> io::Result<(Value<'static>, String)> {
        // Writing over the last request is much faster than making a new file.
        let path = self.supervisor.folder().join("request");
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        let mut writer = BufWriter::with_capacity(BUFFER_BYTES, file);
        request.write(&mut writer)?;
        writer.flush()?;
        self.supervisor.log.set_len(0)?;
        self.ask(timeout)?;
        // The end of a longer, earlier reply may follow this one in the file.
        let file = File::open(self.supervisor.folder().join("reply"))?;
        let reply = Value::read(BufReader::with_capacity(BUFFER_BYTES, file));
        Ok((reply.map_err(io::Error::other)?, self.supervisor.stderr()?))
    }

    /// Sends the line, and waits for its echo.
    fn ask(&mut self, timeout: Duration) -> io::Result<()> {
        // If the worker has died, the wait says how.
        let _ = self.input.write_all(self.line.as_bytes());
        self.supervisor.wait(timeout, Some(&self.echoes))
    }
}

fn start_interpreter(
    script: &Script,
    file: &str,
    supervisor: &mut Supervisor,
) -> io::Result<Pipes> {
    let python = Program::python().unwrap_or(Path::new("python3"));
    let is_r = matches!(script.origin, Origin::R(_));
    let (variable, usual, worker_name, worker_code) = match is_r {
        true => ("SIMSTUDY_RSCRIPT", Path::new("Rscript"), "worker.R", R_WORKER),
        false => ("SIMSTUDY_PYTHON", python, "worker.py", PYTHON_WORKER),
    };
    let name = std::env::var_os(variable).map_or(usual.to_owned(), PathBuf::from);
    let program = which::which(&name).map_err(|_| {
        let remedy = format!("Install it, or give its path in the variable {variable}");
        io::Error::other(format!("cannot find `{}`. {remedy}", name.display()))
    })?;
    let worker_file = supervisor.folder().join(worker_name);
    std::fs::write(&worker_file, worker_code)?;
    let mut command = Command::new(program);
    command.arg(worker_file).current_dir(&script.folder);
    // As arguments, R would read some file names as its own options.
    command.env("SIMSTUDY_EXCHANGE", supervisor.folder()).env("SIMSTUDY_FILE", file);
    // The order of Python's sets follows its hashes.
    command.env("PYTHONHASHSEED", "0");
    if is_r {
        // R makes a temporary folder, and leaves it behind when we end its process.
        command.env("TMPDIR", supervisor.folder());
    }
    supervisor.spawn(&mut command, Stdio::piped)?.ok_or(io::ErrorKind::BrokenPipe.into())
}

/// Asks the session for a fork, which talks through named pipes in the temporary folder.
fn fork(session: &Path, number: usize, supervisor: &mut Supervisor) -> io::Result<Pipes> {
    let folder = supervisor.folder();
    // A pipe that is open both ways never waits for its other end.
    let open = |path: &Path| File::options().read(true).write(true).open(path);
    let new_pipe = |path: &Path| system::make_pipe(path).and_then(|()| open(path));
    let input = new_pipe(&folder.join("in"))?;
    let output = new_pipe(&folder.join("out"))?;
    open(session)?.write_all(format!("{number} {}\n", folder.display()).as_bytes())?;
    let id = (0..60_000).find_map(|_| {
        std::thread::sleep(Duration::from_millis(1));
        std::fs::read_to_string(folder.join("process")).ok()?.strip_suffix('\n')?.parse().ok()
    });
    supervisor.adopt(id.ok_or_else(|| io::Error::other("the R session did not fork"))?)?;
    Ok((Box::new(input), Box::new(output)))
}
