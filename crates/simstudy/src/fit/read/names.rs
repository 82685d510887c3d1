//! Matching the names that the user typed with those in the files.

use std::collections::HashSet;

use super::request::Request;
use super::table::Table;
use crate::base::text::{composed, find_name};

/// Spells each name of the request as the files do.
pub(super) fn respell(request: &mut Request, tables: &[Table], sheet: Option<&Table>) {
    for text in
        request.pair_marks.iter_mut().chain(&mut request.na).chain(&mut request.na_variables)
    {
        *text = composed(text).into_owned();
    }
    let mut known = Vec::new();
    for table in tables.iter().chain(sheet) {
        for name in table.places.fields.keys().chain([&table.id_name]) {
            let stem = |mark: &String| name.strip_suffix(mark).or(name.strip_prefix(mark));
            known.extend(request.pair_marks.iter().filter_map(stem).map(str::to_owned));
            known.push(name.clone());
        }
    }
    for name in [&mut request.group, &mut request.id, &mut request.outcome].into_iter().flatten() {
        *name = find_name(name, &known).unwrap_or(name).clone();
    }
    let unused = request.unused_outcome.as_ref().and_then(|name| find_name(name, &known));
    request
        .exclude
        .extend(unused.filter(|name| tables.iter().any(|table| table.has(name))).cloned());
    let Request { covariates, categorical, numeric, variables, exclude, .. } = request;
    for names in [covariates, categorical, numeric, variables, exclude] {
        *names = matching(names, &known);
    }
}

/// The names in a list that was split at its commas, one of which may itself have had commas.
/// What matches nothing is kept as typed, to be refused by name.
pub(super) fn matching(pieces: &[String], known: &[String]) -> Vec<String> {
    let exact: HashSet<&String> = known.iter().collect();
    if pieces.iter().all(|piece| exact.contains(piece)) {
        return pieces.to_vec();
    }
    let most_pieces = known.iter().map(|name| name.matches(',').count() + 1).max().unwrap_or(1);
    let mut names = Vec::new();
    let mut rest = pieces;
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
