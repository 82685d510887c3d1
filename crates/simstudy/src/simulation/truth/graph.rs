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

use super::Flaw;
use super::matrices::Gaussian;
use super::random::{Rng, Streams};
use crate::estimator::{Target, symmetric};
use crate::simulation::setting::Design;
use crate::simulation::setting::format::{Graph, GraphKind};

const USUAL_V: f64 = 0.3;
const USUAL_U: f64 = 0.1;
/// The chance that an edge of a small world's ring becomes a short cut.
const USUAL_SHORT_CUTS: f64 = 0.1;

/// A graph's edges, each with its lesser end first.
pub(super) type Edges = BTreeSet<(usize, usize)>;

/// Study 1 has the graph, and each other study moves a share of its edges.
pub(super) fn draw(
    graph: &Graph,
    design: &Design,
    streams: &Streams,
) -> Result<Vec<Gaussian>, Flaw> {
    let variables = design.truth.variables;
    let kind = graph.kind.ok_or_else(|| {
        Flaw::new("graph.kind", r#"missing. Add it, such as `kind = "scale-free"`"#)
    })?;
    let first = generate(graph, kind, variables, &mut streams.get("graph", 0));
    let moved = (graph.rewire.map_or(0.0, |share| share.0) * first.len() as f64).round() as usize;
    let v = graph.v.map_or(USUAL_V, |v| v.0);
    let u = graph.u.map_or(USUAL_U, |u| u.0);
    let studies = (0..design.study.len()).map(|study| {
        let mut rng = streams.get("rewiring", study);
        let mut leaving = Vec::from_iter(first.iter().copied());
        leaving.shuffle(&mut rng);
        leaving.truncate(if study == 0 { 0 } else { moved });
        let edges = rewire(&first, &leaving, variables, &mut rng);
        Gaussian::new(Arc::new(precision(&edges, variables, v, u)?), Target::Precision)
    });
    let problem = "the precision matrix is too near singular. Lower `v`, or raise `u`";
    studies.collect::<Option<_>>().ok_or_else(|| Flaw::new("graph.v", problem))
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

/// One graph of `p` variables.
pub(super) fn generate(graph: &Graph, kind: GraphKind, p: usize, rng: &mut Rng) -> Edges {
    let groups = graph.groups.map_or(p.div_ceil(20).max(2), |groups| groups.0).min(p);
    // Each variable's group is known by its first member. The larger groups come last.
    let mut leaders = Vec::new();
    for group in 0..groups {
        let size = p / groups + usize::from(group >= groups - p % groups);
        leaders.resize(leaders.len() + size, leaders.len());
    }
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
            let possible = others.map(|other| (kept.min(other), kept.max(other)));
            possible
                .filter(|edge| !original.contains(edge) && !edges.contains(edge))
                .collect::<Vec<_>>()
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
