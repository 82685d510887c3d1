//! The user's own code in other languages: commands, and functions of Python and R.

mod dependency;
mod file_set;
mod function;
mod inputs;
mod keys;
pub(crate) mod labels;
pub(crate) mod process;
pub(crate) mod program;
pub(crate) mod returned;
mod scan;
mod session;
pub(crate) mod stderr;
pub(crate) mod wire;
mod worker;

pub(crate) use dependency::{Dependencies, Dependency};
pub(crate) use function::{CallFacts, Expected, Function};
pub(crate) use inputs::{Home, Inputs, error_in};
pub(crate) use keys::CodeKeys;
pub(crate) use process::is_time_out;
pub use session::OwnFunction;
pub(crate) use session::{Hosted, R_SESSION, RSession};
pub(crate) use wire::Value;
pub(crate) use worker::PYTHON_WORKER;
