#![doc = include_str!("../README.md")]

// The estimators, which know neither of the two halves below.
mod estimator;

// One half runs them on simulated data, and the other on the user's own.
mod simulation;

pub mod analysis;
mod dataset;

// Both halves end in a report, and are driven from the command line.
mod cli;
mod report;

// Used throughout.
mod error;
mod external;
mod io;
mod limits;

#[doc(hidden)]
pub use cli::embedded;
pub use cli::main;
pub use estimator::{EdgeTest, Estimate, Intervals, Method, MethodError, Registry, Sample};
/// The crate of statistics, whose `Study`, `Networks` and matrices a [`Method`] works with.
pub use msfax_core;
