//! The figures of a fit's networks, and the layout that they share.

use faer::Mat;
use itertools::Itertools;
use maud::{Markup, html};
use msfax_core::interpret::hub_scores;

use super::contents::FitReport;
use super::leading::{MOST_NETWORKS, MOST_VARIABLES, leading};
use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::{Field, Sheet};
use crate::base::text::{counted, listed};
use crate::fit::infer::{Edge, Network};
use crate::fit::{Analysis, Part};
use crate::render::figure::Series;
use crate::render::figure::network::{self as drawing, Line, Map, Node};
use crate::render::page::{Figure, ReportFolder};

/// A figure of more edges than this could not be read. The data files have them all.
const MOST_EDGES: usize = 250;

pub(super) struct NetworkMap<'a> {
    analysis: &'a Analysis,
    map: Map<'a>,
    /// Each network that is drawn, and what is drawn of it.
    drawings: Vec<(&'a Network, drawing::Network)>,
    /// Says so if variables are left out.
    omitted: String,
}

impl<'a> NetworkMap<'a> {
    /// `None` if the fit has no networks.
    pub(super) fn new(FitReport { analysis, classes, .. }: &'a FitReport) -> Option<Self> {
        let variables = &analysis.data.variables;
        let mut main = analysis.shown_networks();
        let others = main.split_off(analysis.main_networks().len());
        let networks = [main, others]
            .into_iter()
            .flat_map(|networks| networks.into_iter().take(MOST_NETWORKS))
            .collect_vec();
        networks.first()?;
        let hubs =
            networks.iter().map(|network| node_sizes(network, variables.len())).collect_vec();
        let (shown, omitted) = if analysis.top_edges.is_some() {
            let ranks = best_ranks(&networks, variables.len());
            leading(variables.len(), MOST_VARIABLES, "edges", |i| -(ranks[i] as f64))
        } else {
            leading(variables.len(), MOST_VARIABLES, "hub scores", |i| {
                hubs.iter().map(|hubs| hubs[i]).fold(0.0, f64::max)
            })
        };
        let class_names =
            shown.iter().filter_map(|&i| classes[i].as_deref()).sorted().dedup().collect_vec();
        let node = |&i: &usize| Node {
            label: &variables[i],
            class: classes[i].as_deref().and_then(|class| class_names.binary_search(&class).ok()),
        };
        let mut places = vec![None; variables.len()];
        shown.iter().enumerate().for_each(|(place, &i)| places[i] = Some(place));
        let place = |(from, to): (usize, usize)| places[from].zip(places[to]);
        let line = |edge: Edge| {
            Some(Line {
                ends: place(edge.ends)?,
                weight: edge.weight,
                is_faint: edge.direct == Some(false),
            })
        };
        let draw = |(network, hubs): (&&Network, &Vec<f64>)| {
            let lines = network.kept_among(|ends| place(ends).is_some()).filter_map(line);
            let lines = lines.sorted_by(|a, b| {
                a.is_faint.cmp(&b.is_faint).then(b.weight.abs().total_cmp(&a.weight.abs()))
            });
            drawing::Network {
                edges: lines.take(MOST_EDGES).collect(),
                hub_scores: shown.iter().map(|&i| hubs[i]).collect(),
            }
        };
        let drawings = networks.iter().zip(&hubs).map(draw).collect_vec();
        let map =
            Map::new(shown.iter().map(node).collect(), Series::in_turn(&class_names), &drawings);
        Some(Self {
            analysis,
            map,
            drawings: networks.into_iter().zip(drawings).collect(),
            omitted,
        })
    }

    pub(super) fn save_layout(&self, folder: &OutputFolder) -> Result<()> {
        let mut sheet = Sheet::new(&folder.claim("network-layout.csv"), ["variable", "x", "y"])?;
        for (label, x, y) in self.map.places() {
            sheet.row([Field::Text(label), Field::number(x), Field::number(y)])?;
        }
        sheet.finish()
    }

    /// The start of a network's file name, and its title.
    fn titles(&self, network: &Network) -> (&'static str, String) {
        let study = &self.analysis.data.study_names[network.place.saturating_sub(1)];
        match network.part {
            Part::Shared if self.analysis.is_one_network() => {
                ("network", format!("Network of {study}"))
            }
            Part::Shared => ("network", "Shared network".to_owned()),
            Part::Specific => ("network", format!("Network specific to {study}")),
            Part::Residual => ("residual-network", format!("Residual network of {study}")),
            Part::Whole | Part::Differences => {
                ("whole-network", format!("Whole network of {study}"))
            }
        }
    }

    /// The figures of the networks of some parts.
    pub(super) fn figures(&self, parts: &[Part], folder: &ReportFolder<'_>) -> Result<Markup> {
        let stems = self.analysis.file_stems();
        let wanted = self.drawings.iter().filter(|(network, _)| parts.contains(&network.part));
        let (shown, empty): (Vec<_>, Vec<_>) =
            wanted.partition(|(network, _)| network.kept_count() > 0);
        let figures = folder.figures(&shown, |(network, drawing)| {
            let (file, title) = self.titles(network);
            let drawn = drawing.edges.len();
            let cut = if drawn < network.kept_count() {
                format!("{drawn} of the ")
            } else {
                String::new()
            };
            let has_faint = drawing.edges.iter().any(|edge| edge.is_faint);
            let faint = if has_faint { " Faint edges are not direct." } else { "" };
            let edges = counted(network.kept_count(), "edge");
            let rule = self.analysis.rule_of(network);
            let note = format!(
                "{cut}{edges} {rule}.{faint} All the networks of this fit have one layout."
            );
            let file = format!("{file}-{}", stems[network.place]);
            Figure::new(
                file,
                format!("{title}.{}", self.omitted),
                self.map.draw(&title, drawing, &note),
            )
        })?;
        let is_cut = shown.len() + empty.len() == MOST_NETWORKS
            && self.analysis.networks_of(parts).len() > MOST_NETWORKS;
        let empty =
            empty.iter().map(|(network, _)| format!("“{}”", self.titles(network).1)).collect_vec();
        Ok(html! {
            (figures)
            @if !empty.is_empty() { p.note { "There is no edge to draw in " (listed(&empty, "or")) "." } }
            @if is_cut { p.note { "Only the first " (MOST_NETWORKS) " networks are drawn." } }
        })
    }
}

/// A network's hub scores. For a tested whole network they come from the selected edges alone, since every
/// other corrected weight is mostly noise.
fn node_sizes(network: &Network, variables: usize) -> Vec<f64> {
    if !network.hubs.is_empty() {
        return network.hubs.clone();
    }
    let mut weights = Mat::zeros(variables, variables);
    for Edge { ends: (from, to), weight, .. } in network.kept() {
        weights[(from, to)] = weight;
        weights[(to, from)] = weight;
    }
    hub_scores(weights.as_ref()).unwrap_or_else(|_| vec![0.0; variables])
}

/// For each variable, the best rank of a kept edge that it has in any network. The strongest edges come first.
fn best_ranks(networks: &[&Network], variables: usize) -> Vec<usize> {
    let mut ranks = vec![usize::MAX; variables];
    for (rank, edge) in networks.iter().flat_map(|network| network.kept().enumerate()) {
        [edge.ends.0, edge.ends.1].into_iter().for_each(|i| ranks[i] = ranks[i].min(rank));
    }
    ranks
}
