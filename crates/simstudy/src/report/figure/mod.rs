//! Figures. Each kind lays out a [`Scene`], which plotters draws as SVG and as PNG.
//!
//! A unit is 1/300 inch, so a figure is 7 inches wide and its text is 8 points.

mod axis;
pub(super) mod curves;
pub(super) mod dots;
mod font;
pub(super) mod heatmap;
pub(super) mod network;
mod render;
mod scene;
pub(super) mod violin;

pub(super) use scene::Scene;
