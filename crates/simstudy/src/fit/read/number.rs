//! Reading a table's cells as numbers or as missing values.

use super::frame::Kind;
use super::request::Request;
use super::table::{Cells, Table};
use crate::base::decimal::{Decimal, Reading};
use crate::base::error::{Result, input};
use crate::base::message::{Message, message, option, option_with};
use crate::base::text::shorten;

const MISSING: [&str; 17] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", ".",
    "-", "–", "—", "?",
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

/// Whether a cell has one of the usual spellings of a missing value, or one that the user has `declared`.
pub(super) fn is_missing(cell: &str, declared: &[String]) -> bool {
    MISSING.iter().any(|spelling| spelling.eq_ignore_ascii_case(cell))
        || declared.iter().any(|code| code == cell)
}

/// In a column of categories, words such as "None" are categories.
pub(super) fn is_missing_category(cell: &str, declared: &[String]) -> bool {
    let is_word = || ["none", "null", "-"].iter().any(|word| word.eq_ignore_ascii_case(cell));
    declared.iter().any(|code| code == cell) || is_missing(cell, &[]) && !is_word()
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

/// Reads one table's numbers by its one decimal mark.
pub(super) struct NumberReader<'a> {
    table: &'a Table,
    /// `None` if nothing in the file shows it.
    decimal: Option<Decimal>,
    /// Whether the other mark is known to part thousands.
    parts_thousands: bool,
    /// Further spellings of a missing value.
    missing: Vec<String>,
}

impl<'a> NumberReader<'a> {
    /// Unless the request gives the decimal mark, it is the first that the `numeric` fields of a text file show.
    pub(super) fn new<'n>(
        table: &'a Table,
        numeric: impl Iterator<Item = &'n String>,
        request: &Request,
        also_missing: &[String],
    ) -> Self {
        let separator = if let Cells::Text(grid) = &table.cells { grid.separator } else { None };
        let mut cells = numeric.flat_map(|name| table.column(name));
        let mark_of =
            |cell| if let Reading::Marked(mark, _) = Reading::of(cell) { Some(mark) } else { None };
        let decimal = request.decimal.or_else(|| match separator {
            None => Some(Decimal::Point),
            Some(b',') => cells.find_map(mark_of).or(Some(Decimal::Point)),
            Some(_) => cells.find_map(mark_of),
        });
        let missing = [&request.na, also_missing].concat();
        Self { table, decimal, parts_thousands: request.decimal.is_some(), missing }
    }

    /// Appends a field's values, with NaN for a missing one. `remedy` says what to do about a record's word.
    pub(super) fn append(
        &self,
        name: &str,
        values: &mut Vec<f64>,
        remedy: impl Fn(usize) -> Message,
    ) -> Result<()> {
        let start = values.len();
        if let Some(numbers) = self.table.numbers(name, &self.missing) {
            values.extend(numbers);
        } else {
            for (record, cell) in self.table.column(name).enumerate() {
                let refusal =
                    |problem| input!("{}: {}", self.table.places.cell(record, name), problem);
                values.push(self.read(cell, || remedy(record)).map_err(refusal)?);
            }
        }
        // The code `-999` also covers `-999.0`, and is rounded as a column in single precision is.
        let is_single = self.table.type_of(name).kind == Kind::Single;
        for code in self.missing.iter().filter_map(|code| code.parse::<f64>().ok()) {
            let code = if is_single { f64::from(code as f32) } else { code };
            values[start..]
                .iter_mut()
                .filter(|value| **value == code)
                .for_each(|value| *value = f64::NAN);
        }
        Ok(())
    }

    fn read(&self, cell: &str, remedy: impl Fn() -> Message) -> Result<f64, Message> {
        let problem = match Reading::of(cell) {
            Reading::Plain(value) => return Ok(value),
            Reading::Marked(mark, value) | Reading::Either(mark, value, _)
                if Some(mark) == self.decimal =>
            {
                return Ok(value);
            }
            _ if is_missing(cell, &self.missing) => return Ok(f64::NAN),
            Reading::Either(_, _, value) if self.parts_thousands => return Ok(value),
            Reading::Either(..) => message!(
                "may have a decimal mark or a thousands separator. Give {} or {}",
                option_with("decimal", "point"),
                option_with("decimal", "comma")
            ),
            Reading::Marked(..) => message!(
                "has another decimal mark than the rest of the table. Use one mark throughout, and name it with {}",
                option("decimal")
            ),
            Reading::Text => message!("is not a finite number. {}", remedy()),
        };
        Err(broken(cell).unwrap_or_else(|| message!("`{}` {}", shorten(cell, 40), problem)))
    }
}
