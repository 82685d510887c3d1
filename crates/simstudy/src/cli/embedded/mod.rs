//! The commands, for the Python module to call in its own process.
//!
//! This is no part of the public API: it changes with `bindings/python`. Options come as JSON under the
//! flags' names, and messages name them as keywords.

mod fit;
mod keywords;
mod run;

use std::ffi::OsString;
use std::sync::Arc;

pub use fit::{Fit, Tables};
pub use run::{OwnFunction, Run};

use crate::Registry;
use crate::checked::Threads;
use crate::io::console;
use crate::io::document::{Node, Source};
pub use crate::io::tables::{Column, Frame};
pub use crate::program::Program;
pub use crate::report::application::Parts;

/// Whoever embeds us hears through this.
pub use crate::io::console::Listener;

/// The Python code that answers a call to an [`OwnFunction`].
pub const PYTHON_WORKER: &str = crate::external::PYTHON_WORKER;

/// Why there is no result.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The data or the options cannot be used.
    #[error("{0}")]
    Input(String),
    /// The work broke down, or was cancelled.
    #[error("{0}")]
    Failure(String),
}

impl From<crate::error::Error> for Error {
    fn from(error: crate::error::Error) -> Self {
        let kind = if error.exit_status() == 2 { Self::Input } else { Self::Failure };
        kind(keywords::reword(&error.to_string()))
    }
}

/// Runs the `simstudy` command, and returns its exit status.
pub fn main(arguments: Vec<OsString>) -> u8 {
    super::exit_status(&Registry::builtin(), arguments)
}

/// Starts `work` on threads of its own, which tell `listener` and print nothing. A panic is an error.
///
/// # Errors
/// If the threads cannot be started; `finish` is then never called.
pub fn start<T>(
    threads: &serde_json::Value,
    listener: Arc<dyn Listener>,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    finish: impl FnOnce(Result<T, Error>) + Send + 'static,
) -> Result<(), Error> {
    let threads: Option<Threads> = given(threads).read("threads", &[])?;
    super::pool(threads, Some(Arc::new(Rewording(listener))))?.spawn(move || {
        let outcome = crate::error::catch_panic(work);
        finish(outcome.unwrap_or_else(|message| {
            Err(Error::Failure(format!("simstudy panicked: {message}")))
        }));
    });
    Ok(())
}

/// Relative paths in it start from the working folder.
fn given(value: &serde_json::Value) -> Node {
    Node::given(value, &Arc::new(Source { label: String::new(), folder: ".".into() }))
}

struct Rewording(Arc<dyn Listener>);

impl console::Listener for Rewording {
    fn warn(&self, text: &str) {
        self.0.warn(&keywords::reword(text));
    }

    fn progress(&self, label: &str, done: u64, total: u64) {
        self.0.progress(label, done, total);
    }

    fn cancelled(&self) -> bool {
        self.0.cancelled()
    }
}
