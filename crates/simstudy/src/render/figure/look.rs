//! Colours, and the markers that tell series apart without them.

use std::f64::consts::TAU;

use plotters::coord::CoordTranslate;
use plotters::prelude::*;

use super::{Area, Drawn};
use crate::render::Colour;

pub(super) const INK: RGBColor = RGBColor(26, 26, 26);
pub(super) const MUTED: RGBColor = RGBColor(105, 105, 105);
pub(super) const GRID: RGBColor = RGBColor(228, 228, 228);

/// The colours of the methods that are not built in, and so have no look of their own.
const OTHERS: [RGBColor; 11] = [
    RGBColor(255, 127, 0),
    RGBColor(153, 153, 51),
    RGBColor(231, 41, 138),
    RGBColor(123, 50, 148),
    RGBColor(136, 34, 85),
    RGBColor(166, 118, 29),
    RGBColor(179, 222, 105),
    RGBColor(251, 128, 114),
    RGBColor(150, 140, 235),
    RGBColor(0, 200, 215),
    RGBColor(92, 51, 23),
];

/// Okabe and Ito's colours, which the colour-blind can tell apart, for series that are not methods.
const IN_TURN: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(120, 120, 120),
    RGBColor(240, 228, 66),
];

/// The corners of a regular polygon, every other one drawn in to `waist`, and turned by a share of the circle.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Shape {
    corners: u32,
    waist: f64,
    turn: f64,
}

const fn shape(corners: u32, waist: f64, turn: f64) -> Shape {
    Shape { corners, waist, turn }
}

const CIRCLE: Shape = shape(0, 1.0, 0.0);
/// A circle, a square, a triangle and a diamond; then stars, crosses and other polygons.
const SHAPES: [Shape; 13] = [
    CIRCLE,
    shape(4, 1.0, 0.125),
    shape(3, 1.0, 0.0),
    shape(4, 1.0, 0.0),
    shape(3, 1.0, 0.5),
    shape(10, 0.5, 0.0),
    shape(8, 0.4, 0.0),
    shape(8, 0.4, 0.125),
    shape(5, 1.0, 0.0),
    shape(3, 1.0, 0.25),
    shape(3, 1.0, 0.75),
    shape(6, 0.3, 0.0),
    shape(12, 0.5, 0.0),
];

/// How a series is drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Look {
    pub(super) colour: RGBColor,
    shape: Shape,
    /// Whether this is the series that the others are compared with.
    pub(crate) stands_out: bool,
}

#[derive(Clone)]
pub(crate) struct Series {
    pub(crate) label: String,
    pub(crate) look: Look,
}

impl Series {
    pub(crate) fn in_turn<T: ToString>(labels: impl IntoIterator<Item = T>) -> Vec<Self> {
        let each = labels.into_iter().enumerate();
        each.map(|(index, label)| Self { label: label.to_string(), look: Look::nth(index) })
            .collect()
    }
}

impl Look {
    pub(crate) fn nth(index: usize) -> Self {
        Self {
            colour: IN_TURN[index % IN_TURN.len()],
            shape: SHAPES[index % SHAPES.len()],
            stands_out: false,
        }
    }

    pub(super) const fn dot(colour: RGBColor) -> Self {
        Self { colour, shape: CIRCLE, stands_out: false }
    }

    /// The looks of methods, some of which have a `given` colour. Each other gets the colour and the marker that
    /// follow from its label, unless another method here has that marker or a colour like it.
    /// `built_in` gives the colour and the marker of a label that has its own.
    pub(crate) fn of_methods(
        labels: &[&str],
        given: &[Option<Colour>],
        built_in: fn(&str) -> Option<(u32, usize)>,
    ) -> Vec<Self> {
        let mut markers: Vec<usize> =
            labels.iter().filter_map(|label| Some(built_in(label)?.1)).collect();
        let mut colours = Vec::from_iter(
            given
                .iter()
                .map(|own| own.map(|Colour([red, green, blue])| RGBColor(red, green, blue))),
        );
        let by_user = Vec::from_iter(colours.iter().flatten().copied());
        for (label, colour) in labels.iter().zip(&mut colours) {
            let usual = built_in(label)
                .map(|own| own.0.to_be_bytes())
                .map(|[_, red, green, blue]| RGBColor(red, green, blue));
            *colour = colour.or(usual.filter(|own| !by_user.contains(own)));
        }
        let mut taken = Vec::from_iter(colours.iter().flatten().copied());
        let look = |(label, colour): (&&str, Option<RGBColor>)| {
            let [usual_colour, usual_marker, ..] =
                blake3::hash(label.as_bytes()).as_bytes().map(usize::from);
            let marker = built_in(label).map_or_else(
                || {
                    let mut each = (usual_marker..usual_marker + SHAPES.len())
                        .map(|index| index % SHAPES.len());
                    let free = each
                        .find(|own| !markers.contains(own))
                        .unwrap_or(markers.len() % SHAPES.len());
                    markers.push(free);
                    free
                },
                |own| own.1,
            );
            let colour = colour.unwrap_or_else(|| unlike(&taken, usual_colour));
            taken.push(colour);
            Self { colour, shape: SHAPES[marker], stands_out: false }
        };
        labels.iter().zip(colours).map(look).collect()
    }

    pub(crate) fn colour(self) -> Colour {
        Colour([self.colour.0, self.colour.1, self.colour.2])
    }

    /// The marker in white, to go on its own colour.
    pub(super) fn hollow(self) -> Self {
        Self { colour: WHITE, ..self }
    }

    /// A line in the series' colour, darkened enough to show when thin.
    pub(super) fn line(self, width: u32) -> ShapeStyle {
        blend(self.colour, INK, 0.15).stroke_width(width)
    }

    /// The corners of a marker that is no circle, with the first once more at the end.
    fn corners(self, radius: i32) -> Vec<(i32, i32)> {
        let Shape { corners, waist, turn } = self.shape;
        let corner = |index: u32| {
            let reach =
                1.27 * f64::from(radius) * if index % corners % 2 == 1 { waist } else { 1.0 };
            let (sin, cos) = (TAU * (turn + f64::from(index) / f64::from(corners))).sin_cos();
            ((reach * sin).round() as i32, -(reach * cos).round() as i32)
        };
        (0..=corners).map(corner).collect()
    }

    /// Draws the marker in the colour of the series' line. It has no outline, which would hide its colour in a crowd.
    pub(super) fn mark_plainly(self, area: &Area<'_>, at: (i32, i32), radius: i32) -> Drawn {
        let (at, fill) = (EmptyElement::at(at), self.line(0).filled());
        Ok(match self.shape {
            CIRCLE => area.draw(&(at + Circle::new((0, 0), radius, fill))),
            _ => area.draw(&(at + Polygon::new(&self.corners(radius)[1..], fill))),
        }?)
    }

    /// Draws the series' marker, which reaches no further than 1.3 radii.
    pub(super) fn mark<C: CoordTranslate>(
        self,
        area: &DrawingArea<SVGBackend<'_>, C>,
        at: C::From,
        radius: i32,
    ) -> Drawn {
        let at = EmptyElement::at(at);
        let (fill, outline) = (self.colour.filled(), INK.stroke_width(5));
        if self.shape == CIRCLE {
            let circle = |style: ShapeStyle| Circle::new((0, 0), radius, style);
            return Ok(area.draw(&(at + circle(fill) + circle(outline)))?);
        }
        let points = self.corners(radius);
        let inside = Polygon::new(&points[1..], fill);
        Ok(area.draw(&(at + inside + PathElement::new(points, outline)))?)
    }
}

/// The first of [`OTHERS`] from `start` on that is clearly unlike all those `taken`, or else the colour that is
/// the least like them.
fn unlike(taken: &[RGBColor], start: usize) -> RGBColor {
    const CLEARLY: u32 = 150;
    let distance = |RGBColor(red, green, blue): &RGBColor| {
        let each = taken
            .iter()
            .map(|own| [red.abs_diff(own.0), green.abs_diff(own.1), blue.abs_diff(own.2)]);
        each.map(|gaps| gaps.into_iter().map(u32::from).sum()).min().unwrap_or(u32::MAX)
    };
    let mut listed = (start..start + OTHERS.len()).map(|index| OTHERS[index % OTHERS.len()]);
    let lattice =
        (0..216_u8).map(|index| RGBColor(index / 36 * 42, index / 6 % 6 * 36, index % 6 * 42));
    listed
        .find(|own| distance(own) >= CLEARLY)
        .or_else(|| lattice.max_by_key(distance))
        .unwrap_or(INK)
}

pub(super) fn blend(from: RGBColor, to: RGBColor, share: f64) -> RGBColor {
    let mix =
        |from: u8, to: u8| (f64::from(from) * (1.0 - share) + f64::from(to) * share + 0.5) as u8;
    RGBColor(mix(from.0, to.0), mix(from.1, to.1), mix(from.2, to.2))
}

/// From blue at −1 through white to red at 1.
pub(super) fn diverging(value: f64) -> RGBColor {
    let end = if value < 0.0 { RGBColor(33, 102, 172) } else { RGBColor(178, 24, 43) };
    blend(WHITE, end, value.abs().min(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_methods_share_a_colour_and_the_first_thirteen_have_markers_of_their_own() {
        let named = ["mine", "glasso", "yours", "ridge", "msfax-auto", "jgl"].map(String::from);
        let names = Vec::from_iter(named.into_iter().chain((6..100).map(|own| format!("m{own}"))));
        let (labels, mut given) = (Vec::from_iter(names.iter().map(String::as_str)), [None; 100]);
        given[0] = Some(
            Look::of_methods(&["glasso"], &[None], crate::estimator::built_in::look)[0].colour(),
        );
        let looks = Look::of_methods(&labels, &given, crate::estimator::built_in::look);
        assert_eq!(Some(looks[0].colour()), given[0]);
        assert_eq!(
            looks[5],
            Look::of_methods(&["jgl"], &[None], crate::estimator::built_in::look)[0]
        );
        for (index, look) in looks.iter().enumerate() {
            assert!(looks[..index].iter().all(|other| other.colour != look.colour), "{index}");
            assert!(index >= 13 || looks[..index].iter().all(|other| other.shape != look.shape));
        }
    }

    #[test]
    fn the_default_methods_differ_in_grey() {
        let luma = |RGBColor(r, g, b)| {
            0.2126 * f64::from(r) + 0.7152 * f64::from(g) + 0.0722 * f64::from(b)
        };
        let looks = Look::of_methods(
            &["msfax-true", "msfax-est", "msfax-auto", "glasso"],
            &[None; 4],
            crate::estimator::built_in::look,
        );
        let mut greys: Vec<f64> = looks.iter().map(|look| luma(look.colour)).collect();
        greys.sort_by(f64::total_cmp);
        assert!(greys.windows(2).all(|pair| pair[1] - pair[0] > 40.0), "{greys:?}");
    }
}
