//! Ordinary factor analysis, as the two things that MSFA lies between: one model for all the studies,
//! and one for each.

use faer::Mat;
use msfax_core::factor_count::{Rule, select_until};
use msfax_core::{Error, FactorCounts, Fit, FitOptions, Model, Study, fit};

use crate::base::checked::{Factors, PerStudy};
use crate::estimator::solver::{estimate_from_fits, with_solver_options};
use crate::estimator::{
    Abilities, DataShape, Estimate, Estimator, FactorChoice, MethodError, Registration, Sample,
    Target, Unsuited,
};

pub(super) const ENTRIES: &[Registration] = &[
    Registration::new::<Stacked>(
        "fa-stacked",
        "Ordinary factor analysis of all the studies' rows, pooled",
        (0xCC79A7, 6),
    ),
    Registration::new::<Separate>(
        "fa-separate",
        "Ordinary factor analysis of each study on its own",
        (0xF0E442, 7),
    ),
];

with_solver_options!(
    struct Stacked {
        /// The number of factors. By default it is chosen by BIC.
        factors: Option<Factors>,
    }
);

impl Stacked {
    /// The rows are centred within their studies. All the factors are shared, and there are no others.
    fn fit(&self, sample: &Sample<'_>, factors: Option<usize>) -> Result<Estimate, MethodError> {
        let pooled = Study::pooled(sample.studies())?;
        let fit = fit_one(&pooled, factors, &self.solver_for(sample)?, sample)?;
        let loadings = fit.model.shared_loadings().to_owned();
        let studies = sample.studies().len();
        let model = Model::new(
            loadings.clone(),
            vec![Mat::zeros(loadings.nrows(), 0); studies],
            vec![fit.model.uniquenesses()[0].clone(); studies],
        )?;
        Ok(Estimate { shared_loadings: Some(loadings), ..estimate_from_fits(&[fit], model) })
    }
}

impl Estimator for Stacked {
    fn abilities(&self) -> Abilities {
        let targets = &[Target::Loadings, Target::Covariance, Target::Precision, Target::Whole];
        abilities(targets, self.factors.is_some())
    }

    fn check(&self, shape: &DataShape<'_>) -> Result<Option<String>, Unsuited> {
        check_counts(self.factors.map(|count| count.0), shape)
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.fit(sample, self.factors.map(|count| count.0))
    }

    fn estimate_alike(
        &self,
        sample: &Sample<'_>,
        earlier: &Estimate,
    ) -> Result<Estimate, MethodError> {
        self.fit(sample, earlier.counts.as_ref().map(|counts| counts.shared))
    }
}

with_solver_options!(
    struct Separate {
        /// Each study's number of factors, in order or by name, or one number for all. By default they are chosen by BIC.
        factors: Option<PerStudy<Factors>>,
    }
);

impl Separate {
    fn counts(&self, study_names: &[String]) -> Result<Option<Vec<usize>>, Unsuited> {
        let Some(given) = &self.factors else { return Ok(None) };
        let counts = given.of(study_names).map_err(|why| Unsuited::PerStudy("factors", why))?;
        Ok(Some(counts.iter().map(|count| count.0).collect()))
    }

    /// A study's factors are not divided into shared and specific ones, so they estimate no loadings.
    fn fit(&self, sample: &Sample<'_>, factors: Option<&[usize]>) -> Result<Estimate, MethodError> {
        let options = self.solver_for(sample)?;
        let mut fits = Vec::new();
        for (s, study) in sample.studies().iter().enumerate() {
            fits.push(fit_one(study, factors.map(|counts| counts[s]), &options, sample)?);
        }
        let model = Model::new(
            Mat::zeros(sample.studies()[0].variables(), 0),
            fits.iter().map(|fit| fit.model.shared_loadings().to_owned()).collect(),
            fits.iter().map(|fit| fit.model.uniquenesses()[0].clone()).collect(),
        )?;
        Ok(estimate_from_fits(&fits, model))
    }
}

impl Estimator for Separate {
    fn abilities(&self) -> Abilities {
        abilities(Target::OF_COVARIANCES, self.factors.is_some())
    }

    fn check(&self, shape: &DataShape<'_>) -> Result<Option<String>, Unsuited> {
        check_counts(self.counts(shape.study_names)?.into_iter().flatten(), shape)
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.fit(sample, self.counts(&sample.study_names)?.as_deref())
    }

    fn estimate_alike(
        &self,
        sample: &Sample<'_>,
        earlier: &Estimate,
    ) -> Result<Estimate, MethodError> {
        self.fit(sample, earlier.counts.as_ref().map(|counts| &counts.specific[..]))
    }
}

fn abilities(targets: &'static [Target], has_counts: bool) -> Abilities {
    let factors = if has_counts { FactorChoice::Given } else { FactorChoice::OfAnotherModel };
    Abilities { targets: Some(targets), factors, ..Abilities::default() }
}

fn fit_one(
    study: &Study,
    factors: Option<usize>,
    options: &FitOptions,
    sample: &Sample<'_>,
) -> Result<Fit, Error> {
    let alone = std::slice::from_ref(study);
    match factors {
        Some(count) => fit(alone, &FactorCounts::new(count, [0]), options),
        None => select_until(alone, Rule::Auto, options, sample.cancelled).map(|chosen| chosen.fit),
    }
}

fn check_counts(
    counts: impl IntoIterator<Item = usize>,
    shape: &DataShape<'_>,
) -> Result<Option<String>, Unsuited> {
    let check = |count| FactorCounts::new(count, [0]).check(shape.variables);
    let checked = counts.into_iter().try_for_each(check);
    checked.map(|()| None).map_err(|error| Unsuited::Counts("factors", error))
}
