//! Rows that are there twice.

use itertools::Itertools;

use super::check::{AsGiven, Check, Examines};
use crate::base::message::message;
use crate::base::text::counted;
use crate::fit::{Data, Effect, Warning, advice};

pub(super) const CHECKS: &[Check] =
    &[Check { kind: "repeated-rows", examines: Examines::AsGiven(find) }];

/// Two rows are copies if so many pairs of rows are expected to agree like them by chance, or fewer.
const BY_CHANCE: f64 = 0.01;
/// Data are refused if more than this share of their rows are copies. Fewer hardly move a test.
const MANY_COPIES: f64 = 0.02;

fn find(&AsGiven { data, rows, .. }: &AsGiven<'_>) -> Vec<Warning> {
    let copies = with_originals(data, rows);
    let Some(&(copy, original)) = copies.first() else { return Vec::new() };
    let cause = message!(
        "{} of the {} repeat an earlier one in every variable, as {} repeats {}",
        copies.len(),
        counted(rows.len(), "row"),
        advice::rows(&[copy]),
        advice::rows(&[original])
    );
    let remedy = message!(
        "Copies count as new observations, and make false edges. If these are copies, add {}",
        advice::switch("drop-copies")
    );
    let finding = Warning::new(cause).with_remedy(remedy);
    let are_many = copies.len() as f64 > MANY_COPIES * rows.len() as f64;
    vec![if are_many { finding.that(Effect::Refuses) } else { finding.touching(&[]) }]
}

/// Each row that repeats an earlier one in every variable, and that original, unless the two have one id.
/// The copies rise.
pub(in crate::fit) fn with_originals(data: &Data, rows: &[usize]) -> Vec<(usize, usize)> {
    let sets = sets_of_equal_rows(data, rows);
    let mut log_chances = vec![0.0; sets.len()];
    for column in data.variables.iter().filter(|_| !sets.is_empty()) {
        let counts = rows.iter().counts_by(|&row| column.bits(row));
        for (log_chance, set) in log_chances.iter_mut().zip(&sets) {
            let others = (counts[&column.bits(set[0])] - set.len()) as f64 + 0.1;
            *log_chance += (others / rows.len() as f64).ln();
        }
    }
    // The variables are correlated, so at first each is given half the weight of an independent one. Once
    // some rows are shown to be copies, the others get no such benefit of the doubt.
    let is_copy = |log_chance: f64| log_chance.exp() * (rows.len() as f64) < BY_CHANCE;
    if !log_chances.iter().any(|log_chance| is_copy(0.5 * log_chance)) {
        return Vec::new();
    }
    let sets = sets.iter().zip(log_chances).filter(|(_, log_chance)| is_copy(*log_chance));
    let pairs = sets.flat_map(|(set, _)| set[1..].iter().map(|&row| (row, set[0])));
    let has_own_id = |&(copy, original): &(usize, usize)| {
        data.person(copy).is_none() || data.person(copy) != data.person(original)
    };
    pairs.filter(has_own_id).sorted_unstable().collect()
}

fn sets_of_equal_rows(data: &Data, rows: &[usize]) -> Vec<Vec<usize>> {
    let mut hashed = Vec::from_iter(rows.iter().map(|&row| (0_u64, row)));
    for column in &data.variables {
        for (hash, row) in &mut hashed {
            *hash = (hash.rotate_left(23) ^ column.bits(*row)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        }
    }
    hashed.sort_unstable();
    let alike = hashed.chunk_by(|a, b| a.0 == b.0).filter(|set| set.len() > 1);
    let mut sets = Vec::from_iter(alike.map(|set| Vec::from_iter(set.iter().map(|(_, row)| *row))));
    let values = |row: usize| data.variables.iter().map(move |column| column.bits(row));
    // Someone who gives one answer to every item is like others who do, and is no copy.
    sets.retain(|set| {
        !values(set[0]).all_equal() && set.iter().all(|&row| values(row).eq(values(set[0])))
    });
    sets
}
