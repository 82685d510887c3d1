//! A rectangle of a figure, and the shapes that plotters draws in it.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

/// Units to the right of an area's top left corner, and below it.
pub(super) type Spot = (i32, i32);

/// Drawing is not clipped to the area. It cannot fail either, since the SVG is written to a string, so the methods
/// drop plotters' results.
#[derive(Clone)]
pub(super) struct Area<'a> {
    figure: DrawingArea<SVGBackend<'a>, Shift>,
    /// The top left corner, from that of the whole figure.
    pub(super) corner: Spot,
    pub(super) width: i32,
    pub(super) height: i32,
}

impl<'a> Area<'a> {
    /// A whole figure, as high as it may ever grow. Its SVG is complete once all its parts are dropped.
    pub(super) fn whole(svg: &'a mut String, width: i32) -> Self {
        let height = 1 << 30;
        let backend = SVGBackend::with_string(svg, (width as u32, height as u32));
        Self { figure: backend.into_drawing_area(), corner: (0, 0), width, height }
    }

    pub(super) fn part(&self, corner: Spot, width: i32, height: i32) -> Self {
        Self { figure: self.figure.clone(), corner: self.in_figure(corner), width, height }
    }

    /// The part that lies straight above or below another area.
    pub(super) fn in_line_with(&self, other: &Self) -> Self {
        self.part((other.corner.0 - self.corner.0, 0), other.width, self.height)
    }

    fn in_figure(&self, (x, y): Spot) -> Spot {
        (self.corner.0 + x, self.corner.1 + y)
    }

    fn all_in_figure(&self, spots: impl IntoIterator<Item = Spot>) -> Vec<Spot> {
        spots.into_iter().map(|spot| self.in_figure(spot)).collect()
    }

    pub(super) fn line(&self, spots: impl IntoIterator<Item = Spot>, style: ShapeStyle) {
        let _ = self.figure.draw(&PathElement::new(self.all_in_figure(spots), style));
    }

    pub(super) fn dashed_line(&self, ends: [Spot; 2], dash: i32, style: ShapeStyle) {
        let _ =
            self.figure.draw(&DashedPathElement::new(self.all_in_figure(ends), dash, 45, style));
    }

    /// A line across the whole area.
    pub(super) fn horizontal(&self, y: i32, colour: RGBColor) {
        self.line([(0, y), (self.width, y)], colour.stroke_width(5));
    }

    /// A line down the whole area.
    pub(super) fn vertical(&self, x: i32, colour: RGBColor) {
        self.line([(x, 0), (x, self.height)], colour.stroke_width(5));
    }

    pub(super) fn polygon(&self, corners: impl IntoIterator<Item = Spot>, colour: RGBColor) {
        let _ = self.figure.draw(&Polygon::new(self.all_in_figure(corners), colour.filled()));
    }

    pub(super) fn fill(&self, corners: [Spot; 2], colour: impl Color) {
        let _ = self
            .figure
            .draw(&Rectangle::new(corners.map(|spot| self.in_figure(spot)), colour.filled()));
    }

    /// plotters gives a rectangle's outline no width, so this is a line.
    pub(super) fn outline(&self, style: ShapeStyle) {
        let Self { width, height, .. } = *self;
        self.line([(0, 0), (width, 0), (width, height), (0, height), (0, 0), (width, 0)], style);
    }

    pub(super) fn circle(&self, centre: Spot, radius: i32, style: ShapeStyle) {
        let _ = self.figure.draw(&Circle::new(self.in_figure(centre), radius, style));
    }

    pub(super) fn text(&self, text: &str, spot: Spot, style: &TextStyle<'_>) {
        let _ = self.figure.draw_text(text, style, self.in_figure(spot));
    }
}
