//! The analysis of data in memory: screen, prepare, fit, test the edges and interpret.
//!
//! [`analyse`] computes what `simstudy fit` does, by MSFA-X, a lasso or any other built-in method. It reads no files and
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
//! let shared = &analysis.reported[0];
//! assert!(shared.edges().all(|edge| edge.standard_error.is_some()));
//! # Ok::<(), simstudy::analysis::Error>(())
//! ```

use serde_json::json;

use super::error::refusal;
pub use super::infer::{Edge, Network};
pub use super::warning::Part;
pub use super::{
    Analysis, Categories, Counts, Data, Error, ErrorKind, Input, Kind, Matrices, Missing, Numbers,
    Observer, Options, Prepared, Scaling, Selection, Transform, Warning,
};
use crate::base::checked::Typed;
use crate::base::document::Node;
use crate::estimator::{MethodSpec, Registry};

/// Analyses [`Data`] or [`Matrices`]. Pass `&()` to watch nothing.
///
/// # Errors
/// If the input or the options cannot be used, the work breaks down, or the observer cancels it.
pub fn analyse(
    input: impl Into<Input>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Analysis, Error> {
    let mut table = match &options.counts {
        Counts::Auto => json!({}),
        Counts::Given { shared, specific } => json!({"shared": shared, "specific": specific}),
    };
    for (key, text) in &options.method_options {
        table[key] = Typed::under("option", text).0;
    }
    let mut spec = MethodSpec::for_user_data(&options.method);
    spec.options = Node::given(&table, "");
    let estimator =
        Registry::builtin().build(&spec).map_err(|error| refusal!("{}", error.message()))?;
    if estimator.user_code().is_some() {
        return Err(refusal!("the library runs no function or command. Name a built-in method"));
    }
    Analysis::new(input.into(), &options.method, &*estimator, options, observer)
}
