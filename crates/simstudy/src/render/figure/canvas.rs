//! A figure that grows downwards, a band at a time.

use base64::Engine;
use plotters::prelude::RGBColor;

use super::area::Area;
use super::convert::encode_png;
use super::font::{Font, LINE, height_of};
use super::look::Series;
use crate::base::error::Result;
use crate::render::USUAL_POINTS;

const UNITS_PER_INCH: i32 = 720;
const MARGIN: i32 = 70;
/// The width between the margins of a figure in the usual frame.
pub(super) const WIDTH: i32 = 7 * UNITS_PER_INCH - 2 * MARGIN;

/// A figure's size in print. Text always has the same size in units, so larger text makes a unit longer.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Frame {
    pub(crate) inches: f64,
    /// The size of a label's text.
    pub(crate) points: f64,
    /// Whether the figure has its title and its note.
    pub(crate) has_titles: bool,
}

impl Default for Frame {
    fn default() -> Self {
        Self { inches: 7.0, points: USUAL_POINTS, has_titles: true }
    }
}

impl Frame {
    /// A length in print, in units.
    pub(super) fn units(self, inches: f64) -> i32 {
        (inches * f64::from(UNITS_PER_INCH) * USUAL_POINTS / self.points) as i32
    }

    /// The width between the margins, in units.
    pub(super) fn width(self) -> i32 {
        self.units(self.inches) - 2 * MARGIN
    }

    /// How many panels fit side by side, if three do in the usual frame.
    pub(crate) fn panels_across(self) -> usize {
        (self.width() / 1600).clamp(1, 3) as usize
    }

    /// The frame of a figure that is always laid out in [`WIDTH`], and so is only scaled.
    pub(super) fn scaled(self) -> Self {
        Self { points: USUAL_POINTS * self.inches / 7.0, ..self }
    }

    /// The frame, with its text made smaller if it would hold less than the usual frame does.
    pub(crate) fn at_least_usual(self) -> Self {
        if self.width() < WIDTH { self.scaled() } else { self }
    }
}

pub(super) struct Canvas<'a> {
    whole: Area<'a>,
    frame: Frame,
    /// What each further band leaves free on its left and on its right.
    pub(super) indents: [i32; 2],
    /// How far down the figure has been filled.
    filled: i32,
    /// SVG elements, which go under all that plotters draws.
    images: String,
}

/// The SVG of a title and of what `fill` draws below it.
pub(super) fn draw(
    frame: Frame,
    title: &str,
    fill: impl FnOnce(&mut Canvas<'_>) -> Result<()>,
) -> Result<String> {
    let mut drawn = String::new();
    let mut canvas = Canvas::new(&mut drawn, frame, title);
    fill(&mut canvas)?;
    let width = canvas.whole.width;
    let height = canvas.height();
    let images = std::mem::take(&mut canvas.images);
    drop(canvas);
    // Our own opening tag replaces that of plotters, to give the height and the size in print.
    let marks = drawn.split_once('>').map_or("</svg>", |(_, marks)| marks);
    let across = frame.inches;
    let down = across * f64::from(height) / f64::from(width);
    Ok(format!(
        r##"<svg width="{across}in" height="{down:.4}in" viewBox="0 0 {width} {height}" stroke-linejoin="round" xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"><rect x="-1%" y="-1%" width="102%" height="102%" fill="#fff" shape-rendering="crispEdges"/>{images}{marks}"##
    ))
}

impl<'a> Canvas<'a> {
    pub(super) fn new(svg: &'a mut String, frame: Frame, title: &str) -> Self {
        let whole = Area::whole(svg, frame.width() + 2 * MARGIN);
        let mut canvas =
            Self { whole, frame, indents: [0; 2], filled: MARGIN, images: String::new() };
        canvas.paragraph(Font::TITLE, title, 130);
        canvas
    }

    /// The width of a band.
    pub(super) fn width(&self) -> i32 {
        self.frame.width() - self.indents[0] - self.indents[1]
    }

    /// The height that the figure would have if it ended here.
    pub(super) fn height(&self) -> i32 {
        self.filled + MARGIN
    }

    /// Takes the next band of the figure.
    pub(super) fn band(&mut self, height: i32) -> Area<'a> {
        self.filled += height;
        self.whole.part((MARGIN + self.indents[0], self.filled - height), self.width(), height)
    }

    /// Markers and labels, on as many lines as they need. plotters' own legend is one column, over the data.
    pub(super) fn legend<'s>(&mut self, entries: impl IntoIterator<Item = &'s Series>) {
        /// The room for a marker, and that between two entries.
        const KEY: i32 = 110;
        let mut row = self.band(0);
        let mut x = 0;
        for Series { label, look } in entries {
            let font = if look.stands_out { Font::HEADING.left() } else { Font::LABEL.left() };
            let lines = font.lines(label, row.width - KEY);
            let width = KEY + font.widest(&lines);
            if x == 0 || x + width > row.width {
                row = self.band(25 + height_of(&lines).max(LINE));
                x = 0;
            }
            look.mark(&row, (x + 45, 60), 36);
            font.put_lines(&row, &lines, (x + KEY, 62));
            x = if lines.len() > 1 { 0 } else { x + width + KEY };
        }
    }

    /// A line in bold over what follows; nothing if the text is empty.
    pub(super) fn heading(&mut self, text: &str) {
        let lines = Font::HEADING.lines(text, self.width());
        if !lines.is_empty() {
            Font::HEADING.left().put_lines(&self.band(20 + height_of(&lines)), &lines, (0, 85));
        }
    }

    /// The title of the horizontal axes above it.
    pub(super) fn axis_title(&mut self, text: &str) {
        let lines = Font::LABEL.lines(text, self.width() - 2 * LINE);
        let band = self.band(height_of(&lines) + 40);
        Font::LABEL.put_lines(&band, &lines, (band.width / 2 + LINE, 60));
    }

    /// Small print, unless the frame has no titles.
    pub(super) fn footnote(&mut self, text: &str) {
        self.band(30);
        self.paragraph(Font::SMALL.muted().left(), text, LINE);
    }

    /// The same in the size of the labels.
    pub(super) fn note(&mut self, text: &str) {
        self.paragraph(Font::LABEL.muted().left(), text, LINE);
    }

    fn paragraph(&mut self, font: Font, text: &str, line_height: i32) {
        if self.frame.has_titles {
            for line in font.lines(text, self.width()) {
                font.put(&self.band(line_height), &line, (0, 55));
            }
        }
    }

    /// Stretches rows of `columns` colours over an area. A rectangle for each would run to megabytes.
    pub(super) fn image(
        &mut self,
        area: &Area<'_>,
        columns: usize,
        colours: &[RGBColor],
    ) -> Result<()> {
        // Enlarged a little, for viewers that blur whatever they are told.
        let across = (100 / columns).max(1);
        let down = (100 / (colours.len() / columns)).max(1);
        let rows = colours.chunks(columns).flat_map(|row| std::iter::repeat_n(row, down));
        let widened = |&RGBColor(r, g, b): &RGBColor| std::iter::repeat_n([r, g, b], across);
        let pixels: Vec<[u8; 3]> = rows.flatten().flat_map(widened).collect();
        let png = encode_png(pixels.as_flattened(), columns * across)?;
        let Area { corner: (x, y), width, height, .. } = area;
        self.images += &format!(
            r#"<image x="{x}" y="{y}" width="{width}" height="{height}" preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated" xlink:href="data:image/png;base64,{}"/>"#,
            base64::engine::general_purpose::STANDARD.encode(png)
        );
        Ok(())
    }
}
