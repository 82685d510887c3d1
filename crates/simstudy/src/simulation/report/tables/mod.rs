//! The tables of a simulation's pages.

pub(super) mod authors;
pub(super) mod counts;
pub(super) mod design;
pub(super) mod methods;
pub(super) mod scores;
pub(super) mod sweep;

use crate::render::table::{Table, TableCell};
use crate::simulation::setting::Level;
use crate::simulation::store::{CellEntry, Manifest};

/// A table whose first columns are the swept keys, if there are any.
fn swept_table(title: impl ToString, run: &Manifest, headers: &[&str]) -> Table {
    Table::new(title, run.sweep.keys.iter().map(String::as_str).chain(headers.iter().copied()))
}

/// The start of a row of a [`swept_table`]: the cell's swept values, and then the `names`.
fn swept_row(entry: &CellEntry, names: &[&str]) -> Vec<TableCell> {
    let cell =
        |level: &Level| level.number().map_or_else(|| TableCell::text(level), TableCell::exact);
    entry.values.iter().map(cell).chain(names.iter().map(TableCell::text)).collect()
}
