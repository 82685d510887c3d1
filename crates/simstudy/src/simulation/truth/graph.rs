//! Sparse graphs as the truth, with the matrices that R's huge 1.3.5 gives them.
//!
//! For an adjacency matrix A, Θ₀ = vA + (|least eigenvalue of vA| + 0.1 + u)I, and Σ is the
//! correlation matrix of Θ₀⁻¹.

use std::collections::BTreeSet;
use std::sync::Arc;

use faer::{Mat, Side};
use msfax_core::stats::pairs;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::matrices::{Gaussian, Matrices};
use super::{Drawn, Flaw, Rng, Streams};
use crate::estimator::symmetric;
use crate::simulation::setting::Design;
use crate::simulation::setting::format::{Graph, GraphKind};

const USUAL_V: f64 = 0.3;
const USUAL_U: f64 = 0.1;
/// The chance that an edge of a small world's ring becomes a short cut.
const USUAL_SHORT_CUTS: f64 = 0.1;

/// A graph's edges, each with its lesser end first.
pub(super) type Edges = BTreeSet<(usize, usize)>;

pub(super) fn draw(design: &Design, streams: &Streams) -> Option<Drawn> {
    let (graph, p) = (design.graph.as_ref()?, design.truth.variables);
    let first = generate(graph, graph.kind?, p, &mut streams.get("graph", 0));
    let moved = (graph.rewire.map_or(0.0, |share| share.0) * first.len() as f64).round() as usize;
    let (v, u) = (graph.v.map_or(USUAL_V, |v| v.0), graph.u.map_or(USUAL_U, |u| u.0));
    let studies = (0..design.study.len()).map(|s| {
        let mut rng = streams.get("rewiring", s);
        let mut leaving: Vec<_> = first.iter().copied().collect();
        leaving.shuffle(&mut rng);
        leaving.truncate(if s == 0 { 0 } else { moved });
        let edges = rewire(&first, &leaving, p, &mut rng);
        Gaussian::new(Arc::new(precision(&edges, p, v, u)?), true)
    });
    let problem = "the precision matrix is too near singular. Lower `v`, or raise `u`";
    Some(match studies.collect() {
        Some(studies) => Ok(Box::new(Matrices(studies))),
        None => Err(Flaw::new("graph.v", problem)),
    })
}

/// Σ⁻¹, with exact zeros where there is no edge.
pub(super) fn precision(edges: &Edges, variables: usize, v: f64, u: f64) -> Option<Mat<f64>> {
    let mut theta = Mat::<f64>::zeros(variables, variables);
    edges.iter().for_each(|&(i, j)| (theta[(i, j)], theta[(j, i)]) = (v, v));
    let least = *theta.self_adjoint_eigenvalues(Side::Lower).ok()?.first()?;
    theta.diagonal_mut().fill(least.abs() + 0.1 + u);
    let deviations = symmetric::deviations(symmetric::inverse(theta.as_ref())?.as_ref());
    Some(symmetric::scaled(theta.as_ref(), deviations))
}

pub(super) fn generate(graph: &Graph, kind: GraphKind, p: usize, rng: &mut Rng) -> Edges {
    let groups = graph.groups.map_or(p.div_ceil(20).max(2), |groups| groups.0).min(p);
    // Each variable's group is known by its first member. The larger groups come last.
    let sizes = (0..groups).map(|group| p / groups + usize::from(group >= groups - p % groups));
    let leaders = sizes.fold(Vec::new(), |mut leaders, size| {
        leaders.resize(leaders.len() + size, leaders.len());
        leaders
    });
    let chance = |usual: f64| graph.probability.map_or(usual.min(1.0), |probability| probability.0);
    let neighbours = |usual: usize| graph.neighbours.map_or(usual, |count| count.0);
    let per_group = p as f64 / groups as f64;
    match kind {
        GraphKind::Random => pairs(p).filter(|_| rng.random_bool(chance(3.0 / p as f64))).collect(),
        GraphKind::Band => pairs(p).filter(|(i, j)| j - i <= neighbours(1)).collect(),
        GraphKind::Hub => pairs(p).filter(|&(i, j)| leaders[j] == i).collect(),
        GraphKind::Cluster => {
            let within = chance(if per_group > 30.0 { 0.3 } else { 6.0 / per_group });
            pairs(p).filter(|&(i, j)| leaders[i] == leaders[j] && rng.random_bool(within)).collect()
        }
        GraphKind::ScaleFree => {
            // A variable is among the ends once for each of its edges.
            let mut ends = vec![0, 1];
            for new in 2..p {
                ends.extend([ends[rng.random_range(0..ends.len())], new]);
            }
            ends.chunks(2).map(|edge| (edge[0], edge[1])).collect()
        }
        GraphKind::SmallWorld => {
            let ring: Edges =
                pairs(p).filter(|(i, j)| (j - i).min(p + i - j) <= neighbours(2)).collect();
            let mut leaving: Vec<_> = ring.iter().copied().collect();
            leaving.retain(|_| rng.random_bool(chance(USUAL_SHORT_CUTS)));
            rewire(&ring, &leaving, p, rng)
        }
    }
}

/// Each `leaving` edge keeps one end, and moves the other to a variable that this end was never
/// joined to. An edge with nowhere to go stays.
fn rewire(original: &Edges, leaving: &[(usize, usize)], variables: usize, rng: &mut Rng) -> Edges {
    let mut edges = original.clone();
    for &(i, j) in leaving {
        let free_from = |kept: usize| {
            let others = (0..variables).filter(|&other| other != kept);
            let all = others.map(|other| (kept.min(other), kept.max(other)));
            all.filter(|edge| !original.contains(edge) && !edges.contains(edge)).collect::<Vec<_>>()
        };
        let ends = if rng.random() { [i, j] } else { [j, i] };
        let free =
            ends.into_iter().map(free_from).find(|free| !free.is_empty()).unwrap_or_default();
        if let Some(&new) = free.choose(rng) {
            edges.remove(&(i, j));
            edges.insert(new);
        }
    }
    edges
}
