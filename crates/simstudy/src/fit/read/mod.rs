//! Reading the user's data. A file's bytes become a grid of text, and a frame arrives as typed columns.
//! Either is then a table with a header, whose columns get their roles in one way.

mod classes;
mod columns;
mod copy;
mod covariates;
mod dataset;
mod doubts;
mod frame;
mod from_file;
mod from_frame;
mod grid;
mod header;
mod ids;
mod matrix;
mod names;
mod number;
mod origins;
mod preparing;
mod request;
mod roles;
mod row_range;
mod size;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text_file;
mod transposed;
mod workbook;

pub(crate) use classes::Classes;
pub(crate) use copy::DataCopy;
pub(crate) use dataset::Dataset;
pub(crate) use frame::Frame;
pub(crate) use origins::Origins;
pub(crate) use preparing::Preparing;
pub(crate) use request::{Request, keys};
pub(crate) use source::{STANDARD_INPUT, is_pipe};
