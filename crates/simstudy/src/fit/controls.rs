//! The shuffle tests of a factor model's specific networks and differences, and what they withhold.

use std::borrow::Cow;

use faer::Mat;
use msfax_core::controls::{ShuffleTest, have_own_factors, least_shuffles, studies_differ};
use msfax_core::factor_count::most_for_rows;

use super::model::Fitting;
use super::networks::WholeNetworks;
use super::screen::moments;
use super::{
    Context, Edges, Effect, Error, Grade, Kind, Part, Prepared, Scaling, Stage, Warning, contrasts,
};
use crate::base::limits;
use crate::base::message::{message, option, option_with};
use crate::base::text::{shuffle_p, some_names};
use crate::estimator::ModelFit;

/// The usual number of shuffles in the test of whether the studies differ, which refits nothing.
const USUAL_SHUFFLES: usize = 199;

/// The shuffle tests of a fit. Each is `None` if it was not run.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ShuffleTests {
    /// The test of whether any study has a network of its own.
    pub specific: Option<ShuffleTest>,
    /// The test of whether the studies differ at all.
    pub differences: Option<ShuffleTest>,
}

impl ShuffleTests {
    /// The test that every specific edge and every difference has passed.
    pub fn of_any_difference(self) -> Option<ShuffleTest> {
        self.differences.or(self.specific)
    }
}

/// Runs the tests, and withholds what fails them. `specific` has each study's network.
pub(super) fn run(
    fitted: &ModelFit,
    specific: &mut [Edges],
    whole: &mut WholeNetworks,
    fitting: Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<ShuffleTests, Error> {
    let (data, mut tests) = (fitting.data, ShuffleTests::default());
    let (asked, alpha) = (context.options.permutations, context.options.alpha);
    if data.rows.len() < 2 {
        return Ok(tests);
    }
    withhold_beside_small_studies(fitted, specific, data, context);
    if asked == Some(0) {
        let cause = message!("no shuffle test has checked that the studies differ");
        let remedy = message!("Fit again without {}", option_with("permutations", 0));
        let doubt = Warning::new(Kind::Unchecked, cause).with_remedy(remedy);
        context.warn([doubt.touching(Part::BETWEEN_STUDIES).that(Effect::Grades)]);
        return Ok(tests);
    }
    let observations = fitting.observations(fitted)?;
    let has_use =
        asked.is_some() || fitted.theory.is_some() || Edges::any_selected(specific.iter());
    if has_use && data.variables.len() <= limits::CHECKED_VARIABLES {
        let count = asked.unwrap_or(USUAL_SHUFFLES.max(4 * least_shuffles(alpha)));
        let outcome = context.draw(Stage::DifferenceShuffles, count, |draws| {
            studies_differ(&observations, &contrasts(data.rows.len()), draws)
        });
        let differences = whole.differences.iter_mut().map(|(_, edges)| edges);
        let gated = (Part::BETWEEN_STUDIES, specific.iter_mut().chain(differences).collect());
        tests.differences = gate(outcome, gated, "differ as much", data, context)?;
    }
    if asked.is_some() || Edges::any_selected(specific.iter()) {
        let tables = unscaled(observations.tables(), data);
        let outcome = context.draw(
            Stage::SpecificShuffles,
            asked.unwrap_or(least_shuffles(alpha)),
            |draws| {
                have_own_factors(&observations, &tables, &fitted.solver, draws, asked.is_none())
            },
        );
        let gated = (&[Part::Specific][..], specific.iter_mut().collect());
        tests.specific = gate(outcome, gated, "have specific factors as strong", data, context)?;
    }
    Ok(tests)
}

/// Withholds the edges of some `networks` unless their test rejects. `likeness` says what shuffled rows then do.
fn gate(
    outcome: Result<ShuffleTest, msfax_core::Error>,
    (parts, mut networks): (&'static [Part], Vec<&mut Edges>),
    likeness: &str,
    data: &Prepared,
    context: &mut Context<'_>,
) -> Result<Option<ShuffleTest>, Error> {
    let test = context.unless_failed(outcome.map_err(|error| data.locate(error)), |cause| {
        Warning::unchecked(parts, message!("a shuffle test could not be made: {}", cause))
    })?;
    if test.is_some_and(|test| test.rejects(context.options.alpha)) {
        return Ok(test);
    }
    if let Some(test) = test.filter(|_| Edges::any_selected(networks.iter().map(|edges| &**edges)))
    {
        let p = shuffle_p(test.p_value());
        let cause = message!("rows that are dealt to the studies at random {likeness} (p = {p})");
        let doubt = Warning::new(Kind::LikeShuffled, cause).touching(parts).graded(Grade::Empty);
        context.warn([doubt.that(Effect::Withholds)]);
    }
    networks.retain(|edges| edges.selected.is_some());
    networks.into_iter().for_each(Edges::withhold);
    Ok(test)
}

/// A study that has as many factors as its rows allow holds down the shared count. Shared factors beyond
/// that are then fitted as the other studies' own, so those studies' specific edges are withheld.
fn withhold_beside_small_studies(
    fitted: &ModelFit,
    specific: &mut [Edges],
    data: &Prepared,
    context: &mut Context<'_>,
) {
    let (factors, studies) = (fitted.fit().model.counts().by_study(), 0..data.rows.len());
    let limits = |small: usize, other: usize| {
        factors[small] >= most_for_rows(data.rows[small]) && factors[other] > factors[small]
    };
    let is_limited = |other: usize| studies.clone().any(|small| limits(small, other));
    let small = data.studies_where(|small| studies.clone().any(|other| limits(small, other)));
    let Some((small, others)) = small.zip(data.studies_where(is_limited)) else { return };
    if fitted.count_rule.is_none() {
        return;
    }
    let cause = message!(
        "the rows of {} allow no more factors, so shared ones may be fitted as specific to {}, whose specific edges are withheld",
        some_names(small),
        some_names(others)
    );
    let remedy = message!("Leave the small study out with {}", option("groups"));
    context.warn([Warning::new(Kind::SmallStudy, cause)
        .with_remedy(remedy)
        .touching(Part::OF_FACTORS)]);
    studies.clone().filter(|&study| is_limited(study)).for_each(|study| specific[study].withhold());
}

/// The rows with the spreads that they had before they were given variance 1.
fn unscaled<'a>(tables: &'a [Mat<f64>], data: &Prepared) -> Cow<'a, [Mat<f64>]> {
    if data.scaling != Scaling::UnitVariance {
        return tables.into();
    }
    let mut tables = tables.to_vec();
    for (table, spreads) in tables.iter_mut().zip(&data.spreads) {
        for (j, spread) in spreads.iter().enumerate() {
            let now = moments(table.col_as_slice(j).iter().copied()).2.sqrt();
            table.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= spread / now);
        }
    }
    tables.into()
}
