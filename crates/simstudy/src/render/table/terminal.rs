//! A table as text that fits the width of a terminal.

use comfy_table::{CellAlignment, ColumnConstraint, Width, presets};
use itertools::join;
use unicode_width::UnicodeWidthStr;

use super::Table;
use super::columns::{Column, Room};
use crate::base::text::printable;

const TERMINAL: Room = Room { width: 100.0, gap: 2.0 };
/// Text, a single word and figures of up to these widths are never broken.
const WHOLE_TEXT: f64 = 14.0;
const WHOLE_WORD: f64 = 32.0;
const WHOLE_FIGURES: f64 = 50.0;

/// Sentences on lines that fit a terminal.
pub(crate) fn paragraph(text: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    laid_out(vec![vec![printable(text)]], [(TERMINAL.width, false)])
}

/// The table in as many blocks as its columns need.
pub(super) fn table(table: &Table) -> String {
    let texts = Vec::from_iter((0..table.headers.len()).map(|index| texts(table, index)));
    let columns = texts.iter().enumerate().map(|(index, texts)| {
        let is_right = table.is_right_aligned(index);
        let cells = texts[1..].iter().map(|text| text.width()).fold(1, usize::max) as f64;
        let words = texts.iter().flat_map(|text| text.split(' '));
        let longest_word = words.map(str::width).fold(0, usize::max) as f64;
        let whole = if is_right { WHOLE_FIGURES } else { WHOLE_TEXT };
        let least = cells.min(whole).max(longest_word.min(WHOLE_WORD));
        Column { index, is_right, least, cells, header: texts[0].width() as f64 }
    });
    let blocks = TERMINAL.blocks(table, &Vec::from_iter(columns)).into_iter().map(|block| {
        let row =
            |row: usize| block.iter().map(|column| texts[column.index][row].clone()).collect();
        let sides = block.iter().map(|column| column.is_right);
        laid_out(
            (0..=table.rows.len()).map(row).collect(),
            TERMINAL.widths(&block).into_iter().zip(sides),
        )
    });
    paragraph(&table.title) + &join(blocks, "\n") + &paragraph(&table.note)
}

/// A column's header, and then its cells. An asterisk stands outside the column of numbers.
fn texts(table: &Table, column: usize) -> Vec<String> {
    let padding = if table.cells(column).any(|cell| cell.marked) { "  " } else { "" };
    let cells =
        table.cells(column).map(|cell| cell.shown() + if cell.marked { "" } else { padding });
    std::iter::once(table.headers[column].clone()).chain(cells).collect()
}

/// Rows of text, wrapped and aligned. Each of the `columns` is a width, and whether it is aligned to the right.
fn laid_out(rows: Vec<Vec<String>>, columns: impl IntoIterator<Item = (f64, bool)>) -> String {
    let mut grid = comfy_table::Table::new();
    grid.load_style(presets::NOTHING).add_rows(rows);
    for (column, (width, is_right)) in grid.column_iter_mut().zip(columns) {
        let gap = TERMINAL.gap as u16;
        column.set_padding((0, gap));
        column
            .set_constraint(ColumnConstraint::Absolute(Width::Fixed((width + 1e-9) as u16 + gap)));
        column.set_cell_alignment(if is_right {
            CellAlignment::Right
        } else {
            CellAlignment::Left
        });
    }
    grid.trim_fmt() + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::TableCell;

    #[test]
    fn long_text_is_wrapped_and_figures_go_on_whole_in_further_blocks() {
        let figures = "0.9926 ±0.0001 (0.9915, 0.9940)";
        let long = "対照群 and words ".repeat(20);
        let mut table = Table::new(&long, ["Name", "First", "Second", "Third"]).with_note(&long);
        table
            .push([TableCell::text(&long)].into_iter().chain(vec![TableCell::figures(figures); 3]));
        let text = table.text();
        assert!(text.lines().all(|line| line.width() <= 100), "{text}");
        assert_eq!([figures, "Name", "対照群"].map(|part| text.matches(part).count()), [3, 2, 80]);
    }
}
