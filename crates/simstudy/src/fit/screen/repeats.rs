//! Values that repeat: variables that take only two or three, and rows that are there twice.

use std::collections::HashMap;

use crate::base::message::{message, option};
use crate::base::text::{counted, some_names};
use crate::fit::{Data, Effect, Kind, Numbers, Part, Warning, advice};

/// A variable is taken to have no other values once each of its own has this many rows on average.
const VALUES_EACH: usize = 7;
/// Two rows are copies if so many pairs of rows are expected to agree like them by chance, or fewer.
const BY_CHANCE: f64 = 0.01;
/// Data are refused if more than this share of their rows are copies. Fewer hardly move a test.
const MANY_COPIES: f64 = 0.02;

/// The variables that take just two or three values in these rows.
pub(super) fn binary_variables(data: &Data, rows: &[usize]) -> Vec<String> {
    let is_coarse = |column: &&Numbers| {
        let (mut seen, mut count) = (Vec::new(), 0);
        for value in rows.iter().map(|&row| column.values[row]).filter(|value| !value.is_nan()) {
            count += 1;
            seen.extend(Some(value).filter(|value| !seen.contains(value)));
            if seen.len() > 3 {
                return false;
            }
        }
        seen.len() > 1 && count >= VALUES_EACH * seen.len()
    };
    data.variables.iter().filter(is_coarse).map(|column| column.name.clone()).collect()
}

pub(super) fn of_binary(variables: &[String]) -> Option<Warning> {
    let cause = message!(
        "variables of only two or three values can make false factors, as {} may",
        some_names(variables)
    );
    let remedy = message!(
        "Sum such items into scores, or leave them out with {}; one such as sex belongs among {}",
        option("exclude"),
        option("covariates")
    );
    let finding = Warning::new(Kind::BinaryVariables, cause).with_remedy(remedy);
    (!variables.is_empty()).then(|| finding.touching(Part::OF_FACTORS))
}

pub(super) fn of_copies(data: &Data, rows: &[usize]) -> Option<Warning> {
    let copies = copies(data, rows);
    let (original, copy) = *copies.first()?;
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
    let finding = Warning::new(Kind::RepeatedRows, cause).with_remedy(remedy);
    let are_many = copies.len() as f64 > MANY_COPIES * rows.len() as f64;
    Some(if are_many { finding.that(Effect::Refuses) } else { finding.touching(&[]) })
}

/// Each row that repeats an earlier one in every variable, after that original, unless the two have one id.
pub(in crate::fit) fn copies(data: &Data, rows: &[usize]) -> Vec<(usize, usize)> {
    let mut hashes = vec![0_u64; rows.len()];
    for column in &data.variables {
        for (hash, &row) in hashes.iter_mut().zip(rows) {
            *hash = (hash.rotate_left(23) ^ bits(column, row)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        }
    }
    let mut hashed = Vec::from_iter(hashes.into_iter().zip(rows.iter().copied()));
    hashed.sort_unstable();
    let alike = hashed.chunk_by(|a, b| a.0 == b.0).filter(|set| set.len() > 1);
    let agree = |a: usize, b: usize| data.variables.iter().all(|own| bits(own, a) == bits(own, b));
    // Someone who gives one answer to every item is like others who do, and is no copy.
    let is_flat =
        |row: usize| data.variables.windows(2).all(|own| bits(&own[0], row) == bits(&own[1], row));
    let mut sets = Vec::from_iter(alike.map(|set| Vec::from_iter(set.iter().map(|(_, row)| *row))));
    sets.retain(|set| !is_flat(set[0]) && set.iter().all(|&row| agree(row, set[0])));
    let mut log_chances = vec![0.0; sets.len()];
    for column in data.variables.iter().filter(|_| !sets.is_empty()) {
        let mut counts: HashMap<u64, usize> = HashMap::new();
        rows.iter().for_each(|&row| *counts.entry(bits(column, row)).or_default() += 1);
        for (log_chance, set) in log_chances.iter_mut().zip(&sets) {
            let others = (counts[&bits(column, set[0])] - set.len()) as f64 + 0.1;
            *log_chance += (others / rows.len() as f64).ln();
        }
    }
    // The variables are correlated, so at first each is given half the weight of an independent one. Once
    // some rows are shown to be copies, the others get no such benefit of the doubt.
    let is_copy = |log_chance: f64| log_chance.exp() * (rows.len() as f64) < BY_CHANCE;
    if !log_chances.iter().any(|own| is_copy(0.5 * own)) {
        return Vec::new();
    }
    let sets = sets.iter().zip(log_chances).filter(|(_, own)| is_copy(*own));
    let has_own_id = |&(first, row): &(usize, usize)| {
        data.person(row).is_none() || data.person(row) != data.person(first)
    };
    let pairs = sets.flat_map(|(set, _)| set[1..].iter().map(|&row| (set[0], row)));
    let mut pairs = Vec::from_iter(pairs.filter(has_own_id));
    pairs.sort_unstable_by_key(|(_, row)| *row);
    pairs
}

/// Equal for equal values, and for any two gaps.
fn bits(column: &Numbers, row: usize) -> u64 {
    let value = column.values[row];
    if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() }
}
