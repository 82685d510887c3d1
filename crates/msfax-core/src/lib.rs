#![doc = include_str!("../README.md")]

mod accumulator;
pub mod adequacy;
mod clusters;
pub mod controls;
mod counts;
mod covariance;
mod error;
pub mod factor_count;
mod factored;
pub mod fiml;
mod fit;
pub mod inference;
pub mod interpret;
mod kernel;
pub mod metrics;
mod model;
mod network;
mod observations;
mod options;
mod posterior;
pub mod preprocess;
pub mod regression;
pub mod resample;
pub mod residual;
pub mod roc;
pub mod significance;
mod sizes;
mod solver;
pub mod sparse;
mod split_range;
pub mod stats;

pub use accumulator::CovarianceAccumulator;
pub use clusters::Clusters;
pub use counts::FactorCounts;
pub use covariance::Study;
pub use error::Error;
pub use factored::FactoredNetwork;
/// The matrix library whose `Mat` and `MatRef` this crate takes and returns.
pub use faer;
pub use fit::{Fit, fit, refit};
pub use model::Model;
pub use network::{Networks, NoiseSplit, factor_network};
pub use observations::Observations;
pub use options::FitOptions;
pub use solver::Stop;
pub use split_range::{SplitBounds, SplitRange};
