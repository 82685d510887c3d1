//! The check of scales: whether a fit's specific edges and differences come from units or spreads.

use msfax_core::controls::{Procedure, by_normal_theory, of_correlations, shared_if_rescaled};
use msfax_core::stats::pair_count;
use msfax_core::{Observations, Study, preprocess};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::{Context, ModelResults, Prepared, SpreadRatio, Warning, contrasts};
use crate::estimator::{Estimate, Gaps, MethodError};

/// The variables that a warning names.
const NAMED_VARIABLES: usize = 3;
/// Spreads of this ratio suggest other units, even where nothing is selected any more.
const OTHER_UNITS: f64 = 2.0;
/// Spreads beyond this ratio get a warning, whatever the other checks find.
const GLARING: f64 = 5.0;
/// The chance that normal rows of equal spreads are taken to have unequal ones.
const FALSE_ALARM: f64 = 1e-3;
/// Fewer selections than this may be chance, which the correlations would not repeat either.
const FEW: usize = 4;

/// What Wald's test selected, before any of it was withheld.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub(super) specific: usize,
    pub(super) differences: usize,
    pub(super) is_all_withheld: bool,
}

/// A warning if the fit sets the studies apart, and their scales may be the cause.
pub(super) fn check(
    model: &ModelResults,
    found: Found,
    (data, observations): (&Prepared, &Observations<'_>),
    procedure: Procedure,
    alpha: f64,
) -> Option<Warning> {
    let has_specific = model.fit().model.counts().specific.iter().any(|&own| own > 0);
    if !has_specific && found.differences == 0 {
        return None;
    }
    let (spreads, are_unequal) = spread_ratios(data);
    let is_glaring = are_unequal && spreads[0].ratio > GLARING && !data.standardised;
    let by_refits =
        refit(model, found, (data, observations), (spreads.clone(), are_unequal), procedure, alpha);
    by_refits.or(is_glaring.then_some(Warning::DependsOnScales { lost: Vec::new(), spreads }))
}

/// A warning if the findings are not those of the correlations, or if other scales let the studies share more
/// factors. Data that cannot be fitted in those ways say nothing about the scales.
fn refit(
    model: &ModelResults,
    found: Found,
    (data, observations): (&Prepared, &Observations<'_>),
    (spreads, are_unequal): (Vec<SpreadRatio>, bool),
    mut procedure: Procedure,
    alpha: f64,
) -> Option<Warning> {
    // A fit without standard errors is judged by its specific factors.
    let counts = model.fit().model.counts();
    let factors: usize = counts.specific.iter().filter(|_| model.inference.is_none()).sum();
    if found.specific + found.differences + factors == 0 {
        return None;
    }
    let suggest_units = are_unequal && spreads[0].ratio >= OTHER_UNITS;
    if found.is_all_withheld && model.inference.is_some() && !suggest_units {
        return None;
    }
    procedure.contrasts = contrasts(counts.specific.len());
    let (scaled, shared) = rayon::join(
        || (!data.standardised).then(|| of_correlations(observations, &procedure, alpha).ok()),
        || {
            (found.specific + factors > 0).then(|| {
                shared_if_rescaled(&model.fit().model, observations, &procedure.options).ok()?
            })
        },
    );
    let lost_from = |[specific, differences]: [usize; 2]| {
        let each = scaled.flatten().into_iter().flat_map(|scaled| {
            [
                ("specific edge", found.specific, specific, scaled.specific_edges),
                ("difference", found.differences, differences, scaled.differences),
                ("specific factor", factors, factors, scaled.specific_factors),
            ]
        });
        let lost = each.filter(|&(_, selected, fair, left)| {
            2 * left < selected.min(fair) && (are_unequal || selected >= FEW)
        });
        Vec::from_iter(lost.map(|(kind, selected, _, left)| (kind, selected, left)))
    };
    let mut lost = lost_from([found.specific, found.differences]);
    // With few rows the sandwich selects more than normal theory, by which the correlations are tested.
    if !lost.is_empty()
        && let Ok(fair) = by_normal_theory(&model.fit().model, observations, &procedure, alpha)
    {
        lost = lost_from([fair.specific_edges, fair.differences]);
    }
    if !lost.is_empty() {
        return Some(Warning::DependsOnScales { lost, spreads });
    }
    let spreads = if data.standardised { Vec::new() } else { spreads };
    Some(Warning::SharedIfRescaled { counts: shared.flatten()?, spreads })
}

/// The check for a method with shared and specific factors that are not MSFA-X's: a warning if the studies'
/// spreads are unequal, and the fit either misses a variance or has half its specific factors from them.
pub(super) fn check_other_factors(
    estimate: &Estimate,
    (data, studies): (&Prepared, &[Study]),
    context: &Context<'_>,
) -> Option<Warning> {
    let specific = |own: &Estimate| Some(own.counts.as_ref()?.specific.iter().sum::<usize>());
    let ((spreads, are_unequal), found) = (spread_ratios(data), specific(estimate)?);
    if !are_unequal || data.standardised {
        return None;
    }
    let left =
        (found > 0).then(|| specific(&fit_correlations(data, studies, context).ok()?)).flatten();
    let lost = Vec::from_iter(
        left.filter(|left| 2 * left <= found).map(|left| ("specific factor", found, left)),
    );
    (!lost.is_empty() || spreads[0].ratio > GLARING || misses_a_variance(estimate, data))
        .then_some(Warning::DependsOnScales { lost, spreads })
}

fn fit_correlations(
    data: &Prepared,
    studies: &[Study],
    context: &Context<'_>,
) -> Result<Estimate, MethodError> {
    let mut tables = data.tables.clone();
    tables.iter_mut().try_for_each(preprocess::standardise)?;
    let scaled = |(s, study): (usize, &Study)| match tables.get(s) {
        Some(table) => Study::from_rows(table.as_ref()),
        None => Study::new(study.correlation().as_ref(), study.rows()),
    };
    let scaled = studies.iter().enumerate().map(scaled).collect::<Result<_, _>>()?;
    let cancelled = || context.observer.cancelled();
    let mut sample = data.sample(&tables, scaled, Gaps::None, context.options);
    (sample.wanted, sample.cancelled) = (Vec::new(), &cancelled);
    context.estimator.estimate(&sample)
}

/// Whether a factor model gives some variable twice or half its spread in some study, and beyond chance.
fn misses_a_variance(estimate: &Estimate, data: &Prepared) -> bool {
    data.spreads.iter().zip(data.independent_rows()).enumerate().any(|(s, (spreads, rows))| {
        let Some(fitted) = estimate.factored(s) else { return false };
        // The log of a sample's standard deviation has a standard error of 1/√(2n).
        let least = OTHER_UNITS.ln().max(6.0 / (2.0 * rows as f64).sqrt());
        let spread = |j: usize| fitted.loadings.row(j).norm_l2().hypot(fitted.deviations[j]);
        spreads.iter().enumerate().any(|(j, own)| (spread(j) / own).ln().abs() > least)
    })
}

/// The variables whose standard deviations differ most between two studies, the greatest ratio first; and
/// whether any ratio is beyond what normal rows give by chance.
fn spread_ratios(data: &Prepared) -> (Vec<SpreadRatio>, bool) {
    let (studies, variables) = (0..data.rows.len(), data.variables.len());
    let extremes = |j: usize| {
        let by_spread = |a: &usize, b: &usize| data.spreads[*a][j].total_cmp(&data.spreads[*b][j]);
        let [wide, narrow] = [studies.clone().max_by(by_spread), studies.clone().min_by(by_spread)]
            .map(Option::unwrap_or_default);
        (data.spreads[wide][j] / data.spreads[narrow][j], j, [wide, narrow])
    };
    let mut all = Vec::from_iter((0..variables).map(extremes));
    all.sort_by(|a, b| b.0.total_cmp(&a.0));
    let tries = 2.0 * variables as f64 * pair_count(studies.len()) as f64;
    let are_unequal = all.iter().any(|(ratio, _, studies)| {
        let [wide, narrow] = studies.map(|s| (data.rows[s] - 1) as f64);
        FisherSnedecor::new(wide, narrow)
            .is_ok_and(|own| own.sf((ratio * ratio).min(f64::MAX.sqrt())) * tries < FALSE_ALARM)
    });
    // A ratio that is nearer to 1 than to the greatest would only distract from it.
    let least = all[0].0.sqrt();
    let named = all.into_iter().take(NAMED_VARIABLES).filter(|(ratio, ..)| *ratio >= least);
    let ratio = |(ratio, j, studies): (f64, usize, [usize; 2])| {
        let [wide, narrow] = studies.map(|s| data.study_names[s].clone());
        SpreadRatio { variable: data.variables[j].clone(), wide, narrow, ratio }
    };
    (named.map(ratio).collect(), are_unequal)
}
