//! The tables of a fit's page.

use itertools::join;
use msfax_core::Stop;
use msfax_core::inference::{Theory, margin};
use msfax_core::stats::pair_count;

use super::{RESIDUAL_RULE, coverage, greatest, kept_edges, lacks, main_file, strongest_kept};
use crate::base::text::{fixed, significant};
use crate::estimator::Target;
use crate::fit::read::Origins;
use crate::fit::{EdgeTests, Loadings, ModelResults, Results};
use crate::render::table::{Table, TableCell};

/// The most edges or hubs that a table has of one network.
pub(super) const PER_NETWORK: usize = 10;

/// The variable with the highest hub score; blank if the network has no hub.
fn main_hub(scores: &[f64], variables: &[String]) -> TableCell {
    TableCell::text(scores.iter().position(|score| *score == 1.0).map_or("", |i| &variables[i]))
}

/// A row for each network, and the facts of the fit.
pub(super) fn overview(analysis: &Results, words: &Origins) -> Table {
    let (data, estimate, is_whole) =
        (&analysis.data, &analysis.estimate, analysis.target == Target::Whole);
    let title = if is_whole { "Whole networks" } else { "Networks" };
    let mut table =
        Table::new(title, ["Network", "Rows", "Factors", "Penalty", "Edges", "Top hub"]);
    for (n, (name, &place)) in analysis.network_names.iter().zip(&analysis.places).enumerate() {
        let factors = estimate.counts.as_ref().and_then(|counts| match place {
            0 => Some(counts.shared),
            _ => Some(counts.specific.get(place - 1)? + usize::from(is_whole) * counts.shared),
        });
        let penalty = match estimate.lambda[..] {
            [all] => Some(all),
            [.., of_study] if analysis.is_one_network() => Some(of_study),
            _ => estimate
                .lambda
                .get(n)
                .copied()
                .filter(|_| estimate.lambda.len() == analysis.edges.len()),
        };
        table.push([
            TableCell::text(if analysis.is_one_network() { &data.study_names[0] } else { name }),
            TableCell::count(if place == 0 {
                data.rows.iter().sum()
            } else {
                data.rows[place - 1]
            }),
            factors.map(TableCell::count).unwrap_or_default(),
            penalty.map(TableCell::significant).unwrap_or_default(),
            TableCell::count(kept_edges(&analysis.edges[n]).len()),
            main_hub(&analysis.hubs[n], &data.variables),
        ]);
    }
    for ((name, &rows), own) in data.study_names.iter().zip(&data.rows).zip(&analysis.residual) {
        table.push([
            TableCell::text(format!("{name}, residual")),
            TableCell::count(rows),
            TableCell::default(),
            TableCell::default(),
            TableCell::count(kept_edges(&own.edges).len()),
            main_hub(&own.hubs, &data.variables),
        ]);
    }
    let tested = analysis.whole.edges.iter().filter(|edges| edges.uncertainty.is_some());
    for ((name, &rows), edges) in data.study_names.iter().zip(&data.rows).zip(tested) {
        let cells = [TableCell::text(format!("{name}, whole")), TableCell::count(rows)];
        let count = TableCell::count(kept_edges(edges).len());
        table.push(cells.into_iter().chain([
            TableCell::default(),
            TableCell::default(),
            count,
            TableCell::default(),
        ]));
    }
    let meaning = format!("Edges: those {}.", analysis.tests.describe(analysis.alpha));
    let mut notes = Vec::from_iter((!analysis.edges.is_empty()).then_some(meaning));
    notes.extend(
        (!analysis.residual.is_empty()).then(|| format!("Residual edges: those {RESIDUAL_RULE}.")),
    );
    notes.extend(analysis.top_edges.map(|count| {
        let pairs = pair_count(data.variables.len());
        format!("Only each network's {count} strongest are looked at; corrections count all {pairs} pairs.")
    }));
    if let Some(model) = &analysis.model {
        let fit = model.fit();
        notes.extend(on_errors(analysis));
        notes.push(format!(
            "Counts: {}. Log-likelihood {}, BIC {}.",
            model.fitted.count_source(),
            fixed(fit.loglik, 4),
            fixed(fit.bic, 2)
        ));
        notes.push(format!(
            "{} of {} starts reached it.",
            fit.agreeing_starts(),
            fit.start_logliks.len()
        ));
        notes.push(match &model.fit_indices {
            Ok(own) => format!(
                "Chi-square {} on {}, RMSEA {:.3}, CFI {:.3}, SRMR {:.3}.",
                fixed(own.chi_square, 2),
                own.degrees_of_freedom,
                own.rmsea,
                own.cfi,
                own.srmr
            ),
            Err(cause) => format!("No fit indices: {}.", words.render(&cause.message())),
        });
    }
    notes.extend(estimate.lambda2.map(|lambda2| format!("lambda2 = {lambda2}.")));
    let is_alike =
        analysis.edges.len() > 1 && analysis.edges.windows(2).all(|own| own[0] == own[1]);
    notes.extend(
        (is_whole && is_alike).then(|| "The method gives every study the same network.".to_owned()),
    );
    notes.extend(lacks::summary(analysis, words));
    table.without_empty_columns().with_note(notes.join(" "))
}

/// A limit of the standard errors, if it applies.
fn on_errors(analysis: &Results) -> Option<String> {
    let allows_for_scaling =
        analysis.inference()?.theory == Theory::Sandwich && !analysis.data.has_gaps();
    (analysis.data.standardised && !allows_for_scaling).then(|| {
        "The standard errors take correlations for covariances, so the loadings' are too large."
            .to_owned()
    })
}

/// The decimals of a weight. Among very many variables even the strongest is small.
pub(super) fn decimals(analysis: &Results) -> usize {
    let strongest = analysis
        .edges
        .iter()
        .filter_map(|own| own.weights.first())
        .fold(0.0, |most, weight| weight.abs().max(most));
    if analysis.top_edges.is_some() && strongest > 0.0 {
        (2.0 - strongest.log10().floor()).clamp(3.0, 9.0) as usize
    } else {
        3
    }
}

pub(super) fn interval(low: f64, high: f64, decimals: usize) -> String {
    format!("{} to {}", fixed(low, decimals), fixed(high, decimals))
}

/// Far in its tail, the normal approximation has no digits to give.
pub(super) fn p_value(value: f64) -> String {
    if value < 1e-6 { "< 1e-6".to_owned() } else { significant(value) }
}

pub(super) fn candidates(model: &ModelResults) -> Table {
    let mut table = Table::new(
        "Numbers of factors by BIC",
        ["Shared", "Specific", "Log-likelihood", "BIC", "Above the best", "Outcome"],
    );
    let chosen = model.fit().model.counts();
    for row in &model.fitted.candidates {
        let outcome = match row.stop {
            _ if row.counts == chosen => "fitted",
            Stop::Outpaced => "stopped early",
            _ => "",
        };
        let cells = [
            TableCell::count(row.counts.shared),
            TableCell::figures(join(&row.counts.specific, "; ")),
            TableCell::number(row.loglik, 1),
            TableCell::number(row.bic, 1),
            TableCell::number(row.bic - model.fitted.candidates[0].bic, 1),
            TableCell::text(outcome),
        ];
        table.push(cells.map(|cell| cell.best(row.counts == chosen)));
    }
    let any_stopped = model.fitted.candidates.iter().any(|row| row.stop == Stop::Outpaced);
    let is_overruled = model.fitted.candidates[0].counts != chosen;
    let notes = [
        is_overruled.then_some("The checks of the factors overruled the BIC, as the verdict says."),
        any_stopped.then_some("A fit is stopped early once it is too far behind to win."),
    ];
    table.with_note(join(notes.into_iter().flatten(), " "))
}

pub(super) fn strongest_edges(analysis: &Results) -> Table {
    let headers = [
        "Network",
        "From",
        "To",
        "Weight",
        "Direct",
        "p",
        "BH",
        "Wald BH",
        "95% interval",
        "Interval for any split",
        "Split's range",
        "Bootstrap 95%",
        "Balanced",
    ];
    let (mut table, decimals) = (Table::new("The strongest edges", headers), decimals(analysis));
    let interval = |low: f64, high: f64| interval(low, high, decimals);
    // A p-value of 0 only says that no null edge was as large.
    let null_draws = analysis.model.as_ref().map_or(0, |model| model.null_draws);
    let resolution = 1.0 / (null_draws as f64 * pair_count(analysis.data.variables.len()) as f64);
    for (n, (name, edges)) in analysis.network_names.iter().zip(&analysis.edges).enumerate() {
        for edge in strongest_kept(edges, PER_NETWORK) {
            let empirical = edges.empirical.as_ref().filter(|_| analysis.tests != EdgeTests::Wald);
            let tested = empirical.map(|values| values[edge.index]);
            let uncertainty = edges.uncertainty.as_ref();
            let reach = uncertainty.map(|own| margin(own.errors[edge.index]));
            let given = analysis.given_interval((analysis.target, analysis.places[n]), edge.ends);
            let split = |reach: f64| {
                let [low, high] =
                    analysis.model.as_ref()?.split_ranges[n].of(edge.ends.0, edge.ends.1);
                Some(interval(low - reach, high + reach))
            };
            let figures = [
                Some(fixed(edge.weight, decimals)),
                edges
                    .direct
                    .as_ref()
                    .map(|_| if edge.is_indirect { "no" } else { "yes" }.to_owned()),
                tested.map(|(p, _)| {
                    if p > 0.0 { significant(p) } else { format!("< {}", significant(resolution)) }
                }),
                tested.map(|(_, bh)| significant(bh)),
                uncertainty.map(|own| p_value(own.wald.bh[edge.index])),
                given.map(|[low, high]| interval(low, high)),
                reach.and_then(split),
                split(0.0).filter(|_| reach.is_none()),
                analysis
                    .bootstrap
                    .as_ref()
                    .map(|all| all[n][edge.index])
                    .map(|[low, high]| interval(low, high)),
                analysis.balanced_weight(n, edge.ends).map(|mean| fixed(mean, decimals)),
            ];
            let names = [
                name,
                &analysis.data.variables[edge.ends.0],
                &analysis.data.variables[edge.ends.1],
            ]
            .map(TableCell::text);
            table.push(
                names
                    .into_iter()
                    .chain(figures.map(|figure| TableCell::figures(figure.unwrap_or_default()))),
            );
        }
    }
    table.without_empty_columns().with_note(format!(
        "Up to {PER_NETWORK} for each network; {} has {}.",
        main_file(analysis, "edges.csv"),
        coverage(analysis)
    ))
}

/// `None` if no residual edge is selected.
pub(super) fn strongest_residual_edges(analysis: &Results) -> Option<Table> {
    let headers = ["Study", "From", "To", "Weight", "Bootstrap 95%"];
    let (mut table, variables) =
        (Table::new("The strongest residual edges", headers), &analysis.data.variables);
    for (study, own) in analysis.data.study_names.iter().zip(&analysis.residual) {
        for edge in strongest_kept(&own.edges, PER_NETWORK) {
            let names =
                [study, &variables[edge.ends.0], &variables[edge.ends.1]].map(TableCell::text);
            let ends = own.bootstrap.iter().map(|all| all[edge.index]);
            let ends = ends.map(|[low, high]| TableCell::figures(interval(low, high, 3)));
            table.push(names.into_iter().chain([TableCell::number(edge.weight, 3)]).chain(ends));
        }
    }
    let note = format!(
        "Up to {PER_NETWORK} for each study; residual-edges.csv has {}.",
        coverage(analysis)
    );
    (!table.rows.is_empty()).then(|| table.without_empty_columns().with_note(note))
}

pub(super) fn hubs(analysis: &Results) -> Table {
    let (mut table, variables) = (
        Table::new("The main hubs", ["Network", "Variable", "Hub score"]),
        &analysis.data.variables,
    );
    for (name, scores) in analysis.network_names.iter().zip(&analysis.hubs) {
        for i in greatest(variables.len(), PER_NETWORK, |i| scores[i])
            .into_iter()
            .filter(|&i| scores[i] > 0.0)
        {
            table.push([
                TableCell::text(name),
                TableCell::text(&variables[i]),
                TableCell::number(scores[i], 3),
            ]);
        }
    }
    let file = main_file(analysis, "hubs.csv");
    table.with_note(format!(
        "Each score rests on every pair, not only on the edges that are written. {file} has all."
    ))
}

pub(super) fn regressions(analysis: &Results, loadings: &Loadings) -> Table {
    let outcome = analysis.data.outcome.as_ref().map_or("", |(name, _)| name);
    let mut table = Table::new(
        format!("{outcome} on each factor score"),
        ["Study", "Factor", "Covariates", "Rows", "Estimate", "2.5%", "97.5%", "p"],
    );
    for row in &loadings.regressions {
        let place = [
            analysis.data.study_names[row.study].as_str(),
            &loadings.names[row.factor],
            if row.adjusted { "yes" } else { "no" },
        ]
        .map(TableCell::text);
        let values = row
            .effect
            .into_iter()
            .flat_map(|effect| [effect.estimate, effect.low, effect.high, effect.p_value]);
        table.push(
            place
                .into_iter()
                .chain([TableCell::count(row.rows)])
                .chain(values.map(TableCell::significant)),
        );
    }
    table.with_note("The p-values are not corrected for the number of regressions.")
}
