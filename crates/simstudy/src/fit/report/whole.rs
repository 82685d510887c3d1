//! The parts of a fit's page on the whole networks: how the model's agree with the data's, their edges, and
//! their differences.

use faer::Mat;
use itertools::join;
use maud::{Markup, html};
use msfax_core::inference::margin;
use msfax_core::stats::pairs;

use super::edge_files::Whole;
use super::networks::Atlas;
use super::tables::{PER_NETWORK, decimals, interval, p_value};
use super::{coverage, greatest, kept_edges, strongest_kept};
use crate::base::error::Result;
use crate::base::text::{compact, counted, fixed};
use crate::fit::{ModelResults, Results};
use crate::render::figure::agreement::{self, Chart, Panel};
use crate::render::figure::heatmap::{self, Square};
use crate::render::page::{Figure, ReportFolder};
use crate::render::table::{Table, TableCell};

/// The most studies or differences in one figure.
const MOST_SQUARES: usize = 4;
/// The most variables that a heat map of pairs can name.
const MOST_NAMES: usize = 40;

/// Each pair's partial correlation under the model, against the corrected one.
pub(super) fn agreement(
    analysis: &Results,
    model: &ModelResults,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let Some(check) = &model.check else { return Ok(html! {}) };
    let (studies, variables) = (&analysis.data.study_names, analysis.data.variables.len());
    let panel = |(study, name): (usize, &String)| {
        let (fitted, corrected) =
            (&check.pairs.fitted[study], &check.pairs.corrected[study].weights);
        let all = pairs(variables).zip(&check.pairs.is_unexplained);
        Panel {
            title: name.clone(),
            points: all.map(|(pair, is_odd)| (fitted[pair], corrected[pair], *is_odd)).collect(),
        }
    };
    let chart = Chart {
        title: "Do the factors explain the partial correlations?",
        x_title: "Partial correlation by the factors",
        y_title: "Corrected from the data",
        labels: ["A pair of variables", "Unexplained in some study"],
    };
    let answer = match check.factors_suffice() {
        true => {
            "The factors suffice: the corrected weights scatter about the line as chance would make them, but for any pair that is marked."
        }
        false => {
            "The factors of the first fit, before any change of their numbers, do not suffice. So the whole networks have the corrected weights."
        }
    };
    let panels = Vec::from_iter(studies.iter().enumerate().take(MOST_SQUARES).map(panel));
    let caption =
        format!("Each point is a pair of variables. {answer}{}", only_the_first(studies.len()));
    folder.figure(Figure::new("agreement", caption, agreement::draw(&chart, &panels)))
}

fn only_the_first(count: usize) -> String {
    if count > MOST_SQUARES {
        format!(" Only the first {MOST_SQUARES} are drawn.")
    } else {
        String::new()
    }
}

pub(super) fn section(
    analysis: &Results,
    atlas: Option<&Atlas<'_>>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let networks = Vec::from_iter(Whole::networks(analysis));
    let differences = Vec::from_iter(Whole::differences(analysis));
    let Some(first) = networks.first() else { return Ok(html! {}) };
    let meaning = match analysis.model.as_ref().map(|model| &model.check) {
        Some(Some(_)) => {
            "An edge of a study's whole network says that two variables are related once all the others are held fixed. It does not depend on the split of the noise."
        }
        _ => "A whole network has the partial correlations of one study's fitted covariance.",
    };
    let heat_map = |titles: [&str; 3], caption: &str, all: &[Whole<'_>]| {
        let squares = all.iter().filter(|whole| !kept_edges(whole.edges).is_empty()).map(|whole| {
            let mut weights =
                Mat::zeros(analysis.data.variables.len(), analysis.data.variables.len());
            for ((first, second), &weight) in whole.edges.pairs().zip(&whole.edges.weights) {
                (weights[(first, second)], weights[(second, first)]) = (weight, weight);
            }
            let selected = whole
                .edges
                .selected
                .as_ref()
                .map(|_| kept_edges(whole.edges).iter().map(|edge| edge.ends).collect());
            (label(whole), weights, selected)
        });
        squares_figure(analysis, titles, caption, squares, folder)
    };
    let is_tested = first.edges.uncertainty.is_some();
    Ok(html! {
        p {
            (meaning)
            @if analysis.top_edges.is_some() { " Only the strongest edges were kept: see whole-edges.csv and differences.csv." }
        }
        @if let Some(atlas) = atlas { (atlas.whole_figures(folder)?) }
        @if analysis.top_edges.is_none() {
            (heat_map(["whole-networks", "Whole networks", "Partial correlation"], "Each study's whole network.", &networks)?)
        }
        @if is_tested { (strongest(analysis, ["The strongest edges of the whole networks", "Weight", "whole-edges.csv"], &networks)) }
        @if analysis.top_edges.is_none() {
            (heat_map(["differences", "Differences between whole networks", "Difference"], "One study's whole network less another's.", &differences)?)
        }
        @if is_tested && !differences.is_empty() { (strongest(analysis, ["The largest differences", "Difference", "differences.csv"], &differences)) }
    })
}

fn label(whole: &Whole<'_>) -> String {
    whole.studies.join(" − ")
}

/// A label, a value for each pair of variables, and the pairs that are selected if any were tested.
type Pairs = (String, Mat<f64>, Option<Vec<(usize, usize)>>);

/// A heat map of the variables with the largest values; or nothing, if there are no squares.
pub(super) fn squares_figure(
    analysis: &Results,
    [file, title, scale]: [&str; 3],
    caption: &str,
    squares: impl Iterator<Item = Pairs>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let mut squares = Vec::from_iter(squares.take(MOST_SQUARES + 1));
    let (variables, cut) = (&analysis.data.variables, only_the_first(squares.len()));
    squares.truncate(MOST_SQUARES);
    if squares.is_empty() {
        return Ok(html! {});
    }
    let mut largest = vec![0.0_f64; variables.len()];
    for (_, values, selected) in &squares {
        let untested = pairs(if selected.is_some() { 0 } else { variables.len() });
        for (first, second) in untested.chain(selected.iter().flatten().copied()) {
            [first, second]
                .into_iter()
                .for_each(|i| largest[i] = largest[i].max(values[(second, first)].abs()));
        }
    }
    let mut shown = greatest(variables.len(), MOST_NAMES, |i| largest[i]);
    shown.sort_unstable();
    let among_shown = |(label, values, selected): Pairs| {
        let place = |variable: usize| shown.binary_search(&variable).ok();
        let places = |pairs: Vec<(usize, usize)>| {
            pairs.into_iter().filter_map(|(a, b)| place(a).zip(place(b))).collect()
        };
        let values = Mat::from_fn(shown.len(), shown.len(), |i, j| values[(shown[i], shown[j])]);
        Square { label, values, selected: selected.map(places) }
    };
    let names = Vec::from_iter(shown.iter().map(|&i| variables[i].as_str()));
    let svg = heatmap::of_pairs(
        title,
        scale,
        &names,
        &Vec::from_iter(squares.into_iter().map(among_shown)),
    );
    let omitted = (variables.len() > MOST_NAMES).then(|| {
        format!(
            " Only the {MOST_NAMES} of {} variables with the largest values are drawn.",
            variables.len()
        )
    });
    folder.figure(Figure::new(file, format!("{caption}{cut}{}", omitted.unwrap_or_default()), svg))
}

/// The selected edges of greatest size, and how many are selected.
fn strongest(analysis: &Results, [title, value, file]: [&str; 3], all: &[Whole<'_>]) -> Markup {
    let (variables, decimals) = (&analysis.data.variables, decimals(analysis));
    let mut table =
        Table::new(title, ["Study", "From", "To", value, "95% interval", "Wald BH", "Basis"]);
    for (whole, uncertainty) in
        all.iter().filter_map(|whole| Some((whole, whole.edges.uncertainty.as_ref()?)))
    {
        for edge in strongest_kept(whole.edges, PER_NETWORK) {
            let reach = margin(uncertainty.errors[edge.index]);
            let names = [&label(whole), &variables[edge.ends.0], &variables[edge.ends.1]]
                .map(TableCell::text);
            let figures = [
                fixed(edge.weight, decimals),
                interval(edge.weight - reach, edge.weight + reach, decimals),
                p_value(uncertainty.wald.bh[edge.index]),
            ];
            let basis = TableCell::text(whole.edges.basis(edge.index));
            table.push(names.into_iter().chain(figures.map(TableCell::figures)).chain([basis]));
        }
    }
    let counts = all.iter().map(|whole| {
        format!(
            "{} in {}",
            counted(whole.edges.selected_count().unwrap_or(0), "pair"),
            label(whole)
        )
    });
    let note = format!(
        "Selected at a false-discovery rate of {}: {}. {file} has {}.",
        compact(analysis.alpha),
        join(counts, ", "),
        coverage(analysis)
    );
    if table.rows.is_empty() {
        html! { p { (note) } }
    } else {
        table.with_note(note).html()
    }
}
