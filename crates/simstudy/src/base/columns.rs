//! Reading our own tables back by their columns' names.
//!
//! A spreadsheet or an editor may have saved a table again, so it may have another separator, padding, or a header
//! in another case.

use super::delimited::{Holding, each_record, guess_separator};
use super::error::{Result, input};
use super::text::restore;

/// The named columns of a table as text, a row at a time. A missing value is empty, and so is every
/// value of a column after the first `required` that the table lacks.
pub(crate) fn read_columns<const N: usize>(
    source: &str,
    text: &str,
    names: [&str; N],
    required: usize,
) -> Result<Vec<[String; N]>> {
    let refusal = |problem: String| {
        let columns = names[..required].join(", ");
        input!("{source} is not a table with the columns {columns}: {problem}")
    };
    let separator = guess_separator(text, Holding::Text);
    let (header_line, header) = header(text, separator);
    let places = names.map(|name| header.iter().position(|title| title.trim() == name));
    if let Some(absent) = places[..required].iter().position(Option::is_none) {
        return Err(refusal(format!("its first row has no `{}`", names[absent])));
    }
    // Otherwise spaces are kept, since they may be part of a method's label.
    let is_padded = header.iter().any(|title| title.trim() != title);
    let mut rows = Vec::new();
    each_record(text, separator, |record| {
        if record.cells().skip(header.len()).any(|cell| !cell.trim().is_empty()) {
            return Err(refusal(format!("row {} has more cells than the first row", record.line)));
        }
        let cell_at = |place: Option<usize>| {
            let cell = place.and_then(|place| record.cells().nth(place)).unwrap_or_default();
            restore(if is_padded { cell.trim() } else { cell }).to_owned()
        };
        rows.extend((record.line > header_line).then(|| places.map(cell_at)));
        Ok(())
    })?;
    Ok(rows)
}

/// The names in a table's header, in lower case, that are not among the `known` ones.
pub(crate) fn other_columns(text: &str, known: &[&str]) -> Vec<String> {
    let (_, mut names) = header(text, guess_separator(text, Holding::Text));
    names.retain(|name| !name.trim().is_empty() && !known.contains(&name.trim()));
    names
}

/// The line of the first record that is not blank, and its cells in lower case.
fn header(text: &str, separator: u8) -> (usize, Vec<String>) {
    let found = each_record(text, separator, |record| match record.raw.trim() {
        "" => Ok(()),
        _ => Err((record.line, record.cells().map(str::to_lowercase).collect())),
    });
    found.err().unwrap_or_default()
}
