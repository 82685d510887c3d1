//! The running program: our own executable, or an interpreter that has loaded us.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

static EMBEDDED: OnceLock<Program> = OnceLock::new();

/// Where things are when we are a module of Python, whose executable says nothing of us.
#[derive(Debug, Clone)]
pub struct Program {
    /// The words that start the `simstudy` command, in a job of a cluster.
    pub command: Vec<PathBuf>,
    /// The file of our own code.
    pub library: PathBuf,
    /// The interpreter, which then runs the settings' functions too.
    pub python: PathBuf,
}

impl Program {
    /// Only the first call in a process counts.
    pub fn declare(self) {
        EMBEDDED.get_or_init(|| self);
    }

    pub(crate) fn command() -> io::Result<Vec<PathBuf>> {
        let Some(program) = EMBEDDED.get() else { return Ok(vec![std::env::current_exe()?]) };
        Ok(program.command.clone())
    }

    /// The file that holds the running code.
    pub(crate) fn code() -> io::Result<PathBuf> {
        match EMBEDDED.get() {
            Some(program) => Ok(program.library.clone()),
            // This still reads the running program after its file has been replaced.
            None if cfg!(target_os = "linux") => Ok("/proc/self/exe".into()),
            None => std::env::current_exe(),
        }
    }

    pub(crate) fn python() -> Option<&'static Path> {
        EMBEDDED.get().map(|program| program.python.as_path())
    }
}
