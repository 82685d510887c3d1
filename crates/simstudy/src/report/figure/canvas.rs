//! A figure that grows downwards, a band at a time.

use base64::Engine;
use plotters::prelude::*;

use super::convert::{cannot_draw, encode_png};
use super::font::Font;
use super::look::Series;
use super::{Area, Drawn};
use crate::error::Result;

const UNITS_PER_INCH: i32 = 720;
const MARGIN: i32 = 70;
/// The width between the margins.
pub(super) const WIDTH: i32 = 7 * UNITS_PER_INCH - 2 * MARGIN;

pub(super) struct Canvas<'a> {
    root: Area<'a>,
    /// How far down the figure has been filled.
    height: i32,
    /// SVG elements, which go under all that plotters draws.
    images: String,
}

/// The SVG of a title and of what `fill` draws below it.
pub(super) fn draw(title: &str, fill: impl FnOnce(&mut Canvas<'_>) -> Drawn) -> Result<String> {
    let (mut drawn, width) = (String::new(), WIDTH + 2 * MARGIN);
    let (height, images) = {
        // Our own opening tag gives the height once it is known, and the size in print.
        let root = SVGBackend::with_string(&mut drawn, (width as u32, 1 << 30)).into_drawing_area();
        let mut canvas = Canvas { root, height: 0, images: String::new() };
        Font::TITLE
            .draw(&canvas.band(230), title, (0, 125), WIDTH)
            .and_then(|()| fill(&mut canvas))
            .and_then(|()| Ok(canvas.root.present()?))
            .map_err(cannot_draw)?;
        (canvas.height + MARGIN, canvas.images)
    };
    let marks = drawn.split_once('>').map_or("</svg>", |(_, marks)| marks);
    let inches = f64::from(height) / f64::from(UNITS_PER_INCH);
    Ok(format!(
        r##"<svg width="7in" height="{inches:.4}in" viewBox="0 0 {width} {height}" stroke-linejoin="round" xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"><rect x="-1%" y="-1%" width="102%" height="102%" fill="#fff" shape-rendering="crispEdges"/>{images}{marks}"##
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
        part(&self.root, (MARGIN, self.height - height), (WIDTH, height))
    }

    /// Markers and labels, on as many lines as they need. plotters' own legend is one column, over the data.
    pub(super) fn legend<'s>(&mut self, entries: impl IntoIterator<Item = &'s Series>) -> Drawn {
        let (mut x, mut line) = (WIDTH, self.band(0));
        for Series { label, look } in entries {
            let width = Font::LABEL.width(label).min(WIDTH / 2);
            if x + 110 + width > WIDTH {
                (x, line) = (0, self.band(125));
            }
            look.mark(&line, (x + 45, 60), 36)?;
            Font::LABEL.left().draw(&line, label, (x + 110, 62), width)?;
            x += width + 240;
        }
        Ok(())
    }

    /// Small print, on as many lines as it needs.
    pub(super) fn footnote(&mut self, text: &str) -> Drawn {
        let font = Font::SMALL.muted().left();
        let lines = crate::io::text::wrap(text, |line| font.width(line) <= WIDTH);
        lines.iter().try_for_each(|line| font.draw(&self.band(100), line, (0, 55), WIDTH))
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
