//! Bars from 0, in named groups of rows: who wins, and by how much.

use plotters::prelude::{Color, WHITE};

use super::area::Area;
use super::axis::{Axis, padded};
use super::canvas::{self, Canvas, Frame};
use super::font::{Font, signed};
use super::look::{GRID, INK, Look, MUTED, Series, blend};
use crate::base::error::Result;

const ROW: i32 = 104;
/// The space between two groups.
const GAP: i32 = 52;
const RADIUS: i32 = 27;

#[derive(Default)]
pub(crate) struct Bar {
    /// The bar's end, and the range drawn around that.
    pub(crate) value: Option<(f64, (f64, f64))>,
    pub(crate) text: String,
    /// Follows the text, if there is room.
    pub(crate) aside: String,
    pub(crate) is_best: bool,
}

pub(crate) struct BarRow {
    pub(crate) series: Series,
    /// One for each column.
    pub(crate) bars: Vec<Bar>,
}

pub(crate) struct Group {
    pub(crate) name: String,
    pub(crate) rows: Vec<BarRow>,
}

/// Columns of bars side by side. All the groups of a column have one scale.
pub(crate) struct Block {
    /// Each column's title, and a smaller line below it.
    pub(crate) columns: Vec<(String, String)>,
    pub(crate) groups: Vec<Group>,
    /// Whether the columns have one scale too.
    pub(crate) one_scale: bool,
}

pub(crate) fn draw(frame: Frame, title: &str, blocks: &[Block], note: &str) -> Result<String> {
    canvas::draw(frame, title, |canvas| {
        for block in blocks {
            draw_block(canvas, block);
        }
        canvas.footnote(note);
        Ok(())
    })
}

fn draw_block(canvas: &mut Canvas<'_>, block: &Block) {
    let rows = || block.groups.iter().flat_map(|group| &group.rows);
    let header = canvas.band(210);
    let body = canvas.band(ROW * rows().count() as i32 + GAP * block.groups.len() as i32);
    canvas.band(130);
    let names = block.groups.iter().map(|group| &group.name);
    let name_room = Font::SMALL.bold().widest(names).min(body.width / 5);
    let label_room = Font::SMALL.widest(rows().map(|row| &row.series.label)).min(body.width / 3);
    let left = name_room + 40 + label_room;

    let mut row_tops = Vec::new();
    let mut top = 0;
    for group in &block.groups {
        body.horizontal(top, GRID);
        Font::SMALL.bold().left().put_cut(
            &body,
            &group.name,
            (0, top + (GAP + ROW) / 2),
            name_room,
        );
        for row in &group.rows {
            let spot = (left, top + (GAP + ROW) / 2);
            Font::SMALL.right().put_cut(&body, &row.series.label, spot, label_room);
            row_tops.push(top + GAP / 2);
            top += ROW;
        }
        top += GAP;
    }

    let step = (body.width - left) / block.columns.len() as i32;
    for (index, (title, subtitle)) in block.columns.iter().enumerate() {
        let column = body.part((left + 60 + index as i32 * step, 0), step - 70, body.height);
        let heading = header.in_line_with(&column);
        Font::SMALL.bold().put_cut(&heading, title, (column.width / 2, 70), step);
        Font::SMALL.muted().put_cut(&heading, subtitle, (column.width / 2, 155), step);

        let scaled = if block.one_scale { 0..block.columns.len() } else { index..index + 1 };
        let values = rows().flat_map(|row| &row.bars[scaled.clone()]).filter_map(|bar| bar.value);
        let range = padded(values.flat_map(|(_, (low, high))| [low, high]).chain([0.0]));
        let axis = Axis::numbers(range, column.width / 260);
        axis.draw_below(&column);
        column.horizontal(column.height, MUTED);
        column.vertical(axis.across(0.0, column.width), MUTED);
        for (row, &top) in rows().zip(&row_tops) {
            let lane = column.part((0, top), column.width, ROW);
            draw_bar(&lane, &axis, &row.bars[index], row.series.look);
        }
    }
}

/// The text goes past the range, or else before it, and never across the line at 0.
fn draw_bar(lane: &Area<'_>, axis: &Axis, bar: &Bar, look: Look) {
    const CLEAR: i32 = 2 * RADIUS;
    const MIDDLE: i32 = ROW / 2;
    let (value, (low, high)) = bar.value.unwrap_or_default();
    let [zero, value, low, high] = [0.0, value, low, high].map(|x| axis.across(x, lane.width));
    if bar.value.is_some() {
        lane.fill([(zero, 6), (value, ROW - 6)], blend(look.colour, WHITE, 0.72));
        lane.line([(low, MIDDLE), (high, MIDDLE)], INK.stroke_width(7));
        look.mark(lane, (value, MIDDLE), RADIUS);
    }

    let font = if bar.is_best { Font::SMALL.bold() } else { Font::SMALL };
    let after = high.max(zero) + CLEAR;
    let before = low - CLEAR;
    let room_after = lane.width + CLEAR - after;
    let room_before = before - if low > zero { zero } else { 0 };
    let text = &*signed(&bar.text);
    let aside = &*signed(&bar.aside);
    let both = format!("{text} {aside}");
    let both = both.trim_end();
    for (first, last) in [("", both), (both, ""), (text, aside), ("", text), (text, "")] {
        if font.width(first) <= room_before.max(0) && font.width(last) <= room_after.max(0) {
            font.right().put(lane, first, (before, MIDDLE));
            font.left().put(lane, last, (after, MIDDLE));
            return;
        }
    }
    // A range across the whole lane gives way to the text.
    let width = font.width(text);
    let x = if 2 * value < lane.width { value + CLEAR } else { value - CLEAR - width };
    lane.fill([(x - 10, MIDDLE - 36), (x + width, MIDDLE + 36)], WHITE);
    font.left().put(lane, text, (x, MIDDLE));
}
