//! Naming a cell of a sweep by its values, as in `studies.n=100,data.df=5`.

use itertools::{Itertools, join};

use super::sweep::{Level, Sweep};
use crate::base::document::INFINITY;
use crate::base::text::{some_of, suggest};

impl Sweep {
    /// The words that [`Sweep::find`] takes for the cell with these values.
    pub(crate) fn choice(&self, values: &[Level]) -> String {
        join(self.keys.iter().zip(values).map(|(key, value)| format!("{key}={value}")), ",")
    }

    /// The place of the one cell that has the chosen values. A key may be left out if the others decide.
    pub(crate) fn find(&self, choice: &str, cells: &[&[Level]]) -> Result<usize, String> {
        if self.keys.is_empty() {
            return Err("the setting has no sweep. Leave it out".to_owned());
        }
        let mut matching = Vec::from_iter(0..cells.len());
        for pair in pairs(choice) {
            let no_value =
                || format!("`{pair}` has no value. Write it as {}", self.choice(cells[0]));
            let (key, value) = pair.split_once('=').ok_or_else(no_value)?;
            let key = key.trim();
            let Some(column) = self.keys.iter().position(|swept| swept == key) else {
                let remedy = suggest(key, self.keys.iter().map(String::as_str));
                return Err(format!("`{key}` is not swept. {remedy}"));
            };
            let levels = matching.iter().map(|&cell| &cells[cell][column]);
            let levels = levels.unique_by(ToString::to_string).collect_vec();
            matching.retain(|&cell| is_written_as(&cells[cell][column], value.trim()));
            if matching.is_empty() {
                let levels = some_of(&levels);
                return Err(format!("no cell has {key} = {value} here. Use one of {levels}"));
            }
        }
        if let [cell] = matching[..] {
            return Ok(cell);
        }
        let varies =
            |&column: &usize| !matching.iter().map(|&cell| &cells[cell][column]).all_equal();
        let keys = (0..self.keys.len()).filter(varies).map(|key| &self.keys[key]).join(" and ");
        Err(format!("{} cells have these values. Give {keys} too", matching.len()))
    }
}

/// The parts between the commas that come before a key. A value may have commas of its own.
fn pairs(choice: &str) -> impl Iterator<Item = String> {
    choice.split(',').map(str::to_owned).coalesce(|pair, next| {
        let is_open = pair.matches(['[', '{']).count() > pair.matches([']', '}']).count();
        if is_open || !next.contains('=') {
            Ok(format!("{pair},{next}"))
        } else {
            Err((pair, next))
        }
    })
}

/// Spaces and quotes do not count, nor does the case of the words that R and Python spell differently.
fn is_written_as(level: &Level, typed: &str) -> bool {
    let bare = |text: &str| text.replace([' ', '"', '\''], "");
    match level {
        Level::Number(number) => typed.parse() == Ok(*number),
        Level::Text(text) if ["true", "false", INFINITY].contains(&&text[..]) => {
            text.eq_ignore_ascii_case(&bare(typed))
        }
        Level::Text(text) => bare(text) == bare(typed),
    }
}
