//! MSFA-X, in five forms that differ in what they are told.

use std::sync::Arc;

use msfax_core::factor_count::Rule;
use msfax_core::inference::Theory;
use msfax_core::{Error, FactorCounts, NoiseSplit, SplitBounds};
use schemars::JsonSchema;
use serde::Deserialize;

use super::msfax_fit::{Counts, Fitted};
use super::solver::{HasSolver, diagnostics, for_each_study, with_solver_options};
use super::{EdgeTest, Estimate, Intervals, Known, Method, MethodError, Unsuited};
use crate::Sample;
use crate::checked::{Factors, Fraction, OneOrMore};
use crate::factored::FactorCovariance;
use crate::setting::{Design, format};
use crate::truth::{Serves, Target};

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Errors {
    #[default]
    Sandwich,
    Normal,
}

pub(super) trait HasIntervals {
    fn interval_options(&self) -> (Errors, Option<[Fraction; 2]>);
}

/// Declares a form's options: its own, then those of its intervals and its solver.
macro_rules! form_options {
    (struct $name:ident { $($own:tt)* }) => {
        with_solver_options!(
            struct $name {
                $($own)*
                /// For intervals and the wald rule. Default "sandwich".
                standard_errors: Errors,
                /// The least and greatest share that the split's range allows for. Default [0.25, 0.75].
                split_range: Option<[Fraction; 2]>,
            }
        );

        impl HasIntervals for $name {
            fn interval_options(&self) -> (Errors, Option<[Fraction; 2]>) {
                (self.standard_errors, self.split_range)
            }
        }
    };
}

/// What sets one form apart from the others.
pub(super) trait Form: HasSolver + HasIntervals + Send + Sync {
    const TOLD: &'static str = "";
    /// As [`Known::needs_squares`].
    const NEEDS_SQUARES: bool = false;

    fn counts(&self, sample: &Sample<'_>) -> Result<Counts, MethodError>;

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
        let fit =
            Fitted::new(sample, &self.0.counts(sample)?, &self.0.solver().for_sample(sample)?)?;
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
        bounds(self.0.interval_options().1)
            .map_err(|error| Unsuited::Option("split_range", error.to_string()))?;
        self.0.suits(design, truth)
    }

    fn needs_squares(&self) -> bool {
        F::NEEDS_SQUARES
    }

    fn may_have_intervals(&self) -> bool {
        true
    }

    fn has_fiml(&self) -> bool {
        true
    }

    fn intervals(
        &self,
        sample: &Sample<'_>,
        estimate: &Estimate,
        target: Target,
    ) -> Result<Vec<Intervals>, MethodError> {
        let (fitted, (errors, range)) =
            (estimate.fitted.as_ref().ok_or("the estimate has no fit")?, self.0.interval_options());
        let theory = match errors {
            Errors::Sandwich => Theory::Sandwich,
            Errors::Normal => Theory::Normal,
        };
        let split = if target == Target::Whole {
            NoiseSplit::default()
        } else {
            self.0.split_for(sample)?
        };
        Ok(fitted.intervals(
            sample,
            target,
            theory,
            (&split, bounds(range)?),
            &self.0.solver().one_start()?,
        )?)
    }

    fn repeat(&self, null: &Sample<'_>, estimate: &Estimate) -> Result<Estimate, MethodError> {
        let fit = Fitted::new(
            null,
            &Counts::Given(counts_of(estimate)?.clone()),
            &self.0.solver().one_start()?,
        )?;
        Ok(summarise(fit, null, || uniform(self.0.split()))?)
    }
}

form_options!(
    struct True {
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
    }
);

impl Form for True {
    const TOLD: &'static str = "the true counts";

    fn counts(&self, sample: &Sample<'_>) -> Result<Counts, MethodError> {
        Ok(Counts::Given(sample.true_counts()?))
    }

    fn split(&self) -> Option<Fraction> {
        self.split
    }

    fn suits(&self, _: &Design, truth: &Serves) -> Result<Option<String>, Unsuited> {
        check_true_counts(truth).map(|()| None)
    }
}

form_options!(
    struct Oracle {}
);

impl Form for Oracle {
    const TOLD: &'static str = "the true counts and noise split";

    fn counts(&self, sample: &Sample<'_>) -> Result<Counts, MethodError> {
        Ok(Counts::Given(sample.true_counts()?))
    }

    /// The null model's true split is the default, ½.
    fn split(&self) -> Option<Fraction> {
        None
    }

    fn split_for(&self, sample: &Sample<'_>) -> Result<NoiseSplit, Error> {
        sample.true_split()
    }

    fn suits(&self, design: &Design, truth: &Serves) -> Result<Option<String>, Unsuited> {
        check_true_counts(truth)?;
        let unsplit = truth
            .why_not(Target::Networks)
            .or(design.generator.as_ref().map(|_| "a generator gives none"))
            .map(|reason| format!("it needs the true split of the noise, but {reason}"));
        unsplit.map_or(Ok(None), |problem| Err(Unsuited::Truth(problem)))
    }
}

form_options!(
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
    fn given(&self, studies: usize) -> Result<FactorCounts, Unsuited> {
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
    fn counts(&self, sample: &Sample<'_>) -> Result<Counts, MethodError> {
        Ok(Counts::Given(self.given(sample.studies().len())?))
    }

    fn split(&self) -> Option<Fraction> {
        self.split
    }

    fn suits(&self, design: &Design, _: &Serves) -> Result<Option<String>, Unsuited> {
        let checked = self.given(design.study.len())?.check(design.truth.variables);
        checked.map(|()| None).map_err(|error| Unsuited::Option("shared", error.to_string()))
    }
}

form_options!(
    struct Auto {
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
    }
);

impl Form for Auto {
    fn counts(&self, _: &Sample<'_>) -> Result<Counts, MethodError> {
        Ok(Counts::Chosen(Rule::Auto))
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

form_options!(
    struct Scree {
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
        /// The scree test. Default "mreg".
        factors: ScreeTest,
    }
);

impl Form for Scree {
    const NEEDS_SQUARES: bool = true;

    fn counts(&self, _: &Sample<'_>) -> Result<Counts, MethodError> {
        let rule = match self.factors {
            ScreeTest::Mreg => Rule::Mreg,
            ScreeTest::Cng => Rule::Cng,
        };
        Ok(Counts::Chosen(rule))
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

fn bounds(range: Option<[Fraction; 2]>) -> Result<SplitBounds, Error> {
    range.map_or(Ok(SplitBounds::default()), |[low, high]| SplitBounds::new(low.0, high.0))
}

fn summarise(
    fitted: Fitted,
    sample: &Sample<'_>,
    split: impl Fn() -> Result<NoiseSplit, Error>,
) -> Result<Estimate, Error> {
    let (mut estimate, model) =
        (diagnostics(std::slice::from_ref(fitted.fit())), &fitted.fit().model);
    estimate.counts = Some(model.counts());
    estimate.shared_loadings = Some(model.shared_loadings().to_owned());
    estimate.specific_loadings = model.specific_loadings().to_vec();
    if sample.wants(&[Target::Networks]) {
        estimate.networks = model.networks(&split()?)?;
    }
    if sample.wants(Target::OF_COVARIANCES) {
        estimate.factored = FactorCovariance::of_model(model);
    }
    Ok(Estimate { fitted: Some(Arc::new(fitted)), ..estimate })
}
