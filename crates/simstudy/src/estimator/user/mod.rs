//! The user's own code in other languages: commands, and functions of Python and R.

mod dependency;
mod file_set;
mod function;
mod inputs;
mod interpreter;
pub(crate) mod labels;
pub(crate) mod process;
pub(crate) mod program;
mod reply;
pub(crate) mod returned;
mod scan;
mod session;
mod wire;
mod worker;

pub(crate) use dependency::{Dependencies, Dependency};
pub(crate) use file_set::{FileSet, Sources};
pub(crate) use function::{Function, FunctionKeys, Reply};
pub(crate) use inputs::{Home, Inputs, is_time_out};
pub(crate) use interpreter::{PYTHON_WORKER, R_SESSION};
pub(crate) use reply::Expected;
pub use session::OwnFunction;
pub(crate) use session::{Hosted, RSession};
pub(crate) use wire::Value;

use crate::base::message::{Message, message, option};

/// The characters that are kept of a warning or an error from the user's code.
pub(crate) const KEPT: usize = 600;

/// Whether a line of standard error sounds like a warning, and not like chatter.
pub(crate) fn is_alarm(line: &str) -> bool {
    let line = line.to_lowercase();
    ["warn", "converge", "error"].iter().any(|word| line.contains(word))
}

/// The end of standard error on one line, which is where a failure shows.
pub(crate) fn with_ending(problem: &str, stderr: &str) -> String {
    match itertools::join(stderr.split_whitespace(), " ") {
        line if line.is_empty() => problem.to_owned(),
        line => format!("{problem}; its standard error ends: {}", ending(&line)),
    }
}

pub(crate) fn ending(line: &str) -> &str {
    &line[line.ceil_char_boundary(line.len().saturating_sub(KEPT))..]
}

/// The refusal of code that a file names, and that the user has not allowed.
pub(crate) fn needs_leave(code: &str) -> Message {
    message!("this would run `{code}`. If you trust the setting, add {}", option("allow-external"))
}
