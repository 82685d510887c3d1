//! Numbers as people write them: with a decimal point or a decimal comma, and with marks between thousands.

use serde::{Deserialize, Serialize};

/// Marks that only ever part thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The finite number that a cell is, if this is its decimal mark.
    fn parse(self, cell: &str) -> Option<f64> {
        let [mark, other_mark] = if self == Self::Point { ['.', ','] } else { [',', '.'] };
        let (whole, fraction) = cell.split_once(mark).unwrap_or((cell, ""));
        let parts_thousands = |c: char| c == other_mark || SPACERS.contains(&c);
        if whole.contains(parts_thousands) {
            let mut groups = whole.trim_start_matches(['-', '+']).split(parts_thousands);
            let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
            let first = groups.next()?;
            let leads =
                (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0');
            if !leads || !groups.all(|group| group.len() == 3 && is_digits(group)) {
                return None;
            }
        }
        let point = if cell.contains(mark) { "." } else { "" };
        let plain = format!("{}{point}{fraction}", whole.replace(parts_thousands, ""));
        plain.parse().ok().filter(|value: &f64| value.is_finite())
    }
}

/// What a cell is worth under each decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    Text,
    /// Such as `12`, the same either way.
    Plain(f64),
    /// Such as `1,5`, which shows what the file's mark is.
    Marked(Decimal, f64),
    /// Such as `1.234`: one value if this is the decimal mark, and a thousand times that if not.
    Either(Decimal, f64, f64),
}

impl Reading {
    pub(crate) fn of(cell: &str) -> Self {
        // Nearly every cell is settled here: only a point before three digits may part thousands.
        match (cell.parse::<f64>(), cell.rfind('.').map(|point| cell.len() - point - 1)) {
            (Ok(value), _) if !value.is_finite() => return Self::Text,
            (Ok(value), None) => return Self::Plain(value),
            (Ok(value), Some(decimals)) if decimals != 3 => {
                return Self::Marked(Decimal::Point, value);
            }
            _ => {}
        }
        let cell = cell.replace('−', "-");
        match (Decimal::Point.parse(&cell), Decimal::Comma.parse(&cell)) {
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

pub(crate) fn looks_numeric(cell: &str) -> bool {
    Reading::of(cell) != Reading::Text
}
