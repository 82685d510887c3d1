//! Naming a cell of a sweep by its values, as in `studies.n=100,data.df=5`.

use itertools::join;

use super::{Level, Sweep};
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
        let mut left = Vec::from_iter(0..cells.len());
        for pair in pairs(choice) {
            let (key, value) = pair.split_once('=').ok_or_else(|| {
                format!("`{pair}` has no value. Write it as {}", self.choice(cells[0]))
            })?;
            let (key, value) = (key.trim(), value.trim());
            let at = self.keys.iter().position(|own| own == key).ok_or_else(|| {
                format!(
                    "`{key}` is not swept. {}",
                    suggest(key, self.keys.iter().map(String::as_str))
                )
            })?;
            let mut others = Vec::new();
            for level in left.iter().map(|&cell| &cells[cell][at]) {
                others.extend((!others.contains(&level)).then_some(level));
            }
            left.retain(|&cell| is_written_as(&cells[cell][at], value));
            if left.is_empty() {
                return Err(format!(
                    "no cell has {key} = {value} here. Use one of {}",
                    some_of(&others)
                ));
            }
        }
        let varies = |at: &usize| left.iter().any(|&cell| cells[cell][*at] != cells[left[0]][*at]);
        match Vec::from_iter((0..self.keys.len()).filter(varies).map(|at| &self.keys[at])) {
            open if open.is_empty() => Ok(left[0]),
            open => Err(format!(
                "{} cells have these values. Give {} too",
                left.len(),
                join(open, " and ")
            )),
        }
    }
}

/// The parts between the commas that come before a key. A value may have commas of its own.
fn pairs(choice: &str) -> Vec<String> {
    let mut pairs: Vec<String> = Vec::new();
    for part in choice.split(',') {
        let is_open =
            |pair: &String| pair.matches(['[', '{']).count() > pair.matches([']', '}']).count();
        match pairs.last_mut() {
            Some(last) if is_open(last) || !part.contains('=') => last.extend([",", part]),
            _ => pairs.push(part.to_owned()),
        }
    }
    pairs
}

fn is_written_as(level: &Level, text: &str) -> bool {
    let bare = |text: &str| text.replace([' ', '"', '\''], "");
    match level {
        Level::Number(number) => text.parse() == Ok(*number),
        Level::Text(own) => {
            bare(own) == bare(text)
                || ["true", "false", INFINITY].contains(&&own[..]) && own.eq_ignore_ascii_case(text)
        }
    }
}
