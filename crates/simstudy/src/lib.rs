#![doc = include_str!("../README.md")]

// Simulation: each module uses only those above it.
mod setting;

mod truth;

mod method;

mod score;

mod store;

mod run;

mod summary;

mod check;

// The user's own data.
mod dataset;

pub mod analysis;

// Both end in a report, and are driven from the command line.
mod report;

mod cli;
mod slurm;

// Used throughout.
mod checked;
mod error;
mod external;
mod factored;
mod io;
mod lasso;
mod limits;
mod program;
mod random;
mod symmetric;
mod text;

#[doc(hidden)]
pub use cli::embedded;
pub use cli::main;
pub use method::{EdgeTest, Estimate, Intervals, Method, MethodError, Registry};
/// The statistics, whose `Study`, `Networks` and matrices a [`Method`] works with.
pub use msfax_core;
pub use truth::Sample;
