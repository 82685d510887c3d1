//! Reports of a simulation: a page for each setting, one across them, and one for the benchmark.
//!
//! Each table and figure is a function of a [`view::Report`]. `page.rs` lists the tables, and `figures/` the figures.

mod ademp;
mod answers;
pub(crate) mod benchmark;
mod figures;
mod glossary;
mod layout;
mod overview;
mod page;
mod paper;
pub(crate) mod plots;
mod replay;
mod site;
mod style;
mod tables;
pub(crate) mod terminal;
mod view;
mod warnings;
mod words;

pub(crate) use site::Site;
pub(crate) use style::Style;
pub(crate) use warnings::{is_about, warnings_of};
