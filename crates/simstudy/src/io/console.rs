//! Tables go to standard output; progress and warnings go to standard error.

use std::io::{ErrorKind, Write};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::error::{Result, failure};

/// A reader that has gone away, as `head` does, is no error.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(failure!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

pub(crate) fn tell(text: &str) {
    let lines: Vec<String> = text.lines().map(crate::text::printable).collect();
    // If standard error is closed, there is nowhere left to complain.
    let _ = writeln!(std::io::stderr().lock(), "{}", lines.join("\n"));
}

pub(crate) fn warn(text: &str) {
    tell(&format!("warning: {text}"));
}

/// A bar that shows only on a terminal, and clears itself.
pub(crate) fn progress(label: &str, steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}, {eta} left")
        .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
    let bar =
        ProgressBar::new(steps as u64).with_style(style).with_finish(ProgressFinish::AndClear);
    bar.with_message(crate::text::printable(label))
}
