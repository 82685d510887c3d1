//! Figures, tables and pages. Nothing here knows the statistics that they show.

mod colour;
pub(crate) mod figure;
pub(crate) mod page;
pub(crate) mod table;

pub(crate) use colour::Colour;
pub(crate) use table::{Table, TableCell};

/// The size of a figure's text in points, unless the user gives another.
pub(crate) const USUAL_POINTS: f64 = 8.0;
