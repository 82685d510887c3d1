//! The places and remedies that several errors and warnings name.

use crate::base::checked::Typed;
use crate::base::message::{InData, Message, message, option, option_with};
use crate::base::text::compact;

/// Where a row of the input, counted from 0, has its value in a column.
pub(super) fn cell(row: usize, column: &str) -> Message {
    InData::Cell(row, column.to_owned()).into()
}

/// Where some rows of the input are.
pub(super) fn rows(rows: &[usize]) -> Message {
    InData::Rows(rows.to_vec()).into()
}

/// Two sentences on rows that may not belong in the data.
pub(super) fn check_rows(odd_rows: &[usize]) -> Message {
    let leave_out = Message::from(InData::LeavingOut(odd_rows.to_vec()));
    message!("Check {}. If they are not observations like the rest, {}", rows(odd_rows), leave_out)
}

pub(super) fn leave_out_column() -> Message {
    message!("leave it out with {}", option("exclude"))
}

/// How to take a value as missing, in the variables alone or else in every column.
pub(super) fn mark_missing(value: f64, in_variables: bool) -> Message {
    let Ok(Typed(number)) = compact(value).parse();
    message!("add {}", option_with(if in_variables { "na-variables" } else { "na" }, vec![number]))
}

/// An option that is turned on.
pub(super) fn switch(name: &str) -> Message {
    option_with(name, true)
}
