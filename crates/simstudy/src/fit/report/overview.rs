//! A fit at a glance: a row for each network, the facts of the fit, and what its method does not give.

use itertools::Itertools;
use msfax_core::inference::Theory;
use msfax_core::stats::pair_count;

use super::verdict::Verdict;
use crate::base::message::option_with;
use crate::base::text::fixed;
use crate::fit::infer::{ModelResults, Network};
use crate::fit::read::Origins;
use crate::fit::{Analysis, Part};
use crate::render::table::{Table, TableCell};

/// What the command prints: the verdict, and a row for each network.
pub(crate) fn terminal_text(analysis: &Analysis, words: &Origins) -> String {
    format!("{}\n{}", Verdict::new(analysis, words).text(), table(analysis, words).text())
}

pub(super) fn table(analysis: &Analysis, words: &Origins) -> Table {
    let data = &analysis.data;
    let main = analysis.main_networks();
    let title = if analysis.is_divided() { "Networks" } else { "Whole networks" };
    let mut table =
        Table::new(title, ["Network", "Rows", "Factors", "Penalty", "Edges", "Top hub"]);
    for (index, network) in analysis.shown_networks().into_iter().enumerate() {
        let is_main = index < main.len();
        let name = match network.part {
            Part::Residual => analysis.name_of(network) + ", residual",
            Part::Whole if !is_main => analysis.name_of(network) + ", whole",
            _ if analysis.is_one_network() => data.study_names[0].clone(),
            _ => analysis.name_of(network),
        };
        let rows =
            if network.place == 0 { data.rows.iter().sum() } else { data.rows[network.place - 1] };
        let penalty = match analysis.estimate.lambda[..] {
            _ if !is_main => None,
            [.., last] if analysis.is_one_network() || analysis.estimate.lambda.len() == 1 => {
                Some(last)
            }
            ref penalties => (penalties.len() == main.len()).then(|| penalties[index]),
        };
        let hub = network.hubs.iter().position(|score| *score == 1.0);
        table.push([
            TableCell::text(name),
            TableCell::count(rows),
            factors(analysis, network)
                .filter(|_| is_main)
                .map(TableCell::count)
                .unwrap_or_default(),
            penalty.map(TableCell::significant).unwrap_or_default(),
            TableCell::count(network.kept_count()),
            TableCell::text(hub.map_or("", |variable| &data.variables[variable])),
        ]);
    }
    let mut notes = Vec::new();
    if let Some(network) = main.first() {
        notes.push(format!("Edges: those {}.", analysis.rule_of(network)));
    }
    if let Some(network) = analysis.networks_of(&[Part::Residual]).first() {
        notes.push(format!("Residual edges: those {}.", analysis.rule_of(network)));
    }
    if let Some(count) = analysis.top_edges {
        let pairs = pair_count(data.variables.len());
        notes.push(format!("Only each network's {count} strongest are looked at; corrections count all {pairs} pairs."));
    }
    notes.extend(analysis.model.iter().flat_map(|model| notes_on_model(analysis, model, words)));
    notes.extend(analysis.estimate.lambda2.map(|lambda2| format!("lambda2 = {lambda2}.")));
    let absent = not_given(analysis, words).into_iter().map(|(what, _)| what).join(", no ");
    if !absent.is_empty() {
        let subject = if analysis.model.is_some() { "This fit" } else { &analysis.method };
        notes.push(format!("{subject} gives no {absent}."));
    }
    table.without_empty_columns().with_note(notes.join(" "))
}

/// The number of factors behind a network, if the method has factors.
fn factors(analysis: &Analysis, network: &Network) -> Option<usize> {
    let counts = analysis.estimate.counts.as_ref()?;
    match network.part {
        Part::Shared => Some(counts.shared),
        Part::Specific => counts.specific.get(network.place - 1).copied(),
        _ => Some(counts.shared + counts.specific.get(network.place - 1)?),
    }
}

fn notes_on_model(analysis: &Analysis, model: &ModelResults, words: &Origins) -> Vec<String> {
    let fit = model.fit();
    let mut notes = Vec::new();
    let ignores_scaling = |theory: Theory| theory != Theory::Sandwich || analysis.data.has_gaps();
    if analysis.data.standardised
        && analysis.inference().is_some_and(|inference| ignores_scaling(inference.theory))
    {
        notes.push("The standard errors take correlations for covariances, so the loadings' are too large.".to_owned());
    }
    notes.push(format!(
        "Counts: {}. Log-likelihood {}, BIC {}. {} of {} starts reached it.",
        model.fitted.count_source(),
        fixed(fit.loglik, 4),
        fixed(fit.bic, 2),
        fit.agreeing_starts(),
        model.fitted.starts()
    ));
    notes.push(match &model.fit_indices {
        Ok(indices) => format!(
            "Chi-square {} on {}, RMSEA {:.3}, CFI {:.3}, SRMR {:.3}.",
            fixed(indices.chi_square, 2),
            indices.degrees_of_freedom,
            indices.rmsea,
            indices.cfi,
            indices.srmr
        ),
        Err(cause) => format!("No fit indices: {}.", words.render(&cause.message())),
    });
    notes
}

/// Each thing that the fit does not give, with what follows from that, so that no reader takes an absence for
/// a finding.
pub(super) fn not_given(analysis: &Analysis, words: &Origins) -> Vec<(&'static str, String)> {
    let has = |part: Part| !analysis.networks_of(&[part]).is_empty();
    let mut absent = Vec::new();
    let mut add =
        |what: &'static str, consequence: &str| absent.push((what, consequence.to_owned()));
    match (has(Part::Shared), has(Part::Specific)) {
        (false, false) if has(Part::Whole) => add(
            "shared or specific networks",
            "The networks on this page are each study's whole partial correlations.",
        ),
        (false, false) => add("shared or specific networks", "There is no network to draw."),
        (false, true) => add("shared network", ""),
        (true, false) if analysis.data.rows.len() > 1 => add("specific networks", ""),
        _ => {}
    }
    if !has(Part::Whole) {
        add("whole networks", "Those need covariances that can be inverted.");
    }
    if analysis.loadings.is_none() {
        add("loadings", "So there are no factor scores.");
    }
    if analysis.inference().is_none() {
        let mut consequence = if analysis.reported.iter().any(Network::has_errors) {
            "Only the whole networks and their differences are tested.".to_owned()
        } else {
            "No edge of a whole network is tested, nor any difference between two studies."
                .to_owned()
        };
        if analysis.main_networks().iter().any(|network| network.bootstrap.is_none()) {
            consequence += &format!(
                " {} gives each edge an interval.",
                words.render(&option_with("bootstrap", 1000))
            );
        }
        add("standard errors", &consequence);
    }
    if analysis.model.is_none() {
        add("fit indices", "");
    }
    absent
}
