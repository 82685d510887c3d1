//! The changes to the factors that the search tries. Each kind gives its most promising proposals first.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Side};

use super::addition::unexplained;
use super::data::{ScaledStudies, entry};
use super::posterior::{Posterior, Proposal, columns, count, pattern_cost};
use super::rotation::sparsest;
use crate::factor_count::most_for_rows;
use crate::stats::pairs;

/// Of each kind of move but rotation, only this many proposals are tried.
const TRIES: usize = 2;

type Proposals<'a> = Box<dyn Iterator<Item = Proposal> + 'a>;
type Move = for<'a> fn(&'a Posterior, &'a ScaledStudies<'a>) -> Proposals<'a>;

pub(super) const MOVES: [Move; 5] = [rotations, merges, switches, drops, additions];

fn unchanged(posterior: &Posterior, data: &ScaledStudies<'_>) -> Proposal {
    let loadings = posterior.means.unpacked(data.variables());
    Proposal { loadings, pattern: posterior.pattern.clone() }
}

/// The proposals of the candidates with the greatest promise.
fn best_of<'a, T: 'a>(
    candidates: impl Iterator<Item = (f64, T)>,
    propose: impl Fn(T) -> Proposal + 'a,
) -> Proposals<'a> {
    let mut ranked = Vec::from_iter(candidates.filter(|(promise, _)| !promise.is_nan()));
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    Box::new(ranked.into_iter().take(TRIES).map(move |(_, candidate)| propose(candidate)))
}

/// Rotates the factors of one set of studies.
fn rotations<'a>(posterior: &'a Posterior, data: &'a ScaledStudies<'a>) -> Proposals<'a> {
    let unshrunk = posterior.unshrunk.unpacked(data.variables());
    Box::new(posterior.groups().into_iter().filter_map(move |group| {
        let holders = &posterior.pattern[group[0]];
        let rotated = sparsest(&columns(&unshrunk, &group), holders, &posterior.precisions, data)?;
        let mut proposal = unchanged(posterior, data);
        for (&k, column) in group.iter().zip(rotated.col_iter()) {
            proposal.loadings.col_mut(k).copy_from(column);
        }
        Some(proposal)
    }))
}

/// Two sets of studies that do not overlap pool the direction that their factors have most in common.
fn merges<'a>(posterior: &'a Posterior, data: &'a ScaledStudies<'a>) -> Proposals<'a> {
    let groups = posterior.groups();
    let pattern = &posterior.pattern;
    // Each group's loadings in units of the noise, made orthonormal by a matrix that is kept with them.
    let bases = Vec::from_iter(groups.iter().map(|group| {
        let scaled = Mat::from_fn(data.variables(), group.len(), |i, k| {
            posterior.unshrunk.entry(i, group[k]) / entry(&posterior.typical_noise, i).sqrt()
        });
        let mut whitening = Mat::<f64>::identity(group.len(), group.len());
        let gram = scaled.transpose() * &scaled + &whitening * 1e-12;
        gram.llt(Side::Lower).ok()?.L().transpose().solve_upper_triangular_in_place(&mut whitening);
        Some((scaled * &whitening, whitening))
    }));
    let candidates = pairs(groups.len()).filter_map(|(g, h)| {
        let mut both = pattern[groups[g][0]].iter().zip(&pattern[groups[h][0]]);
        let (first, second) =
            bases[g].as_ref().zip(bases[h].as_ref()).filter(|_| both.all(|(a, b)| !(a & b)))?;
        let overlap = (first.0.transpose() * &second.0).thin_svd().ok()?;
        let directions = [&first.1 * overlap.U().col(0), &second.1 * overlap.V().col(0)];
        Some((overlap.S()[0], ([groups[g].clone(), groups[h].clone()], directions)))
    });
    best_of(candidates, move |(groups, directions)| {
        let mut proposal = unchanged(posterior, data);
        let mut sum = Col::<f64>::zeros(data.variables());
        let mut rows = 0.0;
        for (group, direction) in groups.iter().zip(directions) {
            let turned = columns(&proposal.loadings, group) * basis_from(direction);
            for (&k, column) in group.iter().zip(turned.col_iter()) {
                proposal.loadings.col_mut(k).copy_from(column);
            }
            sum += turned.col(0) * data.freedom_of(&pattern[group[0]]);
            rows += data.freedom_of(&pattern[group[0]]);
        }
        let [kept, emptied] = groups.map(|group| group[0]);
        proposal.loadings.col_mut(kept).copy_from(sum / rows);
        proposal.pattern[kept]
            .iter_mut()
            .zip(&pattern[emptied])
            .for_each(|(has, other)| *has |= other);
        proposal.pattern[emptied].fill(false);
        proposal
    })
}

/// An orthogonal matrix whose first column points along `direction`, and whose others stay near the axes.
fn basis_from(direction: Col<f64>) -> Mat<f64> {
    let unit = &direction / direction.norm_l2();
    let q = direction.nrows();
    let nearest = (0..q).max_by(|&a, &b| unit[a].abs().total_cmp(&unit[b].abs())).unwrap_or(0);
    // Householder's reflection swaps the nearest axis with the direction.
    let mut normal = unit.clone();
    normal[nearest] += unit[nearest].signum();
    let reach = 2.0 / normal.squared_norm_l2();
    Mat::from_fn(q, q, |i, k| {
        match k.checked_sub(1).map(|axis| axis + usize::from(axis >= nearest)) {
            Some(axis) => f64::from(i == axis) - reach * normal[i] * normal[axis],
            None => unit[i],
        }
    })
}

/// By study and then factor, what a factor adds to the study's ELBO, or would add, with all else held.
fn elbo_gains(posterior: &Posterior, data: &ScaledStudies<'_>) -> Vec<Vec<f64>> {
    let p = data.variables();
    let factors = posterior.pattern.len();
    let [means, variances] =
        [&posterior.means, &posterior.variances].map(|matrix| matrix.unpacked(p));
    let of_study =
        |s: usize| {
            let precisions = Col::from_fn(p, |i| entry(&posterior.precisions[s], i));
            let weighted = precisions.as_diagonal() * &means;
            let spreads = variances.transpose() * &precisions;
            let mut information = means.transpose() * &weighted;
            (0..factors).for_each(|k| information[(k, k)] += 1.0 + spreads[k]);
            let has = |k: usize| posterior.pattern[k][s];
            let restricted = Mat::from_fn(factors, factors, |k, l| {
                if has(k) && has(l) { information[(k, l)] } else { f64::from(k == l) }
            });
            let mut inverse = restricted.llt(Side::Lower).ok()?.inverse();
            (0..factors).filter(|&k| !has(k)).for_each(|k| inverse[(k, k)] = 0.0);
            // Each factor's score, less what the study's other factors explain of it.
            let lacking = Mat::<f64>::identity(factors, factors) - &inverse * &information;
            let contrasts = Mat::from_fn(factors, factors, |k, l| {
                if has(l) { inverse[(k, l)] } else { lacking[(k, l)] }
            });
            let weights = weighted * &contrasts;
            let lengths = information * &contrasts;
            let images = data.times_matrix(s, &weights);
            let gain = |k: usize| {
                let length: f64 = contrasts.col(k).transpose() * lengths.col(k);
                let explained: f64 = weights.col(k).transpose() * images.col(k);
                0.5 * data.freedom[s]
                    * (explained / length + if has(k) { length.ln() } else { -length.ln() })
            };
            Some((0..factors).map(gain).collect())
        };
    (0..data.studies.len()).map(|s| of_study(s).unwrap_or(vec![f64::NAN; factors])).collect()
}

/// Gives one study one factor of the others', or takes one from it.
fn switches<'a>(posterior: &'a Posterior, data: &'a ScaledStudies<'a>) -> Proposals<'a> {
    let elbo_gains = elbo_gains(posterior, data);
    let studies = data.studies.len();
    let places = posterior
        .pattern
        .iter()
        .enumerate()
        .flat_map(|factor| (0..studies).map(move |s| (factor, s)));
    let candidates = places.filter_map(|((k, holders), s)| {
        let now = count(holders);
        let (then, gain) =
            if holders[s] { (now - 1, -elbo_gains[s][k]) } else { (now + 1, elbo_gains[s][k]) };
        (then > 0)
            .then(|| (gain + pattern_cost(now, studies) - pattern_cost(then, studies), (k, s)))
    });
    best_of(candidates, move |(k, s)| {
        let mut proposal = unchanged(posterior, data);
        proposal.pattern[k][s] ^= true;
        proposal
    })
}

/// Drops the factor that is worth the least beyond its cost.
fn drops<'a>(posterior: &'a Posterior, data: &'a ScaledStudies<'a>) -> Proposals<'a> {
    let elbo_gains = elbo_gains(posterior, data);
    let candidates = posterior.pattern.iter().enumerate().map(|(k, holders)| {
        let held = elbo_gains.iter().zip(holders).filter(|(_, has)| **has);
        (posterior.slabs[k].cost - held.map(|(of_study, _)| of_study[k]).sum::<f64>(), k)
    });
    best_of(candidates, move |k| {
        let mut proposal = unchanged(posterior, data);
        proposal.pattern[k].fill(false);
        proposal
    })
}

/// Adds a factor to one study or to all, along the direction that is least explained there.
fn additions<'a>(posterior: &'a Posterior, data: &'a ScaledStudies<'a>) -> Proposals<'a> {
    let studies = data.studies.len();
    let alone = (0..studies).map(|only| Vec::from_iter((0..studies).map(|s| s == only)));
    let sets = alone.chain((studies > 1).then(|| vec![true; studies]));
    let candidates = sets.filter_map(|holders| {
        let held = || (0..studies).filter(|&s| holders[s]);
        let room =
            most_for_rows(held().map(|s| data.studies[s].rows()).sum()).min(data.variables() - 1);
        let has_room = held().all(|s| posterior.factors_of(s).len() < room);
        let (ratio, loadings) = has_room.then(|| unexplained(posterior, &holders, data))??;
        Some((data.freedom_of(&holders).sqrt() * (ratio.sqrt() - 1.0), (loadings, holders)))
    });
    best_of(candidates, move |(loadings, holders)| {
        let mut proposal = unchanged(posterior, data);
        proposal.loadings.push_col(loadings.as_ref());
        proposal.pattern.push(holders);
        proposal
    })
}
