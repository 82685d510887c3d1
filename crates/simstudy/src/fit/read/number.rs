//! Numbers and missing values as people write them.

use super::{Decimal, Request};
use crate::base::message::{Message, message, option, option_with};

const MISSING: [&str; 15] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", ".",
    "-", "?",
];
/// What a spreadsheet leaves where a formula broke. They reach CSV files too.
const SPREADSHEET_ERRORS: [&str; 9] = [
    "#VALUE!",
    "#REF!",
    "#DIV/0!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
    "#GETTING_DATA",
];
/// Stands for a workbook's formula that was saved without its value.
pub(super) const UNCALCULATED: &str = "=?";
/// Marks that only ever part thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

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

/// What is wrong with a cell that a spreadsheet failed to compute.
pub(super) fn broken(cell: &str) -> Option<Message> {
    if cell == UNCALCULATED {
        return Some(message!(
            "a formula with no stored value. Open the workbook in a spreadsheet and save it, so that its formulas are calculated"
        ));
    }
    SPREADSHEET_ERRORS.contains(&cell).then(|| {
        message!(
            "`{cell}` is a spreadsheet's error. Mend its formula; or, if it means missing, add {}",
            option_with("na", vec![cell])
        )
    })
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
pub(super) struct NumberReader {
    /// `None` if nothing in the file shows it.
    decimal: Option<Decimal>,
    /// The other mark is known to part thousands.
    thousands: bool,
    /// Further spellings of a missing value.
    missing: Vec<String>,
    /// The spellings that are numbers, so that `-999` also covers `-999.0`.
    codes: Vec<f64>,
}

impl NumberReader {
    /// `delimiter` is `None` for a workbook or a frame, whose numbers have points unless we are told otherwise.
    pub(super) fn new<'c>(
        mut cells: impl Iterator<Item = &'c str>,
        delimiter: Option<u8>,
        request: &Request,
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
            None => request.decimal.or(Some(Decimal::Point)),
            Some(delimiter) => {
                request.decimal.or_else(shown).or((delimiter == b',').then_some(Decimal::Point))
            }
        };
        Self {
            decimal,
            thousands: request.decimal.is_some(),
            missing: Vec::new(),
            codes: Vec::new(),
        }
        .with_missing(&request.na)
    }

    /// This reader, with more spellings of a missing value.
    pub(super) fn with_missing(&self, more: &[String]) -> Self {
        let missing = [&self.missing, more].concat();
        Self {
            codes: missing.iter().filter_map(|code| code.parse().ok()).collect(),
            missing,
            ..*self
        }
    }

    /// NaN for a missing value. `remedy` is asked what to do about text.
    pub(super) fn read(&self, cell: &str, remedy: impl Fn() -> Message) -> Result<f64, Message> {
        let refuse = |problem: Message| {
            Err(message!("`{}` {}", crate::base::text::shorten(cell, 40), problem))
        };
        let value = match Reading::of(cell) {
            Reading::Plain(value) => value,
            Reading::Marked(decimal, value) | Reading::Either(decimal, value, _)
                if Some(decimal) == self.decimal =>
            {
                value
            }
            _ if is_missing(cell, &self.missing) => f64::NAN,
            Reading::Either(_, _, value) if self.thousands => value,
            Reading::Either(..) => {
                return refuse(message!(
                    "may have a decimal mark or a thousands separator. Give {} or {}",
                    option_with("decimal", "point"),
                    option_with("decimal", "comma")
                ));
            }
            Reading::Marked(..) => {
                return refuse(message!(
                    "has another decimal mark than the rest of the table. Use one mark throughout, and name it with {}",
                    option("decimal")
                ));
            }
            Reading::Text => {
                return broken(cell)
                    .map_or_else(|| refuse(message!("is not a finite number. {}", remedy())), Err);
            }
        };
        Ok(self.unless_code(value))
    }

    /// NaN if the value is a code for missing values.
    pub(super) fn unless_code(&self, value: f64) -> f64 {
        if self.codes.contains(&value) { f64::NAN } else { value }
    }

    /// Replaces each code for missing values by NaN. A column in single precision has the codes rounded.
    pub(super) fn mark_codes(&self, values: &mut [f64], is_single: bool) {
        for &code in &self.codes {
            let code = if is_single { f64::from(code as f32) } else { code };
            values.iter_mut().filter(|value| **value == code).for_each(|value| *value = f64::NAN);
        }
    }

    /// Whether the user has said that this text means a missing value.
    pub(super) fn is_declared_missing(&self, cell: &str) -> bool {
        self.missing.iter().any(|own| own == cell)
    }
}
