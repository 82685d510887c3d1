//! A study with far less variance than the others. Shared loadings and shared noise can be no larger
//! than the least study allows, so such a study takes them from all.

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::{Column, FALSE_ALARM, median, moments};
use crate::base::message::{message, option_with};
use crate::base::text::some_names;
use crate::fit::{Context, Grade, Kind, Prepared, Warning, advice};

/// Far less is under this share of the others' variance, in the median variable.
const FAR_LESS: f64 = 0.1;
/// The variables are correlated, so together they are given the weight of this many independent ones.
const INDEPENDENT_VARIABLES: f64 = 3.0;

/// A column's variance in each study.
pub(super) fn of(column: &Column<'_>) -> Vec<f64> {
    column.values.iter().map(|values| moments(values.iter().copied()).2).collect()
}

/// `variances` is by variable, then study.
pub(super) fn find(
    variances: &[Vec<f64>],
    data: &Prepared,
    context: &Context<'_>,
) -> Option<Warning> {
    let studies = 0..data.rows.len();
    let freedom = |s: usize| (data.rows[s] - 1) as f64;
    let low_ratio = |s: usize| {
        let others = || studies.clone().filter(move |&other| other != s);
        let total: f64 = others().map(freedom).sum();
        let pooled =
            |own: &Vec<f64>| others().map(|other| freedom(other) * own[other]).sum::<f64>() / total;
        // Beside the pooled rest and the middle one of them, so that one very wide study blames no other.
        let typical = |own: &Vec<f64>| pooled(own).min(median(others().map(|other| own[other])));
        let ratio = median(variances.iter().map(|own| own[s] / typical(own)));
        let (own, rest) = (INDEPENDENT_VARIABLES * freedom(s), INDEPENDENT_VARIABLES * total);
        let chance = FisherSnedecor::new(own, rest).ok()?;
        (ratio < FAR_LESS && chance.cdf(ratio) < FALSE_ALARM).then_some(ratio)
    };
    let ratios: Vec<Option<f64>> = studies.clone().map(low_ratio).collect();
    let ratio = ratios.iter().flatten().copied().reduce(f64::min)?;
    let low = some_names(data.studies_where(|s| ratios[s].is_some())?);
    let cause =
        message!("{low} has far less variance than the other studies ({ratio:.1e} of theirs)");
    let others = option_with("groups", data.studies_where(|s| ratios[s].is_none())?);
    let remedy = message!("If its rows are pooled quality controls, leave it out with {}", others);
    // On normal scores its units do no harm.
    Some(if context.chooses_scaling() {
        Warning::aside(Kind::LowVariance, cause).with_remedy(remedy)
    } else {
        let remedy =
            message!("{}; if only its units differ, add {}", remedy, advice::switch("scale"));
        Warning::new(Kind::LowVariance, cause).with_remedy(remedy).graded(Grade::Unreliable)
    })
}
