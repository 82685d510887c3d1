//! What `simstudy fit` writes: data files for programs, and a page for people.

mod edge_files;
mod facts;
mod figures;
mod files;
mod graphml;
mod inference;
mod mimic;
mod networks;
mod tables;

use std::path::{Path, PathBuf};

use maud::html;

pub(crate) use edge_files::bytes_of_edges;
pub(crate) use facts::describe;
pub(crate) use files::write_tables;
pub(crate) use tables::overview;

use super::page::{ReportFolder, list};
use crate::analysis::{Analysis, Vocabulary, contrasts};
use crate::error::{Result, input};
use crate::io::folder::OutputFolder;
use crate::text::some_of;
use networks::Atlas;

/// An analysis, with what its caller adds to it.
pub(crate) struct Fitted<'a> {
    pub(crate) analysis: &'a Analysis,
    /// What was done, reading included.
    pub(crate) steps: &'a [String],
    /// All of them, in the caller's words.
    pub(crate) warnings: &'a [String],
    pub(crate) words: &'a (dyn Vocabulary + Sync),
    /// Each variable's class, if it has one.
    pub(crate) classes: &'a [Option<String>],
    /// The noise split, unless it is the default.
    pub(crate) split: Option<f64>,
    /// The text of `options.toml`.
    pub(crate) options: &'a str,
}

/// An edge that passed its test, or that is not zero if there was no test.
struct Edge {
    /// Its place among the network's edges.
    index: usize,
    ends: (usize, usize),
    weight: f64,
}

fn kept_edges(analysis: &Analysis, network: usize) -> Vec<Edge> {
    let own = &analysis.edges[network];
    let all = own.pairs().zip(&own.weights).enumerate().map(|(index, (ends, &weight))| Edge {
        index,
        ends,
        weight,
    });
    all.filter(|edge| {
        analysis.tests.selects(network, edge.index, edge.weight).unwrap_or(edge.weight != 0.0)
    })
    .collect()
}

/// What a file of edges has of each network.
fn coverage(analysis: &Analysis) -> String {
    analysis.top_edges.map_or("every pair".to_owned(), |count| format!("the {count} strongest"))
}

/// The variables with the greatest `size`, the greatest first.
fn greatest(variables: usize, count: usize, size: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut order: Vec<(f64, usize)> = (0..variables).map(|i| (size(i), i)).collect();
    order.sort_by(|a, b| b.0.total_cmp(&a.0));
    order.into_iter().take(count).map(|(_, i)| i).collect()
}

/// Pairs of networks whose hub scores are compared.
fn hub_contrasts(analysis: &Analysis) -> Vec<(usize, usize)> {
    contrasts(analysis.data.rows.len()).into_iter().map(|(a, b)| (a + 1, b + 1)).collect()
}

/// Refuses a folder in which a result would replace one of the inputs.
pub(crate) fn check_inputs_are_safe<'a>(
    inputs: impl Iterator<Item = &'a PathBuf>,
    saved: Option<&'a Path>,
    out: &Path,
) -> Result<()> {
    let ours =
        files::NAMES.iter().map(|&name| name.to_owned()).chain(OutputFolder::earlier(out, "fit"));
    let targets: Vec<_> = ours.filter_map(|name| out.join(name).canonicalize().ok()).collect();
    let at_risk = |input: &&Path| {
        input
            .canonicalize()
            .is_ok_and(|input| targets.iter().any(|target| input.starts_with(target)))
    };
    // An options file that we wrote may be rewritten, but not one of the user's own.
    let is_ours = OutputFolder::earlier(out, "fit").iter().any(|name| name == "options.toml");
    match inputs.map(PathBuf::as_path).chain(saved.filter(|_| !is_ours)).find(at_risk) {
        Some(input) => Err(input!(
            "a result in {} would replace the input {}. Choose another --out",
            out.display(),
            input.display()
        )),
        None => Ok(()),
    }
}

/// Which parts of a fit are written.
#[derive(Debug, Clone, Copy)]
pub struct Parts {
    /// The data files.
    pub files: bool,
    /// The page and its figures.
    pub page: bool,
    /// Those figures as PDF too.
    pub pdf: bool,
}

pub(crate) fn write(fitted: &Fitted<'_>, out: &Path, parts: Parts) -> Result<()> {
    let folder = OutputFolder::open(out, "fit")?;
    let report = ReportFolder { files: &folder, with_pdf: parts.pdf };
    let (data, page) = rayon::join(
        || if parts.files { files::write(fitted, &folder) } else { Ok(()) },
        || {
            let atlas = Atlas::new(fitted.analysis, fitted.classes);
            let layout = if parts.files { atlas.save_layout(&folder) } else { Ok(()) };
            layout.and(if parts.page { write_page(fitted, &atlas, &report) } else { Ok(()) })
        },
    );
    data.and(page)?;
    folder.finish()
}

fn write_page(fitted: &Fitted<'_>, atlas: &Atlas<'_>, folder: &ReportFolder<'_>) -> Result<()> {
    let (analysis, factors) = (fitted.analysis, fitted.analysis.factors.as_ref());
    let with_loadings = factors.filter(|factors| !factors.names.is_empty());
    let strongest = tables::strongest_edges(analysis);
    let sections = [
        ("What was done", list(fitted.steps, "steps")),
        (
            "Fit",
            html! {
                (overview(analysis, fitted.words).html())
                @if let Some(factors) = factors {
                    @if !factors.candidates.is_empty() { (tables::candidates(factors).first(20, "bic.csv").html()) }
                    @if factors.scree.0.is_empty() {
                        p { "There is no scree plot, as a study has too many rows and variables both." }
                    } @else { (folder.figure(figures::scree(analysis, factors))?) }
                }
            },
        ),
        (
            "Does the model fit?",
            html! { @if let Some(factors) = factors { (inference::adequacy(fitted, factors, folder)?) } },
        ),
        (
            "Loadings",
            html! {
                @if let Some(factors) = with_loadings {
                    (folder.figure(figures::loadings(analysis, factors))?)
                    @if let Some(table) = inference::loadings(analysis, factors) { (table.html()) }
                }
            },
        ),
        (
            "Networks",
            html! {
                (atlas.figures(folder)?)
                @if !strongest.rows.is_empty() { (strongest.html()) (list(&inference::meanings(analysis), "steps")) }
            },
        ),
        (
            "Whole networks, and how they differ",
            html! {
                @if let Some(factors) = with_loadings { (inference::whole_networks(analysis, factors, folder)?) }
            },
        ),
        (
            "Hubs",
            html! {
                @if analysis.top_edges.is_some() { (tables::hubs(analysis).html()) }
                (figures::hubs(analysis, folder)?)
            },
        ),
        (
            "Outcome",
            html! {
                @if let Some(factors) = factors.filter(|factors| !factors.regressions.is_empty()) {
                    (folder.figure(figures::forest(analysis, factors))?)
                    (tables::regressions(analysis, factors).html())
                }
            },
        ),
    ];
    let subtitle = format!(
        "{} variables in {}",
        analysis.data.variables.len(),
        some_of(&analysis.data.study_names)
    );
    folder.page("Shared and study-specific networks", &subtitle, fitted.warnings, &sections)
}
