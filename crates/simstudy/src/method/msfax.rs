//! MSFA-X, in four forms that differ in what they are told.

use msfax_core::factor_count::{Rule, select};
use msfax_core::{Error, Fit, FitOptions, NoiseSplit, fit};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{EdgeTest, Estimate, Method, MethodError};
use crate::Sample;
use crate::checked::{Floor, Fraction, Positive, Repeats};
use crate::text::counted;

/// Declares a method with the solver's options and its own `$extra` ones. (`serde(flatten)` would
/// lose the check for unknown keys.)
macro_rules! msfax_method {
    ($name:ident { $($(#[$doc:meta])* $extra:ident: $kind:ty,)* } split: |$this:ident| $split:expr) => {
        #[derive(Debug, Default, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub(super) struct $name {
            $($(#[$doc])* $extra: $kind,)*
            /// Stop when the gain in log-likelihood per row is below this. Default 1e-11.
            tolerance: Option<Positive>,
            /// The most ECM steps from each start. Default 10000.
            max_iterations: Option<Repeats>,
            /// The least uniqueness, as a share of its variance. Default 1e-4.
            floor: Option<Floor>,
            /// The number of starts; all but the first are random. Default 1.
            starts: Option<Repeats>,
        }

        impl Method for $name {
            fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
                let options = solver_options(self.tolerance, self.max_iterations, self.floor)?;
                let random_starts = self.starts.map_or(0, |starts| starts.0 - 1);
                let (fit, split) = self.fit(sample, &options.with_random_starts(random_starts, sample.seed().into()))?;
                Ok(summarise(&fit, &split)?)
            }

            fn edge_thresholds(&self, estimate: &Estimate, test: &EdgeTest<'_>) -> Result<Vec<f64>, MethodError> {
                let ($this, counts) = (self, estimate.counts.as_ref().ok_or("the estimate has no counts")?);
                let options = solver_options(self.tolerance, self.max_iterations, self.floor)?;
                Ok(test.null_thresholds(counts, &uniform($split)?, &options)?)
            }
        }
    };
}

msfax_method!(True {
    /// The shared part of each variable's least uniqueness. Default 0.5.
    split: Option<Fraction>,
} split: |method| method.split);

impl True {
    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<(Fit, NoiseSplit), Error> {
        Ok((fit(sample.studies(), &sample.true_counts()?, options)?, uniform(self.split)?))
    }
}

// The null model's true split is ½.
msfax_method!(Oracle {} split: |_method| None);

impl Oracle {
    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<(Fit, NoiseSplit), Error> {
        Ok((fit(sample.studies(), &sample.true_counts()?, options)?, sample.true_split()?))
    }
}

msfax_method!(Auto {
    /// The shared part of each variable's least uniqueness. Default 0.5.
    split: Option<Fraction>,
} split: |method| method.split);

impl Auto {
    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<(Fit, NoiseSplit), Error> {
        Ok((select(sample.studies(), Rule::Auto, options)?.fit, uniform(self.split)?))
    }
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ScreeTest {
    #[default]
    Mreg,
    Cng,
}

msfax_method!(Scree {
    /// The shared part of each variable's least uniqueness. Default 0.5.
    split: Option<Fraction>,
    /// The scree test. Default "mreg".
    factors: ScreeTest,
} split: |method| method.split);

impl Scree {
    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<(Fit, NoiseSplit), Error> {
        let rule = match self.factors {
            ScreeTest::Mreg => Rule::Mreg,
            ScreeTest::Cng => Rule::Cng,
        };
        Ok((select(sample.studies(), rule, options)?.fit, uniform(self.split)?))
    }
}

fn uniform(split: Option<Fraction>) -> Result<NoiseSplit, Error> {
    split.map_or(Ok(NoiseSplit::default()), |fraction| NoiseSplit::uniform(fraction.0))
}

fn solver_options(
    tolerance: Option<Positive>,
    limit: Option<Repeats>,
    floor: Option<Floor>,
) -> Result<FitOptions, Error> {
    let options = FitOptions::default();
    let options = tolerance.map_or(Ok(options), |tolerance| options.with_tolerance(tolerance.0))?;
    let options = limit.map_or(Ok(options), |limit| options.with_max_iterations(limit.0))?;
    floor.map_or(Ok(options), |floor| options.with_floor(floor.0))
}

fn summarise(fit: &Fit, split: &NoiseSplit) -> Result<Estimate, Error> {
    let counts = fit.model.counts();
    let warning = match fit.floored.len() {
        0 => (counts.total() == 0).then(|| "no factors, so the networks are empty".to_owned()),
        floored => Some(format!("{} at the floor", counted(floored, "noise variance"))),
    };
    Ok(Estimate {
        counts: Some(counts),
        loglik: Some(fit.loglik),
        iterations: Some(fit.iterations),
        converged: fit.converged(),
        warning,
        ..Estimate::new(fit.model.networks(split)?)
    })
}
