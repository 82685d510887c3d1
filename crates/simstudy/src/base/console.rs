//! Tables go to standard output; progress and warnings go to standard error. A program that embeds us
//! listens for them instead.

use std::cell::OnceCell;
use std::io::{ErrorKind, Write};
use std::sync::Arc;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::message::{Dialect, Wording, message};
use super::text::printable;
use crate::base::error::{Result, failure};

/// A program that embeds us. It may be called from any of our threads.
pub trait Listener: Send + Sync {
    /// Something that the user should know.
    fn warn(&self, text: &str);

    /// News of the work, which is to be shown at once.
    fn notify(&self, _text: &str) {}

    /// `done` of the `total` steps of some work are finished.
    fn progress(&self, label: &str, done: u64, total: u64);

    /// Whether the work is to end.
    fn cancelled(&self) -> bool;
}

/// Who the work is for: the language of messages, and any program that hears them in place of the terminal.
#[derive(Clone, Default)]
pub(crate) struct Caller {
    pub(crate) dialect: Dialect,
    pub(crate) listener: Option<Arc<dyn Listener>>,
}

thread_local! {
    static CALLER: OnceCell<Caller> = const { OnceCell::new() };
}

/// Says who this thread works for, for the rest of its life.
pub(crate) fn work_for(caller: Caller) {
    CALLER.with(|slot| drop(slot.set(caller)));
}

pub(crate) fn caller() -> Caller {
    CALLER.with(|slot| slot.get().cloned().unwrap_or_default())
}

fn listener() -> Option<Arc<dyn Listener>> {
    caller().listener
}

pub(crate) fn is_embedded() -> bool {
    listener().is_some()
}

pub(crate) fn cancelled() -> bool {
    // The solver asks at every step, so the caller is not cloned.
    CALLER.with(|slot| Some(slot.get()?.listener.as_ref()?.cancelled())).unwrap_or(false)
}

/// Prints to standard output. It is no error if its reader has gone away, as `head` does.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(failure!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Prints to standard error, unless a program embeds us.
pub(crate) fn tell(text: &str) {
    if is_embedded() {
        return;
    }
    let lines: Vec<String> = text.lines().map(printable).collect();
    // If standard error is closed, there is nowhere left to complain.
    let _ = writeln!(std::io::stderr().lock(), "{}", lines.join("\n"));
}

/// Says something that the user should hear in Python and R too, though it casts no doubt on the results.
pub(crate) fn notify(text: &str) {
    match (listener(), caller().dialect) {
        (Some(listener), _) => listener.notify(text),
        (None, Dialect::R) => tell(&format!("note: {text}")),
        (None, _) => tell(text),
    }
}

pub(crate) fn warn(wording: impl Wording) {
    let text = &message!("{}", wording).render(caller().dialect);
    listener().map_or_else(|| tell(&format!("warning: {text}")), |listener| listener.warn(text));
}

/// A bar that shows only on a terminal, and clears itself when it is dropped.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn new(label: &str, steps: usize) -> Self {
        let style = ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}, {eta} left")
            .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
        let bar = if is_embedded() { ProgressBar::hidden() } else { ProgressBar::no_length() };
        bar.set_length(steps as u64);
        Self(
            bar.with_style(style)
                .with_finish(ProgressFinish::AndClear)
                .with_message(printable(label)),
        )
    }

    /// The steps that are not yet done.
    pub(crate) fn left(&self) -> usize {
        self.0.length().unwrap_or(0).saturating_sub(self.0.position()) as usize
    }

    pub(crate) fn advance(&self, steps: usize) {
        self.0.inc(steps as u64);
        if let Some(listener) = listener() {
            listener.progress(&self.0.message(), self.0.position(), self.0.length().unwrap_or(0));
        }
    }
}
