//! Matching the names that the user typed with those in the files.

use std::collections::HashSet;

use super::Request;
use super::table::Table;
use crate::base::text::{composed, find_name};

/// The request, with each name spelt as the files spell it.
pub(super) fn resolve(request: &Request, tables: &[Table], sheet: Option<&Table>) -> Request {
    let mut resolved = request.clone();
    resolved
        .pair_marks
        .iter_mut()
        .chain(&mut resolved.na)
        .chain(&mut resolved.na_variables)
        .for_each(|text| *text = composed(text).into_owned());
    let mut known: Vec<String> = tables
        .iter()
        .chain(sheet)
        .flat_map(|table| table.all_names().chain([&table.id_name]))
        .cloned()
        .collect();
    let stems = known.iter().flat_map(|name| {
        resolved
            .pair_marks
            .iter()
            .filter_map(|mark| name.strip_suffix(mark).or(name.strip_prefix(mark)))
    });
    known.extend(stems.map(str::to_owned).collect::<Vec<_>>());
    for name in [&mut resolved.group, &mut resolved.id, &mut resolved.outcome].into_iter().flatten()
    {
        *name = find_name(name, &known).unwrap_or(name).clone();
    }
    let unused = request.unused_outcome.iter().flat_map(|name| find_name(name, &known));
    resolved
        .exclude
        .extend(unused.filter(|name| tables.iter().any(|table| table.has(name))).cloned());
    for names in [
        &mut resolved.covariates,
        &mut resolved.categorical,
        &mut resolved.numeric,
        &mut resolved.variables,
        &mut resolved.exclude,
    ] {
        *names = matching(names, &known);
    }
    resolved
}

/// The names in a list that was split at its commas, one of which may have had commas of its own.
/// What matches nothing is kept as typed, to be refused by name.
pub(super) fn matching(pieces: &[String], known: &[String]) -> Vec<String> {
    let exact: HashSet<&String> = known.iter().collect();
    if pieces.iter().all(|piece| exact.contains(piece)) {
        return pieces.to_vec();
    }
    let most_pieces = known.iter().map(|name| name.matches(',').count() + 1).max().unwrap_or(1);
    let (mut names, mut rest) = (Vec::new(), pieces);
    while let Some(first) = rest.first() {
        let mut longest_first = (1..=most_pieces.min(rest.len())).rev();
        let found = longest_first
            .find_map(|count| Some((count, find_name(&rest[..count].join(","), known)?)));
        let (count, name) = found.unwrap_or((1, first));
        names.push(name.clone());
        rest = &rest[count..];
    }
    names
}
