//! The estimators: one type that serves simulations, `fit`, resampling, the schema and the bindings.
//!
//! This module knows neither a simulation's truth nor the user's files. To add an estimator, write a
//! file in `built_in/` and name it in `built_in/mod.rs`.

mod abilities;
mod accept;
pub(crate) mod built_in;
mod edge_test;
mod estimate;
pub(crate) mod factored;
mod folds;
mod intervals;
mod lasso;
mod model_fit;
mod registration;
mod registry;
mod sample;
mod solver;
mod spec;
pub(crate) mod symmetric;
mod target;
pub(crate) mod user;
mod user_method;

pub(crate) use abilities::{Abilities, DataShape, FactorChoice, Told, Unsuited};
pub(crate) use accept::{FIT_COLUMNS, accept};
pub(crate) use edge_test::EdgeRule;
pub use edge_test::EdgeTest;
pub use estimate::Estimate;
pub use intervals::Intervals;
pub(crate) use lasso::{BIC_WITH_FEW_ROWS, GRID_END};
pub(crate) use model_fit::{Likelihood, ModelFit};
pub(crate) use registration::{Registration, generator as schema_generator};
pub use registry::Registry;
pub use sample::Sample;
pub(crate) use sample::{Gaps, RowSource};
pub(crate) use spec::{COMMON_KEYS, MethodSpec};
pub(crate) use target::{Target, network_name, variable_names};
pub(crate) use user::CallFacts;
pub use user_method::Method;
pub(crate) use user_method::{TRUE_COUNTS, UserMethod};

/// Why a method has no estimate. A simulation records it and goes on; `fit` stops with it.
pub type MethodError = Box<dyn std::error::Error + Send + Sync>;

/// An estimator with its options read. Only the first two functions are required.
pub(crate) trait Estimator: Send + Sync {
    /// What this estimator gives and needs, with these options.
    fn abilities(&self) -> Abilities;

    /// Fits the sample. The result must depend on the sample alone, since it is stored and reused.
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError>;

    /// Refuses options that cannot fit data of this shape. Otherwise returns any caution for the user.
    fn check(&self, _shape: &DataShape<'_>) -> Result<Option<String>, Unsuited> {
        Ok(None)
    }

    /// Fits unrelated data, such as null data, with any numbers of factors that `earlier` chose.
    fn estimate_alike(
        &self,
        sample: &Sample<'_>,
        _earlier: &Estimate,
    ) -> Result<Estimate, MethodError> {
        self.estimate(sample)
    }

    /// Fits a resample of the rows that gave `earlier`, for the bootstrap and for downsampling.
    fn refit(&self, sample: &Sample<'_>, earlier: &Estimate) -> Result<Estimate, MethodError> {
        self.estimate_alike(sample, earlier)
    }

    /// For the shared network and each specific one, the magnitude that a selected edge exceeds.
    fn edge_thresholds(
        &self,
        _estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        match self.abilities().edge_rule {
            Some(EdgeRule::Fisher) => test.fisher_thresholds(),
            _ => Ok(vec![0.0; test.rows.len() + 1]),
        }
    }

    /// The intervals of each network of a target, or none. They are asked for only if they are scored.
    fn intervals(
        &self,
        _sample: &Sample<'_>,
        estimate: &Estimate,
        target: Target,
    ) -> Result<Vec<Intervals>, MethodError> {
        let is_whole = target == Target::Whole;
        Ok(if is_whole { estimate.whole_intervals.clone() } else { estimate.intervals.clone() })
    }

    /// Calls `visit` with the estimate at each penalty of a path, if there is one, for the ROC curve.
    fn follow_path(
        &self,
        _sample: &Sample<'_>,
        estimate: &Estimate,
        visit: &mut dyn FnMut(&Estimate),
    ) -> Result<(), MethodError> {
        estimate.path.iter().for_each(visit);
        Ok(())
    }

    /// The user's function or command, if this estimator runs one.
    fn user_code(&self) -> Option<&UserMethod> {
        None
    }
}

/// Runs a method's code, and turns its error or its panic into a message.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T, MethodError>) -> Result<T, MethodError> {
    crate::base::error::catch_panic(work)
        .map_err(|message| format!("the method panicked: {message}"))?
}
