//! MSFA-X, in five forms that differ in where the numbers of factors come from.

use std::sync::Arc;

use msfax_core::factor_count::{Rule, select_until};
use msfax_core::inference::Theory;
use msfax_core::{Error, FactorCounts, NoiseSplit, SplitBounds};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::base::checked::{Factors, Fraction, PerStudy, Repeats};
use crate::base::limits;
use crate::base::message::{Dialect, message, option};
use crate::estimator::solver::with_solver_options;
use crate::estimator::{
    Abilities, DataShape, EdgeRule, EdgeTest, Estimate, Estimator, FactorChoice, Intervals,
    Likelihood, MethodError, MethodSpec, ModelFit, Registration, Sample, Target, Told, Unsuited,
};

const COUNT_KEYS: &[&str] = &["shared", "specific", "factors"];
/// The starts of `msfax` on the user's data, where one fit is worth more time than in a simulation.
pub(crate) const THOROUGH_STARTS: usize = 8;

pub(super) const ENTRIES: &[Registration] = &[
    Registration::new::<Msfax>("msfax-true", "Multi-study factor analysis (MSFA-X), told the true numbers of factors", (0x0C2C66, 0))
    .built_by(|spec| Msfax::build(spec, Form::TrueCounts))
    .lacking(COUNT_KEYS),
    Registration::new::<Msfax>("msfax-est", "Multi-study factor analysis (MSFA-X), with the numbers of factors from a scree test", (0x9ED2F2, 1))
    .built_by(|spec| Msfax::build(spec, Form::Scree))
    .lacking(&["shared", "specific"]),
    Registration::new::<Msfax>("msfax-auto", "Multi-study factor analysis (MSFA-X), with the numbers of factors chosen by BIC", (0x00A87C, 2))
    .built_by(|spec| Msfax::build(spec, Form::Auto))
    .lacking(COUNT_KEYS),
    Registration::new::<Msfax>("msfax-oracle", "Multi-study factor analysis (MSFA-X), told the true numbers of factors and how much of the noise is shared", (0x5A5A5A, 8))
    .built_by(|spec| Msfax::build(spec, Form::Oracle))
    .lacking(&["shared", "specific", "factors", "split"]),
    Registration::new::<Msfax>("msfax", "Multi-study factor analysis (MSFA-X), with the numbers of factors given or chosen from the data", (0x0072B2, 5))
    .built_by(|spec| Msfax::build(spec, Form::General))
    .with_alternatives(&[["factors", "shared"], ["factors", "specific"]]),
];

/// Which of the five registered methods an [`Msfax`] is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Form {
    #[default]
    General,
    TrueCounts,
    Oracle,
    Scree,
    Auto,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CountRule {
    Auto,
    Mreg,
    Cng,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ErrorKind {
    Sandwich,
    Normal,
    None,
}

with_solver_options!(
    struct Msfax {
        #[serde(skip)]
        form: Form,
        /// The number of shared factors.
        shared: Option<Factors>,
        /// Each study's number of specific factors, in order or by name, or one number for all.
        specific: Option<PerStudy<Factors>>,
        /// How the numbers of factors are chosen: "mreg" or "cng" by a scree test, or "auto" by BIC.
        factors: Option<CountRule>,
        /// The shared part of each variable's least uniqueness. Default 0.5.
        split: Option<Fraction>,
        /// For intervals and the wald rule. Default "sandwich".
        standard_errors: Option<ErrorKind>,
        /// The least and greatest share that the split's range allows for. Default [0.25, 0.75].
        split_range: Option<[Fraction; 2]>,
    }
);

impl Msfax {
    /// Reads the options, fills in the form's defaults, and refuses options that contradict each other.
    fn build(spec: &MethodSpec, form: Form) -> crate::base::error::Result<Arc<dyn Estimator>> {
        if spec.options.get("split_range").is_some_and(|range| range.items().len() != 2) {
            return Err(spec.error("split_range", "it takes two shares, such as 0.25 and 0.75"));
        }
        let mut msfax = Self { form, ..spec.read()? };
        let [shared, specific, factors] = ["shared", "specific", "factors"].map(option);
        let has_no_counts =
            msfax.shared.is_none() && msfax.specific.is_none() && msfax.factors.is_none();
        if form == Form::Scree && msfax.factors.get_or_insert(CountRule::Mreg) == &CountRule::Auto {
            return Err(spec.error("factors", r#"give a scree test, "mreg" or "cng""#));
        } else if form == Form::General && spec.is_for_user_data {
            msfax.starts.get_or_insert(Repeats(THOROUGH_STARTS));
        } else if form == Form::General && has_no_counts {
            let remedy = "Give `shared` and `specific` under [[method]], such as 2 and [1, 1]";
            return Err(spec.error("shared", format!("missing. {remedy}")));
        }
        let share = msfax.split.map_or(0.5, |share| share.0);
        let misses_split = |[low, high]: [Fraction; 2]| !(low.0..=high.0).contains(&share);
        let contradiction = match (msfax.shared, &msfax.specific) {
            (Some(_), None) => message!("{} needs {}. Give both", shared, specific),
            (None, Some(_)) => message!("{} needs {}. Give both", specific, shared),
            (Some(_), _) if msfax.factors.is_some() => message!(
                "{} chooses the counts that {} and {} give. Use one or the other",
                factors,
                shared,
                specific
            ),
            _ if spec.is_for_user_data && msfax.split_range.is_some_and(misses_split) => message!(
                "{} must be two shares above 0 and below 1, with the split between them",
                option("split-range")
            ),
            _ => {
                msfax.split_bounds().map_err(|error| spec.error("split_range", error))?;
                return Ok(Arc::new(msfax));
            }
        };
        Err(if spec.is_for_user_data {
            crate::base::error::Error::Input(contradiction)
        } else {
            spec.error("", contradiction.render(Dialect::R))
        })
    }

    fn split_bounds(&self) -> Result<SplitBounds, Error> {
        let given = self.split_range.map(|[low, high]| SplitBounds::new(low.0, high.0));
        given.unwrap_or(Ok(SplitBounds::default()))
    }

    fn scree_test(&self) -> Option<(Rule, &'static str)> {
        match self.factors? {
            CountRule::Mreg => Some((Rule::Mreg, "mreg")),
            CountRule::Cng => Some((Rule::Cng, "cng")),
            CountRule::Auto => None,
        }
    }

    /// The numbers of factors, if the options give them.
    fn given_counts(&self, study_names: &[String]) -> Result<Option<FactorCounts>, Unsuited> {
        let Some((shared, specific)) = self.shared.zip(self.specific.as_ref()) else {
            return Ok(None);
        };
        let specific =
            specific.of(study_names).map_err(|why| Unsuited::PerStudy("specific", why))?;
        Ok(Some(FactorCounts::new(shared.0, Vec::from_iter(specific.iter().map(|count| count.0)))))
    }

    /// Chooses the numbers of factors, and fits them.
    fn choose(&self, sample: &Sample<'_>) -> Result<ModelFit, Error> {
        // The thorough search's fuller table of BICs is not worth fits of very many variables.
        let is_wide =
            sample.studies().iter().any(|study| study.variables() > limits::SQUARE_VARIABLES);
        let search = if self.form == Form::Auto || is_wide { Rule::Auto } else { Rule::Thorough };
        let scree_test = self.scree_test().map(|(rule, _)| rule);
        let options = self.solver_for(sample)?;
        let rule = scree_test.unwrap_or(search);
        let (likelihood, candidates) = match sample.incomplete()? {
            None => select_until(sample.studies(), rule, &options, sample.cancelled)
                .map(|chosen| (Likelihood::Complete(chosen.fit), chosen.candidates))?,
            Some(rows) => rows
                .select(rule, &options, sample.cancelled)
                .map(|(fit, candidates)| (Likelihood::Incomplete(fit), candidates))?,
        };
        let count_rule = scree_test.or(Some(Rule::Auto));
        let chosen = ModelFit { count_rule, candidates, ..self.model_fit(sample, likelihood)? };
        // The BIC counts every row of a person, so any factors that it finds by chance are dropped.
        match chosen.counts_among_people(sample)? {
            Some(counts) if counts != chosen.fit().model.counts() => {
                chosen.with_counts(sample, &counts, chosen.starts())
            }
            _ => Ok(chosen),
        }
    }

    /// The fit of given numbers of factors that has this optimum.
    fn model_fit(&self, sample: &Sample<'_>, likelihood: Likelihood) -> Result<ModelFit, Error> {
        let share = self.split.map(|share| share.0);
        Ok(ModelFit {
            likelihood,
            count_rule: None,
            candidates: Vec::new(),
            share,
            split: share.map_or(Ok(NoiseSplit::default()), NoiseSplit::uniform)?,
            split_bounds: self.split_bounds()?,
            theory: match self.standard_errors {
                Some(ErrorKind::None) => None,
                Some(ErrorKind::Sandwich) | None if sample.has_rows => Some(Theory::Sandwich),
                _ => Some(Theory::Normal),
            },
            solver: self.solver()?,
        })
    }

    /// The split of the noise in this sample's networks.
    fn split_for(&self, sample: &Sample<'_>, fit: &ModelFit) -> Result<NoiseSplit, Error> {
        if self.form == Form::Oracle { sample.source.true_split() } else { Ok(fit.split.clone()) }
    }
}

impl Estimator for Msfax {
    fn abilities(&self) -> Abilities {
        Abilities {
            targets: Some(&Target::ALL),
            edge_rule: Some(EdgeRule::Empirical),
            told: match self.form {
                Form::TrueCounts => Told::Counts,
                Form::Oracle => Told::CountsAndSplit,
                _ => Told::Nothing,
            },
            factors: self.shared.map_or(FactorChoice::Estimated, |_| FactorChoice::Given),
            has_standard_errors: self.standard_errors != Some(ErrorKind::None),
            acts_on_checks: self.form == Form::General,
            has_fiml: true,
            needs_full_matrices: self.scree_test().is_some(),
            is_for_papers_designs: self.form == Form::Scree,
            ..Abilities::default()
        }
    }

    fn check(&self, shape: &DataShape<'_>) -> Result<Option<String>, Unsuited> {
        if let Some(counts) = self.given_counts(shape.study_names)? {
            counts.check(shape.variables).map_err(|error| Unsuited::Counts("shared", error))?;
        }
        match self.scree_test() {
            _ if !shape.has_rows && self.standard_errors == Some(ErrorKind::Sandwich) => {
                Err(Unsuited::NoSandwich)
            }
            Some((_, name)) if shape.variables > limits::SQUARE_VARIABLES => {
                Err(Unsuited::TooWide("factors", name))
            }
            test => Ok(test.filter(|_| shape.has_singular_study()).map(|_| {
                "a scree test needs more rows than variables, so its fits will fail where a study has fewer".to_owned()
            })),
        }
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let counts = match self.abilities().told {
            Told::Nothing => self.given_counts(&sample.study_names)?,
            _ => Some(sample.source.true_counts()?),
        };
        let fit = match counts {
            Some(counts) => self.model_fit(
                sample,
                Likelihood::of_counts(sample, &counts, &self.solver_for(sample)?)?,
            )?,
            None => self.choose(sample)?,
        };
        let split = self.split_for(sample, &fit)?;
        Ok(Estimate::at_split(Arc::new(fit), split, sample)?)
    }

    /// Null data have no true split to be told, so even the oracle splits their noise in half.
    fn estimate_alike(
        &self,
        sample: &Sample<'_>,
        earlier: &Estimate,
    ) -> Result<Estimate, MethodError> {
        let counts = fit_of(earlier)?.fit().model.counts();
        let fit =
            self.model_fit(sample, Likelihood::of_counts(sample, &counts, &self.solver()?)?)?;
        Ok(Estimate::of_fit(Arc::new(fit), sample)?)
    }

    /// Starts from the earlier fit as well as afresh, and keeps the better optimum.
    fn refit(&self, sample: &Sample<'_>, earlier: &Estimate) -> Result<Estimate, MethodError> {
        let model = &fit_of(earlier)?.fit().model;
        let options = self.solver()?;
        let likelihood = match sample.incomplete()? {
            None => Likelihood::Complete(msfax_core::refit(sample.studies(), model, &options)?),
            Some(rows) => Likelihood::Incomplete(rows.refit(model, &options)?),
        };
        let fit = self.model_fit(sample, likelihood)?;
        let split = self.split_for(sample, &fit)?;
        Ok(Estimate::at_split(Arc::new(fit), split, sample)?)
    }

    fn edge_thresholds(
        &self,
        estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        test.null_thresholds.ok_or("there are no null data")?(fit_of(estimate)?)
    }

    fn intervals(
        &self,
        sample: &Sample<'_>,
        estimate: &Estimate,
        target: Target,
    ) -> Result<Vec<Intervals>, MethodError> {
        let fit = fit_of(estimate)?;
        let split = match target {
            Target::Whole => NoiseSplit::default(),
            _ => self.split_for(sample, fit)?,
        };
        Ok(fit.intervals(sample, target, &split)?)
    }
}

fn fit_of(estimate: &Estimate) -> Result<&ModelFit, &'static str> {
    estimate.model_fit.as_deref().ok_or("the estimate has no fit")
}
