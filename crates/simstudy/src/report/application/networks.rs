//! The figures of a fit's networks, and the layout that they share.

use maud::{Markup, html};

use super::figures::{MOST_NETWORKS, leading};
use super::files::file_stems;
use super::{Edge, RESIDUAL_RULE, kept_edges, residual_edges};
use crate::analysis::Results;
use crate::error::Result;
use crate::estimator::Target;
use crate::io::outputs::OutputFolder;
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
    /// The main networks that are drawn, and then the residual ones.
    networks: Vec<Network>,
    /// The edges that each network has, drawn or not.
    kept: Vec<usize>,
    /// Says so if variables are left out.
    omitted: String,
}

impl<'a> Atlas<'a> {
    pub(super) fn new(analysis: &'a Results, classed: &[Option<String>]) -> Self {
        let main = (0..analysis.edges.len()).map(|n| (kept_edges(analysis, n), &analysis.hubs[n]));
        let residual = analysis.residual.iter().map(|own| (residual_edges(own), &own.hubs));
        let all = Vec::from_iter(main.take(MOST_NETWORKS).chain(residual.take(MOST_NETWORKS)));
        let (shown, omitted) = if analysis.top_edges.is_some() {
            leading_ends(analysis, all.iter().map(|(edges, _)| &edges[..]))
        } else {
            let hubs = || analysis.hubs.iter().chain(analysis.residual.iter().map(|own| &own.hubs));
            leading(analysis, "hub scores", |i| hubs().map(|own| own[i]).fold(0.0, f64::max))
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
        let network = |(kept, hubs): &(Vec<Edge>, &Vec<f64>)| {
            let among = kept
                .iter()
                .filter_map(|edge| Some((places[edge.ends.0]?, places[edge.ends.1]?, edge.weight)));
            let mut edges: Vec<_> = among.collect();
            edges.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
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
                (_, 0) => ("network", "Shared network".to_owned()),
                (Target::Whole, _) => ("whole-network", format!("Whole network of {}", study())),
                _ => ("network", format!("Network specific to {}", study())),
            };
            [format!("{kind}-{}", stems[place]), title]
        });
        self.draw(0, names.collect(), &analysis.tests.describe(), folder)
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
        let shown = Vec::from_iter(names.iter().zip(first..).take(MOST_NETWORKS));
        let figures = folder.figures(&shown, |&([file, title], n)| {
            let (drawn, kept) = (self.networks[n].edges.len(), self.kept[n]);
            let cut =
                if drawn < kept { format!("The strongest {drawn} of ") } else { String::new() };
            let note = format!(
                "{cut}{} {}. All the networks of this fit have one layout.",
                counted(kept, "edge"),
                rule
            );
            Figure::new(
                file,
                format!("{title}.{}", self.omitted),
                self.map.draw(title, &self.networks[n], &note),
            )
        })?;
        Ok(
            html! { (figures) @if shown.len() < names.len() { p.note { "Only the first " (shown.len()) " networks are drawn." } } },
        )
    }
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
