//! Tables, figures and pages.

pub(crate) mod application;
mod figure;
mod page;
pub(crate) mod simulation;
mod table;

pub(crate) use table::{Table, TableCell};
