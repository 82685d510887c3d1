//! Numbers and missing values as people write them.

use serde::{Deserialize, Serialize};

use super::Request;

const MISSING: [&str; 15] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", ".",
    "-", "?",
];
/// Marks that only ever part thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The decimal mark, and the one that may part thousands.
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }
}

pub(super) fn is_missing(cell: &str, also: &[String]) -> bool {
    MISSING.iter().any(|spelling| spelling.eq_ignore_ascii_case(cell))
        || ["–", "—"].contains(&cell)
        || also.iter().any(|own| own == cell)
}

/// In a column of categories, words such as "None" are categories.
pub(super) fn is_missing_category(cell: &str, also: &[String]) -> bool {
    is_missing(cell, also)
        && (also.iter().any(|own| own == cell)
            || !["none", "null", "-"].iter().any(|word| word.eq_ignore_ascii_case(cell)))
}

pub(super) fn looks_numeric(cell: &str) -> bool {
    !matches!(Reading::of(cell), Reading::Text)
}

/// What a cell is worth under each decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Reading {
    Text,
    /// Such as `12`, the same either way.
    Plain(f64),
    /// Such as `1,5`, which shows what the file's mark is.
    Marked(Decimal, f64),
    /// Such as `1.234`: one value if this is the decimal mark, and a thousand times that if not.
    Either(Decimal, f64, f64),
}

impl Reading {
    fn of(cell: &str) -> Self {
        // Nearly every cell is settled here: with four or more decimals, or none, there is no doubt.
        match (cell.parse::<f64>(), cell.rfind('.').map(|at| cell.len() - at)) {
            (Ok(value), _) if !value.is_finite() => return Self::Text,
            (Ok(value), None) => return Self::Plain(value),
            (Ok(value), Some(tail)) if tail != 4 => return Self::Marked(Decimal::Point, value),
            _ => {}
        }
        let cell = cell.replace('−', "-");
        match (parse(&cell, Decimal::Point), parse(&cell, Decimal::Comma)) {
            (None, None) => Self::Text,
            (Some(value), None) => Self::Marked(Decimal::Point, value),
            (None, Some(value)) => Self::Marked(Decimal::Comma, value),
            (Some(point), Some(comma)) if point == comma => Self::Plain(point),
            (Some(point), Some(comma)) if cell.contains('.') => {
                Self::Either(Decimal::Point, point, comma)
            }
            (Some(point), Some(comma)) => Self::Either(Decimal::Comma, comma, point),
        }
    }
}

fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = decimal.marks();
    let (whole, fraction) = cell.split_once(mark).unwrap_or((cell, ""));
    let parts_thousands = |c: char| c == other || SPACERS.contains(&c);
    if whole.contains(parts_thousands) {
        let mut groups = whole.trim_start_matches(['-', '+']).split(parts_thousands);
        let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let leads = groups.next().is_some_and(|first| {
            (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0')
        });
        if !leads || !groups.all(|group| group.len() == 3 && digits(group)) {
            return None;
        }
    }
    let point = if cell.contains(mark) { "." } else { "" };
    format!("{}{point}{fraction}", whole.replace(parts_thousands, ""))
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

/// Reads one file's numbers by its one decimal mark.
pub(super) struct NumberReader<'a> {
    request: &'a Request,
    /// `None` if nothing in the file shows it.
    decimal: Option<Decimal>,
    /// The other mark is known to part thousands.
    thousands: bool,
    /// Numeric spellings of a missing value, so that `-999` also covers `-999.0`.
    codes: Vec<f64>,
}

impl<'a> NumberReader<'a> {
    /// `delimiter` is `None` for a workbook, whose numbers reach us with points in any language.
    pub(super) fn new<'c>(
        mut cells: impl Iterator<Item = &'c str>,
        delimiter: Option<u8>,
        request: &'a Request,
    ) -> Self {
        let shown = || {
            cells.find_map(|cell| {
                if let Reading::Marked(decimal, _) = Reading::of(cell) {
                    Some(decimal)
                } else {
                    None
                }
            })
        };
        let decimal = match delimiter {
            None => Some(Decimal::Point),
            Some(delimiter) => {
                request.decimal.or_else(shown).or((delimiter == b',').then_some(Decimal::Point))
            }
        };
        let codes = request.na.iter().filter_map(|code| code.parse().ok()).collect();
        Self { request, decimal, thousands: decimal.is_some() && decimal == request.decimal, codes }
    }

    /// NaN for a missing value.
    pub(super) fn read(&self, cell: &str, remedy: &str) -> Result<f64, String> {
        let value = match Reading::of(cell) {
            Reading::Plain(value) => value,
            Reading::Marked(decimal, value) | Reading::Either(decimal, value, _) if Some(decimal) == self.decimal => value,
            _ if is_missing(cell, &self.request.na) => f64::NAN,
            Reading::Either(_, _, value) if self.thousands => value,
            Reading::Either(..) => return Err("may have a decimal mark or a thousands separator. Give --decimal point or --decimal comma".to_owned()),
            Reading::Marked(..) => return Err("has another decimal mark than the rest of the file. Use one mark throughout".to_owned()),
            Reading::Text => return Err(format!("is not a finite number. {remedy}; if it means missing, add it with --na")),
        };
        Ok(if self.codes.contains(&value) { f64::NAN } else { value })
    }
}
