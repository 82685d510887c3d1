//! Figures. plotters draws each as SVG, from which resvg makes the PNG and krilla the PDF.
//!
//! In the usual [`Frame`] a unit is a tenth of a point, since plotters' coordinates are whole numbers.

pub(crate) mod agreement;
mod axis;
pub(super) mod bars;
mod canvas;
mod convert;
pub(super) mod curves;
pub(super) mod dots;
mod font;
pub(super) mod grid;
pub(super) mod heatmap;
mod layout;
mod look;
pub(super) mod network;
pub(super) mod scatter;
pub(super) mod tiles;
pub(super) mod violin;

pub(super) use canvas::Frame;
pub(super) use convert::{to_pdf, to_png};
pub(super) use look::{Look, Series};

type Area<'a> =
    plotters::prelude::DrawingArea<plotters::prelude::SVGBackend<'a>, plotters::coord::Shift>;
type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
