//! What stops a command, and the exit status that it gets.

use std::path::{Path, PathBuf};

use crate::base::message::{Dialect, Message, message};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Bad input or usage, with its cause and remedy.
    #[error("{}", .0.render(Dialect::Command))]
    Input(Message),
    /// A failed check, or a failure while running.
    #[error("{}", .0.render(Dialect::Command))]
    Failure(Message),
    #[error("cannot write {}: {source}. Check the folder's permissions and free space, then run the command again", path.display())]
    Write { path: PathBuf, source: std::io::Error },
    #[error("the work was cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn exit_status(&self) -> u8 {
        if matches!(self, Self::Input(_)) { 2 } else { 1 }
    }

    /// The cause and the remedy, with any options that they name still as data.
    pub(crate) fn message(&self) -> Message {
        match self {
            Self::Input(message) | Self::Failure(message) => message.clone(),
            other => message!("{other}"),
        }
    }

    /// For `map_err` on a write to `path`.
    pub(crate) fn writing(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |source| Self::Write { path: path.to_owned(), source }
    }
}

/// An [`Error::Input`] from the arguments of [`message!`].
macro_rules! input {
    ($($argument:tt)*) => { $crate::base::error::Error::Input($crate::base::message::message!($($argument)*)) };
}

/// An [`Error::Failure`] from the arguments of [`message!`].
macro_rules! failure {
    ($($argument:tt)*) => { $crate::base::error::Error::Failure($crate::base::message::message!($($argument)*)) };
}
pub(crate) use {failure, input};

thread_local! {
    static CATCHING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs code that we do not control, turning a panic into its message.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    static QUIET: std::sync::Once = std::sync::Once::new();
    QUIET.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                usual(info);
            }
        }));
    });
    let was_catching = CATCHING.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    CATCHING.set(was_catching);
    outcome.map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message").to_owned()
    })
}
