//! A figure as a list of marks.

use plotters_backend::BackendColor;

pub(super) type Point = (f64, f64);

pub(super) const WIDTH: f64 = 2100.0;
pub(super) const MARGIN: f64 = 30.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Colour(pub(super) [u8; 3]);

impl Colour {
    pub(super) const INK: Self = Self([26, 26, 26]);
    pub(super) const MUTED: Self = Self([105, 105, 105]);
    pub(super) const GRID: Self = Self([228, 228, 228]);
    pub(super) const WHITE: Self = Self([255; 3]);
    pub(super) const POSITIVE: Self = Self([178, 24, 43]);
    pub(super) const NEGATIVE: Self = Self([33, 102, 172]);

    /// Okabe and Ito's colours, which the colour-blind can tell apart; then the same, darker.
    pub(super) fn series(index: usize) -> Self {
        const PALETTE: [[u8; 3]; 8] = [
            [0, 114, 178],
            [230, 159, 0],
            [0, 158, 115],
            [213, 94, 0],
            [204, 121, 167],
            [86, 180, 233],
            [120, 120, 120],
            [200, 188, 40],
        ];
        Self(PALETTE[index % 8]).towards(Self::INK, 0.5 * (index / 8 % 2) as f64)
    }

    /// From blue at −1 through white to red at 1.
    pub(super) fn diverging(value: f64) -> Self {
        Self::WHITE.towards(
            if value < 0.0 { Self::NEGATIVE } else { Self::POSITIVE },
            value.abs().min(1.0),
        )
    }

    pub(super) fn towards(self, other: Self, share: f64) -> Self {
        Self(std::array::from_fn(|c| {
            (f64::from(self.0[c]) * (1.0 - share) + f64::from(other.0[c]) * share + 0.5) as u8
        }))
    }

    pub(super) fn backend(self, alpha: f64) -> BackendColor {
        BackendColor { alpha, rgb: self.0.into() }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Align {
    Start,
    Middle,
    End,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Style {
    pub(super) size: f64,
    pub(super) bold: bool,
    pub(super) colour: Colour,
    pub(super) align: Align,
    pub(super) upwards: bool,
}

impl Style {
    pub(super) const LABEL: Self =
        Self { size: 33.0, bold: false, colour: Colour::INK, align: Align::Middle, upwards: false };
    pub(super) const SMALL: Self = Self { size: 28.0, ..Self::LABEL };
    pub(super) const HEADING: Self = Self { bold: true, ..Self::LABEL };

    pub(super) const fn aligned(self, align: Align) -> Self {
        Self { align, ..self }
    }

    pub(super) const fn upwards(self) -> Self {
        Self { upwards: true, ..self }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Area {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) right: f64,
    pub(super) bottom: f64,
}

impl Area {
    pub(super) fn new(left: f64, top: f64, width: f64, height: f64) -> Self {
        Self { left, top, right: left + width, bottom: top + height }
    }

    pub(super) fn width(self) -> f64 {
        self.right - self.left
    }

    pub(super) fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub(super) fn centre(self) -> Point {
        (self.left.midpoint(self.right), self.top.midpoint(self.bottom))
    }
}

/// A grid of colours, row by row, stretched over an area.
pub(super) struct Raster {
    pub(super) area: Area,
    pub(super) columns: usize,
    pub(super) colours: Vec<Colour>,
}

pub(super) enum Mark {
    Line { points: Vec<Point>, colour: Colour, width: u32 },
    Fill { points: Vec<Point>, colour: Colour, alpha: f64 },
    Dot { centre: Point, radius: u32, colour: Colour },
    Text { at: Point, text: String, style: Style },
}

/// Marks in the order that they are drawn, over any rasters.
#[derive(Default)]
pub(crate) struct Scene {
    /// How far down the figure has been filled.
    pub(super) height: f64,
    pub(super) marks: Vec<Mark>,
    pub(super) rasters: Vec<Raster>,
}

impl Scene {
    pub(super) fn titled(title: &str) -> Self {
        let mut scene = Self { height: 100.0, ..Self::default() };
        let style = Style { size: 38.0, ..Style::HEADING }.aligned(Align::Start);
        scene.text((MARGIN, 52.0), title, style, WIDTH - 2.0 * MARGIN);
        scene
    }

    /// Takes the next band of the figure.
    pub(super) fn band(&mut self, height: f64) -> Area {
        self.height += height;
        Area::new(MARGIN, self.height - height, WIDTH - 2.0 * MARGIN, height)
    }

    /// Text that is shortened if it is wider than `room`.
    pub(super) fn text(&mut self, at: Point, text: &str, style: Style, room: f64) {
        self.marks.push(Mark::Text { at, text: style.fit(text, room), style });
    }

    pub(super) fn line(&mut self, points: impl Into<Vec<Point>>, colour: Colour, width: u32) {
        self.marks.push(Mark::Line { points: points.into(), colour, width });
    }

    pub(super) fn fill(&mut self, points: Vec<Point>, colour: Colour, alpha: f64) {
        self.marks.push(Mark::Fill { points, colour, alpha });
    }

    pub(super) fn dot(&mut self, centre: Point, radius: u32, colour: Colour) {
        self.marks.push(Mark::Dot { centre, radius, colour });
    }

    /// A thin border just outside an area.
    pub(super) fn frame(&mut self, area: Area) {
        let (left, top, right, bottom) =
            (area.left - 1.0, area.top - 1.0, area.right + 1.0, area.bottom + 1.0);
        for side in
            [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)].windows(2)
        {
            self.line(side, Colour::MUTED, 2);
        }
    }

    /// Swatches and labels, on as many lines as they need.
    pub(super) fn legend<'a>(&mut self, entries: impl IntoIterator<Item = (&'a str, Colour)>) {
        let (mut x, mut y) = (f64::INFINITY, 0.0);
        for (label, colour) in entries {
            let width = Style::LABEL.width(label).min(900.0);
            if x + 40.0 + width > WIDTH - MARGIN {
                (x, y) = (MARGIN, self.band(52.0).centre().1);
            }
            self.dot((x + 14.0, y - 2.0), 13, colour);
            self.text((x + 40.0, y), label, Style::LABEL.aligned(Align::Start), width);
            x += width + 90.0;
        }
    }

    /// A legend of the series' colours.
    pub(super) fn series_legend(&mut self, labels: &[&str]) {
        self.legend(
            labels.iter().enumerate().map(|(index, label)| (*label, Colour::series(index))),
        );
    }

    /// A line of small print.
    pub(super) fn footnote(&mut self, text: &str) {
        let band = self.band(46.0);
        let style = Style { colour: Colour::MUTED, ..Style::SMALL }.aligned(Align::Start);
        self.text((band.left, band.centre().1), text, style, band.width());
    }
}
