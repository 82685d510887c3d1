//! The process behind a worker: Python or R that we start on a file, or a fork of the user's R session.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use super::process::{Scratch, system, uninterrupted};
use super::program::Program;

/// The Python end of the exchange. A module that embeds us runs its own functions through it too.
pub(crate) const PYTHON_WORKER: &str = include_str!("../../../assets/worker.py");
const R_WORKER: &str = concat!(
    "local({\n",
    include_str!("../../../assets/worker.R"),
    "serve_file()}, new.env(parent = baseenv()))\n"
);
/// The code with which the R package serves the functions of its session.
pub(crate) const R_SESSION: &str =
    concat!(include_str!("../../../assets/worker.R"), include_str!("../../../assets/session.R"),);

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

    fn program(self) -> io::Result<PathBuf> {
        let (variable, usual) = match self {
            Self::Python => ("SIMSTUDY_PYTHON", Program::python().unwrap_or(Path::new("python3"))),
            Self::R => ("SIMSTUDY_RSCRIPT", Path::new("Rscript")),
        };
        let name = std::env::var_os(variable).map_or(usual.to_owned(), PathBuf::from);
        which::which(&name).map_err(|_| {
            let name = name.display();
            let remedy = format!("Install it, or give its path in the variable {variable}");
            io::Error::other(format!("cannot find `{name}`. {remedy}"))
        })
    }
}

/// Where a worker gets its functions.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Origin {
    File(Language, String),
    /// The pipe on which an R session waits to be forked, and the number of one of its functions.
    Session(PathBuf, usize),
}

impl std::fmt::Display for Origin {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(if let Self::File(_, file) = self { file } else { "the R session" })
    }
}

enum Process {
    /// Our own child, with its status once it has ended.
    Child(Child, Option<ExitStatus>),
    /// The session's child, by its process id.
    Fork(u32),
}

pub(super) struct Interpreter {
    process: Process,
    pub(super) input: Box<dyn Write + Send>,
    /// The file of its standard error.
    pub(super) log: File,
}

type Started = io::Result<(Interpreter, Box<dyn Read + Send>)>;

impl Interpreter {
    /// Returns the interpreter and its output.
    pub(super) fn start(origin: &Origin, folder: &Path, scratch: &Scratch) -> Started {
        match origin {
            Origin::File(language, file) => Self::on_file(*language, file, folder, scratch),
            Origin::Session(pipe, number) => Self::forked(pipe, *number, scratch),
        }
    }

    fn on_file(language: Language, file: &str, folder: &Path, scratch: &Scratch) -> Started {
        let mut command = Command::new(language.program()?);
        let (name, code) = match language {
            Language::Python => ("worker.py", PYTHON_WORKER),
            Language::R => {
                // R makes a temporary folder, and leaves it behind when we end its process.
                command.env("TMPDIR", scratch.path());
                ("worker.R", R_WORKER)
            }
        };
        uninterrupted(|| std::fs::write(scratch.path().join(name), code))?;
        command.arg(scratch.path().join(name)).current_dir(folder);
        // As arguments, R would read some file names as its own options. Python's sets follow its hashes.
        command.env("SIMSTUDY_EXCHANGE", scratch.path()).env("SIMSTUDY_FILE", file);
        command.env("PYTHONHASHSEED", "0");
        let (mut child, log) =
            scratch.spawn(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (input, output) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        let process = Process::Child(child, None);
        Ok((Self { process, input: Box::new(input), log }, Box::new(output)))
    }

    /// Asks the session for a fork, which talks through named pipes in the scratch folder.
    fn forked(session: &Path, number: usize, scratch: &Scratch) -> Started {
        // A pipe that is open both ways never waits for its other end.
        let open = |path: &Path| File::options().read(true).write(true).open(path);
        let pipe = |name: &str| {
            let path = scratch.path().join(name);
            system::make_pipe(&path).and_then(|()| open(&path))
        };
        let (input, output, log) = (pipe("in")?, pipe("out")?, scratch.open_log()?);
        open(session)?.write_all(format!("{number} {}\n", scratch.path().display()).as_bytes())?;
        let id = (0..60_000).find_map(|_| {
            std::thread::sleep(std::time::Duration::from_millis(1));
            let text = std::fs::read_to_string(scratch.path().join("process")).ok()?;
            text.strip_suffix('\n')?.parse().ok()
        });
        let id = id.ok_or_else(|| io::Error::other("the R session did not fork"))?;
        scratch.guard(&format!("{id}"))?;
        Ok((Self { process: Process::Fork(id), input: Box::new(input), log }, Box::new(output)))
    }

    /// How the process ended, in words; `None` while it runs.
    pub(super) fn ending(&mut self) -> io::Result<Option<String>> {
        Ok(match &mut self.process {
            Process::Child(child, status) => {
                *status = child.try_wait()?;
                status.map(|status| format!("with {status}"))
            }
            Process::Fork(id) => (!system::is_alive(*id)).then(|| "in a crash".to_owned()),
        })
    }

    pub(super) fn stop(&mut self, scratch: &Scratch) {
        match &mut self.process {
            // If this fails, the interpreter has ended already.
            Process::Child(child, status) => drop(scratch.stop(child, *status)),
            Process::Fork(id) => system::kill(*id),
        }
    }
}
