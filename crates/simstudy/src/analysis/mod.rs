//! The analysis of data in memory: screen, prepare, fit, test the edges and interpret.
//!
//! [`analyse`] computes what `simstudy fit` does for MSFA-X and the two lassos. It reads no files and
//! prints nothing. Its parallel work runs on the caller's rayon pool, and its results do not depend on
//! the number of threads.
//!
//! ```
//! use simstudy::analysis::{Counts, Matrices, Options, analyse};
//! use simstudy::msfax_core::faer::Mat;
//!
//! // Six variables that all correlate, more closely in the cases' first three.
//! let covariance = |extra: f64| {
//!     Mat::from_fn(6, 6, |i, j| 1.0 + f64::from(i == j) + extra * f64::from(i < 3 && j < 3))
//! };
//! let names = ["a", "b", "c", "d", "e", "f"].map(String::from).to_vec();
//! let studies = vec![("controls".into(), covariance(0.0), 400), ("cases".into(), covariance(0.8), 300)];
//!
//! let mut options = Options::default();
//! options.counts = Counts::Given { shared: 1, specific: vec![0, 1] };
//! let analysis = analyse(Matrices::new(names, studies), &options, &())?;
//! assert!(analysis.networks.studies[1][(0, 1)] > 0.3);
//! # Ok::<(), simstudy::analysis::Error>(())
//! ```

mod advice;
mod controls;
mod counts;
mod data;
mod edges;
mod error;
mod inference;
mod loadings;
mod model;
mod networks;
mod observer;
mod options;
mod prepare;
mod prepared;
mod released;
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
pub use glasso_baseline::joint::Coupling;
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
