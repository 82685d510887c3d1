//! Whether two fits are the same but for rounding.

use std::collections::BTreeSet;

use faer::Mat;

use crate::estimator::Estimate;
use crate::simulation::score::{Score, Scored};
use crate::simulation::store::{Record, estimate};

/// The share of its size by which another processor may move a number.
const ROUNDING: f64 = 1e-7;
/// The share by which two calls on one machine may differ. A clock moves by less than [`ROUNDING`] between them.
const JITTER: f64 = 1e-14;
/// Stands for every part of a fit but the method's own numbers, none of which has an empty name.
pub(super) const ESTIMATE: &str = "";

/// A fit's record, and its estimate if it has one.
pub(crate) type Fit = (Record, Option<Estimate>);

/// The names of the method's own numbers that differ, and [`ESTIMATE`] if anything else does.
pub(super) fn differences((one, first): &Fit, (other, second): &Fit) -> BTreeSet<String> {
    // A message may hold an address or a process id.
    let words = |record: &Record| record.message.replace(|c: char| c.is_ascii_hexdigit(), "");
    let same_estimate = first.as_ref().zip(second.as_ref()).is_none_or(|(first, second)| {
        let [first, second] = [first, second].map(estimate::matrices);
        first.len() == second.len() && first.iter().zip(&second).all(|(a, b)| same_matrix(a, b))
    });
    let numbers = |record: &Record| {
        let penalties = record.lambda.iter().copied().map(Some);
        Vec::from_iter(penalties.chain([record.lambda2, record.loglik]))
    };
    let is_same = (one.status, &one.counts, &one.flaws)
        == (other.status, &other.counts, &other.flaws)
        && are_within(ROUNDING, &numbers(one), &numbers(other))
        && (!one.has_failed() || words(one) == words(other))
        && same_estimate;
    let differs = |name: &&String| {
        let both = one.extras.get(*name).zip(other.extras.get(*name));
        !both.is_some_and(|(a, b)| are_within(ROUNDING, a, b))
    };
    let extras = one.extras.keys().chain(other.extras.keys()).filter(differs).cloned();
    extras.chain((!is_same).then(|| ESTIMATE.to_owned())).collect()
}

/// The [`differences`] of two calls that follow each other, between which a method's own numbers move by more
/// than jitter only if they always do.
pub(super) fn varying(first: &Fit, second: &Fit) -> BTreeSet<String> {
    let has_moved = |(name, values): &(&String, &Vec<Option<f64>>)| {
        second.0.extras.get(*name).is_some_and(|later| !are_within(JITTER, values, later))
    };
    let moved = first.0.extras.iter().filter(has_moved).map(|(name, _)| name.clone());
    moved.chain(differences(first, second)).collect()
}

pub(super) fn same_scores(one: &Scored, other: &Scored) -> bool {
    one.values.keys().eq(other.values.keys())
        && one.values.values().zip(other.values.values()).all(|(a, b)| same_score(a, b))
}

pub(super) fn same_score(one: &Score, other: &Score) -> bool {
    match (one, other) {
        (Score::Value(a), Score::Value(b)) => are_within(ROUNDING, &[Some(*a)], &[Some(*b)]),
        _ => matches!((one, other), (Score::Undefined(_), Score::Undefined(_))),
    }
}

fn are_within(share: f64, one: &[Option<f64>], other: &[Option<f64>]) -> bool {
    let is_near = |(a, b): (&Option<f64>, &Option<f64>)| {
        a.zip(*b).map_or(a == b, |(a, b)| (a - b).abs() <= share * a.abs().max(b.abs()))
    };
    one.len() == other.len() && one.iter().zip(other).all(is_near)
}

/// An entry's size is that of the largest in its row and in its column, so that a variable in small units counts.
fn same_matrix(one: &Mat<f64>, other: &Mat<f64>) -> bool {
    let row_sizes = Vec::from_iter(one.row_iter().map(|row| row.norm_max().sqrt()));
    let same_column = |j: usize| {
        let margin = ROUNDING * one.col(j).norm_max().sqrt();
        let entries = one.col_as_slice(j).iter().zip(other.col_as_slice(j));
        entries
            .zip(&row_sizes)
            .all(|((a, b), size)| a.to_bits() == b.to_bits() || (a - b).abs() <= margin * size)
    };
    one.shape() == other.shape() && (0..one.ncols()).all(same_column)
}
