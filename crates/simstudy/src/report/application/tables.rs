//! The tables of a fit's page.

use msfax_core::Stop;
use msfax_core::inference::{Theory, margin};
use msfax_core::stats::pair_count;

use super::{coverage, greatest, kept_edges};
use crate::analysis::{Analysis, EdgeTests, FactorResults, Vocabulary};
use crate::report::table::{Cell, Table};
use crate::text::{counted, fixed, join, significant};

/// A row for each network, and the facts of the fit.
pub(crate) fn overview(analysis: &Analysis, words: &dyn Vocabulary) -> Table {
    let (data, penalties) = (&analysis.data, analysis.penalties.as_ref());
    let counts = analysis.factors.as_ref().map(|factors| factors.fit.model.counts());
    let mut table =
        Table::new("Networks", ["Network", "Rows", "Factors", "Penalty", "Edges", "Top hub"]);
    let rows = &data.rows;
    for (n, name) in analysis.network_names.iter().enumerate() {
        let factors = counts
            .as_ref()
            .map(|counts| if n == 0 { counts.shared } else { counts.specific[n - 1] });
        let hub = analysis.hubs[n]
            .iter()
            .position(|score| *score == 1.0)
            .map_or("", |i| &data.variables[i]);
        table.push([
            Cell::text(name),
            Cell::count(if n == 0 { rows.iter().sum() } else { rows[n - 1] }),
            factors.map(Cell::count).unwrap_or_default(),
            penalties.map(|penalties| Cell::significant(penalties.lambda[n])).unwrap_or_default(),
            Cell::count(kept_edges(analysis, n).len()),
            Cell::text(hub),
        ]);
    }
    let mut notes = vec![format!("Edges: those {}.", analysis.tests.describe())];
    notes.extend(analysis.top_edges.map(|count| {
        let pairs = pair_count(data.variables.len());
        format!("Only each network's {count} strongest are looked at; corrections count all {pairs} pairs.")
    }));
    if let Some(factors @ FactorResults { fit, .. }) = &analysis.factors {
        notes.extend(on_errors(analysis, factors, words));
        notes.push(format!(
            "Counts: {}. Log-likelihood {}, BIC {}.",
            factors.rule,
            fixed(fit.loglik, 4),
            fixed(fit.bic, 2)
        ));
        notes.push(format!(
            "{} of {} starts reached it.",
            factors.agreeing_starts(),
            fit.start_logliks.len()
        ));
        notes.push(match &factors.fit_indices {
            Ok(own) => format!(
                "Chi-square {} on {}, RMSEA {:.3}, CFI {:.3}, SRMR {:.3}.",
                fixed(own.chi_square, 2),
                own.degrees_of_freedom,
                own.rmsea,
                own.cfi,
                own.srmr
            ),
            Err(cause) => format!("No fit indices: {}.", cause.describe(words)),
        });
    }
    notes.extend(
        penalties
            .and_then(|penalties| penalties.lambda2)
            .map(|lambda2| format!("lambda2 = {lambda2}.")),
    );
    table.without_empty_columns().with_note(notes.join(" "))
}

/// What the Wald test would select if it is not the test, and a limit of its errors.
fn on_errors(analysis: &Analysis, factors: &FactorResults, words: &dyn Vocabulary) -> Vec<String> {
    let Some(inference) = &factors.inference else { return Vec::new() };
    let counts: Vec<usize> = inference
        .networks
        .iter()
        .map(|own| own.wald.bh.iter().filter(|bh| **bh < analysis.alpha).count())
        .collect();
    let other = (!matches!(analysis.tests, EdgeTests::Wald { .. })).then(|| {
        format!(
            "{} would select {} ({}).",
            words.option("edge-test", "wald"),
            counted(counts.iter().sum(), "edge"),
            join(&counts, " + ")
        )
    });
    let allows_for_scaling = inference.theory == Theory::Sandwich && !analysis.data.has_gaps();
    let scaling = (analysis.data.standardised && !allows_for_scaling).then(|| {
        "The standard errors take correlations for covariances, so the loadings' are too large."
            .to_owned()
    });
    other.into_iter().chain(scaling).collect()
}

/// The decimals of a weight. Among very many variables even the strongest is small.
pub(super) fn decimals(analysis: &Analysis) -> usize {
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

pub(super) fn candidates(factors: &FactorResults) -> Table {
    let mut table = Table::new(
        "Numbers of factors by BIC",
        ["Shared", "Specific", "Log-likelihood", "BIC", "Above the best", "Outcome"],
    );
    let chosen = factors.fit.model.counts();
    for row in &factors.candidates {
        let outcome = match row.stop {
            _ if row.counts == chosen => "chosen",
            Stop::Outpaced => "stopped early",
            _ => "",
        };
        let cells = [
            Cell::count(row.counts.shared),
            Cell::figures(join(&row.counts.specific, "; ")),
            Cell::number(row.loglik, 1),
            Cell::number(row.bic, 1),
            Cell::number(row.bic - factors.fit.bic, 1),
            Cell::text(outcome),
        ];
        table.push(cells.map(|cell| cell.best(row.counts == chosen)));
    }
    let any_stopped = factors.candidates.iter().any(|row| row.stop == Stop::Outpaced);
    table.with_note(if any_stopped {
        "A fit is stopped early once it is too far behind to win."
    } else {
        ""
    })
}

pub(super) fn strongest_edges(analysis: &Analysis) -> Table {
    const PER_NETWORK: usize = 10;
    let headers = [
        "Network",
        "From",
        "To",
        "Weight",
        "p",
        "BH",
        "Wald BH",
        "95% interval",
        "Split's range",
        "Widened range",
        "Bootstrap 95%",
        "Balanced",
    ];
    let (mut table, decimals) = (Table::new("The strongest edges", headers), decimals(analysis));
    let interval = |low: f64, high: f64| interval(low, high, decimals);
    // A p-value of 0 only says that no null edge was as large.
    let p = analysis.data.variables.len();
    let resolution = if let EdgeTests::Empirical { draws, .. } = analysis.tests {
        2.0 / (draws * p * (p - 1)) as f64
    } else {
        0.0
    };
    for (n, name) in analysis.network_names.iter().enumerate() {
        let mut edges = kept_edges(analysis, n);
        edges.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        for edge in edges.iter().take(PER_NETWORK) {
            let is_wald = matches!(analysis.tests, EdgeTests::Wald { .. });
            let tested = analysis.tests.values(n, edge.index).filter(|_| !is_wald);
            let factors = analysis.factors.as_ref();
            let uncertainty =
                factors.and_then(|factors| Some(&factors.inference.as_ref()?.networks[n]));
            let reach = uncertainty.map(|own| margin(own.errors[edge.index]));
            let split = |reach: f64| {
                let [low, high] = factors?.split_ranges[n].of(edge.ends.0, edge.ends.1);
                Some(interval(low - reach, high + reach))
            };
            let figures = [
                Some(fixed(edge.weight, decimals)),
                tested.map(|(p, _)| {
                    if p > 0.0 { significant(p) } else { format!("< {}", significant(resolution)) }
                }),
                tested.map(|(_, bh)| significant(bh)),
                uncertainty.map(|own| p_value(own.wald.bh[edge.index])),
                reach.map(|reach| interval(edge.weight - reach, edge.weight + reach)),
                split(0.0),
                reach.and_then(split),
                analysis
                    .bootstrap
                    .as_ref()
                    .map(|all| all[n][edge.index])
                    .map(|[low, high]| interval(low, high)),
                analysis
                    .balanced
                    .as_ref()
                    .and_then(|(own, _)| Some(fixed(own.mean.iter().nth(n)?[edge.ends], decimals))),
            ];
            let names = [
                name,
                &analysis.data.variables[edge.ends.0],
                &analysis.data.variables[edge.ends.1],
            ]
            .map(Cell::text);
            table.push(
                names
                    .into_iter()
                    .chain(figures.map(|figure| Cell::figures(figure.unwrap_or_default()))),
            );
        }
    }
    table.without_empty_columns().with_note(format!(
        "Up to {PER_NETWORK} for each network; edges.csv has {}.",
        coverage(analysis)
    ))
}

pub(super) fn hubs(analysis: &Analysis) -> Table {
    const PER_NETWORK: usize = 10;
    let (mut table, variables) = (
        Table::new("The main hubs", ["Network", "Variable", "Hub score"]),
        &analysis.data.variables,
    );
    for (name, scores) in analysis.network_names.iter().zip(&analysis.hubs) {
        for i in greatest(variables.len(), PER_NETWORK, |i| scores[i])
            .into_iter()
            .filter(|&i| scores[i] > 0.0)
        {
            table.push([Cell::text(name), Cell::text(&variables[i]), Cell::number(scores[i], 3)]);
        }
    }
    table.with_note(
        "Each score rests on every pair, not only on the edges that are written. hubs.csv has all.",
    )
}

pub(super) fn regressions(analysis: &Analysis, factors: &FactorResults) -> Table {
    let outcome = analysis.data.outcome.as_ref().map_or("", |(name, _)| name);
    let mut table = Table::new(
        format!("{outcome} on each factor score"),
        ["Study", "Factor", "Covariates", "Rows", "Estimate", "2.5%", "97.5%", "p"],
    );
    for row in &factors.regressions {
        let place = [
            analysis.data.study_names[row.study].as_str(),
            &factors.names[row.factor],
            if row.adjusted { "yes" } else { "no" },
        ]
        .map(Cell::text);
        let values = row
            .effect
            .into_iter()
            .flat_map(|effect| [effect.estimate, effect.low, effect.high, effect.p_value]);
        table.push(
            place.into_iter().chain([Cell::count(row.rows)]).chain(values.map(Cell::significant)),
        );
    }
    table.with_note("The p-values are not corrected for the number of regressions.")
}
