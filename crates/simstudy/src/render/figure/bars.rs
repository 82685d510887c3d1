//! Bars from 0, in named groups of rows: who wins, and by how much.

use plotters::prelude::*;

use super::Drawn;
use super::axis::{Axis, BELOW, Grid, Plot, extent, line, padded, plot};
use super::canvas::{self, Canvas, Frame, part};
use super::font::{Font, signed};
use super::look::{GRID, INK, MUTED, Series, blend};
use crate::base::error::Result;

const ROW: i32 = 104;
/// The space between two groups, in rows.
const GAP: f64 = 0.5;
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

pub(crate) struct Row {
    pub(crate) series: Series,
    /// One for each column.
    pub(crate) bars: Vec<Bar>,
}

pub(crate) struct Group {
    pub(crate) name: String,
    pub(crate) rows: Vec<Row>,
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
        blocks.iter().try_for_each(|block| draw_block(canvas, frame.width(), block))?;
        canvas.footnote(note)
    })
}

fn draw_block(canvas: &mut Canvas<'_>, full_width: i32, block: &Block) -> Drawn {
    // Each row with its middle, counted in rows from the top.
    let (mut rows, mut tops) = (Vec::new(), Vec::new());
    for (g, group) in block.groups.iter().enumerate() {
        let top = rows.len() as f64 + GAP * g as f64;
        for (row, r) in group.rows.iter().zip(0..) {
            rows.push((row, top + GAP / 2.0 + f64::from(r) + 0.5));
        }
        tops.push(top);
    }
    let length = rows.len() as f64 + GAP * tops.len() as f64;
    let down = |rows: f64| (rows * f64::from(ROW)) as i32;
    let (header, body) = (canvas.band(210), canvas.band(down(length) + BELOW + 20));
    let name_room =
        Font::SMALL.bold().widest(block.groups.iter().map(|group| &group.name)).min(full_width / 5);
    let label_room =
        Font::SMALL.widest(rows.iter().map(|(row, _)| &row.series.label)).min(full_width / 3);
    let left = name_room + 40 + label_room;
    for (group, &top) in block.groups.iter().zip(&tops) {
        body.draw(&PathElement::new(
            [(0, down(top)), (full_width, down(top))],
            GRID.stroke_width(5),
        ))?;
        let at = (0, down(top + GAP / 2.0 + 0.5));
        Font::SMALL.bold().left().draw(&body, &group.name, at, name_room)?;
    }
    for (row, y) in &rows {
        Font::SMALL.right().draw(&body, &row.series.label, (left, down(*y)), label_room)?;
    }

    let step = (full_width - left) / block.columns.len() as i32;
    for (c, (title, subtitle)) in block.columns.iter().enumerate() {
        let (start, width) = (left + 60 + c as i32 * step, step - 70);
        Font::SMALL.bold().draw(&header, title, (start + width / 2, 70), step)?;
        Font::SMALL.muted().draw(&header, subtitle, (start + width / 2, 155), step)?;
        let scaled = rows
            .iter()
            .flat_map(|(row, _)| if block.one_scale { &row.bars } else { &row.bars[c..=c] });
        let ends = scaled.filter_map(|bar| bar.value).flat_map(|(_, (low, high))| [low, high]);
        let range = padded(extent(ends.chain([0.0])).unwrap_or_default());
        let axes = (Axis::numbers(range, width / 260), Axis::with_ticks(length..0.0, []));
        let area = part(&body, (start, 0), (width, down(length) + BELOW));
        let plot = plot(&area, axes, (0, BELOW), Grid::None)?;
        rows.iter().try_for_each(|(row, y)| draw_bar(&plot, &row.bars[c], &row.series, *y))?;
        line(&plot, [(0.0, 0.0), (0.0, length)], MUTED.stroke_width(5))?;
        for (row, y) in &rows {
            if let Some((value, _)) = row.bars[c].value {
                row.series.look.mark(plot.plotting_area(), (value, *y), RADIUS)?;
            }
            label_bar(&plot, &row.bars[c], *y)?;
        }
    }
    Ok(())
}

fn draw_bar(plot: &Plot<'_>, bar: &Bar, series: &Series, y: f64) -> Drawn {
    let Some((value, (low, high))) = bar.value else { return Ok(()) };
    let tint = blend(series.look.colour, WHITE, 0.72).filled();
    plot.plotting_area().draw(&Rectangle::new([(0.0, y - 0.44), (value, y + 0.44)], tint))?;
    line(plot, [(low, y), (high, y)], INK.stroke_width(7))
}

/// The text goes past the range, or else before it, and never across the line at 0.
fn label_bar(plot: &Plot<'_>, bar: &Bar, y: f64) -> Drawn {
    const CLEAR: i32 = 2 * RADIUS;
    let font = if bar.is_best { Font::SMALL.bold() } else { Font::SMALL };
    let (value, (low, high)) = bar.value.unwrap_or_default();
    let screen = plot.plotting_area().strip_coord_spec();
    let across = |x: f64| plot.backend_coord(&(x, y)).0 - screen.get_base_pixel().0;
    let room = canvas::size(&screen).0;
    let middle = plot.backend_coord(&(0.0, y)).1 - screen.get_base_pixel().1;
    let (after, before) = (across(high.max(0.0)) + CLEAR, across(low) - CLEAR);
    let fits_after = |text: &str| after + font.width(text) <= room + CLEAR;
    let fits_before =
        |text: &str| before - font.width(text) >= if low > 0.0 { across(0.0) } else { 0 };
    let (text, aside) = (signed(&bar.text), signed(&bar.aside));
    let both = format!("{text} {aside}");
    let (text, aside, both) = (text.as_str(), aside.as_str(), both.trim_end());
    let ways = [("", both), (both, ""), (text, aside), ("", text), (text, "")];
    let fits = |(first, last): &(&str, &str)| {
        (first.is_empty() || fits_before(first)) && (last.is_empty() || fits_after(last))
    };
    if let Some((first, last)) = ways.into_iter().find(fits) {
        font.right().draw(&screen, first, (before, middle), room)?;
        return font.left().draw(&screen, last, (after, middle), room);
    }
    // A range across the whole plot gives way to the text.
    let width = font.width(text);
    let x = across(value) + if 2 * across(value) < room { CLEAR } else { -CLEAR - width };
    let corners = [(x - 10, middle - 36), (x + width, middle + 36)];
    screen.draw(&Rectangle::new(corners, WHITE.filled()))?;
    font.left().draw(&screen, text, (x, middle), width)
}
