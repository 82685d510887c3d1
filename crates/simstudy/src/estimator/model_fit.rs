//! A maximum-likelihood fit of the multi-study factor model, with all that inference on it needs.

use faer::Mat;
use msfax_core::factor_count::{Candidate, Rule};
use msfax_core::fiml::IncompleteFit;
use msfax_core::inference::{Quantity, Request, Theory, margin, real_factors, standard_errors};
use msfax_core::{
    Error, FactorCounts, Fit, FitOptions, NoiseSplit, Observations, SplitBounds, preprocess,
};

use super::{Intervals, Sample, Target};

#[derive(Debug)]
pub(crate) struct ModelFit {
    pub(crate) likelihood: Likelihood,
    /// The quickest rule that chooses the numbers of factors as they were chosen; `None` if they were given.
    pub(crate) count_rule: Option<Rule>,
    /// The numbers of factors that were tried; empty if they were given.
    pub(crate) candidates: Vec<Candidate>,
    /// The shared part of each variable's least uniqueness, if the options give it.
    pub(crate) share: Option<f64>,
    /// The split of the noise that the options give. Null data are split in this way too.
    pub(crate) split: NoiseSplit,
    /// The least and greatest share that an edge's range allows for.
    pub(crate) split_bounds: SplitBounds,
    /// What the standard errors assume; `None` if none are wanted.
    pub(crate) theory: Option<Theory>,
    /// The solver's options without random starts, for the fits that inference makes.
    pub(crate) solver: FitOptions,
}

/// The optimum of the likelihood, for complete rows or for rows with gaps.
#[derive(Debug)]
pub(crate) enum Likelihood {
    Complete(Fit),
    Incomplete(IncompleteFit),
}

impl Likelihood {
    pub(super) fn of_counts(
        sample: &Sample<'_>,
        counts: &FactorCounts,
        options: &FitOptions,
    ) -> Result<Self, Error> {
        Ok(match sample.incomplete()? {
            None => Self::Complete(msfax_core::fit(sample.studies(), counts, options)?),
            Some(rows) => Self::Incomplete(rows.fit(counts, options)?),
        })
    }
}

impl ModelFit {
    /// The number of starts that this fit had.
    pub(crate) fn starts(&self) -> usize {
        self.fit().start_logliks.len()
    }

    /// A fit of the same sample with the same options, but with these numbers of factors and of starts.
    pub(crate) fn with_counts(
        &self,
        sample: &Sample<'_>,
        counts: &FactorCounts,
        starts: usize,
    ) -> Result<Self, Error> {
        let options = self.solver.with_random_starts(starts - 1, sample.start_seed);
        Ok(self.with_likelihood(Likelihood::of_counts(sample, counts, &options)?))
    }

    /// A fit of the same sample in which each study has as many factors, but shares none.
    pub(crate) fn untied(&self, sample: &Sample<'_>) -> Result<Self, Error> {
        let start = self.fit().model.untied();
        Ok(self.with_likelihood(match sample.incomplete()? {
            None => {
                Likelihood::Complete(msfax_core::fit_from(sample.studies(), &start, &self.solver)?)
            }
            Some(rows) => Likelihood::Incomplete(rows.fit_from(&start, &self.solver)?),
        }))
    }

    fn with_likelihood(&self, likelihood: Likelihood) -> Self {
        Self { likelihood, candidates: self.candidates.clone(), split: self.split.clone(), ..*self }
    }

    pub(crate) fn fit(&self) -> &Fit {
        match &self.likelihood {
            Likelihood::Complete(fit) | Likelihood::Incomplete(IncompleteFit { fit, .. }) => fit,
        }
    }

    /// Where the numbers of factors came from: `given`, `auto`, `mreg` or `cng`.
    pub(crate) fn count_source(&self) -> &'static str {
        match self.count_rule {
            None => "given",
            Some(Rule::Mreg) => "mreg",
            Some(Rule::Cng) => "cng",
            Some(_) => "auto",
        }
    }

    /// If ids repeat, the numbers of factors that are real when each person counts for what their rows are worth.
    pub(super) fn counts_among_people(
        &self,
        sample: &Sample<'_>,
    ) -> Result<Option<FactorCounts>, Error> {
        let Some(clusters) = &sample.clusters else { return Ok(None) };
        let mut tables = Vec::new();
        // A method that drops incomplete rows has fewer than the clusters describe.
        let Ok(data) = self.observations(sample, &mut tables)?.with_clusters(clusters) else {
            return Ok(None);
        };
        Ok(Some(real_factors(&self.fit().model, &data, &self.solver)?.supported))
    }

    /// The data behind this fit. Complete rows are centred into `tables`.
    fn observations<'a>(
        &'a self,
        sample: &'a Sample<'_>,
        tables: &'a mut Vec<Mat<f64>>,
    ) -> Result<Observations<'a>, Error> {
        let data = match &self.likelihood {
            Likelihood::Incomplete(fitted) => fitted.observations(),
            Likelihood::Complete(_) => {
                *tables = sample.tables()?.into_owned();
                tables.iter_mut().for_each(preprocess::centre);
                Observations::with_rows(sample.studies(), tables)?
            }
        };
        Ok(if sample.is_standardised { data.standardised() } else { data })
    }

    /// The 95% intervals of the whole networks, or else of the shared and specific ones at this `split`.
    pub(super) fn intervals(
        &self,
        sample: &Sample<'_>,
        target: Target,
        split: &NoiseSplit,
    ) -> Result<Vec<Intervals>, Error> {
        let Some(theory) = self.theory else { return Ok(Vec::new()) };
        let model = &self.fit().model;
        let studies = 0..sample.studies().len();
        let mut tables = Vec::new();
        let data = self.observations(sample, &mut tables)?;
        let (quantities, weights, range): (Vec<_>, Vec<_>, _) = if target == Target::Whole {
            (studies.map(Quantity::Whole).collect(), model.whole_networks()?, None)
        } else {
            let quantities =
                std::iter::once(Quantity::Shared).chain(studies.map(Quantity::Specific));
            let range = model.split_range_within(split, self.split_bounds)?;
            (quantities.collect(), model.networks(split)?.iter().cloned().collect(), Some(range))
        };
        let factors = real_factors(model, &data, &self.solver)?;
        let errors = standard_errors(model, &data, &quantities, &Request::new(theory, split))?;
        let intervals = errors.into_iter().enumerate().map(|(n, errors)| {
            let reach: Mat<f64> = errors * margin(1.0);
            let ends = range.as_ref().and_then(|(low, high)| low.iter().zip(high.iter()).nth(n));
            Intervals {
                range: ends.map(|(low, high)| [low - &reach, high + &reach]),
                factors_are_real: factors.upholds(quantities[n]),
                ..Intervals::new(&weights[n] - &reach, &weights[n] + &reach)
            }
        });
        Ok(intervals.collect())
    }
}
