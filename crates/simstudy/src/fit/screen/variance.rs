//! A study with far less variance than the others. Shared loadings and shared noise can be no larger
//! than the least study allows, so such a study takes them from all.

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::check::{AsFitted, Check, Examines, FALSE_ALARM};
use crate::base::message::{message, option_with};
use crate::base::text::some_names;
use crate::fit::moments::moments;
use crate::fit::{Distortion, Grade, Scaling, Warning, advice};

pub(super) const CHECKS: &[Check] = &[Check {
    kind: "low-variance",
    examines: Examines::AsFitted(|table| Vec::from_iter(find(table))),
}];

/// Far less is under this share of the others' variance, in the median variable.
const FAR_LESS: f64 = 0.1;
/// The variables are correlated, so together they are given the weight of this many independent ones.
const INDEPENDENT_VARIABLES: f64 = 3.0;

fn find(table: &AsFitted<'_>) -> Option<Warning> {
    let AsFitted { prepared: data, context, .. } = *table;
    if matches!(context.options.scaling, Scaling::UnitVariance | Scaling::NormalScores) {
        return None;
    }
    let variances = table.of_each_bulk(|_, studies| {
        Vec::from_iter(studies.iter().map(|values| moments(values.iter().copied()).variance))
    });
    let ratios =
        Vec::from_iter((0..data.rows.len()).map(|study| low_ratio(study, &variances, &data.rows)));
    let ratio = ratios.iter().flatten().copied().reduce(f64::min)?;
    let low = some_names(data.studies_where(|study| ratios[study].is_some())?);
    let cause =
        message!("{low} has far less variance than the other studies ({ratio:.1e} of theirs)");
    let others = option_with("groups", data.studies_where(|study| ratios[study].is_none())?);
    let remedy = message!("If its rows are pooled quality controls, leave it out with {}", others);
    let finding = Warning::new(cause).causing(Distortion::UnequalSpreads);
    // On normal scores its units do no harm.
    if context.chooses_scaling() {
        return Some(finding.with_remedy(remedy).touching(&[]));
    }
    let remedy = message!("{}; if only its units differ, add {}", remedy, advice::switch("scale"));
    Some(finding.with_remedy(remedy).graded(Grade::Unreliable))
}

/// A study's share of the others' variance, if that is far less. `variances` is by variable, then study.
fn low_ratio(study: usize, variances: &[Vec<f64>], rows: &[usize]) -> Option<f64> {
    let freedom = |study: usize| (rows[study] - 1) as f64;
    let others = || (0..rows.len()).filter(move |&other| other != study);
    let total: f64 = others().map(freedom).sum();
    // Beside the pooled rest and the middle one of them, so that one very wide study blames no other.
    let ratio = median(variances.iter().map(|variance| {
        let pooled = others().map(|other| freedom(other) * variance[other]).sum::<f64>() / total;
        variance[study] / pooled.min(median(others().map(|other| variance[other])))
    }));
    let chance =
        FisherSnedecor::new(INDEPENDENT_VARIABLES * freedom(study), INDEPENDENT_VARIABLES * total)
            .ok()?;
    (ratio < FAR_LESS && chance.cdf(ratio) < FALSE_ALARM).then_some(ratio)
}

/// The middle value, or the upper of the two. NaN if there is none.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut present: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    match present.len() {
        0 => f64::NAN,
        count => *present.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}
