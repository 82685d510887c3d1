//! Figures. plotters draws each as SVG, from which resvg makes the PNG and krilla the PDF.
//!
//! A unit is a tenth of a point, since plotters' coordinates are whole numbers. A figure is 7 inches wide.

mod axis;
pub(super) mod bars;
mod canvas;
mod convert;
pub(super) mod curves;
pub(super) mod dots;
mod font;
pub(super) mod heatmap;
mod layout;
mod look;
pub(super) mod network;
pub(super) mod tiles;
pub(super) mod violin;

pub(super) use convert::Picture;
pub(crate) use look::Look;
pub(super) use look::Series;

type Area<'a> =
    plotters::prelude::DrawingArea<plotters::prelude::SVGBackend<'a>, plotters::coord::Shift>;
type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
