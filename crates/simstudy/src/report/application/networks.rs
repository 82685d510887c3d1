//! The figures of a fit's networks, and the layout that they share.

use maud::{Markup, html};

use super::figures::{MOST_NETWORKS, leading, leading_hubs};
use super::files::file_stems;
use super::kept_edges;
use crate::analysis::Results;
use crate::error::Result;
use crate::estimator::Target;
use crate::io::folder::OutputFolder;
use crate::io::sheet::{Field, Sheet};
use crate::io::text::counted;
use crate::report::figure::Series;
use crate::report::figure::network::{Map, Network, Node};
use crate::report::page::{Figure, ReportFolder};

/// A figure of more edges than this could not be read. The data files have them all.
const MOST_EDGES: usize = 250;

pub(super) struct Atlas<'a> {
    analysis: &'a Results,
    map: Map<'a>,
    networks: Vec<Network>,
    /// The edges that each network has, drawn or not.
    kept: Vec<usize>,
    /// Says so if variables are left out.
    omitted: String,
}

impl<'a> Atlas<'a> {
    pub(super) fn new(analysis: &'a Results, classed: &[Option<String>]) -> Self {
        let (shown, omitted) = if analysis.top_edges.is_some() {
            leading_ends(analysis)
        } else {
            leading_hubs(analysis)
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
        let network = |n: usize| {
            let kept = kept_edges(analysis, n);
            let among = kept
                .iter()
                .filter_map(|edge| Some((places[edge.ends.0]?, places[edge.ends.1]?, edge.weight)));
            let mut edges: Vec<_> = among.collect();
            edges.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
            edges.truncate(MOST_EDGES);
            (
                Network { edges, hub_scores: shown.iter().map(|&i| analysis.hubs[n][i]).collect() },
                kept.len(),
            )
        };
        let (networks, kept): (Vec<_>, _) =
            (0..analysis.network_names.len().min(MOST_NETWORKS)).map(network).unzip();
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

    pub(super) fn figures(&self, folder: &ReportFolder<'_>) -> Result<Markup> {
        let (analysis, stems) = (self.analysis, file_stems(self.analysis));
        let figures = folder.figures(&Vec::from_iter(0..self.networks.len()), |&n| {
            let (place, names) = (analysis.places[n], &analysis.data.study_names);
            let (kind, title) = match (analysis.target, place) {
                (_, 0) => ("network", "Shared network".to_owned()),
                (Target::Whole, _) => {
                    ("whole-network", format!("Whole network of {}", names[place - 1]))
                }
                _ => ("network", format!("Network specific to {}", names[place - 1])),
            };
            let (drawn, kept) = (self.networks[n].edges.len(), self.kept[n]);
            let cut =
                if drawn < kept { format!("The strongest {drawn} of ") } else { String::new() };
            let note = format!(
                "{cut}{} {}. All the networks of this fit have one layout.",
                counted(kept, "edge"),
                analysis.tests.describe()
            );
            Figure::new(
                format!("{kind}-{}", stems[place]),
                format!("{title}.{}", self.omitted),
                self.map.draw(&title, &self.networks[n], &note),
            )
        })?;
        let drawn = self.networks.len();
        Ok(
            html! { (figures) @if drawn < analysis.edges.len() { p.note { "Only the first " (drawn) " networks are drawn." } } },
        )
    }
}

/// The variables of each network's strongest kept edges, by the edges' ranks.
fn leading_ends(analysis: &Results) -> (Vec<usize>, String) {
    let mut ranks = vec![usize::MAX; analysis.data.variables.len()];
    for network in 0..analysis.edges.len().min(MOST_NETWORKS) {
        for (rank, edge) in kept_edges(analysis, network).iter().enumerate() {
            [edge.ends.0, edge.ends.1].into_iter().for_each(|i| ranks[i] = ranks[i].min(rank));
        }
    }
    leading(analysis, "edges", |i| -(ranks[i] as f64))
}
