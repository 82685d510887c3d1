//! A table of shaded tiles, with columns of plain text beside it.

use plotters::prelude::*;

use super::canvas::{self, Frame, WIDTH};
use super::font::Font;
use super::look::{GRID, INK, blend};
use crate::base::error::Result;

/// The darkest tile, on which dark text can still be read.
const FULL: RGBColor = RGBColor(96, 158, 208);
const ROW: i32 = 150;
const ASIDE: i32 = 370;
const WIDEST_TILE: i32 = 480;

#[derive(Default)]
pub(crate) struct Tile {
    /// From 0 for white to 1.
    pub(crate) shade: f64,
    pub(crate) text: String,
    /// A marked tile has bold text and a dark outline.
    pub(crate) is_marked: bool,
}

pub(crate) struct Row {
    pub(crate) label: String,
    pub(crate) tiles: Vec<Tile>,
    pub(crate) asides: Vec<String>,
}

pub(crate) struct Chart<'a> {
    pub(crate) title: &'a str,
    pub(crate) columns: &'a [String],
    /// The two lines of the heading of each column of text.
    pub(crate) asides: &'a [[&'a str; 2]],
    pub(crate) note: &'a str,
}

pub(crate) fn draw(chart: &Chart<'_>, rows: &[Row]) -> Result<String> {
    let label_room = Font::LABEL.widest(rows.iter().map(|row| &row.label)).min(1100);
    let (count, asides) = (chart.columns.len() as i32, ASIDE * chart.asides.len() as i32);
    let step = ((WIDTH - label_room - 50 - asides) / count.max(1)).clamp(1, WIDEST_TILE);
    let left = (WIDTH + label_room + 50 - step * count - asides) / 2;
    let aside_at = |index: i32| left + step * count + ASIDE * (index + 1);
    let longest = Font::SMALL.widest(chart.columns).min(1200);
    let (font, height, lift) = match longest < step - 25 {
        true => (Font::SMALL, 220, 60),
        false => (Font::SMALL.upwards().left(), (longest + 70).max(220), 35),
    };

    canvas::draw(Frame::default(), chart.title, |canvas| {
        let header = canvas.band(height);
        for (column, c) in chart.columns.iter().zip(0..).step_by(72_usize.div_ceil(step as usize)) {
            font.draw(&header, column, (left + c * step + step / 2, height - lift), longest)?;
        }
        for (lines, index) in chart.asides.iter().zip(0..) {
            for (line, lift) in lines.iter().zip([145, 60]) {
                Font::SMALL.right().draw(
                    &header,
                    line,
                    (aside_at(index), height - lift),
                    ASIDE - 10,
                )?;
            }
        }
        for row in rows {
            let band = canvas.band(ROW);
            Font::LABEL.right().draw(&band, &row.label, (left - 50, ROW / 2), label_room)?;
            for (tile, c) in row.tiles.iter().zip(0..) {
                let gap = (step / 8).min(8);
                let corners = [(left + c * step + gap, 8), (left + (c + 1) * step - gap, ROW - 8)];
                let (font, outline) = match tile.is_marked {
                    true => (Font::SMALL.bold(), INK.stroke_width(8)),
                    false => (Font::SMALL, GRID.stroke_width(4)),
                };
                band.draw(&Rectangle::new(
                    corners,
                    blend(WHITE, FULL, tile.shade.clamp(0.0, 1.0)).filled(),
                ))?;
                let [(x0, y0), (x1, y1)] = corners;
                band.draw(&PathElement::new(
                    [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0), (x1, y0)],
                    outline,
                ))?;
                if !tile.text.is_empty() {
                    font.draw(&band, &tile.text, (left + c * step + step / 2, ROW / 2), step)?;
                }
            }
            for (text, index) in row.asides.iter().zip(0..) {
                Font::LABEL.right().draw(&band, text, (aside_at(index), ROW / 2), ASIDE - 10)?;
            }
        }
        canvas.band(50);
        canvas.footnote(chart.note)
    })
}
