//! What the factor methods share: the solver's options, and the diagnostics of a fit.

use msfax_core::{Error, Fit, FitOptions};

use super::{Estimate, Unsuited};
use crate::Sample;
use crate::checked::{Factors, Floor, OneOrMore, Positive, Repeats};
use crate::text::counted;

/// Declares a method's options: its own, then the solver's. (`serde(flatten)` would lose the check for
/// unknown keys.)
macro_rules! with_solver_options {
    (struct $name:ident { $($(#[$doc:meta])* $own:ident: $kind:ty,)* }) => {
        #[derive(Debug, Default, serde::Deserialize, schemars::JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub(super) struct $name {
            $($(#[$doc])* $own: $kind,)*
            /// Stop when the gain in log-likelihood per row is below this. Default 1e-11.
            tolerance: Option<$crate::checked::Positive>,
            /// The most ECM steps from each start. Default 10000.
            max_iterations: Option<$crate::checked::Repeats>,
            /// The least uniqueness, as a share of its variance. Default 1e-4.
            floor: Option<$crate::checked::Floor>,
            /// The number of starts; all but the first are random. Default 1.
            starts: Option<$crate::checked::Repeats>,
        }

        impl super::solver::HasSolver for $name {
            fn solver(&self) -> super::solver::Solver {
                let Self { tolerance, max_iterations, floor, starts, .. } = *self;
                super::solver::Solver { tolerance, max_iterations, floor, starts }
            }
        }
    };
}
pub(super) use with_solver_options;

pub(super) trait HasSolver {
    fn solver(&self) -> Solver;
}

pub(super) struct Solver {
    pub(super) tolerance: Option<Positive>,
    pub(super) max_iterations: Option<Repeats>,
    pub(super) floor: Option<Floor>,
    pub(super) starts: Option<Repeats>,
}

impl Solver {
    pub(super) fn one_start(&self) -> Result<FitOptions, Error> {
        let options = FitOptions::default();
        let options =
            self.tolerance.map_or(Ok(options), |tolerance| options.with_tolerance(tolerance.0))?;
        let options = self
            .max_iterations
            .map_or(Ok(options), |limit| options.with_max_iterations(limit.0))?;
        self.floor.map_or(Ok(options), |floor| options.with_floor(floor.0))
    }

    pub(super) fn for_sample(&self, sample: &Sample<'_>) -> Result<FitOptions, Error> {
        let random_starts = self.starts.map_or(0, |starts| starts.0 - 1);
        Ok(self.one_start()?.with_random_starts(random_starts, sample.seed().into()))
    }
}

/// An estimate of nothing yet, with the diagnostics of one fit or of several side by side.
pub(super) fn diagnostics(fits: &[Fit]) -> Estimate {
    let warning = match fits.iter().map(|fit| fit.floored.len()).sum() {
        0 => fits
            .iter()
            .all(|fit| fit.model.counts().total() == 0)
            .then(|| "no factors, so the networks are empty".to_owned()),
        floored => Some(format!("{} at the floor", counted(floored, "noise variance"))),
    };
    Estimate {
        loglik: Some(fits.iter().map(|fit| fit.loglik).sum()),
        iterations: fits.iter().map(|fit| fit.iterations).max(),
        converged: fits.iter().all(Fit::converged),
        warning,
        ..Estimate::default()
    }
}

/// The counts of the option `key`, which has one for each study or one for all.
pub(super) fn for_each_study(
    key: &'static str,
    given: &OneOrMore<Factors>,
    studies: usize,
) -> Result<Vec<usize>, Unsuited> {
    match given.all() {
        [all] => Ok(vec![all.0; studies]),
        each if each.len() == studies => Ok(each.iter().map(|count| count.0).collect()),
        each => Err(Unsuited::Option(
            key,
            format!(
                "it has {} counts, for {studies} studies. Give one for each, or one for all",
                each.len()
            ),
        )),
    }
}
