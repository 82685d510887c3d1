//! Colours, and the markers that tell series apart without them.

use std::f64::consts::TAU;

use plotters::prelude::{Color, RGBColor, ShapeStyle, WHITE};

use super::area::{Area, Spot};
use crate::render::Colour;

pub(super) const INK: RGBColor = RGBColor(26, 26, 26);
pub(super) const MUTED: RGBColor = RGBColor(105, 105, 105);
pub(super) const GRID: RGBColor = RGBColor(228, 228, 228);

/// The colours of the methods that are not built in, and so have no look of their own.
const USER_METHOD_COLOURS: [u32; 11] = [
    0xff7f00, 0x999933, 0xe7298a, 0x7b3294, 0x882255, 0xa6761d, 0xb3de69, 0xfb8072, 0x968ceb,
    0x00c8d7, 0x5c3317,
];

/// Okabe and Ito's colours, which the colour-blind can tell apart, for series that are not methods.
const OKABE_ITO: [u32; 8] =
    [0x0072b2, 0xe69f00, 0x009e73, 0xd55e00, 0xcc79a7, 0x56b4e9, 0x787878, 0xf0e442];

fn rgb(number: u32) -> RGBColor {
    let [_, red, green, blue] = number.to_be_bytes();
    RGBColor(red, green, blue)
}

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
        let series =
            |(index, label): (usize, T)| Self { label: label.to_string(), look: Look::nth(index) };
        labels.into_iter().enumerate().map(series).collect()
    }
}

impl Look {
    pub(crate) fn nth(index: usize) -> Self {
        let colour = rgb(OKABE_ITO[index % OKABE_ITO.len()]);
        Self { shape: SHAPES[index % SHAPES.len()], ..Self::dot(colour) }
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
        let given = Vec::from_iter(
            given.iter().map(|colour| colour.map(|Colour([r, g, b])| RGBColor(r, g, b))),
        );
        let mut settled_colours = Vec::new();
        for (label, colour) in labels.iter().zip(&given) {
            let usual = built_in(label).map(|(colour, _)| rgb(colour));
            settled_colours.push(colour.or(usual.filter(|_| !given.contains(&usual))));
        }
        let mut taken_colours = Vec::from_iter(settled_colours.iter().flatten().copied());
        let mut taken_markers =
            Vec::from_iter(labels.iter().filter_map(|label| Some(built_in(label)?.1)));

        let mut looks = Vec::new();
        for (label, colour) in labels.iter().zip(settled_colours) {
            let [colour_hash, marker_hash, ..] =
                blake3::hash(label.as_bytes()).as_bytes().map(usize::from);
            let marker = built_in(label).map(|(_, marker)| marker).unwrap_or_else(|| {
                let mut markers = (0..SHAPES.len()).map(|step| (marker_hash + step) % SHAPES.len());
                let free = markers.find(|marker| !taken_markers.contains(marker));
                let marker = free.unwrap_or(taken_markers.len() % SHAPES.len());
                taken_markers.push(marker);
                marker
            });
            let colour = colour.unwrap_or_else(|| unlike(&taken_colours, colour_hash));
            taken_colours.push(colour);
            looks.push(Self { shape: SHAPES[marker], ..Self::dot(colour) });
        }
        looks
    }

    pub(crate) fn colour(self) -> Colour {
        Colour([self.colour.0, self.colour.1, self.colour.2])
    }

    /// The marker in white, to go on its own colour.
    pub(super) fn hollow(self) -> Self {
        Self { colour: WHITE, ..self }
    }

    /// The series' colour, darkened enough to show in a thin line.
    pub(super) fn ink(self) -> RGBColor {
        blend(self.colour, INK, 0.15)
    }

    pub(super) fn line(self, width: u32) -> ShapeStyle {
        self.ink().stroke_width(width)
    }

    /// The corners of a marker that is no circle, with the first once more at the end.
    fn corners(self, (x, y): Spot, radius: i32) -> impl Iterator<Item = Spot> {
        let Shape { corners, waist, turn } = self.shape;
        (0..=corners).map(move |index| {
            let reach =
                1.27 * f64::from(radius) * if index % corners % 2 == 1 { waist } else { 1.0 };
            let (sin, cos) = (TAU * (turn + f64::from(index) / f64::from(corners))).sin_cos();
            (x + (reach * sin).round() as i32, y - (reach * cos).round() as i32)
        })
    }

    /// Draws the series' marker, which reaches no further than 1.3 radii.
    pub(super) fn mark(self, area: &Area<'_>, spot: Spot, radius: i32) {
        self.fill(area, spot, radius, self.colour);
        match self.shape {
            CIRCLE => area.circle(spot, radius, INK.stroke_width(5)),
            _ => area.line(self.corners(spot, radius), INK.stroke_width(5)),
        }
    }

    /// Draws the marker with no outline, which would hide its colour in a crowd.
    pub(super) fn mark_plainly(self, area: &Area<'_>, spot: Spot, radius: i32) {
        self.fill(area, spot, radius, self.ink());
    }

    fn fill(self, area: &Area<'_>, spot: Spot, radius: i32, colour: RGBColor) {
        match self.shape {
            CIRCLE => area.circle(spot, radius, colour.filled()),
            _ => area.polygon(self.corners(spot, radius).skip(1), colour),
        }
    }
}

/// The first of [`USER_METHOD_COLOURS`] from `start` on that is clearly unlike all those `taken`, or else the colour that is
/// the least like them.
fn unlike(taken: &[RGBColor], start: usize) -> RGBColor {
    const CLEARLY: u32 = 150;
    let distance = |a: &RGBColor| {
        let gaps = taken.iter().map(|b| [a.0.abs_diff(b.0), a.1.abs_diff(b.1), a.2.abs_diff(b.2)]);
        gaps.map(|gaps| gaps.into_iter().map(u32::from).sum()).min().unwrap_or(u32::MAX)
    };
    let mut listed = (start..start + USER_METHOD_COLOURS.len())
        .map(|index| rgb(USER_METHOD_COLOURS[index % USER_METHOD_COLOURS.len()]));
    let lattice =
        (0..216).map(|index| RGBColor(index / 36 * 42, index / 6 % 6 * 36, index % 6 * 42));
    let clear = listed.find(|colour| distance(colour) >= CLEARLY);
    clear.or_else(|| lattice.max_by_key(distance)).unwrap_or(INK)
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

    fn looks(labels: &[&str], given: &[Option<Colour>]) -> Vec<Look> {
        Look::of_methods(labels, given, crate::estimator::built_in::look)
    }

    #[test]
    fn no_two_methods_share_a_colour_and_the_first_thirteen_have_markers_of_their_own() {
        let more = Vec::from_iter((6..100).map(|number| format!("m{number}")));
        let mut labels = vec!["mine", "glasso", "yours", "ridge", "msfax-auto", "jgl"];
        labels.extend(more.iter().map(String::as_str));
        let usual = looks(&["glasso", "jgl"], &[None; 2]);
        let mut given = [None; 100];
        given[0] = Some(usual[0].colour());
        let looks = looks(&labels, &given);
        assert_eq!(Some(looks[0].colour()), given[0]);
        assert_eq!(looks[5], usual[1]);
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
        let looks = looks(&["msfax-true", "msfax-est", "msfax-auto", "glasso"], &[None; 4]);
        let mut greys: Vec<f64> = looks.iter().map(|look| luma(look.colour)).collect();
        greys.sort_by(f64::total_cmp);
        assert!(greys.windows(2).all(|pair| pair[1] - pair[0] > 40.0), "{greys:?}");
    }
}
