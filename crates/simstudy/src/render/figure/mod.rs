//! Figures. plotters draws each as SVG, from which resvg makes the PNG and krilla the PDF.
//!
//! In the usual [`Frame`] a unit is a tenth of a point, since plotters' coordinates are whole numbers.

pub(crate) mod agreement;
mod area;
mod axis;
pub(crate) mod bars;
mod canvas;
mod convert;
pub(crate) mod curves;
pub(crate) mod dots;
mod font;
pub(crate) mod grid;
pub(crate) mod heatmap;
mod layout;
mod look;
pub(crate) mod network;
mod plot;
pub(crate) mod scatter;
pub(crate) mod tiles;
pub(crate) mod violin;

pub(crate) use canvas::Frame;
pub(crate) use convert::{to_pdf, to_png};
pub(crate) use look::{Look, Series};
