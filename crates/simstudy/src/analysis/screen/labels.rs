//! Slips in names and categories: an id among the variables, an id that repeats, a misspelt level.

use std::collections::{HashMap, HashSet};

use super::Finding;
use crate::analysis::{Categories, Cell, Data, Numbers};

/// A column that counts up through this many rows, or through all, is an id.
const COUNTING_ROWS: usize = 20;

pub(super) fn find(data: &Data, rows: &[usize]) -> Vec<Finding> {
    let is_id = |column: &&Numbers| {
        let counts =
            column.values.windows(2).take(COUNTING_ROWS).all(|pair| pair[1] == pair[0] + 1.0);
        counts || column.name.eq_ignore_ascii_case("id")
    };
    let ids = data.variables.iter().filter(is_id);
    let ids = ids.map(|column| Finding::IdAsVariable { column: column.name.clone() });
    let odd = data.categories().filter_map(|column| misspelt(column, rows));
    ids.chain(odd).chain(repeated(data, rows)).collect()
}

fn repeated(data: &Data, rows: &[usize]) -> Option<Finding> {
    let (all, mut seen) = (data.ids.as_ref().filter(|_| !data.ids_are_positions)?, HashMap::new());
    let second = rows.iter().filter(|&&row| {
        let count: &mut usize = seen.entry((&all[row], data.studies.codes[row])).or_default();
        *count += 1;
        *count == 2 && data.person(row).is_some()
    });
    let mut named = HashSet::new();
    let ids: Vec<String> =
        second.map(|&row| &all[row]).filter(|id| named.insert(*id)).cloned().collect();
    (!ids.is_empty()).then_some(Finding::RepeatedIds { ids })
}

/// The first category that resembles another, or that occurs only once.
fn misspelt(column: &Categories, rows: &[usize]) -> Option<Finding> {
    let mut counts = vec![0; column.levels.len()];
    rows.iter().filter_map(|&row| column.codes[row]).for_each(|code| counts[code] += 1);
    let mut folded = HashMap::new();
    let present = column.levels.iter().enumerate().filter(|(code, _)| counts[*code] > 0);
    let mut doubts = present.map(|(code, level)| {
        (code, level, folded.insert(level.to_lowercase().replace([' ', '.', '_'], ""), level))
    });
    let (code, level, twin) =
        doubts.find(|(code, _, twin)| twin.is_some() || counts[*code] == 1)?;
    let row = *rows.iter().find(|&&row| column.codes[row] == Some(code))?;
    let first = Cell::new(row, &column.name);
    Some(Finding::OddCategory { first, category: level.clone(), twin: twin.cloned() })
}
