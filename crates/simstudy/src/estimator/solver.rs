//! What the factor methods share: the solver's options, and the diagnostics of a fit.

use std::sync::Arc;

use msfax_core::{Error, Fit, Model, NoiseSplit};

use super::{Estimate, ModelFit, Sample, Target};
use crate::base::checked::Fraction;
use crate::base::text::counted;

pub(super) const NO_FACTORS: &str = "no factors, so the networks are empty";
pub(super) const SATURATED: &str = "there are as many factors as the rows allow, so more rows may show other factors, and other studies that share them";

/// The options of a factor method that has nothing to tune.
#[derive(Default, serde::Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SplitOption {
    /// The shared part of each variable's least uniqueness. Default 0.5.
    split: Option<Fraction>,
}

impl SplitOption {
    pub(super) fn split(&self) -> Result<NoiseSplit, msfax_core::Error> {
        self.split.map_or(Ok(NoiseSplit::default()), |share| NoiseSplit::uniform(share.0))
    }
}

/// Declares an estimator's options: its own, then the solver's. (`serde(flatten)` would lose the check
/// for unknown keys.)
macro_rules! with_solver_options {
    (struct $name:ident { $($(#[$doc:meta])* $field:ident: $kind:ty,)* }) => {
        #[derive(Debug, Default, serde::Deserialize, schemars::JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name {
            $($(#[$doc])* pub(crate) $field: $kind,)*
            /// Stop when the gain in log-likelihood per row is below this. Default 1e-11.
            pub(crate) tolerance: Option<$crate::base::checked::Positive>,
            /// The most ECM steps from each start. Default 10000.
            pub(crate) max_iterations: Option<$crate::base::checked::Repeats>,
            /// The least uniqueness, as a share of its variance. Default 1e-4.
            pub(crate) floor: Option<$crate::base::checked::Floor>,
            /// The number of starts; all but the first are random. Default 1.
            pub(crate) starts: Option<$crate::base::checked::Repeats>,
        }

        impl $name {
            /// The solver's options for one start.
            fn solver(&self) -> Result<msfax_core::FitOptions, msfax_core::Error> {
                let options = msfax_core::FitOptions::default();
                let options = self.tolerance.map_or(Ok(options), |least| options.with_tolerance(least.0))?;
                let options = self.max_iterations.map_or(Ok(options), |most| options.with_max_iterations(most.0))?;
                self.floor.map_or(Ok(options), |floor| options.with_floor(floor.0))
            }

            /// The solver's options with all the starts, seeded for this sample.
            fn solver_for(&self, sample: &Sample<'_>) -> Result<msfax_core::FitOptions, msfax_core::Error> {
                let random_starts = self.starts.map_or(0, |starts| starts.0 - 1);
                Ok(self.solver()?.with_random_starts(random_starts, sample.start_seed))
            }
        }
    };
}
pub(super) use with_solver_options;

/// An estimate of each study's covariance by a factor `model`, with the diagnostics of the fits behind it.
pub(super) fn estimate_from_fits(fits: &[Fit], model: Model) -> Estimate {
    let warning = match fits.iter().map(|fit| fit.floored.len()).sum() {
        0 => (model.counts().total() == 0).then(|| NO_FACTORS.to_owned()),
        floored => Some(format!("{} at the floor", counted(floored, "noise variance"))),
    };
    Estimate {
        loglik: Some(fits.iter().map(|fit| fit.loglik).sum()),
        iterations: fits.iter().map(|fit| fit.iterations).max(),
        converged: fits.iter().all(Fit::converged),
        warning,
        counts: Some(model.counts()),
        model: Some(model),
        ..Estimate::default()
    }
}

impl Estimate {
    /// The estimate that follows from a fit, at the split of the noise that its options give.
    pub(crate) fn of_fit(fit: Arc<ModelFit>, sample: &Sample<'_>) -> Result<Self, Error> {
        let split = fit.split.clone();
        Self::at_split(fit, split, sample)
    }

    pub(super) fn at_split(
        fit: Arc<ModelFit>,
        split: NoiseSplit,
        sample: &Sample<'_>,
    ) -> Result<Self, Error> {
        let model = &fit.fit().model;
        let Self { shared_loadings, specific_loadings, .. } = Self::of_loadings(model);
        let facts = estimate_from_fits(std::slice::from_ref(fit.fit()), model.clone());
        let mut estimate = Self { shared_loadings, specific_loadings, ..facts };
        if sample.wants(&[Target::Networks]) {
            estimate = estimate.with_networks_of(model.clone(), split, sample)?;
        }
        Ok(Self { model_fit: Some(fit), ..estimate })
    }
}
