//! Fits of the user's data: read → prepare → screen → infer → report.

mod advice;
mod controls;
mod counts;
mod data;
mod edges;
mod error;
mod inference;
pub mod library;
mod loadings;
mod model;
mod networks;
mod observer;
mod options;
mod prepare;
mod prepared;
pub(crate) mod read;
mod released;
pub(crate) mod report;
mod resampling;
mod residual;
mod results;
mod scales;
pub(crate) mod screen;
mod selection;
mod tails;
mod warning;
mod whole;

pub use controls::ShuffleTests;
pub use data::{Categories, Cell, Data, Input, Matrices, Numbers};
pub use edges::{Edges, Uncertainty};
pub use error::Error;
pub use inference::Inference;
pub(crate) use loadings::Loadings;
pub use loadings::Regression;
pub(crate) use model::ModelResults;
pub(crate) use networks::contrasts;
use observer::Context;
pub use observer::{Observer, Stage};
pub use options::{Missing, Options, Scaling, Selection, Transform};
pub(crate) use prepare::{Split, Splittable};
pub use prepared::Prepared;
pub use released::{
    Analysis, Counts, FactorResults, Lambda, Method, Penalties, StandardErrors, analyse,
};
pub(crate) use residual::ResidualNetwork;
pub(crate) use results::Results;
pub use selection::EdgeTests;
pub(crate) use warning::{Effect, Grade, Part};
pub use warning::{Kind, Warning};
pub(crate) use whole::WholeCheck;
