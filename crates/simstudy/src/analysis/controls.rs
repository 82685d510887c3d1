//! The negative controls of a factor model's specific networks and differences, and what they withhold.

use faer::Mat;
use msfax_core::controls::{Counts, Procedure, ShuffleTest, Shuffles, least_shuffles};
use msfax_core::factor_count::most_for_rows;
use msfax_core::{Observations, resample::Draws};

use super::screen::moments;
use super::{
    Context, EdgeTests, Edges, Error, Finding, ModelResults, Prepared, Scaling, Stage, Uncertainty,
    Warning, contrasts, scales,
};

/// The shuffle tests of a fit. Each is `None` if it was not run.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ShuffleTests {
    /// The test of whether any study has a network of its own.
    pub specific: Option<ShuffleTest>,
    /// The test of whether any two whole networks differ.
    pub differences: Option<ShuffleTest>,
}

/// Runs the controls, and unselects what fails them. `edges` are the shared network's and each study's.
pub(super) fn run(
    model: &mut ModelResults,
    tests: &mut EdgeTests,
    edges: &[Edges],
    (data, observations): (&Prepared, &Observations<'_>),
    context: &mut Context<'_>,
) -> Result<(), Error> {
    if data.rows.len() < 2 {
        return Ok(());
    }
    let alpha = context.options.alpha;
    let at_first = Selected::count(model, tests, edges, alpha);
    withhold_for_small_studies(model, tests, data, context);
    let procedure = procedure(model, data, context);
    let left = Selected::count(model, tests, edges, alpha);
    model.shuffles = shuffle(model, left, &procedure, (data, observations), context)?;
    let failed = |test: Option<ShuffleTest>, count: usize| {
        test.filter(|own| !own.rejects(alpha) && count > 0).map(|own| own.p_value())
    };
    let specific = failed(model.shuffles.specific, left.by_wald + left.by_paper);
    let differences = failed(model.shuffles.differences, left.differences);
    if let Some(inference) = &mut model.inference {
        inference.networks[1..].iter_mut().for_each(|own| own.is_withheld |= specific.is_some());
        inference.differences.iter_mut().for_each(|own| own.is_withheld |= differences.is_some());
        tests.follow(inference);
    }
    context.warn(specific.or(differences).map(|_| Warning::LikeShuffled {
        specific,
        differences,
        is_still_selected: specific.is_some() && left.by_paper > 0,
    }));
    context.go_on()?;
    let is_all_withheld = Selected::count(model, tests, edges, alpha) == Selected::default();
    let found = scales::Found {
        specific: at_first.by_wald,
        differences: at_first.differences,
        is_all_withheld,
    };
    context.warn(scales::check(model, found, (data, observations), procedure, alpha));
    Ok(())
}

/// How much is selected that sets the studies apart.
#[derive(Clone, Copy, Default, PartialEq)]
struct Selected {
    /// The specific edges that Wald's test selects, or would.
    by_wald: usize,
    /// The specific edges that the paper's test selects, if that is the test.
    by_paper: usize,
    differences: usize,
}

impl Selected {
    fn count(model: &ModelResults, tests: &EdgeTests, edges: &[Edges], alpha: f64) -> Self {
        let sum = |all: &[Uncertainty]| all.iter().map(|own| own.selected(alpha)).sum();
        let inference = model.inference.as_ref();
        let by_paper = |(n, own): (usize, &Edges)| {
            let each = own.weights.iter().enumerate();
            each.filter(|&(edge, &weight)| tests.selects(n, edge, weight) == Some(true)).count()
        };
        let is_papers = matches!(tests, EdgeTests::Empirical { .. });
        Self {
            by_wald: inference.map_or(0, |own| sum(&own.networks[1..])),
            by_paper: edges.iter().enumerate().skip(1).filter(|_| is_papers).map(by_paper).sum(),
            differences: inference.map_or(0, |own| sum(&own.differences)),
        }
    }
}

/// A study that has as many factors as its rows allow holds down the shared count. Shared factors beyond
/// that are then fitted as the other studies' own, so those studies' specific edges are withheld, and so are
/// the differences from the small study.
fn withhold_for_small_studies(
    model: &mut ModelResults,
    tests: &mut EdgeTests,
    data: &Prepared,
    context: &mut Context<'_>,
) {
    let (counts, studies) = (model.fit().model.counts(), 0..data.rows.len());
    let is_full = |s: usize| counts.shared + counts.specific[s] >= most_for_rows(data.rows[s]);
    let limits = |small: usize, other: usize| {
        is_full(small) && counts.specific[other] > counts.specific[small]
    };
    let is_limited = |other: usize| studies.clone().any(|small| limits(small, other));
    let small = data.studies_where(|small| studies.clone().any(|other| limits(small, other)));
    let Some((small, others)) = small.zip(data.studies_where(is_limited)) else { return };
    if model.fitted.count_rule.is_none() {
        return;
    }
    context.warn([Warning::SmallStudy { studies: small, others }]);
    studies.clone().filter(|&s| is_limited(s)).for_each(|s| tests.withhold(s + 1));
    if let Some(inference) = &mut model.inference {
        let specific = inference.networks[1..].iter_mut().enumerate();
        specific.for_each(|(s, own)| own.is_withheld = is_limited(s));
        for (own, (a, b)) in inference.differences.iter_mut().zip(contrasts(studies.len())) {
            own.is_withheld = limits(a, b) || limits(b, a);
        }
    }
}

/// How the data were fitted and tested, from one start. Differences that are withheld are left out.
fn procedure(model: &ModelResults, data: &Prepared, context: &Context<'_>) -> Procedure {
    let (fitted, inference) = (&model.fitted, model.inference.as_ref());
    let given = || Counts::Given(model.fit().model.counts());
    let tested =
        inference.into_iter().flat_map(|own| &own.differences).zip(contrasts(data.rows.len()));
    let contrasts = tested.filter(|(own, _)| !own.is_withheld).map(|(_, pair)| pair).collect();
    let mut procedure =
        Procedure::new(fitted.count_rule.map_or_else(given, Counts::Chosen), contrasts);
    procedure.chosen = Some(model.fit().model.counts());
    procedure.theory = fitted.theory.unwrap_or(procedure.theory);
    (procedure.split, procedure.options) = (fitted.split.clone(), fitted.solver);
    procedure.top_edges = context.options.top_edges_for(data.variables.len());
    procedure.is_standardised = data.standardised;
    procedure
}

/// Whether a warning is about something that makes Wald's test select too much.
fn weakens_theory(warning: &Warning) -> bool {
    use Finding::{BinaryVariables, FarCells, FarRows, MissingCode, RepeatedIds, Skew};
    match warning {
        Warning::Data(finding) => matches!(
            finding,
            BinaryVariables { .. }
                | FarCells { .. }
                | FarRows { .. }
                | MissingCode { .. }
                | RepeatedIds { .. }
                | Skew { .. }
        ),
        Warning::FewRows { .. }
        | Warning::FewRowsForErrors { .. }
        | Warning::NearSaturation { .. }
        | Warning::HeavyTails { .. }
        | Warning::DominantRows { .. }
        | Warning::Misfit { .. } => true,
        _ => false,
    }
}

/// Runs the shuffle tests that are asked for, or else those that a weak theory calls for.
fn shuffle(
    model: &ModelResults,
    selected: Selected,
    procedure: &Procedure,
    (data, observations): (&Prepared, &Observations<'_>),
    context: &mut Context<'_>,
) -> Result<ShuffleTests, Error> {
    let (asked, alpha) = (context.options.permutations, context.options.alpha);
    let is_weak = context.warnings.iter().any(weakens_theory);
    // Each pair of studies has a false-discovery rate of its own, so one of many may select something by chance.
    let tested =
        || model.inference.iter().flat_map(|own| &own.differences).filter(|own| !own.is_withheld);
    let least_bh = tested().flat_map(|own| &own.wald.bh).copied().fold(1.0, f64::min);
    let is_marginal = least_bh * procedure.contrasts.len() as f64 >= alpha;
    let is_wanted =
        |is_needed: bool| asked.map_or(is_needed && !data.tables.is_empty(), |count| count > 0);
    let of_specific = is_wanted(is_weak && selected.by_wald + selected.by_paper > 0);
    let of_differences = is_wanted((is_weak || is_marginal) && selected.differences > 0)
        && !procedure.contrasts.is_empty();
    if !of_specific && !of_differences {
        return Ok(ShuffleTests::default());
    }
    let unscaled = (context.options.scaling == Scaling::UnitVariance).then(|| unscaled(data));
    let shuffles =
        Shuffles::new(unscaled.as_ref().unwrap_or(&data.tables), observations, procedure)?;
    let shuffles = if asked.is_none() { shuffles.stopping_early() } else { shuffles };
    let least_p = tested().flat_map(|own| &own.wald.p).copied().fold(1.0, f64::min);
    type Test<'a> = &'a dyn Fn(&Draws<'_>) -> Result<ShuffleTest, msfax_core::Error>;
    let mut run = |stage: Stage, is_wanted: bool, test: Test<'_>| {
        let count = usize::from(is_wanted) * asked.unwrap_or(least_shuffles(alpha));
        context.draw(stage, count, test).or_else(|error| match data.locate(error).during(stage) {
            Error::Cancelled => Err(Error::Cancelled),
            cause => {
                context.warn([Warning::NoShuffleTest { cause }]);
                Ok(None)
            }
        })
    };
    Ok(ShuffleTests {
        specific: run(Stage::SpecificShuffles, of_specific, &|draws| {
            shuffles.of_specific_networks(draws)
        })?,
        differences: run(Stage::DifferenceShuffles, of_differences, &|draws| {
            shuffles.of_differences(least_p, draws)
        })?,
    })
}

/// The rows with the spreads that they had before they were scaled.
fn unscaled(data: &Prepared) -> Vec<Mat<f64>> {
    let mut tables = data.tables.clone();
    for (table, spreads) in tables.iter_mut().zip(&data.spreads) {
        for (j, spread) in spreads.iter().enumerate() {
            let now = moments(table.col_as_slice(j).iter().copied()).2.sqrt();
            table.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= spread / now);
        }
    }
    tables
}
