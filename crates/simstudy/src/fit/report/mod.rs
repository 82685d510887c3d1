//! What `simstudy fit` writes: data files for programs, and a page for people.

mod edge_files;
mod facts;
mod figures;
mod files;
mod graphml;
mod inference;
mod lacks;
mod mimic;
mod networks;
mod sharing;
mod tables;
mod verdict;
mod whole;

use std::path::{Path, PathBuf};

use maud::html;

pub(crate) use edge_files::bytes_of_edges;
pub(crate) use facts::describe;
pub(crate) use files::{DATA_COPY, write_tables};

use crate::base::error::{Result, input};
use crate::base::formats::FormatFlags;
use crate::base::message::option;
use crate::base::outputs::Outputs;
use crate::base::paths;
use crate::base::text::some_of;
use crate::estimator::Target;
use crate::fit::read::{DataCopy, Origins};
use crate::fit::{Edges, Results, contrasts};
use crate::render::page::{ReportFolder, list};
use networks::Atlas;
use tables::overview;
use verdict::Verdict;

/// An analysis, with what its caller adds to it.
pub(crate) struct FitReport<'a> {
    pub(crate) analysis: &'a Results,
    /// What was done, reading included.
    pub(crate) steps: &'a [String],
    /// All the warnings, in the caller's words. Like the steps, they quote no id and no value of the data.
    pub(crate) warnings: &'a [String],
    pub(crate) words: &'a Origins,
    /// Each variable's class, if it has one.
    pub(crate) classes: &'a [Option<String>],
    /// The data that `compare.toml` reads, if they are in no file.
    pub(crate) copy: Option<&'a DataCopy>,
}

/// What the command prints: the verdict, and a row for each network.
pub(crate) fn overview_text(analysis: &Results, words: &Origins) -> String {
    format!("{}\n{}", Verdict::new(analysis, words).text(), overview(analysis, words).text())
}

/// An edge that passed its test, or that is not zero if there was no test.
struct Edge {
    /// The edge's place among the network's edges.
    index: usize,
    ends: (usize, usize),
    weight: f64,
    /// Whether the whole networks were tested, and do not confirm this shared or specific edge.
    is_indirect: bool,
}

fn kept_edges(edges: &Edges) -> Vec<Edge> {
    let all = edges.pairs().zip(&edges.weights).enumerate().map(|(index, (ends, &weight))| Edge {
        index,
        ends,
        weight,
        is_indirect: edges.direct.as_ref().is_some_and(|direct| !direct[index]),
    });
    all.filter(|edge| edges.selects(edge.index).unwrap_or(edge.weight != 0.0)).collect()
}

/// The `count` kept edges of greatest magnitude, the greatest first.
fn strongest_kept(edges: &Edges, count: usize) -> Vec<Edge> {
    let mut kept = kept_edges(edges);
    kept.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
    kept.truncate(count);
    kept
}

/// What the selected edges of a residual network have in common.
const RESIDUAL_RULE: &str = "larger than 2 over the root of the study's rows";

/// A file about the main networks. Its name says so if those are the whole networks.
fn main_file(analysis: &Results, name: &str) -> String {
    format!("{}{name}", if analysis.target == Target::Whole { "whole-" } else { "" })
}

/// What a file of edges has of each network.
fn coverage(analysis: &Results) -> String {
    analysis.top_edges.map_or("every pair".to_owned(), |count| format!("the {count} strongest"))
}

/// The variables with the greatest `size`, the greatest first.
fn greatest(variables: usize, count: usize, size: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut order: Vec<(f64, usize)> = (0..variables).map(|i| (size(i), i)).collect();
    order.sort_by(|a, b| b.0.total_cmp(&a.0));
    order.into_iter().take(count).map(|(_, i)| i).collect()
}

/// Pairs of main networks whose hub scores are compared.
fn hub_contrasts(analysis: &Results) -> Vec<(usize, usize)> {
    let network = |study: usize| analysis.places.iter().position(|&place| place == study + 1);
    let pairs = contrasts(analysis.data.rows.len()).into_iter();
    pairs.filter_map(|(later, earlier)| network(later).zip(network(earlier))).collect()
}

/// Refuses, before any work, a folder that cannot be written, or in which a result would replace an input
/// or a file of the user's.
pub(crate) fn check_folder(out: &Path, inputs: &[PathBuf], overwrite: bool) -> Result<()> {
    let folder = paths::real(out);
    let is_at_risk = |input: &&PathBuf| {
        let name = input.canonicalize().map(|path| paths::relative(&folder, &path));
        name.is_ok_and(|name| files::may_write(&name))
    };
    if let Some(input) = inputs.iter().find(is_at_risk) {
        return Err(input!(
            "a result in {} would replace the input {}. Choose another {}",
            out.display(),
            input.display(),
            option("out")
        ));
    }
    Outputs::new(out, "fit", overwrite).check(files::may_write)
}

/// Which parts of a fit are written.
#[derive(Debug, Clone, Copy)]
pub struct Parts {
    /// The data files.
    pub files: bool,
    /// The page and its figures.
    pub page: bool,
    /// Whether the figures are written as PDF too.
    pub pdf: bool,
    /// Whether files that are not ours may be replaced.
    pub overwrite: bool,
}

/// The files by which a fit is repeated, and the files that it read.
pub(crate) struct Recipe<'a> {
    /// The name and the text of `options.toml`, and of any `compare.toml`.
    pub(crate) files: Vec<(&'static str, String)>,
    /// Whether those files list ids to leave out.
    pub(crate) names_ids: bool,
    /// Empty if the data came in no file.
    pub(crate) inputs: &'a [PathBuf],
}

pub(crate) fn write(
    report: &FitReport<'_>,
    recipe: &Recipe<'_>,
    out: &Path,
    parts: Parts,
) -> Result<()> {
    let folder = Outputs::new(out, "fit", parts.overwrite).open()?;
    let pages = ReportFolder::new(&folder, FormatFlags::with_pdf(parts.pdf).choose(None));
    let (data, page) = rayon::join(
        || if parts.files { files::write(report, &folder) } else { Ok(()) },
        || {
            let has_networks = !report.analysis.edges.is_empty();
            let atlas = has_networks.then(|| Atlas::new(report.analysis, report.classes));
            atlas.iter().filter(|_| parts.files).try_for_each(|own| own.save_layout(&folder))?;
            if parts.page { write_page(report, atlas.as_ref(), &pages) } else { Ok(()) }
        },
    );
    data.and(page)?;
    for (name, text) in recipe.files.iter().filter(|_| parts.files) {
        folder.write(name, text)?;
    }
    let lists_ids =
        |name: &str| recipe.names_ids && recipe.files.iter().any(|(file, _)| *file == name);
    folder.restrict(|name| files::OF_ROWS.contains(&name) || lists_ids(name), recipe.inputs)?;
    folder.finish()
}

fn write_page(
    report: &FitReport<'_>,
    atlas: Option<&Atlas<'_>>,
    folder: &ReportFolder<'_>,
) -> Result<()> {
    let (analysis, model) = (report.analysis, report.analysis.model.as_ref());
    let loadings = analysis.loadings.as_ref().filter(|own| !own.names.is_empty());
    let strongest = tables::strongest_edges(analysis);
    // These two have the figures that take longest to draw.
    let (network_figures, hub_figures) = rayon::join(
        || atlas.map(|own| own.figures(folder)).transpose(),
        || atlas.map(|_| figures::hubs(analysis, folder)).transpose(),
    );
    let sections = [
        ("Verdict", Verdict::new(analysis, report.words).html()),
        ("Warnings", list(report.warnings, "warnings")),
        ("What was done", list(report.steps, "steps")),
        (
            "Networks",
            html! {
                @if let Some(meaning) = inference::meaning_of_edges(analysis) { p { (meaning) } }
                @if let Some(figures) = network_figures? { (figures) }
                @if !strongest.rows.is_empty() { (strongest.html()) (list(&inference::meanings(analysis), "steps")) }
            },
        ),
        ("Whole networks, and how they differ", whole::section(analysis, atlas, folder)?),
        (
            "Fit",
            html! {
                @if atlas.is_some() { (overview(analysis, report.words).html()) }
                @if let Some(model) = model {
                    @if !model.fitted.candidates.is_empty() { (tables::candidates(model).first(20, "bic.csv").html()) }
                    @if model.scree.0.is_empty() {
                        p { "There is no scree plot, as a study has too many rows and variables both." }
                    } @else { (folder.figure(figures::scree(analysis, model))?) }
                }
            },
        ),
        (
            "What this method does not give",
            list(&lacks::explained(analysis, report.words), "steps"),
        ),
        (
            "Does the model fit?",
            html! { @if let Some(model) = model { (whole::agreement(analysis, model, folder)?) (inference::adequacy(report, model, folder)?) } },
        ),
        (
            "Residual networks",
            html! {
                @if let Some(atlas) = atlas.filter(|_| !analysis.residual.is_empty()) {
                    p { "A residual network has the partial correlations of what the factors leave in one study. Its selected edges are not tested, and have no stated false-discovery rate." }
                    (atlas.residual_figures(folder)?)
                    @if let Some(table) = tables::strongest_residual_edges(analysis) { (table.html()) }
                }
            },
        ),
        ("Sharing of the factors", sharing::section(analysis, folder)?),
        (
            "Loadings",
            html! {
                @if let Some(loadings) = loadings {
                    (folder.figure(figures::loadings(analysis, loadings))?)
                    @if let Some(table) = inference::loadings(analysis, loadings) { (table.html()) }
                }
            },
        ),
        (
            "Hubs",
            html! {
                @if let Some(figures) = hub_figures? {
                    @if analysis.top_edges.is_some() { (tables::hubs(analysis).html()) }
                    (figures)
                }
            },
        ),
        (
            "Outcome",
            html! {
                @if let Some(loadings) = loadings.filter(|own| !own.regressions.is_empty()) {
                    (folder.figure(figures::forest(analysis, loadings))?)
                    (tables::regressions(analysis, loadings).html())
                }
            },
        ),
    ];
    let (variables, studies) = (analysis.data.variables.len(), some_of(&analysis.data.study_names));
    let subtitle = format!("{variables} variables in {studies}, fitted by {}", analysis.method);
    let title = match analysis.target {
        Target::Whole if analysis.edges.is_empty() => "A fit without networks",
        Target::Whole => "Each study's whole network",
        _ => "Shared and study-specific networks",
    };
    folder.page(title, &subtitle, html! {}, &sections, &[])
}
