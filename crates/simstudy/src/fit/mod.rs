//! Fits of the user's data: read → prepare → screen → infer → report.
//!
//! The files beside this one hold the types that those stages share.

mod advice;
mod context;
mod data;
mod error;
mod infer;
pub mod library;
mod moments;
mod observer;
mod options;
mod prepare;
mod prepared;
pub(crate) mod read;
pub(crate) mod report;
pub(crate) mod screen;
mod warning;

use context::{Context, Method};
pub use data::{Categories, Data, Input, Matrices, Numbers};
pub use error::{Error, ErrorKind};
pub use infer::Analysis;
pub use observer::Observer;
pub use options::{Counts, Missing, Options, Scaling, Selection, Transform};
pub(crate) use prepare::{Split, Splittable};
pub use prepared::Prepared;
use warning::{Blame, Distortion, Effect, Grade, Part};
pub use warning::{Kind, Warning};
