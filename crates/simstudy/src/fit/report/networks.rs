//! The figures of a fit's networks, and the layout that they share.

use faer::Mat;
use maud::{Markup, html};
use msfax_core::interpret::hub_scores;

use super::figures::{MOST_NETWORKS, leading};
use super::files::file_stems;
use super::{Edge, RESIDUAL_RULE, kept_edges};
use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::{Field, Sheet};
use crate::base::text::{counted, listed};
use crate::estimator::Target;
use crate::fit::{EdgeTests, Edges, Results};
use crate::render::figure::Series;
use crate::render::figure::network::{Line, Map, Network, Node};
use crate::render::page::{Figure, ReportFolder};

/// A figure of more edges than this could not be read. The data files have them all.
const MOST_EDGES: usize = 250;

pub(super) struct Atlas<'a> {
    analysis: &'a Results,
    map: Map<'a>,
    /// The main networks that are drawn, and then the residual ones or the whole ones that were tested.
    networks: Vec<Network>,
    /// The edges that each network has, drawn or not.
    kept: Vec<usize>,
    /// Says so if variables are left out.
    omitted: String,
}

impl<'a> Atlas<'a> {
    pub(super) fn new(analysis: &'a Results, classed: &[Option<String>]) -> Self {
        let main = analysis.edges.iter().map(kept_edges).zip(analysis.hubs.iter().cloned());
        let residual =
            analysis.residual.iter().map(|own| (kept_edges(&own.edges), own.hubs.clone()));
        let whole =
            tested_whole(analysis).iter().map(|edges| with_hubs(kept_edges(edges), classed.len()));
        let all = Vec::from_iter(
            main.take(MOST_NETWORKS).chain(residual.chain(whole).take(MOST_NETWORKS)),
        );
        let (shown, omitted) = if analysis.top_edges.is_some() {
            leading_ends(analysis, all.iter().map(|(edges, _)| &edges[..]))
        } else {
            leading(analysis, "hub scores", |i| {
                all.iter().map(|(_, hubs)| hubs[i]).fold(0.0, f64::max)
            })
        };
        let mut classes: Vec<&str> = shown.iter().filter_map(|&i| classed[i].as_deref()).collect();
        classes.sort_unstable();
        classes.dedup();
        let node = |&i: &usize| Node {
            label: &analysis.data.variables[i],
            class: classed[i].as_deref().and_then(|class| classes.binary_search(&class).ok()),
        };
        let mut places = vec![None; classed.len()];
        shown.iter().enumerate().for_each(|(place, &i)| places[i] = Some(place));
        let network = |(kept, hubs): &(Vec<Edge>, Vec<f64>)| {
            let line = |edge: &Edge| {
                let ends = places[edge.ends.0].zip(places[edge.ends.1])?;
                Some(Line { ends, weight: edge.weight, is_faint: edge.is_indirect })
            };
            let mut edges = Vec::from_iter(kept.iter().filter_map(line));
            edges.sort_by(|a, b| {
                a.is_faint.cmp(&b.is_faint).then(b.weight.abs().total_cmp(&a.weight.abs()))
            });
            edges.truncate(MOST_EDGES);
            (Network { edges, hub_scores: shown.iter().map(|&i| hubs[i]).collect() }, kept.len())
        };
        let (networks, kept): (Vec<_>, _) = all.iter().map(network).unzip();
        let map = Map::new(shown.iter().map(node).collect(), Series::in_turn(&classes), &networks);
        Self { analysis, map, networks, kept, omitted }
    }

    pub(super) fn save_layout(&self, folder: &OutputFolder) -> Result<()> {
        let mut sheet = Sheet::new(&folder.claim("network-layout.csv"), ["variable", "x", "y"])?;
        for (label, x, y) in self.map.places() {
            sheet.row([Field::Text(label), Field::number(x), Field::number(y)])?;
        }
        sheet.finish()
    }

    /// The figures of the main networks.
    pub(super) fn figures(&self, folder: &ReportFolder<'_>) -> Result<Markup> {
        let (analysis, stems) = (self.analysis, file_stems(self.analysis));
        let names = analysis.places.iter().map(|&place| {
            let study = || &analysis.data.study_names[place - 1];
            let (kind, title) = match (analysis.target, place) {
                (_, 0) if analysis.is_one_network() => {
                    ("network", format!("Network of {}", analysis.data.study_names[0]))
                }
                (_, 0) => ("network", "Shared network".to_owned()),
                (Target::Whole, _) => ("whole-network", format!("Whole network of {}", study())),
                _ => ("network", format!("Network specific to {}", study())),
            };
            [format!("{kind}-{}", stems[place]), title]
        });
        self.draw(0, names.collect(), &analysis.tests.describe(analysis.alpha), folder)
    }

    /// The figures of MSFA-X's whole networks, if they were tested.
    pub(super) fn whole_figures(&self, folder: &ReportFolder<'_>) -> Result<Markup> {
        let (analysis, stems) = (self.analysis, file_stems(self.analysis));
        let studies =
            analysis.data.study_names.iter().zip(&stems[1..]).take(tested_whole(analysis).len());
        let names = studies.map(|(study, stem)| {
            [format!("whole-network-{stem}"), format!("Whole network of {study}")]
        });
        let rule = EdgeTests::Wald.describe(analysis.alpha);
        self.draw(analysis.edges.len().min(MOST_NETWORKS), names.collect(), &rule, folder)
    }

    pub(super) fn residual_figures(&self, folder: &ReportFolder<'_>) -> Result<Markup> {
        let (analysis, stems) = (self.analysis, file_stems(self.analysis));
        let names = analysis.data.study_names.iter().zip(&stems[1..]).map(|(study, stem)| {
            [format!("residual-network-{stem}"), format!("Residual network of {study}")]
        });
        self.draw(analysis.edges.len().min(MOST_NETWORKS), names.collect(), RESIDUAL_RULE, folder)
    }

    /// Draws the networks from number `first` on. `names` has the file and the title of each, and `rule` says
    /// which edges are kept.
    fn draw(
        &self,
        first: usize,
        names: Vec<[String; 2]>,
        rule: &str,
        folder: &ReportFolder<'_>,
    ) -> Result<Markup> {
        let (shown, empty): (Vec<_>, Vec<_>) =
            names.iter().zip(first..).take(MOST_NETWORKS).partition(|(_, n)| self.kept[*n] > 0);
        let figures = folder.figures(&shown, |&([file, title], n)| {
            let (drawn, kept) = (self.networks[n].edges.len(), self.kept[n]);
            let cut = if drawn < kept { format!("{drawn} of the ") } else { String::new() };
            let has_faint = self.networks[n].edges.iter().any(|edge| edge.is_faint);
            let faint = if has_faint { " Faint edges are not direct." } else { "" };
            let note = format!(
                "{cut}{} {}.{faint} All the networks of this fit have one layout.",
                counted(kept, "edge"),
                rule
            );
            Figure::new(
                file,
                format!("{title}.{}", self.omitted),
                self.map.draw(title, &self.networks[n], &note),
            )
        })?;
        let empty = Vec::from_iter(empty.iter().map(|([_, title], _)| format!("“{title}”")));
        Ok(html! {
            (figures)
            @if !empty.is_empty() { p.note { "There is no edge to draw in " (listed(&empty, "or")) "." } }
            @if names.len() > MOST_NETWORKS { p.note { "Only the first " (MOST_NETWORKS) " networks are drawn." } }
        })
    }
}

/// Each study's whole network, if they were tested; or else none.
fn tested_whole(analysis: &Results) -> &[Edges] {
    let is_tested = analysis.whole.edges.iter().all(|edges| edges.uncertainty.is_some());
    if is_tested { &analysis.whole.edges } else { &[] }
}

/// Some edges, and the hub scores that they alone give. Every other corrected weight is mostly noise.
fn with_hubs(edges: Vec<Edge>, variables: usize) -> (Vec<Edge>, Vec<f64>) {
    let mut weights = Mat::zeros(variables, variables);
    for &Edge { ends: (first, second), weight, .. } in &edges {
        (weights[(first, second)], weights[(second, first)]) = (weight, weight);
    }
    (edges, hub_scores(weights.as_ref()).unwrap_or_else(|_| vec![0.0; variables]))
}

/// The variables of each network's strongest kept edges, by the edges' ranks.
fn leading_ends<'a>(
    analysis: &Results,
    networks: impl Iterator<Item = &'a [Edge]>,
) -> (Vec<usize>, String) {
    let mut ranks = vec![usize::MAX; analysis.data.variables.len()];
    for (rank, edge) in networks.flat_map(|edges| edges.iter().enumerate()) {
        [edge.ends.0, edge.ends.1].into_iter().for_each(|i| ranks[i] = ranks[i].min(rank));
    }
    leading(analysis, "edges", |i| -(ranks[i] as f64))
}
