//! The guards against false specific edges and differences: the shuffle tests, and the rule for small studies.

use std::borrow::Cow;

use faer::Mat;
use msfax_core::controls::{ShuffleTest, have_own_factors, least_shuffles, studies_differ};
use msfax_core::factor_count::most_for_rows;

use super::fitting::Fitting;
use super::network::{Network, contrasts};
use crate::base::limits;
use crate::base::message::{message, option, option_with};
use crate::base::text::{shuffle_p, some_names};
use crate::estimator::ModelFit;
use crate::fit::{Context, Effect, Error, Grade, Part, Prepared, Scaling, Warning, moments};

/// The usual number of shuffles in the test of whether the studies differ, which refits nothing.
const USUAL_SHUFFLES: usize = 199;

/// The shuffle tests of a fit. Each is `None` if it was not run.
#[derive(Clone, Copy, Default)]
pub(in crate::fit) struct ShuffleTests {
    /// The test of whether any study has a network of its own.
    pub(in crate::fit) specific: Option<ShuffleTest>,
    /// The test of whether the studies differ at all.
    pub(in crate::fit) differences: Option<ShuffleTest>,
}

/// Runs the tests, and withholds the edges of the `networks` that fail them.
pub(super) fn run(
    fitted: &ModelFit,
    networks: &mut [Network],
    fitting: &Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<ShuffleTests, Error> {
    let data = fitting.data;
    let asked = context.options.permutations;
    let least = least_shuffles(context.options.alpha);
    let mut tests = ShuffleTests::default();
    if data.rows.len() < 2 {
        return Ok(tests);
    }
    if asked == Some(0) {
        let cause = message!("no shuffle test has checked that the studies differ");
        let remedy = message!("Fit again without {}", option_with("permutations", 0));
        let doubt = Warning::of_tests(cause).with_remedy(remedy);
        context.warn([doubt.touching(Part::BETWEEN_STUDIES).that(Effect::Grades)]);
        return Ok(tests);
    }
    let observations = fitting.observations(fitted)?;
    let tests_specific = |networks: &[Network]| {
        asked.is_some()
            || networks
                .iter()
                .any(|network| network.part == Part::Specific && network.selects_any())
    };
    if (fitted.theory.is_some() || tests_specific(networks))
        && data.variables.len() <= limits::CHECKED_VARIABLES
    {
        let count = asked.unwrap_or(USUAL_SHUFFLES.max(4 * least));
        let outcome = context.draw("shuffle test of the differences", count, |draws| {
            studies_differ(&observations, &contrasts(data.rows.len()), draws)
        });
        let outcome = outcome.map_err(|error| data.explain(error, None));
        tests.differences =
            gate(outcome, Part::BETWEEN_STUDIES, networks, "differ as much", context)?;
    }
    if tests_specific(networks) {
        let tables = unscaled(observations.tables(), data);
        let outcome = context.draw(
            "shuffle test of the specific networks",
            asked.unwrap_or(least),
            |draws| {
                have_own_factors(&observations, &tables, &fitted.solver, draws, asked.is_none())
            },
        );
        let outcome = outcome.map_err(|error| data.explain(error, None));
        tests.specific =
            gate(outcome, &[Part::Specific], networks, "have specific factors as strong", context)?;
    }
    Ok(tests)
}

/// Withholds the edges of some `parts` unless their test rejects. `likeness` says what shuffled rows then do.
fn gate(
    outcome: Result<ShuffleTest, Error>,
    parts: &'static [Part],
    networks: &mut [Network],
    likeness: &str,
    context: &mut Context<'_>,
) -> Result<Option<ShuffleTest>, Error> {
    let test = context.unless_failed(outcome, parts, "a shuffle test could not be made")?;
    if test.is_some_and(|test| test.rejects(context.options.alpha)) {
        return Ok(test);
    }
    let is_gated = |network: &Network| parts.contains(&network.part) && network.selects_any();
    if let Some(test) = test
        && networks.iter().any(is_gated)
    {
        let p = shuffle_p(test.p_value());
        let cause = message!("rows that are dealt to the studies at random {likeness} (p = {p})");
        context.warn([Warning::unchecked(parts, cause).graded(Grade::Empty)]);
    }
    networks.iter_mut().filter(|network| is_gated(network)).for_each(Network::withhold);
    Ok(test)
}

/// A study that has as many factors as its rows allow holds down the shared count. Shared factors beyond
/// that are then fitted as the other studies' own, so those studies' `specific` edges are withheld.
pub(super) fn withhold_beside_small_studies(
    fitted: &ModelFit,
    specific: &mut [Network],
    data: &Prepared,
    context: &mut Context<'_>,
) {
    let factors = fitted.fit().model.counts().by_study();
    let studies = || 0..data.rows.len();
    let limits = |small: usize, other: usize| {
        fitted.count_rule.is_some()
            && factors[small] >= most_for_rows(data.rows[small])
            && factors[other] > factors[small]
    };
    let is_limited = |other: usize| studies().any(|small| limits(small, other));
    let small = data.studies_where(|small| studies().any(|other| limits(small, other)));
    let Some((small, others)) = small.zip(data.studies_where(is_limited)) else { return };
    let cause = message!(
        "the rows of {} allow no more factors, so shared ones may be fitted as specific to {}, whose specific edges are withheld",
        some_names(small),
        some_names(others)
    );
    let remedy = message!("Leave the small study out with {}", option("groups"));
    context.warn([Warning::new(cause).with_remedy(remedy).touching(Part::OF_FACTORS)]);
    studies().filter(|&study| is_limited(study)).for_each(|study| specific[study].withhold());
}

/// The rows with the spreads that they had before they were given variance 1.
fn unscaled<'a>(tables: &'a [Mat<f64>], data: &Prepared) -> Cow<'a, [Mat<f64>]> {
    if data.scaling != Scaling::UnitVariance {
        return tables.into();
    }
    let mut tables = tables.to_vec();
    for (table, spreads) in tables.iter_mut().zip(&data.spreads) {
        for (j, spread) in spreads.iter().enumerate() {
            let now = moments::of_column(table, j).variance.sqrt();
            table.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= spread / now);
        }
    }
    tables.into()
}
