//! Slips in names and categories: an id among the variables, or a misspelt level.

use std::collections::HashMap;

use crate::base::message::{message, option_with, private};
use crate::base::text::some_names;
use crate::fit::{Categories, Cell, Data, Effect, Kind, Numbers, Warning, advice};

/// A column that counts up through this many rows, or through all, is an id.
const COUNTING_ROWS: usize = 20;

pub(super) fn find(data: &Data, rows: &[usize]) -> Vec<Warning> {
    let odd = data.categories().filter_map(|column| misspelt(column, rows));
    ids_among_variables(data, rows).into_iter().chain(odd).collect()
}

fn ids_among_variables(data: &Data, rows: &[usize]) -> Option<Warning> {
    let is_named = |column: &Numbers| column.name.eq_ignore_ascii_case("id");
    let counts = |values: Vec<f64>| values.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    let is_id = |column: &&Numbers| {
        let first = |row: &usize| column.values[*row];
        is_named(column)
            || rows.len() > 2 && counts(rows.iter().take(COUNTING_ROWS).map(first).collect())
    };
    let ids = Vec::from_iter(data.variables.iter().filter(is_id));
    let names = Vec::from_iter(ids.iter().map(|column| &column.name[..]));
    // A counter may start again in each study, and as an id it would then pair their rows.
    let remedy = match ids[..] {
        [] => return None,
        [only] if is_named(only) && data.id_name.is_empty() => option_with("id", names[0]),
        _ => option_with("exclude", names.clone()),
    };
    let cause = message!(
        "{} looks like an id or a count of the rows, and not a variable",
        some_names(names)
    );
    let finding = Warning::new(Kind::IdAsVariable, cause)
        .with_remedy(message!("If it is one, add {}", remedy));
    Some(finding.that(Effect::Refuses))
}

/// The first category that resembles another, or that occurs only once.
fn misspelt(column: &Categories, rows: &[usize]) -> Option<Warning> {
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
    let quoted = |level: &String| private(format!(" ({})", some_names([level])));
    let doubt = twin.map_or(message!("occurs only once"), |twin| {
        message!("is much like another{}", quoted(twin))
    });
    let cell = advice::cell(&Cell::new(row, &column.name));
    let cause =
        message!("{}: the value{} {}, but is a category of its own", cell, quoted(level), doubt);
    Some(Warning::aside(Kind::OddCategory, cause).with_remedy(message!("Check its spelling")))
}
