//! Networks over the same nodes, all in one layout.

use plotters::prelude::{Color, RGBColor, WHITE};

use super::area::{Area, Spot};
use super::canvas::{self, Canvas, Frame, WIDTH};
use super::font::{Font, signed};
use super::layout::{self, Link};
use super::look::{Look, Series, diverging};
use crate::base::error::Result;
use crate::base::text::significant;

const UNCLASSED: Look = Look::dot(RGBColor(205, 205, 205));
const LEAST_RADIUS: f64 = 13.0;
/// Where a faint edge is on the scale of colours, which the others have from 0.4 to 1.
const FAINT: f64 = 0.17;
const LABEL_ROOM: i32 = 900;
const LABEL_HEIGHT: i32 = 76;
/// All the other networks together count for this much in the layout, beside the first.
const OTHERS_SHARE: f64 = 0.35;

pub(crate) struct Node<'a> {
    pub(crate) label: &'a str,
    /// The index of the node's class.
    pub(crate) class: Option<usize>,
}

pub(crate) struct Line {
    /// The two nodes.
    pub(crate) ends: (usize, usize),
    pub(crate) weight: f64,
    pub(crate) is_faint: bool,
}

pub(crate) struct Network {
    /// Each is drawn over those that follow it.
    pub(crate) edges: Vec<Line>,
    /// Each node's hub score, from 0 to 1.
    pub(crate) hub_scores: Vec<f64>,
}

impl Network {
    fn heaviest(&self) -> f64 {
        self.edges.iter().map(|edge| edge.weight.abs()).fold(0.0, f64::max)
    }
}

/// What the figures of some networks have in common.
pub(crate) struct Map<'a> {
    nodes: Vec<Node<'a>>,
    /// Each node's label, cut to fit.
    labels: Vec<String>,
    classes: Vec<Series>,
    centres: Vec<Spot>,
    height: i32,
    /// The radius of a node whose hub score is 1.
    radius: f64,
    /// The weight that gets the widest line.
    heaviest: f64,
}

impl<'a> Map<'a> {
    pub(crate) fn new(nodes: Vec<Node<'a>>, classes: Vec<Series>, networks: &[Network]) -> Self {
        let radius = (420.0 / (nodes.len() as f64).sqrt()).min(85.0);
        let top_score = |node: usize| {
            networks.iter().map(|network| network.hub_scores[node]).fold(0.0, f64::max)
        };
        // A box holds the marker, which may have corners, and the label below it.
        let reach = (1.3 * radius) as i32;
        let labels =
            Font::SMALL.fit_all(&Vec::from_iter(nodes.iter().map(|node| node.label)), LABEL_ROOM);
        let size = |label: &String| {
            (Font::SMALL.width(label).max(2 * reach) + 30, 2 * reach + LABEL_HEIGHT)
        };
        let sizes: Vec<(i32, i32)> = labels.iter().map(size).collect();
        let mut order = Vec::from_iter(0..nodes.len());
        order.sort_by(|&a, &b| top_score(b).total_cmp(&top_score(a)));

        // Squared weights let the strong edges decide, and not the many that barely passed their test.
        let links = networks.iter().enumerate().flat_map(|(index, network)| {
            let share = if index == 0 { 1.0 } else { OTHERS_SHARE / (networks.len() - 1) as f64 };
            let pull = move |weight: f64| share * (weight / network.heaviest()).powi(2);
            network.edges.iter().map(move |edge| (edge.ends.0, edge.ends.1, pull(edge.weight)))
        });
        let boxes = layout::arrange(&sizes, &order, &links.collect::<Vec<Link>>(), WIDTH);
        Self {
            height: boxes.iter().map(|centre| centre.1 + reach + LABEL_HEIGHT).fold(0, i32::max),
            centres: boxes.into_iter().map(|(x, y)| (x, y - LABEL_HEIGHT / 2)).collect(),
            heaviest: networks.iter().map(Network::heaviest).fold(0.0, f64::max),
            nodes,
            labels,
            classes,
            radius,
        }
    }

    /// Each node's label, and its place in points from the bottom left corner.
    pub(crate) fn places(&self) -> impl Iterator<Item = (&str, f64, f64)> {
        let points = |units: i32| f64::from(units) / 10.0;
        let placed = self.nodes.iter().zip(&self.centres);
        placed.map(move |(node, &(x, y))| (node.label, points(x), points(self.height - y)))
    }

    pub(crate) fn draw(&self, title: &str, network: &Network, note: &str) -> Result<String> {
        canvas::draw(Frame::default(), title, |canvas| {
            canvas.legend(&self.classes);
            canvas.band(40);
            let area = canvas.band(self.height);
            for &Line { ends: (from, to), weight, is_faint } in network.edges.iter().rev() {
                let ends = [self.centres[from], self.centres[to]];
                self.draw_edge(&area, ends, weight / self.heaviest, is_faint);
            }
            for (index, (node, &(x, y))) in self.nodes.iter().zip(&self.centres).enumerate() {
                let radius = self.radius_of(network.hub_scores[index]);
                let is_linked =
                    network.edges.iter().any(|edge| edge.ends.0 == index || edge.ends.1 == index);
                let half = Font::SMALL.width(&self.labels[index]) / 2;
                let below = y + radius * 13 / 10 + LABEL_HEIGHT / 2;
                let corners = [(x - half, below - 32), (x + half, below + 32)];
                area.fill(corners, WHITE.mix(0.8));
                let font = if is_linked { Font::SMALL } else { Font::SMALL.muted() };
                font.put(&area, &self.labels[index], (x, below));
                let look = node.class.map_or(UNCLASSED, |class| self.classes[class].look);
                look.mark(&area, (x, y), radius);
            }
            self.draw_key(canvas);
            canvas.footnote(note);
            Ok(())
        })
    }

    /// A node's area follows its hub score.
    fn radius_of(&self, hub_score: f64) -> i32 {
        (self.radius * hub_score.sqrt()).max(LEAST_RADIUS) as i32
    }

    /// `share` is the edge's weight over the heaviest. A negative edge is dashed, so that it shows in grey.
    fn draw_edge(&self, area: &Area<'_>, ends: [Spot; 2], share: f64, is_faint: bool) {
        let width = (self.radius / 3.0 * share.abs()).round().max(4.0) as u32;
        let colour =
            diverging(if is_faint { FAINT } else { 0.4 + 0.6 * share.abs() }.copysign(share));
        let style = colour.stroke_width(if is_faint { width.div_ceil(2) } else { width });
        if share < 0.0 { area.dashed_line(ends, 100, style) } else { area.line(ends, style) }
    }

    fn draw_key(&self, canvas: &mut Canvas<'_>) {
        let y = self.radius as i32 + 40;
        let key = canvas.band(2 * y);
        let font = Font::SMALL.left();
        font.put(&key, "Hub score", (0, y));
        for (score, x) in [(1.0, 490), (0.25, 790)] {
            UNCLASSED.mark(&key, (x, y), self.radius_of(score));
            font.put(&key, &score.to_string(), (x + self.radius_of(score) + 25, y));
        }
        if self.heaviest > 0.0 {
            font.put(&key, "Partial correlation", (1280, y));
            for (share, x) in [1.0, 0.5, -0.5, -1.0].into_iter().zip((2000..).step_by(720)) {
                self.draw_edge(&key, [(x, y), (x + 250, y)], share, false);
                font.put(&key, &signed(&significant(share * self.heaviest)), (x + 280, y));
            }
        }
    }
}
