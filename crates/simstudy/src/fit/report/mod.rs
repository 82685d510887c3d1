//! What `simstudy fit` writes: data files for programs, and a page for people. All are made from one
//! [`FitReport`].

mod contents;
mod edge_files;
mod facts;
mod folder;
mod graphml;
mod leading;
mod mimic;
mod network_map;
mod overview;
mod page;
mod tables;
mod verdict;

pub(crate) use contents::FitReport;
pub(crate) use facts::describe;
pub use folder::Parts;
pub(crate) use folder::{DATA_COPY, Recipe, check_folder, write};
pub(crate) use overview::terminal_text;
pub(crate) use tables::write_tables;
