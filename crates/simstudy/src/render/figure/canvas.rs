//! A figure that grows downwards, a band at a time.

use base64::Engine;
use plotters::prelude::*;

use super::convert::{cannot_draw, encode_png};
use super::font::Font;
use super::look::Series;
use super::{Area, Drawn};
use crate::base::error::Result;
use crate::render::USUAL_POINTS;

const UNITS_PER_INCH: i32 = 720;
const MARGIN: i32 = 70;
/// The width between the margins of a figure in the usual frame.
pub(super) const WIDTH: i32 = 7 * UNITS_PER_INCH - 2 * MARGIN;
/// The height of a line of text.
pub(super) const LINE: i32 = 100;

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

    /// The frame with smaller text, if that is needed for all to fit that fits in the usual frame.
    pub(crate) fn at_least_usual(self) -> Self {
        if self.width() < WIDTH { self.scaled() } else { self }
    }

    fn lines(self, font: Font, text: &str) -> Vec<String> {
        if self.has_titles { font.lines(text, self.width()) } else { Vec::new() }
    }

    /// The height of all that a figure has beside its plots, with a note as [`Canvas::note`] writes it.
    pub(super) fn overhead(self, title: &str, series: &[Series], note: &str) -> i32 {
        let legend: i32 = legend_rows(series, self.width()).iter().map(|row| row_height(row)).sum();
        let (title, note) = (
            self.lines(Font::TITLE, title).len() as i32,
            self.lines(Font::LABEL, note).len() as i32,
        );
        2 * MARGIN + title * TITLE_LINE + legend + note * LINE
    }
}

const TITLE_LINE: i32 = 130;
/// In a legend, the room for a marker, and that between two entries.
const KEY: i32 = 110;
const BETWEEN: i32 = 110;

/// An entry of a legend: where it starts, its series, and the lines of its label.
type Entry<'s> = (i32, &'s Series, Vec<String>);

fn legend_font(series: &Series) -> Font {
    if series.look.stands_out { Font::HEADING.left() } else { Font::LABEL.left() }
}

fn legend_rows<'s>(
    entries: impl IntoIterator<Item = &'s Series>,
    width: i32,
) -> Vec<Vec<Entry<'s>>> {
    let (mut rows, mut x) = (Vec::<Vec<Entry<'s>>>::new(), width);
    for series in entries {
        let lines = legend_font(series).lines(&series.label, width - KEY);
        let own = KEY + legend_font(series).widest(&lines);
        match rows.last_mut().filter(|_| x + own <= width) {
            Some(row) => row.push((x, series, lines)),
            None => {
                x = 0;
                rows.push(vec![(x, series, lines)]);
            }
        }
        x += own + BETWEEN;
    }
    rows
}

fn row_height(row: &[Entry<'_>]) -> i32 {
    25 + LINE * row.iter().map(|entry| entry.2.len() as i32).fold(1, i32::max)
}

pub(super) struct Canvas<'a> {
    root: Area<'a>,
    frame: Frame,
    /// How far down the figure has been filled.
    height: i32,
    /// SVG elements, which go under all that plotters draws.
    images: String,
}

/// The SVG of a title and of what `fill` draws below it.
pub(super) fn draw(
    frame: Frame,
    title: &str,
    fill: impl FnOnce(&mut Canvas<'_>) -> Drawn,
) -> Result<String> {
    let (mut drawn, width) = (String::new(), frame.width() + 2 * MARGIN);
    let (height, images) = {
        // Our own opening tag gives the height once it is known, and the size in print.
        let root = SVGBackend::with_string(&mut drawn, (width as u32, 1 << 30)).into_drawing_area();
        let mut canvas = Canvas { root, frame, height: MARGIN, images: String::new() };
        canvas
            .paragraph(Font::TITLE, title, TITLE_LINE)
            .and_then(|()| fill(&mut canvas))
            .and_then(|()| Ok(canvas.root.present()?))
            .map_err(cannot_draw)?;
        (canvas.height + MARGIN, canvas.images)
    };
    let marks = drawn.split_once('>').map_or("</svg>", |(_, marks)| marks);
    let (across, down) = (frame.inches, frame.inches * f64::from(height) / f64::from(width));
    Ok(format!(
        r##"<svg width="{across}in" height="{down:.4}in" viewBox="0 0 {width} {height}" stroke-linejoin="round" xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"><rect x="-1%" y="-1%" width="102%" height="102%" fill="#fff" shape-rendering="crispEdges"/>{images}{marks}"##
    ))
}

pub(super) fn size(area: &Area<'_>) -> (i32, i32) {
    let (width, height) = area.dim_in_pixel();
    (width as i32, height as i32)
}

/// The part of `area` with this top left corner and size.
pub(super) fn part<'a>(area: &Area<'a>, corner: (i32, i32), size: (i32, i32)) -> Area<'a> {
    area.clone().shrink(corner, size)
}

impl<'a> Canvas<'a> {
    /// Takes the next band of the figure.
    pub(super) fn band(&mut self, height: i32) -> Area<'a> {
        self.height += height;
        part(&self.root, (MARGIN, self.height - height), (self.frame.width(), height))
    }

    /// Markers and labels, on as many lines as they need. plotters' own legend is one column, over the data.
    pub(super) fn legend<'s>(&mut self, entries: impl IntoIterator<Item = &'s Series>) -> Drawn {
        for row in legend_rows(entries, self.frame.width()) {
            let band = self.band(row_height(&row));
            for (x, series, lines) in row {
                series.look.mark(&band, (x + 45, 60), 36)?;
                legend_font(series).draw_lines(&band, &lines, (x + KEY, 62))?;
            }
        }
        Ok(())
    }

    /// Small print, unless the frame has no titles.
    pub(super) fn footnote(&mut self, text: &str) -> Drawn {
        self.paragraph(Font::SMALL.muted().left(), text, LINE)
    }

    /// The same in the size of the labels.
    pub(super) fn note(&mut self, text: &str) -> Drawn {
        self.paragraph(Font::LABEL.muted().left(), text, LINE)
    }

    fn paragraph(&mut self, font: Font, text: &str, line_height: i32) -> Drawn {
        let lines = self.frame.lines(font, text);
        lines.iter().try_for_each(|line| font.put(&self.band(line_height), line, (0, 55)))
    }

    /// Stretches rows of `columns` colours over an area. A rectangle for each would run to megabytes.
    pub(super) fn image(&mut self, area: &Area<'_>, columns: usize, colours: &[RGBColor]) -> Drawn {
        // Enlarged a little, for viewers that blur whatever they are told.
        let enlarged = |cells: usize| (100 / cells).max(1);
        let (across, down) = (enlarged(columns), enlarged(colours.len() / columns));
        let rows = colours.chunks(columns).flat_map(|row| std::iter::repeat_n(row, down));
        let widened = |&RGBColor(r, g, b): &RGBColor| std::iter::repeat_n([r, g, b], across);
        let pixels: Vec<[u8; 3]> = rows.flatten().flat_map(widened).collect();
        let png = encode_png(pixels.as_flattened(), columns * across)?;
        let ((x, y), (width, height)) = (area.get_base_pixel(), size(area));
        self.images += &format!(
            r#"<image x="{x}" y="{y}" width="{width}" height="{height}" preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated" xlink:href="data:image/png;base64,{}"/>"#,
            base64::engine::general_purpose::STANDARD.encode(png)
        );
        Ok(())
    }
}
