//! One MSFA-X fit of a replicate, with gaps or without, and its intervals.

use faer::Mat;
use msfax_core::factor_count::{Rule, select};
use msfax_core::fiml::{Incomplete, IncompleteFit};
use msfax_core::inference::{Quantity, Request, Theory, margin, real_factors, standard_errors};
use msfax_core::{
    Error, FactorCounts, Fit, FitOptions, NoiseSplit, Observations, SplitBounds, fit, preprocess,
};

use super::Intervals;
use crate::Sample;
use crate::truth::Target;

/// The numbers of factors, or how to choose them.
pub(super) enum Counts {
    Given(FactorCounts),
    Chosen(Rule),
}

#[derive(Debug)]
pub(crate) enum Fitted {
    Complete(Fit),
    Incomplete(IncompleteFit),
}

impl Fitted {
    pub(super) fn new(
        sample: &Sample<'_>,
        counts: &Counts,
        options: &FitOptions,
    ) -> Result<Self, Error> {
        let rows =
            sample.is_incomplete().then(|| Incomplete::new(&sample.tables()?)).transpose()?;
        Ok(match (rows, counts) {
            (None, Counts::Given(counts)) => {
                Self::Complete(fit(sample.studies(), counts, options)?)
            }
            (None, Counts::Chosen(rule)) => {
                Self::Complete(select(sample.studies(), *rule, options)?.fit)
            }
            (Some(rows), Counts::Given(counts)) => Self::Incomplete(rows.fit(counts, options)?),
            (Some(rows), Counts::Chosen(rule)) => {
                Self::Incomplete(rows.select(*rule, options, &|| false)?.0)
            }
        })
    }

    pub(super) fn fit(&self) -> &Fit {
        match self {
            Self::Complete(fit) | Self::Incomplete(IncompleteFit { fit, .. }) => fit,
        }
    }

    /// Of the whole networks, or else of the paper's.
    pub(super) fn intervals(
        &self,
        sample: &Sample<'_>,
        target: Target,
        theory: Theory,
        (split, bounds): (&NoiseSplit, SplitBounds),
        options: &FitOptions,
    ) -> Result<Vec<Intervals>, Error> {
        let (model, studies, mut tables) =
            (&self.fit().model, 0..sample.studies().len(), Vec::new());
        let data = match self {
            Self::Incomplete(fitted) => fitted.observations(),
            Self::Complete(_) => {
                tables.extend(sample.tables()?.into_owned());
                tables.iter_mut().for_each(preprocess::centre);
                Observations::with_rows(sample.studies(), &tables)?
            }
        };
        let data = if sample.is_standardised() { data.standardised() } else { data };
        let (quantities, weights, range): (Vec<_>, Vec<_>, _) = if target == Target::Whole {
            (studies.map(Quantity::Whole).collect(), model.whole_networks()?, None)
        } else {
            let quantities =
                std::iter::once(Quantity::Shared).chain(studies.map(Quantity::Specific));
            let range = model.split_range_within(split, bounds)?;
            (quantities.collect(), model.networks(split)?.iter().cloned().collect(), Some(range))
        };
        let verdict = real_factors(model, &data, options)?;
        let errors = standard_errors(model, &data, &quantities, &Request::new(theory, split))?;
        let each = errors.into_iter().enumerate().map(|(n, errors)| {
            let reach: Mat<f64> = errors * margin(1.0);
            let ends = range.as_ref().and_then(|(low, high)| low.iter().zip(high.iter()).nth(n));
            Intervals {
                range: ends.map(|(low, high)| [low - &reach, high + &reach]),
                factors_are_real: verdict.upholds(quantities[n]),
                ..Intervals::new(&weights[n] - &reach, &weights[n] + &reach)
            }
        });
        Ok(each.collect())
    }
}
