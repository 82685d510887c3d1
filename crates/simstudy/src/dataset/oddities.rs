//! What can be fitted as it is, but looks like a slip.

use std::collections::{HashMap, HashSet};

use super::{Categories, Dataset};
use crate::io::text::shorten;

pub(super) fn find(data: &Dataset) -> Vec<String> {
    let mut found = Vec::new();
    for variable in &data.variables {
        let counts_rows = variable.values.windows(2).take(20).all(|pair| pair[1] == pair[0] + 1.0);
        if counts_rows || variable.name.eq_ignore_ascii_case("id") {
            found.push(format!("`{}` looks like an id, but is fitted as a variable. If it is one, name it with --id", variable.name));
        }
        if let Some(row) =
            variable.values.iter().position(|value| [-999.0, -9999.0].contains(value))
        {
            let (place, value) = (data.origins.place(row, &variable.name), variable.values[row]);
            found.push(format!(
                "{place}: {value} is read as a number. If it means missing, add --na={value}"
            ));
        }
    }
    for column in std::iter::once(&data.studies).chain(&data.covariates.categorical) {
        found.extend(misspelt(column).map(|(row, doubt)| {
            format!(
                "{}: {doubt}, but is a category of its own. Check its spelling",
                data.origins.place(row, &column.name)
            )
        }));
    }
    let mut seen = HashSet::new();
    let mut rows = data.ids.iter().zip(&data.studies.codes);
    if let Some((id, _)) = rows.find(|row| !row.0.is_empty() && !seen.insert(*row)) {
        found.push(format!(
            "the id `{}` occurs twice in one study, but rows are treated as independent",
            shorten(id, 60)
        ));
    }
    found
}

/// The first row of a category that resembles another, or that occurs only once.
fn misspelt(column: &Categories) -> Option<(usize, String)> {
    let mut counts = vec![0; column.levels.len()];
    column.codes.iter().flatten().for_each(|&code| counts[code] += 1);
    let mut folded = HashMap::new();
    column.levels.iter().enumerate().find_map(|(code, level)| {
        let twin = folded.insert(level.to_lowercase().replace([' ', '.', '_'], ""), level);
        let doubt = match twin {
            Some(twin) => format!("`{}` is much like `{}`", shorten(level, 60), shorten(twin, 60)),
            None if counts[code] == 1 => format!("`{}` occurs only once", shorten(level, 60)),
            None => return None,
        };
        Some((column.codes.iter().position(|own| *own == Some(code))?, doubt))
    })
}
