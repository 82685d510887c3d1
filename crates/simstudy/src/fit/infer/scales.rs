//! The check of scales: whether the studies' units or spreads keep them from sharing their loadings.

use itertools::Itertools;
use msfax_core::controls::{fit_better_scaled, shared_if_rescaled};
use msfax_core::stats::pair_count;
use msfax_core::{Study, preprocess};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::fitting::{self, Fitting};
use crate::base::message::message;
use crate::base::text::some_names;
use crate::estimator::{Estimate, Gaps, MethodError, ModelFit};
use crate::fit::{Context, Distortion, Error, Prepared, Warning, advice};

/// A fit misses a variance if its standard deviation is off by this ratio.
const OTHER_UNITS: f64 = 2.0;
/// Spreads beyond this ratio are doubted, whatever the fits find.
const GLARING: f64 = 5.0;
/// The chance that normal rows of equal spreads are taken to have unequal ones.
const FALSE_ALARM: f64 = 1e-3;

/// A doubt if the studies' spreads are unequal, and the estimate's factors do not account for that. A specific
/// factor makes spreads unequal too, and is no cause for doubt.
pub(super) fn doubt(
    estimate: &Estimate,
    fitting: &Fitting<'_>,
    context: &Context<'_>,
) -> Result<Option<Warning>, Error> {
    let data = fitting.data;
    let is_explained =
        context.doubts.iter().any(|doubt| doubt.distortion == Some(Distortion::UnequalSpreads));
    if data.standardised || estimate.network_model.is_none() || is_explained {
        return Ok(None);
    }
    let Some(Widest { ratio, variable, studies }) = unequal_spreads(data) else { return Ok(None) };
    let is_doubted = ratio > GLARING
        || match &estimate.model_fit {
            Some(fitted) => other_scales_fit(fitted, fitting)?,
            None => misses_a_variance(estimate, data) || loses_factors(estimate, fitting, context),
        };
    let [wide, narrow] = studies.map(|study| &data.study_names[study]);
    let name = some_names([&data.variables[variable]]);
    let cause = message!(
        "the studies' units or spreads differ: {name} is {ratio:.1} times as wide in `{wide}` as in `{narrow}`"
    );
    let remedy = message!("Check the units of {name}, or add {}", advice::switch("scale"));
    Ok(is_doubted.then(|| Warning::new(cause).with_remedy(remedy)))
}

/// Whether the correlations fit better than the covariances, or other scales let the studies share more factors.
/// Data that cannot be fitted in those ways say nothing about the scales.
fn other_scales_fit(fitted: &ModelFit, fitting: &Fitting<'_>) -> Result<bool, Error> {
    let model = &fitted.fit().model;
    let observations = fitting.observations(fitted)?;
    let (is_better, shared) = rayon::join(
        || fit_better_scaled(model, &observations, fitted.count_rule.is_some(), &fitted.solver),
        || shared_if_rescaled(model, &observations, &fitted.solver),
    );
    Ok(is_better == Ok(true) || matches!(shared, Ok(Some(_))))
}

/// Whether a method's fit to the correlations has at most half of the specific factors that it has now.
fn loses_factors(estimate: &Estimate, fitting: &Fitting<'_>, context: &Context<'_>) -> bool {
    let specific = |estimate: &Estimate| {
        estimate.counts.iter().flat_map(|counts| &counts.specific).sum::<usize>()
    };
    let found = specific(estimate);
    found > 0
        && fit_correlations(fitting, context).is_ok_and(|scaled| 2 * specific(&scaled) <= found)
}

fn fit_correlations(fitting: &Fitting<'_>, context: &Context<'_>) -> Result<Estimate, MethodError> {
    let mut tables = fitting.data.tables.clone();
    tables.iter_mut().try_for_each(preprocess::standardise)?;
    let scaled = |(index, study): (usize, &Study)| match tables.get(index) {
        Some(table) => Study::from_rows(table.as_ref()),
        None => Study::new(study.correlation().as_ref(), study.rows()),
    };
    let scaled = fitting.sample.studies().iter().enumerate().map(scaled).try_collect()?;
    let mut sample = fitting::sample(fitting.data, &tables, scaled, Gaps::None, context.options);
    sample.wanted = Vec::new();
    sample.cancelled = fitting.sample.cancelled;
    fitting.method.estimator.estimate(&sample)
}

/// Whether a factor model gives some variable twice or half its spread in some study, and beyond chance.
fn misses_a_variance(estimate: &Estimate, data: &Prepared) -> bool {
    data.spreads.iter().zip(data.independent_rows()).enumerate().any(|(study, (spreads, rows))| {
        let Some(fitted) = estimate.factored(study) else { return false };
        // The log of a sample's standard deviation has a standard error of 1/√(2n).
        let least = OTHER_UNITS.ln().max(6.0 / (2.0 * rows as f64).sqrt());
        let spread = |j: usize| fitted.loadings.row(j).norm_l2().hypot(fitted.deviations[j]);
        spreads.iter().enumerate().any(|(j, observed)| (spread(j) / observed).ln().abs() > least)
    })
}

/// The variable whose standard deviation differs most between two studies.
struct Widest {
    ratio: f64,
    variable: usize,
    /// The study in which it is widest, and that in which it is narrowest.
    studies: [usize; 2],
}

/// The greatest ratio of spreads that is beyond what normal rows give by chance, if any is.
fn unequal_spreads(data: &Prepared) -> Option<Widest> {
    let studies = data.rows.len();
    let variables = data.variables.len();
    let rows = data.independent_rows();
    let extremes = |variable: usize| {
        let spread = |study: usize| data.spreads[study][variable];
        let (narrow, wide) =
            (0..studies).minmax_by(|a, b| spread(*a).total_cmp(&spread(*b))).into_option()?;
        Some(Widest { ratio: spread(wide) / spread(narrow), variable, studies: [wide, narrow] })
    };
    let tries = 2.0 * variables as f64 * pair_count(studies) as f64;
    let is_beyond_chance = |Widest { ratio, studies, .. }: &Widest| {
        let [wide, narrow] = studies.map(|study| rows[study] as f64 - 1.0);
        let chance = |by_chance: FisherSnedecor| by_chance.sf((ratio * ratio).min(f64::MAX.sqrt()));
        *ratio > 1.0
            && FisherSnedecor::new(wide, narrow)
                .is_ok_and(|ratios| chance(ratios) * tries < FALSE_ALARM)
    };
    (0..variables)
        .filter_map(extremes)
        .filter(is_beyond_chance)
        .max_by(|a, b| a.ratio.total_cmp(&b.ratio))
}
