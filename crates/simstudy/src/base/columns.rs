//! Reading our own tables back by their columns' names.

use crate::base::error::{Result, input};
use crate::base::text::restore;

/// The named columns of a table as text, a row at a time. A missing value is empty, and so is every
/// value of a column after the first `required` that the table lacks.
///
/// A spreadsheet or an editor may have saved the table again, so it may have another delimiter, padding, or
/// a header in another case.
pub(crate) fn read_columns<const N: usize>(
    source: &str,
    text: &str,
    names: [&str; N],
    required: usize,
) -> Result<Vec<[String; N]>> {
    let refusal = |problem: &str| {
        let columns = names[..required].join(", ");
        input!("{source} is not a table with the columns {columns}: {problem}")
    };
    let (text, delimiter) = tidied(text);
    let mut options = csv::ReaderBuilder::new();
    let mut reader = options.delimiter(delimiter as u8).flexible(true).from_reader(text.as_bytes());
    let header = reader.headers().map_err(|error| refusal(&error.to_string()))?.clone();
    let places = names.map(|name| header.iter().position(|own| own == name));
    if let Some(absent) = places[..required].iter().position(Option::is_none) {
        return Err(refusal(&format!("its first row has no `{}`", names[absent])));
    }
    let rows = reader.records().zip(2..).map(|(record, number)| {
        let record = record.map_err(|error| refusal(&error.to_string()))?;
        if record.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
            return Err(refusal(&format!("row {number} has more cells than the first row")));
        }
        let cell = |place: Option<usize>| place.and_then(|own| record.get(own)).unwrap_or_default();
        Ok(places.map(|place| restore(cell(place)).to_owned()))
    });
    rows.collect()
}

/// The names in a table's header, in lower case, that are not among the `known` ones.
pub(crate) fn other_columns(text: &str, known: &[&str]) -> Vec<String> {
    let (text, delimiter) = tidied(text);
    let header = text.lines().next().unwrap_or_default().split(delimiter);
    let names = header.map(|name| name.trim_matches('"'));
    names.filter(|name| !name.is_empty() && !known.contains(name)).map(str::to_owned).collect()
}

/// The text with its header in lower case and first, and without padding if the header has any; and its delimiter.
fn tidied(text: &str) -> (String, char) {
    let text = text.trim_start();
    let is_declaration = text.trim_start_matches('"').starts_with("sep=");
    let text = text.split_once('\n').filter(|_| is_declaration).map_or(text, |(_, rest)| rest);
    let (header, body) = text.split_once('\n').unwrap_or((text, ""));
    let delimiter = ['|', '\t', ';', ',']
        .into_iter()
        .max_by_key(|mark| header.matches(*mark).count())
        .unwrap_or(',');
    let text = format!("{}\n{body}", header.to_lowercase());
    // Otherwise spaces are kept, since a method's label may have some of its own.
    if header.trim_end_matches('\r').split(delimiter).all(|name| name.trim() == name) {
        return (text, delimiter);
    }
    let mut is_quoted = false;
    let cells = text.split_inclusive(|mark: char| {
        is_quoted ^= mark == '"';
        !is_quoted && (mark == delimiter || mark == '\n')
    });
    let trimmed = cells.map(|cell| {
        let content = cell.strip_suffix([delimiter, '\n']).unwrap_or(cell);
        [content.trim(), &cell[content.len()..]].concat()
    });
    (trimmed.collect(), delimiter)
}
