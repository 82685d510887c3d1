//! Ordinary factor analysis, as the two things that MSFA lies between: one model for all the studies,
//! and one for each.

use msfax_core::factor_count::{Rule, select};
use msfax_core::{Error, FactorCounts, Fit, FitOptions, Study, fit};

use super::solver::{HasSolver, diagnostics, for_each_study, with_solver_options};
use super::{Estimate, Known, Method, MethodError, Unsuited};
use crate::Sample;
use crate::checked::{Factors, OneOrMore};
use crate::factored::FactorCovariance;
use crate::setting::Design;
use crate::truth::{Serves, Target};

pub(super) const STACKED: &str = "fa-stacked";
pub(super) const SEPARATE: &str = "fa-separate";

/// Whether a method's counts are its option `factors`, and are not aimed at the truth's K and Jₛ.
pub(crate) fn is_factor_analysis(name: &str) -> bool {
    [STACKED, SEPARATE].contains(&name)
}

with_solver_options!(
    struct Stacked {
        /// The number of factors. By default it is chosen by BIC.
        factors: Option<Factors>,
    }
);

impl Stacked {
    /// The rows are centred within their studies. All the factors are shared, and there are no others.
    fn fit(&self, sample: &Sample<'_>, factors: Option<usize>) -> Result<Estimate, MethodError> {
        let studies = sample.studies();
        let fit = fit_one(&Study::pooled(studies)?, factors, &self.solver().for_sample(sample)?)?;
        Ok(Estimate {
            counts: Some(FactorCounts::new(fit.model.counts().shared, vec![0; studies.len()])),
            shared_loadings: Some(fit.model.shared_loadings().to_owned()),
            factored: vec![FactorCovariance::of_model(&fit.model).remove(0); studies.len()],
            ..diagnostics(&[fit])
        })
    }
}

impl Method for Stacked {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.fit(sample, self.factors.map(|count| count.0))
    }
}

impl Known for Stacked {
    fn targets(&self) -> Option<&'static [Target]> {
        Some(&[Target::Loadings, Target::Covariance, Target::Precision, Target::Whole])
    }

    fn suits(&self, design: &Design, _: &Serves) -> Result<Option<String>, Unsuited> {
        check_counts(self.factors.map(|count| count.0), design)
    }

    fn repeat(&self, null: &Sample<'_>, estimate: &Estimate) -> Result<Estimate, MethodError> {
        self.fit(null, estimate.counts.as_ref().map(|counts| counts.shared))
    }
}

with_solver_options!(
    struct Separate {
        /// Each study's number of factors, or one number for all. By default they are chosen by BIC.
        factors: Option<OneOrMore<Factors>>,
    }
);

impl Separate {
    fn counts(&self, studies: usize) -> Result<Option<Vec<usize>>, Unsuited> {
        self.factors.as_ref().map(|given| for_each_study("factors", given, studies)).transpose()
    }

    /// A study's factors are not divided into shared and specific ones, so they estimate no loadings.
    fn fit(&self, sample: &Sample<'_>, factors: Option<&[usize]>) -> Result<Estimate, MethodError> {
        let options = self.solver().for_sample(sample)?;
        let fits = sample
            .studies()
            .iter()
            .enumerate()
            .map(|(s, study)| fit_one(study, factors.map(|counts| counts[s]), &options));
        let fits = fits.collect::<Result<Vec<_>, _>>()?;
        Ok(Estimate {
            counts: Some(FactorCounts::new(
                0,
                fits.iter().map(|fit| fit.model.counts().shared).collect::<Vec<_>>(),
            )),
            factored: fits.iter().flat_map(|fit| FactorCovariance::of_model(&fit.model)).collect(),
            ..diagnostics(&fits)
        })
    }
}

impl Method for Separate {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.fit(sample, self.counts(sample.studies().len())?.as_deref())
    }
}

impl Known for Separate {
    fn targets(&self) -> Option<&'static [Target]> {
        Some(Target::OF_COVARIANCES)
    }

    fn suits(&self, design: &Design, _: &Serves) -> Result<Option<String>, Unsuited> {
        check_counts(self.counts(design.study.len())?.into_iter().flatten(), design)
    }

    fn repeat(&self, null: &Sample<'_>, estimate: &Estimate) -> Result<Estimate, MethodError> {
        self.fit(null, estimate.counts.as_ref().map(|counts| &counts.specific[..]))
    }
}

fn fit_one(study: &Study, factors: Option<usize>, options: &FitOptions) -> Result<Fit, Error> {
    let alone = std::slice::from_ref(study);
    match factors {
        Some(count) => fit(alone, &FactorCounts::new(count, [0]), options),
        None => select(alone, Rule::Auto, options).map(|selection| selection.fit),
    }
}

fn check_counts(
    counts: impl IntoIterator<Item = usize>,
    design: &Design,
) -> Result<Option<String>, Unsuited> {
    let checked = counts
        .into_iter()
        .try_for_each(|count| FactorCounts::new(count, [0]).check(design.truth.variables));
    checked.map(|()| None).map_err(|error| Unsuited::Option("factors", error.to_string()))
}
