//! Which studies are fitted, and in what order.

use crate::base::limits;
use crate::base::text::{counted, some_of};
use crate::fit::data::distinct;
use crate::fit::{Categories, Error};

/// Leaves only the `wanted` levels, or all if that is empty. Returns the rows that are not in a
/// study left out, which includes those with no study at all.
pub(super) fn choose(
    studies: &mut Categories,
    wanted: &[String],
    steps: &mut Vec<String>,
) -> Result<Vec<usize>, Error> {
    let mut rows: Vec<usize> = (0..studies.codes.len()).collect();
    if !wanted.is_empty() {
        distinct(wanted.iter().map(String::as_str))?;
        if let Some(name) = wanted.iter().find(|name| !studies.levels.contains(name)) {
            return Err(Error::UnknownGroup { name: name.clone(), known: studies.levels.clone() });
        }
        let place = |level: &String| wanted.iter().position(|name| name == level);
        let places: Vec<Option<usize>> = studies.levels.iter().map(place).collect();
        rows.retain(|&row| studies.codes[row].is_none_or(|code| places[code].is_some()));
        let others: Vec<&String> =
            studies.levels.iter().filter(|level| !wanted.contains(level)).collect();
        if !others.is_empty() {
            let count = counted(studies.codes.len() - rows.len(), "row");
            steps.push(format!("left out {count} of other groups, as asked: {}", some_of(&others)));
        }
        studies.codes.iter_mut().for_each(|code| *code = code.and_then(|code| places[code]));
        studies.levels = wanted.to_vec();
    }
    let found = studies.levels.len();
    if !(1..=limits::STUDIES).contains(&found) {
        return Err(Error::StudyCount { column: studies.name.clone(), found });
    }
    Ok(rows)
}

pub(super) fn rows_by_study(studies: &Categories, rows: &[usize]) -> Vec<Vec<usize>> {
    let mut each = vec![Vec::new(); studies.levels.len()];
    for &row in rows {
        if let Some(study) = studies.codes[row] {
            each[study].push(row);
        }
    }
    each
}
