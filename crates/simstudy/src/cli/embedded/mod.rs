//! The commands, for the Python module to call in its own process.
//!
//! This is no part of the public API: it changes with `bindings/python`. Options come as JSON under the
//! flags' names, and messages name them as keywords.

mod fit;
mod run;

use std::ffi::OsString;
use std::sync::Arc;

pub use fit::{Fit, check_room_to_copy, method_keys, square};
pub use run::{Benchmark, Run};

use crate::Registry;
use crate::base::checked::Threads;
use crate::base::console::Caller;
use crate::base::document::Node;
use crate::base::message::Dialect;
pub use crate::base::tables::{Column, ResultTable};
pub use crate::estimator::user::OwnFunction;
pub use crate::estimator::user::program::Program;
pub use crate::fit::report::Parts;

/// Whoever embeds us hears through this.
pub use crate::base::console::Listener;

/// The Python code that answers a call to an [`OwnFunction`].
pub const PYTHON_WORKER: &str = crate::estimator::user::PYTHON_WORKER;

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

impl From<crate::base::error::Error> for Error {
    fn from(error: crate::base::error::Error) -> Self {
        let kind = if error.exit_status() == 2 { Self::Input } else { Self::Failure };
        kind(error.message().render(Dialect::Python))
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
    let threads: Option<Threads> = Node::given(threads, "").read("threads", &[])?;
    let pool = super::pool(threads, Caller { dialect: Dialect::Python, listener: Some(listener) })?;
    let panicked = |message| Err(Error::Failure(format!("simstudy panicked: {message}")));
    pool.spawn(move || finish(crate::base::error::catch_panic(work).unwrap_or_else(panicked)));
    Ok(())
}
