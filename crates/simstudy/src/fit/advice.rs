//! The places and remedies that several errors and warnings name. Each remedy is a command in lower case.

use super::{Cell, Context, Scaling};
use crate::base::checked::Typed;
use crate::base::message::{InData, Message, message, option, option_with};
use crate::base::text::compact;

pub(super) fn cell(cell: &Cell) -> Message {
    InData::Cell(cell.row, cell.column.clone()).into()
}

/// Where some rows of the input are.
pub(super) fn rows(rows: &[usize]) -> Message {
    InData::Rows(rows.to_vec()).into()
}

pub(super) fn leave_out_rows(rows: &[usize]) -> Message {
    InData::LeavingOut(rows.to_vec()).into()
}

pub(super) fn leave_out_column() -> Message {
    message!("leave it out with {}", option("exclude"))
}

/// Takes a value as missing, in the variables alone or else in every column.
pub(super) fn mark_missing(value: f64, in_variables: bool) -> Message {
    let Ok(Typed(number)) = compact(value).parse();
    message!("add {}", option_with(if in_variables { "na-variables" } else { "na" }, vec![number]))
}

/// An option that is turned on.
pub(super) fn switch(name: &str) -> Message {
    option_with(name, true)
}

/// Fits normal scores, which a method that acts on its checks does unless it is told not to.
pub(super) fn take_scores(context: &Context<'_>) -> Message {
    if context.abilities.acts_on_checks && context.options.scaling == Scaling::None {
        message!("leave out {}", option("as-given"))
    } else {
        message!("add {}", switch("nonparanormal"))
    }
}
