//! Categories that seem to be misspelt.

use std::collections::HashMap;

use itertools::Itertools;

use super::check::{AsGiven, Check, Examines};
use crate::base::message::{message, private};
use crate::base::text::some_names;
use crate::fit::{Categories, Warning, advice};

pub(super) const CHECKS: &[Check] =
    &[Check { kind: "odd-category", examines: Examines::AsGiven(find) }];

fn find(table: &AsGiven<'_>) -> Vec<Warning> {
    table.data.categories().filter_map(|column| first_odd_level(column, table.rows)).collect()
}

/// The first category that resembles another, or that occurs only once.
fn first_odd_level(column: &Categories, rows: &[usize]) -> Option<Warning> {
    let counts = rows.iter().filter_map(|&row| column.codes[row]).counts();
    let quoted = |level: &String| private(format!(" ({})", some_names([level])));
    let mut by_spelling = HashMap::new();
    for (code, level) in column.levels.iter().enumerate() {
        let Some(&count) = counts.get(&code) else { continue };
        let spelling = level.to_lowercase().replace([' ', '.', '_'], "");
        let doubt = match by_spelling.insert(spelling, level) {
            Some(twin) => message!("is much like another{}", quoted(twin)),
            None if count == 1 => message!("occurs only once"),
            None => continue,
        };
        let row = *rows.iter().find(|&&row| column.codes[row] == Some(code))?;
        let cell = advice::cell(row, &column.name);
        let cause = message!(
            "{}: the value{} {}, but is a category of its own",
            cell,
            quoted(level),
            doubt
        );
        return Some(Warning::aside(cause).with_remedy(message!("Check its spelling")));
    }
    None
}
