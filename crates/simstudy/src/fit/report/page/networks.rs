//! The sections on the networks: their figures, their strongest edges, and what those mean.

use faer::Mat;
use itertools::Itertools;
use maud::{Markup, html};
use msfax_core::stats::pair_count;

use super::heat_map::HeatMap;
use super::source::{PER_NETWORK, Page, p_value};
use crate::base::error::Result;
use crate::base::text::{compact, counted, fixed, significant};
use crate::fit::infer::{Edge, EdgeRule, Network};
use crate::fit::report::edge_files;
use crate::fit::{Analysis, Part};
use crate::render::figure::heatmap::Square;
use crate::render::page::list;
use crate::render::table::{Table, TableCell};

/// A column's heading, and its text for an edge that has such a value.
type Column<'a> = (&'a str, &'a dyn Fn(&Edge) -> Option<String>);

const WHOLE_NETWORKS: HeatMap = HeatMap {
    file: "whole-networks",
    title: "Whole networks",
    scale: "Partial correlation",
    caption: "Each study's whole network.",
};
const DIFFERENCES: HeatMap = HeatMap {
    file: "differences",
    title: "Differences between whole networks",
    scale: "Difference",
    caption: "One study's whole network less another's.",
};

pub(super) fn main(page: &Page<'_>) -> Result<Markup> {
    let Page { analysis, map: Some(map), .. } = *page else { return Ok(html! {}) };
    let parts = analysis.main_parts();
    Ok(html! {
        @if let Some(model) = &analysis.model {
            p {
                "A shared edge says that the factors which all the studies have tie two variables together, and a specific edge says so of one study's own factors. It does not say that the two are still related once all the other variables are held fixed. "
                @if model.check.is_some() {
                    "An edge is direct if the whole networks confirm that too. Direct edges are drawn strongly, and the others faintly."
                } @else { "The whole networks could show that, but they were not tested here." }
            }
        }
        (map.figures(parts, page.folder)?)
        @if let Some(table) = strongest_edges(analysis, "The strongest edges", parts) {
            (table.html()) (list(&meanings_of_intervals(analysis), "steps"))
        }
    })
}

pub(super) fn whole(page: &Page<'_>) -> Result<Markup> {
    let analysis = page.analysis;
    let Some(first) = analysis.networks_of(&[Part::Whole]).first().copied() else {
        return Ok(html! {});
    };
    let tested_map = page.map.filter(|_| first.has_errors());
    Ok(html! {
        p {
            @if first.has_errors() {
                "An edge of a study's whole network says that two variables are related once all the others are held fixed. It does not depend on the split of the noise."
            } @else { "A whole network has the partial correlations of one study's fitted covariance." }
            @if analysis.top_edges.is_some() { " Only the strongest edges were kept: see whole-edges.csv and differences.csv." }
        }
        @if let Some(map) = tested_map { (map.figures(&[Part::Whole], page.folder)?) }
        (pairs_of(page, Part::Whole, &WHOLE_NETWORKS, "The strongest edges of the whole networks")?)
        (pairs_of(page, Part::Differences, &DIFFERENCES, "The largest differences")?)
    })
}

pub(super) fn residual(page: &Page<'_>) -> Result<Markup> {
    let parts = &[Part::Residual];
    let Some(map) = page.map.filter(|_| !page.analysis.networks_of(parts).is_empty()) else {
        return Ok(html! {});
    };
    Ok(html! {
        p { "A residual network has the partial correlations of what the factors leave in one study. Its selected edges are not tested, and have no stated false-discovery rate." }
        (map.figures(parts, page.folder)?)
        @if let Some(table) = strongest_edges(page.analysis, "The strongest residual edges", parts) { (table.html()) }
    })
}

/// The heat map of the whole networks or of their differences; and if they were tested, what is selected.
fn pairs_of(page: &Page<'_>, part: Part, heat_map: &HeatMap, title: &str) -> Result<Markup> {
    let analysis = page.analysis;
    let networks = analysis.networks_of(&[part]);
    let variables = analysis.data.variables.len();
    let square = |network: &&Network| {
        let mut values = Mat::zeros(variables, variables);
        for Edge { ends: (from, to), weight, .. } in network.edges() {
            values[(from, to)] = weight;
            values[(to, from)] = weight;
        }
        let selected =
            network.selected_count().map(|_| network.kept().map(|edge| edge.ends).collect());
        Square { label: analysis.name_of(network), values, selected }
    };
    let drawn =
        networks.iter().filter(|network| analysis.top_edges.is_none() && network.kept_count() > 0);
    let count = |network: &&Network| {
        format!("{} in {}", counted(network.kept_count(), "pair"), analysis.name_of(network))
    };
    Ok(html! {
        (heat_map.draw(page, drawn.map(square))?)
        @if networks.iter().any(|network| network.has_errors()) {
            p { "Selected at a false-discovery rate of " (compact(analysis.alpha)) ": " (networks.iter().map(count).join(", ")) "." }
            @if let Some(table) = strongest_edges(analysis, title, &[part]) { (table.html()) }
        }
    })
}

/// The kept edges of greatest size in some parts, with the columns that they have values for; `None` if no edge is kept.
fn strongest_edges(analysis: &Analysis, title: &str, parts: &[Part]) -> Option<Table> {
    let variables = &analysis.data.variables;
    let decimals = decimals(analysis);
    let interval =
        |ends: Option<[f64; 2]>| ends.map(|ends| ends.map(|end| fixed(end, decimals)).join(" to "));
    // A p-value of 0 only says that no null edge was as large.
    let null_edges = analysis.model.as_ref().map_or(0, |model| model.null_draws as u64)
        * pair_count(variables.len());
    let empirical_p = |p: f64| {
        if p > 0.0 { significant(p) } else { format!("< {}", significant(1.0 / null_edges as f64)) }
    };
    let empirical = |edge: &Edge| edge.empirical.filter(|_| analysis.rule != EdgeRule::Wald);
    let weight = if parts == [Part::Differences] { "Difference" } else { "Weight" };
    let columns: [Column<'_>; 11] = [
        (weight, &|edge| Some(fixed(edge.weight, decimals))),
        ("Direct", &|edge| Some(if edge.direct? { "yes" } else { "no" }.to_owned())),
        ("p", &|edge| empirical(edge).map(|[p, _]| empirical_p(p))),
        ("BH", &|edge| empirical(edge).map(|[_, bh]| significant(bh))),
        ("Wald BH", &|edge| edge.wald.map(|[_, bh]| p_value(bh))),
        ("95% interval", &|edge| interval(edge.interval.filter(|_| edge.split.is_none()))),
        ("Interval for any split", &|edge| interval(edge.widened())),
        ("Split's range", &|edge| interval(edge.split.filter(|_| edge.wald.is_none()))),
        ("Bootstrap 95%", &|edge| interval(edge.bootstrap)),
        ("Balanced", &|edge| Some(fixed(edge.balanced?, decimals))),
        ("Basis", &|edge| {
            (edge.wald.is_some() && edge.split.is_none()).then(|| edge.basis.to_owned())
        }),
    ];
    let mut table = Table::new(
        title,
        ["Network", "From", "To"].into_iter().chain(columns.map(|(name, _)| name)),
    );
    for network in analysis.networks_of(parts) {
        for edge in network.strongest_kept(PER_NETWORK) {
            let names =
                [&analysis.name_of(network), &variables[edge.ends.0], &variables[edge.ends.1]]
                    .map(TableCell::text);
            let values =
                columns.map(|(_, value)| TableCell::figures(value(&edge).unwrap_or_default()));
            table.push(names.into_iter().chain(values));
        }
    }
    let in_file = analysis
        .top_edges
        .map_or("every pair".to_owned(), |count| format!("the {count} strongest"));
    let note = format!(
        "Up to {PER_NETWORK} for each network; {} has {in_file}.",
        edge_files::name(parts[0])
    );
    (!table.rows.is_empty()).then(|| table.without_empty_columns().with_note(note))
}

/// The decimals of a weight. Among very many variables even the strongest is small.
fn decimals(analysis: &Analysis) -> usize {
    let first_edges =
        analysis.main_networks().into_iter().filter_map(|network| network.edges().next());
    let strongest = first_edges.map(|edge| edge.weight.abs()).fold(0.0, f64::max);
    let is_known = analysis.top_edges.is_some() && strongest > 0.0;
    if is_known { (2.0 - strongest.log10().floor()).clamp(3.0, 9.0) as usize } else { 3 }
}

/// What each kind of interval in the table of the main networks' edges covers.
fn meanings_of_intervals(analysis: &Analysis) -> Vec<String> {
    let mut sentences = Vec::new();
    if let Some(model) = &analysis.model {
        let [low, high] = model.split_bounds().map(compact);
        let split = format!(
            "any share from {low} to {high} of each variable's noise being shared, which the data cannot tell"
        );
        sentences.push(match &model.inference {
            Some(inference) => format!(
                "The interval allows for sampling error, at 95% by {} standard errors, and for {split}. In edges.csv it is widened_low to widened_high.",
                inference.kind().replace("normal", "normal-theory")
            ),
            None => format!("The split's range allows for {split}. It has no sampling error."),
        });
    }
    if analysis.reported.iter().any(|network| network.bootstrap.is_some()) {
        sentences.push("The bootstrap interval covers the middle 95% of the estimates from resampled rows, so it has only the sampling error.".to_owned());
    }
    sentences
}
