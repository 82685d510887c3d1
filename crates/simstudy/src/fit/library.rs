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

pub use glasso_baseline::joint::Coupling;

pub use super::{
    Analysis, Categories, Cell, Counts, Data, EdgeTests, Edges, Error, FactorResults, Inference,
    Input, Kind, Lambda, Matrices, Method, Missing, Numbers, Observer, Options, Penalties,
    Prepared, Regression, Scaling, Selection, ShuffleTests, Stage, StandardErrors, Transform,
    Uncertainty, Warning, analyse,
};
