//! Fitting the prepared data, checking the fit, and testing its edges. `run.rs` has the order of the work.

mod analysis;
mod counts;
mod doubts;
mod fitting;
mod loadings;
mod model;
mod network;
mod resampling;
mod run;
mod scales;
mod selection;
mod shuffles;
mod standard_errors;
mod tails;
mod weights;
mod whole;

pub use analysis::Analysis;
pub(super) use loadings::Loadings;
pub(super) use model::ModelResults;
pub(super) use network::contrasts;
pub use network::{Edge, Network};
pub(super) use selection::EdgeRule;
