//! Settling the numbers of factors: by the pilot if the factors do not suffice, and then by the test of the
//! factors and the check of scales.

use std::sync::Arc;

use itertools::join;
use msfax_core::FactorCounts;
use msfax_core::controls::shared_if_rescaled;
use msfax_core::factor_count::Rule;
use msfax_core::inference::{Verdict, real_factors};

use super::fitting::Fitting;
use super::whole::WholeCheck;
use crate::base::limits;
use crate::base::message::{message, option_with};
use crate::base::text::some_of;
use crate::estimator::ModelFit;
use crate::estimator::built_in::msfax::THOROUGH_STARTS;
use crate::fit::{Context, Error, Part, Warning};

/// The most times that the checks may change the numbers of factors.
const MOST_REFITS: usize = 3;
/// The starts of a fit whose best optimum only one of the usual starts reached.
const MORE_STARTS: usize = 4 * THOROUGH_STARTS;

/// Replaces the fit if the checks call for another. Returns which of its factors are real, or why that could
/// not be tested.
pub(super) fn settle(
    fitted: &mut Arc<ModelFit>,
    check: Option<&WholeCheck>,
    fitting: &Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<Result<Verdict, Error>, Error> {
    let by_bic = fitted.fit().model.counts();
    let may_refit = context.abilities.acts_on_checks && fitted.count_rule == Some(Rule::Auto);
    let mut reason = None;
    let of_pilot = check
        .filter(|check| !check.factors_suffice())
        .and_then(|check| check.pilot_counts.as_ref());
    // Among few variables the pilot's edges can take the place of every shared factor. A fit without those edges
    // would then spend its specific factors on what the studies share.
    let of_pilot =
        of_pilot.filter(|counts| counts.shared > 0 || counts.total() == 0 || by_bic.shared == 0);
    if let Some(counts) = of_pilot.filter(|counts| may_refit && **counts != by_bic) {
        *fitted = Arc::new(fitted.with_counts(&fitting.sample, counts, fitted.starts())?);
        reason = Some(message!("the new numbers fit best once single edges are allowed too"));
    }
    let mut refits = 0;
    let verdict = loop {
        try_more_starts(fitted, fitting, context)?;
        let observations = fitting.observations(fitted)?;
        let verdict = match real_factors(&fitted.fit().model, &observations, &fitted.solver) {
            Ok(verdict) => verdict,
            Err(cause) => break Err(cause.into()),
        };
        let Some((doubt, counts)) = objection(fitted, &verdict, fitting)? else {
            break Ok(verdict);
        };
        let is_other = counts != fitted.fit().model.counts();
        if !may_refit || !is_other || refits == MOST_REFITS {
            let shared = option_with("shared", counts.shared);
            let specific = option_with("specific", counts.specific);
            let remedy =
                (is_other && !may_refit).then(|| message!("Fit {} and {}", shared, specific));
            context.warn([doubt.with_remedy(remedy)]);
            break Ok(verdict);
        }
        *fitted = Arc::new(fitted.with_counts(&fitting.sample, &counts, fitted.starts())?);
        reason.get_or_insert(doubt.cause);
        refits += 1;
    };
    let counts = fitted.fit().model.counts();
    if let Some(reason) = reason.filter(|_| counts != by_bic) {
        let [before, after] = [&by_bic, &counts].map(in_words);
        context.decisions.push(message!(
            "the BIC's factors ({before}) were changed to {after}, because {}",
            reason
        ));
    }
    Ok(verdict)
}

/// Such as "2 shared and 1 + 0 specific".
fn in_words(counts: &FactorCounts) -> String {
    match counts.total() - counts.shared {
        0 => format!("{} shared", counts.shared),
        total if counts.specific.len() > 4 => {
            format!("{} shared and {total} specific", counts.shared)
        }
        _ => format!("{} shared and {} specific", counts.shared, join(&counts.specific, " + ")),
    }
}

/// Replaces a fit that only one of the usual starts reached by one from more starts, unless that is worse.
fn try_more_starts(
    fitted: &mut Arc<ModelFit>,
    fitting: &Fitting<'_>,
    context: &Context<'_>,
) -> Result<(), Error> {
    let fit = fitted.fit();
    let is_lone = fitted.starts() == THOROUGH_STARTS && fit.agreeing_starts() == 1;
    if is_lone
        && context.abilities.acts_on_checks
        && fit.model.variables() <= limits::CHECKED_VARIABLES
    {
        let again = fitted.with_counts(&fitting.sample, &fit.model.counts(), MORE_STARTS)?;
        if again.fit().loglik > fit.loglik - 1e-3 {
            *fitted = Arc::new(again);
        }
    }
    Ok(())
}

/// Why the data do not support a fit's numbers of factors, and the numbers that they do support.
fn objection(
    fitted: &ModelFit,
    verdict: &Verdict,
    fitting: &Fitting<'_>,
) -> Result<Option<(Warning, FactorCounts)>, Error> {
    let studies = fitting.data.study_names.iter().map(|study| format!("`{study}`"));
    let blocks = std::iter::once("the shared block".to_owned()).chain(studies).zip(&verdict.real);
    let unreal = Vec::from_iter(blocks.filter(|(_, is_real)| !**is_real).map(|(block, _)| block));
    let (cause, counts) = if !unreal.is_empty() {
        let cause = message!("a factor of {} fits no better than noise could", some_of(&unreal));
        (cause, verdict.supported.clone())
    } else if !verdict.divided {
        let cause =
            message!("one more shared factor does as well as a specific one in every study");
        (cause, verdict.supported.clone())
    } else if fitting.data.standardised
        && let Ok(Some(counts)) =
            shared_if_rescaled(&fitted.fit().model, &fitting.observations(fitted)?, &fitted.solver)
    {
        (message!("scaling makes some shared factors look specific"), counts)
    } else {
        return Ok(None);
    };
    let touches =
        if verdict.real[0] && !unreal.is_empty() { &[Part::Specific] } else { Part::OF_FACTORS };
    Ok(Some((Warning::new(cause).touching(touches), counts)))
}
