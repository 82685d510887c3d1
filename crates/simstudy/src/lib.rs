#![doc = include_str!("../README.md")]

// Each module uses only those below it in this list. `tests/layers.rs` checks that.

mod cli;

mod simulation;

mod fit;

mod estimator;

mod render;

mod base;

#[doc(hidden)]
pub use cli::embedded;
pub use cli::main;
pub use estimator::{EdgeTest, Estimate, Intervals, Method, MethodError, Registry, Sample};
pub use fit::library as analysis;
/// The crate of statistics, whose `Study`, `Networks` and matrices a [`Method`] works with.
pub use msfax_core;
