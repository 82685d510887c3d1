//! Wording numbers and lists, and keeping users' text harmless in ours.

use std::borrow::Cow;

use itertools::join;
use unicode_normalization::UnicodeNormalization;

/// The one spelling (NFC) of text that Unicode can write in several ways, as macOS and Windows do.
pub(crate) fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
}

/// A number as the name of a study, a category or a row. It has the 15 digits that R and spreadsheets
/// show, so that 0.1 + 0.2 and 0.3 are one category.
pub(crate) fn number_as_name(value: f64) -> String {
    let rounded = || format!("{value:.14e}").parse().unwrap_or(value);
    compact(if value.fract() == 0.0 { value } else { rounded() })
}

/// The known name that the user means: the same text, or else the only one that differs from it in case
/// alone, or else the only one that is the same number, as `1e+05` and `100000` are.
pub(crate) fn find_name<'a>(typed: &str, known: &'a [String]) -> Option<&'a String> {
    let same_number = |text: &str| match text.to_lowercase().as_str() {
        "true" => Some("1".to_owned()),
        "false" => Some("0".to_owned()),
        // Past 15 digits, different ids can be the same floating-point number.
        text => text.parse().ok().filter(|value: &f64| value.abs() < 1e15).map(number_as_name),
    };
    let forms: [fn(&str) -> Option<String>; 3] = [
        |text| Some(composed(text).into_owned()),
        |text| Some(composed(text).to_lowercase()),
        same_number,
    ];
    known.iter().find(|name| *name == typed).or_else(|| {
        forms.iter().find_map(|form| {
            let wanted = Some(form(typed.trim())?);
            let mut alike = known.iter().filter(|name| form(name.trim()) == wanted);
            alike.next().filter(|first| alike.all(|other| other == *first))
        })
    })
}

/// Replaces control characters, which XML forbids and terminals obey.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .collect()
}

/// At most `length` characters, with an ellipsis if some were cut.
pub(crate) fn shorten(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Whether a spreadsheet might run this text as a formula, once it has dropped the white space at its
/// start. Apostrophes there are passed over, so that [`restore`] can tell ours from the user's own.
/// `GUARD` in the Python module and `unguard` in the R package have the same rule.
fn is_formula(text: &str) -> bool {
    let is_passed = |c: char| c.is_whitespace() || matches!(c, '\'' | '\u{200b}' | '\u{feff}');
    text.trim_start_matches(is_passed).starts_with(['=', '+', '-', '@'])
        || text.trim_start_matches('\'').starts_with(['\t', '\r'])
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub(crate) fn defuse(text: &str) -> Cow<'_, str> {
    if is_formula(text) { format!("'{text}").into() } else { text.into() }
}

/// Undoes [`defuse`].
pub(crate) fn restore(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text)
}

/// The shortest text that reads back as the same number, whole numbers without a point.
pub(crate) fn compact(value: f64) -> String {
    let mut text = format!("{:?}", value + 0.0);
    text.truncate(text.strip_suffix(".0").map_or(text.len(), str::len));
    text
}

/// A shuffle test's p-value to two digits, without trailing zeros: 0.05, 0.33 or 1.
pub(crate) fn shuffle_p(value: f64) -> String {
    compact(format!("{value:.1e}").parse().unwrap_or(value))
}

/// The items of a long list that are named.
const SHOWN: usize = 8;

/// The first few items, and how many more there are.
pub(crate) fn some_of<T: ToString>(items: &[T]) -> String {
    let first = join(items.iter().take(SHOWN).map(T::to_string), ", ");
    if items.len() > SHOWN { format!("{first} and {} more", items.len() - SHOWN) } else { first }
}

/// Such as "a, b and c", with `word` before the last. A long list is cut as by [`some_of`].
pub(crate) fn listed<T: ToString>(items: &[T], word: &str) -> String {
    match items {
        [first @ .., last] if (2..=SHOWN).contains(&items.len()) => {
            format!("{} {word} {}", some_of(first), last.to_string())
        }
        _ => some_of(items),
    }
}

/// The items without repeats, in the order first seen.
pub(crate) fn distinct<T: Ord + Clone>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few names, each in backticks.
pub(crate) fn some_names<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let quoted = names.into_iter().map(|name| format!("`{}`", shorten(name.as_ref(), 60)));
    some_of(&quoted.collect::<Vec<_>>())
}

/// The first three names, each in backticks, for a clause that is repeated in the verdict.
pub(crate) fn worst_names<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    match (some_names(names.by_ref().take(3)), names.count()) {
        (first, 0) => first,
        (first, more) => format!("{first} and {more} more"),
    }
}

/// The remedy for an unknown name: the nearest known one, or else a list of the known ones.
pub(crate) fn suggest<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 15;
    let known: Vec<&str> = known.into_iter().collect();
    let given: String = given.to_lowercase().chars().take(100).collect();
    let likeness = |name: &str| strsim::jaro_winkler(&given, &name.to_lowercase());
    match known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "Remove it".to_owned(),
        Some(nearest) if likeness(nearest) >= 0.75 => format!("Did you mean `{nearest}`?"),
        Some(_) if known.len() > SHOWN => format!("Use one of {}, …", known[..SHOWN].join(", ")),
        Some(_) => format!("Use one of {}", known.join(", ")),
    }
}

/// With `decimals` decimals, and never as −0.
pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    if text.parse() == Ok(0.0) { text.trim_start_matches('-').to_owned() } else { text }
}

/// To three significant digits.
pub(crate) fn significant(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size @ 1e-3..1e6 => fixed(value, (2.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.2e}"),
    }
}

/// A value rounded at the first digit of its Monte Carlo error, and to six digits at most. With no error, or one of
/// 0, it has three digits.
pub(crate) fn supported(value: f64, error: Option<f64>) -> String {
    let Some(error) = error.filter(|error| error.is_normal()) else { return significant(value) };
    let first = value.abs().max(error).log10().floor() as i32;
    let last = (error.log10().floor() as i32).max(first - 5);
    match last {
        _ if last < -7 && value == 0.0 => "0".to_owned(),
        _ if last < -7 || first > 6 => format!("{value:.0$e}", (first - last) as usize),
        ..0 => fixed(value, -last as usize),
        _ => fixed((value / 10_f64.powi(last)).round() * 10_f64.powi(last), 0),
    }
}

/// The text's words on as few lines as `fits` allows. A word that does not fit alone has a line to itself.
pub(crate) fn wrap(text: &str, fits: impl Fn(&str) -> bool) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ').filter(|word| !word.is_empty()) {
        match lines.last_mut().filter(|line| fits(&format!("{line} {word}"))) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}
