//! MSFA-X, in five forms that differ in what they are told.

use msfax_core::factor_count::{Rule, select};
use msfax_core::{Error, FactorCounts, Fit, FitOptions, NoiseSplit, fit};
use schemars::JsonSchema;
use serde::Deserialize;

use super::solver::{HasSolver, diagnostics, for_each_study, with_solver_options};
use super::{EdgeTest, Estimate, Known, Method, MethodError, Unsuited};
use crate::Sample;
use crate::checked::{Factors, Fraction, OneOrMore};
use crate::setting::{Design, format};
use crate::truth::{Serves, Target};

/// What sets one form apart from the others.
pub(super) trait Form: HasSolver + Send + Sync {
    const TOLD: &'static str = "";

    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<Fit, MethodError>;

    /// Its option, which the null model uses too.
    fn split(&self) -> Option<Fraction>;

    fn split_for(&self, _sample: &Sample<'_>) -> Result<NoiseSplit, Error> {
        uniform(self.split())
    }

    /// As [`Known::suits`].
    fn suits(&self, _design: &Design, _truth: &Serves) -> Result<Option<String>, Unsuited> {
        Ok(None)
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(transparent)]
pub(super) struct Msfax<F>(F);

impl<F: Form> Method for Msfax<F> {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let fit = self.0.fit(sample, &self.0.solver().for_sample(sample)?)?;
        Ok(summarise(fit, sample, || self.0.split_for(sample))?)
    }

    fn edge_thresholds(
        &self,
        estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        test.null_thresholds(
            counts_of(estimate)?,
            &uniform(self.0.split())?,
            &self.0.solver().one_start()?,
        )
    }
}

impl<F: Form> Known for Msfax<F> {
    fn targets(&self) -> Option<&'static [Target]> {
        Some(&Target::ALL)
    }

    fn told(&self) -> &'static str {
        F::TOLD
    }

    fn usual_rule(&self) -> Option<format::Rule> {
        Some(format::Rule::Empirical)
    }

    fn suits(&self, design: &Design, truth: &Serves) -> Result<Option<String>, Unsuited> {
        self.0.suits(design, truth)
    }

    fn repeat(&self, null: &Sample<'_>, estimate: &Estimate) -> Result<Estimate, MethodError> {
        let fit = fit(null.studies(), counts_of(estimate)?, &self.0.solver().one_start()?)?;
        Ok(summarise(fit, null, || uniform(self.0.split()))?)
    }
}

with_solver_options!(
    struct True {
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
    }
);

impl Form for True {
    const TOLD: &'static str = "the true counts";

    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<Fit, MethodError> {
        Ok(fit(sample.studies(), &sample.true_counts()?, options)?)
    }

    fn split(&self) -> Option<Fraction> {
        self.split
    }

    fn suits(&self, _: &Design, truth: &Serves) -> Result<Option<String>, Unsuited> {
        check_true_counts(truth).map(|()| None)
    }
}

with_solver_options!(
    struct Oracle {}
);

impl Form for Oracle {
    const TOLD: &'static str = "the true counts and noise split";

    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<Fit, MethodError> {
        Ok(fit(sample.studies(), &sample.true_counts()?, options)?)
    }

    /// The null model's true split is the default, ½.
    fn split(&self) -> Option<Fraction> {
        None
    }

    fn split_for(&self, sample: &Sample<'_>) -> Result<NoiseSplit, Error> {
        sample.true_split()
    }

    fn suits(&self, _: &Design, truth: &Serves) -> Result<Option<String>, Unsuited> {
        check_true_counts(truth)?;
        let unsplit = truth
            .why_not(Target::Networks)
            .map(|reason| format!("it needs the true split of the noise, but {reason}"));
        unsplit.map_or(Ok(None), |problem| Err(Unsuited::Truth(problem)))
    }
}

with_solver_options!(
    struct Given {
        /// The number of shared factors.
        shared: Option<Factors>,
        /// Each study's number of specific factors, or one number for all.
        specific: Option<OneOrMore<Factors>>,
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
    }
);

impl Given {
    fn counts(&self, studies: usize) -> Result<FactorCounts, Unsuited> {
        let missing = |key| {
            Unsuited::Option(
                key,
                "missing. Give `shared` and `specific` under [[method]], such as 2 and [1, 1]"
                    .to_owned(),
            )
        };
        let (shared, specific) = (
            self.shared.ok_or_else(|| missing("shared"))?,
            self.specific.as_ref().ok_or_else(|| missing("specific"))?,
        );
        Ok(FactorCounts::new(shared.0, for_each_study("specific", specific, studies)?))
    }
}

impl Form for Given {
    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<Fit, MethodError> {
        Ok(fit(sample.studies(), &self.counts(sample.studies().len())?, options)?)
    }

    fn split(&self) -> Option<Fraction> {
        self.split
    }

    fn suits(&self, design: &Design, _: &Serves) -> Result<Option<String>, Unsuited> {
        let checked = self.counts(design.study.len())?.check(design.truth.variables);
        checked.map(|()| None).map_err(|error| Unsuited::Option("shared", error.to_string()))
    }
}

with_solver_options!(
    struct Auto {
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
    }
);

impl Form for Auto {
    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<Fit, MethodError> {
        Ok(select(sample.studies(), Rule::Auto, options)?.fit)
    }

    fn split(&self) -> Option<Fraction> {
        self.split
    }
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ScreeTest {
    #[default]
    Mreg,
    Cng,
}

with_solver_options!(
    struct Scree {
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
        /// The scree test. Default "mreg".
        factors: ScreeTest,
    }
);

impl Form for Scree {
    fn fit(&self, sample: &Sample<'_>, options: &FitOptions) -> Result<Fit, MethodError> {
        let rule = match self.factors {
            ScreeTest::Mreg => Rule::Mreg,
            ScreeTest::Cng => Rule::Cng,
        };
        Ok(select(sample.studies(), rule, options)?.fit)
    }

    fn split(&self) -> Option<Fraction> {
        self.split
    }

    fn suits(&self, design: &Design, _: &Serves) -> Result<Option<String>, Unsuited> {
        let too_few = design.study.iter().any(|study| study.n <= design.truth.variables);
        Ok(too_few.then(|| "a scree test needs more rows than variables, so its fits will fail where a study has fewer".to_owned()))
    }
}

fn check_true_counts(truth: &Serves) -> Result<(), Unsuited> {
    let unfit = |reason| {
        Unsuited::Truth(format!("it is fitted with the true numbers of factors, but {reason}"))
    };
    truth.counts.as_ref().map(drop).map_err(unfit)
}

fn counts_of(estimate: &Estimate) -> Result<&FactorCounts, &'static str> {
    estimate.counts.as_ref().ok_or("the estimate has no counts")
}

fn uniform(split: Option<Fraction>) -> Result<NoiseSplit, Error> {
    split.map_or(Ok(NoiseSplit::default()), |fraction| NoiseSplit::uniform(fraction.0))
}

fn summarise(
    fit: Fit,
    sample: &Sample<'_>,
    split: impl Fn() -> Result<NoiseSplit, Error>,
) -> Result<Estimate, Error> {
    let (mut estimate, model) = (diagnostics(std::slice::from_ref(&fit)), fit.model);
    estimate.counts = Some(model.counts());
    estimate.shared_loadings = Some(model.shared_loadings().to_owned());
    estimate.specific_loadings = model.specific_loadings().to_vec();
    if sample.wants(&[Target::Networks]) {
        estimate.networks = model.networks(&split()?)?;
    }
    if sample.wants(Target::OF_COVARIANCES) {
        estimate.covariances = model.covariances();
    }
    Ok(estimate)
}
