//! A table of shaded tiles, with columns of plain text beside it.

use plotters::prelude::{Color, RGBColor, WHITE};

use super::axis::Axis;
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

pub(crate) struct TileRow {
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

pub(crate) fn draw(chart: &Chart<'_>, rows: &[TileRow]) -> Result<String> {
    let names = Axis::rows(&Vec::from_iter(rows.iter().map(|row| row.label.as_str())), 950);
    let names = names.in_font(Font::LABEL);
    let count = chart.columns.len() as i32;
    let room = WIDTH - names.label_room() - ASIDE * chart.asides.len() as i32;
    let step = (room / count.max(1)).clamp(1, WIDEST_TILE);
    let width = step * count;
    let left = names.label_room() + (room - width) / 2;
    let headings = Axis::columns(chart.columns).labels(width);

    canvas::draw(Frame::default(), chart.title, |canvas| {
        canvas.band(headings.height().max(200) + 20);
        let height = ROW * rows.len() as i32;
        let table = canvas.band(height).part((left, 0), width, height);
        headings.draw_above(&table);
        names.label_left_of(&table);
        for (lines, index) in chart.asides.iter().zip(1..) {
            Font::SMALL.right().put_lines(&table, lines, (width + ASIDE * index, -170));
        }
        for (row, top) in rows.iter().zip((0..).step_by(ROW as usize)) {
            for (tile, column) in row.tiles.iter().zip(0..) {
                let gap = (step / 8).min(8);
                let area = table.part((column * step + gap, top + 8), step - 2 * gap, ROW - 16);
                area.fill(
                    [(0, 0), (area.width, area.height)],
                    blend(WHITE, FULL, tile.shade.clamp(0.0, 1.0)),
                );
                area.outline(if tile.is_marked {
                    INK.stroke_width(8)
                } else {
                    GRID.stroke_width(4)
                });
                let font = if tile.is_marked { Font::SMALL.bold() } else { Font::SMALL };
                font.put_cut(&area, &tile.text, (area.width / 2, area.height / 2), step);
            }
            for (text, index) in row.asides.iter().zip(1..) {
                let spot = (width + ASIDE * index, top + ROW / 2);
                Font::LABEL.right().put_cut(&table, text, spot, ASIDE - 10);
            }
        }
        canvas.footnote(chart.note);
        Ok(())
    })
}
