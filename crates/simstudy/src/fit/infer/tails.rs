//! Long tails that only a fit shows: rows that make a factor by themselves, and Mardia's kurtosis.

use msfax_core::inference::Theory;

use super::fitting::Fitting;
use crate::base::message::{message, option_with};
use crate::base::text::{counted, some_names};
use crate::estimator::ModelFit;
use crate::fit::{Context, Distortion, Error, Scaling, Warning, advice};

/// Tails are heavy once the relative kurtosis is this far above 1, and four standard errors more.
const EXCESS_KURTOSIS: f64 = 0.25;

/// A doubt about the tails, unless the screen has warned of their cause or the fit has done all that it can.
pub(super) fn doubt(
    fitted: &ModelFit,
    fitting: &Fitting<'_>,
    context: &Context<'_>,
) -> Result<Option<Warning>, Error> {
    let data = fitting.data;
    let model = &fitted.fit().model;
    // Clusters would look like heavy tails.
    let rows = fitting.unclustered(fitted)?;
    let kurtosis = rows.relative_kurtosis(model)?;
    let p = model.variables() as f64;
    let factors = model.counts().by_study();
    let heavy = data.studies_where(|study| {
        let by_chance = (8.0 / (p * (p + 2.0) * data.rows[study] as f64)).sqrt();
        factors[study] > 0 && kurtosis[study] > 1.0 + EXCESS_KURTOSIS + 4.0 * by_chance
    });
    let heavy = heavy.map(|studies| {
        Warning::new(message!("the rows of {} have heavy tails", some_names(studies)))
    });
    let is_on_scores = data.scaling == Scaling::NormalScores;
    if fitted.theory == Some(Theory::Normal)
        && (is_on_scores || !context.chooses_scaling())
        && heavy.is_some()
    {
        let sandwich = option_with("standard-errors", "sandwich");
        let remedy = message!("Normal-theory errors are then too small, so choose {}", sandwich);
        return Ok(heavy.map(|doubt| doubt.with_remedy(remedy)));
    }
    let is_cause =
        |doubt: &Warning| doubt.distortion == Some(Distortion::LongTails) && doubt.is_told();
    if context.doubts.iter().any(is_cause) {
        return Ok(None);
    }
    for (study, name) in data.study_names.iter().enumerate() {
        let dominant = rows.dominant_rows(model, study)?;
        let dominant = Vec::from_iter(dominant.into_iter().map(|row| data.input_rows[study][row]));
        // On normal scores no row is very far out, but a few can still set a study apart from the others.
        if !dominant.is_empty() && (!is_on_scores || model.counts().specific[study] > 0) {
            let cause = message!(
                "a factor of `{name}` rests on {} far from the rest",
                counted(dominant.len(), "row")
            );
            let remedy = if is_on_scores {
                advice::check_rows(&dominant)
            } else {
                message!(
                    "Check {}. If they are real, {}",
                    advice::rows(&dominant),
                    context.advise_normal_scores()
                )
            };
            return Ok(Some(Warning::new(cause).with_remedy(remedy)));
        }
    }
    let remedy = message!(
        "Heavy tails cost the tests much of their power, so {}",
        context.advise_normal_scores()
    );
    Ok(heavy.filter(|_| !is_on_scores).map(|doubt| doubt.with_remedy(remedy)))
}
